"""Correlation matrices, with one type for each structure.

Each holds a matrix for every row of a batch, or one that all the rows share. They have the same methods:

    rows(chosen)            the matrices of some rows
    part(rows, variables)   for each of `rows`, the matrix of its row of `variables`, which must increase
    dense()                 the entries, with the shape (matrices, n, n)
    column(variables)       each row's correlations with one of its variables
    least_variance()        about the least variance that a variable has, given all the others
    shrunk(fraction)        the matrices with every correlation nearer to 0, by at least that fraction
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, broadcast_index, take
from normdist.multivariate._covariance.linear import inverses, products

MOST_DENSE = 2000  # variables, for anything that takes an n × n matrix


class Dense(NamedTuple):
    """Any matrix."""

    entries: Array

    def rows(self, chosen: Rows) -> "Dense":
        return take(self, chosen) if len(self.entries) > 1 else self

    def part(self, rows: Array, variables: Array) -> "Dense":
        """The matrix of each row's `variables`, which in a dense matrix may be in any order."""
        matrices, variables = _distinct(rows, variables, len(self.entries))
        entries = self.entries[matrices[:, None], variables[:, :, None], variables[:, None, :]]
        return Dense(np.ascontiguousarray(entries))

    def dense(self) -> Array:
        return self.entries

    def column(self, variables: Array) -> Array:
        column: Array = self.entries[_matrices_of(variables, len(self.entries)), variables]
        return column

    def least_variance(self) -> Array:
        precisions = inverses(self.entries).diagonal(0, 1, 2).max(axis=1)
        return np.where(precisions > 0.0, 1.0 / precisions, 0.0)

    def shrunk(self, fraction: float) -> "Dense":
        is_diagonal = np.eye(self.entries.shape[1], dtype=bool)
        return Dense(np.where(is_diagonal, 1.0, (1.0 - fraction) * self.entries))


class Factored(NamedTuple):
    """ΛΛᵀ + diag(v), for the loadings Λ of some factors. Given those, the variables have the variances v."""

    loadings: Array  # (matrices, k, n)
    variances: Array  # (matrices, n). Where these are small, 1 − Σ λ² would not have their digits

    def rows(self, chosen: Rows) -> "Factored":
        return take(self, chosen) if len(self.loadings) > 1 else self

    def part(self, rows: Array, variables: Array) -> "Factored":
        matrices, variables = _distinct(rows, variables, len(self.loadings))
        loadings = self.loadings[matrices, :, variables].transpose(0, 2, 1)
        return type(self)(*map(np.ascontiguousarray, (loadings, self.variances[matrices, variables])))

    def dense(self) -> Array:
        entries = sum(each[:, :, None] * each[:, None] for each in self.loadings.transpose(1, 0, 2))
        return np.where(np.eye(self.variances.shape[1], dtype=bool), 1.0, np.clip(entries, -1.0, 1.0))

    def column(self, variables: Array) -> Array:
        chosen = self.loadings[_matrices_of(variables, len(self.loadings)), :, variables]
        column: Array = np.clip((chosen[:, :, None] * self.loadings).sum(axis=1), -1.0, 1.0)
        column[np.arange(len(variables)), variables] = 1.0
        return column

    def least_variance(self) -> Array:
        variances: Array = self.variances.min(axis=1)
        return variances

    def shrunk(self, fraction: float) -> "Factored":
        lost = fraction * (1.0 - 0.25 * fraction) * (1.0 - self.variances)
        return type(self)((1.0 - 0.5 * fraction) * self.loadings, self.variances + lost)

    def derivatives_from(self, by_matrix: Array) -> Array:
        """From the derivatives G by the matrix: the rows of 2GΛ by the loadings, and then diag G by v."""
        return np.hstack([2.0 * products(self.loadings, by_matrix), by_matrix.diagonal(0, 1, 2)[:, None]])

    def common_factors(self) -> Array:
        """For each matrix, the factor on which most variables load.

        Those with several loadings count most.
        """
        has_loading = self.loadings != 0.0
        weights = np.where(has_loading.sum(axis=1, keepdims=True) > 1, has_loading.shape[2], 1)
        factors: Array = (has_loading * weights).sum(axis=2).argmax(axis=1)
        return factors


