"""`rainbow`: reading the assets' inputs, and choosing the function for their number."""

from collections.abc import Sequence
from typing import Any

from normdist import bivariate, trivariate, univariate
from normdist._calls.elementwise import public_face_of
from normdist._definition.groups import Matcher, members_of
from normdist._definition.notices import require_numpy
from normdist.pricing._common.textbook import Function
from normdist.pricing._rainbow.definitions import for_assets
from normdist.pricing._rainbow.matrix import entries_of, is_one_number

MOST_ASSETS = 200


_on_2, _on_3 = for_assets(2), for_assets(3)


@public_face_of(_on_2, _on_3)
def rainbow(
    kind: str,
    on: str,
    *,
    spots: Sequence[float],
    strike: float,
    expiry: float,
    rate: float,
    vols: float | Sequence[float],
    corr: float | Sequence[Sequence[float]],
    dividends: float | Sequence[float] | None = None,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    cdf3: Function = trivariate.cdf,
    out: Any = None,
) -> Any:
    r"""A European option on the minimum or the maximum of several assets.

    .. math:: w (\sum_i S_i e^{-q_i T} Φ_n(w d_{1i}, m d_{ij} \text{ for } j ≠ i) - K e^{-rT} E)

    Here w is 1 for a call and −1 for a put, and m is 1 on the maximum and −1 on the minimum. d₁ᵢ is the d₁ of
    `black_scholes` for asset i, dᵢⱼ is that of exchanging asset j for asset i, and E is the probability of
    exercise. More than three assets need NumPy, and are priced one option at a time.

    Parameters
    ----------
    kind : "call" or "put", or an array of them
        In any letter case. "c", "p", 1 and −1 serve too.
    on : "min" or "max", or an array of them
        Which of the assets' prices at expiry the option is on.
    spots : sequence of floats or arrays
        Each asset's price now, for up to 200 assets. Finite and at least 0. An array is read along its first
        axis, and labelled arguments are matched by label.
    strike : float or array
        The price at which the option buys or sells, K. Finite and at least 0.
    expiry : float or array
        The time to expiry in years, T. Finite and at least 0.
    rate : float or array
        The interest rate r, continuously compounded: 0.05 for 5%. Of either sign.
    vols : float, or sequence of floats or arrays
        Each asset's annual volatility, or one for all: 0.2 for 20%. At least 0.
    corr : float, array or matrix
        The correlations of the assets' returns, as a matrix whose entries may be arrays, or one number for
        every pair. For two assets it may be an array of correlations; nested lists, and an array whose shape
        starts with (2, 2), are read as the matrix.
    dividends : float, or sequence of floats or arrays, optional
        Each asset's yield, or one for all, continuously compounded. 0 by default.
    cdf, cdf2, cdf3 : function, optional
        Φ, Φ₂ and Φ₃, for up to three assets. The lower ones serve where a dimension drops out, as for twin
        assets. With any of them given, nothing is clamped.

    Returns
    -------
    float or array
        The option's price, within its no-arbitrage bounds.

    Accuracy
    --------
    Absolute error, as a fraction of the sum of the spots and the strike: 1e-14 up to three assets, and beyond
    that the bound of `multivariate.estimate`, with an `rtol` of 2e-5 up to twelve assets and 1e-4 for more.
    The price is smooth enough to bump. From seven assets it may step, within that bound, where a bump ends a
    structure: equal volatilities and correlations, or a singular `corr`.

    See Also
    --------
    black_scholes, normdist.multivariate.cdf

    References
    ----------
    Stulz (1982); Johnson (1987).

    Examples
    --------
    >>> from normdist import pricing
    >>> market = dict(spots=(85, 60), vols=(0.4, 0.25), strike=100, expiry=2, rate=0.08)
    >>> pricing.rainbow("call", "max", corr=0.5, **market)
    19.498497133912615
    >>> pricing.rainbow("call", "min", corr=-0.97, **market)
    1.4010077101631079e-11
    """
    count, matcher = len(members_of("spots", spots)), Matcher()
    if not 0 < count <= MOST_ASSETS:
        raise ValueError(f"spots must hold from 1 to {MOST_ASSETS} assets; got {count}")
    each_spot = matcher.members("spots", spots, count, "asset")
    each_vol, each_dividend = (
        [value] * count if is_one_number(name, value) else matcher.members(name, value, count, "asset")
        for name, value in (("vols", vols), ("dividends", 0.0 if dividends is None else dividends))
    )
    entries = entries_of(corr, count, matcher)
    if count == 1:  # the same as two twins
        each_spot, each_vol, each_dividend = each_spot * 2, each_vol * 2, each_dividend * 2
        entries = [1.0, entries[0], entries[0], 1.0]
    inputs = each_spot, strike, expiry, rate, each_vol, entries, each_dividend
    if count <= 2:
        return _on_2(kind, on, *inputs, cdf=cdf, cdf2=cdf2, out=out)
    if count == 3:
        return _on_3(kind, on, *inputs, cdf=cdf, cdf2=cdf2, cdf3=cdf3, out=out)
    if not {cdf, cdf2, cdf3} <= {None, univariate.cdf, bivariate.cdf, trivariate.cdf}:
        raise ValueError(f"cdf, cdf2 and cdf3 serve two or three assets; got {count} in spots")
    require_numpy(f"a rainbow on {count} assets")
    return for_assets(count)(kind, on, *inputs, out=out)
