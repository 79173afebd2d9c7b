"""The gradient of log P for a Markov chain: the formulas of `faces.py`, as densities given the box."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._chain.products import Rule, passes_of
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import GRADIENT_ERROR, Gradients


def solve(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients, with none for a row that needs too many nodes."""
    gradients = Gradients.unknown(*boxes.lower.shape)
    for row, passes in passes_of(boxes, effort.ledger):
        densities, products = passes.products(_upper_less_lower)
        for i, (rule, density) in enumerate(zip(passes.rules, densities)):
            gradients.limits[row, :, i] = (density * _upper_less_lower(rule, density))[-2:]
        gradients.cov[row] = 0.5 * products
        gradients.error[row] = GRADIENT_ERROR
    gradients.complete_diagonal(boxes)
    return gradients


def _upper_less_lower(rule: Rule, density: Array) -> Array:
    """The weights that give the density at the upper limit, less that at the lower."""
    return np.append(np.zeros(len(density) - 2), rule.has_limits * [-1.0, 1.0])
