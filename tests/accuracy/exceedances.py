"""The bounds and the stated errors of `exceedances`, on families that are chosen to defeat its methods."""

import warnings
import zlib
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import special

from normdist import multivariate
from tests.accuracy.report import Row
from tests.multivariate import losses

INF = np.inf
MOST_WORK = 6e8  # for a sampled result, so that the sweep is short, and tests the error stated at the cap


class Problem(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    cov: object
    weights: np.ndarray
    truth: object  # gives the pmf


def limits(rng, size, deepest=4.0):
    """One side or two, facing either way, and now and then narrow."""
    lower, upper = -rng.uniform(-0.5, deepest, (2, size)) * [[1], [-1]]
    kind = rng.choice(["lower", "lower", "either", "both", "narrow"])
    if kind in ("lower", "either"):
        is_lower = (rng.random(size) < 0.5) | (kind == "lower")
        return np.where(is_lower, lower, -INF), np.where(is_lower, INF, upper)
    return lower, lower + (10 ** rng.uniform(-3, 0, size) if kind == "narrow" else rng.uniform(2, 7, size))


def weights_of(rng, size):
    return (
        rng.integers(0, rng.choice([3, 12]), size) * rng.choice([1, 3])
        if rng.random() < 0.6
        else np.ones(size, int)
    )


def one_factor(rng, size, sharp=0, df=INF):
    loadings = rng.uniform(rng.choice([-0.9, 0.5]), 0.9, size) * rng.choice([1, 1, 0.05])
    variances = 1 - loadings**2
    variances[:sharp] = rng.choice([0, 1e-12, 1e-6, 1e-3], sharp)
    loadings[:sharp] = rng.choice([-1, 1], sharp) * np.sqrt(1 - variances[:sharp])
    (lower, upper), weights = limits(rng, size), weights_of(rng, size)
    is_matrix = not sharp and size > 3 and rng.random() < 0.4
    cov = (
        np.outer(loadings, loadings) + np.diag(variances)
        if is_matrix
        else multivariate.FactorModel(loadings, variances)
    )

    def truth(scale=1.0):
        return losses.one_factor(lower * scale, upper * scale, loadings, variances, weights)

    return Problem(
        lower, upper, cov, weights, truth if df == INF else partial(losses.students, truth, df, size)
    )


def sectors(rng, size, rotated=False, as_matrix=False, df=INF, strongest=0.6, deepest=4.0, most_weight=0):
    count = rng.integers(1, 5) if not rotated else 9
    sector, common = (
        rng.integers(count, size=size),
        rng.uniform(rng.choice([-strongest, 0.1]), strongest, size),
    )
    if rotated:
        sector[-2] = sector[-1]  # if no two shared a sector, the matrix would have one factor
    own = (
        common * rng.uniform(0.3, 1, count)[sector]
        if rng.random() < 0.5
        else rng.uniform(-strongest, strongest, size)
    )
    own[: rng.choice([0, 3])] = 0
    (lower, upper), variances = limits(rng, size, deepest), 1 - common**2 - own**2
    weights = rng.integers(most_weight, size=size) if most_weight else weights_of(rng, size)
    loadings = np.column_stack([common, own[:, None] * (sector[:, None] == np.arange(count))])
    if rotated:
        loadings = loadings @ np.linalg.qr(rng.normal(size=(count + 1, count + 1)))[0]
    cov = (
        loadings @ loadings.T + np.diag(variances)
        if as_matrix
        else multivariate.FactorModel(loadings, variances)
    )

    def truth(scale=1.0):
        if rotated:  # the exact method is tested apart, and is far better than a sampled one
            model = multivariate.FactorModel(
                np.column_stack([common, own[:, None] * (sector[:, None] == np.arange(count))]), variances
            )
            with mock.patch("normdist.multivariate._problem.ledger.MOST_WORK", 4e10):
                return multivariate.exceedances(lower, upper, cov=model, weights=weights, df=df).pmf(
                    np.arange(weights.sum() + 1)
                )
        return losses.sectors(lower * scale, upper * scale, common, own, sector, variances, weights)

    return Problem(
        lower,
        upper,
        cov,
        weights,
        truth if rotated or df == INF else partial(losses.students, truth, df, size),
    )


def walk(rng, size):
    steps = np.arange(1.0, size + 1)
    return Problem(
        -INF, 0, np.minimum.outer(steps, steps), np.ones(size, int), partial(losses.sparre_andersen, size)
    )


def circle(rng, size):
    """A singular matrix, for the projections of one point in the plane on evenly spaced directions."""
    angles, limit = 2 * np.pi * np.arange(size) / size, rng.uniform(0.5, 4.5)

    def truth():
        """More than k are outside if the point is beyond the next largest one's line, at whatever angle."""
        turns, masses = special.roots_legendre(60)
        cosines = -np.sort(-np.cos(np.pi / size * (1 + turns[:, None]) / 2 - angles), axis=1)
        tails = masses / 2 @ np.where(cosines > 1e-3, np.exp(-0.5 * (limit / cosines.clip(1e-3)) ** 2), 0)
        return -np.diff(np.r_[1, tails, 0])

    return Problem(-INF, limit, np.cos(np.subtract.outer(angles, angles)), np.ones(size, int), truth)


class Region(NamedTuple):
    family: object
    sizes: tuple
    count: int
    least: float = 0.0  # the probability down to which an exact method has nine digits
    dfs: tuple = (INF,)


rotated = partial(sectors, rotated=True)
REGIONS = {
    "one factor": Region(one_factor, (1, 2, 5, 30, 140, 300), 18, 1e-30),
    "one factor, loadings next to 1": Region(partial(one_factor, sharp=2), (2, 6, 25), 9, 1e-30),
    "t, one factor": Region(one_factor, (1, 4, 12), 3, 1e-20, (1, 4, 60)),
    "sectors": Region(sectors, (4, 9, 40, 90), 8, 1e-6),
    "sectors, by the FFT": Region(partial(sectors, most_weight=400), (14, 20), 3, 1e-6),
    "a few variables": Region(partial(sectors, as_matrix=True), (2, 3, 4, 5), 6, 1e-10),
    "many factors": Region(rotated, (20, 60, 200), 6, dfs=(INF, INF, 4)),
    "dense": Region(partial(rotated, as_matrix=True, strongest=0.69), (8, 30, 100), 6, dfs=(INF, INF, 3)),
    "a random walk": Region(walk, (7, 30, 200), 3),
    "a singular matrix": Region(circle, (8, 24, 100), 6),
}


def errors_of(name, number, seed=0):
    """The largest relative error where there is a bound, and each tail's error over the stated one."""
    region, rng = REGIONS[name], np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    df = region.dfs[(number + number // len(region.dfs)) % len(region.dfs)]
    problem = region.family(
        rng, region.sizes[number % len(region.sizes)], **({} if df == INF else {"df": df})
    )
    with (
        warnings.catch_warnings(),
        mock.patch("normdist.multivariate._problem.ledger.MOST_WORK", 4e10 if region.least else MOST_WORK),
    ):
        if not region.least:
            warnings.filterwarnings("ignore", "the cap on work")
        found = multivariate.exceedances(
            *problem[:2], cov=problem.cov, weights=problem.weights, df=df, seed=number
        )
        pmf = problem.truth()
    k, tails = np.arange(len(pmf)), losses.tails_of(pmf)
    assert (found.method == "line sampling") == (not region.least)
    pairs = [(found.sf(k), tails), *[(found.pmf(k), pmf)] * (found.method == "one factor")]
    worst = max(
        abs(ours[true > region.least] / true[true > region.least] - 1).max(initial=0) for ours, true in pairs
    )
    is_judged = (tails > (region.least or 1e-12)) & (found.error(k) < 1)
    gaps = (abs(found.sf(k)[is_judged] / tails[is_judged] - 1) - 1e-10).clip(0)
    return worst, gaps / found.error(k)[is_judged].clip(1e-300)


def row_of(name, count, seed=0):
    """The region's row of the report, and how many problems passed their stated error at a random k."""
    worsts, ratios = zip(*(errors_of(name, number, seed) for number in range(count)))
    rng, most = np.random.default_rng(seed), np.array([each.max(initial=0) for each in ratios])
    misses = sum(int(rng.choice(each) > 1) for each in ratios if len(each))
    if REGIONS[name].least:
        holds = max(worsts) <= 1e-9 and most.max() <= 1
        return Row(
            f"multivariate: exceedances, {name}",
            count,
            "relative",
            1e-9,
            max(worsts),
            f"problem {np.argmax(worsts)}",
            holds,
        ), 0
    holds = most.max() <= 10 and misses <= np.ceil(0.01 * count)
    return Row(
        f"multivariate: exceedances, {name}",
        count,
        "over_stated",
        10,
        most.max(),
        f"problem {most.argmax()}",
        holds,
    ), misses
