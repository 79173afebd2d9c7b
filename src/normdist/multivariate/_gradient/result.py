"""The gradients of a batch of boxes."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array


class Gradient(NamedTuple):
    """The derivatives of log P, in standardised units."""

    limits: Array  # (rows, 2, n): by the lower limits, and by the upper
    cov: Array  # (rows, n, n)
    error: Array  # relative to the largest

    @staticmethod
    def zero(count: int, size: int) -> "Gradient":
        return Gradient(np.zeros((count, 2, size)), np.zeros((count, size, size)), np.zeros(count))

    def put(self, rows: Array | slice, found: "Gradient") -> None:
        for field, values in zip(self, found):
            field[rows] = values

    def largest(self) -> Array:
        """The size of each row's largest derivative."""
        largest: Array = np.maximum(abs(self.limits).max(axis=(1, 2)), abs(self.cov).max(axis=(1, 2)))
        return largest
