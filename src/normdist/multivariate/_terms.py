"""1 − P = Σₖ P(variable k is outside, and all before it are inside). Each term is a box, and none cancels."""

from typing import NamedTuple

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist.multivariate._boxes import CLOSED_FORM, FEW, LATTICE, Answers, Boxes, Effort, batches
from normdist.multivariate._solve import solve

FIRST_LOOK = 0.02  # a tolerance that the first round of a lattice usually meets
CHEAP = 4  # variables, for which an exact method costs no more than a rough lattice
MANY = 100  # variables in one term: with more, setting up all the lattices would pass the cap on work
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


def by_terms(boxes: Boxes, effort: Effort, is_general: bool = False, is_subtracted: bool = False) -> Answers:
    """1 − P. If it `is_subtracted` from 1 again, the tolerance is that of P."""
    count, size = boxes.lower.shape
    is_symmetric = (boxes.lower == -boxes.upper).all(axis=1)
    terms = terms_of(boxes, is_symmetric)
    rows, found, left_out = terms.rows, Answers.certain(len(terms.rows)), np.zeros(len(terms.rows))
    each = Effort(
        np.full(len(rows), FIRST_LOOK), None, 2.0 * effort.share / size, CHEAP if is_subtracted else FEW
    )

    def evaluate(chosen: Array) -> None:
        for batch in batches(len(chosen), size * (size if len(boxes.corr) > 1 else 1)):
            parts = terms.boxes(boxes, chosen[batch])
            if is_general and size > MANY:
                parts, left_out[chosen[batch]] = _closest(parts, terms.variables[chosen[batch]])
            found.put(chosen[batch], solve(parts, each.rows(chosen[batch])))

    def totals() -> tuple[Array, Array]:
        """The log of each row's sum, and each term's share of it."""
        logs = np.full(count, -np.inf)
        np.logaddexp.at(logs, rows, found.log)
        return logs, np.where(found.log > -np.inf, np.exp(found.log - logs[rows]), 0.0)

    evaluate(np.arange(len(rows)))
    logs, shares = totals()
    # Small terms can be rough: each is allowed an error in proportion to the root of its size.
    roots, leverage = np.sqrt(shares), np.exp(-logs) / (1.0 + is_symmetric) - 1.0 if is_subtracted else 1.0
    total = np.exp(logs) * (1.0 + is_symmetric)
    rtol = effort.tolerances(1.0 - total if is_subtracted else total)
    each.rtol[:] = 0.95 * (rtol * leverage)[rows] / (roots * np.bincount(rows, roots, count)[rows])
    each.rtol[:] = np.maximum(each.rtol, 0.1 * left_out / found.value.clip(1e-320))
    evaluate(np.flatnonzero(found.misses(each.rtol)))
    logs, shares = totals()
    methods = np.full(count, LATTICE if is_general else CLOSED_FORM)
    np.bitwise_or.at(methods, rows, found.methods)
    value = np.bincount(rows, found.value, count).astype(float)
    error = np.bincount(rows, shares * found.error, count) + np.bincount(rows, left_out, count) / value.clip(
        1e-320
    )
    logs = np.minimum(logs + np.log(2.0) * is_symmetric, 0.0)
    return Answers(np.minimum(value * (1.0 + is_symmetric), 1.0), logs, error, methods)


def _closest(parts: Boxes, variables: Array) -> tuple[Boxes, Array]:
    """Terms in only those variables that are likeliest to be outside too, and the most that this adds."""
    each = np.arange(len(variables))
    is_upper = parts.upper[each, variables, None] == np.inf
    crossed = np.where(is_upper, -parts.lower[each, variables, None], parts.upper[each, variables, None])
    rhos = np.where(is_upper, -1.0, 1.0) * parts.corr[each % len(parts.corr), variables]
    both = bivariate.cdf(crossed, parts.lower, rhos) + bivariate.cdf(crossed, -parts.upper, -rhos)
    both[each, variables] = np.inf
    order = np.argsort(-both, axis=1, kind="stable")
    return parts.part(each, order[:, :MANY]), np.take_along_axis(both, order[:, MANY:], axis=1).sum(axis=1)
