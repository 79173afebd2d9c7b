"""The log probability of a rectangle: from its corners where they do not cancel, else by integrating."""

from math import exp, inf, log, sqrt

from normdist._numerics.double_double import Wide, add, difference, negate
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import standalone
from normdist._numerics.log_concave import log_integral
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


def log_side(limits: Side) -> float:
    width = difference(limits[1], limits[0])
    return log_probability(limits[0], limits[1], width) if width > 0.0 else -inf


def nearest(limits: Side, point: float) -> float:
    return clamp(point, limits[0][0], limits[1][0])


def origin_of(limits: Side) -> Wide:
    """The point nearest 0. Nodes are offsets from it, so that they keep their digits in a narrow side."""
    return limits[0] if limits[0][0] > 0.0 else limits[1] if limits[1][0] < 0.0 else (0.0, 0.0)


def offsets(limits: Side, origin: Wide, log_at_origin: float) -> tuple[float, float]:
    """The part of a side that matters: further out, φ alone is far below the integrand at the origin."""
    reach = sqrt(90.0 + max(-2.0 * log_at_origin, origin[0] * origin[0])) * (1.0 + 1e-12)
    lower = max(difference(limits[0], origin), -reach - origin[0])
    return lower, min(difference(limits[1], origin), reach - origin[0])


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
    origin = origin_of(first)
    terms = origin, second, rho, deviation
    start, end = offsets(first, origin, _log_slice(0.0, terms))
    return log_integral(_log_slice, terms, start, end, TOLERANCE)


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


def _log_slice(offset: float, terms: tuple[Wide, Side, Wide, Wide]) -> float:
    origin, other, rho, deviation = terms
    given = add(origin, (offset, 0.0))
    lower, upper = conditional_side(other, given, rho, deviation)
    width = difference(other[1], other[0]) / deviation[0]
    return log_density(given[0], given[1]) + log_probability(lower, upper, width)
