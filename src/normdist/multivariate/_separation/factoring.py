"""Separation of variables (Genz 1992): X = Lz, so that the limits of each zₖ depend on those before it.

L is the Cholesky factor, with the variables reordered as it is built.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._problem.batches import broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.linear import cholesky_entry
from normdist.truncated._interface import moments
from normdist.univariate._interface import relative_mass

LOWER, UPPER, WIDTH = range(3)  # the rows of `limits`
DEPENDENT = 1e-11  # a variable with less variance left is a function of those before it
LEAST_COEFFICIENT = 1e-8  # a smaller one of a dependent variable is rounding
UNBOUNDED = 1e100
BY_PROBABILITY = np.empty((0, 0))  # for `priorities`


class Factors(NamedTuple):
    """For each box, L with its rows divided by their last entries, and the limits divided likewise.

    With C the unit factor below its diagonal and k = last_columns[i], row i says that

        limits[LOWER, i] < zₖ + Σ Cᵢⱼzⱼ ≤ limits[UPPER, i],   over j < k.

    The first `rank` rows have k = i. In a singular matrix the rest are dependent variables, which add limits.
    """

    unit_factors: Array  # (rows, n, n)
    limits: Array  # (rows, 3, n)
    last_columns: Array
    order: Array  # the variable of each row
    scales: Array  # what each row was divided by
    ranks: Array

    def rows(self, chosen: Array | slice) -> "Factors":
        return Factors(*(field[chosen] for field in self))


def factored(boxes: Boxes, priorities: Array = BY_PROBABILITY, leading: int = 0) -> Factors:
    """Factor each box. The next variable is that with the highest priority, if those are given.

    Otherwise it is the one whose interval is least likely, given the earlier ones at their truncated means
    (Gibson, Glasbey and Elston 1994). The first `leading` variables keep their places.
    """
    count, size = boxes.lower.shape
    last_columns, order = np.empty((2, count, size), np.int64)
    unit_factors, limits = np.zeros((count, size, size)), np.empty((count, 3, size))
    factors = Factors(
        unit_factors, limits, last_columns, order, np.empty((count, size)), np.empty(count, np.int64)
    )
    _factor(count, *boxes, priorities, leading, *factors)
    return factors


def in_given_order(boxes: Boxes) -> Factors:
    return factored(boxes, np.tile(-np.arange(float(boxes.lower.shape[1])), (len(boxes.lower), 1)))


@noinline
def truncated_normal(lower: float, upper: float, width: float) -> tuple[float, float, float]:
    """The mean and variance of a standard normal in an interval, and log(√(2π)·its probability)."""
    lower, upper, width = max(lower, -UNBOUNDED), min(upper, UNBOUNDED), min(width, UNBOUNDED)
    mode = clamp(0.0, lower, upper)
    offset, variance = moments(lower, upper, width)
    return mode + offset, variance, log_or_minus_inf(relative_mass(lower, upper, width)) - 0.5 * mode * mode


@routine("the separation of variables")
def _factor(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    corr: Stack,
    priorities: Matrix,
    leading: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    order: IndexRows,
    scales: Matrix,
    ranks: Indices,
) -> None:
    """Fill in the fields of `Factors`: pivot and factor a column at a time, and then scale the rows."""
    size = lower.shape[1]
    for row in range(start, stop):
        factor, variables, matrix = unit_factors[row], order[row], corr[broadcast_index(row, len(corr))]
        variances, means = np.ones(size), np.zeros(size)  # by variable, given the truncated means so far
        for i in range(size):
            variables[i] = i
        ranks[row] = 0
        for k in range(size):
            chosen, highest, centre = -1, -inf, 0.0
            for i in range(k, k + 1 if k < leading else size):
                v = variables[i]
                if variances[v] > DEPENDENT:
                    a, b, unit = lower[row, v], upper[row, v], 1.0 / sqrt(variances[v])
                    mean, _, logged = truncated_normal(
                        (a - means[v]) * unit, (b - means[v]) * unit, (b - a) * unit
                    )
                    priority = priorities[row, v] if len(priorities) else -logged
                    if chosen < 0 or priority > highest:
                        chosen, highest, centre = i, priority, mean
            if chosen < 0:
                break
            _add_column(matrix, factor, variables, variances, k, chosen)
            for i in range(k + 1, size):
                means[variables[i]] += factor[i, k] * centre
            ranks[row] = k + 1
        for i in range(size):
            last = min(i, ranks[row] - 1)
            while last > 0 and abs(factor[i, last]) < LEAST_COEFFICIENT:
                last -= 1
            scale, a, b = factor[i, last], lower[row, variables[i]], upper[row, variables[i]]
            for j in range(i + 1):
                factor[i, j] = factor[i, j] / scale if j < last else 0.0
            limits[row, LOWER, i] = max(min(a / scale, b / scale), -UNBOUNDED)
            limits[row, UPPER, i] = min(max(a / scale, b / scale), UNBOUNDED)
            limits[row, WIDTH, i] = min((b - a) / abs(scale), UNBOUNDED)
            last_columns[row, i], scales[row, i] = last, scale


@borrows_arrays
def _add_column(
    corr: Matrix, factor: Matrix, variables: Indices, variances: Vector, k: int, chosen: int
) -> None:
    """Move the `chosen` variable to place k, and fill in column k of the Cholesky factor."""
    variables[k], variables[chosen] = variables[chosen], variables[k]
    for j in range(k):
        factor[k, j], factor[chosen, j] = factor[chosen, j], factor[k, j]
    factor[k, k] = sqrt(variances[variables[k]])
    for i in range(k + 1, len(corr)):
        v = variables[i]
        # In a matrix that rounding left indefinite, an entry could pass the variance that remains.
        most = sqrt(variances[v]) if variances[v] > DEPENDENT else 0.0
        factor[i, k] = clamp(cholesky_entry(factor, i, k, corr[variables[k], v]), -most, most)
        variances[v] -= factor[i, k] * factor[i, k]
