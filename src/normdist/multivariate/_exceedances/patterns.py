"""Exceedances in a few variables: each is inside, below or above, and each such pattern is a box."""

from itertools import product
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._problem.boxes import Boxes

INSIDE, BELOW, ABOVE = range(3)


class Patterns(NamedTuple):
    states: Array  # (patterns, n)
    boxes: Boxes

    @staticmethod
    def of(box: Boxes) -> "Patterns":
        """Those of one row whose every side has room."""
        lower, upper, widths = (side[0] for side in box[:3])
        has_room = np.array([widths > 0.0, lower > -np.inf, upper < np.inf])
        states, each = np.array([*product(*map(np.flatnonzero, has_room.T))]), np.arange(box.size)
        no_limit = np.full(box.size, np.inf)
        sides = (lower, -no_limit, upper), (upper, lower, no_limit), (widths, no_limit, no_limit)
        lowers, uppers, all_widths = (np.array(side)[states, each] for side in sides)
        return Patterns(states, Boxes(lowers, uppers, all_widths, box.corr))

    def losses(self, weights: Array) -> Array:
        losses: Array = ((self.states != INSIDE) * weights).sum(axis=1)
        return losses

    def by_limits(self, by_own_limits: Array) -> Array:
        """From some derivatives by each pattern's two limits, their sums by the box's two limits."""
        by_lower, by_upper = by_own_limits.transpose(1, 0, 2)
        is_inside = self.states == INSIDE
        return np.array(
            [
                (by_lower * is_inside + by_upper * (self.states == BELOW)).sum(axis=0),
                (by_upper * is_inside + by_lower * (self.states == ABOVE)).sum(axis=0),
            ]
        )
