"""Exact draws in a box, by rejection from the tilted separation of variables (Botev 2017).

No log weight ψ passes the bound G of `tilt.py`, which the minimax tilt makes as low as it can be. So a z that
is drawn as in the integrand, and kept with probability exp(ψ − G), has the truncated distribution. A
dependent variable only lowers the weight. The fraction that is kept is P/exp(G).
"""

from collections.abc import Callable
from math import ceil

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack
from normdist.multivariate._batches import BATCH_SIZE
from normdist.multivariate._lattice.integrand import Proposal, new_block, point_work, weigh
from normdist.multivariate._lattice.offsets import fill_offsets, for_routines, frames_of
from normdist.multivariate._lattice.points import BLOCK
from normdist.multivariate._lattice.proposals import tilted, well_ordered
from normdist.multivariate._lattice.tilt import saddle
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger

Uniforms = Callable[[int], Array]

ALWAYS_AFFORDED = 0.02  # with this acceptance rate, any number of draws is within the cap on work
PILOT = 2e-3  # the fraction of the cap to spend before judging the rate


class Sampler:
    """Draws in one box, `wanted` of them in all, as the offsets of `offsets.py`."""

    def __init__(self, box: Boxes, wanted: int) -> None:
        ledger = Ledger.opened(1)
        factors = well_ordered(box, ledger)
        peak = saddle(factors, ledger)
        self.proposals = tilted(box, factors, peak)
        self.frames = frames_of(box, self.proposals)
        self.size, self.wanted = box.size, wanted
        self.most_proposed = ledger.left()[0] / point_work(box.size)
        self.proposed = self.kept = 0
        self.expected = 0.0  # the sum of the proposals' probabilities of being kept
        self.bound = peak.bounds[0]
        self.slack = 1e-9 + 4.0 * peak.roundings[0]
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
        _propose(blocks, *for_routines(self.proposals, self.frames), points)
        logs = points[:, -1] - self.bound
        if not logs.max() <= self.slack:
            raise ValueError("no exact draws can be had for lower, upper and cov: a weight passed its bound")
        probabilities = np.exp(logs)
        self.proposed, self.expected = self.proposed + logs.size, self.expected + float(probabilities.sum())
        accepted: Array = points[:, :-1].transpose(0, 2, 1)[thresholds < probabilities]
        return accepted

    def _check_the_rate(self) -> None:
        rate = self.expected / self.proposed
        if self.kept >= self.wanted or self.proposed < PILOT * self.most_proposed:
            return
        if not rate and self.proposals.factors.ranks[0] < self.size:
            raise ValueError(
                f"lower and upper leave no room for this singular cov: the box is empty, or the acceptance "
                f"rate is below {1.0 / self.proposed:.1g}"
            )
        if self.kept < 0.1 * self.expected - 10.0:
            raise ValueError("rng is not uniform: nearly every draw from it is rejected")
        if rate < ALWAYS_AFFORDED and self.wanted - self.kept > rate * (self.most_proposed - self.proposed):
            raise ValueError(
                f"the acceptance rate in this box is about {rate:.1g}, so a size of {self.wanted:,} would "
                "pass the cap on work"
            )


@routine("the draws in a box", is_heavy=True)
def _propose(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    sites: Stack,
    scales: Matrix,
    order: IndexRows,
    centres: Matrix,
    is_fraction: IndexRows,
    points: Stack,
) -> None:
    """Replace each block of uniform variates by the offsets of its proposals, and its last row by their ψ."""
    size = tilts.shape[1]
    box = Proposal(unit_factors[0], limits[0], last_columns[0], ranks[0], tilts[0], sites[0], 0)
    block = new_block(size, size, BLOCK)
    for number in range(start, stop):
        for k in range(size):
            for p in range(BLOCK):
                block.points[k, p] = points[number, k, p]
        weigh(box, block)
        fill_offsets(box, block, scales[0], order[0], centres[0], is_fraction[0], points[number])
        for p in range(BLOCK):
            points[number, size, p] = block.log_weights[p]
