"""Simultaneous bands and many p-values: beside plain draws in NumPy, and SciPy's studentized range."""

import itertools
from functools import partial

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline

from benchmarks.timing import compare, seconds
from normdist import multivariate

RTOL = 1e-2
QUANTILE = stats.norm.isf(0.005)  # standard errors in a 99% tolerance


def smooth(size):
    grid = np.linspace(0, 1, size)
    return np.exp(-2 * (grid - grid[:, None]) ** 2)


def linked(size):
    return np.corrcoef(np.random.default_rng(0).normal(size=(size, 500)).cumsum(axis=0))


def by_plain_draws(corr, limit, probability):
    """A measurement: the time of as many draws as that tolerance takes, from that of 50,000.

    They use the matrix's rank, and its decomposition is not timed.
    """
    variances, directions = np.linalg.eigh(corr)
    root, rng = (
        (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-10].T.copy(),
        np.random.default_rng(0),
    )

    def draw():
        return sum(
            (abs(rng.standard_normal((500, len(root))) @ root).max(axis=1) > limit).sum() for _ in range(100)
        )

    return seconds(draw, 50_000 / ((QUANTILE / RTOL) ** 2 * (1 - probability) / probability))


def unions():
    """`outside` of 200 variables to `rtol=1e-2`, beside plain draws for the same error"""
    for name, corr in ("A smooth band", smooth(200)), ("Linked variables", linked(200)):
        for probability, least in (0.05, 10), (1e-4, 1000):
            limit = multivariate.critical_value(probability, corr, two_sided=True, rtol=RTOL)
            ours = seconds(partial(multivariate.outside, -limit, limit, cov=corr, rtol=RTOL))
            peer = by_plain_draws(corr, limit, probability)
            yield compare(f"{name}, at a probability of {probability:g}", ours, "plain draws", peer, least, 5)


def p_values():
    """Tukey's 45 p-values for ten equal groups, to `atol=1e-3`"""
    differences = np.array([a - b for a, b in itertools.combinations(np.eye(10), 2)]) / 2**0.5
    sizes = abs(differences @ np.random.default_rng(0).normal(0, 1.5, 10))
    limits, corr = sizes[:, None], differences @ differences.T
    ours = seconds(partial(multivariate.outside, -limits, limits, cov=corr, df=40, atol=1e-3))
    peer = seconds(partial(stats.studentized_range.sf, sizes * 2**0.5, 10, 40))
    yield compare("With `df=40`", ours, "`studentized_range`, which needs equal groups", peer, None, 3)


def bands():
    """A simultaneous 95% band for a cubic spline of 12 coefficients, on 100 points"""
    rng, knots = np.random.default_rng(0), np.r_[[0] * 3, np.linspace(0, 1, 10), [1] * 3]
    design, grid = (
        BSpline.design_matrix(x, knots, 3).toarray() for x in (rng.random(200), np.linspace(0, 1, 100))
    )
    root = grid @ np.linalg.cholesky(np.linalg.inv(design.T @ design))
    root /= np.linalg.norm(root, axis=1, keepdims=True)

    def by_draws():
        largest = [abs(rng.standard_normal((10_000, 12)) @ root.T).max(axis=1) for _ in range(100)]
        return np.quantile(largest, 0.95)

    ours = seconds(partial(multivariate.critical_value, 0.05, root @ root.T, two_sided=True, rtol=1e-2))
    yield compare("`critical_value` with `rtol=1e-2`", ours, "a million draws", seconds(by_draws), 1, 3)
