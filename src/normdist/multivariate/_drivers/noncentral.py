"""The noncentral t, (Z + δ)/s with s = √(χ²/ν), as a mixture of normal boxes (Kshirsagar 1961):

    P = ∫ f(t)·P(eᵗ·lower − δ < Z ≤ eᵗ·upper − δ) dt,    t = log s

No step serves every such box. A large δ makes a cliff of width 1/δ, far from the mode of f, and a singular
matrix makes a kink wherever another limit becomes the active one. So the rule is adaptive. The integrand is
log-concave in s, so a search finds its one peak. That of the outside may have two: one from the limits that
are easier to pass as s falls, and one from the rest.

A modest δ and a matrix that is not singular need none of that: the trapezoid rule of `scale_rule.py` serves.

Where the boxes are sampled, their noise would defeat that. The rule is then fitted to a smooth stand-in, and
its nodes share the tolerance.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, either, filled, in_batches, log_sum, put, take
from normdist.multivariate._covariance.linear import inverses
from normdist.multivariate._drivers import normal, student
from normdist.multivariate._drivers.driver import blocks_of
from normdist.multivariate._drivers.scale_rule import Rules
from normdist.multivariate._drivers.scale_search import LEAST_LOG_SCALE, scaled_boxes
from normdist.multivariate._factors.panels import (
    DEPTH,
    NODES,
    WEIGHTS,
    Integrand,
    Panels,
    integrals,
    supports,
)
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import LATTICE, LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import ranges
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.student import falls, log_peak

TOLERANCE = 1e-10
MOST_LOG_SCALE = 200.0
FIRST_REACH = 8.5  # in the rule's own variable, for the whole left tail of f
MOST_PANELS, USUAL_NODES = 400, 200
MOST_FOR_TRAPEZOIDS = 100  # variables
TRAPEZOID_DEPTH, LEAST_FOR_TRAPEZOIDS = 37.0, 1e-5  # log f falls this far, which serves from this result
SEARCH_ERROR = 1e-3  # of a quadrature, which will do while the peak is sought
STAND_IN_POINTS = 160
GUIDING_RIDGE = 1e-6  # leads the search to the scales at which a singular box is not empty
LEAST_SUBTRACTED = 0.2  # 1 − P, if P has the digits for it
NEGLIGIBLE = 1e-3  # of the rule's error, for all the nodes that are left out

# From the row and the log scale of each node: the log of a probability there, and its relative error.
AtNodes = Callable[[Array, Array], tuple[Array, Array]]


class Shifted(NamedTuple):
    """Standardised boxes, with the δ of each variable and the ν of each row."""

    boxes: Boxes
    shifts: Array
    df: Array

    def rows(self, chosen: Rows) -> "Shifted":
        return Shifted(self.boxes.rows(chosen), self.shifts[chosen], self.df[chosen])

    def at(self, rows: Array, log_scales: Array) -> tuple[Boxes, Array]:
        """The normal box at each node, and what to add to the log of its probability."""
        boxes, log_ratios = scaled_boxes(self.boxes.rows(rows), log_scales)
        return boxes._replace(
            lower=boxes.lower - self.shifts[rows], upper=boxes.upper - self.shifts[rows]
        ), log_ratios

    def answers(self, rows: Array, log_scales: Array, effort: Effort, is_outside: bool) -> Answers:
        def of_batch(batch: slice) -> Answers:
            (boxes, log_ratios), node_effort = self.at(rows[batch], log_scales[batch]), effort.rows(batch)
            if is_outside:
                return normal.outside(blocks_of(boxes, node_effort), node_effort)
            answers = normal.inside(blocks_of(boxes, node_effort), node_effort)
            return answers._replace(log=answers.log + log_ratios)

        return in_batches(len(rows), self.boxes.numbers_each(), of_batch)

    def are_sampled(self, effort: Effort) -> Array:
        """Whether each row's boxes are noisy. On fixed points, with one seed, they are smooth."""
        return normal.least_work(blocks_of(self.boxes, effort), effort, False)[1] & (not effort.points)


