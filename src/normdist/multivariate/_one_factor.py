"""One factor: given it the variables are independent, which leaves one log-concave integral."""

from math import inf, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.double_double import Wide
from normdist._numerics.forms import standalone
from normdist._numerics.machine import map_into
from normdist.bivariate._box import log_integral_over
from normdist.bivariate._sides import side
from normdist.multivariate._boxes import ONE_FACTOR, VECTOR, Answers, Boxes
from normdist.univariate._interval import log_probability
from normdist.univariate._tail import log_density

TOLERANCE, BOUND = 1e-13, 2e-13
LOWER, UPPER, WIDTH, SLOPE, LOG = range(5)  # the rows of the table, in units of each residual's deviation


def solve(boxes: Boxes, loadings: Array) -> Answers:
    """NaN where the integral does not converge."""
    logs = np.empty(len(boxes.lower))
    _integrate(len(logs), boxes.lower, boxes.upper, loadings, logs)
    return Answers.of_logs(logs, BOUND, ONE_FACTOR)


@routine("the one-factor method", is_heavy=True)
def _integrate(start: int, stop: int, lower: Matrix, upper: Matrix, loadings: Matrix, logs: Vector) -> None:
    size = lower.shape[1]
    table = np.empty((5, size + -size % VECTOR))
    for row in range(start, stop):
        least, most = -inf, inf
        for i in range(table.shape[1]):
            a, b, loading = -inf, inf, 0.0
            if i < size:
                a, b, loading = lower[row, i], upper[row, i], loadings[row % len(loadings), i]
            if abs(loading) == 1.0:  # the factor itself
                least, most = max(least, a if loading > 0.0 else -b), min(most, b if loading > 0.0 else -a)
                a, b, loading = -inf, inf, 0.0
            deviation = sqrt((1.0 - loading) * (1.0 + loading))
            table[LOWER, i], table[UPPER, i] = max(a / deviation, -1e100), min(b / deviation, 1e100)
            table[WIDTH, i], table[SLOPE, i] = min((b - a) / deviation, 1e100), loading / deviation
        logs[row] = log_integral_over(side(least, most), _log_slice, table, TOLERANCE)


@standalone
def _log_slice(factor: Wide, table: Matrix) -> float:
    map_into(_log_chance, factor[0], (table[LOWER], table[UPPER], table[WIDTH], table[SLOPE]), (table[LOG],))
    total, dropped = log_density(factor[0], factor[1]), 0.0
    for i in range(table.shape[1]):  # with Kahan's compensation, since there may be thousands
        term = table[LOG, i] + dropped
        dropped = term - ((total + term) - total)
        total += term
    return total


def _log_chance(lower: float, upper: float, width: float, slope: float, factor: float) -> tuple[float]:
    return (log_probability((lower - slope * factor, 0.0), (upper - slope * factor, 0.0), width),)
