"""The moments of the normal given that it lies in a box, in the arguments' units."""

from functools import partial
from typing import NamedTuple

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array
from normdist._arrays.silently import silently
from normdist.multivariate._batches import either, rows_with_any
from normdist.multivariate._drivers.driver import MOMENTS
from normdist.multivariate._drivers.gradient import finish_values, first_values
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._frontend import observed, rounding
from normdist.multivariate._frontend.checks import Vectors, box_checks, rows_of
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Options, Outcome, Shortfalls, Task
from normdist.multivariate._lattice.moments import CONTROLLED_WORK
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

EXACT_ERROR = 1e-12  # the bound of `truncated.var`, which also serves where there is no limit


class Found(NamedTuple):
    mean: Array
    cov: Array
    log: Array
    error: Array
    shortfall: Array  # the error of the probability where that passed its tolerance, and else 0
    is_impossible: Array  # whether the observed values are


def origins_and_units(
    vectors: Vectors, deviations: Array, origins: Array, is_fraction: Array
) -> tuple[Array, Array]:
    """Each variable is its origin plus its unit times its offset. The `origins` given are standardised."""
    lower, upper = vectors["lower"], vectors["upper"]
    origins = np.where(is_fraction, lower, vectors["mean"] + deviations * origins)
    return origins, np.where(is_fraction, upper - lower, deviations)


def are_independent(covariances: Covariances) -> Array:
    """Whether each matrix is diagonal, with no constant."""
    corr = covariances.corr.dense()
    is_diagonal: Array = np.count_nonzero(corr, axis=(1, 2)) == corr.shape[1]
    return is_diagonal & covariances.deviations.all(axis=1)


def moments(options: Options) -> Task:
    return Task(partial(_moments, options), box_checks, ("n", "nn", "", ""), has_small_rows=options.density)


def _moments(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `Moments`. All but the log are NaN where the box, or an observed value, is impossible."""
    effort, notice = options.effort(vectors, covariances, 1.0 + CONTROLLED_WORK)
    found = either(
        rows_with_any(observed.are_observed(vectors)),
        lambda rows: _given_observed(
            rows_of(vectors, rows), covariances.rows(rows), effort.rows(rows), options.density
        ),
        lambda rows: _of_rows(rows_of(vectors, rows), covariances.rows(rows), effort.rows(rows)),
    )
    found.error[:] += rounding.of_derivatives(covariances)
    is_short = (found.error > max(options.rtol, LOOSEST_QUADRATURE)) & (not effort.points)
    return Outcome(
        found[:4],
        Shortfalls(np.maximum(np.where(is_short, found.error, 0.0), found.shortfall), effort.ledger),
        notice,
        _reasons(found, vectors, options),
    )


def _reasons(found: Found, vectors: Vectors, options: Options) -> dict[str, Array]:
    """Why some rows have no moments. A box whose own limits make it empty needs no explanation."""
    is_plainly_empty = rows_with_any((vectors["lower"] == np.inf) | (vectors["upper"] == -np.inf))
    is_undefined = rows_with_any(np.isnan(found.mean)) & ~is_plainly_empty
    no_point = "no point fell inside the box, which is empty or needs more points"
    return {
        "cov cannot produce the observed values": found.is_impossible,
        no_point if options.points else "no probability was found in the box": is_undefined,
    }


def _given_observed(vectors: Vectors, covariances: Covariances, effort: Effort, with_density: bool) -> Found:
    rest = observed.conditioned(vectors, covariances)
    size, deviations = rest.boxes.size, np.broadcast_to(rest.covariances.deviations, rest.is_observed.shape)

    def of_rest(rows: Array, variables: Array) -> Found:
        boxes, places = rest.boxes.part(rows, variables), (rows[:, None], variables)
        of_variables = rest.covariances._replace(deviations=deviations[places], corr=boxes.corr)
        found = _of_boxes(
            boxes, {name: v[places] for name, v in rest.vectors.items()}, of_variables, effort.rows(rows)
        )
        return found._replace(
            mean=observed.spread(found.mean, variables, size),
            cov=observed.spread(found.cov, variables, size, 2),
        )

    mean, cov, log, error, shortfall, _ = observed.by_count(
        ~rest.is_observed | (rest.boxes.widths == 0.0), of_rest
    )
    mean = np.where(rest.is_observed, vectors["lower"], mean)
    mean[log == -np.inf], cov[log == -np.inf] = np.nan, np.nan
    # A box that is x deviations out magnifies an error in its limits by x².
    error = error + rest.conditioning.errors() * (1.0 - 2.0 * log)
    is_impossible = rest.half_squares == np.inf
    if not with_density:
        return Found(mean, cov, np.full(len(log), -np.inf), error, np.zeros(len(log)), is_impossible)
    return Found(
        mean, cov, observed.log_likelihoods(rest.log_densities(), log), error, shortfall, is_impossible
    )


def _of_rows(vectors: Vectors, covariances: Covariances, effort: Effort) -> Found:
    return _of_boxes(standardised(vectors, covariances), vectors, covariances, effort)


def _of_boxes(boxes: Boxes, vectors: Vectors, covariances: Covariances, effort: Effort) -> Found:
    count, size = boxes.lower.shape
    deviations = np.broadcast_to(covariances.deviations, (count, size))
    answers = first_values(boxes, effort)
    mean, cov = np.full((count, size), np.nan), np.full((count, size, size), np.nan)
    error, is_free = np.full(count, np.nan), ~observed.are_limited(boxes).any(axis=1)
    is_limited, is_independent = (answers.log > -np.inf) & ~is_free, are_independent(covariances)

    if len(rows := np.flatnonzero(is_free)):
        mean[rows], error[rows] = vectors["mean"][rows], EXACT_ERROR
        cov[rows] = boxes.corr.rows(rows).dense() * (deviations[rows, None] * deviations[rows, :, None]) + 0.0

    if len(rows := np.flatnonzero(is_limited & is_independent)):
        given = *(vectors[name][rows] for name in ("lower", "upper", "mean")), deviations[rows]
        mean[rows], error[rows] = silently(truncated.mean, *given), EXACT_ERROR
        cov[rows] = np.where(np.eye(size, dtype=bool), silently(truncated.var, *given)[..., None], 0.0)

    if len(rows := np.flatnonzero(is_limited & ~is_independent)):
        offsets = DRIVER.walk_by_structure(MOMENTS, boxes.rows(rows), effort.rows(rows), answers.log[rows])
        row_vectors = rows_of(vectors, rows)
        origins, units = origins_and_units(
            row_vectors, deviations[rows], offsets.origins, offsets.is_fraction
        )
        mean[rows] = np.clip(origins + units * offsets.mean, row_vectors["lower"], row_vectors["upper"])
        cov[rows] = offsets.cov * (units[:, None] * units[:, :, None]) + 0.0
        error[rows] = offsets.error
    finish_values(answers, boxes, effort)
    return Found(mean, cov, answers.log, error, effort.shortfalls(answers), np.zeros(count, bool))
