"""Quadratic forms, beside the `gx2` package and R's `CompQuadForm`."""

import tracemalloc

import gx2
import numpy as np

from benchmarks.peers import in_r
from benchmarks.timing import Row, compare, seconds
from normdist import quadratic

DAVIES = """
library(CompQuadForm)
weights <- c(%s)
time <- system.time(for (x in seq(20, 60, length = 2000)) davies(x, weights, acc = 1e-9, lim = 1e6))
cat(time[["elapsed"]] / 2000)
"""


def quadratic_forms():
    """Quadratic forms of 50 weights, for each tail probability"""
    rows, ones = np.random.default_rng(0).uniform(0, 1, (100_000, 50)) ** 2, np.ones(50)
    weights, x = rows[0], np.linspace(20, 60, 2000)
    ours = seconds(lambda: [quadratic.chi_squares(weights).sf(each) for each in x[::100]], 20)
    peer = seconds(
        lambda: [gx2.cdf(each, weights, ones, 0 * ones, 0, 0, side="upper") for each in x[::100]], 20
    )
    yield compare("One call, with making the form", ours, "`gx2`", peer, 10, 3)
    many = seconds(lambda: quadratic.chi_squares(weights).sf(x), len(x))
    yield compare("2,000 points", many, "0.1 ms", lambda: 1e-4, 1, 3)
    if found := in_r(DAVIES % ", ".join(map(repr, weights.tolist()))):
        yield compare("2,000 points", many, "R's `davies`, to an absolute 1e-9", lambda: found[0], None, 3)
    tracemalloc.start()
    scan = seconds(lambda: quadratic.chi_squares(rows).sf(40), len(rows))()
    memory = tracemalloc.get_traced_memory()[1] / rows.nbytes
    tracemalloc.stop()
    yield Row(f"100,000 rows, in {memory:.1f} times their memory", "0.1 ms", scan, 1e-4, 1e-4 / scan, 1)
