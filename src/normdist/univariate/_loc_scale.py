"""The density, the cdf and their logs, with a mean and a deviation.

Each has a general form, in double-doubles, which is the one that compiles. In CPython a shorter one serves
ordinary input: z = (x − loc)/scale is split into a head of 26 bits, whose square is exact, and a small rest.
"""

from math import erfc, exp, expm1, frexp, inf, log, log1p, nan

from normdist._numerics.constants import (
    LOG_ROOT_TWO_PI,
    LOG_ROOT_TWO_PI_LOW,
    ROOT_HALF,
    SHORT_LOG_TWO,
    SHORT_LOG_TWO_LOW,
)
from normdist._numerics.double_double import DoubleDouble, add, negate
from normdist._numerics.elementary import dd_exp, dd_log
from normdist._numerics.forms import compiled_as
from normdist.univariate._standardise import standardise
from normdist.univariate._tail import TABLE_END, dd_log_density, log_cdf, shifted_cdf, tabulated_cdf

HEAD_SHIFT = 1.5 * 2.0**32  # adding it rounds to a multiple of 2⁻²⁰
SHORT_LOG_ROOT = (LOG_ROOT_TWO_PI + HEAD_SHIFT) - HEAD_SHIFT
SHORT_LOG_ROOT_LOW = (LOG_ROOT_TWO_PI - SHORT_LOG_ROOT) + LOG_ROOT_TWO_PI_LOW


def _head_and_rest(x: float, loc: float, scale: float) -> tuple[float, float]:
    """NaN beyond 32 deviations, and for an extreme scale."""
    gap = x - loc
    head = (gap / scale + HEAD_SHIFT) - HEAD_SHIFT
    if not (-32.0 < head < 32.0 and 1e-50 < scale < 1e50):
        return nan, nan
    loc_part = x - gap
    gap_error = (x - (gap + loc_part)) + (loc_part - loc)
    spread = 134217729.0 * scale
    scale_high = spread - (spread - scale)
    return head, ((gap - head * scale_high) - head * (scale - scale_high) + gap_error) / scale


def _dd_log_density(x: float, loc: float, scale: float) -> DoubleDouble:
    """Dividing by `scale` in logs keeps a density that would underflow before the division."""
    z, low = standardise(x, loc, scale)
    unscaled = dd_log_density(z, low)
    if scale == inf or unscaled[0] == -inf:
        return -inf, 0.0
    return unscaled if scale == 1.0 else add(unscaled, negate(dd_log(scale)))


def _general_density(x: float, loc: float, scale: float) -> float:
    high, low = _dd_log_density(x, loc, scale)
    return dd_exp(high, low) if high > -800.0 else 0.0


@compiled_as(_general_density)
def loc_scale_density(x: float, loc: float, scale: float) -> float:
    head, rest = _head_and_rest(x, loc, scale)
    if head != head:
        return _general_density(x, loc, scale)
    value = exp(-0.5 * head * head - SHORT_LOG_ROOT)
    return (value + value * expm1(-rest * (head + 0.5 * rest) - SHORT_LOG_ROOT_LOW)) / scale


def _general_log_density(x: float, loc: float, scale: float) -> float:
    high, low = _dd_log_density(x, loc, scale)
    return high + low


@compiled_as(_general_log_density)
def loc_scale_log_density(x: float, loc: float, scale: float) -> float:
    head, rest = _head_and_rest(x, loc, scale)
    if head != head:
        return _general_log_density(x, loc, scale)
    mantissa, power = frexp(scale)
    exact = -0.5 * head * head - SHORT_LOG_ROOT - power * SHORT_LOG_TWO
    return (exact - log(mantissa)) - (
        rest * (head + 0.5 * rest) + SHORT_LOG_ROOT_LOW + power * SHORT_LOG_TWO_LOW
    )


def _general_cdf(x: float, loc: float, scale: float) -> float:
    z, low = standardise(x, loc, scale)
    return shifted_cdf(z, low)


@compiled_as(_general_cdf)
def loc_scale_cdf(x: float, loc: float, scale: float) -> float:
    if 0.0 <= x - loc < inf:  # above the mean, the cdf shrinks the rounding of z
        return 0.5 * erfc(ROOT_HALF * ((loc - x) / scale))
    head, rest = _head_and_rest(x, loc, scale)
    return tabulated_cdf(head, rest) if TABLE_END < head <= 0.0 else _general_cdf(x, loc, scale)


def _general_log_cdf(x: float, loc: float, scale: float) -> float:
    z, low = standardise(x, loc, scale)
    return log_cdf(z, low)


@compiled_as(_general_log_cdf)
def loc_scale_log_cdf(x: float, loc: float, scale: float) -> float:
    head, rest = _head_and_rest(x, loc, scale)
    if TABLE_END < head <= 0.0:
        return log(tabulated_cdf(head, rest))
    return log1p(-tabulated_cdf(-head, -rest)) if TABLE_END < -head < 0.0 else _general_log_cdf(x, loc, scale)
