"""The log probability of a rectangle: from its corners where they do not cancel, else by integrating."""

from math import exp, inf, log, sqrt

from normdist._numerics.double_double import Wide, difference, negate
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import standalone
from normdist._numerics.log_concave import LogFunction, log_integral, log_value
from normdist._numerics.quadrature import Terms
from normdist.bivariate._correlation import conditional_limit, residual_deviation
from normdist.bivariate._orthant import wide_log_orthant
from normdist.univariate._interval import log_probability
from normdist.univariate._tail import log_density

Side = tuple[Wide, Wide]  # a finite lower and upper limit

LEAST_KEPT = 0.05  # the share of the largest corner that must survive the subtractions
TOLERANCE = 1e-14
FAR = 1e40  # no limit binds beyond this, in any box whose log is asked for


def side(lower: float, upper: float) -> Side:
    return (clamp(lower, -FAR, FAR), 0.0), (clamp(upper, -FAR, FAR), 0.0)


def mirrored(limits: Side) -> Side:
    return negate(limits[1]), negate(limits[0])


def overlap(first: Side, second: Side) -> Side:
    lower = first[0] if difference(first[0], second[0]) > 0.0 else second[0]
    upper = first[1] if difference(first[1], second[1]) < 0.0 else second[1]
    return lower, upper


def conditional_side(limits: Side, given: Wide, rho: Wide, deviation: Wide) -> Side:
    return (
        conditional_limit(limits[0], given, rho, deviation),
        conditional_limit(limits[1], given, rho, deviation),
    )


@standalone
def log_side(limits: Side) -> float:
    width = difference(limits[1], limits[0])
    return log_probability(limits[0], limits[1], width) if width > 0.0 else -inf


def nearest(limits: Side, point: float) -> float:
    return clamp(point, limits[0][0], limits[1][0])


def log_integral_over(limits: Side, log_slice: LogFunction[Terms], terms: Terms, tolerance: float) -> float:
    """For an integrand below φ, so that nothing counts where φ is far below a level that it reaches."""
    nearest_to_zero = limits[0] if limits[0][0] > 0.0 else limits[1] if limits[1][0] < 0.0 else (0.0, 0.0)
    reach = sqrt(90.0 - 2.0 * log_value(log_slice, terms, nearest_to_zero)) * (1.0 + 1e-12)
    start, end = overlap(limits, side(-reach, reach))
    return log_integral(log_slice, terms, start, end, tolerance)


@standalone
def log_box(first: Side, second: Side, rho: Wide) -> float:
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


def _log_corner_sum(first: Side, second: Side, rho: Wide) -> float:
    """−inf where the corners cancel."""
    # Turn the box so that the quadrants reach away from the mass: then the top corner is most of it.
    y = nearest(second, rho[0] * nearest(first, 0.0))
    x = nearest(first, rho[0] * y)
    flip_first = first[0][0] + first[1][0] > 2.0 * rho[0] * y
    flip_second = second[0][0] + second[1][0] > 2.0 * rho[0] * x
    first, second = mirrored(first) if flip_first else first, mirrored(second) if flip_second else second
    rho = negate(rho) if flip_first != flip_second else rho

    top = wide_log_orthant(first[1], second[1], rho)
    kept = 1.0
    for x_limit, y_limit, sign in (
        (first[0], second[1], -1.0),
        (first[1], second[0], -1.0),
        (first[0], second[0], 1.0),
    ):
        lowest = min(x_limit[0], y_limit[0], 0.0)
        if -0.5 * lowest * lowest > top - 40.0:
            kept += sign * exp(min(wide_log_orthant(x_limit, y_limit, rho) - top, 0.0))
    return top + log(kept) if kept > LEAST_KEPT else -inf


def _log_slice(given: Wide, terms: tuple[Side, Wide, Wide]) -> float:
    other, rho, deviation = terms
    lower, upper = conditional_side(other, given, rho, deviation)
    width = difference(other[1], other[0]) / deviation[0]
    return log_density(given[0], given[1]) + log_probability(lower, upper, width)
