"""From the integrand's z back to the variables, each as an offset from an origin that is near it.

So a variable keeps the digits of its own spread, however small that is beside its size. The origin is X at
the saddle point. For a sliver, which is an interval too narrow for the quantile to resolve, it is the lower
limit, and the offset is the fraction y of the width. The density there is ∝ exp(−c·y), so by inversion

    y = u − c·u(1 − u)/2 + c²·u(1 − u)(1 − 2u)/6 + O(c³)
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.linear import combine
from normdist.multivariate._separation.factoring import WIDTH, Factors
from normdist.multivariate._separation.integrand import BLOCK, LOW, STEP_ROWS, UNIFORM, Block, Tilted
from normdist.multivariate._separation.tilt import saddle, well_ordered

SLIVER, STEEPEST_SLIVER = 1e-5, 1e-3  # its width in conditional deviations, and its c


class Frames(NamedTuple):
    """For each box, its integrand and the origins of its offsets."""

    factors: Factors
    tilts: Array
    saddle_points: Array  # z
    is_sliver: Array  # as 0 or 1, by variable
    origins: Array  # the standardised X at which each offset is 0, by variable
    units: Array  # and the standardised length of an offset of 1
    sizes: Array  # of the terms that an offset is the sum of, and which round it: 0 for a sliver

    def for_routines(self) -> tuple[Array, ...]:
        return *self.factors, self.tilts, self.saddle_points, self.is_sliver


def frames_of(boxes: Boxes) -> Frames:
    factors = well_ordered(boxes)
    tilts, point = saddle(factors)[:2]
    rows, places = np.arange(len(tilts))[:, None], np.arange(tilts.shape[1])
    terms = (factors.unit_factors + (places == factors.last_columns[..., None])) * factors.scales[..., None]
    is_alone = (factors.last_columns[..., None] == places).sum(axis=1) == 1  # no dependent variable limits it
    widths = factors.limits[:, WIDTH]
    is_sliver = is_alone & (widths < SLIVER) & (widths * abs(point - tilts) < STEEPEST_SLIVER)
    origins, sizes, flags = *np.empty((2, *tilts.shape)), np.empty(tilts.shape, np.int64)
    origins[rows, factors.order], flags[rows, factors.order] = (terms * point[:, None]).sum(axis=2), is_sliver
    extents = 1.0 + abs(point) + abs(tilts)
    sizes[rows, factors.order] = np.where(is_sliver, 0.0, (abs(terms) * extents[:, None]).sum(axis=2))
    origins, units = np.where(flags, boxes.lower, origins), np.where(flags, boxes.upper - boxes.lower, 1.0)
    return Frames(factors, tilts, point, flags, origins, units, sizes)


@noinline
@borrows_arrays
def fill_offsets(
    box: Tilted,
    block: Block,
    scales: Vector,
    order: Indices,
    saddle_point: Vector,
    is_sliver: Indices,
    offsets: Matrix,
) -> None:
    """Fill in a row for each variable, from a weighed block that kept its steps. It overwrites the z."""
    points, steps = block.points, block.steps
    for k in range(box.rank):
        for p in range(BLOCK):
            points[k, p] -= saddle_point[k]
    for i in range(len(order)):
        last, own = box.last_columns[i], offsets[order[i]]
        if is_sliver[order[i]]:
            width = box.limits[WIDTH, i]
            for p in range(BLOCK):
                u, c = (
                    steps[i * STEP_ROWS + UNIFORM, p],
                    width * (steps[i * STEP_ROWS + LOW, p] + 0.5 * width),
                )
                own[p] = u - 0.5 * c * u * (1.0 - u) * (1.0 - c * (1.0 - 2.0 * u) / 3.0)
        else:
            combine(box.unit_factor, i, last, points, 0.0, own)
            for p in range(BLOCK):
                own[p] = (own[p] + points[last, p]) * scales[i]
