"""The option on an arithmetic average, by Monte Carlo."""

from collections.abc import Callable, Iterable
from math import isnan, nan
from typing import Any, NamedTuple

from normdist import sampling
from normdist._calls.elementwise import published_in_package
from normdist._definition.callables import checked_function
from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import single_float, whole_number
from normdist._definition.results import result_of
from normdist.pricing._asian.fixings import checked_fixings
from normdist.pricing._asian.geometric import geometric_asian
from normdist.pricing._common.inputs import KINDS


@result_of(
    "normdist.pricing",
    price="The estimate of the option's price.",
    standard_error="Its standard error. Two of them cover the true price about 95% of the time.",
)
class Estimate(NamedTuple):
    """A price by Monte Carlo."""

    price: float
    standard_error: float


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
    sign, times = KINDS.code("kind", kind), checked_fixings(fixings)
    paths = whole_number("paths", paths)
    if paths < 2:
        raise ValueError(f"paths must be at least 2, for a standard error; got {paths}")
    given = {"spot": spot, "strike": strike, "rate": rate, "vol": vol, "dividend": dividend}
    market = {name: single_float(name, value) for name, value in given.items()}
    sampler = sampling.inversion if sampler is None else checked_function("sampler", sampler)
    require_numpy("arithmetic_asian")
    with no_fork:
        from normdist.pricing._asian.simulation import independent_generator, simulate

    source, known = independent_generator(rng), geometric_asian(kind, fixings=times, **market)
    if isnan(known):
        return Estimate(nan, nan)
    control = known if control_variate else None
    return Estimate(*simulate(sign, times, paths, lambda size: sampler(source, size), control, **market))
