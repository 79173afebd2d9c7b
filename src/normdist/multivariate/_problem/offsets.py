"""The moments of a batch of boxes, measured so that each variable keeps the digits of its own spread."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._problem.gradients import both_axes

MOMENT_ERROR = 5e-10  # of the quadratures for one factor, and for a chain
FRACTIONS_BELOW = 1.0  # the width below which those quadratures give an offset as a fraction


class OffsetMoments(NamedTuple):
    """The mean and covariance of the offsets y, given the box. Each standardised variable is

    origin + y                      in general
    its lower limit + y·its width   where y is a fraction, as it must be for a narrow side
    """

    origins: Array
    is_fraction: Array
    mean: Array
    cov: Array
    error: Array  # the largest, in truncated standard deviations. It is infinite for no answer

    @staticmethod
    def unknown(count: int, size: int) -> "OffsetMoments":
        origins, mean = np.full((2, count, size), np.nan)
        cov, error = np.full((count, size, size), np.nan), np.full(count, np.inf)
        return OffsetMoments(origins, np.zeros((count, size), bool), mean, cov, error)

    def reordered(self, places: Array) -> "OffsetMoments":
        """The moments with each row's variables taken from these places."""
        origins, is_fraction, mean = (np.take_along_axis(field, places, 1) for field in self[:3])
        return OffsetMoments(origins, is_fraction, mean, both_axes(self.cov, places), self.error)


def by_quadrature(widths: Array, origins: Array, mean: Array, cov: Array, log: float) -> OffsetMoments:
    """One box's row, from the moments of its variables less their origins.

    A side that is less than FRACTIONS_BELOW wide must have its lower limit as its origin.
    """
    is_fraction = widths < FRACTIONS_BELOW
    units = np.where(is_fraction, widths, 1.0)
    rounding = np.where(is_fraction, 0.0, abs(origins) / np.sqrt(cov.diagonal())).max() - log
    cov = cov / np.outer(units, units).clip(5e-324)  # both can underflow to 0
    return OffsetMoments(origins, is_fraction, mean / units, cov, MOMENT_ERROR + LOG_ROUNDING * rounding)
