"""What the rounding of a covariance into correlations costs: it is avoided, or else stated."""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._drivers.driver import blocks_of
from normdist.multivariate._drivers.rounding import NEARLY_SINGULAR, of_steepest_pairs, with_rounding
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import Reduced, by_parts, reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

UNDERFLOW = -700.0  # below this log, only the log's own digits are of use


def problem_of(boxes: Boxes, covariances: Covariances, effort: Effort) -> Reduced:
    """The blocks of each box. A steep pair goes as a factor model, which keeps the digits of 1 − ρ²."""
    if not (pairs := covariances.steep_pairs()):
        return blocks_of(boxes, effort)
    is_steep, as_models = pairs[0], boxes._replace(corr=pairs[1])
    if is_steep.all():
        return reduced(as_models)
    steep, others = np.flatnonzero(is_steep), np.flatnonzero(~is_steep)
    return by_parts([reduced(as_models.rows(steep)), reduced(boxes.rows(others))], [steep, others])


def judged(
    answers: Answers,
    solve_again: Callable[[Array, Reduced], Answers],
    problem: Reduced,
    effort: Effort,
    covariances: Covariances,
    is_error_wanted: bool,
) -> tuple[Answers, Array]:
    """The answers with that rounding in their errors, and the errors that passed their tolerances.

    Measuring it takes a second solution, so it is left out where it is neither wanted nor large.
    """
    shortfalls = effort.shortfalls(answers)
    if not is_error_wanted and (covariances.least_variances.min() > NEARLY_SINGULAR or effort.points):
        return answers, shortfalls
    is_exact = np.broadcast_to(covariances.are_exact(), len(answers.log))
    rounded = with_rounding(answers, problem, is_exact, covariances.exact_methods, solve_again)
    added = (rounded.error - answers.error) / np.where(answers.log < UNDERFLOW, -answers.log, 1.0)
    is_short = added > np.maximum(effort.tolerances(answers.value), LOOSEST_QUADRATURE)
    is_short &= (covariances.least_variances <= NEARLY_SINGULAR) & (not effort.points)
    return rounded, np.where(is_short, rounded.error, shortfalls)


def of_derivatives(covariances: Covariances) -> Array | float:
    """What it adds to the error of each row's gradient or moments."""
    if covariances.least_variances.min() > NEARLY_SINGULAR:
        return 0.0
    errors = of_steepest_pairs(covariances.corr, covariances.deviations.shape[1])
    return np.where(covariances.are_exact() | (covariances.least_variances > NEARLY_SINGULAR), 0.0, errors)
