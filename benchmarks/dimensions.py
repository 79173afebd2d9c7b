"""Many dimensions, beside `scipy.stats.multivariate_normal.cdf` at its defaults."""

import warnings
from functools import partial
from time import perf_counter

import numpy as np
from scipy import stats

from benchmarks.arrays import with_threads
from benchmarks.costs import peak_memory
from benchmarks.inputs import RNG, two_factors
from benchmarks.peers import in_r
from benchmarks.timing import Cells, compare, duration, seconds
from normdist import multivariate, sampling
from normdist.stats import multivariate_normal

PEER = "SciPy"


def one_at_a_time(function, limits, matrices):
    return seconds(lambda: [function(x, cov=cov) for x, cov in zip(limits, matrices)], len(limits))


def scipy_on(limits, matrices):
    return one_at_a_time(stats.multivariate_normal.cdf, limits, matrices)


def all_at_once(limits, matrices, **options):
    return seconds(partial(multivariate.cdf, limits, cov=matrices, **options), len(limits))


def near(limit, count, size):
    return RNG.normal(limit, 0.3, (count, size))


def dimensions():
    """Four dimensions and more, per point"""
    for size, count, least in (4, 40_000, 200), (5, 2000, 20), (6, 400, 3):
        limits, matrices = RNG.normal(0, 1.5, (count, size)), two_factors(count, size)
        ours, peer = all_at_once(limits, matrices), scipy_on(limits[:100], matrices[:100])
        yield compare(f"{size} dimensions, many rows", ours, PEER, peer, least, 5)
        if size == 4:
            alone = one_at_a_time(multivariate.cdf, limits[:300], matrices[:300])
            yield compare("4 dimensions, one call", alone, PEER, peer, 10, 5)
            yield compare(
                "4 dimensions, many rows, two threads", with_threads(2, ours), "itself on one", ours, None, 5
            )
    problems = near(2, 4, 10), two_factors(4, 10)
    # SciPy's tolerance is an absolute 1e-5, and these probabilities are near 1.
    yield compare(
        "10 dimensions, limits near 2, `rtol=1e-5`",
        all_at_once(*problems, rtol=1e-5),
        PEER,
        scipy_on(*problems),
        5,
        3,
    )
    problems = near(-2, 12, 20), two_factors(12, 20)
    ours = all_at_once(*problems)
    yield compare("20 dimensions, limits near −2", ours, PEER, scipy_on(*problems), 5, 3)
    gradient = seconds(partial(multivariate.log_gradient, -np.inf, problems[0], cov=problems[1]), 12)
    yield compare("The same, with `log_gradient`", gradient, "our value alone", ours, None, 3)
    loadings, steps = RNG.uniform(0.4, 0.95, 20), np.cumsum(np.log(RNG.uniform(0.4, 0.95, 20)))
    one_factor = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    for label, matrix, least in (
        ("one factor", one_factor, 300),
        ("a chain", np.exp(-abs(steps - steps[:, None])), 100),
    ):
        problems = near(2, 1, 20), matrix[None]
        yield compare(
            f"20 dimensions, limits near 2, {label}",
            all_at_once(*problems),
            PEER,
            scipy_on(*problems),
            least,
            1,
        )
    alone = all_at_once(near(2, 1, 50), np.corrcoef(RNG.normal(size=(50, 100)))[None])
    yield compare(
        "50 dimensions, no structure, two threads", with_threads(2, alone), "itself on one", alone, None, 3
    )


def factor_matrix(loadings):
    return loadings @ loadings.T + np.diag(1 - (loadings**2).sum(axis=1))


def equal(size, rho):
    return factor_matrix(np.full((size, 1), rho**0.5)).round(15)


def nearly_structured():
    """Nearly structured matrices of 40 variables, beside SciPy with `maxpts=200_000`"""
    rng = np.random.default_rng(2)
    one, two = (factor_matrix(rng.uniform(*ends, (40, k))) for k, ends in ((1, (0.4, 0.9)), (2, (0.2, 0.6))))
    for label, cov, targets in (
        ("One factor, in `float32`", one.astype(np.float32).astype(float), (30, 10)),
        ("Two factors", two, (20, 2)),
        (
            "A sample correlation of two factors",
            np.corrcoef(rng.multivariate_normal([0] * 40, two, 1000).T),
            (None,) * 2,
        ),
    ):
        for limit, least in zip((2, -2), targets):
            x = np.full(40, float(limit))
            ours = seconds(partial(multivariate.cdf, x, cov=cov))
            peer = seconds(partial(stats.multivariate_normal.cdf, x, cov=cov, maxpts=200_000))
            yield compare(f"{label}, limits at {limit}".replace("-", "−"), ours, PEER, peer, least, 5)