class Rule(NamedTuple):
    """The nodes of some rows' rules, and what the integral on them was."""

    terms: sums.Terms
    log_scales: Array
    logs: Array  # at each node
    total: Answers


def inside(problem: Shifted, effort: Effort, with_log: bool = False) -> Answers:
    """P, as from `normal.inside`."""
    answers = _first_by_trapezoids(problem, effort, False, partial(_integral, is_outside=False))
    if with_log and len(rows := normal.next_to_one(answers, np.ones(len(problem.df), bool))):
        normal.sharpen_logs(answers, rows, outside(problem.rows(rows), effort.rows(rows)))
    return answers


def outside(problem: Shifted, effort: Effort) -> Answers:
    """1 − P."""
    return _first_by_trapezoids(problem, effort, True, _adaptive_outside)


def _first_by_trapezoids(
    problem: Shifted, effort: Effort, is_outside: bool, otherwise: Callable[[Shifted, Effort], Answers]
) -> Answers:
    """P or 1 − P by the trapezoid rule, and `otherwise` where that needs many nodes, or misses the mass.

    A point x of the region adds the term s·xᵀΣ⁻¹δ to the log of the integrand. With D² = δᵀΣ⁻¹δ, that raises
    the curvature at its peak from 2(ν + n) by at most D(D + √(ν + n)). The step allows for twice as much.
    """
    count, size = problem.boxes.lower.shape
    if effort.points or size > MOST_FOR_TRAPEZOIDS:
        return otherwise(problem, effort)
    precisions = inverses(problem.boxes.corr.dense())  # NaN if singular
    distances = np.sqrt(((precisions * problem.shifts[:, None]).sum(axis=2) * problem.shifts).sum(axis=1))
    sizes = size + np.fmin(distances * (distances + np.sqrt(problem.df + size)), 1e6 * problem.df)
    rules = Rules.with_errors(filled(count, 0.1 * TOLERANCE), problem.df, sizes)
    firsts, lasts = (np.ceil(end / rules.steps) for end in rules.extents(filled(count, TRAPEZOID_DEPTH)))
    is_suited = (lasts - firsts < USUAL_NODES) & (distances < np.inf) & ~problem.are_sampled(effort)
    answers = Answers.of_logs(filled(count, np.nan), 0.0, 0)
    if len(rows := np.flatnonzero(is_suited)):
        owners, labels = ranges((lasts - firsts + 2.0)[rows].astype(np.int64))
        at = rows[owners]
        t = (firsts[at] - 1.0 + labels) * rules.steps[at]
        log_weights = (rules.log_peaks + np.log(rules.steps))[at] - problem.df[at] * falls(t)
        node_effort = (
            effort.share(1.0 / USUAL_NODES, at).to_reach(sums.FIRST_LOOK)._replace(is_reported=False)
        )
        found = sums.total(
            sums.Terms(owners, labels, log_weights),
            problem.answers(at, t, node_effort, is_outside),
            len(rows),
        )[0]
        put(answers, rows, found._replace(error=found.error + 0.2 * TOLERANCE).at_most_one())
    if len(
        rows := np.flatnonzero(
            ~((answers.value > LEAST_FOR_TRAPEZOIDS) & (answers.error < LOOSEST_QUADRATURE))
        )
    ):
        put(answers, rows, otherwise(problem.rows(rows), effort.rows(rows)))
    return answers


def _adaptive_outside(problem: Shifted, effort: Effort) -> Answers:
    """1 − P. Where it is large, its own rule could step over the few scales at which P is not 0."""
    rough = effort.share(0.5).to_reach(sums.FIRST_LOOK)._replace(is_reported=False)
    answers = _integral(problem, rough, False).complement()
    is_large = answers.value > LEAST_SUBTRACTED
    if len(rows := np.flatnonzero(is_large & (answers.methods & LATTICE > 0))):
        atol = 0.9 * effort.tolerances(answers.value) * answers.value
        put(
            answers,
            rows,
            _integral(problem.rows(rows), effort.to_reach(atol=atol).rows(rows), False).complement(),
        )
    if len(rows := np.flatnonzero(~is_large)):
        put(answers, rows, _integral(problem.rows(rows), effort.rows(rows), True))
    return answers


