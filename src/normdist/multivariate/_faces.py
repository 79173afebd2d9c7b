"""The slopes of a box's log, from its faces and edges.

The slope by a limit is φ times a box of n − 1, and that by a correlation is φ₂ times a box of n − 2.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._boxes import Answers, Boxes, Effort, batches
from normdist.multivariate._solve import solve

CONSTANT = 1e-14  # a conditional variance that is only rounding
TIE = 1e-12
NEGLIGIBLE = 60.0  # a face whose density is below the box's probability by this much in the log


class Slopes(NamedTuple):
    """Of the log, in standardised terms."""

    limits: Array  # (rows, 2, n): by the lower limits, and by the upper
    cov: Array  # (rows, n, n)
    error: Array  # relative to the largest

    @staticmethod
    def zero(count: int, size: int) -> "Slopes":
        return Slopes(np.zeros((count, 2, size)), np.zeros((count, size, size)), np.zeros(count))

    def put(self, rows: Array | slice, slopes: "Slopes") -> None:
        for field, values in zip(self, slopes):
            field[rows] = values

    def largest(self) -> Array:
        largest: Array = np.maximum(abs(self.limits).max(axis=(1, 2)), abs(self.cov).max(axis=(1, 2)))
        return largest


def slopes(boxes: Boxes, logs: Array, effort: Effort) -> Slopes:
    count, size = boxes.lower.shape
    result, limits = Slopes.zero(count, size), np.stack([boxes.lower, boxes.upper], axis=1)
    # Next to probability 1 every slope is small, so the faces are judged against the densest of them.
    densities = _log_density(limits)
    floors = np.minimum(logs, densities.max(axis=(1, 2))) - NEGLIGIBLE
    every_face = np.nonzero(densities > floors[:, None, None])
    effort = effort._replace(share=1.0 / size**2)
    for batch in batches(len(every_face[0]), 2 * size**3):
        rows, sides, variables = (index[batch] for index in every_face)
        faces, deviations = _given(boxes.rows(rows), variables, limits[rows, sides, variables])
        weights, signs = densities[rows, sides, variables] - logs[rows], 2.0 * sides - 1.0
        result.limits[rows, sides, variables] = signs * _weighted(faces, weights, effort, rows, result.error)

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
    # Scaling one variable and its limits changes nothing, which gives the diagonal.
    by_limits = (np.where(result.limits != 0.0, limits, 0.0) * result.limits).sum(axis=1)
    result.cov[:, range(size), range(size)] = -0.5 * by_limits - (result.cov * boxes.corr).sum(axis=2)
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
    rhos = boxes.corr[each[:, None] % len(boxes.corr), variables[:, None], others]
    variances = (1.0 - rhos) * (1.0 + rhos)
    deviations = np.sqrt(np.where(variances > CONSTANT, variances, 0.0))
    units = np.where(deviations > 0.0, 1.0 / deviations, 0.0)
    corr = (rest.corr - rhos[:, :, None] * rhos[:, None]) * (units[:, :, None] * units[:, None])
    corr = np.clip(corr, -1.0, 1.0)
    corr[:, range(size - 1), range(size - 1)] = 1.0
    gaps = rest.lower - rhos * values[:, None], rest.upper - rhos * values[:, None]
    # A constant that lies on its limit counts as half inside, as it does next to a singular matrix.
    lower, upper = (np.where((deviations == 0.0) & (abs(gap) < TIE), 0.0, gap / deviations) for gap in gaps)
    return Boxes(lower, upper, corr), deviations
