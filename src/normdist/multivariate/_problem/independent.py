"""The answers for rows that are made of independent blocks."""

from collections.abc import Callable

import numpy as np

from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist.multivariate._batches import places_of, put
from normdist.multivariate._problem.answers import CLOSED_FORM, Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort


def by_blocks(
    solve: Callable[[Boxes, Effort], Answers],
    problem: Reduced,
    effort: Effort,
    combine: Callable[[Reduced, list[Answers]], Answers],
    divides_rtol: bool,
) -> Answers:
    """The rows' answers, combined from those of their blocks.

    A row's blocks divide its work and its `atol`. If it then falls short with work to spare, the blocks
    that had spent their shares divide what is left.
    """
    shares = problem.shares()
    efforts = [
        effort.share(share, rows).to_reach(
            effort.rtol[rows] * (share if divides_rtol else 1.0), effort.atol[rows] * share
        )
        for (rows, _), share in zip(problem.groups, shares)
    ]
    parts = [solve(group.boxes, block_effort) for group, block_effort in zip(problem.groups, efforts)]
    are_capped = [(e.shortfalls(part) > 0.0) & e.ledger.is_spent() for e, part in zip(efforts, parts)]
    if not any(map(np.count_nonzero, are_capped)):
        return combine(problem, parts)
    may_go_on = (effort.shortfalls(combine(problem, parts)) > 0.0) & ~effort.ledger.is_spent()
    capped_shares = problem.over_blocks(np.add, list(map(np.multiply, shares, are_capped)), 0.0)
    again = [
        places_of(is_capped & may_go_on[rows]) for (rows, _), is_capped in zip(problem.groups, are_capped)
    ]
    efforts = [
        old.rows(places)._replace(
            ledger=effort.ledger.granted(rows[places], share[places] / capped_shares[rows[places]])
        )
        for (rows, _), old, share, places in zip(problem.groups, efforts, shares, again)
    ]
    for group, part, places, block_effort in zip(problem.groups, parts, again, efforts):
        if len(places):
            put(part, places, solve(group.boxes.rows(places), block_effort))
    return combine(problem, parts)


def product_of(problem: Reduced, parts: list[Answers]) -> Answers:
    """The probability of each row's box, from those of its blocks."""
    answers = Answers.of_logs(np.where(problem.is_empty, -np.inf, 0.0), 0.0, 0)
    log_most = answers.log.copy()
    for (rows, _), part in zip(problem.groups, parts):
        for combine, field, values in zip(
            (np.multiply, np.add, np.add, np.bitwise_or, np.add), answers, part
        ):
            combine.at(field, rows, values)
        np.add.at(log_most, rows, np.maximum(part.log, part.log_unseen))
    answers.methods[answers.methods == 0] = CLOSED_FORM
    return answers._replace(log_unseen=np.where(answers.log == -np.inf, log_most, -np.inf))


def union_of(problem: Reduced, parts: list[Answers]) -> Answers:
    """The outside of each row's box, 1 − Π (1 − Q), from the outside Q of each block."""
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
