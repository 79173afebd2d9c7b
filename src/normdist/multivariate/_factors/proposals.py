"""Where a lattice over the factors f puts its points.

For P the integrand has one peak. So f = centre + s·L·sinh(δz)/δ for normal z, whose stretched tails keep the
weight bounded. The centre and LLᵀ come from Laplace's method, and then from the weighted points of a pilot.

For 1 − P there is a peak for each limit that can be crossed. With qᵢ(f) = 1 − pᵢ(f), a draw of f given that
one variable is outside has the density φ(f)·Σ uᵢqᵢ(f)/Σ uᵢE[qᵢ], if that variable is chosen in proportion to
uᵢE[qᵢ] (Owen, Maximov and Chertkov 2019). That misses no peak, but a lattice gains nothing on it. So unless
it is nearly exact, it keeps only the peaks that a draw about a centre does not reach. The two share the
integrand smoothly, as in multiple importance sampling (Veach and Guibas 1995).
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from normdist import inverse, univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._batches import VECTOR_MULTIPLE, log_sum
from normdist.multivariate._covariance.linear import inverses, lower_factors, products
from normdist.multivariate._factors.integrand import LOWER, UPPER, Integrand
from normdist.multivariate._lattice.points import (
    FEW_GENERATOR,
    GENERATOR,
    SHIFTS,
    fill_from_lattice,
    random_shifts,
)
from normdist.multivariate._separation.draws import LARGEST_UNIFORM
from normdist.multivariate._separation.integrand import BLOCK

EXIT_COORDINATES = 3  # beside the factors: which limit, how far past it, and the variable's own noise
FAIR_WEIGHT = 4.0  # a peak that would have more, as a multiple of the mean weight, is left to the exits


class Sample(NamedTuple):
    """For each shift, Σ exp(log_ratios)·F(points), over the count of points, estimates the mean of F(f)."""

    points: Array  # (shifts, blocks, k, lanes)
    log_ratios: Array  # (shifts, blocks, lanes)
    logs: Array  # of Π pᵢ

    def log_weights(self, is_outside: bool) -> Array:
        logs: Array = self.log_ratios + (np.log(-np.expm1(self.logs)) if is_outside else self.logs)
        return logs


class Centred:
    """About a centre, for an integrand that has this covariance."""

    def __init__(self, integrand: Integrand, centre: Array, cov: Array) -> None:
        self.integrand, self.centre, self.cov = integrand, centre, cov
        self.scale, self.stretch = _spread(integrand.factors)
        self.root = self.scale * lower_factors(cov[None])
        self.log_determinant = float(np.log(self.root[0].diagonal()).sum())

    @staticmethod
    def at_mode(integrand: Integrand) -> "Centred":
        mode, curvature = integrand.mode()
        return Centred(integrand, mode, inverses(curvature[None])[0])

    def fitted(self, sample: Sample, is_outside: bool) -> "Centred":
        """A proposal with the sample's weighted mean, and its covariance as far as its size allows."""
        logs = sample.log_weights(is_outside).ravel()
        weights = np.exp(logs - log_sum(logs))
        points = np.moveaxis(sample.points, 2, 0).reshape(len(self.centre), -1)
        centre = (points * weights).sum(axis=1)
        gaps = (points - centre[:, None]) * np.sqrt(weights)
        size, prior = 1.0 / (weights * weights).sum(), float(len(centre) ** 2)
        cov = (size * products(gaps[None], gaps.T[None])[0] + prior * self.cov) / (size + prior)
        if not is_outside:  # the mode is worth as much as the curvature
            centre = (size * centre + prior * self.centre) / (size + prior)
        return Centred(self.integrand, centre, cov) if np.isfinite(cov).all() else self

    def draw(self, seed: Array, first: int, last: int) -> tuple[Array, Array]:
        """The points, and the log of φ over their density."""
        count = self.integrand.factors
        uniforms = _uniforms(
            seed, FEW_GENERATOR if count <= len(FEW_GENERATOR) else GENERATOR, count, first, last
        )
        normals = inverse.ppf(uniforms)
        points = _times(self.root, np.sinh(self.stretch * normals) / self.stretch) + self.centre[:, None]
        return points, _log_normal(points) - self._log_densities(normals)

    def _log_densities(self, normals: Array) -> Array:
        logs: Array = _log_normal(normals) - np.log(np.cosh(self.stretch * normals)).sum(axis=-2)
        return logs - self.log_determinant

    def log_densities(self, points: Array) -> Array:
        inverse_root = products(
            self.root.transpose(0, 2, 1), inverses(products(self.root, self.root.transpose(0, 2, 1)))
        )
        stretched = _times(inverse_root, points - self.centre[:, None])
        return self._log_densities(np.arcsinh(self.stretch * stretched) / self.stretch)

    def sample(self, seed: Array, first: int, last: int) -> Sample:
        points, log_ratios = self.draw(seed, first, last)
        return Sample(points, log_ratios, self.integrand.logs(points))


