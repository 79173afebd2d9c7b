"""The sides of a box: for each variable a lower and an upper limit, both finite double-doubles."""

from math import inf

from normdist._numerics.double_double import DoubleDouble, difference, negate
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import noinline
from normdist._numerics.limits import NEVER_BINDS
from normdist.bivariate._correlation import conditional_limit
from normdist.univariate._interface import log_probability

Side = tuple[DoubleDouble, DoubleDouble]


def side(lower: float, upper: float) -> Side:
    return (clamp(lower, -NEVER_BINDS, NEVER_BINDS), 0.0), (clamp(upper, -NEVER_BINDS, NEVER_BINDS), 0.0)


def rounded(limits: Side) -> tuple[float, float]:
    (lower, _), (upper, _) = limits
    return lower, upper


def width_of(limits: Side) -> float:
    lower, upper = limits
    return difference(upper, lower)


def middle_of(limits: Side) -> float:
    lower, upper = rounded(limits)
    return 0.5 * (lower + upper)


def nearest(limits: Side, point: float) -> float:
    lower, upper = rounded(limits)
    return clamp(point, lower, upper)


def mirrored(limits: Side) -> Side:
    lower, upper = limits
    return negate(upper), negate(lower)


def beyond(limits: Side) -> tuple[Side, Side]:
    lower, upper = rounded(limits)
    return side(-inf, lower), side(upper, inf)


def overlap(first: Side, second: Side) -> Side:
    (lower, upper), (other_lower, other_upper) = first, second
    return (
        lower if difference(lower, other_lower) > 0.0 else other_lower,
        upper if difference(upper, other_upper) < 0.0 else other_upper,
    )


def conditional_side(limits: Side, given: DoubleDouble, rho: DoubleDouble, deviation: DoubleDouble) -> Side:
    lower, upper = limits
    return conditional_limit(lower, given, rho, deviation), conditional_limit(upper, given, rho, deviation)


@noinline
def log_side(limits: Side) -> float:
    (lower, upper), width = limits, width_of(limits)
    return log_probability(lower, upper, width) if width > 0.0 else -inf
