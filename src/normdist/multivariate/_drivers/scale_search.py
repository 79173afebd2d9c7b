"""The search for the nodes that count, in the integral over the scale of Student's t.

The integrand has one peak, so only the range of t about it has to be found. Where the cap on work cannot pay
for every node in that range, the rule takes a longer step, and its error is measured.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import filled, in_batches, joined, take
from normdist.multivariate._drivers import normal
from normdist.multivariate._drivers.scale_rule import Rules
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

RULE_ERROR = 2e-11  # the least that the rule is made for
FEWEST_NODES = 6  # in one window, whatever the ledger says
SEARCH_NODES = 32  # in a window that has not closed in on the peak yet
USUAL_NODES = 128
MOST_NODES = 4096
MOST_SEARCHES = 60
LEAST_LOG_SCALE = -1400.0  # below it every finite limit has shrunk to 0
LEAST_WIDTH = 1e-290  # scaling takes no width below this, where it would lose digits
# The states of a row's search. One that the cap on work has cut short has its rule's error measured.
SEARCHING, SETTLED, CUT_SHORT = range(3)


class Nodes(NamedTuple):
    """The nodes of many rows' rules, end to end. The first three fields are those of `sums.Terms`."""

    rows: Array
    labels: Array
    log_weights: Array  # of f(t)·dt
    indices: Array  # t in steps of the row's rule, from its offset

    def terms(self) -> sums.Terms:
        return sums.Terms(*self[:3])


class Windows(NamedTuple):
    """For each of some rows, the nodes to try: the indices from `low` to `high`, in these strides."""

    rows: Array
    low: Array
    high: Array
    strides: Array

    def enclose(self, first: Array, last: Array) -> Array:
        """Whether each has every node of its rule from the index `first` to `last`, and one beyond each."""
        does: Array = (self.low < first) & (last < self.high) & (self.strides == 1.0)
        return does


