"""Forks and signals that come while the library loads, emulates or compiles."""

import os
import signal

import pytest

from tests.support.paths import run_python

pytest.importorskip("numba")
pytestmark = pytest.mark.exhaustive

# It runs `act` in the middle of the first import of a module, whichever thread makes that.
DURING_IMPORT = """
        import os, signal, sys, threading, time, warnings
        import numpy as np, normdist
        def during_import(name, act):
            names = [name]
            def hook(event, given):
                if event == "import" and given[0] in names:
                    names.clear()
                    act()
            sys.addaudithook(hook)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
@pytest.mark.parametrize(
    ("module", "call"),
    [
        ("normdist._arrays.operands", "normdist.cdf([0.0])[0]"),
        ("normdist.multivariate._frontend.tasks", "normdist.multivariate.cdf([0.0])"),
        ("normdist.pricing._vanilla", "normdist.pricing and 0.5"),
    ],
)
def test_a_fork_during_another_threads_first_call(module, call):
    program = f"""
        warnings.filterwarnings("ignore", ".*multi-threaded.*")
        has_begun = threading.Event()
        during_import({module!r}, lambda: (has_begun.set(), time.sleep(0.3)))
        threading.Thread(target=lambda: {call}).start()
        assert has_begun.wait(60)
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(0 if ({call}) == 0.5 else 1)
        print(os.wait()[1])
    """
    assert run_python(DURING_IMPORT + program, NORMDIST_COMPILE="auto") == "0"


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="no alarms here")
@pytest.mark.parametrize("error", ["KeyboardInterrupt", "TimeoutError"])
@pytest.mark.parametrize("moment", ["importing", "compiling"])
def test_the_callers_exception_reaches_them_and_the_next_call_has_machine_code(moment, error, tmp_path):
    program = f"""
        from normdist._compiler import native
        def handler(*_):
            raise {error}
        def interrupt(*_):
            os.kill(os.getpid(), signal.SIGALRM)
            time.sleep(0.3)
        signal.signal(signal.SIGALRM, handler)
        if {moment == "importing"}:
            during_import("numba.core.types", interrupt)
        else:
            native._announce = interrupt
        x = np.zeros(200_000)
        try:
            normdist.cdf(x)
        except {error}:
            print((normdist.cdf(x) == 0.5).all(), bool(native._code) and all(native._code.values()))
    """
    assert run_python(DURING_IMPORT + program, NUMBA_CACHE_DIR=str(tmp_path)) == "True True"


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="no alarms here")
@pytest.mark.parametrize("error", ["TimeoutError", "ValueError"])
def test_an_alarm_while_a_kernel_is_emulated(error, tmp_path):
    program = f"""
        import signal
        import numpy as np, normdist
        def handler(_, frame):
            while frame and frame.f_code.co_name != "_emulate":
                frame = frame.f_back
            if frame:
                signal.setitimer(signal.ITIMER_REAL, 0)
                raise {error}
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
        try:
            normdist.bivariate.cdf(np.linspace(-3, 3, 200), 0.3, 0.5)
        except {error}:
            print("heard")
    """
    assert run_python(program, NORMDIST_COMPILE="auto", NUMBA_CACHE_DIR=str(tmp_path)) == "heard"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_ctrl_c_while_a_fork_waits_is_raised_after_it_and_the_child_is_sound():
    program = """
        warnings.filterwarnings("ignore", ".*multi-threaded.*")
        has_begun = threading.Event()
        def interrupt():
            has_begun.set(), time.sleep(0.2), os.kill(os.getpid(), signal.SIGINT), time.sleep(0.2)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        during_import("normdist._arrays.operands", interrupt)
        threading.Thread(target=lambda: normdist.cdf([0.0])).start()
        assert has_begun.wait(60)
        try:
            if os.fork() == 0:
                signal.alarm(20)
                os._exit(0 if normdist.cdf([0.0])[0] == 0.5 else 1)
            print("swallowed")
        except KeyboardInterrupt:
            print(os.wait()[1])
    """
    assert run_python(DURING_IMPORT + program, NORMDIST_COMPILE="auto") == "0"


def test_a_process_exits_after_ctrl_c_without_finishing_the_compile(tmp_path):
    program = """
        from normdist._compiler import native
        signal.signal(signal.SIGINT, signal.default_int_handler)
        native._announce = lambda title: threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            normdist.trivariate.cdf([0.0], 0, 0, 0.5, 0.5, 0.5)
        except KeyboardInterrupt:
            print("heard")
    """
    assert run_python(DURING_IMPORT + program, NUMBA_CACHE_DIR=str(tmp_path)) == "heard"
    assert not list(tmp_path.rglob("*.nbc"))


def test_an_extension_of_numba_that_makes_a_large_call_as_it_is_imported(tmp_path):
    (tmp_path / "extension.py").write_text(
        "import normdist\ninit = int\nvalue = normdist.cdf([0.0] * 10**5)[0]"
    )
    (record := tmp_path / "extension-1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: extension\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[numba_extensions]\ninit = extension:init\n")
    assert run_python("import extension; print(extension.value)", tmp_path, seconds=60) == "0.5"
