"""The probability of any box on a fixed number of points."""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import in_batches, put
from normdist.multivariate._fixed.proposal import smooth_proposals
from normdist.multivariate._lattice.rounds import Rounds
from normdist.multivariate._lattice.value import Weights
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.proposals import tilted_in_fixed_order

# Of v, the least share of its variance that a variable has given the others: where the stated error starts to
# widen, where that no longer covers the slope, and where the gradient is no longer the slope.
WIDENED_BELOW, TOO_ROUGH_BELOW, NO_SLOPE_BELOW = 0.2, 5e-4, 4e-7
MOST_WIDENING = 25.0
LEAST_ERROR = 2.0  # over the square of the points


def with_stated_errors(answers: Answers, boxes: Boxes, points: int) -> Answers:
    """The errors that `estimate` states, which must hold for the value, and tenfold for its slope.

    Next to a singular matrix the weights have a heavy tail that the shifts' spread hardly shows, and an error
    e in the value is one of about e/v in its slope. Where the value is all but exact, its slope is not.
    """
    is_sampled = answers.methods & LATTICE > 0
    if not is_sampled.any():
        return answers
    variances = boxes.corr.least_variance()
    factors = np.where(
        variances > NO_SLOPE_BELOW, np.clip(WIDENED_BELOW / variances, 1.0, MOST_WIDENING), 1.0
    )
    errors = (answers.error + LEAST_ERROR / points**2) * factors
    return answers._replace(error=np.where(is_sampled, errors, answers.error))


def solve(boxes: Boxes, effort: Effort) -> Answers:
    return in_batches(
        len(boxes.lower), boxes.size**2 // 8, lambda rows: _of_batch(boxes.rows(rows), effort.rows(rows))
    )


def _of_batch(boxes: Boxes, effort: Effort) -> Answers:
    def by_tilt(rows: Array) -> Answers:
        row_effort = effort.rows(rows)
        proposals = tilted_in_fixed_order(boxes.rows(rows), row_effort.ledger)
        answers: Answers = Rounds(Weights(proposals, row_effort), row_effort).finish()
        return answers

    shares, answers = np.zeros(len(boxes.lower)), Answers.certain(len(boxes.lower))
    if smooth := smooth_proposals(boxes, effort):
        shares[smooth.rows], row_effort = smooth.shares, effort.rows(smooth.rows)
        put(
            answers,
            smooth.rows,
            Rounds(Weights(smooth.proposals, row_effort, smooth.stretches()), row_effort).finish(),
        )
    return blended(answers, shares, by_tilt)


def blended(answers: Answers, shares: Array, other: Callable[[Array], Answers]) -> Answers:
    """The answers with that share in each log. The rest is from `other`, given the rows that need it."""
    if len(rows := np.flatnonzero(shares < 1.0)):
        rest, share = other(rows), shares[rows]
        for field in "log", "error", "random_error":
            values, others = getattr(answers, field)[rows], getattr(rest, field)
            others[:] = np.where(share > 0.0, share * values + (1.0 - share) * others, others)
        rest.methods[:] |= answers.methods[rows]
        put(answers, rows, rest._replace(value=np.exp(rest.log)))
    return answers
