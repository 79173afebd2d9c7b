"""The first-exit decomposition: 1 − P = Σₖ P(variable k is outside, and all before it are inside).

Each term is a box, and none cancels. The variables go in the order of their probabilities of being outside,
and one with two limits gives two terms.
"""

from typing import NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist.multivariate._drivers.choice import solve
from normdist.multivariate._problem.answers import CLOSED_FORM, LATTICE, Answers
from normdist.multivariate._problem.batches import batches, broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

FIRST_LOOK = 0.02  # a tolerance that the first round of a lattice usually meets
CHEAP_QUADRATURE = 4  # variables, for which nine digits cost no more than a rough lattice
MOST_IN_A_TERM = 100  # variables: with more, setting up all the lattices would pass the cap on work
TERM_DEPTH = 45.0  # a term is left out if its log is this far below the largest


class FirstExits(NamedTuple):
    """A term for each limit that can be crossed. Each row's come together, the likeliest variable first."""

    rows: Array
    variables: Array
    is_upper: Array
    ranks: Array  # (rows, n): each variable's place in that order

    def boxes(self, whole: Boxes, chosen: Array | slice) -> Boxes:
        """The `chosen` terms, as boxes in all the variables."""
        rows, variables, is_upper = self.rows[chosen], self.variables[chosen], self.is_upper[chosen]
        boxes, each = whole.rows(rows), np.arange(len(rows))
        is_earlier = self.ranks[rows] < self.ranks[rows, variables][:, None]
        lower, upper = np.where(is_earlier, boxes.lower, -np.inf), np.where(is_earlier, boxes.upper, np.inf)
        lower[each, variables] = np.where(is_upper, boxes.upper[each, variables], -np.inf)
        upper[each, variables] = np.where(is_upper, np.inf, boxes.lower[each, variables])
        return Boxes(lower, upper, boxes.corr)


def first_exits_of(boxes: Boxes, only_upper: Array | bool = False) -> FirstExits:
    """The terms that count, without the lower limits of the rows in `only_upper`."""
    logs = univariate.logcdf(np.stack([boxes.lower, -boxes.upper], axis=-1))
    order = np.argsort(-logs.max(axis=-1), axis=1, kind="stable")
    logs = np.take_along_axis(logs, order[..., None], axis=1)
    counts = logs > logs.max(axis=(1, 2), keepdims=True) - TERM_DEPTH
    counts[..., 0] &= ~np.reshape(only_upper, (-1, 1))
    rows, places, sides = np.nonzero(counts)
    return FirstExits(rows, order[rows, places], sides == 1, np.argsort(order, axis=1))


def by_first_exits(
    boxes: Boxes, effort: Effort, is_general: bool = False, is_subtracted: bool = False
) -> Answers:
    """1 − P, from every term roughly, and then from those again that the tolerance needs to be better.

    `is_general` says that the matrix needs the lattice. If the result `is_subtracted` from 1 again, the
    tolerance is that of P. A box that is symmetric about 0 takes twice its exits by the upper limits.
    """
    count, size = boxes.lower.shape
    is_symmetric = (boxes.lower == -boxes.upper).all(axis=1)
    exits, sides = first_exits_of(boxes, is_symmetric), 1.0 + is_symmetric
    rows, found, left_out = exits.rows, Answers.certain(len(exits.rows)), np.zeros(len(exits.rows))
    each = Effort(
        np.full(len(rows), FIRST_LOOK),
        budget=2.0 * effort.budget / size,
        quadrature_up_to=min(CHEAP_QUADRATURE, effort.quadrature_up_to)
        if is_subtracted
        else effort.quadrature_up_to,
        streams=effort.rows(rows).streams,
    )

    def evaluate(chosen: Array) -> None:
        for batch in batches(len(chosen), size * (size if len(boxes.corr) > 1 else 1)):
            terms = exits.boxes(boxes, chosen[batch])
            if is_general and size > MOST_IN_A_TERM:
                terms, left_out[chosen[batch]] = _shortened(terms, exits.variables[chosen[batch]])
            found.put(chosen[batch], solve(terms, each.rows(chosen[batch])))

    def totals() -> tuple[Array, Array]:
        """The log of each row's sum, and each term's fraction of it."""
        logs = np.full(count, -np.inf)
        np.logaddexp.at(logs, rows, found.log)
        return logs, np.where(found.log > -np.inf, np.exp(found.log - logs[rows]), 0.0)

    evaluate(np.arange(len(rows)))
    logs, fractions = totals()
    total = np.exp(logs) * sides
    rtol = effort.tolerances(1.0 - total if is_subtracted else total)
    if is_subtracted:  # an error of rtol in P is one of rtol·P/(1 − P) here
        rtol = rtol * (np.exp(-logs) / sides - 1.0)
    # Term k, with the fraction fₖ, gets the tolerance rtol/(√fₖ·Σ√f). The errors then add up to rtol, and
    # small terms can be rough.
    roots = np.sqrt(fractions)
    each.rtol[:] = 0.95 * rtol[rows] / (roots * np.bincount(rows, roots, count)[rows])
    each.rtol[:] = np.maximum(each.rtol, 0.1 * left_out / found.value.clip(1e-320))
    evaluate(np.flatnonzero(found.falls_short(each.rtol)))

    logs, fractions = totals()
    methods = np.full(count, LATTICE if is_general else CLOSED_FORM)
    np.bitwise_or.at(methods, rows, found.methods)
    value, omitted = np.bincount(rows, found.value, count).astype(float), np.bincount(rows, left_out, count)
    error = np.bincount(rows, fractions * found.error, count) + omitted / value.clip(1e-320)
    logs = np.minimum(logs + np.log(2.0) * is_symmetric, 0.0)
    return Answers(np.minimum(value * sides, 1.0), logs, error, methods)


def _shortened(terms: Boxes, variables: Array) -> tuple[Boxes, Array]:
    """The terms in only those variables that are likeliest to be outside too, and the most that this adds.

    That is the sum over those left out of the probability that both it and the term's own are outside.
    """
    each = np.arange(len(variables))
    is_upper = terms.upper[each, variables, None] == np.inf
    crossed = np.where(is_upper, -terms.lower[each, variables, None], terms.upper[each, variables, None])
    rhos = np.where(is_upper, -1.0, 1.0) * terms.corr[broadcast_index(each, len(terms.corr)), variables]
    both = bivariate.cdf(crossed, terms.lower, rhos) + bivariate.cdf(crossed, -terms.upper, -rhos)
    both[each, variables] = np.inf
    order = np.argsort(-both, axis=1, kind="stable")
    return terms.part(each, order[:, :MOST_IN_A_TERM]), np.take_along_axis(
        both, order[:, MOST_IN_A_TERM:], axis=1
    ).sum(axis=1)
