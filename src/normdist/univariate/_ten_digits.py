"""Φ, its log and its inverse to about ten digits, in under half the time: for float32, and for lattices.

They are written for machine code. In CPython the accurate forms are the quicker ones.
"""

from collections.abc import Callable
from math import log

from normdist._numerics.constants import LOG_TWO
from normdist._numerics.elementary import ROUNDING_SHIFT
from normdist._numerics.forms import compiled_as
from normdist._numerics.machine import multiply_add, power_of_two, split_exponent
from normdist.univariate._tail import log_cdf, rough_cdf
from normdist.univariate._ten_digit_fits import (
    log_complement,
    scaled_tail,
    single_exp2,
    single_tail,
    small_exp2,
    small_log1p,
)

SINGLE_UNDERFLOW = 14.5  # Φ(−14.5) rounds to 0 in float32


def _gaussian(z: float, exp2: Callable[[float], float]) -> float:
    """exp(−z²/2), for 0 ≤ z ≤ 37, from a fit to 2ʳ."""
    exponent = z * z * (-0.5 / LOG_TWO)
    power = (exponent + ROUNDING_SHIFT) - ROUNDING_SHIFT
    return exp2(exponent - power) * power_of_two(power)


def _fitted_cdf(x: float) -> float:
    z = abs(x) if abs(x) < 37.0 else 37.0
    tail = _gaussian(z, small_exp2) * scaled_tail(z)
    return 1.0 - tail if x > 0.0 else tail


@compiled_as(_fitted_cdf)
def ten_digit_cdf(x: float) -> float:
    """Φ(x), but no less than Φ(−37)."""
    return rough_cdf(x)


def _fitted_log(x: float) -> float:
    mantissa, power = split_exponent(x * (4.0 / 3.0))
    return multiply_add(power - 1.0, LOG_TWO, small_log1p(multiply_add(mantissa, 1.5, -1.0)))


@compiled_as(_fitted_log)
def ten_digit_log(x: float) -> float:
    """log x, with an absolute error."""
    return log(x)


def _fitted_log_cdf(x: float) -> float:
    scaled = scaled_tail(min(abs(x), 1e6))  # beyond that, its log is lost beside x²/2
    tail = _gaussian(min(abs(x), 37.0), single_exp2) * scaled
    return tail * log_complement(tail) if x > 0.0 else _fitted_log(scaled) - 0.5 * x * x


@compiled_as(_fitted_log_cdf)
def ten_digit_log_cdf(x: float) -> float:
    """log Φ(x), but no more than log Φ(37)."""
    return log_cdf(x)


def _fitted_single_cdf(x: float) -> float:
    z = SINGLE_UNDERFLOW if abs(x) > SINGLE_UNDERFLOW else abs(x)  # NaN stays
    tail = _gaussian(z, single_exp2) * single_tail(z)
    return 1.0 - tail if x > 0.0 else tail


@compiled_as(_fitted_single_cdf)
def _single_cdf(x: float) -> float:
    return rough_cdf(x)


def single_cdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return _single_cdf((x - loc) / scale)


def single_sf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return single_cdf(-x, -loc, scale)


def single_log_cdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    z = (x - loc) / scale
    return ten_digit_log_cdf(z) if z == z else z


def single_log_sf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return single_log_cdf(-x, -loc, scale)
