"""Two variables whose correlation is next to ±1, as when a skew normal is written as a box.

Rounding ρ to a double changes 1 − ρ² by 1e-16, which may be much of it. So 1 − ρ² comes from the covariance
as it was given, travels as the variance of a factor model, and gives ρ in double-doubles.
"""

from math import copysign, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.double_double import two_sum
from normdist._numerics.limits import BOX_BOUNDS
from normdist._numerics.machine import two_product
from normdist.bivariate._interface import dd_log_rectangle
from normdist.multivariate._batches import filled
from normdist.multivariate._covariance.structures import Factored
from normdist.multivariate._problem.answers import CLOSED_FORM, Answers
from normdist.multivariate._problem.boxes import Boxes, resolved_sides

STEEP = 1e-5  # the 1 − ρ² below which a double would cost more than 1e-11 of it
LOADING_ROUNDING = 1e-30  # the 1 − ρ² that rounding leaves between loadings that are in proportion
LIMIT_ROUNDING = 4e-16


def residual_variances(cov: Array) -> Array:
    """1 − ρ² for a stack of 2 × 2 covariance matrices, from the exact products in their determinants."""
    units = np.ldexp(1.0, -(np.frexp(cov.diagonal(0, 1, 2))[1] // 2))  # powers of two round nothing
    (first, upper), (lower, second) = (cov * units[:, None] * units[..., None]).transpose(1, 2, 0)
    (product, product_low), (square, square_low) = two_product(first, second), two_product(upper, lower)
    return np.asarray(((product - square) + (product_low - square_low)) / product)


def variances_of(model: Factored) -> Array:
    """1 − ρ² for models of two variables, as a sum of terms that are not negative."""
    (first, second), (v, w) = model.loadings.transpose(2, 0, 1), model.variances.T
    length = (first * first).sum(axis=1)
    across = second - ((first * second).sum(axis=1) / np.maximum(length, 1e-300))[:, None] * first
    variances: Array = v + w * length + length * (across * across).sum(axis=1)
    return variances


def are_steep(boxes: Boxes) -> Array | bool:
    if boxes.size != 2 or not isinstance(boxes.corr, Factored):
        return False
    variances = variances_of(boxes.corr)
    return filled(len(boxes.lower), (variances > LOADING_ROUNDING) & (variances < STEEP), bool)


def solve(boxes: Boxes) -> Answers:
    """The error includes the rounding of the limits, which counts beside the deviation √(1 − ρ²)."""
    assert isinstance(boxes.corr, Factored)
    count, (upper, ratios) = len(boxes.lower), resolved_sides(boxes.lower, boxes.upper, boxes.widths)
    variances, logs = filled(count, variances_of(boxes.corr)), np.empty(count)
    rhos = filled(count, boxes.corr.dense()[:, 0, 1])
    _fill_logs(count, np.ascontiguousarray(boxes.lower), np.ascontiguousarray(upper), rhos, variances, logs)
    logs += np.log(ratios).sum(axis=1)

    sizes = abs(np.hstack([boxes.lower, upper]))
    steepest = (4.0 * np.sqrt((1.0 - logs) / variances))[:, None]  # slope of the log, by a limit
    slopes = np.minimum(steepest, np.exp(-0.5 * sizes * sizes - logs[:, None]))
    errors = LIMIT_ROUNDING * np.where(slopes > 0.0, sizes * slopes, 0.0).sum(axis=1)
    return Answers.of_logs(logs, np.where(logs > -np.inf, BOX_BOUNDS[2] + errors, 0.0), CLOSED_FORM)


@routine("two variables with a steep correlation")
def _fill_logs(
    start: int, stop: int, lower: Matrix, upper: Matrix, rhos: Vector, variances: Vector, logs: Vector
) -> None:
    for row in range(start, stop):
        sign, variance = copysign(1.0, rhos[row]), variances[row]
        rho = two_sum(sign, -sign * variance / (1.0 + sqrt(1.0 - variance)))
        logs[row] = dd_log_rectangle((lower[row, 0], lower[row, 1]), (upper[row, 0], upper[row, 1]), rho)
