"""Many dimensions, beside `scipy.stats.multivariate_normal.cdf` at its defaults."""

import warnings
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.arrays import with_threads
from benchmarks.costs import peak_memory
from benchmarks.inputs import RNG, two_factors
from benchmarks.timing import Cells, compare, duration, seconds
from normdist import multivariate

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
    for size, count, target in (4, 40_000, 200), (5, 2000, 20), (6, 400, 3):
        limits, matrices = RNG.normal(0, 1.5, (count, size)), two_factors(count, size)
        ours, peer = all_at_once(limits, matrices), scipy_on(limits[:100], matrices[:100])
        yield compare(f"{size} dimensions, many rows", ours, PEER, peer, target, 5)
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
    loadings, links = RNG.uniform(0.4, 0.95, 20), np.cumsum(np.log(RNG.uniform(0.4, 0.95, 20)))
    one_factor = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    for label, matrix, target in (
        ("one factor", one_factor, 300),
        ("a chain", np.exp(-abs(links - links[:, None])), 100),
    ):
        problems = near(2, 1, 20), matrix[None]
        yield compare(
            f"20 dimensions, limits near 2, {label}",
            all_at_once(*problems),
            PEER,
            scipy_on(*problems),
            target,
            1,
        )
    alone = all_at_once(near(2, 1, 50), two_factors(1, 50))
    yield compare(
        "50 dimensions, one call, two threads", with_threads(2, alone), "itself on one", alone, None, 3
    )


def large():
    """Large problems with two factors, at the default `rtol`"""
    yield Cells("Problem", "Time", "Error stated", is_header=True)
    for size, limit in (100, -2), (100, 3), (1000, -2), (1000, 3.5):
        limits, matrix = near(limit, 1, size)[0], two_factors(1, size)[0]
        with warnings.catch_warnings(action="ignore"):
            found = []
            time = seconds(
                lambda x=limits, cov=matrix, found=found: found.append(
                    multivariate.estimate(-np.inf, x, cov=cov)
                )
            )()
        yield Cells(
            f"{size:,} dimensions, limits near {limit}".replace("-", "−"),
            duration(time),
            f"{found[0].error:.0e}",
        )


def rows():
    """Rows of four variables, each with its own matrix"""
    yield Cells("Rows", "Time for each", "Peak memory beyond the output", is_header=True)
    for count in 10**4, 10**5:
        call = partial(multivariate.cdf, RNG.normal(0, 1.5, (count, 4)), cov=two_factors(count, 4))
        peak = peak_memory(call) - 8 * count
        yield Cells(f"{count:,}", duration(seconds(call, count)()), f"{peak / 1e6:.1f} MB")
