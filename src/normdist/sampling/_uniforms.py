"""Drawing from a generator, and filling an array a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.random  # which NumPy would load at its first use, where a fork could catch it halfway

from normdist._arrays.operands import Array

BLOCK = 2**15
LOWEST, HIGHEST = 2.0**-54, 1.0 - 2.0**-53  # 0 stands for the middle of the first of 2⁵³ cells
MOST_EMPTY_ROUNDS = 200


def is_quasi_random(rng: Any) -> bool:
    return hasattr(rng, "fast_forward") and hasattr(rng, "d")


def generator(rng: Any) -> Any:
    """The source of draws: the argument if it is one, and else a generator with that seed."""
    if is_quasi_random(rng):
        raise TypeError("rng cannot be a quasi-random engine here: only inversion keeps its even spread")
    if callable(getattr(rng, "random", None)):
        return rng
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a generator or a whole seed from 0 on; got {rng!r}") from error


def inside(uniforms: Any) -> Array:
    """The uniform variates with 0 and 1 moved just inside, where logs and quantiles are finite."""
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


def uniforms(rng: Any, shape: tuple[int, ...]) -> Array:
    if is_quasi_random(rng):
        return quasi_random(rng, shape)
    return filled(rng, shape, lambda source, count: inside(source.random(count)))


def are_single(shape: tuple[int, ...], terms: dict[str, Any]) -> bool:
    """Whether all are numbers. Arrays must not make two results share a draw."""
    for name, value in terms.items():
        given = np.shape(value)
        if len(given) > len(shape) or any(n not in (1, m) for n, m in zip(given[::-1], shape[::-1])):
            raise ValueError(f"{name} must broadcast to size, {shape}; got the shape {given}")
    return not any(map(np.shape, terms.values()))


def filled(rng: Any, shape: tuple[int, ...], batch: Callable[[Any, int], Array]) -> Array:
    """`batch(rng, count)` gives about that many normals. Any beyond the last needed are dropped."""
    rng, normals = generator(rng), np.empty(shape)
    flat, done, empty_rounds = normals.reshape(-1), 0, 0
    while done < flat.size:
        drawn = batch(rng, min(flat.size - done, BLOCK))[: flat.size - done]
        flat[done : done + drawn.size] = drawn
        done += drawn.size
        empty_rounds = 0 if drawn.size else empty_rounds + 1
        if empty_rounds > MOST_EMPTY_ROUNDS:
            raise ValueError("rng is not uniform: every draw from it is rejected")
    return normals
