"""Any number of factors: P, 1 − P and the derivatives of log P, by a lattice over the factors alone.

A point costs n·k. The rows go one at a time.
"""

from collections.abc import Iterator
from math import log
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._batches import BATCH_SIZE, VECTOR_MULTIPLE, joined, log_sum
from normdist.multivariate._covariance.linear import products
from normdist.multivariate._covariance.structures import MOST_DENSE, model_of
from normdist.multivariate._factors import conditional
from normdist.multivariate._factors.conditional import BY_LOADINGS
from normdist.multivariate._factors.integrand import Integrand, mode_work, point_work
from normdist.multivariate._factors.proposals import Centred, Exits, Proposal, Sample, Shared
from normdist.multivariate._factors.slope import through_proposal
from normdist.multivariate._fixed.proposal import smooth_step, smooth_step_slope
from normdist.multivariate._lattice.points import SHIFTS
from normdist.multivariate._lattice.rounds import FASTEST_FALL, UNSEEN, Rounds, error_of_mean, points_within
from normdist.multivariate._problem.answers import FACTOR_LATTICE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import MOSTLY_INSIDE, ModelGradients
from normdist.multivariate._separation.integrand import BLOCK

SHARP = 0.01  # a variable with a smaller variance cuts the factors' space almost as a step does
PILOTS = 2
PILOT_SEED = np.uint64(1 << 60)  # added to the row's, so that the pilot's points are not used again
NEARLY_EXACT = 6.0  # times the tolerance: the exits go on alone if their first round's error is less
LEAST_ERROR = 1e-12


def suits(boxes: Boxes, effort: Effort) -> Array:
    """Whether each box of a model is better on this lattice than on that of its matrix, if only in part."""
    if effort.points:
        return shares(boxes) > 0.0
    is_better = (boxes.corr.least_variance() >= SHARP) & _has_few_factors(boxes)
    return np.broadcast_to(is_better | (boxes.size > MOST_DENSE), len(boxes.lower))


def _has_few_factors(boxes: Boxes) -> bool:
    return bool(boxes.size > 2 * model_of(boxes.corr).loadings.shape[1])


def shares(boxes: Boxes) -> Array:
    """This lattice's share in each log, on fixed points. It falls to 0 as any variable turns sharp."""
    steps = smooth_step(2.0 * model_of(boxes.corr).variances / SHARP - 1.0).prod(axis=1) * _has_few_factors(
        boxes
    )
    return np.broadcast_to(np.maximum(steps, boxes.size > MOST_DENSE), len(boxes.lower))


def by_log_shares(boxes: Boxes) -> Array:
    """The derivatives of the logs of `shares`, with a row for each factor and then one for the variances.

    A variable is sharp by v/(v + Σ λ²), which is v only while the model stays standardised.
    """
    loadings, variances = model_of(boxes.corr)
    places = 2.0 * variances / SHARP - 1.0
    by_variances = (2.0 / SHARP * smooth_step_slope(places) / smooth_step(places))[:, None]
    return by_variances * np.hstack([-2.0 * variances[:, None] * loadings, 1.0 - variances[:, None]])


def least_work(boxes: Boxes, points: int | None) -> float:
    shape = boxes.size, model_of(boxes.corr).loadings.shape[1]
    return mode_work(*shape) + (points or (PILOTS + 1) * SHIFTS * BLOCK) * point_work(*shape)


def solve(boxes: Boxes, effort: Effort, is_outside: bool = False) -> Answers:
    """P, or 1 − P, which must not underflow."""
    parts: list[Answers] = []
    for integrand, row_effort in _each_row(boxes, effort):
        proposal = _for_outside(integrand, row_effort) if is_outside else _for_inside(integrand, row_effort)
        parts.append(Rounds(FactorWeights(integrand, proposal, row_effort), row_effort).finish())
    return joined(parts)


