"""Loss distributions, beside FinancePy's recursion and plain draws."""

from functools import partial

import numpy as np

from benchmarks.factors import portfolio
from benchmarks.timing import compare, seconds
from normdist import multivariate, ppf

INF = np.inf


def proportional_sectors(rng, size, count=10):
    common = rng.uniform(0.3, 0.55, size)
    loadings = np.column_stack(
        [common, 0.8 * common[:, None] * (np.arange(size)[:, None] % count == np.arange(count))]
    )
    return multivariate.FactorModel(loadings, 1 - (loadings**2).sum(axis=1))


def plain_draws(rng, count, thresholds, model, weights):
    factors, noise = (
        rng.standard_normal((count, model.loadings.shape[1])),
        rng.standard_normal((count, len(weights))),
    )
    return (factors @ model.loadings.T + noise * np.sqrt(model.variances) < thresholds) @ weights


def loss_distributions():
    """Loss distributions"""
    from financepy.models.gauss_copula_onefactor import loss_dbn_recursion_gcd

    rng = np.random.default_rng(0)
    pds, model = rng.uniform(0.005, 0.05, 125), portfolio(125)
    ours = partial(multivariate.exceedances, ppf(pds), INF, cov=model)
    peer = seconds(partial(loss_dbn_recursion_gcd, 125, pds, np.ones(125), model.loadings[:, 0].copy(), 50))
    yield compare(
        "125 names on one factor", seconds(ours), "FinancePy's recursion, on 50 steps", peer, 1, 101
    )
    gradient = seconds(partial(ours().gradient, np.arange(126).clip(4, 9)))
    yield compare("Its `gradient`", gradient, "our value alone", seconds(ours), 1 / 5)

    thresholds, weights = ppf(rng.uniform(0.002, 0.03, 5000)), rng.integers(1, 24, 5000)
    ours = partial(
        multivariate.exceedances, thresholds, INF, cov=proportional_sectors(rng, 5000), weights=weights
    )
    yield compare(
        f"5,000 names in ten sectors, with {weights.sum():,} units",
        seconds(ours),
        "a second",
        lambda: 1,
        1,
        3,
    )
    found = ours()
    level = found.ppf(0.999)
    yield compare(
        "Its `contributions`",
        seconds(partial(found.contributions, level)),
        "our value alone",
        seconds(ours),
        1 / 5,
        1,
    )
    gradient = seconds(partial(found.gradient, np.arange(weights.sum() + 1).clip(2000, 4000)))
    yield compare("Its `gradient`", gradient, "our value alone", seconds(ours), 1 / 5, 1)

    problem = thresholds[:1000], portfolio(1000, others=9), weights[:1000]
    ours = seconds(partial(multivariate.exceedances, problem[0], INF, cov=problem[1], weights=problem[2]))
    needed = 2.576**2 * 0.999 / (0.001 * 0.01**2)  # draws, for 1% at 99%
    peer = seconds(partial(plain_draws, rng, 5000, *problem), 5000 / needed)
    yield compare(
        "1,000 names on ten factors: the 99.9% tail to 1%", ours, "plain draws, timed from 5,000", peer, 10, 1
    )
