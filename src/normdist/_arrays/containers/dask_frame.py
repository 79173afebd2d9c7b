"""Dask's Series and DataFrames: lazy, a partition at a time."""

import sys
from functools import partial
from typing import Any

from normdist._arrays.containers import pandas
from normdist._arrays.containers.call import Call, is_from

NAME = "dask.dataframe"


def owns(value: object) -> bool:
    return is_from(NAME, "Series DataFrame", value)


def _is_scalar(value: Any) -> bool:
    """Whether it is a lazy scalar, such as the mean of a Series."""
    return type(value).__name__ == "Scalar" and type(value).__module__.startswith("dask")


def apply(call: Call, operands: list[Any]) -> Any:
    """A lazy Series or DataFrame for each result, with the operands' partitions aligned."""
    dask = sys.modules[NAME]
    rank = max(value.ndim for value in operands if pandas.has_labels(value))
    is_along_rows = [pandas.has_labels(value) and value.ndim == rank for value in operands]
    if any(not (type(v) is float or _is_scalar(v) or pandas.has_labels(v)) for v in operands):
        # An array goes by position, and the partitions' lengths are not known.
        return call(*(v.compute() if owns(v) or _is_scalar(v) else v for v in operands))

    lazy = [
        v if owns(v) else dask.from_pandas(v, npartitions=1)
        for v, rows in zip(operands, is_along_rows)
        if rows
    ]
    in_step = iter(pandas.aligned(lazy))
    # A Series along the columns goes whole to each partition.
    operands = [
        next(in_step) if rows else v.repartition(npartitions=1) if owns(v) else v
        for v, rows in zip(operands, is_along_rows)
    ]
    empty = call.each(*(1.0 if _is_scalar(v) else v._meta if owns(v) else v for v in operands))
    first = is_along_rows.index(True)
    others = operands[:first] + operands[first + 1 :]
    return call.returned(
        [
            operands[first].map_partitions(
                partial(_part, call, first, k), *others, meta=meta, enforce_metadata=False
            )
            for k, meta in enumerate(empty)
        ]
    )


def _part(call: Call, place: int, k: int, partition: Any, *others: Any) -> Any:
    return call.each(*others[:place], partition, *others[place:])[k]
