"""What each public function does with a batch of valid rows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance import density
from normdist.multivariate._covariance.checking import Covariances
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._drivers import student
from normdist.multivariate._drivers.choice import blocks_of
from normdist.multivariate._drivers.critical import critical_values
from normdist.multivariate._drivers.gradient import GRADIENT_RTOL, REGULARISED_ERROR, scores
from normdist.multivariate._drivers.rounding import with_rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, critical_checks, limit_checks
from normdist.multivariate._frontend.standardise import Ends, standardised, within_range
from normdist.multivariate._frontend.task import Options, Outcome, Task
from normdist.multivariate._lattice.gradient import REVERSE_WORK
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import Reduced, reduced
from normdist.multivariate._problem.boxes import Boxes

LOOSEST_GRADIENT_QUADRATURE = 1e-7
POINT_WIDTH = 1e-30  # stands in for the width between equal limits


def probability(ends: Ends, fields: Sequence[str], options: Options) -> Task:
    """`fields` names those of `Answers` that are wanted."""
    return Task(partial(_inside, ends, fields, options), box_checks, (0,) * len(fields))


def outside(options: Options) -> Task:
    return Task(partial(_outside, options), box_checks)


def log_gradient(options: Options) -> Task:
    return Task(partial(_log_gradient, options), box_checks, (0, 1, 1, 1, 2))


def gradient(options: Options) -> Task:
    return Task(partial(_gradient, options), box_checks, (0, 1, 1, 1, 2))


def log_density(in_logs: bool) -> Task:
    return Task(partial(_density, in_logs), limit_checks, prepare=density.prepared_densities, is_light=True)


def critical_value(sides: int, options: Options) -> Task:
    return Task(partial(_critical_value, sides, options), critical_checks)


def _degrees(vectors: Vectors) -> Array | None:
    return vectors["df"][:, 0] if "df" in vectors else None


def _inside(
    ends: Ends, fields: Sequence[str], options: Options, vectors: Vectors, covariances: Covariances
) -> Outcome:
    df, boxes, log_scales = _degrees(vectors), standardised(vectors, covariances, ends), None
    if df is not None and np.count_nonzero(boxes.widths) < boxes.widths.size:  # which may be by overflow
        vectors, log_scales = within_range(vectors, covariances, ends)
        boxes = standardised(vectors, covariances, ends)
    effort, notice = options.effort(vectors)
    problem = blocks_of(boxes, effort)
    answers = student.inside(problem, df, effort, with_log="log" in fields)
    errors = effort.shortfalls(answers)

    def solve_again(rows: Array, moved: Reduced) -> Answers:
        return student.inside(moved, None if df is None else df[rows], effort.rows(rows))

    if "error" in fields:
        is_exact = np.broadcast_to((covariances.deviations == 1.0).all(axis=1), len(errors))
        answers = with_rounding(answers, problem, is_exact, solve_again)
    if df is not None and log_scales is not None:
        log = answers.log - np.where(log_scales > 0.0, df * log_scales, 0.0)
        answers = answers._replace(value=np.where(log_scales > 0.0, np.exp(log), answers.value), log=log)
    return Outcome([getattr(answers, field) for field in fields], errors, notice)


def _outside(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    boxes = standardised(vectors, covariances)
    effort, _ = options.effort(vectors)
    answers = student.outside(reduced(boxes), _degrees(vectors), effort)
    return Outcome([answers.value], np.where(answers.value > 0.0, effort.shortfalls(answers), 0.0))


def _log_gradient(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `LogGradient`."""
    return _scores(options, standardised(vectors, covariances), vectors, covariances)


def _gradient(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `Gradient`, as P times those of `LogGradient`.

    Equal limits leave no probability, but a derivative by those limits: it is that of a very narrow side.
    """
    boxes = standardised(vectors, covariances)
    is_point = (
        (vectors["lower"] == vectors["upper"]) & np.isfinite(boxes.lower) & (covariances.deviations > 0.0)
    )
    is_empty = is_point.any(axis=1)
    (log, *by_log), errors, notice = _scores(
        options, boxes._replace(widths=np.where(is_point, POINT_WIDTH, boxes.widths)), vectors, covariances
    )
    has_limit = is_point & (is_point.sum(axis=1, keepdims=True) == 1)
    is_kept = [~is_empty[:, None] | has_limit] * 2 + [~is_empty[:, None], ~is_empty[:, None, None]]
    derivatives = []
    for values, kept in zip(by_log, is_kept):
        logs = log.reshape(-1, *[1] * (values.ndim - 1))
        # P may underflow though its product with a derivative does not.
        products = np.where(
            logs > -700.0, np.exp(logs) * values, np.sign(values) * np.exp(logs + np.log(abs(values)))
        )
        derivatives.append(np.where(kept & (logs > -np.inf), products + 0.0, 0.0))
    return Outcome([np.where(is_empty, 0.0, np.exp(log)), *derivatives], errors, notice)


def _scores(options: Options, boxes: Boxes, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The log and its derivatives, in the arguments' units."""
    effort, notice = options.effort(vectors, 1.0 + REVERSE_WORK)
    log, by_limits, by_mean, by_cov, errors, gradient_errors = scores(boxes, effort)
    gradient_errors[np.isnan(gradient_errors)] = np.inf
    if not effort.points:
        is_short = gradient_errors > max(GRADIENT_RTOL * options.rtol, LOOSEST_GRADIENT_QUADRATURE)
        errors = np.maximum(errors, np.where(is_short, gradient_errors, 0.0))
    elif gradient_errors.max() >= REGULARISED_ERROR:
        notice = "the derivatives may have no correct digit: cov is nearly singular, or points is too few"
    units = np.where(covariances.deviations > 0.0, 1.0 / covariances.deviations, 0.0)
    by_vectors = (
        values * units + 0.0 for values in (by_limits[:, 0], by_limits[:, 1], by_mean)
    )  # never −0.0
    return Outcome([log, *by_vectors, by_cov * (units[:, None] * units[:, :, None]) + 0.0], errors, notice)


def _density(in_logs: bool, vectors: Vectors, densities: density.Densities) -> Outcome:
    logs = density.log_densities(vectors["x"] - vectors["mean"], densities)
    notice = (
        "cov is singular to within its rounding, so the density is taken as inf on its support and 0 off it"
    )
    return Outcome(
        [logs if in_logs else np.exp(logs)], notice=notice if densities.is_indefinite.any() else None
    )


def _critical_value(sides: int, options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    alphas = vectors["alpha"][:, 0].copy()
    effort, _ = options.effort(vectors)
    limits, errors = critical_values(alphas, Dense(covariances.corr), _degrees(vectors), sides, effort)
    return Outcome(
        [limits], np.where(errors > np.maximum(2.0 * effort.rtol, LOOSEST_QUADRATURE), errors, 0.0)
    )
