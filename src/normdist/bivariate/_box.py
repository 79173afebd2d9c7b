"""The probability of a rectangle: from its corners where they do not cancel, else by integrating."""

from math import exp, inf, log, log1p, nan, sqrt

from normdist._numerics.double_double import DoubleDouble, negate
from normdist._numerics.forms import noinline
from normdist._numerics.limits import NEXT_TO_ONE, SMALLEST_TRUSTED, shrinkage
from normdist._numerics.log_concave import LogFunction, log_integral, log_value
from normdist._numerics.quadrature import Terms
from normdist.bivariate._correlation import residual_deviation
from normdist.bivariate._orthant import dd_log_orthant, orthant
from normdist.bivariate._sides import (
    Side,
    beyond,
    conditional_side,
    log_side,
    middle_of,
    mirrored,
    nearest,
    overlap,
    rounded,
    side,
    width_of,
)
from normdist.univariate._interface import cdf, log_density, log_probability

# The fraction of the largest corner that must survive the subtractions: for a rectangle's own bound of 1e-10,
# and for a log that the trivariate goes on to integrate.
LEAST_KEPT, LEAST_KEPT_IN_LOGS = 4e-4, 0.05
TOLERANCE = 1e-14

Pair = tuple[float, float]


def _facing_away(first: Side, second: Side, rho: DoubleDouble) -> tuple[Side, Side, DoubleDouble]:
    """The box reflected so that the quadrants reach away from the mass: then the top corner is most of it."""
    y = nearest(second, rho[0] * nearest(first, 0.0))
    x = nearest(first, rho[0] * y)
    flip_first, flip_second = middle_of(first) > rho[0] * y, middle_of(second) > rho[0] * x
    return (
        mirrored(first) if flip_first else first,
        mirrored(second) if flip_second else second,
        negate(rho) if flip_first != flip_second else rho,
    )


def corner_sum(first: Side, second: Side, rho: float) -> float:
    """NaN where the corners cancel."""
    first, second, (rho, _) = _facing_away(first, second, (rho, 0.0))
    (left, right), (bottom, top) = rounded(first), rounded(second)
    largest = orthant(right, top, rho)
    total = (largest - orthant(left, top, rho)) - (orthant(right, bottom, rho) - orthant(left, bottom, rho))
    if largest == 0.0:
        return 0.0
    return min(total, 1.0) if total > LEAST_KEPT * largest and total > SMALLEST_TRUSTED else nan


def log_rectangle(lower: Pair, upper: Pair, rho: float) -> float:
    return dd_log_rectangle(lower, upper, (rho, 0.0))


def dd_log_rectangle(lower: Pair, upper: Pair, rho: DoubleDouble) -> float:
    scale = shrinkage(max(lower[0], lower[1], -upper[0], -upper[1]))
    first, second = side(lower[0] / scale, upper[0] / scale), side(lower[1] / scale, upper[1] / scale)
    logged = log_box(first, second, rho)
    return logged * scale * scale if logged < NEXT_TO_ONE else log1p(-outside(first, second, rho))


@noinline
def outside(first: Side, second: Side, rho: DoubleDouble) -> float:
    """The probability that the first limits fail, else the second."""
    below, above = beyond(second)
    left, right = rounded(first)
    return cdf(left) + cdf(-right) + exp(log_box(first, below, rho)) + exp(log_box(first, above, rho))


def log_integral_over(limits: Side, log_slice: LogFunction[Terms], terms: Terms, tolerance: float) -> float:
    """For an integrand below φ, so that nothing counts where φ is far below a level that it reaches."""
    lower, upper = limits
    nearest_to_zero = lower if lower[0] > 0.0 else upper if upper[0] < 0.0 else (0.0, 0.0)
    radius = sqrt(90.0 - 2.0 * log_value(log_slice, terms, nearest_to_zero)) * (1.0 + 1e-12)
    start, end = overlap(limits, side(-radius, radius))
    return log_integral(log_slice, terms, start, end, tolerance)


@noinline
def log_box(first: Side, second: Side, rho: DoubleDouble) -> float:
    deviation = residual_deviation(rho)
    if deviation[0] == 0.0:
        return log_side(overlap(first, second if rho[0] > 0.0 else mirrored(second)))
    log_first, log_second = log_side(first), log_side(second)
    if min(log_first, log_second) == -inf:
        return -inf
    from_corners = _log_corner_sum(first, second, rho)
    if from_corners > -inf:
        return from_corners
    if log_second < log_first:
        first, second = second, first
    return log_integral_over(first, _log_slice, (second, rho, deviation), TOLERANCE)


def _log_corner_sum(first: Side, second: Side, rho: DoubleDouble) -> float:
    """−inf where the corners cancel."""
    (left, right), (bottom, top), rho = _facing_away(first, second, rho)
    largest, kept = dd_log_orthant(right, top, rho), 1.0
    for x, y, sign in (left, top, -1.0), (right, bottom, -1.0), (left, bottom, 1.0):
        lowest = min(x[0], y[0], 0.0)
        if -0.5 * lowest * lowest > largest - 40.0:
            kept += sign * exp(min(dd_log_orthant(x, y, rho) - largest, 0.0))
    return largest + log(kept) if kept > LEAST_KEPT_IN_LOGS else -inf


def _log_slice(given: DoubleDouble, terms: tuple[Side, DoubleDouble, DoubleDouble]) -> float:
    other, rho, deviation = terms
    lower, upper = conditional_side(other, given, rho, deviation)
    return log_density(given[0], given[1]) + log_probability(lower, upper, width_of(other) / deviation[0])
