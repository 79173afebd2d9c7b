"""The probability P of a normal box, and that of its outside, from those of its blocks."""

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE, SMALLEST_TRUSTED
from normdist.multivariate._covariance.structures import Sectors
from normdist.multivariate._drivers.driver import OUTSIDE
from normdist.multivariate._drivers.first_exits import PAIR_WORK
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._factors import lattice as factor_lattice
from normdist.multivariate._problem.answers import CLOSED_FORM, LATTICE, Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.effort import Effort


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
    """1 − P = 1 − Π (1 − Q), from the outside Q of each block."""
    if problem.is_whole:
        whole: Answers = DRIVER.walk(OUTSIDE, problem.groups[0].boxes, effort)
        return whole
    efforts = [effort.share(shares, rows) for (rows, _), shares in zip(problem.groups, problem.shares())]
    parts = [DRIVER.walk(OUTSIDE, group.boxes, share) for group, share in zip(problem.groups, efforts)]
    log_inside = problem.over_blocks(np.add, [np.log1p(-part.value) for part in parts], 0.0)
    value = np.where(problem.is_empty, 1.0, 0.0 - np.expm1(log_inside))
    log_of_sum = problem.over_blocks(np.logaddexp, [part.log for part in parts], -np.inf)
    log = np.where(value > SMALLEST_TRUSTED, np.log(value), log_of_sum)
    errors = [
        np.where(part.log > -np.inf, part.error * np.exp(part.log - log_of_sum[rows]), 0.0)
        for (rows, _), part in zip(problem.groups, parts)
    ]
    answers = Answers.of_values(value, log, problem.over_blocks(np.add, errors, 0.0), CLOSED_FORM)
    for (rows, _), part in zip(problem.groups, parts):
        np.bitwise_or.at(answers.methods, rows, part.methods)
    return answers


def least_work(problem: Reduced, effort: Effort, is_outside: bool) -> Array:
    """About what each row takes, however little its ledger has left."""
    works = []
    for rows, boxes in problem.groups:
        work = DRIVER.least_work(boxes, effort.rows(rows))
        if is_outside and not isinstance(boxes.corr, Sectors):
            has_pairs = DRIVER.needs_sampling(boxes, effort) & ~factor_lattice.suits(boxes)
            work = 2.0 * work + PAIR_WORK * boxes.size**2 * has_pairs
        works.append(work)
    return problem.over_blocks(np.add, works, 1.0)


def is_sampled(problem: Reduced, effort: Effort) -> Array:
    """Whether each row has a block that no quadrature can reach."""
    flags = [DRIVER.needs_sampling(boxes, effort) for _, boxes in problem.groups]
    return problem.over_blocks(np.add, flags, 0.0) > 0.0
