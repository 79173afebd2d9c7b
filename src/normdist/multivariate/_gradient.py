"""The slopes of the log of standardised boxes: which method takes which rows."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate import _adjoint, _faces
from normdist.multivariate._boxes import FEW, Boxes, Effort, batches
from normdist.multivariate._faces import Slopes
from normdist.multivariate._lattice import COPIES, prepared
from normdist.multivariate._solve import solve
from normdist.multivariate._terms import CHEAP, FIRST_LOOK, MANY, terms_of
from normdist.multivariate._tilt import softened

LOOSER = 10.0  # the gradient's tolerance, beside the value's
MOSTLY_INSIDE = -0.1  # above this log, the slopes come from rare points, which the terms of 1 − P aim at
MOST_FACES = 50  # variables: with more, their edges would pass the cap on work
SOFTENED_ERROR = 0.03  # the root of the softening


def slopes(boxes: Boxes, logs: Array, effort: Effort) -> Slopes:
    """Of boxes with a probability above 0."""
    count, size = boxes.lower.shape
    if size <= (3 if effort.points else FEW):
        return _faces.slopes(boxes, logs, effort)
    result, effort = Slopes.zero(count, size), effort._replace(rtol=LOOSER * effort.rtol)
    is_rare = (logs > MOSTLY_INSIDE) & (not effort.points and size <= MANY)
    for method, rows in (_by_terms, np.flatnonzero(is_rare)), (_sampled, np.flatnonzero(~is_rare)):
        if len(rows):
            result.put(rows, method(boxes.rows(rows), logs[rows], effort.rows(rows)))
    return result


def _sampled(boxes: Boxes, logs: Array, effort: Effort) -> Slopes:
    """A singular matrix has slopes in directions that no point can move in, so it goes by its faces."""
    count, size = boxes.lower.shape
    result = Slopes.zero(count, size)
    for batch in batches(count, COPIES * size * size):
        factors, tilts = prepared(boxes.rows(batch), effort)
        is_full, rows = factors.ranks == size, np.arange(count)[batch]
        if len(full := rows[is_full]):
            result.put(
                full, _adjoint.slopes(factors.rows(is_full), tilts[is_full], logs[full], effort.rows(full))
            )
        if len(rest := rows[~is_full]):
            method = _faces.slopes if size <= MOST_FACES else _softened
            result.put(rest, method(boxes.rows(rest), logs[rest], effort.rows(rest)))
    return result


def _softened(boxes: Boxes, logs: Array, effort: Effort) -> Slopes:
    """Those of a nearby matrix, with an error that says so."""
    found = _sampled(softened(boxes), logs, effort._replace(rtol=np.maximum(effort.rtol, SOFTENED_ERROR)))
    return found._replace(error=found.error + SOFTENED_ERROR)


def _by_terms(boxes: Boxes, logs: Array, effort: Effort) -> Slopes:
    count, size = boxes.lower.shape
    terms, result = terms_of(boxes), Slopes.zero(count, size)
    for batch in batches(len(terms.rows), size * size):
        parts, rows = terms.boxes(boxes, batch), terms.rows[batch]
        # A term with a small share of the whole can be rough.
        rough = solve(parts, Effort(np.full(len(rows), FIRST_LOOK), None, 1.0 / size, CHEAP)).log
        share = np.exp(rough - np.log(np.maximum(-np.expm1(logs[rows]), 1e-300)))
        rtol = np.minimum(0.25 * effort.rtol[rows] / np.sqrt(np.minimum(share * size, 1.0)), 0.1)
        part_effort, kept = Effort(rtol, None, 1.0 / size, CHEAP), np.flatnonzero(rough > -745.0)
        if not len(kept):
            continue
        parts, rows, part_effort = parts.rows(kept), rows[kept], part_effort.rows(kept)
        found = solve(parts, part_effort)
        own, weights = _sampled(parts, found.log, part_effort), -np.exp(found.log - logs[rows])
        errors = (weights * own.largest()) ** 2 * (own.error**2 + found.error**2)
        # The limit that a term crosses is at the other end of its own interval.
        each, variables = np.arange(len(kept)), terms.variables[batch][kept]
        own.limits[each, :, variables] = own.limits[each, ::-1, variables]
        np.add.at(result.limits, rows, weights[:, None, None] * own.limits)
        np.add.at(result.cov, rows, weights[:, None, None] * own.cov)
        np.add.at(result.error, rows, errors)
    return result._replace(error=np.sqrt(result.error) / np.maximum(result.largest(), 1e-300))
