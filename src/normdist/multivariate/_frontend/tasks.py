"""What each function for a probability or a density does with a batch of valid rows."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, either, put, rows_with_any
from normdist.multivariate._covariance.density import Densities
from normdist.multivariate._covariance.observed_factors import ModelDensities
from normdist.multivariate._drivers import noncentral, student
from normdist.multivariate._drivers.critical import critical_values
from normdist.multivariate._drivers.driver import blocks_of
from normdist.multivariate._drivers.noncentral import Shifted
from normdist.multivariate._drivers.rounding import ROUNDING
from normdist.multivariate._fixed import value as fixed
from normdist.multivariate._frontend import observed, rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, critical_checks, limit_checks, rows_of
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.standardise import Ends, standardised, with_shifts, within_range
from normdist.multivariate._frontend.task import Options, Outcome, Shortfalls, Task
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.boxes import Boxes, widths_between
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.student import log_kernels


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
    vectors, covariances, shifts = with_shifts(vectors, covariances)
    df, boxes, log_scales = _degrees(vectors), standardised(vectors, covariances, ends), None
    if df is not None and np.count_nonzero(boxes.widths) < boxes.widths.size:  # which may be by overflow
        vectors, log_scales = within_range(vectors, covariances, ends)
        boxes = standardised(vectors, covariances, ends)
    effort, notice = options.effort(vectors, covariances)
    answers, errors = _solved(False, fields, boxes, shifts, df, covariances, effort)
    if options.points and "error" in fields:
        answers = fixed.with_stated_errors(answers, boxes, options.points)
    if df is not None and log_scales is not None:
        log = answers.log - np.where(log_scales > 0.0, df * log_scales, 0.0)
        answers = answers._replace(value=np.where(log_scales > 0.0, np.exp(log), answers.value), log=log)
    shortfalls = Shortfalls(errors, effort.ledger, None if options.atol is None else answers.value)
    return Outcome([getattr(answers, field) for field in fields], shortfalls, notice)


def _outside(fields: Sequence[str], options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    vectors, covariances, shifts = with_shifts(vectors, covariances)
    boxes, (effort, _) = standardised(vectors, covariances), options.effort(vectors, covariances)
    answers, errors = _solved(True, fields, boxes, shifts, _degrees(vectors), covariances, effort)
    errors = np.where((answers.value > 0.0) | ("log" in fields), errors, 0.0)
    return Outcome(
        [getattr(answers, field) for field in fields], Shortfalls(errors, effort.ledger, answers.value)
    )


def _solved(
    is_outside: bool,
    fields: Sequence[str],
    boxes: Boxes,
    shifts: Array | None,
    df: Array | None,
    covariances: Covariances,
    effort: Effort,
) -> tuple[Answers, Array]:
    """P or 1 − P, and the errors that passed their tolerances."""
    if shifts is None or df is None:
        problem, solve = (
            rounding.problem_of(boxes, covariances, effort),
            student.outside if is_outside else student.inside,
        )
        answers = (
            student.outside(problem, df, effort)
            if is_outside
            else student.inside(problem, df, effort, "log" in fields)
        )
        return rounding.judged(
            answers, partial(_again, solve, df, effort), problem, effort, covariances, "error" in fields
        )
    answers, errors = Answers.certain(len(df)), np.zeros(len(df))
    if len(rows := np.flatnonzero(~shifts.any(axis=1))):
        central, errors[rows] = _solved(
            is_outside, fields, boxes.rows(rows), None, df[rows], covariances.rows(rows), effort.rows(rows)
        )
        put(answers, rows, central)
    rows = np.flatnonzero(shifts.any(axis=1))
    found, errors[rows] = _noncentral(
        is_outside, fields, Shifted(boxes, shifts, df).rows(rows), covariances.rows(rows), effort.rows(rows)
    )
    put(answers, rows, found)
    return answers, errors


def _noncentral(
    is_outside: bool, fields: Sequence[str], shifted: Shifted, covariances: Covariances, effort: Effort
) -> tuple[Answers, Array]:
    """The answers for the noncentral t, and the errors that passed their tolerances."""
    solve = noncentral.outside if is_outside else partial(noncentral.inside, with_log="log" in fields)

    def again(rows: Array, _: Reduced) -> Answers:
        part = shifted.rows(rows)
        moved = part.boxes._replace(corr=part.boxes.corr.shrunk(ROUNDING))
        return solve(part._replace(boxes=moved), effort.rows(rows)._replace(is_reported=False))

    # A box that is empty as it stands may not be once it is shifted, so the blocks are those of a cube.
    lower, upper = (np.where(np.isfinite(side), end, side) for side, end in zip(shifted.boxes, (-1.0, 1.0)))
    blocks = blocks_of(Boxes(lower, upper, widths_between(lower, upper), shifted.boxes.corr), effort)
    return rounding.judged(solve(shifted, effort), again, blocks, effort, covariances, "error" in fields)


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
    vectors, covariances, shifts = with_shifts(vectors, covariances)
    effort, notice = options.effort(vectors, covariances)

    def shifted(rows: Rows) -> Answers:
        assert shifts is not None
        boxes, log_widths = observed.as_narrow_sides(rows_of(vectors, rows), covariances.rows(rows))
        answers = noncentral.inside(
            Shifted(boxes, shifts[rows], vectors["df"][rows, 0]), effort.rows(rows), True
        )
        return answers._replace(log=answers.log - log_widths)

    answers = either(
        np.zeros(len(effort.rtol), bool) if shifts is None else rows_with_any(shifts != 0.0),
        shifted,
        lambda rows: _by_conditioning(rows_of(vectors, rows), covariances.rows(rows), effort.rows(rows)),
    )
    return Outcome([answers.log], Shortfalls(effort.shortfalls(answers), effort.ledger), notice)


def _by_conditioning(vectors: Vectors, covariances: Covariances, effort: Effort) -> Answers:
    """The answers for the variables that are not observed, but with the whole log likelihood."""
    rest, df = observed.conditioned(vectors, covariances, bool(effort.points)), _degrees(vectors)
    boxes, rest_df = (rest.boxes, None) if df is None else rest.for_student(df)

    def of_rest(rows: Array, variables: Array) -> Answers:
        problem = blocks_of(boxes.part(rows, variables), effort)
        return student.inside(
            problem, None if rest_df is None else rest_df[rows], effort.rows(rows), with_log=True
        )

    answers = observed.by_count(observed.are_limited(boxes), of_rest)
    error = np.where(answers.falls_short(0.0), answers.error, 0.0)  # less the rounding of a log that is gone
    return answers._replace(log=observed.log_likelihoods(rest.log_densities(df), answers.log), error=error)


def _density(in_logs: bool, vectors: Vectors, densities: Densities | ModelDensities) -> Outcome:
    vectors, log_scales = observed.brought_near(vectors, vectors["x"], densities.deviations)
    logs = densities.logs(vectors["x"] - vectors["mean"])
    if (df := _degrees(vectors)) is not None:
        half_squares, counts = densities.constants - logs, np.full(len(df), vectors["x"].shape[1])
        of_t = densities.constants + log_kernels(df, counts, half_squares, log_scales)
        logs = np.where((df < np.inf) & np.isfinite(logs), of_t, logs)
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
