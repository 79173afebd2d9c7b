"""For a distribution that is made once and then asked at many points: its rows, and their labels.

The rows are numbered in a container like those of the arguments that made them. A point then meets its row as
it would meet any other argument of an elementwise function.
"""

import sys
from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays import containers
from normdist._arrays.containers import pandas, xarray
from normdist._arrays.operands import Array, as_real_array, common_shape, place_of
from normdist._definition.notices import warn
from normdist._definition.numbers import as_float
from normdist.multivariate._frontend.containers import PLAIN, Labels, as_array, as_numbers, in_one_order
from normdist.multivariate._frontend.cov_argument import Arguments

Function = Callable[[Array, Array], Array]  # of flat points, and of the row of each. Neither has NaN


class Read(NamedTuple):
    arrays: dict[str, Array]
    labels: Labels  # of the variables
    model: Any  # a Series or a DataArray with the labels of the rows, or None

    def numbered_rows(self, shape: tuple[int, ...]) -> Any:
        numbers = np.arange(prod(shape), dtype=float).reshape(shape)
        if self.model is None or self.model.shape != shape:
            return numbers
        return (
            self.model.copy(data=numbers)
            if xarray.owns(self.model)
            else type(self.model)(numbers, self.model.index)
        )


def read(arguments: Arguments, ranks: dict[str, int], variable_axes: dict[str, int]) -> Read:
    """The arguments as arrays of doubles, matched by their labels.

    Each has that many last axes for one row, of which the last `variable_axes` run over the variables.
    """
    if PLAIN.issuperset(map(type, arguments.values())):
        return Read(
            {name: np.asarray(as_real_array(name, v), float) for name, v in arguments.items()}, None, None
        )
    ordered, labels = in_one_order(as_numbers(arguments), variable_axes)
    with_rows = {name: value for name, value in ordered.items() if getattr(value, "ndim", 0) > ranks[name]}
    model = None
    if named := {name: value for name, value in with_rows.items() if xarray.owns(value)}:
        library = sys.modules[xarray.NAME]
        cores = {name: value.dims[value.ndim - ranks[name] :] for name, value in named.items()}
        others = {dim for dims in cores.values() for dim in dims}
        aligned = library.align(
            *named.values(), join=library.get_options()["arithmetic_join"], exclude=others
        )
        model = library.broadcast(
            *(v.isel(dict.fromkeys(d, 0), drop=True) for v, d in zip(aligned, cores.values()))
        )[0]
        for (name, dims), value in zip(cores.items(), aligned):
            missing = [dim for dim in model.dims if dim not in value.dims]
            ordered[name] = value.expand_dims(missing).transpose(*model.dims, *dims)
        model = library.DataArray(np.zeros(model.shape), model.coords, model.dims)
    elif indexed := {name: value for name, value in with_rows.items() if pandas.has_labels(value)}:
        series = sys.modules[pandas.NAME].Series
        places = pandas.aligned([series(np.arange(len(value)), value.index) for value in indexed.values()])
        for (name, value), place in zip(indexed.items(), places):
            ordered[name] = value.reset_index(drop=True).reindex(place.to_numpy())
        model = places[0]
    return Read({name: np.asarray(as_array(name, v), float) for name, v in ordered.items()}, labels, model)


class _Signature(NamedTuple):
    """What the containers need to know of a function."""

    labels: list[str]
    name: str = "distribution"
    outputs: int = 1
    is_public: bool = False
    choices: tuple[()] = ()


def at_points(function: Function, name: str, points: Any, rows: Any, is_valid: Array) -> Any:
    """The function at these points, for the numbered rows, in the container that suits both.

    It is NaN for a row that is not valid. Points that are named q are probabilities.
    """
    if (number := as_float(name, points)) is not None and not np.ndim(rows):
        if name == "q" and not 0.0 <= number <= 1.0 and number == number:
            raise ValueError(f"q must be in [0, 1]; got q={number!r}")
        return float(_on_arrays(function, is_valid, name, number, rows))
    if pandas.owns(rows) and not pandas.has_labels(points) and as_array(name, points).ndim > 1:
        rows = rows.to_numpy()  # the labels of a Series would fit only one of the axes
    signature: Any = _Signature([name, "the rows"])
    operands = [points if number is None else number, rows if np.ndim(rows) else 0.0]
    return containers.apply(signature, operands, (), on_arrays=partial(_on_arrays, function, is_valid, name))


def _on_arrays(function: Function, is_valid: Array, name: str, points: Any, rows: Any) -> Array:
    points, rows = np.asarray(as_real_array(name, points), float), np.asarray(rows, float)
    shape = common_shape({name: points.shape, "the rows": rows.shape})
    points, rows = (np.broadcast_to(each, shape).ravel() for each in (points, rows))
    is_asked = (points == points) & (rows == rows)
    is_asked[is_asked] = is_valid[rows[is_asked].astype(np.int64)]
    if name == "q" and len(bad := np.flatnonzero(is_asked & ((points < 0.0) | (points > 1.0)))):
        warn(
            f"NaN for {len(bad)} of {len(points)} elements, outside the domain. The first: "
            f"q must be in [0, 1]; got q={float(points[bad[0]])!r}{place_of(int(bad[0]), shape)}"
        )
        is_asked[bad] = False
    results = np.full(len(points), np.nan)
    if is_asked.any():
        with np.errstate(all="ignore"):
            results[is_asked] = function(points[is_asked], rows[is_asked].astype(np.int64))
    return results.reshape(shape)


def of_rows(values: Array, rows: Any) -> Any:
    """One number for each of the numbered rows, in their container."""
    return at_points(lambda _, chosen: values[chosen], "x", 0.0, rows, np.ones(len(values), bool))
