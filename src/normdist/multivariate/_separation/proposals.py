"""What the points are drawn from: an order of the variables, a Cholesky factor in that order, and either the
minimax tilt or the sites of expectation propagation.

Next to a singular matrix the order decides whether the factor is even right. Each small pivot magnifies the
rounding of all that follows, until LLᵀ is no longer the matrix. So every factor reports its misfit.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, joined, put, take
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.ledger import Ledger
from normdist.multivariate._separation.expectation_propagation import FARTHEST, Approximations, approximations
from normdist.multivariate._separation.ordering import Separation, in_given_order, separated
from normdist.multivariate._separation.tilt import Saddle, saddle

NEARLY_DEPENDENT = (
    0.02  # a conditional deviation below which the order matters as it does for a singular matrix
)
ORDERING_RIDGE = 1e-3
MOST_MISFIT = 1e-10
STABLE_THRESHOLD = 0.01  # for threshold pivoting: no entry of the unit factor then passes 10
LEAST_SMOOTH_PIVOT = 6e-4  # after a smaller one, the factor's rounding is noise that an optimiser would see
SMOOTHING_RIDGES = 1e-9, 1e-7, 1e-5, 1e-3  # the later ones are for matrices that float32 left indefinite


class Proposals(NamedTuple):
    """One proposal for each box. With sites, it separates their S, and measures the limits from their μ."""

    separation: Separation
    tilts: Array
    sites: Array  # (rows, 2, n): the τ and α of each row of the factor, in that row's units
    log_constants: Array  # to add to every log weight
    origins: Array  # the X at which every z is 0, by variable
    peaks: Array  # a z near which the weight is densest
    variances: Array  # of each z there, given those before it
    floors: Array  # the relative errors that come of sampling LLᵀ in place of the matrix
    bounds: Array  # that no log weight passes. Sites have none
    roots: Array  # (rows, k, k): the L of `common_factors.py`, for k ≥ 0 factors

    def rows(self, chosen: Rows) -> "Proposals":
        return Proposals(take(self.separation, chosen), *(field[chosen] for field in self[1:]))

    def for_routines(self) -> tuple[Array, ...]:
        """The arrays from which a routine makes the integrand's `Proposal`."""
        return *self.separation[:4], self.tilts, self.sites


def proposals_for(boxes: Boxes, effort: Effort) -> Proposals:
    """The first proposal for each box: the minimax tilt.

    With fixed points there is no pilot, and the result must be smooth. So the order is fixed too, and a box
    gets sites unless it is extreme.
    """
    if not effort.points:
        separation = well_ordered(boxes, effort.ledger)
        return tilted(boxes, separation, saddle(separation, effort.ledger))
    separation = _in_fixed_order(boxes, effort.ledger)
    rows, parts, places = np.flatnonzero(may_look_ahead(boxes, separation)), [], []
    if len(rows):
        kept, proposals = with_sites(boxes.rows(rows), effort.rows(rows))
        if len(kept) == len(boxes.lower):
            return proposals
        parts.append(proposals)
        places.append(rows[kept])
    rest = np.delete(np.arange(len(boxes.lower)), places[0] if places else [])
    separation = take(separation, rest)
    parts.append(tilted(boxes.rows(rest), separation, saddle(separation, effort.ledger.rows(rest))))
    places.append(rest)
    fields = (np.concatenate(each) for each in zip(*(part[1:] for part in parts)))
    return Proposals(joined([part.separation for part in parts]), *fields).rows(
        np.argsort(np.concatenate(places))
    )


def tilted_in_fixed_order(boxes: Boxes, ledger: Ledger) -> Proposals:
    separation = _in_fixed_order(boxes, ledger)
    return tilted(boxes, separation, saddle(separation, ledger))


def tilted(boxes: Boxes, separation: Separation, peak: Saddle) -> Proposals:
    count, size = boxes.lower.shape
    no_sites = np.zeros((count, 2, size)), np.zeros(count), np.zeros((count, size))
    floors = _misfit_errors(boxes, separation, peak)
    return Proposals(
        separation,
        peak.tilts,
        *no_sites,
        peak.points,
        peak.variances,
        floors,
        peak.bounds,
        np.empty((count, 0, 0)),
    )


def may_look_ahead(boxes: Boxes, separation: Separation) -> Array:
    """Whether sites suit each box, which has this separation. Next to a singular matrix they lose digits."""
    is_near = np.maximum(boxes.lower, -boxes.upper).max(axis=1) < FARTHEST
    may: Array = is_near & ~is_nearly_singular(separation)
    return may


def with_sites(boxes: Boxes, effort: Effort) -> tuple[Array, Proposals]:
    """The rows for which expectation propagation gives a proposal, and those proposals."""
    normal = approximations(boxes, effort.ledger, bool(effort.points))[0]
    is_sound, proposals = from_approximations(boxes, normal, effort)
    rows = np.flatnonzero(is_sound & (abs(normal.log_constants) < FARTHEST**2 * boxes.size))
    return rows, proposals if len(rows) == len(is_sound) else proposals.rows(rows)


