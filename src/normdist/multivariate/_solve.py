"""The probability of standardised boxes: reduce each, and send its blocks to the best method."""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.bivariate._box import HUGE_LIMIT, shrinkage
from normdist.multivariate import _chain, _grid, _lattice, _one_factor, _plackett, _small
from normdist.multivariate._boxes import CLOSED_FORM, Answers, Boxes, Effort
from normdist.multivariate._reduction import blocks, reduced
from normdist.multivariate._structure import IS_CHAIN, IS_FACTOR, recognised

Sampler = Callable[[Boxes, Effort], Answers]
STRUCTURED_TOLERANCE, FEW_TOLERANCE = 5e-11, 5e-10


def solve(boxes: Boxes, effort: Effort, sample: Sampler = _lattice.solve) -> Answers:
    """`sample` takes what no exact method does."""
    if boxes.lower.max() <= HUGE_LIMIT and boxes.upper.min() >= -HUGE_LIMIT:
        return _by_blocks(boxes, effort, sample)
    distances = np.maximum(boxes.lower, -boxes.upper).max(axis=1, keepdims=True)
    scales = np.vectorize(shrinkage)(distances)
    answers = _by_blocks(Boxes(boxes.lower / scales, boxes.upper / scales, boxes.corr), effort, sample)
    squares = scales[:, 0] ** 2
    log = answers.log * squares
    return answers._replace(
        log=log, error=np.where(np.isinf(log) & (squares > 1.0), 0.0, answers.error * squares)
    )


def _by_blocks(boxes: Boxes, effort: Effort, sample: Sampler) -> Answers:
    size = boxes.lower.shape[1]
    merged, labels, counts = reduced(boxes)
    if effort.points and size > 3:
        answers, rows = _impossible_or_certain(counts), np.flatnonzero(counts > 0)
        if len(rows):
            answers.put(rows, _lattice.solve(boxes.rows(rows), effort.rows(rows)))
        return answers
    if not labels.any():
        return _connected(merged, effort, sample)
    answers = _impossible_or_certain(counts)
    # The errors of blocks that are alike add up, so a row's blocks share its tolerance.
    rtol = effort.rtol / np.clip(counts, 1, max(size // 4, 1))
    for rows, block in blocks(merged, labels):
        found = _connected(block, effort.rows(rows, rtol[rows]), sample)
        for combine, field, values in zip((np.multiply, np.add, np.add, np.bitwise_or), answers, found):
            combine.at(field, rows, values)
    return answers


def _impossible_or_certain(counts: Array) -> Answers:
    answers = Answers.of_logs(np.where(counts < 0, -np.inf, 0.0), 0.0, 0)
    answers.methods[counts <= 0] = CLOSED_FORM
    return answers


def _connected(boxes: Boxes, effort: Effort, sample: Sampler) -> Answers:
    """Each method takes the rows that those before it did not settle."""
    count, size = boxes.lower.shape
    if size <= 3:
        return _small.solve(boxes)
    if size <= effort.few:
        sums = _plackett.first_sums(boxes)
        answers = _plackett.answers_of(sums)
        rows = np.flatnonzero(answers.error > STRUCTURED_TOLERANCE)
    else:
        answers, rows = Answers.of_logs(np.zeros(count), np.inf, 0), np.arange(count)
    if len(rows):
        rows = rows[~_by_structure(boxes.rows(rows), answers, rows)]
    if size <= effort.few and len(rows):
        tolerances = np.clip(effort.rtol, STRUCTURED_TOLERANCE, FEW_TOLERANCE)
        answers.put(
            rows, _plackett.answers_of(_plackett.refined(boxes.rows(rows), sums[:, rows], tolerances[rows]))
        )
        if len(rows := rows[answers.error[rows] > tolerances[rows]]):
            answers.improve(rows, _grid.solve(boxes.rows(rows), tolerances[rows]))
        rows = rows[answers.misses(effort.rtol)[rows]]
    if len(rows):
        answers.improve(rows, sample(boxes.rows(rows), effort.rows(rows)))
    return answers


def _by_structure(boxes: Boxes, answers: Answers, rows: Array) -> Array:
    """Whether each row was settled."""
    kinds, loadings, orders = recognised(boxes.corr)
    is_settled = np.zeros(len(rows), bool)
    for kind in IS_FACTOR, IS_CHAIN:
        chosen = np.flatnonzero(np.broadcast_to(kinds == kind, len(rows)))
        if len(chosen):
            own = chosen % len(kinds)
            if kind == IS_FACTOR:
                found = _one_factor.solve(boxes.rows(chosen), loadings[own])
            else:
                found = _chain.solve(boxes.part(chosen, orders[own]))
            answers.improve(rows[chosen], found)
            is_settled[chosen] = found.log == found.log
    return is_settled
