"""What is built from the cdf: truncation and greeks."""

from functools import partial

from scipy.stats import truncnorm

from benchmarks.arrays import on
from benchmarks.inputs import BOOK, RNG, SIZE, WIDTHS, P, X, first
from benchmarks.timing import compare, seconds
from normdist import pricing, sampling, truncated

PEER = "`truncnorm`"


def truncation():
    """A truncated normal whose limits vary by element, per element"""
    lower, upper, p = first(10**5, X, X + 0.1 + 3 * WIDTHS[0], P)
    for name, at, least in ("cdf", lower + p * (upper - lower), 8), ("ppf", p, 4):
        ours, peer = (on(getattr(module, name), at, lower, upper) for module in (truncated, truncnorm))
        yield compare(f"`truncated.{name}`", ours, PEER, peer, least, 7)
    peer = on(truncnorm.var, *first(300, lower, upper))
    yield compare("`truncated.var`", on(truncated.var, lower, upper), PEER, peer, 500, 7)
    ours, peer = partial(sampling.truncated, RNG, len(p)), partial(truncnorm.rvs, random_state=RNG)
    yield compare("`sampling.truncated`", on(ours, lower, upper), PEER, on(peer, lower, upper), 3, 7)


def book():
    """A book of a million options, per option"""
    terms = dict(zip(("spot", "strike", "expiry", "vol"), BOOK), rate=0.03)
    greeks, price = (
        seconds(partial(function, "call", **terms), SIZE)
        for function in (pricing.black_scholes_greeks, pricing.black_scholes)
    )
    yield compare("`black_scholes_greeks`", greeks, "our price alone", price, 1 / 3, 7)
