"""The normal given that it lies in a box, in the arguments' units: its moments, and draws from it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array
from normdist._arrays.silently import silently
from normdist.multivariate._batches import BATCH_SIZE
from normdist.multivariate._covariance.checking import Covariances, valid_matrix
from normdist.multivariate._drivers import moments as driver
from normdist.multivariate._drivers import normal
from normdist.multivariate._drivers.choice import blocks_of
from normdist.multivariate._drivers.gradient import VALUE_SHARE
from normdist.multivariate._frontend.checks import Vectors, box_checks, first_failure
from normdist.multivariate._frontend.containers import plain_arrays
from normdist.multivariate._frontend.shapes import variable_count
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Options, Outcome, Task
from normdist.multivariate._lattice.moments import CONTROLLED_WORK
from normdist.multivariate._lattice.rejection import Sampler, Uniforms
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE
from normdist.multivariate._problem.blocks import reduced

INDEPENDENT_ERROR = 1e-12  # the bound of `truncated.var`


def _origins_and_units(
    vectors: Vectors, deviations: Array, origins: Array, is_fraction: Array
) -> tuple[Array, Array]:
    """Each variable is its origin plus its unit times its offset. The `origins` given are standardised."""
    lower, upper = vectors["lower"], vectors["upper"]
    origins = np.where(is_fraction, lower, vectors["mean"] + deviations * origins)
    return origins, np.where(is_fraction, upper - lower, deviations)


def _are_independent(covariances: Covariances) -> Array:
    """Whether each matrix is diagonal, with no constant."""
    is_diagonal: Array = np.count_nonzero(covariances.corr, axis=(1, 2)) == covariances.corr.shape[1]
    return is_diagonal & covariances.deviations.all(axis=1)


def moments(options: Options) -> Task:
    return Task(partial(_moments, options), box_checks, (1, 2, 0, 0))


def _moments(options: Options, vectors: Vectors, covariances: Covariances) -> Outcome:
    """The fields of `Moments`. All but the log are NaN where P is 0."""
    boxes = standardised(vectors, covariances)
    count, size = boxes.lower.shape
    effort, notice = options.effort(vectors, 1.0 + CONTROLLED_WORK)
    deviations = np.broadcast_to(covariances.deviations, (count, size))
    answers = normal.inside(blocks_of(boxes, effort), effort.share(VALUE_SHARE), with_log=True)
    mean, cov = np.full((count, size), np.nan), np.full((count, size, size), np.nan)
    error = np.full(count, np.nan)
    is_possible, is_independent = answers.log > -np.inf, _are_independent(covariances)

    if len(rows := np.flatnonzero(is_possible & is_independent)):
        given = *(vectors[name][rows] for name in ("lower", "upper", "mean")), deviations[rows]
        mean[rows], error[rows] = silently(truncated.mean, *given), INDEPENDENT_ERROR
        cov[rows] = np.where(np.eye(size, dtype=bool), silently(truncated.var, *given)[..., None], 0.0)

    if len(rows := np.flatnonzero(is_possible & ~is_independent)):
        offsets = driver.moments(boxes.rows(rows), answers.log[rows], effort.rows(rows))
        own = {name: value[rows] for name, value in vectors.items()}
        origins, units = _origins_and_units(own, deviations[rows], offsets.origins, offsets.is_fraction)
        mean[rows] = np.clip(origins + units * offsets.mean, own["lower"], own["upper"])
        cov[rows] = offsets.cov * (units[:, None] * units[:, :, None]) + 0.0
        error[rows] = offsets.error

    is_short = (error > max(options.rtol, LOOSEST_QUADRATURE)) & (not effort.points)
    errors = np.maximum(np.where(is_short, error, 0.0), effort.shortfalls(answers))
    return Outcome([mean, cov, answers.log, error], errors, notice)


def box_sampler(count: int, **arguments: Any) -> tuple[int, Callable[[Uniforms], Array]]:
    """The number of variables, and a function that gives the next rows of `count` draws in one box."""
    vectors, covariances = _one_box(plain_arrays(arguments))
    lower, upper, mean = (vectors[name][0] for name in ("lower", "upper", "mean"))
    size, least = len(mean), np.nextafter(lower, np.inf)
    with np.errstate(all="ignore"):
        boxes = standardised(vectors, covariances)
        if reduced(boxes).is_empty[0]:
            raise ValueError("lower and upper must leave room for a draw; got a box that is empty")
        if _are_independent(covariances)[0]:
            given, rows = (lower, upper, mean, covariances.deviations[0]), min(count, BATCH_SIZE // size)
            return size, lambda uniforms: np.maximum(
                truncated.ppf(uniforms(rows * size).reshape(rows, size), *given), least
            )
        sampler = Sampler(boxes, count)
        origins, units = _origins_and_units(vectors, covariances.deviations, *sampler.frames[:2])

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
