"""Π pᵢ(f) for one box and any number of factors, on blocks of points, and the mode of φ(f)·Π pᵢ(f)."""

from math import inf

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._covariance.linear import (
    aligned_rows,
    cholesky,
    combine,
    solve_lower,
    solve_transposed,
)
from normdist.multivariate._covariance.structures import model_of
from normdist.multivariate._factors.conditional import (
    BY_LOADINGS,
    LEAST_DEVIATION,
    LOG_WORK,
    RUN,
    Variable,
    add_exit,
    add_log,
    add_weighted_derivatives,
    end_run,
)
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, TILED_WORK
from normdist.multivariate._separation.ordering import TRUNCATED_NORMAL_WORK, truncated_normal

LOWER, UPPER, WIDTH, DEVIATION = range(4)  # the columns of the table
MOST_STEPS = 60
MOST_HALVINGS = 40
USUAL_STEPS = 10.0
MODE_DEVIATION = 0.01  # the least that Newton's method is given, since a step has no curvature to go by
FACTOR_WORK = 60.0  # of drawing one factor at one point


def point_work(size: int, factors: int) -> float:
    return size * (LOG_WORK + TILED_WORK * factors) + factors * (FACTOR_WORK + factors)


def mode_work(size: int, factors: int) -> float:
    return USUAL_STEPS * size * (TRUNCATED_NORMAL_WORK + 0.5 * MULTIPLICATION_WORK * factors**2)


