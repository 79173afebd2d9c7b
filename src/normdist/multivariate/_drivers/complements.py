"""P from 1 − P, and 1 − P from P: which to compute, and which to find by subtraction.

The choice rests on the union bound B = Σ P(variable k is outside), which is at least 1 − P.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, either, log_sum, put
from normdist.multivariate._covariance.structures import MOST_DENSE
from normdist.multivariate._drivers import first_exits
from normdist.multivariate._drivers.driver import Driver, has_answer
from normdist.multivariate._factors import lattice as factor_lattice
from normdist.multivariate._problem.answers import CLOSED_FORM, LATTICE, STRUCTURED_TOLERANCE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.sums import FIRST_LOOK

Solver = Callable[[Boxes, Effort], Answers]

SURELY_RARE = 1e-3  # with a smaller B, subtracting a quadrature from 1 could not keep enough digits
SMALLEST_OUTSIDE = 1e-295  # the least B for which an integral over factors keeps its digits
EXITS_PAY = 0.5  # with a smaller B, the first exits meet a tolerance sooner than one lattice does
EXITS_PAY_IN_MANY = 0.02  # each term has a lattice to set up, so in many variables they must be rarer


def _exits_pay(boxes: Boxes) -> float:
    return EXITS_PAY if boxes.size <= first_exits.MOST_IN_A_TERM else EXITS_PAY_IN_MANY


def _may_use_outside(effort: Effort) -> bool:
    return effort.may_use_outside and not effort.points


def are_exits_rare(boxes: Boxes, effort: Effort) -> Any:
    """Whether each P is better found from the first exits than on its own lattice."""
    return _may_use_outside(effort) and boxes.union_bound() < _exits_pay(boxes)


def are_exits_common(driver: Driver, boxes: Boxes, effort: Effort) -> Array:
    """Whether each B is large enough for 1 − P to be worth finding by subtraction."""
    least_bounds = np.where(driver.needs_sampling(boxes, effort), _exits_pay(boxes), SURELY_RARE)
    return boxes.union_bound() >= least_bounds


def inside_by_first_exits(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    return _from_outside(partial(first_exits.outside, driver), boxes, effort)


def inside_over_factors(boxes: Boxes, effort: Effort) -> Answers:
    """P by the lattice over the factors, by way of 1 − P where exits are rare."""
    if not _may_use_outside(effort):
        return factor_lattice.solve(boxes, effort)
    return either(
        boxes.union_bound() < EXITS_PAY,
        lambda rows: _from_outside(outside_over_factors, boxes.rows(rows), effort.rows(rows)),
        lambda rows: factor_lattice.solve(boxes.rows(rows), effort.rows(rows)),
    )


def _from_outside(outside: Solver, boxes: Boxes, effort: Effort) -> Answers:
    """P from a method for 1 − P, whose absolute error may be `rtol` times 1 − B, the least that P can be."""
    atol = np.maximum(effort.rtol * (1.0 - boxes.union_bound()), effort.atol)
    return outside(boxes, effort.to_reach(atol=atol)._replace(is_reported=False)).complement()


def outside_over_factors(boxes: Boxes, effort: Effort) -> Answers:
    return outside_unless_tiny(partial(factor_lattice.solve, is_outside=True), boxes, effort)


def outside_unless_tiny(outside: Solver, boxes: Boxes, effort: Effort) -> Answers:
    """1 − P by a method that must not underflow. Where it would, all that is known is B/n ≤ 1 − P ≤ B.

    A reported result in a few variables gets no answer then, since its first exits can do better.
    """

    def by_bound(rows: Rows) -> Answers:
        lower, upper = boxes.lower[rows], boxes.upper[rows]
        if effort.is_reported and boxes.size <= MOST_DENSE:
            return Answers.of_logs(np.full(len(lower), np.nan), 0.0, 0)
        return Answers.of_logs(
            log_sum(univariate.logcdf(np.hstack([lower, -upper]))), boxes.size, CLOSED_FORM
        )

    is_tiny = boxes.union_bound() < SMALLEST_OUTSIDE
    return either(is_tiny, by_bound, lambda rows: outside(boxes.rows(rows), effort.rows(rows)))


def by_subtraction(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    """1 − P from P."""
    effort = effort._replace(is_reported=False, may_use_outside=False)
    answers = driver.of_blocks(boxes, effort.share(0.2).to_reach(FIRST_LOOK))
    # B can be far above 1 − P, so the first estimate decides whether a lattice goes on.
    are_common = (answers.methods & LATTICE > 0) & (answers.value < 1.0 - 0.4 * _exits_pay(boxes))
    odds = np.minimum(np.expm1(-answers.log), 1e3)  # (1 − P)/P
    rtol = 0.9 * effort.tolerances(1.0 - answers.value) * odds
    if len(again := np.flatnonzero(are_common & answers.falls_short(rtol))):
        put(answers, again, driver.of_blocks(boxes.rows(again), effort.to_reach(rtol).rows(again)))
    return answers.complement()


def subtraction_settles(answers: Answers, effort: Effort) -> Array:
    """Whether a quadrature has kept its digits, or else a lattice has met its tolerance or spent its work."""
    is_short = answers.falls_short(effort.tolerances(answers.value)) & (effort.ledger.left() > 0.0)
    is_short = np.where(answers.methods & LATTICE > 0, is_short, answers.error > STRUCTURED_TOLERANCE)
    return has_answer(answers, effort) & ~is_short
