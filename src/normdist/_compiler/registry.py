"""Makes the public functions known to numba, whichever of the two is imported first."""

from __future__ import annotations

import sys
import time

from normdist._definition.forks import no_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from normdist._definition.callables import Kernel

IMPORTED_AT = time.time()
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
