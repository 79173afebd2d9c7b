"""Four to six variables by Plackett's identity, nested.

One variable's correlations grow in proportion from 0, where Φₙ is Φ·Φₙ₋₁. The slope by each is φ₂ times
the Φₙ₋₂ of the rest, given that pair. A box is a signed sum of such orthants. Every sum carries the size of
its terms, so that the rows where it cancels are known, and can go to another method.
"""

from math import exp, expm1, inf, log1p, sqrt
from typing import NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.constants import TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.elementary import clamp
from normdist._numerics.rules import CHECKED_14, CHECKED_24, CHECKED_40
from normdist.multivariate._boxes import PLACKETT, Answers, Boxes, batches
from normdist.multivariate._linear import cholesky, solve_lower
from normdist.univariate._tail import rough_cdf

RULES = np.array(CHECKED_14), np.array(CHECKED_24), np.array(CHECKED_40)
VALUE, SIZE, ERROR = range(3)  # the rows of a table of sums
LEAST_UNEXPLAINED = 1e-7  # with less, a thin layer could hide from the nodes
SMALLEST_TRUSTED = 1e-280


class Orthants(NamedTuple):
    limits: Array  # (count, n)
    rhos: Array  # (count, n(n − 1)/2): the lower triangle, row by row


def solve(boxes: Boxes, tolerance: float) -> Answers:
    """With longer rules where they can help. The error is infinite where nothing is left."""
    sums = _box_sums(boxes, RULES[0])
    for rule in RULES[1:]:
        rounding = _rounding(sums[SIZE])
        is_short = sums[ERROR] + rounding > tolerance * sums[VALUE]
        rows = np.flatnonzero(
            is_short & (rounding < tolerance * (sums[VALUE] + sums[ERROR])) & (sums[ERROR] < inf)
        )
        if not len(rows):
            break
        sums[:, rows] = _box_sums(boxes.rows(rows), rule)
    value, size, error = sums
    is_trusted = value > SMALLEST_TRUSTED
    value = np.where(is_trusted, np.minimum(value, 1.0), 1.0)
    error = np.where(is_trusted, (error + _rounding(size)) / value, inf)
    return Answers(value, np.log(value), error, np.full(len(value), PLACKETT))


def _rounding(size: Array) -> Array:
    """Most of a term's comes from its exponent."""
    rounding: Array = size * (6e-16 - 2e-16 * np.log(np.minimum(size + SMALLEST_TRUSTED, 1.0)))
    return rounding


def _box_sums(boxes: Boxes, rule: Array) -> Array:
    count, size = boxes.lower.shape
    ends = np.cumsum(1 << np.isfinite(boxes.upper - boxes.lower).sum(axis=1))
    corners = _empty(int(ends[-1]), size)
    signs = np.empty(ends[-1])
    _list_corners(count, *boxes, ends, *corners, signs)
    sums = _orthant_sums(corners, rule)
    sums[VALUE] *= signs
    return sums if len(signs) == count else np.add.reduceat(sums, np.r_[0, ends[:-1]], axis=1)


