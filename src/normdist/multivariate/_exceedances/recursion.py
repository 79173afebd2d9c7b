"""The distribution of L for independent variables, and its derivatives, at each node of a rule over factors.

With qᵢ the probability that variable i is outside, and pᵢ that it is inside, each variable in turn gives

    f(k) ← pᵢ·f(k) + qᵢ·f(k − wᵢ)    (Andersen, Sidenius and Basu 2003)

Every term is positive, so each entry keeps its relative accuracy. Only a window of the entries is carried:
those below a cutoff drop from its ends. Variables of one weight are first counted in a group, which then
joins the total in one convolution. Undoing a step would be unstable, so derivatives pass a payoff backward
instead.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.elementary import clamp_at_underflow
from normdist._numerics.forms import borrows_arrays, noinline, takes_whole_rows
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import VECTOR_MULTIPLE, padded
from normdist.multivariate._covariance.linear import row_sum
from normdist.univariate._interface import rough_cdf

LARGEST_GROUP = 128
NO_LIMIT = 1e100
LEAST_DEVIATION = 1e-150  # stands in for 0
NARROW = 0.01  # an interval's width times its distance, below which its two tails would cancel
DOT_LANES = 32
# The work of a variable at a node, of an entry in a window, and of beginning a pass over a window.
VARIABLE_WORK, ENTRY_WORK, PASS_WORK = 20.0, 0.25, 8.0
# The rows of the table of variables. One has the mean COMMON·z + OWN·t at the node (z, t).
LOWER, UPPER, WIDTH, COMMON, OWN, PRECISION = range(6)
# The rows of the sums of a backward pass. BY_MEAN is followed by the same for each further payoff.
BY_LOWER, BY_UPPER, BY_VARIANCE, BY_COMMON, BY_OWN, WHEN_OUTSIDE, BY_MEAN = range(7)


class Variables(NamedTuple):
    """Some variables, in the order of their weights."""

    table: Array
    firsts: Array  # of each group, and then the count of all
    strides: Array  # each group's weight
    is_one_sided: int

    @staticmethod
    def of(sides: list[Array], loadings: list[Array], deviations: Array, weights: Array) -> "Variables":
        """From the lower limits, upper limits and widths, and the loadings on z and on t."""
        size, table = len(weights), np.zeros((6, padded(len(weights))))
        table[:, :size] = *sides, *loadings, 1.0 / np.maximum(deviations, LEAST_DEVIATION)
        table[:COMMON] = np.minimum(np.maximum(table[:COMMON], -NO_LIMIT), NO_LIMIT)
        places = np.arange(size) - np.searchsorted(weights, weights)
        firsts = np.flatnonzero(places % LARGEST_GROUP == 0)
        is_one_sided = ((table[LOWER, :size] == -NO_LIMIT) | (table[UPPER, :size] == NO_LIMIT)).all()
        return Variables(table, np.append(firsts, size), weights[firsts], int(is_one_sided))

    def totals(self) -> Array:
        """The sum of the weights, up to the end of each group."""
        totals: Array = (np.diff(self.firsts) * self.strides).cumsum()
        return totals


class Nodes(NamedTuple):
    """The node (z, t) adds its pmf, times `weights[node, r]`, to row `targets[node] + r` of a mixture."""

    places: Array  # (count, 2)
    cutoffs: Array
    targets: Array
    weights: Array


def add_mixture(variables: Variables, nodes: Nodes, mixture: Array) -> float:
    """Add the nodes' distributions to the rows of a mixture, and give the work."""
    work = np.zeros(1)
    _mix(1, *variables, *map(np.ascontiguousarray, nodes), mixture, work)
    return float(work[0])


def add_derivatives(variables: Variables, nodes: Nodes, payoffs: Array, sums: Array) -> None:
    """Add the derivatives of Σ payoff·mixture, for each of a stack of payoffs with the mixture's shape."""
    room = int(variables.totals().sum()) + len(variables.firsts)
    _differentiate(1, *variables, *map(np.ascontiguousarray, nodes), payoffs, room, sums)


