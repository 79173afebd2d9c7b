"""Whether kernels use the fused multiply-add. Their bits depend on it, so it is known without numba."""

import os
import platform
import sys
from functools import cache

import numpy  # noqa: F401


@cache
def has_fused_multiply_add() -> bool:
    """Where it is one instruction: on the processor that numba's settings name, or else on this one."""
    if platform.machine().lower() not in ("x86_64", "amd64", "x86", "i386", "i686"):
        return True
    if (features := os.environ.get("NUMBA_CPU_FEATURES")) is not None:
        return "+fma" in features.split(",")
    if os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        return False
    core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules.get("numpy.core._multiarray_umath")
    return bool(getattr(core, "__cpu_features__", {}).get("FMA3", True))
