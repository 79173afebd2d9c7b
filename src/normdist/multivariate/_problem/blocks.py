"""Making problems smaller, and finding their structure, once.

A variable with no limits drops out, perfectly correlated variables merge, and independent blocks come apart.
None of that changes when a row's limits are scaled, so Student's t does it once for all its nodes.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import Rows, broadcast_index, filled
from normdist.multivariate._covariance.recognition import LEAST_VARIABLES, recognised
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._problem.boxes import Boxes

DROPPED = -1
PERFECT_FROM = 1.0 - 5e-16  # what scaling a covariance can leave of a correlation of 1


class Blocks(NamedTuple):
    """Independent blocks of one size and one structure."""

    rows: Array  # the row that each is a block of, in increasing order
    boxes: Boxes


class Reduced(NamedTuple):
    """Some rows' boxes, each as the product of its blocks. A row with no block is empty, or else certain."""

    is_empty: Array
    groups: list[Blocks]
    is_whole: bool = False  # whether there is one group, which has one block for each row

    def rows(self, chosen: Array) -> "Reduced":
        """The `chosen` rows, which may repeat."""
        if self.is_whole:
            return _whole(self.groups[0].boxes.rows(chosen))
        groups = []
        for rows, boxes in self.groups:
            firsts = np.searchsorted(rows, chosen)
            counts = np.searchsorted(rows, chosen, "right") - firsts
            if counts.any():
                new_rows, places = ranges(counts)
                groups.append(Blocks(new_rows, boxes.rows(firsts[new_rows] + places)))
        return Reduced(self.is_empty[chosen], groups)

    def with_boxes(self, boxes: list[Boxes]) -> "Reduced":
        """The same problem with other boxes for each group."""
        return self._replace(groups=[Blocks(rows, new) for (rows, _), new in zip(self.groups, boxes)])

    def over_blocks(self, combine: np.ufunc, values: list[Array], start: float) -> Array:
        """For each row, the values of its blocks combined, as by `np.add`. They are listed by group."""
        if self.is_whole:
            return np.asarray(combine(start, values[0]))
        results = filled(len(self.is_empty), start)
        for group, group_values in zip(self.groups, values):
            combine.at(results, group.rows, group_values)
        return results

    def sizes(self) -> Array:
        """The number of variables in all of each row's blocks."""
        return self.over_blocks(np.add, [filled(len(rows), boxes.size) for rows, boxes in self.groups], 0.0)

    def as_one_box(self) -> Boxes:
        """The blocks of a problem that has one row, as one box."""
        blocks = [boxes.rows(slice(k, k + 1)) for rows, boxes in self.groups for k in range(len(rows))]
        if len(blocks) == 1:
            return blocks[0]
        lower, upper, widths = (np.hstack(fields) for fields in zip(*(block[:3] for block in blocks)))
        entries, start = np.zeros((1, lower.size, lower.size)), 0
        for block in blocks:
            entries[:, start : start + block.size, start : start + block.size] = block.corr.dense()
            start += block.size
        return Boxes(lower, upper, widths, Dense(entries))

    def shares(self) -> list[Array]:
        """Each block's share of its row's tolerance and work. A closed form needs next to none."""
        sizes = [
            np.full(len(rows), boxes.size if boxes.size >= LEAST_VARIABLES else 1e-9)
            for rows, boxes in self.groups
        ]
        totals = self.over_blocks(np.add, sizes, 0.0)
        return [group_sizes / totals[group.rows] for group, group_sizes in zip(self.groups, sizes)]


def ranges(counts: Array) -> tuple[Array, Array]:
    """The pairs (k, j) with j < counts[k], in order, as two arrays."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


def reduced(boxes: Boxes) -> Reduced:
    """The blocks of each box. A row's come in the same order whatever the other rows are."""
    boxes, labels, is_empty = _labelled(boxes)
    if not np.count_nonzero(labels):
        parts = [Blocks(np.arange(len(labels)), boxes)]
    else:
        parts = list(_by_size(boxes, labels))
    groups = [Blocks(rows[chosen], typed) for rows, part in parts for chosen, typed, _ in by_structure(part)]
    is_whole = len(groups) == 1 and groups[0].boxes.lower.shape == boxes.lower.shape
    return Reduced(is_empty, groups, is_whole)


def by_parts(problems: list[Reduced], rows: list[Array]) -> Reduced:
    """One problem from several, which have these rows of it."""
    is_empty, groups = np.empty(sum(map(len, rows)), bool), []
    for problem, places in zip(problems, rows):
        is_empty[places] = problem.is_empty
        groups += [Blocks(places[group.rows], group.boxes) for group in problem.groups]
    return Reduced(is_empty, groups)


