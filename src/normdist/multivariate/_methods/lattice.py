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
    weigh_to_ten_digits,
)
from normdist.multivariate._separation.lattice_vector import BITS, COMPONENTS
from normdist.multivariate._separation.tilt import saddle, well_ordered

GENERATOR = list(COMPONENTS)  # a list compiles to an array
SHIFTS = 10
# Student's 99% is 3.25. The rest allows for stopping as soon as the spread looks small, and for skew.
STANDARD_ERRORS = 3.8
TEN_DIGIT_ERROR = 1e-9  # what the ten-digit functions may add to the relative error, for each variable
MOST_POINTS = SHIFTS << BITS
# In units of one variable at one point, 10 to 20 ns: for one task, and for one problem.
TASK_WORK, MOST_WORK = 2e5, 2e9
GIVE_UP = 2**13  # points for each shift, if none has any weight
PILOTS_AFTER = 1, 5  # rounds. Common factors converge faster, so their gain may show only at the second.
# A pilot pays only if the error is this many times the tolerance, and the cap allows these further rounds.
# Its fixed cost counts for less, the more variables and rounds there have been.
PILOT_FROM, PILOT_FROM_IN_FEW, LEAST_ROUNDS_LEFT = 6.0, 200.0, 3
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
    """A row for each shift. Stream k starts at column k. NumPy promises never to change these numbers."""
    return np.tile(np.random.RandomState(0).random_sample((SHIFTS, len(COMPONENTS))), 2)


def prepared(boxes: Boxes, effort: Effort) -> tuple[Factors, Array]:
    """The factors and the tilts. With fixed points the order is fixed too, so that the result is smooth."""
    factors = in_given_order(boxes) if effort.points else well_ordered(boxes)
    return factors, saddle(factors).tilts


def _work_of_a_point(size: int) -> float:
    return size * (1.0 + size / 400.0)


def budget_for(points: float, size: int) -> float:
    """The fraction of the cap on work that allows this many points."""
    return min(points * _work_of_a_point(size) / MOST_WORK, 1.0)


def rounds(size: int, effort: Effort, cost: float = 1.0) -> Iterator[Round]:
    """Each doubles the lattice, until the cap on work. `cost` is that of a point, beside `solve`'s."""
    work = cost * _work_of_a_point(size)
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

    A row that is still far from its tolerance after some rounds has those again with common factors first.
    They can do harm, so it keeps them only if the error is clearly smaller.
    """
    factors, tilts = prepared(boxes, effort)
    (count, size), schedule = tilts.shape, list(rounds(tilts.shape[1], effort))
    plain = _Estimates(Integrands(factors, tilts, np.empty((count, 0, 0))), effort)
    for stop in PILOTS_AFTER:
        if len(schedule) < stop + LEAST_ROUNDS_LEFT:
            break
        plain.extend(schedule[:stop])
        far = plain.short_by(PILOT_FROM + PILOT_FROM_IN_FEW / size / stop)
        far = far[factors.ranks[far] == size]
        for places, extended, own_tilts, roots in with_common_factors(boxes.rows(far)):
            rows, pilot = (
                far[places],
                _Estimates(Integrands(extended, own_tilts, roots), effort.rows(far[places])),
            )
            pilot.extend(schedule[:stop])
            is_better = pilot.errors < PILOT_GAIN * plain.errors[rows]
            pilot.is_short &= is_better
            pilot.extend(schedule)
            rows = rows[is_better]
            plain.logs[rows], plain.errors[rows] = pilot.logs[is_better], pilot.errors[is_better]
            plain.is_short[rows] = False
    plain.extend(schedule)
    return Answers.of_logs(plain.logs, plain.errors + plain.floor, LATTICE)


class _Estimates:
    """The logs and relative errors of some rows, from the rounds so far."""

    def __init__(self, integrands: Integrands, effort: Effort) -> None:
        count, size = integrands.tilts.shape
        self.integrands, self.effort, self.floor, self.points = integrands, effort, size * TEN_DIGIT_ERROR, 0
        self.sums, self.is_short = np.full((count, SHIFTS), -inf), np.ones(count, bool)
        self.logs, self.errors = np.zeros((2, count))
        self.streams = (
            np.zeros(count, np.int64) if effort.streams is None else effort.streams % len(COMPONENTS)
        )

    def extend(self, schedule: list[Round]) -> None:
        """Go on with the rounds that are not done yet, for the rows that are short of their tolerance."""
        for points in schedule:
            if points.first >= self.points and len(rows := np.flatnonzero(self.is_short)):
                self.sums[rows] = np.logaddexp(
                    self.sums[rows], _log_sums(self.integrands, rows, points, self.streams)
                )
                logs, errors = _mean_and_error(self.sums[rows], points)
                tolerances = self.effort.rows(rows).tolerances(np.exp(logs))
                is_short = errors > np.maximum(tolerances - self.floor, self.floor - LOG_ROUNDING * logs)
                self.is_short[rows] = np.where(logs > -inf, is_short, points.last < GIVE_UP)
                self.logs[rows], self.errors[rows], self.points = logs, errors, points.last

    def short_by(self, ratio: float) -> Array:
        """The rows whose errors are still this many times their tolerances."""
        return np.flatnonzero(
            self.is_short & (self.errors > ratio * self.effort.tolerances(np.exp(self.logs)))
        )


def _log_sums(integrands: Integrands, rows: Array, points: Round, streams: Array) -> Array:
    """The log of the total weight of a round's points, for each of `rows` and each shift."""
    factors, tilts, roots = integrands
    parts = np.empty((len(rows), SHIFTS, -((points.first - points.last) // points.task)))
    boxes = factors.unit_factors, factors.limits, factors.last_columns, factors.ranks, tilts, roots
    _sum_weights(parts.size, *boxes, random_shifts(), streams, rows, *points, parts)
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
    streams: Indices,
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
            fill_from_lattice(point, GENERATOR, shifts[shift, streams[row] :], block, True)
            draw_factors(roots[row], tilts[row], block, factor_weights)
            weigh_to_ten_digits(box, block)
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
