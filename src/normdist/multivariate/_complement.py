"""A box and its outside: which to compute, and which to find by subtraction."""

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.bivariate._box import NEXT_TO_ONE
from normdist.multivariate import _lattice
from normdist.multivariate._boxes import LATTICE, Answers, Boxes, Effort
from normdist.multivariate._solve import STRUCTURED_TOLERANCE, solve
from normdist.multivariate._terms import FIRST_LOOK, MANY, by_terms

SURELY_RARE = 1e-3  # with a smaller bound on the chance, 1 − P could not keep enough digits
TERMS_PAY = 0.5  # below this bound on the chance, they reach a tolerance sooner than one lattice does
TERMS_PAY_FOR_MANY = 0.02


def inside(boxes: Boxes, effort: Effort, with_log: bool) -> Answers:
    """With `with_log`, a log that is next to 0 is right in relative terms too."""
    answers = solve(boxes, effort, _sampled)
    if with_log and not effort.points and boxes.lower.shape[1] > 3:
        is_blurred = (answers.log > NEXT_TO_ONE) & (answers.error > -1e-6 * answers.log)
        if len(rows := np.flatnonzero(is_blurred & (answers.methods & LATTICE == 0))):
            answers.log[rows] = complement(by_terms(boxes.rows(rows), effort.rows(rows))).log
    return answers


def _sampled(boxes: Boxes, effort: Effort) -> Answers:
    """Where the ways out are rare, a lattice could miss them, and the terms that aim at each are quicker."""
    is_likely = _chances_out(boxes) < _terms_pay(boxes)
    answers = Answers.certain(len(is_likely))
    if len(rows := np.flatnonzero(is_likely)):
        found = complement(by_terms(boxes.rows(rows), effort.rows(rows), is_general=True, is_subtracted=True))
        answers.put(rows, found._replace(error=found.error + 2e-16))
    if len(rows := np.flatnonzero(~is_likely)):
        answers.put(rows, _lattice.solve(boxes.rows(rows), effort.rows(rows)))
    return answers


def _terms_pay(boxes: Boxes) -> float:
    return TERMS_PAY if boxes.lower.shape[1] <= MANY else TERMS_PAY_FOR_MANY


def _chances_out(boxes: Boxes) -> Array:
    """Their sum, which is at least 1 − P."""
    total: Array = (univariate.cdf(boxes.lower) + univariate.cdf(-boxes.upper)).sum(axis=1)
    return total


def outside(boxes: Boxes, effort: Effort) -> Answers:
    """By subtraction, where that keeps enough digits."""
    count, size = boxes.lower.shape
    answers, is_settled, at_most = Answers.certain(count), np.zeros(count, bool), _chances_out(boxes)
    is_general, pays = np.zeros(count, bool), _terms_pay(boxes)
    is_empty = (boxes.lower >= boxes.upper).any(axis=1)
    if len(rows := np.flatnonzero((at_most > SURELY_RARE) & (size > 3) | is_empty | (size > MANY))):
        found = solve(boxes.rows(rows), effort.rows(rows, np.full(len(rows), FIRST_LOOK)))
        is_general[rows] = is_sampled = found.methods & LATTICE > 0
        again = np.flatnonzero(is_sampled & (found.value < 1.0 - 0.4 * pays) & (at_most[rows] >= pays))
        if len(again):
            rtol = 0.9 * effort.rtol[rows[again]] * np.minimum(np.expm1(-found.log[again]), 1e3)
            found.put(again, solve(boxes.rows(rows[again]), effort.rows(again, rtol)))
        found = complement(found)
        is_settled[rows] = ~is_sampled & (found.error <= STRUCTURED_TOLERANCE)
        is_settled[rows[again]] = True
        answers.put(rows, found)
    for kind in False, True:
        if len(rows := np.flatnonzero(~is_settled & (is_general == kind))):
            answers.put(rows, by_terms(boxes.rows(rows), effort.rows(rows), is_general=kind))
    return answers


def complement(answers: Answers) -> Answers:
    value = 1.0 - answers.value
    error = np.where(value > 0.0, answers.error * answers.value / value, np.inf)
    return Answers(value, np.log1p(-answers.value), error, answers.methods)
