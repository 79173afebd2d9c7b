"""The gradient of log P in many variables, from the lattice's own points, by reverse differentiation.

A point's weight w depends on the limits of each step, less the tilt, a and b, in two ways: through that
step's probability Pₖ = Φ(b) − Φ(a), and through its draw y = Φ⁻¹(Φ(a) + u·Pₖ), which moves the later limits.
With z̄ the derivative of w by the draw,

    ∂w/∂a = z̄·(1 − u)·φ(a)/φ(y) − w·φ(a)/Pₖ,    ∂w/∂b = z̄·u·φ(b)/φ(y) + w·φ(b)/Pₖ.

Both limits fall by Σⱼ Cₖⱼzⱼ, which gives the derivatives by the unit factor C and adds to each earlier z̄.
Cholesky's method is then reversed too (Smith 1995). The tilt is held, as the mean does not depend on it.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import exp_difference
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into, transform
from normdist.multivariate._gradient.result import Gradient
from normdist.multivariate._methods.lattice import GENERATOR, SHIFTS, error_of_mean, random_shifts, rounds
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.linear import dot
from normdist.multivariate._separation.factoring import LOWER, UPPER, Factors
from normdist.multivariate._separation.integrand import (
    BLOCK,
    HIGH,
    LOG_PROBABILITY,
    LOW,
    STEP_ROWS,
    UNIFORM,
    Block,
    Tilted,
    fill_from_lattice,
    new_block,
    weigh_to_ten_digits,
)

COST = 3.0  # of a point, beside that of the value


class Sums(NamedTuple):
    """Over the points of each row and shift, on one first axis: the weights, and their derivatives."""

    weight: Array
    by_factor: Array  # (·, n, n)
    by_limits: Array  # (·, 2, n)


def by_adjoint(factors: Factors, tilts: Array, logs: Array, effort: Effort) -> Gradient:
    """The gradients, for matrices of full rank. The weights are taken in units of exp(logs), a rough P."""
    count, size = tilts.shape
    sums = Sums(*(np.zeros((count * SHIFTS, *shape)) for shape in ((), (size, size), (2, size))))
    result, rows = Gradient.zero(count, size), np.arange(count)
    boxes = factors.unit_factors, factors.limits, factors.last_columns, tilts, logs
    for first, last, task in rounds(size, effort, COST):
        for begin in range(first, last, 8 * task):  # in parts, so that Ctrl-C is heard
            points = random_shifts(), rows, begin, min(begin + 8 * task, last)
            _accumulate(len(rows) * SHIFTS, *boxes, *points, *sums)
        found = _gradients(factors, rows, sums)
        result.put(rows, found)
        if not len(rows := rows[found.error > effort.rtol[rows]]):
            break
    return result


def _gradients(factors: Factors, rows: Array, sums: Sums) -> Gradient:
    """The ratio of the summed derivatives to the summed weights, with its error from the shifts' spread."""
    count, size = len(rows), factors.order.shape[1]
    own = Sums(*(field[(rows[:, None] * SHIFTS + np.arange(SHIFTS)).ravel()] for field in sums))
    by_cov, by_limits = np.empty_like(own.by_factor), np.empty_like(own.by_limits)
    boxes = factors.unit_factors, factors.limits, factors.scales, factors.order, rows
    _reverse_cholesky(count * SHIFTS, *boxes, own.by_factor, own.by_limits, by_cov, by_limits)
    weights = own.weight.reshape(count, 1, SHIFTS)
    each = np.hstack([by_cov, by_limits]).reshape(count, SHIFTS, -1).transpose(0, 2, 1).copy()
    each /= weights.mean(axis=-1, keepdims=True)
    mean = each.mean(axis=-1)
    residuals = each - mean[..., None] * (weights / weights.mean(axis=-1, keepdims=True))
    error = error_of_mean(residuals).max(axis=1) / np.maximum(abs(mean).max(axis=1), 1e-300)
    by_cov, by_limits = np.split(mean.reshape(count, size + 2, size), [size], axis=1)
    return Gradient(by_limits, by_cov, error)


