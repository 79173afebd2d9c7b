"""The outside by the union estimator or by a rival, whichever takes less work for the error.

The union's error falls slowly, but from the first it is small whatever the matrix. The first exits and
subtraction have much to set up, and then converge fast, if at all. So the union starts. If it has far to go,
the rival gets a trial on a part of that work, and whichever promises the smaller error goes on.
"""

from collections.abc import Callable

import numpy as np

from normdist.multivariate._lattice.rounds import Rounds
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._union.estimator import Union

UNION_POWER, RIVAL_POWER = 0.6, 0.7  # of the work, by which each one's error usually falls
TRIAL_SHARE = 0.1  # of the union's work to come
LEAST_TRIAL = 3.0  # times the rival's least work
# The union's work to come from which the rival is tried, as a multiple of that one's least work. Where exits
# are common, subtraction usually ends the race in its trial.
WORTH_A_TRIAL, WORTH_A_TRIAL_IF_COMMON, COMMON = 3.0, 0.3, 0.25


def outside(
    box: Boxes, df: float, effort: Effort, rival: Callable[[Effort], Answers], least_work: float
) -> Answers:
    """1 − P for one box. `least_work` is that of the rival, and an infinite `df` is the normal."""
    rounds = Rounds(Union(box, df, effort), effort)
    while True:
        rounds.run_once()
        so_far: Answers = rounds.averages.results()
        if not rounds.is_going[0]:
            return so_far
        left = float(effort.ledger.left()[0])
        work_to_come = min(float(rounds.work_to_come(UNION_POWER)[0]), left)
        worth = WORTH_A_TRIAL_IF_COMMON if so_far.value[0] > COMMON else WORTH_A_TRIAL
        if work_to_come > worth * least_work and left > 2.0 * LEAST_TRIAL * least_work:
            break

    # The union's estimate turns the relative tolerance into an absolute one, which subtraction needs.
    effort = effort.to_reach(
        effort.rtol, np.maximum(effort.atol, effort.rtol * so_far.value / (1.0 + so_far.error))
    )
    best = rival(effort.share(max(TRIAL_SHARE * work_to_come, LEAST_TRIAL * least_work) / left))
    trial_work = max(left - float(effort.ledger.left()[0]), 1.0)
    # The error that each would have after the union's work to come.
    of_union = rounds.averages.errors[0] * (1.0 + work_to_come / rounds.spent[0]) ** -UNION_POWER
    of_rival = best.error[0] * (work_to_come / trial_work) ** -RIVAL_POWER
    if _falls_short(best, effort) and of_rival < max(of_union, rounds.averages.tolerances()[0]):
        best = _better(best, rival(effort))
    if not _falls_short(best, effort):
        return best
    rounds.stop_unless_afforded()
    return _better(best, rounds.finish())


def _falls_short(answer: Answers, effort: Effort) -> bool:
    return not np.isfinite(answer.log[0]) or bool(answer.falls_short(effort.tolerances(answer.value))[0])


def _better(one: Answers, other: Answers) -> Answers:
    return one if one.error[0] < other.error[0] else other
