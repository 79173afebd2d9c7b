"""The joint probabilities in a rainbow's price: the library's own, and those on a user's functions.

Infinite limits drop out here, so a user's function never meets one.
"""

from math import exp, inf
from typing import NamedTuple

from normdist._numerics.double_double import DoubleDouble, negate
from normdist._numerics.forms import noinline
from normdist.bivariate._interface import called_orthant, dd_log_orthant
from normdist.pricing._common.textbook import Function
from normdist.trivariate._interface import (
    ORDERS,
    DoubleDoubleTriple,
    Triple,
    dd_orthant3,
    moved_inside,
    orthant3,
)
from normdist.univariate._interface import cdf


def _needs_all_digits(rho: DoubleDouble) -> bool:
    return rho[1] != 0.0 and abs(rho[0]) > 0.9999


def _rounded(rhos: DoubleDoubleTriple) -> Triple:
    (rho12, _), (rho13, _), (rho23, _) = rhos
    return rho12, rho13, moved_inside(rho12, rho13, rho23)


@noinline
def joint2(x: float, y: float, rho: DoubleDouble) -> float:
    """Φ₂(x, y, ρ)."""
    if min(x, y) == -inf or max(x, y) == inf:
        return cdf(min(x, y))
    return (
        exp(dd_log_orthant((x, 0.0), (y, 0.0), rho))
        if _needs_all_digits(rho)
        else called_orthant(x, y, rho[0])
    )


@noinline
def joint3(x: Triple, rhos: DoubleDoubleTriple) -> float:
    """Φ₃."""
    for i, j, k in ORDERS:
        if abs(x[i]) == inf:
            return joint2(x[j], x[k], rhos[j + k - 1]) if x[i] > 0.0 else 0.0
    if _needs_all_digits(rhos[0]) or _needs_all_digits(rhos[1]) or _needs_all_digits(rhos[2]):
        return dd_orthant3(x, rhos)
    return orthant3(x, _rounded(rhos))


def either(x: float, y: float, rho: DoubleDouble) -> float:
    """P(X ≤ x or Y ≤ y), as a sum of the two ways. The published 1 − Φ₂ would lose a small probability."""
    return joint2(x, inf, rho) + joint2(-x, y, negate(rho))


def any_of(x: Triple, rhos: DoubleDoubleTriple) -> float:
    """The same for three variables."""
    (x1, x2, x3), (rho12, rho13, rho23) = x, rhos
    return either(x1, x2, rho12) + joint3((-x1, -x2, x3), (rho12, negate(rho13), negate(rho23)))


class Textbook(NamedTuple):
    """The same four probabilities, as published."""

    cdf: Function
    cdf2: Function
    cdf3: Function

    def joint2(self, x: float, y: float, rho: DoubleDouble) -> float:
        lowest = min(x, y)
        if abs(lowest) == inf:
            return 1.0 if lowest > 0.0 else 0.0
        return self.cdf(lowest) if max(x, y) == inf else self.cdf2(x, y, rho[0])

    def joint3(self, x: Triple, rhos: DoubleDoubleTriple) -> float:
        for i, j, k in ORDERS:
            if abs(x[i]) == inf:
                return self.joint2(x[j], x[k], rhos[j + k - 1]) if x[i] > 0.0 else 0.0
        return self.cdf3(*x, *_rounded(rhos))

    def either(self, x: float, y: float, rho: DoubleDouble) -> float:
        return 1.0 - self.joint2(-x, -y, rho)

    def any_of(self, x: Triple, rhos: DoubleDoubleTriple) -> float:
        return 1.0 - self.joint3((-x[0], -x[1], -x[2]), rhos)
