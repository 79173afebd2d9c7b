"""From the integrand's z back to the variables, each as an offset from an origin that is near it.

So a variable keeps the digits of its own spread, however small that is beside its size. The origin is X at
the proposal's peak. For a narrow side it is the lower limit, and the offset is a fraction of the width.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._covariance.linear import PANEL, add_product
from normdist.multivariate._problem.boxes import NARROW, Boxes
from normdist.multivariate._separation.draws import distance_from_lower
from normdist.multivariate._separation.integrand import (
    HIGH,
    LENGTH,
    LOW,
    STEP_ROWS,
    UNIFORM,
    Block,
    Proposal,
    site_of,
)
from normdist.multivariate._separation.ordering import LOWER, WIDTH
from normdist.multivariate._separation.proposals import Proposals


class Frames(NamedTuple):
    """For each box, how its offsets are measured. The fields go by variable, but for the last."""

    origins: Array  # the standardised X at which each offset is 0
    is_fraction: Array  # as 0 or 1
    sizes: Array  # of the terms that an offset is the sum of, and which round it: 0 for a fraction
    centres: Array  # for each row of the unit factor: its sum at the peak


def frames_of(boxes: Boxes, proposals: Proposals) -> Frames:
    separation, points = proposals.separation, proposals.peaks
    rows, places = np.arange(len(points))[:, None], np.arange(boxes.size)
    terms = separation.unit_factors + (places == separation.last_columns[..., None])
    centres = (terms * points[:, None]).sum(axis=2)
    sizes = (abs(terms) * (1.0 + abs(points))[:, None]).sum(axis=2)
    by_variable = rows, np.argsort(separation.order, axis=1)
    is_fraction = (boxes.widths < NARROW) & (places < separation.ranks[:, None])[by_variable]
    origins = np.where(
        is_fraction, boxes.lower, proposals.origins + (centres * separation.scales)[by_variable]
    )
    sizes = np.where(is_fraction, 0.0, abs(proposals.origins) + (sizes * abs(separation.scales))[by_variable])
    return Frames(origins, is_fraction.astype(np.int64), sizes, centres)


def for_routines(proposals: Proposals, frames: Frames) -> tuple[Array, ...]:
    """The arrays from which a routine makes a `Proposal`, and then the arguments of `fill_offsets`."""
    separation = proposals.separation
    return *proposals.for_routines(), separation.scales, separation.order, frames.centres, frames.is_fraction


@noinline
@borrows_arrays
def fill_offsets(
    box: Proposal,
    block: Block,
    scales: Vector,
    order: Indices,
    centres: Vector,
    is_fraction: Indices,
    offsets: Matrix,
) -> None:
    """Fill in a row for each variable, from a weighed block that kept its steps."""
    points, steps, shifts = block.points, block.steps, block.shifts
    lanes = len(block.spare)
    for i in range(len(order)):
        if i % PANEL == 0:
            count = min(PANEL, len(order) - i)
            terms = min(i + count, box.rank)
            shifts.fill(0.0)
            add_product(
                shifts[:count, :lanes], box.unit_factor[i : i + count, :terms], points[:terms, :lanes], 1.0
            )
        shift, point, offset = shifts[i % PANEL], points[box.last_columns[i]], offsets[order[i]]
        if is_fraction[order[i]]:
            base = i * STEP_ROWS
            step = steps[base + LOW], steps[base + HIGH], steps[base + LENGTH], steps[base + UNIFORM]
            side = box.limits[LOWER, i], box.limits[WIDTH, i], site_of(box, i).root, box.tilts[i]
            map_into(_fraction, side, (*step, shift, point), (offset,))
        else:
            for p in range(lanes):
                offset[p] = ((shift[p] - centres[i]) + point[p]) * scales[i]


def _fraction(
    low: float,
    high: float,
    length: float,
    uniform: float,
    shift: float,
    point: float,
    side: tuple[float, float, float, float],
) -> tuple[float]:
    """How far across its side a draw lies. Where a dependent variable has cut the side, only z can say."""
    lower, width, root, tilt = side
    if length == width * root:
        return (clamp(distance_from_lower(low, high, length, uniform, tilt) / length, 0.0, 1.0),)
    return (clamp((shift + point - lower) / width, 0.0, 1.0),)
