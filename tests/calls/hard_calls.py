"""A call of every array function and every method of `multivariate`, on hard input and on special values."""

import inspect
import random
import zlib
from functools import partial

import numpy as np

import normdist
from normdist import bivariate, multivariate, pricing, quadratic, sampling, univariate
from normdist.multivariate import FactorModel
from tests.accuracy.claims import CLAIMS
from tests.multivariate import truth
from tests.support import catalogue

INF = np.inf
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, INF, -INF, np.nan, 5e-324, 1e-310, 1e-160, 1e160, 1e308, -1e308, -38.4]
MARKET = {"spot": 100.0, "forward": 100.0, "strike": 95.0, "barrier": 120.0, "price": 9.0, "window": 0.4}
MARKET |= {"expiry": 1.0, "rate": 0.05, "dividend": 0.03, "vol": 0.2, "discount": 0.9, "corr": 0.3}


def varied(terms, count, name):
    """Each number near its usual value, or now and then a special one."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    fraction = min(1.5 / np.hstack(list(terms.values())).size, 0.5)

    def column(usual):
        if type(usual) is tuple:
            return tuple(map(column, usual))
        near = usual * np.exp(rng.normal(0, 0.6, count) * (rng.random(count) < 0.8))
        return np.where(rng.random(count) < fraction, rng.choice(SPECIAL, count), near)

    return {label: column(usual) for label, usual in terms.items()}


def prices(count):
    def call(name, function, *words, usual=None, without=(), **fixed):
        names = [n for n in inspect.signature(function).parameters if n in MARKET.keys() - {*without, *fixed}]
        terms, kinds = varied({n: MARKET[n] for n in names} | (usual or {}), count, name), ["call", "put"]
        return f"pricing.{name}", partial(function, np.resize(kinds, count), *words, **terms, **fixed)

    on_one = "black black_scholes black_greeks black_scholes_greeks bachelier bachelier_implied_vol"
    for name in *on_one.split(), "bjerksund_stensland":
        yield call(name, getattr(pricing, name))
    yield call("implied_vol", pricing.implied_vol, without=("spot", "rate", "dividend"))
    yield call("implied_vol, on a spot", pricing.implied_vol, without=("forward", "discount"))
    yield call("geometric_asian", pricing.geometric_asian, fixings=[0.2, 0.5, 1])
    types = np.resize(["up-and-out", "up-and-in", "down-and-in"], count)
    yield call("partial_barrier", pricing.partial_barrier, types)
    for name, without in (
        ("black_greeks", ()),
        ("implied_vol", ("spot", "rate", "dividend")),
        ("bachelier_implied_vol", ()),
    ):
        yield call(
            f"{name}, on another cdf",
            getattr(pricing, name),
            without=without,
            cdf=univariate.abramowitz_stegun,
        )
    for size in 2, 3:
        assets = {"spots": (90.0, 100.0, 110.0)[:size], "vols": (0.2, 0.2, 0.3)[:size]}
        extremes, fixed = np.resize(["min", "max", "max"], count), {"corr": 0.4} if size == 3 else {}
        yield call(f"rainbow, {size}", pricing.rainbow, extremes, usual=assets, **fixed)


def boxes():
    rng, times = np.random.default_rng(1), np.arange(1.0, 8)
    two, one = (truth.factor_matrix(truth.loadings_of(rng, 7, factors, 0.8)) for factors in (2, 1))
    rows, x = np.array([[1.0, 0], [0, 1], [1, -1], [1, 1]]), rng.normal(size=7)
    rounded = truth.factor_matrix(rng.uniform(0.6, 0.9, (7, 1))).round(6)
    sectors = FactorModel([[0.3, 0.3, 0], [0.2, 0.3, 0], [0.3, 0, 0.2], [0.1, 0, 0.3]], 1)
    circle = np.cos(np.subtract.outer(*[np.linspace(0, 1, 13)] * 2))
    estimate = partial(multivariate.estimate, -INF)
    odd = [[INF, 0, 1, 1], [np.nan, 0, 0, 0], [-INF, 1, 1, 1], [1e308, 1, -0.0, 5e-324], x[:4]]
    return {
        "Plackett's identity": partial(estimate, odd, cov=two[:4, :4]),
        "a finite box": partial(multivariate.estimate, [-1, -INF, -INF, -INF], 1, cov=two[:4, :4]),
        "one small box": partial(multivariate.between, [-1, -INF, -INF, -INF], 1, cov=two[:4, :4]),
        "one small chain": partial(multivariate.cdf, 1, cov=np.minimum.outer(*[[2, 1, 4, 3]] * 2)),
        "the grid": partial(estimate, x[:4] - 30, cov=two[:4, :4]),
        "one factor": partial(estimate, [x, x - 1e3], cov=one),
        "a chain": partial(multivariate.estimate, x / 9 - 1, x / 9, cov=np.minimum.outer(times, times)),
        "the lattice": partial(estimate, [x, x - 60], cov=two, points=1000),
        "a singular matrix": partial(multivariate.estimate, -1, 1, cov=rows @ rows.T, rtol=0.1),
        "outside": partial(multivariate.outside, -INF, x[:4] + 5, cov=two[:4, :4]),
        "the union estimator": partial(
            multivariate.outside, -INF, [[3], [35], [4]], cov=circle, df=[INF, INF, 3], rtol=0.1
        ),
        "the faces": partial(multivariate.log_gradient, -INF, x[:4], cov=two[:4, :4]),
        "the adjoint": partial(multivariate.log_gradient, -2, 1, cov=two, points=100),
        "the pilot": partial(estimate, -1, cov=2 * np.eye(7) - np.eye(7, k=1) - np.eye(7, k=-1), rtol=2e-4),
        "common factors": partial(estimate, x / 9, cov=rounded, rtol=1e-4),
        "the gradient of one factor": partial(multivariate.log_gradient, -2, x + 3, cov=one),
        "Student's t": partial(estimate, [x[:5], x[:5] - 40], cov=one[:5, :5], df=[4, 50]),
        "moments": partial(multivariate.moments, [3, -INF, 0], [3 + 1e-7, 1, INF], cov=two[:3, :3], rtol=0.1),
        "moments of many": partial(multivariate.moments, x, INF, cov=two, rtol=0.1),
        "moments of one factor": partial(multivariate.moments, x, INF, cov=one),
        "moments of a chain": partial(multivariate.moments, x / 9, INF, cov=np.minimum.outer(times, times)),
        "the gradient of a chain": partial(
            multivariate.log_gradient, -1, 0, cov=np.minimum.outer(times, times)
        ),
        "draws": partial(sampling.truncated_multivariate, 1, 50, [8, 0, -INF, -9], 30, cov=rows @ rows.T),
        "densities": partial(multivariate.logpdf, odd, cov=[[two[:4, :4]], [rows @ rows.T], [-np.eye(4)]]),
        "sectors": partial(multivariate.outside, -INF, x[:4] + 2, cov=sectors),
        "the gradient of a model": partial(multivariate.log_gradient, -INF, x + 2, cov=FactorModel(x / 9, 1)),
        "nested integrals": partial(multivariate.between, x / 9, 2, cov=FactorModel(x, [0] + [1] * 6)),
        "a lattice over factors": partial(
            multivariate.log_gradient, -1, 2, cov=FactorModel(one[:, :3], 1), points=160
        ),
        "observed values": partial(
            multivariate.log_gradient, [0, 1, -INF, 0], [0, 1, 0, 1], cov=two[:4, :4], density=True
        ),
        "observed values in a model": partial(
            multivariate.logbetween, [0, 1, -INF, 0], [0, 1, 0, 1], cov=sectors, density=True
        ),
        "a steep pair": partial(estimate, [[0, 0], [9, 1e9]], cov=[[1, -1e7], [-1e7, 1 + 1e14]]),
        "exceedances": lambda: multivariate.exceedances(x[:4], 2, cov=sectors, weights=[1, 1, 2, 0]).sf(
            [0, 2]
        ),
        "the gradient of exceedances": lambda: multivariate.exceedances(
            x[:3], INF, cov=FactorModel([0.5] * 3, 1), weights=[1, 1, 2]
        ).gradient(x[:5]),
        "sampled exceedances": lambda: multivariate.exceedances(-INF, 1, cov=two, rtol=0.5).sf(3),
        "critical values": partial(multivariate.critical_value, [0, 0.05, 1], two[:2, :2]),
    }


def calls(count, seed=0):
    """By name. Those in three dimensions take fewer elements."""
    found = {}
    for name, claim in CLAIMS.items():
        points = claim.points(count // 8 if "trivariate" in name else count, seed)
        found[f"{name}, hard"] = partial(claim.function, *(np.array(column).T for column in zip(*points)))
    for name, function in catalogue.FUNCTIONS.items():
        terms = varied(catalogue.arguments(name), count // 2 if "trivariate" in name else 2 * count, name)
        found[name] = partial(function, **terms)
    for name in "cdf", "logcdf", "ppf":
        with np.errstate(over="ignore"):
            columns = np.float32([*varied({"x": 0.4, "loc": -0.3, "scale": 0.2}, 2 * count, name).values()])
        found[f"{name}, float32"] = partial(getattr(normdist, name), columns[0])
        found[f"{name}, float32 with loc and scale"] = partial(getattr(normdist, name), *columns)
    found["quadratic"] = lambda: quadratic.Form([[1, 2], [0, -1e-3]], 1, cov=[1, 2]).logsf([-30, 0.5, 1e200])
    pairs = np.array([CLAIMS["bivariate.cdf"].draw(random.Random(k)) for k in range(count)]).T
    found["bivariate.drezner, on another cdf"] = partial(bivariate.drezner, *pairs, cdf=univariate.zelen_erf)
    return found | dict(prices(count)) | {f"multivariate, {name}": call for name, call in boxes().items()}
