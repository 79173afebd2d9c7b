"""The log of Φ₃, or of a box, as an integral over one variable of the other two's probability.

The integrand is positive and log-concave, so nothing cancels however small the result is.
"""

from math import copysign, inf, log

from normdist._numerics.double_double import DoubleDouble, negate, one_minus_square, subtract_product
from normdist._numerics.forms import noinline
from normdist._numerics.log_concave import quick_log_integral
from normdist.bivariate._interface import (
    Side,
    conditional_limit,
    conditional_side,
    log_box,
    log_integral_over,
    log_side,
    side,
    wedge_log_cdf,
    width_of,
)
from normdist.trivariate._matrix import (
    DoubleDoubleTriple,
    Given,
    Triple,
    as_double_doubles,
    covariance_given,
    determinant,
    given_first,
    lead_with_lowest,
)
from normdist.univariate._interface import log_density

Sides = tuple[Side, Side, Side]

# A singular matrix is moved this far inside, so that the log integrand is finite and leads to its peak.
NEARLY_SINGULAR = 1e-30
LOG_UNDERFLOW = -750.0
BOX_TOLERANCE = 1e-11
SMOOTH_DETERMINANT = 1e-3  # above it, the slices have no feature that is narrow beside the nodes
LOG_SMALL = -7.0


@noinline
def log_orthant_by_slices(x: Triple, rhos: DoubleDoubleTriple) -> float:
    x, rhos = lead_with_lowest(x, x, rhos)
    (_, first), (_, second), (_, third) = side(-inf, x[0]), side(-inf, x[1]), side(-inf, x[2])
    terms = second, third, given_inside(rhos)
    if determinant((rhos[0][0], rhos[1][0], rhos[2][0]))[0] > SMOOTH_DETERMINANT:
        logged = quick_log_integral(_log_orthant_slice, terms, first)
        if logged < LOG_SMALL:
            return logged
    # Only a probability below 1e-3 can spare digits without passing 2e-15 in absolute terms.
    return log_integral_over(side(-inf, x[0]), _log_orthant_slice, terms, 1e-13 if x[0] < -3.1 else 0.0)


@noinline
def log_box_by_slices(sides: Sides, rhos: Triple) -> float:
    if misses_the_plane(sides, rhos):
        return -inf
    sides, rhos = lead_with_lowest((_rank(sides[0]), _rank(sides[1]), _rank(sides[2])), sides, rhos)
    terms = sides[1], sides[2], given_inside(as_double_doubles(rhos))
    return log_integral_over(sides[0], _log_box_slice, terms, BOX_TOLERANCE)


@noinline
def misses_the_plane(sides: Sides, rhos: Triple) -> bool:
    """Whether the matrix has rank two, and the box lies on one side of the plane that holds the mass."""
    if determinant(rhos)[0] > 0.0:
        return False
    normal = (
        negate(one_minus_square((rhos[2], 0.0))),
        covariance_given(rhos[0], rhos[1], rhos[2]),
        covariance_given(rhos[1], rhos[0], rhos[2]),
    )
    least = most = 0.0, 0.0
    for i in range(3):
        lower, upper = sides[i]
        least = subtract_product(least, normal[i], upper if normal[i][0] > 0.0 else lower)
        most = subtract_product(most, normal[i], lower if normal[i][0] > 0.0 else upper)
    return least[0] >= 0.0 or most[0] <= 0.0


def _rank(limits: Side) -> float:
    """The least likely side leads. But a sliver comes first, since shifting it would blur its width."""
    width = width_of(limits)
    return -1e100 * (1.0 - log(width)) if width < 1e-15 else log_side(limits)


def given_inside(rhos: DoubleDoubleTriple) -> Given:
    rho12, second, rho13, third, partial = given_first((_inside(rhos[0]), _inside(rhos[1]), rhos[2]))
    return rho12, second, rho13, third, _inside(partial)


def _inside(rho: DoubleDouble) -> DoubleDouble:
    sign = copysign(1.0, rho[0])
    return (sign, -sign * NEARLY_SINGULAR) if one_minus_square(rho)[0] < NEARLY_SINGULAR else rho


def _log_orthant_slice(t: DoubleDouble, terms: tuple[DoubleDouble, DoubleDouble, Given]) -> float:
    x2, x3, (rho12, second, rho13, third, partial) = terms
    limits = conditional_limit(x2, t, rho12, second), conditional_limit(x3, t, rho13, third)
    return log_density(t[0], t[1]) + wedge_log_cdf(limits[0], limits[1], partial)


def _log_box_slice(t: DoubleDouble, terms: tuple[Side, Side, Given]) -> float:
    side2, side3, (rho12, second, rho13, third, partial) = terms
    sides = conditional_side(side2, t, rho12, second), conditional_side(side3, t, rho13, third)
    return log_density(t[0], t[1]) + log_box(sides[0], sides[1], partial)
