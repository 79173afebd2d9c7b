"""CPython gives the bits of the machine code, and gives way to it once that pays."""

import math
import os
import platform
import sys
import warnings
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.paths import run_python

pytest.importorskip("numba")
pytest.importorskip("scipy")

import numpy as np

from normdist._arrays import loop, routine
from normdist._compiler.emulation import exact_fma
from normdist._compiler.switch import Switch
from tests.calls import hard_calls

ROOT = Path(__file__).parent.parent.parent
CALLS = hard_calls.calls(int(os.environ.get("EMULATED_ELEMENTS", 48)))
QUICK = (
    "univariate.cdf",
    "cdf, hard",
    "ppf, hard",
    "bivariate.cdf",
    "pricing.black",
    "multivariate, densities",
)


def numbers_in(found):
    return (
        [x for part in found for x in numbers_in(part)]
        if isinstance(found, tuple)
        else np.ravel(found).tolist()
    )


def outcome(call):
    """The bits, with every NaN as one, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = call()
    return [repr(value) for value in numbers_in(found)], [str(warning.message) for warning in caught]


def emulated(call):
    with ExitStack() as stack:
        for patch in (
            mock.patch.dict(os.environ, NORMDIST_COMPILE="auto"),
            mock.patch.multiple(loop, _stages={}, _finished={}),
            mock.patch.multiple(
                Switch, _cost=lambda self: math.inf, compile=lambda self: pytest.fail("compiled")
            ),
            *(mock.patch.object(each.switch, "code", None) for each in routine.ROUTINES),
        ):
            stack.enter_context(patch)
        return outcome(call)


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.exhaustive) for name in CALLS]
)
def test_the_same_bits_and_warnings_both_ways(name):
    compiled = outcome(CALLS[name])
    assert set(compiled[0]) - {"nan"}
    assert emulated(CALLS[name]) == compiled


@pytest.mark.exhaustive
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="an x86 target")
def test_the_same_bits_with_no_fused_multiply_add():
    program = """
        from tests.calls.test_emulation import CALLS, QUICK, emulated, outcome
        for name in *QUICK, "truncated.ppf", "trivariate.cdf", "multivariate, one factor":
            assert emulated(CALLS[name]) == outcome(CALLS[name]), name
    """
    run_python(program, ROOT, NUMBA_CPU_NAME="generic")


@given(*[st.floats(allow_nan=False, allow_infinity=False)] * 3, st.booleans())
def test_the_fused_multiply_add_rounds_once(a, b, c, cancels):
    c = -(a * b) if cancels and math.isfinite(a * b) else c
    true = Fraction(a) * Fraction(b) + Fraction(c)
    assert exact_fma(a, b, c) == (float(true) if abs(true) <= sys.float_info.max else a * b + c)


@pytest.fixture
def as_a_new_user(tmp_path):
    def run(program):
        start = "import sys, numpy as np, normdist as norm\nfrom normdist._compiler import native\n"
        return run_python(start + program, NORMDIST_COMPILE="auto", NUMBA_CACHE_DIR=str(tmp_path))

    return run


def test_small_calls_do_not_import_numba(as_a_new_user):
    program = """
x = np.linspace(-3, 3, 10)
norm.cdf(x), norm.bivariate.cdf(x, 0, 0.5), norm.trivariate.cdf(x, 0, 1, 0.5, 0.2, 0.1)
norm.pricing.black_scholes("put", spot=100 + x, strike=95, expiry=0.5, rate=0.05, vol=0.2)
norm.multivariate.cdf(0, cov=np.eye(4) - 0.1), norm.multivariate.sf([10] * 25, cov=np.eye(25) + 1)
norm.multivariate.cdf([1, 2], cov=np.eye(2) + 1, df=5), norm.multivariate.moments(0, 1, cov=np.eye(2) + 1)
norm.sampling.truncated_multivariate(0, 10, 1, 2, cov=np.eye(3) + 1), norm.ppf(np.float32([0.3]))
norm.quadratic.Form(np.arange(9.0), 1, cov=np.eye(9) + 1).sf(300)
print("numba" in sys.modules)
"""
    assert as_a_new_user(program) == "False"


@pytest.mark.exhaustive
def test_a_loop_switches_by_itself_and_keeps_its_bits(as_a_new_user):
    program = """
x, calls = np.linspace(-3, 3, 10), 0
first = norm.cdf(x).tolist()
while not native._code:
    calls += 1
    assert norm.cdf(x).tolist() == first
print(calls > 20, norm.cdf(x).tolist() == first)
"""
    assert [as_a_new_user(program) for _ in ("compiling", "loading")] == ["True True"] * 2


@pytest.mark.exhaustive
def test_a_large_array_compiles_at_once_but_not_its_rare_stage(as_a_new_user):
    """On a clock that charges 10 µs for each element, so that the machine's load has no say."""
    program = """
import itertools
from normdist._compiler import switch
switch.perf_counter = itertools.count(switch.perf_counter() + 1e4, 1e-5).__next__
logs = np.append(np.full(10**7, -1.0), -1e9)
print(norm.ilogcdf(logs)[-1] < -4e4, len(native._code), 0 < switch.Switch.spent_by_all < 0.3)
"""
    assert as_a_new_user(program) == "True 1 True"


@pytest.mark.exhaustive
def test_a_routine_that_switches_half_way_starts_again(as_a_new_user):
    """The gradient adds to its arguments, so it must take back what it has added."""
    program = """
from normdist._compiler import switch
switch.STARTING_NUMBA = switch.COMPILING_A_LINE = 0.0
cov = np.eye(7) - 0.05 + np.diag(np.arange(7.0))
first, second = (norm.multivariate.log_gradient(-2, 1, cov=cov, points=5000).cov for _ in range(2))
print(np.array_equal(first, second), any("accumulate" in name for name in native._code))
"""
    assert as_a_new_user(program) == "True True"


@pytest.mark.exhaustive
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_threads_and_forks_during_the_switch(as_a_new_user):
    program = """
import os, signal, threading, time, warnings
warnings.filterwarnings("ignore", ".*multi-threaded.*")
x, failures = np.linspace(-3, 3, 50), []
first = norm.cdf(x).tolist()
def calls():
    while not native._code:
        failures.extend([1] * (norm.cdf(x).tolist() != first))
threads = [threading.Thread(target=calls) for _ in range(4)]
[thread.start() for thread in threads]
while "numba" not in sys.modules:
    time.sleep(0.01)
if os.fork() == 0:
    signal.alarm(120)
    os._exit(int(norm.logcdf(np.zeros(10**6))[0] > 0))
[thread.join() for thread in threads]
print(os.wait()[1], failures)
"""
    assert as_a_new_user(program) == "0 []"


def test_an_unknown_mode(as_a_new_user):
    with pytest.raises(AssertionError, match="NORMDIST_COMPILE must be auto, always or never; got 'soon'"):
        as_a_new_user("import os; os.environ['NORMDIST_COMPILE'] = 'soon'; norm.cdf([0.0])")
