"""Recognising a matrix as one factor, or as a chain in any order, to rounding."""

from math import copysign, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector

GENERAL, IS_FACTOR, IS_CHAIN = range(3)
ROUNDING = 2e-14


def recognised(corr: Array) -> tuple[Array, Array, Array]:
    """Of connected matrices: each one's kind, its loadings if one factor, and its order if a chain."""
    kinds, loadings = np.empty(len(corr), np.int64), np.empty(corr.shape[:2])
    orders = np.empty(corr.shape[:2], np.int64)
    _recognise(len(corr), corr, kinds, loadings, orders)
    return kinds, loadings, orders


@routine("the search for structure")
def _recognise(
    start: int, stop: int, corr: Stack, kinds: Indices, loadings: Matrix, orders: IndexRows
) -> None:
    for row in range(start, stop):
        if _is_factor(corr[row], loadings[row]):
            kinds[row] = IS_FACTOR
        else:
            kinds[row] = IS_CHAIN if _is_chain(corr[row], orders[row]) else GENERAL


def _strongest(corr: Matrix, i: int, barred: int) -> int:
    best = -1
    for j in range(len(corr)):
        if j != i and j != barred and (best < 0 or abs(corr[i, j]) > abs(corr[i, best])):
            best = j
    return best


def _is_factor(corr: Matrix, loadings: Vector) -> bool:
    """ρᵢⱼ = λᵢλⱼ. The three largest loadings give the first of them, and that gives the rest."""
    size = len(corr)
    first = _strongest(corr, _strongest(corr, 0, -1), -1)
    second = _strongest(corr, first, -1)
    third = _strongest(corr, first, second)
    if not corr[first, second] * corr[first, third] * corr[second, third] > 0.0:
        return False
    lead = sqrt(corr[first, second] * (corr[first, third] / corr[second, third]))
    for i in range(size):
        loadings[i] = lead if i == first else corr[first, i] / lead
        if abs(loadings[i]) > 1.0 + ROUNDING:
            return False
        loadings[i] = copysign(min(abs(loadings[i]), 1.0), loadings[i])
        for j in range(i):
            if abs(corr[i, j] - loadings[i] * loadings[j]) > ROUNDING:
                return False
    return True


def _is_chain(corr: Matrix, order: Indices) -> bool:
    """ρᵢₖ = ρᵢⱼρⱼₖ for i < j < k. The path grows at whichever end has the stronger link to a new variable."""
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
            if abs(corr[i, order[earlier]] - corr[i, j] * corr[j, order[earlier]]) > ROUNDING:
                return False
    return True
