"""One box of up to four variables, without the batches, ledgers and tables that many rows need.

Those take a hundred times as long as a bivariate's kernel. This route runs the first method that the table
would, on the same numbers, so the bits are the same. It gives None for all that needs more, such as bad
input, a singular matrix, or a method that falls short. The general route then starts afresh.
"""

from math import inf
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix
from normdist._numerics.limits import HUGE_LIMIT, NEXT_TO_ONE
from normdist.multivariate._covariance.checking import VALID, scale
from normdist.multivariate._covariance.recognition import IS_MARKOV_CHAIN, IS_ONE_FACTOR, structure_of
from normdist.multivariate._drivers.table import FEW_TOLERANCE
from normdist.multivariate._factors import trapezoid
from normdist.multivariate._few import closed_form, plackett
from normdist.multivariate._few.steep_pair import STEEP
from normdist.multivariate._problem.answers import STRUCTURED_TOLERANCE
from normdist.multivariate._problem.blocks import DROPPED, label_blocks

MOST_VARIABLES = 4
LEAST_VARIANCE = 2.0 * STEEP  # of a variable, given the earlier ones
# The rows of a table. The widths take the place of the means, and the correlations that of the covariances.
LOWER, UPPER, WIDTHS, LABELS, STRUCTURE, LOADINGS, VARIANCES, MATRIX = range(8)
MEANS = WIDTHS
NUMBERS, OTHERS = {float, np.float64}, {int, list, tuple, np.float32, np.int64}
REALS = {np.dtype(name) for name in ("f8", "f4", "i8", "i4")}


def probability(
    lower: Any, upper: Any, mean: Any, cov: Any, in_logs: bool, rtol: float, least_variance: float = 0.0
) -> float | None:
    """P or its log. There is none if some variable has less than `least_variance`, given the earlier ones."""
    table = _table_of(lower, upper, mean, cov)
    if table is None:
        return None
    _standardise(1, max(least_variance, LEAST_VARIANCE), table)
    lower, upper, widths, labels, structure, _, _, *corr = table.tolist()
    if any(labels):
        return _by_blocks(lower, upper, widths, labels, corr, in_logs)
    if len(labels) < MOST_VARIABLES:
        rhos = [corr[i][j] for i, j in closed_form.PAIRS[len(labels)]]
        return closed_form.of_one_box(lower, upper, widths, rhos, in_logs)
    return _of_four(table, structure[0], 1 << (MOST_VARIABLES - widths.count(inf)), in_logs, rtol)


def _by_blocks(lower: Any, upper: Any, widths: Any, labels: Any, corr: Any, in_logs: bool) -> float | None:
    """The product over the independent blocks, in the order of their sizes and then of their labels."""
    blocks: dict[float, list[int]] = {}
    for variable, label in enumerate(labels):
        if label != DROPPED:
            blocks.setdefault(label, []).append(variable)
    total = 0.0 if in_logs else 1.0
    for block in sorted(blocks.values(), key=len):
        sides = [lower[i] for i in block], [upper[i] for i in block], [widths[i] for i in block]
        rhos = [corr[block[i]][block[j]] for i, j in closed_form.PAIRS[len(block)]]
        part = closed_form.of_one_box(*sides, rhos, in_logs)
        total = total + part if in_logs else total * part
    return total if blocks else None


def _of_four(table: Array, structure: float, corners: int, in_logs: bool, rtol: float) -> float | None:
    """A log next to 0 is left to the general route, which takes it from the outside."""
    if structure == IS_ONE_FACTOR:
        log = trapezoid.log_of_one_box(table[:LABELS], table[LOADINGS:VARIANCES], table[VARIANCES:MATRIX])
        if not in_logs:
            return float(np.exp(log)) if log == log else None
    else:
        tolerance, rules = min(max(rtol, STRUCTURED_TOLERANCE), FEW_TOLERANCE), len(plackett.RULES)
        if structure == IS_MARKOV_CHAIN:
            tolerance, rules = STRUCTURED_TOLERANCE, 1
        value = plackett.of_one_box(table[:LABELS], table[MATRIX:], corners, tolerance, rules)
        if value is None or not in_logs:
            return value
        log = float(np.log(value))
    return log if log <= NEXT_TO_ONE else None


