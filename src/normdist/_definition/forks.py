"""Keeping a fork out of the middle of an import or a compile.

A child has only the thread that forked, so it would wait for ever on any lock that another thread held. So
all that the library loads late is loaded `with no_fork:`, and a fork waits until no other thread is in such a
block. The blocks do not exclude one another, since that could deadlock with Python's own import locks.
"""

import os
import sys
from _thread import RLock, get_ident  # `threading` would take longer to import than this whole package
from time import sleep

POLL_SECONDS = 1e-3


class _NoFork:
    def __init__(self) -> None:
        self._lock = RLock()
        self._inside: list[int] = []  # a thread for each block that is running
        self._forking: set[int] = set()
        self._interruptions: dict[int, BaseException] = {}  # of each thread's wait to fork

    def __enter__(self) -> None:
        """A block does not begin ahead of a fork that has nothing else to wait for."""
        while True:
            with self._lock:
                if self._forking <= {get_ident()} or not self._forking.issuperset(self._inside):
                    self._inside.append(get_ident())
                    return
            sleep(POLL_SECONDS)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside.remove(get_ident())

    def guard_forks(self) -> None:
        """Handlers run in the reverse order of registering, so calling this again gets ahead of others."""
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=self._wait, after_in_parent=self._resume, after_in_child=self._reset)

    def _wait(self) -> None:
        """Python would swallow an exception here, as from Ctrl-C, and fork at once. So it is held back."""
        while True:
            try:
                return self._poll()
            except RecursionError:  # trying again would not help
                raise
            except BaseException as error:
                self._interruptions[get_ident()] = error

    def _poll(self) -> None:
        while True:
            with self._lock:
                self._forking.add(get_ident())
                if self._forking.issuperset(self._inside):
                    return
            sleep(POLL_SECONDS)

    def _resume(self) -> None:
        with self._lock:
            self._forking.discard(get_ident())
        if get_ident() in self._interruptions:
            _raise_after_the_fork(self._interruptions.pop(get_ident()))

    def _reset(self) -> None:
        self._lock, self._forking, self._interruptions = RLock(), set(), {}
        self._inside = [thread for thread in self._inside if thread == get_ident()]


def _raise_after_the_fork(error: BaseException) -> None:
    """Raise it at this thread's first call or return once it is out of the fork's handlers."""
    caller = sys._getframe(2)
    fork_at = caller.f_lasti

    def watch(*_: object) -> None:
        if caller.f_lasti != fork_at:
            raise error  # which also ends the watch

    sys.setprofile(watch)


no_fork = _NoFork()
no_fork.guard_forks()
