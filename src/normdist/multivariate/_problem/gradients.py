"""The gradients of a batch of boxes."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._problem.boxes import Boxes

GRADIENT_ERROR = 1e-10  # of a quadrature: the least that is stated
MOSTLY_INSIDE = -0.1  # above this log, a sampled gradient comes from the rare points next to an exit


class Gradients(NamedTuple):
    """The derivatives of log P, in standardised units."""

    limits: Array  # (rows, 2, n): by the lower limits, and by the upper
    cov: Array  # (rows, n, n)
    error: Array  # relative to the largest derivative. It is infinite where a method gives no answer

    @staticmethod
    def zero(count: int, size: int) -> "Gradients":
        return Gradients(np.zeros((count, 2, size)), np.zeros((count, size, size)), np.zeros(count))

    @staticmethod
    def unknown(count: int, size: int) -> "Gradients":
        return Gradients.zero(count, size)._replace(error=np.full(count, np.inf))

    def complete_diagonal(self, boxes: Boxes) -> None:
        """Fill in each Gᵢᵢ, from zeros. Scaling a variable with its limits changes nothing, so

        2Gᵢᵢ = −Σ x·∂log P/∂x − 2·Σⱼ ρᵢⱼGᵢⱼ,   over the limits x of i and over j ≠ i.
        """
        limits, each = np.stack([boxes.lower, boxes.upper], axis=1), range(boxes.size)
        by_limits = (np.where(self.limits != 0.0, limits, 0.0) * self.limits).sum(axis=1)
        self.cov[:, each, each] = -0.5 * by_limits - (self.cov * boxes.corr.dense()).sum(axis=2)

    def largest(self) -> Array:
        """The size of each row's largest derivative."""
        largest: Array = np.maximum(abs(self.limits).max(axis=(1, 2)), abs(self.cov).max(axis=(1, 2)))
        return largest

    def reordered(self, places: Array) -> "Gradients":
        """The gradients with each row's variables taken from these places."""
        return Gradients(
            np.take_along_axis(self.limits, places[:, None], 2), both_axes(self.cov, places), self.error
        )


class ModelGradients(NamedTuple):
    """The derivatives of log P by each variable's own arguments in a factor model."""

    by_variable: Array  # (rows, n, 4 + k), in the order of `_factors/conditional.py`
    error: Array  # relative to the largest derivative


def both_axes(matrices: Array, places: Array) -> Array:
    """The matrices with their rows and their columns taken from these places."""
    return np.take_along_axis(np.take_along_axis(matrices, places[:, :, None], 1), places[:, None], 2)
