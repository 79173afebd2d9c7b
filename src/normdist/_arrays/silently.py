"""Array calls as other libraries make them: by position, in doubles, and with NaN for a bad element."""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.callables import Kernel
from normdist._definition.notices import NAN_IS_SILENT


def silently(function: Kernel, *arguments: Any, **options: Any) -> Any:
    token = NAN_IS_SILENT.set(True)
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)
    finally:
        NAN_IS_SILENT.reset(token)


def doubles(value: Any) -> Array:
    return np.asarray(value, np.float64)
