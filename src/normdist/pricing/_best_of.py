"""The formulas of Stulz and Johnson, for the minimum or maximum of two or three assets.

Each asset contributes its present value times the chance, under its own measure, that it is the one
delivered and that the option is exercised.
"""

from collections.abc import Callable
from math import copysign, inf, sqrt

from normdist._numerics.double_double import less_product, multiply
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import standalone
from normdist.pricing._terms import deviation_of, discounted, in_deviations, log_ratio
from normdist.trivariate._matrix import Triple, is_possible

Function = Callable[..., float]
Asset = tuple[float, float, float]  # its present value, the log of that in a common unit, and its deviation
Contract = tuple[float, float, Asset]  # w (call 1, put −1), m (maximum 1, minimum −1), and the strike


def asset(spot: float, dividend: float, vol: float, expiry: float, unit: float) -> Asset:
    """All comparisons use these same logs, so that rounding cannot put three assets in a circle."""
    return (
        discounted(spot, dividend, expiry),
        log_ratio(spot, unit) - dividend * expiry,
        deviation_of(vol, expiry),
    )


def two_assets(
    contract: Contract, a: Asset, b: Asset, rho: float, by_parts: bool, cdf: Function, cdf2: Function
) -> float:
    w, m, strike = contract
    delivered = 0.0
    for own, other, wins_ties in (a, b, True), (b, a, False):
        lead, _, link = _rivalry(contract, own, other, rho, wins_ties)
        delivered += own[0] * _joint2(w * _d(own, strike, 0.5), lead, link, cdf, cdf2)
    x, y = w * _d(a, strike, -0.5), w * _d(b, strike, -0.5)
    if w != m:
        exercised = _joint2(x, y, rho, cdf, cdf2)
    elif by_parts:
        exercised = _joint2(x, inf, 0.0, cdf, cdf2) + _joint2(-x, y, -rho, cdf, cdf2)
    else:
        exercised = 1.0 - _joint2(-x, -y, rho, cdf, cdf2)
    return w * (delivered - strike[0] * exercised)


def three_assets(
    contract: Contract,
    assets: tuple[Asset, Asset, Asset],
    rhos: Triple,
    by_parts: bool,
    cdf: Function,
    cdf2: Function,
    cdf3: Function,
) -> float:
    """`by_parts` sums the ways to exercise, where the published 1 − Φ₃ would lose a small chance."""
    w, m, strike = contract
    delivered = 0.0
    for i, j, k in (0, 1, 2), (1, 0, 2), (2, 0, 1):
        own, to_j, to_k, between = assets[i], rhos[i + j - 1], rhos[i + k - 1], rhos[j + k - 1]
        lead_j, spread_j, link_j = _rivalry(contract, own, assets[j], to_j, i < j)
        lead_k, spread_k, link_k = _rivalry(contract, own, assets[k], to_k, i < k)
        covariance = _spread_covariance(own[2], assets[j][2], assets[k][2], (to_j, to_k, between))
        links = _possible(link_j, link_k, _correlation(covariance, spread_j * spread_k))
        delivered += own[0] * _joint3((w * _d(own, strike, 0.5), lead_j, lead_k), links, cdf, cdf2, cdf3)
    x, y, z = (
        w * _d(assets[0], strike, -0.5),
        w * _d(assets[1], strike, -0.5),
        w * _d(assets[2], strike, -0.5),
    )
    if w != m:
        exercised = _joint3((x, y, z), rhos, cdf, cdf2, cdf3)
    elif by_parts:
        exercised = _joint2(x, inf, 0.0, cdf, cdf2) + _joint2(-x, y, -rhos[0], cdf, cdf2)
        exercised += _joint3((-x, -y, z), (rhos[0], -rhos[1], -rhos[2]), cdf, cdf2, cdf3)
    else:
        exercised = 1.0 - _joint3((-x, -y, -z), rhos, cdf, cdf2, cdf3)
    return w * (delivered - strike[0] * exercised)


def _log_lead(own: Asset, other: Asset) -> float:
    return 0.0 if own[1] == other[1] else own[1] - other[1]


def _d(own: Asset, strike: Asset, tilt: float) -> float:
    return in_deviations(_log_lead(own, strike), own[2]) + tilt * own[2]


def _rivalry(contract: Contract, own: Asset, other: Asset, rho: float, wins_ties: bool) -> Triple:
    """The limit m·dᵢⱼ for beating `other`, the deviation of their ratio, and its link to exercise."""
    w, m, _ = contract
    gap, lead = own[2] - other[2], m * _log_lead(own, other)
    spread = sqrt(gap * gap + 2.0 * (1.0 - rho) * own[2] * other[2])
    if spread == 0.0:  # twins keep their order
        return inf if lead > 0.0 or (lead == 0.0 and wins_ties) else -inf, 0.0, 0.0
    return (
        lead / spread + 0.5 * m * spread,
        spread,
        w * m * _correlation(gap + (1.0 - rho) * other[2], spread),
    )


def _spread_covariance(own: float, j: float, k: float, rhos: Triple) -> float:
    """σᵢ(σᵢ − ρᵢⱼσⱼ) − σₖ(ρᵢₖσᵢ − ρⱼₖσⱼ), in double-double because it cancels for near twins."""
    with_own = multiply((own, 0.0), less_product((own, 0.0), (rhos[0], 0.0), (j, 0.0)))
    with_k = less_product(multiply((rhos[1], 0.0), (own, 0.0)), (rhos[2], 0.0), (j, 0.0))
    return less_product(with_own, (k, 0.0), with_k)[0]


def _correlation(covariance: float, deviations: float) -> float:
    """Rounded to ±1 from next to it, where Φ₂ moves by the square root of a rounding error."""
    rho = covariance / deviations if deviations > 0.0 else 0.0
    return copysign(1.0, rho) if abs(rho) > 1.0 - 5e-16 else rho


def _possible(a: float, b: float, c: float) -> Triple:
    """Undoes rounding that took a derived matrix out of the domain."""
    if is_possible(a, b, c):
        return a, b, c
    room = sqrt((1.0 - a) * (1.0 + a) * (1.0 - b) * (1.0 + b))
    return a, b, clamp(c, a * b - room, a * b + room)


@standalone
def _joint2(x: float, y: float, rho: float, cdf: Function, cdf2: Function) -> float:
    """Infinite limits drop out here, so a user's function never meets one."""
    lowest = min(x, y)
    if abs(lowest) == inf:
        return 1.0 if lowest > 0.0 else 0.0
    return cdf(lowest) if max(x, y) == inf else cdf2(x, y, rho)


def _joint3(x: Triple, rhos: Triple, cdf: Function, cdf2: Function, cdf3: Function) -> float:
    for i, j, k in (0, 1, 2), (1, 0, 2), (2, 0, 1):
        if abs(x[i]) == inf:
            return _joint2(x[j], x[k], rhos[j + k - 1], cdf, cdf2) if x[i] > 0.0 else 0.0
    return cdf3(x[0], x[1], x[2], rhos[0], rhos[1], rhos[2])
