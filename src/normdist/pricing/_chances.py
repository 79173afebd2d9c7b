"""The joint chances in a rainbow's price: the library's own, and those on a user's functions.

Infinite limits drop out here, so a user's function never meets one.
"""

from math import exp, inf
from typing import NamedTuple

from normdist._numerics.double_double import Wide, negate
from normdist._numerics.forms import standalone
from normdist.bivariate._orthant import called_orthant, wide_log_orthant
from normdist.pricing._textbook import Function
from normdist.trivariate._matrix import ORDERS, Triple, WideTriple, moved_inside
from normdist.trivariate._orthant import orthant3, wide_orthant3
from normdist.univariate._tail import cdf


def _needs_all_digits(rho: Wide) -> bool:
    return rho[1] != 0.0 and abs(rho[0]) > 0.9999


def _rounded(rhos: WideTriple) -> Triple:
    (rho12, _), (rho13, _), (rho23, _) = rhos
    return rho12, rho13, moved_inside(rho12, rho13, rho23)


@standalone
def joint2(x: float, y: float, rho: Wide) -> float:
    if min(x, y) == -inf or max(x, y) == inf:
        return cdf(min(x, y))
    return (
        exp(wide_log_orthant((x, 0.0), (y, 0.0), rho))
        if _needs_all_digits(rho)
        else called_orthant(x, y, rho[0])
    )


@standalone
def joint3(x: Triple, rhos: WideTriple) -> float:
    for i, j, k in ORDERS:
        if abs(x[i]) == inf:
            return joint2(x[j], x[k], rhos[j + k - 1]) if x[i] > 0.0 else 0.0
    if _needs_all_digits(rhos[0]) or _needs_all_digits(rhos[1]) or _needs_all_digits(rhos[2]):
        return wide_orthant3(x, rhos)
    return orthant3(x, _rounded(rhos))


def either(x: float, y: float, rho: Wide) -> float:
    """A sum of the two ways, where the published 1 − Φ₂ would lose a small chance."""
    return joint2(x, inf, rho) + joint2(-x, y, negate(rho))


def any_of(x: Triple, rhos: WideTriple) -> float:
    (x1, x2, x3), (rho12, rho13, rho23) = x, rhos
    return either(x1, x2, rho12) + joint3((-x1, -x2, x3), (rho12, negate(rho13), negate(rho23)))


class Textbook(NamedTuple):
    """The same four chances, as published."""

    cdf: Function
    cdf2: Function
    cdf3: Function

    def joint2(self, x: float, y: float, rho: Wide) -> float:
        lowest = min(x, y)
        if abs(lowest) == inf:
            return 1.0 if lowest > 0.0 else 0.0
        return self.cdf(lowest) if max(x, y) == inf else self.cdf2(x, y, rho[0])

    def joint3(self, x: Triple, rhos: WideTriple) -> float:
        for i, j, k in ORDERS:
            if abs(x[i]) == inf:
                return self.joint2(x[j], x[k], rhos[j + k - 1]) if x[i] > 0.0 else 0.0
        return self.cdf3(*x, *_rounded(rhos))

    def either(self, x: float, y: float, rho: Wide) -> float:
        return 1.0 - self.joint2(-x, -y, rho)

    def any_of(self, x: Triple, rhos: WideTriple) -> float:
        return 1.0 - self.joint3((-x[0], -x[1], -x[2]), rhos)
