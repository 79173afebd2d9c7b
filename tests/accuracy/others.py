"""The bounds of the published methods, of the other prices, and of what needs NumPy."""

import itertools
import math
from functools import partial

from mpmath import mp, mpf

from normdist import bivariate, inverse, multivariate, pricing, trivariate, truncated, univariate
from tests.accuracy import draws, oracle, prices
from tests.accuracy.claim import Claim
from tests.accuracy.claims import CLAIMS, mixed
from tests.accuracy.oracle import absolute, relative
from tests.accuracy.quadratic_forms import QUADRATIC
from tests.support.paths import by_position

OPTION = "spot strike expiry rate vol dividend"


def line(rng):
    return (rng.uniform(-10, 10),)


def plane(rng):
    """Where the published rules are worst: near the diagonals, and with correlations next to ±1."""
    x, rho = (
        rng.gauss(0, 1.5),
        rng.choice((rng.uniform(-1, 1), draws.sign(rng) * (1 - draws.power(rng, -4, 0)))),
    )
    return x, rng.choice((rng.gauss(0, 1.5), math.copysign(1, rho) * x + rng.gauss(0, 0.2))), rho


def moderate_probability(rng):
    return (rng.choice((rng.random(), draws.power(rng, -11, 0))),)


def guess_and_probability(rng):
    x = rng.uniform(-30, 0)
    return x + rng.gauss(0, 0.01), float(oracle.cdf(x))


def halley_step(guess, p):
    newton = (oracle.cdf(guess) - p) / mp.npdf(guess)
    return guess - newton / (1 + guess * newton / 2)


def _published(function, truth, draw, bound, count, stored=0, metric=absolute):
    name = f"published: {function.__module__.removeprefix('normdist.')}.{function.__name__}"
    return Claim(name, function, truth, draw, ((metric, bound),), count, stored)


PUBLISHED = [
    _published(univariate.abramowitz_stegun, oracle.cdf, line, 7.5e-8, 500),
    _published(univariate.abramowitz_stegun_fixed, oracle.cdf, line, 7.5e-8, 500),
    _published(univariate.zelen_erf, oracle.cdf, line, 2.4e-4, 500),
    _published(univariate.hart, oracle.cdf, line, 4e-16, 500),
    _published(inverse.moro, oracle.ppf, moderate_probability, 3.1e-9, 200),
    _published(inverse.halley, halley_step, guess_and_probability, 2e-15, 200, metric=mixed),
    _published(bivariate.drezner, oracle.cdf2, plane, 2e-6, 30, 300),
    _published(bivariate.dw1, oracle.cdf2, plane, 0.05, 30, 300),
    _published(bivariate.dw2, oracle.cdf2, plane, 1e-6, 30, 300),
    _published(bivariate.genz, oracle.cdf2, plane, 2e-15, 30, 300),
    _published(trivariate.genz, oracle.cdf3, draws.triple, 1e-14, 2, 20),
]


def market(rng):
    """Spot, strike, expiry, rate, volatility and yield, as they are traded."""
    rate, vol, dividend = rng.uniform(0, 0.15), draws.power(rng, -1.3, -0.22), rng.uniform(0, 0.1)
    return rng.uniform(70, 130), 100.0, draws.power(rng, -1, 1), rate, vol, dividend


def quote(rng):
    """The price, forward, strike and expiry of a call that is out of the money, and its volatility."""
    while True:
        forward, strike, expiry, vol = draws.black_terms(rng)
        forward, strike = sorted((forward, strike))
        if 1e-300 < (price := float(oracle.black("call", forward, strike, expiry, vol))) < 0.9999 * forward:
            return price, forward, strike, expiry, vol


def barrier_terms(rng):
    spot, strike, expiry, rate, vol, dividend = market(rng)
    return (
        spot,
        strike,
        spot * rng.uniform(1.01, 1.5),
        expiry * rng.uniform(0.1, 1),
        expiry,
        rate,
        vol,
        dividend,
    )


