"""A batch of problems in equally many variables."""

from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import ALL, Rows
from normdist.multivariate._covariance.structures import Correlations

NARROW = 1e-4  # a side with a smaller width is narrow: the density is all but constant across it


class Boxes(NamedTuple):
    """The events lower < Z ≤ upper, for standard normal variables Z with the correlations `corr`.

    Standardising rounds both limits, which can leave nothing of a narrow side's width. So the widths come
    from the limits as they were given, and no method subtracts one limit from the other.
    """

    lower: Array  # (rows, n)
    upper: Array
    widths: Array  # 0 for an empty side, and inf for a side with an infinite limit
    corr: Correlations

    @staticmethod
    def between(lower: Array, upper: Array, corr: Correlations) -> "Boxes":
        """The boxes between limits that are exact."""
        return Boxes(lower, upper, widths_between(lower, upper), corr)

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.lower.shape[1])

    def rows(self, chosen: Rows) -> "Boxes":
        if chosen is ALL:
            return self
        return Boxes(self.lower[chosen], self.upper[chosen], self.widths[chosen], self.corr.rows(chosen))

    def sides(self, rows: Array, variables: Array) -> tuple[Array, Array, Array]:
        """For each of `rows`, the limits and widths of its row of `variables`."""
        lower, upper, widths = (np.ascontiguousarray(field[rows[:, None], variables]) for field in self[:3])
        return lower, upper, widths

    def part(self, rows: Array, variables: Array) -> "Boxes":
        """For each of `rows`, the problem in its row of `variables`."""
        return Boxes(*self.sides(rows, variables), self.corr.part(rows, variables))

    def scaled(self, scales: Array) -> "Boxes":
        """The boxes with each row's limits multiplied by its entry in a column of positive numbers."""
        return Boxes(self.lower * scales, self.upper * scales, self.widths * scales, self.corr)

    def union_bound(self) -> Array:
        """Σ P(variable k is outside), which is at least the probability that some variable is."""
        total: Array = (univariate.cdf(self.lower) + univariate.cdf(-self.upper)).sum(axis=1)
        return total

    def numbers_each(self) -> int:
        """About how many numbers a copy of one row holds."""
        matrices = self.corr[0]
        return self.size if len(matrices) == 1 else int(matrices[0].size)


def widths_between(lower: Array, upper: Array) -> Array:
    """upper − lower, with 0 between equal infinite limits."""
    widths: Array = np.fmax(upper - lower, 0.0)
    return widths


def resolved_sides(lower: Array, upper: Array, widths: Array) -> tuple[Array, Array]:
    """For a function that takes limits alone: upper ones that leave no side empty, and width/(upper − lower).

    Where rounding the limits has changed a short side's width, the probability has changed in proportion.
    """
    is_short = (widths > 0.0) & (widths < 1.0)
    upper = np.where(is_short & (upper == lower), np.nextafter(lower, np.inf), upper)
    return upper, np.where(is_short, widths / (upper - lower), 1.0)
