"""The gradient of log P from the box's faces and edges, which are smaller boxes.

With s = 1 at an upper limit and −1 at a lower one, and G the symmetric gradient by the covariance:

    ∂P/∂(limit x of i) = s·φ(x)·P(face: the others are inside, given Xᵢ = x)
    2P·Gᵢⱼ = Σ sᵢsⱼ·φ₂(x, y)·P(edge: the others are inside, given Xᵢ = x and Xⱼ = y)    (Plackett 1954)

`_derivatives/few_variables.py` has the same in dual numbers, for higher orders in two and three variables.
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._batches import Rows, in_batches
from normdist.multivariate._covariance.conditioning import given, residual_deviations
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import GRADIENT_ERROR, Gradients

Solver = Callable[[Boxes, Effort], Answers]

TIE = 1e-12  # a constant this near its limit lies on it
FACE_DEPTH = 60.0  # a face or edge is left out if its log density is this far below log P
FACES_SHARE = 0.3  # of the work. The edges have the rest


def edge_counts(boxes: Boxes) -> Array:
    """The most edges that each box has."""
    limits = np.isfinite(boxes.lower).sum(axis=1) + np.isfinite(boxes.upper).sum(axis=1)
    counts: Array = limits * (limits - 1) // 2
    return counts


def by_faces(boxes: Boxes, logs: Array, effort: Effort, solve: Solver) -> Gradients:
    """The gradients of boxes whose log probabilities are `logs`, from a solver of the smaller boxes."""
    numbers_each = boxes.size**3 // 2
    return in_batches(
        len(logs),
        numbers_each,
        lambda rows: _of_batch(boxes.rows(rows), logs[rows], effort.rows(rows), solve),
    )


def _of_batch(boxes: Boxes, logs: Array, effort: Effort, solve: Solver) -> Gradients:
    count, size = boxes.lower.shape
    gradients, limits = Gradients.zero(count, size), np.stack([boxes.lower, boxes.upper], axis=1)
    # Next to probability 1 every derivative is small, so the faces are judged against the densest of them.
    densities = _log_density(limits) - logs[:, None, None]
    floors = np.minimum(densities.max(axis=(1, 2)), 0.0) - FACE_DEPTH
    rows, sides, variables = np.nonzero(densities > floors[:, None, None])
    values, signs = limits[rows, sides, variables], 2.0 * sides - 1.0

    faces = _given(boxes.rows(rows), variables, values)
    terms = sums.Terms(rows, sides * size + variables, densities[rows, sides, variables])
    by_limits, errors = _integrals(
        terms, faces.rows, size - 1, np.zeros(count), effort.share(FACES_SHARE), solve
    )
    gradients.limits[rows, sides, variables] = signs * by_limits

    # Each edge is reached once, from the face of its earlier variable.
    rhos = boxes.corr.rows(rows).column(variables)[:, None]
    deviations = residual_deviations(rhos)
    inner = (limits[rows] - rhos * values[:, None, None]) / deviations
    weights = terms.log_weights[:, None, None] + _log_density(inner) - np.log(2.0 * deviations)
    is_later = np.arange(size) > variables[:, None, None]
    face, side, other = np.nonzero((weights > floors[rows, None, None]) & is_later & (deviations > 0.0))

    def edges(chosen: Rows) -> Boxes:
        return _given(
            faces.rows(face[chosen]), other[chosen] - 1, inner[face[chosen], side[chosen], other[chosen]]
        )

    labels = ((terms.labels[face] + 1) * 2 + side) * size + other
    terms = sums.Terms(rows[face], labels, weights[face, side, other])
    by_cov, edge_errors = _integrals(terms, edges, size - 2, gradients.largest(), effort, solve)
    np.add.at(gradients.cov, (rows[face], variables[face], other), signs[face] * (2.0 * side - 1.0) * by_cov)
    gradients.cov[:] += gradients.cov.transpose(0, 2, 1).copy()
    gradients.complete_diagonal(boxes)
    reach = np.where(gradients.limits != 0.0, abs(limits), 0.0).max(
        axis=(1, 2)
    )  # with which Gᵢᵢ takes a face
    errors = errors * np.maximum(0.5 * reach, 1.0) + edge_errors
    return gradients._replace(error=errors / np.maximum(gradients.largest(), 1e-300) + GRADIENT_ERROR)


def _log_density(x: Array) -> Array:
    return -0.5 * x * x - LOG_ROOT_TWO_PI


def _integrals(
    terms: sums.Terms,
    boxes_of: Callable[[Rows], Boxes],
    size: int,
    largest: Array,
    effort: Effort,
    solve: Solver,
) -> tuple[Array, Array]:
    """Each term's weight times the probability of its box, and the absolute error of each row's sum of them.

    The tolerance is relative to the largest term, or to `largest` if that is larger.
    """
    count = len(largest)
    if not size or not len(terms.rows):
        return np.exp(terms.log_weights), np.zeros(count)

    def evaluate(chosen: Array, term_effort: Effort) -> Answers:
        return in_batches(
            len(chosen), size * size, lambda rows: solve(boxes_of(chosen[rows]), term_effort.rows(rows))
        )

    answers = sums.first_look(terms, evaluate, effort)
    integrals = np.exp(terms.log_weights + answers.log)
    if (answers.methods & LATTICE).any():
        largest = largest.copy()
        np.maximum.at(largest, terms.rows, integrals)
        sums.refine(terms, answers, evaluate, effort.to_reach(atol=0.4 * effort.rtol * largest))
        integrals = np.exp(terms.log_weights + answers.log)
    total = sums.total(terms, answers, count)[0]
    return integrals, np.where(total.value > 0.0, total.value * total.error, 0.0)


def _given(boxes: Boxes, variables: Array, values: Array) -> Boxes:
    """The problem of the others, given one variable of each row."""
    others, slopes, deviations, corr = given(boxes.corr, variables)
    lower, upper, widths = boxes.sides(np.arange(len(others)), others)
    gaps, is_constant = (
        (lower - slopes * values[:, None], upper - slopes * values[:, None]),
        deviations == 0.0,
    )
    # A constant that lies on its limit counts as half inside, as it does next to a singular matrix.
    lower, upper = (np.where(is_constant & (abs(gap) < TIE), 0.0, gap / deviations) for gap in gaps)
    return Boxes(lower, upper, np.where(is_constant, np.fmax(upper - lower, 0.0), widths / deviations), corr)
