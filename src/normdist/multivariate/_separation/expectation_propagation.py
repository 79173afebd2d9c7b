"""A normal approximation to the distribution in a box, by expectation propagation (Minka 2001; Cunningham,
Hennig and Lacoste-Julien 2011).

Each variable's limits are stood in for by a site tᵢ(x) = exp(−τᵢx²/2 + νᵢx). With T = diag(τ), the normal
times all the sites is a multiple of the normal with the covariance S and the mean μ:

    B = I + T^½ΣT^½,    S = T^−½(I − B⁻¹)T^−½,    α = T^½B⁻¹T^−½ν,    μ = Σα

Variable i's cavity, which leaves its own site out, has the variance v = (1 − B⁻¹ᵢᵢ)/(τᵢB⁻¹ᵢᵢ) and the mean
c = (νᵢ − αᵢ/B⁻¹ᵢᵢ)/τᵢ. Let m and w be the mean and variance of that normal, truncated to the limits. A sweep
moves every site toward

    τᵢ = 0.7·(1/w − 1/v),    νᵢ = m·(1/v + τᵢ) − c/v

where the 0.7 keeps the tails wide. Only a proposal is made from this, so it need not converge: the weights
are exact for any sites.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import broadcast_index
from normdist.multivariate._covariance.linear import (
    add_gram,
    cholesky,
    dot,
    fill_inverse_factor,
    solve_lower,
    solve_transposed,
)
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import TILED_WORK, Ledger
from normdist.multivariate._separation.ordering import TRUNCATED_NORMAL_WORK, truncated_normal

FLATTENING = 0.7  # at 1 the weights have heavier tails, and this beat 0.4 and 0.9 on most problems
STRETCHED_FLATTENING = 0.8  # where the lattice is stretched to reach those tails
DAMPING = 0.7  # the fraction of the way that a sweep moves the sites
LEAST_PRECISION = 1e-8  # of a site. The formulas divide by it
MOST_PRECISION = 1e5  # which a site in a narrow side approaches. Rounding grows in proportion
FARTHEST = 100.0  # the most deviations out at which a box's weights keep ten digits
MOST_SWEEPS = 40.0
SETTLED = 0.05  # the sweeps end when no site moves a mean by more of its deviation
PRECISION, PULL, WEIGHT, ROOT, DIAGONAL = range(5)  # the rows of a state: τ, ν, α, √τ, and that of B⁻¹


class Approximations(NamedTuple):
    cov: Array  # S
    means: Array  # μ
    precisions: Array  # τ
    slopes: Array  # α, which is the derivative of each log site at μ
    log_constants: Array  # of the normal density over the approximation's, at μ: −(log det B + μᵀα)/2


def sweep_work(size: int) -> float:
    return size * (2.0 * TRUNCATED_NORMAL_WORK + size * (4.0 + TILED_WORK * size / 2.0))


class History(NamedTuple):
    """The approximation of each box after each of its sweeps, counted from 1. It may keep only the last."""

    sweeps: Array  # of each box. The last may be taken in part
    cov: Array  # (rows, sweeps, n, n)
    vectors: Array  # (rows, sweeps, 3, n): μ, τ and α

    def after(self, sweep: Array | int, rows: Array) -> Approximations:
        means, precisions, slopes = self.vectors[rows, sweep - 1].transpose(1, 0, 2)
        return Approximations(self.cov[rows, sweep - 1], means, precisions, slopes, np.zeros(len(rows)))

    def last(self) -> Approximations:
        return self.after(np.ceil(self.sweeps).astype(np.int64), np.arange(len(self.sweeps)))


def distances_outside(boxes: Boxes) -> Array:
    """How far each variable's mean lies outside its interval."""
    distances: Array = np.maximum(np.maximum(boxes.lower, -boxes.upper), 0.0)
    return distances


