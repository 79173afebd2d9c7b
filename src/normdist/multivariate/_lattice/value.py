"""The probability of any box: the integrand's mean over the lattice."""

from math import inf, log

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._batches import in_batches, log_sum, take
from normdist.multivariate._lattice.common_factors import draw_factors
from normdist.multivariate._lattice.cuts import Cuts, cuts_of, survey
from normdist.multivariate._lattice.pilot import averaged
from normdist.multivariate._lattice.points import GENERATOR, SHIFTS, fill_from_lattice, random_shifts
from normdist.multivariate._lattice.rounds import (
    FASTEST_FALL,
    GIVE_UP,
    TASK_WORK,
    UNSEEN,
    error_of_mean,
    points_within,
)
from normdist.multivariate._lattice.stretch import add_jacobians, stretch
from normdist.multivariate._problem.answers import TILTED_LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.integrand import (
    BLOCK,
    TEN_DIGIT_ERROR,
    Proposal,
    add_weights,
    new_block,
    point_work,
    weigh_to_ten_digits,
)
from normdist.multivariate._separation.ordering import separation_work
from normdist.multivariate._separation.proposals import Proposals
from normdist.multivariate._separation.tilt import tilting_work

SINGLE_ROUND = 4 / 3  # widens the spread of fixed points, which have no earlier round to expose an accident


def least_work(size: int, points: float | None = None) -> float:
    """The work of the set-up, and of one round or else of these points."""
    return separation_work(size) + tilting_work(size) + (points or SHIFTS * BLOCK) * point_work(size)


