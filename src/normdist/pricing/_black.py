"""European options on one asset."""

from math import sqrt

from normdist import univariate
from normdist._calls.elementwise import elementwise
from normdist.pricing._european import european, on_forward, on_spot, quick_european
from normdist.pricing._terms import KINDS, Sign, not_negative, positive, product
from normdist.pricing._textbook import Function, european_on


def _quick_black(
    kind: Sign, forward: float, strike: float, expiry: float, vol: float, discount: float
) -> float:
    return on_forward(kind, forward, strike, vol * sqrt(expiry), discount, quick_european)


def _textbook_black(
    kind: Sign,
    forward: float,
    strike: float,
    expiry: float,
    vol: float,
    discount: float,
    cdf: Function = univariate.cdf,
) -> float:
    return on_forward(kind, forward, strike, product(vol, sqrt(expiry)), discount, european_on(cdf))


@elementwise(
    *not_negative("forward strike expiry vol"),
    *positive("discount"),
    words={"kind": KINDS},
    quick=[_quick_black],
    custom=_textbook_black,
)
def black(
    kind: Sign, *, forward: float, strike: float, expiry: float, vol: float, discount: float = 1.0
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
    return on_forward(kind, forward, strike, product(vol, sqrt(expiry)), discount, european)


def _quick_black_scholes(
    kind: Sign, spot: float, strike: float, expiry: float, rate: float, vol: float, dividend: float
) -> float:
    return on_spot(kind, spot, strike, expiry, rate, vol * sqrt(expiry), dividend, quick_european)


def _textbook_black_scholes(
    kind: Sign,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
    cdf: Function = univariate.cdf,
) -> float:
    return on_spot(kind, spot, strike, expiry, rate, product(vol, sqrt(expiry)), dividend, european_on(cdf))


@elementwise(
    *not_negative("spot strike expiry vol"),
    words={"kind": KINDS},
    quick=[_quick_black_scholes],
    custom=_textbook_black_scholes,
)
def black_scholes(
    kind: Sign, *, spot: float, strike: float, expiry: float, rate: float, vol: float, dividend: float = 0.0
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
    return on_spot(kind, spot, strike, expiry, rate, product(vol, sqrt(expiry)), dividend, european)