def _one_sided(
    lower: float, upper: float, common: float, own: float, precision: float, node: tuple[float, float]
) -> tuple[float, float]:
    """p and q."""
    mean = common * node[0] + own * node[1]
    inside = (upper - mean if lower == -NO_LIMIT else mean - lower) * precision
    tail = rough_cdf(-abs(inside))
    return (1.0 - tail, tail) if inside > 0.0 else (tail, 1.0 - tail)


def _two_sided(
    lower: float,
    upper: float,
    width: float,
    common: float,
    own: float,
    precision: float,
    node: tuple[float, float],
) -> tuple[float, float]:
    mean = common * node[0] + own * node[1]
    a, b = clamp_at_underflow((lower - mean) * precision), clamp_at_underflow((upper - mean) * precision)
    below, above, middle, span = rough_cdf(-abs(a)), rough_cdf(-abs(b)), 0.5 * (a + b), width * precision
    inside = abs(below - above) if a * b > 0.0 else 1.0 - (below + above)
    if span * (1.0 + abs(middle)) < NARROW:
        inside = span * _density(middle) * (1.0 + span * span * (middle * middle - 1.0) / 24.0)
    return inside, below + above if a < 0.0 < b else 1.0 - inside


def _density(x: float) -> float:
    return exp(-0.5 * x * x) * (1.0 / ROOT_TWO_PI)


@takes_whole_rows
def _blend(first: float, second: float, weights: tuple[float, float]) -> tuple[float]:
    return (weights[0] * first + weights[1] * second,)


@takes_whole_rows
def _plus_multiple(x: float, total: float, multiple: float) -> tuple[float]:
    return (total + multiple * x,)


@takes_whole_rows
def _plus_product(x: float, y: float, total: float, _: float) -> tuple[float]:
    return (total + x * y,)


class _Room(NamedTuple):
    chances: Matrix  # p and q
    counts: Matrix  # row i has the pmf of the count among a group's first i, with the count k at k + 1
    spans: IndexRows  # the least and the greatest count in each row's window
    states: Vector  # the windows of the total, before each group and after the last
    windows: IndexRows  # for each of those: its start in `states`, its least loss, and its length


def _new_room(table: Matrix, firsts: Indices, states: int) -> _Room:
    return _Room(
        np.empty((2, table.shape[1])),
        np.zeros((LARGEST_GROUP + 1, LARGEST_GROUP + 2 * VECTOR_MULTIPLE)),
        np.zeros((LARGEST_GROUP + 1, 2), np.int64),
        np.empty(states),
        np.zeros((len(firsts), 3), np.int64),
    )


