"""Telling numbers from arrays and from what is neither, without importing NumPy."""

from __future__ import annotations

import sys
from math import inf, nan

from normdist._definition.forks import no_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The types that `float` converts rightly, short of overflow. NumPy's join as they are met.
REALS: set[type] = {int, bool}


def as_float(name: str, value: Any) -> float | None:
    """A real number as a float, or None for what may be an array."""
    if type(value) is float:
        return value
    if type(value) in REALS:
        return _rounded(value)
    if isinstance(value, (float, int)):
        REALS.add(type(value))
        return _rounded(value)
    if hasattr(value, "dtype"):
        numpy = sys.modules.get("numpy")
        if numpy is None or not isinstance(value, numpy.generic):
            return None
        if value.dtype.kind in "biuf":
            REALS.add(type(value))
            return float(value)
    elif (
        isinstance(value, (list, tuple, range, memoryview))
        or hasattr(value, "__array__")
        or hasattr(value, "typecode")
        or is_expression(value)
    ):
        return None
    else:
        with no_fork:
            from numbers import Real

        if isinstance(value, Real):
            return _rounded(value)
        decimal = sys.modules.get("decimal")
        if decimal is not None and isinstance(value, decimal.Decimal):
            return nan if value.is_nan() else float(value)
        if value is getattr(sys.modules.get("pandas"), "NA", nan):
            return nan
    raise TypeError(f"{name} must be a real number or an array of them; got {value!r}")


def is_expression(value: object) -> bool:
    """Whether it is a lazy column of polars, which has no length and gives no array."""
    return isinstance(value, getattr(sys.modules.get("polars"), "Expr", ()))


def single_float(name: str, value: object) -> float:
    number = as_float(name, value)
    if number is None:
        raise TypeError(f"{name} must be a single number; got {type(value).__name__}")
    return number


def whole_number(name: str, value: Any) -> int:
    if not hasattr(value, "__index__") or getattr(value, "shape", ()) != ():
        raise TypeError(f"{name} must be an integer; got {value!r}")
    return int(value)


def shape_of(size: Any) -> tuple[int, ...]:
    lengths = size if isinstance(size, (list, tuple)) else [size]
    shape = tuple(whole_number("size", length) for length in lengths)
    if any(length < 0 for length in shape):
        raise ValueError(f"size must not be negative; got {size!r}")
    return shape


def _rounded(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return inf if value > 0 else -inf


NO_COV = float("1")  # the default of `cov`, which is told from a caller's own 1.0 by its identity
