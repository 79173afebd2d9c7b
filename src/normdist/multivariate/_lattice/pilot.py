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
OFFERS_OF_SITES = 3
QUARTERS_FROM = 800  # variables, in which part of a lattice is about as good for its points as a whole one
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
    in_quarters = boxes.size >= QUARTERS_FROM
    first = Rounds(averages_of(every_row, tilted), effort, in_quarters)
    first.run_once()
    entrants = [(every_row, first)]
    others = _other_proposals(boxes, effort, tilted, first, may_add_factors)
    while any(rounds.is_going.any() for _, rounds in entrants):
        for rows, proposals in next(others, ()):
            entrants.append((rows, Rounds(averages_of(rows, proposals), effort.rows(rows), in_quarters)))
            entrants[-1][1].run_once()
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


def _other_proposals(
    boxes: Boxes, effort: Effort, tilted: Proposals, first: Rounds, may_add_factors: bool
) -> Iterator[list[tuple[Array, Proposals]]]:
    """Yield, after each of the tilt's early rounds, the rows that are to try another proposal, with those.

    Sites are offered more than once, since the first round of a large box can flatter the tilt.
    """
    round_work = FIXED_WORK + 2.0 * (first.spent + first.averages.review_work)
    set_up_work = USUAL_SWEEPS * sweep_work(boxes.size) + separation_work(boxes.size)
    may_try_sites = may_look_ahead(boxes, tilted.separation)
    for offer in range(OFFERS_OF_SITES):
        work, entrants = np.minimum(_work_to_come(first), effort.ledger.left()), []
        if len(rows := np.flatnonzero(may_try_sites & (work > PILOT_FROM * round_work + set_up_work))):
            may_try_sites[rows] = False
            places, proposals = with_sites(boxes.rows(rows), effort.rows(rows))
            entrants += [(rows[places], proposals)] if len(places) else []
        is_worth = (work > PILOT_FROM * (round_work + set_up_work)) & (tilted.separation.ranks == boxes.size)
        if may_add_factors and not offer and len(rows := np.flatnonzero(is_worth)):
            found = with_common_factors(boxes.rows(rows), effort.ledger.rows(rows))
            entrants += [(rows[places], proposals) for places, proposals in found]
        yield entrants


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
