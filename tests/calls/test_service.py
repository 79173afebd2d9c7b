"""A process that must not stall: NORMDIST_COMPILE=never, and a cache that was filled on another machine."""

import platform
import warnings
from unittest import mock

import pytest

from tests.support.paths import run_compile, run_python

pytest.importorskip("numba")
pytest.importorskip("scipy")

import numpy as np

from normdist import __main__ as main
from normdist import pricing, quadratic, sampling, stats
from normdist._arrays import loop, routine
from normdist._compiler import native
from tests.calls import hard_calls

pytestmark = pytest.mark.exhaustive

START = """
import sys, warnings
import numpy as np, normdist as norm
from normdist import multivariate, univariate
from normdist._compiler import native
native._announce = lambda title: print("compiled", end=" ")
warnings.simplefilter("always")
warnings.showwarning = lambda message, *_: print(f"[{message}]", end=" ")
"""
SMALL = """
x = np.linspace(-9, 9, 7)
print(norm.cdf(x).tolist(), norm.compiled(univariate.hart)(-1.3), multivariate.logcdf(x, cov=np.eye(7) + 1))
"""
AUTOCALL = """
times, k = np.arange(1, 13) / 4, np.arange(12)
lower, upper = np.where(k == k[:, None], 0, -np.inf), np.where(k < k[:, None], 0, np.inf)
multivariate.between(lower, upper, 0.01 * times, 0.04 * np.minimum.outer(times, times))
"""
PORTABLE = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
ANOTHER_HOST = """
import llvmlite.binding as llvm
features = llvm.get_host_cpu_features()
features.update({name: False for name in features if name.startswith(("avx512", "sha"))})
llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: "haswell", lambda: features
"""


def test_never_gives_the_same_bits_with_an_empty_cache_and_loads_a_full_one(tmp_path):
    def run(mode):
        return run_python(
            START + SMALL + "print('numba' in sys.modules)",
            NORMDIST_COMPILE=mode,
            NUMBA_CACHE_DIR=str(tmp_path),
        )

    cold, _, warm = run("never"), run("always"), run("never")
    warning, _, results = cold.partition("] ")
    assert warning.startswith("[compiled() runs slowly: NORMDIST_COMPILE is never")
    assert results.endswith("False")
    assert warm == results.replace("False", "True")


@pytest.mark.parametrize(
    "call", ["norm.cdf(np.zeros(20_000))", "multivariate.cdf(0, cov=np.eye(7) - 0.1, points=10_000)"]
)
def test_a_large_call_says_once_why_it_is_slow(call, tmp_path):
    hasty = "from normdist._compiler import switch\nswitch.PATIENCE = 0.05\n"
    output = run_python(
        f"{START}{hasty}{call}, {call}", NORMDIST_COMPILE="never", NUMBA_CACHE_DIR=str(tmp_path)
    )
    assert output.count("[") == output.count("runs slowly") == output.count("python -m normdist compile") == 1
    assert not list(tmp_path.iterdir())


def test_a_first_request_takes_few_steps_of_emulation(tmp_path):
    """Each of these costs microseconds in CPython, so half a million would have it compile at once."""
    counted = """
from normdist._compiler import emulation
steps, on_numbers = [], emulation.on_numbers
emulation.on_numbers = lambda *arguments: steps.append(1) or on_numbers(*arguments)
native._has_warned = True
"""
    program = START + counted + AUTOCALL + "print(len(steps))"
    assert int(run_python(program, NORMDIST_COMPILE="never", NUMBA_CACHE_DIR=str(tmp_path))) < 10_000


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="x86 targets")
@pytest.mark.parametrize("target", [PORTABLE, {"NUMBA_CPU_NAME": "generic"}], ids=["AVX2", "any x86"])
def test_a_cache_serves_another_machine_if_its_target_is_fixed(target, tmp_path):
    program, cache = (
        ANOTHER_HOST + START + "univariate.hart(np.zeros(20_000)); print('done')",
        {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert not run_compile("hart", **cache).returncode
    for mode in "never", "always":
        assert "for another processor" in run_python(program, NORMDIST_COMPILE=mode, **cache)
    assert not run_compile("hart", NORMDIST_COMPILE="never", **cache | target).returncode
    assert run_python(program, NORMDIST_COMPILE="never", **cache | target) == "done"


def pieces_run_by(call):
    with (
        mock.patch.multiple(loop, _stages={}, _finished={}),
        mock.patch.object(native, "machine_code", wraps=native.machine_code) as spy,
    ):
        for each in routine.ROUTINES:
            each.switch.code = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            call()
    return {given.args[0].name for given in spy.call_args_list}


def test_the_command_knows_all_that_a_public_name_runs():
    known = {name: {piece.name for piece in pieces} for name, pieces in main.pieces_by_name().items()}
    x = np.array([0.2, 0.4])
    calls = [
        *(
            ("sampling.truncated_multivariate" if name == "draws" else "multivariate.between", call)
            for name, call in hard_calls.boxes().items()
        ),
        ("quadratic.Form", lambda: quadratic.Form(cov=np.eye(2) + 1).ppf(x)),
        ("sampling.inversion", lambda: sampling.inversion(0, 2)),
        ("sampling.truncated", lambda: sampling.truncated(0, 2, 0, 1)),
        ("stats.norm", lambda: [getattr(stats.norm, name)(x) for name in ("cdf", "ppf", "logsf")]),
        (
            "stats.truncnorm",
            lambda: (stats.truncnorm.stats(x, 1, moments="mvsk"), stats.truncnorm.ppf(x, 0, 1)),
        ),
        ("stats.multivariate_normal", lambda: stats.multivariate_normal.cdf(x, cov=np.eye(2) + 1, mean=x)),
        (
            "pricing.rainbow",
            lambda: pricing.rainbow(
                "call", "max", spots=[100] * 4, strike=x, expiry=1, rate=0, vols=0.2, corr=0.3
            ),
        ),
    ]
    for name, call in calls:
        pieces = pieces_run_by(call)
        assert pieces
        assert pieces <= known[name], name
