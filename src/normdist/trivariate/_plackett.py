"""Φ₃ by Plackett's identity, with an estimate of what its cancellation costs.

ρ₁₂ and ρ₁₃ grow in proportion from 0, where Φ₃ is Φ·Φ₂. The derivative by each is φ₂ times the cdf of the
third variable given that pair. Everything is written in e, the distance from the end of the path, where a
nearly singular matrix has its boundary layer. There the correlations are t = 1 − e times their final values.
"""

from math import exp, inf, log, nan, sqrt
from typing import NamedTuple

from normdist._numerics.constants import TWO_PI
from normdist._numerics.double_double import subtract_product
from normdist._numerics.elementary import clamp, clamp_at_underflow
from normdist._numerics.forms import noinline
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import two_product, weighted_sums
from normdist._numerics.quadrature import apply_rule, integrate, sample
from normdist._numerics.rules import CHECKED_24, LOBATTO_32
from normdist.bivariate._interface import called_orthant, orthant
from normdist.trivariate._matrix import Triple, covariance_given, determinant, strongest_last, third_gap
from normdist.univariate._interface import cdf, rough_cdf

ROUNDING = 2.0**-53
PLACKETT_BOUND = 5e-13  # the most relative error that cancellation may cost
# With less of X₁'s variance unexplained, a thin layer could hide from the nodes of one short rule.
SMOOTH_FROM = 1e-3
# The most that the short rule's last two Legendre coefficients may be. Its error is under a fiftieth of them.
RELATIVE_COEFFICIENTS, ABSOLUTE_COEFFICIENTS = 1e-11, 1e-13


class Path(NamedTuple):
    """The node u lies at e = layer·((1 + rate·u)⁸ − 1): nearly an even spacing in the log, with no exp."""

    layer: float
    rate: float
    unexplained: float  # the variance of X₁ given the others, at the end


class Pair(NamedTuple):
    """The density of X₁ and X₂ at their limits."""

    half_square: float  # x₂²/2
    variance: float  # of X₁ given X₂, at the end
    offset: float  # x₁ − ρ₁₂x₂
    drift: float  # its derivative by e


class Gap(NamedTuple):
    """How far x₃ is above its mean given the pair: at_end + e·linear − (1 − t²)·quadratic."""

    at_end: float
    linear: float
    quadratic: float


Integrand = tuple[Path, Pair, Gap]


def quick_value(x: Triple, rhos: Triple) -> float:
    """Φ₃ by one short rule, or NaN."""
    x, rhos = _arranged(x, rhos)
    (x1, x2, x3), (rho12, rho13, rho23), path = x, rhos, _path(rhos)
    if not path.unexplained > SMOOTH_FROM:
        return nan
    base = cdf(x1) * orthant(x2, x3, rho23)
    second, second_error = _short_change(path, x, rhos)
    third, third_error = _short_change(path, (x1, x3, x2), (rho13, rho12, rho23))
    value, size = base + (second + third), base + abs(second) + abs(third)
    is_settled = second_error + third_error < min(RELATIVE_COEFFICIENTS * value, ABSOLUTE_COEFFICIENTS)
    return min(value, 1.0) if is_settled and _rounding_error(size) <= PLACKETT_BOUND * value else nan


def _short_change(path: Path, x: Triple, rhos: Triple) -> tuple[float, float]:
    """What ρ₁₂ adds along the path, and a measure of its error."""
    factor = _factor(path, rhos[0])
    mean, first_null, second_null = weighted_sums(
        _derivative, _integrand_constants(path, x, rhos), CHECKED_24
    )
    return factor * mean, abs(factor) * (abs(first_null) + abs(second_null))


@noinline
def estimate(x: Triple, rhos: Triple) -> tuple[float, float]:
    """Φ₃ and its absolute error, for correlations inside (−1, 1)."""
    x, rhos = _arranged(x, rhos)
    (x1, x2, x3), (rho12, rho13, rho23), path = x, rhos, _path(rhos)
    base = cdf(x1) * called_orthant(x2, x3, rho23)
    second = _adaptive_change(path, x, rhos, base)
    third = _adaptive_change(path, (x1, x3, x2), (rho13, rho12, rho23), base)
    size = base + abs(second) + abs(third)
    return (0.0, inf) if size == inf else (base + (second + third), _rounding_error(size))


