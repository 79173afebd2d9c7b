"""A batch of problems in equally many variables."""

from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._problem.batches import broadcast_index


class Boxes(NamedTuple):
    """The events lower < Z ≤ upper, for standard normal variables Z with the correlations `corr`."""

    lower: Array  # (rows, n)
    upper: Array
    corr: Array  # (rows, n, n), or (1, n, n) if they share it

    def rows(self, chosen: Any) -> "Boxes":
        return Boxes(
            self.lower[chosen], self.upper[chosen], self.corr[chosen] if len(self.corr) > 1 else self.corr
        )

    def part(self, rows: Array, variables: Array) -> "Boxes":
        """For each of `rows`, the problem in its row of `variables`."""
        own = rows[:, None]
        if len(self.corr) == 1 and (variables == variables[0]).all():
            corr = self.corr[0, variables[0, :, None], variables[0]][None]
        else:
            corr = self.corr[
                broadcast_index(own[:, None], len(self.corr)), variables[:, :, None], variables[:, None, :]
            ]
        return Boxes(
            *map(np.ascontiguousarray, (self.lower[own, variables], self.upper[own, variables], corr))
        )
