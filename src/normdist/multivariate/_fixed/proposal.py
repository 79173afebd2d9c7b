"""The proposal for fixed points, which is a smooth function of the arguments.

It looks ahead by expectation propagation, with the variables in the order given. Let v be the variance of a
draw, beside what it would be with no later limits. The smaller v is, the heavier is the tail of the weight,
so the ends of that coordinate are stretched as in `stretch.py`, by

    δ = s/√(1 + (Σs/Δ)²),    s = κ·(1 − v)⁵

Each stretch adds noise, so together they stay below Δ.

Next to a singular matrix, or very far out, the sites lose their digits and the minimax tilt takes over. The
logs of the two estimates are blended on the way, so that the value does not jump.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import take
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.expectation_propagation import (
    STRETCHED_FLATTENING,
    History,
    approximations,
    distances_outside,
)
from normdist.multivariate._separation.ordering import Separation, in_given_order
from normdist.multivariate._separation.proposals import LEAST_SMOOTH_PIVOT, Proposals, from_approximations

STRETCH, MOST_STRETCH = 1.3, 0.3  # κ and Δ
FARTHEST = 1e3  # deviations, by which the blend has gone over to the tilt
# The blend starts where the log of the approximation's constant passes the first plus n times the second.
FAR_LOG, FAR_LOG_FOR_EACH = 5e3, 100.0


def smooth_step(x: Array) -> Array:
    """0 up to x = 0, and 1 from x = 1, with two continuous derivatives."""
    x = np.clip(x, 0.0, 1.0)
    steps: Array = x * x * x * (10.0 + x * (6.0 * x - 15.0))
    return steps


def smooth_step_slope(x: Array) -> Array:
    x = np.clip(x, 0.0, 1.0)
    slopes: Array = 30.0 * (x * (1.0 - x)) ** 2
    return slopes


class Smooth(NamedTuple):
    """The proposals of those `rows` of some boxes that have one."""

    rows: Array
    shares: Array  # of this proposal in the blend, above 0
    proposals: Proposals
    plain: Separation  # of the matrix itself
    history: History

    def shrinkages(self) -> Array:
        """v, for each variable."""
        scales, precisions = self.proposals.separation.scales, self.proposals.sites[:, 0]
        return np.minimum((scales / self.plain.scales) ** 2 / (1.0 - precisions), 1.0)

    def stretches(self) -> Array:
        wanted = STRETCH * (1.0 - self.shrinkages()) ** 5
        stretches: Array = wanted / np.hypot(1.0, wanted.sum(axis=1, keepdims=True) / MOST_STRETCH)
        return stretches

    def by_log_shrinkages(self, by_log_stretches: Array) -> Array:
        """From some derivatives by each log δ, those by each log v."""
        shrinkages = self.shrinkages()
        total = STRETCH * ((1.0 - shrinkages) ** 5).sum(axis=1, keepdims=True)
        by_total = -by_log_stretches.sum(axis=1, keepdims=True) * total / (MOST_STRETCH**2 + total * total)
        by_gaps = np.where(shrinkages < 1.0, by_log_stretches / (1.0 - shrinkages), 0.0)
        by_logs: Array = -5.0 * shrinkages * (by_gaps + by_total * STRETCH * (1.0 - shrinkages) ** 4)
        return by_logs


def smooth_proposals(boxes: Boxes, effort: Effort, keeps_history: bool = False) -> Smooth | None:
    """The proposals, or None if no box has one."""
    plain = in_given_order(boxes, effort.ledger)
    pivots = np.where((plain.ranks == boxes.size) & (plain.misfits == 0.0), plain.least_pivots(), 0.0)
    shares = smooth_step(2.0 * pivots / LEAST_SMOOTH_PIVOT - 1.0)
    rows = np.flatnonzero((shares > 0.0) & (distances_outside(boxes).max(axis=1) < FARTHEST))
    if not len(rows):
        return None
    boxes, effort = boxes.rows(rows), effort.rows(rows)
    normal, history = approximations(boxes, effort.ledger, True, STRETCHED_FLATTENING, keeps_history)
    is_sound, proposals = from_approximations(boxes, normal, effort)
    shares = shares[rows] * smooth_step(
        2.0 - abs(normal.log_constants) / (FAR_LOG + FAR_LOG_FOR_EACH * boxes.size)
    )
    kept = np.flatnonzero(is_sound & (shares > 0.0))
    if len(kept) == len(plain.ranks):
        return Smooth(rows, shares, proposals, plain, history)
    if not len(kept):
        return None
    return Smooth(
        rows[kept], shares[kept], proposals.rows(kept), take(plain, rows[kept]), take(history, kept)
    )
