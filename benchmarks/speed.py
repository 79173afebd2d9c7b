"""Speed and memory beside the peers: `make bench` or `python -m benchmarks.speed [section ...]`."""

import os
import platform
import statistics
import sys
import tempfile
import tracemalloc
from functools import partial

import numba
import numpy as np
import QuantLib
import scipy
from scipy import special, stats

import normdist as norm
from benchmarks.timing import compare, duration, in_fresh_python, median_call, per_call, seconds
from normdist import bivariate, pricing, sampling, trivariate

SIZE = 10**6
RNG = np.random.default_rng(1)
X, Y, Z = RNG.normal(0, 1.5, (3, SIZE))
P, RHO = RNG.random(SIZE), RNG.uniform(-1, 1, SIZE)
CUBE = RNG.uniform(-1, 1, (3, 2 * SIZE))
TRIPLES = X, Y, Z, *CUBE[:, 1 - (CUBE**2).sum(0) + 2 * CUBE.prod(0) > 0][:, :SIZE].copy()
SCIPY_KERNEL = special._ufuncs._bivariate_normal_cdf  # an upper tail, in SciPy 1.18
HEADER = "| Call | normdist | Peer | Peer's time | Ratio | Target |\n|---|--:|---|--:|--:|--:|"


def on(function, *columns):
    return seconds(lambda: function(*columns), len(columns[0]))


def first(count, *columns):
    return [column[:count] for column in columns]


def scipy_cdf2(x, y, rho):
    return stats.multivariate_normal.cdf([x, y], cov=[[1, rho], [rho, 1]])


def scipy_cdf3(x1, x2, x3, a, b, c):
    return stats.multivariate_normal.cdf([x1, x2, x3], cov=[[1, a, b], [a, 1, c], [b, c, 1]])


def numpy_black(forward, strike, expiry, vol):
    deviation = vol * np.sqrt(expiry)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return forward * special.ndtr(d1) - strike * special.ndtr(d1 - deviation)


def our_black(forward, strike, expiry, vol):
    return pricing.black("call", forward=forward, strike=strike, expiry=expiry, vol=vol)


def with_threads(count, measure):
    def threaded():
        os.environ["NORMDIST_NUM_THREADS"] = str(count)
        try:
            return measure()
        finally:
            os.environ["NORMDIST_NUM_THREADS"] = "1"

    return threaded


def arrays():
    """A million elements, per element"""
    yield compare("`cdf`", on(norm.cdf, X), "`ndtr`", on(special.ndtr, X), 4)
    yield compare("`logcdf`", on(norm.logcdf, X), "`log_ndtr`", on(special.log_ndtr, X), 3)
    yield compare("`ppf`", on(norm.ppf, P), "`ndtri`", on(special.ndtri, P), 2.5)
    joint = on(bivariate.cdf, X, Y, RHO)
    yield compare("`bivariate.cdf`", joint, "SciPy's compiled kernel", on(SCIPY_KERNEL, -X, -Y, RHO), 3)
    peer = per_call(scipy_cdf3, *first(400, *TRIPLES))
    yield compare("`trivariate.cdf`", on(trivariate.cdf, *TRIPLES), "`multivariate_normal.cdf`", peer, 500, 5)
    book = RNG.uniform([50, 50, 0.05, 0.05], [150, 150, 3, 0.6], (SIZE, 4)).T.copy()
    yield compare("`pricing.black`", on(our_black, *book), "NumPy with `ndtr`", on(numpy_black, *book), 2)
    yield compare("`bivariate.cdf`, two threads", with_threads(2, joint), "itself on one", joint, 1.7)
    yield compare("`cdf`", on(norm.cdf, X), "a plain copy", on(np.copy, X))


def tails():
    """A million elements in the tails (limits −37 to −5, probabilities 1e-300 to 1e-7), per element"""
    (x, y), p = RNG.uniform(-37, -5, (2, SIZE)), 10 ** RNG.uniform(-300, -7, SIZE)
    yield compare("`cdf`", on(norm.cdf, x), "`ndtr`", on(special.ndtr, x))
    yield compare("`logcdf`", on(norm.logcdf, x), "`log_ndtr`", on(special.log_ndtr, x))
    yield compare("`ppf`", on(norm.ppf, p), "`ndtri`", on(special.ndtri, p))
    peer = on(SCIPY_KERNEL, -x, -y, RHO)
    yield compare("`bivariate.cdf`", on(bivariate.cdf, x, y, RHO), "SciPy's compiled kernel", peer, rounds=5)


