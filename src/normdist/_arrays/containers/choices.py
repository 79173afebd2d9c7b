"""A column of choices as a column of their codes, in the same container. A missing choice gives NaN."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, dask_frame, masked, pandas, polars, xarray
from normdist._arrays.operands import Array
from normdist._definition.choices import Choices

SAMPLE = 256

Reader = Callable[[Any], float]


def coded(choices: Choices, name: str, value: Any) -> Any:
    """The codes of a column of choices, in the column's own kind of container."""
    again, read = partial(coded, choices, name), partial(_code, choices, name)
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
        column = _of_pandas(value.array, read, again)
        return library.Series(column, value.index, copy=False) if pandas.has_labels(value) else column
    if isinstance(value, (list, tuple)):
        try:
            return _of_objects(value, read)
        except TypeError:  # its items are not hashable, so they are rows
            value = np.array(value, object)
    array = np.asarray(value)
    flat = np.ascontiguousarray(array).reshape(-1)
    if array.dtype.kind in "US":
        return _by_comparing(flat, _text_comparison(flat), read).reshape(array.shape)
    if array.dtype.kind in "iuf":
        return _by_comparing(
            flat, lambda i: flat == flat[i] if flat[i] == flat[i] else flat != flat, read
        ).reshape(array.shape)
    try:
        return _of_objects(flat, read).reshape(array.shape)
    except TypeError:
        raise ValueError(f"{name} must be a rectangular array of choices") from None


def _code(choices: Choices, name: str, choice: Any) -> float:
    if choice is None or choice is getattr(sys.modules.get("pandas"), "NA", None) or choice != choice:
        return np.nan
    return choices.code(name, choice.decode("latin-1") if isinstance(choice, bytes) else choice)


def _of_pandas(array: Any, read: Reader, again: Callable[[Any], Array]) -> Array:
    if hasattr(array, "categories"):  # one that is not used may be anything
        places, categories = array.codes, [*array.categories, None]
        return _by_comparing(places, lambda i: places == places[i], lambda place: read(categories[place]))
    if "pyarrow" not in str(getattr(array.dtype, "storage", "")):
        return again(np.asarray(array))

    def compare(i: int) -> Any:
        same = array == array[i] if isinstance(array[i], str) else array.isna()
        return same if isinstance(same, np.ndarray) else same.to_numpy(bool, na_value=False)

    return _by_comparing(array, compare, read)


def _text_comparison(flat: Array) -> Callable[[int], Array]:
    """As whole numbers, a column at a time, which is several times quicker than NumPy's own."""
    unit = next(size for size in (8, 4, 1) if flat.itemsize % size == 0)
    columns = flat.view(f"u{unit}").reshape(-1, flat.itemsize // unit).T

    def compare(i: int) -> Array:
        same: Array = columns[0] == columns[0, i]
        for column in columns[1:]:
            same &= column == column[i]
        return same

    return compare


def _by_comparing(column: Any, compare: Callable[[int], Array], read: Reader) -> Array:
    """One pass for each spelling that occurs."""
    places, is_done, table = np.zeros(len(column), np.uint8), np.zeros(len(column), bool), list[float]()
    while len(column) and not is_done[first := int(is_done.argmin())]:
        code = read(column[first])
        same, place = compare(first), _place(table, code)
        is_done |= same
        if place:
            places += same.view(np.uint8) * np.uint8(place)
    return _looked_up(table, places)


def _of_objects(items: Any, read: Reader) -> Array:
    """The first few usually show every spelling, which spares a pass."""
    table: list[float] = []
    places = {choice: _place(table, read(choice)) for choice in dict.fromkeys(items[:SAMPLE])}
    try:
        found = bytearray(map(places.__getitem__, items))
    except KeyError:
        places = {choice: _place(table, read(choice)) for choice in dict.fromkeys(items)}
        found = bytearray(map(places.__getitem__, items))
    return _looked_up(table, np.frombuffer(found, np.uint8))


def _place(table: list[float], code: float) -> int:
    if code not in table:  # NaN is always the same object, so it is found too
        table.append(code)
    return table.index(code)


def _looked_up(table: list[float], places: Array) -> Array:
    if len(table) == 2 and table[0] == -table[1] and abs(table[0]) == 1.0:  # calls and puts need no gather
        first = np.int8(table[0])
        return (first - np.int8(2) * first * places.view(np.int8)).astype(float)
    return np.array(table).take(places)
