"""A real book is one call: words by row, implied volatilities from a spot, and greeks."""

import math
import pickle
import random

import pytest
from hypothesis import given

from normdist import pricing
from tests.accuracy import draws, oracle
from tests.pricing import markets
from tests.support.paths import by_position

MARKET = {"spot": 100, "strike": 95, "expiry": 0.5, "rate": 0.05, "vol": 0.2}
CALL, PUT = (pricing.black_scholes(kind, **MARKET) for kind in ("call", "put"))
CHOICES = ["call", "PUT", "cAll", "p", "C", "put"]


def test_every_spelling_of_one_kind():
    assert [pricing.black_scholes(kind, **MARKET) for kind in (*CHOICES, 1, -1.0)] == [CALL, PUT] * 4
    for bad in "straddle", 0, None, b"call":
        with pytest.raises(ValueError, match=f"kind must be one of 'call', 'put', .*; got {bad!r}"):
            pricing.black_scholes(bad, **MARKET)


def columns(words):
    np, pd, xr, da = map(pytest.importorskip, ("numpy", "pandas", "xarray", "dask.array"))
    array = np.array(words)
    yield from (words, tuple(words), array, array.astype(object), array.astype("S"), np.repeat(array, 2)[::2])
    yield from (
        pd.Series(words, dtype=kind)
        for kind in (None, object, "category", "string[python]", "string[pyarrow]")
    )
    yield from (pd.Index(words), xr.DataArray(array), da.from_array(array, chunks=2), np.ma.array(array))


@pytest.mark.slow
def test_columns_of_kinds():
    np = pytest.importorskip("numpy")
    for column in (
        *columns(CHOICES),
        [1, -1] * 3,
        np.int8([1, -1] * 3),
        np.array(CHOICES).reshape(2, 3).tolist(),
    ):
        prices = np.asarray(pricing.black_scholes(column, **MARKET))
        assert prices.ravel().tolist() == pytest.approx([CALL, PUT] * 3, rel=1e-13, abs=0)
    for column in columns(["put", "strangle"]):
        with pytest.raises(ValueError, match="got 'strangle'"):
            np.asarray(pricing.black_scholes(column, **MARKET))
    with pytest.raises(ValueError, match="got 2"):
        pricing.black_scholes(np.array([1, 2]), **MARKET)


@pytest.mark.slow
def test_kinds_keep_their_labels_and_a_missing_one_gives_nan():
    pd = pytest.importorskip("pandas")
    strikes = pd.Series({"b": 95, "a": 95, "c": 95})
    for dtype in object, "category", "string[python]", "string[pyarrow]":
        if dtype == "string[pyarrow]":
            pytest.importorskip("pyarrow")
        kinds = pd.Series({"a": "put", "c": None, "b": "call"}, dtype=dtype)
        prices = pricing.black_scholes(kinds, **MARKET | {"strike": strikes})
        assert prices.to_dict() == pytest.approx(
            {"a": PUT, "b": CALL, "c": math.nan}, rel=1e-13, abs=0, nan_ok=True
        )


@pytest.mark.exhaustive
def test_other_words_by_row():
    pytest.importorskip("numpy")
    types = ["down-and-out", "Down-And-In", "UP-AND-OUT", "up-and-in"]
    each = [pricing.partial_barrier("call", word, barrier=90, **MARKET) for word in types]
    assert pricing.partial_barrier("call", types, barrier=90, **MARKET).tolist() == pytest.approx(
        each, rel=1e-12, abs=0
    )
    terms = {"spots": (90, 100), "vols": (0.2, 0.3), "corr": 0.5, "strike": 100, "expiry": 1, "rate": 0}
    each = [pricing.rainbow("put", "min", **terms), pricing.rainbow("call", "max", **terms)]
    assert pricing.rainbow([-1, 1], ["Min", "max"], **terms).tolist() == pytest.approx(each, rel=1e-12, abs=0)


def test_the_ordinary_barrier_is_the_default():
    """By reflection, a down-and-in call is a plain one on the spot's image."""
    image = float(oracle.black("call", 81 * math.exp(0.025), 95, 0.5, 0.2)) * math.exp(-0.025)
    price = pricing.partial_barrier("call", "down-and-in", barrier=90, **MARKET)
    assert price == pytest.approx(0.9**1.5 * image, rel=1e-12, abs=0)


def test_implied_volatility_from_a_spot(run):
    rng, points, vols = random.Random(1), [], []
    for spot, strike, expiry, rate, vol, dividend in (draws.option(rng) for _ in range(100)):
        forward = spot * oracle.mp.exp((rate - dividend) * expiry)
        kind = "call" if strike > forward else "put"
        price = float(oracle.black(kind, forward, strike, expiry, vol)) * math.exp(-rate * expiry)
        points.append((1 if kind == "call" else -1, price, spot, strike, expiry, rate, dividend))
        vols.append(vol)
    found = run(by_position(pricing.implied_vol, "kind price spot strike expiry rate dividend"), points)
    assert found == pytest.approx(vols, rel=1e-11, abs=0)


