"""The gradient of log P in many variables, from the lattice's own points, by reverse differentiation.

A point's weight w depends on the limits of each step, less the tilt, a and b, in two ways: through that
step's probability Pₖ = Φ(b) − Φ(a), and through its draw y = Φ⁻¹(Φ(a) + u·Pₖ), which moves the later limits.
With z̄ the derivative of w by the draw,

    ∂w/∂a = z̄·(1 − u)·φ(a)/φ(y) − w·φ(a)/Pₖ,    ∂w/∂b = z̄·u·φ(b)/φ(y) + w·φ(b)/Pₖ.

Both limits fall by Σⱼ Cₖⱼzⱼ, which gives the derivatives by the unit factor C and adds to each earlier z̄.
Cholesky's method is then reversed too (Smith 1995). The tilt is held, as the mean does not depend on it.
"""

from math import inf

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import exp_difference
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into, transform
from normdist.multivariate._batches import padded, put, take
from normdist.multivariate._covariance.linear import PANEL, add_lower_product, add_product
from normdist.multivariate._lattice.factoring import LOWER, UPPER
from normdist.multivariate._lattice.integrand import (
    HIGH,
    LOG_WEIGHT,
    LOW,
    STEP_ROWS,
    UNIFORM,
    Block,
    Tilted,
    new_block,
    point_work,
    weigh_to_ten_digits,
)
from normdist.multivariate._lattice.points import BLOCK, GENERATOR, SHIFTS, fill_from_lattice, random_shifts
from normdist.multivariate._lattice.proposals import Proposals
from normdist.multivariate._lattice.rounds import Rounds, error_of_mean
from normdist.multivariate._lattice.value import surveyed
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK

REVERSE_WORK = 2.0  # of a point's reverse pass, beside that of its weight
CUT_CURVATURE = 4.0  # a limit's second derivative over the mass that it takes, in units of its residual


def by_adjoint(proposals: Proposals, logs: Array, effort: Effort) -> Gradients:
    """The gradients, for matrices of full rank whose log probabilities are about `logs`."""
    derivatives = _Derivatives(proposals, logs, effort)
    Rounds(derivatives, effort).run()
    return derivatives.gradients


class _Derivatives:
    """The sums of the weights and of their derivatives, for each row and shift, in units of exp(logs)."""

    def __init__(self, proposals: Proposals, logs: Array, effort: Effort) -> None:
        count, size = proposals.saddle.tilts.shape
        self.proposals, self.logs, self.effort = proposals, logs, effort
        self.point_work = (1.0 + REVERSE_WORK) * point_work(size)
        self.review_work = SHIFTS * size * size * (MULTIPLICATION_WORK * size / 3.0 + 20.0)
        self.shifts = random_shifts(effort.seeds, size)
        self.cuts = None if effort.points else surveyed(proposals, effort)
        self.weights = np.zeros((count, SHIFTS))
        self.by_factor = np.zeros((count * SHIFTS, size, padded(size)))
        self.by_limits = np.zeros((count * SHIFTS, 2, size))
        self.gradients = Gradients.zero(count, size)
        self.errors = self.gradients.error

    def add(self, rows: Array, first: int, last: int) -> Array:
        work, sums = np.empty((len(rows), SHIFTS)), (self.weights, self.by_factor, self.by_limits)
        integrands = *self.proposals.for_routines(), self.logs, self.shifts
        _accumulate(work.size, *integrands, rows, first, last, *sums, work)
        total: Array = np.ceil(work).sum(axis=1)
        return total

    def review(self, rows: Array, points: int) -> Array:
        """The gradient is the ratio of the summed derivatives to the summed weights."""
        factors, size = self.proposals.factors, self.shifts.shape[2]
        tables = np.empty((len(rows) * SHIFTS, size + 2, size))  # by Σ, and then by the two limits
        fields = factors.unit_factors, factors.limits, factors.scales, factors.order
        _reverse_cholesky(len(tables), *fields, rows, self.by_factor, self.by_limits, tables)
        by_shift = tables.reshape(len(rows), SHIFTS, size + 2, size)
        weights = self.weights[rows, :, None, None]
        ratios = by_shift.sum(axis=1) / self.weights[rows].sum(axis=1)[:, None, None]
        for shift in range(SHIFTS):
            by_shift[:, shift] -= ratios * weights[:, shift]
        errors = error_of_mean(by_shift).max(axis=(1, 2)) / self.weights[rows].mean(axis=1)
        if self.cuts:
            unseen = take(self.cuts, rows).unseen(SHIFTS * points).sum(axis=1)
            errors += CUT_CURVATURE * (unseen / factors.scales[rows] ** 2).max(axis=1)
        errors /= np.maximum(abs(ratios).max(axis=(1, 2)), 1e-300)
        errors[np.isnan(errors)] = inf
        put(self.gradients, rows, Gradients(ratios[:, size:], ratios[:, :size], errors))
        is_short: Array = errors > self.effort.rtol[rows]
        return is_short


