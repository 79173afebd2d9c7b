"""The outside of any box by the union estimator (Owen, Maximov and Chertkov 2019).

An exit is the event that one variable passes one of its limits. Let B be the sum of the exits' probabilities,
and S the number of variables that are outside. Then

    1 − P = B·E[1/S]

where an exit is drawn in proportion to its probability, and the variables given that exit. Since
1/n ≤ 1/S ≤ 1, the relative error stays bounded however rare the event. It needs no tilt, and a singular
matrix does it no harm. `weights.py` has the draws, for Student's t too.

Where exits are common, most of the noise comes from a plain draw that has exits of its own, and so a large S.
The fraction of such draws estimates 1 − P too, with the opposite noise. So the two estimates are blended.
"""

from math import exp, inf, log, sqrt

import numpy as np

from normdist import bivariate, univariate
from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._batches import batches, joined, log_sum
from normdist.multivariate._lattice.points import SHIFTS, random_shifts
from normdist.multivariate._lattice.rounds import (
    FASTEST_FALL,
    TASK_WORK,
    UNSEEN,
    Rounds,
    error_of_mean,
    points_within,
)
from normdist.multivariate._problem.answers import UNION, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.ledger import TILED_WORK
from normdist.multivariate._problem.student import log_gamma_ratios, wallace_limits
from normdist.multivariate._separation.ordering import separated
from normdist.multivariate._union.weights import (
    EXITS,
    EXITS_SQUARED,
    FARTHEST_INVERTED,
    FIRST_NORMAL,
    PLAIN,
    PLAIN_SQUARED,
    PRODUCT,
    log_gamma_constant,
    sum_weights,
)

FEWEST_STRATA = 8
RANK_FOR_EACH_STRATUM = 3  # so that the exits of a point take about as long as its plain draw
NORMAL_WORK = 8.0  # of one coordinate of the plain draw
EXIT_WORK, SCALE_WORK = 30.0, 20.0  # of drawing one exit, and of its scale for Student's t
COUNT_WORK = 0.4  # of one variable at one exit
PAIR_WORK = 100.0  # of the probability of two exits together
LEAST_ERROR = 2e-8  # from the ten-digit quantiles, and the rounding of the gamma variate's weight
LARGEST_DF = 1e14  # stands in for a larger one, with which that rounding would grow
FEWEST_PLAIN_EXITS = 200.0  # with fewer, the blend's own noise would show
RARE_OVERLAPS = 30.0  # times the tolerance: if they seem rarer, Bonferroni's bounds may settle the answer


def solve(boxes: Boxes, effort: Effort) -> Answers:
    """1 − P. The rows go one at a time."""
    parts: list[Answers] = []
    for row in range(len(boxes.lower)):
        row_effort = effort.rows(slice(row, row + 1))
        rounds = Rounds(Union(boxes.rows(slice(row, row + 1)), inf, row_effort), row_effort)
        parts.append(rounds.finish())
    return joined(parts)


