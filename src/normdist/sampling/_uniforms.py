"""Drawing from a generator, and filling an array a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from normdist._arrays.operands import Array

BLOCK = 2**15
LOWEST, HIGHEST = 2.0**-54, 1.0 - 2.0**-53  # 0 stands for the middle of the first of 2⁵³ cells
MOST_EMPTY_ROUNDS = 200


def is_quasi_random(rng: Any) -> bool:
    return hasattr(rng, "fast_forward") and hasattr(rng, "d")


def inside(uniforms: Any) -> Array:
    """With 0 and 1 moved just inside, where logs and quantiles are finite."""
    return np.clip(np.asarray(uniforms, np.float64), LOWEST, HIGHEST)


def quasi_random(engine: Any, shape: tuple[int, ...]) -> Array:
    """Each point stays whole, along the last axis."""
    dimension = engine.d
    if len(shape) == 1 and dimension > 1:
        shape = (*shape, dimension)
    if dimension != 1 and shape[-1:] != (dimension,):
        raise ValueError(
            f"size must be a count of points, or end in the engine's dimension {dimension}; got {shape}"
        )
    count = int(np.prod(shape)) // dimension
    return inside(engine.random(count)).reshape(shape) if count else np.empty(shape)


def filled(rng: Any, shape: tuple[int, ...], batch: Callable[[Any, int], Array]) -> Array:
    """`batch(rng, count)` gives about that many normals. Any beyond the last needed are dropped."""
    if is_quasi_random(rng):
        raise TypeError("rng cannot be a quasi-random engine here: only inversion keeps its even spread")
    if not callable(getattr(rng, "random", None)):
        raise TypeError(f"rng must be a generator, such as numpy.random.default_rng(seed); got {rng!r}")
    normals = np.empty(shape)
    flat, done, empty_rounds = normals.reshape(-1), 0, 0
    while done < flat.size:
        drawn = batch(rng, min(flat.size - done, BLOCK))[: flat.size - done]
        flat[done : done + drawn.size] = drawn
        done += drawn.size
        empty_rounds = 0 if drawn.size else empty_rounds + 1
        if empty_rounds > MOST_EMPTY_ROUNDS:
            raise ValueError("rng is not uniform: every draw from it is rejected")
    return normals
