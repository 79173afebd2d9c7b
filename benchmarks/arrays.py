"""Arrays beside their peers."""

import os
from functools import partial

import numpy as np
from scipy import special

import normdist as norm
from benchmarks.inputs import BOOK, CHAIN, RHO, RNG, SIZE, TRIPLES, WIDTHS, P, X, Y, first
from benchmarks.peers import SCIPY_KERNEL, numpy_black, scipy_cdf3
from benchmarks.timing import compare, per_call, seconds, target
from normdist import bivariate, pricing, trivariate

KERNEL, BY_NUMPY = "SciPy's compiled kernel", "NumPy with `ndtr`"


def on(function, *columns):
    return seconds(lambda: function(*columns), max(map(np.size, columns)))


def our_black(forward, strike, expiry, vol):
    return pricing.black("call", forward=forward, strike=strike, expiry=expiry, vol=vol)


def with_threads(count, measure):
    def threaded():
        os.environ["NORMDIST_NUM_THREADS"] = str(count)
        try:
            return measure()
        finally:
            os.environ["NORMDIST_NUM_THREADS"] = "1"

    return threaded


def arrays():
    """A million elements, per element"""
    yield compare("`cdf`", on(norm.cdf, X), "`ndtr`", on(special.ndtr, X), target(4, 2))
    peer = on(lambda x: special.ndtr((x - 0.5) / 1.5), X)
    yield compare("`cdf`, with `loc` and `scale`", on(norm.cdf, X, 0.5, 1.5), "`ndtr`", peer)
    log_ndtr, logs = on(special.log_ndtr, X), np.log(P)
    yield compare("`logcdf`", on(norm.logcdf, X), "`log_ndtr`", log_ndtr, target(3, 2))
    yield compare("`logbetween`", on(norm.logbetween, X, X + WIDTHS[0]), "`log_ndtr`", log_ndtr, target(0.8))
    yield compare("`ppf`", on(norm.ppf, P), "`ndtri`", on(special.ndtri, P), target(2.5, 1.5))
    yield compare("`ilogcdf`", on(norm.ilogcdf, logs), "`ndtri_exp`", on(special.ndtri_exp, logs), target(2))

    kernel, count = on(SCIPY_KERNEL, -X, -Y, RHO), SIZE // 5
    yield compare("`bivariate.cdf`", on(bivariate.cdf, X, Y, RHO), KERNEL, kernel, target(3, 1.8), 7)
    lower = np.array([X, Y])
    ours = seconds(partial(bivariate.between, *first(count, lower, lower + WIDTHS[:2], RHO)), count)
    yield compare("`bivariate.between`", ours, KERNEL, kernel, target(0.3), 7)
    ours, peer = on(trivariate.cdf, *first(count, *TRIPLES)), per_call(scipy_cdf3, *first(200, *TRIPLES))
    yield compare("`trivariate.cdf`", ours, "`multivariate_normal.cdf`", peer, 500, 3)
    lower = np.array(TRIPLES[:3])
    boxes = seconds(partial(trivariate.between, *first(20_000, lower, lower + WIDTHS, *TRIPLES[3:])), 20_000)
    yield compare("`trivariate.between`", boxes, "our `trivariate.cdf`", ours, 1 / 15, 5)
    yield compare(
        "`trivariate.gradient`",
        on(trivariate.gradient, *first(count, *TRIPLES)),
        "our `trivariate.cdf`",
        ours,
        None,
        5,
    )

    one_price, smile = on(numpy_black, *BOOK), (100.0, CHAIN[1], 1.0, CHAIN[3])
    yield compare("`black`", on(our_black, *BOOK), BY_NUMPY, one_price, target(2, 1.2))
    yield compare(
        "`black`, one forward and expiry", on(our_black, *smile), BY_NUMPY, on(numpy_black, *smile), target(2)
    )
    terms = dict(zip(("forward", "strike", "expiry"), BOOK), price=our_black(*BOOK))
    ours = seconds(partial(pricing.implied_vol, "call", **terms), SIZE)
    yield compare("`implied_vol`", ours, "one price by NumPy", one_price, target(0.3), 7)


def tails():
    """A million elements in the tails (limits −37 to −5, probabilities 1e-300 to 1e-7), per element"""
    (x, y), p = RNG.uniform(-37, -5, (2, SIZE)), 10 ** RNG.uniform(-300, -7, SIZE)
    yield compare("`cdf`", on(norm.cdf, x), "`ndtr`", on(special.ndtr, x))
    yield compare("`logcdf`", on(norm.logcdf, x), "`log_ndtr`", on(special.log_ndtr, x))
    yield compare("`ppf`", on(norm.ppf, p), "`ndtri`", on(special.ndtri, p))
    peer = on(SCIPY_KERNEL, -x, -y, RHO)
    yield compare("`bivariate.cdf`", on(bivariate.cdf, x, y, RHO), KERNEL, peer, rounds=5)


def sizes():
    """Other sizes, and threads, per element"""

    def repeated(function, *columns):
        return seconds(lambda: [function(*columns) for _ in range(200)], 200 * len(columns[0]))

    for size in 10, 1000:
        x, y, rho = first(size, X, Y, RHO)
        yield compare(f"`cdf` of {size:,}", repeated(norm.cdf, x), "`ndtr`", repeated(special.ndtr, x))
        ours, peer = repeated(bivariate.cdf, x, y, rho), repeated(SCIPY_KERNEL, -x, -y, rho)
        yield compare(f"`bivariate.cdf` of {size:,}", ours, KERNEL, peer)
    ours = repeated(lambda x: norm.cdf(x, 0.5, 1.5), X[:10])
    peer = repeated(lambda x: special.ndtr((x - 0.5) / 1.5), X[:10])
    yield compare("`cdf` of 10, with `loc` and `scale`", ours, "`ndtr`", peer, 0.7)
    joint = on(bivariate.cdf, X, Y, RHO)
    yield compare("`bivariate.cdf`, two threads", with_threads(2, joint), "itself on one", joint, 1.7)
    x, y, rho = (np.tile(column, 10) for column in (X, Y, RHO))
    yield compare("`cdf` of 1e7", on(norm.cdf, x), "itself on 1e6", on(norm.cdf, X))
    ours, peer = on(bivariate.cdf, x, y, rho), on(bivariate.cdf, X, Y, RHO)
    yield compare("`bivariate.cdf` of 1e7", ours, "itself on 1e6", peer, rounds=5)
