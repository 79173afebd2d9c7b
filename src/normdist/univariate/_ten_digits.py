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
    log1p_ratio,
    scaled_tail,
    single_exp2,
    single_tail,
    small_exp2,
)

SINGLE_UNDERFLOW = 14.5  # Φ(−14.5) rounds to 0 in float32


def _gaussian(z: float, exp2: Callable[[float], float]) -> float:
    """exp(−z²/2), for 0 ≤ z ≤ 37, from a fit to 2ʳ."""
    power = multiply_add(z * z, -0.5 / LOG_TWO, ROUNDING_SHIFT) - ROUNDING_SHIFT
    return exp2(multiply_add(z * z, -0.5 / LOG_TWO, -power)) * power_of_two(power)


def _fitted_cdf(x: float) -> float:
    z = abs(x) if abs(x) < 37.0 else 37.0
    tail = _gaussian(z, small_exp2) * scaled_tail(z)
    return 1.0 - tail if x > 0.0 else tail


@compiled_as(_fitted_cdf)
def ten_digit_cdf(x: float) -> float:
    """Φ(x), but no less than Φ(−37)."""
    return rough_cdf(x)


def _fitted_log(x: float) -> float:
    mantissa, power = split_exponent(x)
    return multiply_add(mantissa - 1.0, log1p_ratio(mantissa - 1.0), power * LOG_TWO)


@compiled_as(_fitted_log)
def ten_digit_log(x: float) -> float:
    """log x, with an absolute error."""
    return log(x)


def _fitted_log_cdf(x: float) -> float:
    """Both sides are log(1 + f) plus a term, since a vector lane pays for every branch."""
    scaled = scaled_tail(1e6 if abs(x) > 1e6 else abs(x))  # beyond that, its log is lost beside x²/2
    gaussian, (mantissa, power) = (
        _gaussian(37.0 if abs(x) > 37.0 else abs(x), single_exp2),
        split_exponent(scaled),
    )
    f, term = (
        (-gaussian * scaled, 0.0) if x > 0.0 else (mantissa - 1.0, multiply_add(power, LOG_TWO, -0.5 * x * x))
    )
    return multiply_add(f, log1p_ratio(f), term)


@compiled_as(_fitted_log_cdf)
def _single_log_cdf(x: float) -> float:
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
    return _single_log_cdf((x - loc) / scale)


def single_log_sf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return single_log_cdf(-x, -loc, scale)