def _integral(problem: Shifted, effort: Effort, is_outside: bool) -> Answers:
    def sampled(rows: Rows) -> Answers:
        part, row_effort = problem.rows(rows), effort.rows(rows)
        rule = rule_of(part, row_effort, is_outside, True)

        def evaluate(chosen: Array, node_effort: Effort) -> Answers:
            return part.answers(rule.terms.rows[chosen], rule.log_scales[chosen], node_effort, is_outside)

        answers, errors = (
            sums.first_look(rule.terms, evaluate, row_effort),
            student.sampled_rule_errors(row_effort),
        )
        sums.refine(rule.terms, answers, evaluate, row_effort, errors)
        totals = sums.total(rule.terms, answers, len(part.df))[0]
        totals.error[:] += errors
        totals.methods[:] |= rule.total.methods
        return totals

    return either(
        problem.are_sampled(effort),
        sampled,
        lambda rows: rule_of(problem.rows(rows), effort.rows(rows), is_outside, False).total,
    ).at_most_one()


def rule_of(problem: Shifted, effort: Effort, is_outside: bool, is_sampled: bool) -> Rule:
    """The rule for each row, without the nodes that add nothing."""
    count, df = len(problem.df), problem.df
    depths, log_peaks = DEPTH / df, np.array([*map(log_peak, df.tolist())])
    units = (depths + np.minimum(np.sqrt(depths), 0.5)) / FIRST_REACH  # t over the rule's variable
    methods = np.zeros(count, np.int64)

    def log_densities(panels: Panels) -> tuple[Array, Array]:
        """t at the nodes, and the log of its density by the rule's variable."""
        rows = panels.owners[:, None]
        t = panels.nodes()[0] * units[rows]
        return t, log_peaks[rows] + np.log(units[rows]) - df[rows] * falls(t)

    def integrand(at_nodes: AtNodes) -> Integrand:
        def evaluate(panels: Panels) -> tuple[Array, Array, Array]:
            t, densities = log_densities(panels)
            logs, errors = (
                each.reshape(t.shape) for each in at_nodes(panels.owners.repeat(len(NODES)), t.ravel())
            )
            return np.maximum(densities + logs - panels.log_densities(), -1e300), errors, logs

        return evaluate

    def by_boxes(given: Shifted, error: float = 0.0) -> AtNodes:
        points = STAND_IN_POINTS if is_sampled else effort.points

        def at_nodes(rows: Array, log_scales: Array) -> tuple[Array, Array]:
            node_effort = effort.share(1.0 / USUAL_NODES, rows).to_reach(sums.FIRST_LOOK)
            node_effort = node_effort._replace(is_reported=False, points=points, quadrature_error=error)
            answers = given.answers(rows, log_scales, node_effort, is_outside)
            np.bitwise_or.at(methods, rows[answers.log > -700.0], answers.methods[answers.log > -700.0])
            return answers.log, np.where(
                answers.log > -np.inf, np.minimum(answers.shortfall(), 1e3).clip(0.0), 0.0
            )

        return at_nodes

    def peaks(at_nodes: AtNodes, rows: Array) -> Panels:
        lower, upper = LEAST_LOG_SCALE / units[rows], MOST_LOG_SCALE / units[rows]
        return supports(integrand(at_nodes), rows, lower, upper, upper - lower)

    every_row = np.arange(count)
    if is_outside:
        panels = _covering([peaks(_union_bound(problem, side), every_row) for side in (-1.0, 1.0)])
    else:
        guide = problem._replace(boxes=problem.boxes._replace(corr=problem.boxes.corr.shrunk(GUIDING_RIDGE)))
        exact, guided = by_boxes(problem, SEARCH_ERROR), by_boxes(guide, SEARCH_ERROR)
        if not is_sampled and not effort.points:  # few points may miss a box that is not empty
            guided = _where_empty(exact, guided)
        panels = either(
            _are_singular(problem.boxes),
            lambda rows: peaks(guided, every_row[rows]),
            lambda rows: peaks(exact, every_row[rows]),
        )
    methods[:] = 0
    tolerances = student.sampled_rule_errors(effort) if is_sampled else filled(count, TOLERANCE)
    logs, errors, rules = integrals(
        integrand(_union_bound(problem, 0.0) if is_sampled and is_outside else by_boxes(problem)),
        panels.divided(filled(len(panels.owners), 1 if is_sampled else 2, np.int64)),
        filled(count, -np.inf),
        tolerances,
        lambda: np.where(effort.ledger.left() > 0.0, MOST_PANELS, 0),
        False,
    )
    is_empty = logs < -1e299
    total = Answers.of_logs(
        np.where(is_empty, -np.inf, logs), np.where(is_empty, 0.0, errors + 0.1 * TOLERANCE), 0
    )

    rules = take(rules, np.lexsort([rules.high, rules.owners]))
    t, densities = log_densities(rules.panels())
    rows, log_weights = (
        rules.owners.repeat(len(NODES)),
        (densities + np.log(rules.lengths[:, None] * WEIGHTS)).ravel(),
    )
    labels, counts = np.arange(len(rows)) - np.searchsorted(rows, rows), np.bincount(rows)
    least = logs + np.log(NEGLIGIBLE * tolerances / counts / (problem.boxes.size if is_outside else 1.0))
    kept = np.flatnonzero(
        (log_weights + rules.kept.ravel() >= least[rows]) | (is_empty[rows] & (labels % 8 == 4))
    )
    terms = sums.Terms(rows[kept], labels[kept], log_weights[kept])
    return Rule(terms, t.ravel()[kept], rules.kept.ravel()[kept], total._replace(methods=methods))


