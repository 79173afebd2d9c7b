"""Runs a long loop in short pieces, on several threads if that pays.

Threads last for one call, so there is no pool for a fork to break. Pieces are short,
so Ctrl-C is heard between them.
"""

import os
import sys
import threading
from collections.abc import Callable
from time import perf_counter
from types import FrameType

PROBE_SIZE = 1024
PIECE_SECONDS = 1e-3
LARGEST_PIECE = 2**19
SECONDS_PER_THREAD = 3e-4  # less work than this does not repay starting one
DASK_RUNNERS = "dask.local", "distributed.worker"

Work = Callable[[int, int], int]
_current = threading.local()


def thread_count() -> int:
    setting = os.environ.get("NORMDIST_NUM_THREADS", "").strip()
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"NORMDIST_NUM_THREADS must be a positive whole number; got {setting!r}")
        return int(setting)
    shared = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if shared.isdecimal() and int(shared) > 0:
        return int(shared)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_in_a_dask_task() -> bool:
    """Dask has then given every core some work already."""
    frame: FrameType | None = sys._getframe() if "dask" in sys.modules else None
    while frame and frame.f_globals.get("__name__") not in DASK_RUNNERS:
        frame = frame.f_back
    return frame is not None


def run(new_worker: Callable[[], Work], size: int, may_thread: bool, probe: int = PROBE_SIZE) -> int:
    """Sum `work(start, stop)` over pieces that cover `size`. Each thread gets a worker of its own.

    The first `probe` or so are timed. A run inside a piece of a threaded run stays on its thread, and
    stops when that run fails.
    """
    work, outer = new_worker(), getattr(_current, "failures", None)
    if outer:
        raise outer[0]
    done = min(size, max(probe, min(size // 256, 4 * probe)))
    started = perf_counter()
    totals = [work(0, done)]
    if done == size:
        return totals[0]
    each = max(perf_counter() - started, 1e-7) / done

    def piece_at(each: float) -> int:
        return min(max(int(PIECE_SECONDS / each), probe // 16, 1), LARGEST_PIECE)

    worth = min(int(each * size / SECONDS_PER_THREAD), -((done - size) // piece_at(each)))
    wanted = min(thread_count(), worth) if may_thread and outer is None else 1
    if wanted > 1 and _is_in_a_dask_task():
        wanted = 1
    lock = threading.Lock()
    failures: list[BaseException] = [] if outer is None else outer

    def drain(work: Work) -> None:
        nonlocal done
        piece = piece_at(each)
        try:
            _current.failures = failures if wanted > 1 else outer
            while not failures:
                with lock:
                    start, stop = done, (done := min(done + piece, size))
                if start == stop:
                    return
                started = perf_counter()
                totals.append(work(start, stop))
                # The pace changes when a kernel is compiled on the way.
                piece = min(piece_at(max(perf_counter() - started, 1e-7) / piece), 4 * piece)
        except BaseException as failure:
            failures.append(failure)
        finally:
            _current.failures = outer

    helpers = []
    try:
        for _ in range(wanted - 1):
            helper = threading.Thread(target=drain, args=(new_worker(),), name="normdist")
            try:
                helper.start()
            except RuntimeError:  # out of threads, or the interpreter is exiting
                break
            helpers.append(helper)
        drain(work)
    except BaseException as failure:
        failures.append(failure)
    for helper in helpers:
        try:
            helper.join()
        except BaseException as failure:  # Ctrl-C, which must stop the helpers too
            failures.append(failure)
    if failures:
        raise failures[0]
    return sum(totals)
