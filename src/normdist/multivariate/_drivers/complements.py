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
from normdist.multivariate._drivers.driver import OUTSIDE, Driver, has_answer
from normdist.multivariate._factors import lattice as factor_lattice
from normdist.multivariate._fixed import value as fixed
from normdist.multivariate._problem.answers import CLOSED_FORM, LATTICE, STRUCTURED_TOLERANCE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.sums import FIRST_LOOK

Solver = Callable[[Boxes, Effort], Answers]

SURELY_RARE = 1e-3  # with a smaller B, subtracting a quadrature from 1 could not keep enough digits
SMALLEST_OUTSIDE = 1e-295  # the least B for which an integral over factors keeps its digits
EXITS_PAY = 0.5  # with a smaller B, a method for the outside meets a tolerance sooner than one for P does
# With more variables the first exits are dear, and the union converges slowly, so B must be smaller.
MANY_VARIABLES, EXITS_PAY_IN_MANY = 100, 0.02


def _exits_pay(boxes: Boxes) -> float:
    return EXITS_PAY if boxes.size <= MANY_VARIABLES else EXITS_PAY_IN_MANY


def are_exits_rare(boxes: Boxes, effort: Effort) -> Any:
    """Whether each P is better found from 1 − P than on its own lattice."""
    return not effort.points and boxes.union_bound() < _exits_pay(boxes)


def are_exits_common(driver: Driver, boxes: Boxes, effort: Effort) -> Array:
    """Whether each B is large enough for 1 − P to be worth finding from P."""
    least_bounds = np.where(driver.needs_sampling(boxes, effort), _exits_pay(boxes), SURELY_RARE)
    return boxes.union_bound() >= least_bounds


def inside_by_subtraction(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    return _from_outside(partial(driver.walk, OUTSIDE), boxes, effort._replace(may_subtract=False))


def inside_over_factors(boxes: Boxes, effort: Effort) -> Answers:
    """P by the lattice over the factors, by way of 1 − P where exits are rare.

    On fixed points, a model that is nearly too sharp for that is blended with its matrix.
    """
    if effort.points:
        answers, shares = factor_lattice.solve(boxes, effort), factor_lattice.shares(boxes)
        return fixed.blended(answers, shares, lambda rows: fixed.solve(boxes.rows(rows), effort.rows(rows)))
    if not effort.may_subtract:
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


def outside_by_subtraction(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    """1 − P from P."""
    effort = effort._replace(is_reported=False, may_subtract=False)
    least = (univariate.cdf(boxes.lower) + univariate.cdf(-boxes.upper)).max(axis=1)  # that 1 − P can be
    answers = driver.of_blocks(
        boxes, effort.share(0.2).to_reach(FIRST_LOOK, 0.9 * effort.tolerances(least) * least)
    )
    # B can be far above 1 − P, so the first estimate decides whether a lattice goes on.
    are_common = (answers.methods & LATTICE > 0) & (answers.value < 1.0 - 0.4 * _exits_pay(boxes))
    outsides = answers.complement()
    tolerances = effort.tolerances(outsides.value)
    if len(again := np.flatnonzero(are_common & outsides.falls_short(tolerances))):
        tighter = effort.to_reach(atol=0.9 * tolerances * outsides.value).rows(again)
        put(outsides, again, driver.of_blocks(boxes.rows(again), tighter).complement())
    return outsides


def subtraction_settles(answers: Answers, effort: Effort) -> Array:
    """Whether a quadrature has kept its digits, or else a lattice has met its tolerance or spent its work."""
    is_short = answers.falls_short(effort.tolerances(answers.value)) & ~effort.ledger.is_spent()
    is_short = np.where(
        answers.methods & LATTICE > 0,
        is_short,
        answers.error > max(STRUCTURED_TOLERANCE, effort.quadrature_error),
    )
    return has_answer(answers, effort) & ~is_short
