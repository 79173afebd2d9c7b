"""The limit c that some variable exceeds with a given probability α.

The search is by secants, inside a bracket from the limits for one variable and by Bonferroni. It works with
the smaller of α and 1 − α, on scales where the equation is nearly linear:

    α is small, or the box is one-sided    c, against the limit that gives one variable the same probability
    α is large, and the box is two-sided   log c, against the log of the box's probability

For Student's t, c is replaced by y = √(ν·log(1 + c²/ν)), which is nearly the normal limit z of the same
probability: z lies between y and y·√(1 − 1/(2ν)) (Wallace 1959).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from normdist import inverse
from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, either, put, take
from normdist.multivariate._covariance.structures import Correlations
from normdist.multivariate._drivers import student
from normdist.multivariate._drivers.scale_halving import Memory
from normdist.multivariate._problem import progress
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.blocks import Reduced, reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.sums import FIRST_LOOK

MOST_STEPS = 100
STEP_SHARE = 0.7  # of the work that is left
CURVATURE = 0.03  # a secant misses by about this times the product of the two gaps in the log probability
USUAL_SLOPE = 1.2  # of the equivalent limit against c


class Equations(NamedTuple):
    """Each row's equation: a log probability equals its target. The unknown x is y, or its log."""

    is_inside: Array  # whether the probability is that of the box, and not α
    is_logarithmic: Array
    log_targets: Array
    df: Array

    def limits(self, x: Array) -> Array:
        """c, in a form that does not overflow before c does."""
        y = np.where(self.is_logarithmic, np.exp(x), x)
        square = (y / np.sqrt(self.df)) ** 2
        c = np.sign(y) * np.sqrt(-self.df * np.expm1(-square)) * np.exp(0.5 * square)
        return np.where((square > 1e-17) & (self.df < np.inf), c, y)

    def scale(self, logs: Array, sides: int) -> Array:
        """From logs of probabilities to a quantity that rises with x, nearly in a line."""
        limits = inverse.ilogcdf(np.where(self.is_inside, logs, logs - np.log(sides)))
        return np.where(self.is_logarithmic, logs, np.where(self.is_inside, limits, 0.0 - limits))


class Search(NamedTuple):
    """The state of each row's search for its x."""

    x: Array  # to try next
    low: Array
    high: Array
    last_x: Array
    last_residuals: Array
    last_errors: Array
    rtol: Array  # for a lattice. It tightens as the residual falls


def critical_values(
    alphas: Array, corr: Correlations, size: int, df: Array | None, sides: int, effort: Effort
) -> tuple[Array, Array, Array]:
    """Each c for `size` variables, the relative error of its probability, and the rows that ran out of steps.

    The error includes any residual that the search left.
    """
    count = len(alphas)
    ones = np.ones((count, size))
    problem = reduced(Boxes.between(-ones if sides == 2 else -np.inf * ones, ones, corr))
    # A variable and its negative make a box two-sided too.
    lower_limits = [np.isfinite(boxes.lower).sum(axis=1).astype(float) for _, boxes in problem.groups]
    is_two_sided, is_inside = problem.over_blocks(np.add, lower_limits, 0.0) > 0.0, alphas > 0.5
    log_targets = np.where(is_inside, np.log1p(-alphas), np.log(alphas))
    equations = Equations(
        is_inside, is_inside & is_two_sided, log_targets, np.full(count, np.inf) if df is None else df
    )
    search, errors = _start(equations, alphas, size, sides, effort.rtol), np.zeros(count)

    memories = np.array([Memory() for _ in range(count)])

    rows = np.flatnonzero((alphas > 0.0) & (alphas < 1.0))
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        row_equations, state, rtol = take(equations, rows), take(search, rows), effort.rtol[rows]
        step_effort = effort.share(STEP_SHARE, rows).to_reach(state.rtol)._replace(is_reported=False)
        answers = _probabilities(
            problem.rows(rows),
            row_equations,
            row_equations.limits(state.x),
            df is not None,
            step_effort,
            memories[rows],
        )
        gaps = answers.log - row_equations.log_targets
        following = _stepped(state, row_equations, answers, size, sides)
        put(search, rows, following._replace(rtol=np.clip(0.02 * abs(gaps), rtol, state.rtol)))

        is_sampled = answers.methods & LATTICE > 0
        is_close = abs(gaps) <= np.maximum(answers.error, np.where(is_sampled, rtol, 1e-12))
        is_close |= is_sampled & (_gaps_after_secant(state, following, gaps, answers) < 0.5 * rtol)
        is_still = abs(following.x - state.x) < 1e-14 * (1.0 + abs(state.x))
        is_final = ~is_sampled | (state.rtol <= rtol) | answers.falls_short(state.rtol)
        is_done = (is_close | is_still) & is_final
        errors[rows] = answers.error + np.where(is_done, 0.0, abs(gaps))
        progress.report(float(errors[rows].max()))
        rows = rows[~is_done & (effort.ledger.left()[rows] > 0.0)]
    limits = np.where(alphas == 0.0, np.inf, equations.limits(search.x))
    return np.where(alphas == 1.0, 0.0 if sides == 2 else -np.inf, limits), errors, rows


