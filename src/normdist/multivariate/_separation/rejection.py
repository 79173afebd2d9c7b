"""Exact draws in a box, by rejection from the tilted separation of variables (Botev 2017).

No log weight ψ passes the bound G of `tilt.py`, which the minimax tilt makes as low as it can be. So a z that
is drawn as in the integrand, and kept with probability exp(ψ − G), has the truncated distribution. A
dependent variable only lowers the weight. The fraction that is kept is P/exp(G).
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack
from normdist.multivariate._batches import BATCH_SIZE, VECTOR_MULTIPLE
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.multivariate._separation.integrand import BLOCK, Proposal, new_block, point_work, weigh
from normdist.multivariate._separation.offsets import fill_offsets, for_routines, frames_of
from normdist.multivariate._separation.proposals import tilted, well_ordered
from normdist.multivariate._separation.tilt import saddle

Uniforms = Callable[[int], Array]

ALWAYS_AFFORDED = 0.02  # with this acceptance rate, any number of draws is within the cap on work
PILOT = 2e-3  # the fraction of the cap to spend before judging the rate


class Sampler:
    """Fills in `draws`, of the shape (boxes, wanted, n), with the offsets of `offsets.py`.

    `where` names a box for an error message.
    """

    def __init__(self, boxes: Boxes, draws: Array, where: Callable[[int], str]) -> None:
        count, self.wanted, self.size = draws.shape
        ledger = Ledger.opened(count)
        separation = well_ordered(boxes, ledger)
        peak = saddle(separation, ledger)
        self.proposals = tilted(boxes, separation, peak)
        self.frames = frames_of(boxes, self.proposals)
        self.draws, self.where = draws, where
        self.lanes = BLOCK if count == 1 or self.wanted > BLOCK // 2 else VECTOR_MULTIPLE
        self.most_proposed = ledger.left() / point_work(self.size)
        self.proposed, self.kept = np.zeros((2, count), np.int64)
        self.expected = np.zeros(count)  # the sum of the proposals' probabilities of being kept
        self.slacks = 1e-9 + 4.0 * peak.roundings
        self._refuse(
            ~(self.slacks < 1.0),
            "lower and upper lie so far out that doubles cannot resolve exact draws there",
        )

    def draw_some(self, uniforms: Uniforms) -> int:
        """Fill in at least one more draw, and give their number. That is 0 once all are done."""
        while len(rows := np.flatnonzero(self.kept < self.wanted)):
            proposed = self.proposed[rows]
            rates = np.where(proposed > 0, np.maximum(self.expected[rows], 0.1) / proposed, 1.0)
            counts = np.minimum((self.wanted - self.kept[rows]) / rates, np.maximum(8 * proposed, self.lanes))
            blocks = np.ceil(np.minimum(counts, BATCH_SIZE / self.size) / self.lanes).astype(np.int64)
            has_room = (blocks.cumsum() - blocks) * self.lanes * self.size < BATCH_SIZE
            owners, offsets = self._accepted(uniforms, rows[has_room].repeat(blocks[has_room]))
            places = self.kept[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
            is_wanted = places < self.wanted
            self.draws[owners[is_wanted], places[is_wanted]] = offsets[is_wanted]
            self.kept += np.bincount(owners, minlength=len(self.kept))
            self._check_the_rates()
            if len(owners):
                return int(is_wanted.sum())
        return 0

    def _accepted(self, uniforms: Uniforms, owners: Array) -> tuple[Array, Array]:
        """Propose a block for each box in `owners`. Give each kept draw's box, and the kept draws."""
        points = uniforms(len(owners) * (self.size + 1) * self.lanes).reshape(len(owners), -1, self.lanes)
        thresholds, count = points[:, -1].copy(), len(self.kept)
        _propose(len(owners), *for_routines(self.proposals, self.frames), owners, points)
        logs = points[:, -1] - self.proposals.bounds[owners, None]
        self._refuse(
            np.bincount(owners, ~(logs.max(axis=1) <= self.slacks[owners]), count) > 0,
            "no exact draws can be had for lower, upper and cov: a weight passed its bound",
        )
        probabilities = np.exp(logs)
        self.proposed += self.lanes * np.bincount(owners, minlength=count)
        self.expected += np.bincount(owners, probabilities.sum(axis=1), count)
        is_kept = thresholds < probabilities
        return owners.repeat(is_kept.sum(axis=1)), points[:, :-1].transpose(0, 2, 1)[is_kept]

    def _check_the_rates(self) -> None:
        for row in np.flatnonzero((self.kept < self.wanted) & (self.proposed >= PILOT * self.most_proposed)):
            proposed, missing, rate = (
                self.proposed[row],
                self.wanted - self.kept[row],
                self.expected[row] / self.proposed[row],
            )
            if not rate and self.proposals.separation.ranks[row] < self.size:
                raise ValueError(
                    f"lower and upper leave no room for this singular cov{self.where(int(row))}: the box is "
                    f"empty, or the acceptance rate is below {1.0 / proposed:.1g}"
                )
            if self.kept[row] < 0.1 * self.expected[row] - 10.0:
                raise ValueError("rng is not uniform: nearly every draw from it is rejected")
            if rate < ALWAYS_AFFORDED and missing > rate * (self.most_proposed[row] - proposed):
                raise ValueError(
                    f"the acceptance rate in this box is about {rate:.1g}, so a size of {self.wanted:,} "
                    f"would pass the cap on work{self.where(int(row))}"
                )

    def _refuse(self, is_refused: Array, reason: str) -> None:
        if is_refused.any():
            raise ValueError(reason + self.where(int(is_refused.argmax())))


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
    owners: Indices,
    points: Stack,
) -> None:
    """Replace each block of uniform variates by the offsets of its proposals, and its last row by their ψ."""
    size, lanes = tilts.shape[1], points.shape[2]
    block = new_block(size, size, lanes)
    for number in range(start, stop):
        row = owners[number]
        box = Proposal(
            unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], sites[row], 0
        )
        for k in range(size):
            for p in range(lanes):
                block.points[k, p] = points[number, k, p]
        weigh(box, block)
        fill_offsets(box, block, scales[row], order[row], centres[row], is_fraction[row], points[number])
        for p in range(lanes):
            points[number, size, p] = block.log_weights[p]
