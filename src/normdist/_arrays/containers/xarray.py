"""xarray: broadcast by dimension."""

import sys
from typing import Any

from normdist._arrays.containers import pandas
from normdist._arrays.containers.call import Call, is_from

NAME = "xarray"


def owns(value: object) -> bool:
    return is_from(NAME, "DataArray Dataset Variable", value)


def apply(call: Call, operands: list[Any]) -> Any:
    """The results over all the operands' dimensions, with their coordinates and no attributes."""
    xarray = sys.modules[NAME]
    # As in arithmetic from left to right: once it meets an xarray, a pandas object goes by position.
    first = next(i for i, value in enumerate(operands) if owns(value))
    operands = pandas.aligned(operands[:first]) + operands[first:]
    operands = [
        pandas.values(*pair) if pandas.owns(pair[1]) else pair[1]
        for pair in zip(call.definition.labels, operands)
    ]
    result = xarray.apply_ufunc(
        call,
        *operands,
        output_core_dims=[()] * call.definition.outputs,
        join=xarray.get_options()["arithmetic_join"],
        dataset_join="inner",
        dask="allowed",
        keep_attrs="drop_conflicts",  # for the coordinates
    )
    for part in result if isinstance(result, tuple) else [result]:
        for variable in part, *(part.data_vars.values() if isinstance(part, xarray.Dataset) else ()):
            variable.attrs = {}  # the units of a limit are not those of a probability
    return result
