"""The log of a box's probability, with its derivatives by the limits, the mean and the covariance.

The probability comes first, and the table's method then gives the derivatives. By a factor model, the
derivatives have a row for each factor and a last row for the variances, in place of a matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import HUGE_LIMIT
from normdist.multivariate._batches import Rows, either, in_batches, in_order, put, take
from normdist.multivariate._covariance.structures import Dense, model_of
from normdist.multivariate._drivers import normal
from normdist.multivariate._drivers.driver import GRADIENT, MODEL_GRADIENT, blocks_of
from normdist.multivariate._drivers.sampled_gradient import REGULARISED_ERROR
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._factors import lattice as factor_lattice
from normdist.multivariate._factors.conditional import BY_LOADINGS, BY_MEAN, BY_VARIANCE
from normdist.multivariate._few import closed_form
from normdist.multivariate._fixed.gradient import with_logs
from normdist.multivariate._fixed.value import TOO_ROUGH_BELOW
from normdist.multivariate._problem.answers import LATTICE, Answers, log_rounding
from normdist.multivariate._problem.blocks import by_structure
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients, ModelGradients

# From boxes, their finite log probabilities and an effort: the gradients, and the derivatives by the means.
Differentiate = Callable[[Boxes, Array, Effort], tuple[Gradients, Array]]

GRADIENT_RTOL = 10.0  # as a multiple of the value's
GRADIENT_BOUND = 1e-7  # that a quadrature keeps to, whatever `rtol` asks
MOST_PASSES = 4
VALUE_SHARE = 0.4  # of the work, for the probability that a gradient or the moments need
LEAST_OUTSIDE = 1e-290  # with a smaller 1 − P, every derivative underflows


class Scores(NamedTuple):
    """The log probabilities of some boxes, and their derivatives. Those are NaN where the log is −inf."""

    log: Array
    by_limits: Array
    by_mean: Array
    by_cov: Array
    shortfall: Array  # the error of the probability where that passed its tolerance, and else 0
    error: Array  # of the derivatives


def first_values(boxes: Boxes, effort: Effort) -> Answers:
    """The probabilities that a gradient or the moments start from, on their share of the work."""
    return normal.inside(blocks_of(boxes, effort), effort.share(VALUE_SHARE), with_log=True)


def finish_values(answers: Answers, boxes: Boxes, effort: Effort) -> None:
    """Give the `first_values` that fell short whatever work the gradient or the moments have left."""
    is_short = (effort.shortfalls(answers) > 0.0) & (answers.methods & LATTICE > 0) & (answers.log > -np.inf)
    if np.count_nonzero(is_short) and len(rows := np.flatnonzero(is_short & ~effort.ledger.is_spent())):
        put(
            answers,
            rows,
            normal.inside(blocks_of(boxes.rows(rows), effort), effort.rows(rows), with_log=True),
        )


def by_matrix(boxes: Boxes, effort: Effort) -> Scores:
    """The scores, with derivatives by each entry of the matrix. `effort` has the probabilities' tolerance."""
    if not effort.points or boxes.size <= closed_form.MOST_VARIABLES:
        return _after_values(_of_matrices, boxes.size, boxes, effort)
    return in_batches(
        len(boxes.lower), boxes.size**2, lambda rows: _on_fixed_points(boxes.rows(rows), effort.rows(rows))
    )


def by_model(boxes: Boxes, effort: Effort) -> Scores:
    """The scores, with derivatives by a factor model's loadings and variances."""
    parts, places = [], []
    for rows, typed, _ in by_structure(boxes):
        parts.append(_by_typed_model(typed, effort.rows(rows)))
        places.append(np.arange(len(boxes.lower))[rows])
    return in_order(parts, places)


def _by_typed_model(boxes: Boxes, effort: Effort) -> Scores:
    """The scores for models of one structure. One that has no method of its own goes as its matrix."""
    cov_rows = model_of(boxes.corr).loadings.shape[1] + 1
    has_method = DRIVER.has_method(MODEL_GRADIENT, boxes, effort)
    scores = either(
        has_method,
        lambda rows: _after_values(_of_models, cov_rows, boxes.rows(rows), effort.rows(rows)),
        lambda rows: _through_matrices(boxes.rows(rows), effort.rows(rows)),
    )
    if effort.points and len(
        rows := np.flatnonzero(has_method & (factor_lattice.shares(boxes) < 1.0) & (scores.log > -np.inf))
    ):
        put(scores, rows, _blended(take(scores, rows), boxes.rows(rows), effort.rows(rows)))
    return scores


