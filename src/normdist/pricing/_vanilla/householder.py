"""The implied deviation σ√T in the usual case: Bachelier's answer, and up to two Householder steps.

The steps solve for the log of the normalised time value v of `european.py`, as in Jäckel, "Let's be
rational" (2015).
"""

from math import exp, log, log1p, nan, sqrt

from normdist._numerics.constants import ROOT_TWO_PI
from normdist.pricing._vanilla.fits import bachelier_factor, black_excess
from normdist.univariate._interface import rough_cdf

LAST_STEP = 4e-4  # relative to the deviation: the next would be about its fourth power


def quick_deviation(time_value: float, smaller: float, larger: float) -> float:
    """The deviation, or NaN unless the plain formula is well conditioned and two steps converge."""
    normalised, ratio = time_value / smaller, larger / smaller
    if not (1e-200 < normalised < 0.7 and ratio < 1e10):
        return nan
    distance = log1p((larger - smaller) / smaller)
    deviation = _from_bachelier(normalised / sqrt(ratio), distance)
    # Written out, since an older LLVM does not unroll a loop of two, and so cannot vectorise it.
    step = _plain_step(deviation, distance, normalised, ratio)
    if LAST_STEP <= abs(step) < 0.5:
        deviation += deviation * step
        step = _plain_step(deviation, distance, normalised, ratio)
    return deviation + deviation * step if -LAST_STEP < step < LAST_STEP else nan


def _plain_step(deviation: float, distance: float, normalised: float, ratio: float) -> float:
    centre = distance / deviation
    near = centre - 0.5 * deviation
    found = rough_cdf(-near) - ratio * rough_cdf(-near - deviation)
    if not (found > 0.0 and deviation > 5e-4 * (near + 3.0)):
        return nan
    value_over_vega = ROOT_TWO_PI * found * exp(0.5 * near * near)
    return _householder_step(log(found / normalised), value_over_vega, centre, deviation)


def bachelier_guess(value: float, distance: float, log_growth: float) -> tuple[float, float]:
    """The deviation for a time value, by a fit in the variable η of Choi, Kim and Kwak (2009), and that η.

    `log_growth` is log(1 + distance/value).
    """
    straddle = 2.0 * value + distance
    eta = 2.0 * distance / (straddle * log_growth) if distance > 1e-8 * value else 1.0
    return straddle * sqrt(eta) * bachelier_factor(eta), eta


def _from_bachelier(value: float, distance: float) -> float:
    """A guess for a time value in units of √(FK), which is ∫ φ(distance/t)·exp(−t²/8) dt up to σ√T.

    Without the exponential that is Bachelier's price. It is then put back, to second order at the money.
    """
    normal, eta = bachelier_guess(value, distance, log1p(distance / value))
    excess = normal * normal * black_excess(eta)
    return normal * (1.0 + excess * (1.0 + 2.1 * excess))


def _householder_step(residual: float, value_over_vega: float, centre: float, deviation: float) -> float:
    """The step of order 3 in units of the deviation s, for a log v that is too high by `residual`.

    `centre` is |log(F/K)|/s. `first` is s·(log v)′, and `second` and `third` are the next two over that.
    """
    first, square = deviation / value_over_vega, 0.25 * deviation * deviation
    second = (centre * centre - square) - first
    third = second * (second - first) - 3.0 * centre * centre - square
    newton = -residual / first
    return newton * (1.0 + 0.5 * second * newton) / (1.0 + newton * (second + third * newton * (1.0 / 6.0)))
