"""One step of the separation of variables: z from a normal with the mean μ, truncated to an interval.

A draw is by inversion. It comes with its log weight, that of φ(z) over the density that it was drawn from:

    log P − μ·(z − μ/2),    where P is the interval's probability under that normal

Far out those terms cancel, and in a narrow interval the quantile cannot resolve z. Both cases are worked
from the nearer limit instead, where the hazard h = φ/(1 − Φ) is nearly linear.
"""

from collections.abc import Callable
from math import inf, log, log1p, nan, sqrt

from normdist._calls.elementwise import elementwise
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist.inverse._interface import quantile
from normdist.univariate._interface import mills_ratio, relative_mass, rough_cdf

Function = Callable[[float], float]

LARGEST_UNIFORM = 1.0 - 2.0**-53
FARTHEST_QUICK = 30.0
LEAST_KEPT = 1e-3  # of the larger cdf, after subtracting the smaller


def _in_lower_tail(lower: float, upper: float, uniform: float) -> tuple[float, float, float, float]:
    """A sign that reflects the interval into the lower tail, and the limits and the uniform variate there."""
    is_reflected = lower + upper > 0.0
    uniform = clamp(1.0 - uniform if is_reflected else uniform, 1e-20, LARGEST_UNIFORM)
    return (-1.0, -upper, -lower, uniform) if is_reflected else (1.0, lower, upper, uniform)


def quick_draw(
    lower: float,
    upper: float,
    width: float,
    uniform: float,
    tilt: float,
    cdf_below: Function,
    cdf: Function,
    invert: Function,
    log_of: Function,
) -> tuple[float, float]:
    """z = μ + Φ⁻¹(Φ(a − μ) + u·P) and its log weight, on the functions given.

    Both are NaN far out and for a narrow interval, which `careful_draw` then takes.
    """
    sign, lower, upper, uniform = _in_lower_tail(lower - tilt, upper - tilt, uniform)
    below, top = cdf_below(lower), cdf(upper)
    if not width > 0.0:
        return 0.0, -inf
    if not (upper > -FARTHEST_QUICK and top - below > LEAST_KEPT * top):
        return nan, nan
    step = sign * invert(min(below + uniform * (top - below), LARGEST_UNIFORM))
    return tilt + step, log_of(top - below) - tilt * (step + 0.5 * tilt)


def quick_accurate_draw(
    lower: float, upper: float, width: float, uniform: float, tilt: float
) -> tuple[float, float]:
    return quick_draw(lower, upper, width, uniform, tilt, rough_cdf, rough_cdf, quantile, log)


def from_nearer_limit(
    lower: float, upper: float, width: float, uniform: float, tilt: float
) -> tuple[float, float, float]:
    """For a far or narrow interval: whether the limit nearer to μ is the upper (1) or the lower (−1), the
    draw's distance e from it, and the log of P/φ(z − μ).

    With that limit x deviations out, e solves ∫ h(x + s) ds = −log(1 − u′·P/Φ(−x)) over [0, e], where u′ is
    the uniform variate counted from that limit. h is taken to its second derivative.
    """
    sign, lower, upper, uniform = _in_lower_tail(lower - tilt, upper - tilt, uniform)
    near, hazard = -upper, 1.0 / mills_ratio(-upper)
    inside = min(near, 0.0)  # a narrow interval across the mode is densest there, and not at its limit
    mass = relative_mass(lower, upper, width) * (1.0 + 0.5 * inside * inside)
    if near > 0.5 * FARTHEST_QUICK:  # h′ = h(h − x) would cancel
        inverse = 1.0 / (near * near)
        slope, bend = 1.0 - inverse * (1.0 - inverse * (6.0 - 50.0 * inverse)), 2.0 * inverse / near
    else:
        slope = hazard * (hazard - near)
        bend = slope * (2.0 * hazard - near) - hazard
    linear = -log1p(-min((1.0 - uniform) * mass * hazard, LARGEST_UNIFORM)) / hazard
    excess = 2.0 * linear / (1.0 + sqrt(1.0 + 2.0 * slope * linear / hazard))
    excess = min(excess - bend * excess * excess * excess / (6.0 * hazard), width)
    return sign, excess, log_or_minus_inf(mass) + excess * (near + 0.5 * excess)


def careful_draw(
    lower: float, upper: float, width: float, uniform: float, tilt: float
) -> tuple[float, float]:
    """z and its log weight, for any interval."""
    point, log_weight = quick_accurate_draw(lower, upper, width, uniform, tilt)
    if point == point:
        return point, log_weight
    sign, excess, log_ratio = from_nearer_limit(lower, upper, width, uniform, tilt)
    point = upper - excess if sign > 0.0 else lower + excess
    return point, log_ratio - 0.5 * point * point - LOG_ROOT_TWO_PI


def distance_from_lower(lower: float, upper: float, width: float, uniform: float, tilt: float) -> float:
    """z − a for the same draw, with the digits of the width however narrow that is."""
    point = quick_accurate_draw(lower, upper, width, uniform, tilt)[0]
    if point == point:
        return point - lower
    sign, excess, _ = from_nearer_limit(lower, upper, width, uniform, tilt)
    return width - excess if sign > 0.0 else excess


@elementwise(quick=[quick_accurate_draw], outputs=2, is_public=False)
def draws(lower: float, upper: float, width: float, uniform: float, tilt: float) -> tuple[float, float]:
    return careful_draw(lower, upper, width, uniform, tilt)
