"""Threads, forks, interrupts, caches and broken installs. Most cases need an interpreter of their own."""

import os
import shutil
import threading
from pathlib import Path

import pytest

import normdist
from normdist._dispatch import threads
from tests.paths import output_of, run_python, start_python

pytest.importorskip("numba")

HART = "from normdist import univariate; print(univariate.hart([-38.0])[0])"
HITS = """
from normdist._dispatch.loops import _compiled
print(sum(sum(loop.stats.cache_hits.values()) for loop in _compiled.values()))
"""


@pytest.fixture
def install(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(normdist.__file__).parent, tmp_path / "normdist", ignore=ignore)


def test_thread_count(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    monkeypatch.delenv("NORMDIST_NUM_THREADS", raising=False)
    assert threads.thread_count() == 5
    monkeypatch.setenv("NORMDIST_NUM_THREADS", "3")
    assert threads.thread_count() == 3
    monkeypatch.setenv("NORMDIST_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="NORMDIST_NUM_THREADS"):
        threads.thread_count()


def test_a_helpers_failure_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("NORMDIST_NUM_THREADS", "2")
    failed = threading.Event()

    def work(start, stop):
        if threading.current_thread() is not threading.main_thread():
            failed.set()
            raise MemoryError
        failed.wait(30 if start else 0.01)
        return 0

    with pytest.raises(MemoryError):
        threads.run(lambda: work, 10**6, may_thread=True)


def test_many_threads_from_a_cold_start(tmp_path):
    run_python(
        """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, normdist
        x = np.linspace(0, 1, 300_000)
        calls = [normdist.cdf, normdist.ppf] * 8
        results = list(ThreadPoolExecutor(8).map(lambda function: function(x), calls))
        assert all(np.array_equal(result, function(x)) for result, function in zip(results, calls))
        """,
        NUMBA_CACHE_DIR=str(tmp_path),
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_fork_after_threads_and_during_a_compile(tmp_path):
    run_python(
        """
        import os, signal, threading, time, warnings
        import numpy as np, normdist
        warnings.filterwarnings("ignore", ".*multi-threaded.*")
        x = np.linspace(0, 1, 1_000_000)
        expected = normdist.cdf(x)
        threading.Thread(target=normdist.logbetween, args=(x, 2.0)).start()
        time.sleep(0.1)
        if os.fork() == 0:
            signal.alarm(120)
            os._exit(0 if np.array_equal(normdist.cdf(x), expected) and normdist.ppf(x)[0] == -np.inf else 1)
        assert os.wait()[1] == 0
        """,
        NUMBA_CACHE_DIR=str(tmp_path),
        NORMDIST_NUM_THREADS="2",
    )


@pytest.mark.parametrize("count", ["1", "2"])
def test_ctrl_c_stops_a_long_call(count):
    output = run_python(
        """
        import signal, threading, time
        import numpy as np
        from normdist import bivariate
        signal.signal(signal.SIGINT, signal.default_int_handler)
        out = np.zeros(10**8, np.float32)
        bivariate.cdf([0.0], 0.0, 0.5)

        def interrupt():
            while not out[100_000]:
                time.sleep(0.001)
            signal.raise_signal(signal.SIGINT)

        (interrupter := threading.Thread(target=interrupt)).start()
        try:
            bivariate.cdf(0.0, 0.0, 0.5, out=out)
        except KeyboardInterrupt:
            interrupter.join()
            print(out[-1], threading.active_count())
        """,
        NORMDIST_NUM_THREADS=count,
    )
    assert output == "0.0 1"


def test_processes_share_one_cache_and_survive_its_damage(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert [output_of(p) for p in [start_python(HART, **cache) for _ in range(3)]] == ["0.0"] * 3
    assert run_python(HART + HITS, **cache).split() == ["0.0", "1"]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert run_python(HART + HITS, **cache).split() == ["0.0", "0"]


def test_an_upgrade_never_runs_stale_code(install):
    assert run_python(HART, install.parent) == "0.0"
    assert list(install.rglob("*.nbi"))
    kernel = install / "univariate" / "_published.py"
    kernel.write_text(kernel.read_text("utf-8").replace("tail = 0.0", "tail = 0.125"), "utf-8")
    assert run_python(HART, install.parent) == "0.125"


def test_an_upgrade_under_a_running_process_does_not_cache_its_old_code(install):
    upgrade = """
        import pathlib, time
        from normdist import univariate
        time.sleep(0.05)  # file times are coarse
        kernel = pathlib.Path(univariate._published.__file__)
        kernel.write_text(kernel.read_text("utf-8").replace("tail = 0.0", "tail = 0.125"), "utf-8")
        print(univariate.hart([-38.0])[0])
    """
    assert run_python(upgrade, install.parent) == "0.0"
    assert run_python(HART, install.parent) == "0.125"


def test_nowhere_to_write(install):
    # Files in place of the folders, since permissions do not stop root.
    blocked = install / "_dispatch" / "__pycache__"
    blocked.touch()
    assert run_python(HART, install.parent, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "0.0"
    assert not list(install.parent.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        ("raise ModuleNotFoundError(name='numba')", ["0", "1", "install normdist[fast]"]),
        ("raise ImportError('needs an older NumPy')", ["1", "1", "numba failed to import"]),
    ],
)
def test_arrays_work_without_numba(failure, expected, tmp_path):
    (tmp_path / "numba.py").write_text(failure)
    small, large, message = run_python(
        """
        import warnings
        import numpy as np, normdist
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert normdist.bivariate.gradient(np.float32([1, 2]), 0, 0.5)[2].dtype == np.float32
            assert normdist.ppf([0.0, 0.25]).tolist() == [-np.inf, normdist.ppf(0.25)]
            print(len(caught))
            for _ in range(2):
                assert (normdist.cdf(np.zeros(100_000)) == 0.5).all()
        print(len(caught), caught[0].message, sep="\\n")
        """,
        tmp_path,
    ).splitlines()
    assert [small, large] == expected[:2]
    assert expected[2] in message
