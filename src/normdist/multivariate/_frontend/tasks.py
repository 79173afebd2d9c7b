"""What each public function does with a batch of valid rows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._covariance import density
from normdist.multivariate._covariance.checking import Covariances
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._drivers import normal, student
from normdist.multivariate._drivers.choice import blocks_of
from normdist.multivariate._drivers.critical import critical_values
from normdist.multivariate._drivers.gradient import REGULARISED_ERROR, log_gradients
from normdist.multivariate._drivers.rounding import with_rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, critical_checks, limit_checks
from normdist.multivariate._frontend.standardise import Ends, standardised, within_range
from normdist.multivariate._frontend.task import Options, Outcome, Task
from normdist.multivariate._lattice.gradient import REVERSE_WORK
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import Reduced, reduced
from normdist.multivariate._problem.effort import Effort

GRADIENT_RTOL = 10.0  # as a multiple of the value's
LOOSEST_GRADIENT_QUADRATURE = 1e-7
VALUE_SHARE = 0.4  # of the work, for the probability that a gradient or the moments need


def probability(ends: Ends, fields: Sequence[str], options: Options) -> Task:
    """`fields` names those of `Answers` that are wanted."""
    return Task(partial(_inside, ends, fields, options), box_checks, (0,) * len(fields))


def outside(options: Options) -> Task:
    return Task(partial(_outside, options), box_checks)


def log_gradient(options: Options) -> Task:
    return Task(partial(_log_gradient, options), box_checks, (0, 1, 1, 1, 2))


def log_density(in_logs: bool) -> Task:
    return Task(partial(_density, in_logs), limit_checks, prepare=density.prepared_densities, is_light=True)


def critical_value(sides: int, options: Options) -> Task:
    return Task(partial(_critical_value, sides, options), critical_checks)


def _degrees(vectors: Vectors) -> Array | None:
    return vectors["df"][:, 0] if "df" in vectors else None


def shortfalls(answers: Answers, effort: Effort) -> Array:
    """The errors that passed the tolerance, and 0 for the rest."""
    if effort.points or answers.error.max() <= LOOSEST_QUADRATURE:
        return np.zeros(len(answers.error))
    return np.where(answers.falls_short(effort.rtol), answers.error, 0.0)


def _inside(
    ends: Ends, fields: Sequence[str], options: Options, vectors: Vectors, covariances: Covariances
) -> Outcome:
    df, log_scales = _degrees(vectors), None
    if df is not None:
        vectors, log_scales = within_range(vectors, covariances, ends)
    boxes = standardised(vectors, covariances, ends)
    effort, notice = options.effort(*boxes.lower.shape)
    problem = blocks_of(boxes, effort)
    answers = student.inside(problem, df, effort, with_log="log" in fields)
    errors = shortfalls(answers, effort)

    def solve_again(rows: Array, moved: Reduced) -> Answers:
        return student.inside(moved, None if df is None else df[rows], effort.rows(rows))

    if "error" in fields:
        is_exact = np.broadcast_to((covariances.deviations == 1.0).all(axis=1), len(errors))
        answers = with_rounding(answers, problem, is_exact, solve_again)
    if df is not None and log_scales is not None and log_scales.any():
        log = answers.log - np.where(log_scales > 0.0, df * log_scales, 0.0)
        answers = answers._replace(value=np.where(log_scales > 0.0, np.exp(log), answers.value), log=log)
    return Outcome([getattr(answers, field) for field in fields], errors, notice)


def _outside(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    boxes = standardised(vectors, covariances)
    effort, _ = options.effort(*boxes.lower.shape)
    answers = student.outside(reduced(boxes), _degrees(vectors), effort)
    return Outcome([answers.value], np.where(answers.value > 0.0, shortfalls(answers, effort), 0.0))


def _log_gradient(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `LogGradient`, in the arguments' units. The derivatives are NaN where P is 0."""
    boxes = standardised(vectors, covariances)
    count, size = boxes.lower.shape
    effort, notice = options.effort(count, size, 2.0 + REVERSE_WORK)
    answers = normal.inside(blocks_of(boxes, effort), effort.share(VALUE_SHARE), with_log=True)
    errors = shortfalls(answers, effort)
    by_limits, by_mean = np.full((count, 2, size), np.nan), np.full((count, size), np.nan)
    by_cov = np.full((count, size, size), np.nan)
    if len(rows := np.flatnonzero(answers.log > -np.inf)):
        own = effort.to_reach(GRADIENT_RTOL * effort.rtol).rows(rows)
        gradients, by_standard_mean = log_gradients(boxes.rows(rows), answers.log[rows], own)
        units = np.where(covariances.deviations > 0.0, 1.0 / covariances.deviations, 0.0)
        units = np.broadcast_to(units, (count, size))[rows]
        by_limits[rows] = gradients.limits * units[:, None] + 0.0  # never −0.0
        by_mean[rows] = by_standard_mean * units + 0.0
        by_cov[rows] = gradients.cov * (units[:, None] * units[:, :, None]) + 0.0
        error = gradients.error - 0.1 * LOG_ROUNDING * answers.log[rows]  # each is a ratio, taken in logs
        error[np.isnan(error)] = np.inf
        if not effort.points:
            is_short = error > np.maximum(own.rtol, LOOSEST_GRADIENT_QUADRATURE)
            errors[rows] = np.maximum(errors[rows], np.where(is_short, error, 0.0))
        elif (error >= REGULARISED_ERROR).any():
            notice = "the derivatives may have no correct digit: cov is nearly singular, or points is too few"
    return Outcome([answers.log, by_limits[:, 0], by_limits[:, 1], by_mean, by_cov], errors, notice)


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
    effort, _ = options.effort(*vectors["alpha"].shape)
    limits, errors = critical_values(alphas, Dense(covariances.corr), _degrees(vectors), sides, effort)
    return Outcome(
        [limits], np.where(errors > np.maximum(2.0 * effort.rtol, LOOSEST_QUADRATURE), errors, 0.0)
    )