class Mixture:
    """The integral for some rows. `node_work` is the least that each one's normal probability takes."""

    def __init__(
        self,
        problem: Reduced,
        df: Array,
        effort: Effort,
        is_outside: bool,
        node_work: Array,
        rule_errors: Array | float = RULE_ERROR,
    ) -> None:
        self.problem, self.effort, self.is_outside, self.node_work = problem, effort, is_outside, node_work
        self.rules = Rules.with_errors(filled(len(df), rule_errors), df, problem.sizes())

    def total(self, nodes: Nodes, answers: Answers, rule_errors: Array) -> Answers:
        """Each row's sum, once the nodes that were sampled have been refined to its tolerance."""
        sums.refine(nodes.terms(), answers, self.evaluator(nodes), self.effort, rule_errors)
        totals = sums.total(nodes.terms(), answers, len(rule_errors))[0]
        totals.error[:] += np.where(totals.log > -np.inf, rule_errors, 0.0)
        return totals.at_most_one()

    def search(
        self, evaluator: Callable[[Nodes], sums.Evaluate] | None = None, is_limited: bool = True
    ) -> tuple[Nodes, Answers, Array]:
        """The nodes that count, their probabilities at a loose tolerance, and the rules' errors.

        Only if it `is_limited` does a window have fewer nodes when work is short.
        """
        most_nodes = self._affordable_nodes(np.arange(len(self.node_work)), is_limited)
        windows, rule_errors = self._first_windows(most_nodes), self.rules.errors.copy()
        kept_nodes, kept_answers = [], []
        for attempt in range(MOST_SEARCHES):
            nodes, owners, starts = self.nodes(windows)
            answers = sums.first_look(nodes.terms(), (evaluator or self.evaluator)(nodes), self.effort)
            # A lack of work has either lengthened the step or shortened the range.
            was_limited = most_nodes < np.where(
                windows.strides > 1.0, MOST_NODES, self.rules.depths[windows.rows] + 3.0
            )
            allowed, most_nodes = most_nodes, self._affordable_nodes(windows.rows, is_limited)
            logs = nodes.log_weights + answers.log
            peaks = np.maximum.reduceat(logs, starts)
            # Few nodes serve better over a shorter range, at the price of what that leaves out.
            depths = np.minimum(
                self.rules.depths[windows.rows], 3.0 + np.where(was_limited, most_nodes, allowed)
            )
            floors = peaks * (1.0 + 1e-14 * (peaks < 0.0)) - depths
            counted = np.where(logs >= floors[owners], nodes.indices, np.nan)
            first, last = np.fmin.reduceat(counted, starts), np.fmax.reduceat(counted, starts)
            if not attempt and (windows.enclose(first, last) & ~was_limited).all():  # as is usual
                return nodes, answers, rule_errors

            following, states = self._next_windows(windows, first, last, floors, most_nodes)
            states[was_limited & (states == SETTLED)] = CUT_SHORT
            states[(self.effort.ledger.left()[windows.rows] <= 0.0) | (attempt == MOST_SEARCHES - 1)] = (
                CUT_SHORT
            )
            states[peaks == -np.inf] = SETTLED
            for k in np.flatnonzero(states == CUT_SHORT):
                rule_errors[windows.rows[k]] += _measured_error(logs[owners == k], windows.strides[k])
            kept_nodes.append(take(nodes, states[owners] != SEARCHING))
            kept_answers.append(take(answers, states[owners] != SEARCHING))
            if not len(going := np.flatnonzero(states == SEARCHING)):
                break
            windows, most_nodes = take(following, going), most_nodes[going]
        return joined(kept_nodes), joined(kept_answers), rule_errors

    def _affordable_nodes(self, rows: Array, is_limited: bool) -> Array:
        counts = sums.FIRST_LOOK_SHARE * self.effort.ledger.left()[rows] / self.node_work[rows]
        most_nodes: Array = np.minimum(
            np.maximum(np.floor(counts), FEWEST_NODES if is_limited else MOST_NODES), MOST_NODES
        )
        return most_nodes

    def _first_windows(self, most_nodes: Array) -> Windows:
        """A guess: the range of f, moved to where the peak would be if only the nearest face counted."""
        beyond = [np.maximum(boxes.lower, -boxes.upper).max(axis=1) for _, boxes in self.problem.groups]
        nearest = self.problem.over_blocks(np.maximum, beyond, -np.inf)
        distances = np.minimum(np.maximum(-nearest if self.is_outside else nearest, 0.0), 1e308) / np.sqrt(
            self.rules.df
        )
        centres = -np.log(np.hypot(1.0, distances))
        rows, steps = np.arange(len(centres)), self.rules.steps
        left, right = self.rules.extents(np.minimum(self.rules.depths + 3.0, most_nodes))
        low, high = np.floor((centres + left) / steps), np.ceil((centres + right) / steps) + 2
        return Windows(rows, low, high, np.maximum(np.ceil((high - low) / most_nodes), 1.0))

    def _next_windows(
        self, windows: Windows, first: Array, last: Array, floors: Array, most_nodes: Array
    ) -> tuple[Windows, Array]:
        """The windows to try next, and each search's state: settled, if closed and as fine as can be.

        The nodes from the index `first` to `last` have logs above `floors`. An end is open if its node is
        among them, and the next window then reaches as far as f alone could count. Otherwise it closes in.
        """
        rows, low, high, strides = windows
        rules = take(self.rules, rows)
        left, right = rules.extents(rules.log_peaks + np.log(rules.steps * strides) - floors)
        left, right = np.floor(np.maximum(left, LEAST_LOG_SCALE) / rules.steps), np.ceil(right / rules.steps)
        is_open_left, is_open_right = (first == low) & (low > left), (last >= high) & (high < right)
        is_open, counted = is_open_left | is_open_right, (last - first) / strides
        low = np.where(is_open_left, left, first - strides)
        high = np.where(is_open_right, right, last + strides)
        is_near = (high - low < USUAL_NODES) | (~is_open & (counted > SEARCH_NODES / 4))
        new_strides = np.ceil(
            (high - low) / np.where(is_near, most_nodes, np.minimum(SEARCH_NODES, most_nodes))
        )
        is_fine = (strides == 1.0) | (counted > np.minimum(MOST_NODES / 4, most_nodes / 2))
        return Windows(rows, low, high, new_strides.clip(1.0)), np.where(
            is_fine & ~is_open, SETTLED, SEARCHING
        )

    def nodes(self, windows: Windows) -> tuple[Nodes, Array, Array]:
        """The windows' nodes, the window of each, and where each window's begin."""
        counts = np.ceil((windows.high - windows.low) / windows.strides).astype(np.int64) + 1
        owners = np.arange(len(counts)).repeat(counts)
        rows, (indices, log_weights) = windows.rows[owners], np.empty((2, len(owners)))
        self.rules.fill_nodes(windows.rows, windows.low, windows.strides, counts, indices, log_weights)
        return Nodes(rows, indices % 2.0**32, log_weights, indices), owners, counts.cumsum() - counts

    def log_scales(self, nodes: Nodes) -> Array:
        logs: Array = (nodes.indices - self.rules.offsets[nodes.rows]) * self.rules.steps[nodes.rows]
        return logs

    def evaluator(self, nodes: Nodes) -> sums.Evaluate:
        """The function that gives the normal probabilities at some of these nodes."""
        log_scales = self.log_scales(nodes)
        numbers_each = sum(boxes.numbers_each() * len(rows) for rows, boxes in self.problem.groups)

        def of_batch(chosen: Array, effort: Effort) -> Answers:
            scaled, log_ratios = _scaled(self.problem.rows(nodes.rows[chosen]), log_scales[chosen])
            if self.is_outside:
                return normal.outside(scaled, effort)
            answers = normal.inside(scaled, effort)
            return answers._replace(log=answers.log + log_ratios)

        return lambda chosen, effort: in_batches(
            len(chosen),
            numbers_each // len(self.node_work),
            lambda rows: of_batch(chosen[rows], effort.rows(rows)),
        )


