"""The library's main decision: which method takes which box.

A box is first reduced to its independent blocks. Each block goes down this list until one settles it.

    variables   method                              it settles the block if
    1 to 3      closed form                         always
    4 or more   one factor                          the matrix is one, and the quadrature converges
    4 to 6      Plackett's identity, on 16 nodes    its error is within 5e-11
    4 or more   a Markov chain                      the matrix is one, and the quadrature converges
    4 to 6      Plackett's identity, on more nodes  its error is within 5e-10
    4 to 6      tilted grid                         the best error so far is within 1e-9 or `rtol`
    4 or more   tilted lattice                      always

With `points`, a box of four or more variables skips all that, and goes whole to the lattice. Every choice
above can change with the arguments, and a change of method would be a jump in an optimiser's objective.
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import HUGE_LIMIT, shrinkage
from normdist.multivariate._methods import closed_form, grid, lattice, markov_chain, one_factor, plackett
from normdist.multivariate._problem.answers import CLOSED_FORM, Answers
from normdist.multivariate._problem.batches import broadcast_index
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.reduction import blocks, reduced
from normdist.multivariate._problem.structure import IS_MARKOV_CHAIN, IS_ONE_FACTOR, of_kind, recognised

Sampler = Callable[[Boxes, Effort], Answers]
STRUCTURED_TOLERANCE, FEW_TOLERANCE = 5e-11, 5e-10


def solve(boxes: Boxes, effort: Effort, sample: Sampler = lattice.solve) -> Answers:
    """The probability of each box. `sample` stands in for the lattice. Huge limits are scaled down first."""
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
    """The product of the probabilities of each row's independent blocks."""
    size = boxes.lower.shape[1]
    merged, labels, counts = reduced(boxes)
    if effort.points and size > 3:
        answers, rows = _impossible_or_certain(counts), np.flatnonzero(counts > 0)
        if len(rows):
            answers.put(rows, lattice.solve(boxes.rows(rows), effort.rows(rows)))
        return answers
    if not np.count_nonzero(labels):
        return _connected(merged, effort, sample)
    answers = _impossible_or_certain(counts)
    # The errors of blocks that are alike add up, so a row's blocks divide its tolerance.
    rtol = effort.rtol / np.clip(counts, 1, max(size // 4, 1))
    for rows, block in blocks(merged, labels):
        found = _connected(block, effort.with_rtol(rtol).rows(rows), sample)
        for combine, field, values in zip((np.multiply, np.add, np.add, np.bitwise_or), answers, found):
            combine.at(field, rows, values)
    return answers


def _impossible_or_certain(counts: Array) -> Answers:
    """0 for the rows whose count of blocks marks them as empty, and 1 for the rest."""
    answers = Answers.of_logs(np.where(counts < 0, -np.inf, 0.0), 0.0, 0)
    answers.methods[counts <= 0] = CLOSED_FORM
    return answers


def _connected(boxes: Boxes, effort: Effort, sample: Sampler) -> Answers:
    """The probabilities of blocks. Each method takes the rows that those before it did not settle."""
    count, size = boxes.lower.shape
    if size <= 3:
        return closed_form.solve(boxes)
    answers, rows = Answers.certain(count), np.arange(count)
    answers.error[:] = np.inf
    kinds, loadings, orders = recognised(boxes.corr)
    if len(own := of_kind(rows, kinds, IS_ONE_FACTOR)):
        found = one_factor.solve(boxes.rows(own), loadings[broadcast_index(own, len(kinds))])
        rows = _unsettled(answers, rows, own, found)
    if size <= effort.quadrature_up_to and len(rows):
        first = plackett.first_sums(boxes if len(rows) == count else boxes.rows(rows))
        found = plackett.answers_of(first)
        if len(rows) == count and found.error.max() <= STRUCTURED_TOLERANCE:
            return found
        sums = np.empty((len(first), count))
        sums[:, rows] = first
        answers.put(rows, found)
        rows = rows[found.error > STRUCTURED_TOLERANCE]
    if len(own := of_kind(rows, kinds, IS_MARKOV_CHAIN)):
        found = markov_chain.solve(boxes.part(own, orders[broadcast_index(own, len(kinds))]))
        rows = _unsettled(answers, rows, own, found)
    if size <= effort.quadrature_up_to and len(rows):
        tolerances = np.clip(effort.rtol, STRUCTURED_TOLERANCE, FEW_TOLERANCE)
        answers.put(
            rows, plackett.answers_of(plackett.refined(boxes.rows(rows), sums[:, rows], tolerances[rows]))
        )
        if len(rows := rows[answers.error[rows] > tolerances[rows]]):
            answers.improve(rows, grid.solve(boxes.rows(rows), tolerances[rows]))
        rows = rows[answers.falls_short(effort.rtol)[rows]]
    if len(rows):
        answers.improve(rows, sample(boxes.rows(rows), effort.rows(rows)))
    return answers


def _unsettled(answers: Answers, rows: Array, tried: Array, found: Answers) -> Array:
    """Improve `answers` by what a method found for the rows that it `tried`, and give the `rows` left."""
    answers.improve(tried, found)
    is_settled = np.zeros(len(answers.log), bool)
    is_settled[tried] = found.log == found.log
    remaining: Array = rows[~is_settled[rows]]
    return remaining
