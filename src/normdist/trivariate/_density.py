"""The trivariate density, and the gradient of Φ₃."""

from normdist._numerics.double_double import DoubleDouble, multiply, square_root
from normdist._numerics.elementary import exponential
from normdist.bivariate._interface import (
    chained,
    conditional_limit,
    dd_log_joint,
    dd_wedge_cdf,
    finite,
    limit_cdf,
    limiting_ratio,
    residual_deviation,
)
from normdist.trivariate._matrix import Triple, as_double_doubles, determinant, given_first, third_gap
from normdist.univariate._interface import density

Gradient = tuple[float, float, float, float, float, float]


def dd_log_density3(x: Triple, rhos: Triple) -> DoubleDouble:
    residual, deviation = third_residual(x, rhos)
    return chained(dd_log_joint(x[0], x[1], rhos[0]), residual, deviation)


def cdf_gradient(x: Triple, rhos: Triple) -> Gradient:
    (x1, x2, x3), (rho12, rho13, rho23) = x, rhos
    return (
        _by_first_limit((x1, x2, x3), (rho12, rho13, rho23)),
        _by_first_limit((x2, x1, x3), (rho12, rho23, rho13)),
        _by_first_limit((x3, x1, x2), (rho13, rho23, rho12)),
        _by_first_correlation((x1, x2, x3), (rho12, rho13, rho23)),
        _by_first_correlation((x1, x3, x2), (rho13, rho12, rho23)),
        _by_first_correlation((x2, x3, x1), (rho23, rho12, rho13)),
    )


def _by_first_limit(x: Triple, rhos: Triple) -> float:
    """φ(x₁) times the other two's cdf given X₁ = x₁."""
    weight = density(x[0])
    if weight == 0.0:
        return 0.0
    rho12, second, rho13, third, partial = given_first(as_double_doubles(rhos))
    limit2 = conditional_limit(finite(x[1]), (x[0], 0.0), rho12, second)
    limit3 = conditional_limit(finite(x[2]), (x[0], 0.0), rho13, third)
    return weight * dd_wedge_cdf(limit2, limit3, partial)


def _by_first_correlation(x: Triple, rhos: Triple) -> float:
    """φ₂(x₁, x₂) times the third's cdf given those two (Plackett 1954)."""
    probability = limit_cdf(third_residual(x, rhos)[0])
    return probability * exponential(dd_log_joint(x[0], x[1], rhos[0])) if probability > 0.0 else 0.0


def third_residual(x: Triple, rhos: Triple) -> tuple[DoubleDouble, float]:
    """X₃'s standardised residual given the other two, and its deviation."""
    pair = residual_deviation((rhos[0], 0.0))
    if pair[0] == 0.0:  # the second variable tells nothing more
        deviation = residual_deviation((rhos[1], 0.0))
        return conditional_limit(finite(x[2]), finite(x[0]), (rhos[1], 0.0), deviation), deviation[0]
    volume = determinant(rhos)
    volume = square_root(volume) if volume[0] > 0.0 else (0.0, 0.0)
    gap = third_gap((finite(x[0])[0], finite(x[1])[0], finite(x[2])[0]), rhos)
    return limiting_ratio(gap, multiply(pair, volume)), volume[0] / pair[0]
