"""Options on the minimum or maximum of several assets: their terms and their bounds."""

from collections.abc import Callable, Sequence
from math import inf, nan
from typing import Any

from normdist import bivariate, trivariate, univariate
from normdist._dispatch.domain import Condition
from normdist._dispatch.function import elementwise, priced
from normdist._dispatch.scalars import as_float, members_of
from normdist._numerics.elementary import clamp
from normdist.bivariate._correlation import ROUNDING_SLACK, bounded
from normdist.pricing._best_of import Contract, asset, three_assets, two_assets
from normdist.pricing._building_blocks import Function, users
from normdist.pricing._terms import LARGEST_GROWTH, SIGNS, amounts, chosen, is_moderate, moderate
from normdist.trivariate._matrix import is_possible, matrix

Numbers = tuple[float, ...]

EXTREMES = {"min": -1.0, "max": 1.0}


def _are_moderate(dividends: Numbers, expiry: float) -> bool:
    return is_moderate(min(dividends), expiry) and is_moderate(max(dividends), expiry)


def _is_matrix(corr: Numbers) -> bool:
    """A square matrix, row by row: symmetric, with a unit diagonal, and positive semidefinite."""
    size = 2 if len(corr) == 4 else 3
    for i in range(size):
        for j in range(size):
            entry, mirror = corr[i * size + j], 1.0 if i == j else corr[j * size + i]
            if not (abs(entry - mirror) <= ROUNDING_SLACK and abs(entry) <= 1.0 + ROUNDING_SLACK):
                return False
    return size == 2 or is_possible(corr[1], corr[2], corr[len(corr) - 4])


TERMS = (
    Condition(lambda spots: min(spots) >= 0.0 and max(spots) < inf, "spots must be finite and not negative"),
    Condition(lambda vols: min(vols) >= 0.0, "vols must not be negative"),
    *amounts("strike expiry"),
    *moderate("rate"),
    Condition(_are_moderate, f"dividends*expiry must be within ±{LARGEST_GROWTH:g}"),
    Condition(
        _is_matrix,
        "corr must be a correlation matrix: "
        "in [-1, 1], symmetric, 1 on the diagonal and positive semidefinite",
    ),
)


@elementwise(*TERMS, groups={"spots": 2, "vols": 2, "dividends": 2, "corr": 4})
def _on_two(
    _sign: float,
    _extreme: float,
    _is_default: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    *,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
) -> float:
    unit = max(max(spots), strike)
    contract = _sign, _extreme, asset(strike, rate, 0.0, expiry, unit)
    a, b = (
        asset(spots[0], dividends[0], vols[0], expiry, unit),
        asset(spots[1], dividends[1], vols[1], expiry, unit),
    )
    value = two_assets(contract, a, b, bounded(corr[1]), (_is_default == 1.0, cdf, cdf2))
    return (
        _bounded(value, contract, min(a[0], b[0]), max(a[0], b[0]), a[0] + b[0])
        if _is_default == 1.0
        else value
    )


@elementwise(*TERMS, groups={"spots": 3, "vols": 3, "dividends": 3, "corr": 9})
def _on_three(
    _sign: float,
    _extreme: float,
    _is_default: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    *,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    cdf3: Function = trivariate.cdf,
) -> float:
    unit = max(max(spots), strike)
    contract = _sign, _extreme, asset(strike, rate, 0.0, expiry, unit)
    a = asset(spots[0], dividends[0], vols[0], expiry, unit)
    b = asset(spots[1], dividends[1], vols[1], expiry, unit)
    c = asset(spots[2], dividends[2], vols[2], expiry, unit)
    value = three_assets(
        contract, (a, b, c), matrix(corr[1], corr[2], corr[5]), (_is_default == 1.0, cdf, cdf2), cdf3
    )
    values = a[0], b[0], c[0]
    return (
        _bounded(value, contract, min(values), max(values), a[0] + b[0] + c[0])
        if _is_default == 1.0
        else value
    )


