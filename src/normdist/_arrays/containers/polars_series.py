"""The polars Series that a call returns. This file is imported only once the caller has polars.

Earlier versions gave an array, so programs pass the result to `np.sum` and `np.isnan`, which refuse polars'
own Series. That is all that the subclass is for. Pickles of version 0.3 name it, so it must stay here.
"""

from collections.abc import Callable
from functools import wraps
from inspect import isfunction
from typing import Any

import numpy as np
import polars


class Series(polars.Series):
    """A Series that all of NumPy takes, as it takes an array. It pickles as polars' own."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        return polars.Series, (), self.__getstate__()

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        return function(*_as_arrays(args), **{name: _as_arrays(value) for name, value in kwargs.items()})

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        options = {name: _as_arrays(value) for name, value in kwargs.items()}
        columns = [value for value in inputs if isinstance(value, polars.Series)]
        if method != "__call__" or not columns or "out" in kwargs:
            return getattr(ufunc, method)(*_as_arrays(inputs), **options)
        # A null would make an array of integers one of floats.
        filled = [
            v.fill_null(1) if isinstance(v, polars.Series) and v.dtype.is_integer() else v for v in inputs
        ]
        result = ufunc(*_as_arrays(filled), **options)
        if np.asarray(result).dtype == bool:  # an array has no nulls, so there they count as NaN
            return ufunc(*_as_arrays(inputs), **options)
        return with_nulls(result, columns)


def _keeping_the_class(method: Callable[..., Any]) -> Callable[..., Any]:
    """Some of polars' methods keep a subclass and some drop it. All should answer to NumPy alike."""

    @wraps(method)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        result = method(*args, **kwargs)
        return Series(result) if type(result) is polars.Series else result

    return wrapper


for _name, _member in vars(polars.Series).items():
    if isfunction(_member) and not _name.startswith("_"):
        setattr(Series, _name, _keeping_the_class(_member))


def _as_arrays(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_as_arrays, value))
    return np.asarray(value) if isinstance(value, polars.Series) else value


def with_nulls(result: Any, columns: list[polars.Series]) -> Any:
    """A row of numbers as a Series with the first column's name and all their nulls. Anything else stays."""
    if type(result) is not np.ndarray or result.ndim != 1 or result.dtype.kind not in "fiu":
        return result
    series, is_null = Series(columns[0].name, result), np.zeros(len(result), bool)
    for column in columns:
        if column.null_count():
            is_null |= column.is_null().to_numpy()
    return series.scatter(np.flatnonzero(is_null), None) if is_null.any() else series
