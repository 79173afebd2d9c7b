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
from normdist.multivariate._methods.lattice import GENERATOR, SHIFTS, error_of_mean, random_shifts, rounds
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.linear import combine, inverses
from normdist.multivariate._separation.integrand import (
    BLOCK,
    Block,
    Tilted,
    fill_from_lattice,
    new_block,
    weigh,
)
from normdist.multivariate._separation.lattice_vector import FEW_COMPONENTS
from normdist.multivariate._truncation.control_variates import (
    DEVIATION,
    conditionals,
    fill_residual,
    multiples,
)
from normdist.multivariate._truncation.positions import Frames, fill_offsets

FEW_GENERATOR = list(FEW_COMPONENTS)
COST = 6.0  # of a point, beside that of a probability
LEAST_ERROR = 1e-10  # from the series for a sliver, and the rounding of the control variates


class Offsets(NamedTuple):
    """The moments of the offsets y of `positions.py`."""

    mean: Array
    cov: Array
    error: Array  # the largest, in units of the truncated standard deviations


class Sums(NamedTuple):
    """Over the points of each row and shift, on one first axis, with their weights."""

    products: Array  # of (y, 1)(y, 1)ᵀ, on and below the diagonal
    controls: Array  # of (r(y, 1)ᵀ, v)


def moments_of_offsets(boxes: Boxes, frames: Frames, logs: Array, effort: Effort) -> Offsets:
    """For boxes whose log probabilities, `logs`, are finite."""
    (count, size), (regressions, tables) = boxes.lower.shape, conditionals(boxes, frames)
    result, rows = (
        Offsets(np.empty((count, size)), np.empty((count, size, size)), np.empty(count)),
        np.arange(count),
    )
    sums = Sums(np.zeros((count * SHIFTS, size + 1, size + 1)), np.zeros((count * SHIFTS, size, size + 2)))
    for first, last, task in rounds(size, effort, COST):
        for begin in range(first, last, 2 * task):  # in parts, so that Ctrl-C is heard
            points = random_shifts(), rows, begin, min(begin + 2 * task, last)
            _accumulate(len(rows) * SHIFTS, *frames.for_routines(), regressions, tables, logs, *points, *sums)
        own = Sums(*(field.reshape(count, SHIFTS, *field.shape[1:])[rows] for field in sums))
        mean, cov, error = _better_estimate(own, regressions[rows], tables[rows])
        rounding = (frames.sizes[rows] / np.sqrt(cov.diagonal(0, 1, 2))).max(axis=1) - logs[rows]
        floor = np.nan_to_num(LOG_ROUNDING * rounding, nan=0.0) + LEAST_ERROR
        result.mean[rows], result.cov[rows], result.error[rows] = mean, cov, error + floor
        if not len(rows := rows[(error > np.maximum(effort.rtol[rows] - floor, floor)) & (floor < 1.0)]):
            break
    return result


def _better_estimate(sums: Sums, regressions: Array, tables: Array) -> Offsets:
    """With the control variates or without. The shifts go to the last axis of each array."""
    whole = sums.products + np.tril(sums.products, -1).swapaxes(-1, -2)
    unit = sums.products[:, :, -1, -1].mean(axis=1)[:, None, None, None]
    products, controls = (
        np.ascontiguousarray(np.moveaxis(field / unit, 1, -1)) for field in (whole, sums.controls)
    )
    plain = _estimate(products, np.zeros(controls.shape), np.zeros(regressions.shape))
    controlled = _estimate(
        products, controls, multiples(regressions, tables, controls[:, :, -1].mean(axis=-1))
    )
    is_better = (controlled.error < plain.error) & ~np.isnan(inverses(controlled.cov)[:, 0, 0])
    for field, values in zip(plain, controlled):
        field[is_better] = values[is_better]
    return plain


