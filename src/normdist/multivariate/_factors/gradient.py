"""The gradient of log P for one factor z, given which the variables are independent.

Let pᵢ(z) be the probability of variable i's interval, and E the mean over z given the box. Then

    ∂log P/∂(a limit of i) = E[∂log pᵢ/∂(that limit)],    2Gᵢⱼ = E[gᵢgⱼ] for i ≠ j

where gᵢ is the sum of the two derivatives in the first.
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._factors.mixture import mixtures
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import QUADRATURE_ERROR, Gradients


def solve(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients, with none for a row that needs too many nodes."""
    gradients = Gradients.unknown(*boxes.lower.shape)
    for row, given in mixtures(boxes, logs, effort.ledger):
        by_limits = np.exp(-0.5 * given.limits**2 - LOG_ROOT_TWO_PI - given.logs) / given.deviations
        by_limits[0] *= -1.0
        weighted = by_limits * given.weights()
        gradients.limits[row] = weighted.sum(axis=-1)
        products = np.triu(np.einsum("im,jm->ij", weighted.sum(axis=0), by_limits.sum(axis=0)), 1)
        gradients.cov[row] = 0.5 * (products + products.T)
        gradients.error[row] = QUADRATURE_ERROR
    gradients.complete_diagonal(boxes)
    return gradients
