"""Barrier options that are watched for the first part of their life."""

from math import nan
from typing import Any

from normdist import bivariate, univariate
from normdist._calls.elementwise import elementwise, public_face_of
from normdist._definition.choices import Choices
from normdist._definition.domain import Condition
from normdist._numerics.elementary import clamp
from normdist._numerics.limits import ROUNDING_SLACK, is_single
from normdist.pricing._barrier.images import Option, Window, by_images, certain_price, is_certain, plain_price
from normdist.pricing._common.european import european
from normdist.pricing._common.inputs import KINDS, Sign, amounts, moderate, not_negative
from normdist.pricing._common.quantities import deviation_of, discounted, log_ratio
from normdist.pricing._common.textbook import Function, european_on, weighted2_on
from normdist.pricing._common.weighted import weighted2

UP_AND_OUT, UP_AND_IN, DOWN_AND_OUT, DOWN_AND_IN = 1.0, 2.0, 3.0, 4.0
BARRIER_TYPES = Choices(
    {
        "up-and-out": UP_AND_OUT,
        "up-and-in": UP_AND_IN,
        "down-and-out": DOWN_AND_OUT,
        "down-and-in": DOWN_AND_IN,
    }
)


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
) -> tuple[Option, Window]:
    """The option and its window, in present values and logs."""
    window = min(window, expiry)
    option = Option(
        kind,
        discounted(spot, dividend, expiry),
        discounted(strike, rate, expiry),
        log_ratio(spot, strike) + (rate * expiry - dividend * expiry),
        deviation_of(vol, expiry),
    )
    watched = Window(
        1.0 if barrier_type >= DOWN_AND_OUT else -1.0,
        barrier_type == UP_AND_IN or barrier_type == DOWN_AND_IN,  # noqa: SIM109 (`in` would not vectorise)
        log_ratio(barrier, spot),
        rate * window - dividend * window,
        deviation_of(vol, window),
        window / expiry if expiry > 0.0 else 0.0,
    )
    return option, watched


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
    """The published formula on a user's Φ and Φ₂, with a knock-in as the rest of the plain option."""
    option, watched = _contract(
        kind, barrier_type, spot, strike, barrier, window, expiry, rate, vol, dividend
    )
    plain = plain_price(option, european_on(cdf))
    if is_certain(watched):
        return certain_price(watched, plain)
    knock_out = by_images(option, watched, 1.0, weighted2_on(cdf2))
    return plain - knock_out if watched.knocks_in else knock_out


@elementwise(
    *amounts("spot strike expiry window"),
    *not_negative("barrier vol"),
    Condition(
        "window <= expiry or is_rounded_from(window, expiry)",
        "window must not be past expiry",
        is_rounded_from=_is_rounded_from,
    ),
    *moderate("rate dividend"),
    choices={"kind": KINDS, "barrier_type": BARRIER_TYPES},
    custom=_textbook_barrier,
    is_public=False,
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
    """The price, held between 0 and that of the plain option."""
    option, watched = _contract(
        kind, barrier_type, spot, strike, barrier, window, expiry, rate, vol, dividend
    )
    plain = plain_price(option, european)
    if plain != plain:
        return nan
    if is_certain(watched):
        return certain_price(watched, plain)
    # A knock-in from its own paths keeps its digits.
    return clamp(by_images(option, watched, -1.0 if watched.knocks_in else 1.0, weighted2), 0.0, plain)


@public_face_of(_partial_barrier)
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
    inputs = spot, strike, barrier, expiry if window is None else window, expiry, rate, vol, dividend
    return _partial_barrier(kind, barrier_type, *inputs, cdf=cdf, cdf2=cdf2, out=out)
