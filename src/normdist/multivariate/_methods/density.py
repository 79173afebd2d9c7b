"""The log of the density. With a singular matrix it is +∞ on the support, and −∞ off it."""

from math import inf, log
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.double_double import quotient_parts, subtract_product
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._problem.batches import broadcast_index
from normdist.multivariate._problem.covariance import VALID, Covariances
from normdist.multivariate._problem.linear import cholesky, dot

VARIANCE_ROUNDING = 1e-15  # of a variance, for each variable that it is conditioned on
SMALL_PIVOT = 1e-6  # a conditional deviation below which the rounding of the correlations would show
EXACTLY_ZERO = 1e-27  # the rounding of double-doubles
ON_SUPPORT = 1e-9  # of the largest standardised coordinate


def factors(covariances: Covariances) -> tuple[Array, Array]:
    """The Cholesky factors of the correlations, and whether each matrix is indefinite by its rounding.

    A factor has a column of zeros for each variable that those before it determine.
    """
    result, is_indefinite = np.tril(covariances.corr), np.zeros(len(covariances.corr), bool)
    _factor(len(result), result)
    pivots = result.diagonal(0, 1, 2) * (covariances.deviations > 0.0)
    for row in np.flatnonzero((pivots.min(axis=1) < SMALL_PIVOT) & (covariances.flaws == VALID)):
        precise = _precise_factor(covariances.cov[row])
        is_indefinite[row] = precise is None
        result[row] = result[row] if precise is None else precise
    return result, is_indefinite


def _precise_factor(cov: Array) -> Array | None:
    """The same from the doubles as they were passed, in double-doubles. None if those are indefinite."""
    units = np.ldexp(1.0, -(np.frexp(cov.diagonal())[1] // 2))  # powers of two round nothing
    high = (0.5 * cov + 0.5 * cov.T) * units * units[:, None]
    rest: Any = high, np.zeros(cov.shape)
    factor, deviations = np.zeros(cov.shape), np.sqrt(np.where(high.diagonal() > 0.0, high.diagonal(), 1.0))
    for k in range(len(cov)):
        column = rest[0][:, 0], rest[1][:, 0]
        pivot, rest = (column[0][0], column[1][0]), (rest[0][1:, 1:], rest[1][1:, 1:])
        if pivot[0] > EXACTLY_ZERO:
            factor[k:, k] = column[0] / np.sqrt(pivot[0]) / deviations[k:]
            below = column[0][1:, None], column[1][1:, None]
            rest = subtract_product(rest, quotient_parts(below, pivot), (below[0].T, below[1].T))
        elif abs(column[0]).max() > EXACTLY_ZERO:
            return None
    return factor


def log_densities(gaps: Array, deviations: Array, factors: Array) -> Array:
    logs = np.empty(len(gaps))
    _evaluate(len(gaps), gaps, deviations, factors, logs)
    return logs


@routine("the factor of a density")
@borrows_arrays
def _factor(start: int, stop: int, factors: Stack) -> None:
    for row in range(start, stop):
        cholesky(factors[row], factors.shape[1], VARIANCE_ROUNDING)


@routine("the density")
def _evaluate(start: int, stop: int, gaps: Matrix, deviations: Matrix, factors: Stack, logs: Vector) -> None:
    size = gaps.shape[1]
    residuals = np.empty((1, size))
    for row in range(start, stop):
        logs[row] = _log_density(
            gaps[row],
            deviations[broadcast_index(row, len(factors))],
            factors[broadcast_index(row, len(factors))],
            residuals,
        )


@borrows_arrays
def _log_density(gaps: Vector, deviations: Vector, factor: Matrix, residuals: Matrix) -> float:
    """−|L⁻¹z|²/2 − Σ log(σᵢLᵢᵢ√(2π)), for the standardised point z. `residuals` is room for L⁻¹z."""
    total, largest, is_singular = 0.0, 0.0, False
    for i in range(len(gaps)):
        z = gaps[i] / deviations[i] if deviations[i] > 0.0 else inf if gaps[i] else 0.0
        rest, largest = z - dot(factor, i, residuals, 0, i), max(largest, abs(z))
        if largest > 1e160:
            return -inf
        if deviations[i] > 0.0 and factor[i, i] > 0.0:
            residuals[0, i] = rest / factor[i, i]
            total -= 0.5 * residuals[0, i] * residuals[0, i] + (
                log(deviations[i] * factor[i, i]) + LOG_ROOT_TWO_PI
            )
        elif abs(rest) > ON_SUPPORT * largest:
            return -inf
        else:
            residuals[0, i], is_singular = 0.0, True
    return inf if is_singular else total
