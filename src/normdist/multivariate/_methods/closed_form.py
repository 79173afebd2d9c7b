"""Up to three variables, by the functions for those sizes."""

from typing import Any

import numpy as np

from normdist import bivariate, trivariate, univariate
from normdist._arrays.operands import Array
from normdist._numerics.limits import BOX_BOUNDS, LOG_ROUNDING, ORTHANT_BOUNDS
from normdist.multivariate._problem.answers import CLOSED_FORM, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.trivariate._interface import last_possible

MODULES: dict[int, Any] = {1: univariate, 2: bivariate, 3: trivariate}
PAIRS = {1: [], 2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}


def solve(boxes: Boxes) -> Answers:
    """Orthants go to `cdf` and other boxes to `between`, whose bounds are the errors."""
    count, size = boxes.lower.shape
    is_orthant = ((boxes.lower == -np.inf) | (boxes.upper == np.inf)).all(axis=1)
    if is_orthant.any() and not is_orthant.all():
        answers = Answers.certain(count)
        for rows in is_orthant, ~is_orthant:
            answers.put(rows, solve(boxes.rows(rows)))
        return answers
    if is_orthant[0]:
        signs = np.where(boxes.upper == np.inf, -1.0, 1.0).T
        limits = np.where(signs < 0.0, -boxes.lower.T, boxes.upper.T)
        rhos = _possible([boxes.corr[:, i, j] * signs[i] * signs[j] for i, j in PAIRS[size]])
        value, log = orthants(size, [*limits, *rhos])
    else:
        rhos = _possible([np.broadcast_to(boxes.corr[:, i, j], count) for i, j in PAIRS[size]])
        value, log = finite_boxes(size, [*boxes.lower.T, *boxes.upper.T, *rhos])
    bound = (ORTHANT_BOUNDS if is_orthant[0] else BOX_BOUNDS)[size]
    error = np.where(log > -np.inf, bound - LOG_ROUNDING * log, 0.0)
    return Answers(value, log, error, np.full(count, CLOSED_FORM))


def orthants(size: int, columns: list[Array], next_to_one: bool = True) -> tuple[Array, Array]:
    """The probabilities and their logs, from the columns of the limits and then of the correlations."""
    return _with_logs(MODULES[size].cdf, MODULES[size].logcdf, columns, next_to_one)


def finite_boxes(size: int, columns: list[Array], next_to_one: bool = True) -> tuple[Array, Array]:
    """The same, from the lower limits, the upper limits and the correlations."""

    def grouped(function: Any) -> Any:
        return function if size == 1 else lambda *c: function(c[:size], c[size : 2 * size], *c[2 * size :])

    return _with_logs(grouped(MODULES[size].between), grouped(MODULES[size].logbetween), columns, next_to_one)


def _with_logs(plain: Any, logged: Any, columns: list[Array], next_to_one: bool) -> tuple[Array, Array]:
    """The values and their logs. `logged` gives those near underflow, and with `next_to_one` those near 0."""
    value = plain(*columns)
    log = np.log(value)
    rows = np.flatnonzero((value < 1e-290) | (value > (0.99 if next_to_one else 1.0)))
    if len(rows):
        log[rows] = logged(*(column[rows] for column in columns))
    return value, log


def _possible(rhos: list[Array]) -> list[Array]:
    return [*rhos[:2], last_possible(*rhos)] if len(rhos) == 3 else rhos
