"""The log of the density. With a singular matrix it is +∞ on the support, and −∞ off it."""

from math import inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._linear import dot

ROUNDING = 1e-15  # of a variance, for each variable that it is conditioned on
ON_SUPPORT = 1e-9  # of the largest standardised coordinate


def factors(corr: Array) -> Array:
    """Cholesky's, with a column of zeros for each variable that those before it determine."""
    result = np.empty(corr.shape)
    _factor(len(corr), corr, result)
    return result


def log_densities(gaps: Array, deviations: Array, factors: Array) -> Array:
    logs = np.empty(len(gaps))
    _evaluate(len(gaps), gaps, deviations, factors, logs)
    return logs


@routine("the factor of a density")
def _factor(start: int, stop: int, corr: Stack, factors: Stack) -> None:
    for row in range(start, stop):
        factor = factors[row]
        for i in range(len(factor)):
            for j in range(i):
                rest = corr[row, i, j] - dot(factor, i, factor, j, j)
                factor[i, j] = rest / factor[j, j] if factor[j, j] > 0.0 else 0.0
            variance = 1.0 - dot(factor, i, factor, i, i)
            factor[i, i] = sqrt(variance) if variance > ROUNDING * i else 0.0


@routine("the density")
def _evaluate(start: int, stop: int, gaps: Matrix, deviations: Matrix, factors: Stack, logs: Vector) -> None:
    size = gaps.shape[1]
    residuals = np.empty((1, size))
    for row in range(start, stop):
        logs[row] = _log_density(
            gaps[row], deviations[row % len(factors)], factors[row % len(factors)], residuals
        )


def _log_density(gaps: Vector, deviations: Vector, factor: Matrix, residuals: Matrix) -> float:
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