@noinline
@borrows_arrays
def _count(room: _Room, first: int, last: int, cutoff: float) -> int:
    """Fill in the counts of one group. Give the number of entries that it took."""
    counts, low, high, entries = room.counts, 0, 0, 0
    counts[0, 1] = 1.0
    for i in range(last - first):
        old, new, end = (
            counts[i],
            counts[i + 1],
            low + ((high - low + 1) // VECTOR_MULTIPLE + 1) * VECTOR_MULTIPLE,
        )
        chances = room.chances[0, first + i], room.chances[1, first + i]
        map_into(_blend, chances, (old[low + 1 : end + 1], old[low:end]), (new[low + 1 : end + 1],))
        entries, high = entries + end - low, high + 1
        while low < high and new[low + 1] < cutoff:
            low += 1
        while low < high and new[high + 1] < cutoff:
            high -= 1
        new[low], new[high + 2], room.spans[i + 1, 0], room.spans[i + 1, 1] = 0.0, 0.0, low, high
    return entries


@noinline
@borrows_arrays
def add_convolution(states: Vector, counts: Vector, stride: int, total: Vector) -> None:
    """Add to `total` the distribution of one loss plus `stride` times another."""
    for j in range(len(counts)):
        part = total[j * stride : j * stride + len(states)]
        map_into(_plus_multiple, counts[j], (states, part), (part,))


@noinline
@borrows_arrays
def _forward(
    table: Matrix,
    firsts: Indices,
    strides: Indices,
    is_one_sided: int,
    node: tuple[float, float],
    cutoff: float,
    room: _Room,
    keeps_all: bool,
) -> float:
    """Fill in the states, and give the work. Unless it `keeps_all`, they take the two halves in turn."""
    chances, states, windows = (room.chances[0], room.chances[1]), room.states, room.windows
    if is_one_sided:
        map_into(
            _one_sided,
            node,
            (table[LOWER], table[UPPER], table[COMMON], table[OWN], table[PRECISION]),
            chances,
        )
    else:
        columns = table[LOWER], table[UPPER], table[WIDTH], table[COMMON], table[OWN], table[PRECISION]
        map_into(_two_sided, node, columns, chances)
    states[0], windows[0, 2], work = 1.0, 1, VARIABLE_WORK * firsts[-1]
    for group in range(len(strides)):
        size, stride = firsts[group + 1] - firsts[group], strides[group]
        entries = _count(room, firsts[group], firsts[group + 1], cutoff)
        low, high = room.spans[size, 0], room.spans[size, 1]
        old = states[windows[group, 0] : windows[group, 0] + windows[group, 2]]
        start = windows[group, 0] + len(old) if keeps_all else (group + 1) % 2 * (len(states) // 2)
        new = states[start : start + len(old) + stride * (high - low)]
        new.fill(0.0)
        add_convolution(old, room.counts[size, low + 1 : high + 2], stride, new)
        work += ENTRY_WORK * (entries + len(new)) + (high - low + 1) * (PASS_WORK + ENTRY_WORK * len(old))
        begin, end = 0, len(new) - 1
        while begin < end and new[begin] < cutoff:
            begin += 1
        while begin < end and new[end] < cutoff:
            end -= 1
        windows[group + 1, 0], windows[group + 1, 2] = start + begin, end - begin + 1
        windows[group + 1, 1] = windows[group, 1] + stride * low + begin
    return float(work)


@routine("the distribution of a loss", is_heavy=True)
def _mix(
    start: int,
    stop: int,
    table: Matrix,
    firsts: Indices,
    strides: Indices,
    is_one_sided: int,
    places: Matrix,
    cutoffs: Vector,
    targets: Indices,
    weights: Matrix,
    mixture: Matrix,
    work: Vector,
) -> None:
    room = _new_room(table, firsts, 2 * mixture.shape[1])
    for node in range(len(cutoffs)):
        place = places[node, 0], places[node, 1]
        work[0] += _forward(table, firsts, strides, is_one_sided, place, cutoffs[node], room, False)
        begin, least, length = room.windows[-1, 0], room.windows[-1, 1], room.windows[-1, 2]
        for r in range(weights.shape[1]):
            if weights[node, r] != 0.0:
                part = mixture[targets[node] + r, least : least + length]
                map_into(
                    _plus_multiple, weights[node, r], (room.states[begin : begin + length], part), (part,)
                )
                work[0] += PASS_WORK + ENTRY_WORK * length


@routine("the derivatives of an expected payoff", is_heavy=True)
def _differentiate(
    start: int,
    stop: int,
    table: Matrix,
    firsts: Indices,
    strides: Indices,
    is_one_sided: int,
    places: Matrix,
    cutoffs: Vector,
    targets: Indices,
    weights: Matrix,
    payoffs: Stack,
    states: int,
    sums: Matrix,
) -> None:
    room, (count, _, losses) = _new_room(table, firsts, states), payoffs.shape
    values, spare = np.zeros((2, count, losses)), np.zeros(LARGEST_GROUP + 2 + DOT_LANES)
    expected = np.zeros((count, 2, table.shape[1]))  # the payoff if each variable is inside, and if outside
    for node in range(len(cutoffs)):
        place = places[node, 0], places[node, 1]
        _forward(table, firsts, strides, is_one_sided, place, cutoffs[node], room, True)
        least, length = room.windows[-1, 1], room.windows[-1, 2]
        for payoff in range(count):
            part = values[len(strides) % 2, payoff, least : least + length]
            part.fill(0.0)
            for r in range(weights.shape[1]):
                if weights[node, r] != 0.0:
                    given = payoffs[payoff, targets[node] + r, least : least + length]
                    map_into(_plus_multiple, weights[node, r], (given, part), (part,))
        for group in range(len(strides) - 1, -1, -1):
            if group < len(strides) - 1:
                _count(room, firsts[group], firsts[group + 1], cutoffs[node])
            for payoff in range(count):
                after, before = values[(group + 1) % 2, payoff], values[group % 2, payoff]
                _through_group(room, group, firsts, strides[group], after, before, spare, expected[payoff])
        _add_node(table, place, room.chances[1], expected, sums)


@noinline
@borrows_arrays
def _through_group(
    room: _Room,
    group: int,
    firsts: Indices,
    stride: int,
    after: Vector,
    before: Vector,
    spare: Vector,
    expected: Matrix,
) -> None:
    """From the expected payoff given each total after a group, that given each total before it."""
    first, size, windows = firsts[group], firsts[group + 1] - firsts[group], room.windows
    low, high, least = room.spans[size, 0], room.spans[size, 1], windows[group, 1]
    states = room.states[windows[group, 0] : windows[group, 0] + windows[group, 2]]
    after[least + stride * low : windows[group + 1, 1]].fill(0.0)
    after[windows[group + 1, 1] + windows[group + 1, 2] : least + stride * high + len(states)].fill(0.0)
    by_count, lanes, part = spare[:-DOT_LANES], spare[-DOT_LANES:], before[least : least + len(states)]
    by_count.fill(0.0)
    part.fill(0.0)
    for j in range(low, high + 1):
        shifted = after[least + stride * j : least + stride * j + len(states)]
        map_into(_plus_multiple, room.counts[size, j + 1], (shifted, part), (part,))
        lanes.fill(0.0)
        for k in range(0, len(states), DOT_LANES):
            chunk = states[k : k + DOT_LANES]
            map_into(
                _plus_product,
                0.0,
                (chunk, shifted[k:][: len(chunk)], lanes[: len(chunk)]),
                (lanes[: len(chunk)],),
            )
        by_count[j] = row_sum(lanes)
    for i in range(size - 1, -1, -1):
        p, q, if_inside, if_outside = room.chances[0, first + i], room.chances[1, first + i], 0.0, 0.0
        low, end = room.spans[i, 0], room.spans[i, 1] + 1
        counts, now, following = (
            room.counts[i, low + 1 : end + 1],
            by_count[low:end],
            by_count[low + 1 : end + 1],
        )
        for k in range(len(counts)):
            if_inside += counts[k] * now[k]
            if_outside += counts[k] * following[k]
            now[k] = p * now[k] + q * following[k]
        by_count[end], expected[0, first + i], expected[1, first + i] = 0.0, if_inside, if_outside


def _slopes(
    lower: float, upper: float, common: float, own: float, precision: float, node: tuple[float, float]
) -> tuple[float, float, float]:
    """The derivatives of q by the lower limit, the upper limit and the variance."""
    mean = common * node[0] + own * node[1]
    a, b = clamp_at_underflow((lower - mean) * precision), clamp_at_underflow((upper - mean) * precision)
    at_a, at_b = _density(a) * precision, _density(b) * precision
    return at_a, -at_b, 0.5 * (b * at_b - a * at_a) * precision


@noinline
def _add_node(
    table: Matrix, node: tuple[float, float], chances: Vector, expected: Stack, sums: Matrix
) -> None:
    slopes = np.empty((3, table.shape[1]))
    columns = table[LOWER], table[UPPER], table[COMMON], table[OWN], table[PRECISION]
    map_into(_slopes, node, columns, (slopes[BY_LOWER], slopes[BY_UPPER], slopes[BY_VARIANCE]))
    for i in range(table.shape[1]):
        gain, by_mean = expected[0, 1, i] - expected[0, 0, i], -(slopes[BY_LOWER, i] + slopes[BY_UPPER, i])
        for row in range(3):
            sums[row, i] += gain * slopes[row, i]
        sums[BY_COMMON, i] += gain * by_mean * node[0]
        sums[BY_OWN, i] += gain * by_mean * node[1]
        sums[WHEN_OUTSIDE, i] += chances[i] * expected[0, 1, i]
        for payoff in range(len(expected)):
            sums[BY_MEAN + payoff, i] += (expected[payoff, 1, i] - expected[payoff, 0, i]) * by_mean
