"""The gradient of E[payoff[L]] and the contributions to a tail, by the exact method that gave the pmf."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import Factored, model_of
from normdist.multivariate._drivers import exceedances
from normdist.multivariate._drivers.gradient import Scores
from normdist.multivariate._drivers.table import DRIVER
from normdist.multivariate._exceedances.factors import Integral
from normdist.multivariate._exceedances.patterns import INSIDE, Patterns
from normdist.multivariate._exceedances.problem import PATTERNS, Portfolio
from normdist.multivariate._exceedances.recursion import BY_VARIANCE, WHEN_OUTSIDE
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

STAND_IN_VARIANCE = 1e-8  # for a smaller one, at which a derivative is a spike that no node would meet
STAND_IN_WIDTH = 1e-20  # for a smaller one. A derivative by a limit needs the losses with its variable inside


class Solved(NamedTuple):
    """One row, and how its distribution was found."""

    box: Boxes
    portfolio: Portfolio
    effort: Effort
    method: int
    scale_step: float

    def normal_boxes(self, size: float) -> Iterator[tuple[Boxes, float, float, float]]:
        """For a result of about this size: each node's box, scale and weight, and the mass it may lose."""
        lost = (
            exceedances.DEEP if self.method == PATTERNS else exceedances.lost_mass(self.box, self.portfolio)
        )
        lost = max(lost, 1e-11 * size)
        _, scales, weights = exceedances.scales(self.box, self.portfolio.df, self.scale_step, lost)
        for scale, weight in zip(scales.tolist(), weights.tolist()):
            yield (
                self.box.scaled(np.full((1, 1), scale)),
                scale,
                weight,
                min(lost / weight / len(scales), 1e-3),
            )


def chances_given(solved: Solved, level: int, tail: float) -> Array:
    """Each P(variable i is outside | L > level), where L passes that level with the probability `tail`."""
    weights, sums = solved.portfolio.weights, np.zeros(solved.box.size)
    payoff = 1.0 * (np.arange(solved.portfolio.total + 1) > level)
    for box, _, weight, lost in solved.normal_boxes(1e-3 * tail):
        if solved.method == PATTERNS:
            patterns = Patterns.of(box)
            chances = exceedances.pattern_chances(DRIVER, patterns, solved.effort, 0.1).value
            sums += weight * (
                (chances * payoff[patterns.losses(weights)])[:, None] * (patterns.states != INSIDE)
            ).sum(axis=0)
        else:
            sums += (
                weight
                * Integral(box, weights, lost, solved.effort.ledger).derivatives(payoff, False)[0][
                    WHEN_OUTSIDE
                ]
            )
    return np.minimum(sums / tail, 1.0)


def gradient(
    solved: Solved, payoff: Array, pmf: Array, given: Boxes, scores_of: Callable[[Boxes, Effort], Scores]
) -> tuple[Array, Array]:
    """The derivatives by the two limits, and by the covariance in the form that the box `given` has it."""
    payoff = payoff - payoff[np.searchsorted(pmf.cumsum(), 0.5)]  # a constant would only cancel
    size = (pmf * abs(payoff)).sum() / max(abs(payoff).max(), 1e-300)
    is_model, by_limits = isinstance(given.corr, Factored), np.zeros((2, given.size))
    by_cov = np.zeros((len(model_of(given.corr).loadings[0]) + 1 if is_model else given.size, given.size))
    is_finite = np.isfinite(given.lower)
    widths = np.where(is_finite, np.maximum(given.widths, STAND_IN_WIDTH), given.widths)
    solved = solved._replace(box=solved.box._replace(widths=widths))
    for box, scale, weight, lost in solved.normal_boxes(size):
        if solved.method == PATTERNS:
            found = _by_patterns(box._replace(corr=given.corr), solved, payoff, scores_of)
        else:
            found = _over_factors(box, solved, payoff, lost, is_model)
        by_limits += weight * scale * found[0]
        by_cov += weight * found[1]
    return by_limits, by_cov


def _by_patterns(
    box: Boxes, solved: Solved, payoff: Array, scores_of: Callable[[Boxes, Effort], Scores]
) -> tuple[Array, Array]:
    patterns = Patterns.of(box)
    scores = scores_of(
        patterns.boxes, exceedances.effort_for_patterns(solved.effort, len(patterns.states), 0.1)
    )
    terms = (payoff[patterns.losses(solved.portfolio.weights)] * np.exp(scores.log))[:, None, None]
    by_limits, by_cov = (
        np.where(terms != 0.0, terms * each, 0.0) for each in (scores.by_limits, scores.by_cov)
    )
    return patterns.by_limits(by_limits), by_cov.sum(axis=0)


def _over_factors(
    box: Boxes, solved: Solved, payoff: Array, lost: float, is_model: bool
) -> tuple[Array, Array]:
    model = model_of(box.corr)
    smooth = box._replace(corr=model._replace(variances=np.maximum(model.variances, STAND_IN_VARIANCE)))
    narrowest = float(box.widths.min(initial=1.0, where=box.widths > 0.0))
    lost = max(lost * narrowest, 1e-290)  # or those losses would drop out as too rare
    integral = Integral(smooth, solved.portfolio.weights, lost, solved.effort.ledger)
    sums, by_loadings = integral.derivatives(payoff, True)
    if is_model:
        return sums[:BY_VARIANCE], np.vstack([by_loadings, sums[BY_VARIANCE]])
    by_cov = 0.5 * integral.second_derivatives(payoff)
    np.fill_diagonal(by_cov, sums[BY_VARIANCE])
    return sums[:BY_VARIANCE], by_cov
