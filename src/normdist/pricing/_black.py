"""European options on one asset."""

from math import inf, sqrt

from normdist import univariate
from normdist._dispatch.domain import each
from normdist._dispatch.function import elementwise, priced
from normdist.pricing._building_blocks import Function, european_on, users
from normdist.pricing._european import European, european
from normdist.pricing._terms import SIGNS, chosen, discounted, log_ratio, not_negative, product

DISCOUNT = each("discount", lambda discount: 0.0 < discount < inf, "be finite and positive")


@elementwise(*not_negative("forward strike expiry vol"), *DISCOUNT)
def _black(
    _sign: float,
    forward: float,
    strike: float,
    expiry: float,
    vol: float,
    discount: float,
    *,
    _european: European = european,
) -> float:
    deviation = product(vol, sqrt(expiry))
    if deviation == 0.0:
        return discount * max(_sign * (forward - strike), 0.0)
    return discount * _european(_sign, forward, strike, log_ratio(forward, strike), deviation)


@elementwise(*not_negative("spot strike expiry vol"))
def _black_scholes(
    _sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
    *,
    _european: European = european,
) -> float:
    return spot_european(_sign, spot, strike, expiry, rate, product(vol, sqrt(expiry)), dividend, _european)


def spot_european(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    deviation: float,
    dividend: float,
    formula: European,
) -> float:
    if expiry == 0.0:
        return max(sign * (spot - strike), 0.0)
    log_moneyness = log_ratio(spot, strike) + product(rate - dividend, expiry)
    if log_moneyness != log_moneyness:  # infinite terms that pull both ways
        return log_moneyness
    return formula(
        sign, discounted(spot, dividend, expiry), discounted(strike, rate, expiry), log_moneyness, deviation
    )


@priced
def black(
    kind: str,
    *,
    forward: float,
    strike: float,
    expiry: float,
    vol: float,
    discount: float = 1.0,
    cdf: Function = univariate.cdf,
    out: None = None,
) -> float:
    """A European option on a forward: discount·w·(F·Φ(w·d₁) − K·Φ(w·d₂)).

    Here w is 1 for a call and −1 for a put, d₁ = log(F/K)/(σ√T) + σ√T/2, and d₂ = d₁ − σ√T.

    Parameters
    ----------
    kind : "call" or "put"
    forward, strike, expiry, vol : float or array
        At least 0.
    discount : float or array
        The present value of 1 paid at expiry, above 0.
    cdf : function, optional
        A Φ to put in the formula as it stands above.

    Returns
    -------
    float or array
        Relative error 1e-12, far out of the money too.

    References
    ----------
    Black, *The pricing of commodity contracts* (1976).

    Examples
    --------
    >>> from normdist import pricing
    >>> pricing.black("call", forward=100, strike=300, expiry=0.25, vol=0.2)
    3.452916507741982e-28
    """
    return _black(
        chosen("kind", kind, SIGNS),
        forward,
        strike,
        expiry,
        vol,
        discount,
        _european=european_on(users("cdf", cdf)),
        out=out,
    )


@priced
def black_scholes(
    kind: str,
    *,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    cdf: Function = univariate.cdf,
    out: None = None,
) -> float:
    """A European option on an asset: `black`, with F = S·exp((r − q)T) and a discount of exp(−rT).

    Parameters
    ----------
    kind : "call" or "put"
    spot, strike, expiry, vol : float or array
        At least 0.
    rate, dividend : float or array
        The interest rate r and the yield q, of either sign.
    cdf : function, optional
        A Φ to put in the textbook formula.

    Returns
    -------
    float or array
        Relative error 1e-12, or what the rounding of log(S/K) + (r − q)T allows.

    References
    ----------
    Black and Scholes, *The pricing of options and corporate liabilities* (1973); Merton (1973).

    Examples
    --------
    >>> from normdist import pricing
    >>> pricing.black_scholes("put", spot=100, strike=95, expiry=0.5, rate=0.05, vol=0.2)
    2.5271840431005663
    """
    return _black_scholes(
        chosen("kind", kind, SIGNS),
        spot,
        strike,
        expiry,
        rate,
        vol,
        dividend,
        _european=european_on(users("cdf", cdf)),
        out=out,
    )
