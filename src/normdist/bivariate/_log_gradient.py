"""The gradient of log Φ₂, and that log in double-double.

The wedge's two terms and all three derivatives have one Gaussian factor in common. It cancels in the
formulas and is never computed, so there is no ratio of underflowed values and no difference of huge logs. In
the terms of `_wedge.py` it is the interval's highest density, or exp(−R²/2)/√(2π) where there is no interval.
"""

from collections.abc import Callable
from math import exp, inf, nan

from normdist._numerics.constants import ROOT_TWO_PI, TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.double_double import DoubleDouble, add, difference
from normdist._numerics.elementary import log_or_minus_inf
from normdist._numerics.forms import noinline
from normdist._numerics.rules import GAUSS_15
from normdist.bivariate._correlation import conditional_limit, residual_deviation
from normdist.bivariate._thresholds import CROWDING
from normdist.bivariate._wedge import Arcs, Interval, arc, decompose, swept_by
from normdist.univariate._interface import dd_log_density, mills_ratio, relative_mass, rough_cdf

Gradient = tuple[float, float, float]
LARGEST_RADIUS = 1e24  # beyond it the fit of g overflows
LOWEST_FOR_GRADIENT = -1e15  # which keeps R within that, whatever the correlation
LOWEST_FOR_LOGS = -1e100  # below it, R² may overflow


def _near_swept(arcs: Arcs) -> float:
    return swept_by(arcs, GAUSS_15) if arcs[0] < UNDERFLOW_LIMIT else nan


@noinline
def _far_swept(arcs: Arcs) -> float:
    """G/2π for a large R, by pieces that are no longer than the one rule can take."""
    radius, sign, start, length, other_start, other_length = arcs
    radius, total = min(radius, LARGEST_RADIUS), 0.0
    for first, rest in (start, length), (other_start, other_length):
        while rest > 0.0:
            piece = min(rest, 8.0 * (first + CROWDING / radius))
            total += arc(radius, first, piece, GAUSS_15)
            first, rest = first + piece, rest - piece
    return sign * total / TWO_PI


def _clamped(x: DoubleDouble, y: DoubleDouble) -> tuple[DoubleDouble, DoubleDouble]:
    """For x ≤ y."""
    x = x if x[0] < 2.0 * UNDERFLOW_LIMIT else (2.0 * UNDERFLOW_LIMIT, 0.0)
    most = 2.0 * (abs(x[0]) + UNDERFLOW_LIMIT)
    return x, y if y[0] < most else (most, 0.0)


def _scaled(interval: Interval, swept: float, x: float, limit_given_x: float) -> tuple[float, float]:
    """Φ₂ and exp(−R²/2)/√(2π), over the shared factor."""
    (lower, _), (upper, _), width = interval
    if width == 0.0:
        return ROOT_TWO_PI * swept, 1.0
    at_apex = exp(-0.5 * (limit_given_x * limit_given_x + max(x, 0.0) * x))
    return relative_mass(
        max(lower, -1e299), upper, min(width, 1e299)
    ) + ROOT_TWO_PI * swept * at_apex, at_apex


def _gradient(x: float, y: float, rho: float, swept: Callable[[Arcs], float]) -> Gradient:
    """The derivatives of log Φ₂ by x, y and ρ, or NaN. `swept` integrates the wedge's arcs."""
    if min(x, y) < LOWEST_FOR_GRADIENT:
        return nan, nan, nan
    first, second = _clamped((min(x, y), 0.0), (max(x, y), 0.0))
    interval, arcs, _ = decompose(first, second, (rho, 0.0))
    deviation = residual_deviation((rho, 0.0))
    given_first = conditional_limit(second, first, (rho, 0.0), deviation)[0]
    given_second = conditional_limit(first, second, (rho, 0.0), deviation)[0]
    value, at_apex = _scaled(interval, swept(arcs), first[0], given_first)
    if not value > 0.0:
        return nan, nan, nan
    mode = min(first[0], 0.0)
    by_first = _by_limit(first[0], given_first, mode, at_apex) / value
    by_second = _by_limit(second[0], given_second, mode, at_apex) / value
    by_rho = at_apex / (ROOT_TWO_PI * deviation[0] * value) if deviation[0] > 0.0 else inf if at_apex else 0.0
    return (by_first, by_second, by_rho) if x <= y else (by_second, by_first, by_rho)


def _by_limit(limit: float, other_given: float, mode: float, at_apex: float) -> float:
    """φ(limit)·Φ(other_given), over the shared factor."""
    if other_given <= 0.0:
        return at_apex * mills_ratio(-other_given) / ROOT_TWO_PI
    return exp(min(-0.5 * (limit - mode) * (limit + mode), 0.0)) * rough_cdf(other_given)


def near_log_cdf_gradient(x: float, y: float, rho: float) -> Gradient:
    return _gradient(x, y, rho, _near_swept)


def log_cdf_gradient(x: float, y: float, rho: float) -> Gradient:
    return _gradient(x, y, rho, _far_swept)


@noinline
def dd_log_cdf2(x: DoubleDouble, y: DoubleDouble, rho: DoubleDouble) -> DoubleDouble:
    """log Φ₂, with a small absolute error however large it is, so that it can be subtracted from another."""
    if difference(x, y) > 0.0 or y[0] < x[0]:
        x, y = y, x
    if x[0] < LOWEST_FOR_LOGS:
        return -inf, 0.0
    x, y = _clamped(x, y)
    interval, arcs, square = decompose(x, y, rho)
    given_x = conditional_limit(y, x, rho, residual_deviation(rho))[0]
    logged = log_or_minus_inf(_scaled(interval, _far_swept(arcs), x[0], given_x)[0])
    if logged == -inf:
        return -inf, 0.0
    mode = x if x[0] < 0.0 and interval[2] > 0.0 else (0.0, 0.0)
    apex = (-0.5 * square[0], -0.5 * square[1]) if interval[2] == 0.0 else (0.0, 0.0)
    return add(add(dd_log_density(mode[0], mode[1]), apex), (logged, 0.0))
