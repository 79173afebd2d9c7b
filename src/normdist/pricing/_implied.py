"""The volatility that gives a price."""

from collections.abc import Callable
from functools import partial
from math import inf, nan, sqrt
from typing import Any

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist.pricing._implied_deviation import Equation, by_halley, by_solver, equation, quick_deviation
from normdist.pricing._terms import KINDS, Sign, positive

# In the money, a price inherits the rounding of the forward and the strike, however close they are.
PRICE_ROUNDING = 4e-15


def _intrinsic_message(price: float, discount: float, kind: Sign, forward: float, strike: float) -> str:
    intrinsic = discount * max(kind * (forward - strike), 0.0)
    return f"price must be at least the discounted intrinsic value, {intrinsic!r}"


def _ceiling_message(price: float, discount: float, forward: float, kind: Sign, strike: float) -> str:
    name, amount = ("forward", forward) if kind > 0.0 else ("strike", strike)
    return f"price must be at most the discounted {name}, {discount * amount!r}"


CEILING = "(forward if kind > 0.0 else strike)"
BOUNDS = (
    Condition(
        f"price >= 0.0 and price >= discount * (kind * (forward - strike) - {PRICE_ROUNDING} * {CEILING})",
        _intrinsic_message,
    ),
    Condition(f"price <= discount * {CEILING} * {1.0 + PRICE_ROUNDING}", _ceiling_message),
)


def _implied(
    kind: Sign,
    price: float,
    forward: float,
    strike: float,
    discount: float,
    search: Callable[[Equation], float],
) -> float:
    smaller, larger = min(forward, strike), max(forward, strike)
    intrinsic, ceiling = max(kind * (forward - strike), 0.0), forward if kind > 0.0 else strike
    time_value, headroom = price / discount - intrinsic, ceiling - price / discount
    is_lost_in_rounding = intrinsic > 0.0 and time_value <= min(PRICE_ROUNDING * larger, headroom)
    if time_value <= 0.0 or is_lost_in_rounding:
        return 0.0
    if price >= discount * ceiling or headroom <= 0.0:
        return inf
    problem = equation(time_value, headroom, smaller, larger)
    # So small a bound comes only at the money, where it is then exact.
    return problem.least if problem.least < 1e-300 else search(problem)


def _quick_implied_vol(
    kind: Sign, price: float, forward: float, strike: float, expiry: float, discount: float
) -> float:
    smaller, larger = (strike, forward) if forward > strike else (forward, strike)
    time_value = price / discount
    if kind * (forward - strike) > 0.0:
        time_value -= larger - smaller
        if time_value <= PRICE_ROUNDING * larger:
            return nan
    return quick_deviation(time_value, smaller, larger) / sqrt(expiry)


def _by_users_solver(
    kind: Sign,
    price: float,
    forward: float,
    strike: float,
    expiry: float,
    discount: float,
    solver: Any = None,
) -> float:
    return _implied(kind, price, forward, strike, discount, partial(by_solver, solver)) / sqrt(expiry)


@elementwise(
    *positive("forward strike expiry discount"),
    *BOUNDS,
    words={"kind": KINDS},
    quick=[_quick_implied_vol],
    custom=_by_users_solver,
)
def implied_vol(
    kind: Sign, *, price: float, forward: float, strike: float, expiry: float, discount: float = 1.0
) -> float:
    """The volatility at which `black` gives `price`.

    Parameters
    ----------
    kind : "call" or "put"
    price : float or array
        From the discounted intrinsic value, which gives 0, to the discounted forward (for a call) or
        strike (for a put), which gives inf. In the money, a price within 4e-15 times the larger of the
        forward and the strike of its intrinsic value gives 0, from either side.
    forward, strike, expiry, discount : float or array
        Finite and above 0.
    solver : function, optional
        `roots.bisection`, `roots.secant`, `roots.brent`, or your own like them. By default a few
        high-order steps solve for the log of the price.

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
    return _implied(kind, price, forward, strike, discount, by_halley) / sqrt(expiry)
