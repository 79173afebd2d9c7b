"""What each public function does with a batch of valid rows."""

from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate import _complement, _critical, _density, _gradient
from normdist.multivariate._boxes import LOG_ROUNDING, LOOSEST_EXACT, Answers, Boxes, Effort
from normdist.multivariate._covariance import Covariances
from normdist.multivariate._rows import Outcome, Task, Vectors

VALUE, LOG, ALL = slice(0, 1), slice(1, 2), slice(0, 4)  # of the fields of `Answers`
Ends = tuple[str, str]  # the arguments that hold the lower and the upper limits
BELOW, ABOVE, BETWEEN = ("", "x"), ("x", ""), ("lower", "upper")


def probability(ends: Ends, fields: slice, rtol: float, points: int | None = None) -> Task:
    return Task(
        partial(_inside, ends, fields, rtol, points),
        partial(_constant, fields.stop - fields.start),
        _box_checks,
    )


def outside(rtol: float) -> Task:
    return Task(partial(_outside, rtol), partial(_constant, 1), _box_checks)


def gradient(rtol: float, points: int | None) -> Task:
    return Task(partial(_slopes, rtol, points), _gradient_width, _box_checks)


def density(in_logs: bool) -> Task:
    return Task(partial(_density_of, in_logs), partial(_constant, 1), _limit_checks, _with_factors)


def critical_value(sides: int) -> Task:
    return Task(partial(_critical_of, sides), partial(_constant, 1), _critical_checks)


def _constant(width: int, size: int) -> int:
    return width


def _gradient_width(size: int) -> int:
    return 1 + size * (3 + size)


def _limit_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    mean = vectors["mean"]
    return {
        f"{name} - mean must have a limit": np.isnan(v - mean) for name, v in vectors.items() if v is not mean
    }


def _box_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    checks = _limit_checks(vectors, covariances)
    if "lower" in vectors and "upper" in vectors:
        checks["lower must not exceed upper"] = vectors["lower"] > vectors["upper"]
    return checks


def _critical_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    alpha = vectors["alpha"]
    return {
        "alpha must be in [0, 1]": ~((alpha >= 0.0) & (alpha <= 1.0)),
        "cov must have variances above 0": covariances.deviations == 0.0,
    }


def _standardised(vectors: Vectors, covariances: Covariances, ends: Ends = BETWEEN) -> Boxes:
    """A constant is inside or it is not."""
    mean, deviations = vectors["mean"], covariances.deviations
    lower, upper = (vectors.get(name) for name in ends)
    lower = np.full(mean.shape, -np.inf) if lower is None else lower - mean
    upper = np.full(mean.shape, np.inf) if upper is None else upper - mean
    if deviations.all():
        return Boxes(lower / deviations, upper / deviations, covariances.corr)
    reach = np.where((lower < 0.0) & (upper >= 0.0), np.inf, 0.0)
    is_constant = deviations == 0.0
    return Boxes(
        np.where(is_constant, -reach, lower / deviations),
        np.where(is_constant, reach, upper / deviations),
        covariances.corr,
    )


def _shortfalls(answers: Answers, effort: Effort) -> Array | None:
    if effort.points or answers.error.max() <= LOOSEST_EXACT:
        return None
    return np.where(answers.misses(effort.rtol), answers.error, 0.0)


def _inside(
    ends: Ends, fields: slice, rtol: float, points: int | None, vectors: Vectors, covariances: Covariances
) -> Outcome:
    boxes = _standardised(vectors, covariances, ends)
    effort = Effort(np.full(len(boxes.lower), rtol), points)
    answers = _complement.inside(boxes, effort, fields != VALUE)
    return Outcome(np.array(answers[fields], float).T, _shortfalls(answers, effort))


def _outside(rtol: float, vectors: Vectors, covariances: Covariances) -> Outcome:
    boxes = _standardised(vectors, covariances)
    effort = Effort(np.full(len(boxes.lower), rtol))
    answers = _complement.outside(boxes, effort)
    return Outcome(answers.value[:, None], _shortfalls(answers, effort))


def unjudged(
    is_outside: bool, rtol: float, atol: float, vectors: Vectors, covariances: Covariances
) -> Outcome:
    boxes = _standardised(vectors, covariances)
    effort = Effort(np.full(len(boxes.lower), rtol), atol=atol)
    answers = _complement.outside(boxes, effort) if is_outside else _complement.inside(boxes, effort, True)
    return Outcome(np.array(answers[:3]).T)


def _slopes(rtol: float, points: int | None, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The log, then the slopes by lower, upper, mean and cov: NaN where the probability is 0."""
    boxes = _standardised(vectors, covariances)
    count, size = boxes.lower.shape
    effort = Effort(np.full(count, rtol), points)
    answers = _complement.inside(boxes, effort, True)
    table, errors = np.full((count, _gradient_width(size)), np.nan), _shortfalls(answers, effort)
    table[:, 0], errors = answers.log, np.zeros(count) if errors is None else errors
    if len(rows := np.flatnonzero(answers.log > -np.inf)):
        slopes = _gradient.slopes(boxes.rows(rows), answers.log[rows], effort.rows(rows))
        units = np.where(covariances.deviations > 0.0, 1.0 / covariances.deviations, 0.0)
        units = np.broadcast_to(units, (count, size))[rows]
        lower, upper = (slopes.limits * units[:, None] + 0.0).transpose(1, 0, 2)  # never −0.0
        cov = slopes.cov * (units[:, None] * units[:, :, None]) + 0.0
        table[rows, 1:] = np.hstack([lower, upper, 0.0 - (lower + upper), cov.reshape(len(rows), -1)])
        slopes.error[:] -= 0.1 * LOG_ROUNDING * answers.log[rows]  # each is a ratio, taken in logs
        is_short = (slopes.error > max(_gradient.LOOSER * rtol, 1e-7)) & (not points)
        errors[rows] = np.maximum(errors[rows], np.where(is_short, slopes.error, 0.0))
    return Outcome(table, errors)


def _with_factors(covariances: Covariances) -> tuple[Array, Array, Array]:
    return covariances.deviations, *_density.factors(covariances)


def _density_of(in_logs: bool, vectors: Vectors, prepared: tuple[Array, Array, Array]) -> Outcome:
    deviations, factors, is_indefinite = prepared
    logs = _density.log_densities(vectors["x"] - vectors["mean"], deviations, factors)[:, None]
    notice = (
        "cov is singular to within its rounding, so the density is taken as inf on its support and 0 off it"
    )
    return Outcome(logs if in_logs else np.exp(logs), notice=notice if is_indefinite.any() else None)


def _critical_of(sides: int, vectors: Vectors, covariances: Covariances) -> Outcome:
    limits, errors = _critical.critical_values(vectors["alpha"][:, 0].copy(), covariances.corr, sides)
    return Outcome(limits[:, None], np.where(errors > 2.0 * _critical.RTOL, errors, 0.0))
