"""Four to six variables by Plackett's identity, nested.

One variable's correlations grow in proportion from 0, where Φₙ is Φ·Φₙ₋₁. The derivative by each is φ₂ times
the Φₙ₋₂ of the rest, given that pair. A box is a signed sum of such orthants. Every sum carries the size of
its terms, so that the rows where it cancels are known, and can go to another method.
"""

from functools import cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp_at_underflow
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.rules import CHECKED_16, CHECKED_32, CHECKED_48
from normdist.multivariate._batches import batches, broadcast_index, places_of
from normdist.multivariate._few.plackett_step import expand, place
from normdist.multivariate._problem.answers import PLACKETT, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger

RULES = [np.array(rule).T.copy() for rule in (CHECKED_16, CHECKED_32, CHECKED_48)]  # whole vectors of nodes
SMALLEST_SUM = 1e-280  # below it, underflow may have taken digits from the terms
BIVARIATE_WORK = 100.0  # of one bivariate at the bottom of the recursion, with its share of the rest
VALUE, SIZE, ERROR = range(3)  # the rows of a table of sums: the sum, that of its terms' sizes, its error


class Orthants(NamedTuple):
    limits: Array  # (n, count)
    rhos: Array  # (n(n − 1)/2, count): the lower triangle, row by row


@cache
def work_of(size: int, nodes: int = 16) -> float:
    """The work of one orthant, by a rule of this many nodes."""
    if size <= 2:
        return BIVARIATE_WORK * size / 2.0
    return work_of(size - 1, nodes) + (size - 1) * nodes * work_of(size - 2, nodes)


def by_shortest_rule(boxes: Boxes, ledger: Ledger) -> Answers:
    return _answers_of(_box_sums(boxes, RULES[0], ledger))


def solve(boxes: Boxes, tolerances: Array, ledger: Ledger) -> Answers:
    """The probabilities, with longer rules in the rows that miss their tolerance, unless rounding is why."""
    sums = _box_sums(boxes, RULES[0], ledger)
    answers = _answers_of(sums)
    for rule in RULES[1:]:
        if not np.count_nonzero(is_short := answers.error > tolerances):
            break
        can_help = (_rounding(sums[SIZE]) < tolerances * (sums[VALUE] + sums[ERROR])) & (sums[ERROR] < inf)
        is_afforded = corner_counts(boxes) * work_of(boxes.size, rule.shape[1]) < ledger.left()
        if len(rows := places_of(is_short & can_help & is_afforded)):
            sums[:, rows] = _box_sums(boxes.rows(rows), rule, ledger.rows(rows))
            answers = _answers_of(sums)
    return answers


def corner_counts(boxes: Boxes) -> Array:
    counts: Array = 1 << np.add.reduce(boxes.widths < inf, axis=1)
    return counts


def _answers_of(sums: Array) -> Answers:
    """The answers from a table of sums. The error is infinite where cancellation has left nothing."""
    value = np.minimum(sums[VALUE], 1.0)
    error = (sums[ERROR] + _rounding(sums[SIZE])) / value
    if np.count_nonzero(is_trusted := value > SMALLEST_SUM) < len(value):
        value, error = np.where(is_trusted, value, 1.0), np.where(is_trusted, error, inf)
    return Answers.of_values(value, np.log(value), error, PLACKETT)


def _rounding(size: Array) -> Array:
    """The absolute rounding error of terms of this total size, most of which comes from their exponents."""
    rounding: Array = size * (6e-16 - 2e-16 * np.log(np.minimum(size + SMALLEST_SUM, 1.0)))
    return rounding


def _box_sums(boxes: Boxes, rule: Array, ledger: Ledger) -> Array:
    """The table of sums for boxes, by inclusion and exclusion over the corners of their finite sides."""
    count, size = boxes.lower.shape
    counts = corner_counts(boxes)
    ledger.charge(counts * work_of(size, rule.shape[1]))
    ends = counts.cumsum()
    corners = _empty(int(ends[-1]), size)
    signs = np.empty(corners.limits.shape[1])
    _list_corners(count, *boxes[:3], boxes.corr.dense(), ends, *corners, signs)
    sums = _orthant_sums(corners, rule)
    sums[VALUE] *= signs
    return sums if len(signs) == count else np.add.reduceat(sums, np.r_[0, ends[:-1]], axis=1)


