"""The formula of Stulz (1982) and Johnson (1987), and its probabilities for two and three assets.

The correlations of the events are kept in double-double: for near twins or a nearly riskless asset they are
next to ±1, where a probability moves by the square root of their rounding error.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from normdist._numerics.double_double import (
    DoubleDouble,
    add,
    divide,
    multiply,
    one_minus_square,
    square_root,
    subtract_product,
)
from normdist._numerics.forms import noinline
from normdist.pricing._common.quantities import d1_d2, deviation_of, discounted, log_ratio
from normdist.trivariate._interface import ORDERS, DoubleDoubleTriple, Triple, as_double_doubles

Joint2 = Callable[[float, float, DoubleDouble], float]
Joint3 = Callable[[Triple, DoubleDoubleTriple], float]


class Asset(NamedTuple):
    value: float  # the present one
    log_value: float  # in a unit that all share
    deviation: float


Three = tuple[Asset, Asset, Asset]


class Contract(NamedTuple):
    sign: float  # w: 1 for a call, −1 for a put
    extreme: float  # m: 1 on the maximum, −1 on the minimum
    strike: Asset


def asset(spot: float, dividend: float, vol: float, expiry: float, unit: float) -> Asset:
    """An asset's inputs. All comparisons use these logs, so rounding cannot put three assets in a circle."""
    log_value = log_ratio(spot, unit) - dividend * expiry
    return Asset(discounted(spot, dividend, expiry), log_value, deviation_of(vol, expiry))


def price_from(contract: Contract, assets: Any, deliveries: Any, exercised: float) -> float:
    """w·(Σ Sᵢ·Pᵢ − K·E), in present values.

    Pᵢ is the probability, under asset i's own measure, that it is the one delivered and that the option is
    exercised. E is that of exercise, under the risk-neutral measure.
    """
    delivered = 0.0
    for i in range(len(assets)):
        delivered += assets[i].value * deliveries[i]
    return contract.sign * (delivered - contract.strike.value * exercised)


def on_two(contract: Contract, a: Asset, b: Asset, rho: float, joint2: Joint2, either: Joint2) -> float:
    """The price on two assets. `either` is the probability that some variable is below its limit."""
    (a1, a2), (b1, b2) = _exercise_limits(contract, a), _exercise_limits(contract, b)
    lead_a, _, rho_a = _beating(contract, a, b, rho, True)
    lead_b, _, rho_b = _beating(contract, b, a, rho, False)
    exercised = (
        either(a2, b2, (rho, 0.0)) if contract.sign == contract.extreme else joint2(a2, b2, (rho, 0.0))
    )
    return price_from(contract, (a, b), (joint2(a1, lead_a, rho_a), joint2(b1, lead_b, rho_b)), exercised)


def on_three(contract: Contract, assets: Three, rhos: Triple, joint3: Joint3, any_of: Joint3) -> float:
    """The price on three assets. `any_of` is the probability that some variable is below its limit."""
    a, x = _one_of_three(contract, assets, rhos, ORDERS[0], joint3)
    b, y = _one_of_three(contract, assets, rhos, ORDERS[1], joint3)
    c, z = _one_of_three(contract, assets, rhos, ORDERS[2], joint3)
    exact = as_double_doubles(rhos)
    exercised = any_of((x, y, z), exact) if contract.sign == contract.extreme else joint3((x, y, z), exact)
    return price_from(contract, assets, (a, b, c), exercised)


@noinline
def _one_of_three(
    contract: Contract, assets: Three, rhos: Triple, order: tuple[int, int, int], joint3: Joint3
) -> tuple[float, float]:
    """Pᵢ and w·d₂, for the asset i that is first in `order`."""
    i, j, k = order
    asset, to_j, to_k, between = assets[i], rhos[i + j - 1], rhos[i + k - 1], rhos[j + k - 1]
    lead_j, spread_j, rho_j = _beating(contract, asset, assets[j], to_j, i < j)
    lead_k, spread_k, rho_k = _beating(contract, asset, assets[k], to_k, i < k)
    covariance = _spread_covariance(asset, assets[j], assets[k], (to_j, to_k, between))
    d1, d2 = _exercise_limits(contract, asset)
    correlations = rho_j, rho_k, _correlation(covariance, multiply(spread_j, spread_k))
    return joint3((d1, lead_j, lead_k), correlations), d2


def _log_lead(asset: Asset, other: Asset) -> float:
    return 0.0 if asset.log_value == other.log_value else asset.log_value - other.log_value


def _exercise_limits(contract: Contract, asset: Asset) -> tuple[float, float]:
    """w·d₁ and w·d₂."""
    d1, d2 = d1_d2(_log_lead(asset, contract.strike), asset.deviation)
    return contract.sign * d1, contract.sign * d2


@noinline
def _beating(
    contract: Contract, asset: Asset, other: Asset, rho: float, wins_ties: bool
) -> tuple[float, DoubleDouble, DoubleDouble]:
    """The limit m·dᵢⱼ for beating `other`, their ratio's deviation, and its correlation with exercise."""
    lead, rival = contract.extreme * _log_lead(asset, other), (other.deviation, 0.0)
    along = subtract_product((asset.deviation, 0.0), (rho, 0.0), rival)
    variance = add(multiply(along, along), multiply(one_minus_square((rho, 0.0)), multiply(rival, rival)))
    if variance[0] == 0.0:  # twins keep their order
        return inf if lead > 0.0 or (lead == 0.0 and wins_ties) else -inf, (0.0, 0.0), (0.0, 0.0)
    spread = square_root(variance)
    with_exercise = _correlation(multiply((contract.sign * contract.extreme, 0.0), along), spread)
    return lead / spread[0] + 0.5 * contract.extreme * spread[0], spread, with_exercise


def _spread_covariance(asset: Asset, j: Asset, k: Asset, rhos: Triple) -> DoubleDouble:
    """σᵢ(σᵢ − ρᵢⱼσⱼ) − σₖ(ρᵢₖσᵢ − ρⱼₖσⱼ)."""
    rho_ij, rho_ik, rho_jk = as_double_doubles(rhos)
    sigma_i, sigma_j, sigma_k = as_double_doubles((asset.deviation, j.deviation, k.deviation))
    with_own = multiply(sigma_i, subtract_product(sigma_i, rho_ij, sigma_j))
    return subtract_product(with_own, sigma_k, subtract_product(multiply(rho_ik, sigma_i), rho_jk, sigma_j))


def _correlation(covariance: DoubleDouble, deviations: DoubleDouble) -> DoubleDouble:
    if deviations[0] == 0.0:
        return 0.0, 0.0
    rho = divide(covariance, deviations)
    return rho if one_minus_square(rho)[0] > 1e-28 else (1.0 if rho[0] > 0.0 else -1.0, 0.0)
