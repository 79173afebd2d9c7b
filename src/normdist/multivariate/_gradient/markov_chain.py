"""The gradient of log P for a Markov chain: the formulas of `faces.py`, as densities given the box."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._gradient.result import QUADRATURE_ERROR, Gradient
from normdist.multivariate._methods.chain_products import Rule, chains
from normdist.multivariate._problem.boxes import Boxes


def by_markov_chain(boxes: Boxes) -> Gradient:
    """The gradients, with an infinite error for a row that is no chain, or that needs too many nodes."""
    result = Gradient.unknown(*boxes.lower.shape)
    for row, chain in chains(boxes):
        densities, products = chain.products(_upper_less_lower)
        for i, rule, density in zip(chain.order, chain.rules, densities):
            result.limits[row, :, i] = (density * _upper_less_lower(rule, density))[-2:]
        result.cov[row][np.ix_(chain.order, chain.order)], result.error[row] = (
            0.5 * products,
            QUADRATURE_ERROR,
        )
    result.complete_diagonal(boxes)
    return result


def _upper_less_lower(rule: Rule, density: Array) -> Array:
    """The weights that give the density at the upper limit, less that at the lower."""
    return np.append(np.zeros(len(density) - 2), rule.has_limits * [-1.0, 1.0])