@noinline
def _adaptive_change(path: Path, x: Triple, rhos: Triple, base: float) -> float:
    """What ρ₁₂ adds along the path, or infinity if the panels run out."""
    factor = _factor(path, rhos[0])
    if factor == 0.0:
        return 0.0
    terms = _integrand_constants(path, x, rhos)
    total, error = _panel(0.0, 1.0, terms)
    size = max(base + abs(factor) * total, SMALLEST_TRUSTED)
    # With no thin layer to miss, the rule is far better than its error estimate.
    tolerance = 1e-12 if path.unexplained > SMOOTH_FROM else _noise(size)
    if error * abs(factor) > tolerance * size:
        total, converged = integrate(_panel, terms, tolerance * size / abs(factor), tolerance, 0.5)
        if not converged:
            return inf
    return factor * total


def _panel(start: float, width: float, terms: Integrand) -> tuple[float, float]:
    return apply_rule(sample(_derivative, terms, start, width, LOBATTO_32[0]), LOBATTO_32)


def _arranged(x: Triple, rhos: Triple) -> tuple[Triple, Triple]:
    return strongest_last(
        (clamp_at_underflow(x[0]), clamp_at_underflow(x[1]), clamp_at_underflow(x[2])), rhos
    )


def _noise(size: float) -> float:
    """The relative rounding error of a term, most of which comes from its exponent."""
    return ROUNDING * (8.0 - 3.0 * log(clamp(size, SMALLEST_TRUSTED, 1.0)))


def _rounding_error(size: float) -> float:
    return max(size * _noise(size), 1e-13 * SMALLEST_TRUSTED)


def _path(rhos: Triple) -> Path:
    pair_variance = (1.0 - rhos[2]) * (1.0 + rhos[2])
    unexplained = max(determinant(rhos)[0] / pair_variance if pair_variance > 0.0 else 0.0, 1e-40)
    layer = max(unexplained, 1e-24)
    # The rate with (1 + rate)⁸ = 1 + 1/layer, by square roots that do not cancel.
    half = sqrt(1.0 + 1.0 / layer)
    quarter = sqrt(half)
    return Path(layer, 1.0 / (layer * (1.0 + half) * (1.0 + quarter) * (1.0 + sqrt(quarter))), unexplained)


def _factor(path: Path, rho12: float) -> float:
    """What `_derivative` leaves out."""
    return rho12 * 8.0 * path.layer * path.rate / TWO_PI


def _integrand_constants(path: Path, x: Triple, rhos: Triple) -> Integrand:
    (x1, x2, x3), (rho12, rho13, rho23) = x, rhos
    offset = subtract_product((x1, 0.0), (rho12, 0.0), (x2, 0.0))[0]
    unit = 1.0 / sqrt((1.0 - rho23) * (1.0 + rho23))
    gap = Gap(
        unit * third_gap(x, rhos)[0],
        unit * x1 * covariance_given(rho13, rho12, rho23)[0],
        unit * rho12 * subtract_product(two_product(x2, rho13), (x3, 0.0), (rho12, 0.0))[0],
    )
    return path, Pair(0.5 * x2 * x2, (1.0 - rho12) * (1.0 + rho12), offset, rho12 * x2), gap


def _derivative(u: float, terms: Integrand) -> float:
    """Plackett's integrand at the node u: φ₂ of one pair, times the cdf of the third variable given them."""
    (layer, rate, unexplained), (half_square, end_variance, offset, drift), (at_end, linear, quadratic) = (
        terms
    )
    rise = rate * u
    rise *= 2.0 + rise
    rise *= 2.0 + rise
    rise *= 2.0 + rise
    e = layer * rise
    shortfall = e * (2.0 - e)  # 1 − t²
    unit = 1.0 / sqrt(shortfall + (1.0 - shortfall) * end_variance)
    residual = (offset + e * drift) * unit
    limit = (
        (at_end + e * linear - shortfall * quadratic)
        * unit
        / sqrt(shortfall + (1.0 - shortfall) * unexplained)
    )
    return (
        exp(-half_square - 0.5 * residual * residual)
        * unit
        * rough_cdf(limit)
        * (1.0 + rise)
        / (1.0 + rate * u)
    )
