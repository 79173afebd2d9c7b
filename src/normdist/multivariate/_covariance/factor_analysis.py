"""The loadings Λ of a few common factors, so that a correlation matrix Σ is nearly ΛΛᵀ plus a diagonal Ψ.

Each round is one of the EM algorithm for maximum likelihood, with parameter expansion (Liu, Rubin and Wu
1998). With W = Ψ⁻¹Λ,

    Λ ← ΣW·L⁻ᵀ,    LLᵀ = WᵀΣW + WᵀΛ + I

which leaves Σ − ΛΛᵀ positive definite, whether or not the rounds have converged.
"""

from math import inf, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._covariance.linear import cholesky, combine, dot

# After each new factor, the rounds go on in sets while each set takes the misfit below this fraction.
PROGRESS = 0.9
ROUNDS = 8  # in a set
MOST_SETS = 30
PENALTY = 1.5  # a further factor must divide the misfit by this
CLOSE_ENOUGH = 1e-3
LEAST_UNIQUE_VARIANCE = 1e-6
MOST_OPERATIONS = 5e9  # multiplications, after which no further factor is tried


def fitted_loadings(corr: Array, most: int) -> tuple[Array, Array, Array]:
    """For each matrix: the number of factors that serves best, Λᵀ with rows of zeros up to `most`, and the
    multiplications that the fit took.
    """
    counts, loadings = np.zeros(len(corr), np.int64), np.zeros((len(corr), most, corr.shape[1]))
    operations = np.zeros(len(corr))
    _fit(len(corr), corr, counts, loadings, operations)
    return counts, loadings, operations


@routine("the factor analysis", is_heavy=True)
def _fit(start: int, stop: int, corr: Stack, counts: Indices, best: Stack, operations: Vector) -> None:
    """Add factors one at a time, each started from the column of Σ − ΛΛᵀ that fits worst."""
    most, size = best.shape[1], best.shape[2]
    loadings, work, gram = np.empty((most, size)), np.empty((2 * most + 1, size)), np.empty((most, most))
    for row in range(start, stop):
        matrix, least = corr[row], inf
        for count in range(most + 1):
            misfit, worst = _misfit(matrix, loadings, count, work)
            if misfit * PENALTY**count < least:
                least, counts[row] = misfit * PENALTY**count, count
                for k in range(count):
                    for i in range(size):
                        best[row, k, i] = loadings[k, i]
            if count == most or not misfit > CLOSE_ENOUGH or operations[row] > MOST_OPERATIONS:
                break
            for i in range(size):
                loadings[count, i] = 0.5 * _residual(matrix, loadings, count, worst, i) / sqrt(work[0, worst])
            for done in range(MOST_SETS):
                for _ in range(ROUNDS):
                    _improve(matrix, loadings, count + 1, work, gram)
                before, misfit = misfit, _misfit(matrix, loadings, count + 1, work)[0]
                operations[row] += (2.0 * ROUNDS * (count + 1) + 8.0) * size * size
                if misfit < CLOSE_ENOUGH or (done > 0 and not misfit < PROGRESS * before):
                    break


@borrows_arrays
def _residual(corr: Matrix, loadings: Matrix, count: int, i: int, j: int) -> float:
    """An entry of Σ − ΛΛᵀ. On the diagonal it is Ψ, which is kept above 0."""
    total: float = corr[i, j]
    for k in range(count):
        total -= loadings[k, i] * loadings[k, j]
    return max(total, LEAST_UNIQUE_VARIANCE) if i == j else total


@noinline
@borrows_arrays
def _misfit(corr: Matrix, loadings: Matrix, count: int, work: Matrix) -> tuple[float, int]:
    """The norm of the correlations that remain given the factors, and the variable that has the most.

    Ψ is left in the first row of `work`.
    """
    for i in range(len(corr)):
        work[0, i] = _residual(corr, loadings, count, i, i)
    total, largest, worst = 0.0, 0.0, 0
    for i in range(len(corr)):
        squares = 0.0
        for j in range(len(corr)):
            entry = _residual(corr, loadings, count, i, j) if j != i else 0.0
            squares += entry * entry / (work[0, i] * work[0, j])
        total += squares
        if squares > largest:
            largest, worst = squares, i
    return sqrt(total), worst


@borrows_arrays
def _improve(corr: Matrix, loadings: Matrix, count: int, work: Matrix, gram: Matrix) -> None:
    """One round. The rows of `work` hold Wᵀ, and then WᵀΣ."""
    size = len(corr)
    for i in range(size):
        unique_variance = _residual(corr, loadings, count, i, i)
        for k in range(count):
            work[k, i] = loadings[k, i] / unique_variance
    for k in range(count):
        combine(work, k, size, corr, 0.0, work[count + k])
        for j in range(k + 1):
            gram[k, j] = dot(work, count + k, work, j, size) + dot(loadings, k, work, j, size)
        gram[k, k] += 1.0
    if cholesky(gram, count, 0.0):
        for k in range(count):
            combine(gram, k, k, loadings, 0.0, loadings[k])
            for i in range(size):
                loadings[k, i] = (work[count + k, i] - loadings[k, i]) / gram[k, k]
