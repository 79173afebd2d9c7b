"""The formulas of Stulz and Johnson, for the minimum or maximum of two or three assets.

Each asset contributes its present value times the chance, under its own measure, that it is the one
delivered and that the option is exercised. The correlations of those events are kept in double-double:
for near twins or a nearly riskless asset they are next to ±1, where a probability moves by the square root
of their rounding error.
"""

from math import exp, inf

from normdist._numerics.double_double import (
    Wide,
    add,
    divide,
    less_product,
    multiply,
    one_less_square,
    square_root,
    two_sum,
)
from normdist._numerics.forms import standalone
from normdist.bivariate._orthant import wide_log_orthant
from normdist.pricing._building_blocks import Function
from normdist.pricing._terms import deviation_of, discounted, in_deviations, log_ratio
from normdist.trivariate._conditioning import log_orthant_by_slices
from normdist.trivariate._matrix import Triple, WideTriple, is_possible, moved_inside, widened

Asset = tuple[float, float, float]  # its present value, the log of that in a common unit, and its deviation
Contract = tuple[float, float, Asset]  # w (call 1, put −1), m (maximum 1, minimum −1), and the strike
# Whether the functions are the defaults, and Φ and Φ₂. If they are not, the formula is as published.
Functions = tuple[bool, Function, Function]

ORDERS = (0, 1, 2), (1, 0, 2), (2, 0, 1)  # the correlation of i and j is at index i + j − 1


def asset(spot: float, dividend: float, vol: float, expiry: float, unit: float) -> Asset:
    """All comparisons use these same logs, so that rounding cannot put three assets in a circle."""
    return (
        discounted(spot, dividend, expiry),
        log_ratio(spot, unit) - dividend * expiry,
        deviation_of(vol, expiry),
    )


def two_assets(contract: Contract, a: Asset, b: Asset, rho: float, functions: Functions) -> float:
    w, m, strike = contract
    delivered = 0.0
    for own, other, wins_ties in (a, b, True), (b, a, False):
        lead, _, link = _rivalry(contract, own, other, rho, wins_ties)
        delivered += own[0] * _joint2(w * _d(own, strike, 0.5), lead, link, functions)
    x, y = w * _d(a, strike, -0.5), w * _d(b, strike, -0.5)
    if w != m:
        exercised = _joint2(x, y, (rho, 0.0), functions)
    elif functions[0]:
        exercised = _either(x, y, rho, functions)
    else:
        exercised = 1.0 - _joint2(-x, -y, (rho, 0.0), functions)
    return w * (delivered - strike[0] * exercised)


def three_assets(
    contract: Contract, assets: tuple[Asset, Asset, Asset], rhos: Triple, functions: Functions, cdf3: Function
) -> float:
    w, m, strike = contract
    delivered = 0.0
    for i, j, k in ORDERS:
        own, to_j, to_k, between = assets[i], rhos[i + j - 1], rhos[i + k - 1], rhos[j + k - 1]
        lead_j, spread_j, link_j = _rivalry(contract, own, assets[j], to_j, i < j)
        lead_k, spread_k, link_k = _rivalry(contract, own, assets[k], to_k, i < k)
        covariance = _spread_covariance(own[2], assets[j][2], assets[k][2], (to_j, to_k, between))
        links = link_j, link_k, _correlation(covariance, multiply(spread_j, spread_k))
        delivered += own[0] * _joint3((w * _d(own, strike, 0.5), lead_j, lead_k), links, functions, cdf3)
    x, y, z = (
        w * _d(assets[0], strike, -0.5),
        w * _d(assets[1], strike, -0.5),
        w * _d(assets[2], strike, -0.5),
    )
    if w != m:
        exercised = _joint3((x, y, z), widened(rhos), functions, cdf3)
    elif functions[0]:
        only_third = _joint3((-x, -y, z), widened((rhos[0], -rhos[1], -rhos[2])), functions, cdf3)
        exercised = _either(x, y, rhos[0], functions) + only_third
    else:
        exercised = 1.0 - _joint3((-x, -y, -z), widened(rhos), functions, cdf3)
    return w * (delivered - strike[0] * exercised)


