"""The minimax tilt (Botev 2017): the means μ at which to draw each zₖ, so that the weight is nearly constant.

Let C hold the slopes, S = (I + C)(I + C)ᵀ, and m(t) the means of standard normals cut to the limits less t.
The saddle point has t + m = Sm. Then μ = Cᵀm, and the most typical point is z = μ + m.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.forms import standalone
from normdist.multivariate._boxes import Boxes
from normdist.multivariate._factoring import LOWER, UPPER, WIDTH, Factors, cut_normal, factored
from normdist.multivariate._linear import cholesky, dot, solve_lower, solve_transposed

SHIFT, MEAN, VARIANCE, TILT, TYPICAL, MISS = range(
    6
)  # the rows of a state: t, m, m's variances, μ, z, t + m − Sm
MOST_STEPS, MOST_HALVINGS = 100, 30
STEEP = 0.02  # a conditional deviation below which the order matters as it does for a singular matrix
SOFTENING = 1e-3


class Saddle(NamedTuple):
    tilts: Array
    typical: Array  # X at the most typical point, by variable
    pulls: Array  # how hard each variable's limits press on it there


def saddle(factors: Factors) -> Saddle:
    """Dependent variables have no say."""
    states = np.zeros((len(factors.ranks), 6, factors.own.shape[1]))
    _find(len(states), factors.slopes, factors.limits, factors.ranks, states)
    typical, pulls = np.empty((2, *factors.own.shape))
    rows = np.arange(len(states))[:, None]
    typical[rows, factors.order] = (states[:, SHIFT] + states[:, MEAN]) * factors.scales
    pulls[rows, factors.order] = abs(states[:, MEAN] / factors.scales)
    return Saddle(states[:, TILT].copy(), typical, pulls)


def softened(boxes: Boxes) -> Boxes:
    return boxes._replace(corr=(1.0 - SOFTENING) * boxes.corr + SOFTENING * np.eye(boxes.lower.shape[1]))


def well_ordered(boxes: Boxes) -> Factors:
    """Next to a singular matrix, the limits that bind must come first, or few points would meet them all.

    A softened matrix shows which those are.
    """
    factors = factored(boxes)
    is_steep = (factors.ranks < boxes.lower.shape[1]) | (abs(factors.scales).min(axis=1) < STEEP)
    if is_steep.any():
        steep = boxes.rows(is_steep)
        pulls = saddle(factored(softened(steep))).pulls
        for field, values in zip(factors, factored(steep, pulls)):
            field[is_steep] = values
    return factors


@routine("the tilt")
def _find(start: int, stop: int, slopes: Stack, limits: Stack, ranks: Indices, states: Stack) -> None:
    size = slopes.shape[1]
    gram, system, trial = np.empty((size, size)), np.empty((size, size)), np.zeros((6, size))
    step, roots = np.empty(size), np.empty(size)
    for row in range(start, stop):
        factor, state, rank = slopes[row], states[row], ranks[row]
        for i in range(rank):  # from the truncated means, with no tilt
            for j in range(i + 1):
                gram[i, j] = gram[j, i] = dot(factor, i, factor, j, j) + (factor[i, j] if j < i else 0.0)
            t = 0.0
            for j in range(i):
                t += factor[i, j] * state[MEAN, j]
            state[SHIFT, i] = t
            state[MEAN, i] = cut_normal(
                limits[row, LOWER, i] - t, limits[row, UPPER, i] - t, limits[row, WIDTH, i]
            )[0]
        miss = _settle(factor, limits[row], state, rank)
        for _ in range(MOST_STEPS):
            if miss < 1e-26 or not _newton_step(gram, system, state, roots, step, rank):
                break
            share, new_miss = 1.0, inf
            for _halving in range(MOST_HALVINGS):
                for i in range(rank):
                    trial[SHIFT, i] = state[SHIFT, i] + share * step[i]
                new_miss = _settle(factor, limits[row], trial, rank)
                if new_miss < miss or miss < 1e-16:
                    break
                share *= 0.5
            if not new_miss < miss:
                break
            miss = new_miss
            for k in range(6):
                for i in range(rank):
                    state[k, i] = trial[k, i]


@standalone
def _settle(factor: Matrix, limits: Matrix, state: Matrix, rank: int) -> float:
    """Fill in the state from its shifts, and give the sum of the squared misses."""
    for i in range(rank):
        t = state[SHIFT, i]
        state[MEAN, i], state[VARIANCE, i], _ = cut_normal(
            limits[LOWER, i] - t, limits[UPPER, i] - t, limits[WIDTH, i]
        )
        state[TILT, i] = 0.0
        for j in range(i):
            state[TILT, j] += factor[i, j] * state[MEAN, i]
    total = 0.0
    for i in range(rank):
        state[TYPICAL, i] = state[TILT, i] + state[MEAN, i]
        state[MISS, i] = state[SHIFT, i] - state[TILT, i] - dot(factor, i, state, TYPICAL, i)
        total += state[MISS, i] * state[MISS, i]
    return total


def _newton_step(gram: Matrix, system: Matrix, state: Matrix, roots: Vector, step: Vector, rank: int) -> bool:
    """`gram` is S − I. With D = 1 − variances, the equations are symmetric in D^½ times the step."""
    for i in range(rank):
        roots[i] = sqrt(max(1.0 - state[VARIANCE, i], 0.0))
        step[i] = -roots[i] * state[MISS, i]
        for j in range(i + 1):
            system[i, j] = roots[i] * gram[i, j] * roots[j] + (1.0 if i == j else 0.0)
    if not cholesky(system, rank):
        return False
    solve_lower(system, step, rank)
    solve_transposed(system, step, rank)
    for i in range(rank):
        system[0, i] = roots[i] * step[i]
    for i in range(rank):
        is_pressed = roots[i] > 0.5
        step[i] = step[i] / roots[i] if is_pressed else -state[MISS, i] - dot(gram, i, system, 0, rank)
    return True
