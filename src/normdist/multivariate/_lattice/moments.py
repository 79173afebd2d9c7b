"""The mean and covariance given the box, as weighted averages over the lattice's points.

The points are offsets from the saddle point, so nothing cancels in a tail or in a narrow box, as it does in
the formulas of Tallis (1961). Control variates are used if they give a smaller error, and a covariance that
is positive definite. Without them it is positive semidefinite, since the weights are positive.

In few variables each coordinate v is mapped to u = v³(10 − 15v + 6v²), whose derivative joins the weight
(Korobov 1963). The integrand then falls smoothly to 0 at the faces of the cube, where z is unbounded, and the
error falls about as the cube of the number of points.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import exp_difference
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.limits import LOG_ROUNDING
from normdist._numerics.machine import transform
from normdist.multivariate._batches import batches, in_batches, padded, put, take
from normdist.multivariate._covariance.linear import (
    add_lower_product,
    add_product,
    aligned_rows,
    inverses,
    row_sum,
)
from normdist.multivariate._lattice.control_variates import (
    DEVIATION,
    Conditionals,
    conditionals_of,
    fill_residuals,
)
from normdist.multivariate._lattice.pilot import averaged
from normdist.multivariate._lattice.points import (
    FEW_GENERATOR,
    GENERATOR,
    SHIFTS,
    fill_from_lattice,
    random_shifts,
)
from normdist.multivariate._lattice.rounds import error_of_mean
from normdist.multivariate._lattice.value import surveyed
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.offsets import OffsetMoments
from normdist.multivariate._separation.integrand import BLOCK, Block, Proposal, new_block, point_work, weigh
from normdist.multivariate._separation.offsets import fill_offsets, for_routines, frames_of
from normdist.multivariate._separation.proposals import Proposals

LEAST_ERROR = 1e-10  # from the draws in a narrow side, and the rounding of the control variates
MOST_CONTROLLED = 400  # variables: with more, reviewing the control variates would take most of the work
# The work of a point, beside that of its weight for a probability: with control variates, and without.
CONTROLLED_WORK = 6.0
PLAIN_WORK = 3.5


class Estimates(NamedTuple):
    mean: Array
    cov: Array
    error: Array


def solve(boxes: Boxes, logs: Array, effort: Effort) -> OffsetMoments:
    """The moments of boxes whose log probabilities, `logs`, are finite."""

    def of_batch(batch: slice) -> OffsetMoments:
        batch_boxes, batch_logs, batch_effort = boxes.rows(batch), logs[batch], effort.rows(batch)
        moments: OffsetMoments = averaged(
            batch_boxes,
            batch_effort,
            lambda rows, proposals: _Products(
                batch_boxes.rows(rows), proposals, batch_logs[rows], batch_effort.rows(rows)
            ),
        )
        return moments

    return in_batches(len(logs), SHIFTS * boxes.size * padded(boxes.size + 1), of_batch)


class _Products:
    """The weighted sums for each row and shift, with the weights in units of exp(logs).

    products    of (y, 1)(y, 1)ᵀ, on and below the diagonal
    controls    of r(y, 1)ᵀ
    variances   of v
    """

    def __init__(self, boxes: Boxes, proposals: Proposals, logs: Array, effort: Effort) -> None:
        count, size = boxes.lower.shape
        self.proposals, self.logs, self.effort = proposals, logs, effort
        self.frames = frames_of(boxes, proposals)
        self.cuts = surveyed(proposals, effort)
        self.floors = LEAST_ERROR + proposals.floors
        self.shifts = random_shifts(effort.seeds, size)

        controlled = size if size <= MOST_CONTROLLED else 0
        self.conditionals = conditionals_of(boxes, self.frames) if controlled else Conditionals.none(count)
        self.point_work = (CONTROLLED_WORK if controlled else PLAIN_WORK) * point_work(size)
        self.review_work = SHIFTS * (40.0 * size * size + controlled**3)
        self.products = np.zeros((count * SHIFTS, size + 1, padded(size + 1)))
        self.controls = np.zeros((count * SHIFTS, controlled, padded(size + 1)))
        self.variances = np.zeros((count * SHIFTS, controlled))
        self.estimates = Estimates(np.empty((count, size)), np.empty((count, size, size)), np.empty(count))
        self.errors = self.estimates.error

    def add(self, rows: Array, first: int, last: int) -> Array:
        work, sums = np.empty((len(rows), SHIFTS)), (self.products, self.controls, self.variances)
        integrands = (
            *for_routines(self.proposals, self.frames),
            *self.conditionals[:2],
            self.logs - self.proposals.log_constants,
            self.shifts,
        )
        _accumulate(work.size, *integrands, rows, first, last, *sums, work)
        extra = self.point_work - point_work(self.shifts.shape[2])
        total: Array = np.ceil(work).sum(axis=1) + SHIFTS * (last - first) * extra
        return total

    def review(self, rows: Array, points: int) -> Array:
        mean, cov, error = self._better_estimates(rows, SHIFTS * points)
        rounding = (self.frames.sizes[rows] / np.sqrt(cov.diagonal(0, 1, 2))).max(axis=1) - self.logs[rows]
        floor = np.nan_to_num(LOG_ROUNDING * rounding, nan=0.0) + self.floors[rows]
        put(self.estimates, rows, Estimates(mean, cov, error + floor))
        is_short: Array = (error > np.maximum(self.effort.rtol[rows] - floor, floor)) & (floor < 1.0)
        return is_short

    def tolerances(self) -> Array:
        return self.effort.rtol

    def results(self) -> OffsetMoments:
        return OffsetMoments(self.frames.origins, self.frames.is_fraction > 0, *self.estimates)

    def _better_estimates(self, rows: Array, points: int) -> Estimates:
        """With the control variates or without. A mass that goes unseen d deviations out moves them by d²."""
        size, products = self.shifts.shape[2], _by_shift(self.products, rows)
        periodised = size if size <= len(FEW_GENERATOR) else 0
        cuts = take(self.cuts, rows)
        unseen = (cuts.unseen(points, periodised) * (1.0 + cuts.distances() ** 2)).sum(axis=(1, 2))
        plain = _estimates(products, size)
        plain.error[:] += unseen
        if not self.variances.size:
            return plain

        conditionals, variances = take(self.conditionals, rows), _by_shift(self.variances, rows)
        multiples = conditionals.multiples(
            variances.sum(axis=1) / products[:, :, size, size].sum(axis=1)[:, None]
        )
        controlled = _estimates(products, size, (_by_shift(self.controls, rows), variances, multiples))
        # K magnifies what is missed in a layer by as much as the layer is thin.
        cuts = conditionals.cuts(plain.mean, np.sqrt(plain.cov.diagonal(0, 1, 2)))
        leverage = (1.0 + cuts.spreads[:, None]) * (1.0 + cuts.distances())
        controlled.error[:] += unseen + (cuts.unseen(points, periodised) * leverage).max(axis=(1, 2))
        is_better = (controlled.error < plain.error) & ~np.isnan(inverses(controlled.cov)[:, 0, 0])
        put(plain, is_better, take(controlled, is_better))
        return plain


def _by_shift(sums: Array, rows: Array) -> Array:
    """The sums of some rows, with the shifts on an axis of their own. All the rows need no copy."""
    every_row = sums.reshape(-1, SHIFTS, *sums.shape[1:])
    return every_row if len(rows) == len(every_row) else every_row[rows]


def _estimates(products: Array, size: int, control: tuple[Array, Array, Array] | None = None) -> Estimates:
    """The ratios of the sums to the weight, with the error from the spread of their linearisations.

    `control` holds the sums `controls` and `variances`, and K.
    """
    weights, firsts = products[:, :, size, size, None], products[:, :, size, :size]
    total, each = np.ascontiguousarray(weights[..., 0]).sum(axis=1)[:, None], np.arange(size)
    corrected = firsts
    if control:
        controls, variances, multiples = control
        corrected = firsts - np.einsum("rij,rsj->rsi", multiples, controls[..., size])
    mean = corrected.sum(axis=1) / total

    centred = np.empty((len(products), SHIFTS, size, size))
    for shifts in batches(SHIFTS, centred[:, 0].size):
        lower = np.tril(products[:, shifts, :size, :size])
        lower[..., each, each] *= 0.5
        half = lower - (firsts - 0.5 * mean[:, None] * weights)[:, shifts, :, None] * mean[:, None, None]
        if control:
            errors = controls[:, shifts, :, :size] - controls[:, shifts, :, size, None] * mean[:, None, None]
            errors[..., each, each] -= variances[:, shifts]
            half -= 0.5 * np.einsum("rik,rskj->rsij", multiples, errors)
        centred[:, shifts] = half + half.swapaxes(2, 3)
    cov = centred.sum(axis=1) / total[..., None]

    for shifts in batches(SHIFTS, cov.size):
        centred[:, shifts] -= cov[:, None] * weights[:, shifts, None]
    deviations = np.sqrt(cov.diagonal(0, 1, 2))
    of_mean = error_of_mean(corrected - mean[:, None] * weights) / deviations
    of_cov = error_of_mean(centred) / deviations[:, None] / deviations[..., None]
    error = np.maximum(of_mean.max(axis=1), of_cov.max(axis=(1, 2))) * SHIFTS / total[:, 0]
    return Estimates(mean, cov, np.where(error == error, error, np.inf))


@routine("the moments in a box", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    sites: Stack,
    scales: Matrix,
    order: IndexRows,
    centres: Matrix,
    is_fraction: IndexRows,
    regressions: Stack,
    tables: Stack,
    logs: Vector,
    shifts: Stack,
    rows: Indices,
    first: int,
    last: int,
    products: Stack,
    controls: Stack,
    variances: Matrix,
    work: Matrix,
) -> None:
    """Add the points from `first` up to `last` to the sums. A task is one row and shift."""
    size, controlled, width = tilts.shape[1], variances.shape[1], products.shape[2]
    block = new_block(size, size, last - first)
    lanes = len(block.spare)
    offsets, weighted, weights = aligned_rows(size + 1, lanes), aligned_rows(lanes, width), np.empty(lanes)
    residuals, own_variances = aligned_rows(controlled, lanes), aligned_rows(controlled, lanes)
    offsets[size].fill(1.0)
    for number in range(start, stop):
        row, shift = rows[number // SHIFTS], number % SHIFTS
        box = Proposal(
            unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], sites[row], 0
        )
        place, spent = row * SHIFTS + shift, 0.0
        for point in range(first, last, BLOCK):
            spent += _weighed_block(box, point, shifts[row, shift], logs[row], block, weights)
            for p in range(last - point, lanes):
                weights[p] = 0.0
            fill_offsets(box, block, scales[row], order[row], centres[row], is_fraction[row], offsets)
            for i in range(size + 1):
                for p in range(len(weights)):
                    weighted[p, i] = offsets[i, p] * weights[p]
            add_lower_product(products[place], offsets, weighted)
            if controlled and tables[row, DEVIATION, 0] > 0.0:
                fill_residuals(regressions[row], tables[row], offsets, residuals, own_variances)
                add_product(controls[place, :, :width], residuals[:, :lanes], weighted[:, :width], 1.0)
                for i in range(size):
                    for p in range(lanes):
                        own_variances[i, p] *= weights[p]
                    variances[place, i] += row_sum(own_variances[i])
        work[number // SHIFTS, shift] = spent


@borrows_arrays
def _weighed_block(
    box: Proposal, first: int, shift: Vector, log: float, block: Block, weights: Vector
) -> float:
    """Draw the block from the lattice, and fill in its weights in units of exp(log). Give the work done."""
    weights.fill(1.0)
    if box.rank > len(FEW_GENERATOR):
        fill_from_lattice(first, GENERATOR, shift, True, block.spare, block.points)
    else:
        fill_from_lattice(first, FEW_GENERATOR, shift, False, block.spare, block.points)
        for k in range(box.rank):
            for p in range(len(weights)):
                v = block.points[k, p]
                block.points[k, p] = v * v * v * (10.0 - v * (15.0 - 6.0 * v))
                weights[p] *= 30.0 * (v * (1.0 - v)) * (v * (1.0 - v))
    work = weigh(box, block)
    transform(exp_difference, log, block.log_weights)
    for p in range(len(weights)):
        weights[p] *= block.log_weights[p]
    return work
