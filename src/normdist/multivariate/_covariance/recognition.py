"""Recognising a structure that has a method of its own.

A dense matrix may be one factor, or a Gauss–Markov chain in any order, to rounding. A factor model may be one
factor or sectors, by which of its loadings are exactly 0.
"""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import ALL, Rows
from normdist.multivariate._covariance.structures import (
    Chain,
    Correlations,
    Dense,
    Factored,
    OneFactor,
    Sectors,
)

GENERAL, IS_ONE_FACTOR, IS_MARKOV_CHAIN = range(3)
CORRELATION_ROUNDING = 2e-14
LEAST_VARIABLES = 4  # fewer have closed forms, whatever their matrix


class Recognised(NamedTuple):
    """The matrices that have one structure."""

    rows: Rows
    corr: Correlations
    orders: Array | None = None  # for chains: the variables of each matrix, in the order that `corr` has


def recognised(corr: Correlations) -> list[Recognised]:
    """The matrices, grouped by their structure."""
    if type(corr) is Factored:
        return _by_zero_loadings(corr)
    if not isinstance(corr, Dense) or corr.entries.shape[1] < LEAST_VARIABLES:
        return [Recognised(ALL, corr)]
    count, size = corr.entries.shape[:2]
    kinds, loadings, orders = (
        np.empty(count, np.int64),
        np.empty((count, size)),
        np.empty((count, size), np.int64),
    )
    _recognise(count, corr.entries, kinds, loadings, orders)
    present, groups = sorted(set(kinds.tolist())), []
    for kind in present:
        rows = ALL if len(present) == 1 else np.flatnonzero(kinds == kind)
        if kind == IS_ONE_FACTOR:
            groups.append(Recognised(rows, OneFactor.of_loadings(loadings[rows])))
        elif kind == IS_MARKOV_CHAIN:
            order = orders[rows]
            neighbours = corr.entries[np.arange(count)[rows, None], order[:, :-1], order[:, 1:]]
            groups.append(Recognised(rows, Chain.of_neighbours(neighbours), order))
        else:
            groups.append(Recognised(rows, corr.rows(rows)))
    return groups


def _by_zero_loadings(corr: Factored) -> list[Recognised]:
    has_loading = corr.loadings != 0.0
    has_loading[np.arange(len(has_loading)), corr.common_factors()] = False
    most_others = np.minimum(has_loading.sum(axis=1).max(axis=1), 2)
    present, groups = sorted(set(most_others.tolist())), []
    for count in present:
        rows = ALL if len(present) == 1 else np.flatnonzero(most_others == count)
        groups.append(Recognised(rows, (OneFactor, Sectors, Factored)[count](*corr.rows(rows))))
    return groups


@routine("the search for structure")
@borrows_arrays
def _recognise(
    start: int, stop: int, corr: Stack, kinds: Indices, loadings: Matrix, orders: IndexRows
) -> None:
    for row in range(start, stop):
        kinds[row] = structure_of(corr[row], loadings[row], orders[row])


def structure_of(corr: Matrix, loadings: Vector, order: Indices) -> int:
    """Which it is. Fill in the loadings of one factor, or the order of a chain."""
    if _is_one_factor(corr, loadings):
        return IS_ONE_FACTOR
    return IS_MARKOV_CHAIN if _is_markov_chain(corr, order) else GENERAL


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

    λᵢ² = ρᵢⱼρᵢₖ/ρⱼₖ gives the largest from the next two, and that one gives the rest. A lone pair shares its
    correlation equally.
    """
    size, linked = len(corr), 0
    while linked < size - 1 and corr[linked, _strongest(corr, linked, -1)] == 0.0:
        linked += 1
    first = _strongest(corr, _strongest(corr, linked, -1), -1)
    second = _strongest(corr, first, -1)
    third = _strongest(corr, first, second)
    if corr[first, third] == 0.0 and corr[first, second] != 0.0:
        lead = sqrt(abs(corr[first, second]))
    elif corr[first, second] * corr[first, third] * corr[second, third] > 0.0:
        lead = sqrt(corr[first, second] * (corr[first, third] / corr[second, third]))
    else:
        return False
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
