"""The moments for a Markov chain, from the densities that are passed along it."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import put
from normdist.multivariate._chain.products import Rule, passes_of
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.offsets import FRACTIONS_BELOW, OffsetMoments, by_quadrature


def solve(boxes: Boxes, logs: Array, effort: Effort) -> OffsetMoments:
    """The moments, with none for a row that needs too many nodes."""
    results = OffsetMoments.unknown(*boxes.lower.shape)
    for row, passes in passes_of(boxes, effort.ledger):
        densities, cov = passes.products(_about_the_mean)
        means = np.array(list(map(_mean, passes.rules, densities)))
        for k, (rule, density) in enumerate(zip(passes.rules, densities)):
            cov[k, k] = (density * rule.weights * (rule.nodes - means[k]) ** 2).sum()
        origins = np.where(boxes.widths[row] < FRACTIONS_BELOW, boxes.lower[row], passes.centres)
        put(
            results,
            row,
            by_quadrature(boxes.widths[row], origins, (passes.centres - origins) + means, cov, logs[row]),
        )
    return results


def _mean(rule: Rule, density: Array) -> float:
    return float((density * rule.weights * rule.nodes).sum())


def _about_the_mean(rule: Rule, density: Array) -> Array:
    return rule.weights * (rule.nodes - _mean(rule, density))
