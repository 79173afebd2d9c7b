"""What the points are drawn from: an order of the variables, the Cholesky factor in that order, and a tilt.

Next to a singular matrix the order decides whether the factor is even right. Each small pivot magnifies the
rounding of all that follows, until LLᵀ is no longer the matrix. So every factor reports its misfit.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, put, take
from normdist.multivariate._lattice.factoring import Factors, factored, in_given_order
from normdist.multivariate._lattice.tilt import Saddle, saddle
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.ledger import Ledger

NEARLY_DEPENDENT = (
    0.02  # a conditional deviation below which the order matters as it does for a singular matrix
)
ORDERING_RIDGE = 1e-3
MOST_MISFIT = 1e-10
STABLE_THRESHOLD = 0.01  # for threshold pivoting: no entry of the unit factor then passes 10
LEAST_SMOOTH_PIVOT = 3e-4  # after a smaller one, the factor's rounding is noise that an optimiser would see
SMOOTHING_RIDGES = 1e-9, 1e-7, 1e-5, 1e-3  # the later ones are for matrices that float32 left indefinite


class Proposals(NamedTuple):
    factors: Factors
    saddle: Saddle
    roots: Array  # (rows, k, k): the L of `common_factors.py`, for k ≥ 0 factors

    def rows(self, chosen: Rows) -> "Proposals":
        return Proposals(take(self.factors, chosen), take(self.saddle, chosen), self.roots[chosen])

    def for_routines(self) -> tuple[Array, ...]:
        """The arrays from which a routine makes the integrand's `Tilted`."""
        return *self.factors[:4], self.saddle.tilts


def proposals_for(boxes: Boxes, effort: Effort) -> Proposals:
    """With fixed points the order is fixed too, so that the result is smooth."""
    factors = (_in_fixed_order if effort.points else _well_ordered)(boxes, effort.ledger)
    return Proposals(factors, saddle(factors, effort.ledger), np.empty((len(boxes.lower), 0, 0)))


def is_nearly_singular(factors: Factors) -> Array:
    is_so: Array = (factors.ranks < factors.order.shape[1]) | (factors.least_pivots() < NEARLY_DEPENDENT)
    return is_so


def regularised(boxes: Boxes, ridge: float) -> Boxes:
    """The boxes with a ridge added to their matrices, which gives those full rank."""
    return boxes._replace(corr=boxes.corr.shrunk(ridge))


def _well_ordered(boxes: Boxes, ledger: Ledger) -> Factors:
    """The factors in the order of `factored`, unless the matrix is nearly singular.

    Then narrow sides and the active limits must come first, or few points would meet them all. The active
    limits are those with the largest Lagrange multipliers under a regularised matrix. If that order spoils
    the factor, a variable waits until its pivot is safe.
    """
    factors = factored(boxes, ledger)
    rows = np.flatnonzero(is_nearly_singular(factors))
    if not len(rows):
        return factors
    boxes, ledger = boxes.rows(rows), ledger.rows(rows)
    priorities = saddle(factored(regularised(boxes, ORDERING_RIDGE), ledger), ledger).multipliers
    priorities += np.where(boxes.widths < NARROW, 1.0 / boxes.widths, 0.0)
    put(factors, rows, factored(boxes, ledger, priorities))
    if len(spoilt := np.flatnonzero(factors.misfits[rows] > MOST_MISFIT)):
        stable = factored(boxes.rows(spoilt), ledger.rows(spoilt), priorities[spoilt], 0, STABLE_THRESHOLD)
        put(factors, rows[spoilt], stable)
    return factors


def _in_fixed_order(boxes: Boxes, ledger: Ledger) -> Factors:
    """The factors in the order given, unless that spoils them.

    Pivoting would jump as the matrix changes. So a ridge keeps the factor stable instead, and the variables
    go in bit-reversed order, which spreads the first few over a grid.
    """
    factors = in_given_order(boxes, ledger)
    is_spoilt = (factors.misfits > MOST_MISFIT) | (factors.least_pivots() < LEAST_SMOOTH_PIVOT)
    for ridge in SMOOTHING_RIDGES:
        rows = np.flatnonzero(is_spoilt)
        if not len(rows):
            break
        priorities = np.tile([-float(int(f"{k:016b}"[::-1], 2)) for k in range(boxes.size)], (len(rows), 1))
        smooth = factored(regularised(boxes.rows(rows), ridge), ledger.rows(rows), priorities)
        is_spoilt[rows] = smooth.misfits > 0.0
        put(factors, rows, smooth._replace(misfits=smooth.misfits + ridge))
    return factors


def misfit_errors(boxes: Boxes, proposals: Proposals) -> Array:
    """The relative errors that come of sampling LLᵀ in place of the matrix.

    By Plackett's identity, the derivative of log P by a correlation ρ is about m·(m + 1/√(1 − ρ²)) at most,
    where m is its derivative by the limits.
    """
    errors = np.zeros(len(boxes.lower))
    if len(rows := np.flatnonzero(proposals.factors.misfits > 1e-13)):
        misfits, by_limits = (
            proposals.factors.misfits[rows],
            1.0 + proposals.saddle.multipliers[rows].sum(axis=1),
        )
        strongest = abs(np.triu(boxes.corr.rows(rows).dense(), 1)).max(axis=(1, 2))
        errors[rows] = misfits * by_limits * (by_limits + (1.0 - strongest**2 + misfits) ** -0.5)
    return errors
