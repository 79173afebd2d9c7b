"""The domain of a correlation, and conditioning on one variable."""

from math import copysign, inf

from normdist._definition.domain import Condition, each
from normdist._numerics.double_double import (
    DoubleDouble,
    divide,
    one_minus_square,
    square_root,
    subtract_product,
)
from normdist._numerics.limits import ROUNDING_SLACK, SINGLE_SLACK, is_single


def is_one_by_rounding(rho: float) -> bool:
    return abs(rho) <= 1.0 + (SINGLE_SLACK if is_single(rho) else ROUNDING_SLACK)


def correlations(names: str) -> list[Condition]:
    test = "-1.0 <= {0} <= 1.0 or is_one_by_rounding({0})"
    return each(names, test, "be in [-1, 1]", is_one_by_rounding=is_one_by_rounding)


def ordered(count: int) -> Condition:
    return Condition(
        " and ".join(f"lower[{i}] <= upper[{i}]" for i in range(count)), "lower must not exceed upper"
    )


def bounded(rho: float) -> float:
    return rho if -1.0 < rho < 1.0 else copysign(1.0, rho)


def residual_deviation(rho: DoubleDouble) -> DoubleDouble:
    """√(1 − ρ²), the deviation of one variable given the other."""
    variance = one_minus_square(rho)
    return square_root(variance) if variance[0] > 0.0 else (0.0, 0.0)


def conditional_limit(
    limit: DoubleDouble, given: DoubleDouble, rho: DoubleDouble, deviation: DoubleDouble
) -> DoubleDouble:
    """(limit − ρ·given)/deviation, or its limit as the deviation falls to 0."""
    return limiting_ratio(subtract_product(limit, rho, given), deviation)


def limiting_ratio(gap: DoubleDouble, deviation: DoubleDouble) -> DoubleDouble:
    if deviation[0] > 0.0:
        return divide(gap, deviation)
    return copysign(inf, gap[0]) if gap[0] else 0.0, 0.0
