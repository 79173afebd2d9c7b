"""Makes the public functions known to numba, whichever of the two is imported first."""

from __future__ import annotations

import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise

IMPORTED_AT = time.time()
_waiting: list[Elementwise] = []


def register(spec: Elementwise) -> None:
    _waiting.append(spec)
    if hasattr(sys.modules.get("numba"), "njit"):
        teach_numba()


def teach_numba() -> None:
    """Also numba's entry point, run at every program's first compile. It compiles nothing."""
    from normdist._dispatch.njit import overload_public

    while _waiting:
        overload_public(_waiting.pop())
