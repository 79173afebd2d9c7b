"""Options on the average of an asset's price."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import fsum, inf, isnan, nan
from typing import Any, NamedTuple

from normdist import sampling
from normdist._calls.elementwise import elementwise, published_in_package
from normdist._definition.callables import checked_function
from normdist._definition.groups import members_of
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import single_float, whole_number
from normdist.pricing._european import european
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


class Estimate(NamedTuple):
    """A price by Monte Carlo."""

    price: float
    """The estimate of the option's price."""
    standard_error: float
    """Its standard error. Two of them cover the true price about 95% of the time."""


Estimate.__module__ = "normdist.pricing"  # so that pickles name no private file


def _checked_fixings(fixings: object) -> list[float]:
    times = [single_float("each of fixings", time) for time in members_of("fixings", fixings)]
    if not times:
        raise ValueError("fixings must not be empty")
    for time in times:
        if time < 0.0 or time == inf:
            raise ValueError(f"fixings must be finite and not negative; got {time!r}")
    for earlier, later in pairwise(times):
        if later < earlier:
            raise ValueError(f"fixings must be sorted; got {earlier!r} before {later!r}")
    return times


@elementwise(*amounts("spot strike"), *not_negative("vol"), *moderate("rate dividend"), words={"kind": KINDS})
def _geometric_asian(
    kind: Sign,
    _shared_time: float,
    _unshared_time: float,
    expiry: float,
    spot: float,
    strike: float,
    rate: float,
    vol: float,
    dividend: float,
) -> float:
    """The times are the means of min(tᵢ, tⱼ) over all pairs, and of what the fixings have beyond it."""
    drag, mean_time = deviation_of(vol, _unshared_time), _shared_time + _unshared_time
    growth = rate * mean_time - dividend * mean_time - 0.5 * drag * drag
    average, cash = discounted(spot, rate * expiry - growth, 1.0), discounted(strike, rate, expiry)
    if average + cash == inf:
        return nan
    return european(kind, average, cash, log_ratio(spot, strike) + growth, deviation_of(vol, _shared_time))


@published_in_package
def geometric_asian(
    kind: str,
    *,
    spot: float,
    strike: float,
    fixings: Sequence[float],
    rate: float,
    vol: float,
    dividend: float = 0.0,
    out: Any = None,
) -> Any:
    r"""An option on the geometric mean G of the price at the fixing times.

    .. math:: E \log G = \log S + (r - q - σ^2/2) \frac{1}{n} \sum_i t_i

    .. math:: \mathrm{Var} \log G = \frac{σ^2}{n^2} \sum_{i,j} \min(t_i, t_j)

    log G is normal, so `black` prices it.

    Parameters
    ----------
    kind : "call" or "put", or an array of them
        In any letter case. "c", "p", 1 and −1 serve too.
    spot : float or array
        The asset's price now, S. Finite and at least 0.
    strike : float or array
        The price at which the option buys or sells, K. Finite and at least 0.
    fixings : sequence of floats
        The times tᵢ at which the price is read, in years: sorted, and from 0 on. The last is the expiry. One
        schedule serves every element of the other terms.
    rate : float or array
        The interest rate r, continuously compounded: 0.05 for 5%. Of either sign.
    vol : float or array
        The annual volatility σ: 0.2 for 20%. At least 0.
    dividend : float or array
        The asset's yield q, continuously compounded. Of either sign.

    Returns
    -------
    float or array
        The option's price.

    Accuracy
    --------
    That of `black_scholes`.

    See Also
    --------
    arithmetic_asian

    References
    ----------
    Kemna and Vorst (1990).

    Examples
    --------
    >>> from normdist import pricing
    >>> months = [i / 12 for i in range(1, 13)]
    >>> pricing.geometric_asian("call", spot=100, strike=100, fixings=months, rate=0.05, vol=0.1)
    3.8360914326277022
    >>> pricing.geometric_asian("call", spot=100, strike=200, fixings=months, rate=0.05, vol=0.1)
    5.825897458480384e-28
    """
    times = _checked_fixings(fixings)
    count = len(times)
    # The gap before each fixing is shared by the pairs that are both still to come.
    gaps = [
        (later - earlier, (count - i) / count) for i, (earlier, later) in enumerate(pairwise([0.0, *times]))
    ]
    shared = fsum(gap * to_come * to_come for gap, to_come in gaps)
    unshared = fsum(gap * to_come * (1.0 - to_come) for gap, to_come in gaps)
    return _geometric_asian(kind, shared, unshared, times[-1], spot, strike, rate, vol, dividend, out=out)


