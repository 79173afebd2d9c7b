"""The chance of falling outside a box, and probabilities next to 1, whose digits are in that chance.

1 − P = Σₖ P(variable k is outside, and all before it are inside). Each term is a box, and none cancels.
"""

from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._boxes import CLOSED_FORM, LATTICE, Answers, Boxes, Effort, batches
from normdist.multivariate._solve import STRUCTURED_TOLERANCE, solve

FIRST_LOOK = 0.02  # a tolerance that the first round of a lattice usually meets
SURELY_RARE = 1e-3  # with a smaller bound on the chance, 1 − P could not keep enough digits
SUBTRACTING_PAYS = 0.8  # below this P, a lattice finds 1 − P sooner than it finds all the terms
NEXT_TO_ONE = -0.01
NEGLIGIBLE = 45.0  # a term that is smaller than the largest by this much in its log


class Terms(NamedTuple):
    """One for each limit that can be crossed. Each row's come together, the likeliest variable first."""

    rows: Array
    variables: Array
    is_upper: Array
    ranks: Array  # (rows, n): each variable's place in that order

    def boxes(self, whole: Boxes, chosen: Array | slice) -> Boxes:
        rows, variables, is_upper = self.rows[chosen], self.variables[chosen], self.is_upper[chosen]
        boxes, each = whole.rows(rows), np.arange(len(rows))
        is_earlier = self.ranks[rows] < self.ranks[rows, variables][:, None]
        lower, upper = np.where(is_earlier, boxes.lower, -np.inf), np.where(is_earlier, boxes.upper, np.inf)
        lower[each, variables] = np.where(is_upper, boxes.upper[each, variables], -np.inf)
        upper[each, variables] = np.where(is_upper, np.inf, boxes.lower[each, variables])
        return Boxes(lower, upper, boxes.corr)


def terms_of(boxes: Boxes, only_upper: Array | bool = False) -> Terms:
    logs = univariate.logcdf(np.stack([boxes.lower, -boxes.upper], axis=-1))
    order = np.argsort(-logs.max(axis=-1), axis=1, kind="stable")
    logs = np.take_along_axis(logs, order[..., None], axis=1)
    counts = logs > logs.max(axis=(1, 2), keepdims=True) - NEGLIGIBLE
    counts[..., 0] &= ~np.reshape(only_upper, (-1, 1))
    rows, places, sides = np.nonzero(counts)
    return Terms(rows, order[rows, places], sides == 1, np.argsort(order, axis=1))


def inside(boxes: Boxes, effort: Effort, with_log: bool) -> Answers:
    """Next to 1, a lattice could miss the rare ways out, and any method's log has few digits."""
    answers = solve(boxes, effort)
    rows = np.flatnonzero(answers.log > NEXT_TO_ONE)
    if len(rows) and not effort.points and boxes.lower.shape[1] > 3:
        is_sampled = answers.methods[rows] & LATTICE > 0
        is_wanted = is_sampled | (with_log & (answers.error[rows] > -1e-6 * answers.log[rows]))
        rows, is_sampled = rows[is_wanted], is_sampled[is_wanted]
        if len(rows):
            missed = by_terms(boxes.rows(rows), effort.rows(rows, np.minimum(50.0 * effort.rtol[rows], 1e-3)))
            found = complement(missed)
            answers.log[rows] = found.log
            answers.put(rows[is_sampled], found._replace(error=found.error + 2e-16).rows(is_sampled))
    return answers


def outside(boxes: Boxes, effort: Effort) -> Answers:
    count, size = boxes.lower.shape
    answers, is_settled = Answers.certain(count), np.zeros(count, bool)
    at_most = (univariate.cdf(boxes.lower) + univariate.cdf(-boxes.upper)).sum(axis=1)
    rows = np.flatnonzero((at_most > SURELY_RARE) & (size > 3) | (boxes.lower >= boxes.upper).any(axis=1))
    if len(rows):
        found = solve(boxes.rows(rows), effort.rows(rows, np.full(len(rows), FIRST_LOOK)))
        is_sampled = found.methods & LATTICE > 0
        again = np.flatnonzero(is_sampled & (found.value < SUBTRACTING_PAYS))
        if len(again):
            rtol = 0.9 * effort.rtol[rows[again]] * np.minimum(np.expm1(-found.log[again]), 1e3)
            found.put(again, solve(boxes.rows(rows[again]), effort.rows(again, rtol)))
        found = complement(found)
        is_settled[rows] = found.error <= np.where(is_sampled, effort.rtol[rows], STRUCTURED_TOLERANCE)
        is_settled[rows[again]] = True
        answers.put(rows, found)
    if len(rows := np.flatnonzero(~is_settled)):
        answers.put(rows, by_terms(boxes.rows(rows), effort.rows(rows)))
    return answers


def complement(answers: Answers) -> Answers:
    value = 1.0 - answers.value
    error = np.where(value > 0.0, answers.error * answers.value / value, np.inf)
    return Answers(value, np.log1p(-answers.value), error, answers.methods)


def by_terms(boxes: Boxes, effort: Effort) -> Answers:
    count, size = boxes.lower.shape
    is_symmetric = (boxes.lower == -boxes.upper).all(axis=1)
    terms = terms_of(boxes, is_symmetric)
    rows, found = terms.rows, Answers.certain(len(terms.rows))

    def evaluate(chosen: Array, rtol: Array) -> None:
        for batch in batches(len(chosen), size * (size if len(boxes.corr) > 1 else 1)):
            found.put(
                chosen[batch], solve(terms.boxes(boxes, chosen[batch]), Effort(rtol[batch], None, 2.0 / size))
            )

    def totals() -> tuple[Array, Array]:
        """The log of each row's sum, and each term's share of it."""
        logs = np.full(count, -np.inf)
        np.logaddexp.at(logs, rows, found.log)
        return logs, np.where(found.log > -np.inf, np.exp(found.log - logs[rows]), 0.0)

    evaluate(np.arange(len(rows)), np.full(len(rows), FIRST_LOOK))
    # Small terms can be rough: each is allowed an error in proportion to the root of its size.
    roots = np.sqrt(totals()[1])
    allowed = 0.9 * effort.rtol[rows] / (roots * np.bincount(rows, roots, count)[rows])
    again = np.flatnonzero((found.methods & LATTICE > 0) & (found.error > allowed))
    evaluate(again, allowed[again])
    logs, shares = totals()
    methods = np.full(count, CLOSED_FORM)
    np.bitwise_or.at(methods, rows, found.methods)
    value = np.minimum(np.bincount(rows, found.value, count) * (1.0 + is_symmetric), 1.0)
    error = np.bincount(rows, shares * found.error, count).astype(float)
    return Answers(value, np.minimum(logs + np.log(2.0) * is_symmetric, 0.0), error, methods)
