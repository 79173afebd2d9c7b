"""Which method gives the gradient of which box.

up to six variables, or three with `points`    faces and edges
one factor, without `points`                   an integral over the factor
a Markov chain, without `points`               densities passed along it
P next to 1                                    the gradients of the first exits, each as below
a matrix of full rank                          the adjoint of the lattice
a singular one, in up to 50 variables          faces and edges
a singular one in more                         the adjoint for a regularised matrix, with a large error

A box with very narrow sides skips the faces and the chain, since its edges would cancel.
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._drivers.choice import solve
from normdist.multivariate._drivers.first_exits import (
    CHEAP_QUADRATURE,
    FIRST_LOOK,
    MOST_IN_A_TERM,
    first_exits_of,
)
from normdist.multivariate._gradient.adjoint import by_adjoint
from normdist.multivariate._gradient.faces import by_faces
from normdist.multivariate._gradient.markov_chain import by_markov_chain
from normdist.multivariate._gradient.one_factor import by_one_factor
from normdist.multivariate._gradient.result import Gradient
from normdist.multivariate._methods.lattice import SHIFTS, prepared
from normdist.multivariate._problem.batches import batches
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import FEW_VARIABLES, Effort
from normdist.multivariate._separation.tilt import regularised

GRADIENT_RTOL = 10.0  # as a multiple of the value's
MOSTLY_INSIDE = -0.1  # above this log, the gradient comes from rare points, which the first exits aim at
MOST_FOR_FACES = 50  # variables: with more, their edges would pass the cap on work
REGULARISED_ERROR = 0.03  # the root of the ridge
THINNEST = 1e-11  # for the product of three widths: the edges' sum has an error of about 1e-16 over it
THIN_RTOL = 3e-8  # so that such a box keeps the bound of 1e-7


def log_gradients(boxes: Boxes, logs: Array, effort: Effort) -> Gradient:
    """The gradients of boxes whose log probabilities, `logs`, are finite."""
    count, size = boxes.lower.shape
    is_thin = np.sort(np.minimum(boxes.upper - boxes.lower, 1.0))[:, :3].prod(axis=1) < THINNEST
    is_few, may_integrate = size <= (3 if effort.points else FEW_VARIABLES), size > 3 and not effort.points
    if is_few and not is_thin.any():
        return by_faces(boxes, logs, effort)
    is_rare = (logs > MOSTLY_INSIDE) & (may_integrate and size <= MOST_IN_A_TERM)
    sampling = effort.with_rtol(np.where(is_thin, THIN_RTOL, GRADIENT_RTOL * effort.rtol))
    steps: list[tuple[Array | bool, Callable[[Array], Gradient]]] = [
        (~is_thin & is_few, lambda rows: by_faces(boxes.rows(rows), logs[rows], effort.rows(rows))),
        (may_integrate, lambda rows: by_one_factor(boxes.rows(rows), logs[rows])),
        (~is_thin & may_integrate, lambda rows: by_markov_chain(boxes.rows(rows))),
        (is_rare, lambda rows: _by_first_exits(boxes.rows(rows), logs[rows], sampling.rows(rows))),
        (True, lambda rows: _sampled(boxes.rows(rows), logs[rows], sampling.rows(rows))),
    ]
    result = Gradient.unknown(count, size)
    for applies, method in steps:
        if len(rows := np.flatnonzero((result.error == np.inf) & applies)):
            result.put(rows, method(rows))
    return result


def _sampled(boxes: Boxes, logs: Array, effort: Effort) -> Gradient:
    """By the adjoint. A singular matrix has derivatives in directions that no point can move in."""
    count, size = boxes.lower.shape
    result = Gradient.zero(count, size)
    for batch in batches(count, SHIFTS * size * size):
        factors, tilts = prepared(boxes.rows(batch), effort)
        is_full, rows = factors.ranks == size, np.arange(count)[batch]
        if len(full := rows[is_full]):
            result.put(full, by_adjoint(factors.rows(is_full), tilts[is_full], logs[full], effort.rows(full)))
        if len(rest := rows[~is_full]):
            method = by_faces if size <= MOST_FOR_FACES else _regularised
            result.put(rest, method(boxes.rows(rest), logs[rest], effort.rows(rest)))
    return result


def _regularised(boxes: Boxes, logs: Array, effort: Effort) -> Gradient:
    """The gradients for a nearby matrix of full rank, with an error that says so."""
    found = _sampled(regularised(boxes), logs, effort.with_rtol(np.maximum(effort.rtol, REGULARISED_ERROR)))
    return found._replace(error=found.error + REGULARISED_ERROR)


def _by_first_exits(boxes: Boxes, logs: Array, effort: Effort) -> Gradient:
    """∇log P = −Σₖ (Tₖ/P)·∇log Tₖ, over the terms Tₖ of 1 − P."""
    count, size = boxes.lower.shape
    exits, result = first_exits_of(boxes), Gradient.zero(count, size)
    for batch in batches(len(exits.rows), size * size):
        terms, rows = exits.boxes(boxes, batch), exits.rows[batch]
        look = Effort(np.full(len(rows), FIRST_LOOK), budget=1.0 / size, quadrature_up_to=CHEAP_QUADRATURE)
        rough = solve(terms, look).log
        fractions = np.exp(rough - np.log(np.maximum(-np.expm1(logs[rows]), 1e-300)))
        # Errors add in squares, and a term that is a small fraction of 1 − P can be rough.
        rtol = np.minimum(0.25 * effort.rtol[rows] / np.sqrt(np.minimum(fractions * size, 1.0)), 0.1)
        term_effort, kept = look.with_rtol(rtol), np.flatnonzero(rough > -745.0)
        if not len(kept):
            continue
        terms, rows, term_effort = terms.rows(kept), rows[kept], term_effort.rows(kept)
        found = solve(terms, term_effort)
        own, weights = _sampled(terms, found.log, term_effort), -np.exp(found.log - logs[rows])
        errors = (weights * own.largest()) ** 2 * (own.error**2 + found.error**2)
        # The limit that a term crosses is at the other end of its own interval.
        each, variables = np.arange(len(kept)), exits.variables[batch][kept]
        own.limits[each, :, variables] = own.limits[each, ::-1, variables]
        np.add.at(result.limits, rows, weights[:, None, None] * own.limits)
        np.add.at(result.cov, rows, weights[:, None, None] * own.cov)
        np.add.at(result.error, rows, errors)
    return result._replace(error=np.sqrt(result.error) / np.maximum(result.largest(), 1e-300))
