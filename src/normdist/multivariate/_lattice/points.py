"""Random shifts of an extensible rank-one lattice (Cools, Kuo and Nuyens 2006)."""

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._lattice import generating_vector

SHIFTS = 10
BITS = 26  # a position times a component is then exact, and no cap on work allows more points


def _scrambled(numbers: Array) -> Array:
    """A hash of unsigned 64-bit integers: the output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    numbers = (numbers + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    hashes: Array = numbers ^ (numbers >> np.uint64(31))
    return hashes


def _extended(components: tuple[float, ...]) -> list[float]:
    """The components with random leading bits, which count once the lattice outgrows the searched sizes.

    A list compiles to an array.
    """
    searched = generating_vector.BITS
    leading = _scrambled(np.arange(len(components), dtype=np.uint64)) >> np.uint64(64 - BITS + searched)
    return [component + bits * 2.0**searched for component, bits in zip(components, leading.tolist())]


GENERATOR = _extended(generating_vector.COMPONENTS)
FEW_GENERATOR = _extended(generating_vector.FEW_COMPONENTS)


def random_shifts(seeds: Array, size: int) -> Array:
    """For each seed, a row of uniform variates for each shift."""
    counters = np.arange(size * SHIFTS, dtype=np.uint64).reshape(size, SHIFTS).T
    bits = _scrambled(_scrambled(seeds)[:, None, None] + counters) >> np.uint64(11)
    return np.ascontiguousarray(bits * 2.0**-53)


@noinline
@borrows_arrays
def fill_from_lattice(
    first: int, generator: Vector, random_shift: Vector, is_folded: bool, positions: Vector, uniforms: Matrix
) -> None:
    """Fill in a row of `uniforms` for each variable, from a shifted lattice's points from number `first` on.

    Point i is frac(r(i)·generator + shift), where r reverses the bits of i about the binary point, so that
    every power of two of them is a whole lattice. If it `is_folded`, the tent map |2u − 1| then makes the
    integrand periodic. `positions` is room for r.
    """
    positions[0] = 0.0
    for bit in range(BITS):
        if first >> bit & 1:
            positions[0] += 0.5 ** (bit + 1)
    half = 1
    while half < len(positions):
        for p in range(half):
            positions[half + p] = positions[p] + 0.5 / half
        half *= 2
    for k in range(min(len(uniforms), len(generator))):
        map_into(_coordinate, (generator[k], random_shift[k], is_folded), (positions,), (uniforms[k],))


def _coordinate(position: float, terms: tuple[float, float, bool]) -> tuple[float]:
    component, shift, is_folded = terms
    u = position * component
    u = (u - np.floor(u)) + shift
    u -= np.floor(u)
    return (abs(2.0 * u - 1.0) if is_folded else u,)
