"""The gradient of log P for a Markov chain: the formulas of `faces.py`, as densities given the box."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._chain.products import passes_of
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import GRADIENT_ERROR, Gradients


def solve(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients, with none for a row that needs too many nodes."""
    gradients = Gradients.unknown(*boxes.lower.shape)
    for row, passes in passes_of(boxes, effort.ledger):
        # Each h gives the density at the upper limit, less that at the lower.
        ends = np.arange(boxes.size)[:, None], np.outer(passes.counts - 1, [0, 1])
        weights = np.zeros(passes.densities.shape)
        weights[ends] = passes.has_limits * [-1.0, 1.0]
        gradients.limits[row] = (passes.densities[ends] * weights[ends]).T
        gradients.cov[row] = 0.5 * passes.products(weights)
        gradients.error[row] = GRADIENT_ERROR
    gradients.complete_diagonal(boxes)
    return gradients
