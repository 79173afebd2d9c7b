"""One value of each public function that has no claim in the accuracy suite, with its truth.

The input is so small that nothing needs the compiler. Run as a module, this prints each function's result.
"""

import json
import sys
from math import atan, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from mpmath import mp

from normdist import multivariate, quadratic, sampling, stats
from normdist.pricing import roots
from tests.accuracy import oracle


class Check(NamedTuple):
    call: object
    truth: object  # a number or a list of them, or else a function that gives those
    error: float = 1e-12  # relative


RHO = 0.5
PAIR, FOUR = (RHO + (1 - RHO) * np.eye(size) for size in (2, 4))  # their orthants are 1/3 and 1/5
X = [0.3, -1.2]
QUADRANT_MEAN = 3 * (1 + RHO) / sqrt(8 * pi)
HALF_NORMAL_MEAN = sqrt(2 / pi)
DRAWS, FOUR_STANDARD_ERRORS = 400, 0.16  # of the mean size of so many draws
MODULUS, MULTIPLIER = 2**32 - 5, 279470273


def _cdf2():
    return oracle.cdf2(*X, RHO)


def _sf2():
    return oracle.cdf2(-X[0], -X[1], RHO)


def _pdf2():
    return oracle.pdf2(*X, RHO)


def _box2():
    return oracle.box2((-2, -2), X, RHO)


def _by_limits_and_rho(gradient):
    return [*gradient.upper, 2 * gradient.cov[0, 1]]


def _of_observed_and_censored():
    """The log density of the first value, plus the log probability of the second given that."""
    return mp.log(mp.npdf(X[0])) + oracle.logcdf((X[1] - RHO * X[0]) / sqrt(1 - RHO**2))


def _mean_size(sampler, *arguments, **options):
    return lambda: abs(sampler(np.random.default_rng(0), DRAWS, *arguments, **options)).mean()


def _cube_root(solver):
    return Check(lambda: solver(lambda x: x**3 - 2, 1, 2).root, 2 ** (1 / 3), 2e-12)


# After a comma, a name says which use of the function it is.
CHECKS = {
    "multivariate.pdf": Check(lambda: multivariate.pdf(X, cov=PAIR), _pdf2),
    "multivariate.logpdf": Check(lambda: multivariate.logpdf(X, cov=PAIR), lambda: mp.log(_pdf2())),
    "multivariate.cdf": Check(lambda: multivariate.cdf(X, cov=PAIR), _cdf2),
    "multivariate.cdf, points": Check(lambda: multivariate.cdf(0, cov=FOUR, points=640), 1 / 5, 2e-3),
    "multivariate.cdf, df": Check(lambda: multivariate.cdf(-3, df=1), atan(1 / 3) / pi, 1e-9),
    "multivariate.cdf, noncentrality": Check(
        lambda: multivariate.cdf(0, df=4, noncentrality=3), lambda: oracle.cdf(-3), 1e-9
    ),
    "multivariate.logcdf": Check(lambda: multivariate.logcdf(X, cov=PAIR), lambda: mp.log(_cdf2())),
    "multivariate.sf": Check(lambda: multivariate.sf(X, cov=PAIR), _sf2),
    "multivariate.logsf": Check(lambda: multivariate.logsf(X, cov=PAIR), lambda: mp.log(_sf2())),
    "multivariate.between": Check(lambda: multivariate.between(-2, X, cov=PAIR), _box2),
    "multivariate.logbetween": Check(lambda: multivariate.logbetween(0, inf, cov=FOUR), log(1 / 5), 1e-10),
    "multivariate.logbetween, observed": Check(
        lambda: multivariate.logbetween([X[0], -inf], X, cov=PAIR, density=True), _of_observed_and_censored
    ),
    "multivariate.outside": Check(lambda: multivariate.outside(-2, X, cov=PAIR), lambda: 1 - _box2()),
    "multivariate.estimate": Check(lambda: multivariate.estimate(0, inf, cov=PAIR)[:2], [1 / 3, log(1 / 3)]),
    "multivariate.critical_value": Check(
        lambda: multivariate.critical_value(0.19, np.eye(2)), lambda: oracle.ppf(0.9), 1e-9
    ),
    "multivariate.gradient": Check(
        lambda: _by_limits_and_rho(multivariate.gradient(-inf, X, cov=PAIR)),
        lambda: oracle.gradient2(*X, RHO),
    ),
    "multivariate.log_gradient": Check(
        lambda: _by_limits_and_rho(multivariate.log_gradient(-inf, X, cov=PAIR)),
        lambda: [derivative / _cdf2() for derivative in oracle.gradient2(*X, RHO)],
    ),
    "multivariate.moments": Check(
        lambda: multivariate.moments(0, inf, cov=PAIR, rtol=1e-2).mean, [QUADRANT_MEAN] * 2, 1e-2
    ),
    "multivariate.moments, observed": Check(
        lambda: multivariate.moments([2, -inf], [2, inf], cov=PAIR).mean, [2, 2 * RHO]
    ),
    "multivariate.exceedances": Check(
        lambda: multivariate.exceedances(-inf, 0, cov=FOUR).pmf([0, 1, 2, 3, 4]), [1 / 5] * 5, 1e-9
    ),
    "multivariate.Exceedances": Check(lambda: multivariate.exceedances(0, inf, weights=3).excess(1), 1, 1e-9),
    "multivariate.FactorModel": Check(
        lambda: multivariate.cdf(0, cov=multivariate.FactorModel([1] * 5, 1)), 1 / 6, 1e-9
    ),
    "quadratic.Form": Check(lambda: quadratic.Form(cov=[2, 2]).sf(400), lambda: mp.exp(-100)),
    "quadratic.chi_squares": Check(lambda: quadratic.chi_squares([1, -3], 2).cdf(0), 0.75),
    "pricing.roots.bisection": _cube_root(roots.bisection),
    "pricing.roots.brent": _cube_root(roots.brent),
    "pricing.roots.secant": _cube_root(roots.secant),
    "sampling.Lehmer": Check(lambda: sampling.Lehmer(1).random(), MULTIPLIER / MODULUS),
    **{
        f"sampling.{name}": Check(_mean_size(getattr(sampling, name)), HALF_NORMAL_MEAN, FOUR_STANDARD_ERRORS)
        for name in ("box_muller", "inversion", "polar", "rejection")
    },
    "sampling.truncated": Check(
        _mean_size(sampling.truncated, 9, inf), lambda: mp.npdf(9) / oracle.cdf(-9), 3e-3
    ),
    "sampling.truncated_multivariate": Check(
        _mean_size(sampling.truncated_multivariate, 0, inf, cov=PAIR), QUADRANT_MEAN, 0.11
    ),
    "stats.norm": Check(lambda: stats.norm(1, 2).sf(21), lambda: oracle.cdf(-10)),
    "stats.truncnorm": Check(
        lambda: stats.truncnorm.cdf(9.5, 9, 11), lambda: oracle.between(9, 9.5) / oracle.between(9, 11)
    ),
    "stats.multivariate_normal": Check(lambda: stats.multivariate_normal(cov=PAIR).cdf(X), _cdf2),
}

if __name__ == "__main__":
    results = {name: np.ravel(check.call()).tolist() for name, check in CHECKS.items()}
    print(json.dumps([results, "numba" in sys.modules]))
