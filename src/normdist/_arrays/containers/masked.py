"""Masked arrays, NumPy's and astropy's: the masks combine."""

import sys
from typing import Any

import numpy as np

from normdist._arrays.containers.call import Call, is_from
from normdist._arrays.operands import check_real, result_type

NAME = "masked"
ASTROPY = "astropy.utils.masked"


def owns(value: object) -> bool:
    return is_from("numpy.ma", "MaskedArray", value) or is_from(ASTROPY, "Masked", value)


def in_numpys_kind(value: Any) -> Any:
    return np.ma.MaskedArray(value.unmasked, value.mask) if is_from(ASTROPY, "Masked", value) else value


def apply(call: Call, operands: list[Any]) -> Any:
    """The results, masked wherever any operand is."""
    values, masks = [], []
    for label, value in zip(call.definition.labels, operands):
        if owns(value):
            value = in_numpys_kind(value)
            check_real(label, value.dtype)
            masks.append(np.ma.getmaskarray(value))
            # NaN is silent, so whatever lies under the mask draws no warning.
            value = np.where(masks[-1], np.array(np.nan, result_type([value])), np.asarray(value))
        values.append(value)
    results = call.each(*values)
    mask = np.zeros(results[0].shape, bool)
    for part in masks:
        mask |= part
    is_astropys = any(is_from(ASTROPY, "Masked", value) for value in operands)
    wrap = sys.modules[ASTROPY].Masked if is_astropys else np.ma.MaskedArray
    return call.returned([wrap(result, mask.copy()) for result in results])