@routine("the lattice method's gradient", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    logs: Vector,
    shifts: Stack,
    rows: Indices,
    first: int,
    last: int,
    weights: Matrix,
    by_factor: Stack,
    by_limits: Stack,
    work: Matrix,
) -> None:
    """Add the points from `first` up to `last` to the sums. A task is one row and shift."""
    size = tilts.shape[1]
    block, by_point, by_shift = new_block(size, size), np.empty((size, BLOCK)), np.empty((size + 2, BLOCK))
    transposed = np.zeros((BLOCK, by_factor.shape[2]))
    for number in range(start, stop):
        row, shift = rows[number // SHIFTS], number % SHIFTS
        box = Tilted(unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], 0)
        place, spent = row * SHIFTS + shift, 0.0
        for point in range(first, last, BLOCK):
            fill_from_lattice(point, GENERATOR, shifts[row, shift], True, block.spare, block.points)
            spent += weigh_to_ten_digits(box, block) + REVERSE_WORK * BLOCK * point_work(size)
            for p in range(last - point, BLOCK):
                block.log_weights[p] = -inf
            transform(exp_difference, logs[row], block.log_weights)
            _reverse_steps(box, block, by_point, by_shift, by_limits[place])
            for k in range(size):
                for p in range(BLOCK):
                    transposed[p, k] = block.points[k, p]
            add_lower_product(by_factor[place], by_shift[:size], transposed)
            for p in range(BLOCK):
                weights[row, shift] += block.log_weights[p]
        work[number // SHIFTS, shift] = spent


@noinline
@borrows_arrays
def _reverse_steps(box: Tilted, block: Block, by_point: Matrix, by_shift: Matrix, by_limits: Matrix) -> None:
    """Fill in the derivatives by each Σ Cₖⱼzⱼ, and add those by the limits. The last two rows are spare.

    The block's log weights must have been replaced by the weights.
    """
    points, weights, steps, size = block.points, block.log_weights, block.steps, box.rank
    for k in range(size):
        for p in range(BLOCK):
            by_point[k, p] = -box.tilts[k] * weights[p]
    for k in range(size - 1, -1, -1):
        base, first = k * STEP_ROWS, k - k % PANEL
        step = steps[base + LOW], steps[base + HIGH], steps[base + UNIFORM], steps[base + LOG_WEIGHT]
        results = by_shift[size + LOWER], by_shift[size + UPPER], by_shift[k]
        map_into(_by_limits, box.tilts[k], (*step, points[k], by_point[k], weights), results)
        by_lower = by_upper = 0.0
        for p in range(BLOCK):
            by_lower, by_upper = by_lower + by_shift[size + LOWER, p], by_upper + by_shift[size + UPPER, p]
        by_limits[LOWER, k] += by_lower
        by_limits[UPPER, k] += by_upper
        # The z in this panel take this variable's part now, and the earlier ones take the whole panel's.
        earlier, taken = (slice(first, k), 1) if k > first else (slice(0, k), min(PANEL, size - k))
        coefficients = box.unit_factor[k : k + taken, earlier].T
        add_product(by_point[earlier, :BLOCK], coefficients, by_shift[k : k + taken, :BLOCK], 1.0)


def _by_limits(
    low: float,
    high: float,
    uniform: float,
    log_weight: float,
    point: float,
    by_point: float,
    weight: float,
    tilt: float,
) -> tuple[float, float, float]:
    """∂w/∂a, ∂w/∂b, and the derivative by what is subtracted from both."""
    # φ(y)/Pₖ is the density that the draw came from, and the ratios are φ(a)/φ(y) and φ(b)/φ(y).
    pull = weight * exp_difference(-0.5 * point * point - LOG_ROOT_TWO_PI, log_weight)
    low_ratio = exp_difference((point - low) * (0.5 * (point + low) - tilt), 0.0)
    high_ratio = exp_difference((point - high) * (0.5 * (point + high) - tilt), 0.0)
    by_low = low_ratio * (by_point * (1.0 - uniform) - pull)
    by_high = high_ratio * (by_point * uniform + pull)
    return by_low, by_high, -(by_low + by_high)


@routine("the gradient of the factoring")
def _reverse_cholesky(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    scales: Matrix,
    order: IndexRows,
    rows: Indices,
    by_unit_factors: Stack,
    by_scaled_limits: Stack,
    tables: Stack,
) -> None:
    """From the derivatives by the fields of `Factors` to a table of those by Σ, and then by the limits."""
    size = order.shape[1]
    factor, by_factor = np.empty((size, size)), np.empty((size, size))
    for number in range(start, stop):
        row, table = rows[number // SHIFTS], tables[number]
        place = row * SHIFTS + number % SHIFTS
        for i in range(size):  # undo the division of each row by its last entry
            scale, by_scale = scales[row, i], 0.0
            for end in LOWER, UPPER:
                by_scale -= by_scaled_limits[place, end, i] * limits[row, end, i]
                table[size + end, order[row, i]] = by_scaled_limits[place, end, i] / scale
            for j in range(i):
                by_scale -= by_unit_factors[place, i, j] * unit_factors[row, i, j]
                factor[i, j] = unit_factors[row, i, j] * scale
                by_factor[i, j] = by_unit_factors[place, i, j] / scale
            factor[i, i], by_factor[i, i] = scale, by_scale / scale
        for i in range(size - 1, -1, -1):  # undo Cholesky's steps in turn
            for j in range(i, -1, -1):
                by_entry = by_factor[i, j] / factor[j, j] * (0.5 if j == i else 1.0)
                by_factor[j, j] -= by_entry * factor[i, j]
                for k in range(j):
                    by_factor[i, k] -= by_entry * factor[j, k]
                for k in range(j):
                    by_factor[j, k] -= by_entry * factor[i, k]
                first, second = order[row, i], order[row, j]
                table[first, second] = table[second, first] = by_entry * (1.0 if j == i else 0.5)
