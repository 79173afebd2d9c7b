"""The tables behind the result of `exceedances`, and reading its functions from them."""

from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from normdist._arrays.containers import pandas
from normdist._arrays.operands import Array, common_shape, place_of
from normdist.multivariate._exceedances.problem import METHODS, tails_of
from normdist.multivariate._frontend import exceedances
from normdist.multivariate._frontend.arguments import checked_atol, checked_df, checked_rtol, checked_seed
from normdist.multivariate._frontend.by_row import at_points, of_rows, read
from normdist.multivariate._frontend.containers import Labels, as_array, labelled, warn_of_matrix_as_mean
from normdist.multivariate._frontend.cov_argument import (
    CovArgument,
    MatrixArgument,
    ModelArgument,
    cov_argument,
)
from normdist.multivariate._frontend.rows import run
from normdist.multivariate._frontend.shapes import Layout, from_table
from normdist.multivariate._frontend.task import Options, Task

MOST_WEIGHT = 1_000_000  # in a row
MOST_ENTRIES = 50_000_000  # in all the rows
UNIT_ADVICE = "Choose a unit of loss, and pass np.round(exposures / unit)"


class LossTables:
    """All that is stored is plain: `arguments` as arrays, `tolerances`, `tables`, and the labels."""

    def __init__(
        self,
        arguments: dict[str, Array],
        tolerances: list[float],
        tables: list[Array],
        rows: Any,
        labels: Labels,
        by_cov: tuple[str, ...],
    ) -> None:
        self.arguments, self.tolerances, self.tables, self.rows, self.labels = (
            arguments,
            tolerances,
            tables,
            rows,
            labels,
        )
        self.by_cov = by_cov  # the axes of the derivatives by the covariance
        self.pmfs, self.errors, self.means, self.methods, _ = tables

    def stored(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("arguments", "tolerances", "tables", "rows", "labels", "by_cov")
        }

    @staticmethod
    def of(cov: Any, rtol: Any, atol: Any, df: Any, seed: Any, **vectors: Any) -> "LossTables":
        given, tolerances = cov_argument(cov), [checked_rtol(rtol), checked_atol(atol)]
        warn_of_matrix_as_mean(vectors | given.arrays)
        by_row = {"seed": checked_seed(seed)} | ({} if checked_df(df) == np.inf else {"df": df})
        ranks = dict.fromkeys(vectors, 1) | dict.fromkeys(by_row, 0) | given.ranks
        found = read(vectors | by_row | given.arrays, ranks, ranks | {"cov": given.variable_axes})
        arguments = {
            name: array[..., None].copy() if name in by_row else array.copy()
            for name, array in found.arrays.items()
        }
        arrays, as_arrays = given.split(arguments)
        size = as_arrays.size(arrays)
        shape = common_shape(
            {name: array.shape[:-1] for name, array in arrays.items()} | as_arrays.row_shapes()
        )
        length = _most_weight(arrays["weights"], size, prod(shape)) + 1
        layout = Layout(size, [(length,), (length,), (), (), ()], 2 * length + 3)
        table = run(exceedances.distribution(_options(tolerances), length), arrays, as_arrays, layout)
        tables = from_table(table.reshape(-1, layout.width), layout.shapes)
        return LossTables(
            arguments, tolerances, tables, found.numbered_rows(shape), found.labels, given.gradient_axes
        )

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The cdf and the sf, from −1 on. Each is from whichever sum is the smaller."""
        below, above = self.pmfs.cumsum(axis=1), tails_of(self.pmfs)
        cdf, sf = np.where(below < above, below, 1.0 - above), np.where(below < above, 1.0 - below, above)
        return (
            np.maximum.accumulate(np.pad(cdf, [(0, 0), (1, 0)]), axis=1),
            np.minimum.accumulate(np.pad(sf, [(0, 0), (1, 0)], constant_values=1.0), axis=1),
        )

    @cached_property
    def _totals(self) -> Array:
        weights = self.arguments["weights"] + np.zeros(self._split()[1].size(self._split()[0]))
        return np.broadcast_to(weights.sum(axis=-1), self.rows.shape).ravel()

    def _split(self) -> tuple[dict[str, Array], CovArgument]:
        return (MatrixArgument if self.by_cov == ("nn",) else ModelArgument).split(self.arguments)

    def at(self, method: str, name: str, points: Any) -> Any:
        """That method of this class, at the argument with this name."""
        return at_points(partial(_call, self, method), name, points, self.rows, self.means == self.means)

    def _places(self, k: Array) -> Array:
        """Those of ⌊k⌋, in a table that begins at −1."""
        places: Array = np.clip(np.floor(k), -1, self.pmfs.shape[1] - 1).astype(np.int64) + 1
        return places

    def pmf(self, k: Array, rows: Array) -> Array:
        places = self._places(k) - 1
        return np.where((places == k) & (k >= 0.0), self.pmfs[rows, places], 0.0)

    def cdf(self, k: Array, rows: Array) -> Any:
        return self._cumulative[0][rows, self._places(k)]

    def sf(self, k: Array, rows: Array) -> Any:
        return self._cumulative[1][rows, self._places(k)]

    def error(self, k: Array, rows: Array) -> Any:
        """It is 1 for a tail of 0 that could be more."""
        tails, errors = self.sf(k, rows), self.errors[rows, self._places(k) - 1] * (k >= 0.0)
        return np.where(tails > 0.0, errors / tails, errors > 0.0)

    def ppf(self, q: Array, rows: Array) -> Array:
        return np.where(q == 1.0, self._totals[rows], _searched(self._cumulative[0], q, rows))

    def isf(self, q: Array, rows: Array) -> Array:
        return np.where(q == 0.0, self._totals[rows], _searched(-self._cumulative[1], -q, rows))

    def excess(self, k: Array, rows: Array) -> Any:
        places, sf = self._places(k), self._cumulative[1]
        return tails_of(sf)[rows, places] + np.where(
            sf[rows, places] > 0.0, (places - k) * sf[rows, places], 0.0
        )

    def shortfall(self, q: Array, rows: Array) -> Any:
        k = self.ppf(q, rows)
        return np.where(q == 1.0, k, k + self.excess(k, rows) / (1.0 - q))

    def mean(self) -> Any:
        return of_rows(self.means, self.rows)

    def method(self) -> Any:
        names = np.array([*METHODS, "none"], object)[np.nan_to_num(self.methods, nan=-1).astype(int)]
        if type(self.rows) is np.ndarray:
            return names.reshape(self.rows.shape)[()]
        return (
            type(self.rows)(names, self.rows.index)
            if pandas.owns(self.rows)
            else self.rows.copy(data=names.reshape(self.rows.shape))
        )

    def contributions(self, k: Any) -> Any:
        levels = np.asarray(self._by_row("k", k), float)
        return self._ask(
            exceedances.contributions(_options(self.tolerances), self.tables, levels.ravel()),
            "k",
            levels.shape,
        )[0]

    def gradient(self, payoff: Any) -> list[Any]:
        if pandas.has_labels(payoff) and payoff.ndim == 1 and set(payoff.index) == set(range(len(payoff))):
            payoff = payoff.sort_index()
        payoff, length = np.asarray(as_array("payoff", payoff), float), self.pmfs.shape[1]
        if not payoff.ndim or payoff.shape[-1] < length:
            raise ValueError(
                f"payoff must hold a value for each loss from 0 to {length - 1:,}, in its last axis; got the "
                f"shape {payoff.shape}"
            )
        if not np.isfinite(payoff).all():
            raise ValueError("payoff must be finite")
        cov = self._split()[1]
        task = exceedances.gradient(
            _options(self.tolerances), self.tables, payoff.reshape(-1, payoff.shape[-1]), self.by_cov
        )
        fields = self._ask(task, "payoff", payoff.shape[:-1])
        return [*fields[:4], cov.gradient_from(fields[4:])]

    def _by_row(self, name: str, value: Any) -> Any:
        is_matched = (
            pandas.has_labels(value)
            and pandas.has_labels(self.rows)
            and not value.index.equals(self.rows.index)
        )
        return as_array(name, value.reindex(self.rows.index) if is_matched else value)

    def _ask(self, task: Task, name: str, shape: tuple[int, ...]) -> list[Any]:
        """The task's results, for questions of this shape, which broadcast against the rows."""
        common_shape({name: shape, "the rows": self.rows.shape})
        vectors, cov = self._split()
        rows = np.where(self.means == self.means, np.arange(len(self.means)), np.nan).reshape(
            *self.rows.shape, 1
        )
        vectors |= {"row": rows, "question": np.arange(prod(shape), dtype=float).reshape(*shape, 1)}
        layout = cov.layout(task.axes, vectors)
        parts = [
            part if part.ndim else float(part)
            for part in from_table(run(task, vectors, cov, layout), layout.shapes)
        ]
        if self.labels is None:
            return parts
        index = self.rows.index if pandas.has_labels(self.rows) else None
        return [
            labelled(part, index, [self.labels if axis == "n" else None for axis in axes])
            for part, axes in zip(parts, task.axes)
        ]


