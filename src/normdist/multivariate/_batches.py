"""Working on many rows at once, within a bound on memory.

A table is a named tuple of arrays that have the rows on their first axis.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from normdist._arrays.operands import Array

Table = TypeVar("Table", bound=tuple[Any, ...])
Rows = Array | slice  # some of the rows, as an index

ALL = slice(None)
BATCH_SIZE = 2**17  # about the most numbers to hold in one temporary array
VECTOR_MULTIPLE = 16  # a row whose length is a multiple of this spares `map_into` its slow remainder


def broadcast_index(row: Any, count: int) -> Any:
    """A row's place among `count` entries, which are one for each row or else one that all rows share."""
    return row % count


def batches(count: int, numbers_each: int) -> list[slice]:
    """Slices of `count` rows that each need about BATCH_SIZE numbers."""
    step = max(BATCH_SIZE // max(numbers_each, 1), 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def padded(size: int) -> int:
    """The least length of a row that holds this many numbers, and has no slow remainder."""
    return size + -size % VECTOR_MULTIPLE


def filled(shape: Any, value: Any, dtype: Any = float) -> Array:
    """As `np.full`, whose overhead would show in a call of one row."""
    array = np.empty(shape, dtype)
    array[...] = value
    return array


def places_of(flags: Array) -> Array:
    """As `np.flatnonzero` of a vector, with less overhead."""
    places: Array = flags.nonzero()[0]
    return places


def take(table: Table, rows: Rows) -> Table:
    return type(table)(*(field[rows] for field in table))


def put(table: Table, rows: Rows | int, values: Table) -> None:
    for field, new in zip(table, values):
        field[rows] = new


def joined(tables: list[Table]) -> Table:
    """The rows of all the tables, end to end."""
    return tables[0] if len(tables) == 1 else type(tables[0])(*map(np.concatenate, zip(*tables)))


def in_batches(count: int, numbers_each: int, method: Callable[[slice], Table]) -> Table:
    """The table that `method` gives for at least one row, a batch at a time."""
    return joined([method(batch) for batch in batches(count, numbers_each)])


def in_order(tables: list[Table], rows: list[Array]) -> Table:
    """One table from several, which have these rows of it."""
    return tables[0] if len(tables) == 1 else take(joined(tables), np.argsort(np.concatenate(rows)))


def by_cases(cases: list[tuple[Array, Callable[[Rows], Table]]], otherwise: Callable[[Rows], Table]) -> Table:
    """One table, with each row from the method of the first condition that it meets, or from `otherwise`."""
    tables, rows, is_left = [], [], np.ones(len(cases[0][0]), bool)
    for condition, method in [*cases, (True, otherwise)]:
        chosen = np.flatnonzero(is_left & condition)
        if len(chosen) == len(is_left):
            return method(ALL)
        if len(chosen):
            tables.append(method(chosen))
            rows.append(chosen)
            is_left[chosen] = False
    return in_order(tables, rows)


def either(condition: Array, method: Callable[[Rows], Table], otherwise: Callable[[Rows], Table]) -> Table:
    """`by_cases`, for one condition."""
    count = np.count_nonzero(condition)
    if count in (0, len(condition)):
        return method(ALL) if count else otherwise(ALL)
    return by_cases([(condition, method)], otherwise)


def rows_with_any(flags: Array) -> Array:
    """Whether each row has a flag that is set. NumPy reduces slowly along a short axis, and few have one."""
    has_any: Array = (
        np.logical_or.reduce(flags, axis=1) if np.count_nonzero(flags) else np.zeros(len(flags), bool)
    )
    return has_any


def log_sum(logs: Array) -> Array:
    """log Σ exp(logs), along the last axis."""
    top = logs.max(axis=-1)
    top = np.where(top > -np.inf, top, 0.0)
    total: Array = top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
    return total
