"""Any problem: separated, tilted, and averaged over shifted copies of a lattice.

The copies' spread gives the error. Their shifts are fixed, so every call gives the same bits.
"""

from collections.abc import Iterator
from functools import cache
from math import exp, inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import exp_beside
from normdist._numerics.machine import transform
from normdist.multivariate import _ten_digits
from normdist.multivariate._boxes import LATTICE, LOG_ROUNDING, Answers, Boxes, Effort, log_sum
from normdist.multivariate._factoring import Factors, in_given_order
from normdist.multivariate._lattice_vector import BITS, COMPONENTS
from normdist.multivariate._points import BLOCK, LOG_WEIGHT, STEP_ROWS, WORK_ROWS, highest, weigh
from normdist.multivariate._tilt import saddle, well_ordered

COPIES = 10
# Student's 99% is 3.25. The rest allows for stopping as soon as the spread looks small, and for skew.
STANDARD_ERRORS = 3.8
MOST_POINTS = COPIES << BITS
# In units of one variable at one point, 10 to 20 ns: for one task, and for one problem.
TASK_WORK, MOST_WORK = 2e5, 2e9
GIVE_UP = 2**13  # points in each copy, if none has any weight


@cache
def offsets() -> Array:
    """NumPy promises never to change this generator's stream."""
    return np.random.RandomState(0).random_sample((COPIES, len(COMPONENTS)))


def prepared(boxes: Boxes, effort: Effort) -> tuple[Factors, Array]:
    factors = in_given_order(boxes) if effort.points else well_ordered(boxes)
    return factors, saddle(factors).tilts


def rounds(size: int, effort: Effort, cost: float = 1.0) -> Iterator[tuple[int, int, int]]:
    """The first and the last points that each round adds to each copy, and how many go in one task."""
    work = cost * size * (1.0 + size / 400.0)
    task = BLOCK << max(int(log(TASK_WORK / work / BLOCK, 2.0)), 0)
    if effort.points:
        yield 0, 1 << max(-(-effort.points // COPIES) - 1, 0).bit_length(), task
        return
    done, count = 0, BLOCK
    while not done or (count <= 1 << BITS and count * COPIES * work <= MOST_WORK * effort.share):
        yield done, count, task
        done, count = count, 2 * count


def solve(boxes: Boxes, effort: Effort) -> Answers:
    factors, tilts = prepared(boxes, effort)
    count, size = tilts.shape
    sums, logs, errors = np.full((count, COPIES), -inf), np.empty(count), np.empty(count)
    rows, floor = np.arange(count), size * _ten_digits.ERROR
    for first, last, task in rounds(size, effort):
        parts = np.empty((len(rows), COPIES, -((first - last) // task)))
        terms = factors.slopes, factors.limits, factors.own, factors.ranks, tilts, offsets()
        _sum_weights(parts.size, *terms, rows, first, last, task, parts.reshape(-1))
        sums[rows] = np.logaddexp(sums[rows], log_sum(parts))
        logs[rows], errors[rows] = mean_and_error(sums[rows] - log(last))
        tolerances = effort.rows(rows).tolerances(np.exp(logs[rows]))
        is_short = errors[rows] > np.maximum(tolerances - floor, floor - LOG_ROUNDING * logs[rows])
        rows = rows[np.where(logs[rows] > -inf, is_short, last < GIVE_UP)]
        if not len(rows):
            break
    return Answers.of_logs(logs, errors + floor, LATTICE)


def mean_and_error(logs: Array) -> tuple[Array, Array]:
    """Of the copies. With no weight anywhere the value is 0, which is either right or wholly wrong."""
    mean = log_sum(logs) - log(COPIES)
    return mean, np.where(mean > -inf, spread(np.exp(logs - mean[:, None])), 1.0)


def spread(copies: Array) -> Array:
    """The error of their mean, along the last axis."""
    error: Array = copies.std(axis=-1, ddof=1) * (STANDARD_ERRORS / sqrt(COPIES))
    return error


@routine("the lattice method", is_heavy=True)
def _sum_weights(
    start: int,
    stop: int,
    slopes: Stack,
    limits: Stack,
    own: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    shifts: Matrix,
    rows: Indices,
    first: int,
    last: int,
    task: int,
    logs: Vector,
) -> None:
    points, work, steps = (
        np.empty((own.shape[1], BLOCK)),
        np.empty((WORK_ROWS, BLOCK)),
        np.empty((STEP_ROWS, BLOCK)),
    )
    parts, weights = -((first - last) // task), work[LOG_WEIGHT]
    for number in range(start, stop):
        row, copy, begin = (
            rows[number // parts // COPIES],
            number // parts % COPIES,
            first + number % parts * task,
        )
        top, total = -inf, 0.0
        for block in range(begin, min(begin + task, last), BLOCK):
            weigh(
                slopes[row],
                limits[row],
                own[row],
                ranks[row],
                tilts[row],
                shifts[copy],
                block,
                points,
                work,
                steps,
            )
            count = min(last - block, BLOCK)
            new_top = max(top, highest(weights, count))
            if new_top > -inf:
                transform(exp_beside, new_top, weights)
                top, total = new_top, total * exp(top - new_top)
                for p in range(count):
                    total += weights[p]
        logs[number] = top + log(total) if total > 0.0 else -inf
