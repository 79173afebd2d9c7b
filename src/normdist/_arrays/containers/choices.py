"""A column of choices as a column of their codes, in the same container. A missing choice gives NaN."""

import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, dask_frame, masked, pandas, polars, xarray
from normdist._arrays.operands import Array, place_of
from normdist._definition.choices import Choices
from normdist._definition.numbers import is_expression

Reader = Callable[[Any], float]


def coded(choices: Choices, name: str, value: Any) -> Any:
    """The codes of a column of choices, in the column's own kind of container. An error names the row."""
    try:
        return _coded(choices, name, value)
    except ValueError:
        if is_expression(value):
            raise
        items = np.ma.filled(value.astype(object), None) if masked.owns(value) else np.asarray(value, object)
        for index, item in enumerate(items.flat):
            try:
                _code(choices, name, item if np.ndim(item) == 0 else None)
            except ValueError as error:
                raise ValueError(f"{error}{place_of(index, items.shape)}") from None
        raise


def _coded(choices: Choices, name: str, value: Any) -> Any:
    again, read = partial(_coded, choices, name), partial(_code, choices, name)
    if polars.owns(value):
        return polars.coded(value, read)
    if xarray.owns(value):
        return value.copy(data=again(value.data))
    if dask_array.owns(value):
        return value.map_blocks(again, meta=np.empty((0,) * value.ndim))
    if dask_frame.owns(value):
        return value.map_partitions(again, meta=again(value._meta))
    if masked.owns(value):
        codes = np.ma.MaskedArray(np.full(value.shape, np.nan), np.ma.getmaskarray(value))
        codes[~codes.mask] = again(value.compressed())
        return codes
    if pandas.owns(value):
        library = sys.modules[pandas.NAME]
        if value.ndim == 2:
            return library.DataFrame(again(value.to_numpy()), value.index, value.columns)
        places, spellings = _factorised(value.array)
        column = np.array([*map(read, spellings), np.nan]).take(places)  # a missing one has the place −1
        return library.Series(column, value.index, copy=False) if pandas.has_labels(value) else column
    if isinstance(value, (list, tuple)):
        try:
            return _of_objects(value, read)
        except TypeError:  # its items are not hashable, so they are rows
            value = np.array(value, object)
    array = np.asarray(value)
    flat = np.ascontiguousarray(array, float if array.dtype.kind == "f" else None).reshape(-1)
    try:
        return (_of_plain if array.dtype.kind in "USiuf" else _of_objects)(flat, read).reshape(array.shape)
    except TypeError:
        raise ValueError(f"{name} must be a rectangular array of choices") from None


def _code(choices: Choices, name: str, choice: Any) -> float:
    if choice is None or choice is getattr(sys.modules.get("pandas"), "NA", None) or choice != choice:
        return np.nan
    return choices.code(name, choice.decode("latin-1") if isinstance(choice, bytes) else choice)


def _factorised(array: Any) -> tuple[Array, list[Any]]:
    """The place of each item of a pandas array among the distinct ones, and those."""
    if not hasattr(array, "categories"):
        places, spellings = array.factorize()
        return places, list(spellings)
    # A category that is not used may be anything.
    return array.codes, [
        name if (array.codes == k).any() else None for k, name in enumerate(array.categories)
    ]


def _of_plain(flat: Array, read: Reader) -> Array:
    """One pass for each spelling that occurs. It compares bytes, which is quicker than comparing text."""
    unit = next(size for size in (8, 4, 1) if flat.itemsize % size == 0)
    columns = flat.view(f"u{unit}").reshape(-1, flat.itemsize // unit).T
    places, is_left, codes = np.zeros(len(flat), np.int16), np.ones(len(flat), bool), []
    while is_left.any():
        first = is_left.argmax()
        codes.append(read(flat[first]))
        is_left &= reduce(np.logical_or, (column != column[first] for column in columns))
        places += is_left
    return np.array(codes, float).take(places)


def _of_objects(items: Any, read: Reader) -> Array:
    codes = {choice: read(choice) for choice in set(items)}
    return np.fromiter(map(codes.__getitem__, items), float, len(items))
