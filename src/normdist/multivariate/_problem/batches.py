"""Working on many rows at once, within a bound on memory."""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array

BATCH_SIZE = 2**17  # about the most numbers to hold in one temporary array
VECTOR_MULTIPLE = 16  # a row whose length is a multiple of this spares `map_into` its slow remainder


def broadcast_index(row: Any, count: int) -> Any:
    """A row's place among `count` entries, which are one for each row or else one that all rows share."""
    return row % count


def batches(count: int, numbers_each: int) -> list[slice]:
    """Slices of `count` rows that each need about BATCH_SIZE numbers."""
    step = max(BATCH_SIZE // max(numbers_each, 1), 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def log_sum(logs: Array) -> Array:
    """log Σ exp(logs), along the last axis."""
    top = logs.max(axis=-1)
    top = np.where(top > -np.inf, top, 0.0)
    total: Array = top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
    return total
