"""Makes the public functions known to numba, whichever of the two is imported first."""

from __future__ import annotations

import os
import sys

from normdist._definition.forks import no_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from normdist._definition.callables import Kernel


def source_stamps(folder: str = os.path.dirname(os.path.dirname(__file__))) -> dict[str, tuple[int, ...]]:
    """What changes when one of the package's modules is edited or replaced, but not when it is linked to.

    The walk stays out of the cache, where other processes remove folders.
    """
    stamps: dict[str, tuple[int, ...]] = {}
    try:
        for entry in list(os.scandir(folder)):
            if entry.name.endswith(".py"):
                status = entry.stat()
                stamps[entry.path] = status.st_ino, status.st_mtime_ns, status.st_size
            elif entry.name != "__pycache__" and entry.is_dir():
                stamps |= source_stamps(entry.path)
    except (FileNotFoundError, NotADirectoryError, PermissionError):  # as in a zip file
        return {}
    return stamps


SOURCES = source_stamps()  # as they were at the import
_waiting: list[Kernel] = []


def register(public: Kernel) -> None:
    _waiting.append(public)
    if hasattr(sys.modules.get("numba"), "njit"):
        teach_numba()


def teach_numba() -> None:
    """Also numba's entry point, run at every program's first compile. It compiles nothing."""
    try:
        with no_fork:
            from normdist._compiler.njit import overload_public

        while _waiting:
            overload_public(_waiting.pop())
    except TimeoutError:  # from the caller's own signal handler
        raise
    except Exception:
        # A numba that has changed must not break an import, or a program that never calls us.
        # The first array call meets the same fault, and reports it.
        return
