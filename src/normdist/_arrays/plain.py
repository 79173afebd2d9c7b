"""Plain NumPy arrays: lining the operands up for the loop, running it, and the one warning."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy import empty, ndarray

from normdist._arrays import threads
from normdist._arrays.loop import loop_for, releases_the_gil
from normdist._arrays.operands import (
    DOUBLE,
    SINGLE,
    Array,
    as_real_array,
    checked_outputs,
    common_shape,
    place_of,
    result_type,
)
from normdist._arrays.threads import PROBE_SIZE
from normdist._definition.callables import Kernel
from normdist._definition.definition import DEFINITIONS, Definition, Form
from normdist._definition.notices import NAN_IS_SILENT, warn

BUFFER_SIZE = 8192


def row_length(operands: Sequence[Any]) -> int:
    """The length of operands that the loop can take as they are: floats, and rows of doubles. Else −1."""
    length = -1
    for value in operands:
        if type(value) is not float:
            if type(value) is not ndarray or value.dtype is not DOUBLE or value.ndim != 1:
                return -1
            if length < 0:
                length = len(value)
            elif len(value) != length:
                return -1
    return length


def apply(definition: Definition, operands: list[Any], functions: Sequence[Any], out: Any) -> Any:
    """Each operand is a float or something that NumPy reads as an array."""
    read = partial(as_real_array, is_for_a_price=definition.module.startswith("normdist.pricing."))
    operands = [v if type(v) is float else read(label, v) for label, v in zip(definition.labels, operands)]
    arrays = {label: value for label, value in zip(definition.labels, operands) if type(value) is not float}
    shape = common_shape({label: array.shape for label, array in arrays.items()})
    if out is None:
        dtype = result_type(list(arrays.values()))
        outputs = [empty(shape, dtype) for _ in range(definition.outputs)]
    else:
        outputs = checked_outputs(out, definition.outputs, shape)
    operands = [_for_the_loop(value, () if out is None else outputs) for value in operands]
    form = definition.form(operands, functions)
    if form in definition.singles and result_type(list(arrays.values())) is result_type(outputs) is SINGLE:
        form = definition.singles[form]
    rows = _as_rows([*operands[: form.input_count], *outputs], outputs[0].size)
    return _fill(form, operands, outputs, rows, outputs[0].size)


def apply_to_rows(form: Form, operands: list[Any], length: int) -> Any:
    """For operands that have this `row_length`, and so need no more reading."""
    outputs = [empty(length)]
    while len(outputs) < form.definition.outputs:
        outputs.append(empty(length))
    return _fill(form, operands, outputs, operands[: form.input_count] + outputs, length)


def as_an_element(function: Kernel, operands: list[float]) -> float:
    """An elementwise function of valid floats, one for each label, with the bits that an array gives."""
    form, output = DEFINITIONS[function].form(operands), empty(1)
    loop_for(form, 1)(0, 1, *operands[: form.input_count], output)
    return output.item()


def _for_the_loop(value: Any, outputs: Sequence[Array]) -> Any:
    if type(value) is float:
        return value
    if value.size == 1:
        return float(value.flat[0])
    return value.copy() if any(np.may_share_memory(value, out) for out in outputs) else value


def _as_rows(operands: Sequence[Any], size: int) -> list[Any] | None:
    """Views of one dimension, if every array has one that the loop can take."""
    for value in operands:
        if type(value) is not float:
            is_row = value.flags.c_contiguous or (value.ndim == 1 and value.dtype == DOUBLE)
            if not (is_row and value.size == size and value.dtype in (DOUBLE, SINGLE)):
                return None
    return [v if type(v) is float else np.asarray(v).reshape(-1) for v in operands]


def _fill(form: Form, operands: list[Any], outputs: list[Array], rows: list[Any] | None, size: int) -> Any:
    if size:
        loop = loop_for(form, size)
        if rows is None:
            worker = partial(_buffered_worker, loop, operands[: form.input_count], outputs)
            domain_errors = threads.run(worker, size, size > PROBE_SIZE and releases_the_gil(form))
        elif size > PROBE_SIZE:
            domain_errors = threads.run(partial(_row_worker, loop, rows), size, releases_the_gil(form))
        else:
            domain_errors = loop(0, size, *rows)
        if domain_errors and not NAN_IS_SILENT.get():
            _report(form, operands, outputs[0], domain_errors)
    return outputs[0] if len(outputs) == 1 else tuple(outputs)


def _row_worker(loop: Kernel, rows: Sequence[Any]) -> threads.Work:
    return lambda start, stop: loop(start, stop, *rows)


def _buffered_worker(loop: Kernel, inputs: Sequence[Any], outputs: Sequence[Array]) -> threads.Work:
    """Casts and broadcasting pass through small buffers, so no operand is expanded.

    The loop takes any stride. Asked for "contig" blocks, NumPy before 2.3 can leave them unfilled.
    """
    arrays = [value for value in inputs if type(value) is not float]
    roles: Any = [["readonly"]] * len(arrays) + [["writeonly"]] * len(outputs)
    iterator: Any = np.nditer(
        [*arrays, *map(np.atleast_1d, outputs)],
        flags=["external_loop", "buffered", "ranged", "delay_bufalloc"],
        op_flags=roles,
        op_dtypes=[DOUBLE] * len(roles),
        casting="same_kind",
        buffersize=BUFFER_SIZE,
    )

    def on_block(block: Any) -> int:
        rest = iter(block if len(roles) > 1 else [block])
        operands: list[Any] = [value if type(value) is float else next(rest) for value in inputs] + list(rest)
        return int(loop(0, len(operands[-1]), *operands))

    def work(start: int, stop: int) -> int:
        with np.errstate(all="ignore"):  # a cast may overflow or underflow
            iterator.iterrange = start, stop
            return sum(map(on_block, iterator))

    return work


def _report(form: Form, operands: Sequence[Any], result: Array, domain_errors: int) -> None:
    is_domain_error = np.isnan(np.asarray(result))
    for value in operands:
        is_domain_error &= value == value
    spread = [np.broadcast_to(value, result.shape) for value in operands]
    # A user's function may give NaN itself, so then the first NaN need not be a domain error.
    for index in [np.argmax(is_domain_error)] if form.is_own else np.flatnonzero(is_domain_error):
        if error_message := form.error_message([float(value.flat[index]) for value in spread]):
            count = f"{domain_errors} of {result.size} elements"
            where = place_of(int(index), result.shape)
            warn(f"NaN for {count}, outside the domain. The first: {error_message}{where}")
            return
