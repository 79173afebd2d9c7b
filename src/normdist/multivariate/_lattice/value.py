"""The probability of any box: the tilted integrand's mean over the lattice."""

from math import exp, inf, log

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack
from normdist._numerics.elementary import exp_difference
from normdist._numerics.limits import LOG_ROUNDING
from normdist._numerics.machine import transform
from normdist.multivariate._batches import in_batches, log_sum, put, take
from normdist.multivariate._lattice.common_factors import draw_factors, with_common_factors
from normdist.multivariate._lattice.cuts import Cuts, cuts_of, survey
from normdist.multivariate._lattice.factoring import factoring_work
from normdist.multivariate._lattice.integrand import (
    TEN_DIGIT_ERROR,
    Tilted,
    highest,
    new_block,
    point_work,
    weigh_to_ten_digits,
)
from normdist.multivariate._lattice.points import BLOCK, GENERATOR, SHIFTS, fill_from_lattice, random_shifts
from normdist.multivariate._lattice.proposals import Proposals, misfit_errors, proposals_for
from normdist.multivariate._lattice.rounds import Rounds, error_of_mean, points_within
from normdist.multivariate._lattice.tilt import tilting_work
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

TASK_WORK = 3e6  # a thread takes about this much at a time
GIVE_UP = 2**13  # points for each shift, if none has any weight
# Points for each shift. Common factors converge faster, so their gain may show only at the second pilot.
PILOTS_AFTER = BLOCK, 16 * BLOCK
# A pilot pays only if the error is this many times the tolerance.
PILOT_FROM = 6.0
# Its fixed cost adds this to that ratio, over the number of variables and of rounds so far.
PILOT_FIXED_COST = 200.0
PILOT_WORK_LEFT = 8.0  # the work that must be left, as a multiple of the pilot's
PILOT_GAIN = 0.7  # common factors can do harm, so they are kept only if they cut the error to this fraction


def least_work(size: int, points: float | None = None) -> float:
    """That of the set-up, and of one round or else of these points."""
    return factoring_work(size) + tilting_work(size) + (points or SHIFTS * BLOCK) * point_work(size)


def solve(boxes: Boxes, effort: Effort) -> Answers:
    """Each row's probability, to its tolerance or else as far as its work allows."""
    return in_batches(
        len(boxes.lower), boxes.size**2 // 8, lambda rows: _solve(boxes.rows(rows), effort.rows(rows))
    )


def _solve(boxes: Boxes, effort: Effort) -> Answers:
    """A row that is far from its tolerance after some rounds has those again, with common factors first."""
    proposals = proposals_for(boxes, effort)
    plain = Weights(proposals, effort, misfit_errors(boxes, proposals))
    rounds, taken_over = Rounds(plain, effort), []
    for points in PILOTS_AFTER:
        rounds.run(points)
        candidates = _worth_a_pilot(plain, rounds)
        if not len(candidates):
            continue
        for places, extended in with_common_factors(boxes.rows(candidates), effort.ledger.rows(candidates)):
            rows = candidates[places]
            pilot = Weights(extended, effort.rows(rows), np.zeros(len(rows)))
            pilot_rounds = Rounds(pilot, pilot.effort)
            pilot_rounds.run(points)
            is_better = pilot.errors < PILOT_GAIN * plain.errors[rows]
            pilot_rounds.is_going &= is_better
            pilot_rounds.run()
            rounds.is_going[rows[is_better]] = False
            taken_over.append((rows[is_better], take(pilot.answers(), is_better)))
    rounds.run()
    answers = plain.answers()
    for rows, better in taken_over:
        put(answers, rows, better)
    return answers


