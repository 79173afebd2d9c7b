"""The exact methods for exceedances, with their integral over the scale of Student's t.

That integral is a trapezoid rule, whose step is halved until two sums agree. The distribution of L is far
smoother in the scale than each pattern is, so that comes long before the step that would serve any box. Its
variable is τ, with log s = τ − exp(τ₀ − τ). Below τ₀ every limit has all but shrunk to 0, and a few nodes do.
"""

from collections.abc import Callable
from math import ceil, floor, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import OneFactor
from normdist.multivariate._drivers.driver import Driver
from normdist.multivariate._drivers.scale_rule import Rules
from normdist.multivariate._exceedances.factors import Integral
from normdist.multivariate._exceedances.patterns import Patterns
from normdist.multivariate._exceedances.problem import (
    NESTED,
    ONE_FACTOR,
    PATTERNS,
    Losses,
    OverTheCap,
    Portfolio,
    shortfall,
    tails_of,
)
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import DEFAULT_RTOL, Effort
from normdist.multivariate._problem.student import log_scale_densities

# The mass that may be left out: for every entry down to 1e-30, and for large sectors' tails down to 1e-6.
DEEP, SHALLOW = 1e-40, 1e-17
SMALL_PORTFOLIO = 3e4  # variables times their total weight, for which sectors go as deep as one factor
NINE_DIGITS = 1e10  # times the mass that is left out, from which a probability has them
AGREEMENT = 3e-6  # between two sums, of which the second then errs by about the square
FIRST_RULE = 3.0, 1e-6  # the variables and the error that the first step is made for
USUAL_SCALES = 3.0  # nodes in all, over those of the first step

# From a box, the mass that may be left out, and its share of the work: the pmf, and the errors of its tails.
Normal = Callable[[Boxes, float, float], tuple[Array, Array]]


def lost_mass(box: Boxes, portfolio: Portfolio) -> float:
    """It is less where every exit is rare, so that P(L > 0) keeps its digits."""
    is_deep = isinstance(box.corr, OneFactor) or box.size * portfolio.total <= SMALL_PORTFOLIO
    nearest = max(float(np.minimum(-box.lower, box.upper).min()), 0.0) if portfolio.df == np.inf else 0.0
    return max(min(DEEP if is_deep else SHALLOW, 1e-14 * float(np.exp(-0.5 * nearest * nearest))), 1e-290)


def scales(box: Boxes, df: float, step: float, lost: float) -> tuple[Array, Array, Array]:
    """The nodes of the rule with this step: their indices, their scales and their weights."""
    if df == np.inf:
        return np.zeros(1), np.ones(1), np.ones(1)
    rules, limits = _rules(df, 1.0, 0.5), abs(np.hstack([box.lower, box.upper]))
    left, right = (float(end[0]) for end in rules.extents(np.full(1, 5.0 - log(lost))))
    start = -log(max(float(limits[limits < np.inf].max(initial=1.0)), 1.0) * sqrt(box.size)) - 2.0
    start = min(max(start, left - 5.0), -4.0)
    first = max(left, start - log(max(start - left, 1.0)))
    if left > start + 3.0:  # the density has ended long before, and may be too narrow for any shift
        start = -np.inf
    indices = np.arange(floor(first / step), ceil((right + np.exp(start)) / step) + 1)
    bends = np.exp(start - indices * step)
    weights = step * (1.0 + bends) * np.exp(log_scale_densities(df, indices * step - bends))
    is_kept = weights > 0.01 * lost
    return indices[is_kept], np.exp(indices * step - bends)[is_kept].clip(1e-300), weights[is_kept]


def _rules(df: float, size: float, error: float) -> Rules:
    return Rules.with_errors(np.full(1, error), np.full(1, df), np.full(1, size))