def _bounded(value: float, contract: Contract, cheapest: float, dearest: float, total: float) -> float:
    """The no-arbitrage bounds, from the assets' present values."""
    sign, extreme, (strike, _, _) = contract
    if total + strike == inf:
        return nan
    least, most = (dearest, total) if extreme > 0.0 else (0.0, cheapest)
    if sign > 0.0:
        return clamp(value, max(least - strike, 0.0), most) + 0.0
    return clamp(value, max(strike - most, 0.0), strike) + 0.0


def _one_each(name: str, value: Any, count: int) -> list[Any]:
    members = members_of(name, value)
    if len(members) != count:
        raise ValueError(f"{name} must have one entry for each of the {count} spots; got {len(members)}")
    return members


def _entries(corr: Any, count: int) -> list[Any]:
    """The matrix, row by row."""
    is_number = as_float("corr", corr) is not None
    if isinstance(corr, (list, tuple)):
        is_matrix = bool(corr) and as_float("corr", corr[0]) is None
    else:
        is_matrix = not is_number and tuple(getattr(corr, "shape", ()))[:2] == (count, count)
    if is_matrix:
        rows = _one_each("corr", corr.to_numpy() if hasattr(corr, "columns") else corr, count)
        return [entry for row in rows for entry in _one_each("each row of corr", row, count)]
    if count == 3:
        raise ValueError(f"corr must be a 3 x 3 matrix for three assets; got {corr!r}")
    return [1.0, corr, corr, 1.0]


@priced
def rainbow(
    kind: str,
    on: str,
    *,
    spots: Sequence[float],
    strike: float,
    expiry: float,
    rate: float,
    vols: Sequence[float],
    corr: float | Sequence[Sequence[float]],
    dividends: Sequence[float] | None = None,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    cdf3: Function = trivariate.cdf,
    out: None = None,
) -> float:
    """A European option on the minimum or maximum of two or three assets.

    The price is w·exp(−rT)·(Σᵢ Fᵢ·Φₙ(w·d₁ᵢ, m·dᵢⱼ for j ≠ i) − K·E). Here w is 1 for a call and −1 for a
    put, m is 1 on the maximum and −1 on the minimum, dᵢⱼ is the d₁ of exchanging asset j for asset i, and
    E is the chance of exercise.

    Parameters
    ----------
    kind : "call" or "put"
    on : "min" or "max"
    spots, vols : two or three floats or arrays
        One for each asset, at least 0. An array is read along its first axis.
    strike, expiry : float or array
        At least 0.
    rate : float or array
    corr : float, array or matrix
        A correlation matrix, whose entries may be arrays. For two assets it may be the one correlation;
        nested lists, and an array whose shape starts with (2, 2), are read as the matrix.
    dividends : two or three floats or arrays, optional
        The yields, 0 by default.
    cdf, cdf2, cdf3 : function, optional
        Φ, Φ₂ and Φ₃. The lower ones serve where a dimension drops out, as for twin assets. With any of
        them given, nothing is clamped.

    Returns
    -------
    float or array
        Within the no-arbitrage bounds, with an absolute error of 1e-14 times the sum of spots and strike.

    References
    ----------
    Stulz, *Options on the minimum or the maximum of two risky assets* (1982); Johnson, *Options on the
    maximum or the minimum of several assets* (1987).

    Examples
    --------
    >>> from normdist import pricing
    >>> market = dict(spots=(85, 60), vols=(0.4, 0.25), strike=100, expiry=2, rate=0.08)
    >>> pricing.rainbow("call", "min", corr=-0.97, **market)
    1.4010077101631079e-11
    """
    sign, extreme = chosen("kind", kind, SIGNS), chosen("on", on, EXTREMES)
    spots = members_of("spots", spots)
    count = len(spots)
    if count not in (2, 3):
        raise ValueError(f"spots must hold two or three assets; got {count}")
    dividends = [0.0] * count if dividends is None else _one_each("dividends", dividends, count)
    terms = spots, strike, expiry, rate, _one_each("vols", vols, count), _entries(corr, count), dividends
    functions = {"cdf": users("cdf", cdf), "cdf2": users("cdf2", cdf2), "cdf3": users("cdf3", cdf3)}
    if count == 2:
        del functions["cdf3"]
    formula: Callable[..., float] = _on_two if count == 2 else _on_three
    return formula(sign, extreme, float(not any(functions.values())), *terms, **functions, out=out)
