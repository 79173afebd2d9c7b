"""The gradient of log P where no quadrature gives it. A row takes the first of these that applies.

nearly singular, if the work allows    faces and edges
singular                               the adjoint for a regularised matrix, with an error of 1
P next to 1, without `points`          the gradients of the first exits, each as here
any other                              the adjoint of the lattice
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, batches, by_cases, in_batches
from normdist.multivariate._drivers.driver import Driver
from normdist.multivariate._drivers.first_exits import first_exits_of, with_cheap_quadrature
from normdist.multivariate._few.faces import by_faces, edge_counts
from normdist.multivariate._lattice import value as lattice
from normdist.multivariate._lattice.gradient import by_adjoint
from normdist.multivariate._lattice.points import SHIFTS
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import MOSTLY_INSIDE, Gradients
from normdist.multivariate._separation.integrand import BLOCK
from normdist.multivariate._separation.proposals import (
    ORDERING_RIDGE,
    Proposals,
    is_nearly_singular,
    proposals_for,
    regularised,
)

MOST_FOR_FIRST_EXITS = 100  # variables: with more, setting up a lattice for each would take most of the work
LEAST_ADJOINT_PIVOT = 1e-3  # the adjoint's noise grows as the inverse square of the least
REGULARISED_RTOL = 0.03
REGULARISED_ERROR = 1.0  # the derivatives by the correlations next to ±1 can be wholly different


def solve(driver: Driver, boxes: Boxes, logs: Array, effort: Effort, may_split: bool = True) -> Gradients:
    """The gradient of each box. Only if it `may_split` does a box go by its first exits."""
    numbers_each = SHIFTS * boxes.size**2
    return in_batches(
        len(logs),
        numbers_each,
        lambda rows: _of_batch(driver, boxes.rows(rows), logs[rows], effort.rows(rows), may_split),
    )


def _of_batch(driver: Driver, boxes: Boxes, logs: Array, effort: Effort, may_split: bool) -> Gradients:
    proposals = proposals_for(boxes, effort)
    pivots = np.where(proposals.separation.ranks == boxes.size, proposals.separation.least_pivots(), 0.0)
    # A box's faces and edges together get about as many points as n boxes would.
    edge_effort = effort._replace(points=effort.points and max(effort.points // boxes.size, SHIFTS * BLOCK))
    edge_work = edge_counts(boxes) * 2.0 * lattice.least_work(boxes.size - 2, edge_effort.points)
    takes_faces = has_thin_layers(proposals) & (edge_work < effort.ledger.left())
    is_rare = (logs > MOSTLY_INSIDE) & (
        may_split and boxes.size <= MOST_FOR_FIRST_EXITS and not effort.points
    )
    cases: list[tuple[Array, Callable[[Rows], Gradients]]] = [
        (
            takes_faces,
            lambda rows: by_faces(
                boxes.rows(rows), logs[rows], with_cheap_quadrature(edge_effort).rows(rows), driver.of_terms
            ),
        ),
        (
            has_thin_layers(proposals) & (pivots < LEAST_ADJOINT_PIVOT),
            lambda rows: _regularised(boxes.rows(rows), effort.rows(rows)),
        ),
        (is_rare, lambda rows: _by_first_exits(driver, boxes.rows(rows), logs[rows], effort.rows(rows))),
    ]
    return by_cases(cases, lambda rows: by_adjoint(boxes.rows(rows), proposals.rows(rows), effort.rows(rows)))


def has_thin_layers(proposals: Proposals) -> Array:
    """Whether each matrix is so nearly singular that a derivative lies in a layer too thin for the adjoint.

    Such a box never gets sites, whose own small pivots are harmless.
    """
    is_so: Array = is_nearly_singular(proposals.separation) & (proposals.sites[:, 0, 0] == 0.0)
    return is_so


def _regularised(boxes: Boxes, effort: Effort) -> Gradients:
    """The gradients for a nearby matrix of full rank, with an error that says so."""
    nearby = regularised(boxes, ORDERING_RIDGE)
    effort = effort.to_reach(np.maximum(effort.rtol, REGULARISED_RTOL))
    gradients = by_adjoint(nearby, proposals_for(nearby, effort), effort)
    return gradients._replace(error=np.maximum(gradients.error, REGULARISED_ERROR))


def _by_first_exits(driver: Driver, boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """∇log P = −Σₖ (Tₖ/P)·∇log Tₖ, over the terms Tₖ of 1 − P."""
    count, size = boxes.lower.shape
    exits, gradients = first_exits_of(boxes, np.zeros(count, bool)), Gradients.zero(count, size)
    effort = with_cheap_quadrature(effort)

    def evaluate(chosen: Array, term_effort: Effort) -> Answers:
        return in_batches(
            len(chosen),
            size * size,
            lambda rows: driver.of_terms(exits.boxes(boxes, chosen[rows]), term_effort.rows(rows)),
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
        terms = solve(
            driver, exits.boxes(boxes, chosen), answers.log[chosen], term_effort.rows(chosen), False
        )
        weights = -np.exp(answers.log[chosen] - logs[rows[chosen]])
        squared_errors = (weights * terms.largest()) ** 2 * (terms.error**2 + answers.error[chosen] ** 2)
        # The limit that a term crosses is at the other end of its own interval.
        each, variables = np.arange(len(chosen)), exits.variables[chosen]
        terms.limits[each, :, variables] = terms.limits[each, ::-1, variables]
        np.add.at(gradients.limits, rows[chosen], weights[:, None, None] * terms.limits)
        np.add.at(gradients.cov, rows[chosen], weights[:, None, None] * terms.cov)
        np.add.at(gradients.error, rows[chosen], squared_errors)
    return gradients._replace(error=np.sqrt(gradients.error) / np.maximum(gradients.largest(), 1e-300))
