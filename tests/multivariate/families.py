"""Random problems that are chosen to defeat the methods, each with a truth that shares no code with them.

A family is a function of a generator and a size, which gives a `Problem`. Its model's methods take the box as
it is after the rounding of the call's arguments.
"""

import itertools
from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tests.multivariate import truth
from tests.multivariate.sectors import Sectors
from tests.multivariate.truth import INF


class Box(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    widths: np.ndarray

    def scaled(self, scale):
        return Box(*(field * scale for field in self))


class Problem(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    corr: np.ndarray
    model: object
    factors: tuple = ()  # loadings and variances, to pass in place of the matrix


class Known(NamedTuple):
    """A model that has only its log."""

    log: object  # a function of the box

    def log_outside(self, box):
        return np.log(-np.expm1(self.log(box)))


def correlations(cov):
    deviations = np.sqrt(cov.diagonal())
    return cov / np.outer(deviations, deviations)


def ordinary_box(rng, size):
    centre, spread = [(2, 0.5), (0, 1.5), (-2, 1), (0, 3), (3.5, 0.5)][rng.integers(5)]
    return truth.box_of(rng, size, centre, spread, rng.choice([0, 0, 0.5, 1]))


def likely_box(rng, size, farthest=9):
    upper = rng.normal(rng.uniform(1, farthest), 0.3, size)
    return -upper[::-1] if rng.random() < 0.5 else np.full(size, -INF), upper


def box_about(rng, point):
    """One that holds the point, and so is not absurdly unlikely however strong the correlations."""
    size = len(point)
    margins = rng.exponential(rng.choice([0.1, 0.5, 2]), (2, size))
    margins[rng.random((2, size)) < rng.choice([0, 0.5, 0.7])] = INF
    margins[1, 0] = min(margins[1, 0], 1)
    return point - margins[0], point + margins[1]


def rare_cuts(rng, size):
    """One or two limits that bind, beside others that take from 1e-2 to 1e-7 of the probability."""
    lower, upper = np.full(size, -INF), np.full(size, rng.choice([INF, 9, 6]))
    if rng.random() < 0.3:
        return np.full(size, -rng.uniform(2.5, 4.5)), np.full(size, rng.uniform(2.5, 4.5))
    rare = rng.choice(size, rng.integers(1, size), replace=False)
    lower[rare] = -rng.uniform(2.5, 5.2, len(rare))
    upper[rng.choice(size, rng.integers(1, 3), replace=False)] = rng.normal(0, 0.7)
    return lower, upper


def with_narrow_sides(rng, point, lower, upper, count):
    for i in rng.choice(len(point), count, replace=False):
        lower[i], upper[i] = point[i], point[i] + 10 ** rng.uniform(-13, -2)
    return lower, upper


class Factors(NamedTuple):
    loadings: np.ndarray

    def log(self, box):
        return truth.log_factor_box(*box[:2], self.loadings)

    def log_outside(self, box):
        return truth.log_factor_outside(*box[:2], self.loadings)

    def moments(self, box):
        return np.arange(len(self.loadings)), *truth.factor_moments(*box[:2], self.loadings)

    def gradient(self, box):
        return np.arange(len(self.loadings)), *truth.factor_gradient(*box[:2], self.loadings, box.widths)


def factors(rng, size, count=2, strongest=0.95, box=ordinary_box, decimals=None, narrow=0):
    """Rounding the matrix to some `decimals` hides its structure."""
    loadings, (lower, upper) = truth.loadings_of(rng, size, count, strongest), box(rng, size)
    corr = truth.factor_matrix(loadings)
    lower, upper = with_narrow_sides(rng, rng.normal(0, 1.5, size), lower, upper, narrow)
    return Problem(lower, upper, corr if decimals is None else corr.round(decimals), Factors(loadings))


class Chain(NamedTuple):
    """The oracle is slow, so it gives the moments and the gradient of only a pair of nearby variables."""

    lag_ones: np.ndarray
    pair: np.ndarray

    def log(self, box):
        return truth.log_chain_box(*box[:2], self.lag_ones)

    def log_outside(self, box):
        """By the first exits."""
        logs = []
        for k, side in itertools.product(range(len(box.lower)), (0, 1)):
            lower, upper = box.lower[: k + 1].copy(), box.upper[: k + 1].copy()
            lower[k], upper[k] = (upper[k], INF) if side else (-INF, lower[k])
            if lower[k] < upper[k]:
                logs.append(truth.log_chain_box(lower, upper, self.lag_ones[:k]))
        return special.logsumexp(logs)

    def moments(self, box):
        return self.pair, *truth.chain_moments(*box[:2], self.lag_ones, self.pair)

    def gradient(self, box):
        by_limits, by_cov = truth.chain_gradient(*box[:2], self.lag_ones, self.pair)
        return self.pair, by_limits, np.ma.masked_array(np.full((2, 2), by_cov), np.eye(2))


def chain(rng, size, box=ordinary_box):
    lag_ones, (lower, upper) = truth.loadings_of(rng, size - 1, 1, 0.98)[:, 0], box(rng, size)
    first = rng.integers(size - 3)
    model = Chain(lag_ones, np.array([first, first + rng.integers(1, 4)]))
    # The oracle's mesh is fine enough only so far out.
    return Problem(np.minimum(lower, 4), np.maximum(upper, -4), truth.chain_matrix(lag_ones), model)


def dense(rng, size):
    upper = ordinary_box(rng, size)[1].clip(-4, 5)
    is_open = rng.random(size) < (0.7 if size == 4 and upper.min() > -2 else 0)
    lower, corr = (
        np.where(is_open, -INF, upper - rng.uniform(0.1, 8 / (size - 2), size)),
        truth.dense_matrix(rng, size),
    )
    return Problem(lower, upper, corr, Known(lambda box: truth.log_dense_box(*box[:2], corr)))


STRONG = (0.9999, 0.999), (0.9999, 0.9), (0.999, 0.99), (0.99, 0.98), (0.99, 0.5), (0.95, 0.9), (0.8, 0.6)
MODERATE = (0.5, 0.2), (0.8, 0.1), (0.9, 0.3)


def sectors(rng, size, strengths=STRONG, count=2, box=None, narrow=0, observed=0):
    """Correlations of about one strength within a sector, and another between. One sector is one factor."""
    within, between = strengths[rng.integers(len(strengths))]
    residuals = (1 - within) * rng.uniform(0.7, 1, size)
    own = (within - between) * rng.uniform(0.7, 1, size) * (count > 1)
    signs = np.where(rng.random(size) < rng.choice([0, 0.4]), -1, 1)
    model = Sectors(signs * np.sqrt(1 - residuals - own), signs * np.sqrt(own), np.arange(size) % count)
    point = model.draw(rng) * rng.choice([1, 1, 1.7])
    lower, upper = box_about(rng, point) if box is None else box(rng, size)
    if box is rare_cuts:  # or opposite signs could leave next to nothing
        lower, upper = np.where(signs < 0, -upper, lower), np.where(signs < 0, -lower, upper)
    for i in rng.choice(size, observed, replace=False) if observed else ():
        lower[i] = upper[i] = point[i]
    return Problem(*with_narrow_sides(rng, point, lower, upper, narrow), model.matrix(), model)


def opposed(rng, size):
    """An orthant that two nearly opposite variables leave only a thin wedge of."""
    residuals = 10 ** rng.uniform(-4.3, -2) * rng.uniform(1, 1.5, size)
    model = Sectors(np.resize([1, -1], size) * np.sqrt(1 - residuals), np.zeros(size), np.zeros(size, int))
    lower = np.sqrt(residuals) * rng.uniform(-1, 12) + model.common * rng.normal()
    return Problem(lower, np.full(size, INF), model.matrix(), model)


def surprise(rng, size):
    """One or two deep limits beside slack ones. The draws before them look ahead, and are too narrow."""
    rho = rng.choice([0.6, 0.9, 0.97, 0.995])
    signs, upper = np.where(rng.random(size) < 0.3, -1, 1), np.full(size, rng.uniform(1.5, 3.5))
    upper[rng.choice(size, rng.choice([1, 1, 2]), replace=False)] = rng.uniform(-4, -1.5)
    model = Sectors(
        signs * np.sqrt(1 - (1 - rho) * rng.uniform(0.8, 1, size)), np.zeros(size), np.zeros(size, int)
    )
    return Problem(np.where(signs < 0, -upper, -INF), np.where(signs < 0, INF, upper), model.matrix(), model)


def _gauss(low, high, count):
    points, weights = special.roots_legendre(count)
    halves = np.asarray(high - low)[..., None] / 2
    return np.asarray(low)[..., None] + halves * (1 + points), halves * weights


def panel(rng, size):
    """The outcomes of a probit: an autoregression plus a random effect."""
    loading, rho = rng.uniform(0.4, 0.8), rng.uniform(-0.5, 0.9)
    deviation, corr = np.sqrt(1 - loading**2), truth.chain_matrix([rho] * (size - 1))
    corr = loading**2 + deviation**2 * corr
    limits, point = rng.normal(0, 0.7, size), rng.multivariate_normal(np.zeros(size), corr)

    def log(box):
        effects = np.arange(-8, 8, 0.7 / np.sqrt(1 + size * loading**2 / deviation**2 * max(1, 1 - 4 * rho)))
        nodes, masses = (
            np.zeros((len(effects), 1)),
            stats.norm.pdf(effects)[:, None] * (effects[1] - effects[0]),
        )
        for k, link in enumerate([0] + [rho] * (size - 1)):
            low, high = (((end[k] - loading * effects) / deviation).clip(-8, 8) for end in box[:2])
            following, weights = _gauss(low, high, 48 if rho < 0.7 else 80)
            steps = (following[:, None] - link * nodes[..., None]) / np.sqrt(1 - link**2)
            densities = (masses[..., None] * np.exp(-0.5 * steps**2)).sum(axis=1)
            nodes, masses = following, weights * densities / np.sqrt(2 * np.pi * (1 - link**2))
        return np.log(masses.sum())

    is_above = point > limits
    return Problem(np.where(is_above, limits, -INF), np.where(is_above, INF, limits), corr, Known(log))


def two_assets(rng, size):
    """Two correlated Brownian motions stay above their barriers on evenly spaced dates."""
    dates, rho = np.arange(1, size // 2 + 1), rng.uniform(-0.6, 0.7)
    barriers = rng.uniform(-2.5, 0.3, 2) * np.sqrt(dates[-1])
    cov = np.kron([[1, rho], [rho, 1]], np.minimum.outer(dates, dates))

    def log(_):
        (x, y), weights = _gauss(barriers, np.maximum(barriers, 0) + 6.5 * np.sqrt(dates[-1]), 56)
        x, y, weights = np.repeat(x, len(y)), np.tile(y, len(x)), np.outer(*weights).ravel()

        def density(dx, dy):
            return np.exp(-0.5 * (dx * dx + (dy - rho * dx) ** 2 / (1 - rho**2))) / (
                2 * np.pi * np.sqrt(1 - rho**2)
            )

        masses, step = weights * density(x, y), density(x[:, None] - x, y[:, None] - y)
        for _ in dates[1:]:
            masses = weights * (step @ masses)
        return np.log(masses.sum())

    lower = np.repeat(barriers, len(dates)) / np.sqrt(cov.diagonal())
    return Problem(lower, np.full(len(cov), INF), correlations(cov), Known(log))


def exact_orthant(rng, size):
    """Independent variables in order; the largest of them first; and a random walk that stays above 0."""
    size, kind = size + rng.integers(size // 2), rng.integers(3)
    differences, steps = np.diff(np.eye(size + 1), axis=0), np.arange(1.0, size + 1)
    cov, log = [
        (differences @ differences.T, -lgamma(size + 2)),
        (np.eye(size) + 1, -np.log(size + 1)),
        (np.minimum.outer(steps, steps), lgamma(2 * size + 1) - 2 * lgamma(size + 1) - size * np.log(4)),
    ][kind]
    return Problem(np.zeros(size), np.full(size, INF), correlations(cov), Known(lambda _: log))


def smooth_kernel(rng, size, heights=(0.3, 2.5)):
    """A Gaussian process on a grid stays below a curve. Its matrix is singular to within rounding.

    The truth integrates exactly along the variables' sum, and takes Sobol points for the rest.
    """
    grid, length = np.linspace(0, 1, size), rng.uniform(0.15, 0.5)
    corr = np.exp(-0.5 * (np.subtract.outer(grid, grid) / length) ** 2)
    upper = rng.uniform(*heights) + rng.choice([0, 0.5]) * np.sin(rng.uniform(2, 9) * grid)
    return Problem(np.full(size, -INF), upper, corr, Known(lambda box: log_below_by_sobol(box.upper, corr)))


def log_below_by_sobol(upper, corr, bits=16):
    """For a smooth kernel. It is good to about 1e-4 above a probability of 0.1, and to 4e-3 above 1e-4."""
    loadings = corr.sum(axis=1) / np.sqrt(corr.sum())
    variances, directions = np.linalg.eigh(corr - np.outer(loadings, loadings))
    root = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-12][:, ::-1]
    uniforms = stats.qmc.Sobol(root.shape[1], seed=1).random_base2(bits).clip(1e-12)
    return np.log(special.ndtr(((upper - special.ndtri(uniforms) @ root.T) / loadings).min(axis=1)).mean())


class Polygon(NamedTuple):
    """The variables are rows·z, for a standard normal z in a plane."""

    rows: np.ndarray

    def _slices(self, box):
        """Nodes and weights for z₁, on panels that end wherever two lines cross, and the limits of z₂."""
        rows = self.rows
        slopes, ends = -rows[:, 0] / rows[:, 1], np.sort(np.array(box[:2]) / rows[:, 1], axis=0)
        is_line = np.isfinite(ends)
        heights, gradients = ends[is_line], np.tile(slopes, (2, 1))[is_line]
        with np.errstate(all="ignore"):
            crossings = -np.subtract.outer(heights, heights) / np.subtract.outer(gradients, gradients)
            crossings = np.r_[
                crossings.ravel(), ((np.arange(-14, 15)[:, None] - heights) / gradients).ravel()
            ]
        edges = np.unique(np.r_[crossings[abs(crossings) < 14], np.arange(-14, 14.1, 0.25)])
        x, weights = (part.ravel() for part in _gauss(edges[:-1], edges[1:], 10))
        low, high = (ends[0] + slopes * x[:, None]).max(axis=1), (ends[1] + slopes * x[:, None]).min(axis=1)
        return x, weights, low, np.maximum(high, low)

    def log(self, box):
        x, weights, low, high = self._slices(box)
        return special.logsumexp(truth.log_between(low, high) + stats.norm.logpdf(x), b=weights)

    def log_outside(self, box):
        x, weights, low, high = self._slices(box)
        return np.log((weights * stats.norm.pdf(x)) @ (special.ndtr(low) + special.ndtr(-high)))

    def moments(self, box):
        x, weights, low, high = self._slices(box)
        y, masses = _gauss(low.clip(-14, 14), high.clip(-14, 14), 80)
        z = np.array([x.repeat(y.shape[1]), y.ravel()])
        masses = (weights[:, None] * masses).ravel() * np.exp(-0.5 * (z * z).sum(axis=0))
        mean, cov = np.average(z, axis=1, weights=masses), np.cov(z, aweights=masses, bias=True)
        return np.arange(len(self.rows)), self.rows @ mean, self.rows @ cov @ self.rows.T


def polygon(rng, size, is_likely=False):
    """Variables that are all combinations of two, so that the box is a polygon in a plane."""
    angles = rng.uniform(0, np.pi * rng.choice([0.1, 1, 2]), size)
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    point = rng.normal(size=2) * rng.choice([1, 2])
    box = likely_box(rng, size) if is_likely else box_about(rng, rows @ point)
    return Problem(*box, truth.factor_matrix(rows), Polygon(rows))


def all_pairs(rng, size):
    """The range of independent variables, as all their differences."""
    differences = np.array([a - b for a, b in itertools.combinations(np.eye(size), 2)])
    limit, z = rng.uniform(0.3, 4), np.arange(-12, 12, 0.05)
    logs = stats.norm.logpdf(z) + (size - 1) * truth.log_between(z, z + limit * np.sqrt(2))
    ends = np.full(len(differences), limit)
    model = Known(lambda _: special.logsumexp(logs) + np.log(0.05 * size))
    return Problem(-ends, ends, differences @ differences.T / 2, model)
