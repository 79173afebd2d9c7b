import itertools
import math
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normdist import bivariate, pricing, trivariate, univariate
from normdist.pricing._rainbow import definitions
from tests.accuracy import oracle, stored
from tests.accuracy import prices as truth
from tests.pricing import markets
from tests.support.paths import by_position
from tests.support.strategies import correlation, matrices

NAMES = "spots vols corr dividends strike expiry rate"
WEST = {"spots": (85, 60), "vols": (0.4, 0.25), "strike": 100, "expiry": 2, "rate": 0.08}
CONTRACTS = list(itertools.product(("call", "put"), ("min", "max")))


def square(r12, r13, r23):
    return [[1, r12, r13], [r12, 1, r23], [r13, r23, 1]]


@pytest.mark.parametrize(("kind", "on"), CONTRACTS)
def test_two_assets_against_the_payoff(kind, on, run):
    points = [
        ((90.0, 110.0), (0.3, 0.2), 0.4, (0.001, 0.03), 100.0, 1.5, -0.01),
        ((85.0, 60.0), (0.4, 0.25), -0.97, (0.0, 0.0), 100.0, 2.0, 0.08),
        ((100.0, 100.0), (0.2, 1e-9), 0.3, (0.0, 0.0), 100.0, 1.0, 0.0),
    ]
    expected = [stored.truth(truth.two_assets, kind, on, *point) for point in points]
    assert run(by_position(pricing.rainbow, NAMES, kind, on), points) == pytest.approx(expected, abs=3e-12)
    on_genz = by_position(pricing.rainbow, NAMES, kind, on, cdf2=bivariate.genz)
    assert run(on_genz, points[:2]) == pytest.approx(expected[:2], abs=3e-12)


def test_far_out_of_the_money():
    point = (50.0, 40.0), (0.1, 0.12), 0.3, (0.0, 0.0), 130.0, 1.0, 0.0
    assert (
        oracle.relative(
            by_position(pricing.rainbow, NAMES, "call", "max")(*point),
            truth.two_assets("call", "max", *point),
        )
        < 1e-10
    )


@pytest.mark.exhaustive
def test_three_assets_against_the_payoff(run):
    spots, vols, (a, b, c) = (90.0, 100.0, 115.0), (0.3, 0.2, 0.25), (0.5, -0.625, 0.75)
    expected = truth.on_one_factor("call", "max", spots, vols, (a, b, c), 105.0, 1.0, 0.04)
    for cdf3 in trivariate.cdf, trivariate.genz:
        terms = {"spots": spots, "vols": vols, "corr": square(a * b, a * c, b * c), "expiry": 1, "rate": 0.04}
        price = by_position(pricing.rainbow, "strike", "call", "max", cdf3=cdf3, **terms)
        assert run(price, [(105.0,)]) == pytest.approx([expected], abs=4e-12)


def test_wests_cases():
    price = partial(pricing.rainbow, "call", "min", **WEST)
    got = [
        price(corr=-0.7, cdf2=partial(method, cdf=univariate.hart))
        for method in (bivariate.dw1, bivariate.dw2)
    ]
    assert [*got, price(corr=-0.7)] == pytest.approx([-0.0038939, 0.0180211, 0.0180005], abs=1e-7)
    assert price(corr=[[1, -0.97], [-0.97, 1]]) == pytest.approx(1.4010077e-11, rel=1e-7, abs=0)
    level = partial(price, spots=(100, 100), corr=-0.01)
    assert level(cdf2=bivariate.drezner) == pytest.approx(level(), abs=1e-4)


@pytest.mark.parametrize(("kind", "on"), CONTRACTS)
def test_limits(kind, on):
    price = partial(pricing.rainbow, kind, on, strike=100, expiry=1, rate=0.05)
    plain = truth.european(kind, 105, 100, 1, 0.05, 0.3)
    assert price(spots=(105, 105), vols=(0.3, 0.3), corr=1) == pytest.approx(plain, rel=1e-13, abs=0)
    assert price(spots=[105] * 3, vols=[0.3] * 3, corr=square(1, 1, 1)) == pytest.approx(
        plain, rel=1e-13, abs=0
    )
    assert price(spots=(105, 105), vols=(0.3, 0.3), corr=1, cdf=univariate.zelen_erf) != pytest.approx(
        plain, rel=1e-6, abs=0
    )
    pair = price(spots=(105, 90), vols=(0.3, 0.2), corr=-0.4)
    assert price(spots=(105, 90, 105), vols=(0.3, 0.2, 0.3), corr=square(-0.4, 1, -0.4)) == pytest.approx(
        pair, rel=1e-13, abs=0
    )
    chosen, w = 90 if on == "min" else 105, 1 if kind == "call" else -1
    assert price(spots=(105, 90), vols=(0.3, 0.2), corr=0.5, expiry=0) == max(w * (chosen - 100), 0)
    assert price(spots=(105, 90), vols=(0, 0), corr=0.5) == pytest.approx(
        truth.european(kind, chosen, 100, 1, 0.05, 0), rel=1e-13, abs=0
    )