def _empty(count: int, size: int) -> Orthants:
    return Orthants(np.empty((count, size)), np.empty((count, size * (size - 1) // 2)))


def _orthant_sums(orthants: Orthants, rule: Array) -> Array:
    count, size = orthants.limits.shape
    sums = np.zeros((3, count))
    if size <= 2:
        columns = *orthants.limits.T, *orthants.rhos.T
        sums[SIZE] = sums[VALUE] = bivariate.cdf(*columns) if size == 2 else univariate.cdf(*columns)
        return sums
    terms = (size - 1) * len(rule)
    for batch in batches(count, terms * size):
        rows = batch.stop - batch.start
        rest, inner = _empty(rows, size - 1), _empty(rows * terms, size - 2)
        chances, weights, part = np.empty(rows), np.empty(rows * terms), np.empty((3, rows))
        _expand(rows, orthants.limits[batch], orthants.rhos[batch], rule, *rest, chances, *inner, weights)
        _collect(rows, rule, chances, _orthant_sums(rest, rule), weights, _orthant_sums(inner, rule), part)
        sums[:, batch] = part
    return sums


@routine("the corners of boxes")
def _list_corners(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    corr: Stack,
    ends: Indices,
    limits: Matrix,
    rhos: Matrix,
    signs: Vector,
) -> None:
    """Each variable is turned to put its interval in the lower tail, where the corners are smallest."""
    size = lower.shape[1]
    turns = np.empty(size)
    for row in range(start, stop):
        first = ends[row - 1] if row else 0
        for corner in range(first, ends[row]):
            bits, signs[corner] = corner - first, 1.0
            for i in range(size):
                a, b = lower[row, i], upper[row, i]
                turns[i], a, b = (-1.0, -b, -a) if a + b > 0.0 else (1.0, a, b)
                if b - a < inf:
                    b, signs[corner] = (a, -signs[corner]) if bits & 1 else (b, signs[corner])
                    bits >>= 1
                limits[corner, i] = clamp(b, -UNDERFLOW_LIMIT, UNDERFLOW_LIMIT)
                for j in range(i):
                    rhos[corner, _place(i, j)] = turns[i] * turns[j] * corr[row % len(corr), i, j]


def _place(i: int, j: int) -> int:
    return i * (i - 1) // 2 + j


@routine("Plackett's identity", is_heavy=True)
def _expand(
    start: int,
    stop: int,
    limits: Matrix,
    rhos: Matrix,
    rule: Matrix,
    rest_limits: Matrix,
    rest_rhos: Matrix,
    chances: Vector,
    inner_limits: Matrix,
    inner_rhos: Matrix,
    weights: Vector,
) -> None:
    """Write Φₙ as chance·Φₙ₋₁(rest) plus, for each other variable, the rule's sum of weight·Φₙ₋₂(inner)."""
    size, nodes = limits.shape[1], len(rule)
    corr, factor, work = np.empty((size, size)), np.empty((size, size)), np.empty((5, size))
    x, path = work[0], np.empty((2, nodes))
    for row in range(start, stop):
        unexplained = _arrange(limits[row], rhos[row], x, corr, factor)
        last = size - 1
        for i in range(last):
            rest_limits[row, i] = x[i]
            for j in range(i):
                rest_rhos[row, _place(i, j)] = corr[i, j]
        chances[row] = rough_cdf(x[last]) if unexplained > LEAST_UNEXPLAINED else inf
        # The nodes are evenly spaced in the log of the distance from where the matrix would be singular.
        layer = 0.5 * max(unexplained, LEAST_UNEXPLAINED)
        span = log1p(1.0 / layer)
        for node in range(nodes):
            shortfall = layer * expm1(span * rule[node, 0])
            path[0, node], path[1, node] = 1.0 - shortfall, span * (shortfall + layer)
        for partner in range(last):
            for node in range(nodes):
                term = (row * last + partner) * nodes + node
                density = _condition(work, corr, partner, path[0, node], inner_limits, inner_rhos, term)
                weights[term] = corr[last, partner] * path[1, node] * density


def _arrange(limits: Vector, rhos: Vector, x: Vector, corr: Matrix, factor: Matrix) -> float:
    """Put last the variable that the others explain least, and give its unexplained variance."""
    size = len(limits)
    for i in range(size):
        factor[i, i] = 1.0
        for j in range(i):
            factor[i, j] = rhos[_place(i, j)]
    unexplained, chosen = 0.0, 0
    if cholesky(factor, size):
        for i in range(size):
            x.fill(0.0)
            x[i], precision = 1.0, 0.0
            solve_lower(factor, x, size)
            for j in range(size):
                precision += x[j] * x[j]
            if 1.0 / precision > unexplained:
                unexplained, chosen = 1.0 / precision, i
    for i in range(size):
        old = chosen if i == size - 1 else i + (i >= chosen)
        x[i] = limits[old]
        for j in range(i):
            other = j + (j >= chosen)
            corr[i, j] = corr[j, i] = rhos[_place(max(old, other), min(old, other))]
    return unexplained


def _condition(
    work: Matrix, corr: Matrix, partner: int, t: float, limits: Matrix, rhos: Matrix, term: int
) -> float:
    """Write the problem of the rest given the last variable and its partner, and give their density."""
    last = len(corr) - 1
    rho, given = t * corr[last, partner], work[0, partner]
    unit = 1.0 / sqrt((1.0 - rho) * (1.0 + rho))
    residual = (work[0, last] - rho * given) * unit
    for i in range(last - 1):
        old = i + (i >= partner)
        on_partner = corr[old, partner]
        on_residual = (t * corr[old, last] - rho * on_partner) * unit
        scale = 1.0 / sqrt(max((1.0 - on_partner) * (1.0 + on_partner) - on_residual * on_residual, 1e-30))
        work[1, i], work[2, i], work[3, i] = on_partner, on_residual, scale
        limit = (work[0, old] - on_partner * given - on_residual * residual) * scale
        limits[term, i] = clamp(limit, -UNDERFLOW_LIMIT, UNDERFLOW_LIMIT)
        for j in range(i):
            covariance = corr[old, j + (j >= partner)] - on_partner * work[1, j] - on_residual * work[2, j]
            rhos[term, _place(i, j)] = clamp(covariance * scale * work[3, j], -1.0, 1.0)
    return exp(-0.5 * (given * given + residual * residual)) * unit * (1.0 / TWO_PI)


@routine("the sums of Plackett's identity")
def _collect(
    start: int,
    stop: int,
    rule: Matrix,
    chances: Vector,
    rest: Matrix,
    weights: Vector,
    inner: Matrix,
    sums: Matrix,
) -> None:
    nodes = len(rule)
    partners = len(weights) // (len(chances) * nodes)
    for row in range(start, stop):
        chance = min(chances[row], 1.0)
        value, size, error = chance * rest[VALUE, row], chance * rest[SIZE, row], chance * rest[ERROR, row]
        for partner in range(partners):
            total = first = second = 0.0
            for node in range(nodes):
                term = (row * partners + partner) * nodes + node
                sample, weight = weights[term] * inner[VALUE, term], abs(weights[term]) * rule[node, 1]
                total += rule[node, 1] * sample
                first += rule[node, 2] * sample
                second += rule[node, 3] * sample
                size += weight * inner[SIZE, term]
                error += weight * inner[ERROR, term]
            value += total
            error += _rule_error(abs(total), abs(first) + abs(second))
        sums[VALUE, row], sums[SIZE, row] = value, size
        sums[ERROR, row] = error if chances[row] < inf and error == error else inf


def _rule_error(total: float, coefficients: float) -> float:
    """A Gauss rule is exact to twice the degree of the last coefficients, which fall geometrically."""
    share = min(coefficients / total, 1.0) if total > 0.0 else 1.0
    return 0.1 * coefficients * sqrt(share)
