"""The implied deviation σ√T in any case: where the normalised time value v of `european.py` is as given.

The equation is solved in logs, for v or, above ½, for 1 − v. Both are then close to a parabola in
1/deviation or in the deviation, however small the price.
"""

from collections.abc import Callable
from math import log1p, nan, sqrt
from typing import Any, NamedTuple

from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import noinline
from normdist.inverse._interface import quantile_of_log
from normdist.pricing._common.european import normalised_time_value
from normdist.pricing._common.quantities import log_ratio
from normdist.univariate._interface import density, log_density

Solver = Callable[..., Any]

MOST_STEPS = 50


class Equation(NamedTuple):
    distance: float  # |log(F/K)|
    target: float  # log v, or log(1 − v)
    is_upper: bool  # whether it is the latter
    least: float  # a lower bound on the deviation


def equation(time_value: float, headroom: float, smaller: float, distance: float) -> Equation:
    """The equation for a time value. `headroom` is what that lacks of its ceiling, `smaller`."""
    is_upper = headroom < time_value
    target = log_ratio(min(time_value, headroom), smaller)
    # v is below both Φ(−near) and deviation/√(2π), so each gives a lower bound.
    near = quantile_of_log(target) * (1.0 if is_upper else -1.0)
    far = sqrt(near * near + 2.0 * distance)
    least = max(
        2.0 * distance / (far + near) if near > 0.0 else far - near, ROOT_TWO_PI * time_value / smaller
    )
    return Equation(distance, target, is_upper, least)


def _log_value(distance: float, deviation: float, is_upper: bool) -> tuple[float, float, float]:
    """log v or log(1 − v), the reciprocal of its derivative by the deviation, and near."""
    near, factor, is_complement = normalised_time_value(distance, deviation)
    sign = -1.0 if is_upper else 1.0
    if is_complement == is_upper:
        return log_density(near) + log_or_minus_inf(factor), sign * factor, near
    vega = max(density(near), 1e-300)
    return log1p(-vega * factor), sign * (1.0 - vega * factor) / vega, near


@noinline
def by_halley(problem: Equation) -> float:
    """The deviation, by Halley's method from the lower bound. NaN if that does not converge."""
    distance, target, is_upper, deviation = problem
    for _ in range(MOST_STEPS):
        logged, reciprocal, near = _log_value(distance, deviation, is_upper)
        residual = logged - target
        newton = residual * reciprocal
        correction = near * (near + deviation) * (newton / deviation) - residual
        step = newton / clamp(1.0 - 0.5 * correction, 0.25, 4.0)
        deviation = max(deviation - step, 0.5 * deviation)
        if abs(step) <= 1e-6 * deviation:  # the next step would be its cube
            return deviation
    return nan


def by_solver(solver: Solver, problem: Equation) -> float:
    """The deviation, by a user's root finder."""
    distance, target, is_upper, least = problem

    def residual(multiple: float) -> float:
        gap = _log_value(distance, multiple * least, is_upper)[0] - target
        return -gap if is_upper else gap

    # A tight bracket, which even the secant method does not wander from.
    low, stride = 0.999, 1.0 + 1.0 / (5.0 + least)
    while residual(stride * low) < 0.0:
        low *= stride
    return float(solver(residual, low, stride * low, tolerance=1e-12).root) * least
