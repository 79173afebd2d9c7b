"""Choosing among the proposals, by a race.

The minimax tilt goes first, and settles most boxes. A row that would take much longer gets the other
proposals too. All then double their points together, and those that fall behind drop out. Each of the others
does harm on some matrices, and nothing but its error tells which.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import put, take
from normdist.multivariate._lattice.common_factors import with_common_factors
from normdist.multivariate._lattice.rounds import Averages, Rounds
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.expectation_propagation import sweep_work
from normdist.multivariate._separation.ordering import separation_work
from normdist.multivariate._separation.proposals import Proposals, may_look_ahead, proposals_for, with_sites

AveragesOf = Callable[[Array, Proposals], Averages]  # for some of the rows, with these proposals

USUAL_SWEEPS = 8.0
FIXED_WORK = 3e5  # that of starting another proposal, in Python
USUAL_POWER = 0.7  # of the points, by which a lattice's error falls
FACTORS_POWER = 1.1  # with common factors first, if they fit
PILOT_FROM = 6.0  # the work to come, as a multiple of the pilot's, from which a pilot pays
RACE_SHARE = 0.08  # of the leader's work to come, past which no other proposal goes on
FAR_BEHIND = 4.0  # times the leader's work to come


def averaged(
    boxes: Boxes,
    effort: Effort,
    averages_of: AveragesOf,
    tilted: Proposals | None = None,
    may_add_factors: bool = False,
) -> Any:
    """The table of results of the averages, with each row on its best proposal.

    `tilted` is the result of `proposals_for`, if the caller has it. Only if it `may_add_factors` can a
    proposal have more variables than the box.
    """
    every_row, tilted = np.arange(len(boxes.lower)), tilted or proposals_for(boxes, effort)
    first = Rounds(averages_of(every_row, tilted), effort)
    first.run_once()
    entrants = [(every_row, first)]
    if first.is_going.any():
        pilot_work = 2.0 * (first.spent + first.averages.review_work) + set_up_work(boxes.size)
        is_worth = np.minimum(_work_to_come(first), effort.ledger.left()) > PILOT_FROM * pilot_work
        for rows, proposals in _other_proposals(boxes, effort, tilted, is_worth, may_add_factors):
            entrants.append((rows, Rounds(averages_of(rows, proposals), effort.rows(rows))))
            entrants[-1][1].run_once()
    while any(rounds.is_going.any() for _, rounds in entrants):
        if len(entrants) > 1:
            _drop_those_behind(entrants)
        for _, rounds in entrants:
            rounds.run_once()

    results = first.averages.results()
    for rows, rounds in entrants[1:]:
        other = rounds.averages.results()
        is_better = other.error < results.error[rows]
        put(results, rows[is_better], take(other, is_better))
    return results


def set_up_work(size: int) -> float:
    return FIXED_WORK + USUAL_SWEEPS * sweep_work(size) + separation_work(size)


def _other_proposals(
    boxes: Boxes, effort: Effort, tilted: Proposals, is_worth: Array, may_add_factors: bool
) -> Iterator[tuple[Array, Proposals]]:
    """Yield each kind of proposal beside the tilt: the rows that are to try it, and their proposals."""
    is_full = tilted.separation.ranks == boxes.size
    if len(rows := np.flatnonzero(is_worth & may_look_ahead(boxes, tilted.separation))):
        places, proposals = with_sites(boxes.rows(rows), effort.rows(rows))
        if len(places):
            yield rows[places], proposals
    if may_add_factors and len(rows := np.flatnonzero(is_worth & is_full)):
        for places, proposals in with_common_factors(boxes.rows(rows), effort.ledger.rows(rows)):
            yield rows[places], proposals


def _work_to_come(rounds: Rounds) -> Array:
    averages: Any = rounds.averages  # each of this file's keeps its proposals
    return rounds.work_to_come(FACTORS_POWER if averages.proposals.roots.shape[1] else USUAL_POWER)


def _drop_those_behind(entrants: list[tuple[Array, Rounds]]) -> None:
    """Stop every proposal but its row's leader, unless it is close and another round is cheap.

    The leader has the least work to come, which is none once it has met its tolerance.
    """
    work = np.full((len(entrants), len(entrants[0][0])), np.inf)
    for k, (rows, rounds) in enumerate(entrants):
        work[k, rows] = np.where(rounds.is_dropped, np.inf, _work_to_come(rounds))
    leaders, least = work.argmin(axis=0), work.min(axis=0)
    for k, (rows, rounds) in enumerate(entrants):
        is_cheap = rounds.spent < RACE_SHARE * np.minimum(least[rows], rounds.effort.ledger.left())
        rounds.drop((leaders[rows] != k) & ~(is_cheap & (work[k, rows] < FAR_BEHIND * least[rows])))
