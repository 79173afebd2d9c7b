"""Scalar calls beside their peers."""

import statistics

import numba
import numpy as np
import QuantLib
from scipy import special, stats

import normdist as norm
from benchmarks.inputs import CHAIN, RHO, TRIPLES, P, X, Y, first
from benchmarks.peers import SCIPY_KERNEL, plain_black, plain_black_scholes, scipy_cdf2, scipy_cdf3
from benchmarks.timing import compare, in_a_loop, median_call, per_call, seconds
from normdist import bivariate, pricing, trivariate
from normdist.stats import norm as adapter

PLAIN, MULTIVARIATE = "the plain formula", "`multivariate_normal.cdf`"
PAIRS = first(5000, X, Y, RHO)


def quantlib_cdf2():
    return in_a_loop(
        "f(rho)(x, y)", QuantLib.BivariateCumulativeNormalDistribution, **dict(zip(("x", "y", "rho"), PAIRS))
    )


def prices(prepare, targets):
    chain = dict(zip("FKTv", first(3000, *CHAIN)))
    ours = in_a_loop(
        "f('call', spot=F, strike=K, expiry=T, rate=0.03, vol=v)", prepare(pricing.black_scholes), **chain
    )
    peer = in_a_loop("f(F, K, T, 0.03, v)", plain_black_scholes, **chain)
    yield compare("`black_scholes`", ours, PLAIN, peer, targets[0])
    ours = in_a_loop("f('call', forward=F, strike=K, expiry=T, vol=v)", prepare(pricing.black), **chain)
    yield compare("`black`", ours, PLAIN, in_a_loop("f(F, K, T, v)", plain_black, **chain), targets[1])
    chain["p"] = np.vectorize(plain_black)(*chain.values())
    ours = in_a_loop(
        "f('call', price=p, forward=F, strike=K, expiry=T)", prepare(pricing.implied_vol), **chain
    )
    peer = in_a_loop(f"f({QuantLib.Option.Call}, K, F, p)", QuantLib.blackFormulaImpliedStdDev, **chain)
    yield compare("`implied_vol`", ours, "QuantLib", peer, targets[2])


def scalars():
    """Scalars, per call"""
    x, p = X[:5000], P[:5000]
    cdf, ppf, joint = per_call(norm.cdf, x), per_call(norm.ppf, p), per_call(bivariate.cdf, *PAIRS)
    yield compare("`cdf`", cdf, "`NormalDist().cdf`", per_call(statistics.NormalDist().cdf, x), 0.6)
    yield compare("`cdf`", cdf, "`norm.cdf`", per_call(stats.norm.cdf, x[:200]), 150)
    yield compare("`cdf`", cdf, "QuantLib", per_call(QuantLib.CumulativeNormalDistribution(), x))
    yield compare("`ppf`", ppf, "`norm.ppf`", per_call(stats.norm.ppf, p[:200]), 50)
    yield compare("`ppf`", ppf, "QuantLib", per_call(QuantLib.InverseCumulativeNormal(), p))
    yield compare("`bivariate.cdf`", joint, MULTIVARIATE, per_call(scipy_cdf2, *first(300, *PAIRS)), 15)
    yield compare("`bivariate.cdf`", joint, "QuantLib", quantlib_cdf2())
    ours, peer = (median_call(function, *first(200, *TRIPLES)) for function in (trivariate.cdf, scipy_cdf3))
    yield compare("`trivariate.cdf`, median", ours, MULTIVARIATE, peer, 10, 7)
    for name in "pdf", "logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf":
        values = p if name in ("ppf", "isf") else 100 + 15 * x
        ours = in_a_loop("f(x, loc=100, scale=15)", getattr(norm, name), x=values)
        peer = in_a_loop("f(x, loc=100, scale=15)", getattr(stats.norm, name), x=values[:200])
        yield compare(f"`{name}`, with `loc` and `scale`", ours, f"`norm.{name}`", peer, 15)
    for label, ours, peer in (
        ("`stats.norm.cdf`", adapter.cdf, stats.norm.cdf),
        ("`stats.norm(1, 2).cdf`", adapter(1, 2).cdf, stats.norm(1, 2).cdf),
    ):
        yield compare(label, per_call(ours, x), "SciPy's", per_call(peer, x[:200]), 10)
    yield from prices(lambda function: function, (0.25, 0.25, 0.2))


def compiled():
    """Scalars through `normdist.compiled`, per call"""
    yield from prices(norm.compiled, (0.7, None, 1.5))
    yield compare(
        "`bivariate.cdf`", per_call(norm.compiled(bivariate.cdf), *PAIRS), "QuantLib", quantlib_cdf2(), 2
    )
    ours, peer = (
        per_call(norm.compiled(trivariate.cdf), *first(5000, *TRIPLES)),
        per_call(scipy_cdf3, *first(200, *TRIPLES)),
    )
    yield compare("`trivariate.cdf`", ours, MULTIVARIATE, peer, 500, 5)


def in_numba():
    """Inside a user's `numba.vectorize`, per element"""
    pairs, p = first(100_000, X, Y, RHO), P[:100_000]
    joint = numba.vectorize(["f8(f8, f8, f8)"])(lambda x, y, rho: bivariate.cdf(x, y, rho))
    ours, peer = (seconds(lambda f=f: f(*pairs), len(p)) for f in (joint, SCIPY_KERNEL))
    yield compare("`bivariate.cdf`", ours, "SciPy's kernel", peer, 1.5)
    ppf = numba.vectorize(["f8(f8)"])(lambda q: norm.ppf(q))
    yield compare(
        "`ppf`", seconds(lambda: ppf(p), len(p)), "`ndtri`", seconds(lambda: special.ndtri(p), len(p)), 1.5
    )