def _mixed(
    normal: Normal, box: Boxes, df: float, lost: float, judges_pmf: bool
) -> tuple[Array, Array, float]:
    """The pmf, the absolute errors of its tails, and the step over the scale."""
    if df == np.inf:
        return *normal(box, lost, 1.0), 0.0
    step, safe_step = float(_rules(df, *FIRST_RULE).steps[0]), float(_rules(df, box.size, 1e-12).steps[0])
    count, sums = USUAL_SCALES * len(scales(box, df, step, lost)[0]), None
    while True:
        indices, nodes, weights = scales(box, df, step, lost)
        is_new, before = np.full(len(nodes), sums is None) | (indices % 2 == 1), sums
        sums = None if before is None else 0.5 * before
        for node in np.flatnonzero(is_new)[np.argsort(-weights[is_new], kind="stable")]:
            found = normal(
                box.scaled(nodes[node, None, None]), min(lost / weights[node] / count, 1e-3), 3.0 / count
            )
            sums = weights[node] * np.array(found) + (0.0 if sums is None else sums)
        assert sums is not None
        if before is not None:
            (pmf, errors), tails = sums, tails_of(sums[0])
            changes = abs(tails - tails_of(before[0]))
            is_agreed = (changes <= AGREEMENT * np.maximum(tails, NINE_DIGITS * lost) + errors).all()
            is_agreed &= (
                not judges_pmf
                or (abs(pmf - before[0]) <= AGREEMENT * np.maximum(pmf, NINE_DIGITS * lost)).all()
            )
            if is_agreed or step <= safe_step:
                left = (
                    np.where(tails > 0.0, np.minimum(10.0 * changes / tails, 1.0), 1.0)
                    * changes
                    * (step > safe_step)
                )
                return pmf, errors + left + 1e-11 * tails + lost, step
        step *= 0.5


def over_factors(box: Boxes, portfolio: Portfolio, effort: Effort) -> Losses:
    """By the recursion at each node of the factors. There is no answer if that would pass the cap."""
    ledger, is_one_factor = effort.ledger, isinstance(box.corr, OneFactor)
    allowance = float(ledger.left()[0])

    def normal(scaled: Boxes, lost: float, share: float) -> tuple[Array, Array]:
        if ledger.left()[0] < 0.0:
            raise OverTheCap
        return Integral(scaled, portfolio.weights, lost, ledger).distribution(allowance * min(share, 1.0))

    try:
        pmf, errors, step = _mixed(normal, box, portfolio.df, lost_mass(box, portfolio), is_one_factor)
    except OverTheCap:
        ledger.charge(
            -min(float(ledger.spent()[0]), 0.5 * allowance)
        )  # or no work would be left for sampling
        return Losses.unknown(portfolio)
    return Losses.of(pmf / pmf.sum(), errors, 0.0, ONE_FACTOR if is_one_factor else NESTED, step)


def effort_for_patterns(effort: Effort, count: int, share: float) -> Effort:
    """That for each of so many boxes. One that has to be sampled gets at least the usual digits."""
    each = effort.share(min(share, 1.0) / count, np.zeros(count, np.int64))
    return each.to_reach(np.minimum(each.rtol, 10.0 * DEFAULT_RTOL), each.atol / count)._replace(
        is_reported=False
    )


def pattern_chances(driver: Driver, patterns: Patterns, effort: Effort, share: float) -> Answers:
    return driver.of_terms(patterns.boxes, effort_for_patterns(effort, len(patterns.states), share))


def by_patterns(driver: Driver, box: Boxes, portfolio: Portfolio, effort: Effort) -> Losses:
    """By the sum of the box of every pattern."""
    methods = []

    def normal(scaled: Boxes, lost: float, share: float) -> tuple[Array, Array]:
        patterns = Patterns.of(scaled)
        found, losses = pattern_chances(driver, patterns, effort, share), patterns.losses(portfolio.weights)
        errors = np.where(
            found.value > 0.0, found.value * np.minimum(found.error, 1e300), np.exp(found.log_unseen)
        )
        methods.append(np.bitwise_or.reduce(found.methods))
        size = portfolio.total + 1
        return np.bincount(losses, found.value, size), tails_of(np.bincount(losses, errors, size))

    pmf, errors, step = _mixed(normal, box, portfolio.df, DEEP, True)
    errors += abs(pmf.sum() - 1.0) * tails_of(pmf)
    is_sampled = np.bitwise_or.reduce(methods) & LATTICE
    missed = shortfall(pmf, errors, effort.rtol[0], max(effort.atol[0], 2.0 * DEEP)) if is_sampled else 0.0
    return Losses.of(pmf / pmf.sum(), errors, missed, PATTERNS, step)
