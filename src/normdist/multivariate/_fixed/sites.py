"""Reverse differentiation through expectation propagation, in the symbols of `expectation_propagation.py`.

With M = I − ST, the approximation moves with the matrix and the sites as

    dS = M·dΣ·Mᵀ − S·dT·S,    dμ = M·dΣ·α + S·(dν − dT·μ),    α = ν − Tμ

A cavity has the variance v = 1/(1/Sᵢᵢ − τᵢ) and the mean c = μᵢ − vαᵢ.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import put, take
from normdist.multivariate._covariance.linear import products
from normdist.multivariate._fixed.moments import Truncated
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._separation.expectation_propagation import (
    DAMPING,
    LEAST_PRECISION,
    MOST_PRECISION,
    STRETCHED_FLATTENING,
    Approximations,
    History,
    distances_outside,
)


class ByState(NamedTuple):
    """The derivatives of a result by the arguments, and by the sites as they stand after some sweep."""

    limits: Array  # (rows, 2, n)
    corr: Array  # only its symmetric part counts
    precisions: Array
    pulls: Array


def add_approximation(
    state: ByState, normal: Approximations, by_cov: Array, by_means: Array, by_slopes: Array
) -> None:
    """Add to `state` what comes of some derivatives by S, μ and α. Those by S may be its diagonal alone."""
    cov, means, precisions, slopes, _ = normal
    by_means = by_means - precisions * by_slopes
    through_means = (cov * by_means[:, None]).sum(axis=2)
    mapping = np.eye(means.shape[1]) - cov * precisions[:, None]
    if by_cov.ndim == 2:
        half, through_cov = by_cov[..., None] * mapping, (cov * cov * by_cov[:, None]).sum(axis=2)
    else:
        half, through_cov = products(by_cov, mapping), (products(cov, by_cov) * cov).sum(axis=2)
    state.corr[:] += products(mapping.transpose(0, 2, 1), half)
    state.corr[:] += (by_means - precisions * through_means)[..., None] * slopes[:, None]
    state.pulls[:] += by_slopes + through_means
    state.precisions[:] -= (by_slopes + through_means) * means + through_cov


def undo_sweeps(boxes: Boxes, history: History, state: ByState) -> None:
    """Turn the derivatives by the last sites into more derivatives by the limits and the correlations."""
    for sweep in range(int(np.ceil(history.sweeps.max())) - 1, 0, -1):
        rows = np.flatnonzero(history.sweeps > sweep)
        part = take(state, rows)
        _undo_sweep(boxes.rows(rows), history.after(sweep, rows), history.sweeps[rows] - sweep, part)
        put(state, rows, part)
    zeros = np.zeros(boxes.lower.shape)
    state.limits[:] += _through_sites(
        boxes, zeros, zeros + 1.0, DAMPING * state.precisions, DAMPING * state.pulls
    )[2]


def _undo_sweep(boxes: Boxes, normal: Approximations, parts: Array, state: ByState) -> None:
    """One sweep, which began from `normal`. A last one, whose part is below 1, has less damping."""
    cov, means, precisions, slopes, _ = normal
    parts, marginals = np.minimum(parts, 1.0)[:, None], cov.diagonal(0, 1, 2)
    dampings = DAMPING * parts * parts * (3.0 - 2.0 * parts)
    variances = np.clip(marginals / (1.0 - precisions * marginals), 1e-8, 1.0)
    new_precisions, new_pulls, by_limits, by_centres, by_variances = _through_sites(
        boxes, means - variances * slopes, variances, dampings * state.precisions, dampings * state.pulls
    )
    state.limits[:] += by_limits

    # The count of sweeps grows with the distance to the box.
    by_damping = state.precisions * (new_precisions - precisions) + state.pulls * (
        new_pulls - slopes - precisions * means
    )
    by_count = by_damping.sum(axis=1, keepdims=True) * (6.0 * DAMPING * parts * (1.0 - parts))
    distances = distances_outside(boxes)
    by_distances = by_count * 2.0 * distances / (8.0 + (distances * distances).sum(axis=1, keepdims=True))
    state.limits[:, 0] += np.where(boxes.lower > 0.0, by_distances, 0.0)
    state.limits[:, 1] -= np.where(boxes.upper < 0.0, by_distances, 0.0)

    by_variances = np.where(variances > 1e-8, by_variances - by_centres * slopes, 0.0) * variances**2
    state.precisions[:] = (1.0 - dampings) * state.precisions + by_variances
    state.pulls[:] *= 1.0 - dampings
    add_approximation(state, normal, by_variances / marginals**2, by_centres, -by_centres * variances)


def _through_sites(
    boxes: Boxes, centres: Array, variances: Array, by_precisions: Array, by_pulls: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The τ and ν that these cavities call for. Then, from some derivatives by those, the derivatives by the
    limits, by c and by v.
    """
    deviations = np.sqrt(variances)
    truncated = Truncated.of(
        (boxes.lower - centres) / deviations, (boxes.upper - centres) / deviations, boxes.widths / deviations
    )
    mean, shrunk = truncated.mean, truncated.variance
    gains = STRETCHED_FLATTENING * np.maximum(1.0 - shrunk, 0.0)
    divisors, targets = shrunk * variances + gains / MOST_PRECISION, centres + deviations * mean
    precisions = LEAST_PRECISION + gains / divisors

    by_ratio = (by_precisions + by_pulls * targets) / divisors**2
    by_mean = by_pulls * (1.0 / deviations + deviations * precisions)
    by_limits, by_log_factor = truncated.chained(by_mean, -STRETCHED_FLATTENING * by_ratio * variances)
    by_limits /= deviations
    by_log_deviations = by_pulls * mean * (deviations * precisions - 1.0 / deviations) - by_log_factor
    return (
        precisions,
        mean / deviations + targets * precisions,
        by_limits.transpose(1, 0, 2),
        by_pulls * precisions - by_limits.sum(axis=0),
        0.5 * by_log_deviations / variances - by_ratio * gains * shrunk,
    )
