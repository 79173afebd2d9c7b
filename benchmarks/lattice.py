"""The lattice on hard matrices, likelihoods and greeks: beside the tilt alone, SciPy and R."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

from benchmarks.inputs import two_factors
from benchmarks.peers import in_r
from benchmarks.timing import Row, compare, seconds
from normdist import multivariate

INF = np.inf


def distances(side):
    axis = np.linspace(0, 1, side)
    x, y = np.repeat(axis, side), np.tile(axis, side)
    return np.hypot(x - x[:, None], y - y[:, None])


def worst_of():
    """The log prices of three assets on six dates, above 80% of their spots: limit, means and matrix."""
    dates, vols = np.arange(1, 7) / 2, np.array([0.2, 0.25, 0.3])
    assets = np.array([[1, 0.6, 0.5], [0.6, 1, 0.4], [0.5, 0.4, 1]]) * np.outer(vols, vols)
    return (
        np.log(0.8),
        np.outer(0.03 - vols**2 / 2, dates).ravel(),
        np.kron(assets, np.minimum.outer(dates, dates)),
    )


def hard_problems(seed=0):
    """Each one's name, its lower limits, upper limits, means and matrix, its `rtol`, and its target."""
    rng, differences = np.random.default_rng(seed), np.diff(np.eye(41), axis=0)
    yield (
        "The 40 differences of 41 variables, all positive",
        (0, INF, 0, differences @ differences.T),
        1e-4,
        150,
    )
    sample = np.corrcoef(rng.normal(size=(100, 200)))
    yield "A sample correlation of 100, below −1", (-INF, -1, 0, sample), 3e-4, 15
    yield "An exponential kernel on 20 × 20, below 0", (-INF, 0, 0, np.exp(-distances(20) / 0.1)), 1e-2, 15
    probit = 4 * np.exp(-(distances(10) ** 2) / 0.18) + np.eye(100)
    signs = np.sign(rng.multivariate_normal(np.zeros(100), probit))
    yield "A Gaussian-process probit on 10 × 10", (0, INF, 0, probit * np.outer(signs, signs)), 1e-3, 25
    sectors = np.arange(50) // 10
    cov = 0.2 + 0.3 * (sectors == sectors[:, None]) + 0.5 * np.eye(50)
    yield "Five sectors of ten, below −2", (-INF, -2, 0, cov), 1e-4, 40
    yield "An exponential kernel on 44 × 44, below 2", (-INF, 2, 0, np.exp(-distances(44) / 0.1)), 5e-2, 0.8
    grid = np.linspace(0, 1, 30)
    kernel = np.exp(-0.5 * ((grid - grid[:, None]) / 0.2) ** 2)
    yield "A squared-exponential kernel on 30 points, below −2", (-INF, -2, 0, kernel), 2e-3, 0.8
    limit, mean, cov = worst_of()
    yield "The worst of three assets on six dates", (limit, INF, mean, cov), 1e-4, 0.8
    yield "Two factors in 40 variables, below 0", (-INF, 0, 0, two_factors(1, 40)[0]), 1e-4, 100


def by_the_tilt_alone(*box, **options):
    """The baseline is Botev's method (2017): our lattice with no pilot, and so with no other proposal."""
    with mock.patch("normdist.multivariate._lattice.pilot.PILOT_FROM", INF):
        return multivariate.estimate(*box, **options)


def proposals():
    """Hard matrices, beside the minimax tilt alone, to the same `rtol` or else to the cap on work"""
    with warnings.catch_warnings(action="ignore"):
        for label, box, rtol, least in hard_problems():
            ours, peer = (
                seconds(partial(f, *box, rtol=rtol)) for f in (multivariate.estimate, by_the_tilt_alone)
            )
            yield compare(f"{label}, `rtol={rtol:g}`", ours, "the tilt alone", peer, least, 1)