def sizes():
    """Other sizes, per element"""

    def repeated(function, *columns):
        return seconds(lambda: [function(*columns) for _ in range(200)], 200 * len(columns[0]))

    for size in 10, 1000:
        x, y, rho = first(size, X, Y, RHO)
        yield compare(f"`cdf` of {size:,}", repeated(norm.cdf, x), "`ndtr`", repeated(special.ndtr, x))
        ours, peer = repeated(bivariate.cdf, x, y, rho), repeated(SCIPY_KERNEL, -x, -y, rho)
        yield compare(f"`bivariate.cdf` of {size:,}", ours, "SciPy's compiled kernel", peer)
    x, y, rho = (np.tile(column, 10) for column in (X, Y, RHO))
    yield compare("`cdf` of 1e7", on(norm.cdf, x), "itself on 1e6", on(norm.cdf, X))
    ours, peer = on(bivariate.cdf, x, y, rho), on(bivariate.cdf, X, Y, RHO)
    yield compare("`bivariate.cdf` of 1e7", ours, "itself on 1e6", peer, rounds=5)


def scalars():
    """Scalars, per call"""
    x, p, pairs = X[:5000], P[:5000], first(5000, X, Y, RHO)
    cdf, ppf, joint = per_call(norm.cdf, x), per_call(norm.ppf, p), per_call(bivariate.cdf, *pairs)
    yield compare("`cdf`", cdf, "`NormalDist().cdf`", per_call(statistics.NormalDist().cdf, x), 0.6)
    yield compare("`cdf`", cdf, "`norm.cdf`", per_call(stats.norm.cdf, x[:200]), 150)
    yield compare("`ppf`", ppf, "`norm.ppf`", per_call(stats.norm.ppf, p[:200]), 50)
    yield compare(
        "`bivariate.cdf`", joint, "`multivariate_normal.cdf`", per_call(scipy_cdf2, *first(300, *pairs)), 15
    )
    ours, peer = (median_call(function, *first(200, *TRIPLES)) for function in (trivariate.cdf, scipy_cdf3))
    yield compare("`trivariate.cdf`, median", ours, "`multivariate_normal.cdf`", peer, 10, 7)
    yield compare("`cdf`", cdf, "QuantLib", per_call(QuantLib.CumulativeNormalDistribution(), x))
    yield compare("`ppf`", ppf, "QuantLib", per_call(QuantLib.InverseCumulativeNormal(), p))
    peer = per_call(lambda x, y, rho: QuantLib.BivariateCumulativeNormalDistribution(rho)(x, y), *pairs)
    yield compare("`bivariate.cdf`", joint, "QuantLib", peer)


def startup():
    """Starting up, in a new interpreter"""
    with tempfile.TemporaryDirectory() as folder:  # bytecode for both sides, as an install has
        fresh = partial(in_fresh_python, PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=folder)
        yield compare(
            "`import normdist`", fresh("import normdist"), "`import numpy`", fresh("import numpy"), 3, 7
        )
        ours = fresh("import numpy, normdist; normdist.cdf(numpy.zeros(10))")
        peer = fresh("import numpy, scipy.stats; scipy.stats.norm.cdf(numpy.zeros(10))")
        yield compare("Import and first array call, cache warm", ours, "`scipy.stats`", peer, 0.67, 7)


def numpy_asian(rng, paths):
    steps = (0.05 - 0.005) / 12 + 0.1 / np.sqrt(12) * rng.standard_normal((paths, 12))
    payoffs = np.exp(-0.05) * np.maximum(100 * np.exp(steps.cumsum(axis=1)).mean(axis=1) - 100, 0)
    return payoffs.mean(), payoffs.std(ddof=1) / np.sqrt(paths)


