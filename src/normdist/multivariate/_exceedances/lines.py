"""Exceedances for any covariance, by line sampling (Koutsourelakis, Pradlwarter and Schuëller 2004).

Write X = vz + R, where z is the standard normal coordinate that says most about L. Given a draw of R, each
variable is inside for an interval of z. So L is known all along that line, and a randomly shifted grid of z
gives its whole conditional distribution, far tail included.

R is drawn by importance sampling. Its coordinates ξ are the next leading directions, the length of all the
noise that is left, and the scale of Student's t. The proposal mixes the true distribution, a normal fitted to
each of several levels of L, and for rare exits the draws given that one variable is outside (Owen, Maximov
and Chertkov 2019).
"""

from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np

from normdist import inverse, univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import log_sum
from normdist.multivariate._covariance.linear import inverse_factors, lower_factors, products
from normdist.multivariate._covariance.pivoted import eliminated
from normdist.multivariate._covariance.structures import Factored
from normdist.multivariate._exceedances.problem import Portfolio
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import TILED_WORK, Ledger
from normdist.multivariate._problem.student import log_scale_densities, wallace_limits

MOST_LEADING = 21  # directions, with that of the line
SUBSPACE_ITERATIONS = 8
GRID_REACH = 6.5  # of z, beyond that of the rarest exits
LEAST_SLOPE = 1e-100
PLAIN_SHARE, EXITS_SHARE = 0.2, 0.3  # of the draws
RARE_EXITS = 3.0  # their expected number
VARIABLE_WORK, NODE_WORK, COORDINATE_WORK = 18.0, 12.0, 8.0


class Normal(NamedTuple):
    """One part of the proposal for ξ."""

    mean: Array
    root: Array
    inverse_root: Array

    @staticmethod
    def of(mean: Array, cov: Array) -> "Normal":
        root = lower_factors(cov[None])
        return Normal(mean, root[0], inverse_factors(root)[0])

    def log_densities(self, points: Array) -> Array:
        residuals = _times(points - self.mean, self.inverse_root.T)
        logs: Array = -0.5 * (residuals * residuals).sum(axis=1) - np.log(self.root.diagonal()).sum()
        return logs - len(self.mean) * LOG_ROOT_TWO_PI


class Draws(NamedTuple):
    """Some lines. Σ masses·g(losses) over their count estimates E[g(L)]."""

    coordinates: Array  # ξ
    masses: Array  # (draws, nodes)
    losses: Array  # at each node
    starts: Array  # (draws, n): the first node at which each variable is inside
    ends: Array  # and the first after that at which it is not