@routine("the lattice method's gradient", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    tilts: Matrix,
    logs: Vector,
    shifts: Matrix,
    rows: Indices,
    first: int,
    last: int,
    weight: Vector,
    by_factor: Stack,
    by_limits: Stack,
) -> None:
    """Add the points from `first` up to `last` to the fields of `Sums`. A task is one row and shift."""
    size = tilts.shape[1]
    block, by_point, by_step = new_block(size, size), np.empty((size, BLOCK)), np.empty((3, BLOCK))
    for number in range(start, stop):
        row, shift = rows[number // SHIFTS], number % SHIFTS
        box = Tilted(unit_factors[row], limits[row], last_columns[row], size, tilts[row], 0)
        place = row * SHIFTS + shift
        for point in range(first, last, BLOCK):
            fill_from_lattice(point, GENERATOR, shifts[shift], block, True)
            weigh_to_ten_digits(box, block)
            for p in range(last - point, BLOCK):
                block.log_weights[p] = -inf
            transform(exp_difference, logs[row], block.log_weights)
            _reverse_steps(box, block, by_point, by_step, by_factor[place], by_limits[place])
            for p in range(BLOCK):
                weight[place] += block.log_weights[p]


@noinline
@borrows_arrays
def _reverse_steps(
    box: Tilted, block: Block, by_point: Matrix, by_step: Matrix, by_factor: Matrix, by_limits: Matrix
) -> None:
    """Add a block's derivatives to the last two. Its log weights must have been replaced by the weights."""
    points, weights, steps, _ = block
    for k in range(box.rank):
        for p in range(BLOCK):
            by_point[k, p] = -box.tilts[k] * weights[p]
    for k in range(box.rank - 1, -1, -1):
        base = k * STEP_ROWS
        step = steps[base + LOW], steps[base + HIGH], steps[base + UNIFORM], steps[base + LOG_PROBABILITY]
        map_into(
            _by_limits,
            box.tilts[k],
            (*step, points[k], by_point[k], weights),
            (by_step[0], by_step[1], by_step[2]),
        )
        by_lower = by_upper = 0.0
        for p in range(BLOCK):
            by_lower, by_upper = by_lower + by_step[0, p], by_upper + by_step[1, p]
        by_limits[LOWER, k] += by_lower
        by_limits[UPPER, k] += by_upper
        for j in range(k):
            by_factor[k, j] += dot(by_step, 2, points, j, BLOCK)
            coefficient = box.unit_factor[k, j]
            for p in range(BLOCK):
                by_point[j, p] += coefficient * by_step[2, p]


def _by_limits(
    low: float,
    high: float,
    uniform: float,
    log_probability: float,
    point: float,
    by_point: float,
    weight: float,
    tilt: float,
) -> tuple[float, float, float]:
    """∂w/∂a, ∂w/∂b, and the derivative by what is subtracted from both."""
    at_draw, at_low, at_high = -0.5 * (point - tilt) * (point - tilt), -0.5 * low * low, -0.5 * high * high
    scale = log_probability + LOG_ROOT_TWO_PI
    by_low = by_point * (1.0 - uniform) * exp_difference(at_low, at_draw) - weight * exp_difference(
        at_low, scale
    )
    by_high = by_point * uniform * exp_difference(at_high, at_draw) + weight * exp_difference(at_high, scale)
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
    by_factors: Stack,
    by_scaled_limits: Stack,
    by_cov: Stack,
    by_limits: Stack,
) -> None:
    """From the derivatives by the fields of `Factors`, which it spoils, to those by Σ and the limits."""
    size = order.shape[1]
    factor = np.empty((size, size))
    for number in range(start, stop):
        row, by_factor, out = rows[number // SHIFTS], by_factors[number], by_cov[number]
        for i in range(size):  # undo the division of each row by its last entry
            scale, by_scale = scales[row, i], 0.0
            for end in LOWER, UPPER:
                by_scale -= by_scaled_limits[number, end, i] * limits[row, end, i]
                by_limits[number, end, order[row, i]] = by_scaled_limits[number, end, i] / scale
            for j in range(i):
                by_scale -= by_factor[i, j] * unit_factors[row, i, j]
                factor[i, j], by_factor[i, j] = unit_factors[row, i, j] * scale, by_factor[i, j] / scale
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
                out[first, second] = out[second, first] = by_entry * (1.0 if j == i else 0.5)