def pair_of_assets(rng):
    (first, strike, expiry, rate, vol, dividend), other = market(rng), market(rng)
    return (
        (first, other[0]),
        (vol, other[4]),
        rng.uniform(-0.98, 0.98),
        (dividend, other[5]),
        strike,
        expiry,
        rate,
    )


def over_amounts(price, amounts):
    """A price as a fraction of the spots and the strike, which its bound is stated in."""
    return lambda *point: price(*point) / amounts(*point)


def geometric_call(spot, strike, expiry, rate, vol, dividend):
    """On four even fixings."""
    times = [mpf(expiry) * k / 4 for k in range(1, 5)]
    variance = mpf(vol) ** 2 * sum(itertools.starmap(min, itertools.product(times, times))) / 16
    forward = spot * mp.exp((mpf(rate) - dividend - mpf(vol) ** 2 / 2) * sum(times) / 4 + variance / 2)
    return mp.exp(-rate * times[-1]) * prices.european("call", forward, strike, 1, 0, mp.sqrt(variance))


def arithmetic_call(spot, strike, expiry, rate, vol, dividend):
    """On two even fixings. Given the first, it is half a plain option on the second."""
    half = mpf(expiry) / 2

    def value(z):
        first = spot * mp.exp((mpf(rate) - dividend - mpf(vol) ** 2 / 2) * half + vol * mp.sqrt(half) * z)
        return mp.npdf(z) * prices.european("call", first, 2 * strike - first, half, rate, vol, dividend) / 2

    return mp.exp(-rate * half) * oracle.integral(value, [-12, 0, 10, 20, 40], 1e-12)


def asian(function, fixings, **options):
    def price(spot, strike, expiry, rate, vol, dividend):
        times = [expiry * k / fixings for k in range(1, fixings + 1)]
        return function(
            "call", spot=spot, strike=strike, fixings=times, rate=rate, vol=vol, dividend=dividend, **options
        )

    return price


def standard_errors(got, truth):
    return absolute(got.price, truth, got.standard_error + 1e-12 * got.price)


def gap_from_tree(got, truth):
    """Relative, where the price is at least 1e-4 of the strike."""
    return relative(got, truth) if truth >= 0.01 else 0.0


def two_values(rng):
    """The limits, and a sample that has the moments of some normal truncated to them."""
    lower = rng.gauss(0, 1)
    upper = rng.choice((lower + draws.power(rng, 0, 1), math.inf))
    normal = oracle.Truncated(lower, upper, rng.gauss(0.5, 0.5), draws.power(rng, -0.3, 0.3))
    mean, deviation = normal.mean(), mp.sqrt(normal.var())
    return lower, upper, float(mean - deviation), float(mean + deviation)


def of_moments(got, point):
    """The estimate's mean and variance, beside the sample's deviation and variance."""
    sample, found = point[2:], oracle.Truncated(*point[:2], *got)
    mean, deviation = mp.fsum(sample) / 2, (mpf(sample[1]) - sample[0]) / 2
    return float(max(abs(found.mean() - mean) / deviation, abs(found.var() / deviation**2 - 1)))


def _american(kind, *known):
    function, tree = (
        by_position(pricing.bjerksund_stensland, OPTION, kind),
        partial(prices.american_tree, kind, steps=4000),
    )
    return Claim(
        f"bjerksund_stensland, {kind}", function, tree, market, ((gap_from_tree, 0.03),), 30, 100, known
    )


def _beside_amounts(name, function, truth, amounts, draw, bound):
    function, truth = over_amounts(function, amounts), over_amounts(truth, amounts)
    return Claim(f"{name}, over the amounts", function, truth, draw, ((absolute, bound),), 2, 20)


