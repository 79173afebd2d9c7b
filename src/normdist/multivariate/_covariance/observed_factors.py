"""Conditioning a factor model on observed variables, which leaves it a factor model, and its density.

The variables update the distribution of the factors one at a time, as in a square-root Kalman filter
(Kaminski, Bryson and Schmidt 1971). The factors have the covariance RRᵀ. For a variable with the loadings λ
and the deviation s, Givens rotations take

    [s  λᵀR]      [σ  0 ]
    [0   R ]  to  [K  R′]

Then σ is its deviation given the earlier ones, and a residual of e deviations moves the factors' mean by Ke.
Unlike Woodbury's identity, this keeps its digits as s goes to 0. Rotating the common factor last keeps the
zero loadings of sectors. The variables with s = 0 go first, each time that with the largest σ, so that the
rounding which is left in the others stays small enough to be known for what it is.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.double_double import two_sum
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import broadcast_index
from normdist.multivariate._covariance.checking import Checked, standardised_model
from normdist.multivariate._covariance.linear import dot, products
from normdist.multivariate._covariance.observed import ENTRY_ROUNDING, Given, distinct_patterns
from normdist.multivariate._covariance.pivoted import ON_SUPPORT, UNRESOLVED
from normdist.multivariate._covariance.repair import SINGLE, epsilons
from normdist.multivariate._covariance.structures import Factored, model_of

LOADING_ROUNDING = 1e-13  # what the rotations leave of a loading that is 0


class Filters(NamedTuple):
    """The Kalman filter of each model and pattern of observed variables."""

    loadings: Array  # (n, k), by variable
    is_observed: Array
    gains: Array  # (n, k): K
    pivots: Array  # σ, and 1 for a variable that is not observed
    roots: Array  # R, after the last variable
    orders: Array  # the variables, in their turns

    @staticmethod
    def of(corr: Factored, patterns: Array, last_factors: Array) -> "Filters":
        loadings = np.ascontiguousarray(corr.loadings.transpose(0, 2, 1))
        count, (size, factors) = max(len(patterns), len(loadings)), loadings.shape[1:]
        gains, pivots = np.zeros((count, size, factors)), np.zeros((count, size))
        roots, orders = np.zeros((count, factors, factors)), np.empty((count, size), np.int64)
        filters = Filters(loadings, patterns.astype(np.int64), gains, pivots, roots, orders)
        _rotate(count, corr.variances, last_factors, *filters)
        return filters

    def run(self, values: Array, slacks: Array) -> tuple[Array, Array]:
        """For each row of standardised values: half its squared distance, and the factors' mean given it.

        A variable that the others determine may miss by that model's slack, times the largest value.
        """
        half_squares, means = np.empty(len(values)), np.zeros((len(values), self.roots.shape[1]))
        _run(len(values), *self[:4], self.orders, slacks, np.ascontiguousarray(values), half_squares, means)
        return half_squares, means


class ModelDensities(NamedTuple):
    """What the log density needs of each model."""

    filters: Filters
    deviations: Array
    constants: Array
    slacks: Array

    @staticmethod
    def of(covariances: Checked) -> "ModelDensities":
        deviations = covariances.deviations
        corr = model_of(covariances.corr)
        filters = Filters.of(corr, np.ones((1, deviations.shape[1]), bool), corr.common_factors())
        constants = -(np.log(deviations) + np.log(filters.pivots) + LOG_ROOT_TWO_PI).sum(axis=1)
        slacks = np.zeros(len(constants))
        if not filters.pivots.all():
            slacks[epsilons(covariances.cov) == SINGLE.epsilon] = UNRESOLVED
        return ModelDensities(filters, deviations, constants, slacks)

    def logs(self, gaps: Array) -> Array:
        """The log densities at points that are `gaps` from their means."""
        half_squares = self.filters.run(np.where(gaps == 0.0, 0.0, gaps / self.deviations), self.slacks)[0]
        return np.where(half_squares < np.inf, self.constants - half_squares, -np.inf)

    def has_indefinite(self) -> bool:
        """Rounding cannot leave a model indefinite."""
        return False


class ModelConditioning:
    """A factor model conditioned on its observed variables, with the methods of `DenseConditioning`.

    The derivatives by a model have a row for each factor, and one for the variances. If `is_smooth`, the
    order of the rotations does not depend on which loadings are 0, so the result has no jump there.
    """

    def __init__(self, corr: Factored, is_observed: Array, values: Array, is_smooth: bool) -> None:
        self.corr, self.values, self.patterns = (
            corr,
            values,
            distinct_patterns(is_observed, len(corr.loadings)),
        )
        self.last_factors = np.zeros(len(corr.loadings), np.int64) if is_smooth else corr.common_factors()
        filters = Filters.of(corr, self.patterns, self.last_factors)
        half_squares, self.factor_means = filters.run(values, np.full(1, UNRESOLVED))
        self.pivots, self.roots = filters.pivots, filters.roots
        self.loadings = products(self.roots.transpose(0, 2, 1), corr.loadings)
        is_rounding = (corr.variances == 0.0)[:, None] & (abs(self.loadings) < LOADING_ROUNDING)
        rest = standardised_model(
            np.where(self.patterns[:, None] | is_rounding, 0.0, self.loadings),
            np.where(self.patterns, 0.0, corr.variances),
        )
        means = products(self.factor_means[:, None], corr.loadings)[:, 0]
        self.given = Given(half_squares, np.log(self.pivots).sum(axis=1), means, rest.deviations, rest.corr)

    def errors(self) -> Array:
        """What rounding adds to each row's conditional moments, in its conditional deviations.

        The rotations err by ε in each loading, which counts beside a deviation and not beside a variance.
        """
        deviations = np.hstack(np.broadcast_arrays(self.given.deviations, self.pivots))
        least = np.where(deviations > 0.0, deviations, 1.0).min(axis=1)
        reach = 1.0 + np.sqrt(2.0 * self.given.half_squares)
        errors: Array = 4.0 * ENTRY_ROUNDING * np.sqrt(self.patterns.sum(axis=1)) * reach / least
        return errors

    def chained(self, by_mean: Array, by_model: Array, weights: Array | float = 1.0) -> tuple[Array, Array]:
        """The formulas of `DenseConditioning.chained`, for 2GΛ and the diagonal of G, by Woodbury's identity.

        Let f be the factors' mean, D the derivatives by the conditional loadings RᵀΛ, N = D·ΛᵀR, and t =
        RᵀΛd. For an observed variable let h = Rᵀλ/v and w = (z − λᵀf)/v, which are 0 for the rest. The
        results are

            u = d + κw − hᵀt,    R(D − Nh − h + tw) + fu,    and    (hᵀNh + hᵀh + κw² − 1/v)/2 − w·hᵀt

        where the last is added to the derivative by the conditional variance. No observed v may be 0.

        N is symmetric for an exact P, but a lattice over the factors changes when they are rotated. R is
        triangular in the order of the rotations, so a move of it reaches only one triangle of N.
        """
        precisions = np.where(self.patterns, 1.0 / self.corr.variances, 0.0)
        by_loadings, slopes = by_model[:, :-1], self.loadings * precisions[:, None]
        by_values, by_variable = (
            (self.values - self.given.means) * precisions,
            self.loadings.transpose(0, 2, 1),
        )
        by_factors = products(by_mean[:, None], by_variable)
        through_rest = products(by_factors, slopes)[:, 0]
        crossed, count = products(by_loadings, by_variable), slopes.shape[1]
        turns = (np.arange(count) - self.last_factors[:, None] - 1) % count
        crossed = np.where(turns[..., None] >= turns[:, None], crossed, crossed.transpose(0, 2, 1))
        bent = products(crossed, slopes) + slopes
        weighted = np.reshape(weights, (-1, 1)) * by_values
        total = by_mean + weighted - through_rest
        by_loadings = products(
            self.roots, by_loadings - bent + by_factors.transpose(0, 2, 1) * by_values[:, None]
        )
        by_loadings += self.factor_means[..., None] * total[:, None]
        by_variances = (
            by_model[:, -1]
            + 0.5 * ((slopes * bent).sum(axis=1) + weighted * by_values - precisions)
            - by_values * through_rest
        )
        return total, np.hstack([by_loadings, by_variances[:, None]])


@routine("the filter of a factor model")
def _rotate(
    start: int,
    stop: int,
    variances: Matrix,
    common_factors: Indices,
    loadings: Stack,
    is_observed: IndexRows,
    gains: Stack,
    pivots: Matrix,
    roots: Stack,
    orders: IndexRows,
) -> None:
    seen = np.empty(roots.shape[1])
    for row in range(start, stop):
        model, pattern = (
            broadcast_index(row, len(loadings)),
            is_observed[broadcast_index(row, len(is_observed))],
        )
        for j in range(len(seen)):
            roots[row, j, j] = 1.0
        _fill_order(loadings[model], variances[model], pattern, orders[row])
        _rotate_all(
            loadings[model],
            variances[model],
            common_factors[model],
            pattern,
            orders[row],
            gains[row],
            pivots[row],
            roots[row],
            seen,
        )


def _fill_order(loadings: Matrix, variances: Vector, is_observed: Indices, order: Indices) -> None:
    """The observed variables with no variance first, as pivoted Gram–Schmidt takes their loadings."""
    exact, factors = 0, loadings.shape[1]
    for i in range(len(order)):
        order[i] = i
        if is_observed[i] and variances[i] == 0.0:
            order[i], order[exact] = order[exact], i
            exact += 1
    if exact < 2:
        return
    left = loadings.copy()
    for turn in range(min(exact, factors)):
        best, largest = turn, 0.0
        for place in range(turn, exact):
            square = dot(left, order[place], left, order[place], factors)
            if square > largest:
                best, largest = place, square
        order[turn], order[best] = order[best], order[turn]
        for place in range(turn + 1, exact if largest > 0.0 else 0):
            multiple = dot(left, order[place], left, order[turn], factors) / largest
            for j in range(factors):
                left[order[place], j] -= multiple * left[order[turn], j]


@borrows_arrays
def _rotate_all(
    loadings: Matrix,
    variances: Vector,
    common: int,
    is_observed: Indices,
    order: Indices,
    gains: Matrix,
    pivots: Vector,
    root: Matrix,
    seen: Vector,
) -> None:
    """`seen` is room for λᵀR."""
    count = len(root)
    for i in order:
        pivots[i] = 1.0
        if not is_observed[i]:
            continue
        seen.fill(0.0)
        for j in range(count):
            for c in range(count if loadings[i, j] else 0):
                seen[c] += loadings[i, j] * root[j, c]
        pivot = sqrt(variances[i])
        for turn in range(1, count + 1):
            c = (common + turn) % count
            if abs(seen[c]) > (LOADING_ROUNDING if variances[i] == 0.0 else 0.0):
                length = sqrt(pivot * pivot + seen[c] * seen[c])
                cosine, sine, pivot = pivot / length, seen[c] / length, length
                for j in range(count):
                    gain, entry = gains[i, j], root[j, c]
                    gains[i, j], root[j, c] = cosine * gain + sine * entry, cosine * entry - sine * gain
        pivots[i] = pivot


@routine("the density of a factor model")
@borrows_arrays
def _run(
    start: int,
    stop: int,
    loadings: Stack,
    is_observed: IndexRows,
    gains: Stack,
    pivots: Matrix,
    orders: IndexRows,
    slacks: Vector,
    values: Matrix,
    half_squares: Vector,
    means: Matrix,
) -> None:
    for row in range(start, stop):
        model, pattern = broadcast_index(row, len(loadings)), broadcast_index(row, len(is_observed))
        place, total, carry = broadcast_index(row, len(gains)), 0.0, 0.0
        slack, largest = slacks[broadcast_index(row, len(slacks))], 0.0
        for i in orders[place]:
            if is_observed[pattern, i]:
                largest = max(largest, abs(values[row, i]))
                residual, size = values[row, i], abs(values[row, i])
                for j in range(means.shape[1]):
                    residual -= loadings[model, i, j] * means[row, j]
                    size += abs(means[row, j])
                if pivots[place, i] > 0.0:
                    residual /= pivots[place, i]
                    total, carry = two_sum(total, 0.5 * residual * residual + carry)
                    for j in range(means.shape[1]):
                        means[row, j] += gains[place, i, j] * residual
                elif not abs(residual) <= min(ON_SUPPORT * size + slack * largest, 1e291):
                    total = inf
        half_squares[row] = total if total < inf else inf
