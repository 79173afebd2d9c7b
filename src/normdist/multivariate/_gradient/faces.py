"""The gradient of log P from the box's faces and edges, which are smaller boxes.

With s = 1 at an upper limit and −1 at a lower one, and G the symmetric gradient by the covariance:

    ∂P/∂(limit x of i) = s·φ(x)·P(face: the others are inside, given Xᵢ = x)
    2P·Gᵢⱼ = Σ sᵢsⱼ·φ₂(x, y)·P(edge: the others are inside, given Xᵢ = x and Xⱼ = y)    (Plackett 1954)

`_derivatives/few_variables.py` has the same in dual numbers, for higher orders in two and three variables.
"""

from dataclasses import replace

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._drivers.choice import solve
from normdist.multivariate._gradient.result import Gradient
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.batches import batches, broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

VARIANCE_ROUNDING = 1e-14  # a conditional variance that is only rounding
TIE = 1e-12  # a constant this near its limit lies on it
FACE_DEPTH = 60.0  # a face is left out if its log density is this far below log P


def by_faces(boxes: Boxes, logs: Array, effort: Effort) -> Gradient:
    """The gradients of boxes whose log probabilities are `logs`."""
    count, size = boxes.lower.shape
    result, limits = Gradient.zero(count, size), np.stack([boxes.lower, boxes.upper], axis=1)
    # Next to probability 1 every derivative is small, so the faces are judged against the densest of them.
    densities = _log_density(limits)
    floors = np.minimum(logs, densities.max(axis=(1, 2))) - FACE_DEPTH
    every_face = np.nonzero(densities > floors[:, None, None])
    effort = replace(effort, budget=1.0 / size**2)
    for batch in batches(len(every_face[0]), 2 * size**3):
        rows, sides, variables = (index[batch] for index in every_face)
        faces, deviations = _given(boxes.rows(rows), variables, limits[rows, sides, variables])
        weights, signs = densities[rows, sides, variables] - logs[rows], 2.0 * sides - 1.0
        result.limits[rows, sides, variables] = signs * _weighted(faces, weights, effort, rows, result.error)

        # Each edge is reached once, from the face of its earlier variable.
        inner = np.stack([faces.lower, faces.upper], axis=1)
        edge_weights = weights[:, None, None] + _log_density(inner) - np.log(deviations)[:, None]
        is_later = np.arange(size - 1) >= variables[:, None]
        counts = (edge_weights > (floors - logs)[rows, None, None]) & (is_later & (deviations > 0.0))[:, None]
        face, side, other = np.nonzero(counts)
        if len(face):
            edges, _ = _given(faces.rows(face), other, inner[counts])
            values = _weighted(edges, edge_weights[counts], effort, rows[face], result.error)
            np.add.at(
                result.cov, (rows[face], variables[face], other + 1), signs[face] * (side - 0.5) * values
            )
    result.cov[:] += result.cov.transpose(0, 2, 1).copy()
    result.complete_diagonal(boxes)
    return result._replace(error=result.error / np.maximum(result.largest(), 1e-300))


def _log_density(x: Array) -> Array:
    return -0.5 * x * x - LOG_ROOT_TWO_PI


def _weighted(boxes: Boxes, log_weights: Array, effort: Effort, rows: Array, errors: Array) -> Array:
    """Each box's probability times its weight. The largest absolute error of each row goes in `errors`."""
    found = solve(boxes, effort.rows(rows)) if boxes.lower.shape[1] else Answers.certain(len(rows))
    values: Array = np.exp(log_weights + found.log)
    np.maximum.at(errors, rows, values * np.maximum(found.shortfall(), 0.0))
    return values


def _given(boxes: Boxes, variables: Array, values: Array) -> tuple[Boxes, Array]:
    """The problem of the others, given one variable of each row, and their deviations."""
    count, size = boxes.lower.shape
    each, others = np.arange(count), np.arange(size - 1) + (np.arange(size - 1) >= variables[:, None])
    rest = boxes.part(each, others)
    rhos = boxes.corr[broadcast_index(each[:, None], len(boxes.corr)), variables[:, None], others]
    variances = (1.0 - rhos) * (1.0 + rhos)
    deviations = np.sqrt(np.where(variances > VARIANCE_ROUNDING, variances, 0.0))
    units = np.where(deviations > 0.0, 1.0 / deviations, 0.0)
    corr = (rest.corr - rhos[:, :, None] * rhos[:, None]) * (units[:, :, None] * units[:, None])
    corr = np.clip(corr, -1.0, 1.0)
    corr[:, range(size - 1), range(size - 1)] = 1.0
    gaps = rest.lower - rhos * values[:, None], rest.upper - rhos * values[:, None]
    # A constant that lies on its limit counts as half inside, as it does next to a singular matrix.
    lower, upper = (np.where((deviations == 0.0) & (abs(gap) < TIE), 0.0, gap / deviations) for gap in gaps)
    return Boxes(lower, upper, corr), deviations
