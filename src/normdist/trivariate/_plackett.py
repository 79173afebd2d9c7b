"""Φ₃ by Plackett's identity, with an estimate of what its cancellation costs.

ρ₁₂ and ρ₁₃ grow in proportion from 0, where Φ₃ is Φ·Φ₂. The slope by each is φ₂ times the cdf of the
third variable given that pair. Everything is written in e, the distance from the end of the path, where a
nearly singular matrix has its boundary layer.
"""

from math import exp, inf, log, sqrt

from normdist._numerics.constants import TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.double_double import less_product
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import standalone
from normdist._numerics.machine import two_product
from normdist._numerics.quadrature import apply_rule, integrate, sample
from normdist._numerics.rules import LOBATTO_32
from normdist.bivariate._orthant import called_orthant
from normdist.trivariate._matrix import Triple, covariance_given, determinant, strongest_last, third_gap
from normdist.univariate._tail import cdf

Terms = tuple[float, float, float, float, float, float, float, float, float, float]

SMALLEST_TRUSTED = 1e-290  # below this, underflow may have taken digits from the terms
ROUNDING = 2.0**-53


@standalone
def estimate(x: Triple, rhos: Triple) -> tuple[float, float]:
    """Φ₃ and its absolute error, for correlations inside (−1, 1)."""
    x, rhos = strongest_last((_binding(x[0]), _binding(x[1]), _binding(x[2])), rhos)
    # The variance of X₁ given the others.
    unexplained = max(determinant(rhos)[0] / ((1.0 - rhos[2]) * (1.0 + rhos[2])), 1e-40)
    base = cdf(x[0]) * called_orthant(x[1], x[2], rhos[2])
    second = _change(x, rhos, unexplained, base)
    third = _change((x[0], x[2], x[1]), (rhos[1], rhos[0], rhos[2]), unexplained, base)
    size = base + abs(second) + abs(third)
    if size == inf:
        return 0.0, inf
    return base + (second + third), max(size * _noise(size), 1e-13 * SMALLEST_TRUSTED)


def _binding(x: float) -> float:
    return clamp(x, -UNDERFLOW_LIMIT, UNDERFLOW_LIMIT)


def _noise(size: float) -> float:
    """The relative rounding error of a term, most of which comes from its exponent."""
    return ROUNDING * (8.0 - 3.0 * log(clamp(size, SMALLEST_TRUSTED, 1.0)))


@standalone
def _change(x: Triple, rhos: Triple, unexplained: float, base: float) -> float:
    """What ρ₁₂ adds along the path, or infinity if the panels run out."""
    rho = rhos[0]
    if rho == 0.0:
        return 0.0
    layer = max(unexplained, 1e-24)
    rate = _grading(1.0 / layer)
    unit = 1.0 / sqrt((1.0 - rhos[2]) * (1.0 + rhos[2]))
    terms = (
        layer,
        rate,
        unexplained,
        (1.0 - rho) * (1.0 + rho),
        0.5 * x[1] * x[1],
        less_product((x[0], 0.0), (rho, 0.0), (x[1], 0.0))[0],
        rho * x[1],
        unit * third_gap(x, rhos)[0],
        unit * x[0] * covariance_given(rhos[1], rho, rhos[2])[0],
        unit * rho * less_product(two_product(x[1], rhos[1]), (x[2], 0.0), (rho, 0.0))[0],
    )
    factor = rho * 8.0 * layer * rate / TWO_PI
    total, error = _panel(0.0, 1.0, terms)
    size = max(base + abs(factor) * total, SMALLEST_TRUSTED)
    # With no thin layer to miss, the rule is far better than its error estimate.
    tolerance = 1e-12 if unexplained > 1e-3 else _noise(size)
    if error * abs(factor) > tolerance * size:
        total, converged = integrate(_panel, terms, tolerance * size / abs(factor), tolerance, 0.5)
        if not converged:
            return inf
    return factor * total


def _grading(growth: float) -> float:
    """β with (1 + β)⁸ = 1 + growth."""
    half = sqrt(1.0 + growth)
    quarter = sqrt(half)
    return growth / ((1.0 + half) * (1.0 + quarter) * (1.0 + sqrt(quarter)))


def _graded(step: float) -> float:
    """(1 + step)⁸ − 1: nearly an even spacing in the log, with no exp."""
    step *= 2.0 + step
    step *= 2.0 + step
    return step * (2.0 + step)


def _panel(start: float, width: float, terms: Terms) -> tuple[float, float]:
    return apply_rule(sample(_slope, terms, start, width, LOBATTO_32[0]), LOBATTO_32)


def _slope(u: float, terms: Terms) -> float:
    layer, rate, unexplained, last_variance, half_square, last_offset, drift, last_gap, linear, quadratic = (
        terms
    )
    rise = _graded(rate * u)
    e = layer * rise
    w = e * (2.0 - e)  # 1 − t², where the correlations are t times their final values
    variance = w + (1.0 - w) * last_variance
    root = 1.0 / sqrt(variance)
    residual = (last_offset + e * drift) * root
    limit = (last_gap + e * linear - w * quadratic) * root / sqrt(w + (1.0 - w) * unexplained)
    return exp(-half_square - 0.5 * residual * residual) * root * cdf(limit) * (1.0 + rise) / (1.0 + rate * u)