def _worth_a_pilot(plain: "Weights", rounds: Rounds) -> Array:
    """The rows of full rank that are far from their tolerance, and have the work left for a pilot."""
    if not rounds.is_going.any():
        return np.empty(0, int)
    effort, (factors, _, _), size = plain.effort, plain.proposals, plain.shifts.shape[2]
    ratio = PILOT_FROM + PILOT_FIXED_COST / size / (rounds.points // BLOCK).bit_length()
    is_far = plain.errors > ratio * effort.tolerances(np.exp(plain.logs))
    is_afforded = effort.ledger.left() > PILOT_WORK_LEFT * least_work(size, SHIFTS * rounds.points)
    return np.flatnonzero(rounds.is_going & is_far & is_afforded & (factors.ranks == size))


class Weights:
    """The logs of some rows' mean weights, and their relative errors, from the points so far."""

    review_work = 0.0

    def __init__(self, proposals: Proposals, effort: Effort, floors: Array) -> None:
        """`floors` are errors that no number of points would lessen."""
        count, size = proposals.saddle.tilts.shape
        self.proposals, self.effort = proposals, effort
        self.point_work = point_work(size)
        self.floors = floors + size * TEN_DIGIT_ERROR
        self.shifts = random_shifts(effort.seeds, size)
        self.sums = np.full((count, SHIFTS), -inf)  # the log of each shift's total weight
        self.logs, self.errors, self.random_errors = np.zeros((3, count))
        self._surveys = np.empty((count, 2, size))
        self._cuts: Cuts | None = None

    def add(self, rows: Array, first: int, last: int) -> Array:
        task = points_within(TASK_WORK, self.point_work)
        logs, work = np.empty((2, len(rows), SHIFTS, -((first - last) // task)))
        integrands = *self.proposals.for_routines(), self.proposals.roots, self.shifts
        _sum_weights(logs.size, *integrands, rows, first, last, task, logs, work, self._surveys)
        added = logs[..., 0] if logs.shape[2] == 1 else log_sum(logs)
        self.sums[rows] = np.logaddexp(self.sums[rows], added)
        total: Array = np.ceil(work).sum(axis=(1, 2))
        return total

    def cuts(self) -> Cuts:
        """From the first block of points."""
        self._cuts = self._cuts or cuts_of(self.proposals, self._surveys)
        return self._cuts

    def review(self, rows: Array, points: int) -> Array:
        """With no weight anywhere the value is 0, which is either right or wholly wrong."""
        means = self.sums[rows] - log(points)
        logs = log_sum(means) - log(SHIFTS)
        has_weight, floors = logs > -inf, self.floors[rows]
        spreads = np.where(has_weight, error_of_mean(np.expm1(means - logs[:, None])), 0.0)
        unseen = take(self.cuts(), rows).unseen(SHIFTS * points).sum(axis=(1, 2))
        errors = np.where(has_weight, spreads + unseen, 1.0)
        self.logs[rows], self.errors[rows], self.random_errors[rows] = logs, errors, spreads
        tolerances = self.effort.tolerances(np.exp(self.logs))[rows]
        is_short = errors > np.maximum(tolerances - floors, floors - LOG_ROUNDING * logs)
        return np.where(has_weight, is_short, points < GIVE_UP)

    def answers(self) -> Answers:
        answers = Answers.of_logs(self.logs, self.errors + self.floors, LATTICE)
        return answers._replace(random_error=self.random_errors)


def surveyed(proposals: Proposals, effort: Effort) -> Cuts:
    """The cuts of some rows, for a lattice that averages something else."""
    weights = Weights(proposals, effort, np.zeros(len(effort.rtol)))
    effort.ledger.charge(weights.add(np.arange(len(effort.rtol)), 0, 1))
    return weights.cuts()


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
    shifts: Stack,
    rows: Indices,
    first: int,
    last: int,
    task: int,
    logs: Stack,
    work: Stack,
    surveys: Stack,
) -> None:
    """Each task is a row, a shift and a part of the points. It fills in the log of their total weight."""
    block, parts = new_block(tilts.shape[1], 1), logs.shape[2]
    weights, factor_weights = block.log_weights, np.empty(BLOCK)
    for number in range(start, stop):
        place, shift, part = number // parts // SHIFTS, number // parts % SHIFTS, number % parts
        row, begin = rows[place], first + part * task
        box = Tilted(
            unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], roots.shape[1]
        )
        top, total, spent = -inf, 0.0, 0.0  # the total is in units of exp(top)
        for point in range(begin, min(begin + task, last), BLOCK):
            fill_from_lattice(point, GENERATOR, shifts[row, shift], True, block.spare, block.points)
            draw_factors(roots[row], tilts[row], block, factor_weights)
            spent += weigh_to_ten_digits(box, block)
            if point == 0 and shift == 0:
                survey(box, block, surveys[row])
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
        work[place, shift, part] = spent
