"""One factor z given the box, as weights on even nodes: for the moments and the gradient.

Given z the variables are independent. The trapezoid rule has the step of `value.py`.
"""

from collections.abc import Iterator
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist.multivariate._factors.value import DEPTH, STEP, curvatures, loadings_of
from normdist.multivariate._lattice.draws import draws
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, Ledger

COARSE_NODES = 48
MOST_ZOOMS = 20
MOST_NUMBERS = 4e6  # nodes times variables
NUMBER_WORK = 200.0  # of one variable at one node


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


def mixtures(boxes: Boxes, logs: Array, ledger: Ledger) -> Iterator[tuple[int, Mixture]]:
    """Each row with its mixture, unless a loading near ±1 needs too many nodes."""
    for row, log in enumerate(logs):
        box = boxes.rows(slice(row, row + 1))
        if len(nodes := _nodes(box, log)):
            work = len(nodes) * box.size * (NUMBER_WORK + 2.0 * MULTIPLICATION_WORK * box.size)
            ledger.rows(slice(row, row + 1)).charge(work)
            yield row, _given_factor(box, nodes)


def _nodes(box: Boxes, log: float) -> Array:
    """Even nodes over all z that count, or none. The integrand is log-concave, so a zoom cannot lose it."""
    curvature = curvatures(loadings_of(box)[0])
    if not curvature < np.inf:
        return np.empty(0)
    # Next to probability 1, the gradient comes from as far down as the nearest limit lies.
    depth = DEPTH + 0.5 * np.clip(np.minimum(-box.lower, box.upper).min(), 0.0, UNDERFLOW_LIMIT) ** 2
    end = sqrt(2.0 * (depth - log) + np.log(curvature))
    start = -end
    for _ in range(MOST_ZOOMS):
        count = ceil((end - start) * sqrt(curvature) / STEP) + 1
        if count < 4 * COARSE_NODES:
            break
        coarse = np.linspace(start, end, COARSE_NODES)
        logs = _given_factor(box, coarse).log_weights
        kept = np.flatnonzero(logs >= logs.max() - depth)
        start, end = coarse[max(kept[0] - 1, 0)], coarse[min(kept[-1] + 1, COARSE_NODES - 1)]
        if len(kept) > COARSE_NODES // 2:
            break
    return np.linspace(start, end, count if count * box.size <= MOST_NUMBERS else 0)


def _given_factor(box: Boxes, nodes: Array) -> Mixture:
    loadings = loadings_of(box).T
    means, deviations = loadings * nodes, np.sqrt((1.0 - loadings) * (1.0 + loadings))
    limits = np.clip((np.stack([box.lower.T, box.upper.T]) - means) / deviations, -1e100, 1e100)
    widths = np.minimum(box.widths.T / deviations, 1e100)
    logs = draws(*limits, widths, 0.5, 0.0)[1]  # with no tilt, a draw's weight is its interval's probability
    return Mixture(means, deviations, limits, widths, logs, logs.sum(axis=0) - 0.5 * nodes * nodes)
