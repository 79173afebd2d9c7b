"""The cap on work. Each row has one account, which its set-up, quadratures and points all charge.

Work is counted in operations and never by the clock, so that a call always gives the same bits. A unit is
about a nanosecond on one core with AVX2.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, filled
from normdist.multivariate._problem import progress

MOST_WORK = 4e10  # for one row
MOST_AT_THAT_WORK = 10_000  # variables. With more, the cap grows in proportion
STUDENT_SIZE = 4  # what a variable counts for there, with Student's t
MULTIPLICATION_WORK = 0.3  # of one multiplication and addition in linear algebra
TILED_WORK = 0.12  # the same in `add_product`


def cap_for(size: int) -> float:
    return MOST_WORK * max(size / MOST_AT_THAT_WORK, 1.0)


class Ledger(NamedTuple):
    """The accounts of some problems.

    A problem that is one of several in a row is granted a share of that row's balance beforehand. So what it
    may spend does not depend on the order in which they are solved, and it is charged only what it spends.
    """

    balances: Array  # of every account, whether or not these problems have it
    openings: Array  # the balances that they began with
    accounts: Array  # each problem's place in `balances`
    granter: "Ledger | None" = None  # has an entry for every account: that of the row which granted it

    @staticmethod
    def opened(count: int, most_work: float = np.inf, size: int = 1) -> "Ledger":
        """Full accounts for `count` rows of `size` variables."""
        balances = filled(count, min(most_work, cap_for(size)))
        return Ledger(balances, balances.copy(), np.arange(count))

    def rows(self, chosen: Rows) -> "Ledger":
        return Ledger(self.balances, self.openings, self.accounts[chosen], self.granter)

    def left(self) -> Array:
        """The work that each problem may still do."""
        balances: Array = self.balances[self.accounts]
        return balances

    def spent(self) -> Array:
        """The work that each problem has done."""
        work: Array = (self.openings - self.balances)[self.accounts]
        return work

    def is_spent(self) -> Array:
        """Whether each problem has met its cap: what is left could not pay for twice the work so far.

        A lattice gains only by doubling its points.
        """
        return self.left() <= 2.0 * self.spent()

    def charge(self, work: Array | float) -> None:
        """Whole numbers add up exactly, so a balance does not depend on the order of its charges."""
        ledger, accounts, whole = self, self.accounts, np.ceil(work)
        np.subtract.at(ledger.balances, accounts, whole)
        while granter := ledger.granter:
            ledger, accounts = granter, granter.accounts[accounts]
            np.subtract.at(ledger.balances, accounts, whole)
        progress.refresh()

    def granted(self, rows: Rows, shares: Array | float) -> "Ledger":
        """A new account for each of `rows`, which may repeat, with that share of the row's balance."""
        granter = self.rows(rows)
        balances = np.floor(np.maximum(granter.left(), 0.0) * shares)
        return Ledger(balances, balances.copy(), np.arange(len(balances)), granter)
