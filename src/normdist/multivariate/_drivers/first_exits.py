"""The first-exit decomposition: 1 − P = Σₖ P(variable k is outside, and all before it are inside).

Each term is a box, and none cancels. The variables go in the order of their probabilities of being outside,
and one with two limits gives two terms.
"""

from typing import NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import in_batches
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._drivers.driver import Driver
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import CLOSED_FORM, TILTED_LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import FEW_VARIABLES, Effort

CHEAP_QUADRATURE = 4  # variables, for which nine digits cost no more than a rough lattice
MOST_IN_A_TERM = 100  # variables on a lattice: with more, its set-up would take most of the work
SHORTER_TERMS = MOST_IN_A_TERM, 50, 25, 12, 7, 3  # the sizes to fall back on
SIZES = 10  # about how many the terms on a lattice are padded to
NEVER_MET = 1e10
TERM_DEPTH = 45.0  # a term is left out if its log is this far below the largest
PAIR_WORK = 200.0  # of the probability that two variables are both outside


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
    term_sizes = _affordable_sizes(driver, boxes, exits, is_sampled, effort)[exits.terms.rows]

    def of_batch(chosen: Array, term_effort: Effort) -> Answers:
        terms = exits.boxes(boxes, chosen)
        _pad(terms, exits, chosen, is_sampled[exits.terms.rows[chosen]] & (term_sizes[chosen] == boxes.size))
        if term_sizes[chosen].min() == boxes.size:
            return driver.of_terms(terms, term_effort)
        terms, excess = _shortened(terms, exits.variables[chosen], term_sizes[chosen])
        term_effort.ledger.charge(np.where(term_sizes[chosen] < boxes.size, PAIR_WORK * boxes.size, 0.0))
        answers = driver.of_terms(terms, term_effort.to_reach(term_effort.rtol, 0.1 * excess))
        return answers._replace(error=answers.error + excess / np.maximum(answers.value, 1e-320))

    def evaluate(chosen: Array, term_effort: Effort) -> Answers:
        numbers_each = boxes.numbers_each() + min(boxes.size, MOST_IN_A_TERM) ** 2 // 8
        return in_batches(
            len(chosen), numbers_each, lambda batch: of_batch(chosen[batch], term_effort.rows(batch))
        )

    answers = sums.first_look(exits.terms, evaluate, effort)
    sums.refine(exits.terms, answers, evaluate, effort)
    value, log, error, methods, random_error = sums.total(exits.terms, answers, len(boxes.lower))[0]
    methods |= np.where(is_sampled, TILTED_LATTICE, CLOSED_FORM)
    return Answers(np.minimum(value, 1.0), np.minimum(log, 0.0), error, methods, random_error)


def _pad(terms: Boxes, exits: FirstExits, chosen: Array, is_wanted: Array) -> None:
    """Give some of the later variables a limit that is never met, so that they are not dropped.

    The terms then come in a few sizes, and those of one size share the cost of calling the lattice.
    """
    ranks = exits.ranks[exits.terms.rows[chosen]]
    sizes, step = ranks[np.arange(len(chosen)), exits.variables[chosen], None] + 1, terms.size // SIZES + 1
    is_padding = (ranks >= sizes) & (ranks < sizes + (terms.size - sizes) % step) & (sizes > FEW_VARIABLES)
    terms.upper[is_padding & is_wanted[:, None]] = NEVER_MET


def _affordable_sizes(
    driver: Driver, boxes: Boxes, exits: FirstExits, is_sampled: Array, effort: Effort
) -> Array:
    """For each row, the most variables that a term may keep. On average one has half as many."""
    count = len(boxes.lower)
    work_each = (
        2.0 * sums.FIRST_LOOK_SHARE * effort.ledger.left() / np.bincount(exits.terms.rows, minlength=count)
    )
    is_whole = (driver.least_work(boxes, effort) <= work_each) & ~(is_sampled & (boxes.size > MOST_IN_A_TERM))
    sizes = np.where(is_whole, boxes.size, 0)
    for size in SHORTER_TERMS:
        if size < boxes.size and not sizes.all():
            work = driver.least_work(
                boxes.part(np.arange(count), np.tile(np.arange(size), (count, 1))), effort
            )
            sizes[(sizes == 0) & (work <= work_each)] = size
    return np.where(sizes > 0, sizes, min(SHORTER_TERMS[-1], boxes.size))


def _with_only(boxes: Boxes, is_kept: Array) -> Boxes:
    """The boxes with no limits on the other variables."""
    lower, upper, widths = (np.where(is_kept, *pair) for pair in zip(boxes[:3], (-np.inf, np.inf, np.inf)))
    return Boxes(lower, upper, widths, boxes.corr)


def _shortened(terms: Boxes, variables: Array, sizes: Array) -> tuple[Boxes, Array]:
    """The terms with only those variables that are likeliest to be outside too, and the most that this adds.

    That is the sum, over those left out, of the probability that both it and the term's own are outside.
    """
    each = np.arange(len(variables))
    is_upper = terms.upper[each, variables, None] == np.inf
    crossed = np.where(is_upper, -terms.lower[each, variables, None], terms.upper[each, variables, None])
    rhos = np.where(is_upper, -1.0, 1.0) * terms.corr.column(variables)
    both = bivariate.cdf(crossed, terms.lower, rhos) + bivariate.cdf(crossed, -terms.upper, -rhos)
    both[each, variables] = np.inf
    is_kept = np.argsort(np.argsort(-both, axis=1, kind="stable"), axis=1) < sizes[:, None]
    return _with_only(terms, is_kept), np.where(is_kept, 0.0, both).sum(axis=1)