def _call(tables: LossTables, method: str, points: Array, rows: Array) -> Any:
    return getattr(tables, method)(points, rows)


def _options(tolerances: list[float]) -> Options:
    return Options(tolerances[0], atol=tolerances[1])


def _searched(tables: Array, values: Array, rows: Array) -> Array:
    """The least k whose entry is at least the value, in rising tables that begin at −1."""
    places = np.empty(len(values))
    for row in np.unique(rows):
        places[rows == row] = np.searchsorted(tables[row], values[rows == row]) - 1.0
    return places


def _most_weight(weights: Array, size: int, rows: int) -> int:
    """The largest sum of a row's weights, which are checked."""
    if (is_wrong := (weights < 0.0) | (np.floor(weights) < weights) | (weights == np.inf)).any():
        first = int(is_wrong.argmax())
        where = place_of(first, weights.shape).replace("in row", "for variable")
        raise ValueError(
            f"weights must be whole numbers from 0; got {float(weights.flat[first])!r}{where}. {UNIT_ADVICE}"
        )
    total = float(np.fmax.reduce((weights + np.zeros(size)).sum(axis=-1), axis=None, initial=0.0))
    most = min(MOST_WEIGHT, MOST_ENTRIES // max(rows, 1))
    if total > most:
        each = f" in each of {rows:,} rows" * (most < MOST_WEIGHT)
        raise ValueError(
            f"weights must sum to at most {most:,}{each}; got {total:,.0f}. {UNIT_ADVICE}: a unit that is "
            f"{np.ceil(10.0 * total / most):,.0f} times as large would leave a tenth of that"
        )
    return int(total)
