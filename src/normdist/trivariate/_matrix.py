"""A 3 × 3 correlation matrix, held as (ρ₁₂, ρ₁₃, ρ₂₃): its domain, its orderings and its conditionals."""

from math import copysign, sqrt
from typing import TypeVar

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist._numerics.double_double import (
    DoubleDouble,
    divide,
    multiply,
    one_minus_square,
    subtract_product,
)
from normdist._numerics.elementary import clamp
from normdist._numerics.limits import MATRIX_SLACK, ROUNDING_SLACK, SINGLE_SLACK, is_single
from normdist.bivariate._interface import bounded, correlations, residual_deviation

Triple = tuple[float, float, float]
DoubleDoubleTriple = tuple[DoubleDouble, DoubleDouble, DoubleDouble]
Limit = TypeVar("Limit")
Rho = TypeVar("Rho")
# ρ₁₂, √(1 − ρ₁₂²), ρ₁₃, √(1 − ρ₁₃²), and the partial correlation.
Given = tuple[DoubleDouble, DoubleDouble, DoubleDouble, DoubleDouble, DoubleDouble]

ORDERS = (0, 1, 2), (1, 0, 2), (2, 0, 1)  # each variable first; the correlation of i and j is at i + j − 1


def matrix(rho12: float, rho13: float, rho23: float) -> Triple:
    return bounded(rho12), bounded(rho13), bounded(rho23)


def as_double_doubles(rhos: Triple) -> DoubleDoubleTriple:
    return (rhos[0], 0.0), (rhos[1], 0.0), (rhos[2], 0.0)


def covariance_given(rho: float, first: float, second: float) -> DoubleDouble:
    """ρ − first·second: the covariance of two variables, given a third with those correlations."""
    return subtract_product((rho, 0.0), (first, 0.0), (second, 0.0))


def determinant(rhos: Triple) -> DoubleDouble:
    # With the weakest correlation last, the two terms that cancel are as small as they can be.
    _, rhos = lead_with_lowest((abs(rhos[2]), abs(rhos[1]), abs(rhos[0])), rhos, rhos)
    covariance = covariance_given(rhos[2], rhos[0], rhos[1])
    variances = multiply(one_minus_square((rhos[0], 0.0)), one_minus_square((rhos[1], 0.0)))
    return subtract_product(variances, covariance, covariance)


def is_possible(rho12: float, rho13: float, rho23: float) -> bool:
    """Whether the smallest eigenvalue is above 0, or below it by no more than rounding."""
    a, b, c = matrix(rho12, rho13, rho23)
    return (1.0 - a * a) * (1.0 - b * b) - (c - a * b) * (c - a * b) > 1e-14 or _is_nearly_singular(a, b, c)


def _is_nearly_singular(a: float, b: float, c: float) -> bool:
    slack = SINGLE_SLACK if is_single(a) and is_single(b) and is_single(c) else MATRIX_SLACK
    minors = (1.0 - a) * (1.0 + a) + (1.0 - b) * (1.0 + b) + (1.0 - c) * (1.0 + c)
    # The determinant once the slack is added to the diagonal.
    return determinant((a, b, c))[0] + slack * (minors + 3.0 * slack) >= -ROUNDING_SLACK


MATRIX = (
    *correlations("rho12 rho13 rho23"),
    Condition(
        "is_possible(rho12, rho13, rho23)",
        "rho12, rho13 and rho23 must form a positive semidefinite matrix",
        is_possible=is_possible,
    ),
)


def moved_inside(first: float, second: float, rho: float) -> float:
    """`rho`, moved just inside the range that the other two allow if rounding took it out."""
    if determinant((first, second, rho))[0] >= 0.0:
        return rho
    room = max(sqrt((1.0 - first) * (1.0 + first) * (1.0 - second) * (1.0 + second)) - 2.0**-53, 0.0)
    return clamp(rho, first * second - room, first * second + room)


@elementwise(is_public=False)
def last_possible(rho12: float, rho13: float, rho23: float) -> float:
    """ρ₂₃, moved inside if a computed matrix is further from valid than `is_possible` forgives."""
    return rho23 if is_possible(rho12, rho13, rho23) else moved_inside(rho12, rho13, rho23)


def lead_with_lowest(
    keys: Triple, limits: tuple[Limit, Limit, Limit], rhos: tuple[Rho, Rho, Rho]
) -> tuple[tuple[Limit, Limit, Limit], tuple[Rho, Rho, Rho]]:
    """Reorder the variables so that the one with the lowest key is first."""
    if keys[1] < keys[0] and keys[1] <= keys[2]:
        return (limits[1], limits[0], limits[2]), (rhos[0], rhos[2], rhos[1])
    if keys[2] < keys[0]:
        return (limits[2], limits[0], limits[1]), (rhos[1], rhos[2], rhos[0])
    return limits, rhos


def strongest_last(
    limits: tuple[Limit, Limit, Limit], rhos: Triple
) -> tuple[tuple[Limit, Limit, Limit], Triple]:
    """Reorder the variables so that |ρ₂₃| is largest."""
    return lead_with_lowest((-abs(rhos[2]), -abs(rhos[1]), -abs(rhos[0])), limits, rhos)


def given_first(rhos: DoubleDoubleTriple) -> Given:
    second, third = residual_deviation(rhos[0]), residual_deviation(rhos[1])
    if second[0] > 0.0 and third[0] > 0.0:
        partial = divide(subtract_product(rhos[2], rhos[0], rhos[1]), multiply(second, third))
        if one_minus_square(partial)[0] <= 0.0:
            partial = copysign(1.0, partial[0]), 0.0
    else:  # its limit as the correlations that are ±1 go there together
        partial = 0.5 * rhos[0][0] * rhos[1][0] if second[0] == third[0] else 0.0, 0.0
    return rhos[0], second, rhos[1], third, partial


def third_gap(x: Triple, rhos: Triple) -> DoubleDouble:
    """(x₃ − E[X₃ | X₁ = x₁, X₂ = x₂])·(1 − ρ₁₂²)."""
    gap = multiply((x[2], 0.0), one_minus_square((rhos[0], 0.0)))
    gap = subtract_product(gap, (x[0], 0.0), covariance_given(rhos[1], rhos[0], rhos[2]))
    return subtract_product(gap, (x[1], 0.0), covariance_given(rhos[2], rhos[0], rhos[1]))