def _scaled(problem: Reduced, log_scales: Array) -> tuple[Reduced, Array]:
    """`scaled_boxes`, for the blocks of each row."""
    parts = [scaled_boxes(boxes, log_scales[rows]) for rows, boxes in problem.groups]
    scaled, log_ratios = [part[0] for part in parts], [part[1] for part in parts]
    return problem.with_boxes(scaled), problem.over_blocks(np.add, log_ratios, 0.0)


def scaled_boxes(boxes: Boxes, log_scales: Array) -> tuple[Boxes, Array]:
    """The boxes with each row's limits scaled, and the log of the ratio by which LEAST_WIDTH widened each."""
    log_scales, log_ratios = np.maximum(log_scales, LEAST_LOG_SCALE)[:, None], np.zeros(len(log_scales))
    roots = np.exp(0.5 * log_scales)  # s itself might underflow
    scaled = boxes.scaled(roots).scaled(roots)
    if scaled.widths.min() < LEAST_WIDTH:
        gaps = np.log(boxes.widths) + log_scales - np.log(LEAST_WIDTH)
        log_ratios = np.where(scaled.widths < LEAST_WIDTH, gaps, 0.0).sum(axis=1)
    return scaled._replace(widths=np.maximum(scaled.widths, LEAST_WIDTH)), log_ratios


def _measured_error(logs: Array, stride: float) -> float:
    """The relative error of one row's rule, from its log terms, where the search was cut short.

    The ends show what the range leaves out. A stride above 1 adds the difference between the odd and the even
    nodes, and what a normal curve would lose that has the same second difference c at its peak.
    """
    peak = int(logs.argmax())
    if peak in (0, len(logs) - 1):
        return np.inf
    fractions = np.exp(logs - logs[peak])
    fractions /= fractions.sum()
    ratios = np.exp(np.fmin(logs[[0, -1]] - logs[[1, -2]], 0.0))  # with which the tails go on, at most
    error = np.where(fractions[[0, -1]] > 0.0, fractions[[0, -1]] * ratios / (1.0 - ratios), 0.0).sum()
    if stride > 1.0:
        curvature = 2.0 * logs[peak] - logs[peak - 1] - logs[peak + 1]
        error += abs(fractions[::2].sum() - fractions[1::2].sum())
        error += 2.0 * np.exp(curvature / 8.0 - np.pi**2 / curvature)
    return float(error)
