"""The libraries that wrap arrays: each file unwraps its own kind, calls back here, and wraps the result.

None of those libraries is imported unless the caller already holds one of its objects.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays import plain
from normdist._arrays.containers import dask_array, dask_frame, masked, pandas, polars, units, xarray
from normdist._arrays.containers.call import Call
from normdist._definition.callables import Kernel
from normdist._definition.definition import Definition

_PLAIN = {float, np.ndarray}
# Outermost first: an xarray may hold a Dask array, whose blocks may be masked.
_LIBRARIES = xarray, dask_frame, dask_array, pandas, masked


def apply(
    definition: Definition,
    operands: list[Any],
    functions: Sequence[Any],
    out: Any = None,
    on_arrays: Kernel | None = None,
) -> Any:
    """`on_arrays` takes the unwrapped operands in place of the definition's kernel."""
    if out is None and on_arrays is None and (length := plain.row_length(operands)) >= 0:
        return plain.apply_to_rows(definition.form(operands, functions), operands, length)
    if not _PLAIN.issuperset(map(type, operands)):
        call = Call(definition, functions, partial(apply, on_arrays=on_arrays))
        if any(map(polars.owns, operands)):
            return polars.apply(call, operands, out)
        operands = units.stripped(definition, operands)
        for library in _LIBRARIES:
            if any(map(library.owns, operands)):
                if out is not None:
                    raise TypeError(f"out cannot be used with {library.NAME} input")
                return library.apply(call, operands)
    return on_arrays(*operands) if on_arrays else plain.apply(definition, operands, functions, out)
