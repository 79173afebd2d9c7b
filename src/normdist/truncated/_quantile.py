"""The quantile, as a distance from a limit wherever one is near.

The problem is reflected so that the quantile is above the mean. With Q(z) = Φ(−z), its drop from a limit c is
log Q(c) − log Q(z): the integral of the hazard from c to z. That is known to full relative accuracy from
the two probabilities, and the hazard is so smooth that three nodes integrate it.
"""

from collections.abc import Callable
from math import exp, inf, log1p, sqrt

from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.rules import GAUSS_3
from normdist.truncated._probabilities import deviations
from normdist.univariate._interface import log_cdf, mills_ratio, relative_mass, ten_digit_cdf

NEAR = 0.04  # of 1 + |z|: farther from a limit, the rounding of z is under 1e-13 of the distance
LOG_SCALE = 70.0
SCALE = exp(LOG_SCALE)


def quantile(
    below: float,
    above: float,
    lower: float,
    upper: float,
    loc: float,
    scale: float,
    invert: Callable[[float], float],
) -> float:
    """The point with these probabilities on its sides: the smaller must be exact. `invert` inverts log Φ."""
    if below == 0.0 or above == 0.0:
        return lower if below == 0.0 else upper
    a, b = deviations(lower, loc, scale), deviations(upper, loc, scale)
    if below == above and a == -b:
        return loc
    sign = (
        1.0 if a >= 0.0 or (b > 0.0 and above * ten_digit_cdf(-a) + below * ten_digit_cdf(-b) < 0.5) else -1.0
    )
    if sign < 0.0:
        below, above, lower, upper, loc, a, b = above, below, -upper, -lower, -loc, -b, -a
    log_tail = log_cdf(-a)
    from_lower, from_upper = _drops(below, above, a, b, deviations(upper, lower, scale), log_tail)
    limit, start, drop = (lower, a, from_lower) if from_lower < -from_upper else (upper, b, from_upper)
    step = _first_step(max(start, -2.0 * NEAR), drop)
    if start > -2.0 * NEAR and abs(step) < NEAR * (1.0 + abs(start)):
        x = limit + scale * _refined(start, drop, step)
    else:
        x = loc - scale * invert(log_tail - from_lower)
    return sign * clamp(x, lower, upper)


def _drops(
    below: float, above: float, a: float, b: float, width: float, log_tail: float
) -> tuple[float, float]:
    """The quantile z's drops from both limits: log Q(a) − log Q(z) ≥ 0, and log Q(b) − log Q(z) ≤ 0.

    With B = Q(b)/Q(a) (`beyond`) and I = 1 − B (`inside`), they are

        −log(1 − below·I) = −log(above + below·B)    and    −log(1 + above·I/B)

    and each is taken in the form that does not cancel. The second is −inf once B nears underflow.
    """
    tail = ROOT_TWO_PI * exp(log_tail) if a < 0.0 else mills_ratio(a)  # over the density at the mode
    inside = relative_mass(a, b, width) / tail
    # Next to underflow, `above` and B are both scaled up, so that their sum and ratio keep their digits.
    log_scale, above = (LOG_SCALE, above * SCALE) if above < 1e-290 else (0.0, above)
    fall = 0.5 * b * b if a < 0.0 else width * (a + 0.5 * width)
    beyond, lost = exp(log_scale - fall) * (mills_ratio(b) / tail), below * inside
    from_lower = -log1p(-lost) if lost < 0.5 else log_scale - log_or_minus_inf(above + below * beyond)
    return from_lower, -log1p(above * (inside / beyond)) if beyond > 1e-305 else -inf


def _hazard(z: float) -> float:
    """The fit of Mills' ratio is for z ≥ 0, so just below that it is reflected."""
    ratio = mills_ratio(abs(z))
    # Seven terms of exp(z²/2) reach rounding within the 3·NEAR that z may lie below 0.
    u = 0.5 * z * z
    growth = 1.0 + u * (1.0 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720))))))
    return 1.0 / (ROOT_TWO_PI * growth - ratio if z < 0.0 else ratio)


def _hazard_derivative(z: float, hazard: float) -> float:
    """h·(h − z), to eight digits. Farther out that would cancel, and it is 1."""
    return hazard * (hazard - z) if z < 1e4 else 1.0


def _first_step(start: float, drop: float) -> float:
    """The distance over which the hazard, taken as a straight line, integrates to `drop`."""
    hazard = _hazard(start)
    linear = clamp(drop / hazard, -1e300, 1e300)
    return (
        2.0
        * linear
        / (1.0 + sqrt(max(1.0 + 2.0 * _hazard_derivative(start, hazard) * (linear / hazard), 0.0)))
    )


def _refined(start: float, drop: float, step: float) -> float:
    """That distance after a step of Chebyshev's method, which triples its four digits."""
    (a, u), (b, v), (c, w) = GAUSS_3  # written out, since `weighted_sum` would narrow the whole loop
    mean = u * _hazard(start + a * step) + v * _hazard(start + b * step) + w * _hazard(start + c * step)
    hazard = _hazard(start + step)
    newton = (step * mean - drop) / hazard
    return step - newton * (1.0 + 0.5 * newton * _hazard_derivative(start + step, hazard) / hazard)
