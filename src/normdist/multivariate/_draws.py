"""One step of the separation of variables: a standard normal cut to an interval, at a given quantile."""

from collections.abc import Callable
from math import exp, inf, log, nan

from normdist._calls.elementwise import elementwise
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist.inverse._quantile import quantile, quantile_of_log
from normdist.univariate._interval import log_probability
from normdist.univariate._tail import log_cdf, rough_cdf

Function = Callable[[float], float]

LARGEST_SHARE = 1.0 - 2.0**-53
FAR = 30.0
LEAST_KEPT = 1e-3  # of the larger cdf, after subtracting the smaller


def _in_lower_tail(lower: float, upper: float, share: float) -> tuple[float, float, float, float]:
    is_turned = lower + upper > 0.0
    share = clamp(1.0 - share if is_turned else share, 1e-20, LARGEST_SHARE)
    return (-1.0, -upper, -lower, share) if is_turned else (1.0, lower, upper, share)


def quick_draw(
    lower: float,
    upper: float,
    width: float,
    share: float,
    cdf_below: Function,
    cdf: Function,
    invert: Function,
    log_of: Function,
) -> tuple[float, float]:
    """The point and the log of the interval's probability. NaN far out, and for a narrow interval."""
    sign, lower, upper, share = _in_lower_tail(lower, upper, share)
    below, top = cdf_below(lower), cdf(upper)
    if not width > 0.0:
        return 0.0, -inf
    if not (upper > -FAR and top - below > LEAST_KEPT * top):
        return nan, nan
    return sign * invert(min(below + share * (top - below), LARGEST_SHARE)), log_of(top - below)


def _quick_accurate_draw(lower: float, upper: float, width: float, share: float) -> tuple[float, float]:
    return quick_draw(lower, upper, width, share, rough_cdf, rough_cdf, quantile, log)


def careful_draw(lower: float, upper: float, width: float, share: float) -> tuple[float, float]:
    if not width > 0.0:
        return 0.0, -inf
    sign, lower, upper, share = _in_lower_tail(lower, upper, share)
    logged, top = log_probability((lower, 0.0), (upper, 0.0), width), log_cdf(upper)
    kept = min(exp(min(logged - top, 0.0)), 1.0)
    point = quantile_of_log(min(top + log_or_minus_inf((1.0 - kept) + share * kept), -1e-17))
    return sign * clamp(point, lower, upper), logged


@elementwise(quick=[_quick_accurate_draw], outputs=2)
def _draw(lower: float, upper: float, width: float, share: float) -> tuple[float, float]:
    return careful_draw(lower, upper, width, share)


draws = _draw
