"""The thread on which numba is imported and called, where no signal can break in.

numba does not survive an exception in the middle of its import, and swallows some while it compiles. Signal
handlers run only on the main thread, so that hands the task to another and waits. An exception from a handler
then reaches the caller at once, and the task finishes for the next call.
"""

from __future__ import annotations

import atexit
import sys
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import FrameType

NAME = "normdist-compiler"
STOPPING_SECONDS = 0.2


def run_sheltered(task: Callable[[], None]) -> None:
    """Run the task, on the caller's own thread only if another could wait for ever on a lock that it holds.

    That may be one of numba's. Or it may be that of a module which is being imported, since numba imports
    every package that extends it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or "numba" in _packages(sys._getframe()) or _is_importing():
        return task()
    is_done = threading.Event()

    def run() -> None:
        try:
            task()
        finally:
            is_done.set()

    try:
        threading.Thread(target=run, name=NAME, daemon=True).start()
    except RuntimeError:  # out of threads, or the interpreter is exiting
        run()
    while not is_done.wait(0.1):  # Windows hears Ctrl-C only between waits
        pass


def with_room_for_frames(task: Callable[[], None]) -> None:
    """Run a task that recurses deeply, as numba does, inside one very large frame.

    From Python 3.11, frames live in chunks of 16 kB, which are mapped and unmapped whenever the depth crosses
    an edge. That takes an eighth of a compile. A large frame gets a chunk with as much room again after it.
    """
    task()


with_room_for_frames.__code__ = with_room_for_frames.__code__.replace(co_stacksize=1 << 16)


def _frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def _packages(frame: FrameType | None) -> Iterator[str]:
    """The package of this frame, and then those of its callers."""
    return (each.f_globals.get("__name__", "").partition(".")[0] for each in _frames(frame))


def _is_importing() -> bool:
    return any(frame.f_code.co_name == "_find_and_load" for frame in _frames(sys._getframe()))


@atexit.register
def _stop() -> None:
    """End a task that Ctrl-C has left behind. A process that exits in the middle of LLVM's code may crash."""
    for thread in [each for each in threading.enumerate() if each.name == NAME and each.ident]:
        import ctypes

        while thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            )
            thread.join(STOPPING_SECONDS)
            if "llvmlite" not in _packages(sys._current_frames().get(thread.ident or 0)):
                break
