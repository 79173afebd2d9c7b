"""A box and its outside: which of P and 1 − P to compute, and which to find by subtraction.

The choice rests on the union bound B = Σ P(variable k is outside), which is at least 1 − P.
"""

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._drivers.choice import STRUCTURED_TOLERANCE, solve
from normdist.multivariate._drivers.first_exits import FIRST_LOOK, MOST_IN_A_TERM, by_first_exits
from normdist.multivariate._methods import lattice
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

SURELY_RARE = 1e-3  # with a smaller B, subtracting P from 1 could not keep enough digits
# With a smaller B, the first exits meet a tolerance sooner than one lattice does. Each term has a lattice
# to set up, so in many variables they must be rarer.
EXITS_PAY, EXITS_PAY_IN_MANY = 0.5, 0.02


def inside(boxes: Boxes, effort: Effort, with_log: bool) -> Answers:
    """P. With `with_log`, a log that is next to 0 is right in relative terms too, by way of 1 − P."""
    answers = solve(boxes, effort, _sampled)
    if with_log and not effort.points and boxes.lower.shape[1] > 3:
        is_blurred = (answers.log > NEXT_TO_ONE) & (answers.error > -1e-6 * answers.log)
        if len(rows := np.flatnonzero(is_blurred & (answers.methods & LATTICE == 0))):
            answers.log[rows] = complement(by_first_exits(boxes.rows(rows), effort.rows(rows))).log
    return answers


def _sampled(boxes: Boxes, effort: Effort) -> Answers:
    """P by a lattice, or from the first exits where those are so rare that its points could pass them by."""
    is_likely = _union_bound(boxes) < _exits_pay(boxes)
    answers = Answers.certain(len(is_likely))
    if len(rows := np.flatnonzero(is_likely)):
        found = by_first_exits(boxes.rows(rows), effort.rows(rows), is_general=True, is_subtracted=True)
        found = complement(found)
        answers.put(rows, found._replace(error=found.error + 2e-16))
    if len(rows := np.flatnonzero(~is_likely)):
        answers.put(rows, lattice.solve(boxes.rows(rows), effort.rows(rows)))
    return answers


def outside(boxes: Boxes, effort: Effort) -> Answers:
    """1 − P. Unless B is tiny or there are at most three variables, a rough P is found first.

    P came by quadrature, and 1 − P keeps its bound    1 − P
    P came by the lattice, and exits are common        1 − P, with P again to the tolerance that this needs
    otherwise                                          the first exits
    """
    count, size = boxes.lower.shape
    answers, bound, threshold = Answers.certain(count), _union_bound(boxes), _exits_pay(boxes)
    is_settled, is_general = np.zeros((2, count), bool)
    may_subtract = ((bound > SURELY_RARE) & (size > 3)) | (boxes.lower >= boxes.upper).any(axis=1)
    # The first exits of very many variables must know whether the matrix is general.
    if len(rows := np.flatnonzero(may_subtract | (size > MOST_IN_A_TERM))):
        found = solve(boxes.rows(rows), effort.with_rtol(np.full(count, FIRST_LOOK)).rows(rows))
        is_general[rows] = is_sampled = found.methods & LATTICE > 0
        # B can be far above 1 − P, so the rough value has a say too.
        are_common = (bound[rows] >= threshold) & (found.value < 1.0 - 0.4 * threshold)
        if len(again := np.flatnonzero(is_sampled & are_common)):
            odds = np.minimum(np.expm1(-found.log[again]), 1e3)  # (1 − P)/P
            rtol = 0.9 * effort.rtol[rows[again]] * odds
            found.put(again, solve(boxes.rows(rows[again]), effort.rows(rows[again]).with_rtol(rtol)))
        found = complement(found)
        is_settled[rows] = np.where(is_sampled, are_common, found.error <= STRUCTURED_TOLERANCE)
        answers.put(rows, found)
    for kind in False, True:
        if len(rows := np.flatnonzero(~is_settled & (is_general == kind))):
            answers.put(rows, by_first_exits(boxes.rows(rows), effort.rows(rows), is_general=kind))
    return answers


def _exits_pay(boxes: Boxes) -> float:
    return EXITS_PAY if boxes.lower.shape[1] <= MOST_IN_A_TERM else EXITS_PAY_IN_MANY


def _union_bound(boxes: Boxes) -> Array:
    total: Array = (univariate.cdf(boxes.lower) + univariate.cdf(-boxes.upper)).sum(axis=1)
    return total


def complement(answers: Answers) -> Answers:
    value = 1.0 - answers.value
    error = np.where(value > 0.0, answers.error * answers.value / value, np.inf)
    return Answers(value, np.log1p(-answers.value), error, answers.methods)
