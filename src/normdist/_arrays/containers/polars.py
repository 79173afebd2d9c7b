"""polars: a Series keeps its nulls, and an expression stays lazy."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.containers.call import Call, is_from
from normdist._arrays.operands import Array, as_real_array
from normdist._definition.forks import no_fork
from normdist._definition.numbers import is_expression

NAME = "polars"


def owns(value: object) -> bool:
    return is_from(NAME, "Series Expr", value)


def apply(call: Call, operands: list[Any], out: Any) -> Any:
    """The results as Series, null wherever any operand is. Beside another container, a Series is an array."""
    if any(map(is_expression, operands)):
        if out is not None:
            raise TypeError("out cannot be used with a polars expression")
        return _lazily(call, operands)
    with no_fork:
        from normdist._arrays.containers.polars_series import with_nulls

    arrays = [_values(label, v) if owns(v) else v for label, v in zip(call.definition.labels, operands)]
    result, given = call.apply(call.definition, arrays, call.functions, out), _columns(call, operands)
    if out is not None:
        return result
    results = [result] if call.definition.outputs == 1 else result
    return call.returned([with_nulls(each, [operands[k] for k in given]) for each in results])


def _columns(call: Call, operands: list[Any]) -> list[int]:
    """The places of the polars operands. Choices come last, since the first names the result."""
    places = [k for k, value in enumerate(operands) if owns(value)]
    return sorted(places, key=lambda k: call.definition.labels[k] in call.definition.choices)


def _values(label: str, series: Any) -> Array:
    polars, dtype = sys.modules[NAME], series.dtype
    if not (dtype.is_numeric() or dtype in (polars.Boolean, polars.Null)):
        if dtype.is_nested() or dtype == polars.Object:
            return as_real_array(label, series)
        raise TypeError(f"{label} must hold real numbers; got a Series of {dtype}")
    return np.asarray((series if dtype == polars.Float32 else series.cast(polars.Float64)).to_numpy())


def _lazily(call: Call, operands: list[Any]) -> Any:
    """One expression, of doubles. Several results are the fields of a struct."""
    polars, definition = sys.modules[NAME], call.definition
    is_elementwise = all(type(value) is float or is_expression(value) for value in operands)
    operands = [_literal(label, value) for label, value in zip(definition.labels, operands)]
    places, dtype = _columns(call, operands), polars.Float64
    names = definition.labels if definition.is_public else [f"field_{k}" for k in range(definition.outputs)]
    if definition.outputs > 1:
        dtype = polars.Struct(dict.fromkeys(names[: definition.outputs], dtype))
    numbers = [value if type(value) is float else None for value in operands]
    on_batch = partial(_on_batch, call, numbers, places, names)
    return polars.map_batches([operands[k] for k in places], on_batch, dtype, is_elementwise=is_elementwise)


def _literal(label: str, value: Any) -> Any:
    """An operand beside an expression, as a float or an expression."""
    if type(value) is float or is_expression(value):
        return value
    polars, array = sys.modules[NAME], value if owns(value) else as_real_array(label, value).astype(float)
    if len(array.shape) > 1:
        raise ValueError(
            f"{label} must be a number or a column, beside an expression; got shape {array.shape}"
        )
    return polars.lit(polars.Series(label, array)) if array.shape else float(array)


def _on_batch(call: Call, numbers: list[Any], places: list[int], names: list[str], columns: Any) -> Any:
    polars, given = sys.modules[NAME], dict(zip(places, columns))
    given = {k: v.cast(polars.Float64) if v.dtype == polars.Float32 else v for k, v in given.items()}
    results = call.each(*(given.get(k, number) for k, number in enumerate(numbers)))
    if len(results) == 1:
        return polars.Series(results[0])
    return polars.DataFrame(dict(zip(names, results))).to_struct(results[0].name)


def coded(column: Any, read: Callable[[Any], float]) -> Any:
    """A column of choices as their codes, which `read` gives. A null stays null."""
    polars = sys.modules[NAME]
    if is_expression(column):
        return column.map_batches(partial(coded, read=read), polars.Float64, is_elementwise=True)
    column = column if column.dtype.is_numeric() else column.cast(polars.String)
    choices = column.drop_nulls().unique()
    codes = polars.Series([read(choice) for choice in choices], dtype=polars.Float64)
    return column.replace_strict(choices, codes, default=None, return_dtype=polars.Float64)