def derivatives(boxes: Boxes, logs: Array, effort: Effort) -> ModelGradients:
    """The derivatives by the model's arguments. Where an exit is rare, they come from where the exits do."""
    sums = np.zeros((*boxes.lower.shape, BY_LOADINGS + model_of(boxes.corr).loadings.shape[1]))
    errors, is_rare = np.empty(len(logs)), (logs > MOSTLY_INSIDE) & (not effort.points)
    for row, (integrand, row_effort) in enumerate(_each_row(boxes, effort)):
        proposal = (
            _for_outside(integrand, row_effort, may_be_exits=False)
            if is_rare[row]
            else _for_inside(integrand, row_effort)
        )
        rounds = Rounds(FactorDerivatives(integrand, proposal, row_effort, logs[row]), row_effort)
        sums[row][:, np.append([True] * BY_LOADINGS, integrand.is_used)], errors[row] = rounds.finish()
    return ModelGradients(sums, errors)


def _each_row(boxes: Boxes, effort: Effort) -> Iterator[tuple[Integrand, Effort]]:
    for row in range(len(boxes.lower)):
        yield (
            Integrand(boxes.rows(slice(row, row + 1)), bool(effort.points)),
            effort.rows(slice(row, row + 1)),
        )


def _for_inside(integrand: Integrand, effort: Effort) -> Centred:
    """The proposal for P: a normal about the mode, refitted to pilots unless the points are fixed."""
    effort.ledger.charge(mode_work(integrand.size, integrand.factors))
    centred = Centred.at_mode(integrand)
    for _ in range(0 if effort.points else PILOTS):
        centred = centred.fitted(_pilot(integrand, centred, effort), is_outside=False)
    return centred


def _for_outside(integrand: Integrand, effort: Effort, may_be_exits: bool = True) -> Exits | Shared:
    exits = Exits(integrand, np.ones(integrand.size))
    sample, centred = _pilot(integrand, exits, effort), Centred(integrand, *_standard(integrand.factors))
    log_outside, spread = _log_mean(log_sum(sample.log_weights(True).reshape(SHIFTS, -1)), BLOCK)
    if may_be_exits and spread < NEARLY_EXACT * effort.tolerances(np.exp([log_outside]))[0]:
        return exits
    for pilot in range(PILOTS + 1):
        centred = centred.fitted(sample, is_outside=True)
        shared = Shared(centred, exits, log_outside)
        if pilot < PILOTS:
            sample = _pilot(integrand, shared, effort)
            log_outside = _log_mean(log_sum(sample.log_weights(True).reshape(SHIFTS, -1)), BLOCK)[0]
    return shared


def _standard(count: int) -> tuple[Array, Array]:
    return np.zeros(count), np.eye(count)


def _pilot(integrand: Integrand, proposal: Proposal, effort: Effort) -> Sample:
    sample = proposal.sample(effort.seeds + PILOT_SEED, 0, BLOCK)
    effort.ledger.charge(sample.logs.size * point_work(integrand.size, integrand.factors))
    return sample


def _log_mean(log_totals: Array, points: int) -> tuple[float, float]:
    """From each shift's total weight: the log of the mean weight, and the relative error of that mean."""
    log_total = float(log_sum(log_totals)) - log(SHIFTS)
    return log_total - log(points), float(error_of_mean(np.expm1(log_totals - log_total)[None])[0])


