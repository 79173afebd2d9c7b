"""Separation of variables (Genz 1992): X = Lz, so that the limits of each zₖ depend on those before it.

L is the Cholesky factor, with the variables reordered as it is built.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import VECTOR_MULTIPLE, broadcast_index, padded
from normdist.multivariate._covariance.linear import add_product
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, Ledger
from normdist.truncated._interface import moments
from normdist.univariate._interface import relative_mass

LOWER, UPPER, WIDTH = range(3)  # the rows of `limits`
# After those, the rows of the state while factoring: given the truncated means so far, and to choose the
# next.
MEAN, VARIANCE, PRIORITY = range(3, 6)
DEPENDENT = 1e-11  # a variable with less variance left is a function of those before it
LEAST_COEFFICIENT = 1e-8  # a smaller one of a dependent variable is rounding
UNBOUNDED = 1e100
BY_PROBABILITY = np.empty((0, 0))  # for `priorities`
TRUNCATED_NORMAL_WORK = 80.0


class Separation(NamedTuple):
    """For each box, L with its rows divided by their last entries, and the limits divided likewise.

    With C the unit factor below its diagonal and k = last_columns[i], row i says that

        limits[LOWER, i] < zₖ + Σ Cᵢⱼzⱼ ≤ limits[UPPER, i],   over j < k.

    The first `rank` rows have k = i. In a singular matrix the rest are dependent variables, which add limits.
    """

    unit_factors: Array  # (rows, n, n)
    limits: Array  # (rows, 3, n)
    last_columns: Array
    ranks: Array
    order: Array  # the variable of each row
    scales: Array  # what each row was divided by
    misfits: Array  # the largest entry of LLᵀ − Σ, but for plain rounding

    def lower_factors(self) -> Array:
        """L itself, with its rows in `order`."""
        is_last = np.arange(self.order.shape[1]) == self.last_columns[..., None]
        factors: Array = (self.unit_factors + is_last) * self.scales[..., None]
        return factors

    def least_pivots(self) -> Array:
        """The least deviation of a variable given those before it, among those that are not dependent."""
        is_pivot = np.arange(self.scales.shape[1]) < self.ranks[:, None]
        pivots: Array = np.where(is_pivot, self.scales, 1.0).min(axis=1)
        return pivots


def separation_work(size: int) -> float:
    return size * size * (15.0 + MULTIPLICATION_WORK * size / 6.0)


def separated(
    boxes: Boxes,
    ledger: Ledger,
    priorities: Array = BY_PROBABILITY,
    leading: int = 0,
    threshold: float = 0.0,
    by_variance: bool = False,
) -> Separation:
    """Factor each box. The next variable is that with the highest priority, if those are given.

    Otherwise it is the one whose interval is least likely, given the earlier ones at their truncated means
    (Gibson, Glasbey and Elston 1994). The first `leading` variables keep their places. A variable must wait
    while the variance that it has left is less than `threshold` times the largest. If they go
    `by_variance`, each priority is multiplied by that variance.
    """
    count, size = boxes.lower.shape
    last_columns, order = np.empty((2, count, size), np.int64)
    separation = Separation(
        np.zeros((count, size, size)),
        np.empty((count, 3, size)),
        last_columns,
        np.zeros(count, np.int64),
        order,
        np.empty((count, size)),
        np.zeros(count),
    )
    _factor(
        count, *boxes[:3], boxes.corr.dense(), priorities, leading, threshold, int(by_variance), *separation
    )
    ledger.charge(separation_work(size))
    return separation


def in_given_order(boxes: Boxes, ledger: Ledger) -> Separation:
    return separated(boxes, ledger, np.zeros(boxes.lower.shape))


@noinline
def truncated_normal(lower: float, upper: float, width: float) -> tuple[float, float, float, float]:
    """Of a standard normal in an interval: its mode, its mean less that, its variance, and log P/φ(mode)."""
    lower, upper, width = max(lower, -UNBOUNDED), min(upper, UNBOUNDED), min(width, UNBOUNDED)
    offset, variance = moments(lower, upper, width)
    return clamp(0.0, lower, upper), offset, variance, log_or_minus_inf(relative_mass(lower, upper, width))


@routine("the separation of variables")
def _factor(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    corr: Stack,
    priorities: Matrix,
    leading: int,
    threshold: float,
    by_variance: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    order: IndexRows,
    scales: Matrix,
    misfits: Vector,
) -> None:
    """Fill in the fields of `Separation`: pivot and factor a column at a time, and then scale the rows."""
    size = lower.shape[1]
    transposed, state = np.empty((size, size)), np.empty((PRIORITY + 1, size + VECTOR_MULTIPLE))
    state.fill(1.0)
    for row in range(start, stop):
        factor, variables, matrix = unit_factors[row], order[row], corr[broadcast_index(row, len(corr))]
        for i in range(size):
            variables[i], state[MEAN, i], state[VARIANCE, i] = i, 0.0, 1.0
            state[LOWER, i], state[UPPER, i], state[WIDTH, i] = lower[row, i], upper[row, i], widths[row, i]
        for k in range(size):
            if len(priorities):
                for i in range(k, size):
                    state[PRIORITY, i] = priorities[row, variables[i]] * (
                        state[VARIANCE, i] if by_variance else 1.0
                    )
            else:
                rest = slice(k, k + padded(size - k))
                given = state[LOWER, rest], state[UPPER, rest], state[WIDTH, rest], state[MEAN, rest]
                map_into(_unlikeliness, 0.0, (*given, state[VARIANCE, rest]), (state[PRIORITY, rest],))
            chosen = _next_variable(state, k, k + 1 if k < leading else size, threshold)
            if chosen < 0:
                break
            misfits[row] = max(
                misfits[row], _add_column(matrix, factor, transposed, variables, state, k, chosen)
            )
            if not len(priorities):
                mean, unit = state[MEAN, k], 1.0 / factor[k, k]
                mode, offset, _, _log_mass = truncated_normal(
                    (state[LOWER, k] - mean) * unit, (state[UPPER, k] - mean) * unit, state[WIDTH, k] * unit
                )
                for i in range(k + 1, size):
                    state[MEAN, i] += transposed[k, i] * (mode + offset)
            ranks[row] = k + 1
        for i in range(size):
            last = min(i, ranks[row] - 1)
            if last < i:
                misfits[row] = max(misfits[row], state[VARIANCE, i])
            while last > 0 and abs(factor[i, last]) < LEAST_COEFFICIENT:
                last -= 1
            scale = factor[i, last]
            for j in range(i + 1):
                factor[i, j] = factor[i, j] / scale if j < last else 0.0
            low, high = state[LOWER, i] / scale, state[UPPER, i] / scale
            limits[row, LOWER, i] = max(min(low, high), -UNBOUNDED)
            limits[row, UPPER, i] = min(max(low, high), UNBOUNDED)
            limits[row, WIDTH, i] = min(state[WIDTH, i] / abs(scale), UNBOUNDED)
            last_columns[row, i], scales[row, i] = last, scale


def _unlikeliness(
    lower: float, upper: float, width: float, mean: float, variance: float, _: float
) -> tuple[float]:
    """−log of an interval's probability under a normal, less a constant."""
    unit = 1.0 / sqrt(max(variance, DEPENDENT))
    lower, upper = max((lower - mean) * unit, -UNBOUNDED), min((upper - mean) * unit, UNBOUNDED)
    mode = clamp(0.0, lower, upper)
    return (0.5 * mode * mode - log_or_minus_inf(relative_mass(lower, upper, min(width * unit, UNBOUNDED))),)


