"""Which method gives the gradient of which box. A row takes the first that applies and gives an answer.

up to six variables, or three with `points`    faces and edges
one factor, without `points`                   an integral over the factor
a Markov chain, without `points`               densities passed along it
nearly singular, if the work allows            faces and edges
singular                                       the adjoint for a regularised matrix, with an error of 1
P next to 1, without `points`                  the gradients of the first exits, each as below
any other                                      the adjoint of the lattice
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import HUGE_LIMIT
from normdist.multivariate._batches import Rows, batches, by_cases, either, in_batches
from normdist.multivariate._chain import gradient as chain
from normdist.multivariate._drivers import normal
from normdist.multivariate._drivers.choice import blocks_of, solve
from normdist.multivariate._drivers.first_exits import MOST_IN_A_TERM, first_exits_of, with_cheap_quadrature
from normdist.multivariate._drivers.steps import for_each_structure
from normdist.multivariate._factors import gradient as factors
from normdist.multivariate._few import closed_form
from normdist.multivariate._few.faces import by_faces, edge_counts
from normdist.multivariate._lattice import value as lattice
from normdist.multivariate._lattice.gradient import by_adjoint, with_logs
from normdist.multivariate._lattice.points import BLOCK, SHIFTS
from normdist.multivariate._lattice.proposals import (
    ORDERING_RIDGE,
    Proposals,
    is_nearly_singular,
    proposals_for,
    regularised,
)
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import Answers, log_rounding
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients

GRADIENT_RTOL = 10.0  # as a multiple of the value's
VALUE_SHARE = 0.4  # of the work, for the probability that a gradient or the moments need
MOSTLY_INSIDE = -0.1  # above this log, the gradient comes from rare points, which the first exits aim at
LEAST_ADJOINT_PIVOT = 1e-3  # the adjoint's noise grows as the inverse square of the least
REGULARISED_RTOL = 0.03
REGULARISED_ERROR = 1.0  # the derivatives by the correlations next to ±1 can be wholly different


class Scores(NamedTuple):
    """The log probabilities of some boxes, and their derivatives. Those are NaN where the log is −inf."""

    log: Array
    by_limits: Array
    by_mean: Array
    by_cov: Array
    shortfall: Array  # the error of the probability where that passed its tolerance, and else 0
    error: Array  # of the derivatives


def scores(boxes: Boxes, effort: Effort) -> Scores:
    """`effort` has the tolerance of the probabilities."""
    if not effort.points or boxes.size <= closed_form.MOST_VARIABLES:
        return _after_values(boxes, effort)
    return in_batches(
        len(boxes.lower), boxes.size**2, lambda rows: _on_fixed_points(boxes.rows(rows), effort.rows(rows))
    )


def _on_fixed_points(boxes: Boxes, effort: Effort) -> Scores:
    """One pass over the points gives both the log and the gradient of an ordinary box."""
    sizes = abs(np.hstack([boxes.lower, boxes.upper]))
    largest = np.where(sizes < np.inf, sizes, -1.0).max(axis=1)
    is_ordinary = (largest >= 0.0) & (largest < HUGE_LIMIT) & (boxes.widths.min(axis=1) >= NARROW)

    def ordinary(rows: Rows) -> Scores:
        own_boxes, own = boxes.rows(rows), effort.rows(rows)
        proposals = proposals_for(own_boxes, own)

        def in_one_pass(chosen: Rows) -> Scores:
            gradients, logs = with_logs(proposals.rows(chosen), own.rows(chosen))
            by_mean = 0.0 - gradients.limits.sum(axis=1)
            return Scores(
                np.minimum(logs, 0.0),
                gradients.limits,
                by_mean,
                gradients.cov,
                np.zeros(len(logs)),
                gradients.error,
            )

        return either(
            _has_thin_layers(proposals),
            lambda chosen: _after_values(own_boxes.rows(chosen), own.rows(chosen)),
            in_one_pass,
        )

    return either(is_ordinary, ordinary, lambda rows: _after_values(boxes.rows(rows), effort.rows(rows)))


def _after_values(boxes: Boxes, effort: Effort) -> Scores:
    answers = normal.inside(blocks_of(boxes, effort), effort.share(VALUE_SHARE), with_log=True)
    logs, shortfalls = answers.log, effort.shortfalls(answers)
    roundings = 0.1 * log_rounding(logs)  # each derivative is a ratio, taken in logs
    effort = effort.to_reach(np.maximum(GRADIENT_RTOL * effort.rtol, roundings))

    def possible(rows: Rows) -> Scores:
        gradients, by_mean = log_gradients(boxes.rows(rows), logs[rows], effort.rows(rows))
        error = gradients.error + roundings[rows]
        return Scores(logs[rows], gradients.limits, by_mean, gradients.cov, shortfalls[rows], error)

    def impossible(rows: Rows) -> Scores:
        limits, cov, zeros = Gradients.zero(len(logs[rows]), boxes.size)
        return Scores(
            logs[rows], limits + np.nan, limits[:, 0] + np.nan, cov + np.nan, shortfalls[rows], zeros
        )

    return either(logs > -np.inf, possible, impossible)


def log_gradients(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    """For boxes whose log probabilities, `logs`, are finite: the gradients, and those by the means."""
    if boxes.widths.min() < NARROW:
        return _by_widening(boxes, logs, effort)
    gradients = _by_structure(boxes, logs, effort)
    return gradients, 0.0 - gradients.limits.sum(axis=1)


def _by_widening(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    """For narrow sides, whose limits have derivatives of about ±1/width that cancel in all the others.

    A side is widened about its middle, as far as the density stays nearly linear across it. That leaves the
    derivative d by its middle as it was, and those by its limits are then d/2 ± 1/width.
    """
    least_widths = (NARROW * np.sqrt(boxes.corr.least_variance()) / (1.0 + np.sqrt(-logs)))[:, None]
    margins = np.where(boxes.widths < least_widths, 0.5 * (least_widths - boxes.widths), 0.0)
    lower, upper, is_widened = boxes.lower - margins, boxes.upper + margins, margins > 0.0
    is_widened &= upper > lower
    wide = Boxes(lower, upper, np.where(is_widened, upper - lower, boxes.widths), boxes.corr)
    log_ratios = np.where(is_widened, np.log(wide.widths) - np.log(boxes.widths), 0.0)
    gradients = _by_structure(wide, logs + log_ratios.sum(axis=1), effort)
    by_middle, largest = gradients.limits.sum(axis=1), gradients.largest()
    narrow = 0.5 * by_middle[:, None] + np.array([[-1.0], [1.0]]) / boxes.widths[:, None]
    gradients.limits[:] = np.where(is_widened[:, None], narrow, gradients.limits)
    gradients.error[:] *= np.where(is_widened.any(axis=1), largest / gradients.largest(), 1.0)
    return gradients, 0.0 - by_middle


def _by_structure(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    if boxes.size <= (closed_form.MOST_VARIABLES if effort.points else effort.quadrature_up_to):
        return by_faces(boxes, logs, effort, solve)
    if effort.points:
        return _sampled(boxes, logs, effort)
    return for_each_structure(boxes, logs, effort, factors.solve, chain.solve, _sampled)


def _sampled(boxes: Boxes, logs: Array, effort: Effort, may_split: bool = True) -> Gradients:
    """On lattices. Only if it `may_split` does a box go by its first exits."""
    numbers_each = SHIFTS * boxes.size**2
    return in_batches(
        len(logs),
        numbers_each,
        lambda rows: _sampled_batch(boxes.rows(rows), logs[rows], effort.rows(rows), may_split),
    )


def _sampled_batch(boxes: Boxes, logs: Array, effort: Effort, may_split: bool) -> Gradients:
    proposals = proposals_for(boxes, effort)
    pivots = np.where(proposals.factors.ranks == boxes.size, proposals.factors.least_pivots(), 0.0)
    # A box's faces and edges together get about as many points as n boxes would.
    edge_effort = effort._replace(points=effort.points and max(effort.points // boxes.size, SHIFTS * BLOCK))
    edge_work = edge_counts(boxes) * 2.0 * lattice.least_work(boxes.size - 2, edge_effort.points)
    takes_faces = _has_thin_layers(proposals) & (edge_work < effort.ledger.left())
    is_rare = (logs > MOSTLY_INSIDE) & (may_split and boxes.size <= MOST_IN_A_TERM and not effort.points)
    cases: list[tuple[Array, Callable[[Rows], Gradients]]] = [
        (
            takes_faces,
            lambda rows: by_faces(
                boxes.rows(rows), logs[rows], with_cheap_quadrature(edge_effort).rows(rows), solve
            ),
        ),
        (
            _has_thin_layers(proposals) & (pivots < LEAST_ADJOINT_PIVOT),
            lambda rows: _regularised(boxes.rows(rows), effort.rows(rows)),
        ),
        (is_rare, lambda rows: _by_first_exits(boxes.rows(rows), logs[rows], effort.rows(rows))),
    ]
    return by_cases(cases, lambda rows: by_adjoint(boxes.rows(rows), proposals.rows(rows), effort.rows(rows)))


def _has_thin_layers(proposals: Proposals) -> Array:
    """Next to a singular matrix, a limit's derivative lies in a layer too thin for the adjoint's points.

    Such a box never gets sites, whose own small pivots are harmless.
    """
    is_so: Array = is_nearly_singular(proposals.factors) & (proposals.sites[:, 0, 0] == 0.0)
    return is_so


def _regularised(boxes: Boxes, effort: Effort) -> Gradients:
    """The gradients for a nearby matrix of full rank, with an error that says so."""
    nearby = regularised(boxes, ORDERING_RIDGE)
    effort = effort.to_reach(np.maximum(effort.rtol, REGULARISED_RTOL))
    gradients = by_adjoint(nearby, proposals_for(nearby, effort), effort)
    return gradients._replace(error=np.maximum(gradients.error, REGULARISED_ERROR))


def _by_first_exits(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """∇log P = −Σₖ (Tₖ/P)·∇log Tₖ, over the terms Tₖ of 1 − P."""
    count, size = boxes.lower.shape
    exits, gradients = first_exits_of(boxes, np.zeros(count, bool)), Gradients.zero(count, size)
    effort = with_cheap_quadrature(effort)

    def evaluate(chosen: Array, own: Effort) -> Answers:
        return in_batches(
            len(chosen), size * size, lambda rows: solve(exits.boxes(boxes, chosen[rows]), own.rows(rows))
        )

    # The largest derivative comes from the largest term, so the sum's tolerance is set by that.
    answers, rows = sums.first_look(exits.terms, evaluate, effort), exits.terms.rows
    fractions, largest_fractions = sums.total(exits.terms, answers, count)[1], np.zeros(count)
    np.maximum.at(largest_fractions, rows, fractions)
    rtol = 0.6 * effort.rtol * largest_fractions
    sums.refine(exits.terms, answers, evaluate, effort.share(0.3).to_reach(rtol))
    tolerances = np.minimum(sums.tolerances_of(rows, fractions, rtol), 0.1)
    term_effort = sums.effort_of(exits.terms, effort, tolerances, sums.shares_of(rows, fractions))

    kept = np.flatnonzero(answers.log > -745.0)
    for chosen in (kept[batch] for batch in batches(len(kept), size * size)):
        terms = _sampled(exits.boxes(boxes, chosen), answers.log[chosen], term_effort.rows(chosen), False)
        weights = -np.exp(answers.log[chosen] - logs[rows[chosen]])
        squared_errors = (weights * terms.largest()) ** 2 * (terms.error**2 + answers.error[chosen] ** 2)
        # The limit that a term crosses is at the other end of its own interval.
        each, variables = np.arange(len(chosen)), exits.variables[chosen]
        terms.limits[each, :, variables] = terms.limits[each, ::-1, variables]
        np.add.at(gradients.limits, rows[chosen], weights[:, None, None] * terms.limits)
        np.add.at(gradients.cov, rows[chosen], weights[:, None, None] * terms.cov)
        np.add.at(gradients.error, rows[chosen], squared_errors)
    return gradients._replace(error=np.sqrt(gradients.error) / np.maximum(gradients.largest(), 1e-300))