def _are_singular(boxes: Boxes) -> Array:
    """Whether each matrix is singular, so that its box may be empty at most scales."""
    return filled(len(boxes.lower), boxes.corr.least_variance() < GUIDING_RIDGE, bool)


def _where_empty(exact: AtNodes, guide: AtNodes) -> AtNodes:
    """The exact logs. Where a box is empty, a far lower one that rises with the guide's, whatever f does."""

    def at_nodes(rows: Array, log_scales: Array) -> tuple[Array, Array]:
        logs, errors = exact(rows, log_scales)
        if len(empty := np.flatnonzero(logs == -np.inf)):
            logs[empty] = 1e100 * (guide(rows[empty], log_scales[empty])[0] - 1.0)
        return logs, errors

    return at_nodes


def _union_bound(problem: Shifted, side: float) -> AtNodes:
    """B/(1 + B), a smooth stand-in for the outside, where B sums the probabilities of passing each limit.

    With a `side` of 1 or −1, only the limits count that are passed the more as s rises, or as it falls.
    """
    reaches = np.hstack([problem.boxes.lower, -problem.boxes.upper])
    is_counted = (side * reaches >= 0.0) & (reaches > -np.inf) if side else reaches > -np.inf
    is_counted |= ~is_counted.any(axis=1, keepdims=True)  # with none on that side, it finds the other's peak

    def at_nodes(rows: Array, log_scales: Array) -> tuple[Array, Array]:
        def of_batch(batch: slice) -> Answers:
            boxes = problem.at(rows[batch], log_scales[batch])[0]
            logs = univariate.logcdf(np.hstack([boxes.lower, -boxes.upper]))
            log_bounds = log_sum(np.where(is_counted[rows[batch]], logs, -np.inf))
            return Answers.of_logs(log_bounds - np.logaddexp(0.0, log_bounds), 0.0, 0)

        return in_batches(len(rows), reaches.shape[1], of_batch).log, np.zeros(len(rows))

    return at_nodes


def _covering(pair: list[Panels]) -> Panels:
    """The panels between the ends of two ranges for each row."""
    ends = np.sort([end for panels in pair for end in (panels.high, panels.high + panels.lengths)], axis=0).T
    owners, lengths = pair[0].owners.repeat(3), np.diff(ends).ravel()
    return take(Panels(owners, ends[:, :3].ravel(), np.zeros(len(owners)), lengths), lengths > 0.0)
