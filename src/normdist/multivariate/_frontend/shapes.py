"""The axes of the arguments and of the results."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from normdist._arrays.operands import Array

MOST_VARIABLES = 2000


def variable_count(vectors: dict[str, Any], cov: Any) -> int:
    """The number of variables, which the last axes of all the arguments must agree on.

    One of length 1 stands for all the variables, as a number does, unless it is that of `cov`.
    """
    sizes = {name: value.shape[-1] for name, value in vectors.items() if value.ndim and value.shape[-1] != 1}
    sizes |= {"cov": cov.shape[-1]} if cov.ndim else {}
    if cov.ndim > 1 and cov.shape[-1] != cov.shape[-2]:
        raise ValueError(f"cov must be square in its last two axes; got the shape {cov.shape}")
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} in {name}" for name, size in sizes.items())
        raise ValueError(f"the last axis holds the variables, and their counts must agree; got {listed}")
    name, size = next(iter(sizes.items()), ("cov", 1))
    if not 0 < size <= MOST_VARIABLES:
        raise ValueError(
            f"{name} must hold from 1 to {MOST_VARIABLES:,} variables in its last axis; got {size:,}"
        )
    return int(size)


def table_width(ranks: Sequence[int], size: int) -> int:
    """The results of a row lie flat, side by side, in one table, since a Dask block is one array.

    A result's rank counts its axes of variables: 0 for a probability, 1 for a mean, 2 for a covariance.
    """
    return sum(size**rank for rank in ranks)


def as_table(results: Sequence[Array]) -> Array:
    return np.concatenate([result.reshape(len(result), -1) for result in results], axis=1)


def from_table(table: Any, ranks: Sequence[int], size: int) -> list[Any]:
    ends = accumulate(size**rank for rank in ranks)
    return [
        table[..., end - size**rank : end].reshape(table.shape[:-1] + (size,) * rank)
        for rank, end in zip(ranks, ends)
    ]
