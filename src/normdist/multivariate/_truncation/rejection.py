"""Exact draws in a box, by rejection from the tilted separation of variables (Botev 2017).

The log weight ψ is concave in z, and the minimax tilt makes the saddle point its maximum ψ*. So a z that is
drawn as in the integrand, and kept with probability exp(ψ − ψ*), has the truncated distribution. A dependent
variable only lowers the weight. The fraction that is kept is P/exp(ψ*).
"""

from collections.abc import Callable
from math import ceil

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._methods.lattice import budget_for
from normdist.multivariate._problem.batches import BATCH_SIZE
from normdist.multivariate._separation.factoring import LOWER, UPPER, WIDTH, truncated_normal
from normdist.multivariate._separation.integrand import BLOCK, Tilted, new_block, weigh
from normdist.multivariate._truncation.positions import Frames, fill_offsets

Uniforms = Callable[[int], Array]

ALWAYS_AFFORDED = 0.02  # with this acceptance rate, any number of draws is within the cap on work
PILOT = 2e-3  # the fraction of the cap to spend before judging the rate
ROUNDING = 2e-15  # of ψ, beside the sizes of its terms


class Sampler:
    """Draws in one box, `wanted` of them in all, as the offsets of `positions.py`."""

    def __init__(self, frames: Frames, wanted: int) -> None:
        self.frames, self.size, self.wanted = frames, frames.tilts.shape[1], wanted
        self.proposed, self.kept, self.expected = 0, 0, 0.0
        factors, bound = frames.factors, np.empty(2)
        _bound(
            1,
            factors.unit_factors[0],
            factors.limits[0],
            int(factors.ranks[0]),
            frames.tilts[0],
            frames.saddle_points[0],
            bound,
        )
        self.bound, self.slack = bound[0], 1e-9 + ROUNDING * bound[1]
        if not self.slack < 1.0:
            raise ValueError("lower and upper lie so far out that doubles cannot resolve exact draws there")

    def next_batch(self, uniforms: Uniforms) -> Array:
        """At least one more draw, in the rows of an array."""
        while True:
            rate = max(self.expected, 0.1) / self.proposed if self.proposed else 1.0
            count = min(
                (self.wanted - self.kept) / rate, max(8 * self.proposed, BLOCK), BATCH_SIZE / self.size
            )
            offsets = self._accepted(uniforms, ceil(count / BLOCK))
            self.kept += len(offsets)
            self._check_the_rate()
            if len(offsets):
                return offsets

    def _accepted(self, uniforms: Uniforms, blocks: int) -> Array:
        points = uniforms(blocks * (self.size + 1) * BLOCK).reshape(blocks, self.size + 1, BLOCK)
        thresholds = points[:, -1].copy()
        _propose(blocks, *self.frames.for_routines(), points)
        logs = points[:, -1] - self.bound
        if not logs.max() <= self.slack:
            raise ValueError("no exact draws can be had for lower, upper and cov: a weight passed its bound")
        probabilities = np.exp(logs)
        self.proposed, self.expected = self.proposed + logs.size, self.expected + float(probabilities.sum())
        accepted: Array = points[:, :-1].transpose(0, 2, 1)[thresholds < probabilities]
        return accepted

    def _check_the_rate(self) -> None:
        rate, spent = self.expected / self.proposed, budget_for(self.proposed, self.size)
        if self.kept >= self.wanted or spent < PILOT:
            return
        if not rate:
            raise ValueError(
                f"lower and upper leave no room for this singular cov: the box is empty, or the acceptance "
                f"rate is below {1.0 / self.proposed:.1g}"
            )
        if self.kept < 0.1 * self.expected - 10.0:
            raise ValueError("rng is not uniform: nearly every draw from it is rejected")
        if (
            rate < ALWAYS_AFFORDED
            and budget_for(self.proposed + (self.wanted - self.kept) / rate, self.size) >= 1.0
        ):
            raise ValueError(
                f"the acceptance rate in this box is about {rate:.1g}, so a size of {self.wanted:,} would "
                "pass the cap on work"
            )


@routine("the bound on the weights")
@borrows_arrays
def _bound(
    start: int,
    stop: int,
    unit_factor: Matrix,
    limits: Matrix,
    rank: int,
    tilts: Vector,
    point: Vector,
    result: Vector,
) -> None:
    """Fill in ψ at the saddle point, and the sum of the sizes of its terms."""
    result[0] = result[1] = 0.0
    for k in range(rank):
        shift = tilts[k]
        for j in range(k):
            shift += unit_factor[k, j] * point[j]
        logged = truncated_normal(limits[LOWER, k] - shift, limits[UPPER, k] - shift, limits[WIDTH, k])[2]
        result[0] += logged - LOG_ROOT_TWO_PI + tilts[k] * (0.5 * tilts[k] - point[k])
        result[1] += abs(logged) + (abs(point[k]) + abs(shift)) * (abs(point[k]) + abs(tilts[k]))


@routine("the draws in a box", is_heavy=True)
def _propose(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    order: IndexRows,
    scales: Matrix,
    ranks: Indices,
    tilts: Matrix,
    saddle_points: Matrix,
    is_sliver: IndexRows,
    points: Stack,
) -> None:
    """Replace each block of uniform variates by the offsets of its proposals, and its last row by their ψ."""
    size = tilts.shape[1]
    box, block = (
        Tilted(unit_factors[0], limits[0], last_columns[0], ranks[0], tilts[0], 0),
        new_block(size, size),
    )
    for number in range(start, stop):
        for k in range(size):
            for p in range(BLOCK):
                block.points[k, p] = points[number, k, p]
        weigh(box, block)
        fill_offsets(box, block, scales[0], order[0], saddle_points[0], is_sliver[0], points[number])
        for p in range(BLOCK):
            points[number, size, p] = block.log_weights[p]
