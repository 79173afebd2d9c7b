"""The deviation σ√T at which an option's time value is a given share of min(forward, strike).

The equation is solved in logs, for the share of `_european.py` or, above ½, for its complement. Both are
then close to a parabola in 1/deviation or in the deviation, however small the price.
"""

from collections.abc import Callable
from math import exp, log, log1p, nan, sqrt
from typing import Any, NamedTuple

from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import standalone
from normdist.inverse._quantile import quantile_of_log
from normdist.pricing._european import share_terms
from normdist.pricing._fits import bachelier_factor, black_excess
from normdist.pricing._terms import log_ratio
from normdist.univariate._tail import density, log_density, rough_cdf

Solver = Callable[..., Any]

MOST_STEPS = 50
LAST_STEP = 4e-4  # relative to the deviation: the next would be about its fourth power


class Equation(NamedTuple):
    distance: float  # |log(F/K)|
    target: float  # the log of the share, or of its complement
    is_upper: bool  # whether it is the complement
    least: float  # a lower bound on the deviation


def quick_deviation(time_value: float, smaller: float, larger: float) -> float:
    """NaN unless the plain formula is well conditioned, and two steps from Bachelier's answer converge."""
    share, ratio = time_value / smaller, larger / smaller
    if not (1e-200 < share < 0.7 and ratio < 1e10):
        return nan
    distance = log1p((larger - smaller) / smaller)
    deviation = _from_bachelier(share / sqrt(ratio), distance)
    # Written out, since an older LLVM does not unroll a loop of two, and so cannot vectorise it.
    step = _plain_step(deviation, distance, share, ratio)
    if LAST_STEP <= abs(step) < 0.5:
        deviation += deviation * step
        step = _plain_step(deviation, distance, share, ratio)
    return deviation + deviation * step if -LAST_STEP < step < LAST_STEP else nan


def _plain_step(deviation: float, distance: float, share: float, ratio: float) -> float:
    centre = distance / deviation
    near = centre - 0.5 * deviation
    found = rough_cdf(-near) - ratio * rough_cdf(-near - deviation)
    if not (found > 0.0 and deviation > 5e-4 * (near + 3.0)):
        return nan
    reach = ROOT_TWO_PI * found * exp(0.5 * near * near)
    return _householder_step(log(found / share), reach, centre, deviation)


def bachelier_guess(value: float, distance: float, log_growth: float) -> tuple[float, float]:
    """The deviation for a time value, by a fit in the variable η of Choi, Kim and Kwak (2009), and that η.

    `log_growth` is log(1 + distance/value).
    """
    straddle = 2.0 * value + distance
    eta = 2.0 * distance / (straddle * log_growth) if distance > 1e-8 * value else 1.0
    return straddle * sqrt(eta) * bachelier_factor(eta), eta


def _from_bachelier(value: float, distance: float) -> float:
    """For a time value in units of √(FK), which is the integral of φ(distance/t)·exp(−t²/8) up to σ√T.

    Without the exponential that is Bachelier's price. It is then put back, to second order at the money.
    """
    normal, eta = bachelier_guess(value, distance, log1p(distance / value))
    excess = normal * normal * black_excess(eta)
    return normal * (1.0 + excess * (1.0 + 2.1 * excess))


def _householder_step(miss: float, reach: float, centre: float, deviation: float) -> float:
    """Relative to the deviation, for a log that is too high by `miss` and has the slope 1/`reach`."""
    slope, square = deviation / reach, 0.25 * deviation * deviation
    bend = centre * centre - square  # the relative slope of the vega
    second = bend - slope
    third = second * (second - slope) - 3.0 * centre * centre - square
    newton = -miss / slope
    return newton * (1.0 + 0.5 * second * newton) / (1.0 + newton * (second + third * newton * (1.0 / 6.0)))


def equation(time_value: float, headroom: float, smaller: float, distance: float) -> Equation:
    is_upper = headroom < time_value
    target = log_ratio(min(time_value, headroom), smaller)
    # The share is below both Φ(−near) and deviation/√(2π), so each gives a lower bound.
    near = quantile_of_log(target) * (1.0 if is_upper else -1.0)
    far = sqrt(near * near + 2.0 * distance)
    least = max(
        2.0 * distance / (far + near) if near > 0.0 else far - near, ROOT_TWO_PI * time_value / smaller
    )
    return Equation(distance, target, is_upper, least)


def _log_share(distance: float, deviation: float, is_upper: bool) -> tuple[float, float, float]:
    """The log of the share or its complement, the reciprocal of that log's slope, and near."""
    near, factor, is_complement = share_terms(distance, deviation)
    sign = -1.0 if is_upper else 1.0
    if is_complement == is_upper:
        return log_density(near) + log_or_minus_inf(factor), sign * factor, near
    slope = max(density(near), 1e-300)
    return log1p(-slope * factor), sign * (1.0 - slope * factor) / slope, near


@standalone
def by_halley(problem: Equation) -> float:
    distance, target, is_upper, deviation = problem
    for _ in range(MOST_STEPS):
        logged, reach, near = _log_share(distance, deviation, is_upper)
        miss = logged - target
        newton = miss * reach
        bend = near * (near + deviation) * (newton / deviation) - miss
        step = newton / clamp(1.0 - 0.5 * bend, 0.25, 4.0)
        deviation = max(deviation - step, 0.5 * deviation)
        if abs(step) <= 1e-6 * deviation:  # the next step would be its cube
            break
    return deviation


def by_solver(solver: Solver, problem: Equation) -> float:
    distance, target, is_upper, least = problem

    def miss(multiple: float) -> float:
        gap = _log_share(distance, multiple * least, is_upper)[0] - target
        return -gap if is_upper else gap

    # A tight bracket, which even the secant method does not wander from.
    low, stride = 0.999, 1.0 + 1.0 / (5.0 + least)
    while miss(stride * low) < 0.0:
        low *= stride
    return float(solver(miss, low, stride * low, tolerance=1e-12).root) * least
