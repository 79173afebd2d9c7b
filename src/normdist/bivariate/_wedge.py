"""Φ₂ as an interval's probability plus an integral along rays from the apex of the wedge.

In independent coordinates the region is a wedge whose apex is at distance R from the origin, and

    Φ₂ = P(interval) + exp(−R²/2)·G/2π

where G integrates g(z) = 1 − zΦ(−z)/φ(z) over one or two arcs of directions. G is negative only where it
takes away less than half, so nothing cancels. docs/algorithms.md derives the cases.

Limits and the correlation are double-doubles, because the trivariate passes conditional ones.
"""

from math import exp, inf, log1p, sqrt

from normdist._numerics.constants import TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.double_double import (
    Wide,
    add,
    difference,
    divide,
    less_product,
    multiply,
    negate,
    one_less_square,
    square_root,
    two_sum,
)
from normdist._numerics.elementary import log_or_minus_inf
from normdist._numerics.forms import compiled_as
from normdist._numerics.machine import likely, weighted_sum
from normdist._numerics.quadrature import grading
from normdist._numerics.rules import GAUSS_6, GAUSS_8, GAUSS_10, GAUSS_12, GAUSS_16, GAUSS_20
from normdist.univariate._fits import scaled_loss
from normdist.univariate._interval import log_probability, probability

Interval = tuple[Wide, Wide, float]  # lower, upper, width
Arcs = tuple[float, float, float, float, float, float]  # R, the sign of G, and a start and a length for each
Rule = tuple[tuple[float, float], ...]

NO_INTERVAL: Interval = ((-inf, 0.0), (-inf, 0.0), 0.0)
NO_ARCS: Arcs = (1.0, 1.0, 0.0, 0.0, 0.0, 0.0)
NEAR_ORIGIN = 1e-100
LARGEST_RADIUS = 1e10  # beyond it, log G is lost in the rounding of R²/2
HUGE_LIMIT, SHRINK = 1e100, 2.0**-200


def wedge_cdf(x: float, y: float, rho: float) -> float:
    lowest, highest = max(min(x, y), -UNDERFLOW_LIMIT), max(max(x, y), -UNDERFLOW_LIMIT)
    interval, arcs, square = _decompose(
        (min(lowest, UNDERFLOW_LIMIT), 0.0), (min(highest, UNDERFLOW_LIMIT), 0.0), (rho, 0.0)
    )
    inside = probability(interval[0], interval[1], interval[2])
    weight = exp(-0.5 * square[0])
    if weight <= 1e-17 * inside:
        return inside
    return min(inside + weight * ((1.0 - 0.5 * square[1]) * _swept(arcs)), 1.0)


def wedge_log_cdf(x: Wide, y: Wide, rho: Wide) -> float:
    if difference(x, y) > 0.0 or y[0] < x[0]:
        x, y = y, x
    if not likely((x[0] > -2e154) & (x[0] < UNDERFLOW_LIMIT)):
        return 0.0 if x[0] > 0.0 else -inf
    if y[0] > 2.0 * abs(x[0]) + UNDERFLOW_LIMIT:  # the limit no longer binds
        y = 2.0 * abs(x[0]) + UNDERFLOW_LIMIT, 0.0
    # This far out the log is a quadratic form, so it scales.
    scale = SHRINK if x[0] < -HUGE_LIMIT else 1.0
    interval, arcs, square = _decompose((x[0] * scale, x[1] * scale), (y[0] * scale, y[1] * scale), rho)
    log_inside = log_probability(interval[0], interval[1], interval[2])
    swept = _swept(arcs)
    log_swept = log_or_minus_inf(abs(swept)) - 0.5 * square[1]
    log_outside = log_swept - 0.5 * square[0]
    if log_outside == -inf:
        return log_inside / (scale * scale)
    if log_outside > log_inside and swept > 0.0:
        larger, gap, low = log_outside, log_inside - log_outside, 0.0
    else:  # next to probability 1 the result is as small as the ratio, so that needs all its digits
        gap, low = two_sum(-0.5 * square[0], log_swept - log_inside)
        larger = log_inside
    ratio = exp(min(gap, 0.0)) * (1.0 + low) if abs(low) < 1e-9 else 0.0
    return min(larger + log1p(ratio if swept > 0.0 else -min(ratio, 0.5)), 0.0) / (scale * scale)