def _either(x: float, y: float, rho: float, functions: Functions) -> float:
    """A sum of the two ways, where the published 1 − Φ₂ would lose a small chance."""
    return _joint2(x, inf, (0.0, 0.0), functions) + _joint2(-x, y, (-rho, 0.0), functions)


def _log_lead(own: Asset, other: Asset) -> float:
    return 0.0 if own[1] == other[1] else own[1] - other[1]


def _d(own: Asset, strike: Asset, tilt: float) -> float:
    return in_deviations(_log_lead(own, strike), own[2]) + tilt * own[2]


@standalone
def _rivalry(
    contract: Contract, own: Asset, other: Asset, rho: float, wins_ties: bool
) -> tuple[float, Wide, Wide]:
    """The limit m·dᵢⱼ for beating `other`, their ratio's deviation, and its correlation with exercise."""
    w, m, _ = contract
    lead, rival = m * _log_lead(own, other), (other[2], 0.0)
    along = less_product((own[2], 0.0), (rho, 0.0), rival)
    variance = add(multiply(along, along), multiply(one_less_square((rho, 0.0)), multiply(rival, rival)))
    if variance[0] == 0.0:  # twins keep their order
        return inf if lead > 0.0 or (lead == 0.0 and wins_ties) else -inf, (0.0, 0.0), (0.0, 0.0)
    spread = square_root(variance)
    link = _correlation((w * m * along[0], w * m * along[1]), spread)
    return lead / spread[0] + 0.5 * m * spread[0], spread, link


def _spread_covariance(own: float, j: float, k: float, rhos: Triple) -> Wide:
    """σᵢ(σᵢ − ρᵢⱼσⱼ) − σₖ(ρᵢₖσᵢ − ρⱼₖσⱼ)."""
    with_own = multiply((own, 0.0), less_product((own, 0.0), (rhos[0], 0.0), (j, 0.0)))
    with_k = less_product(multiply((rhos[1], 0.0), (own, 0.0)), (rhos[2], 0.0), (j, 0.0))
    return less_product(with_own, (k, 0.0), with_k)


def _correlation(covariance: Wide, deviations: Wide) -> Wide:
    if deviations[0] == 0.0:
        return 0.0, 0.0
    high, low = divide(covariance, deviations)
    rho = two_sum(high, low)
    return rho if one_less_square(rho)[0] > 1e-28 else (1.0 if high > 0.0 else -1.0, 0.0)


def _needs_all_digits(rho: Wide) -> bool:
    return rho[1] != 0.0 and abs(rho[0]) > 0.9999


@standalone
def _joint2(x: float, y: float, rho: Wide, functions: Functions) -> float:
    """Infinite limits drop out here, so a user's function never meets one."""
    is_default, cdf, cdf2 = functions
    lowest = min(x, y)
    if abs(lowest) == inf:
        return 1.0 if lowest > 0.0 else 0.0
    if max(x, y) == inf:
        return cdf(lowest)
    if is_default and _needs_all_digits(rho):
        return exp(wide_log_orthant((x, 0.0), (y, 0.0), rho))
    return cdf2(x, y, rho[0])


@standalone
def _joint3(x: Triple, rhos: WideTriple, functions: Functions, cdf3: Function) -> float:
    for i, j, k in ORDERS:
        if abs(x[i]) == inf:
            return _joint2(x[j], x[k], rhos[j + k - 1], functions) if x[i] > 0.0 else 0.0
    is_delicate = _needs_all_digits(rhos[0]) or _needs_all_digits(rhos[1]) or _needs_all_digits(rhos[2])
    if functions[0] and is_delicate and min(x) > -39.0:
        return exp(log_orthant_by_slices(x, rhos))
    a, b, c = rhos[0][0], rhos[1][0], rhos[2][0]
    return cdf3(x[0], x[1], x[2], a, b, c if is_possible(a, b, c) else moved_inside(a, b, c))
