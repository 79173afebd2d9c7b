"""Options on the minimum or maximum of several assets: their terms and their bounds."""

from collections.abc import Sequence
from functools import cache, partial
from math import inf, nan
from typing import Any

from normdist import bivariate, trivariate, univariate
from normdist._calls.elementwise import elementwise, published_in_package
from normdist._definition.callables import Kernel
from normdist._definition.domain import Condition
from normdist._definition.groups import Matcher, members_of
from normdist._definition.notices import require_numpy
from normdist._definition.words import Words
from normdist._numerics.elementary import clamp
from normdist.bivariate._correlation import bounded
from normdist.pricing._asset_matrix import Numbers, entries_of, is_one_number, valid_matrix
from normdist.pricing._best_of import Contract, Joint2, Joint3, asset, on_three, on_two
from normdist.pricing._chances import Textbook, any_of, either, joint2, joint3
from normdist.pricing._terms import KINDS, LARGEST_GROWTH, Sign, amounts, discounted, moderate
from normdist.pricing._textbook import Function
from normdist.trivariate._matrix import matrix

MOST_ASSETS = 200
EXTREMES = Words({"min": -1.0, "max": 1.0})


TERMS = (
    Condition("min(spots) >= 0.0 and max(spots) < inf", "spots must be finite and not negative"),
    Condition("min(vols) >= 0.0", "vols must not be negative"),
    *amounts("strike expiry"),
    *moderate("rate"),
    Condition(
        f"max(-min(dividends), max(dividends)) * expiry <= {LARGEST_GROWTH}",
        f"dividends*expiry must be within ±{LARGEST_GROWTH:g}",
    ),
)


def _formula(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    both: Joint2,
    one_of_two: Joint2,
    all_three: Joint3,
    one_of_three: Joint3,
) -> float:
    unit = max(max(spots), strike)
    contract = Contract(kind, on, asset(strike, rate, 0.0, expiry, unit))
    a = asset(spots[0], dividends[0], vols[0], expiry, unit)
    b = asset(spots[1], dividends[1], vols[1], expiry, unit)
    if len(spots) == 2:  # numba knows the length, and compiles one branch
        return on_two(contract, a, b, bounded(corr[1]), both, one_of_two)
    c = asset(spots[2], dividends[2], vols[2], expiry, unit)
    _, rho12, rho13, _, _, rho23, _, _, _ = corr
    return on_three(contract, (a, b, c), matrix(rho12, rho13, rho23), all_three, one_of_three)


def _rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
) -> float:
    value = _formula(
        kind, on, spots, strike, expiry, rate, vols, corr, dividends, joint2, either, joint3, any_of
    )
    return _within_bounds(value, kind, on, spots, strike, expiry, rate, dividends)


def _large_rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
) -> float:
    from normdist.pricing._best_of_many import on_many

    unit = max(*spots, strike)
    assets = [asset(*terms, expiry, unit) for terms in zip(spots, dividends, vols)]
    contract = Contract(kind, on, asset(strike, rate, 0.0, expiry, unit))
    is_finite = sum(each.value for each in assets) + contract.strike.value < inf
    value = on_many(contract, assets, corr) if is_finite else nan
    return _within_bounds(value, kind, on, spots, strike, expiry, rate, dividends)


def _within_bounds(
    value: float,
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    dividends: Numbers,
) -> float:
    """Those of no arbitrage, from the present values of the strike and of the assets."""
    cash, cheapest, dearest, total = discounted(strike, rate, expiry), inf, 0.0, 0.0
    for i in range(len(spots)):
        present = discounted(spots[i], dividends[i], expiry)
        cheapest, dearest, total = min(cheapest, present), max(dearest, present), total + present
    if total + cash == inf:
        return nan
    least, most = (dearest, total) if on > 0.0 else (0.0, cheapest)
    floor, ceiling = (least - cash, most) if kind > 0.0 else (cash - most, cash)
    return abs(clamp(value, max(floor, 0.0), ceiling))  # never −0.0


def _textbook_rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    cdf3: Function = trivariate.cdf,
) -> float:
    chances = Textbook(cdf, cdf2, cdf3)
    terms = spots, strike, expiry, rate, vols, corr, dividends
    return _formula(kind, on, *terms, chances.joint2, chances.either, chances.joint3, chances.any_of)


@cache
def _for_assets(count: int) -> Kernel:
    groups = {"spots": count, "vols": count, "dividends": count, "corr": count * count}
    words = {"kind": KINDS, "on": EXTREMES}
    define = partial(
        elementwise, *TERMS, valid_matrix(count), name=f"_on_{count}", words=words, groups=groups
    )
    if count > 3:
        return define(compiles=False)(_large_rainbow)
    return define(custom=_textbook_rainbow)(_rainbow)


def __getattr__(name: str) -> Kernel:
    """A definition pickles as its name, for Dask's workers."""
    if not name.removeprefix("_on_").isdecimal():
        raise AttributeError(name)
    return _for_assets(int(name.removeprefix("_on_")))


_on_2, _on_3 = _for_assets(2), _for_assets(3)


@published_in_package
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
    `black_scholes` for asset i, dᵢⱼ is that of exchanging asset j for asset i, and E is the chance of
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
    Absolute error, as a share of the sum of the spots and the strike: 1e-14 up to three assets, and beyond
    that the bound of `multivariate.estimate`, with an `rtol` of 2e-5 up to twelve assets and 1e-4 for more.

    See Also
    --------
    black_scholes, normdist.multivariate.cdf

    References
    ----------
    Stulz, *Options on the minimum or the maximum of two risky assets* (1982); Johnson (1987).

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
    spots = matcher.members("spots", spots, count, "asset")
    vols, dividends = (
        [value] * count if is_one_number(name, value) else matcher.members(name, value, count, "asset")
        for name, value in (("vols", vols), ("dividends", 0.0 if dividends is None else dividends))
    )
    entries = entries_of(corr, count, matcher)
    if count == 1:  # the same as two twins
        spots, vols, dividends, entries = (
            [*spots] * 2,
            [*vols] * 2,
            [*dividends] * 2,
            [1.0, entries[0], entries[0], 1.0],
        )
    terms = spots, strike, expiry, rate, vols, entries, dividends
    if count <= 2:
        return _on_2(kind, on, *terms, cdf=cdf, cdf2=cdf2, out=out)
    if count == 3:
        return _on_3(kind, on, *terms, cdf=cdf, cdf2=cdf2, cdf3=cdf3, out=out)
    if not {cdf, cdf2, cdf3} <= {None, univariate.cdf, bivariate.cdf, trivariate.cdf}:
        raise ValueError(f"cdf, cdf2 and cdf3 serve two or three assets; got {count} in spots")
    require_numpy(f"a rainbow on {count} assets")
    return _for_assets(count)(kind, on, *terms, out=out)
