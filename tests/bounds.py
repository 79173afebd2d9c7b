"""Every promised error bound, as the tests and `make accuracy` check it."""

import functools
import random
from collections.abc import Callable
from dataclasses import dataclass

from mpmath import mp, mpf

from normdist import bivariate, inverse, pricing, trivariate, univariate
from tests import draws, oracle
from tests.oracle import absolute, relative, ulps
from tests.paths import by_position


def mixed(got, truth):
    """Relative, or absolute between −1 and 1."""
    return absolute(got, truth, max(1, abs(truth)))


def tiny_or_relative(got, truth):
    """For limits that the oracle takes at a small distance, where a true 0 comes out as 1e-22."""
    return absolute(got, truth, max(1e-8, abs(truth)))


@dataclass(frozen=True)
class Claim:
    name: str
    function: Callable
    truth: Callable
    draw: Callable
    bounds: tuple  # of (metric, bound)
    count: int  # points in the quick tests, and in each round of the sweep
    stored: int = 0  # where mpmath is slow, the quick tests read this many from tests/stored instead

    def points(self, count, seed):
        rng = random.Random(f"{self.name} {seed}")
        return [self.draw(rng) for _ in range(count)]

    def worst(self, run, points, truths=None):
        """(metric, bound, worst error, its input) for each bound."""
        results = run(self.function, points)
        truths = truths or [_remembered(self.truth, point) for point in points]
        for metric, bound in self.bounds:
            errors = []
            for point, result, truth in zip(points, results, truths, strict=True):
                pairs = zip(result, truth, strict=True) if isinstance(truth, tuple) else [(result, truth)]
                errors.append((max(metric(got, true) for got, true in pairs), point))
            yield metric.__name__, bound, *max(errors)

    def check(self, run, points, truths=None):
        for metric, bound, error, point in self.worst(run, points, truths):
            assert error <= bound, f"{self.name}: {metric} error {error:.3g} at {point}"


@functools.cache
def _remembered(truth, point):
    return truth(*point)


def placed(truth):
    return lambda x, loc, scale: truth((mpf(x) - loc) / scale)


def mirrored(truth, count=1):
    return lambda *point: truth(*(-x for x in point[:count]), *point[count:])


def logged(truth):
    return lambda *point: mp.log(truth(*point))


def negated(truth):
    return lambda *point: -truth(*point)


def black(kind):
    function = by_position(pricing.black, "forward strike expiry vol", kind)
    return function, functools.partial(oracle.black, kind), draws.black_terms


u, i, b, t, o, d = univariate, inverse, bivariate, trivariate, oracle, draws
BIVARIATE = (relative, 1e-14), (absolute, 5e-16)
SLOPES = ((relative, 1e-12),)
TRIVARIATE = (relative, 2e-12), (absolute, 2e-15)

CLAIMS = {
    row[0]: Claim(*row)
    for row in [
        ("pdf", u.pdf, mp.npdf, d.point, ((ulps, 3),), 2000),
        ("pdf, placed", u.pdf, lambda *p: placed(mp.npdf)(*p) / p[2], d.placed_point, ((ulps, 3),), 1000),
        ("logpdf", u.logpdf, logged(mp.npdf), d.far_point, ((ulps, 2),), 1000),
        ("cdf", u.cdf, o.cdf, d.point, ((ulps, 3),), 4000),
        ("cdf, placed", u.cdf, placed(o.cdf), d.placed_point, ((ulps, 3),), 1000),
        ("sf", u.sf, mirrored(o.cdf), d.point, ((ulps, 3),), 500),
        ("sf, placed", u.sf, placed(mirrored(o.cdf)), d.placed_point, ((ulps, 3),), 300),
        ("logcdf", u.logcdf, o.logcdf, d.far_point, ((ulps, 4),), 3000),
        ("logcdf, placed", u.logcdf, placed(o.logcdf), d.placed_point, ((ulps, 4),), 1000),
        ("logsf", u.logsf, mirrored(o.logcdf), d.far_point, ((ulps, 4),), 500),
        ("logsf, placed", u.logsf, placed(mirrored(o.logcdf)), d.placed_point, ((ulps, 4),), 300),
        ("between", u.between, o.between, d.interval, ((relative, 1e-14),), 2000),
        ("logbetween", u.logbetween, o.logbetween, d.interval, ((relative, 1e-14),), 2000),
        ("ppf", i.ppf, o.ppf, d.probability, ((ulps, 2),), 1500),
        ("isf", i.isf, negated(o.ppf), d.probability, ((ulps, 2),), 200),
        ("ilogcdf", i.ilogcdf, o.ilogcdf, d.log_probability, ((relative, 2e-15),), 500),
        ("moro_halley", i.moro_halley, o.ppf, d.probability, ((ulps, 4),), 500),
        ("bivariate.pdf", b.pdf, o.pdf2, d.pair, ((relative, 1e-14),), 500),
        ("bivariate.logpdf", b.logpdf, logged(o.pdf2), d.far_pair, ((mixed, 1e-14),), 500),
        ("bivariate.cdf", b.cdf, o.cdf2, d.pair, BIVARIATE, 300),
        ("bivariate.sf", b.sf, mirrored(o.cdf2, 2), d.pair, BIVARIATE, 20),
        ("bivariate.logcdf", b.logcdf, o.logcdf2, d.far_pair, ((relative, 2e-14),), 150),
        ("bivariate.between", b.between, o.box2, d.rectangle, ((relative, 1e-10),), 40),
        ("bivariate.gradient", b.gradient, o.gradient2, d.pair, ((relative, 1e-12),), 500),
        ("trivariate.pdf", t.pdf, o.pdf3, d.triple, ((relative, 1e-14),), 200),
        ("trivariate.logpdf", t.logpdf, logged(o.pdf3), d.nearly_singular_triple, ((mixed, 1e-14),), 200),
        ("trivariate.cdf", t.cdf, o.cdf3, d.triple, TRIVARIATE, 12, 400),
        ("trivariate.cdf, nearly singular", t.cdf, o.cdf3, d.nearly_singular_triple, TRIVARIATE, 8, 200),
        ("trivariate.sf", t.sf, mirrored(o.cdf3, 3), d.triple, TRIVARIATE, 3, 40),
        ("trivariate.logcdf", t.logcdf, logged(o.cdf3), d.far_triple, ((mixed, 1e-12),), 6, 120),
        ("trivariate.between", t.between, o.box3, d.box, ((relative, 1e-10),), 2, 50),
        ("trivariate.gradient", t.gradient, o.gradient3, d.triple, SLOPES, 15, 200),
        (
            "trivariate.gradient, nearly singular",
            t.gradient,
            o.gradient3,
            d.nearly_singular_triple,
            SLOPES,
            15,
            200,
        ),
        (
            "trivariate.gradient, round numbers",
            lambda *point: t.gradient(*point)[:3],
            o.from_inside(lambda *point: o.gradient3(*point)[:3]),
            d.round_triple,
            ((tiny_or_relative, 1e-12),),
            15,
            300,
        ),
        ("black, call", *black("call"), ((relative, 1e-12),), 1000),
        ("black, put", *black("put"), ((relative, 1e-12),), 1000),
    ]
}
