"""The bivariate density, and the gradient of Φ₂."""

from math import inf, log

from normdist._numerics.double_double import DoubleDouble, add
from normdist._numerics.elementary import clamp
from normdist.bivariate._correlation import conditional_limit, residual_deviation
from normdist.univariate._interface import dd_log_density, density, shifted_cdf

LARGEST_SAFE = 1e200  # as good as infinite, yet safe in double-double products


def finite(x: float) -> DoubleDouble:
    return clamp(x, -LARGEST_SAFE, LARGEST_SAFE), 0.0


def chained(log_density: DoubleDouble, residual: DoubleDouble, deviation: float) -> DoubleDouble:
    """The log density with one more variable, from its standardised residual given the others.

    With no deviation left, the density is infinite on the support and 0 off it.
    """
    of_residual = dd_log_density(residual[0], residual[1])
    if log_density[0] + of_residual[0] == -inf or of_residual[0] == -inf:
        return -inf, 0.0
    if deviation == 0.0 or log_density[0] == inf:
        return inf, 0.0
    return add(add(log_density, of_residual), (-log(deviation), 0.0))


def dd_log_joint(x: float, y: float, rho: float) -> DoubleDouble:
    first, second = finite(min(x, y)), finite(max(x, y))
    deviation = residual_deviation((rho, 0.0))
    residual = conditional_limit(second, first, (rho, 0.0), deviation)
    return chained(dd_log_density(first[0], 0.0), residual, deviation[0])


def limit_cdf(limit: DoubleDouble) -> float:
    return shifted_cdf(limit[0], limit[1] if abs(limit[0]) < 1e8 else 0.0)


def derivative_by_limit(x: float, y: float, rho: float) -> float:
    """∂Φ₂/∂x = φ(x)Φ((y − ρx)/√(1 − ρ²))."""
    limit = conditional_limit(finite(y), finite(x), (rho, 0.0), residual_deviation((rho, 0.0)))
    return density(x) * limit_cdf(limit)
