"""Machine code, or None where there can be none. Nothing here imports numba until some is asked for."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from normdist._compiler.cache import may_hold
from normdist._compiler.thread import run_sheltered, with_room_for_frames
from normdist._definition.forks import no_fork
from normdist._definition.notices import show, warn

if TYPE_CHECKING:
    from collections.abc import Callable

    from normdist._definition.callables import Kernel
    from normdist._definition.definition import Form


class Piece(NamedTuple):
    """What is compiled, and stored, as one."""

    name: str  # in the cache
    title: str  # for people
    builder: str  # the function in `build` that makes it
    arguments: tuple[Any, ...]


_code: dict[str, Kernel | None] = {}
_problems: list[str] = []  # to warn of, in the caller's thread
_lock = threading.RLock()
_has_warned = False
_withheld: set[str] = set()  # the pieces that are not in the cache, and may not be compiled
MODES = "auto", "always", "never"


def mode() -> str:
    """When to compile."""
    chosen = os.environ.get("NORMDIST_COMPILE", "").strip().lower() or "auto"
    if chosen not in MODES:
        raise ValueError(f"NORMDIST_COMPILE must be auto, always or never; got {chosen!r}")
    return chosen


def loop(form: Form, stage: int) -> Piece:
    """`loop(start, stop, *inputs, *outputs)`, which releases the GIL and counts the elements left NaN.

    After the first stage it takes those elements alone. Each operand must be a float, a row of doubles
    or a contiguous row of float32: it does not check.
    """
    title = f"{form.definition.title} for arrays" + (", for its harder elements" if stage else "")
    return Piece(f"loop_{form.identifier}_{stage}", title, "loop", (form, stage))


def scalar(form: Form) -> Piece:
    """A function of one float for each of the form's labels."""
    return Piece(f"scalar_{form.identifier}", f"{form.definition.title} for scalars", "scalar", (form,))


def routine(function: Kernel, title: str) -> Piece:
    """The piece for a routine. It releases the GIL, and does not check its arguments' layouts."""
    name = f"{function.__module__.removeprefix('normdist.')}.{function.__name__}".replace(".", "_")
    return Piece(f"routine_{name}", title, "routine", (function,))


def machine_code(piece: Piece) -> Kernel | None:
    """The piece's machine code: from the cache, or else compiled now."""
    if piece.name not in _code and mode() == "never" and _is_installed_and_on() and not may_hold(piece.name):
        _withheld.add(piece.name)  # with no need to import numba
        _code[piece.name] = None
    if piece.name not in _code:
        _sheltered(lambda: piece.name in _code or _code.setdefault(piece.name, _attempt(piece)))
    return _code[piece.name]


def may_compile(piece: Piece) -> bool:
    """False if numba is missing or switched off, or has failed on this piece."""
    if has_started() and (_builder() is None or _builder().is_disabled()):
        return False
    return _is_installed_and_on() and _code.get(piece.name, True) is not None


def is_withheld(piece: Piece) -> bool:
    """Whether only NORMDIST_COMPILE=never leaves it without machine code."""
    return piece.name in _withheld


def has_warned() -> bool:
    return _has_warned


def has_started() -> bool:
    return _builder.cache_info().currsize > 0


def is_stored(piece: Piece) -> bool:
    """Whether another process would find it on disk."""
    return bool(_sheltered(lambda: _builder() is not None and _builder().is_stored(piece.name)))


def mark_as_filled_ahead() -> None:
    """So that a process which finds this cache made for another processor says so."""
    _sheltered(lambda: _builder().mark_as_filled_ahead())


def advise(piece: Piece, consequence: str) -> None:
    """Say once why there is no machine code."""
    if is_withheld(piece):
        _warn_once(
            f"{consequence}: NORMDIST_COMPILE is never, and the cache has no code for {piece.title}. "
            "Fill it with `python -m normdist compile`"
        )
        return
    builder = _builder() if has_started() else _sheltered(_builder)
    if builder is None:
        _warn_once(f"{consequence}: install normdist[fast] to compile it with numba")
    elif builder.is_disabled():
        _warn_once(f"{consequence}: unset NUMBA_DISABLE_JIT to compile it")


def _sheltered(task: Callable[[], Any]) -> Any:
    """Run a task that imports or calls numba, one at a time, where no signal or fork can break in."""
    results = []
    _guard_logging()

    def run() -> None:
        with no_fork:
            _load_extensions()
            with _lock:
                results.append(task())

    run_sheltered(lambda: with_room_for_frames(run))
    while _problems:
        _warn_once(_problems.pop(0))
    return results[0] if results else None


@cache
def _guard_logging() -> None:
    """numba logs as it works, so a fork must wait for it before the handler of `logging` takes that lock."""
    with no_fork:
        import logging  # noqa: F401

        no_fork.guard_forks()


def _load_extensions() -> None:
    """With no lock held, since a thread that is importing one of numba's extensions may want it."""
    with suppress(Exception):  # the task will meet the same fault, and report it
        _builder().load_extensions()


@cache
def _is_installed_and_on() -> bool:
    is_installed = sys.modules["numba"] if "numba" in sys.modules else find_spec("numba")
    return is_installed is not None and os.environ.get("NUMBA_DISABLE_JIT", "") in ("", "0")


def _attempt(piece: Piece) -> Kernel | None:
    builder = _builder()
    if builder is None or builder.is_disabled():
        return None
    try:
        code: Kernel | None = builder.loaded(piece, mode() == "never", _problems.append)
        if code is None and mode() == "never":
            _withheld.add(piece.name)
        elif code is None:
            _announce(piece.title)
            code = builder.compiled(piece, _problems.append)
    except Exception as error:  # the compiler leans on numba's private parts, which may change
        _problems.append(f"numba could not compile {piece.title}, so it runs slowly: {error!r}")
        return None
    return code


@cache
def _builder() -> Any:
    """It must first be called by way of `_sheltered`."""
    try:
        from normdist._compiler import build
    except Exception as error:  # a numba that does not match NumPy or llvmlite fails in many ways
        if not (isinstance(error, ModuleNotFoundError) and error.name == "numba"):
            _problems.append(f"numba failed to import, so arrays run slowly: {error!r}")
        return None
    return build


def _warn_once(message: str) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        warn(message)


def _announce(title: str) -> None:
    show(f"normdist: compiling {title}. This happens once. (NORMDIST_QUIET=1 hides this.)\n")