def _blended(scores: Scores, boxes: Boxes, effort: Effort) -> Scores:
    """The scores of models whose logs blend two lattices. `scores` has the slope of that over factors."""
    other, shares = _through_matrices(boxes, effort), factor_lattice.shares(boxes)

    def blend(ours: Array, others: Array) -> Array:
        weights = shares.reshape(-1, *[1] * (ours.ndim - 1))
        blended: Array = weights * ours + (1.0 - weights) * others
        return blended

    through_shares = (scores.log - other.log)[:, None, None] * factor_lattice.by_log_shares(boxes)
    return scores._replace(
        by_limits=blend(scores.by_limits, other.by_limits),
        by_mean=blend(scores.by_mean, other.by_mean),
        by_cov=blend(scores.by_cov, other.by_cov) + through_shares,
        error=blend(scores.error, other.error),
    )


def _through_matrices(boxes: Boxes, effort: Effort) -> Scores:
    def of_batch(rows: slice) -> Scores:
        batch = boxes.rows(rows)
        scores = by_matrix(batch._replace(corr=Dense(batch.corr.dense())), effort.rows(rows))
        return scores._replace(by_cov=model_of(batch.corr).derivatives_from(scores.by_cov))

    return in_batches(len(boxes.lower), boxes.size**2 // 8, of_batch)


def _after_values(differentiate: Differentiate, cov_rows: int, boxes: Boxes, effort: Effort) -> Scores:
    """The probabilities, and then the derivatives of those that are not 0. `by_cov` has `cov_rows` rows."""
    answers = first_values(boxes, effort)
    logs, no_errors = answers.log.copy(), np.zeros(len(answers.log))
    roundings = 0.1 * log_rounding(logs)  # each derivative is a ratio, taken in logs
    looser = effort.to_reach(np.maximum(GRADIENT_RTOL * effort.rtol, roundings))

    def possible(rows: Rows) -> Scores:
        gradients, by_mean = _until_met(differentiate, boxes.rows(rows), logs[rows], looser.rows(rows))
        error = gradients.error + roundings[rows]
        return Scores(logs[rows], gradients.limits, by_mean, gradients.cov, no_errors[rows], error)

    def impossible(rows: Rows) -> Scores:
        count = len(logs[rows])
        by_limits, by_mean, by_cov = (
            np.full((count, *axes, boxes.size), np.nan) for axes in ((2,), (), (cov_rows,))
        )
        return Scores(logs[rows], by_limits, by_mean, by_cov, no_errors[rows], np.zeros(count))

    scores = either(logs > -np.inf, possible, impossible)
    finish_values(answers, boxes, effort)
    return scores._replace(log=answers.log, shortfall=effort.shortfalls(answers))


def _until_met(
    differentiate: Differentiate, boxes: Boxes, logs: Array, effort: Effort
) -> tuple[Gradients, Array]:
    """The derivatives. A row that misses its tolerance with work to spare is taken again, to a tighter one.

    A method that sums several boxes has to divide the tolerance before it knows their derivatives. A row
    goes on after a pass that gains nothing, since a box may have spent its share while the row has work left.
    """
    gradients, by_mean = differentiate(boxes, logs, effort)
    rows, rtol = np.arange(len(logs)), effort.rtol.copy()
    for _ in range(0 if effort.points or gradients.error.max() <= GRADIENT_BOUND else MOST_PASSES):
        errors = gradients.error
        is_short = (errors > np.maximum(effort.rtol, GRADIENT_BOUND)) & (errors < REGULARISED_ERROR)
        if not len(rows := rows[(is_short & ~effort.ledger.is_spent())[rows]]):
            break
        rtol[rows] *= 0.6 * np.maximum(effort.rtol / errors, 0.2)[rows]
        again, by_mean_again = differentiate(boxes.rows(rows), logs[rows], effort.to_reach(rtol).rows(rows))
        is_better = again.error < errors[rows]
        put(gradients, rows[is_better], take(again, is_better))
        by_mean[rows[is_better]] = by_mean_again[is_better]
    return gradients, by_mean


def _on_fixed_points(boxes: Boxes, effort: Effort) -> Scores:
    """The scores by a matrix. For an ordinary box, one pass over the points gives log and gradient."""
    sizes = abs(np.hstack([boxes.lower, boxes.upper]))
    largest = np.where(sizes < np.inf, sizes, -1.0).max(axis=1)
    is_ordinary = (largest >= 0.0) & (largest < HUGE_LIMIT) & (boxes.widths.min(axis=1) >= NARROW)
    return either(
        is_ordinary,
        lambda rows: _in_one_pass(boxes.rows(rows), effort.rows(rows)),
        lambda rows: _after_values(_of_matrices, boxes.size, boxes.rows(rows), effort.rows(rows)),
    )


def _in_one_pass(boxes: Boxes, effort: Effort) -> Scores:
    (by_limits, by_cov, errors), logs = with_logs(boxes, effort)
    scores = Scores(
        np.minimum(logs, 0.0), by_limits, 0.0 - by_limits.sum(axis=1), by_cov, np.zeros(len(logs)), errors
    )
    errors[(errors < np.inf) & (boxes.corr.least_variance() < TOO_ROUGH_BELOW)] = REGULARISED_ERROR
    if len(rows := np.flatnonzero(errors == np.inf)):
        put(scores, rows, _after_values(_of_matrices, boxes.size, boxes.rows(rows), effort.rows(rows)))
    return scores


def _of_models(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    def underflowed(rows: Rows) -> ModelGradients:
        count, factors = len(logs[rows]), model_of(boxes.corr).loadings.shape[1]
        return ModelGradients(np.zeros((count, boxes.size, BY_LOADINGS + factors)), np.zeros(count))

    by_variable, errors = either(
        boxes.union_bound() > LEAST_OUTSIDE,
        lambda rows: DRIVER.walk(MODEL_GRADIENT, boxes.rows(rows), effort.rows(rows), logs[rows]),
        underflowed,
    )
    derivatives = by_variable.transpose(0, 2, 1)
    by_cov = np.hstack([derivatives[:, BY_LOADINGS:], derivatives[:, BY_VARIANCE, None]])
    return Gradients(derivatives[:, :BY_MEAN], by_cov, errors), derivatives[:, BY_MEAN]


def _of_matrices(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    if boxes.widths.min() < NARROW:
        return _by_widening(boxes, logs, effort)
    gradients = DRIVER.walk_by_structure(GRADIENT, boxes, effort, logs)
    return gradients, 0.0 - gradients.limits.sum(axis=1)


def _by_widening(boxes: Boxes, logs: Array, effort: Effort) -> tuple[Gradients, Array]:
    """The derivatives for boxes with narrow sides.

    Their limits have derivatives of about ±1/width, which cancel in all the others. So a side is widened
    about its middle, as far as the density stays nearly linear across it. That leaves the derivative d by its
    middle as it was, and those by its limits are then d/2 ± 1/width.
    """
    depths = np.maximum(np.log(np.where(boxes.widths < NARROW, boxes.widths, 1.0)).sum(axis=1) - logs, 0.0)
    least_widths = (NARROW * np.sqrt(boxes.corr.least_variance()) / (1.0 + np.sqrt(depths)))[:, None]
    margins = np.where(boxes.widths < least_widths, 0.5 * (least_widths - boxes.widths), 0.0)
    lower, upper, is_widened = boxes.lower - margins, boxes.upper + margins, margins > 0.0
    is_widened &= upper > lower
    wide = Boxes(lower, upper, np.where(is_widened, upper - lower, boxes.widths), boxes.corr)
    log_ratios = np.where(is_widened, np.log(wide.widths) - np.log(boxes.widths), 0.0)
    gradients = DRIVER.walk_by_structure(GRADIENT, wide, effort, logs + log_ratios.sum(axis=1))
    by_middle, largest = gradients.limits.sum(axis=1), gradients.largest()
    narrow = 0.5 * by_middle[:, None] + np.array([[-1.0], [1.0]]) / boxes.widths[:, None]
    gradients.limits[:] = np.where(is_widened[:, None], narrow, gradients.limits)
    gradients.error[:] *= np.where(is_widened.any(axis=1), largest / gradients.largest(), 1.0)
    return gradients, 0.0 - by_middle
