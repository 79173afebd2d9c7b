"""The multivariate t, Z/s with s = √(χ²/ν), as a mixture of normal boxes (Genz and Bretz 2009):

    P = ∫ f(t)·P(eᵗ·lower < Z ≤ eᵗ·upper) dt,    log f(t) = log f(0) − ν(e²ᵗ − 1 − 2t)/2,    t = log s

and likewise for the outside. Each point x of the region adds a multiple of exp((ν + n)t − (ν + xᵀΣ⁻¹x)e²ᵗ/2)
to the integrand. So for any box in n variables, the relative error of the trapezoid rule with step h is about

    2·|Γ(a + iπ/h)|/Γ(a),    a = (ν + n)/2

at most, and the step is known beforehand. Only the window of nodes has to be searched for.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from math import atan, lgamma, log, log1p, pi, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._drivers import complement
from normdist.multivariate._drivers.first_exits import FIRST_LOOK, MOST_IN_A_TERM
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.batches import batches
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

Normal = Callable[[Boxes, Effort], Answers]

RULE_ERROR, RULE_FRACTION = 2e-11, 0.03  # the rule's own error: at the least, and of a lattice's tolerance
SEARCH_NODES, MOST_NODES, MOST_SEARCHES = 32, 4096, 60
LEAST_LOG_SCALE = -1400.0  # below it every finite limit has shrunk to 0
SLIVER = 1e-4  # an interval this narrow beside its limits is blurred when they are scaled
USUAL_NODES = 128


def inside(boxes: Boxes, df: Array | None, effort: Effort, with_log: bool) -> Answers:
    """P, as from `complement.inside`, with `df` degrees of freedom for each row. None is the normal."""
    normal = partial(complement.inside, with_log=with_log)
    if df is None:
        return normal(boxes, effort)
    answers, is_mixed = _by_rows(boxes, df, effort, normal, is_outside=False)
    is_blurred = is_mixed & (answers.log > NEXT_TO_ONE) & (answers.methods & LATTICE == 0)
    if with_log and len(rows := np.flatnonzero(is_blurred)):
        answers.log[rows] = np.log1p(-outside(boxes.rows(rows), df[rows], effort.rows(rows)).value)
    return answers


def outside(boxes: Boxes, df: Array | None, effort: Effort) -> Answers:
    """1 − P, likewise."""
    if df is None:
        return complement.outside(boxes, effort)
    return _by_rows(boxes, df, effort, complement.outside, is_outside=True)[0]


def _by_rows(
    boxes: Boxes, df: Array, effort: Effort, normal: Normal, is_outside: bool
) -> tuple[Answers, Array]:
    """The answers, and which rows are mixtures. The rest have no finite ν, or no limit that scaling moves."""
    sizes = abs(np.hstack([boxes.lower, boxes.upper]))
    answers, is_mixed = (
        Answers.certain(len(df)),
        (df < np.inf) & ((sizes > 0.0) & (sizes < np.inf)).any(axis=1),
    )
    if len(rows := np.flatnonzero(~is_mixed)):
        answers.put(rows, normal(boxes.rows(rows), effort.rows(rows)))
    mixed = np.flatnonzero(is_mixed)
    for batch in batches(len(mixed), USUAL_NODES):
        rows = mixed[batch]
        is_sampled = np.zeros(len(rows), bool)
        if boxes.lower.shape[1] > 3 and not effort.points:  # a lattice has no use for nine digits
            centres, probe = _centres(boxes.rows(rows), df[rows], is_outside), np.full(len(rows), FIRST_LOOK)
            found = _scaled(boxes, rows, centres, effort.rows(rows).with_rtol(probe), is_outside)
            is_sampled = found.methods & LATTICE > 0
        for kind in {*is_sampled.tolist()}:
            own = rows[is_sampled == kind]
            answers.put(own, _Mixture(boxes.rows(own), df[own], effort.rows(own), is_outside, kind).answers())
    return answers, is_mixed


class Nodes(NamedTuple):
    """Those of many rows, end to end. A node's t is its index times its row's step."""

    rows: Array
    indices: Array
    log_weights: Array  # of f(t)·dt

    def chosen(self, places: Array) -> "Nodes":
        return Nodes(*(field[places] for field in self))


class Windows(NamedTuple):
    """For each of some rows, the nodes to try: the indices from `low` to `high`, in these strides."""

    rows: Array
    low: Array
    high: Array
    strides: Array


class _Mixture:
    """The rule for some rows. If they `are_sampled`, it is only as fine as their tolerance needs."""

    def __init__(self, boxes: Boxes, df: Array, effort: Effort, is_outside: bool, are_sampled: bool) -> None:
        self.boxes, self.df, self.is_outside, size = boxes, df, is_outside, boxes.lower.shape[1]
        self.effort = replace(effort, quadrature_up_to=3) if are_sampled else effort
        self.rule_errors = np.clip(
            RULE_FRACTION * effort.rtol, RULE_ERROR, 1e-4 if are_sampled else RULE_ERROR
        )
        rules = [_rule(nu, size, error) for nu, error in zip(df.tolist(), self.rule_errors.tolist())]
        self.steps, self.log_peaks, self.depths = np.array(rules).T

    def answers(self) -> Answers:
        """From every node roughly, and then from those again that the tolerance needs to be better."""
        (nodes, found), (count, size) = self._search(), self.boxes.lower.shape
        logs, fractions = _totals(nodes, found, count)
        error, is_sampled = self.rule_errors.copy(), found.methods & LATTICE > 0
        if is_sampled.any():
            # Each node has its own stream, so the lattices' errors add in squares, unless variables were left
            # out. A node with the fraction f of the total gets a tolerance ∝ f^−0.6, which is the least work.
            power = 2.0 if size <= MOST_IN_A_TERM else 1.0
            norms = np.bincount(nodes.rows, fractions ** (0.4 * power), count) ** (1.0 / power)
            rtol = (0.95 * (self.effort.rtol - error).clip(0.0) / norms)[nodes.rows] * fractions**-0.6
            if not self.effort.points:
                again = np.flatnonzero(found.falls_short(rtol))
                found.put(again, self._at(nodes.chosen(again), rtol[again]))
                logs, fractions = _totals(nodes, found, count)
            error += np.bincount(
                nodes.rows, (fractions * found.shortfall().clip(0.0) * is_sampled) ** power, count
            ) ** (1.0 / power)
        error += np.bincount(nodes.rows, fractions * found.shortfall().clip(0.0) * ~is_sampled, count)
        answers = Answers.of_logs(logs, error, 0)
        is_zero = (logs == -np.inf)[nodes.rows]  # then every node's answer is the row's
        answers.error[nodes.rows[is_zero]] = found.error[is_zero]
        np.bitwise_or.at(answers.methods, nodes.rows, found.methods * (is_zero | (fractions > RULE_ERROR)))
        return answers

    def _search(self) -> tuple[Nodes, Answers]:
        """Every node that counts, with its rough probability. The first windows are a guess."""
        centres = _centres(self.boxes, self.df, self.is_outside)
        left, right = _extents((self.depths + 3.0) / self.df)
        low, high = np.floor((centres + left) / self.steps), np.ceil((centres + right) / self.steps) + 2
        windows, parts = (
            Windows(np.arange(len(low)), low, high, np.ceil((high - low) / MOST_NODES).clip(1.0)),
            [],
        )
        for attempt in range(MOST_SEARCHES):
            rows, low, high, strides = windows
            counts = np.ceil((high - low) / strides).astype(int) + 1
            own, starts = np.repeat(np.arange(len(rows)), counts), np.cumsum(counts) - counts
            indices = low[own] + (np.arange(len(own)) - starts[own]) * strides[own]
            nodes = self._nodes(rows[own], indices, strides[own])
            found = self._at(nodes, np.full(len(own), FIRST_LOOK))
            logs = nodes.log_weights + found.log
            tops = np.maximum.reduceat(logs, starts)
            floors = tops * (1.0 + 1e-14 * (tops < 0.0)) - self.depths[rows]
            counted = np.where(logs >= floors[own], indices, np.nan)
            first, last = np.fmin.reduceat(counted, starts), np.fmax.reduceat(counted, starts)
            if not attempt and ((low < first) & (last < high) & (strides == 1.0)).all():
                return nodes, found
            following, is_done = self._next_windows(windows, first, last, floors)
            is_done |= (tops == -np.inf) | (attempt == MOST_SEARCHES - 1)
            parts.append((nodes.chosen(is_done[own]), found.rows(is_done[own])))
            if is_done.all():
                break
            windows = Windows(*(field[~is_done] for field in following))
        every_node, every_answer = (map(np.concatenate, zip(*each)) for each in zip(*parts))
        return Nodes(*every_node), Answers(*every_answer)

    def _next_windows(
        self, windows: Windows, first: Array, last: Array, floors: Array
    ) -> tuple[Windows, Array]:
        """The windows to try next, and which rows need none. The logs from `first` to `last` pass `floors`.

        Where an end still counts, the next window reaches as far as f alone could count. A long window is
        thinned until it has closed in on the peak, of which there is one.
        """
        rows, low, high, strides = windows
        steps = self.steps[rows]
        left, right = _extents((self.log_peaks[rows] + np.log(steps * strides) - floors) / self.df[rows])
        left, right = np.floor(np.maximum(left, LEAST_LOG_SCALE) / steps), np.ceil(right / steps)
        is_open_left, is_open_right = (first == low) & (low > left), (last >= high) & (high < right)
        is_open, spans = is_open_left | is_open_right, (last - first) / strides
        is_done = ~is_open & ((strides == 1.0) | (spans > MOST_NODES / 4))
        low = np.where(is_open_left, left, first - strides)
        high = np.where(is_open_right, right, last + strides)
        is_near = (high - low < 4 * SEARCH_NODES) | (~is_open & (spans > SEARCH_NODES / 4))
        strides = np.ceil((high - low) / np.where(is_near, MOST_NODES, SEARCH_NODES)).clip(1.0)
        return Windows(rows, low, high, strides), is_done

    def _nodes(self, rows: Array, indices: Array, strides: Array) -> Nodes:
        t = indices * self.steps[rows]
        series = t * (1.0 + t * (2 / 3 + t * (1 / 3 + t * (2 / 15 + t * (2 / 45 + t * (4 / 315 + t / 315))))))
        falls = np.where(
            abs(t) < 0.02, self.df[rows] * t * series, self.df[rows] * (0.5 * np.expm1(2.0 * t) - t)
        )
        return Nodes(rows, indices, self.log_peaks[rows] + np.log(self.steps[rows] * strides) - falls)

    def _at(self, nodes: Nodes, rtol: Array) -> Answers:
        streams = (nodes.indices % MOST_NODES).astype(np.int64)
        effort = replace(self.effort, rtol=rtol, streams=streams, budget=0.3 * self.effort.budget)
        return _scaled(
            self.boxes, nodes.rows, nodes.indices * self.steps[nodes.rows], effort, self.is_outside
        )


def _centres(boxes: Boxes, df: Array, is_outside: bool) -> Array:
    """The likeliest t, if the region's nearest face were all that counted."""
    beyond = np.maximum(boxes.lower, -boxes.upper).max(axis=1)
    distances = np.clip(-beyond if is_outside else beyond, 0.0, 1e308) / np.sqrt(df)
    centres: Array = np.where(distances < 1e8, -0.5 * np.log1p(distances * distances), -np.log(distances))
    return centres


