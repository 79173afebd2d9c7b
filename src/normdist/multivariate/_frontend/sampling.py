"""Draws in boxes, in the arguments' units."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array, common_shape
from normdist.multivariate._batches import batches
from normdist.multivariate._covariance.checking import VALID
from normdist.multivariate._frontend import observed
from normdist.multivariate._frontend.checks import Vectors, box_checks, first_failure
from normdist.multivariate._frontend.containers import Labels, plain_arrays
from normdist.multivariate._frontend.cov_argument import cov_argument
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.shapes import rows_between
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.truncation import are_independent, origins_and_units
from normdist.multivariate._problem.blocks import reduced
from normdist.multivariate._problem.progress import Progress
from normdist.multivariate._separation.rejection import Sampler, Uniforms


def box_draws(uniforms: Uniforms, shape: tuple[int, ...], cov: Any, **arguments: Any) -> tuple[Array, Labels]:
    """An array of draws with this shape and a last axis for the variables, and any labels that those have.

    The arguments' rows broadcast to it.
    """
    vectors, cov, labels = plain_arrays(arguments, cov_argument(cov))
    for name, value in (vectors | cov.arrays).items():
        if np.isnan(value).any() or (name == "mean" and np.isinf(value).any()):
            raise ValueError(
                f"{name} must not be NaN" if name in ("lower", "upper") else f"{name} must be finite"
            )
    size = cov.dense_size(vectors, "draws")
    shared = cov.shared(size)
    shapes = {name: value.shape[:-1] for name, value in vectors.items()} | cov.row_shapes()
    for name, given in shapes.items():
        if len(given) > len(shape) or any(n not in (1, m) for n, m in zip(given[::-1], shape[::-1])):
            raise ValueError(f"the rows of {name} must broadcast to size, {shape}; got the shape {given}")
    rows = common_shape(shapes)
    count = prod(rows)
    draws = np.empty((count, prod(shape) // max(count, 1), size))
    with np.errstate(all="ignore"), Progress(prod(shape)) as progress:
        for batch in batches(count, size * size // 8 + size):
            batch_vectors = {
                n: rows_between(v, rows, (size,), batch.start, batch.stop) for n, v in vectors.items()
            }
            covariances = shared or cov.between(size, rows, batch.start, batch.stop)
            _fill(draws[batch], batch_vectors, covariances, uniforms, progress, batch.start if rows else None)
    if count > 1:
        boxes = np.broadcast_to(np.arange(count).reshape(rows), shape).ravel()
        draws = draws.reshape(-1, size)[np.argsort(np.argsort(boxes, kind="stable"))]
    return draws.reshape(*shape, size), labels


def _fill(
    draws: Array,
    vectors: Vectors,
    covariances: Covariances,
    uniforms: Uniforms,
    progress: Progress,
    first: int | None,
) -> None:
    """Fill in each box's draws. `first` is the number of the first box, unless there is only one."""

    def where(row: int) -> str:
        return "" if first is None else f", in row {first + row}"

    _check(vectors, covariances, where)
    least, upper = (
        np.minimum(np.nextafter(vectors["lower"], np.inf), vectors["upper"])[:, None],
        vectors["upper"][:, None],
    )
    covariances = covariances.as_matrices()
    if observed.are_observed(vectors).any():
        rest = observed.conditioned(vectors, covariances)
        if len(rows := np.flatnonzero(rest.half_squares == np.inf)):
            raise ValueError(f"lower and upper fix values that cov cannot produce{where(rows[0])}")
        vectors, covariances, boxes = rest.vectors, rest.covariances, rest.boxes
    else:
        boxes = standardised(vectors, covariances)
    if len(rows := np.flatnonzero(reduced(boxes).is_empty)):
        raise ValueError(
            f"lower and upper must leave room for a draw; got a box that is empty{where(rows[0])}"
        )

    if are_independent(covariances).all():
        given = [
            value[:, None]
            for value in (vectors["lower"], vectors["upper"], vectors["mean"], covariances.deviations)
        ]
        for batch in batches(draws.shape[1], len(draws) * boxes.size):
            part = draws[:, batch]
            np.maximum(truncated.ppf(uniforms(part.size).reshape(part.shape), *given), least, out=part)
            progress.add_rows(part.size // boxes.size)
        return
    sampler = Sampler(boxes, draws, where)
    while kept := sampler.draw_some(uniforms):
        progress.add_rows(kept)
    origins, units = origins_and_units(vectors, covariances.deviations, *sampler.frames[:2])
    draws *= units[:, None]
    draws += origins[:, None]
    np.clip(draws, least, upper, out=draws)


def _check(vectors: Vectors, covariances: Covariances, where: Callable[[int], str]) -> None:
    if len(rows := np.flatnonzero(covariances.flaws != VALID)):
        raise ValueError(covariances.error_message(rows[0]) + where(rows[0]))
    failures = box_checks(vectors, covariances)
    if len(rows := np.flatnonzero(np.any([failed.any(axis=1) for failed in failures.values()], axis=0))):
        raise ValueError(first_failure(failures, vectors, rows[0]) + where(rows[0]))
