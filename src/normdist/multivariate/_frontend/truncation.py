"""The normal given that it lies in a box, in the arguments' units: its moments, and draws from it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array
from normdist._arrays.silently import silently
from normdist.multivariate._drivers import complement
from normdist.multivariate._frontend.checks import Vectors, box_checks, first_failure
from normdist.multivariate._frontend.containers import plain_arrays
from normdist.multivariate._frontend.shapes import variable_count
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Outcome, Task
from normdist.multivariate._methods.lattice import SHIFTS
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE
from normdist.multivariate._problem.batches import BATCH_SIZE, batches
from normdist.multivariate._problem.covariance import Covariances, valid_matrix
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.reduction import reduced
from normdist.multivariate._truncation.moments import Offsets, moments_of_offsets
from normdist.multivariate._truncation.positions import frames_of
from normdist.multivariate._truncation.rejection import Sampler, Uniforms
from normdist.multivariate._truncation.structured import structured_moments

INDEPENDENT_ERROR = 1e-12  # the bound of `truncated.var`


def _origins_and_units(
    vectors: Vectors, deviations: Array, origins: Array, is_sliver: Array
) -> tuple[Array, Array]:
    """Each variable is its origin plus its unit times its offset. The `origins` given are standardised."""
    lower, upper = vectors["lower"], vectors["upper"]
    origins = np.where(is_sliver, lower, vectors["mean"] + deviations * origins)
    return origins, np.where(is_sliver, upper - lower, deviations)


def _are_independent(covariances: Covariances) -> Array:
    """Whether each matrix is diagonal, with no constant."""
    is_diagonal: Array = np.count_nonzero(covariances.corr, axis=(1, 2)) == covariances.corr.shape[1]
    return is_diagonal & covariances.deviations.all(axis=1)


def moments(rtol: float) -> Task:
    return Task(partial(_moments, rtol), box_checks, (1, 2, 0, 0))


def _moments(rtol: float, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `Moments`. All but the log are NaN where P is 0."""
    boxes = standardised(vectors, covariances)
    count, size = boxes.lower.shape
    effort, deviations = Effort(np.full(count, rtol)), np.broadcast_to(covariances.deviations, (count, size))
    answers = complement.inside(boxes, effort, with_log=True)
    mean, cov, error = (
        np.full((count, size), np.nan),
        np.full((count, size, size), np.nan),
        np.full(count, np.nan),
    )
    is_possible, is_independent = answers.log > -np.inf, _are_independent(covariances)
    if len(rows := np.flatnonzero(is_possible & is_independent)):
        given = *(vectors[name][rows] for name in ("lower", "upper", "mean")), deviations[rows]
        mean[rows], error[rows] = silently(truncated.mean, *given), INDEPENDENT_ERROR
        cov[rows] = np.where(np.eye(size, dtype=bool), silently(truncated.var, *given)[..., None], 0.0)

    def put(rows: Any, origins: Array, is_sliver: Array, found: Offsets) -> None:
        own = {name: value[rows] for name, value in vectors.items()}
        origins, units = _origins_and_units(own, deviations[rows], origins, is_sliver)
        mean[rows] = np.clip(origins + units * found.mean, own["lower"], own["upper"])
        cov[rows], error[rows] = found.cov * (units[..., None, :] * units[..., None]) + 0.0, found.error

    if size > 3 and len(rows := np.flatnonzero(is_possible & ~is_independent)):
        for place, origins, is_narrow, found in structured_moments(boxes.rows(rows), answers.log[rows]):
            put(rows[place], origins, is_narrow, found)
    others = np.flatnonzero(is_possible & np.isnan(error))
    for batch in batches(len(others), SHIFTS * size * size):
        frames = frames_of(boxes.rows(rows := others[batch]))
        found = moments_of_offsets(boxes.rows(rows), frames, answers.log[rows], effort.rows(rows))
        put(rows, frames.origins, frames.is_sliver, found)
    shortfalls = np.maximum(
        np.where(error > max(rtol, LOOSEST_QUADRATURE), error, 0.0),
        answers.falls_short(effort.rtol) * answers.error,
    )
    return Outcome([mean, cov, answers.log, error], shortfalls)


def box_sampler(count: int, **arguments: Any) -> tuple[int, Callable[[Uniforms], Array]]:
    """The number of variables, and a function that gives the next rows of `count` draws in one box."""
    vectors, covariances = _one_box(plain_arrays(arguments))
    lower, upper, mean = (vectors[name][0] for name in ("lower", "upper", "mean"))
    size, least = len(mean), np.nextafter(lower, np.inf)
    with np.errstate(all="ignore"):
        boxes = standardised(vectors, covariances)
        if reduced(boxes)[2][0] < 0:
            raise ValueError("lower and upper must leave room for a draw; got a box that is empty")
        if _are_independent(covariances)[0]:
            given, rows = (lower, upper, mean, covariances.deviations[0]), min(count, BATCH_SIZE // size)
            return size, lambda uniforms: np.maximum(
                truncated.ppf(uniforms(rows * size).reshape(rows, size), *given), least
            )
        frames = frames_of(boxes)
        sampler, (origins, units) = (
            Sampler(frames, count),
            _origins_and_units(vectors, covariances.deviations, frames.origins, frames.is_sliver),
        )

    def next_batch(uniforms: Uniforms) -> Array:
        with np.errstate(all="ignore"):
            draws: Array = np.clip(origins + units * sampler.next_batch(uniforms), least, upper)
        return draws

    return size, next_batch


def _one_box(arguments: dict[str, Array]) -> tuple[Vectors, Covariances]:
    """The arguments as one valid row, or an error that names the one at fault."""
    for name, value in arguments.items():
        if value.ndim > (2 if name == "cov" else 1):
            raise ValueError(f"{name} must be for one box, with no axis of rows; got the shape {value.shape}")
        if np.isnan(value).any() or (name == "mean" and np.isinf(value).any()):
            raise ValueError(
                f"{name} must be finite" if name in ("mean", "cov") else f"{name} must not be NaN"
            )
    cov = arguments.pop("cov")
    size = variable_count(arguments, cov)
    covariances = valid_matrix(cov if cov.ndim == 2 else np.diag(np.broadcast_to(cov, size)))
    vectors = {name: np.full((1, size), value, float) for name, value in arguments.items()}
    failures = box_checks(vectors, covariances)
    if any(failed.any() for failed in failures.values()):
        raise ValueError(first_failure(failures, vectors, 0))
    return vectors, covariances
