"""What each public function does with a batch of valid rows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._drivers import complement, student
from normdist.multivariate._drivers.critical import CRITICAL_RTOL, critical_values
from normdist.multivariate._frontend.checks import Vectors, box_checks, critical_checks, limit_checks
from normdist.multivariate._frontend.standardise import Ends, standardised
from normdist.multivariate._frontend.task import Outcome, Task
from normdist.multivariate._gradient.dispatch import GRADIENT_RTOL, log_gradients
from normdist.multivariate._methods import density
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.covariance import Covariances
from normdist.multivariate._problem.effort import Effort


def probability(ends: Ends, fields: Sequence[str], rtol: float, points: int | None = None) -> Task:
    """`fields` names those of `Answers` that are wanted."""
    return Task(partial(_inside, ends, fields, rtol, points), box_checks, (0,) * len(fields))


def outside(rtol: float) -> Task:
    return Task(partial(_outside, rtol), box_checks)


def gradient(rtol: float, points: int | None) -> Task:
    return Task(partial(_gradient, rtol, points), box_checks, (0, 1, 1, 1, 2))


def log_density(in_logs: bool) -> Task:
    return Task(partial(_density, in_logs), limit_checks, prepare=density.prepared_densities, is_light=True)


def critical_value(sides: int) -> Task:
    return Task(partial(_critical_value, sides), critical_checks)


def _degrees(vectors: Vectors) -> Array | None:
    return vectors["df"][:, 0] if "df" in vectors else None


def _shortfalls(answers: Answers, effort: Effort) -> Array | None:
    """The errors that passed the tolerance, and 0 for the rest."""
    if effort.points or answers.error.max() <= LOOSEST_QUADRATURE:
        return None
    return np.where(answers.falls_short(effort.rtol), answers.error, 0.0)


def _inside(
    ends: Ends,
    fields: Sequence[str],
    rtol: float,
    points: int | None,
    vectors: Vectors,
    covariances: Covariances,
) -> Outcome:
    boxes = standardised(vectors, covariances, ends)
    effort = Effort(np.full(len(boxes.lower), rtol), points=points)
    answers = student.inside(boxes, _degrees(vectors), effort, with_log="log" in fields)
    return Outcome([getattr(answers, field) for field in fields], _shortfalls(answers, effort))


def _outside(rtol: float, vectors: Vectors, covariances: Covariances) -> Outcome:
    boxes = standardised(vectors, covariances)
    effort = Effort(np.full(len(boxes.lower), rtol))
    answers = student.outside(boxes, _degrees(vectors), effort)
    return Outcome([answers.value], _shortfalls(answers, effort))


def _gradient(rtol: float, points: int | None, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `LogGradient`, in the arguments' units. The derivatives are NaN where P is 0."""
    boxes = standardised(vectors, covariances)
    count, size = boxes.lower.shape
    effort = Effort(np.full(count, rtol), points=points)
    answers = complement.inside(boxes, effort, with_log=True)
    errors = np.zeros(count) if (short := _shortfalls(answers, effort)) is None else short
    by_limits, by_cov = np.full((count, 2, size), np.nan), np.full((count, size, size), np.nan)
    if len(rows := np.flatnonzero(answers.log > -np.inf)):
        found = log_gradients(boxes.rows(rows), answers.log[rows], effort.rows(rows))
        units = np.where(covariances.deviations > 0.0, 1.0 / covariances.deviations, 0.0)
        units = np.broadcast_to(units, (count, size))[rows]
        by_limits[rows] = found.limits * units[:, None] + 0.0  # never −0.0
        by_cov[rows] = found.cov * (units[:, None] * units[:, :, None]) + 0.0
        error = found.error - 0.1 * LOG_ROUNDING * answers.log[rows]  # each is a ratio, taken in logs
        error[np.isnan(error)] = np.inf
        is_short = (error > max(GRADIENT_RTOL * rtol, 1e-7)) & (not points)
        errors[rows] = np.maximum(errors[rows], np.where(is_short, error, 0.0))
    by_lower, by_upper = by_limits.transpose(1, 0, 2)
    return Outcome([answers.log, by_lower, by_upper, 0.0 - (by_lower + by_upper), by_cov], errors)


def _density(in_logs: bool, vectors: Vectors, densities: density.Densities) -> Outcome:
    logs = density.log_densities(vectors["x"] - vectors["mean"], densities)
    notice = (
        "cov is singular to within its rounding, so the density is taken as inf on its support and 0 off it"
    )
    return Outcome(
        [logs if in_logs else np.exp(logs)], notice=notice if densities.is_indefinite.any() else None
    )


def _critical_value(sides: int, vectors: Vectors, covariances: Covariances) -> Outcome:
    limits, errors = critical_values(
        vectors["alpha"][:, 0].copy(), covariances.corr, _degrees(vectors), sides
    )
    return Outcome([limits], np.where(errors > 2.0 * CRITICAL_RTOL, errors, 0.0))