class FactorWeights:
    """The mean weight of one row, as `Rounds` wants it."""

    review_work = 0.0

    def __init__(self, integrand: Integrand, proposal: Proposal, effort: Effort) -> None:
        self.integrand, self.proposal, self.effort = integrand, proposal, effort
        self.point_work = point_work(integrand.size, integrand.factors) * (1 + isinstance(proposal, Shared))
        self.log_totals, self.points = np.full(SHIFTS, -np.inf), 0
        self.log, self.spread, self.errors = 0.0, 0.0, np.zeros(1)
        self.is_sharp = integrand.deviations.min() ** 2 < SHARP

    def add(self, rows: Array, first: int, last: int) -> Array:
        piece = points_within(BATCH_SIZE, SHIFTS * self.integrand.factors)
        for start in range(first, last, piece):
            self._add(self.proposal.sample(self.effort.seeds, start, min(start + piece, last)))
        self.points = max(last, VECTOR_MULTIPLE)
        return np.full(1, SHIFTS * (last - first) * self.point_work)

    def _add(self, sample: Sample) -> None:
        logs = sample.log_weights(not isinstance(self.proposal, Centred))
        self.log_totals = np.logaddexp(self.log_totals, log_sum(logs.reshape(SHIFTS, -1)))

    def review(self, rows: Array, points: int) -> Array:
        self.log, spread = _log_mean(self.log_totals, self.points)
        self.spread = max(spread, FASTEST_FALL * self.spread)
        # The exits alone see an overlap of peaks only at the points that fall in it.
        largest = (
            np.exp(self.proposal.log_total - self.log) if isinstance(self.proposal, Exits) else self.is_sharp
        )
        self.errors[0] = np.fmin(self.spread + UNSEEN * largest / (SHIFTS * self.points), 1e300)
        return self.errors > np.maximum(self.tolerances(), LEAST_ERROR - 2.0 * LOG_ROUNDING * self.log)

    def tolerances(self) -> Array:
        return self.effort.tolerances(np.exp([self.log]))

    def results(self) -> Any:
        answers = Answers.of_logs(np.full(1, self.log), self.errors + LEAST_ERROR, FACTOR_LATTICE)
        return answers._replace(random_error=np.full(1, self.spread))


class FactorDerivatives(FactorWeights):
    """The weighted means of the derivatives of each log pᵢ, for one row whose log P is about `log`."""

    def __init__(self, integrand: Integrand, proposal: Proposal, effort: Effort, log: float) -> None:
        super().__init__(integrand, proposal, effort)
        self.point_work += conditional.SCORE_WORK * integrand.size * (1 + isinstance(proposal, Shared))
        self.log, self.sums, self.totals = log, integrand.new_sums(SHIFTS), np.zeros(SHIFTS)
        self.review_work = 3.0 * self.sums.size
        self.moments = np.zeros((integrand.factors, 1 + integrand.factors))  # the weighted f, and then ffᵀ

    def _add(self, sample: Sample) -> None:
        weights = np.exp(np.minimum(sample.log_weights(is_outside=False) - self.log, 600.0))
        self.integrand.add_derivatives(sample.points, weights, self.sums)
        self.totals += weights.sum(axis=(1, 2))
        if self.effort.points:
            points = np.moveaxis(sample.points, 2, 0).reshape(len(self.moments), -1)
            with_ones = np.vstack([np.ones(points.shape[1]), points])
            self.moments += products((points * weights.ravel())[None], with_ones.T[None])[0]

    def review(self, rows: Array, points: int) -> Array:
        """The exits' points say nothing of the total weight, which is known for them."""
        totals = self.totals if isinstance(self.proposal, Centred) else np.full(SHIFTS, float(self.points))
        self.means = self.sums.sum(axis=0) / totals.sum()
        squares = sum((sums - total * self.means) ** 2 for sums, total in zip(self.sums, totals))
        spread = error_of_mean(np.sqrt(np.max(squares)).reshape(1, 1))[0] / totals.mean()
        self.spread = max(spread / max(abs(self.means).max(), 1e-300), FASTEST_FALL * self.spread)
        self.errors[0] = self.spread + LEAST_ERROR
        return self.errors > self.tolerances()

    def tolerances(self) -> Array:
        return self.effort.rtol

    def results(self) -> Any:
        """The derivatives and their error. Those of a step lie in a layer that the points may never meet."""
        if self.effort.points and isinstance(self.proposal, Centred):
            self.means += through_proposal(self.proposal, self.means, self.moments / self.totals.sum())
        return self.means, max(self.errors[0], float(self.integrand.deviations.min() < 0.1 * SHARP))
