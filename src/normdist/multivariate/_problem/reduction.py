"""Making problems smaller.

A variable with no limits drops out, perfectly correlated variables merge, and independent blocks come apart.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.limits import NEVER_BINDS
from normdist.multivariate._problem.batches import batches, broadcast_index
from normdist.multivariate._problem.boxes import Boxes

DROPPED = -1
PERFECT_FROM = 1.0 - 5e-16  # what scaling a covariance can leave of a correlation of 1


def reduced(boxes: Boxes) -> tuple[Boxes, Array, Array]:
    """The boxes with merged limits, each variable's block, and each row's count of blocks: −1 if empty.

    A block is labelled by its first variable.
    """
    boxes = Boxes(boxes.lower.copy(), boxes.upper.copy(), boxes.corr)
    labels, counts = np.empty(boxes.lower.shape, np.int64), np.empty(len(boxes.lower), np.int64)
    _reduce(len(counts), *boxes, labels, counts)
    return boxes, labels, counts


def blocks(boxes: Boxes, labels: Array) -> Iterator[tuple[Array, Boxes]]:
    """Batches of blocks with the rows that they came from. Each row's come by size, and then by label."""
    size = labels.shape[1]
    places = np.flatnonzero(labels != DROPPED)
    keys = places - places % size + labels.reshape(-1)[places]
    order = np.argsort(keys, kind="stable")
    places, sizes = places[order], np.bincount(keys)[keys[order]]
    for count in np.unique(sizes).tolist():
        members = places[sizes == count].reshape(-1, count)
        for batch in batches(len(members), count * count):
            rows = members[batch, 0] // size
            yield rows, boxes.part(rows, members[batch] % size)


@routine("the reduction of boxes")
def _reduce(
    start: int, stop: int, lower: Matrix, upper: Matrix, corr: Stack, labels: IndexRows, counts: Indices
) -> None:
    waiting = np.empty(lower.shape[1], np.int64)
    for row in range(start, stop):
        matrix = corr[broadcast_index(row, len(corr))]
        is_possible = _merge(lower[row], upper[row], matrix, labels[row])
        counts[row] = _label(matrix, labels[row], waiting) if is_possible else -1
        if not is_possible:
            labels[row].fill(DROPPED)


@borrows_arrays
def _merge(lower: Vector, upper: Vector, corr: Matrix, labels: Indices) -> bool:
    """Merge perfectly correlated variables, and mark those that drop out. False if the box is empty.

    Each variable that stays gets the label n, which no block has.
    """
    size = len(lower)
    for i in range(size):
        lower[i] = -inf if lower[i] < -NEVER_BINDS < upper[i] else lower[i]
        upper[i] = inf if lower[i] < NEVER_BINDS < upper[i] else upper[i]
        labels[i] = DROPPED if lower[i] == -inf and upper[i] == inf else size
        for j in range(i):
            if abs(corr[i, j]) >= PERFECT_FROM and labels[i] != DROPPED and labels[j] != DROPPED:
                lower[j] = max(lower[j], lower[i] if corr[i, j] > 0.0 else -upper[i])
                upper[j] = min(upper[j], upper[i] if corr[i, j] > 0.0 else -lower[i])
                labels[i] = DROPPED
    is_possible = True
    for i in range(size):
        is_possible = is_possible and lower[i] < upper[i]
    return is_possible


@borrows_arrays
def _label(corr: Matrix, labels: Indices, waiting: Indices) -> int:
    """Label and count the connected blocks, by a breadth-first search over the nonzero correlations."""
    size, count = len(labels), 0
    for first in range(size):
        if labels[first] == size:
            labels[first], waiting[0], visited, found = first, first, 0, 1
            while visited < found < size:
                for j in range(first + 1, size):
                    if labels[j] == size and corr[waiting[visited], j] != 0.0:
                        labels[j], waiting[found] = first, j
                        found += 1
                visited += 1
            count += 1
    return count
