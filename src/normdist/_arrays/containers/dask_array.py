"""Dask arrays: lazy, a block at a time."""

import sys
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.containers import masked, pandas
from normdist._arrays.containers.call import Call, is_from
from normdist._arrays.operands import as_real_array, check_real, result_type

NAME = "dask.array"


def owns(value: object) -> bool:
    return is_from(NAME, "Array", value)


def apply(call: Call, operands: list[Any]) -> Any:
    """A lazy array for each result. Blocks hold the results on a last axis, so each runs once."""
    dask, definition = sys.modules[NAME], call.definition
    lazy = []
    indexed: list[Any] = []
    for label, value in zip(definition.labels, pandas.aligned(operands)):
        if type(value) is float:
            indexed += [value, None]
            continue
        if not owns(value):
            value = dask.from_array(_in_memory(label, value))
        check_real(label, value.dtype)
        lazy.append(value)
        indexed += [value, tuple(range(value.ndim, 0, -1))]
    axes = tuple(range(max(value.ndim for value in lazy), -1, -1))
    is_masked = any(np.ma.isMaskedArray(value._meta) for value in lazy)
    stacked = dask.blockwise(
        partial(_stacked, call),
        axes,
        *indexed,
        new_axes={0: definition.outputs},
        meta=(np.ma if is_masked else np).empty((0,) * len(axes), result_type(lazy)),
        token=f"normdist-{definition.name}",
    )
    return call.returned([stacked[..., k] for k in range(definition.outputs)])


def _in_memory(label: str, value: Any) -> Any:
    if masked.owns(value):
        return masked.in_numpys_kind(value)
    return pandas.values(label, value) if pandas.owns(value) else as_real_array(label, value)


def _stacked(call: Call, *blocks: Any) -> Any:
    results = call.each(*blocks)
    if len(results) == 1:
        return results[0][..., None]
    return (np.ma if np.ma.isMaskedArray(results[0]) else np).stack(results, axis=-1)