@borrows_arrays
def _next_variable(state: Matrix, first: int, last: int, threshold: float) -> int:
    """The place with the highest priority among those that have enough variance left, or else −1."""
    least_variance, chosen = DEPENDENT, -1
    for i in range(first, last if threshold else first):
        least_variance = max(least_variance, threshold * state[VARIANCE, i])
    for i in range(first, last):
        if state[VARIANCE, i] > least_variance and (
            chosen < 0 or state[PRIORITY, i] > state[PRIORITY, chosen]
        ):
            chosen = i
    return chosen


@borrows_arrays
def _add_column(
    corr: Matrix,
    factor: Matrix,
    transposed: Matrix,
    variables: Indices,
    state: Matrix,
    k: int,
    chosen: int,
) -> float:
    """Move the `chosen` variable to place k, and fill in column k of the Cholesky factor and row k of Lᵀ.

    After small pivots, rounding can make an entry pass the variance that remains. It is then cut back, and
    the result is the most that any covariance lost by that.
    """
    variables[k], variables[chosen] = variables[chosen], variables[k]
    for field in range(PRIORITY):
        state[field, k], state[field, chosen] = state[field, chosen], state[field, k]
    size, variances = len(corr), state[VARIANCE]
    for j in range(k):
        factor[k, j], factor[chosen, j] = factor[chosen, j], factor[k, j]
        transposed[j, chosen] = transposed[j, k]
    for i in range(k, size):
        transposed[k, i] = corr[variables[k], variables[i]]
    add_product(
        transposed[k : k + 1, k + 1 : size], factor[k : k + 1, :k], transposed[:k, k + 1 : size], -1.0
    )
    factor[k, k] = pivot = sqrt(variances[k])
    misfit = 0.0
    for i in range(k + 1, size):
        entry = transposed[k, i] / pivot
        most = sqrt(variances[i]) if variances[i] > DEPENDENT else 0.0
        factor[i, k] = transposed[k, i] = clamp(entry, -most, most)
        variances[i] -= factor[i, k] * factor[i, k]
        misfit = max(misfit, abs(entry - factor[i, k]) * pivot)
    return misfit
