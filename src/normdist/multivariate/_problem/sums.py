"""Weighted sums of probabilities, to a tolerance: for first exits, Student's t, and faces and edges.

Every term is first estimated at a loose tolerance. Then the terms that dominate the error are estimated
again. Each has a seed of its own, so their random errors add in squares, and the rest add as they are.
"""

from collections.abc import Callable
from math import exp, inf, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Vector
from normdist._numerics.elementary import exp_or_inf, log_or_minus_inf
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._batches import filled, put, take
from normdist.multivariate._problem import progress
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.effort import Effort

FIRST_LOOK = 0.02  # a tolerance that the first round of a lattice usually meets
FIRST_LOOK_SHARE = 0.5  # of the work that is left
# A lattice's error falls about as the power −¾ of its work. The least work for a sum then gives the term with
# the fraction f of it a tolerance ∝ f^−0.6, and so work ∝ f^0.8.
TOLERANCE_POWER = -0.6
WORK_POWER = 0.8
MOST_PASSES = 3
SEED_SPACING = np.uint64(0xD1342543DE82EF95)  # odd and large, so that no two rows' terms share a seed
NEGLIGIBLE = 2e-11  # a term with a smaller fraction of the sum is not named among its methods


class Terms(NamedTuple):
    """The terms of many rows' sums, end to end."""

    rows: Array
    labels: Array  # whole numbers that tell a row's terms apart
    log_weights: Array


# From the places of some terms, the probability in each, without its weight.
Evaluate = Callable[[Array, Effort], Answers]


def effort_of(terms: Terms, effort: Effort, rtol: Array | float, shares: Array) -> Effort:
    """For each term: a seed, a tolerance, and its share of the work that its row has left."""
    count, ledger = len(shares), effort.ledger.granted(terms.rows, shares)
    seeds = effort.seeds[terms.rows] * SEED_SPACING + terms.labels.astype(np.uint64)
    rtol, atol = filled(count, rtol), np.zeros(count)
    return Effort(rtol, atol, seeds, ledger, effort.points, effort.quadrature_up_to, is_reported=False)


def first_look(terms: Terms, evaluate: Evaluate, effort: Effort) -> Answers:
    """Each term's probability, at a loose tolerance."""
    if not len(terms.rows):
        return Answers.certain(0)
    shares = FIRST_LOOK_SHARE / np.bincount(terms.rows)[terms.rows]
    return evaluate(np.arange(len(shares)), effort_of(terms, effort, FIRST_LOOK, shares))


def refine(terms: Terms, answers: Answers, evaluate: Evaluate, effort: Effort) -> None:
    """Improve the terms' answers, until each row's sum meets its tolerance or has no work left."""
    if effort.points or not np.count_nonzero(answers.methods & LATTICE):
        return
    count, rows = len(effort.rtol), terms.rows
    for attempt in range(MOST_PASSES):
        sums, fractions = total(terms, answers, count)
        if effort.is_reported:
            progress.report(float(sums.error.max()))
        rtol = effort.tolerances(sums.value)
        # Only errors that are random have the benefit of adding in squares. A later pass allows for others.
        tolerances = tolerances_of(rows, fractions, rtol) * 0.4**attempt
        is_short = answers.falls_short(tolerances) & (answers.methods & LATTICE > 0)
        again = np.flatnonzero(is_short & sums.falls_short(rtol)[rows] & (effort.ledger.left() > 0.0)[rows])
        if not len(again):
            return
        chosen = take(terms, again)
        term_effort = effort_of(chosen, effort, tolerances[again], shares_of(chosen.rows, fractions[again]))
        better = evaluate(again, term_effort)
        is_better = better.error < answers.error[again]
        put(answers, again[is_better], take(better, is_better))
        # A row in which a term ran out of work would only repeat that.
        is_spent = np.bincount(chosen.rows, better.falls_short(term_effort.rtol), count) > 0
        effort = effort.to_reach(np.where(is_spent, np.inf, effort.rtol), effort.atol)


def tolerances_of(rows: Array, fractions: Array, rtol: Array) -> Array:
    """For terms that are these fractions of their rows' sums: tolerances whose squares add up to `rtol`."""
    norms = np.sqrt(np.bincount(rows, fractions ** (2.0 + 2.0 * TOLERANCE_POWER), len(rtol)))
    tolerances: Array = (0.95 * rtol / norms)[rows] * fractions**TOLERANCE_POWER
    return tolerances


def shares_of(rows: Array, fractions: Array) -> Array:
    """The share of its row's work that each term gets, where the terms are these fractions of their sums."""
    needs = np.maximum(fractions, 1e-300) ** WORK_POWER
    shares: Array = needs / np.bincount(rows, needs)[rows]
    return shares


def total(terms: Terms, answers: Answers, count: int) -> tuple[Answers, Array]:
    """Each row's sum, which need not be a probability, and each term's fraction of it."""
    sums, methods, fractions = np.zeros((4, count)), np.zeros(count, np.int64), np.empty(len(terms.rows))
    columns = map(np.ascontiguousarray, (terms.rows, terms.log_weights, *answers[1:]))
    _add_up(1, *columns, *sums, methods, fractions)
    values, logs, errors, random_errors = sums
    return Answers(values, logs, errors, methods, random_errors), fractions


@routine("a sum of probabilities")
@borrows_arrays
def _add_up(
    start: int,
    stop: int,
    rows: Indices,
    log_weights: Vector,
    term_logs: Vector,
    term_errors: Vector,
    term_methods: Indices,
    term_random_errors: Vector,
    values: Vector,
    logs: Vector,
    errors: Vector,
    random_errors: Vector,
    methods: Indices,
    fractions: Vector,
) -> None:
    """The sums are taken in units of each row's largest term. A sum of 0 has the largest error of any."""
    logs.fill(-inf)
    for k in range(len(rows)):
        term = log_weights[k] + term_logs[k]
        if term > logs[rows[k]] or term != term:
            logs[rows[k]] = term
    for k in range(len(rows)):
        term = log_weights[k] + term_logs[k]
        fractions[k] = exp(term - logs[rows[k]]) if term > -inf else 0.0
        values[rows[k]] += fractions[k]
    for k in range(len(rows)):
        row, random = rows[k], term_random_errors[k]
        fractions[k] = fraction = fractions[k] / max(values[row], 1.0)
        if fraction > 0.0:  # the rounding of the terms' logs is counted once, as that of the sum's
            errors[row] += fraction * max(
                term_errors[k] - 2.0 * LOG_ROUNDING * abs(term_logs[k]) - random, 0.0
            )
            random_errors[row] += (fraction * random) * (fraction * random)
        elif logs[row] == -inf:
            errors[row] = max(errors[row], term_errors[k])
        if fraction > NEGLIGIBLE or logs[row] == -inf:
            methods[row] |= term_methods[k]
    for row in range(len(logs)):
        logs[row] += log_or_minus_inf(values[row])
        values[row], random_errors[row] = exp_or_inf(logs[row]), sqrt(random_errors[row])
        errors[row] += random_errors[row] + (2.0 * LOG_ROUNDING * abs(logs[row]) if logs[row] > -inf else 0.0)
