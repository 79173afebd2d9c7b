"""Barrier options that are watched for the first part of their life."""

from math import inf, nan, sqrt

from normdist import bivariate, univariate
from normdist._dispatch.domain import Condition
from normdist._dispatch.function import elementwise, priced
from normdist._numerics.elementary import clamp
from normdist.pricing._black import spot_european
from normdist.pricing._building_blocks import Function, Weighted2, european_on, users, weighted2, weighted_on
from normdist.pricing._european import European, european
from normdist.pricing._terms import (
    SIGNS,
    amounts,
    chosen,
    deviation_of,
    discounted,
    log_ratio,
    moderate,
    not_negative,
)

# The side of the barrier that the spot starts on, and whether crossing it knocks in.
BARRIER_TYPES = {
    "up-and-out": (-1.0, 0.0),
    "up-and-in": (-1.0, 1.0),
    "down-and-out": (1.0, 0.0),
    "down-and-in": (1.0, 1.0),
}


@elementwise(
    *amounts("spot strike expiry window"),
    *not_negative("barrier vol"),
    Condition(lambda window, expiry: window <= expiry, "window must not be past expiry"),
    *moderate("rate dividend"),
)
def _partial_barrier(
    _sign: float,
    _side: float,
    _knocks_in: float,
    _is_default: float,
    spot: float,
    strike: float,
    barrier: float,
    window: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
    *,
    _european: European = european,
    _weighted2: Weighted2 = weighted2,
) -> float:
    asset, cash = discounted(spot, dividend, expiry), discounted(strike, rate, expiry)
    if asset + cash == inf:
        return nan
    deviation, watched = deviation_of(vol, expiry), deviation_of(vol, window)
    vanilla = spot_european(_sign, spot, strike, expiry, rate, deviation, dividend, _european)
    height, drift = log_ratio(barrier, spot), rate * window - dividend * window
    has_crossed = _side * height >= 0.0
    if has_crossed or watched == 0.0 or abs(height) == inf:  # the outcome is certain
        crosses = has_crossed or _side * (height - drift) >= 0.0
        return vanilla if crosses == (_knocks_in == 1.0) else 0.0

    log_moneyness = log_ratio(spot, strike) + (rate * expiry - dividend * expiry)
    rho = _sign * _side * sqrt(window / expiry)
    # A knock-in from its own paths keeps its digits. With a user's functions it is as published.
    is_direct = _knocks_in == 1.0 and _is_default == 1.0
    ends = -1.0 if is_direct else 1.0
    value = 0.0
    for amount, tilt in (asset, 0.5), (-cash, -0.5):
        d = log_moneyness / deviation + tilt * deviation
        e = (drift - height) / watched + tilt * watched
        log_power = 2.0 * height * (drift / (watched * watched) + tilt)
        d_image, e_image = d + 2.0 * height / deviation, e + 2.0 * height / watched
        direct = _weighted2(0.0, _sign * d, ends * _side * e, ends * rho)
        value += (
            _sign * amount * (direct - ends * _weighted2(log_power, _sign * d_image, _side * e_image, rho))
        )
    if _is_default == 1.0:
        return clamp(value, 0.0, vanilla)
    return vanilla - value if _knocks_in == 1.0 else value


@priced
def partial_barrier(
    kind: str,
    barrier_type: str,
    *,
    spot: float,
    strike: float,
    barrier: float,
    window: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    out: None = None,
) -> float:
    """A European option with a barrier that is watched continuously from now until `window`.

    A knock-out is w·exp(−rT)·(F·L(d₁, e₁, μ + 1) − K·L(d₂, e₂, μ)), where, with h = log(barrier/spot),
    L(d, e, p) = Φ₂(wd, ηe, ρ) − exp(2ph)·Φ₂(w(d + 2h/(σ√T)), η(e + 2h/(σ√t)), ρ). Here t is the window,
    η is 1 for down and −1 for up, ρ = wη√(t/T), μ = (r − q)/σ² − ½, and e₁, e₂ are the d₁, d₂ of an
    option struck at the barrier that expires at t. A knock-in is the rest of the plain option.

    Parameters
    ----------
    kind : "call" or "put"
    barrier_type : "up-and-out", "up-and-in", "down-and-out" or "down-and-in"
        A spot at or past the barrier has crossed it.
    spot, strike, barrier, expiry, vol : float or array
        At least 0.
    window : float or array
        From 0 to `expiry`.
    rate, dividend : float or array
        The interest rate r and the yield q, of either sign.
    cdf, cdf2 : function, optional
        A Φ for the plain option, and a Φ₂. With either given, nothing is clamped.

    Returns
    -------
    float or array
        Between 0 and the plain option's price, with an absolute error of 1e-13 times spot + strike.

    References
    ----------
    Heynen and Kat, *Partial barrier options* (1994).

    Examples
    --------
    >>> from normdist import pricing
    >>> market = dict(spot=75, strike=85, expiry=0.5, rate=0.1, dividend=0.05, vol=0.03)
    >>> pricing.partial_barrier("call", "up-and-out", barrier=95, window=0.35, **market)
    3.739146264507123e-07
    """
    sign, (side, knocks_in) = chosen("kind", kind, SIGNS), chosen("barrier_type", barrier_type, BARRIER_TYPES)
    one, two = users("cdf", cdf), users("cdf2", cdf2)
    terms = spot, strike, barrier, window, expiry, rate, vol, dividend
    return _partial_barrier(
        sign,
        side,
        knocks_in,
        float(not (one or two)),
        *terms,
        _european=european_on(one),
        _weighted2=weighted_on(two),
        out=out,
    )
