"""What the processor that code is made for can do."""

from functools import cache

from normdist._compiler import internals


def _is_x86() -> bool:
    return internals.target()[0].startswith(("x86", "i686"))


def _has(feature: str) -> bool:
    return f"+{feature}" in internals.target()[2].split(",")


@cache
def has_fused_multiply_add() -> bool:
    return not _is_x86() or _has("fma")


@cache
def lanes() -> int:
    """The doubles in a vector register: AVX-512, AVX, or SSE2 and NEON."""
    return 8 if _has("avx512f") else 4 if _has("avx") else 2
