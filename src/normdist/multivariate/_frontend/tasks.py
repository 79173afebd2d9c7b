"""What each function for a probability or a density does with a batch of valid rows."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.density import Densities
from normdist.multivariate._covariance.observed_factors import ModelDensities
from normdist.multivariate._drivers import student
from normdist.multivariate._drivers.critical import critical_values
from normdist.multivariate._drivers.driver import blocks_of
from normdist.multivariate._fixed import value as fixed
from normdist.multivariate._frontend import observed, rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, critical_checks, limit_checks
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.standardise import Ends, standardised, within_range
from normdist.multivariate._frontend.task import Options, Outcome, Shortfalls, Task
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.effort import Effort


def probability(ends: Ends, fields: Sequence[str], options: Options) -> Task:
    """The task for a box's probability. `fields` names those of `Answers` that are wanted."""
    return Task(partial(_inside, ends, fields, options), box_checks, ("",) * len(fields))


def outside(fields: Sequence[str], options: Options) -> Task:
    """The task for the probability outside a box, with these fields of `Answers`."""
    return Task(partial(_outside, fields, options), box_checks, ("",) * len(fields))


def log_likelihood(options: Options) -> Task:
    return Task(partial(_log_likelihood, options), box_checks, has_small_rows=True)


def log_density(in_logs: bool) -> Task:
    return Task(partial(_density, in_logs), limit_checks, prepare=methodcaller("densities"), is_light=True)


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
    effort, notice = options.effort(vectors, covariances)
    problem = rounding.problem_of(boxes, covariances, effort)
    answers = student.inside(problem, df, effort, with_log="log" in fields)
    answers, errors = rounding.judged(
        answers, partial(_again, student.inside, df, effort), problem, effort, covariances, "error" in fields
    )
    if options.points and "error" in fields:
        answers = fixed.with_stated_errors(answers, boxes, options.points)
    if df is not None and log_scales is not None:
        log = answers.log - np.where(log_scales > 0.0, df * log_scales, 0.0)
        answers = answers._replace(value=np.where(log_scales > 0.0, np.exp(log), answers.value), log=log)
    shortfalls = Shortfalls(errors, effort.ledger, None if options.atol is None else answers.value)
    return Outcome([getattr(answers, field) for field in fields], shortfalls, notice)


def _outside(fields: Sequence[str], options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    df, (effort, _) = _degrees(vectors), options.effort(vectors, covariances)
    problem = rounding.problem_of(standardised(vectors, covariances), covariances, effort)
    answers, errors = rounding.judged(
        student.outside(problem, df, effort),
        partial(_again, student.outside, df, effort),
        problem,
        effort,
        covariances,
        "error" in fields,
    )
    errors = np.where((answers.value > 0.0) | ("log" in fields), errors, 0.0)
    return Outcome(
        [getattr(answers, field) for field in fields], Shortfalls(errors, effort.ledger, answers.value)
    )


def _again(
    solve: Callable[[Reduced, Array | None, Effort], Answers],
    df: Array | None,
    effort: Effort,
    rows: Array,
    problem: Reduced,
) -> Answers:
    """What `solve` gives for another problem in these rows."""
    return solve(problem, None if df is None else df[rows], effort.rows(rows))


def _log_likelihood(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The log density of the observed values, plus the log probability of the rest given those."""
    rest, df = observed.conditioned(vectors, covariances, bool(options.points)), _degrees(vectors)
    boxes, rest_df = (rest.boxes, None) if df is None else rest.for_student(df)
    effort, notice = options.effort(vectors, covariances)

    def of_rest(rows: Array, variables: Array) -> Answers:
        problem = blocks_of(boxes.part(rows, variables), effort)
        return student.inside(
            problem, None if rest_df is None else rest_df[rows], effort.rows(rows), with_log=True
        )

    answers = observed.by_count(observed.are_limited(boxes), of_rest)
    return Outcome(
        [observed.log_likelihoods(rest.log_densities(df), answers.log)],
        Shortfalls(effort.shortfalls(answers), effort.ledger),
        notice,
    )


def _density(in_logs: bool, vectors: Vectors, densities: Densities | ModelDensities) -> Outcome:
    logs = densities.logs(vectors["x"] - vectors["mean"])
    notice = (
        "cov is singular to within its rounding, so the density is taken as inf on its support and 0 off it"
    )
    return Outcome([logs if in_logs else np.exp(logs)], notice=notice if densities.has_indefinite() else None)


def _critical_value(sides: int, options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    alphas = vectors["alpha"][:, 0].copy()
    effort, _ = options.effort(vectors, covariances)
    limits, errors, unfinished = critical_values(
        alphas, covariances.corr, vectors["alpha"].shape[1], _degrees(vectors), sides, effort
    )
    errors = np.where(errors > np.maximum(2.0 * effort.rtol, LOOSEST_QUADRATURE), errors, 0.0)
    notice = None
    if np.count_nonzero(errors[unfinished]):
        notice = f"the search did not converge: the relative error reached is {errors.max():.2g}"
        errors[unfinished] = 0.0
    return Outcome([limits], Shortfalls(errors, effort.ledger), notice)
