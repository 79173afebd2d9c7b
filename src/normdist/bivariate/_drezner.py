"""The method of Drezner (1978). Its recursion is at most three deep, so it is written as three layers."""

from math import copysign, exp, pi, sqrt

from normdist._numerics.forms import noinline
from normdist.bivariate._genz import Cdf, singular_limit

RULE = (
    (0.10024215, 0.24840615),
    (0.48281397, 0.39233107),
    (1.0609498, 0.21141819),
    (1.7797294, 0.03324666),
    (2.6697604, 0.00082485334),
)


def drezner_method(a: float, b: float, rho: float, cdf: Cdf) -> float:
    # Signs are compared, since the product abρ can underflow.
    if a == 0.0 or b == 0.0 or rho == 0.0 or ((a > 0.0) == (b > 0.0)) != (rho > 0.0):
        return _reflected(a, b, rho, cdf)
    split = _reflected(a, 0.0, _axis_correlation(a, b, rho), cdf)
    split += _reflected(b, 0.0, _axis_correlation(b, a, rho), cdf)
    return split if (a > 0.0) == (b > 0.0) else split - 0.5


def _axis_correlation(a: float, b: float, rho: float) -> float:
    """(ρa − b)·sign a/√(a² − 2ρab + b²), with the radicand as a sum of squares that cannot vanish."""
    size = max(abs(a), abs(b))
    unit, gap = a / size, rho * (a / size) - b / size
    return gap * copysign(1.0, a) / sqrt(gap * gap + (1.0 - rho) * (1.0 + rho) * unit * unit)


@noinline
def _reflected(a: float, b: float, rho: float, cdf: Cdf) -> float:
    """Φ₂(a, b, ρ) for abρ ≤ 0, by reflection into the quadrature's quadrant."""
    if abs(rho) >= 1.0:
        return singular_limit(a, b, rho, cdf)
    if a <= 0.0 and b <= 0.0 and rho <= 0.0:
        return _quadrature(a, b, rho)
    if a <= 0.0 <= b and rho >= 0.0:
        return cdf(a) - _quadrature(a, -b, -rho)
    if b <= 0.0 <= a and rho >= 0.0:
        return cdf(b) - _quadrature(-a, b, -rho)
    return cdf(a) + cdf(b) - 1.0 + _quadrature(-a, -b, rho)


@noinline
def _quadrature(a: float, b: float, rho: float) -> float:
    """Φ₂(a, b, ρ) by Drezner's quadrature, for a, b ≤ 0 and −1 < ρ ≤ 0."""
    variance = (1.0 - rho) * (1.0 + rho)
    a, b = a / sqrt(2.0 * variance), b / sqrt(2.0 * variance)
    total = 0.0
    for u, u_weight in RULE:
        for v, v_weight in RULE:
            total += (
                u_weight
                * v_weight
                * exp(a * (2.0 * u - a) + b * (2.0 * v - b) + 2.0 * rho * (u - a) * (v - b))
            )
    return sqrt(variance) / pi * total
