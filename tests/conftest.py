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

pytest.register_assert_rewrite("tests.support.paths", "tests.multivariate.problems", "tests.accuracy.claim")

from tests.accuracy import report  # noqa: E402
from tests.support import paths  # noqa: E402


def pytest_addoption(parser):
    options = parser.getgroup("accuracy", "the accuracy suite, in tests/accuracy")
    options.addoption(
        "--seed", type=int, help="draw new points from this seed, and compute their truths afresh"
    )
    options.addoption(
        "--count", type=float, help="the same, with this multiple of the usual number of points"
    )
    options.addoption("--report", metavar="FILE", help="write the table of worst errors to this file too")
    options.addoption("--every-stored", action="store_true", help="compute every stored truth again")


def pytest_sessionfinish(session):
    """The sweep's regions run in several processes, so only this one can judge them together."""
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    pooled = report.pooled_row(terminal) if terminal else None
    if pooled and not pooled.holds:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
        terminal.write_line(f"FAILED: too many problems passed their stated error: {pooled.at}")


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    report.summarise(terminalreporter, exitstatus, config)


@pytest.fixture(scope="session", params=["scalar", "array"] if report.has("numpy", "numba") else ["scalar"])
def run(request):
    """Evaluates a function at a list of points: one call each, or one array call."""
    return getattr(paths, f"on_{request.param}s")


# Most of a run is compiling. These take longest to compile for arrays. Their scalars are the same kernels.
SLOWEST_TO_COMPILE = re.compile(
    r"(trivariate|rainbow|american|barrier|published).*\[array|\[array-trivariate"
)
# `make test` compiles these array forms alone.
QUICK_ARRAYS = re.compile(r"(univariate|inverse)/|\[array-((log)?cdf|ppf|bivariate\.cdf|black, \w+)\]")
_STARTED, _seen = time.monotonic(), set()


def pytest_itemcollected(item):
    if SLOWEST_TO_COMPILE.search(item.nodeid):
        item.add_marker(pytest.mark.exhaustive)
    elif "[array" in item.nodeid and not QUICK_ARRAYS.search(item.nodeid):
        item.add_marker(pytest.mark.slow)


def pytest_report_teststatus(report):
    """No dot for each test that passes, since each file gets a line."""
    return ("passed", "", "PASSED") if report.passed and report.when == "call" else None


def pytest_runtest_logreport(report):
    if "PYTEST_XDIST_WORKER" not in os.environ:
        file = report.nodeid.partition("::")[0]
        if file not in _seen:
            _seen.add(file)
            print(f"{time.monotonic() - _STARTED:4.0f} s  {file}", flush=True)
