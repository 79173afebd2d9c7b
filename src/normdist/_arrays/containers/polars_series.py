"""The polars Series that a call returns. This file is imported only once the caller has polars."""

from typing import Any

import numpy as np
import polars


class Series(polars.Series):
    """One that all of NumPy takes, as it takes an array. `np.sum` and `np.isnan` refuse polars' own."""

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        return function(*_as_arrays(args), **{name: _as_arrays(value) for name, value in kwargs.items()})

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        options = {name: _as_arrays(value) for name, value in kwargs.items()}
        result = getattr(ufunc, method)(*_as_arrays(inputs), **options)
        columns = [value for value in inputs if isinstance(value, polars.Series)]
        return with_nulls(result, columns) if method == "__call__" and columns and not kwargs else result


def _as_arrays(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_as_arrays, value))
    return np.asarray(value) if isinstance(value, polars.Series) else value


def with_nulls(result: Any, columns: list[polars.Series]) -> Any:
    """A row of floats as a Series with the first column's name and all their nulls. Anything else stays."""
    if type(result) is not np.ndarray or result.ndim != 1 or result.dtype.kind != "f":
        return result
    series, is_null = Series(columns[0].name, result), np.zeros(len(result), bool)
    for column in columns:
        if column.null_count():
            is_null |= column.is_null().to_numpy()
    return series.scatter(np.flatnonzero(is_null), None) if is_null.any() else series
