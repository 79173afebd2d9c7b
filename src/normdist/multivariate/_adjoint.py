"""The slopes of a box's log in many dimensions, all from the lattice's own points.

Each point's weight is differentiated in reverse: through the draws, and then through the factoring.
"""

from math import inf

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import exp_beside
from normdist._numerics.forms import standalone
from normdist._numerics.machine import map_into, transform
from normdist.multivariate._boxes import Effort
from normdist.multivariate._faces import Slopes
from normdist.multivariate._factoring import LOWER, UPPER, Factors
from normdist.multivariate._lattice import COPIES, offsets, rounds, spread
from normdist.multivariate._linear import dot
from normdist.multivariate._points import (
    BLOCK,
    HIGH,
    LOG_CHANCE,
    LOG_WEIGHT,
    LOW,
    SHARE,
    STEP_ROWS,
    WORK_ROWS,
    weigh,
)

COST = 3.0  # beside that of the value


def slopes(factors: Factors, tilts: Array, logs: Array, effort: Effort) -> Slopes:
    """For matrices of full rank. `logs` are near enough to the boxes' to keep the weights in range."""
    count, size = tilts.shape
    # For each copy: the slopes by `factors.slopes`, then those by the two limits, then the total weight.
    sums, result, rows = (
        np.zeros((count * COPIES, size + 3, size)),
        Slopes.zero(count, size),
        np.arange(count),
    )
    for first, last, task in rounds(size, effort, COST):
        for begin in range(first, last, 8 * task):
            terms = factors.slopes, factors.limits, factors.own, tilts, offsets(), logs
            _accumulate(len(rows) * COPIES, *terms, rows, begin, min(begin + 8 * task, last), sums)
        copies = sums.reshape(count, COPIES, size + 3, size)[rows]
        given = factors.slopes, factors.limits, factors.scales, factors.order, rows
        by_variable = np.empty((len(rows) * COPIES, size + 2, size))
        _unfactor(len(by_variable), *given, copies.reshape(-1, size + 3, size), by_variable)
        weights = copies[:, :, -1, 0].copy()
        each = (
            by_variable.reshape(len(rows), COPIES, -1).transpose(0, 2, 1).copy()
            / weights.mean(axis=1)[:, None, None]
        )
        mean = each.mean(axis=-1)
        misses = each - mean[..., None] * (weights / weights.mean(axis=1, keepdims=True))[:, None]
        error = spread(misses).max(axis=1) / np.maximum(abs(mean).max(axis=1), 1e-300)
        mean = mean.reshape(len(rows), size + 2, size)
        result.put(rows, Slopes(mean[:, size:], mean[:, :size], error))
        if not len(rows := rows[error > effort.rtol[rows]]):
            break
    return result


@routine("the lattice method's gradient", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    slopes: Stack,
    limits: Stack,
    own: IndexRows,
    tilts: Matrix,
    shifts: Matrix,
    logs: Vector,
    rows: Indices,
    first: int,
    last: int,
    sums: Stack,
) -> None:
    size = own.shape[1]
    points, by_point, work = np.empty((size, BLOCK)), np.empty((size, BLOCK)), np.empty((WORK_ROWS, BLOCK))
    steps, by_limit = np.empty((size * STEP_ROWS, BLOCK)), np.empty((3, BLOCK))
    for number in range(start, stop):
        row, copy = rows[number // COPIES], number % COPIES
        for block in range(first, last, BLOCK):
            weigh(
                slopes[row], limits[row], own[row], size, tilts[row], shifts[copy], block, points, work, steps
            )
            for p in range(last - block, BLOCK):
                work[LOG_WEIGHT, p] = -inf
            transform(exp_beside, logs[row], work[LOG_WEIGHT])
            _reverse(
                slopes[row],
                tilts[row],
                points,
                steps,
                work[LOG_WEIGHT],
                by_point,
                by_limit,
                sums[row * COPIES + copy],
            )


@standalone
def _reverse(
    slopes: Matrix,
    tilts: Vector,
    points: Matrix,
    steps: Matrix,
    weights: Vector,
    by_point: Matrix,
    by_limit: Matrix,
    sums: Matrix,
) -> None:
    size = len(tilts)
    for k in range(size):
        for p in range(BLOCK):
            by_point[k, p] = -tilts[k] * weights[p]
    for k in range(size - 1, -1, -1):
        base = k * STEP_ROWS
        given = steps[base + LOW], steps[base + HIGH], steps[base + SHARE], steps[base + LOG_CHANCE]
        map_into(
            _by_limits,
            tilts[k],
            (*given, points[k], by_point[k], weights),
            (by_limit[0], by_limit[1], by_limit[2]),
        )
        by_lower = by_upper = 0.0
        for p in range(BLOCK):
            by_lower, by_upper = by_lower + by_limit[0, p], by_upper + by_limit[1, p]
        sums[size + LOWER, k] += by_lower
        sums[size + UPPER, k] += by_upper
        for j in range(k):
            sums[k, j] += dot(by_limit, 2, points, j, BLOCK)
            slope = slopes[k, j]
            for p in range(BLOCK):
                by_point[j, p] += slope * by_limit[2, p]
    for p in range(BLOCK):
        sums[size + 2, 0] += weights[p]


def _by_limits(
    low: float,
    high: float,
    share: float,
    log_chance: float,
    point: float,
    by_point: float,
    weight: float,
    tilt: float,
) -> tuple[float, float, float]:
    """The slopes by the lower limit, by the upper, and by the shift of both."""
    at_draw, at_low, at_high = -0.5 * (point - tilt) * (point - tilt), -0.5 * low * low, -0.5 * high * high
    scale = log_chance + LOG_ROOT_TWO_PI
    by_low = by_point * (1.0 - share) * exp_beside(at_low, at_draw) - weight * exp_beside(at_low, scale)
    by_high = by_point * share * exp_beside(at_high, at_draw) + weight * exp_beside(at_high, scale)
    return by_low, by_high, -(by_low + by_high)


@routine("the gradient of the factoring")
def _unfactor(
    start: int,
    stop: int,
    slopes: Stack,
    limits: Stack,
    scales: Matrix,
    order: IndexRows,
    rows: Indices,
    sums: Stack,
    result: Stack,
) -> None:
    """From the slopes by the factor to those by the covariance and the limits. It spoils `sums`."""
    size = order.shape[1]
    factor = np.empty((size, size))
    for number in range(start, stop):
        row, by_factor, out = rows[number // COPIES], sums[number], result[number]
        for i in range(size):
            scale, by_scale = scales[row, i], 0.0
            for end in LOWER, UPPER:
                by_scale -= by_factor[size + end, i] * limits[row, end, i]
                out[size + end, order[row, i]] = by_factor[size + end, i] / scale
            for j in range(i):
                by_scale -= by_factor[i, j] * slopes[row, i, j]
                factor[i, j], by_factor[i, j] = slopes[row, i, j] * scale, by_factor[i, j] / scale
            factor[i, i], by_factor[i, i] = scale, by_scale / scale
        for i in range(size - 1, -1, -1):  # Cholesky's steps, undone in turn
            for j in range(i, -1, -1):
                by_entry = by_factor[i, j] / factor[j, j] * (0.5 if j == i else 1.0)
                by_factor[j, j] -= by_entry * factor[i, j]
                for k in range(j):
                    by_factor[i, k] -= by_entry * factor[j, k]
                for k in range(j):
                    by_factor[j, k] -= by_entry * factor[i, k]
                first, second = order[row, i], order[row, j]
                out[first, second] = out[second, first] = by_entry * (1.0 if j == i else 0.5)
