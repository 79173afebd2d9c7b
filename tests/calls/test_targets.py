"""The machine code for processors other than this one."""

import json
import platform
from pathlib import Path

import pytest

from tests.support.paths import run_python

numba = pytest.importorskip("numba")
pytestmark = [
    pytest.mark.exhaustive,
    pytest.mark.skipif(platform.machine() != "x86_64", reason="x86 targets"),
]

ROOT = Path(__file__).parent.parent.parent
AVX2 = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2"}
NO_FMA = {"NUMBA_CPU_NAME": "generic"}
# Its LLVM keeps one scalar copy of the kernel for a remainder, though there never is one.
KEEPS_A_REMAINDER = numba.version_info.short == (0, 61)


@pytest.mark.parametrize("target", [{}, AVX2, NO_FMA], ids=["host", "AVX2", "no FMA"])
def test_hot_loops_are_all_vector_instructions(target):
    output = run_python(
        "import runpy; runpy.run_module('tests.support.assembly', run_name='__main__')", ROOT, **target
    )
    for name, counts in json.loads(output).items():
        assert counts["vector"] > 50, name
        assert counts["scalar"] <= (1.01 * counts["vector"] if KEEPS_A_REMAINDER else 0), name
        assert counts["libm"] == 0, name
        assert counts["wide"] > 50 or target is not AVX2, name


def test_a_users_loop_of_quantiles_is_vectorised_for_avx2():
    program = """
        import numba, normdist
        @numba.njit("void(f8[::1])")
        def quantiles(q):
            for i in range(len(q)):
                q[i] = normdist.ppf(q[i])
        print(quantiles.inspect_asm(quantiles.signatures[0]))
    """
    assert "vsqrtpd" in run_python(program, ROOT, **AVX2)


def test_the_bounds_hold_with_no_fused_multiply_add():
    program = """
        from tests.accuracy.claims import CLAIMS
        from tests.support.paths import on_arrays
        for name in "cdf", "cdf, loc and scale", "logcdf", "ppf", "bivariate.cdf", "black, put":
            CLAIMS[name].check(on_arrays, CLAIMS[name].points(CLAIMS[name].count // 4, seed=0))
    """
    run_python(program, ROOT, **NO_FMA)
