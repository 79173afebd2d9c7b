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
MOST_PASSES = 16
TIGHTENING = 0.4  # of the tolerances, at each pass
UNSEEN_SHARE = 0.3  # of the tolerance, for the terms that no point has seen
SEED_SPACING = np.uint64(0xD1342543DE82EF95)  # odd and large, so that no two rows' terms share a seed
NEGLIGIBLE = 2e-11  # a term with a smaller fraction of the sum is not named among its methods


class Terms(NamedTuple):
    """The terms of many rows' sums, end to end."""

    rows: Array
    labels: Array  # whole numbers that tell a row's terms apart
    log_weights: Array


# From the places of some terms, the probability in each, without its weight.
Evaluate = Callable[[Array, Effort], Answers]


def seeds_of(terms: Terms, effort: Effort) -> Array:
    seeds: Array = effort.seeds[terms.rows] * SEED_SPACING + terms.labels.astype(np.uint64)
    return seeds


def effort_of(terms: Terms, effort: Effort, rtol: Array | float, shares: Array) -> Effort:
    """For each term: a seed, a tolerance, and its share of the work that its row has left."""
    count, ledger = len(shares), effort.ledger.granted(terms.rows, shares)
    rtol, atol = filled(count, rtol), np.zeros(count)
    return Effort(
        rtol,
        atol,
        seeds_of(terms, effort),
        ledger,
        effort.points,
        effort.quadrature_up_to,
        is_reported=False,
        may_subtract=effort.may_subtract,
        quadrature_error=effort.quadrature_error,
    )


def first_look(terms: Terms, evaluate: Evaluate, effort: Effort) -> Answers:
    """Each term's probability, at a loose tolerance."""
    if not len(terms.rows):
        return Answers.certain(0)
    shares = FIRST_LOOK_SHARE / np.bincount(terms.rows)[terms.rows]
    term_effort = effort_of(terms, effort, FIRST_LOOK, shares)
    if np.count_nonzero(effort.atol):
        term_effort.atol[:] = (
            effort.atol[terms.rows] * np.sqrt(shares) * np.exp(np.minimum(-terms.log_weights, 700.0))
        )
    return evaluate(np.arange(len(shares)), term_effort)


def refine(
    terms: Terms, answers: Answers, evaluate: Evaluate, effort: Effort, other_errors: Array | float = 0.0
) -> None:
    """Improve the terms' answers, until each row's sum meets its tolerance, or its cap, or rounding.

    The caller will add `other_errors` to those of the sums. A term that misses its tolerance has met either
    its share of the cap, and then has first call on what is left, or rounding, and is then left alone.
    """
    if effort.points or not np.count_nonzero(answers.methods & LATTICE):
        return
    count, rows = len(effort.rtol), terms.rows
    is_rounded, work_at_cap = answers.methods & LATTICE == 0, np.zeros(len(rows))
    passes = np.zeros(count)  # in which no term of the row was waiting for work
    for _ in range(MOST_PASSES):
        sums, fractions = total(terms, answers, count)
        if effort.is_reported:
            progress.report(float(sums.error.max()))
        fixed_errors = np.bincount(
            rows, np.where(is_rounded & (fractions > 0.0), fractions * answers.shortfall(), 0.0), count
        )
        rtol = effort.tolerances(sums.value) - other_errors
        rtol = np.maximum(np.maximum(rtol, 0.3 * other_errors), 1.3 * fixed_errors)
        work_at_caps = np.bincount(rows, work_at_cap, count)
        is_going = sums.falls_short(rtol) & (sums.log > -inf) & (effort.ledger.left() > 2.0 * work_at_caps)
        if not is_going.any():
            return
        # Only errors that are random have the benefit of adding in squares. A later pass allows for others.
        is_waiting = work_at_caps > 0.0
        rtol *= TIGHTENING ** (passes - is_waiting)
        passes += ~is_waiting
        # A term that no point has seen has no relative error to aim at.
        is_unseen = answers.log_unseen > -inf
        tolerances = np.where(is_unseen, FIRST_LOOK, tolerances_of(rows, fractions, rtol))
        log_atol = np.where(
            is_unseen, (np.log(UNSEEN_SHARE * rtol) + sums.log)[rows] - terms.log_weights, -inf
        )
        is_wanted = np.where(
            is_waiting[rows], work_at_cap > 0.0, _falls_short(answers, tolerances, log_atol) & ~is_rounded
        )
        if not len(again := np.flatnonzero(is_wanted & is_going[rows])):
            continue
        chosen, sizes = (
            take(terms, again),
            np.maximum(fractions, UNSEEN_SHARE * is_unseen / np.bincount(rows)[rows]),
        )
        term_effort = effort_of(chosen, effort, tolerances[again], shares_of(chosen.rows, sizes[again]))
        term_effort.atol[:] = np.exp(log_atol[again])
        better, ledger = evaluate(again, term_effort), term_effort.ledger
        is_better = (better.error < answers.error[again]) | is_unseen[again]
        put(answers, again[is_better], take(better, is_better))
        has_missed = _falls_short(better, term_effort.tolerances(better.value), log_atol[again])
        is_rounded[again] = has_missed & ~ledger.is_spent()
        work_at_cap[again] = np.where(has_missed & ledger.is_spent(), ledger.spent(), 0.0)


def _falls_short(answers: Answers, rtol: Array, log_atol: Array) -> Array:
    return np.where(answers.log > -inf, answers.falls_short(rtol), answers.log_unseen > log_atol)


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
    sums, methods, fractions = np.zeros((5, count)), np.zeros(count, np.int64), np.empty(len(terms.rows))
    columns = map(np.ascontiguousarray, (terms.rows, terms.log_weights, *answers[1:]))
    _add_up(1, *columns, *sums, methods, fractions)
    values, logs, errors, random_errors, log_unseen = sums
    return Answers(values, logs, errors, methods, random_errors, log_unseen), fractions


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
    term_log_unseen: Vector,
    values: Vector,
    logs: Vector,
    errors: Vector,
    random_errors: Vector,
    log_unseen: Vector,
    methods: Indices,
    fractions: Vector,
) -> None:
    """The sums are taken in units of each row's largest term. A sum of 0 has the largest error of any.

    The terms that no point has seen have independent points. So together they hold no more, at 99%, than the
    most that any one of them could.
    """
    logs.fill(-inf)
    log_unseen.fill(-inf)
    for k in range(len(rows)):
        log_unseen[rows[k]] = max(log_unseen[rows[k]], log_weights[k] + term_log_unseen[k])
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
        if fraction > NEGLIGIBLE or logs[row] == -inf or term_log_unseen[k] > -inf:
            methods[row] |= term_methods[k]
    for row in range(len(logs)):
        logs[row] += log_or_minus_inf(values[row])
        values[row], random_errors[row] = exp_or_inf(logs[row]), sqrt(random_errors[row])
        errors[row] += random_errors[row] + (2.0 * LOG_ROUNDING * abs(logs[row]) if logs[row] > -inf else 0.0)
        if logs[row] > -inf:
            errors[row] += exp_or_inf(log_unseen[row] - logs[row])
            log_unseen[row] = -inf
