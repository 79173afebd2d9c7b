"""The volatility that gives a price.

The equation is solved in logs, for the share of `_european.py` or, above ½, for its complement. Both are
then close to a parabola in 1/deviation or in the deviation, however small the price.
"""

from collections.abc import Callable
from functools import partial
from math import inf, log1p, sqrt
from typing import Any

from normdist._dispatch.callables import checked_function
from normdist._dispatch.domain import Condition, each
from normdist._dispatch.function import elementwise, priced
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist.inverse._quantile import quantile_of_log
from normdist.pricing._black import DISCOUNT
from normdist.pricing._european import share_terms
from normdist.pricing._terms import SIGNS, chosen, log_ratio
from normdist.univariate._tail import density, log_density

Solver = Callable[..., Any]
Search = Callable[[float, float, bool, float], float]

MOST_STEPS = 50
ROUNDING_SLACK = 1e-15


def _is_within_bounds(_sign: float, price: float, forward: float, strike: float, discount: float) -> bool:
    floor, ceiling = max(_sign * (forward - strike), 0.0), forward if _sign > 0.0 else strike
    return discount * floor * (1.0 - ROUNDING_SLACK) <= price <= discount * ceiling * (1.0 + ROUNDING_SLACK)


def _log_share(distance: float, deviation: float, is_upper: bool) -> tuple[float, float, float]:
    """The log of the share or its complement, the reciprocal of that log's slope, and near."""
    near, factor, is_complement = share_terms(distance, deviation)
    sign = -1.0 if is_upper else 1.0
    if is_complement == is_upper:
        return log_density(near) + log_or_minus_inf(factor), sign * factor, near
    slope = max(density(near), 1e-300)
    return log1p(-slope * factor), sign * (1.0 - slope * factor) / slope, near


def _halley(distance: float, target: float, is_upper: bool, floor: float) -> float:
    deviation = floor
    for _ in range(MOST_STEPS):
        logged, reach, near = _log_share(distance, deviation, is_upper)
        miss = logged - target
        newton = miss * reach
        bend = near * (near + deviation) * (newton / deviation) - miss
        step = newton / clamp(1.0 - 0.5 * bend, 0.25, 4.0)
        deviation = max(deviation - step, 0.5 * deviation)
        if abs(step) <= 1e-6 * deviation:  # the next step would be its cube
            break
    return deviation


def _with_solver(solver: Solver, distance: float, target: float, is_upper: bool, floor: float) -> float:
    def miss(multiple: float) -> float:
        gap = _log_share(distance, multiple * floor, is_upper)[0] - target
        return -gap if is_upper else gap

    # A tight bracket, which even the secant method does not wander from.
    low, stride = 0.999, 1.0 + 1.0 / (5.0 + floor)
    while miss(stride * low) < 0.0:
        low *= stride
    return float(solver(miss, low, stride * low, tolerance=1e-12).root) * floor


@elementwise(
    *each("forward strike expiry", lambda value: 0.0 < value < inf, "be finite and positive"),
    *DISCOUNT,
    Condition(
        _is_within_bounds,
        "price must lie between the discounted intrinsic value "
        "and the discounted forward (call) or strike (put)",
    ),
)
def _implied_vol(
    _sign: float,
    price: float,
    forward: float,
    strike: float,
    expiry: float,
    discount: float,
    *,
    _search: Search = _halley,
) -> float:
    smaller, ceiling = min(forward, strike), forward if _sign > 0.0 else strike
    floor = max(_sign * (forward - strike), 0.0)
    time_value, headroom = price / discount - floor, ceiling - price / discount
    if price <= discount * floor or time_value <= 0.0:
        return 0.0
    if price >= discount * ceiling or headroom <= 0.0:
        return inf
    is_upper = headroom < time_value
    target = log_ratio(min(time_value, headroom), smaller)
    distance = abs(log_ratio(forward, strike))

    # The share is below both Φ(−near) and deviation/√(2π), so each gives a lower bound.
    near = quantile_of_log(target) if is_upper else -quantile_of_log(target)
    far = sqrt(near * near + 2.0 * distance)
    least = max(
        2.0 * distance / (far + near) if near > 0.0 else far - near, ROOT_TWO_PI * time_value / smaller
    )
    if least < 1e-300:  # only at the money, where the second bound is then exact
        return least / sqrt(expiry)
    return _search(distance, target, is_upper, least) / sqrt(expiry)


@priced
def implied_vol(
    kind: str,
    *,
    price: float,
    forward: float,
    strike: float,
    expiry: float,
    discount: float = 1.0,
    solver: Solver | None = None,
    out: None = None,
) -> float:
    """The volatility at which `black` gives `price`.

    Parameters
    ----------
    kind : "call" or "put"
    price : float or array
        From the discounted intrinsic value, which gives 0, to the discounted forward (for a call) or
        strike (for a put), which gives inf.
    forward, strike, expiry, discount : float or array
        Finite and above 0.
    solver : function, optional
        `roots.bisection`, `roots.secant`, `roots.brent`, or your own like them. By default a few Halley
        steps solve for the log of the price.

    Returns
    -------
    float or array
        Relative error 1e-11, for any out-of-the-money price above 1e-300 that determines the volatility
        so well. Deep in the money the time value is lost in the price's rounding: use the other kind.

    Examples
    --------
    >>> from normdist import pricing
    >>> pricing.implied_vol("call", price=1e-200, forward=100, strike=300, expiry=0.25)
    0.07286738158695631
    """
    search = None if solver is None else partial(_with_solver, checked_function("solver", solver))
    return _implied_vol(
        chosen("kind", kind, SIGNS), price, forward, strike, expiry, discount, _search=search, out=out
    )
