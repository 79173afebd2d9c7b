"""From a form's arguments to its terms, and from its terms to its results."""

from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._interface import Progress, at_points, cov_argument, of_rows, read
from normdist.quadratic._distribution import Distribution
from normdist.quadratic._reduction import of_matrix
from normdist.quadratic._terms import Summary, Terms, of_chi_squares

POINTS_AT_ONCE = 8192


class Forms:
    """The terms of some forms, and their rows' numbers, in the container that has the rows' labels."""

    def __init__(self, terms: Terms, rows: Any) -> None:
        self.terms, self.rows = terms, rows
        with np.errstate(all="ignore"):
            self.summary = Summary.of(terms)

    @staticmethod
    def of_matrix(cov: Any, **arguments: Any) -> "Forms":
        given, ranks = cov_argument(cov), {"matrix": 2, "vector": 1, "constant": 0, "mean": 1}
        ranks |= given.ranks
        found = read(arguments | given.arrays, ranks, ranks | {"cov": given.variable_axes})
        terms, shape = of_matrix(*given.split(found.arrays))
        return Forms(terms, found.numbered_rows(shape))

    @staticmethod
    def of_chi_squares(**arguments: Any) -> "Forms":
        ranks = {"weights": 1, "df": 1, "noncentrality": 1, "loc": 0, "scale": 0}
        found = read(arguments, ranks, ranks)
        terms, shape = of_chi_squares(found.arrays)
        return Forms(terms, found.numbered_rows(shape))

    @staticmethod
    def restored(rows: Any, **fields: Array) -> "Forms":
        return Forms(Terms(**{name: np.array(field, order="C") for name, field in fields.items()}), rows)

    def stored(self) -> dict[str, Any]:
        return self.terms._asdict() | {"rows": self.rows}

    def at(self, method: str, name: str, points: Any) -> Any:
        """That method of `Distribution`, at the argument with this name."""
        function = partial(_evaluate, self.terms, self.summary, method)
        return at_points(function, name, points, self.rows, self.terms.locs == self.terms.locs)

    def mean(self) -> Any:
        return of_rows(self.summary.origins + self.summary.offsets, self.rows)

    def var(self) -> Any:
        weights, dfs, noncentralities, scales, locs, _ = self.terms
        with np.errstate(over="ignore"):
            variances = (
                2.0 * (weights * (weights * (dfs + 2.0 * noncentralities))).sum(axis=1) + scales * scales
            )
        return of_rows(variances + 0.0 * locs, self.rows)


def _evaluate(terms: Terms, summary: Summary, method: str, points: Array, rows: Array) -> Array:
    results = np.empty(len(points))
    with Progress(len(points)) as progress:
        distribution = Distribution(terms, summary, progress)
        for start in range(0, len(points), POINTS_AT_ONCE):
            batch = slice(start, start + POINTS_AT_ONCE)
            results[batch] = getattr(distribution, method)(points[batch], rows[batch])
            progress.add_rows(len(results[batch]))
    distribution.warn_of_misses()
    return results