class Sectors(Factored):
    """Each variable loads on the common factor, and on at most one other. Any two factors are such."""


class OneFactor(Sectors):
    """No variable loads on any but the common factor, so ρᵢⱼ = λᵢλⱼ."""

    @staticmethod
    def of_loadings(loadings: Array) -> "OneFactor":
        return OneFactor(loadings[:, None], (1.0 - loadings) * (1.0 + loadings))


class Chain(NamedTuple):
    """A Gauss–Markov chain, with the variables in its order: ρᵢₖ = ρᵢⱼρⱼₖ for i < j < k."""

    lag_ones: Array  # (matrices, n + 1): the correlation of k − 1 and k, with a 0 at each end

    @staticmethod
    def of_neighbours(correlations: Array) -> "Chain":
        lag_ones = np.zeros((len(correlations), correlations.shape[1] + 2))
        lag_ones[:, 1:-1] = correlations
        return Chain(lag_ones)

    def rows(self, chosen: Rows) -> "Chain":
        return take(self, chosen) if len(self.lag_ones) > 1 else self

    def part(self, rows: Array, variables: Array) -> "Chain":
        matrices, variables = _distinct(rows, variables, len(self.lag_ones))
        starts = variables + 1 + self.lag_ones.shape[1] * np.arange(len(variables))[:, None]
        lag_ones = np.multiply.reduceat(self.lag_ones[matrices].ravel(), starts.ravel())
        return Chain.of_neighbours(lag_ones.reshape(variables.shape)[:, :-1])

    def dense(self) -> Array:
        is_later = ~np.tri(self.lag_ones.shape[1] - 1, dtype=bool)
        upper = np.where(is_later, self.lag_ones[:, None, :-1], 1.0).cumprod(axis=2)
        return np.ascontiguousarray(np.where(is_later, upper, upper.transpose(0, 2, 1)))

    def column(self, variables: Array) -> Array:
        places, chosen = np.arange(self.lag_ones.shape[1] - 1), variables[:, None]
        later = np.where(places > chosen, self.lag_ones[:, :-1], 1.0).cumprod(axis=1)
        earlier = np.where(places < chosen, self.lag_ones[:, 1:], 1.0)[:, ::-1].cumprod(axis=1)[:, ::-1]
        column: Array = earlier * later
        return column

    def innovation_variances(self) -> Array:
        """The variance of each variable, given the one before. The last is 1."""
        variances: Array = (1.0 - self.lag_ones) * (1.0 + self.lag_ones)
        return variances

    def least_variance(self) -> Array:
        variances: Array = self.innovation_variances().min(axis=1)
        return variances

    def shrunk(self, fraction: float) -> "Chain":
        return Chain((1.0 - fraction) * self.lag_ones)


Correlations = Dense | Factored | Chain


def model_of(corr: Correlations) -> Factored:
    """The same matrices, for code that is only ever given a factor model."""
    assert isinstance(corr, Factored)
    return corr


def _matrices_of(rows: Array, count: int) -> Array:
    """The place of each row's matrix among `count`."""
    places: Array = broadcast_index(np.arange(len(rows)), count)
    return places


def _distinct(rows: Array, variables: Array, count: int) -> tuple[Array, Array]:
    """For `part`: a column of places among `count` matrices, and the variables to take from each.

    Rows that share both their matrix and their variables go on sharing.
    """
    if count == 1 and (variables == variables[:1]).all():
        rows, variables = rows[:1], variables[:1]
    return broadcast_index(rows, count)[:, None], variables
