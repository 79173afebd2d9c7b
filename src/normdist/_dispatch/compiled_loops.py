"""Compiled loops over arrays, kept in numba's disk cache under a key that any upgrade changes."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.compiler_lock import global_compiler_lock

from normdist._dispatch import compiler, registry, source

if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise, Kernel

OLDEST_NUMBA = 0, 61
if numba.version_info.short < OLDEST_NUMBA:
    raise ImportError(f"numba {numba.__version__} is too old")

INPUT = numba.types.Array(numba.float64, 1, "C", readonly=True)
OUTPUT = numba.types.Array(numba.float64, 1, "C")


def _fingerprint() -> str | None:
    """numba's own key sees one file, and a loop's code comes from many.

    None if the files cannot vouch for the code in memory: they are missing, or changed since the import.
    """
    paths = sorted(Path(__file__).parent.parent.rglob("*.py"))
    if not paths or any(path.stat().st_ctime > registry.IMPORTED_AT for path in paths):
        return None
    digest = hashlib.sha256(f"{numba.__version__} {get_host_cpu_name()}".encode())
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()


registry.teach_numba()
if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compile would wait on this lock for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=lambda: global_compiler_lock.__init__(),
    )


def compile_loop(
    spec: Elementwise, is_standard: bool, functions: Sequence[Kernel], cache: bool = True
) -> Kernel:
    # Each loop gets files of its own, so processes that race write the same thing.
    fingerprint = _fingerprint()
    variant = [fingerprint, is_standard, *((f.__module__, f.__name__) for f in functions)]
    suffix = "_" + hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
    loop = source.loop(spec, is_standard, functions, suffix)
    inputs = loop.__code__.co_argcount - spec.outputs
    signature = (INPUT,) * inputs + (OUTPUT,) * spec.outputs

    bound = compiler.rebound(loop)
    bound.__globals__["link"] = compiler.link

    def build(cached: bool) -> Kernel:
        compiled: Kernel = numba.njit([signature], nogil=True, cache=cached, **compiler.OPTIONS)(bound)
        return compiled

    with global_compiler_lock:
        try:
            return build(cache and fingerprint is not None)
        except Exception:
            # No writable folder, a full disk or a damaged file. Any other fault is raised again here.
            return build(False)


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)
