"""One factor: ρᵢⱼ = λᵢλⱼ. Given the factor z the variables are independent, so with sᵢ = √(1 − λᵢ²),

    P = ∫ φ(z) Πᵢ [Φ((bᵢ − λᵢz)/sᵢ) − Φ((aᵢ − λᵢz)/sᵢ)] dz    (Dunnett and Sobel 1955)

The integrand is entire, and its log is concave with a curvature of at most κ = 1 + Σ λᵢ²/sᵢ². So the
trapezoid rule with step h errs by about exp(−2π²/(κh²)). It takes most boxes. An adaptive rule, in logs,
takes those that underflow, have a narrow interval, or have a loading next to ±1.
"""

from math import ceil, exp, inf, log, nan, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.double_double import DoubleDouble
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import map_into
from normdist.bivariate._interface import log_integral_over, side
from normdist.multivariate._problem.answers import ONE_FACTOR, Answers
from normdist.multivariate._problem.batches import VECTOR_MULTIPLE, broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.univariate._interface import log_density, log_probability, rough_cdf

TOLERANCE, BOUND = 1e-13, 2e-13
STEP, DEPTH = 0.75, 36.0  # h√κ, and the fall in the log of the integrand past which nothing counts
MOST_NODES = 2048
ROUNDING, MOST_ROUNDING = 1e-15, 3e-12  # of the trapezoid rule: for each wide interval, and in all
LOWER, UPPER, WIDTH, LOADING, LOG = range(5)  # the rows of the table, in units of each residual's deviation


def solve(boxes: Boxes, loadings: Array) -> Answers:
    """The probabilities for these loadings, or NaN where the integral does not converge."""
    logs, errors = np.empty((2, len(boxes.lower)))
    _by_trapezoids(len(logs), boxes.lower, boxes.upper, loadings, logs, errors)
    if len(rows := np.flatnonzero(logs != logs)):
        found, own = np.empty(len(rows)), loadings[broadcast_index(rows, len(loadings))]
        _integrate(len(rows), boxes.lower[rows], boxes.upper[rows], own, found)
        logs[rows], errors[rows] = found, 0.0
    return Answers.of_logs(logs, BOUND + errors, ONE_FACTOR)


@routine("the one-factor rule", is_heavy=True)
def _by_trapezoids(
    start: int, stop: int, lower: Matrix, upper: Matrix, loadings: Matrix, logs: Vector, errors: Vector
) -> None:
    """Fill in each row's log, or NaN, and its rounding error. A small probability needs a wider range."""
    work = np.empty((3, MOST_NODES))
    for row in range(start, stop):
        own, curvature = loadings[broadcast_index(row, len(loadings))], 1.0
        logs[row], errors[row] = nan, 0.0
        for i in range(len(own)):
            variance = max((1.0 - own[i]) * (1.0 + own[i]), 1e-20)
            curvature += own[i] * own[i] / variance
            errors[row] += ROUNDING * max(3.0 * sqrt(variance) / (upper[row, i] - lower[row, i]), 1.0)
        step, least_log = STEP / sqrt(curvature), -5.0
        while errors[row] < MOST_ROUNDING:
            count = VECTOR_MULTIPLE * ceil(2.0 * sqrt(2.0 * (DEPTH - least_log)) / step / VECTOR_MULTIPLE)
            total = _trapezoid(lower[row], upper[row], own, step, count, work) if count <= MOST_NODES else 0.0
            if not total > SMALLEST_TRUSTED:
                break
            if log(total) >= least_log:
                logs[row] = log(total)
                break
            least_log = log(total) - 1.0


@borrows_arrays
def _trapezoid(
    lower: Vector, upper: Vector, loadings: Vector, step: float, count: int, work: Matrix
) -> float:
    """The rule on `count` nodes about 0, with the vector lanes across them."""
    nodes, products, spare = work[0, :count], work[1, :count], work[2, :count]
    for k in range(count):
        nodes[k] = (k - 0.5 * (count - 1)) * step
    map_into(_gaussian, 0.0, (nodes,), (products,))
    for i in range(len(loadings)):
        unit = 1.0 / sqrt((1.0 - loadings[i]) * (1.0 + loadings[i]))
        if upper[i] - lower[i] < inf:
            map_into(_times_interval, (lower[i], upper[i], loadings[i], unit), (nodes, products), (spare,))
        else:
            limit, sign = (upper[i], unit) if lower[i] == -inf else (lower[i], -unit)
            map_into(_times_half_line, (limit, loadings[i], sign), (nodes, products), (spare,))
        products, spare = spare, products
    total = 0.0
    for k in range(count):
        total += products[k]
    return total * step / ROOT_TWO_PI


def _gaussian(z: float, _: float) -> tuple[float]:
    return (exp(-0.5 * z * z),)


def _times_half_line(z: float, product: float, variable: tuple[float, float, float]) -> tuple[float]:
    limit, loading, unit = variable
    return (product * rough_cdf((limit - loading * z) * unit),)


def _times_interval(z: float, product: float, variable: tuple[float, float, float, float]) -> tuple[float]:
    lower, upper, loading, unit = variable
    a, b = (lower - loading * z) * unit, (upper - loading * z) * unit
    a, b = (-b, -a) if a + b > 0.0 else (a, b)
    return (product * (rough_cdf(b) - rough_cdf(a)),)


@routine("the adaptive one-factor rule", is_heavy=True)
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