def solve(boxes: Boxes, effort: Effort) -> Answers:
    """Each row's probability, to its tolerance or else as far as its work allows."""

    def of_batch(batch: slice) -> Answers:
        batch_effort = effort.rows(batch)
        answers: Answers = averaged(
            boxes.rows(batch),
            batch_effort,
            lambda rows, proposals: Weights(proposals, batch_effort.rows(rows)),
            may_add_factors=True,
        )
        return answers

    return in_batches(len(boxes.lower), boxes.size**2 // 8, of_batch)


class Weights:
    """The logs of some rows' mean weights, and their relative errors, from the points so far."""

    review_work = 0.0

    def __init__(self, proposals: Proposals, effort: Effort, stretches: Array | None = None) -> None:
        """`stretches` has the δ of `stretch.py` for each variable."""
        count, size = proposals.tilts.shape
        self.stretches = np.empty((count, 0)) if stretches is None else stretches
        self.jacobians = np.zeros((count, SHIFTS))  # their total for each shift
        self.proposals, self.effort = proposals, effort
        self.point_work = point_work(size)
        self.floors = proposals.floors + size * TEN_DIGIT_ERROR  # which no number of points would lessen
        self.shifts = random_shifts(effort.seeds, size)
        self.sums = np.full((count, SHIFTS), -inf)  # the log of each shift's total weight
        self.logs, self.errors, self.random_errors = np.zeros((3, count))
        self.log_unseen = np.full(count, -inf)
        self._surveys = np.empty((count, 2, size))
        self._cuts: Cuts | None = None

    def add(self, rows: Array, first: int, last: int, shift_count: int = SHIFTS) -> Array:
        task = points_within(TASK_WORK, self.point_work)
        logs, jacobians, work = np.empty((3, len(rows), shift_count, -((first - last) // task)))
        integrands = *self.proposals.for_routines(), self.proposals.roots, self.stretches, self.shifts
        _sum_weights(logs.size, *integrands, rows, first, last, task, logs, jacobians, work, self._surveys)
        self.jacobians[rows, :shift_count] += jacobians.sum(axis=2)
        added = logs[..., 0] if logs.shape[2] == 1 else log_sum(logs)
        self.sums[rows, :shift_count] = np.logaddexp(self.sums[rows, :shift_count], added)
        total: Array = np.ceil(work).sum(axis=(1, 2))
        return total

    def cuts(self) -> Cuts:
        """The limits that may act unseen, as the first block of points shows them."""
        self._cuts = self._cuts or cuts_of(self.proposals, self._surveys)
        return self._cuts

    def review(self, rows: Array, points: int) -> Array:
        """Whether each row needs more points. One with no weight is 0, which is right or wholly wrong."""
        residuals, logs = log_means(self.sums[rows], self.proposals.log_constants[rows], self.jacobians[rows])
        has_weight, floors = logs > -inf, self.floors[rows]
        spreads = np.where(has_weight, error_of_mean(residuals), 0.0)
        spreads = np.maximum(spreads, FASTEST_FALL * self.random_errors[rows])
        unseen = take(self.cuts(), rows).unseen(SHIFTS * points).sum(axis=(1, 2))
        if self.effort.points:
            spreads, unseen = SINGLE_ROUND * spreads, unseen * self._unevenness(rows, logs)
        errors = np.where(has_weight, spreads + unseen, 1.0)
        self.logs[rows], self.errors[rows], self.random_errors[rows] = logs, errors, spreads
        tolerances = self.tolerances()[rows]
        is_short = errors > np.maximum(tolerances - floors, floors - LOG_ROUNDING * logs)
        most = np.minimum(self.proposals.bounds[rows], 0.0) + log(UNSEEN / (SHIFTS * points))
        self.log_unseen[rows], atol = np.where(has_weight, -inf, most), self.effort.atol[rows]
        return np.where(has_weight, is_short, np.where(atol > 0.0, np.exp(most) > atol, points < GIVE_UP))

    def _unevenness(self, rows: Array, logs: Array) -> Array:
        """For a singular matrix, the largest weight over the mean, and for any other 1.

        The tilt does not heed a dependent variable's limits, and a fixed order may make an active limit one
        of those. A few points then carry all the weight, and what no point has seen counts for that much
        more.
        """
        is_singular = self.proposals.separation.ranks[rows] < self.shifts.shape[2]
        gaps = np.where(is_singular & (logs > -inf), self.proposals.bounds[rows] - logs, 0.0)
        ratios: Array = np.exp(gaps.clip(0.0, 300.0))
        return ratios

    def tolerances(self) -> Array:
        return self.effort.tolerances(np.exp(self.logs))

    def results(self) -> Answers:
        answers = Answers.of_logs(self.logs, self.errors + self.floors, TILTED_LATTICE)
        return answers._replace(random_error=self.random_errors, log_unseen=self.log_unseen)


def log_means(sums: Array, log_constants: Array, jacobians: Array) -> tuple[Array, Array]:
    """From the log of each shift's total weight: each shift's relative residual, and the log of the mean.

    `jacobians` has each shift's total of `stretch.py`, which is its count of points if there is no stretch.
    """
    log_totals, total_jacobians = log_sum(sums), jacobians.sum(axis=1)
    residuals = np.expm1(sums - log_totals[:, None] + log(SHIFTS)) - (
        SHIFTS * jacobians / total_jacobians[:, None] - 1.0
    )
    return residuals, log_totals + (log_constants - np.log(total_jacobians))


def surveyed(proposals: Proposals, effort: Effort) -> Cuts:
    """The cuts of some rows, for a lattice that averages something else."""
    weights = Weights(proposals, effort)
    effort.ledger.charge(weights.add(np.arange(len(effort.rtol)), 0, BLOCK, shift_count=1))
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
    sites: Stack,
    roots: Stack,
    stretches: Matrix,
    shifts: Stack,
    rows: Indices,
    first: int,
    last: int,
    task: int,
    logs: Stack,
    jacobians: Stack,
    work: Stack,
    surveys: Stack,
) -> None:
    """Each task is a row, a shift and a part of the points. It fills in the log of their total weight."""
    block, (_, shift_count, parts) = new_block(tilts.shape[1], 1, last - first), logs.shape
    weights, factor_weights, products = (
        block.log_weights,
        np.empty(len(block.spare)),
        np.empty(len(block.spare)),
    )
    for number in range(start, stop):
        place, shift, part = number // parts // shift_count, number // parts % shift_count, number % parts
        row, begin = rows[place], first + part * task
        box = Proposal(
            unit_factors[row],
            limits[row],
            last_columns[row],
            ranks[row],
            tilts[row],
            sites[row],
            roots.shape[1],
        )
        top, total, jacobian, spent = -inf, 0.0, 0.0, 0.0
        for point in range(begin, min(begin + task, last), BLOCK):
            fill_from_lattice(
                point, GENERATOR, shifts[row, shift], True, block.spare, block.points[: box.rank]
            )
            stretch(stretches[row], block.points, products)
            draw_factors(point, shifts[row, shift], roots[row], tilts[row], block, factor_weights)
            spent += weigh_to_ten_digits(box, block)
            if point == 0 and shift == 0:
                survey(box, block, surveys[row])
            for p in range(len(weights)):
                weights[p] += factor_weights[p]
            jacobian += add_jacobians(products, last - point, len(stretches[row]), weights)
            top, total = add_weights(weights, last - point, top, total)
        logs[place, shift, part] = top + log(total) if total > 0.0 else -inf
        jacobians[place, shift, part], work[place, shift, part] = jacobian, spent
