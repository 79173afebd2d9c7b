"""The probability P of a normal box, and that of its outside, from those of its blocks."""

from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._drivers.driver import OUTSIDE
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._problem.answers import CLOSED_FORM, LATTICE, Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.independent import by_blocks, union_of


def inside(problem: Reduced, effort: Effort, with_log: bool = False) -> Answers:
    """P. With `with_log`, a log that is next to 0 is right in relative terms too, by way of 1 − P."""
    answers = DRIVER.product(problem, effort)
    if with_log and answers.log.max() > NEXT_TO_ONE:
        is_blurred = (answers.error > -1e-6 * answers.log) & (answers.methods != CLOSED_FORM)
        if len(rows := next_to_one(answers, is_blurred)):
            sharpen_logs(answers, rows, outside(problem.rows(rows), effort.rows(rows)))
    return answers


def next_to_one(answers: Answers, is_candidate: Array) -> Array:
    """The rows among the candidates that a quadrature has put next to probability 1."""
    return np.flatnonzero(is_candidate & (answers.log > NEXT_TO_ONE) & (answers.methods & LATTICE == 0))


def sharpen_logs(answers: Answers, rows: Array, outsides: Answers) -> None:
    """Take the logs of these rows from their outsides, where those are the more accurate."""
    is_sharper = outsides.error * outsides.value <= answers.error[rows]
    answers.log[rows[is_sharper]] = 0.0 + np.log1p(-outsides.value[is_sharper])


def outside(problem: Reduced, effort: Effort) -> Answers:
    """1 − P."""
    if problem.is_whole:
        whole: Answers = DRIVER.walk(OUTSIDE, problem.groups[0].boxes, effort)
        return whole
    return by_blocks(partial(DRIVER.walk, OUTSIDE), problem, effort, union_of, divides_rtol=False)


def least_work(problem: Reduced, effort: Effort, is_outside: bool) -> tuple[Array, Array]:
    """About what each row takes, however little its ledger has left, and whether it has to be sampled."""
    works, flags = (
        zip(*(DRIVER.first_in_reach(boxes, effort) for _, boxes in problem.groups))
        if problem.groups
        else ((), ())
    )
    work = problem.over_blocks(np.add, list(works), 1.0)
    return work * (1.0 + is_outside), problem.over_blocks(np.add, list(flags), 0.0) > 0.0