def simulation():
    """Sampling, per draw, and the time to price a monthly Asian call to a standard error of 1e-4"""
    for sampler in sampling.inversion, sampling.box_muller, sampling.polar, sampling.rejection:
        ours, peer = (
            seconds(partial(sampler, RNG, SIZE), SIZE),
            seconds(partial(RNG.standard_normal, SIZE), SIZE),
        )
        yield compare(f"`{sampler.__name__}`", ours, "NumPy's ziggurat", peer)

    def to_given_error(simulate):
        return lambda: seconds(simulate)() * (simulate()[1] / 1e-4) ** 2

    terms = {"spot": 100, "strike": 100, "fixings": np.arange(1, 13) / 12, "rate": 0.05, "vol": 0.1}
    ours = to_given_error(partial(pricing.arithmetic_asian, "call", paths=200_000, rng=RNG, **terms))
    peer = to_given_error(partial(numpy_asian, RNG, 200_000))
    yield compare("`arithmetic_asian`", ours, "plain NumPy, extrapolated", peer, 1000, 7)


def peak_memory(call):
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory():
    """Peak memory"""
    x = np.tile(X, 10)
    single = x.astype(np.float32)
    yield "| Call | Peak | Target |\n|---|--:|--:|"
    for label, call, output in (
        ("`cdf` of 1e7", lambda: norm.cdf(x), x),
        ("`cdf` of 1e7 in float32, with a scalar `loc`", lambda: norm.cdf(single, 1.0), single),
        ("`bivariate.cdf` of 1e7, with a scalar `y` and `rho`", lambda: bivariate.cdf(x, 0.3, 0.5), x),
    ):
        share = peak_memory(call) / output.nbytes
        yield f"| {label} | {share:.2f}× the output | 1.2×{' MISSED' * (share > 1.2)} |"
    terms = {"spot": 100, "strike": 100, "fixings": np.arange(1, 13) / 12, "rate": 0.05, "vol": 0.1}
    for paths in 10**5, 10**6:
        call = partial(pricing.arithmetic_asian, "call", paths=paths, **terms)
        peak, time = peak_memory(call), duration(seconds(call)())
        yield f"| `arithmetic_asian`, {paths:,} paths in {time} | {peak / 1e6:.1f} MB | |"


def compiling():
    """The first array call ever, which compiles that function alone"""
    market = "strike=[1.0], expiry=1, rate=0.05"
    yield "| Call | Time |\n|---|--:|"
    for label, call in (
        ("`cdf`", "cdf([0.0])"),
        ("`ppf`", "ppf([0.5])"),
        ("`pricing.black`", "pricing.black('call', forward=[1.0], strike=1, expiry=1, vol=1)"),
        ("`bivariate.cdf`", "bivariate.cdf([0.0], 0, 0)"),
        ("`pricing.bjerksund_stensland`", f"pricing.bjerksund_stensland('put', spot=1, vol=1, {market})"),
        ("`trivariate.cdf`", "trivariate.cdf([0.0], 0, 0, 0, 0, 0)"),
        (
            "`pricing.rainbow`, three assets",
            f"pricing.rainbow('put', 'min', spots=[1] * 3, vols=[1] * 3, corr=numpy.eye(3), {market})",
        ),
    ):
        with tempfile.TemporaryDirectory() as empty:
            cold = in_fresh_python(f"normdist.{call}", "import numpy, normdist", NUMBA_CACHE_DIR=empty)
            yield f"| {label} | {duration(cold())} |"


SECTIONS = {f.__name__: f for f in (arrays, scalars, tails, sizes, startup, simulation, memory, compiling)}


def main(names):
    os.environ["NORMDIST_NUM_THREADS"] = "1"
    versions = ", ".join(f"{m.__name__} {m.__version__}" for m in (np, numba, scipy, QuantLib))
    print(f"Python {platform.python_version()} on {platform.machine()}, {versions}")
    missed = False
    for name in names or SECTIONS:
        print(f"\n## {SECTIONS[name].__doc__}\n")
        for index, row in enumerate(SECTIONS[name]()):
            if index == 0 and not isinstance(row, str):
                print(HEADER)
            print(row, flush=True)
            missed |= "MISSED" in str(row)
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
