"""Reading arrays: their element types, their shapes and `out=`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from normdist._definition.numbers import as_float

Array = NDArray[Any]
DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)


def as_real_array(label: str, value: Any, is_for_a_price: bool = False) -> Array:
    """`value` as an array of real numbers, or an error that names `label`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{label} must be a rectangular array") from error
    except (TypeError, RuntimeError) as error:
        if framework := _tracing_framework(value):
            advice = f"use the functions of normdist.{framework}, which it can trace and differentiate"
            if is_for_a_price:
                advice = "for a price's derivatives, use pricing.black_scholes_greeks or pricing.black_greeks"
            raise TypeError(
                f"{label} is a value that {framework} will not give to NumPy: {advice}"
            ) from error
        raise
    if array.dtype.kind == "O":  # Fractions, Decimals, huge ints, or something that is no number
        numbers = [as_float(label, item) for item in array.flat]
        if None in numbers:
            raise ValueError(f"{label} must be a rectangular array")
        return np.array(numbers, DOUBLE).reshape(array.shape)
    check_real(label, array.dtype)
    return array


def _tracing_framework(value: Any) -> str | None:
    if isinstance(value, (list, tuple)):
        return next(filter(None, map(_tracing_framework, value)), None)
    homes = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next((name for name in ("jax", "torch") if name in homes), None)


def check_real(label: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biufO":
        raise TypeError(f"{label} must hold real numbers; got an array of {dtype}")


def result_type(arrays: Sequence[Any]) -> np.dtype[Any]:
    """Single precision if every array is. Scalars have no say."""
    return SINGLE if arrays and all(array.dtype.char == "f" for array in arrays) else DOUBLE


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    distinct = set(shapes.values())
    if len(distinct) == 1:
        return distinct.pop()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{label} {shape}" for label, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def place_of(flat_index: int, shape: tuple[int, ...]) -> str:
    """Where an element is, to end a message with."""
    index = tuple(map(int, np.unravel_index(flat_index, shape))) if shape else ()
    return f", in row {index[0]}" if len(index) == 1 else f", at the index {index}" if index else ""


def checked_outputs(out: Any, count: int, shape: tuple[int, ...]) -> list[Array]:
    """The arrays of `out`, which must be writeable floats that a result of this shape broadcasts to."""
    outputs = list(out) if isinstance(out, tuple) else [out]
    if len(outputs) != count:
        raise ValueError(f"out must hold {count} array(s); got {len(outputs)}")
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
