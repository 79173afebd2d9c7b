"""One factor: ρᵢⱼ = λᵢλⱼ. Given the factor z the variables are independent, so with sᵢ = √(1 − λᵢ²),

    P = ∫ φ(z) Πᵢ [Φ((bᵢ − λᵢz)/sᵢ) − Φ((aᵢ − λᵢz)/sᵢ)] dz    (Dunnett and Sobel 1955)

whose integrand is log-concave.
"""

from math import inf, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.double_double import DoubleDouble
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.bivariate._interface import log_integral_over, side
from normdist.multivariate._problem.answers import ONE_FACTOR, Answers
from normdist.multivariate._problem.batches import VECTOR_MULTIPLE, broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.univariate._interface import log_density, log_probability

TOLERANCE, BOUND = 1e-13, 2e-13
LOWER, UPPER, WIDTH, LOADING, LOG = range(5)  # the rows of the table, in units of each residual's deviation


def solve(boxes: Boxes, loadings: Array) -> Answers:
    """The probabilities for these loadings, or NaN where the integral does not converge."""
    logs = np.empty(len(boxes.lower))
    _integrate(len(logs), boxes.lower, boxes.upper, loadings, logs)
    return Answers.of_logs(logs, BOUND, ONE_FACTOR)


@routine("the one-factor method", is_heavy=True)
def _integrate(start: int, stop: int, lower: Matrix, upper: Matrix, loadings: Matrix, logs: Vector) -> None:
    """Fill in each row's log. A variable with a loading of ±1 is the factor, and so limits the integral."""
    size = lower.shape[1]
    table = np.empty((5, size + -size % VECTOR_MULTIPLE))
    for row in range(start, stop):
        least, most = -inf, inf
        for i in range(table.shape[1]):
            a, b, loading = -inf, inf, 0.0
            if i < size:
                a, b, loading = lower[row, i], upper[row, i], loadings[broadcast_index(row, len(loadings)), i]
            if abs(loading) == 1.0:  # the factor itself
                least, most = max(least, a if loading > 0.0 else -b), min(most, b if loading > 0.0 else -a)
                a, b, loading = -inf, inf, 0.0
            deviation = sqrt((1.0 - loading) * (1.0 + loading))
            table[LOWER, i], table[UPPER, i] = max(a / deviation, -1e100), min(b / deviation, 1e100)
            table[WIDTH, i], table[LOADING, i] = min((b - a) / deviation, 1e100), loading / deviation
        logs[row] = log_integral_over(side(least, most), _log_slice, table, TOLERANCE)


@noinline
@borrows_arrays
def _log_slice(factor: DoubleDouble, table: Matrix) -> float:
    """The log of the integrand at this value of the factor."""
    map_into(
        _log_given_factor,
        factor[0],
        (table[LOWER], table[UPPER], table[WIDTH], table[LOADING]),
        (table[LOG],),
    )
    total, dropped = log_density(factor[0], factor[1]), 0.0
    for i in range(table.shape[1]):  # with Kahan's compensation, since there may be thousands
        term = table[LOG, i] + dropped
        dropped = term - ((total + term) - total)
        total += term
    return total


def _log_given_factor(
    lower: float, upper: float, width: float, loading: float, factor: float
) -> tuple[float]:
    return (log_probability((lower - loading * factor, 0.0), (upper - loading * factor, 0.0), width),)