class Lines:
    """The sampler of one row."""

    def __init__(self, box: Boxes, portfolio: Portfolio, seed: int, ledger: Ledger) -> None:
        self.weights, self.df, self.ledger = portfolio.weights, portfolio.df, ledger
        self.random = np.random.Generator(np.random.PCG64(seed))
        self.lower, self.upper = (np.where(box.widths[0] > 0.0, side[0], 0.0) for side in box[:2])
        if isinstance(box.corr, Factored):
            loadings, self.deviations = box.corr.loadings[0], np.sqrt(box.corr.variances[0])
        else:
            columns, _, _, ranks, _ = eliminated(box.corr.dense(), np.ones((1, box.size), bool))
            loadings, self.deviations = columns[0, : ranks[0]], np.zeros(0)
        limits = wallace_limits(np.array([self.lower, self.upper]), self.df).clip(-37.0, 37.0)
        self.loadings = _with_leading_first(loadings, limits, self.weights)
        self.leading = min(len(loadings), MOST_LEADING)
        rest = len(loadings) - self.leading + len(self.deviations)
        self.degrees = np.array(
            [each for each in (rest, self.df) if 0 < each < np.inf], float
        )  # of the scales
        self.has_rest, self.dimension = rest > 0, self.leading - 1 + len(self.degrees)

        self.log_tails = univariate.logcdf(np.array([self.lower, -self.upper]))
        self.log_tails[:, self.weights == 0] = -np.inf
        self.log_exits = float(log_sum(self.log_tails.ravel()))  # the log of their expected number
        self.has_exits = self.df == np.inf and -690.0 < self.log_exits < log(RARE_EXITS)
        reach = sqrt(GRID_REACH**2 - 2.0 * min(self.log_exits, 0.0)) if self.has_exits else GRID_REACH
        self.nodes = int(np.clip(box.size, 48, 512))
        self.step, self.reach = 2.0 * reach / self.nodes, reach
        self.fitted: list[Normal] = []
        self.draw_work = (
            box.size * (VARIABLE_WORK * (1.0 + self.has_exits) + TILED_WORK * len(loadings))
            + NODE_WORK * self.nodes
            + COORDINATE_WORK * 8.0 * self.dimension
        )

    def draw(self, count: int) -> Draws:
        """Each part of the proposal has the same number of the draws in every call with this count."""
        exits = round(EXITS_SHARE * count) * self.has_exits
        each = int((count - exits - PLAIN_SHARE * count) / max(len(self.fitted), 1))
        plain = count - exits - each * len(self.fitted)
        factors = self.random.standard_normal((count, len(self.loadings)))
        noise = self.random.standard_normal((count, len(self.deviations)))
        if exits:
            self._force_exits(factors[:exits], noise[:exits])
        rest = factors[:, self.leading :]
        lengths = np.sqrt(np.einsum("ij,ij->i", rest, rest) + np.einsum("ij,ij->i", noise, noise))
        scales = np.sqrt(self.random.chisquare(self.degrees, (count, len(self.degrees))) / self.degrees)
        if self.has_rest:
            scales[:, 0] = lengths / sqrt(self.degrees[0])
        units = np.sqrt(
            2.0 / (9.0 * self.degrees)
        )  # a scale's power ⅔ is nearly normal (Wilson and Hilferty 1931)
        points = np.hstack([factors[:, 1 : self.leading], (scales ** (2.0 / 3.0) - 1.0) / units])
        for k, normal in enumerate(self.fitted):
            part = slice(exits + plain + k * each, exits + plain + (k + 1) * each)
            points[part] = normal.mean + _times(
                self.random.standard_normal((each, self.dimension)), normal.root.T
            )
        leading, bases = points[:, : self.leading - 1], 1.0 + units * points[:, self.leading - 1 :]
        log_bases = np.log(bases.clip(1e-100))
        log_true = -(0.5 * leading * leading + LOG_ROOT_TWO_PI).sum(axis=1)
        for df, unit, logs in zip(self.degrees, units, log_bases.T):
            log_true += log_scale_densities(df, 1.5 * logs) + log(1.5 * unit) - logs
        scales = np.exp(1.5 * log_bases)

        stretches = (scales[:, 0] * sqrt(self.degrees[0]) / lengths)[:, None] if self.has_rest else 1.0
        offsets = _times(np.hstack([leading, rest * stretches]), self.loadings[1:])
        if len(self.deviations):
            noise *= self.deviations
            noise *= stretches
            offsets += noise
        shares = plain + sum(
            each * np.exp((normal.log_densities(points) - log_true).clip(max=600.0)) for normal in self.fitted
        )
        if exits:
            shares = shares + exits * self._exits_given(offsets) / np.exp(self.log_exits)
        ratios = np.where((bases > 0.0).all(axis=1), count / shares, 0.0)
        self.ledger.charge(count * self.draw_work)
        return self._along_lines(
            points, ratios, offsets, scales[:, -1].copy() if self.df < np.inf else np.ones(count)
        )

    def _force_exits(self, factors: Array, noise: Array) -> None:
        """Condition each draw on one variable's exit, chosen in proportion to its probability."""
        cumulative, each = np.exp(self.log_tails - self.log_exits).cumsum(), np.arange(len(factors))
        places = np.searchsorted(cumulative, self.random.random(len(each)) * cumulative[-1], "right")
        sides, variables = np.divmod(places, len(self.weights))
        logs = self.log_tails[sides, variables] + np.log1p(-self.random.random(len(each)))
        gaps = (1.0 - 2.0 * sides) * inverse.ilogcdf(logs) - (factors * self.loadings.T[variables]).sum(
            axis=1
        )
        if len(self.deviations):
            gaps -= self.deviations[variables] * noise[each, variables]
            noise[each, variables] += self.deviations[variables] * gaps
        factors += self.loadings.T[variables] * gaps[:, None]

    def _exits_given(self, offsets: Array) -> Array:
        """The expected number of exits on each line."""
        units, total = 1.0 / abs(self.loadings[0]).clip(LEAST_SLOPE), np.zeros(len(offsets))
        for sign, limits, log_tails in zip((1.0, -1.0), (self.lower, self.upper), self.log_tails):
            if log_tails.max() > -np.inf:
                limits = np.where(log_tails > -np.inf, limits, -sign * np.inf)
                total += univariate.cdf((limits - offsets) * (sign * units)).sum(axis=1)
        return total

    def _along_lines(self, points: Array, ratios: Array, offsets: Array, scales: Array) -> Draws:
        firsts = self.step * self.random.random(len(ratios)) - self.reach
        z = firsts[:, None] + self.step * np.arange(self.nodes)
        masses = np.exp(-0.5 * z * z) * (ratios * self.step * np.exp(-LOG_ROOT_TWO_PI))[:, None]
        slopes = np.where(abs(self.loadings[0]) > LEAST_SLOPE, self.loadings[0], LEAST_SLOPE)
        ends = np.where(slopes > 0.0, [self.lower, self.upper], [self.upper, self.lower])
        changes, places = (
            np.zeros((len(z), self.nodes + 1), np.int64),
            np.empty((2, *offsets.shape), np.int64),
        )
        _fill_changes(
            len(z),
            ends,
            1.0 / (slopes * self.step),
            self.weights,
            offsets,
            scales,
            firsts / self.step,
            changes,
            *places,
        )
        return Draws(points, masses, self.weights.sum() + changes[:, :-1].cumsum(axis=1), *places)

    def fit(self, draws: list[Draws], levels: list[int]) -> None:
        """Fit a normal to ξ given that L is above each level. On few draws it stays near the standard."""
        points, identity, self.fitted = (
            np.vstack([each.coordinates for each in draws]),
            np.eye(self.dimension),
            [],
        )
        for level in levels if self.dimension else []:
            weights = np.concatenate([(each.masses * (each.losses > level)).sum(axis=1) for each in draws])
            if weights.sum() > 0.0:
                weights /= weights.sum()
                size, mean = 1.0 / (weights * weights).sum(), (weights[:, None] * points).sum(axis=0)
                gaps = (points - mean) * np.sqrt(weights)[:, None]
                trust = size / (size + 3.0 * self.dimension)
                cov = trust * _times(gaps.T, gaps) + (1.0 - trust) * identity
                self.fitted.append(Normal.of(mean * mean * mean / (mean * mean + 2.0 / size), 1.1 * cov))


