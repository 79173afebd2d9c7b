"""Four to six variables by Plackett's identity, nested.

One variable's correlations grow in proportion from 0, where Φₙ is Φ·Φₙ₋₁. The derivative by each is φ₂ times
the Φₙ₋₂ of the rest, given that pair. A box is a signed sum of such orthants. Every sum carries the size of
its terms, so that the rows where it cancels are known, and can go to another method.
"""

from functools import cache
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp_at_underflow
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist._numerics.rules import CHECKED_16, CHECKED_32, CHECKED_48
from normdist.bivariate._interface import orthant
from normdist.multivariate._batches import batches, broadcast_index, places_of
from normdist.multivariate._few.plackett_step import expand, place
from normdist.multivariate._problem.answers import PLACKETT, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.univariate._interface import cdf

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


def of_one_box(sides: Array, corr: Array, corners: int, tolerance: float, rules: int) -> float | None:
    """The value that `solve` gives a box of four variables, with that many of the rules. None if it is short.

    `sides` has the lower limits, the upper limits and the widths.
    """
    sums = np.empty((3, corners))
    for rule in RULES[:rules]:
        _sum_corners_of_four(1, sides, corr, rule, sums)
        (total,), (size,), (error,) = (sums if corners == 1 else np.add.reduceat(sums, [0], axis=1)).tolist()
        value, rounding = min(total, 1.0), _rounding(size)
        if value > SMALLEST_SUM and (error + rounding) / value <= tolerance:
            return float(value)
        if not (rounding < tolerance * (total + error) and error < inf):
            break
    return None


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


def _rounding(size: Any) -> Any:
    """The absolute rounding error of terms of this total size, most of which comes from their exponents."""
    least = min if type(size) is float else np.minimum
    return size * (6e-16 - 2e-16 * np.log(least(size + SMALLEST_SUM, 1.0)))


def _box_sums(boxes: Boxes, rule: Array, ledger: Ledger) -> Array:
    """The table of sums for boxes, by inclusion and exclusion over the corners of their finite sides."""
    count, size = boxes.lower.shape
    counts = corner_counts(boxes)
    ledger.charge(counts * work_of(size, rule.shape[1]))
    ends = counts.cumsum()
    corners = _empty(int(ends[-1]), size)
    signs = np.empty(corners.limits.shape[1])
    _corners_of_rows(count, *boxes[:3], boxes.corr.dense(), ends, *corners, signs)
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
        _expand_rows(rows, *orthants, batch.start, rule[0], *rest, probabilities, *inner, weights)
        _collect_rows(
            rows, rule, probabilities, _orthant_sums(rest, rule), weights, _orthant_sums(inner, rule), part
        )
        sums[:, batch] = part
    return sums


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


@noinline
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


_corners_of_rows = routine("the corners of boxes")(_list_corners)
_expand_rows = routine("Plackett's identity", is_heavy=True)(expand)
_collect_rows = routine("the sums of Plackett's identity")(_collect)


@routine("Plackett's identity for one box", is_heavy=True)
def _sum_corners_of_four(
    start: int, stop: int, sides: Matrix, corr: Matrix, rule: Matrix, sums: Matrix
) -> None:
    """The signed table of sums for each corner: the recursion of `_orthant_sums`, in one call."""
    count = sums.shape[1]
    limits, rhos, signs = np.empty((4, count)), np.empty((6, count)), np.empty(count)
    _list_corners(
        0,
        1,
        sides[:1],
        sides[1:2],
        sides[2:],
        corr.reshape((1, 4, 4)),
        np.full(1, count),
        limits,
        rhos,
        signs,
    )
    triples, probabilities, pairs, weights = _expanded(limits, rhos, rule)
    last_pairs, last_probabilities, singles, last_weights = _expanded(triples[0], triples[1], rule)
    rest = np.empty((3, count))
    _collect(
        0, count, rule, last_probabilities, _leaf_sums(last_pairs), last_weights, _leaf_sums(singles), rest
    )
    _collect(0, count, rule, probabilities, rest, weights, _leaf_sums(pairs), sums)
    for corner in range(count):
        sums[VALUE, corner] *= signs[corner]


@noinline
def _expanded(limits: Matrix, rhos: Matrix, rule: Matrix) -> tuple[Orthants, Vector, Orthants, Vector]:
    """What `expand` fills in."""
    size, count = limits.shape
    terms = count * (size - 1) * rule.shape[1]
    rest, probabilities = _empty(count, size - 1), np.empty(count)
    inner, weights = _empty(terms, size - 2), np.empty(terms)
    expand(0, count, limits, rhos, 0, rule[0], rest[0], rest[1], probabilities, inner[0], inner[1], weights)
    return rest, probabilities, inner, weights


@noinline
def _leaf_sums(orthants: Orthants) -> Matrix:
    """The table of sums for orthants of one or two variables."""
    limits, rhos = orthants
    sums = np.zeros((3, limits.shape[1]))
    if len(limits) == 1:
        map_into(_single, 0.0, (limits[0],), (sums[VALUE], sums[SIZE]))
    else:
        map_into(_pair, 0.0, (limits[0], limits[1], rhos[0]), (sums[VALUE], sums[SIZE]))
    return sums


def _single(x: float, _: float) -> tuple[float, float]:
    value = cdf(x)
    return value, value


def _pair(x: float, y: float, rho: float, _: float) -> tuple[float, float]:
    value = orthant(x, y, rho)
    return value, value