assets = st.tuples(markets.amount, st.just(0.2) | markets.vol, markets.rate)


def priced(kind, on, members, corr, **terms):
    spots, vols, dividends = zip(*members)
    with markets.unclamped(definitions):
        return pricing.rainbow(kind, on, spots=spots, vols=vols, dividends=dividends, corr=corr, **terms)


def plain(kind, member, **terms):
    return pricing.black_scholes(kind, spot=member[0], vol=member[1], dividend=member[2], **terms)


@given(markets.kind, assets, assets, correlation, markets.strike, markets.expiry, markets.rate)
def test_minimum_and_maximum_make_both_plain_options_before_any_clamp(kind, a, b, rho, strike, expiry, rate):
    terms = {"strike": strike, "expiry": expiry, "rate": rate}
    parts = [priced(kind, on, (a, b), rho, **terms) for on in ("min", "max")]
    slack = 1e-14 * (a[0] + b[0] + strike) * math.exp(0.05 * expiry)
    assert min(parts) >= -slack
    assert sum(parts) == pytest.approx(plain(kind, a, **terms) + plain(kind, b, **terms), abs=2 * slack)


@settings(max_examples=40)
@given(markets.kind, assets, assets, assets, matrices(), markets.strike, markets.expiry, markets.rate)
def test_three_assets_obey_inclusion_and_exclusion(kind, a, b, c, rhos, strike, expiry, rate):
    terms = {"strike": strike, "expiry": expiry, "rate": rate}
    singles = sum(plain(kind, member, **terms) for member in (a, b, c))
    pairs = sum(priced(kind, "min", pair, rho, **terms) for pair, rho in zip(((a, b), (a, c), (b, c)), rhos))
    least, most = (priced(kind, on, (a, b, c), square(*rhos), **terms) for on in ("min", "max"))
    assert most == pytest.approx(singles - pairs + least, abs=1e-13 * (a[0] + b[0] + c[0] + strike))


def test_an_event_of_no_width_between_opposite_variables(run):
    terms = {
        "spots": (100, 100, 110),
        "vols": (0.1, 0, 0.3),
        "expiry": 0.5,
        "rate": 0,
        "corr": square(0, 0.9999, 0),
    }
    assert run(by_position(pricing.rainbow, "strike", "call", "min", **terms), [(100.0,)]) == [0]


def test_a_matrix_in_single_precision():
    np = pytest.importorskip("numpy")
    terms = {"spots": (90, 100, 110), "vols": (0.1, 0.2, 0.3), "strike": 100, "expiry": 1, "rate": 0}
    diagonals = set()
    for x, y in np.random.default_rng(1).normal(size=(20, 2, 100)).astype(np.float32):
        single, double = (np.corrcoef([x, y, x + y], dtype=kind) for kind in (np.float32, np.float64))
        diagonals |= set(single.diagonal().tolist())
        expected = pricing.rainbow("call", "max", corr=double, **terms)
        assert pricing.rainbow("call", "max", corr=single, **terms) == pytest.approx(
            expected, rel=1e-5, abs=0
        )
    assert min(diagonals) < 1


THREE = {"spots": (1, 2, 3), "vols": (0.1, 0.2, 0.3)}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"corr": 1.1}, "corr must be a correlation matrix"),
        ({"corr": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"corr": [[0.5, 0.2], [0.2, 1]]}, "diagonal"),
        ({"corr": square(0.1, 0.1, 0.1)}, "corr must hold 2 values, one for each asset"),
        (THREE | {"corr": square(0.9, 0.9, -0.9)}, "corr must be.*positive semidefinite"),
        (THREE | {"corr": [0.1, 0.2]}, "corr must be a number or a 3 x 3 matrix"),
        ({"vols": (0.1, -0.2)}, r"vols must not be negative; got vols=\(0.1, -0.2\)"),
        ({"vols": (0.1,)}, "vols must hold 2 values"),
        ({"spots": ()}, "from 1 to 200 assets"),
    ],
)
def test_bad_terms(change, words):
    with pytest.raises(ValueError, match=words):
        pricing.rainbow("call", "min", **WEST | {"corr": 0.5} | change)


def on_one_factor(count):
    np = pytest.importorskip("numpy")
    loadings = np.linspace(0.3, 0.8, count)
    corr = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return {
        "spots": np.linspace(90, 110, count),
        "vols": np.linspace(0.3, 0.15, count),
        "corr": corr,
    }, loadings


@pytest.mark.parametrize(
    ("kind", "on", "count", "bound"),
    [
        *((*contract, 4, 1e-9) for contract in CONTRACTS),
        pytest.param("call", "max", 5, 1e-9, marks=pytest.mark.exhaustive),
        pytest.param("put", "max", 8, 2e-5, marks=pytest.mark.exhaustive),
    ],
)
def test_many_assets_against_the_payoff(kind, on, count, bound):
    market, loadings = on_one_factor(count)
    terms = market["spots"].tolist(), market["vols"].tolist(), loadings.tolist(), 105, 1, 0.03
    price = pricing.rainbow(kind, on, strike=105, expiry=1, rate=0.03, **market)
    assert price == pytest.approx(float(stored.truth(truth.on_one_factor, kind, on, *terms)), abs=bound * 205)