BUILT = [
    Claim(
        "black_scholes",
        by_position(pricing.black_scholes, OPTION, "put"),
        partial(prices.european, "put"),
        draws.option,
        ((relative, 1e-12),),
        300,
    ),
    Claim(
        "implied_vol",
        by_position(pricing.implied_vol, "price forward strike expiry", "call"),
        lambda *p: p[-1],
        quote,
        ((relative, 1e-11),),
        300,
    ),
    _beside_amounts(
        "partial_barrier",
        by_position(
            pricing.partial_barrier,
            "spot strike barrier window expiry rate vol dividend",
            "call",
            "up-and-out",
        ),
        partial(prices.partial_barrier, "call", "up-and-out"),
        lambda spot, strike, *_: spot + strike,
        barrier_terms,
        1e-13,
    ),
    _beside_amounts(
        "rainbow",
        by_position(pricing.rainbow, "spots vols corr dividends strike expiry rate", "call", "min"),
        partial(prices.two_assets, "call", "min"),
        lambda *point: point[0][0] + point[0][1] + point[4],
        pair_of_assets,
        1e-14,
    ),
    _american("call"),
    _american("put", (127.0, 100.0, 4.0, 0.025, 0.06, 0.0)),
    Claim(
        "geometric_asian",
        asian(pricing.geometric_asian, 4),
        geometric_call,
        market,
        ((relative, 1e-12),),
        100,
        takes_arrays=False,
    ),
    Claim(
        "truncated.fit",
        lambda lower, upper, *sample: truncated.fit(sample, lower, upper),
        lambda *point: list(point),
        two_values,
        ((of_moments, 1e-11),),
        20,
        takes_arrays=False,
    ),
]


def on_factors(size, factors):
    """Upper limits, and each variable's loadings."""

    def draw(rng):
        angles = [
            rng.uniform(0, 2 * math.pi) if factors == 2 else rng.choice((0, math.pi)) for _ in range(size)
        ]
        sizes = [rng.uniform(0.3, 0.75) for _ in angles]
        loadings = tuple((r * math.cos(a), r * math.sin(a))[:factors] for r, a in zip(sizes, angles))
        return tuple(round(rng.uniform(-2, 2), 2) for _ in angles), tuple(
            tuple(round(x, 2) for x in row) for row in loadings
        )

    return draw


def over_factors(upper, loadings):
    """The probability, by the trapezoid rule over the factors."""
    with mp.workdps(20):
        deviations = [mp.sqrt(1 - mp.fsum(mpf(x) ** 2 for x in row)) for row in loadings]
        nodes = [(mpf(k) / 4, mp.npdf(mpf(k) / 4) / 4) for k in range(-40, 41)]
        return mp.fsum(
            mp.fprod(w for _, w in point)
            * mp.fprod(
                mp.ncdf((x - mp.fdot(row, [z for z, _ in point])) / s)
                for x, row, s in zip(upper, loadings, deviations)
            )
            for point in itertools.product(nodes, repeat=len(loadings[0]))
        )


def by_matrix(upper, loadings):
    cov = [
        [1 if a is b else sum(x * y for x, y in zip(a[1], b[1])) for b in rows]
        for rows in [list(enumerate(loadings))]
        for a in rows
    ]
    return multivariate.cdf(upper, cov=cov)


def by_model(upper, loadings):
    return multivariate.cdf(
        upper, cov=multivariate.FactorModel(loadings, [1 - sum(x * x for x in row) for row in loadings])
    )


def _many(name, function, size, factors, bound):
    draw, bounds = on_factors(size, factors), ((relative, bound),)
    return Claim(
        f"multivariate: cdf by mpmath, {name}",
        function,
        over_factors,
        draw,
        bounds,
        1,
        6,
        takes_arrays=False,
    )


WITH_NUMPY = [
    Claim(
        "arithmetic_asian",
        asian(pricing.arithmetic_asian, 2, paths=20_000, rng=1),
        arithmetic_call,
        market,
        ((standard_errors, 5),),
        1,
        10,
        takes_arrays=False,
    ),
    _many("five variables", by_matrix, 5, 2, 1e-9),
    _many("one factor", by_matrix, 8, 1, 1e-10),
    _many("a model of two factors", by_model, 8, 2, 1e-9),
    _many("a lattice, to ten times rtol", by_matrix, 8, 2, 1e-3),
    *QUADRATIC,
]
EVERY_CLAIM = CLAIMS | {claim.name: claim for claim in (*PUBLISHED, *BUILT, *WITH_NUMPY)}
