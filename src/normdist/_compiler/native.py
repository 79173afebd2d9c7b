"""Machine code for a form, or None where there can be none. The rest of the library asks here alone."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from normdist._definition.notices import warn

if TYPE_CHECKING:
    from normdist._definition.callables import Kernel
    from normdist._definition.definition import Form

_loops: dict[Form, Kernel | None] = {}
_scalars: dict[Form, Kernel | None] = {}
_routines: dict[Kernel, Kernel | None] = {}
_has_warned = False


def loop(form: Form) -> Kernel | None:
    """`loop(start, stop, *inputs, *outputs)`, which releases the GIL and counts the faults.

    Each operand must be a float or a one-dimensional array of doubles: it does not check.
    """
    if form in _loops:
        return _loops[form]
    if not form.is_own:
        return None
    return _loops.setdefault(form, _attempt("loop", form, f"{form.definition.title} for arrays"))


def scalar(form: Form) -> Kernel | None:
    """A function of one float for each of the form's labels."""
    if form not in _scalars:
        _scalars[form] = _attempt("scalar", form, f"{form.definition.title} for scalars")
        if _scalars[form] is None:
            advise("compiled() gives the plain function")
    return _scalars[form]


def routine(function: Kernel, title: str) -> Kernel | None:
    """It releases the GIL, and does not check its arguments against their layouts."""
    if function not in _routines:
        _routines[function] = _attempt("routine", function, title)
    return _routines[function]


def is_routine_stored(function: Kernel) -> bool:
    return _builder() is not None and bool(_builder().is_routine_stored(function))


def is_stored(form: Form) -> bool:
    """Whether another process would find both on disk."""
    return _builder() is not None and bool(_builder().is_stored(form))


def advise(consequence: str) -> None:
    """Say once why there is no machine code."""
    if _builder() is None:
        _warn_once(f"{consequence}: install normdist[fast] to compile it with numba")
    elif _builder().is_disabled():
        _warn_once(f"{consequence}: unset NUMBA_DISABLE_JIT to compile it")


def _attempt(kind: str, subject: Any, title: str) -> Kernel | None:
    builder = _builder()
    if builder is None or builder.is_disabled():
        return None
    try:
        code: Kernel = getattr(builder, kind)(subject, lambda: _announce(title))
    except Exception as error:  # the compiler leans on numba's private parts, which may change
        _warn_once(f"numba could not compile {title}, so it runs slowly: {error!r}")
        return None
    return code


@cache
def _builder() -> Any:
    try:
        from normdist._compiler import build
    except Exception as error:  # a numba that does not match NumPy or llvmlite fails in many ways
        if not (isinstance(error, ModuleNotFoundError) and error.name == "numba"):
            _warn_once(f"numba failed to import, so arrays run slowly: {error!r}")
        return None
    return build


def _warn_once(message: str) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        warn(message)


def _announce(title: str) -> None:
    """Only where a person is waiting."""
    stream = sys.stderr
    if os.environ.get("NORMDIST_QUIET", "") not in ("", "0"):
        return
    with suppress(AttributeError, OSError, ValueError):  # the stream may be missing, closed or home-made
        if type(stream).__module__.startswith("ipykernel") or stream.isatty():
            message = f"normdist: compiling {title}. This happens once. (NORMDIST_QUIET=1 hides this.)"
            print(message, file=stream, flush=True)
