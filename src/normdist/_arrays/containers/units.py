"""Quantities of astropy, pint and unyt. NumPy would read their magnitudes and drop their units."""

import sys
from typing import Any

from normdist._arrays.containers.call import is_from
from normdist._definition.definition import Definition

LIBRARIES = "astropy.units", "pint", "unyt"
IN_THE_UNITS_OF_SCALE = "x", "lower", "upper", "loc", "scale"


def stripped(definition: Definition, operands: list[Any]) -> list[Any]:
    """Pure numbers: a ratio such as cm/m is multiplied out, and a unit that cancels is dropped."""
    if not any(name in sys.modules for name in LIBRARIES):
        return operands
    dimensional = [i for i, label in enumerate(definition.labels) if label in IN_THE_UNITS_OF_SCALE]
    units = [_unit(operands[i]) for i in dimensional] if "scale" in definition.labels else []
    cancels = units and all(unit is not None and unit == units[0] for unit in units)
    return [
        _magnitude(value)
        if cancels and i in dimensional and not _is_ratio(value)
        else pure_number(label, value)
        for i, (label, value) in enumerate(zip(definition.labels, operands))
    ]


def pure_number(label: str, value: Any) -> Any:
    if isinstance(value, (list, tuple)) and not {float, int}.issuperset(map(type, value)):
        return [pure_number(label, item) for item in value]
    unit = _unit(value)
    if unit is None:
        return value
    if not _is_ratio(value):
        raise TypeError(
            f"{label} must be a pure number, but is in {unit}: convert it, and pass its magnitude"
        )
    if is_from("astropy.table", "Column MaskedColumn", value):
        return value.data * unit.to("")
    return _magnitude(value.to(""))


def _unit(value: Any) -> Any:
    if is_from("astropy.units", "Quantity", value) or is_from("astropy.table", "Column MaskedColumn", value):
        return value.unit
    return value.units if is_from("pint", "Quantity", value) or is_from("unyt", "unyt_array", value) else None


def _is_ratio(value: Any) -> bool:
    unit = _unit(value)
    if hasattr(type(unit), "is_equivalent"):
        return bool(unit.is_equivalent(""))
    return bool(unit.is_dimensionless if hasattr(type(unit), "is_dimensionless") else unit.dimensionless)


def _magnitude(value: Any) -> Any:
    if is_from("astropy.table", "Column MaskedColumn", value):
        return value.data
    return value.magnitude if is_from("pint", "Quantity", value) else value.value
