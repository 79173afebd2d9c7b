"""Barrier options that are watched for the first part of their life."""

from math import copysign, inf, nan, sqrt
from typing import Any, NamedTuple

from normdist import bivariate, univariate
from normdist._calls.elementwise import elementwise, published_in_package
from normdist._definition.domain import Condition
from normdist._definition.words import Words
from normdist._numerics.elementary import clamp
from normdist.bivariate._correlation import ROUNDING_SLACK, is_single
from normdist.pricing._european import European, european
from normdist.pricing._terms import (
    KINDS,
    Sign,
    amounts,
    deviation_of,
    discounted,
    log_ratio,
    moderate,
    not_negative,
)
from normdist.pricing._textbook import Function, european_on, weighted2_on
from normdist.pricing._weighted import Weighted2, weighted2

# The sign is the side of the barrier that the spot starts on.
KNOCKS_OUT, KNOCKS_IN = 1.0, 2.0
BARRIER_TYPES = Words(
    {"up-and-out": -KNOCKS_OUT, "up-and-in": -KNOCKS_IN, "down-and-out": KNOCKS_OUT, "down-and-in": KNOCKS_IN}
)


class Option(NamedTuple):
    sign: float
    asset: float  # present values
    cash: float
    log_moneyness: float
    deviation: float


class Watch(NamedTuple):
    """The barrier, and the log of the price, over the window."""

    side: float  # 1 if the spot starts above
    knocks_in: bool
    height: float
    drift: float
    deviation: float
    share_of_life: float


def _is_rounded_from(window: float, expiry: float) -> bool:
    return window <= expiry * (1.0 + (2.0**-23 if is_single(window) else ROUNDING_SLACK))


def _contract(
    kind: Sign,
    barrier_type: float,
    spot: float,
    strike: float,
    barrier: float,
    window: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
) -> tuple[Option, Watch]:
    window = min(window, expiry)
    option = Option(
        kind,
        discounted(spot, dividend, expiry),
        discounted(strike, rate, expiry),
        log_ratio(spot, strike) + (rate * expiry - dividend * expiry),
        deviation_of(vol, expiry),
    )
    watch = Watch(
        copysign(1.0, barrier_type),
        abs(barrier_type) == KNOCKS_IN,
        log_ratio(barrier, spot),
        rate * window - dividend * window,
        deviation_of(vol, window),
        window / expiry if expiry > 0.0 else 0.0,
    )
    return option, watch


def _plain_price(option: Option, formula: European) -> float:
    sign, asset, cash, log_moneyness, deviation = option
    return formula(sign, asset, cash, log_moneyness, deviation) if asset + cash < inf else nan


def _is_certain(watch: Watch) -> bool:
    return watch.side * watch.height >= 0.0 or watch.deviation == 0.0 or abs(watch.height) == inf


def _certain_price(watch: Watch, plain: float) -> float:
    crosses = watch.side * watch.height >= 0.0 or watch.side * (watch.height - watch.drift) >= 0.0
    return plain if crosses == watch.knocks_in else 0.0


def _by_images(option: Option, watch: Watch, ends: float, joint: Weighted2) -> float:
    """The knock-out for ends = 1, where paths end the window on their first side. For −1, the knock-in."""
    sign, side, height = option.sign, watch.side, watch.height
    rho = sign * side * sqrt(watch.share_of_life)
    value = 0.0
    for amount, tilt in (option.asset, 0.5), (-option.cash, -0.5):
        d = option.log_moneyness / option.deviation + tilt * option.deviation
        e = (watch.drift - height) / watch.deviation + tilt * watch.deviation
        log_power = 2.0 * height * (watch.drift / (watch.deviation * watch.deviation) + tilt)
        d_image, e_image = d + 2.0 * height / option.deviation, e + 2.0 * height / watch.deviation
        direct = joint(0.0, sign * d, ends * side * e, ends * rho)
        value += sign * amount * (direct - ends * joint(log_power, sign * d_image, side * e_image, rho))
    return value


def _textbook_barrier(
    kind: Sign,
    barrier_type: float,
    spot: float,
    strike: float,
    barrier: float,
    window: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
) -> float:
    option, watch = _contract(kind, barrier_type, spot, strike, barrier, window, expiry, rate, vol, dividend)
    plain = _plain_price(option, european_on(cdf))
    if _is_certain(watch):
        return _certain_price(watch, plain)
    knock_out = _by_images(option, watch, 1.0, weighted2_on(cdf2))
    return plain - knock_out if watch.knocks_in else knock_out


