"""Starting up, simulation, memory and compiling."""

import tempfile
import tracemalloc
from functools import partial

import numpy as np

import normdist as norm
from benchmarks.inputs import RNG, SIZE, X
from benchmarks.peers import numpy_asian
from benchmarks.timing import Cells, compare, duration, in_fresh_python, seconds
from normdist import bivariate, pricing, sampling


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
    yield compare("`arithmetic_asian`", ours, "NumPy with no control variate", peer, 1000, 7)
    peer = to_given_error(partial(numpy_asian, RNG, 200_000, pricing.geometric_asian("call", **terms)))
    yield compare("`arithmetic_asian`", ours, "NumPy with the same one", peer, None, 7)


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
    yield Cells("Call", "Peak", is_header=True)
    for label, call, output in (
        ("`cdf` of 1e7", lambda: norm.cdf(x), x),
        ("`cdf` of 1e7 in float32, with a scalar `loc`", lambda: norm.cdf(single, 1.0), single),
        ("`bivariate.cdf` of 1e7, with a scalar `y` and `rho`", lambda: bivariate.cdf(x, 0.3, 0.5), x),
    ):
        share = peak_memory(call) / output.nbytes
        yield Cells(label, f"{share:.2f}× the output{' MISSED 1.2×' * (share > 1.2)}")
    terms = {"spot": 100, "strike": 100, "fixings": np.arange(1, 13) / 12, "rate": 0.05, "vol": 0.1}
    for paths in 10**5, 10**6:
        call = partial(pricing.arithmetic_asian, "call", paths=paths, **terms)
        peak, time = peak_memory(call), duration(seconds(call)())
        yield Cells(f"`arithmetic_asian`, {paths:,} paths in {time}", f"{peak / 1e6:.1f} MB")


def compiling():
    """The first array call ever, which compiles that function alone"""
    market = "strike=[1.0], expiry=1, rate=0.05"
    yield Cells("Call", "Time", is_header=True)
    for label, call in (
        ("`cdf`", "cdf([0.0])"),
        ("`ppf`", "ppf([0.5])"),
        ("`pricing.black`", "pricing.black('call', forward=[1.0], strike=1, expiry=1, vol=1)"),
        ("`bivariate.cdf`", "bivariate.cdf([0.0], 0, 0)"),
        ("`pricing.bjerksund_stensland`", f"pricing.bjerksund_stensland('put', spot=1, vol=1, {market})"),
        ("`multivariate.cdf`, four variables", "multivariate.cdf(0, cov=numpy.eye(4) + 1)"),
        ("The same, in a tail", "multivariate.cdf(-9, cov=numpy.eye(4) - 0.2)"),
        ("`multivariate.cdf`, one factor", "multivariate.cdf(0, cov=numpy.eye(20) + 1)"),
        ("`multivariate.cdf`, a chain", "multivariate.cdf(0, cov=numpy.tri(20) @ numpy.tri(20).T)"),
        ("`multivariate.cdf`, a lattice", "multivariate.cdf(0, cov=numpy.eye(20) - 0.01)"),
        ("`trivariate.cdf`", "trivariate.cdf([0.0], 0, 0, 0, 0, 0)"),
        (
            "`pricing.rainbow`, three assets",
            f"pricing.rainbow('put', 'min', spots=[1] * 3, vols=[1] * 3, corr=numpy.eye(3), {market})",
        ),
    ):
        with tempfile.TemporaryDirectory() as empty:
            cold = in_fresh_python(f"normdist.{call}", "import numpy, normdist", NUMBA_CACHE_DIR=empty)
            yield Cells(label, duration(cold()))