class Exits:
    """Given that one variable is outside. The u are `weights`."""

    def __init__(self, integrand: Integrand, weights: Array) -> None:
        self.integrand, self.weights = integrand, weights
        self.log_tails = univariate.logcdf(integrand.table[:, [LOWER, UPPER]] * [1.0, -1.0])
        logs = (self.log_tails + np.log(weights)[:, None]).ravel()
        self.log_total = float(log_sum(logs))
        self.cumulative = np.exp(logs - self.log_total).cumsum()

    def draw(self, seed: Array, first: int, last: int) -> Array:
        integrand = self.integrand
        uniforms = _uniforms(seed, GENERATOR, integrand.factors + EXIT_COORDINATES, first, last)
        places = np.searchsorted(self.cumulative, uniforms[:, :, 0] * self.cumulative[-1])
        variables, sides = np.divmod(places, 2)
        values = (1.0 - 2.0 * sides) * inverse.ilogcdf(
            np.log(uniforms[:, :, 1]) + self.log_tails[variables, sides]
        )
        normals, loadings = inverse.ppf(uniforms[:, :, 2:]), integrand.loadings[variables].swapaxes(-1, -2)
        unconditioned = (loadings * normals[:, :, 1:]).sum(axis=-2) + integrand.deviations[
            variables
        ] * normals[:, :, 0]
        points: Array = normals[:, :, 1:] + loadings * (values - unconditioned)[:, :, None]
        return points

    def sample(self, seed: Array, first: int, last: int) -> Sample:
        points = self.draw(seed, first, last)
        logs, exits = self.integrand.logs_and_exits(points, self.weights)
        return Sample(points, np.where(exits > 0.0, self.log_total - np.log(exits), -np.inf), logs)


class Shared:
    """A draw about a centre, and the exits whose peaks it does not reach.

    `log_outside` is about the log of 1 − P.
    """

    def __init__(self, centred: Centred, every_exit: Exits, log_outside: float) -> None:
        self.centred, self.log_unit = centred, log_outside + log(FAIR_WEIGHT)
        integrand, log_tails = centred.integrand, every_exit.log_tails
        limits = np.clip(integrand.table[:, [LOWER, UPPER]], [-40.0, 0.0], [0.0, 40.0])
        peaks = integrand.loadings.T * limits.T[:, None]
        log_heights = (
            log_tails.T - integrand.factors * LOG_ROOT_TWO_PI - np.log(np.maximum(integrand.deviations, 0.1))
        )
        log_weights = (log_heights - centred.log_densities(peaks)).max(axis=0) - self.log_unit
        self.exits = Exits(integrand, np.exp(np.clip(log_weights, -30.0, 0.0)))

    def sample(self, seed: Array, first: int, last: int) -> Sample:
        """The centred draw's share is 1/(1 + r²), where r is the weight that it would give the exits."""
        (fitted, log_ratios), exits = (
            self.centred.draw(seed, first, last),
            self.exits.draw(seed, first, last),
        )
        points, blocks = np.concatenate([fitted, exits], axis=1), fitted.shape[1]
        logs, sums = self.centred.integrand.logs_and_exits(points, self.exits.weights)
        log_sums = np.log(np.maximum(sums, 5e-324))
        log_ratios = np.concatenate(
            [log_ratios, _log_normal(exits) - self.centred.log_densities(exits)], axis=1
        )
        log_squares = 2.0 * (log_sums + log_ratios - self.log_unit)
        log_ratios[:, blocks:] = (self.exits.log_total - log_sums + log_squares)[:, blocks:]
        return Sample(points, log_ratios - np.logaddexp(0.0, log_squares), logs)


Proposal = Centred | Exits | Shared


def _spread(factors: int) -> tuple[float, float]:
    """s and δ. A wider draw is smoother at the faces of the cube, but wastes points in each dimension."""
    return (1.5, 0.45) if factors < 4 else (1.3, 0.35) if factors == 4 else (1.0 + 0.3 / sqrt(factors), 0.2)


def _log_normal(points: Array) -> Array:
    logs: Array = -0.5 * (points * points).sum(axis=-2) - points.shape[-2] * LOG_ROOT_TWO_PI
    return logs


def _times(matrix: Array, points: Array) -> Array:
    """A stack of one matrix, times each point."""
    return products(matrix, points.reshape(-1, *points.shape[-2:])).reshape(points.shape)


def _uniforms(seed: Array, generator: list[float], count: int, first: int, last: int) -> Array:
    """A power of two of each shift's points, in blocks. There are never fewer than 16."""
    lanes = min(max(last - first, VECTOR_MULTIPLE), BLOCK)
    uniforms = np.empty((SHIFTS, max((last - first) // lanes, 1), count, lanes))
    shifts = random_shifts(seed, count)[0]
    _fill_uniforms(1, np.array(generator[:count]), shifts, first, uniforms.reshape(-1, count, lanes))
    return np.clip(uniforms, 1e-20, LARGEST_UNIFORM, out=uniforms)


@routine("the points of a lattice over factors")
def _fill_uniforms(
    start: int, stop: int, generator: Vector, shifts: Matrix, first: int, uniforms: Stack
) -> None:
    blocks, positions = len(uniforms) // len(shifts), np.empty(uniforms.shape[2])
    for number in range(len(uniforms)):
        point = first + number % blocks * len(positions)
        fill_from_lattice(point, generator, shifts[number // blocks], False, positions, uniforms[number])
