"""What is to be done with each batch of valid rows, and what comes of it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from normdist._arrays.operands import Array
from normdist.multivariate._frontend.checks import Vectors
from normdist.multivariate._problem.covariance import Covariances


class Outcome(NamedTuple):
    results: Sequence[Array]  # each with the rows on its first axis
    errors: Array | None = None  # those that passed the tolerance, and 0 for the rest
    notice: str | None = None  # anything else to warn of


class Task(NamedTuple):
    """It pickles, for Dask's workers."""

    evaluate: Callable[[Vectors, Any], Outcome]  # it takes the `Covariances`, or what `prepare` made of them
    checks: Callable[[Vectors, Covariances], dict[str, Array]]
    ranks: tuple[int, ...] = (0,)  # how many axes of variables each result has
    prepare: Callable[[Covariances], Any] | None = None  # run only once for a matrix that all rows share
    is_light: bool = False  # whether a row takes so little work that only memory limits a batch
