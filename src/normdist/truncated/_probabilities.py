"""Densities and probabilities, each as factor·exp(exponent).

Everything is relative to the density at the mode, so nothing underflows however far out the limits lie.
Distances are taken in the units of x, where they are exact, before they are standardised.
"""

from math import inf, log, log1p

from normdist._numerics.double_double import DoubleDouble, add, multiply, negate
from normdist._numerics.elementary import clamp, dd_exp, dd_log, log_or_minus_inf
from normdist.univariate._interface import exact_standardise, relative_mass

FARTHEST = 1e299  # as good as infinite, yet safe in products with 0


def deviations(x: float, loc: float, scale: float) -> float:
    gap = x - loc
    return clamp(gap / scale if abs(gap) < inf else x / scale - loc / scale, -FARTHEST, FARTHEST)


def _mass(lower: float, upper: float, loc: float, scale: float) -> float:
    width = deviations(upper, lower, scale)
    return relative_mass(deviations(lower, loc, scale), deviations(upper, loc, scale), width)


def _log_fall(x: float, mode: float, loc: float, scale: float) -> DoubleDouble:
    """The log of the density at x over that at the mode."""
    if x == mode:
        return 0.0, 0.0
    step, start = exact_standardise(x, mode, scale), exact_standardise(mode, loc, scale)
    rough = step[0] * (start[0] + 0.5 * step[0])
    if not (rough < 1e15 and abs(start[0]) < FARTHEST):
        return -rough, 0.0
    return negate(multiply(step, add(start, (0.5 * step[0], 0.5 * step[1]))))


def log_density(x: float, lower: float, upper: float, loc: float, scale: float) -> DoubleDouble:
    mass = _mass(lower, upper, loc, scale)
    if not (lower <= x <= upper and abs(x) < inf):
        return -inf, 0.0
    fall = _log_fall(x, clamp(loc, lower, upper), loc, scale)
    return add(fall, negate(add(dd_log(mass), dd_log(scale)))) if fall[0] > -inf else fall


def _probability_below(
    x: float, lower: float, upper: float, loc: float, scale: float
) -> tuple[float, DoubleDouble]:
    """For lower < x < upper."""
    factor = _mass(lower, x, loc, scale) / _mass(lower, upper, loc, scale)
    return factor, _log_fall(clamp(loc, lower, x), clamp(loc, lower, upper), loc, scale)


def probability_below(x: float, lower: float, upper: float, loc: float, scale: float) -> float:
    if not lower < x < upper:
        return 0.0 if x <= lower else 1.0
    factor, (high, low) = _probability_below(x, lower, upper, loc, scale)
    return min(factor * dd_exp(high, low), 1.0) if high > -800.0 else 0.0


def log_probability_below(x: float, lower: float, upper: float, loc: float, scale: float) -> float:
    if not lower < x < upper:
        return -inf if x <= lower else 0.0
    factor, (high, low) = _probability_below(x, lower, upper, loc, scale)
    logged = high + (low + log_or_minus_inf(factor))
    return logged if logged < log(0.5) else log1p(-probability_below(-x, -upper, -lower, -loc, scale))
