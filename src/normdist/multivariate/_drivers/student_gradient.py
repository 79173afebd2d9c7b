"""The gradient of log P for Student's t: the mean of the normal gradients at the nodes over its scale s.

Each node counts by its part of P, and a derivative by a limit or by the mean gains the factor s. The nodes
are those of the value, with its seeds, so on fixed points this is the slope of that. Next to probability 1
the derivatives come from where the exits do, so they take the nodes of the outside.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._batches import Rows, batches, either, filled, joined, rows_with_any, take
from normdist.multivariate._drivers import noncentral, normal, student
from normdist.multivariate._drivers.driver import blocks_of
from normdist.multivariate._drivers.gradient import VALUE_SHARE, Scores
from normdist.multivariate._drivers.noncentral import Shifted
from normdist.multivariate._drivers.scale_search import Mixture
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.student import log_gamma_ratios

NEGLIGIBLE, NEGLIGIBLE_IF_SAMPLED = 1e-12, 1e-3  # fractions of the sum: the second is times the tolerance
LOOSEST_NODE = 0.02
CLIFF_ERROR = 2e-12  # times δ, for a derivative that comes from a range of log scales of 1/δ

NormalScores = Callable[[Boxes, Effort], Scores]


class Nodes(NamedTuple):
    rows: Array
    log_weights: Array
    log_scales: Array
    log_factors: Array  # on a derivative by a limit
    seeds: Array
    fractions: Array  # of P, or of 1 − P


def scores(problem: Shifted, effort: Effort, of_normal: NormalScores, by_shifts: bool = False) -> Scores:
    """The scores. With `by_shifts`, the derivatives by each δ take the place of those by the mean."""
    count, is_shifted = len(problem.df), rows_with_any(problem.shifts != 0.0)
    is_mixed = is_shifted | student.are_mixed(blocks_of(problem.boxes, effort), problem.df)
    answers = None if effort.points else _values(problem, is_shifted, effort.share(VALUE_SHARE))
    is_rare = np.zeros(count, bool) if answers is None else (answers.log > NEXT_TO_ONE) & (answers.log < 0.0)
    nodes = _nodes(problem, effort, is_shifted, is_mixed, is_rare)

    is_sampled = filled(count, answers is not None and answers.methods & LATTICE > 0, bool)
    least = np.where(is_sampled, NEGLIGIBLE_IF_SAMPLED * effort.rtol, NEGLIGIBLE)
    nodes = take(nodes, np.lexsort([-np.nan_to_num(nodes.fractions), nodes.rows]))  # the largest first
    nodes = take(nodes, ~(nodes.fractions < least[nodes.rows]) | (np.diff(nodes.rows, prepend=-1) > 0))
    fractions = np.nan_to_num(nodes.fractions).clip(1e-300)
    node_effort = effort.share(sums.shares_of(nodes.rows, fractions), nodes.rows)._replace(seeds=nodes.seeds)
    node_effort = node_effort.to_reach(
        np.minimum(sums.tolerances_of(nodes.rows, fractions, effort.rtol), LOOSEST_NODE)
    )

    total = _Total(count)
    for batch in batches(
        len(nodes.rows), problem.boxes.numbers_each() + min(problem.boxes.size, 2000) ** 2 // 8
    ):
        part = take(nodes, batch)
        boxes, log_ratios = problem.at(part.rows, part.log_scales)
        found = of_normal(boxes, node_effort.rows(batch)._replace(is_reported=False))
        total.add(part, found._replace(log=found.log + log_ratios), by_shifts)
    found = total.scores(is_sampled, bool(effort.points))
    if answers is None:
        return found
    covered = np.where(is_rare, np.exp(found.log - answers.log), 1.0)  # the outside's nodes hold part of P
    for derivatives in found.by_limits, found.by_mean, found.by_cov:
        derivatives.T[:] *= covered
    error = found.error + CLIFF_ERROR * abs(problem.shifts).max(axis=1)
    return found._replace(log=answers.log, shortfall=effort.shortfalls(answers), error=error)


def _values(problem: Shifted, is_shifted: Array, effort: Effort) -> Answers:
    def central(rows: Rows) -> Answers:
        return student.inside(
            blocks_of(problem.boxes.rows(rows), effort), problem.df[rows], effort.rows(rows), True
        )

    return either(
        is_shifted, lambda rows: noncentral.inside(problem.rows(rows), effort.rows(rows), True), central
    )


def _nodes(problem: Shifted, effort: Effort, is_shifted: Array, is_mixed: Array, is_rare: Array) -> Nodes:
    """The nodes of all rows. Many variables would have too many on the trapezoid rule."""
    is_adaptive = is_shifted | (problem.boxes.size >= student.MANY_VARIABLES and not effort.points)
    is_sampled = normal.least_work(blocks_of(problem.boxes, effort), effort, False)[1]
    kinds, parts = np.where(is_mixed, 1 + is_adaptive + 2 * is_sampled + 4 * is_rare, 0), []
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        method = _one_node if not kind else _adaptive_nodes if is_adaptive[rows[0]] else _even_nodes
        part = method(
            problem.rows(rows), effort.rows(rows), bool(is_rare[rows[0]]), bool(is_sampled[rows[0]])
        )
        parts.append(part._replace(rows=rows[part.rows]))
    return joined(parts)


def _one_node(problem: Shifted, effort: Effort, is_outside: bool, is_sampled: bool) -> Nodes:
    """The box is the same at every scale, so a derivative by a limit gains E[s]."""
    count, is_finite = len(problem.df), problem.df < np.inf
    log_means = np.where(
        is_finite, log_gamma_ratios(np.where(is_finite, 0.5 * problem.df, 1.0), np.full(count, 0.5)), 0.0
    )
    return Nodes(np.arange(count), np.zeros(count), np.zeros(count), log_means, effort.seeds, np.ones(count))


def _even_nodes(problem: Shifted, effort: Effort, is_outside: bool, is_sampled: bool) -> Nodes:
    blocks = blocks_of(problem.boxes, effort)
    if is_sampled:
        mixture = student.sampled_mixture(blocks, problem.df, effort, is_outside)
    else:
        rough = effort._replace(quadrature_error=student.FIRST_QUADRATURE_ERROR)
        mixture = Mixture(
            blocks, problem.df, rough, is_outside, normal.least_work(blocks, effort, is_outside)[0]
        )
    nodes, answers, _ = mixture.search()
    fractions, log_scales = sums.total(nodes.terms(), answers, len(problem.df))[1], mixture.log_scales(nodes)
    return Nodes(
        nodes.rows, nodes.log_weights, log_scales, log_scales, sums.seeds_of(nodes.terms(), effort), fractions
    )


def _adaptive_nodes(problem: Shifted, effort: Effort, is_outside: bool, is_sampled: bool) -> Nodes:
    terms, log_scales, logs, total = noncentral.rule_of(
        problem, effort, is_outside, is_sampled and not effort.points
    )
    seeds = effort.seeds[terms.rows] if effort.points else sums.seeds_of(terms, effort)
    fractions = np.exp(terms.log_weights + logs - total.log[terms.rows])
    return Nodes(terms.rows, terms.log_weights, log_scales, log_scales, seeds, fractions)


class _Total:
    """Each row's sums over its nodes, in units of its first node that has any probability."""

    def __init__(self, count: int) -> None:
        self.log_units, self.sums = np.full(count, -np.inf), dict[str, Array]()

    def add(self, nodes: Nodes, found: Scores, by_shifts: bool) -> None:
        logs = nodes.log_weights + found.log
        places = np.flatnonzero((logs > -np.inf) & (self.log_units[nodes.rows] == -np.inf))
        rows, firsts = np.unique(nodes.rows[places], return_index=True)
        self.log_units[rows] = logs[places[firsts]]
        weights, factors = (
            np.where(logs > -np.inf, np.exp(logs - self.log_units[nodes.rows]), 0.0),
            np.exp(nodes.log_factors),
        )
        sizes = np.maximum(
            abs(found.by_limits).max(axis=(1, 2)) * factors, abs(found.by_cov).max(axis=(1, 2))
        )
        errors = sizes * np.minimum(found.error + found.shortfall, 1.0)
        terms = {
            "total": np.ones(len(weights)),
            "by_limits": found.by_limits * factors[:, None, None],
            "by_mean": found.by_mean * (1.0 if by_shifts else factors[:, None]),
            "by_cov": found.by_cov,
            "errors": errors,
            "squares": weights * errors * errors,
            "node_errors": np.minimum(found.error, 1.0),
        }
        for name, values in terms.items():
            each = weights.reshape(-1, *[1] * (values.ndim - 1))
            total = self.sums.setdefault(name, np.zeros((len(self.log_units), *values.shape[1:])))
            np.add.at(total, nodes.rows, np.where(each > 0.0, each * values, 0.0))

    def scores(self, is_sampled: Array, has_fixed_points: bool) -> Scores:
        """Sampled nodes have seeds of their own, so their errors add in squares."""
        total = self.sums["total"]
        by_limits, by_mean, by_cov = (
            self.sums[name] / total.reshape(-1, *[1] * (self.sums[name].ndim - 1))
            for name in ("by_limits", "by_mean", "by_cov")
        )
        largest = np.maximum(abs(by_limits).max(axis=(1, 2)), abs(by_cov).max(axis=(1, 2))).clip(1e-300)
        errors = np.where(is_sampled, np.sqrt(self.sums["squares"]), self.sums["errors"]) / total / largest
        if has_fixed_points:  # where all that counts is whether some may have no digit
            errors = np.round(self.sums["node_errors"] / total)
        logs = np.minimum(self.log_units + np.log(total), 0.0)
        return Scores(
            logs, by_limits, by_mean, by_cov, np.zeros(len(total)), np.where(total > 0.0, errors, 0.0)
        )
