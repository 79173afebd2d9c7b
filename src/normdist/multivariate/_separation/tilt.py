"""The minimax tilt (Botev 2017): the means μ at which to draw each zₖ, so that the weight is nearly constant.

Let C be the unit Cholesky factor below its diagonal, S = (I + C)(I + C)ᵀ, and m(t) the means of standard
normals truncated to the limits less t. The log weight's saddle point has t + m = Sm, which Newton's method
solves for t. Then μ = Cᵀm, and the saddle point is z = μ + m.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.linear import cholesky, dot, solve_lower, solve_transposed
from normdist.multivariate._separation.factoring import (
    LOWER,
    UPPER,
    WIDTH,
    Factors,
    factored,
    truncated_normal,
)

# The rows of a state: t, m, the variances that go with m, μ, z, and t + m − Sm.
SHIFT, MEAN, VARIANCE, TILT, POINT, RESIDUAL = range(6)
MOST_STEPS, MOST_HALVINGS = 100, 30
# A conditional deviation below which the order matters as it does for a singular matrix.
NEARLY_DEPENDENT = 0.02
RIDGE = 1e-3


class Saddle(NamedTuple):
    tilts: Array
    point: Array  # z at the saddle point
    variables: Array  # X there, by variable
    multipliers: Array  # the sizes of the Lagrange multipliers of each variable's limits there
    variances: Array  # of each z there, given those before it


def saddle(factors: Factors) -> Saddle:
    """The tilt and the saddle point of each box, from the limits of its independent variables alone."""
    states = np.zeros((len(factors.ranks), 6, factors.order.shape[1]))
    _find(len(states), factors.unit_factors, factors.limits, factors.ranks, states)
    (variables, multipliers), rows = np.empty((2, *factors.order.shape)), np.arange(len(states))[:, None]
    variables[rows, factors.order] = (states[:, SHIFT] + states[:, MEAN]) * factors.scales
    multipliers[rows, factors.order] = abs(states[:, MEAN] / factors.scales)
    return Saddle(
        states[:, TILT].copy(), states[:, POINT].copy(), variables, multipliers, states[:, VARIANCE].copy()
    )


def regularised(boxes: Boxes) -> Boxes:
    """The boxes with a ridge added to their matrices, which gives those full rank."""
    return boxes._replace(corr=(1.0 - RIDGE) * boxes.corr + RIDGE * np.eye(boxes.lower.shape[1]))


def well_ordered(boxes: Boxes) -> Factors:
    """The factors in the order of `factored`, unless the matrix is nearly singular.

    Then the active limits must come first, or few points would meet them all. They are those with the largest
    Lagrange multipliers under a regularised matrix.
    """
    factors = factored(boxes)
    is_nearly_singular = (factors.ranks < boxes.lower.shape[1]) | (
        abs(factors.scales).min(axis=1) < NEARLY_DEPENDENT
    )
    if is_nearly_singular.any():
        nearly_singular = boxes.rows(is_nearly_singular)
        multipliers = saddle(factored(regularised(nearly_singular))).multipliers
        for field, values in zip(factors, factored(nearly_singular, multipliers)):
            field[is_nearly_singular] = values
    return factors


@routine("the tilt")
def _find(start: int, stop: int, unit_factors: Stack, limits: Stack, ranks: Indices, states: Stack) -> None:
    """Newton's method on t + m − Sm, with steps halved until that residual falls. It starts from no tilt."""
    size = unit_factors.shape[1]
    gram, system, trial = np.empty((size, size)), np.empty((size, size)), np.zeros((6, size))
    step, roots = np.empty(size), np.empty(size)
    for row in range(start, stop):
        factor, state, rank = unit_factors[row], states[row], ranks[row]
        for i in range(rank):  # from the truncated means, with no tilt
            for j in range(i + 1):
                gram[i, j] = gram[j, i] = dot(factor, i, factor, j, j) + (factor[i, j] if j < i else 0.0)
            t = 0.0
            for j in range(i):
                t += factor[i, j] * state[MEAN, j]
            state[SHIFT, i] = t
            state[MEAN, i] = truncated_normal(
                limits[row, LOWER, i] - t, limits[row, UPPER, i] - t, limits[row, WIDTH, i]
            )[0]
        residual = _complete(factor, limits[row], state, rank)
        for _ in range(MOST_STEPS):
            if residual < 1e-26 or not _newton_step(gram, system, state, roots, step, rank):
                break
            step_length, new_residual = 1.0, inf
            for _halving in range(MOST_HALVINGS):
                for i in range(rank):
                    trial[SHIFT, i] = state[SHIFT, i] + step_length * step[i]
                new_residual = _complete(factor, limits[row], trial, rank)
                if new_residual < residual or residual < 1e-16:
                    break
                step_length *= 0.5
            if not new_residual < residual:
                break
            residual = new_residual
            for k in range(6):
                for i in range(rank):
                    state[k, i] = trial[k, i]


@noinline
@borrows_arrays
def _complete(factor: Matrix, limits: Matrix, state: Matrix, rank: int) -> float:
    """Fill in the state from its shifts t, and give the sum of the squared residuals."""
    for i in range(rank):
        t = state[SHIFT, i]
        state[MEAN, i], state[VARIANCE, i], _ = truncated_normal(
            limits[LOWER, i] - t, limits[UPPER, i] - t, limits[WIDTH, i]
        )
        state[TILT, i] = 0.0
        for j in range(i):
            state[TILT, j] += factor[i, j] * state[MEAN, i]
    total = 0.0
    for i in range(rank):
        state[POINT, i] = state[TILT, i] + state[MEAN, i]
        state[RESIDUAL, i] = state[SHIFT, i] - state[TILT, i] - dot(factor, i, state, POINT, i)
        total += state[RESIDUAL, i] * state[RESIDUAL, i]
    return total


@borrows_arrays
def _newton_step(gram: Matrix, system: Matrix, state: Matrix, roots: Vector, step: Vector, rank: int) -> bool:
    """Fill in Newton's step for t. False if its system is not positive definite.

    `gram` is S − I. With D = 1 − variances, the system I + D^½(S − I)D^½ is symmetric in D^½ times the step.
    """
    for i in range(rank):
        roots[i] = sqrt(max(1.0 - state[VARIANCE, i], 0.0))
        step[i] = -roots[i] * state[RESIDUAL, i]
        for j in range(i + 1):
            system[i, j] = roots[i] * gram[i, j] * roots[j] + (1.0 if i == j else 0.0)
    if not cholesky(system, rank, 0.0):
        return False
    solve_lower(system, step, rank)
    solve_transposed(system, step, rank)
    for i in range(rank):
        system[0, i] = roots[i] * step[i]
    for i in range(rank):
        is_active = roots[i] > 0.5
        step[i] = step[i] / roots[i] if is_active else -state[RESIDUAL, i] - dot(gram, i, system, 0, rank)
    return True
