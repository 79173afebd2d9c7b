"""Recognising a matrix as one factor, or as a Gauss–Markov chain in any order, to rounding."""

from math import copysign, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays

GENERAL, IS_ONE_FACTOR, IS_MARKOV_CHAIN = range(3)
CORRELATION_ROUNDING = 2e-14


def recognised(corr: Array) -> tuple[Array, Array, Array]:
    """Of connected matrices: each one's kind, its loadings if one factor, and its order if a chain."""
    kinds, loadings = np.empty(len(corr), np.int64), np.empty(corr.shape[:2])
    orders = np.empty(corr.shape[:2], np.int64)
    _recognise(len(corr), corr, kinds, loadings, orders)
    return kinds, loadings, orders


def of_kind(rows: Array, kinds: Array, kind: int) -> Array:
    """Those of `rows` whose matrices are of this kind."""
    if len(kinds) == 1:
        return rows if kinds[0] == kind else rows[:0]
    chosen: Array = rows[kinds[rows] == kind]
    return chosen


@routine("the search for structure")
@borrows_arrays
def _recognise(
    start: int, stop: int, corr: Stack, kinds: Indices, loadings: Matrix, orders: IndexRows
) -> None:
    for row in range(start, stop):
        if _is_one_factor(corr[row], loadings[row]):
            kinds[row] = IS_ONE_FACTOR
        else:
            kinds[row] = IS_MARKOV_CHAIN if _is_markov_chain(corr[row], orders[row]) else GENERAL


@borrows_arrays
def _strongest(corr: Matrix, i: int, barred: int) -> int:
    """The variable most strongly correlated with i, other than `barred`."""
    best = -1
    for j in range(len(corr)):
        if j != i and j != barred and (best < 0 or abs(corr[i, j]) > abs(corr[i, best])):
            best = j
    return best


@borrows_arrays
def _is_one_factor(corr: Matrix, loadings: Vector) -> bool:
    """Whether ρᵢⱼ = λᵢλⱼ, and if so the loadings λ.

    λᵢ² = ρᵢⱼρᵢₖ/ρⱼₖ gives the largest from the next two, and that one gives the rest.
    """
    size = len(corr)
    first = _strongest(corr, _strongest(corr, 0, -1), -1)
    second = _strongest(corr, first, -1)
    third = _strongest(corr, first, second)
    if not corr[first, second] * corr[first, third] * corr[second, third] > 0.0:
        return False
    lead = sqrt(corr[first, second] * (corr[first, third] / corr[second, third]))
    for i in range(size):
        loadings[i] = lead if i == first else corr[first, i] / lead
        if abs(loadings[i]) > 1.0 + CORRELATION_ROUNDING:
            return False
        loadings[i] = copysign(min(abs(loadings[i]), 1.0), loadings[i])
        for j in range(i):
            if abs(corr[i, j] - loadings[i] * loadings[j]) > CORRELATION_ROUNDING:
                return False
    return True


def _is_markov_chain(corr: Matrix, order: Indices) -> bool:
    """Whether ρᵢₖ = ρᵢⱼρⱼₖ for i < j < k in some order, and if so that order.

    Neighbours are the most strongly correlated, so the order grows greedily at both ends.
    """
    size = len(corr)
    place = np.full(size, size)
    place[0] = head = tail = 0
    for _ in range(1, size):
        strongest, best = -1.0, 0
        for j in range(size):
            if place[j] == size and max(abs(corr[head, j]), abs(corr[tail, j])) > strongest:
                strongest, best = max(abs(corr[head, j]), abs(corr[tail, j])), j
        if abs(corr[tail, best]) == strongest:
            place[best], tail = place[tail] + 1, best
        else:
            place[best], head = place[head] - 1, best
    for j in range(size):
        order[place[j] - place[head]] = j
    for k in range(2, size):
        i, j = order[k], order[k - 1]
        for earlier in range(k - 1):
            if abs(corr[i, order[earlier]] - corr[i, j] * corr[j, order[earlier]]) > CORRELATION_ROUNDING:
                return False
    return True