def approximations(
    boxes: Boxes, ledger: Ledger, is_smooth: bool, flattening: float = FLATTENING, keeps_history: bool = False
) -> tuple[Approximations, History]:
    """Each box's approximation. If it must be smooth in the arguments, the sweeps do not stop once settled.

    A site that pinned a far variable wrongly takes some sweeps to let go, so the count grows with distance,
    and the last sweep is taken in part.
    """
    count, size = boxes.lower.shape
    squares = (distances_outside(boxes) ** 2).sum(axis=1)
    sweeps = 2.0 + np.log(size) + np.log1p(squares / 8.0) if is_smooth else np.full(count, MOST_SWEEPS)
    sweeps = np.minimum(sweeps, np.maximum(0.25 * ledger.left() // sweep_work(size), 4.0))
    kept, settled = int(np.ceil(sweeps.max())) if keeps_history else 1, 0.0 if is_smooth else SETTLED
    cov, vectors = np.zeros((count, kept, size, size)), np.zeros((count, kept, 3, size))
    log_constants, states = np.empty(count), (cov.reshape(-1, size, size), vectors.reshape(-1, 3, size))
    _propagate(count, *boxes[:3], boxes.corr.dense(), flattening, settled, sweeps, *states, log_constants)
    ledger.charge((sweeps + 2.0) * sweep_work(size))
    history = History(sweeps, cov, vectors)
    last = history.last() if keeps_history else history.after(1, np.arange(count))
    return last._replace(log_constants=log_constants), history


@routine("expectation propagation")
def _propagate(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    corr: Stack,
    flattening: float,
    settled: float,
    sweeps: Vector,
    cov: Stack,
    vectors: Stack,
    log_constants: Vector,
) -> None:
    """Fill in the fields of `History`, end to end. A row that settles early has its sweeps lowered."""
    size, kept = lower.shape[1], len(cov) // len(lower)
    state, factor, inverse_factor = (
        np.empty((DIAGONAL + 1, size)),
        np.empty((size, size)),
        np.empty((size, size)),
    )
    for row in range(start, stop):
        matrix = corr[broadcast_index(row, len(corr))]
        for i in range(size):  # with no sites yet, each cavity is the variable's own normal
            state[PRECISION, i], state[PULL, i] = LEAST_PRECISION, 0.0
            _move_site(state, i, 0.0, 1.0, lower[row, i], upper[row, i], widths[row, i], flattening, DAMPING)
        done = 1.0
        while True:
            log_determinant = _solve(matrix, state, factor, inverse_factor)
            place = row * kept + min(int(done), kept) - 1
            if kept > 1 or done >= sweeps[row]:
                _fill_cov(matrix, state, inverse_factor, cov[place])
                for i in range(size):
                    vectors[place, 0, i] = dot(matrix, i, state, WEIGHT, size)
                    vectors[place, 1, i], vectors[place, 2, i] = state[PRECISION, i], state[WEIGHT, i]
            if done >= sweeps[row]:
                break
            part = min(sweeps[row] - done, 1.0)
            damping, change = DAMPING * part * part * (3.0 - 2.0 * part), 0.0
            for i in range(size):
                precision, diagonal = state[PRECISION, i], state[DIAGONAL, i]
                mean = (state[PULL, i] - state[WEIGHT, i] / diagonal) / precision
                variance = min(max((1.0 - diagonal) / (precision * diagonal), 1e-8), 1.0)
                moved = _move_site(
                    state,
                    i,
                    mean,
                    variance,
                    lower[row, i],
                    upper[row, i],
                    widths[row, i],
                    flattening,
                    damping,
                )
                change = max(change, moved)
            done += 1.0
            if change < settled:
                sweeps[row] = done
        log_constants[row] = -0.5 * log_determinant
        for i in range(size):
            log_constants[row] -= 0.5 * vectors[place, 0, i] * vectors[place, 2, i]


@borrows_arrays
def _move_site(
    state: Matrix,
    i: int,
    mean: float,
    variance: float,
    lower: float,
    upper: float,
    width: float,
    flattening: float,
    damping: float,
) -> float:
    """Move site i, given its cavity's mean and variance. Give about how far it was off, in deviations."""
    deviation = sqrt(variance)
    mode, offset, shrunk, _ = truncated_normal(
        (lower - mean) / deviation, (upper - mean) / deviation, width / deviation
    )
    gain = flattening * max(1.0 - shrunk, 0.0)
    precision = LEAST_PRECISION + gain / (shrunk * variance + gain / MOST_PRECISION)
    target = mean + deviation * (mode + offset)
    by_precision = precision - state[PRECISION, i]
    by_pull = (mode + offset) / deviation + target * precision - state[PULL, i]
    total = 1.0 / variance + state[PRECISION, i]
    state[PRECISION, i] += damping * by_precision
    state[PULL, i] += damping * by_pull
    moved: float = max(abs(by_pull - target * by_precision) / sqrt(total), abs(by_precision) / total)
    return moved


@borrows_arrays
def _solve(corr: Matrix, state: Matrix, factor: Matrix, inverse_factor: Matrix) -> float:
    """Fill in the rest of the state from its sites, and the inverse of B's factor. Give log det B."""
    size, weights, diagonal = len(corr), state[WEIGHT], state[DIAGONAL]
    for i in range(size):
        state[ROOT, i] = root = sqrt(state[PRECISION, i])
        weights[i], diagonal[i] = state[PULL, i] / root, 0.0
        for j in range(i + 1):
            factor[i, j] = root * corr[i, j] * state[ROOT, j]
        factor[i, i] += 1.0
    cholesky(factor, size, 0.0)
    fill_inverse_factor(factor, inverse_factor)
    solve_lower(factor, weights, size)
    solve_transposed(factor, weights, size)
    log_determinant = 0.0
    for i in range(size):
        weights[i] *= state[ROOT, i]
        log_determinant += 2.0 * log(factor[i, i])
        for j in range(i + 1):
            diagonal[j] += inverse_factor[i, j] * inverse_factor[i, j]
    return log_determinant


@borrows_arrays
def _fill_cov(corr: Matrix, state: Matrix, inverse_factor: Matrix, cov: Matrix) -> None:
    """Fill in S, from zeros. Where τᵢ is small, 1 − B⁻¹ᵢᵢ would cancel, and is taken as (B⁻¹(B − I))ᵢᵢ."""
    size, roots = len(corr), state[ROOT]
    add_gram(cov, inverse_factor)
    for i in range(size):
        variance = (1.0 - cov[i, i]) / state[PRECISION, i]
        if state[PRECISION, i] < 1.0:
            variance = 0.0
            for j in range(size):
                variance += cov[i, j] * roots[j] * corr[i, j] / roots[i]
        for j in range(size):
            cov[i, j] /= -roots[i] * roots[j]
        cov[i, i] = variance