class Integrand:
    """Points have the shape (..., k, lanes), with a multiple of 16 lanes.

    Factors with no loading are left out, unless the result must be smooth in the loadings.
    """

    def __init__(self, box: Boxes, is_smooth: bool = False) -> None:
        model = model_of(box.corr)
        self.is_used = model.loadings[0].any(axis=1) | is_smooth
        self.is_used[0] |= not self.is_used.any()
        self.loadings = np.ascontiguousarray(model.loadings[0, self.is_used].T)
        self.size, self.factors = self.loadings.shape
        self.deviations = np.maximum(np.sqrt(model.variances[0]), LEAST_DEVIATION)
        self.table = np.column_stack([box.lower[0], box.upper[0], box.widths[0], self.deviations])

    def logs(self, points: Array) -> Array:
        """log Π pᵢ."""
        return self._evaluated(points, np.empty(0))[0]

    def logs_and_exits(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """log Π pᵢ, but no lower than about −37, and Σ weightᵢ·(1 − pᵢ)."""
        return self._evaluated(points, weights)

    def _evaluated(self, points: Array, weights: Array) -> tuple[Array, Array]:
        blocks = np.ascontiguousarray(points).reshape(-1, *points.shape[-2:])
        results = np.zeros((2, len(blocks), blocks.shape[2]))
        _fill_logs(len(blocks), self.table, self.loadings, weights, blocks, *results)
        logs, exits = results.reshape(2, *points.shape[:-2], -1)
        return logs, exits

    def add_derivatives(self, points: Array, weights: Array, sums: Array) -> None:
        """For each shift, on the first axis: add the weighted derivatives of each log pᵢ to its `sums`."""
        blocks = np.ascontiguousarray(points).reshape(-1, *points.shape[-2:])
        _add_derivatives(len(sums), self.table, self.loadings, blocks, np.ascontiguousarray(weights), sums)

    def new_sums(self, count: int) -> Array:
        return np.zeros((count, self.size, BY_LOADINGS + self.factors))

    def mode(self) -> tuple[Array, Array]:
        """The mode of φ(f)·Π pᵢ(f), and the curvature of its log there."""
        mode, curvature = np.zeros(self.factors), np.empty((self.factors, self.factors))
        _find_mode(1, self.table, self.loadings, mode, curvature)
        return mode, curvature


@borrows_arrays
def _variable(table: Matrix, i: int) -> Variable:
    return Variable(table[i, LOWER], table[i, UPPER], table[i, WIDTH], 1.0, 1.0 / table[i, DEVIATION])


@routine("the integrand of a lattice over factors", is_heavy=True)
def _fill_logs(
    start: int,
    stop: int,
    table: Matrix,
    loadings: Matrix,
    weights: Vector,
    points: Stack,
    logs: Matrix,
    exits: Matrix,
) -> None:
    room, by_unions = aligned_rows(3, points.shape[2]), int(len(weights) > 0)
    means, run, carries = room[0], room[1], room[2]
    for block in range(start, stop):
        carries.fill(0.0)
        block_points, block_logs, block_exits = points[block], logs[block], exits[block]
        for first in range(0, len(table), RUN):
            for i in range(first, min(first + RUN, len(table))):
                combine(loadings, i, loadings.shape[1], block_points, 0.0, means)
                if by_unions:
                    add_exit(_variable(table, i), weights[i], means, run, block_exits)
                else:
                    add_log(_variable(table, i), means, run)
            end_run(run, by_unions, block_logs, carries)


@routine("the derivatives on a lattice over factors", is_heavy=True)
def _add_derivatives(
    start: int, stop: int, table: Matrix, loadings: Matrix, points: Stack, weights: Stack, sums: Stack
) -> None:
    room, blocks = aligned_rows(5, points.shape[2]), weights.shape[1]
    means = room[4]
    for shift in range(start, stop):
        for block in range(blocks):
            block_points, block_weights = points[shift * blocks + block], weights[shift, block]
            for i in range(len(table)):
                combine(loadings, i, loadings.shape[1], block_points, 0.0, means)
                add_weighted_derivatives(
                    _variable(table, i), means, block_points, block_weights, room, sums[shift, i]
                )


@routine("the mode of the factors")
def _find_mode(
    start: int, stop: int, table: Matrix, loadings: Matrix, mode: Vector, curvature: Matrix
) -> None:
    """Find the mode by Newton's method, halving a step until the log rises. Any point gives true weights."""
    count = len(mode)
    step, trial, root = np.empty(count), np.empty(count), np.empty((count, count))
    height = _expand(table, loadings, mode, step, curvature)
    for _ in range(MOST_STEPS):
        for j in range(count):
            for m in range(count):
                root[j, m] = curvature[j, m]
        cholesky(root, count, 0.0)
        solve_lower(root, step, count)
        gain = 0.0
        for j in range(count):
            gain += step[j] * step[j]
        if not gain > 1e-22 * (1.0 - height):
            break
        solve_transposed(root, step, count)
        direction, fraction, new_height = step.copy(), 1.0, -inf
        for _ in range(MOST_HALVINGS):
            for j in range(count):
                trial[j] = mode[j] + fraction * direction[j]
            new_height = _expand(table, loadings, trial, step, curvature)
            if new_height >= height - 1e-12 * (1.0 - height):
                break
            fraction *= 0.5
        height = new_height
        for j in range(count):
            mode[j] = trial[j]


@noinline
@borrows_arrays
def _expand(table: Matrix, loadings: Matrix, point: Vector, gradient: Vector, curvature: Matrix) -> float:
    """The log of the integrand, less a constant. Fill in its gradient, and its curvature

        I + Σ (1 − wᵢ)λᵢλᵢᵀ/sᵢ²

    wᵢ is the variance of a standard normal that is truncated to the interval of variable i, given the
    factors.
    """
    count, height = len(point), 0.0
    curvature.fill(0.0)
    for j in range(count):
        gradient[j], curvature[j, j] = -point[j], 1.0
        height -= 0.5 * point[j] * point[j]
    for i in range(len(table)):
        mean, unit = 0.0, 1.0 / max(table[i, DEVIATION], MODE_DEVIATION)
        for j in range(count):
            mean += loadings[i, j] * point[j]
        lower, upper = (table[i, LOWER] - mean) * unit, (table[i, UPPER] - mean) * unit
        nearest, excess, variance, log_mass = truncated_normal(lower, upper, table[i, WIDTH] * unit)
        height += (log_mass - LOG_ROOT_TWO_PI) - 0.5 * nearest * nearest
        for j in range(count):
            gradient[j] += (nearest + excess) * unit * loadings[i, j]
            weighted = (1.0 - variance) * unit * unit * loadings[i, j]
            for m in range(count):
                curvature[j, m] += weighted * loadings[i, m]
    return height
