"""Any box: the tilted integrand, averaged over random shifts of an extensible lattice.

The spread of the shifts' means gives the error, and the lattice doubles until that is small enough (Genz and
Bretz 2009). The shifts come from a fixed seed, so every call gives the same bits.
"""

from collections.abc import Iterator
from functools import cache
from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack
from normdist._numerics.elementary import exp_difference
from normdist._numerics.limits import LOG_ROUNDING
from normdist._numerics.machine import transform
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.batches import log_sum
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.common_factors import draw_factors, with_common_factors
from normdist.multivariate._separation.factoring import Factors, in_given_order
from normdist.multivariate._separation.integrand import (
    BLOCK,
    Tilted,
    fill_from_lattice,
    highest,
    new_block,
    weigh,
)
from normdist.multivariate._separation.lattice_vector import BITS, COMPONENTS
from normdist.multivariate._separation.tilt import saddle, well_ordered

SHIFTS = 10
# Student's 99% is 3.25. The rest allows for stopping as soon as the spread looks small, and for skew.
STANDARD_ERRORS = 3.8
TEN_DIGIT_ERROR = 1e-9  # what the ten-digit functions may add to the relative error, for each variable
MOST_POINTS = SHIFTS << BITS
# In units of one variable at one point, 10 to 20 ns: for one task, and for one problem.
TASK_WORK, MOST_WORK = 2e5, 2e9
GIVE_UP = 2**13  # points for each shift, if none has any weight
# Common factors get a pilot if the error is this many times the tolerance, and the cap allows these rounds.
PILOT_FROM, PILOT_FROM_IN_FEW, PILOT_ROUNDS = 6.0, 100.0, 4
PILOT_GAIN = 0.7


class Integrands(NamedTuple):
    factors: Factors
    tilts: Array
    roots: Array  # (rows, k, k): the L of `common_factors.py`, for k ≥ 0 factors


class Round(NamedTuple):
    """The points from `first` up to `last`, for each shift, in tasks of `task` points."""

    first: int
    last: int
    task: int


@cache
def random_shifts() -> Array:
    """NumPy promises never to change this generator's stream."""
    return np.random.RandomState(0).random_sample((SHIFTS, len(COMPONENTS)))


def prepared(boxes: Boxes, effort: Effort) -> tuple[Factors, Array]:
    """The factors and the tilts. With fixed points the order is fixed too, so that the result is smooth."""
    factors = in_given_order(boxes) if effort.points else well_ordered(boxes)
    return factors, saddle(factors).tilts


