"""One step of the separation of variables: a standard normal truncated to an interval, by inversion."""

from collections.abc import Callable
from math import exp, inf, log, nan

from normdist._calls.elementwise import elementwise
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist.inverse._interface import quantile, quantile_of_log
from normdist.univariate._interface import log_cdf, log_probability, rough_cdf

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
    cdf_below: Function,
    cdf: Function,
    invert: Function,
    log_of: Function,
) -> tuple[float, float]:
    """Φ⁻¹(Φ(a) + u·P) and log P, for P = Φ(b) − Φ(a), on the functions given.

    Both are NaN far out and for a narrow interval, which `careful_draw` then takes.
    """
    sign, lower, upper, uniform = _in_lower_tail(lower, upper, uniform)
    below, top = cdf_below(lower), cdf(upper)
    if not width > 0.0:
        return 0.0, -inf
    if not (upper > -FARTHEST_QUICK and top - below > LEAST_KEPT * top):
        return nan, nan
    return sign * invert(min(below + uniform * (top - below), LARGEST_UNIFORM)), log_of(top - below)


def quick_accurate_draw(lower: float, upper: float, width: float, uniform: float) -> tuple[float, float]:
    return quick_draw(lower, upper, width, uniform, rough_cdf, rough_cdf, quantile, log)


def careful_draw(lower: float, upper: float, width: float, uniform: float) -> tuple[float, float]:
    """The same two for any interval, by way of logs."""
    if not width > 0.0:
        return 0.0, -inf
    sign, lower, upper, uniform = _in_lower_tail(lower, upper, uniform)
    logged, top = log_probability((lower, 0.0), (upper, 0.0), width), log_cdf(upper)
    kept = min(exp(min(logged - top, 0.0)), 1.0)
    point = quantile_of_log(min(top + log_or_minus_inf((1.0 - kept) + uniform * kept), -1e-17))
    return sign * clamp(point, lower, upper), logged


@elementwise(quick=[quick_accurate_draw], outputs=2, is_public=False)
def draws(lower: float, upper: float, width: float, uniform: float) -> tuple[float, float]:
    return careful_draw(lower, upper, width, uniform)
