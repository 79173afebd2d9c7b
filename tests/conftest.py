import os
import re
import time

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Or short arrays would never meet the machine code. `test_emulation.py` holds the two to the same bits.
os.environ.setdefault("NORMDIST_COMPILE", "always")

pytest.register_assert_rewrite("tests.paths", "tests.multivariate.problems")

from tests import paths  # noqa: E402


@pytest.fixture(scope="session", params=["scalar", "array"])
def run(request):
    """Evaluates a function at a list of points: one call each, or one array call."""
    if request.param == "array":
        pytest.importorskip("numpy")
    return getattr(paths, f"on_{request.param}s")


# These take longest to compile for arrays. Their scalars, which are the same kernels, stay in the quick run.
SLOW_TO_COMPILE = re.compile(r"(trivariate|rainbow|american|barrier|published).*\[array|\[array-trivariate")
_STARTED, _seen = time.monotonic(), set()


def pytest_itemcollected(item):
    if SLOW_TO_COMPILE.search(item.nodeid):
        item.add_marker(pytest.mark.exhaustive)


def pytest_report_teststatus(report):
    """No dot for each test that passes, since each file gets a line."""
    return ("passed", "", "PASSED") if report.passed and report.when == "call" else None


def pytest_runtest_logreport(report):
    if "PYTEST_XDIST_WORKER" not in os.environ:
        file = report.nodeid.partition("::")[0]
        if file not in _seen:
            _seen.add(file)
            print(f"{time.monotonic() - _STARTED:4.0f} s  {file}", flush=True)
