"""The first-exit decomposition: 1 − P = Σₖ P(variable k is outside, and all before it are inside).

Each term is a box, and none cancels. The variables go in the order of their probabilities of being outside,
and one with two limits gives two terms.
"""

from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import in_batches
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._drivers.driver import Driver
from normdist.multivariate._few import closed_form
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import CLOSED_FORM, TILTED_LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import FEW_VARIABLES, Effort

CHEAP_QUADRATURE = 4  # variables, for which nine digits cost no more than a rough lattice
NEAR_COPY = 1e-9  # the distance of a correlation from ±1
SIZES = 10  # about how many the terms on a lattice are padded to
NEVER_MET = 1e10
TERM_DEPTH = 45.0  # a term is left out if its log is this far below the largest


class FirstExits(NamedTuple):
    """A term for each limit that can be crossed. Each row's come together, the likeliest variable first."""

    terms: sums.Terms
    variables: Array
    is_upper: Array
    ranks: Array  # (rows, n): each variable's place in that order

    def boxes(self, whole: Boxes, chosen: Array) -> Boxes:
        """The `chosen` terms, as boxes in all the variables."""
        rows, variables, is_upper = self.terms.rows[chosen], self.variables[chosen], self.is_upper[chosen]
        boxes, each = whole.rows(rows), np.arange(len(rows))
        terms = _with_only(boxes, self.ranks[rows] < self.ranks[rows, variables][:, None])
        terms.lower[each, variables] = np.where(is_upper, boxes.upper[each, variables], -np.inf)
        terms.upper[each, variables] = np.where(is_upper, np.inf, boxes.lower[each, variables])
        return terms


def first_exits_of(boxes: Boxes, is_symmetric: Array) -> FirstExits:
    """The terms that count. A row that `is_symmetric` about 0 takes twice its exits by the upper limits."""
    logs = univariate.logcdf(np.stack([boxes.lower, -boxes.upper], axis=-1))
    order = np.argsort(-logs.max(axis=-1), axis=1, kind="stable")
    logs = np.take_along_axis(logs, order[..., None], axis=1)
    counts = logs > logs.max(axis=(1, 2), keepdims=True) - TERM_DEPTH
    counts[..., 0] &= ~is_symmetric[:, None]
    rows, places, sides = np.nonzero(counts)
    terms = sums.Terms(rows, 2 * places + sides, np.log(2.0) * is_symmetric[rows])
    return FirstExits(terms, order[rows, places], sides == 1, np.argsort(order, axis=1))


def with_cheap_quadrature(effort: Effort) -> Effort:
    return effort._replace(quadrature_up_to=min(effort.quadrature_up_to, CHEAP_QUADRATURE))


def outside(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    """1 − P, for blocks."""
    exits = first_exits_of(boxes, (boxes.lower == -boxes.upper).all(axis=1))
    is_sampled = driver.needs_sampling(boxes, effort)
    if boxes.size > effort.quadrature_up_to:
        effort = with_cheap_quadrature(effort) if isinstance(boxes.corr, Dense) else effort

    def of_batch(chosen: Array, term_effort: Effort) -> Answers:
        terms = exits.boxes(boxes, chosen)
        _pad(terms, exits, chosen, is_sampled[exits.terms.rows[chosen]])
        return driver.of_terms(terms, term_effort)

    def evaluate(chosen: Array, term_effort: Effort) -> Answers:
        numbers_each = boxes.numbers_each() + boxes.size**2 // 8
        return in_batches(
            len(chosen), numbers_each, lambda batch: of_batch(chosen[batch], term_effort.rows(batch))
        )

    answers = sums.first_look(exits.terms, evaluate, effort)
    sums.refine(exits.terms, answers, evaluate, effort)
    totals = sums.total(exits.terms, answers, len(boxes.lower))[0]
    totals.methods[:] |= np.where(is_sampled, TILTED_LATTICE, CLOSED_FORM)
    return totals.at_most_one()


def _pad(terms: Boxes, exits: FirstExits, chosen: Array, is_wanted: Array) -> None:
    """Give some of the later variables a limit that is never met, so that they are not dropped.

    The terms then come in a few sizes, and those of one size share the cost of calling the lattice.
    """
    ranks = exits.ranks[exits.terms.rows[chosen]]
    sizes, step = ranks[np.arange(len(chosen)), exits.variables[chosen], None] + 1, terms.size // SIZES + 1
    is_padding = (ranks >= sizes) & (ranks < sizes + (terms.size - sizes) % step) & (sizes > FEW_VARIABLES)
    terms.upper[is_padding & is_wanted[:, None]] = NEVER_MET


def least_work(driver: Driver, boxes: Boxes, effort: Effort) -> Array:
    """About what the first look at each block's terms takes. On average a term has half of the variables.

    It is infinite for a lattice on near copies, whose terms are slivers that the Cholesky factor rounds away.
    """
    sides = np.isfinite(boxes.lower).sum(axis=1) + np.isfinite(boxes.upper).sum(axis=1)
    terms = sides / (1.0 + (boxes.lower == -boxes.upper).all(axis=1))
    work, is_sampled = driver.first_in_reach(boxes, effort)
    if is_sampled.any():
        strongest = abs(np.triu(boxes.corr.dense(), 1)).max(axis=(1, 2))
        work[is_sampled & (1.0 - strongest < NEAR_COPY)] = np.inf
    least: Array = 0.5 * terms * work
    return least


def are_afforded(driver: Driver, boxes: Boxes, effort: Effort) -> Array:
    """Whether each block has the work left for a first look. A few variables need only be in reach."""
    if boxes.size <= closed_form.MOST_VARIABLES:
        return np.ones(len(boxes.lower), bool)
    work = least_work(driver, boxes, effort)
    are: Array = work < (np.inf if boxes.size <= FEW_VARIABLES else effort.ledger.left())
    return are


def _with_only(boxes: Boxes, is_kept: Array) -> Boxes:
    """The boxes with no limits on the other variables."""
    lower, upper, widths = (np.where(is_kept, *pair) for pair in zip(boxes[:3], (-np.inf, np.inf, np.inf)))
    return Boxes(lower, upper, widths, boxes.corr)
