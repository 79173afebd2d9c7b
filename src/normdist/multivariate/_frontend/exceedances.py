"""What `exceedances` and the methods of its result do with each batch of valid rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import Dense, OneFactor
from normdist.multivariate._drivers import payoffs, student
from normdist.multivariate._drivers.driver import EXCEEDANCES
from normdist.multivariate._drivers.gradient import Scores
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._exceedances import sampled
from normdist.multivariate._exceedances.problem import LINES, OverTheCap, Portfolio, tails_of
from normdist.multivariate._frontend.checks import Vectors, box_checks
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.gradients import in_units
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Options, Outcome, Shortfalls, Task
from normdist.multivariate._problem.blocks import by_structure, reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

NORMAL_DF = 1e20  # from which the t is the normal, to rounding


def distribution(options: Options, length: int) -> Task:
    """It gives the pmf and its tails' errors, of that length; then the mean, method and scale's step."""
    return Task(partial(_distribution, options, length), box_checks)


def contributions(options: Options, tables: list[Array], levels: Array) -> Task:
    """`tables` are the results of `distribution`. The arguments "row" and "question" give places in each."""
    return Task(partial(_contributions, options, tables, levels), box_checks, ("n",))


def gradient(options: Options, tables: list[Array], payoff: Array, by_cov: tuple[str, ...]) -> Task:
    return Task(partial(_gradient, options, tables, payoff), box_checks, ("", "n", "n", "n", *by_cov))


def _each_row(
    vectors: Vectors, boxes: Boxes, effort: Effort
) -> Iterator[tuple[Boxes, Portfolio, Effort, int]]:
    """Each row's box with its structure's type, its portfolio and effort, and its weights' divisor."""
    for row, weights in enumerate(vectors["weights"].astype(np.int64)):
        chosen, divisor = slice(row, row + 1), int(np.gcd.reduce(weights)) or 1
        df = float(vectors["df"][row, 0]) if "df" in vectors else np.inf
        portfolio = Portfolio(weights // divisor, df if df < NORMAL_DF else np.inf)
        yield _typed(boxes.rows(chosen)), portfolio, effort.rows(chosen), divisor


def _typed(box: Boxes) -> Boxes:
    """Independent variables count as one factor. A chain has no method here, and keeps the order given."""
    if isinstance(box.corr, Dense) and np.count_nonzero(box.corr.entries) == box.size:
        return box._replace(corr=OneFactor.of_loadings(np.zeros((1, box.size))))
    _, typed, orders = next(by_structure(box))
    return typed if orders is None else box


def _distribution(options: Options, length: int, vectors: Vectors, covariances: Covariances) -> Outcome:
    boxes, (effort, _) = standardised(vectors, covariances), options.effort(vectors, covariances)
    (pmf, errors), (means, methods, steps, misses) = (
        np.zeros((2, len(boxes.lower), length)),
        np.zeros((4, len(boxes.lower))),
    )
    for row, (box, portfolio, row_effort, divisor) in enumerate(_each_row(vectors, boxes, effort)):
        found, total = DRIVER.walk(EXCEEDANCES, box, row_effort, portfolio), portfolio.total * divisor
        pmf[row, : total + 1 : divisor], errors[row, :total] = (
            found.pmf[0],
            found.errors[0, :-1].repeat(divisor),
        )
        misses[row], methods[row], steps[row] = found.error[0], found.methods[0], found.scale_steps[0]
        is_sampled = methods[row] == LINES
        means[row] = divisor * (_exact_mean(box, portfolio) if is_sampled else tails_of(found.pmf[0]).sum())
    return Outcome([pmf, errors, means, methods, steps], Shortfalls(misses, effort.ledger))


def _exact_mean(box: Boxes, portfolio: Portfolio) -> float:
    """Σ wᵢ·P(variable i is outside)."""
    lower, upper, widths = (np.ascontiguousarray(side.T) for side in box[:3])
    df = None if portfolio.df == np.inf else np.full(box.size, portfolio.df)
    alone = reduced(Boxes(lower, upper, widths, Dense(np.ones((1, 1, 1)))))
    return float(
        (portfolio.weights * student.outside(alone, df, Effort.for_rows(box.size, 1e-9)).value).sum()
    )


def _solved_rows(
    vectors: Vectors, boxes: Boxes, effort: Effort, tables: list[Array]
) -> Iterator[tuple[payoffs.Solved, Array, int, int]]:
    """Each row with its pmf and divisor, and the place of the level or the payoff that it is asked about."""
    places = zip(*(vectors[name][:, 0].astype(np.int64).tolist() for name in ("row", "question")))
    for (row, question), (box, portfolio, row_effort, divisor) in zip(
        places, _each_row(vectors, boxes, effort)
    ):
        solved = payoffs.Solved(box, portfolio, row_effort, int(tables[3][row]), float(tables[4][row]))
        yield solved, tables[0][row, : portfolio.total * divisor + 1 : divisor], divisor, question


def _contributions(
    options: Options, tables: list[Array], levels: Array, vectors: Vectors, covariances: Covariances
) -> Outcome:
    boxes, (effort, _) = standardised(vectors, covariances), options.effort(vectors, covariances)
    chances, misses = np.full(boxes.lower.shape, np.nan), np.zeros(len(boxes.lower))
    is_unseen = np.zeros(len(misses), bool)
    for row, (solved, pmf, divisor, question) in enumerate(_solved_rows(vectors, boxes, effort, tables)):
        if np.isnan(levels[question]):
            continue
        level = int(np.clip(np.floor(levels[question] / divisor), -1, len(pmf)))
        is_unseen[row] = not (tail := float(pmf[level + 1 :].sum()))
        if solved.method == LINES and tail:
            chances[row], misses[row] = sampled.chances_given(*solved[:3], level)
        elif tail:
            try:
                chances[row] = payoffs.chances_given(solved, level, tail)
            except OverTheCap:
                chances[row], misses[row] = sampled.chances_given(*solved[:3], level)
            else:  # they are no better than the tail that they divide
                error = tables[1][int(vectors["row"][row, 0]), max(level, 0) * divisor] / tail
                misses[row] = error if error > options.rtol else 0.0
    undefined = {"no probability was found above k": is_unseen}
    return Outcome([chances * vectors["weights"]], Shortfalls(misses, effort.ledger), None, undefined)


def _gradient(
    options: Options, tables: list[Array], all_payoffs: Array, vectors: Vectors, covariances: Covariances
) -> Outcome:
    boxes, (effort, _) = standardised(vectors, covariances), options.effort(vectors, covariances)
    results = []
    for row, (solved, pmf, divisor, question) in enumerate(_solved_rows(vectors, boxes, effort, tables)):
        if solved.method == LINES:
            raise ValueError(
                "gradient needs an exact distribution, and this one was sampled. Pass cov as a FactorModel "
                "of one factor or of sectors, with a larger unit of loss if it is one already"
            )
        payoff = all_payoffs[question, ::divisor][: len(pmf)]
        try:
            derivatives = payoffs.gradient(
                solved, payoff, pmf, boxes.rows(slice(row, row + 1)), covariances.scores
            )
        except OverTheCap:
            raise ValueError("gradient would pass the cap on memory: choose a larger unit of loss") from None
        results.append(((pmf * payoff).sum(), *derivatives))
    values, by_limits, by_cov = map(np.array, zip(*results))
    found = in_units(
        Scores(values, by_limits, 0.0 - by_limits.sum(axis=1), by_cov, values, values), covariances
    )
    return Outcome(
        [
            values,
            *found.by_limits.transpose(1, 0, 2),
            found.by_mean,
            *covariances.gradient_fields(found.by_cov),
        ]
    )