def _with_leading_first(loadings: Array, limits: Array, weights: Array) -> Array:
    """The loadings on other independent factors, of which the first say most about L.

    E[L] has the slope Λg and the curvature Λ·diag(h)·Λᵀ by the factors, where g and h are its derivatives by
    each mean. The line follows that slope, unless the curvature counts for far more, as with two-sided
    limits.
    """
    densities = weights * np.exp(-0.5 * (limits * limits - (limits * limits).min()))
    slopes, bends = densities[1] - densities[0], (abs(limits) * densities).sum(axis=0)
    weighted, count = (loadings * (bends + abs(slopes))).T, min(len(loadings), MOST_LEADING)
    directions = np.random.Generator(np.random.PCG64(0)).standard_normal((count, len(loadings)))
    for _ in range(SUBSPACE_ITERATIONS):
        directions = _orthonormal(_times(_times(directions, loadings), weighted))
    slope, along = _times(loadings, slopes[:, None])[:, 0], _times(directions[:1], loadings)[0]
    if (slope * slope).sum() > 0.05 * (bends * along * along).sum() ** 2:
        directions = np.vstack([slope, directions[:-1]])
    # Householder's reflections take each direction in turn to the next axis.
    table = np.hstack([directions.T, loadings])
    for k in range(count):
        mirror = table[k:, k].copy()
        mirror[0] += np.copysign(np.hypot.reduce(mirror, initial=0.0), mirror[0])
        if length := np.hypot.reduce(mirror, initial=0.0):
            table[k:] -= 2.0 * (mirror / length)[:, None] * _times(mirror[None] / length, table[k:])
    return np.ascontiguousarray(table[:, count:])


def _orthonormal(rows: Array) -> Array:
    """By Gram and Schmidt. A row that the earlier ones span becomes whatever rounding leaves of it."""
    for k, row in enumerate(rows):
        row /= max(np.hypot.reduce(row, initial=0.0), 1e-300)
        rows[k + 1 :] -= (rows[k + 1 :] * row).sum(axis=1, keepdims=True) * row
    return rows


def _times(left: Array, right: Array) -> Array:
    product: Array = products(left[None], right[None])[0]
    return product


@routine("the losses along a line", is_heavy=True)
@borrows_arrays
def _fill_changes(
    start: int,
    stop: int,
    limits: Matrix,
    units: Vector,
    weights: Indices,
    offsets: Matrix,
    scales: Vector,
    firsts: Vector,
    changes: IndexRows,
    starts: IndexRows,
    ends: IndexRows,
) -> None:
    """Fill in where each variable enters and leaves its interval, and the change in L at each node."""
    last = changes.shape[1] - 1.0
    for draw in range(start, stop):
        scale, first = scales[draw], firsts[draw]
        for i in range(len(weights)):
            entry = (limits[0, i] * scale - offsets[draw, i]) * units[i] - first
            leaving = (limits[1, i] * scale - offsets[draw, i]) * units[i] - first
            starts[draw, i] = ceil(min(max(entry, 0.0), last))
            ends[draw, i] = ceil(min(max(leaving, 0.0), last))
        for i in range(len(weights)):
            changes[draw, starts[draw, i]] -= weights[i]
            changes[draw, ends[draw, i]] += weights[i]
