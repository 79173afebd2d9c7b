"""The gradients of a batch of boxes."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._problem.boxes import Boxes

QUADRATURE_ERROR = 1e-10  # for one factor, and for a chain


class Gradient(NamedTuple):
    """The derivatives of log P, in standardised units."""

    limits: Array  # (rows, 2, n): by the lower limits, and by the upper
    cov: Array  # (rows, n, n)
    error: Array  # relative to the largest

    @staticmethod
    def zero(count: int, size: int) -> "Gradient":
        return Gradient(np.zeros((count, 2, size)), np.zeros((count, size, size)), np.zeros(count))

    @staticmethod
    def unknown(count: int, size: int) -> "Gradient":
        """Zeros, with infinite errors."""
        return Gradient.zero(count, size)._replace(error=np.full(count, np.inf))

    def put(self, rows: Array | slice, found: "Gradient") -> None:
        for field, values in zip(self, found):
            field[rows] = values

    def complete_diagonal(self, boxes: Boxes) -> None:
        """Fill in each Gᵢᵢ, from zeros. Scaling a variable with its limits changes nothing, so

        2Gᵢᵢ = −Σ x·∂log P/∂x − 2·Σⱼ ρᵢⱼGᵢⱼ,   over the limits x of i and over j ≠ i.
        """
        limits, each = np.stack([boxes.lower, boxes.upper], axis=1), range(boxes.lower.shape[1])
        by_limits = (np.where(self.limits != 0.0, limits, 0.0) * self.limits).sum(axis=1)
        self.cov[:, each, each] = -0.5 * by_limits - (self.cov * boxes.corr).sum(axis=2)

    def largest(self) -> Array:
        """The size of each row's largest derivative."""
        largest: Array = np.maximum(abs(self.limits).max(axis=(1, 2)), abs(self.cov).max(axis=(1, 2)))
        return largest
