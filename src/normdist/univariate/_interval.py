"""The probability of an interval, and its log.

The width comes as an argument of its own, since callers know it better than upper − lower does.
"""

from math import exp, inf, log, log1p

from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.double_double import DoubleDouble, negate, two_sum
from normdist._numerics.elementary import log_or_minus_inf
from normdist.univariate._tail import density, log_cdf, log_density, mills_ratio, shifted_cdf


def probability(lower: DoubleDouble, upper: DoubleDouble, width: float) -> float:
    lower, upper = _toward_lower_tail(lower, upper)
    if _is_narrow(upper[0], width):
        middle, low = two_sum(upper[0], -0.5 * width)
        return density(middle, low + upper[1]) * _curvature_factor(middle, width) * width
    return shifted_cdf(upper[0], upper[1]) - shifted_cdf(lower[0], lower[1])


def log_probability(lower: DoubleDouble, upper: DoubleDouble, width: float) -> float:
    """log P(lower < Z ≤ upper).

    narrow      the log of the series
    across 0    log1p of the two tails, which keeps its digits as the probability nears 1
    in a tail   log Φ(upper), and the fraction of it that lies below `lower`
    """
    lower, upper = _toward_lower_tail(lower, upper)
    if _is_narrow(upper[0], width):
        middle = upper[0] - 0.5 * width
        return log_density(middle, upper[1]) + log_or_minus_inf(width * _curvature_factor(middle, width))
    if upper[0] > 0.0:
        return log1p(-shifted_cdf(lower[0], lower[1]) - shifted_cdf(-upper[0], -upper[1]))
    if upper[0] == -inf:
        return -inf
    fraction = exp(width * (upper[0] - 0.5 * width)) * mills_ratio(-lower[0]) / mills_ratio(-upper[0])
    return log_cdf(upper[0], upper[1]) + log(1.0 - fraction)


def relative_mass(lower: float, upper: float, width: float) -> float:
    """The probability over the interval's highest density, which cannot underflow."""
    near, far = (-upper, -lower) if -lower > upper else (lower, upper)
    if _is_narrow(-near, width):
        middle = near + 0.5 * width
        fall = 0.5 * middle * middle if near < 0.0 else 0.5 * width * (near + 0.25 * width)
        return exp(-fall) * _curvature_factor(middle, width) * width
    nearer, farther = mills_ratio(abs(near)), mills_ratio(far)
    beyond = farther * exp(-0.5 * far * far if near < 0.0 else -width * (near + 0.5 * width))
    return (ROOT_TWO_PI - nearer * exp(-0.5 * near * near) if near < 0.0 else nearer) - beyond


def _toward_lower_tail(lower: DoubleDouble, upper: DoubleDouble) -> tuple[DoubleDouble, DoubleDouble]:
    return (negate(upper), negate(lower)) if lower[0] + upper[0] > 0.0 else (lower, upper)


def _is_narrow(upper: float, width: float) -> bool:
    """Whether a difference of cdfs would lose more than three bits."""
    return width * (abs(upper - 0.5 * width) + 0.8) < 0.25


def _curvature_factor(middle: float, width: float) -> float:
    """The mean density over the density at the middle: Σ He₂ₖ(middle)(width/2)²ᵏ/(2k + 1)!."""
    tilt, square = 0.5 * width * middle, 0.25 * width * width
    even, odd, total, factorial = 1.0, tilt, 0.0, 1.0
    for k in range(1, 7):
        even = tilt * odd - (2 * k - 1) * square * even
        odd = tilt * even - 2 * k * square * odd
        factorial *= 2 * k * (2 * k + 1)
        total += even * (1.0 / factorial)
    return 1.0 + total
