"""One factor z given the box, as weights on even nodes: for the moments and the gradient.

Given z the variables are independent. The trapezoid rule has the step of `one_factor.py`.
"""

from collections.abc import Iterator
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist.multivariate._methods.one_factor import DEPTH, STEP
from normdist.multivariate._problem.batches import broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.structure import IS_ONE_FACTOR, of_kind, recognised
from normdist.multivariate._separation.draws import draws

COARSE_NODES, MOST_ZOOMS = 48, 20
MOST_NUMBERS = 4e6  # nodes times variables


class Mixture(NamedTuple):
    """The variables of one box, by rows, given the z of each column."""

    means: Array  # before truncation
    deviations: Array
    limits: Array  # (2, n, nodes), standardised by those
    widths: Array
    logs: Array  # of the intervals' probabilities
    log_weights: Array  # of the nodes, less a constant

    def weights(self) -> Array:
        weights: Array = np.exp(self.log_weights - self.log_weights.max())
        weights /= weights.sum()
        return weights


def mixtures(boxes: Boxes, logs: Array) -> Iterator[tuple[int, Mixture]]:
    """The rows that have one factor, each with its mixture, unless a loading near ±1 needs too many nodes."""
    kinds, loadings, _ = recognised(boxes.corr)
    for row in of_kind(np.arange(len(logs)), kinds, IS_ONE_FACTOR).tolist():
        box = boxes.lower[row], boxes.upper[row], loadings[broadcast_index(row, len(loadings))]
        if len(nodes := _nodes(*box, logs[row])):
            yield row, _given_factor(*box, nodes)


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
        logs = _given_factor(lower, upper, loadings, coarse).log_weights
        kept = np.flatnonzero(logs >= logs.max() - depth)
        start, end = coarse[max(kept[0] - 1, 0)], coarse[min(kept[-1] + 1, COARSE_NODES - 1)]
        if len(kept) > COARSE_NODES // 2:
            break
    return np.linspace(start, end, count if count * len(lower) <= MOST_NUMBERS else 0)


def _given_factor(lower: Array, upper: Array, loadings: Array, nodes: Array) -> Mixture:
    means, deviations = loadings[:, None] * nodes, np.sqrt((1.0 - loadings) * (1.0 + loadings))[:, None]
    limits = np.clip((np.stack([lower, upper])[..., None] - means) / deviations, -1e100, 1e100)
    widths = np.minimum((upper - lower)[:, None] / deviations, 1e100)
    logs = draws(*limits, widths, 0.5)[1]
    return Mixture(means, deviations, limits, widths, logs, logs.sum(axis=0) - 0.5 * nodes * nodes)
