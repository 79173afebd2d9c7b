"""How much accuracy is wanted, and how much work may go toward it."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import ALL, Rows, filled
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers
from normdist.multivariate._problem.ledger import Ledger

FEW_VARIABLES = 6
DEFAULT_RTOL = 1e-4


class Effort(NamedTuple):
    """The tolerances, seeds and accounts of some problems. The arrays have an entry for each."""

    rtol: Array
    atol: Array  # an absolute error that will do instead of `rtol`
    seeds: Array  # lattices with different seeds have independent errors
    ledger: Ledger
    points: int | None = None  # a fixed size for the lattice, which then takes every box of four or more
    quadrature_up_to: int = FEW_VARIABLES  # the most variables for which to go past `rtol`, to nine digits
    is_reported: bool = True  # whether the caller gets this result, and not one that is made from it
    may_subtract: bool = (
        True  # whether P may come from 1 − P, or 1 − P from P. It must not go round in a ring
    )
    quadrature_error: float = 0.0  # an error at which a quadrature may stop, short of its nine digits

    @staticmethod
    def for_rows(
        count: int,
        rtol: float,
        points: int | None = None,
        seeds: Array | int = 0,
        size: int = 1,
        atol: float = 0.0,
        most_work: float = np.inf,
    ) -> "Effort":
        seeds, ledger = filled(count, seeds, np.uint64), Ledger.opened(count, most_work, size)
        return Effort(filled(count, rtol), filled(count, atol), seeds, ledger, points)

    def tolerances(self, values: Array) -> Array:
        """The relative error to accept in each problem's value."""
        tolerances: Array = np.maximum(self.rtol, self.atol / np.maximum(values, 1e-300))
        return tolerances

    def is_loosened(self) -> Array:
        """Whether each problem asks for less than the default."""
        return (self.rtol > DEFAULT_RTOL) | (self.atol > DEFAULT_RTOL)

    def shortfalls(self, answers: Answers) -> Array:
        """The errors that passed their tolerances, and 0 for the rest. Fixed points have no tolerance."""
        if self.points or not np.count_nonzero(answers.error > LOOSEST_QUADRATURE):
            return np.zeros(len(answers.error))
        return np.where(answers.falls_short(self.tolerances(answers.value)), answers.error, 0.0)

    def rows(self, chosen: Rows) -> "Effort":
        if chosen is ALL:
            return self
        return Effort(
            self.rtol[chosen], self.atol[chosen], self.seeds[chosen], self.ledger.rows(chosen), *self[4:]
        )

    def to_reach(self, rtol: Array | float = 0.0, atol: Array | float = 0.0) -> "Effort":
        """The same effort with other tolerances."""
        return Effort(filled(len(self.rtol), rtol), filled(len(self.rtol), atol), *self[2:])

    def share(self, shares: Array | float, rows: Rows = ALL) -> "Effort":
        """The effort for a problem in each of `rows`, which may repeat: that share of the row's work left."""
        return self.rows(rows)._replace(ledger=self.ledger.granted(rows, shares))