def _decompose(x: Wide, y: Wide, rho: Wide) -> tuple[Interval, Arcs, Wide]:
    """The interval, the arcs and R², for x ≤ y."""
    variance = one_less_square(rho)
    reach = difference(x, negate(y))
    if variance[0] <= 0.0:
        if rho[0] > 0.0:
            return ((-inf, 0.0), x, inf), NO_ARCS, (0.0, 0.0)
        return (negate(y), x, reach) if reach > 0.0 else NO_INTERVAL, NO_ARCS, (0.0, 0.0)
    if abs(x[0]) < NEAR_ORIGIN and abs(y[0]) < NEAR_ORIGIN:  # at the origin no direction is defined
        x = y = -NEAR_ORIGIN, 0.0

    # k is how far along each edge the apex lies past that edge's nearest point to the origin.
    deviation, gap = sqrt(variance[0]), less_product(y, rho, x)
    k_x, k_y = -gap[0] / deviation, -less_product(x, rho, y)[0] / deviation
    square = add(multiply(x, x), divide(multiply(gap, gap), variance))
    wide_radius = square_root(square)
    radius, size_x, size_y = wide_radius[0], abs(x[0]), abs(y[0])
    # A direction is held as the tangent of half its angle from the perpendicular to the radius.
    t_x, t_y = abs(k_x) / (radius + size_x), abs(k_y) / (radius + size_y)
    half_opening = ((1.0 + rho[0]) + rho[1]) / deviation

    if k_x < 0.0 < k_y:  # the nearest point of the region is on the edge X = x
        if x[0] <= 0.0 <= y[0]:
            width = k_x * k_x / (radius + size_x)
            return (negate(wide_radius), x, width), (radius, 1.0, 0.0, t_x, 0.0, t_y), square
        length = (1.0 + t_x * t_y) / half_opening
        return ((-inf, 0.0), x, inf), (radius, -1.0, min(t_x, t_y), length, 0.0, 0.0), square

    interval = (negate(y), x, reach) if k_x < 0.0 and reach > 0.0 else NO_INTERVAL
    if x[0] < 0.0 < y[0]:
        return interval, (radius, 1.0, min(t_x, t_y), half_opening * (1.0 + t_x * t_y), 0.0, 0.0), square
    rest_x = size_x * (1.0 + size_x / (radius + abs(k_x))) / (radius + size_x)  # 1 − t, with no cancelling
    rest_y = size_y * (1.0 + size_y / (radius + abs(k_y))) / (radius + size_y)
    return interval, (radius, 1.0, t_x, rest_x, t_y, rest_y), square


def _swept(arcs: Arcs) -> float:
    """G/2π."""
    radius = min(arcs[0], LARGEST_RADIUS)
    return arcs[1] * (_arc(radius, arcs[2], arcs[3]) + _arc(radius, arcs[4], arcs[5])) / TWO_PI


def _arc(radius: float, start: float, length: float) -> float:
    """∫ g(2Rt/(1 + t²))·2/(1 + t²) dt.

    g falls on the scale c = 1.5/R, so the nodes are nearly even in log(t + c): t + c = (start + c)(1 + βu)⁸.
    """
    c = 1.5 / max(radius, 1.5)
    growth = length / (start + c)
    rate = grading(growth)
    return 16.0 * rate * (start + c) * _arc_sum((2.0 * radius, start + c, c, rate), growth)


def _arc_integrand(node: float, terms: tuple[float, float, float, float]) -> float:
    diameter, offset, c, rate = terms
    base = 1.0 + rate * node
    square = base * base
    seventh = (square * square) * (square * base)
    t = offset * base * seventh - c
    reciprocal = 1.0 / (1.0 + t * t)
    return scaled_loss(diameter * t * reciprocal) * (seventh * reciprocal)


def _full_arc_sum(terms: tuple[float, float, float, float], growth: float) -> float:
    """Vector lanes gain nothing from a shorter rule unless all of them can take it."""
    return weighted_sum(_arc_integrand, terms, GAUSS_20)


# The largest growth for which each rule is good to 1e-15.
_RULES: tuple[tuple[float, Rule], ...] = (
    (0.0, ()),
    (0.15, GAUSS_6),
    (0.35, GAUSS_8),
    (0.65, GAUSS_10),
    (2.0, GAUSS_12),
    (10.0, GAUSS_16),
)


@compiled_as(_full_arc_sum)
def _arc_sum(terms: tuple[float, float, float, float], growth: float) -> float:
    for most, rule in _RULES:
        if growth <= most:
            return weighted_sum(_arc_integrand, terms, rule)
    return _full_arc_sum(terms, growth)
