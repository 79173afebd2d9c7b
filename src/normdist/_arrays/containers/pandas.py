"""pandas: aligned by label."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from normdist._arrays.containers.call import Call, is_from
from normdist._arrays.operands import DOUBLE, SINGLE, as_real_array

NAME = "pandas"


def owns(value: object) -> bool:
    return is_from(NAME, "Series DataFrame Index", value)


def has_labels(value: object) -> bool:
    return is_from(NAME, "Series DataFrame", value) or is_from("dask.dataframe", "Series DataFrame", value)


def apply(call: Call, operands: list[Any]) -> Any:
    """The results with the aligned operands' labels, and nullable if any operand is."""
    pandas, operands = sys.modules[NAME], aligned(operands)
    owned = [value for value in operands if owns(value)]
    model = max([value for value in owned if has_labels(value)] or owned, key=lambda value: value.ndim)
    is_nullable = any(getattr(t, "na_value", None) is pandas.NA for value in owned for t in _dtypes(value))
    names = {getattr(value, "name", None) for value in owned if value.ndim == 1}
    name = names.pop() if len(names) == 1 else None

    def wrap(result: Any) -> Any:
        if result.shape != model.shape:
            raise ValueError(f"the result has shape {result.shape}, but the labels have shape {model.shape}")
        result = result.filled(np.nan) if hasattr(result, "filled") else result
        if isinstance(model, pandas.DataFrame):
            wrapped = pandas.DataFrame(result, index=model.index, columns=model.columns, copy=False)
        elif isinstance(model, pandas.Series):
            wrapped = pandas.Series(result, index=model.index, name=name, copy=False)
        else:
            wrapped = pandas.Index(result, name=name)
        return wrapped.astype(f"Float{8 * result.itemsize}") if is_nullable else wrapped

    unwrapped = [values(label, v) if owns(v) else v for label, v in zip(call.definition.labels, operands)]
    return call.returned([wrap(result) for result in call.each(*unwrapped)])


def aligned(operands: Sequence[Any]) -> list[Any]:
    """The operands aligned as by pandas' arithmetic from left to right, with a Series along the columns.

    The ones so far always share their labels, so each meets the next in the same way, and rows that were
    paired stay paired even where labels repeat.
    """
    done: dict[int, Any] = {}
    for i, value in enumerate(operands):
        if has_labels(value) and done:
            model = max(done.values(), key=lambda earlier: earlier.ndim)
            beside_series = value.columns.to_series() if model.ndim == value.ndim == 2 else value
            done = {k: _pair(v, beside_series if v.ndim == 1 else value)[0] for k, v in done.items()}
            done[i] = _pair(model, value)[1]
        elif has_labels(value):
            done[i] = value
    return [done.get(i, value) for i, value in enumerate(operands)]


def _pair(left: Any, right: Any) -> tuple[Any, Any]:
    if left.ndim < right.ndim:
        return _pair(right, left)[::-1]
    if owns(left) and left.ndim == right.ndim and all(a.equals(b) for a, b in zip(left.axes, right.axes)):
        return left, right  # `align` would copy them
    left, right = left.align(right, axis=1 if right.ndim < left.ndim else None)
    return left, right


def values(label: str, value: Any) -> Any:
    dtypes = _dtypes(value)
    if any(hasattr(dtype, "units") for dtype in dtypes):
        raise TypeError(f"{label} must be plain numbers; got {dtypes[0]}")
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) or any(t.kind not in "biuf" for t in dtypes):
        return as_real_array(label, value.to_numpy())
    is_single = all(dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4 for dtype in dtypes)
    return value.to_numpy(dtype=SINGLE if is_single else DOUBLE, na_value=np.nan)


def _dtypes(value: Any) -> list[Any]:
    return list(value.dtypes) if value.ndim == 2 else [value.dtype]