def test_the_two_forms_of_implied_volatility_do_not_mix():
    terms = {"strike": 91, "expiry": 0.05}
    for given_too in (
        {},
        {"spot": 1},
        {"forward": 1, "rate": 0},
        {"forward": 1, "dividend": 0.1},
        {"spot": 1, "rate": 0, "discount": 0.9},
    ):
        with pytest.raises(TypeError, match="or else spot and rate"):
            pricing.implied_vol("call", price=1, **terms, **given_too)
    terms |= {"spot": 100, "rate": 0.04}
    assert pricing.implied_vol("call", price=pricing.black_scholes("call", vol=0.05, **terms), **terms) == 0
    assert pricing.implied_vol("call", price=10, solver=pricing.roots.brent, **terms) > 0.3
    for price, words in (9, r"intrinsic value, 9.18"), (101, r"discounted spot, 100.0"):
        with pytest.raises(ValueError, match=words):
            pricing.implied_vol("call", price=price, **terms)


def test_greeks_on_a_forward(run):
    true = [0.9 * value for value in oracle.greeks("put", 100, 80, 2, 0, 0.1, 0)[:7]]
    (found,) = run(
        by_position(pricing.black_greeks, "forward strike expiry vol", "put", discount=0.9),
        [(100, 80, 2, 0.1)],
    )
    assert list(found) == pytest.approx(list(map(float, true)), rel=1e-12, abs=0)


def test_the_limits_of_the_greeks(run):
    greeks = by_position(pricing.black_scholes_greeks, "spot strike expiry rate vol", "call")
    points = [
        (110, 100, 0, 0.05, 0.2),
        (90, 100, 0, 0.05, 0.2),
        (100, 100, 0, 0.05, 0.2),
        (100, 100, 4, 0, 0),
        (110, 100, 4, 0, 0),
        (0, 100, 1, 0, 0.2),
        (100, 0, 1, 0, 0.2),
    ]
    peak = 1 / math.sqrt(2 * math.pi)
    limits = [
        (10, 1, 0, 0, -5, 0, 0, 0, 0),
        (0,) * 9,
        (0, 0.5, math.inf, 0, -math.inf, 0, 0, 0, 0),
        (0, 0.5, math.inf, 200 * peak, 0, peak, 0, 200, -200),
        (10, 1, 0, 0, 0, 0, 0, 400, -440),
        (0,) * 9,
        (100, 1, 0, 0, 0, 0, 0, 0, -100),
    ]
    for found, limit in zip(run(greeks, points), limits, strict=True):
        assert tuple(found) == pytest.approx(limit, rel=1e-14, abs=0)


@given(markets.kind, markets.market)
def test_greeks_hold_the_price_and_no_nan(kind, market):
    greeks = pricing.black_scholes_greeks(kind, **market)
    assert greeks.price == pytest.approx(pricing.black_scholes(kind, **market), rel=1e-12, abs=1e-300)
    assert not any(map(math.isnan, greeks))
    assert pickle.loads(pickle.dumps(greeks)) == greeks


def test_bacheliers_inverse(run):
    rng, points, vols = random.Random(2), [], []
    for _ in range(300):
        forward, _, expiry, vol = draws.normal_option(rng)
        distance = rng.choice((0, draws.power(rng, -12, 0), rng.uniform(0, 5), rng.uniform(0, 36)))
        strike = forward + distance * vol * math.sqrt(expiry)
        points.append(
            (0.9 * float(oracle.bachelier(forward, strike, expiry, vol)), -forward, -strike, expiry)
        )
        vols.append(vol)
    found = run(
        by_position(pricing.bachelier_implied_vol, "price forward strike expiry", "put", discount=0.9), points
    )
    assert found == pytest.approx(vols, rel=1e-14, abs=0)


def test_bacheliers_limits_and_bounds():
    terms = {"forward": -0.1, "strike": -0.3, "expiry": 1}
    assert pricing.bachelier("call", vol=0, **terms) == -0.1 + 0.3
    assert pricing.bachelier_implied_vol("call", price=0.2, **terms) == 0
    assert pricing.bachelier_implied_vol(
        "call", price=pricing.bachelier("call", vol=0.25, **terms), **terms
    ) == pytest.approx(0.25, rel=1e-14, abs=0)
    with pytest.raises(ValueError, match="intrinsic value, 0.1999"):
        pricing.bachelier_implied_vol("call", price=0.19, **terms)


@pytest.mark.slow
def test_a_bad_quote_or_kind_names_its_row():
    pytest.importorskip("numpy")
    market = {"forward": 100, "strike": 95, "expiry": 1}
    with pytest.warns(RuntimeWarning, match="in row 2$"):
        pricing.implied_vol("call", price=[9, 9, 1], **market)
    with pytest.raises(ValueError, match=r"got 'cal', at the index \(1, 0\)"):
        pricing.black([["call"], ["cal"]], vol=0.2, **market)
