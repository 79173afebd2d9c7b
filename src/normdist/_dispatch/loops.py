"""Chooses the loop for a call: compiled where it can be, else interpreted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from normdist._dispatch import source
from normdist._dispatch.notices import warn

if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise, Kernel

SLOW_FROM = 10_000
_compiled: dict[tuple[Any, ...], Kernel] = {}
_advice = ["this array runs slowly, one element at a time: install normdist[fast] to compile it with numba"]


def choose(
    spec: Elementwise, is_standard: bool, functions: Sequence[Kernel], size: int
) -> tuple[Kernel, bool]:
    """A loop over contiguous doubles, and whether it releases the GIL."""
    if not functions or spec.is_own(functions):
        key = spec, is_standard, *functions
        if key in _compiled:
            return _compiled[key], True
        compile_loop = _compiler()
        if compile_loop is not None:
            return _compiled.setdefault(key, compile_loop(spec, is_standard, functions)), True
        if size >= SLOW_FROM and _advice:
            warn(_advice.pop())
    return _interpreted(spec, is_standard, functions), False


@cache
def _compiler() -> Callable[..., Kernel] | None:
    try:
        from normdist._dispatch import compiled_loops
    except Exception as error:  # a numba that does not match NumPy or llvmlite fails in many ways
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        if not is_absent and _advice:
            _advice.clear()
            warn(f"numba failed to import, so arrays run slowly: {error!r}")
        return None
    return None if compiled_loops.is_disabled() else compiled_loops.compile_loop


def _interpreted(spec: Elementwise, is_standard: bool, functions: Sequence[Kernel]) -> Kernel:
    loop = source.loop(spec, is_standard, spec.interpreted(functions))

    def run(*arrays: Any) -> Any:
        # Python floats are quicker than NumPy's, and never warn.
        return loop(*(array.tolist() for array in arrays[: -spec.outputs]), *arrays[-spec.outputs :])

    return run
