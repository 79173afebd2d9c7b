"""Cholesky's factor of the observed variables, with the largest variance first, and what they can be.

Without pivoting, a few nearly equal variables at the start would magnify rounding until a singular matrix
seemed unable to produce its own values (Higham 1990). The elimination stops where the variances that are left
are only rounding. The observed variables that remain are then *determined* by the pivots.
"""

from math import sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import broadcast_index
from normdist.multivariate._covariance.checking import Checked
from normdist.multivariate._covariance.conditioning import VARIANCE_ROUNDING
from normdist.multivariate._covariance.linear import combine, inverse_factors, products
from normdist.multivariate._covariance.repair import epsilons

ON_SUPPORT = 1e-9  # of the sum of the sizes of the standardised values
UNRESOLVED = 1e-6  # a miss that a deviation which was taken for 0 could explain
PLAUSIBLE_MISS = 8.0  # in the deviations that rounding could hide
ROUGHEST = 30.0  # the most by which |L⁻¹z| may pass the largest z, and still excuse a miss


def standardised_gaps(gaps: Array, covariances: Checked) -> Array:
    """gap/deviation. For a constant it is infinite, unless the repair of its matrix could explain the gap."""
    is_excused = (covariances.deviations == 0.0) & (
        abs(gaps) <= PLAUSIBLE_MISS * np.sqrt(covariances.repairs)[:, None]
    )
    return np.where(is_excused, 0.0, gaps / covariances.deviations)


class PivotedFactor:
    """L, with a row for every variable and a column for each pivot, and then columns of zeros.

    Standardised values z of the observed variables have the residuals e = Mz, which are independent and
    standard. Every variable then has the mean Le = Sz. Here `loadings` is L, `inverse` M, and `slopes` S.
    """

    def __init__(self, covariances: Checked, is_observed: Array) -> None:
        size, self.covariances = covariances.deviations.shape[1], covariances
        columns, triangles, places, ranks, self.noise = eliminated(covariances.corr.dense(), is_observed)
        self.is_determined = is_observed & (places >= ranks[:, None])
        self.pivots = triangles.diagonal(0, 1, 2)  # and then ones
        inverse = inverse_factors(triangles) * (np.arange(size) < ranks[:, None])[..., None]
        self.inverse = np.take_along_axis(inverse, places[:, None], 2)
        self.loadings = columns.transpose(0, 2, 1)
        self.slopes = products(self.loadings, self.inverse)

    def residuals(self, values: Array) -> Array:
        return applied(self.inverse, values)

    def can_produce(self, values: Array, is_exact: Array | bool = False) -> Array:
        """Whether each row's determined variables have the values that the pivots give them.

        Unless the matrix `is_exact`, rounding may hide a variance τ in a determined variable. A draw then
        misses by a few times √τ, and any other values by up to √τ·|e|.
        """
        if not self.is_determined.any():
            return np.ones(len(values), bool)
        residuals, sizes = self.residuals(values), abs(values)
        misses = np.where(self.is_determined, abs(values - applied(self.loadings, residuals)), 0.0)
        lengths = np.minimum(np.sqrt((residuals**2).sum(axis=1)), ROUGHEST * sizes.max(axis=1))
        hidden = UNRESOLVED + np.sqrt(self._hidden_variances()) * (PLAUSIBLE_MISS + lengths[:, None])
        allowed = ON_SUPPORT * sizes.sum(axis=1, keepdims=True) + np.where(
            np.reshape(is_exact, (-1, 1)), 0.0, hidden
        )
        can: Array = (misses <= allowed).all(axis=1) & (sizes.max(axis=1) < np.inf)
        return can

    def _hidden_variances(self) -> Array:
        """τ, for each variable: the rounding of its own variance, and what its slopes bring of others'."""
        deviations, repairs = self.covariances.deviations, self.covariances.repairs[:, None]
        roundings = epsilons(self.covariances.cov)[:, None] + np.where(
            deviations > 0.0, repairs / deviations / deviations, 0.0
        )
        hidden: Array = roundings + applied(self.slopes**2, roundings) + self.noise[:, None]
        return hidden


def eliminated(corr: Array, is_observed: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Lᵀ, the pivots' own rows of L, each variable's turn, the ranks, and the largest negative variance."""
    count, size = max(len(corr), len(is_observed)), corr.shape[1]
    columns, triangles = np.zeros((2, count, size, size))
    places, ranks, noise = np.empty((count, size), np.int64), np.empty(count, np.int64), np.empty(count)
    _factor(count, corr, is_observed.astype(np.int64), columns, triangles, places, ranks, noise)
    return columns, triangles, places, ranks, noise


def applied(matrices: Array, vectors: Array) -> Array:
    """Each row's matrix times its vector."""
    return products(vectors[:, None], matrices.transpose(0, 2, 1))[:, 0]


@routine("Cholesky's factor, with pivots")
def _factor(
    start: int,
    stop: int,
    corr: Stack,
    is_observed: IndexRows,
    columns: Stack,
    triangles: Stack,
    places: IndexRows,
    ranks: Indices,
    noise: Vector,
) -> None:
    variances = np.empty(corr.shape[1])
    for row in range(start, stop):
        matrix, pattern = (
            corr[broadcast_index(row, len(corr))],
            is_observed[broadcast_index(row, len(is_observed))],
        )
        ranks[row], noise[row] = _eliminate(
            matrix, pattern, columns[row], triangles[row], places[row], variances
        )


@borrows_arrays
def _eliminate(
    corr: Matrix, is_observed: Indices, columns: Matrix, triangle: Matrix, places: Indices, variances: Vector
) -> tuple[int, float]:
    """Fill in one matrix's first three results, and give the other two.

    A negative variance shows how large the rounding is, so no smaller one is taken for a pivot.
    """
    size, rank, noise = len(corr), 0, 0.0
    for i in range(size):
        variances[i], triangle[i, i], places[i] = 1.0, 1.0, size - 1
    while rank < size:
        k, largest = -1, 0.0
        for i in range(size):
            if is_observed[i] and places[i] >= rank:
                noise = max(noise, -variances[i])
                if variances[i] > largest:
                    k, largest = i, variances[i]
        if largest <= max(VARIANCE_ROUNDING * sqrt(rank), noise):
            break
        for j in range(rank):
            triangle[rank, j] = columns[j, k]
        column, pivot = columns[rank], sqrt(largest)
        combine(triangle, rank, rank, columns, 0.0, column)
        for i in range(size):
            column[i] = (corr[k, i] - column[i]) / pivot if places[i] >= rank else 0.0
            variances[i] -= column[i] * column[i]
        column[k], triangle[rank, rank], places[k] = pivot, pivot, rank
        rank += 1
    return rank, noise