@published_in_package
def arithmetic_asian(
    kind: str,
    *,
    spot: float,
    strike: float,
    fixings: Iterable[float],
    rate: float,
    vol: float,
    dividend: float = 0.0,
    paths: int,
    rng: Any = None,
    sampler: Callable[..., Any] = sampling.inversion,
    control_variate: bool = True,
) -> Estimate:
    r"""An option on the arithmetic mean of the price at the fixing times, by Monte Carlo. It needs NumPy.

    Each path gives arithmetic − c·(geometric − its known price), where c is the covariance of the two payoffs
    over the variance of the geometric one. Where few paths would end in the money, they are drawn about the
    likeliest one that does, and weighted. Paths run in blocks, so memory does not grow with them.

    Parameters
    ----------
    kind : "call" or "put"
        In any letter case. "c", "p", 1 and −1 serve too.
    spot : float
        The asset's price now, S. Finite and at least 0.
    strike : float
        The price at which the option buys or sells, K. Finite and at least 0.
    fixings : sequence of floats
        The times tᵢ at which the price is read, in years: sorted, and from 0 on. The last is the expiry.
    rate : float
        The interest rate r, continuously compounded: 0.05 for 5%. Of either sign.
    vol : float
        The annual volatility σ: 0.2 for 20%. At least 0.
    dividend : float
        The asset's yield q, continuously compounded. Of either sign.
    paths : int
        How many paths to simulate. At least 2.
    rng : int, numpy.random.Generator or sampling.Lehmer, optional
        The source of uniform numbers, or a seed. Quasi-random engines are refused, because the standard error
        holds only for independent paths.
    sampler : function, optional
        One of those in `sampling`, or your own ``sampler(rng, size)``.
    control_variate : bool
        False gives the plain mean of the payoffs.

    Returns
    -------
    Estimate
        With the fields ``price`` and ``standard_error``.

    Accuracy
    --------
    Two standard errors cover the price about 95% of the time, however far out of the money it is.

    See Also
    --------
    geometric_asian

    References
    ----------
    Kemna and Vorst (1990); Glasserman, Heidelberger and Shahabuddin (1999).

    Examples
    --------
    >>> from normdist import pricing
    >>> market = dict(spot=100, strike=100, fixings=[i / 12 for i in range(1, 13)], rate=0.05, vol=0.1)
    >>> result = pricing.arithmetic_asian("call", paths=100_000, rng=1, **market)
    >>> print(f"{result.price:.3f} ± {result.standard_error:.4f}")
    3.905 ± 0.0002
    """
    sign, times = KINDS.code("kind", kind), _checked_fixings(fixings)
    paths = whole_number("paths", paths)
    if paths < 2:
        raise ValueError(f"paths must be at least 2, for a standard error; got {paths}")
    given = {"spot": spot, "strike": strike, "rate": rate, "vol": vol, "dividend": dividend}
    terms = {name: single_float(name, value) for name, value in given.items()}
    sampler = sampling.inversion if sampler is None else checked_function("sampler", sampler)
    require_numpy("arithmetic_asian")
    from normdist.pricing._simulation import independent_generator, simulate

    source, known = independent_generator(rng), geometric_asian(kind, fixings=times, **terms)
    if isnan(known):
        return Estimate(nan, nan)
    control = known if control_variate else None
    return Estimate(*simulate(sign, times, paths, lambda size: sampler(source, size), control, **terms))
