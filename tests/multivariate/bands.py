"""Families of simultaneous bands: hundreds of strongly correlated variables, of which some may be outside."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tests.multivariate import truth
from tests.multivariate.families import Problem, correlations
from tests.multivariate.models import Repeated
from tests.multivariate.truth import INF

DECIMALS = 11  # rounding a matrix to these hides its structure


def _limits(rng, heights):
    return -heights if rng.random() < 0.6 else np.full(len(heights), -INF), heights


class Directions(NamedTuple):
    """The variables are root·z. Along each direction of z, they leave the box at some radius (Deák 1980)."""

    rank: int
    nearness: np.ndarray  # 1 over that radius, for Sobol's directions. It is 0 if they never leave

    @staticmethod
    def of(root, lower, upper, bits):
        z = special.ndtri(stats.qmc.Sobol(root.shape[1], seed=1).random_base2(bits).clip(1e-12))
        z /= np.linalg.norm(z, axis=1, keepdims=True)
        sides = np.vstack([root / upper[:, None], root / lower[:, None]])
        parts = [(part @ sides[sides.any(axis=1)].T).max(axis=1) for part in np.split(z, len(z) // 1024)]
        return Directions(root.shape[1], np.concatenate(parts).clip(1e-100))

    def log_outside(self, box):
        return np.log(special.chdtrc(self.rank, self.nearness**-2).mean())

    def log_outside_t(self, box, df):
        return np.log(special.fdtrc(self.rank, df, self.nearness**-2 / self.rank).mean())


def fitted_polynomial(rng, size, heights=(1.5, 5)):
    """The band of a line, a parabola or a cubic, a little beyond its data. The truth is good to 3e-4."""
    terms, grid = rng.integers(2, 5), np.linspace(-1.2, 1.2, size)
    design = np.vander(rng.uniform(-1, 1, 30), terms)
    root = np.vander(grid, terms) @ np.linalg.cholesky(np.linalg.inv(design.T @ design))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    lower, upper = _limits(rng, rng.uniform(*heights) + rng.choice([0, 0.3]) * np.sin(4 * grid))
    return Problem(lower, upper, correlations(root @ root.T), Directions.of(root, lower, upper, 18))


def _kernel(size, length):
    grid = np.linspace(0, 1, size)
    return np.exp(-0.5 * (np.subtract.outer(grid, grid) / length) ** 2)


def smooth(rng, size):
    """A Gaussian process, whose matrix is singular to within rounding. The truth is good to 2e-3."""
    corr, (lower, upper) = (
        _kernel(size, rng.uniform(0.3, 0.6)),
        _limits(rng, np.full(size, rng.uniform(1, 3))),
    )
    variances, directions = np.linalg.eigh(corr)
    root = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-8 * size][:, ::-1]
    return Problem(lower, upper, corr, Directions.of(root, lower, upper, 18))


class Crossings(NamedTuple):
    """So far out that a path crosses its limit once at most, which makes Hunter's bound (1976) exact."""

    slope: float  # √((1 − ρ)/(1 + ρ)), for the correlation of neighbours

    def log_outside(self, box):
        limit, points, weights = box.upper[0], *special.roots_legendre(30)
        squares = (self.slope * (1 + points) / 2) ** 2
        # P(X ≤ c < Y) is twice Owen's T. Both terms are in units of exp(−c²/2).
        crossing = self.slope / (2 * np.pi) * weights @ (np.exp(-0.5 * limit**2 * squares) / (1 + squares))
        total = special.erfcx(limit / np.sqrt(2)) / 2 + (len(box.upper) - 1) * crossing
        return np.log(total * (1 + np.isfinite(box.lower[0]))) - limit**2 / 2


def smooth_and_far(rng, size):
    corr = _kernel(size, rng.uniform(0.1, 0.5))
    return Problem(
        *_limits(rng, np.full(size, 8 * 10 ** rng.uniform(0, 1.2))),
        corr,
        Crossings(np.sqrt((1 - corr[0, 1]) / (1 + corr[0, 1]))),
    )


def near_copies(rng, size):
    """Directions in a plane, so close that each first exit is a sliver. Hunter's bound is exact here too."""
    step = 10 ** rng.uniform(-6.3, -4.5)
    corr = np.cos(step * np.subtract.outer(*[np.arange(size)] * 2))
    return Problem(*_limits(rng, np.full(size, rng.uniform(2, 9))), corr, Crossings(np.tan(step / 2)))


class Autoregression(NamedTuple):
    """With one correlation and one interval throughout. The first exits are summed by repeated squaring."""

    rho: float

    def log_outside(self, box):
        lower, upper, deviation = box.lower[0], box.upper[0], np.sqrt(1 - self.rho**2)
        low, high = max(lower, -9), min(upper, 12)
        points, weights = special.roots_legendre(int(2.2 * (high - low) / deviation) + 20)
        x, weights = low + (high - low) * (1 + points) / 2, (high - low) * weights / 2
        step = stats.norm.pdf(x, self.rho * x[:, None], deviation) * weights
        # The probability, from each x, of an exit within one step, and then within 2, 4 and so on.
        exits = special.ndtr((lower - self.rho * x) / deviation) + special.ndtr(
            (self.rho * x - upper) / deviation
        )
        inside, total = stats.norm.pdf(x) * weights, special.ndtr(lower) + special.ndtr(-upper)
        for digit in f"{len(box.lower) - 1:b}"[::-1]:
            if digit == "1":
                inside, total = inside @ step, total + inside @ exits
            exits, step = exits + step @ exits, step @ step
        return np.log(max(total, 1e-300))

    def log_outside_t(self, box, df):
        return truth.log_t(lambda s: self.log_outside(box.scaled(s)), 30, df)


def linked(rng, size, strengths=(0.8, 0.97, 0.995)):
    """Markers along a chromosome, or a scan along a series."""
    rho, places = rng.choice(strengths), np.arange(size)
    corr = (rho ** abs(places - places[:, None])).round(DECIMALS)
    return Problem(*_limits(rng, np.full(size, rng.uniform(2.5, 7))), corr, Autoregression(rho))


class Clusters(Repeated):
    def log_outside_t(self, box, df):
        with np.errstate(divide="ignore"):
            return truth.log_t(lambda s: self.log_outside(box.scaled(s)), 50, df)


def clusters(rng, size):
    """What the union estimator sees least well: near copies, whose count outside is 1 or else hundreds, and
    one variable apart from them, which is seldom drawn but counts as much as they all do.
    """
    loadings = np.array([rng.choice([0.9, 0.99, 0.999]), rng.choice([-0.995, 0.97]), rng.choice([0.01, 0.5])])
    counts = np.array([size // 3, size - size // 3 - 1, 1])
    corr = truth.factor_matrix(loadings.repeat(counts)[:, None])
    corr[0, 1] = corr[1, 0] = corr[0, 1] * (1 - 1e-9)  # which hides the factor
    return Problem(
        *_limits(rng, np.full(size, rng.uniform(2, 7))), corr, Clusters(loadings, np.zeros(3), counts)
    )