def densities():
    """`logpdf`, per point, beside `scipy.stats.multivariate_normal`"""
    for size, count in (3, 200_000), (150, 2000):
        points, mean, cov = RNG.normal(size=(count, size)), RNG.normal(size=size), two_factors(1, size)[0]
        ours, peer = (
            seconds(partial(module.logpdf, points, mean, cov), count)
            for module in (multivariate, stats.multivariate_normal)
        )
        yield compare(f"{count:,} points of {size} variables", ours, PEER, peer, 1)
        ours, peer = (
            seconds(lambda f=frozen.logpdf, points=points[:500]: [*map(f, points)], 500)
            for frozen in (multivariate_normal(mean, cov), stats.multivariate_normal(mean, cov))
        )
        yield compare(f"Frozen, one point of {size} variables", ours, PEER, peer, 1)


def truncated_and_t():
    """Draws, moments and Student's t, with equal correlations, per call"""
    cov, mean = equal(10, 0.4), np.zeros(10)
    ours = seconds(partial(sampling.truncated_multivariate, RNG, 100_000, 1, np.inf, cov=cov))
    peer = seconds(partial(RNG.multivariate_normal, mean, cov, 100_000))
    yield compare("100,000 draws of 10 variables above 1", ours, "NumPy, untruncated", peer, 0.2, 7)
    cov = equal(10, 0.5)
    peer = seconds(lambda: np.cov(sampling.truncated_multivariate(RNG, 100_000, 1, np.inf, cov=cov).T))
    ours = seconds(partial(multivariate.moments, 1, np.inf, cov=cov))
    yield compare(
        "`moments` of 10 variables above 1", ours, "100,000 of our draws, for two digits", peer, None, 7
    )
    for size, least in (3, 3), (10, 1):
        x, cov = np.ones(size), equal(size, 0.5)
        ours = seconds(partial(multivariate.cdf, x, cov=cov, df=5))
        peer = seconds(partial(stats.multivariate_t.cdf, x, shape=cov, df=5))
        yield compare(f"`cdf` of {size} variables, `df=5`", ours, "`multivariate_t.cdf`", peer, least)


def time_and_error(label, call):
    with warnings.catch_warnings(action="ignore"):
        call()  # which may compile
        start, found = perf_counter(), call()
    return Cells(label.replace(" -", " −"), duration(perf_counter() - start), f"{found.error:.0e}")


def large():
    """Large problems with two factors, at the default `rtol`"""
    yield Cells("Problem", "Time", "Error stated", is_header=True)
    for size, limit in (100, -2), (100, 3), (1000, -2), (1000, 3.5):
        call = partial(multivariate.estimate, -np.inf, near(limit, 1, size)[0], cov=two_factors(1, size)[0])
        yield time_and_error(f"{size:,} dimensions, limits near {limit}", call)
    call = partial(multivariate.moments, -np.inf, near(0, 1, 50)[0], cov=two_factors(1, 50)[0])
    yield time_and_error("`moments`, 50 dimensions, limits near 0", call)
    chain = 0.8 ** abs(np.subtract.outer(range(50), range(50)))
    yield time_and_error(
        "The same, for a chain of 0.8 at 0", partial(multivariate.moments, -np.inf, 0, cov=chain)
    )


def rows():
    """Rows of four variables, each with its own matrix"""
    yield Cells("Rows", "Time for each", "Peak memory beyond the output", is_header=True)
    for count in 10**4, 10**5:
        call = partial(multivariate.cdf, RNG.normal(0, 1.5, (count, 4)), cov=two_factors(count, 4))
        peak = peak_memory(call) - 8 * count
        yield Cells(f"{count:,}", duration(seconds(call, count)()), f"{peak / 1e6:.1f} MB")


POWER_IN_R = """
library(mvtnorm); R <- 0.5 + diag(0.5, 4); limits <- rep(2.65, 4)
power <- function(d) 1 - pmvt(-limits, limits, delta = c(d, d / 2, 0, 0), df = 20, corr = R)
cat(system.time(sapply(seq(0.05, 5, length.out = 100), power))[["elapsed"]])
"""


def power():
    """A power curve: 100 effects in four Dunnett comparisons, with `df=20`"""
    shifts = np.outer(np.linspace(0.05, 5, 100), [1, 0.5, 0, 0])
    ours = seconds(partial(multivariate.outside, -2.65, 2.65, cov=equal(4, 0.5), df=20, noncentrality=shifts))
    if in_r(POWER_IN_R):
        peer = "a loop over R's `pmvt`, to an absolute 1e-3"
        yield compare("`outside`, to nine digits", ours, peer, lambda: in_r(POWER_IN_R)[0], 10, 5)
    else:
        yield compare("`outside`, to nine digits", ours, "a second, since R is missing", lambda: 1, None, 5)
