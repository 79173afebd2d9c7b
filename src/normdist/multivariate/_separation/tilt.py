"""The minimax tilt (Botev 2017): the means μ at which to draw each zₖ, so that the weight is nearly constant.

Let C be the unit Cholesky factor below its diagonal, and S = (I + C)(I + C)ᵀ. For any shifts t, let m be the
means of standard normals truncated to the limits less t, and K the logs of those intervals' probabilities.
With the tilt μ = Cᵀm, no log weight can pass

    G = ½·mᵀ(S − I)m + Σ (Kᵢ − mᵢtᵢ)

since each Kᵢ is concave. G is convex in m, and least at the saddle point z = μ + m, where t + m = Sm.
Newton's method solves that for t. Its steps are judged by G, which unlike the residual does not depend on the
scales of the variables. Those differ by orders of magnitude next to a singular matrix.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._covariance.linear import (
    PANEL,
    add_product,
    cholesky,
    dot,
    solve_lower,
    solve_transposed,
)
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, TILED_WORK, Ledger
from normdist.multivariate._separation.ordering import (
    LOWER,
    TRUNCATED_NORMAL_WORK,
    UPPER,
    WIDTH,
    Separation,
    truncated_normal,
)

# The rows of a state: t, m, the variances that go with m, μ, z, t + m, and t + m − Sm.
SHIFT, MEAN, VARIANCE, TILT, POINT, VARIABLE, RESIDUAL = range(7)
BOUND, ROUNDING, WORK = range(3)  # the columns of a summary: G, its rounding error, and the work done
MOST_STEPS = 500
MOST_HALVINGS = 60
MOST_INVERSIONS = 20
USUAL_STEPS = 8  # which are taken whatever the ledger says
LEAST_ALLOWANCE = 1e6  # of work beyond that, since a small box may take many steps next to a singular matrix
MOST_SHARE = 0.3  # of the work that is left, for the steps after those


class Saddle(NamedTuple):
    """Where Newton's method stopped. Any tilt gives true weights, and `bounds` holds for any."""

    tilts: Array
    points: Array  # z there
    variances: Array  # of each z there, given those before it
    variables: Array  # X there, by variable
    multipliers: Array  # the sizes of the Lagrange multipliers of each variable's limits there
    bounds: Array  # G
    roundings: Array  # of G, and so about that of a log weight


def _step_work(size: int) -> float:
    return size * size * (TILED_WORK * size / 6.0 + 6.0)


def _trial_work(size: int) -> float:
    return size * (TRUNCATED_NORMAL_WORK + 2.0 * MULTIPLICATION_WORK * size)


def tilting_work(size: int) -> float:
    """The work of finding the saddle point, in the usual number of steps."""
    return (USUAL_STEPS + 2.0) * (_step_work(size) + _trial_work(size))


def saddle(separation: Separation, ledger: Ledger) -> Saddle:
    """The tilt and the saddle point of each box, from the limits of its independent variables alone."""
    count, size = separation.order.shape
    states, summaries = np.zeros((count, RESIDUAL + 1, size)), np.zeros((count, 3))
    allowances = np.maximum(MOST_SHARE * ledger.left(), tilting_work(size) + LEAST_ALLOWANCE)
    _find(count, separation.unit_factors, separation.limits, separation.ranks, allowances, states, summaries)
    ledger.charge(summaries[:, WORK])
    variables, multipliers = np.empty((2, count, size))
    places = np.arange(count)[:, None], separation.order
    variables[places] = states[:, VARIABLE] * separation.scales
    multipliers[places] = abs(states[:, MEAN] / separation.scales)
    tilts, points, variances = (states[:, field].copy() for field in (TILT, POINT, VARIANCE))
    return Saddle(
        tilts, points, variances, variables, multipliers, summaries[:, BOUND], summaries[:, ROUNDING]
    )


@routine("the tilt")
def _find(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    ranks: Indices,
    allowances: Vector,
    states: Stack,
    summaries: Matrix,
) -> None:
    """Newton's method, with each step halved until G falls, or until the residual does where G is flat."""
    size = unit_factors.shape[1]
    gram, system, trial = np.empty((size, size)), np.empty((size, size)), np.zeros((RESIDUAL + 1, size))
    step, roots = np.empty(size), np.empty(size)
    for row in range(start, stop):
        factor, state, rank = unit_factors[row], states[row], ranks[row]
        _fill_gram(factor, rank, system, gram)
        bound, rounding, residual = _complete(factor, limits[row], state, rank, True)
        work = 2.0 * _step_work(rank)
        for _ in range(MOST_STEPS):
            if residual < 1e-24 or work > allowances[row]:
                break
            _newton_step(gram, system, state, roots, step, rank)
            work += _step_work(rank)
            is_better = False
            for attempt in range(MOST_HALVINGS):
                length = 0.5 ** max(attempt - 1, 0)  # the whole step is tried twice: in t, and then in m
                for i in range(rank):
                    trial[SHIFT, i] = (
                        _moved_shift(limits[row], state, i, length * step[i])
                        if attempt
                        else state[SHIFT, i] + step[i]
                    )
                new_bound, new_rounding, new_residual = _complete(factor, limits[row], trial, rank, False)
                work += _trial_work(rank) * (3.0 if attempt else 1.0)
                is_flat = abs(new_bound - bound) <= rounding
                is_better = new_residual < 0.5 * residual if is_flat else new_bound < bound
                if is_better or (is_flat and (residual < 1e-6 or length < 1e-9)):
                    break
            if not is_better:
                break
            bound, rounding, residual = new_bound, new_rounding, new_residual
            for k in range(RESIDUAL + 1):
                for i in range(rank):
                    state[k, i] = trial[k, i]
        summaries[row, BOUND], summaries[row, ROUNDING], summaries[row, WORK] = bound, rounding, work