def _table_of(*arguments: Any) -> Array | None:
    """The limits, the means and the matrix, if they are plain numbers for one box of a few variables."""
    values, size, rank = list(arguments), 1, 0
    for place, value in enumerate(arguments):
        kind, rank = type(value), 0
        if kind in NUMBERS:
            continue
        if kind is not np.ndarray:
            if kind not in OTHERS or (kind is list and len(value) > MOST_VARIABLES):
                return None
            try:
                values[place] = value = np.array(value)
            except (TypeError, ValueError, RuntimeError):
                return None
        rank = value.ndim
        if value.dtype not in REALS or (rank > 1 and place < 3):
            return None
        if rank and len(value) > size:
            size = len(value)
    lower, upper, mean, cov = values
    if size > MOST_VARIABLES or rank > 2 or (rank and cov.shape != (size,) * rank):
        return None
    table = np.zeros((MATRIX + size, size))
    try:
        table[LOWER], table[UPPER], table[MEANS] = lower, upper, mean
    except ValueError:  # their sizes differ
        return None
    if rank == 2:
        table[MATRIX:] = cov
    else:
        table.ravel()[MATRIX * size :: size + 1] = cov
    return table


@routine("the reading of one small box")
def _standardise(start: int, stop: int, least_variance: float, table: Matrix) -> None:
    """Standardise the box as `standardised` does, and label its blocks. An unusual box gets no label."""
    size = table.shape[1]
    deviations, corr, labels = np.empty(size), np.empty((size, size)), np.empty(size, np.int64)
    flaw, least = scale(table[MATRIX:], deviations, corr, np.empty((size, size)))
    table[LABELS].fill(DROPPED)
    if flaw != VALID or least < least_variance:
        return
    for i in range(size):
        lower, upper, mean, deviation = table[LOWER, i], table[UPPER, i], table[MEANS, i], deviations[i]
        below, above = (lower - mean) / deviation, (upper - mean) / deviation
        is_near = (below == -inf or abs(below) < HUGE_LIMIT) and (above == inf or abs(above) < HUGE_LIMIT)
        if not (is_near and below < above and deviation > 0.0):
            return
        is_short = above < inf and above - below < 1.0 + 1e-14 * abs(above)
        table[WIDTHS, i] = max((upper - lower) / deviation, 5e-324) if is_short else above - below
        table[LOWER, i], table[UPPER, i] = below, above
        labels[i] = DROPPED if below == -inf and above == inf else size
    label_blocks(corr, labels, np.empty(size, np.int64))
    for i in range(size):
        table[LABELS, i] = labels[i]
        for j in range(size):
            table[MATRIX + i, j] = corr[i, j]
    if size == MOST_VARIABLES and labels[0] == labels[1] == labels[2] == labels[3] == 0:
        _note_structure(corr, labels, table)


def _note_structure(corr: Matrix, order: Indices, table: Matrix) -> None:
    """Fill in the model of one factor, or put a chain in its order, with the matrix of its neighbours."""
    table[STRUCTURE, 0] = structure = structure_of(corr, table[LOADINGS], order)
    for i in range(MOST_VARIABLES if structure == IS_ONE_FACTOR else 0):
        table[VARIANCES, i] = (1.0 - table[LOADINGS, i]) * (1.0 + table[LOADINGS, i])
    if structure == IS_MARKOV_CHAIN:
        sides = table[:LABELS].copy()
        for i in range(MOST_VARIABLES):
            for row in range(LABELS):
                table[row, i] = sides[row, order[i]]
            rho = 1.0
            for j in range(i + 1, MOST_VARIABLES):
                rho *= corr[order[j - 1], order[j]]
                table[MATRIX + i, j] = table[MATRIX + j, i] = rho