def rounds(size: int, effort: Effort, cost: float = 1.0) -> Iterator[Round]:
    """Each doubles the lattice, until the cap on work. `cost` is that of a point, beside `solve`'s."""
    work = cost * size * (1.0 + size / 400.0)
    task = BLOCK << max(int(log(TASK_WORK / work / BLOCK, 2.0)), 0)
    if effort.points:
        yield Round(0, 1 << max(-(-effort.points // SHIFTS) - 1, 0).bit_length(), task)
        return
    done, count = 0, BLOCK
    while not done or (count <= 1 << BITS and count * SHIFTS * work <= MOST_WORK * effort.budget):
        yield Round(done, count, task)
        done, count = count, 2 * count


def solve(boxes: Boxes, effort: Effort) -> Answers:
    """Each row's probability, to its tolerance or else as far as the cap on work allows.

    A row that the first round leaves far from its tolerance has that round again with common factors first.
    They can do harm, so it keeps them only if the error is clearly smaller.
    """
    factors, tilts = prepared(boxes, effort)
    (count, size), schedule = tilts.shape, list(rounds(tilts.shape[1], effort))
    plain, answers = Integrands(factors, tilts, np.empty((count, 0, 0))), Answers.certain(count)
    sums, is_plain = _log_sums(plain, np.arange(count), schedule[0]), np.ones(count, bool)
    logs, errors = _mean_and_error(sums, schedule[0])
    is_far = errors > (PILOT_FROM + PILOT_FROM_IN_FEW / size) * effort.tolerances(np.exp(logs))
    if len(schedule) > PILOT_ROUNDS and len(far := np.flatnonzero(is_far & (factors.ranks == size))):
        for rows, *parts in with_common_factors(boxes.rows(far)):
            other, rows = Integrands(*parts), far[rows]
            pilot = _log_sums(other, np.arange(len(rows)), schedule[0])
            kept = np.flatnonzero(_mean_and_error(pilot, schedule[0])[1] < PILOT_GAIN * errors[rows])
            answers.put(rows[kept], _converged(other, kept, pilot[kept], schedule, effort.rows(rows[kept])))
            is_plain[rows[kept]] = False
    rows = np.flatnonzero(is_plain)
    answers.put(rows, _converged(plain, rows, sums[rows], schedule, effort.rows(rows)))
    return answers


def _converged(
    integrands: Integrands, chosen: Array, sums: Array, schedule: list[Round], effort: Effort
) -> Answers:
    """The probabilities of the `chosen` rows, whose first round gave `sums`, after as many as each needs."""
    logs, errors = np.empty((2, len(chosen)))
    rows, floor = np.arange(len(chosen)), integrands.tilts.shape[1] * TEN_DIGIT_ERROR
    for points in schedule:
        if points.first:
            sums[rows] = np.logaddexp(sums[rows], _log_sums(integrands, chosen[rows], points))
        logs[rows], errors[rows] = _mean_and_error(sums[rows], points)
        tolerances = effort.rows(rows).tolerances(np.exp(logs[rows]))
        is_short = errors[rows] > np.maximum(tolerances - floor, floor - LOG_ROUNDING * logs[rows])
        rows = rows[np.where(logs[rows] > -inf, is_short, points.last < GIVE_UP)]
        if not len(rows):
            break
    return Answers.of_logs(logs, errors + floor, LATTICE)


def _log_sums(integrands: Integrands, rows: Array, points: Round) -> Array:
    """The log of the total weight of a round's points, for each of `rows` and each shift."""
    factors, tilts, roots = integrands
    parts = np.empty((len(rows), SHIFTS, -((points.first - points.last) // points.task)))
    boxes = factors.unit_factors, factors.limits, factors.last_columns, factors.ranks, tilts, roots
    _sum_weights(parts.size, *boxes, random_shifts(), rows, *points, parts)
    return log_sum(parts)


def _mean_and_error(sums: Array, points: Round) -> tuple[Array, Array]:
    """The log of the mean over the shifts, and its relative error.

    With no weight anywhere the value is 0, which is either right or wholly wrong.
    """
    logs = sums - log(points.last)
    mean = log_sum(logs) - log(SHIFTS)
    return mean, np.where(mean > -inf, error_of_mean(np.exp(logs - mean[:, None])), 1.0)


def error_of_mean(estimates: Array) -> Array:
    """A 99% bound on the error of the mean of the shifts' estimates, which lie along the last axis."""
    error: Array = estimates.std(axis=-1, ddof=1) * (STANDARD_ERRORS / sqrt(SHIFTS))
    return error


@routine("the lattice method", is_heavy=True)
def _sum_weights(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    roots: Stack,
    shifts: Matrix,
    rows: Indices,
    first: int,
    last: int,
    task: int,
    logs: Stack,
) -> None:
    """Each task fills in one of `logs`, by row, shift and part: the log of its points' total weight."""
    block, parts = new_block(tilts.shape[1], 1), logs.shape[2]
    weights, factor_weights = block.log_weights, np.empty(BLOCK)
    for number in range(start, stop):
        place, shift, part = number // parts // SHIFTS, number // parts % SHIFTS, number % parts
        row, begin = rows[place], first + part * task
        box = Tilted(
            unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], roots.shape[1]
        )
        top, total = -inf, 0.0  # the total is in units of exp(top)
        for point in range(begin, min(begin + task, last), BLOCK):
            fill_from_lattice(point, shifts[shift], block)
            draw_factors(roots[row], tilts[row], block, factor_weights)
            weigh(box, block)
            for p in range(BLOCK):
                weights[p] += factor_weights[p]
            count = min(last - point, BLOCK)
            new_top = max(top, highest(weights, count))
            if new_top > -inf:
                transform(exp_difference, new_top, weights)
                top, total = new_top, total * exp(top - new_top)
                for p in range(count):
                    total += weights[p]
        logs[place, shift, part] = top + log(total) if total > 0.0 else -inf
