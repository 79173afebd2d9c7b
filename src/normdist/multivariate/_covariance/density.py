"""The log of the density. With a singular matrix it is +∞ on the support, and −∞ off it."""

from math import inf
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.double_double import quotient_parts, subtract_product
from normdist._numerics.elementary import log_or_minus_inf
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._batches import ALL, broadcast_index
from normdist.multivariate._covariance.checking import VALID, Checked
from normdist.multivariate._covariance.linear import combine, lower_factors
from normdist.multivariate._covariance.pivoted import ON_SUPPORT, PivotedFactor, standardised_gaps

VARIANCE_ROUNDING = 1e-15  # of a variance, for each variable that it is conditioned on
SMALL_PIVOT = 1e-6  # a conditional deviation below which the rounding of the correlations would show
EXACTLY_ZERO = 1e-27  # the rounding of double-doubles
LANES = 32  # points that share a matrix are taken this many at a time


class Densities(NamedTuple):
    """What the log density needs of each matrix: it is constant − |L⁻¹z|²/2, for the standardised point z."""

    deviations: Array
    factors: Array  # L, with a column of zeros for each variable that those before it determine
    constants: Array  # −Σ log(σᵢLᵢᵢ√(2π))
    is_indefinite: Array  # by its rounding
    singular_rows: Array
    supports: PivotedFactor | None  # of the matrices in those rows

    def logs(self, gaps: Array) -> Array:
        """The log densities at points that are `gaps` from their means."""
        logs, lanes = np.empty(len(gaps)), min(len(gaps), LANES) or 1 if len(self.constants) == 1 else 1
        _evaluate(-(-len(gaps) // lanes), gaps, *self[:3], lanes, logs)
        if self.supports:
            rows = ALL if len(self.constants) == 1 else self.singular_rows
            is_exact = ~self.is_indefinite[rows]
            values = standardised_gaps(gaps[rows], self.supports.covariances)
            # An exact factor can resolve variances that the pivoted one takes for rounding.
            is_on_support = self.supports.can_produce(values, is_exact) | (is_exact & (logs[rows] == inf))
            logs[rows] = np.where(is_on_support, inf, -inf)
        return logs

    def has_indefinite(self) -> bool:
        return bool(self.is_indefinite.any())


def prepared_densities(covariances: Checked) -> Densities:
    result = lower_factors(covariances.corr.dense(), VARIANCE_ROUNDING)
    is_indefinite = np.zeros(len(result), bool)
    pivots = result.diagonal(0, 1, 2) * (covariances.deviations > 0.0)
    for row in np.flatnonzero((pivots.min(axis=1) < SMALL_PIVOT) & (covariances.flaws == VALID)):
        precise = _precise_factor(covariances.cov[row])
        is_indefinite[row] = precise is None
        result[row] = result[row] if precise is None else precise
    constants = np.empty(len(result))
    _normalise(len(result), covariances.deviations, result, constants)
    rows, all_observed = (
        np.flatnonzero((constants == inf) | is_indefinite),
        np.ones((1, result.shape[1]), bool),
    )
    supports = PivotedFactor(covariances.rows(rows), all_observed) if len(rows) else None
    return Densities(covariances.deviations, result, constants, is_indefinite, rows, supports)


def _precise_factor(cov: Array) -> Array | None:
    """L from the doubles as they were passed, in double-doubles. None if those are indefinite."""
    units = np.ldexp(1.0, -(np.frexp(cov.diagonal())[1] // 2))  # powers of two round nothing
    high = (0.5 * cov + 0.5 * cov.T) * units * units[:, None]
    deviations = np.sqrt(np.where(high.diagonal() > 0.0, high.diagonal(), 1.0))
    is_indefinite = np.zeros(1, np.int64)
    _eliminate(1, high, np.zeros(cov.shape), is_indefinite)
    if is_indefinite[0]:
        return None
    pivots = high.diagonal()
    roots = np.sqrt(np.where(pivots > EXACTLY_ZERO, pivots, np.inf))
    factor: Array = np.triu(high).T / roots / deviations[:, None]
    return factor


@routine("the precise factor of a density")
@borrows_arrays
def _eliminate(start: int, stop: int, high: Matrix, low: Matrix, is_indefinite: Indices) -> None:
    """Gaussian elimination on the upper triangle of a symmetric matrix of double-doubles."""
    size = len(high)
    for k in range(size):
        for i in range(k, size):
            if not high[k, k] > EXACTLY_ZERO:
                is_indefinite[0] |= abs(high[k, i]) > EXACTLY_ZERO
            elif i > k:
                multiple = quotient_parts((high[k, i], low[k, i]), (high[k, k], low[k, k]))
                for j in range(i, size):
                    entry = high[i, j], low[i, j]
                    high[i, j], low[i, j] = subtract_product(entry, multiple, (high[k, j], low[k, j]))


@routine("the constant of a density")
@borrows_arrays
def _normalise(start: int, stop: int, deviations: Matrix, factors: Stack, constants: Vector) -> None:
    for row in range(start, stop):
        constants[row] = 0.0
        for i in range(factors.shape[1]):
            constants[row] -= log_or_minus_inf(deviations[row, i] * factors[row, i, i]) + LOG_ROOT_TWO_PI


@routine("the density")
def _evaluate(
    start: int,
    stop: int,
    gaps: Matrix,
    deviations: Matrix,
    factors: Stack,
    constants: Vector,
    lanes: int,
    logs: Vector,
) -> None:
    """A task is `lanes` points with one matrix. Each has the same arithmetic whatever the others are."""
    residuals, work = np.empty((gaps.shape[1], lanes)), np.empty((3, lanes))
    for task in range(start, stop):
        rows, matrix = slice(task * lanes, (task + 1) * lanes), broadcast_index(task, len(factors))
        _fill(gaps[rows], deviations[matrix], factors[matrix], constants[matrix], residuals, work, logs[rows])


@noinline
@borrows_arrays
def _fill(
    gaps: Matrix,
    deviations: Vector,
    factor: Matrix,
    constant: float,
    residuals: Matrix,
    work: Matrix,
    logs: Vector,
) -> None:
    """Fill in the logs, by forward substitution across the points. `residuals` is room for L⁻¹z."""
    count = len(gaps)
    fitted, half_squares, sizes = work[0, :count], work[1, :count], work[2, :count]
    half_squares.fill(0.0)
    sizes.fill(0.0)
    for i in range(len(deviations)):
        deviation, pivot, row = deviations[i], factor[i, i], residuals[i]
        combine(factor, i, i, residuals, 0.0, fitted)
        for p in range(count):
            row[p] = gaps[p, i]
        if deviation > 0.0 and pivot > 0.0:
            for p in range(count):
                z = row[p] / deviation
                row[p] = residual = (z - fitted[p]) / pivot
                sizes[p] += abs(z)
                half_squares[p] += 0.5 * residual * residual
        else:
            for p in range(count):
                z = row[p] / deviation if deviation > 0.0 else inf if row[p] else 0.0
                row[p], sizes[p] = 0.0, sizes[p] + abs(z)
                if abs(z - fitted[p]) > ON_SUPPORT * sizes[p]:
                    half_squares[p] = inf
    for p in range(count):
        is_zero = sizes[p] > 1e160 or (sizes[p] == sizes[p] and not half_squares[p] < inf)
        logs[p] = -inf if is_zero else constant - half_squares[p]
