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
from normdist._numerics.double_double import DoubleDouble, two_sum
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import map_into
from normdist.bivariate._interface import log_integral_over, overlap, side
from normdist.multivariate._batches import VECTOR_MULTIPLE, broadcast_index, padded
from normdist.multivariate._covariance.structures import OneFactor
from normdist.multivariate._problem.answers import ONE_FACTOR, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.univariate._interface import log_density, log_probability, rough_cdf

TOLERANCE = 1e-13  # of the adaptive rule
BOUND = 2e-13
STEP = 0.75  # h√κ
DEPTH = 36.0  # the fall in the log of the integrand past which nothing counts
MOST_NODES = 2048
ROUNDING = 1e-15  # of the trapezoid rule, for each wide interval
MOST_ROUNDING = 3e-12
CDF_WORK = 8.0
ADAPTIVE_WORK = 1.5e4  # for each variable: about 300 nodes, in logs
LOWER, UPPER, WIDTH, LOADING, LOG = range(5)  # the rows of the table, in units of each residual's deviation


def loadings_of(boxes: Boxes) -> Array:
    assert isinstance(boxes.corr, OneFactor)
    return boxes.corr.loadings


def curvatures(loadings: Array) -> Array:
    """κ, for loadings along the last axis."""
    curvature: Array = 1.0 + (loadings * loadings / ((1.0 - loadings) * (1.0 + loadings))).sum(axis=-1)
    return curvature


def least_work(size: int) -> float:
    return ADAPTIVE_WORK * padded(size)


def solve(boxes: Boxes, ledger: Ledger) -> Answers:
    """The probabilities, with no answer where the integral does not converge."""
    loadings, (logs, errors, work) = loadings_of(boxes), np.zeros((3, len(boxes.lower)))
    _by_trapezoids(len(logs), *boxes[:3], loadings, logs, errors, work)
    if len(rows := np.flatnonzero(logs != logs)):
        hard, hard_logs = boxes.rows(rows), np.empty(len(rows))
        _integrate(len(rows), *hard[:3], loadings_of(hard), hard_logs)
        logs[rows], errors[rows] = hard_logs, 0.0
        work[rows] += least_work(boxes.size)
    ledger.charge(work)
    return Answers.of_logs(logs, BOUND + errors, ONE_FACTOR)


@routine("the one-factor rule", is_heavy=True)
def _by_trapezoids(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    loadings: Matrix,
    logs: Vector,
    errors: Vector,
    work: Vector,
) -> None:
    """Fill in each row's log, or NaN, and its rounding error. A small probability needs a wider range."""
    room = np.empty((3, MOST_NODES))
    for row in range(start, stop):
        own, curvature = loadings[broadcast_index(row, len(loadings))], 1.0
        logs[row] = nan
        for i in range(len(own)):
            variance = max((1.0 - own[i]) * (1.0 + own[i]), 1e-20)
            curvature += own[i] * own[i] / variance
            errors[row] += ROUNDING * max(3.0 * sqrt(variance) / widths[row, i], 1.0)
        step, least_log = STEP / sqrt(curvature), -5.0
        while errors[row] < MOST_ROUNDING:
            count = VECTOR_MULTIPLE * ceil(2.0 * sqrt(2.0 * (DEPTH - least_log)) / step / VECTOR_MULTIPLE)
            if count > MOST_NODES:
                break
            total = _trapezoid(lower[row], upper[row], own, step, count, room)
            work[row] += CDF_WORK * count * len(own)
            if not total > SMALLEST_TRUSTED:
                break
            if log(total) >= least_log:
                logs[row] = log(total)
                break
            least_log = log(total) - 1.0


@borrows_arrays
def _trapezoid(
    lower: Vector, upper: Vector, loadings: Vector, step: float, count: int, room: Matrix
) -> float:
    """The rule on `count` nodes about 0, with the vector lanes across them."""
    nodes, products, spare = room[0, :count], room[1, :count], room[2, :count]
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
def _integrate(
    start: int, stop: int, lower: Matrix, upper: Matrix, widths: Matrix, loadings: Matrix, logs: Vector
) -> None:
    """Fill in each row's log. A variable with a loading of ±1 is the factor, and so limits the integral."""
    size = lower.shape[1]
    table = np.empty((5, padded(size)))
    for row in range(start, stop):
        limits = side(-inf, inf)
        for i in range(table.shape[1]):
            a, b, width, loading = -inf, inf, inf, 0.0
            if i < size:
                a, b, width = lower[row, i], upper[row, i], widths[row, i]
                loading = loadings[broadcast_index(row, len(loadings)), i]
            if abs(loading) == 1.0:
                a, b = (a, b) if loading > 0.0 else (-b, -a)
                own = ((a, 0.0), two_sum(a, width)) if width < 1.0 else side(a, b)
                limits = overlap(limits, own)
                a, b, width, loading = -inf, inf, inf, 0.0
            deviation = sqrt((1.0 - loading) * (1.0 + loading))
            table[LOWER, i], table[UPPER, i] = max(a / deviation, -1e100), min(b / deviation, 1e100)
            table[WIDTH, i], table[LOADING, i] = min(width / deviation, 1e100), loading / deviation
        logs[row] = log_integral_over(limits, _log_slice, table, TOLERANCE)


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