@borrows_arrays
def _moved_shift(limits: Matrix, state: Matrix, i: int, step: float) -> float:
    """t after a step that is straight in m: the t at which m has moved as far as Newton's method foresaw.

    G is nearly quadratic in m, but not in t where a limit begins to bind, since m then turns from flat to
    steep. If no t gives that m, the limit is ceasing to bind, and the step is taken in t.
    """
    lower, upper, width = limits[LOWER, i], limits[UPPER, i], limits[WIDTH, i]
    shift: float = state[SHIFT, i] + step
    target = state[MEAN, i] - (1.0 - state[VARIANCE, i]) * step
    for _ in range(MOST_INVERSIONS):
        mode, offset, variance, _log_mass = truncated_normal(lower - shift, upper - shift, width)
        excess = mode + offset - target
        is_short = excess * step > 0.0
        if (
            abs(excess) < 1e-13 * abs(target) + 1e-12
            or variance == 1.0
            or (is_short and target * state[MEAN, i] <= 0.0)
        ):
            break
        shift += excess / (1.0 - variance)
    return shift


@borrows_arrays
def _fill_gram(factor: Matrix, rank: int, transposed: Matrix, gram: Matrix) -> None:
    """Fill in S − I, whose lower triangle is that of C(I + C)ᵀ. `transposed` is room for (I + C)ᵀ."""
    for i in range(rank):
        for j in range(rank):
            transposed[i, j], gram[i, j] = 1.0 if i == j else factor[j, i], 0.0
    for first in range(0, rank, PANEL):
        last = min(first + PANEL, rank)
        add_product(gram[first:last, :last], factor[first:last, :last], transposed[:last, :last], 1.0)
    for i in range(rank):
        for j in range(i):
            gram[j, i] = gram[i, j]


@noinline
@borrows_arrays
def _complete(
    factor: Matrix, limits: Matrix, state: Matrix, rank: int, is_start: bool
) -> tuple[float, float, float]:
    """Fill in the state from its shifts t. Give G, its rounding, and the sum of the squared residuals.

    The start takes each shift from the truncated means before it, with no tilt. G is summed as
    ½|z|² + Σ (Kᵢ + mᵢ²/2 − mᵢ(tᵢ + mᵢ)), in which the squares of large means cancel on paper.
    """
    bound = sizes = residual = 0.0
    tilts = state[TILT]
    for i in range(rank):
        if is_start:
            state[SHIFT, i] = dot(factor, i, state, MEAN, i)
        shift, lower, upper = state[SHIFT, i], limits[LOWER, i], limits[UPPER, i]
        mode, offset, variance, log_mass = truncated_normal(lower - shift, upper - shift, limits[WIDTH, i])
        mean, variable = mode + offset, clamp(shift, lower, upper) + offset
        state[MEAN, i], state[VARIANCE, i], state[VARIABLE, i], tilts[i] = mean, variance, variable, 0.0
        for j in range(i):
            tilts[j] += factor[i, j] * mean
        bound += log_mass - LOG_ROOT_TWO_PI + offset * (mode + 0.5 * offset) - mean * variable
        sizes += 1.0 + abs(log_mass) + abs(mean * variable)
    for i in range(rank):
        state[POINT, i] = point = tilts[i] + state[MEAN, i]
        state[RESIDUAL, i] = state[VARIABLE, i] - point - dot(factor, i, state, POINT, i)
        bound += 0.5 * point * point
        sizes += abs(point) * (abs(point) + abs(tilts[i]))
        residual += state[RESIDUAL, i] * state[RESIDUAL, i]
    return bound, 1e-15 * sizes, residual


@borrows_arrays
def _newton_step(gram: Matrix, system: Matrix, state: Matrix, roots: Vector, step: Vector, rank: int) -> None:
    """Fill in Newton's step for t. `gram` is S − I.

    With D = 1 − variances, the system I + D^½(S − I)D^½ is symmetric in D^½ times the step. If rounding
    leaves it indefinite, its diagonal is raised, which only shortens the step.
    """
    for i in range(rank):
        roots[i] = sqrt(max(1.0 - state[VARIANCE, i], 0.0))
        step[i] = -roots[i] * state[RESIDUAL, i]
    for damping in 0.0, 1e-13, 1e-10, 1e-6:
        for i in range(rank):
            for j in range(i + 1):
                system[i, j] = roots[i] * gram[i, j] * roots[j]
            system[i, i] = (system[i, i] + 1.0) * (1.0 + damping)
        if cholesky(system, rank, 0.0):
            break
    solve_lower(system, step, rank)
    solve_transposed(system, step, rank)
    for i in range(rank):
        system[0, i] = roots[i] * step[i]
    for i in range(rank):
        is_active = roots[i] > 0.5
        step[i] = step[i] / roots[i] if is_active else -state[RESIDUAL, i] - dot(gram, i, system, 0, rank)
