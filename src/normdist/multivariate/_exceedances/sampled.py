"""From batches of lines to the distribution of L, or to each variable's part in its tail."""

from collections.abc import Callable
from math import ceil, log

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._batches import BATCH_SIZE
from normdist.multivariate._exceedances.lines import Draws, Lines
from normdist.multivariate._exceedances.problem import LINES, Losses, Portfolio, shortfall, tails_of
from normdist.multivariate._problem import progress
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

STANDARD_ERRORS = 3.3
UNSEEN = 2.0  # batches as heavy as the heaviest so far, which the others could be expected to hold
FEWEST_BATCHES, GROWTH = 48, 1.25
PILOTS, PILOT_DRAWS = 4, 1024
MOST_LEVELS, LEVEL_RATIO = 6, 12.0  # between the probabilities of passing one level and the next
DEEPEST = 1e-30


class Ratios:
    """Some sums over one total, from independent batches."""

    def __init__(self, size: int) -> None:
        self.sums, self.squares, self.products, self.largest = np.zeros((4, size))
        self.total = self.total_squares = 0.0
        self.count = 0

    def add(self, sums: Array, total: float) -> None:
        self.sums += sums
        self.squares += sums * sums
        self.products += sums * total
        np.maximum(self.largest, sums, out=self.largest)
        self.total, self.total_squares, self.count = (
            self.total + total,
            self.total_squares + total * total,
            self.count + 1,
        )

    def errors(self) -> Array:
        """The absolute error of each ratio: its spread, and what rare heavy batches could hide."""
        ratios = self.sums / self.total
        spreads = np.sqrt(
            abs(self.squares - 2.0 * ratios * self.products + ratios * ratios * self.total_squares)
        )
        heaviest = np.minimum(abs(self.largest - self.sums / self.count), spreads)
        errors: Array = (STANDARD_ERRORS * spreads + UNSEEN * heaviest) / self.total
        return errors


def distribution(box: Boxes, portfolio: Portfolio, effort: Effort) -> Losses:
    """The pmf, with every P(L > k) to its tolerance, or as far as the work allows."""
    rtol, atol, size = float(effort.rtol[0]), float(effort.atol[0]), portfolio.total + 1
    lines, pmf, ratios = (
        Lines(box, portfolio, int(effort.seeds[0]), effort.ledger),
        np.zeros(size),
        Ratios(size),
    )
    _adapt(lines, size, lambda tails: _levels(tails, max(atol / rtol, DEEPEST)))
    beyond_grid = 2.0 * univariate.cdf(-lines.reach)

    def add(draws: Draws) -> None:
        masses = _masses(draws, size)
        pmf[:] += masses
        ratios.add(tails_of(masses), float(masses.sum()))

    def errors() -> Array:
        """Even where no draw has differed from the rest, a few of the next could."""
        tails = ratios.sums / ratios.total
        return (
            ratios.errors()
            + beyond_grid
            + UNSEEN * tails * (1.0 - 0.5 * tails) / (ratios.count * _batch(lines, size))
        )

    def miss() -> float:
        return shortfall(pmf / ratios.total, errors(), rtol, max(atol, 2.0 * beyond_grid))

    missed = _until_met(lines, size, add, miss)
    return Losses.of(pmf / ratios.total, errors(), missed, LINES)


def chances_given(box: Boxes, portfolio: Portfolio, effort: Effort, level: int) -> tuple[Array, float]:
    """Each P(variable i is outside | L > level), to an absolute `rtol`, and the error if it misses that."""
    size = portfolio.total + 1
    lines, ratios = Lines(box, portfolio, int(effort.seeds[0]), effort.ledger), Ratios(box.size)
    _adapt(lines, size, lambda tails: [min(level, int(np.count_nonzero(tails)) - 1)])

    def add(draws: Draws) -> None:
        masses = np.pad(draws.masses * (draws.losses > level), [(0, 0), (1, 0)]).cumsum(axis=1)
        inside = np.take_along_axis(masses, draws.ends, 1) - np.take_along_axis(masses, draws.starts, 1)
        ratios.add((masses[:, -1:] - inside).sum(axis=0), float(masses[:, -1].sum()))

    def miss() -> float:
        error = (
            float(ratios.errors().max()) + UNSEEN * ratios.total_squares / ratios.total**2 / 64
            if ratios.total
            else 1.0
        )
        return error if error > effort.rtol[0] else 0.0

    missed = _until_met(lines, size, add, miss)
    return ratios.sums / ratios.total, missed


def _masses(draws: Draws, size: int) -> Array:
    return np.bincount(draws.losses.ravel(), draws.masses.ravel(), size)


def _batch(lines: Lines, size: int) -> int:
    """The draws in a batch: enough to repay a pass over every value of L."""
    numbers = len(lines.weights) + lines.nodes
    return max(min(BATCH_SIZE // numbers, 512), min(32, 16 * BATCH_SIZE // numbers + 10), 2 * size // numbers)


def _levels(tails: Array, least: float) -> list[int]:
    """The losses whose tails have evenly spaced logs, down to `least` or as far as any draw has come."""
    least = max(least, float(tails[tails > 0.0].min(initial=1.0)))
    count = min(ceil(-log(min(least, 0.5)) / log(LEVEL_RATIO)), MOST_LEVELS)
    return sorted(
        {int(np.count_nonzero(tails >= 0.5 * least ** (k / count))) - 1 for k in range(1, count + 1)}
    )


def _adapt(lines: Lines, size: int, levels_of: Callable[[Array], list[int]]) -> None:
    """Fit the proposal to pilots, each of which reaches farther into the tail than the last."""
    batch = _batch(lines, size)
    count = max(min(PILOT_DRAWS, int(0.03 * lines.ledger.left()[0] / lines.draw_work)) // batch, 1)
    for _ in range(PILOTS):
        draws = [lines.draw(batch)._replace(starts=np.empty(0), ends=np.empty(0)) for _ in range(count)]
        pmf = sum((_masses(each, size) for each in draws), np.zeros(size))
        lines.fit(draws, levels_of(tails_of(pmf) / pmf.sum()))


def _until_met(lines: Lines, size: int, add: Callable[[Draws], None], miss: Callable[[], float]) -> float:
    """Add batches until nothing misses its tolerance, or the work is spent. Give the worst miss."""
    batch, done, wanted = _batch(lines, size), 0, FEWEST_BATCHES
    while True:
        while done < wanted and (done < FEWEST_BATCHES or lines.ledger.left()[0] > 0.0):
            add(lines.draw(batch))
            lines.ledger.charge(10.0 * size + 3e5)
            done += 1
        if not (missed := miss()) or lines.ledger.left()[0] <= 0.0:
            return missed
        progress.report(missed)
        wanted = ceil(GROWTH * done)
