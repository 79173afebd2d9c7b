"""The two integrals of Genz (2004), which Drezner and Wesolowsky's second method shares."""

from collections.abc import Callable
from math import asin, exp, sin, sqrt

from normdist._numerics.constants import ROOT_TWO_PI, TWO_PI
from normdist._numerics.machine import Rule
from normdist._numerics.rules import GAUSS_6, GAUSS_12, GAUSS_20

Cdf = Callable[[float], float]


def genz_method(x: float, y: float, rho: float, cdf: Cdf) -> float:
    if abs(rho) >= 0.925:
        return strong_branch(x, y, rho, cdf, GAUSS_20, (12.0 - x * y * (1.0 if rho > 0.0 else -1.0)) / 16.0)
    if abs(rho) < 0.3:
        integral = arcsine_integral(x, y, rho, GAUSS_6)
    elif abs(rho) < 0.75:
        integral = arcsine_integral(x, y, rho, GAUSS_12)
    else:
        integral = arcsine_integral(x, y, rho, GAUSS_20)
    return cdf(x) * cdf(y) + integral


def arcsine_integral(x: float, y: float, rho: float, rule: Rule) -> float:
    """Φ₂ − Φ(x)Φ(y): the density integrated over the correlation sin θ, from 0 to ρ."""
    angle, product, mean_square = asin(rho), x * y, 0.5 * (x * x + y * y)
    total = 0.0
    for node, weight in rule:
        r = sin(angle * node)
        total += weight * exp((r * product - mean_square) / (1.0 - r * r))
    return total * angle / TWO_PI


def strong_branch(x: float, y: float, rho: float, cdf: Cdf, rule: Rule, d: float) -> float:
    """Integrates back from ρ = ±1, with the singular part expanded and done in closed form.

    `d` is the expansion's second coefficient. Exponents are added before `exp`, where they cannot overflow.
    """
    k = y if rho > 0.0 else -y
    a, b, h = sqrt((1.0 - rho) * (1.0 + rho)), abs(x - k), x * k
    c = (4.0 - h) / 8.0
    remainder = 0.0
    for node, weight in rule:
        square = a * node * a * node
        root, decay = sqrt(1.0 - square), -0.5 * b * b / square
        expansion = exp(decay - 0.5 * h) * (1.0 + c * square * (1.0 + d * square))
        remainder += weight * (exp(decay - h / (1.0 + root)) / root - expansion)
    damping = 1.0 - d * b * b / 5.0
    series = 1.0 - c * (b * b - a * a) * damping / 3.0 + c * d * a * a * a * a / 5.0
    total = a * (remainder + exp(-0.5 * (b * b / (a * a) + h)) * series)
    if h > -100.0:  # below that the term is under exp(−150), as b² ≥ −4h
        total -= exp(-0.5 * h) * ROOT_TWO_PI * b * cdf(-b / a) * (1.0 - c * b * b * damping / 3.0)
    return singular_limit(x, y, rho, cdf) + (-total if rho > 0.0 else total) / TWO_PI


def singular_limit(x: float, y: float, rho: float, cdf: Cdf) -> float:
    """Φ₂ at a correlation of 1 with the sign of `rho`."""
    return cdf(min(x, y)) if rho > 0.0 else max(cdf(x) - cdf(-y), 0.0)