def _empty(count: int, size: int) -> Orthants:
    return Orthants(np.empty((size, count)), np.empty((size * (size - 1) // 2, count)))


def _orthant_sums(orthants: Orthants, rule: Array) -> Array:
    """The table of sums for orthants, by recursion on `expand` down to two variables."""
    size, count = orthants.limits.shape
    sums = np.zeros((3, count))
    if size <= 2:
        columns = *orthants.limits, *orthants.rhos
        sums[SIZE] = sums[VALUE] = bivariate.cdf(*columns) if size == 2 else univariate.cdf(*columns)
        return sums
    terms = (size - 1) * rule.shape[1]
    for batch in batches(count, terms * size):
        rows = batch.stop - batch.start
        rest, inner = _empty(rows, size - 1), _empty(rows * terms, size - 2)
        probabilities, weights, part = np.empty(rows), np.empty(rows * terms), np.empty((3, rows))
        expand(rows, *orthants, batch.start, rule[0], *rest, probabilities, *inner, weights)
        _collect(
            rows, rule, probabilities, _orthant_sums(rest, rule), weights, _orthant_sums(inner, rule), part
        )
        sums[:, batch] = part
    return sums


@routine("the corners of boxes")
def _list_corners(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    corr: Stack,
    ends: Indices,
    limits: Matrix,
    rhos: Matrix,
    signs: Vector,
) -> None:
    """Fill in each box's corners as orthants, with their signs. `ends` counts the corners up to each row.

    Each variable is reflected to put its interval in the lower tail, where the corners are smallest.
    """
    size = lower.shape[1]
    reflections = np.empty(size)
    for row in range(start, stop):
        first = ends[row - 1] if row else 0
        for corner in range(first, ends[row]):
            bits, signs[corner] = corner - first, 1.0
            for i in range(size):
                a, b = lower[row, i], upper[row, i]
                reflections[i], a, b = (-1.0, -b, -a) if a + b > 0.0 else (1.0, a, b)
                if widths[row, i] < inf:
                    b, signs[corner] = (a, -signs[corner]) if bits & 1 else (b, signs[corner])
                    bits >>= 1
                limits[i, corner] = clamp_at_underflow(b)
                for j in range(i):
                    rhos[place(i, j), corner] = (
                        reflections[i] * reflections[j] * corr[broadcast_index(row, len(corr)), i, j]
                    )


@routine("the sums of Plackett's identity")
@borrows_arrays
def _collect(
    start: int,
    stop: int,
    rule: Matrix,
    probabilities: Vector,
    rest: Matrix,
    weights: Vector,
    inner: Matrix,
    sums: Matrix,
) -> None:
    """Fill in the sums of `expand`'s formula, from those of its smaller orthants."""
    nodes = rule.shape[1]
    partners = len(weights) // (len(probabilities) * nodes)
    for row in range(start, stop):
        probability = min(probabilities[row], 1.0)
        value, size, error = (
            probability * rest[VALUE, row],
            probability * rest[SIZE, row],
            probability * rest[ERROR, row],
        )
        for partner in range(partners):
            total = first = second = 0.0
            for node in range(nodes):
                term = (row * partners + partner) * nodes + node
                sample, weight = weights[term] * inner[VALUE, term], abs(weights[term]) * rule[1, node]
                total += rule[1, node] * sample
                first += rule[2, node] * sample
                second += rule[3, node] * sample
                size += weight * inner[SIZE, term]
                error += weight * inner[ERROR, term]
            value += total
            error += _rule_error(abs(total), abs(first) + abs(second))
        sums[VALUE, row], sums[SIZE, row] = value, size
        sums[ERROR, row] = error if probabilities[row] < inf and error == error else inf


def _rule_error(total: float, coefficients: float) -> float:
    """A Gauss rule's error, from the sizes of its integrand's last two Legendre coefficients.

    The rule is exact to twice their degree, and they fall geometrically.
    """
    ratio = min(coefficients / total, 1.0) if total > 0.0 else 1.0
    return 0.1 * coefficients * sqrt(ratio)
