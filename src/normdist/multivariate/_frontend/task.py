"""What is to be done with each batch of valid rows, and what comes of it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import MOST_DENSE
from normdist.multivariate._frontend.checks import Vectors
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._lattice.rounds import most_fixed_points
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.ledger import STUDENT_SIZE, Ledger, cap_for


class Options(NamedTuple):
    """The keywords that say how well to compute."""

    rtol: float
    points: int | None = None
    seed: int = 0  # for every row, unless the arguments hold one for each
    density: bool = False  # whether an observed variable contributes its density
    atol: float | None = None  # None for a function that takes none
    by_noncentrality: bool = False  # whether a gradient has those derivatives in place of the mean's

    def effort(
        self, vectors: Vectors, covariances: Covariances, cost: float = 1.0
    ) -> tuple[Effort, str | None]:
        """The effort for a batch of rows, and a notice if the cap on work lowers `points`.

        `cost` is the work of a point, beside that for a probability.
        """
        count, size = next(iter(vectors.values())).shape
        seeds = vectors["seed"][:, 0] if "seed" in vectors else self.seed
        points, notice = self.points, None
        if points and points > (most := most_fixed_points(cost * covariances.point_work(), size)):
            points, notice = most, f"the cap on work allows points={most} in {size:,} variables, and no more"
        effort = Effort.for_rows(count, self.rtol, points, seeds, size, self.atol or 0.0)
        if "df" in vectors and size > MOST_DENSE:
            caps = np.where(vectors["df"][:, 0] < np.inf, cap_for(STUDENT_SIZE * size), cap_for(size))
            effort.ledger.balances[:] = effort.ledger.openings[:] = caps
        return effort, notice


class Shortfalls(NamedTuple):
    """How far a batch of rows fell short, and why."""

    errors: Array  # the relative errors that passed the tolerance, and 0 for the rest
    ledger: Ledger  # which tells the rows that met the cap from those that met rounding
    values: Array | None = None  # the probabilities, if the function takes `atol`


class Outcome(NamedTuple):
    results: Sequence[Array]  # each with the rows on its first axis
    shortfalls: Shortfalls | None = None
    notice: str | None = None  # anything else to warn of
    undefined: dict[str, Array] | None = None  # valid rows that give NaN, by the reason. The first counts


class Task(NamedTuple):
    """What a public function does with each batch of valid rows. It pickles, for Dask's workers."""

    evaluate: Callable[[Vectors, Any], Outcome]  # it takes the `Covariances`, or what `prepare` made of them
    checks: Callable[[Vectors, Covariances], dict[str, Array]]
    axes: tuple[str, ...] = ("",)  # those of each result: n for the variables, and k for the factors
    prepare: Callable[[Covariances], Any] | None = None  # run only once for a matrix that all rows share
    is_light: bool = False  # whether a row takes so little work that only memory limits a batch
    has_small_rows: bool = False  # whether most rows lose many of their variables, and go in groups
