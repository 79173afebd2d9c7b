"""The gradient of log P for one factor z, given which the variables are independent.

Let pᵢ(z) be the probability of variable i's interval, and E the mean over z given the box. Then

    ∂log P/∂(a limit of i) = E[∂log pᵢ/∂(that limit)],    2Gᵢⱼ = E[gᵢgⱼ] for i ≠ j

where gᵢ is the sum of the two derivatives in the first. The trapezoid rule has the step
of `_methods/one_factor.py`.
"""

from math import ceil, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI, UNDERFLOW_LIMIT
from normdist.multivariate._gradient.result import Gradient
from normdist.multivariate._methods.one_factor import DEPTH, STEP
from normdist.multivariate._problem.batches import broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._separation.draws import draws

COARSE_NODES, MOST_ZOOMS = 48, 20
MOST_NUMBERS = 4e6  # nodes times variables
BOUND = 1e-10


def by_one_factor(boxes: Boxes, loadings: Array, logs: Array) -> Gradient:
    """The gradients, with an infinite error where a loading is so near ±1 that the rule would be too long."""
    count, size = boxes.lower.shape
    result = Gradient.zero(count, size)
    for row, (lower, upper) in enumerate(zip(boxes.lower, boxes.upper)):
        own = loadings[broadcast_index(row, len(loadings))]
        nodes = _nodes(lower, upper, own, logs[row])
        result.error[row] = BOUND if len(nodes) else np.inf
        if len(nodes):
            log_weights, by_limits = _given_factor(lower, upper, own, nodes)
            weights = np.exp(log_weights - log_weights.max())
            weighted = by_limits * (weights / weights.sum())
            result.limits[row] = weighted.sum(axis=-1)
            products = np.triu(np.einsum("im,jm->ij", weighted.sum(axis=0), by_limits.sum(axis=0)), 1)
            result.cov[row] = 0.5 * (products + products.T)
    result.complete_diagonal(boxes)
    return result


def _nodes(lower: Array, upper: Array, loadings: Array, log: float) -> Array:
    """Even nodes over all z that count, or none. The integrand is log-concave, so a zoom cannot lose it."""
    curvature = 1.0 + (loadings**2 / ((1.0 - loadings) * (1.0 + loadings))).sum()
    if not curvature < np.inf:
        return np.empty(0)
    # Next to probability 1, the gradient comes from as far down as the nearest limit lies.
    depth = DEPTH + 0.5 * np.clip(np.minimum(-lower, upper).min(), 0.0, UNDERFLOW_LIMIT) ** 2
    end = sqrt(2.0 * (depth - log) + np.log(curvature))
    start = -end
    for _ in range(MOST_ZOOMS):
        count = ceil((end - start) * sqrt(curvature) / STEP) + 1
        if count < 4 * COARSE_NODES:
            break
        coarse = np.linspace(start, end, COARSE_NODES)
        logs = _given_factor(lower, upper, loadings, coarse)[0]
        kept = np.flatnonzero(logs >= logs.max() - depth)
        start, end = coarse[max(kept[0] - 1, 0)], coarse[min(kept[-1] + 1, COARSE_NODES - 1)]
        if len(kept) > COARSE_NODES // 2:
            break
    return np.linspace(start, end, count if count * len(lower) <= MOST_NUMBERS else 0)


def _given_factor(lower: Array, upper: Array, loadings: Array, nodes: Array) -> tuple[Array, Array]:
    """At each node, the log of φ(z)·Π pᵢ less a constant, and each ∂log pᵢ by its limits: (2, n, nodes)."""
    units = 1.0 / np.sqrt((1.0 - loadings) * (1.0 + loadings))[:, None]
    limits = np.clip((np.stack([lower, upper])[..., None] - loadings[:, None] * nodes) * units, -1e100, 1e100)
    logs = draws(*limits, np.minimum((upper - lower)[:, None] * units, 1e100), 0.5)[1]
    by_limits = np.exp(-0.5 * limits * limits - LOG_ROOT_TWO_PI - logs) * units
    by_limits[0] *= -1.0
    return logs.sum(axis=0) - 0.5 * nodes * nodes, by_limits