def unreduced(boxes: Boxes) -> Reduced:
    """Each box that is neither empty nor certain as one block, so that nothing jumps as its limits move."""
    _, labels, is_empty = _labelled(boxes)
    rows = np.flatnonzero((labels != DROPPED).any(axis=1))
    if len(rows) == len(labels):
        return _whole(boxes)
    return Reduced(is_empty, [Blocks(rows, boxes.rows(rows))] if len(rows) else [])


def by_structure(boxes: Boxes) -> Iterator[tuple[Rows, Boxes, Array | None]]:
    """The rows of each structure, and their boxes with that type of matrix.

    A chain's variables are put in its order, which is the last result.
    """
    for rows, corr, orders in recognised(boxes.corr):
        if orders is None:
            yield rows, Boxes(*boxes.rows(rows)[:3], corr), None
        else:
            yield rows, Boxes(*boxes.sides(np.arange(len(boxes.lower))[rows], orders), corr), orders


def _whole(boxes: Boxes) -> Reduced:
    count = len(boxes.lower)
    return Reduced(np.zeros(count, bool), [Blocks(np.arange(count), boxes)], True)


def _labelled(boxes: Boxes) -> tuple[Boxes, Array, Array]:
    """The boxes with merged limits, the first variable of each variable's block, and which rows are empty."""
    if not isinstance(boxes.corr, Dense):  # it is a part of one block
        is_empty = (boxes.widths == 0.0).any(axis=1)
        is_free = (boxes.lower == -np.inf) & (boxes.upper == np.inf)
        return boxes, np.where(is_free | is_empty[:, None], DROPPED, 0), is_empty
    merged = Boxes(boxes.lower.copy(), boxes.upper.copy(), boxes.widths.copy(), boxes.corr)
    labels, is_empty = np.empty(boxes.lower.shape, np.int64), np.empty(len(boxes.lower), np.int64)
    _reduce(len(labels), *merged[:3], boxes.corr.entries, labels, is_empty)
    return merged, labels, is_empty.astype(bool)


def _by_size(boxes: Boxes, labels: Array) -> Iterator[Blocks]:
    """The blocks of each size, by row and then by label."""
    places = np.flatnonzero(labels != DROPPED)
    keys = places - places % boxes.size + labels.reshape(-1)[places]
    order = np.argsort(keys, kind="stable")
    places, sizes = places[order], np.bincount(keys)[keys[order]]
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        members = places[sizes == size].reshape(-1, size)
        rows = members[:, 0] // boxes.size
        yield Blocks(rows, boxes.part(rows, members % boxes.size))


@routine("the reduction of boxes")
def _reduce(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    corr: Stack,
    labels: IndexRows,
    is_empty: Indices,
) -> None:
    waiting = np.empty(lower.shape[1], np.int64)
    for row in range(start, stop):
        matrix = corr[broadcast_index(row, len(corr))]
        is_empty[row] = not _merge(lower[row], upper[row], widths[row], matrix, labels[row])
        if is_empty[row]:
            labels[row].fill(DROPPED)
        else:
            label_blocks(matrix, labels[row], waiting)


@borrows_arrays
def _merge(lower: Vector, upper: Vector, widths: Vector, corr: Matrix, labels: Indices) -> bool:
    """Merge perfectly correlated variables, and mark those that drop out. False if the box is empty.

    Each variable that stays gets the label n, which no block has.
    """
    size = len(lower)
    for i in range(size):
        labels[i] = DROPPED if lower[i] == -inf and upper[i] == inf else size
        for j in range(i if labels[i] != DROPPED else 0):
            if abs(corr[i, j]) >= PERFECT_FROM and labels[j] != DROPPED:
                low, high = (lower[i], upper[i]) if corr[i, j] > 0.0 else (-upper[i], -lower[i])
                lower[j], upper[j], widths[j] = overlap(lower[j], upper[j], widths[j], low, high, widths[i])
                labels[i] = DROPPED
                break
    is_possible = True
    for i in range(size):
        is_possible = is_possible and widths[i] > 0.0
    return is_possible


def overlap(
    lower: float, upper: float, width: float, other_lower: float, other_upper: float, other_width: float
) -> tuple[float, float, float]:
    """The limits and width of two intervals' common part. One that lies inside the other keeps its width."""
    low, high = max(lower, other_lower), min(upper, other_upper)
    is_nested = (low == lower and high == upper) or (low == other_lower and high == other_upper)
    return low, high, min(width, other_width) if is_nested else high - low


@borrows_arrays
def label_blocks(corr: Matrix, labels: Indices, waiting: Indices) -> None:
    """Label the connected blocks, by a breadth-first search over the nonzero correlations."""
    size = len(labels)
    for first in range(size):
        if labels[first] == size:
            labels[first] = waiting[0] = first
            visited, reached = 0, 1
            while visited < reached < size:
                for j in range(first + 1, size):
                    if labels[j] == size and corr[waiting[visited], j] != 0.0:
                        labels[j], waiting[reached] = first, j
                        reached += 1
                visited += 1
