"""What `gradient` and `log_gradient` do with a batch of valid rows."""

from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, either, filled, in_batches
from normdist.multivariate._drivers import student_gradient
from normdist.multivariate._drivers.gradient import GRADIENT_BOUND, GRADIENT_RTOL, Scores
from normdist.multivariate._drivers.noncentral import Shifted
from normdist.multivariate._drivers.sampled_gradient import REGULARISED_ERROR
from normdist.multivariate._frontend import observed, rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, rows_of
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.standardise import standardised, with_shifts
from normdist.multivariate._frontend.task import Options, Outcome, Shortfalls, Task
from normdist.multivariate._lattice.gradient import REVERSE_WORK
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort


def task(of_log: bool, options: Options, by_cov: tuple[str, ...]) -> Task:
    """The task for a gradient.

    `by_cov` has the axes of the derivatives by the matrix, or by the loadings and the variances.
    """
    evaluate = partial(_log_gradient if of_log else _gradient, options)
    return Task(evaluate, box_checks, ("", "n", "n", "n", *by_cov), has_small_rows=options.density)


def _log_gradient(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `LogGradient`."""
    vectors, covariances, shifts = with_shifts(vectors, covariances)
    effort, notice = options.effort(vectors, covariances, 1.0 + REVERSE_WORK)
    if not options.density:
        found = _scores(standardised(vectors, covariances), shifts, vectors, covariances, effort, options)
        return _outcome(found, options, effort, covariances, notice)

    def by_narrow_sides(rows: Rows) -> Scores:
        """The noncentral t has no conditional distribution of its own kind."""
        given, row_vectors = covariances.rows(rows), rows_of(vectors, rows)
        boxes, log_widths = observed.as_narrow_sides(row_vectors, given)
        found = _scores(
            boxes, None if shifts is None else shifts[rows], row_vectors, given, effort.rows(rows), options
        )
        by_limits = np.where(
            observed.are_observed(row_vectors)[:, None], -0.5 * found.by_mean[:, None], found.by_limits
        )
        return found._replace(log=found.log - log_widths, by_limits=by_limits)

    is_noncentral = filled(len(effort.rtol), shifts is not None and shifts.any(axis=1), bool)
    found = either(
        is_noncentral | (options.by_noncentrality and "df" in vectors),
        by_narrow_sides,
        lambda rows: _of_likelihoods(rows_of(vectors, rows), covariances.rows(rows), effort.rows(rows)),
    )
    return _outcome(found, options, effort, covariances, notice)


def _scores(
    boxes: Boxes,
    shifts: Array | None,
    vectors: Vectors,
    covariances: Covariances,
    effort: Effort,
    options: Options,
) -> Scores:
    df = vectors["df"][:, 0] if "df" in vectors else None
    return _of_student(boxes, shifts, df, covariances, effort, options.by_noncentrality)


def _of_student(
    boxes: Boxes,
    shifts: Array | None,
    df: Array | None,
    covariances: Covariances,
    effort: Effort,
    by_shifts: bool = False,
) -> Scores:
    """The scores with `df` degrees of freedom for each row. None is the normal."""
    if df is None:
        return covariances.scores(boxes, effort)
    problem = Shifted(boxes, np.zeros(boxes.lower.shape) if shifts is None else shifts, df)
    return either(
        df < np.inf,
        lambda rows: student_gradient.scores(
            problem.rows(rows), effort.rows(rows), covariances.scores, by_shifts
        ),
        lambda rows: covariances.scores(boxes.rows(rows), effort.rows(rows)),
    )


def _gradient(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `Gradient`, as P times those of `LogGradient`.

    Equal limits leave no probability, but a derivative by those limits: it is that of a very narrow side.
    """
    vectors, covariances, shifts = with_shifts(vectors, covariances)
    effort, notice = options.effort(vectors, covariances, 1.0 + REVERSE_WORK)
    boxes = observed.as_narrow_sides(vectors, covariances)[0]
    is_point = observed.are_observed(vectors) & (boxes.widths > 0.0) & (covariances.deviations > 0.0)
    is_empty, found = is_point.any(axis=1), _scores(boxes, shifts, vectors, covariances, effort, options)
    (log, *by_log), shortfalls, notice, _ = _outcome(found, options, effort, covariances, notice)
    has_limit, derivatives = is_point & (is_point.sum(axis=1, keepdims=True) == 1), []
    for place, values in enumerate(by_log):
        logs, is_zero = (flags.reshape(-1, *[1] * (values.ndim - 1)) for flags in (log, is_empty))
        # P may underflow though its product with a derivative does not.
        products = np.where(
            logs > -700.0, np.exp(logs) * values, np.sign(values) * np.exp(logs + np.log(abs(values)))
        )
        is_kept = ~is_zero | has_limit if place < 2 else ~is_zero
        derivatives.append(np.where(is_kept & (logs > -np.inf), products + 0.0, 0.0))
    return Outcome([np.where(is_empty, 0.0, np.exp(log)), *derivatives], shortfalls, notice)


def in_units(found: Scores, covariances: Covariances) -> Scores:
    """From the derivatives for standardised variables, those for variables with these covariances."""
    units = np.where(covariances.deviations > 0.0, 1.0 / covariances.deviations, 0.0)
    return found._replace(
        by_limits=found.by_limits * units[:, None] + 0.0,  # never −0.0
        by_mean=found.by_mean * units + 0.0,
        by_cov=covariances.in_units(found.by_cov, units),
    )


def _outcome(
    found: Scores, options: Options, effort: Effort, covariances: Covariances, notice: str | None
) -> Outcome:
    """The log and its derivatives, in the arguments' units."""
    log, by_limits, by_mean, by_cov, errors, gradient_errors = in_units(found, covariances)
    gradient_errors = np.where(np.isnan(gradient_errors), np.inf, gradient_errors)
    gradient_errors += np.where(log > -np.inf, rounding.of_derivatives(covariances), 0.0)
    if not options.points:
        is_short = gradient_errors > max(GRADIENT_RTOL * options.rtol, GRADIENT_BOUND)
        errors = np.maximum(errors, np.where(is_short, gradient_errors, 0.0))
    elif gradient_errors.max() >= REGULARISED_ERROR:
        notice = "the derivatives may have no correct digit: cov is nearly singular, or points is too few"
    return Outcome(
        [log, by_limits[:, 0], by_limits[:, 1], by_mean, *covariances.gradient_fields(by_cov)],
        Shortfalls(errors, effort.ledger),
        notice,
    )


def _of_likelihoods(vectors: Vectors, covariances: Covariances, effort: Effort) -> Scores:
    """The scores of log likelihoods, which include the density of the observed values."""
    is_observed = observed.are_observed(vectors)
    every_row, size = np.arange(len(is_observed)), is_observed.shape[1]

    def as_given(rows: Rows) -> Scores:
        smooth = covariances.rows(rows).differentiable(is_observed[rows])
        return _given_observed(rows_of(vectors, rows), smooth, effort.rows(rows))

    def as_matrices(rows: Array) -> Scores:
        given = covariances.rows(rows)
        found = _given_observed(rows_of(vectors, rows), given.as_matrices(), effort.rows(rows))
        return found._replace(by_cov=given.derivatives_from(found.by_cov))

    def as_matrices_in_batches(chosen: Rows) -> Scores:
        rows = every_row[chosen]
        return in_batches(len(rows), size * size // 8, lambda batch: as_matrices(rows[batch]))

    return either(covariances.need_matrices(is_observed), as_matrices_in_batches, as_given)


def _given_observed(vectors: Vectors, covariances: Covariances, effort: Effort) -> Scores:
    """The scores by conditioning. The derivative by an observed value is split equally between its limits."""
    rest = observed.conditioned(vectors, covariances, bool(effort.points))
    conditioning, df = rest.conditioning, vectors["df"][:, 0] if "df" in vectors else None
    boxes, rest_df = (rest.boxes, None) if df is None else rest.for_student(df)

    def of_rest(rows: Array, variables: Array) -> Scores:
        row_df = None if rest_df is None else rest_df[rows]
        found = _of_student(boxes.part(rows, variables), None, row_df, covariances, effort.rows(rows))
        return found._replace(
            by_limits=observed.spread(found.by_limits, variables, boxes.size),
            by_mean=observed.spread(found.by_mean, variables, boxes.size),
            by_cov=observed.spread(found.by_cov, variables, boxes.size, covariances.variable_axes),
        )

    found = observed.by_count(observed.are_limited(boxes), of_rest)
    log, by_limits, by_mean, by_cov, shortfalls, errors = in_units(
        found, covariances._replace(deviations=conditioning.given.deviations)
    )
    if df is None or rest_df is None:
        by_mean, by_cov = conditioning.chained(by_mean, by_cov)
    else:
        # The distance of the observed values counts by this weight, through their density and the rest's
        # scale.
        weights = np.where(
            df < np.inf, (rest_df + rest.covariances.by_log_scale(found.by_cov)) / rest.spreads(df), 1.0
        )
        scales, units = rest.scales(df)[:, None], np.exp(-rest.log_scales)[:, None]
        by_mean, by_cov = conditioning.chained(by_mean * scales, by_cov, weights)
        by_limits, by_mean = by_limits * (scales * units)[:, None], by_mean * units
    by_limits = np.where(rest.is_observed[:, None], -0.5 * by_mean[:, None], by_limits)
    errors = errors + covariances.stand_in_errors(conditioning)
    log = observed.log_likelihoods(rest.log_densities(df), log)
    for derivatives in (by_limits, by_mean, by_cov):
        derivatives[~np.isfinite(log)] = np.nan
    return Scores(log, by_limits, by_mean, by_cov, shortfalls, np.where(np.isfinite(log), errors, 0.0))