def _scaled(boxes: Boxes, rows: Array, log_scales: Array, effort: Effort, is_outside: bool) -> Answers:
    """The normal's answers for these rows, each with its limits scaled."""
    size, answers = boxes.lower.shape[1], Answers.certain(len(rows))
    for batch in batches(len(rows), size * (size if len(boxes.corr) > 1 else 1)):
        (lower, upper, corr), own = boxes.rows(rows[batch]), effort.rows(batch)
        roots = np.exp(0.5 * log_scales[batch, None].clip(LEAST_LOG_SCALE))  # s itself might underflow
        scaled = Boxes(lower * roots * roots, upper * roots * roots, corr)
        if is_outside:
            answers.put(batch, complement.outside(scaled, own))
            continue
        is_sliver = (lower < upper) & (upper - lower < SLIVER * np.minimum(abs(lower), abs(upper)))
        if not is_sliver.any():
            answers.put(batch, complement.inside(scaled, own, with_log=False))
            continue
        # A sliver's probability is in proportion to its width, so the rounding of that can be undone.
        scaled.upper[is_sliver] = np.maximum(scaled.upper, np.nextafter(scaled.lower, np.inf))[is_sliver]
        answers.put(batch, complement.inside(scaled, own, with_log=False))
        ratios = (upper - lower) * roots * roots / (scaled.upper - scaled.lower)
        answers.log[batch] += np.where(is_sliver, np.log(ratios), 0.0).sum(axis=1)
    return answers


