"""Four ways from uniforms to normals. Each takes its uniforms in the order of the classic scalar loop."""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.inverse import ppf
from normdist.sampling._uniforms import inside


def inversion(rng: Any, count: int) -> Any:
    return ppf(inside(rng.random(count)))


def box_muller(rng: Any, count: int) -> Array:
    first, second = _pairs(rng, (count + 1) // 2)
    radius, angle = np.sqrt(-2.0 * np.log(first)), 2.0 * np.pi * second
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)]).ravel()


def polar(rng: Any, count: int) -> Array:
    first, second = 2.0 * _pairs(rng, (count + 1) // 2) - 1.0
    square = first * first + second * second
    kept = np.flatnonzero((square > 0.0) & (square < 1.0))
    square = square[kept]
    factor = np.sqrt(-2.0 * np.log(square) / square)
    return np.column_stack([first[kept] * factor, second[kept] * factor]).ravel()


def rejection(rng: Any, count: int) -> Array:
    first, second = _pairs(rng, count)
    size = -np.log(2.0 * np.minimum(first, 1.0 - first))
    laplace: Array = np.copysign(size, first - 0.5)
    return laplace.compress(second < np.exp(-0.5 * (size - 1.0) ** 2))


def _pairs(rng: Any, count: int) -> Array:
    return inside(rng.random(2 * count)).reshape(count, 2).T
