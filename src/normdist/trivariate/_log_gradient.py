"""The cdf_gradient of log Φ₃, where Φ₃ itself may underflow.

Each is the exponential of a difference of two logs, which may both be huge, so the logs are double-doubles.
"""

from math import inf, nan, sqrt

from normdist._numerics.double_double import DoubleDouble, add, difference, negate
from normdist._numerics.elementary import exponential
from normdist._numerics.forms import noinline
from normdist._numerics.log_concave import log_integral
from normdist.bivariate._interface import conditional_limit, dd_log_cdf2, dd_log_joint, finite
from normdist.trivariate._conditioning import given_inside
from normdist.trivariate._density import Gradient, cdf_gradient, third_residual
from normdist.trivariate._matrix import Given, Triple, as_double_doubles, given_first, lead_with_lowest
from normdist.trivariate._orthant import log_orthant3
from normdist.trivariate._plackett import quick_value
from normdist.univariate._interface import dd_log_cdf, dd_log_density

LOWEST_LOG = -1e19  # below it, even a double-double's rounding would show
NO_GRADIENT = nan, nan, nan, nan, nan, nan


def quick_log_cdf_gradient(x: Triple, rhos: Triple) -> Gradient:
    """The plain ratio, where no derivative that matters can have underflowed."""
    value, (a, b, c, d, e, f) = quick_value(x, rhos), cdf_gradient(x, rhos)
    if not (value > 1e-8 or (value > 0.0 and min(a, b, c, d, e, f) > 1e-290)):
        return NO_GRADIENT
    return a / value, b / value, c / value, d / value, e / value, f / value


def log_cdf_gradient(x: Triple, rhos: Triple) -> Gradient:
    rough = log_orthant3(x, rhos)
    if not rough > LOWEST_LOG:
        return NO_GRADIENT
    (x1, x2, x3), (rho12, rho13, rho23) = x, rhos
    logged = _refined(x, rhos, rough) if rough < -1.0 else (rough, 0.0)
    by_limit1, by_rho12 = _by_first(x, rhos, logged)
    by_limit2, by_rho23 = _by_first((x2, x3, x1), (rho23, rho12, rho13), logged)
    by_limit3, by_rho13 = _by_first((x3, x1, x2), (rho13, rho23, rho12), logged)
    return by_limit1, by_limit2, by_limit3, by_rho12, by_rho13, by_rho23


def _refined(x: Triple, rhos: Triple, rough: float) -> DoubleDouble:
    """log Φ₃, from the integral of the slices over exp(rough)."""
    x, rhos = lead_with_lowest(x, x, rhos)
    radius = sqrt(90.0 - 2.0 * rough) * (1.0 + 1e-12)  # beyond it, φ alone is negligible
    terms = finite(x[1]), finite(x[2]), given_inside(as_double_doubles(rhos)), rough
    rest = log_integral(_log_slice_over, terms, (-radius, 0.0), (min(x[0], radius), 0.0), 1e-12)
    return add((rough, 0.0), (rest, 0.0))


def _log_slice_over(t: DoubleDouble, terms: tuple[DoubleDouble, DoubleDouble, Given, float]) -> float:
    x2, x3, given, rough = terms
    return difference(_dd_log_slice(t, x2, x3, given), (rough, 0.0))


@noinline
def _dd_log_slice(t: DoubleDouble, x2: DoubleDouble, x3: DoubleDouble, given: Given) -> DoubleDouble:
    rho12, second, rho13, third, partial = given
    rest = dd_log_cdf2(
        conditional_limit(x2, t, rho12, second), conditional_limit(x3, t, rho13, third), partial
    )
    return _product(dd_log_density(t[0], t[1]), rest)


@noinline
def _by_first(x: Triple, rhos: Triple, logged: DoubleDouble) -> tuple[float, float]:
    """The cdf_gradient by x₁ and by ρ₁₂."""
    by_limit = _dd_log_slice(finite(x[0]), finite(x[1]), finite(x[2]), given_first(as_double_doubles(rhos)))
    by_rho = _product(dd_log_joint(x[0], x[1], rhos[0]), dd_log_cdf(third_residual(x, rhos)[0]))
    return exponential(_product(by_limit, negate(logged))), exponential(_product(by_rho, negate(logged)))


def _product(first: DoubleDouble, second: DoubleDouble) -> DoubleDouble:
    """The log of a product from its factors' logs, with 0·∞ as 0."""
    if min(first[0], second[0]) < -1e299:
        return -inf, 0.0
    return (inf, 0.0) if max(first[0], second[0]) == inf else add(first, second)