class Union:
    """The mean weight of one box, as `Rounds` wants it. An infinite `df` is the normal."""

    review_work = 0.0

    def __init__(self, box: Boxes, df: float, effort: Effort) -> None:
        self.box, self.effort, self.df = box, effort, df if df == inf else min(df, LARGEST_DF)
        separation = separated(box, effort.ledger, np.ones((1, box.size)), by_variance=True)
        order, rank = separation.order[0], int(separation.ranks[0])
        self.roots = np.ascontiguousarray(separation.lower_factors()[0, :, :rank].T)
        self.corr = np.ascontiguousarray(box.corr.dense()[0][np.ix_(order, order)])
        self.limits = np.array([box.lower[0, order], box.upper[0, order]])
        self.exits, self.variables, self.log_total = _exits_of(box, self.df)
        self.places = np.argsort(order)[self.variables]
        self.guide = np.searchsorted(self.exits[0], np.arange(4 * box.size) / (4 * box.size))

        self.strata = max(rank // RANK_FOR_EACH_STRATUM, FEWEST_STRATA)
        exit_work = EXIT_WORK + SCALE_WORK * (df < inf) + COUNT_WORK * box.size
        self.point_work = (
            rank * (NORMAL_WORK + TILED_WORK * (box.size - 0.5 * rank)) + (self.strata + 1) * exit_work
        )
        self.shifts = random_shifts(effort.seeds, FIRST_NORMAL + rank)[0]
        self.floor = LEAST_ERROR + self._misfit_error(float(separation.misfits[0]))
        self.sums, self.log, self.spread, self.errors = (
            np.zeros((SHIFTS, 5)),
            self.log_total,
            0.0,
            np.zeros(1),
        )
        self.overlap: float | None = None

    def add(self, rows: Array, first: int, last: int) -> Array:
        task = points_within(TASK_WORK, self.point_work)
        sums = np.zeros((SHIFTS, -((first - last) // task), 5))
        problem = (
            self.roots,
            self.corr,
            self.limits,
            self.exits,
            self.places,
            self.guide,
            self.df,
            self.strata,
        )
        sum_weights(sums[..., 0].size, *problem, self.shifts, first, last, task, sums)
        self.sums += sums.sum(axis=1)
        return np.full(1, SHIFTS * (last - first) * self.point_work)

    def review(self, rows: Array, points: int) -> Array:
        """Whether more points are needed. Two kinds of draw may have gone unseen.

        A rare exit may have S = 1, and a rare plain draw may have an exit of its own, in every stratum.
        """
        means = self._blended_means(points)
        mean = float(means.mean())
        self.log = self.log_total + log(mean)
        self.spread = max(float(error_of_mean(means[None] / mean - 1.0)[0]), FASTEST_FALL * self.spread)
        error = self.spread + UNSEEN / (SHIFTS * points) * (0.5 + 1.0 / (self.strata * mean))
        tolerance = max(float(self.tolerances()[0]) - self.floor, 0.2 * self.floor - LOG_ROUNDING * self.log)
        if (
            self.df == inf
            and self.overlap is None
            and error > tolerance > (1.0 - mean - error) / RARE_OVERLAPS
        ):
            self.overlap = self._overlap()
        if self.overlap is not None and self.overlap < min(error, 0.5):
            log_bound = float(log_sum(univariate.logcdf(np.hstack([self.box.lower[0], -self.box.upper[0]]))))
            self.log, self.spread, error = (
                log_bound + np.log1p(-self.overlap),
                0.0,
                self.overlap / (1.0 - self.overlap),
            )
        self.errors[0] = error
        return self.errors > tolerance

    def _blended_means(self, points: int) -> Array:
        """Each shift's mean of U + α·(I − U), in the units of U, with the α that makes its variance least."""
        means = self.sums / points
        if self.sums[:, PLAIN].sum() < FEWEST_PLAIN_EXITS:
            return means[:, EXITS]
        unit = exp((log_gamma_constant(0.5 * self.df) if self.df < inf else 0.0) - self.log_total)
        totals = means.mean(axis=0)
        exits_variance = totals[EXITS_SQUARED] - totals[EXITS] ** 2
        plain_variance = (totals[PLAIN_SQUARED] - totals[PLAIN] ** 2) * unit**2
        covariance = (totals[PRODUCT] - totals[EXITS] * totals[PLAIN]) * unit
        alpha = (exits_variance - covariance) / max(
            exits_variance + plain_variance - 2.0 * covariance, 1e-300
        )
        blended: Array = means[:, EXITS] + np.clip(alpha, 0.0, 1.0) * (
            unit * means[:, PLAIN] - means[:, EXITS]
        )
        return blended

    def tolerances(self) -> Array:
        return self.effort.tolerances(np.exp([self.log]))

    def results(self) -> Answers:
        answers = Answers.of_logs(np.full(1, self.log), self.errors + self.floor, UNION)
        return answers._replace(random_error=np.full(1, self.spread))

    def _overlap(self) -> float:
        """Σ P(two exits together), over B. By Bonferroni's inequalities, 1 − P is that near B, or nearer."""
        lower, upper, corr = self.box.lower[0], self.box.upper[0], self.box.corr.dense()[0]
        signs, distances = np.repeat([-1.0, 1.0], len(lower)), np.hstack([-lower, upper])
        variables, is_finite = np.tile(np.arange(len(lower)), 2), distances < inf
        signs, distances, variables = signs[is_finite], distances[is_finite], variables[is_finite]
        logs = []
        for batch in batches(len(variables), len(variables)):
            one, other = np.nonzero(variables[batch, None] <= variables)
            one += batch.start
            rhos = signs[one] * signs[other] * corr[variables[one], variables[other]]
            both = bivariate.logcdf(-distances[one], -distances[other], rhos)
            logs.append(log_sum(np.where(variables[one] == variables[other], -inf, both)))
            self.effort.ledger.charge(PAIR_WORK * len(one))
        return exp(min(float(log_sum(np.array(logs))) - float(log_sum(univariate.logcdf(-distances))), 0.0))

    def _misfit_error(self, misfit: float) -> float:
        """The relative error that comes of drawing from LLᵀ in place of the matrix, as in `proposals.py`."""
        if misfit < 1e-13:
            return 0.0
        by_limits = 1.0 + sqrt(2.0 * max(log(self.box.size) - self.log_total, 0.0))
        strongest = float(abs(np.triu(self.corr, 1)).max())
        by_covariances = misfit * by_limits * (by_limits + 1.0 / sqrt(1.0 - strongest**2 + misfit))
        # Where the factor has only dropped small variances, it has moved no variable by more than their root.
        dropped = float(abs(1.0 - (self.roots * self.roots).sum(axis=0)).max())
        by_moves = by_limits * sqrt(2.0 * log(self.box.size) * dropped)
        return min(by_covariances, by_moves) if misfit < sqrt(dropped) else by_covariances


def _exits_of(box: Boxes, df: float) -> tuple[Array, Array, float]:
    """The table of exits, each one's variable, and the log of what the mean weight is to be multiplied by.

    A box that is symmetric about 0 takes twice its exits by the upper limits.
    """
    distances, is_symmetric = np.hstack([box.upper[0], -box.lower[0]]), (box.lower == -box.upper).all()
    distances = wallace_limits(distances[: box.size] if is_symmetric else distances, df)
    near = np.minimum(distances, FARTHEST_INVERTED)
    far_logs = -0.5 * distances * distances - LOG_ROOT_TWO_PI - np.log(distances)
    logs = np.where(distances > near, far_logs, univariate.logcdf(-near))
    kept = np.flatnonzero(logs >= logs.max() - 45.0)
    cumulative = np.exp(np.nan_to_num(logs[kept] - logs.max())).cumsum()
    exits = np.empty((4, len(kept)))
    exits[:] = (
        cumulative / cumulative[-1],
        np.where(kept < box.size, 1.0, -1.0),
        distances[kept],
        univariate.cdf(-near[kept]),
    )
    log_total = logs.max() + log(cumulative[-1] * (1 + is_symmetric))
    return exits, kept % box.size, float(log_total + (_log_constant(df) if df < inf else 0.0))


def _log_constant(df: float) -> float:
    """The log of the constant factors of the weights for Student's t: K, and that of the gamma density."""
    log_k = log_gamma_ratios(np.full(1, 0.5 * df), np.full(1, 0.5))[0]
    return float(log_k) + log_gamma_constant(0.5 * (df + 1.0))