def _totals(nodes: Nodes, found: Answers, count: int) -> tuple[Array, Array]:
    """The log of each row's sum, and each node's fraction of it."""
    logs, tops = nodes.log_weights + found.log, np.empty(count)
    starts = np.flatnonzero(np.diff(nodes.rows, prepend=-1))
    tops[nodes.rows[starts]] = np.maximum.reduceat(logs, starts)
    terms = np.where(logs > -np.inf, np.exp(logs - tops[nodes.rows]), 0.0)
    sums = np.bincount(nodes.rows, terms, count)
    return tops + np.log(sums), terms / sums.clip(1.0)[nodes.rows]


def _extents(falls: Array) -> tuple[Array, Array]:
    """A t below 0 and one above, beyond which (e²ᵗ − 1 − 2t)/2 is more than `falls`."""
    roots = np.sqrt(falls)
    return -(falls + np.minimum(roots, 0.5)), 0.5 * np.log1p(2.0 * (falls + roots))


@lru_cache(maxsize=1024)
def _rule(df: float, size: int, error: float) -> tuple[float, float, float]:
    """The step that errs by half of `error`, log f(0), and a fall in the log past which no node counts."""
    a, half, target = 0.5 * df + 0.5 * size, 0.5 * df, log(4.0 / error)
    y = sqrt(a) * sqrt(2.0 * target) + target
    for _ in range(3):  # Newton's method for y = π/h, on Stirling's formula for log Γ(a) − log |Γ(a + iy)|
        y -= (y * atan(y / a) - 0.5 * (a - 0.5) * log1p((y / a) ** 2) - target) / atan(y / a)
    # f(0) is √(ν/π) over the exponential of the remainder in Stirling's series for log Γ(ν/2).
    if half < 20.0:
        remainder = lgamma(half) - (half - 0.5) * log(half) + half - 0.5 * log(2.0 * pi)
    else:
        remainder = (
            1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / half / half) / half / half) / half / half
        ) / half
    return pi / y, 0.5 * log(df / pi) - remainder, target + 0.5 * log(1.0 + size / df) - 1.0
