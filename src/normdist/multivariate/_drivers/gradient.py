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

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, batches, by_cases, in_batches
from normdist.multivariate._chain import gradient as chain
from normdist.multivariate._drivers.choice import solve
from normdist.multivariate._drivers.first_exits import MOST_IN_A_TERM, first_exits_of, with_cheap_quadrature
from normdist.multivariate._drivers.steps import for_each_structure
from normdist.multivariate._factors import gradient as factors
from normdist.multivariate._few import closed_form
from normdist.multivariate._few.faces import by_faces, edge_counts
from normdist.multivariate._lattice import value as lattice
from normdist.multivariate._lattice.gradient import by_adjoint
from normdist.multivariate._lattice.points import BLOCK, SHIFTS
from normdist.multivariate._lattice.proposals import (
    ORDERING_RIDGE,
    is_nearly_singular,
    proposals_for,
    regularised,
)
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients

MOSTLY_INSIDE = -0.1  # above this log, the gradient comes from rare points, which the first exits aim at
LEAST_ADJOINT_PIVOT = 1e-3  # the adjoint's noise grows as the inverse square of the least
REGULARISED_RTOL = 0.03
REGULARISED_ERROR = 1.0  # the derivatives by the correlations next to ±1 can be wholly different


def log_gradients(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    """For boxes whose log probabilities, `logs`, are finite: the gradients, and those by the means."""
    has_narrow_side = (boxes.widths < NARROW).any(axis=1)
    if not has_narrow_side.any():
        gradients = _by_structure(boxes, logs, effort)
        return gradients, 0.0 - gradients.limits.sum(axis=1)
    return _by_widening(boxes, logs, effort)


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
    """Next to a singular matrix, a limit's derivative lies in a layer too thin for the adjoint's points."""
    proposals = proposals_for(boxes, effort)
    pivots = np.where(proposals.factors.ranks == boxes.size, proposals.factors.least_pivots(), 0.0)
    # A box's faces and edges together get about as many points as n boxes would.
    edge_effort = effort._replace(points=effort.points and max(effort.points // boxes.size, SHIFTS * BLOCK))
    edge_work = edge_counts(boxes) * 2.0 * lattice.least_work(boxes.size - 2, edge_effort.points)
    takes_faces = is_nearly_singular(proposals.factors) & (edge_work < effort.ledger.left())
    is_rare = (logs > MOSTLY_INSIDE) & (may_split and boxes.size <= MOST_IN_A_TERM and not effort.points)
    cases: list[tuple[Array, Callable[[Rows], Gradients]]] = [
        (
            takes_faces,
            lambda rows: by_faces(
                boxes.rows(rows), logs[rows], with_cheap_quadrature(edge_effort).rows(rows), solve
            ),
        ),
        (
            pivots < LEAST_ADJOINT_PIVOT,
            lambda rows: _regularised(boxes.rows(rows), logs[rows], effort.rows(rows)),
        ),
        (is_rare, lambda rows: _by_first_exits(boxes.rows(rows), logs[rows], effort.rows(rows))),
    ]
    return by_cases(cases, lambda rows: by_adjoint(proposals.rows(rows), logs[rows], effort.rows(rows)))


def _regularised(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients for a nearby matrix of full rank, with an error that says so."""
    nearby, effort = (
        regularised(boxes, ORDERING_RIDGE),
        effort.to_reach(np.maximum(effort.rtol, REGULARISED_RTOL)),
    )
    proposals = proposals_for(nearby, effort)
    gradients = by_adjoint(proposals, np.maximum(logs, proposals.saddle.bounds - 300.0), effort)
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
    fractions, largest_fractions = sums.fractions_of(exits.terms, answers, count)[1], np.zeros(count)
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
