"""Φ, its inverse and the log to about ten digits, which is more than a lattice can use, in half the time.

In CPython the accurate forms are the quicker ones.
"""

from math import log, sqrt

from normdist._numerics.constants import LOG_TWO
from normdist._numerics.elementary import ROUNDING_SHIFT
from normdist._numerics.forms import compiled_as
from normdist._numerics.machine import power_of_two, split_exponent
from normdist.inverse._interface import quantile
from normdist.multivariate._separation.fits import depth, scaled_tail, small_exp, small_log1p
from normdist.univariate._interface import rough_cdf

TEN_DIGIT_ERROR = 1e-9  # what they may add to a lattice's relative error, for each variable


def _fitted_cdf(x: float) -> float:
    z = min(abs(x), 37.0)
    exponent = -0.5 * z * z
    power = (exponent * (1.0 / LOG_TWO) + ROUNDING_SHIFT) - ROUNDING_SHIFT
    tail = small_exp(exponent - power * LOG_TWO) * power_of_two(power) * scaled_tail(z)
    return 1.0 - tail if x > 0.0 else tail


@compiled_as(_fitted_cdf)
def ten_digit_cdf(x: float) -> float:
    """Φ(x), but no less than Φ(−37)."""
    return rough_cdf(x)


def _fitted_log(x: float) -> float:
    mantissa, power = split_exponent(x * (4.0 / 3.0))
    return small_log1p(1.5 * mantissa - 1.0) + (power - 1.0) * LOG_TWO


@compiled_as(_fitted_log)
def ten_digit_log(x: float) -> float:
    return log(x)


def _fitted_quantile(q: float) -> float:
    size = depth(sqrt(-_fitted_log(min(q, 1.0 - q))))
    return size if q > 0.5 else -size


@compiled_as(_fitted_quantile)
def ten_digit_quantile(q: float) -> float:
    return quantile(q)
