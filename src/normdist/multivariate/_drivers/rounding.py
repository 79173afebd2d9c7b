"""The error that comes of rounding the correlations, which no method can see.

Standardising a matrix, or finding its structure, moves each correlation by a few parts in 1e16. That changes
a conditional variance v by 1e-16/v of itself, and so the log of a probability by up to as much of itself.
Where that could matter it is measured, by moving the correlations again.
"""

from collections.abc import Callable

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import Correlations, Dense, Factored
from normdist.multivariate._few.steep_pair import STEEP, are_steep
from normdist.multivariate._problem.answers import LATTICE, Answers
from normdist.multivariate._problem.blocks import PERFECT_FROM, Reduced
from normdist.multivariate._problem.effort import FEW_VARIABLES

ROUNDING = 6e-16  # of a correlation
MEASURED_FROM = 1e-11  # a smaller bound is taken as it is
NEARLY_SINGULAR = 1e-7  # with no smaller conditional variance, this error passes no usual tolerance


def with_rounding(
    answers: Answers,
    problem: Reduced,
    is_exact: Array,
    exact_methods: int,
    solve: Callable[[Array, Reduced], Answers],
) -> Answers:
    """The answers with that error added. `solve` gives those of some rows, for another problem.

    A row whose matrix `is_exact` had correlations already, so only finding its structure has rounded it.
    `exact_methods` are those that take the conditional variances as they were given.
    """
    is_sampled = answers.methods & LATTICE > 0  # and so has a far larger error
    precisions = []
    for rows, boxes in problem.groups:
        is_dense = isinstance(boxes.corr, Dense)
        is_spared = is_sampled[rows] | (is_exact[rows] & is_dense) | (boxes.size == 1)
        is_spared |= answers.methods[rows] & exact_methods > 0
        precisions.append(
            np.zeros(len(rows))
            if is_spared.all()
            else np.where(is_spared, 0.0, 1.0 / boxes.corr.least_variance())
        )
        if boxes.size == 2 and isinstance(boxes.corr, Factored):
            precisions[-1] = np.where(are_steep(boxes), 0.0, np.minimum(precisions[-1], 1.0 / STEEP))
    errors = ROUNDING * (1.0 - answers.log) * problem.over_blocks(np.add, precisions, 0.0)
    errors[answers.log == -np.inf] = 0.0
    if len(rows := np.flatnonzero(errors > MEASURED_FROM)):
        part = problem.rows(rows)
        moved = part.with_boxes(
            [boxes._replace(corr=boxes.corr.shrunk(ROUNDING)) for _, boxes in part.groups]
        )
        errors[rows] = np.fmin(errors[rows], 2.0 * abs(solve(rows, moved).log - answers.log[rows]))
    return answers._replace(error=answers.error + errors)


def of_steepest_pairs(corr: Correlations, size: int) -> Array | float:
    """The relative error of each matrix's least 1 − ρ², for the few variables that have no larger error."""
    if size > FEW_VARIABLES:
        return 0.0
    sizes = abs(corr.dense())
    errors: Array = 0.5 * ROUNDING / (1.0 - np.where(sizes < PERFECT_FROM, sizes, 0.0).max(axis=(1, 2)))
    return errors