@elementwise(
    *amounts("spot strike expiry window"),
    *not_negative("barrier vol"),
    Condition(
        "window <= expiry or is_rounded_from(window, expiry)",
        "window must not be past expiry",
        is_rounded_from=_is_rounded_from,
    ),
    *moderate("rate dividend"),
    words={"kind": KINDS, "barrier_type": BARRIER_TYPES},
    custom=_textbook_barrier,
)
def _partial_barrier(
    kind: Sign,
    barrier_type: float,
    spot: float,
    strike: float,
    barrier: float,
    window: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
) -> float:
    option, watch = _contract(kind, barrier_type, spot, strike, barrier, window, expiry, rate, vol, dividend)
    plain = _plain_price(option, european)
    if plain != plain:
        return nan
    if _is_certain(watch):
        return _certain_price(watch, plain)
    # A knock-in from its own paths keeps its digits.
    return clamp(_by_images(option, watch, -1.0 if watch.knocks_in else 1.0, weighted2), 0.0, plain)


@published_in_package
def partial_barrier(
    kind: str,
    barrier_type: str,
    *,
    spot: float,
    strike: float,
    barrier: float,
    window: float | None = None,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    out: Any = None,
) -> Any:
    r"""A European option with a barrier that is watched continuously, until expiry or for a window.

    .. math:: \text{knock-out} = w (S e^{-qT} L(d_1, e_1, μ + 1) - K e^{-rT} L(d_2, e_2, μ))

    .. math:: L(d, e, p) = Φ_2(w d, η e, ρ) - (H/S)^{2p} Φ_2(w d', η e', ρ)

    .. math:: d' = d + 2h/(σ \sqrt{T}), \quad e' = e + 2h/(σ \sqrt{t})

    .. math:: h = \log(H/S), \quad μ = (r - q)/σ^2 - 1/2, \quad ρ = w η \sqrt{t/T}

    Here w is 1 for a call and −1 for a put, and η is 1 for a barrier below and −1 for one above. d₁ and d₂
    are those of `black_scholes`, and e₁ and e₂ are the same for the strike H and the expiry t. A knock-in is
    the rest of the plain option.

    Parameters
    ----------
    kind : "call" or "put", or an array of them
        In any letter case. "c", "p", 1 and −1 serve too.
    barrier_type : "up-and-out", "up-and-in", "down-and-out" or "down-and-in", or an array of them
        Which way the price must move to cross the barrier, and whether that ends the option or starts it. A
        spot at or past the barrier has crossed it.
    spot : float or array
        The asset's price now, S. Finite and at least 0.
    strike : float or array
        The price at which the option buys or sells, K. Finite and at least 0.
    barrier : float or array
        The level H, in the units of the spot. At least 0.
    window : float or array, optional
        How long the barrier is watched, from now, in years: t. From 0 to `expiry`, which is the default.
    expiry : float or array
        The time to expiry in years, T. Finite and at least 0.
    rate : float or array
        The interest rate r, continuously compounded: 0.05 for 5%. Of either sign.
    vol : float or array
        The annual volatility σ: 0.2 for 20%. At least 0.
    dividend : float or array
        The asset's yield q, continuously compounded. Of either sign.
    cdf, cdf2 : function, optional
        A Φ for the plain option, and a Φ₂. With either given, nothing is clamped.

    Returns
    -------
    float or array
        The option's price, between 0 and that of the plain option.

    Accuracy
    --------
    Absolute error (1e-13 + 1e-15·c)·(S + K), where c = (abs(r) + abs(q))·√t/σ. The second term is the
    rounding of the forward: it shows only at a very low volatility, with the barrier next to the forward.

    See Also
    --------
    black_scholes

    References
    ----------
    Heynen and Kat (1994).

    Examples
    --------
    >>> from normdist import pricing
    >>> market = dict(spot=75, strike=85, barrier=95, expiry=0.5, rate=0.1, dividend=0.05)
    >>> pricing.partial_barrier("call", "up-and-out", vol=0.2, **market)
    0.35534638058176604
    >>> pricing.partial_barrier("call", "up-and-out", vol=0.03, window=0.35, **market)
    3.739146264507123e-07
    """
    terms = spot, strike, barrier, expiry if window is None else window, expiry, rate, vol, dividend
    return _partial_barrier(kind, barrier_type, *terms, cdf=cdf, cdf2=cdf2, out=out)