def from_approximations(boxes: Boxes, normal: Approximations, effort: Effort) -> tuple[Array, Proposals]:
    """Whether rounding has left each approximation sound, and the proposals that draw from them.

    Unless the points are fixed, the next variable is the one whose site takes most of its remaining variance.
    """
    cov, means, precisions, slopes, log_constants = normal
    deviations = np.sqrt(cov.diagonal(0, 1, 2))
    cov /= deviations[:, None]
    cov /= deviations[:, :, None]
    centred = Boxes(
        (boxes.lower - means) / deviations,
        (boxes.upper - means) / deviations,
        boxes.widths / deviations,
        Dense(cov),
    )
    if effort.points:
        separation = in_given_order(centred, effort.ledger)
    else:
        separation = separated(centred, effort.ledger, precisions * deviations**2, by_variance=True)
    in_order = np.arange(len(means))[:, None], separation.order
    scales = separation.scales * deviations[in_order]
    sites = np.stack([precisions[in_order] * scales**2, slopes[in_order] * scales], axis=1)
    zeros, floors, no_roots = np.zeros(means.shape), np.zeros(len(means)), np.empty((len(means), 0, 0))
    separation = separation._replace(scales=scales)
    proposals = Proposals(
        separation, zeros, sites, log_constants, means, zeros, zeros + 1.0, floors, floors + np.inf, no_roots
    )
    is_sound = (
        (separation.ranks == boxes.size)
        & (separation.misfits == 0.0)
        & (sites[:, 0].max(axis=1) < 1.0 - 1e-9)
    )
    return is_sound, proposals


def is_nearly_singular(separation: Separation) -> Array:
    is_so: Array = (separation.ranks < separation.order.shape[1]) | (
        separation.least_pivots() < NEARLY_DEPENDENT
    )
    return is_so


def regularised(boxes: Boxes, ridge: float) -> Boxes:
    """The boxes with a ridge added to their matrices, which gives those full rank."""
    return boxes._replace(corr=boxes.corr.shrunk(ridge))


def well_ordered(boxes: Boxes, ledger: Ledger) -> Separation:
    """The separation in the order of `separated`, unless the matrix is nearly singular.

    Then narrow sides and the active limits must come first, or few points would meet them all. The active
    limits are those with the largest Lagrange multipliers under a regularised matrix. If that order spoils
    the factor, a variable waits until its pivot is safe.
    """
    separation = separated(boxes, ledger)
    rows = np.flatnonzero(is_nearly_singular(separation))
    if not len(rows):
        return separation
    boxes, ledger = boxes.rows(rows), ledger.rows(rows)
    priorities = saddle(separated(regularised(boxes, ORDERING_RIDGE), ledger), ledger).multipliers
    priorities += np.where(boxes.widths < NARROW, 1.0 / boxes.widths, 0.0)
    put(separation, rows, separated(boxes, ledger, priorities))
    if len(spoilt := np.flatnonzero(separation.misfits[rows] > MOST_MISFIT)):
        stable = separated(boxes.rows(spoilt), ledger.rows(spoilt), priorities[spoilt], 0, STABLE_THRESHOLD)
        put(separation, rows[spoilt], stable)
    return separation


def _in_fixed_order(boxes: Boxes, ledger: Ledger) -> Separation:
    """The separation in the order given, unless that spoils its Cholesky factor.

    Pivoting would jump as the matrix changes. So a ridge keeps the factor stable instead, and the variables
    go in bit-reversed order, which spreads the first few over a grid.
    """
    separation = in_given_order(boxes, ledger)
    is_spoilt = (separation.misfits > MOST_MISFIT) | (separation.least_pivots() < LEAST_SMOOTH_PIVOT)
    for ridge in SMOOTHING_RIDGES:
        rows = np.flatnonzero(is_spoilt)
        if not len(rows):
            break
        priorities = np.tile([-float(int(f"{k:016b}"[::-1], 2)) for k in range(boxes.size)], (len(rows), 1))
        smooth = separated(regularised(boxes.rows(rows), ridge), ledger.rows(rows), priorities)
        is_spoilt[rows] = smooth.misfits > 0.0
        put(separation, rows, smooth._replace(misfits=smooth.misfits + ridge))
    return separation


def _misfit_errors(boxes: Boxes, separation: Separation, peak: Saddle) -> Array:
    """The relative errors that come of sampling LLᵀ in place of the matrix.

    By Plackett's identity, the derivative of log P by a correlation ρ is about m·(m + 1/√(1 − ρ²)) at most,
    where m is its derivative by the limits.
    """
    errors = np.zeros(len(boxes.lower))
    if len(rows := np.flatnonzero(separation.misfits > 1e-13)):
        misfits, by_limits = (
            separation.misfits[rows],
            1.0 + peak.multipliers[rows].sum(axis=1),
        )
        strongest = abs(np.triu(boxes.corr.rows(rows).dense(), 1)).max(axis=(1, 2))
        errors[rows] = misfits * by_limits * (by_limits + (1.0 - strongest**2 + misfits) ** -0.5)
    return errors