def _estimate(products: Array, controls: Array, multiples: Array) -> Offsets:
    """The ratios of the sums to the weight, with the error from the spread of their linearisations."""
    weights, firsts, seconds = products[:, -1:, -1], products[:, :-1, -1], products[:, :-1, :-1]
    residuals, each = controls[:, :, -2], np.arange(firsts.shape[1])
    corrected = firsts - np.einsum("rij,rjs->ris", multiples, residuals)
    mean = corrected.mean(axis=-1, keepdims=True)
    sample_errors = controls[:, :, :-2] - residuals[:, :, None] * mean[:, None]
    sample_errors[:, each, each] -= controls[:, :, -1]
    half = mean[:, None] * (firsts - 0.5 * mean * weights)[:, :, None]
    half += 0.5 * np.einsum("rik,rkjs->rijs", multiples, sample_errors)
    centred = seconds - (half + half.swapaxes(1, 2))
    cov = centred.mean(axis=-1)
    deviations = np.sqrt(cov.diagonal(0, 1, 2))
    of_mean = error_of_mean(corrected - mean * weights) / deviations
    of_cov = (
        error_of_mean(centred - cov[..., None] * weights[:, None])
        / deviations[:, None]
        / deviations[..., None]
    )
    error = np.maximum(of_mean.max(axis=1), of_cov.max(axis=(1, 2)))
    return Offsets(mean[..., 0], cov, np.where(error == error, error, np.inf))


@routine("the moments in a box", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    order: IndexRows,
    scales: Matrix,
    ranks: Indices,
    tilts: Matrix,
    saddle_points: Matrix,
    is_sliver: IndexRows,
    regressions: Stack,
    tables: Stack,
    logs: Vector,
    shifts: Matrix,
    rows: Indices,
    first: int,
    last: int,
    products: Stack,
    controls: Stack,
) -> None:
    """Add the points from `first` up to `last` to the fields of `Sums`. A task is one row and shift."""
    size = tilts.shape[1]
    block, offsets, weighted = new_block(size, size), np.ones((size + 1, BLOCK)), np.empty((BLOCK, size + 1))
    weights, residuals, line = np.empty(BLOCK), np.empty((3, BLOCK)), np.empty(size + 1)
    for number in range(start, stop):
        row, shift = rows[number // SHIFTS], number % SHIFTS
        box = Tilted(unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], 0)
        place, has_controls = row * SHIFTS + shift, tables[row, DEVIATION, 0] > 0.0
        for point in range(first, last, BLOCK):
            _weighed_block(box, point, shifts[shift], logs[row], block, weights)
            fill_offsets(box, block, scales[row], order[row], saddle_points[row], is_sliver[row], offsets)
            for i in range(size + 1):
                for p in range(BLOCK):
                    weighted[p, i] = offsets[i, p] * weights[p]
            for i in range(size + 1):
                _add_products(offsets, i, weighted, line[: i + 1], products[place, i])
            for i in range(size if has_controls else 0):
                fill_residual(regressions[row], tables[row], offsets, i, residuals)
                _add_products(residuals, 0, weighted, line, controls[place, i])
                for p in range(BLOCK):
                    controls[place, i, size + 1] += residuals[1, p] * weights[p]


@borrows_arrays
def _weighed_block(box: Tilted, first: int, shift: Vector, log: float, block: Block, weights: Vector) -> None:
    """Draw the block from the lattice, and fill in its weights in units of exp(log)."""
    weights.fill(1.0)
    if box.rank > len(FEW_GENERATOR):
        fill_from_lattice(first, GENERATOR, shift, block, True)
    else:
        fill_from_lattice(first, FEW_GENERATOR, shift, block, False)
        for k in range(box.rank):
            for p in range(BLOCK):
                v = block.points[k, p]
                block.points[k, p] = v * v * v * (10.0 - v * (15.0 - 6.0 * v))
                weights[p] *= 30.0 * (v * (1.0 - v)) * (v * (1.0 - v))
    weigh(box, block)
    transform(exp_difference, log, block.log_weights)
    for p in range(BLOCK):
        weights[p] *= block.log_weights[p]


@borrows_arrays
def _add_products(values: Matrix, i: int, weighted: Matrix, line: Vector, totals: Vector) -> None:
    """Add Σₚ values[i, p]·weighted[p, j] to totals[j], for as many j as `line` has room for."""
    combine(values, i, BLOCK, weighted, 0.0, line)
    for j in range(len(line)):
        totals[j] += line[j]
