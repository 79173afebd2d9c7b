"""Plain NumPy arrays: converting, broadcasting, `out=` and the one warning."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from normdist._dispatch import loops, threads
from normdist._dispatch.notices import warn
from normdist._dispatch.scalars import as_float

if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise, Kernel

Array = NDArray[Any]
DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)
BUFFER_SIZE = 8192


def apply(spec: Elementwise, operands: Sequence[Any], functions: Sequence[Kernel], out: Any = None) -> Any:
    """Each operand is a float or something that NumPy reads as an array."""
    operands = [v if type(v) is float else as_real_array(label, v) for label, v in zip(spec.labels, operands)]
    arrays = [value for value in operands if type(value) is not float]
    shape = _common_shape(spec, operands, arrays)
    if out is None:
        outputs = [np.empty(shape, result_type(arrays)) for _ in range(spec.outputs)]
    else:
        outputs = _checked_outputs(spec, out, shape)
        operands = [_apart_from(outputs, value) for value in operands]
    size = outputs[0].size
    if size:
        is_standard = spec.is_standard(operands)
        inputs = operands[: len(spec.required)] if is_standard else operands
        loop, is_compiled = loops.choose(spec, is_standard, functions, size)
        if (
            spec.short_arrays is None
            and len(inputs) == len(spec.required)
            and spec.outputs == 1
            and not functions
        ):
            spec.short_arrays = partial(_on_short_arrays, loop, len(inputs), spec.defaults)
        if faults := _run(loop, is_compiled, inputs, outputs):
            _report(spec, operands, functions, outputs[0], faults)
    return outputs[0] if spec.outputs == 1 else tuple(outputs)


def _on_short_arrays(loop: Kernel, count: int, defaults: tuple[float, ...], arguments: Sequence[Any]) -> Any:
    """The commonest small call, with a quarter of the overhead. None where it needs the full route."""
    first = arguments[0]
    if type(first) is not np.ndarray or first.ndim != 1 or first.size > threads.PROBE_SIZE:
        return None
    for value in arguments[:count]:
        if not _is_ready(value, first.size) or value.ndim != 1:
            return None
    for value, default in zip(arguments[count:], defaults):
        if type(value) is not float or value != default:
            return None
    result = np.empty(first.size)
    return None if loop(*arguments[:count], result) else result


def _apart_from(outputs: Sequence[Array], value: Any) -> Any:
    overlaps = type(value) is not float and any(np.may_share_memory(value, out) for out in outputs)
    return value.copy() if overlaps else value


def as_real_array(label: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{label} must be a rectangular array") from error
    if array.dtype.kind == "O":  # Fractions, Decimals, huge ints, or something that is no number
        numbers = [as_float(label, item) for item in array.flat]
        if None in numbers:
            raise ValueError(f"{label} must be a rectangular array")
        return np.array(numbers, DOUBLE).reshape(array.shape)
    check_real(label, array.dtype)
    return array


def check_real(label: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biufO":
        raise TypeError(f"{label} must hold real numbers; got an array of {dtype}")


def result_type(arrays: Sequence[Any]) -> np.dtype[Any]:
    """Single precision if every array is. Scalars have no say."""
    for array in arrays:
        if array.dtype.char != "f":
            return DOUBLE
    return SINGLE


def _common_shape(spec: Elementwise, operands: Sequence[Any], arrays: Sequence[Array]) -> tuple[int, ...]:
    shapes = {array.shape for array in arrays}
    if len(shapes) == 1:
        return shapes.pop()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{label} {v.shape}" for label, v in zip(spec.labels, operands) if np.ndim(v))
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def _checked_outputs(spec: Elementwise, out: Any, shape: tuple[int, ...]) -> list[Array]:
    outputs = list(out) if isinstance(out, tuple) else [out]
    if len(outputs) != spec.outputs:
        raise ValueError(f"out must hold {spec.outputs} array(s); got {len(outputs)}")
    for array in outputs:
        if not isinstance(array, np.ndarray) or array.dtype.kind != "f":
            raise TypeError(
                f"out must be a NumPy array of floats; got {getattr(array, 'dtype', type(array))}"
            )
        if not array.flags.writeable:
            raise ValueError("out must be writeable")
        padded = (1,) * (array.ndim - len(shape)) + shape
        fits = len(padded) == array.ndim and all(n in (1, m) for n, m in zip(padded, array.shape))
        if not fits or array.shape != outputs[0].shape:
            raise ValueError(f"out has shape {array.shape}, but the result has shape {shape}")
    return outputs


def _run(loop: Kernel, is_compiled: bool, inputs: Sequence[Any], outputs: Sequence[Array]) -> int:
    size, operands = outputs[0].size, [*inputs, *outputs]
    if size <= threads.PROBE_SIZE:
        operands = [_repeated(value, size) if type(value) is float else value for value in operands]
    if not all(_is_ready(value, size) for value in operands):
        return threads.run(lambda: _buffered_worker(loop, inputs, outputs), size, is_compiled)
    flat = [value.ravel() for value in operands]
    if size <= threads.PROBE_SIZE:
        return int(loop(*flat))
    return threads.run(lambda: lambda start, stop: loop(*(v[start:stop] for v in flat)), size, is_compiled)


def _repeated(value: float, size: int) -> Array:
    array = np.empty(size)
    array.fill(value)
    return array


def _is_ready(value: Any, size: int) -> bool:
    if type(value) is not np.ndarray or value.dtype != DOUBLE or value.size != size:
        return False
    flags = value.flags
    return flags.c_contiguous and flags.aligned


def _buffered_worker(loop: Kernel, inputs: Sequence[Any], outputs: Sequence[Array]) -> threads.Work:
    """Casts, strides and broadcasting all pass through small buffers, so no operand is expanded."""
    roles: Any = [["readonly", "contig", "aligned"]] * len(inputs)
    roles += [["writeonly", "contig", "aligned"]] * len(outputs)
    iterator: Any = np.nditer(
        [*inputs, *outputs],
        flags=["external_loop", "buffered", "ranged", "delay_bufalloc"],
        op_flags=roles,
        op_dtypes=[DOUBLE] * len(roles),
        casting="same_kind",
        buffersize=BUFFER_SIZE,
    )

    def work(start: int, stop: int) -> int:
        with np.errstate(all="ignore"):  # a cast may overflow or underflow
            iterator.iterrange = start, stop
            return sum(loop(*block) for block in iterator)

    return work


def _report(
    spec: Elementwise, operands: Sequence[Any], functions: Sequence[Kernel], result: Array, faults: int
) -> None:
    is_own = spec.is_own(functions)
    is_fault = np.isnan(result)
    for value in operands:
        is_fault &= value == value
    spread = [np.broadcast_to(value, result.shape) for value in operands]
    # A user's function may give NaN itself, so then the first NaN need not be a fault.
    for index in [np.argmax(is_fault)] if is_own else np.flatnonzero(is_fault):
        floats = [float(value.flat[index]) for value in spread]
        complaint = spec.complaint(floats) or (is_own and spec.no_value(floats))
        if complaint:
            warn(f"NaN for {faults} of {result.size} elements, outside the domain. The first: {complaint}")
            return
