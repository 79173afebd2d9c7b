"""The formulas of Stulz and Johnson, for the minimum or maximum of two or three assets.

Each asset contributes its present value times the chance, under its own measure, that it is the one
delivered and that the option is exercised. The correlations of those events are kept in double-double:
for near twins or a nearly riskless asset they are next to ±1, where a probability moves by the square root
of their rounding error.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from normdist._numerics.double_double import (
    Wide,
    add,
    divide,
    less_product,
    multiply,
    one_less_square,
    square_root,
)
from normdist._numerics.forms import standalone
from normdist.pricing._terms import deviation_of, discounted, in_deviations, log_ratio
from normdist.trivariate._matrix import ORDERS, Triple, WideTriple, widened

Joint2 = Callable[[float, float, Wide], float]
Joint3 = Callable[[Triple, WideTriple], float]


class Asset(NamedTuple):
    value: float  # the present one
    log_value: float  # in a unit that all share
    deviation: float


class Contract(NamedTuple):
    sign: float  # w: 1 for a call, −1 for a put
    extreme: float  # m: 1 on the maximum, −1 on the minimum
    strike: Asset


def asset(spot: float, dividend: float, vol: float, expiry: float, unit: float) -> Asset:
    """All comparisons use these same logs, so that rounding cannot put three assets in a circle."""
    log_value = log_ratio(spot, unit) - dividend * expiry
    return Asset(discounted(spot, dividend, expiry), log_value, deviation_of(vol, expiry))


def on_two(contract: Contract, a: Asset, b: Asset, rho: float, joint2: Joint2, either: Joint2) -> float:
    """`either` is the chance that at least one variable is below its limit."""
    delivered = 0.0
    for own, other, wins_ties in (a, b, True), (b, a, False):
        lead, _, link = _rivalry(contract, own, other, rho, wins_ties)
        delivered += own.value * joint2(exercise_limit(contract, own, 0.5), lead, link)
    x, y, wide = exercise_limit(contract, a, -0.5), exercise_limit(contract, b, -0.5), (rho, 0.0)
    exercised = either(x, y, wide) if contract.sign == contract.extreme else joint2(x, y, wide)
    return contract.sign * (delivered - contract.strike.value * exercised)


def on_three(
    contract: Contract, assets: tuple[Asset, Asset, Asset], rhos: Triple, joint3: Joint3, any_of: Joint3
) -> float:
    delivered = 0.0
    for i, j, k in ORDERS:
        own, to_j, to_k, between = assets[i], rhos[i + j - 1], rhos[i + k - 1], rhos[j + k - 1]
        lead_j, spread_j, link_j = _rivalry(contract, own, assets[j], to_j, i < j)
        lead_k, spread_k, link_k = _rivalry(contract, own, assets[k], to_k, i < k)
        covariance = _spread_covariance(own, assets[j], assets[k], (to_j, to_k, between))
        links = link_j, link_k, _correlation(covariance, multiply(spread_j, spread_k))
        delivered += own.value * joint3((exercise_limit(contract, own, 0.5), lead_j, lead_k), links)
    a, b, c = assets
    x = (
        exercise_limit(contract, a, -0.5),
        exercise_limit(contract, b, -0.5),
        exercise_limit(contract, c, -0.5),
    )
    exercised = any_of(x, widened(rhos)) if contract.sign == contract.extreme else joint3(x, widened(rhos))
    return contract.sign * (delivered - contract.strike.value * exercised)


def _log_lead(own: Asset, other: Asset) -> float:
    return 0.0 if own.log_value == other.log_value else own.log_value - other.log_value


def exercise_limit(contract: Contract, own: Asset, tilt: float) -> float:
    """w·d₁ for a tilt of ½, and w·d₂ for −½."""
    return contract.sign * (
        in_deviations(_log_lead(own, contract.strike), own.deviation) + tilt * own.deviation
    )


@standalone
def _rivalry(
    contract: Contract, own: Asset, other: Asset, rho: float, wins_ties: bool
) -> tuple[float, Wide, Wide]:
    """The limit m·dᵢⱼ for beating `other`, their ratio's deviation, and its correlation with exercise."""
    lead, rival = contract.extreme * _log_lead(own, other), (other.deviation, 0.0)
    along = less_product((own.deviation, 0.0), (rho, 0.0), rival)
    variance = add(multiply(along, along), multiply(one_less_square((rho, 0.0)), multiply(rival, rival)))
    if variance[0] == 0.0:  # twins keep their order
        return inf if lead > 0.0 or (lead == 0.0 and wins_ties) else -inf, (0.0, 0.0), (0.0, 0.0)
    spread = square_root(variance)
    link = _correlation(multiply((contract.sign * contract.extreme, 0.0), along), spread)
    return lead / spread[0] + 0.5 * contract.extreme * spread[0], spread, link


def _spread_covariance(own: Asset, j: Asset, k: Asset, rhos: Triple) -> Wide:
    """σᵢ(σᵢ − ρᵢⱼσⱼ) − σₖ(ρᵢₖσᵢ − ρⱼₖσⱼ)."""
    rho_ij, rho_ik, rho_jk = widened(rhos)
    sigma_i, sigma_j, sigma_k = widened((own.deviation, j.deviation, k.deviation))
    with_own = multiply(sigma_i, less_product(sigma_i, rho_ij, sigma_j))
    return less_product(with_own, sigma_k, less_product(multiply(rho_ik, sigma_i), rho_jk, sigma_j))


def _correlation(covariance: Wide, deviations: Wide) -> Wide:
    if deviations[0] == 0.0:
        return 0.0, 0.0
    rho = divide(covariance, deviations)
    return rho if one_less_square(rho)[0] > 1e-28 else (1.0 if rho[0] > 0.0 else -1.0, 0.0)
