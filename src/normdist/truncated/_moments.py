"""The mean and variance of a standard normal truncated to an interval.

the density falls by less than e²    a Gauss rule in the distance from the nearer limit
in a tail                            the moments beyond the nearer limit, less those beyond the farther
across 0                             the textbook formulas, which do not cancel there
"""

from math import exp, expm1

from normdist._numerics.constants import ROOT_TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.elementary import clamp_at_underflow
from normdist._numerics.machine import weighted_sums
from normdist._numerics.rules import GAUSS_12
from normdist.univariate._interface import loss_over_density, mills_ratio, variance_beyond

# Weights for the moments of order 0, 1 and 2 about the middle.
MOMENT_RULE = tuple((u, w, w * (u - 0.5), w * (u - 0.5) ** 2) for u, w in GAUSS_12)


def moments(lower: float, upper: float, width: float) -> tuple[float, float]:
    """The mean's distance from the mode, with its sign, and the variance. Limits must be finite."""
    sign, near, far = (-1.0, -upper, -lower) if -lower > upper else (1.0, lower, upper)
    fall = width * (near + 0.5 * width)
    if fall < 2.0 and width < 1.5:
        mass, first, second = weighted_sums(_density_along, (near, width), MOMENT_RULE)
        shift = first / mass
        return sign * (min(near, 0.0) + width * (0.5 + shift)), width * width * (
            second / mass - shift * shift
        )
    nearer, farther = mills_ratio(abs(near)), mills_ratio(far)
    if near < 0.0:
        near, far, fall = (
            clamp_at_underflow(near),
            clamp_at_underflow(far),
            fall if near > -UNDERFLOW_LIMIT else 0.0,
        )
        at_near, at_far = exp(-0.5 * near * near), exp(-0.5 * far * far)
        mass = ROOT_TWO_PI - at_near * nearer - at_far * farther
        mean = -at_near * expm1(-fall) / mass
        return sign * mean, 1.0 + (near * at_near - far * at_far) / mass - mean * mean
    excess, variance = _mean_excess(near, nearer), variance_beyond(near)
    if fall > 60.0:
        return sign * excess, variance
    beyond = exp(-fall) * farther / nearer
    odds, gap = beyond / (1.0 - beyond), width + _mean_excess(far, farther) - excess
    return sign * (excess - odds * gap), variance + odds * (
        variance - variance_beyond(far) - (1.0 + odds) * gap * gap
    )


def _density_along(node: float, span: tuple[float, float]) -> float:
    near, width = span
    return exp(-width * node * (near + 0.5 * width * node))


def _mean_excess(z: float, ratio: float) -> float:
    """E[X − z given X > z], from Mills' ratio there."""
    return loss_over_density(z) / ratio if z < 1e100 else ratio
