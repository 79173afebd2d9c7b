"""The probability of an ordinary box, by a Gauss rule in each of two variables and the cdf of the third.

With X₁ the variable whose interval is widest beside its deviation s given the others,

    P = ∫∫ φ₂(x₂, x₃)·[Φ((b₁ − m)/s) − Φ((a₁ − m)/s)] dx₂ dx₃,    m = E[X₁ | x₂, x₃]

The integrand is positive, so a small box loses no digits. It is entire, so a Gauss rule's error is about the
square of the last Legendre coefficients that it sees.
"""

from math import exp, nan, sqrt
from typing import Any

from normdist._numerics.constants import TWO_PI
from normdist._numerics.forms import noinline
from normdist._numerics.machine import scratch
from normdist._numerics.quadrature import apply_rule, sample
from normdist._numerics.rules import CHECKED_16, CHECKED_32, CHECKED_48
from normdist.trivariate._matrix import Triple, covariance_given, determinant, lead_with_lowest
from normdist.univariate._interface import rough_cdf

RULES = tuple(tuple(map(list, zip(*rule))) for rule in (CHECKED_16, CHECKED_32, CHECKED_48))
LAST_COEFFICIENTS = 1e-7
WIDEST = 0.4  # in conditional deviations for each node: no feature can then lie between nodes
# Below these, the rounding of (b₁ − m)/s, or the difference of the two cdfs, would pass 1e-11.
LEAST_DETERMINANT, LEAST_PROBABILITY, NARROWEST = 1e-3, 1e-100, 1e-2

Line = tuple[float, float, float, float]  # X₁'s limits over s, their fall for each unit of z₃, and z₂²/2


@noinline
def by_product_rule(lower: Triple, upper: Triple, rhos: Triple) -> float:
    """The probability to a relative 1e-11, or NaN."""
    volume = determinant(rhos)[0]
    if not volume > LEAST_DETERMINANT:
        return nan
    first, second, third = (
        (lower[0], upper[0], (upper[0] - lower[0]) * sqrt((1.0 - rhos[2] * rhos[2]) / volume)),
        (lower[1], upper[1], (upper[1] - lower[1]) * sqrt((1.0 - rhos[1] * rhos[1]) / volume)),
        (lower[2], upper[2], (upper[2] - lower[2]) * sqrt((1.0 - rhos[0] * rhos[0]) / volume)),
    )
    sides, rhos = lead_with_lowest((-first[2], -second[2], -third[2]), (first, second, third), rhos)
    for rule in RULES:
        if sides[0][2] > NARROWEST and max(sides[1][2], sides[2][2]) < WIDEST * len(rule[0]):
            value, error = _apply(sides, rhos, volume, rule)
            if not value > LEAST_PROBABILITY:
                break
            if error < LAST_COEFFICIENTS * value:
                return value
    return nan


def _apply(
    sides: tuple[Triple, Triple, Triple], rhos: Triple, volume: float, rule: Any
) -> tuple[float, float]:
    """The integral and the size of its last coefficients, with X₃ = ρ₂₃x₂ + r·z₃ and m = ρ₁₂x₂ + c·z₃."""
    (a1, b1, _), (a2, b2, _), (a3, b3, _) = sides
    (rho12, rho13, rho23), (nodes, weights, _, _) = rhos, rule
    r = sqrt((1.0 - rho23) * (1.0 + rho23))
    per_s, c = r / sqrt(volume), covariance_given(rho13, rho12, rho23)[0] / r
    means, inner_error = scratch(len(nodes)), 0.0
    for i in range(len(nodes)):
        x2 = a2 + (b2 - a2) * nodes[i]
        line = (a1 - rho12 * x2) * per_s, (b1 - rho12 * x2) * per_s, c * per_s, 0.5 * x2 * x2
        means[i], error = apply_rule(
            sample(_integrand, line, (a3 - rho23 * x2) / r, (b3 - a3) / r, nodes), rule
        )
        inner_error += weights[i] * error
    mean, error = apply_rule(means, rule)
    area = (b2 - a2) * (b3 - a3) / (TWO_PI * r)
    return mean * area, (error + inner_error) * area


def _integrand(z3: float, line: Line) -> float:
    lower, upper, coefficient, half_square = line
    lower, upper = lower - coefficient * z3, upper - coefficient * z3
    lower, upper = (-upper, -lower) if lower + upper > 0.0 else (lower, upper)
    return exp(-half_square - 0.5 * z3 * z3) * (rough_cdf(upper) - rough_cdf(lower))
