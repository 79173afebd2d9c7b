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
from normdist.multivariate._covariance.linear import PANEL, add_product, combine
from normdist.multivariate._lattice.draws import careful_draw, quick_accurate_draw, quick_draw
from normdist.multivariate._lattice.factoring import LOWER, UNBOUNDED, UPPER, WIDTH
from normdist.multivariate._lattice.points import BLOCK
from normdist.multivariate._problem.blocks import overlap
from normdist.univariate._interface import rough_cdf, ten_digit_cdf, ten_digit_log

Draw = Callable[[float, float, float, float, float], tuple[float, float]]

# The rows of `Block.steps`: for the current variable, or for each in turn if there is room to keep them.
LOW, HIGH, LENGTH, UNIFORM, LOG_WEIGHT = range(5)
STEP_ROWS = 5
TEN_DIGIT_ERROR = 1e-9  # what the ten-digit functions may add to the relative error, for each variable
# The work of one variable at one point: its draw, the same again in a far or narrow interval, and each term
# of its conditional mean.
DRAW_WORK = 14.0
CAREFUL_WORK = 50.0
TERM_WORK = 0.1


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
    shifts: Matrix  # Σ Cₖⱼzⱼ, for a panel of variables
    spare: Vector


def point_work(size: int) -> float:
    return size * (DRAW_WORK + 0.5 * TERM_WORK * size)


def new_block(size: int, steps_kept: int) -> Block:
    steps, shifts = np.empty((steps_kept * STEP_ROWS, BLOCK)), np.empty((PANEL, BLOCK))
    return Block(np.empty((size, BLOCK)), np.empty(BLOCK), steps, shifts, np.empty(BLOCK))


@noinline
@borrows_arrays
def weigh(box: Tilted, block: Block) -> float:
    """Replace the block's uniform variates by the z, and fill in their log weights. Give the work done."""
    return _weigh(box, block, _one_sided, quick_accurate_draw)


@noinline
@borrows_arrays
def weigh_to_ten_digits(box: Tilted, block: Block) -> float:
    """The same in half the time, and with all the digits that a probability by a lattice can use."""
    return _weigh(box, block, _ten_digit_one_sided, _ten_digit_two_sided)


@borrows_arrays
def _weigh(box: Tilted, block: Block, one_sided: Draw, two_sided: Draw) -> float:
    unit_factor, limits, last_columns, rank, tilts, first = box
    points, log_weights, steps, shifts, spare = block
    work = point_work(len(last_columns))
    log_weights.fill(0.0)
    for k in range(first, rank):
        base, tilt, point = k * STEP_ROWS % len(steps), tilts[k], points[k]
        interval = steps[base + LOW], steps[base + HIGH], steps[base + LENGTH]
        step, log_weight = (*interval, steps[base + UNIFORM]), steps[base + LOG_WEIGHT]
        map_into(_shifted, _side(limits, k), (shifts[_fill_shift(box, block, k)], point), step)
        for i in range(rank, len(last_columns)):
            if last_columns[i] == k:  # a dependent variable adds its limits
                combine(unit_factor, i, k, points, 0.0, spare)
                map_into(_tightened, _side(limits, i), (*interval, spare), interval)
        if limits[WIDTH, k] >= UNBOUNDED and rank == len(last_columns):
            map_into(one_sided, tilt, step, (point, log_weight))
        else:
            map_into(two_sided, tilt, step, (point, log_weight))
        unsettled = 0
        for p in range(BLOCK):
            unsettled += point[p] != point[p]
        if unsettled:
            map_into(careful_draw, tilt, step, (point, log_weight))
            work += CAREFUL_WORK
        for p in range(BLOCK):
            log_weights[p] += log_weight[p]
    return BLOCK * work


@borrows_arrays
def _fill_shift(box: Tilted, block: Block, k: int) -> int:
    """Fill in Σ Cₖⱼzⱼ over j < k, and give its row of the block's shifts.

    The terms before a panel of variables are summed for all of them at once.
    """
    place = (k - box.first) % PANEL
    if place == 0:
        count = min(PANEL, box.rank - k)
        block.shifts[:count].fill(0.0)
        add_product(
            block.shifts[:count, :BLOCK], box.unit_factor[k : k + count, :k], block.points[:k, :BLOCK], 1.0
        )
    recent = slice(k - place, k)
    own = block.shifts[place : place + 1, :BLOCK]
    add_product(own, box.unit_factor[k : k + 1, recent], block.points[recent, :BLOCK], 1.0)
    return place


@borrows_arrays
def _side(limits: Matrix, i: int) -> tuple[float, float, float]:
    return limits[LOWER, i], limits[UPPER, i], limits[WIDTH, i]


def _shifted(
    shift: float, uniform: float, side: tuple[float, float, float]
) -> tuple[float, float, float, float]:
    lower, upper, width = side
    return lower - shift, upper - shift, width, uniform


def _tightened(
    low: float, high: float, length: float, shift: float, side: tuple[float, float, float]
) -> tuple[float, float, float]:
    lower, upper, width = side
    return overlap(low, high, length, lower - shift, upper - shift, width)


def _ten_digit_two_sided(
    low: float, high: float, length: float, uniform: float, tilt: float
) -> tuple[float, float]:
    return quick_draw(
        low, high, length, uniform, tilt, ten_digit_cdf, ten_digit_cdf, ten_digit_quantile, ten_digit_log
    )


def _ten_digit_one_sided(
    low: float, high: float, length: float, uniform: float, tilt: float
) -> tuple[float, float]:
    return quick_draw(
        low, high, length, uniform, tilt, _nothing, ten_digit_cdf, ten_digit_quantile, ten_digit_log
    )


def _one_sided(low: float, high: float, length: float, uniform: float, tilt: float) -> tuple[float, float]:
    return quick_draw(low, high, length, uniform, tilt, _nothing, rough_cdf, quantile, log)


def _nothing(_: float) -> float:
    return 0.0


@borrows_arrays
def highest(log_weights: Vector, count: int) -> float:
    top = -inf
    for p in range(count):
        top = max(top, log_weights[p])
    return top