def probit_rows(rng, count=1000, size=10):
    """The limits of binary outcomes that are drawn from a dense matrix, and that matrix."""
    cov, means = np.corrcoef(rng.normal(size=(size, 2 * size))), rng.normal(0, 0.5, (count, size))
    is_one = means + rng.multivariate_normal(np.zeros(size), cov, count) > 0
    return np.where(is_one, -means, -INF), np.where(is_one, INF, -means), cov


def error_of_sum(lower, upper, cov, true, points):
    """The root mean square error of the summed log likelihood, over twenty sets of seeds."""
    seeds = np.arange(20 * len(lower)).reshape(20, -1)
    sums = multivariate.logbetween(lower, upper, cov=cov, points=points, seed=seeds).sum(axis=1)
    return np.sqrt(np.mean((sums - true) ** 2))


IN_R = """
library(mvtnorm)
read <- function(name) t(as.matrix(read.table(name)))
lower <- read("lower"); upper <- read("upper"); true <- scan("true", quiet = TRUE)
factor <- t(chol(read("cov")))
chol <- ltMatrices(factor[lower.tri(factor, diag = TRUE)], diag = TRUE, byrow = FALSE)
run <- function(f, seed) { set.seed(seed); f(lower, upper, chol = chol, M = %d) }
error <- sqrt(mean(sapply(1:10, function(seed) run(lpmvnorm, seed) - true)^2))
cat(error, sapply(c(lpmvnorm, slpmvnorm), function(f) system.time(run(f, 1))[["elapsed"]]))
"""


def by_mvtnorm(lower, upper, cov, true, points):
    """Its error of the sum, and the times of its value and of its score."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in {"lower": lower, "upper": upper, "cov": cov, "true": [true]}.items():
            np.savetxt(Path(folder, name), array)
        return in_r(IN_R % points, folder)


def likelihoods():
    """A probit of 1,000 rows and ten outcomes, with a seed for each row"""
    lower, upper, cov = probit_rows(np.random.default_rng(0))
    box, seeds = (lower, upper, 0, cov), np.arange(len(lower))
    true = multivariate.logbetween(*box, points=100_000, seed=seeds + 10**6).sum()
    error = error_of_sum(lower, upper, cov, true, 640)
    value, score = (
        seconds(partial(function, *box, points=640, seed=seeds))
        for function in (multivariate.estimate, multivariate.log_gradient)
    )
    verdict = "" if error < 0.07 else " MISSED 0.07"

    def by_scipy():
        for low, high in zip(lower[:20], upper[:20]):
            stats.multivariate_normal.cdf(high, cov=cov, lower_limit=low, maxpts=640)

    label = f"The value on 640 points, whose sum is out by {error:.2g}{verdict}"
    yield compare(label, value, "SciPy with `maxpts=640`", seconds(by_scipy, 20 / len(lower)), 10, 5)
    yield compare("The score", score, "our value alone", value, 1 / 2.5, 5)
    if found := by_mvtnorm(lower, upper, cov, true, 2000):
        their_error, *times = found
        points = next(
            n for n in 10 * 2 ** np.arange(2, 12) if error_of_sum(lower, upper, cov, true, n) <= their_error
        )
        for name, peer, time in zip(("estimate", "log_gradient"), ("`lpmvnorm`", "`slpmvnorm`"), times):
            ours = seconds(partial(getattr(multivariate, name), *box, points=points, seed=seeds))
            ours = min(ours() for _ in range(5))
            label = f"`{name}` on {points} points, for an error of {their_error:.2g}"
            yield Row(label, f"R's {peer} on 2,000", ours, time, time / ours, 10)


def greeks():
    """The worst of three assets on six dates"""
    limit, mean, cov = worst_of()
    value, gradient = (
        seconds(partial(f, limit, INF, mean, cov)) for f in (multivariate.between, multivariate.gradient)
    )
    yield compare("`gradient`, at the default `rtol`", gradient, "our value alone", value, rounds=1)
    value, gradient = (
        seconds(partial(f, limit, INF, mean, cov, points=100_000))
        for f in (multivariate.between, multivariate.gradient)
    )
    yield compare("The same with `points=100_000`", gradient, "our value alone", value, 1 / 5)
