"""Up to three variables, by the functions for those sizes."""

from math import inf, prod
from typing import Any

import numpy as np

from normdist import bivariate, trivariate, univariate
from normdist._arrays.operands import Array
from normdist._arrays.plain import as_an_element
from normdist._numerics.limits import BOX_BOUNDS, LOG_ROUNDING, ORTHANT_BOUNDS
from normdist.multivariate._batches import either, places_of, rows_with_any
from normdist.multivariate._problem.answers import CLOSED_FORM, Answers
from normdist.multivariate._problem.boxes import Boxes, resolved_sides
from normdist.multivariate._problem.ledger import Ledger
from normdist.trivariate._interface import last_possible

Floats = list[float]

MODULES: dict[int, Any] = {1: univariate, 2: bivariate, 3: trivariate}
PAIRS = {1: [], 2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}
WORK = {1: 200.0, 2: 1e3, 3: 2e4}  # of a usual box, by the number of variables
MOST_VARIABLES = 3
STANDARD = [0.0, 1.0]  # the `loc` and `scale` that one variable takes in place of correlations
NEAR_UNDERFLOW, NEAR_ONE = 1e-290, 0.99  # past these, a log is not taken from its value


def solve(boxes: Boxes, ledger: Ledger, next_to_one: bool) -> Answers:
    """Orthants go to `cdf` and other boxes to `between`, whose bounds are the errors.

    With `next_to_one`, a log that is next to 0 is right in relative terms too.
    """
    ledger.charge(WORK[boxes.size])
    has_two_limits = rows_with_any((boxes.lower > -np.inf) & (boxes.upper < np.inf))
    return either(
        has_two_limits,
        lambda rows: _others(boxes.rows(rows), next_to_one),
        lambda rows: _orthants(boxes.rows(rows), next_to_one),
    )


def of_one_box(lower: Floats, upper: Floats, widths: Floats, rhos: Floats, in_logs: bool) -> float:
    """The value or the log that `solve` gives a box whose matrix is not singular, and whose limits differ."""
    module, ratios = MODULES[len(lower)], []
    if min(widths) < inf:
        ratios = [width / (b - a) for a, b, width in zip(lower, upper, widths) if width < 1.0]
        plain, logged, limits = module.between, module.logbetween, lower + upper
    else:
        plain, logged, limits = module.cdf, module.logcdf, upper
        if inf in upper:
            limits = [-a if b == inf else b for a, b in zip(lower, upper)]
            rhos = [
                rho if (upper[i] == inf) == (upper[j] == inf) else -rho
                for rho, (i, j) in zip(rhos, PAIRS[len(lower)])
            ]
    numbers = limits + (rhos or STANDARD)
    value = as_an_element(plain, numbers)
    if not in_logs:
        return value * prod(ratios)
    log = np.log(value) if NEAR_UNDERFLOW <= value <= NEAR_ONE else as_an_element(logged, numbers)
    return float(log + np.log(ratios).sum() if ratios else log)


def _orthants(boxes: Boxes, next_to_one: bool) -> Answers:
    corr, is_above = boxes.corr.dense(), np.inf == boxes.upper.T
    limits, signs = np.where(is_above, -boxes.lower.T, boxes.upper.T), np.where(is_above, -1.0, 1.0)
    rhos = _possible([corr[:, i, j] * signs[i] * signs[j] for i, j in PAIRS[boxes.size]])
    return _answers(*orthants(boxes.size, [*limits, *rhos], next_to_one), ORTHANT_BOUNDS[boxes.size])


def _others(boxes: Boxes, next_to_one: bool) -> Answers:
    corr, count = boxes.corr.dense(), len(boxes.lower)
    rhos = _possible([np.broadcast_to(corr[:, i, j], count) for i, j in PAIRS[boxes.size]])
    value, log = finite_boxes(boxes.lower.T, boxes.upper.T, boxes.widths.T, rhos, next_to_one)
    return _answers(value, log, BOX_BOUNDS[boxes.size])


def _answers(value: Array, log: Array, bound: float) -> Answers:
    return Answers.of_values(
        value, log, np.where(log > -np.inf, bound - LOG_ROUNDING * log, 0.0), CLOSED_FORM
    )


def orthants(size: int, columns: list[Array], next_to_one: bool = True) -> tuple[Array, Array]:
    """The probabilities and their logs, from the columns of the limits and then of the correlations."""
    return _with_logs(MODULES[size].cdf, MODULES[size].logcdf, columns, next_to_one)


def finite_boxes(
    lower: Array, upper: Array, widths: Array, rhos: list[Array], next_to_one: bool = True
) -> tuple[Array, Array]:
    """The probabilities and their logs, from each variable's limits and widths, and the correlations."""
    size = len(lower)

    def grouped(function: Any) -> Any:
        return function if size == 1 else lambda *c: function(c[:size], c[size : 2 * size], *c[2 * size :])

    upper, ratios = resolved_sides(lower, upper, widths)
    functions = grouped(MODULES[size].between), grouped(MODULES[size].logbetween)
    value, log = _with_logs(*functions, [*lower, *upper, *rhos], next_to_one)
    return value * ratios.prod(axis=0), log + np.log(ratios).sum(axis=0)


def _with_logs(plain: Any, logged: Any, columns: list[Array], next_to_one: bool) -> tuple[Array, Array]:
    """The values and their logs. `logged` gives those near underflow, and with `next_to_one` those near 0."""
    value = plain(*columns)
    log = np.log(value)
    rows = places_of((value < NEAR_UNDERFLOW) | (value > (NEAR_ONE if next_to_one else 1.0)))
    if len(rows):
        log[rows] = logged(*(column[rows] for column in columns))
    return value, log


def _possible(rhos: list[Array]) -> list[Array]:
    return [*rhos[:2], last_possible(*rhos)] if len(rhos) == 3 else rhos
