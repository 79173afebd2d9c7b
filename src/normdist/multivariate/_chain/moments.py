"""The moments for a Markov chain, from the densities that are passed along it."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import put
from normdist.multivariate._chain.products import passes_of
from normdist.multivariate._chain.value import NODE, WEIGHT
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.offsets import FRACTIONS_BELOW, OffsetMoments, by_quadrature


def solve(boxes: Boxes, logs: Array, effort: Effort) -> OffsetMoments:
    """The moments, with none for a row that needs too many nodes."""
    results = OffsetMoments.unknown(*boxes.lower.shape)
    for row, passes in passes_of(boxes, effort.ledger):
        nodes, weights = passes.tables[:, NODE], passes.tables[:, WEIGHT]
        means = (passes.densities * weights * nodes).sum(axis=1)
        gaps = nodes - means[:, None]
        cov = passes.products(weights * gaps) + np.diag(
            (passes.densities * weights * gaps * gaps).sum(axis=1)
        )
        origins = np.where(boxes.widths[row] < FRACTIONS_BELOW, boxes.lower[row], passes.centres)
        put(
            results,
            row,
            by_quadrature(boxes.widths[row], origins, (passes.centres - origins) + means, cov, logs[row]),
        )
    return results
