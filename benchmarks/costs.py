"""Starting up, simulation, memory and compiling."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np

import normdist as norm
from benchmarks.inputs import RNG, SIZE, X
from benchmarks.peers import numpy_asian
from benchmarks.timing import Cells, compare, duration, in_fresh_python, seconds
from normdist import bivariate, pricing, sampling


def whole_process(program, **environment):
    """A measurement: a new interpreter, from start to exit."""
    return seconds(
        partial(subprocess.run, [sys.executable, "-c", program], check=True, env=os.environ | environment)
    )


def startup():
    """A whole new process, with an empty cache"""
    market = "spot=100 + x, strike=95, expiry=0.5, rate=0.05, vol=0.2"
    ten = "import numpy as np; x = np.linspace(-3, 3, 10); "
    loadings = "w = np.linspace(0.3, 0.8, 20); cov = np.outer(w, w) + np.diag(1 - w * w); "
    with tempfile.TemporaryDirectory() as folder:  # bytecode for both sides, as an install has
        settings = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder, "NUMBA_CACHE_DIR": folder}
        fresh = partial(in_fresh_python, **settings)
        yield compare(
            "`import normdist` alone", fresh("import normdist"), "`import numpy`", fresh("import numpy"), 3, 7
        )
        fresh = partial(whole_process, **settings, NORMDIST_COMPILE="auto")
        peer = fresh(f"{ten}from scipy import stats; stats.norm.cdf(x)")
        for label, call, target in (
            ("`cdf` of ten", "norm.cdf(x)", 2),
            ("`bivariate.cdf` of ten", "norm.bivariate.cdf(x, 0.3, 0.5)", 2),
            ("`black_scholes` of ten", f"norm.pricing.black_scholes('put', {market})", 2),
            ("`trivariate.cdf` of ten", "norm.trivariate.cdf(x, 0.3, -1, 0.5, -0.2, 0.3)", 1.5),
            ("`bjerksund_stensland` of ten", f"norm.pricing.bjerksund_stensland('put', {market})", 1),
            ("`multivariate.cdf`, four variables", "norm.multivariate.cdf(x[3:7], cov=np.eye(4) - 0.2)", 1),
            ("The same, one factor in twenty", f"{loadings}norm.multivariate.cdf(w, cov=cov)", 1),
        ):
            yield compare(
                label, fresh(f"{ten}import normdist as norm; {call}"), "`scipy.stats`", peer, target, 5
            )


def switching():
    """A loop of small calls in a new process, with an empty cache, beside the better fixed choice"""
    problem = "import numpy as np, normdist; x, cov = np.linspace(-3, 3, 10), np.eye(4) - 0.2"
    yield Cells("Loop", "As it is", "Never compiling", "Compiling at once", "Over the better", is_header=True)
    for label, call, counts in (
        ("`cdf` of ten", "normdist.cdf(x)", (1000, 10_000, 100_000)),
        ("`bivariate.cdf` of ten", "normdist.bivariate.cdf(x, 0.3, 0.5)", (2000,)),
        ("`multivariate.cdf`, four variables", "normdist.multivariate.cdf(x[3:7], cov=cov)", (100, 3000)),
    ):
        for count in counts:

            def run(count, mode, before="", call=call):
                start = f"{problem}\n{before}"
                with tempfile.TemporaryDirectory() as empty:
                    loop = f"for _ in range({count}): {call}"
                    return in_fresh_python(loop, start, NUMBA_CACHE_DIR=empty, NORMDIST_COMPILE=mode)()

            times = run(count, "auto"), run(50, "auto", call) * count / 50, run(count, "always")
            yield Cells(
                f"{label}, {count:,} times", *map(duration, times), f"{times[0] / min(times[1:]):.2g}×"
            )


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
        ratio = peak_memory(call) / output.nbytes
        yield Cells(label, f"{ratio:.2f}× the output{' MISSED 1.2×' * (ratio > 1.2)}")
    terms = {"spot": 100, "strike": 100, "fixings": np.arange(1, 13) / 12, "rate": 0.05, "vol": 0.1}
    for paths in 10**5, 10**6:
        call = partial(pricing.arithmetic_asian, "call", paths=paths, **terms)
        peak, time = peak_memory(call), duration(seconds(call)())
        yield Cells(f"`arithmetic_asian`, {paths:,} paths in {time}", f"{peak / 1e6:.1f} MB")


def compiling():
    """The first call with `NORMDIST_COMPILE=always`, which compiles every stage of that function"""
    market = "strike=[1.0], expiry=1, rate=0.05"
    yield Cells("Call", "Time", is_header=True)
    for label, call in (
        ("`cdf`", "cdf([0.0])"),
        ("`ppf`", "ppf([0.5])"),
        ("`pricing.black`", "pricing.black('call', forward=[1.0], strike=1, expiry=1, vol=1)"),
        ("`bivariate.cdf`", "bivariate.cdf([0.0], 0, 0)"),
        ("`pricing.bjerksund_stensland`", f"pricing.bjerksund_stensland('put', spot=1, vol=1, {market})"),
        ("`multivariate.cdf`, four variables", "multivariate.cdf(0, cov=numpy.eye(4) - 0.1)"),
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
            cold = in_fresh_python(
                f"normdist.{call}", "import numpy, normdist", NUMBA_CACHE_DIR=empty, NORMDIST_COMPILE="always"
            )
            yield Cells(label, duration(cold()))
