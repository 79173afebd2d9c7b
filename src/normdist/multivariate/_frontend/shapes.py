"""The axes of the arguments and of the results."""

from collections.abc import Sequence
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import DOUBLE, Array

MOST_VARIABLES = 1_000_000  # of a factor model

Shape = tuple[int, ...]


def variable_count(arrays: dict[str, Any], most: int) -> int:
    """The number of variables, which the last axes of all the arguments' arrays must agree on.

    One of length 1 stands for all the variables, as a number does, unless it is that of cov.
    """
    sizes = {
        name: value.shape[-1]
        for name, value in arrays.items()
        if value.ndim and (value.shape[-1] != 1 or name == "cov")
    }
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} in {name}" for name, size in sizes.items())
        raise ValueError(f"the last axis holds the variables, and their counts must agree; got {listed}")
    name, size = next(iter(sizes.items()), ("cov", 1))
    if not 0 < size <= most:
        advice = ". A FactorModel as cov allows more" if most < size <= MOST_VARIABLES else ""
        raise ValueError(
            f"{name} must hold from 1 to {most:,} variables in its last axis; got {size:,}{advice}"
        )
    return int(size)


def rows_between(array: Array, shape: Shape, tail: Shape, start: int, stop: int) -> Array:
    """Rows of an argument that broadcasts to `shape` + `tail`, which is never expanded whole."""
    if array.shape == tail:  # broadcasting is slow along a short axis
        return np.asarray(array, DOUBLE)[None].repeat(stop - start, axis=0)
    rows = np.empty((stop - start, *tail))
    if array.ndim <= len(tail):
        rows[:] = array
    elif len(shape) == 1:
        rows[:] = array[start:stop] if len(array) > 1 else array
    else:
        rows[:] = np.broadcast_to(array, shape + tail)[np.unravel_index(np.arange(start, stop), shape)]
    return rows


class Layout(NamedTuple):
    """The results of a row lie flat, side by side, in one table, since a Dask block is one array."""

    size: int  # the number of variables
    shapes: list[Shape]
    width: int


def as_table(results: Sequence[Array]) -> Array:
    return np.concatenate([result.reshape(len(result), -1) for result in results], axis=1)


def from_table(table: Any, shapes: Sequence[Shape]) -> list[Any]:
    if not any(shapes):
        return [table[..., place] for place in range(len(shapes))]
    ends = accumulate(map(prod, shapes))
    return [
        table[..., end - prod(shape) : end].reshape(table.shape[:-1] + shape)
        for shape, end in zip(shapes, ends)
    ]