def _start(equations: Equations, alphas: Array, size: int, sides: int, rtol: Array) -> Search:
    """The first state: the limit for independent variables, in a bracket widened by Wallace's bounds."""
    stretch = (1.0 - 0.5 / equations.df) ** -0.5
    low = 0.0 - inverse.ilogcdf(np.log(alphas) - np.log(sides)) - 1e-9
    high = 0.0 - inverse.ilogcdf(np.log(alphas) - np.log(sides * size)) + 1e-9
    low, high = np.minimum(low, low * stretch), np.maximum(high, high * stretch)
    each = -np.expm1(np.log1p(-alphas) / size) / sides
    x = np.where(equations.is_inside, 0.0 - inverse.ilogcdf(np.log(each)), high - 1e-9)
    # No density passes 1/√(2π), which bounds a narrow box from below.
    is_logarithmic, least_log = equations.is_logarithmic, equations.log_targets + 0.2
    low, high = np.where(is_logarithmic, least_log, low), np.where(is_logarithmic, np.log(high), high)
    x = np.where(is_logarithmic, np.fmax(np.log(x), least_log), x)
    last_x, last_residuals, last_errors = np.full((3, len(x)), np.nan)
    return Search(x, low, high, last_x, last_residuals, last_errors, np.maximum(rtol, 0.5 * FIRST_LOOK))


def _probabilities(
    problem: Reduced, equations: Equations, limits: Array, has_df: bool, effort: Effort, memories: Array
) -> Answers:
    """The probability in each row's equation, for the limit c in `limits`. `problem` has the limit 1."""
    groups = []
    for rows, unit in problem.groups:
        upper = limits[rows, None] * unit.upper
        groups.append(Boxes.between(np.where(unit.lower > -np.inf, -upper, -np.inf), upper, unit.corr))
    problem, every_row = problem.with_boxes(groups), np.arange(len(limits))
    for memory, limit in zip(memories, limits.tolist()):
        memory.limit = limit

    def by(method: Callable[..., Answers], rows: Rows) -> Answers:
        return method(
            problem.rows(every_row[rows]),
            equations.df[rows] if has_df else None,
            effort.rows(rows),
            memories=memories[rows],
        )

    return either(equations.is_inside, partial(by, student.inside), partial(by, student.outside))


def _stepped(state: Search, equations: Equations, answers: Answers, size: int, sides: int) -> Search:
    """The bracket narrowed by these answers, and the next x: by a secant if that is safe, or else halfway."""
    x, gaps = state.x, answers.log - equations.log_targets
    residuals = equations.scale(answers.log, sides) - equations.scale(equations.log_targets, sides)
    is_sure = (abs(gaps) > answers.error) | (answers.log == -np.inf)
    low = np.where(is_sure & (residuals < 0.0), x, state.low)
    high = np.where(is_sure & (residuals > 0.0), x, state.high)
    # A flatter secant comes from a lattice's noise.
    secants = (residuals - state.last_residuals) / (x - state.last_x)
    least_slopes = np.where((equations.df == np.inf) & ~equations.is_logarithmic, 0.9, 0.3)
    is_credible = (secants > least_slopes) & (secants < np.inf)
    usual_slopes = np.where(equations.is_logarithmic, 0.5 * (size + 1), USUAL_SLOPE)
    following = x - residuals / np.where(is_credible, secants, usual_slopes)
    is_slow = (
        is_sure & (abs(residuals) > 0.5 * abs(state.last_residuals)) & (abs(gaps) > 10.0 * answers.error)
    )
    is_safe = (low <= following) & (following <= high) & ~is_slow
    following = np.where(is_safe, following, np.where(is_sure, 0.5 * (low + high), x))
    # After a halving, the next secant is not judged by this residual.
    return Search(following, low, high, x, np.where(is_slow, np.nan, residuals), answers.error, state.rtol)


def _gaps_after_secant(state: Search, following: Search, gaps: Array, answers: Answers) -> Array:
    """About the most that the next x can miss its log probability by, beyond this answer's own error.

    That comes from the equation's curvature, and from the errors at the two ends of the secant. It spares a
    lattice the step that would only confirm the root, and is NaN unless the next x is that secant's.
    """
    residuals = following.last_residuals
    by_secant = state.x - residuals * (state.x - state.last_x) / (residuals - state.last_residuals)
    last_gaps = gaps * state.last_residuals / residuals
    misses = abs(gaps) * (
        CURVATURE * abs(last_gaps) + (answers.error + state.last_errors) / abs(gaps - last_gaps)
    )
    return np.where(abs(by_secant - following.x) < 1e-12, misses, np.nan)
