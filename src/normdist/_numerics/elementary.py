"""exp and log with no libm call, so that loops over them vectorise.

In compiled kernels the `vector_` functions stand in for their namesakes in `math`.
"""

from math import exp, inf, log, nan

from normdist._numerics.constants import LOG_TWO, ROOT_HALF, SHORT_LOG_TWO, SHORT_LOG_TWO_LOW, UNDERFLOW_LIMIT
from normdist._numerics.double_double import DoubleDouble, two_sum
from normdist._numerics.fits import exp_curvature, log_remainder
from normdist._numerics.machine import power_of_two, split_exponent

ROUNDING_SHIFT = 1.5 * 2.0**52  # adding it drops every fractional bit
LARGEST_EXPONENT = 709.782712893384


def clamp(x: float, low: float, high: float) -> float:
    return low if x < low else high if x > high else x


def clamp_at_underflow(limit: float) -> float:
    """No farther out than where every tail and density is 0."""
    return clamp(limit, -UNDERFLOW_LIMIT, UNDERFLOW_LIMIT)


def exp_difference(logged: float, reference: float) -> float:
    """The ratio of two numbers from their logs, kept finite."""
    return exp(min(logged - reference, 600.0))


def exp_or_inf(x: float) -> float:
    return inf if x > LARGEST_EXPONENT else exp(x)


def log_or_minus_inf(x: float) -> float:
    return log(x) if x > 0.0 else -inf


def exp_parts(high: float, low: float) -> tuple[float, float]:
    """e and k with exp(high + low) = (1 + e)·2ᵏ, for tiny `low`."""
    return moderate_exp_parts(clamp(high, -1400.0, 1400.0), low)


def moderate_exp_parts(high: float, low: float) -> tuple[float, float]:
    """The same, for |high| ≤ 1400."""
    power = (high * (1.0 / LOG_TWO) + ROUNDING_SHIFT) - ROUNDING_SHIFT
    exact = high - power * SHORT_LOG_TWO
    rest = low - power * SHORT_LOG_TWO_LOW
    reduced = exact + rest
    return exact + (rest + reduced * reduced * exp_curvature(reduced)), power


def times_power_of_two(x: float, power: float) -> float:
    """In two steps, which reach the subnormals and infinity with one rounding."""
    half = (0.5 * power + ROUNDING_SHIFT) - ROUNDING_SHIFT
    return x * power_of_two(half) * power_of_two(power - half)


def dd_exp(high: float, low: float) -> float:
    excess, power = exp_parts(high, low)
    return times_power_of_two(1.0 + excess, power)


def exponential(logged: DoubleDouble) -> float:
    """The exponential of a log that may be infinite."""
    return dd_exp(logged[0], logged[1]) if logged[0] > -800.0 else 0.0


def dd_log(x: float) -> DoubleDouble:
    """log x, for finite x > 0, with an absolute error of 2e-17. The parts may overlap."""
    is_tiny = x < 1e-300
    mantissa, power = split_exponent(x * 2.0**64 if is_tiny else x)
    if is_tiny:
        power -= 64.0
    if mantissa < ROOT_HALF:
        mantissa, power = 2.0 * mantissa, power - 1.0
    # log(1 + f) = 2 atanh(s), arranged so that the rounding of s touches only a small term.
    f = mantissa - 1.0
    s = f / (2.0 + f)
    half_square = 0.5 * f * f
    shortfall = half_square - s * (half_square + s * s * log_remainder(s * s))
    high, low = two_sum(power * SHORT_LOG_TWO, f)
    return high, low + (power * SHORT_LOG_TWO_LOW - shortfall)


def vector_exp(x: float) -> float:
    return dd_exp(x, 0.0)


def vector_expm1(x: float) -> float:
    excess, power = exp_parts(clamp(x, -40.0, 709.0), 0.0)
    scale = power_of_two(power)
    return inf if x > 709.0 else (scale - 1.0) + scale * excess


def _corrected_log(x: float, correction: float) -> float:
    high, low = dd_log(x)
    if 0.0 < x < inf:
        return high + (low + correction)
    return -inf if x == 0.0 else x if x > 0.0 else nan


def vector_log(x: float) -> float:
    return _corrected_log(x, 0.0)


def vector_log1p(x: float) -> float:
    total = 1.0 + x
    return _corrected_log(total, (x - (total - 1.0)) / total)
