"""The integrand of the separation of variables, on a block of points with the vector lanes across them.

Given the z before it, zₖ must lie in an interval. It is drawn there from a normal with the tilt μₖ as its
mean, by inversion. With Pₖ the probability of that interval under that normal, the point's log weight is

    ψ = Σₖ log Pₖ + μₖ²/2 − μₖzₖ

and the mean of exp ψ over uniform variates is the probability of the box (Genz 1992; Botev 2017).
"""

from collections.abc import Callable
from math import inf, log
from typing import NamedTuple

import numpy as np

from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.inverse._interface import quantile, ten_digit_quantile
from normdist.multivariate._problem.linear import combine
from normdist.multivariate._separation.draws import careful_draw, quick_accurate_draw, quick_draw
from normdist.multivariate._separation.factoring import LOWER, UNBOUNDED, UPPER, WIDTH
from normdist.multivariate._separation.lattice_vector import BITS
from normdist.univariate._interface import rough_cdf, ten_digit_cdf, ten_digit_log

Draw = Callable[..., tuple[float, float]]

BLOCK = 128
# The rows of `Block.steps`: for the current variable, or for each in turn if there is room to keep them.
LOW, HIGH, LENGTH, UNIFORM, LOG_PROBABILITY = range(5)
STEP_ROWS = 5


class Tilted(NamedTuple):
    """One box's row of `Factors`, with its tilt."""

    unit_factor: Matrix
    limits: Matrix
    last_columns: Indices
    rank: int
    tilts: Vector
    first: int  # the variables before this one are drawn already


class Block(NamedTuple):
    """Room for BLOCK points, one in each column."""

    points: Matrix  # a row for each variable: uniform variates, which `weigh` replaces by the z
    log_weights: Vector
    steps: Matrix
    spare: Vector


def new_block(size: int, steps_kept: int) -> Block:
    steps = np.empty((steps_kept * STEP_ROWS, BLOCK))
    return Block(np.empty((size, BLOCK)), np.empty(BLOCK), steps, np.empty(BLOCK))


@noinline
@borrows_arrays
def fill_from_lattice(
    first: int, generator: Vector, random_shift: Vector, block: Block, is_folded: bool
) -> None:
    """Take the uniform variates from a shifted lattice's points, from number `first` on.

    Point i is frac(r(i)·generator + shift), where r reverses the bits of i about the binary point, so that
    every power of two of them is a whole lattice. If it `is_folded`, the tent map |2u − 1| then makes the
    integrand periodic.
    """
    positions = block.spare
    positions[0] = 0.0
    for bit in range(BITS):
        if first >> bit & 1:
            positions[0] += 0.5 ** (bit + 1)
    half = 1
    while half < BLOCK:
        for p in range(half):
            positions[half + p] = positions[p] + 0.5 / half
        half *= 2
    for k in range(min(len(block.points), len(generator))):
        map_into(_coordinate, (generator[k], random_shift[k], is_folded), (positions,), (block.points[k],))


def _coordinate(position: float, terms: tuple[float, float, bool]) -> tuple[float]:
    component, shift, is_folded = terms
    u = position * component
    u = (u - np.floor(u)) + shift
    u -= np.floor(u)
    return (abs(2.0 * u - 1.0) if is_folded else u,)


@noinline
@borrows_arrays
def weigh(box: Tilted, block: Block) -> None:
    """Replace the block's uniform variates by the z, and fill in their log weights."""
    _weigh(box, block, _one_sided, _two_sided)


@noinline
@borrows_arrays
def weigh_to_ten_digits(box: Tilted, block: Block) -> None:
    """The same in half the time, and with all the digits that a probability by a lattice can use."""
    _weigh(box, block, _ten_digit_one_sided, _ten_digit_two_sided)


@borrows_arrays
def _weigh(box: Tilted, block: Block, one_sided: Draw, two_sided: Draw) -> None:
    unit_factor, limits, last_columns, rank, tilts, first = box
    points, log_weights, steps, shift = block
    log_weights.fill(0.0)
    for k in range(first, rank):
        base, tilt, point = k * STEP_ROWS % len(steps), tilts[k], points[k]
        low, high, length = steps[base + LOW], steps[base + HIGH], steps[base + LENGTH]
        step, log_probability = (low, high, length, steps[base + UNIFORM]), steps[base + LOG_PROBABILITY]
        combine(unit_factor, k, k, points, tilt, shift)
        map_into(_shifted, (limits[LOWER, k], limits[UPPER, k], limits[WIDTH, k]), (shift, point), step)
        for i in range(rank, len(last_columns)):
            if last_columns[i] == k:  # a dependent variable adds its limits
                combine(unit_factor, i, k, points, tilt, shift)
                _tighten(limits[LOWER, i], limits[UPPER, i], shift, low, high, length)
        if limits[WIDTH, k] >= UNBOUNDED and rank == len(last_columns):
            map_into(one_sided, 0.0, step, (point, log_probability))
        else:
            map_into(two_sided, 0.0, step, (point, log_probability))
        unsettled = 0
        for p in range(BLOCK):
            unsettled += point[p] != point[p]
        if unsettled:
            map_into(_careful, 0.0, step, (point, log_probability))
        for p in range(BLOCK):
            log_weights[p] += log_probability[p] - tilt * (point[p] + 0.5 * tilt)
        for p in range(BLOCK):
            point[p] += tilt


def _shifted(
    shift: float, uniform: float, limits: tuple[float, float, float]
) -> tuple[float, float, float, float]:
    lower, upper, width = limits
    return lower - shift, upper - shift, width, uniform


@borrows_arrays
def _tighten(lower: float, upper: float, shift: Vector, low: Vector, high: Vector, length: Vector) -> None:
    for p in range(BLOCK):
        low[p], high[p] = max(low[p], lower - shift[p]), min(high[p], upper - shift[p])
    for p in range(BLOCK):
        length[p] = high[p] - low[p]


def _ten_digit_two_sided(
    low: float, high: float, length: float, uniform: float, _: float
) -> tuple[float, float]:
    return quick_draw(
        low, high, length, uniform, ten_digit_cdf, ten_digit_cdf, ten_digit_quantile, ten_digit_log
    )


def _ten_digit_one_sided(
    low: float, high: float, length: float, uniform: float, _: float
) -> tuple[float, float]:
    return quick_draw(low, high, length, uniform, _nothing, ten_digit_cdf, ten_digit_quantile, ten_digit_log)


def _two_sided(low: float, high: float, length: float, uniform: float, _: float) -> tuple[float, float]:
    return quick_accurate_draw(low, high, length, uniform)


def _one_sided(low: float, high: float, length: float, uniform: float, _: float) -> tuple[float, float]:
    return quick_draw(low, high, length, uniform, _nothing, rough_cdf, quantile, log)


def _nothing(_: float) -> float:
    return 0.0


def _careful(low: float, high: float, length: float, uniform: float, _: float) -> tuple[float, float]:
    return careful_draw(low, high, length, uniform)


@borrows_arrays
def highest(log_weights: Vector, count: int) -> float:
    top = -inf
    for p in range(count):
        top = max(top, log_weights[p])
    return top