@pytest.mark.slow
def test_an_empty_box_among_the_terms_draws_no_warning():
    """Two factors carry all four assets, so the payoff is an integral over a plane."""
    np = pytest.importorskip("numpy")
    loadings, z = np.array([[1, 0], [0, 1], [0.6, 0.8], [0.8, 0.6]]), np.linspace(-7, 7, 1401)
    factors = np.stack(np.meshgrid(z, z), axis=-1)
    payoffs = np.maximum(100 * np.exp(0.2 * (factors @ loadings.T).min(axis=-1) - 0.02) - 100, 0)
    true = (payoffs * np.exp(-(factors**2).sum(axis=-1) / 2)).sum() * 1e-4 / (2 * np.pi)
    corr = [[1, 0, 0.6, 0.8], [0, 1, 0.8, 0.6], [0.6, 0.8, 1, 0.96], [0.8, 0.6, 0.96, 1]]
    price = pricing.rainbow("call", "min", spots=[100] * 4, vols=0.2, corr=corr, strike=100, expiry=1, rate=0)
    assert price == pytest.approx(true, abs=1e-3)


def test_one_number_serves_for_every_asset():
    price = partial(pricing.rainbow, "put", "min", spots=(90, 100, 110), strike=100, expiry=1, rate=0)
    assert price(vols=0.2, corr=0.3, dividends=0.01) == price(
        vols=[0.2] * 3, corr=square(0.3, 0.3, 0.3), dividends=[0.01] * 3
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("on", ["min", "max"])
@pytest.mark.parametrize(
    ("vols", "strike", "expiry"),
    [((0.2, 0.3, 0.25), 100, 1), ((0.2, 0, 0), 100, 1), ((0.2, 0.3, 0.25), 0, 1), ((0.2, 0.3, 0.25), 100, 0)],
)
def test_a_twin_adds_nothing(kind, on, vols, strike, expiry):
    np = pytest.importorskip("numpy")
    three = {
        "spots": np.array([100, 100, 110]),
        "vols": np.array(vols),
        "corr": np.array(square(0.3, -0.2, 0.5)),
    }
    again = [0, 1, 2, 0]
    four = {
        "spots": three["spots"][again],
        "vols": three["vols"][again],
        "corr": three["corr"][np.ix_(again, again)],
    }
    terms = {"strike": strike, "expiry": expiry, "rate": 0}
    assert pricing.rainbow(kind, on, **four, **terms) == pytest.approx(
        pricing.rainbow(kind, on, **three, **terms), abs=1e-9
    )


def test_one_asset_and_a_book_on_four():
    pd = pytest.importorskip("pandas")
    terms = {"expiry": 1, "rate": 0.03}
    alone = pricing.rainbow("put", "max", spots=[90], vols=[0.2], corr=1, strike=100, **terms)
    assert alone == pytest.approx(float(truth.european("put", 90, 100, 1, 0.03, 0.2)), rel=1e-13, abs=0)
    terms |= on_one_factor(4)[0]
    book = pricing.rainbow(["call", "put"], "min", strike=pd.Series([90, 110], ["a", "b"]), **terms)
    assert book.to_dict() == {
        "a": pricing.rainbow("call", "min", strike=90, **terms),
        "b": pricing.rainbow("put", "min", strike=110, **terms),
    }
    with pytest.raises(ValueError, match="corr must be a correlation matrix"):
        pricing.rainbow("put", "min", strike=1, **terms | {"corr": 2 * (terms["corr"] == 1) - 1})
    with pytest.raises(ValueError, match="serve two or three assets"):
        pricing.rainbow("put", "min", strike=1, cdf=math.erf, **terms)


@pytest.mark.slow
def test_seven_assets_can_be_bumped():
    """The gamma by a small bump agrees with that by a bump so large that no noise could show in it."""
    np = pytest.importorskip("numpy")
    corr = 0.3 + 0.3 * np.eye(7) + 0.4 * 0.5 ** abs(np.arange(7) - np.arange(7)[:, None])
    market = {"vols": np.linspace(0.2, 0.3, 7), "corr": corr, "strike": 100, "expiry": 1, "rate": 0.03}
    prices = [
        pricing.rainbow("put", "min", spots=[98 + h] + [100] * 6, **market) for h in (-2, -0.01, 0, 0.01, 2)
    ]
    small, large = np.diff(prices[1:4], 2)[0] / 0.01**2, np.diff(prices[::2], 2)[0] / 2**2
    assert small == pytest.approx(large, rel=5e-3, abs=0)
    assert small == pytest.approx(0.0083, abs=5e-5)
