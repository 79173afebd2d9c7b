"""The outside of many correlated variables, its error and its seed, and `atol`."""

import itertools

import pytest

np = pytest.importorskip("numpy")
stats, linalg = map(pytest.importorskip, ("scipy.stats", "scipy.linalg"))

from normdist import multivariate  # noqa: E402
from normdist.multivariate import FactorModel  # noqa: E402
from normdist.multivariate._problem import ledger, sums  # noqa: E402
from normdist.multivariate._problem.answers import TILTED_LATTICE, Answers  # noqa: E402
from tests.multivariate import bands, families, truth  # noqa: E402
from tests.multivariate.families import Box  # noqa: E402
from tests.multivariate.models import Repeated  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

GRID = np.linspace(0, 1, 200)
SMOOTH = np.exp(-2 * (GRID - GRID[:, None]) ** 2)


def by_directions(corr, limit, bits=18):
    variances, directions = np.linalg.eigh(corr)
    root = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-7][:, ::-1]
    limits = np.full(len(corr), limit)
    return bands.Directions.of(root, -limits, limits, bits)


def test_a_smooth_band_and_its_critical_value():
    found = multivariate.estimate(-3.5, 3.5, cov=SMOOTH, rtol=1e-3, outside=True)
    assert found.error < 1e-3
    assert found.value == multivariate.outside(-3.5, 3.5, cov=SMOOTH, rtol=1e-3)
    assert found.log == pytest.approx(by_directions(SMOOTH, 3.5).log_outside(None), abs=3e-3)
    limit = multivariate.critical_value(0.05, SMOOTH, two_sided=True, rtol=1e-3)
    assert by_directions(SMOOTH, limit).log_outside(None) == pytest.approx(np.log(0.05), abs=2e-3)


@pytest.mark.parametrize("rtol", [1e-2, 5e-3, 2e-3, 1e-3])
@pytest.mark.parametrize("size", [12, 50])
def test_a_cubics_band_meets_every_tolerance(size, rtol):
    """Most of its first exits are so small that no point falls in them."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, size), 4))[0]
    corr = families.correlations(basis @ basis.T)
    found = multivariate.estimate(-3, 3, cov=corr, rtol=rtol, outside=True)
    assert found.error <= rtol
    assert found.log == pytest.approx(by_directions(corr, 3, 16).log_outside(None), abs=found.error + 3e-4)


def test_a_term_that_no_point_has_seen_adds_to_the_error_of_a_sum():
    with np.errstate(all="ignore"):
        answers = Answers.of_logs(np.log([0.1, 0, 0]), np.array([1e-4, 1, 1]), TILTED_LATTICE)
    answers.log_unseen[1:] = np.log([2e-3, 1e-3])
    terms = sums.Terms(np.zeros(3, np.int64), np.arange(3), np.log([1, 2, 1]))
    assert sums.total(terms, answers, 1)[0].error[0] == pytest.approx(1e-4 + 4e-3 / 0.1, rel=1e-9, abs=0)


def test_exits_that_seldom_overlap_get_many_digits():
    corr, limits = truth.dense_matrix(np.random.default_rng(0), 300), np.linspace(9, 10, 300)
    found = multivariate.outside(-limits, limits, cov=corr, rtol=1e-7)
    assert found == pytest.approx(2 * stats.norm.sf(limits).sum(), rel=1e-7, abs=0)


@pytest.mark.parametrize("df", [INF, 3])
def test_independent_blocks_share_one_scale(df):
    """Two copies of a band, with a variable that has no limits between them."""
    rho, limits = 0.9, np.full(40, 4.0)
    chain = (rho ** abs(np.arange(40) - np.arange(40)[:, None])).round(11)

    def log_outside(scale):
        one = np.exp(bands.Autoregression(rho).log_outside(Box(-limits, limits, 2 * limits).scaled(scale)))
        return np.log(one * (2 - one))

    upper = np.r_[limits, INF, limits]
    found = multivariate.estimate(
        -upper, upper, cov=linalg.block_diag(chain, 1, chain), df=df, rtol=1e-2, outside=True
    )
    true = log_outside(1) if df == INF else truth.log_t(log_outside, 30, df)
    assert abs(found.log - true) < found.error < 1e-2


@pytest.mark.parametrize("df", [1, 4])
def test_so_far_out_that_only_the_scale_can_reach(df):
    """The probability then falls as the power −df of the limits."""
    near = by_directions(SMOOTH[::10, ::10], 1e6).log_outside_t(None, df)
    found = multivariate.estimate(-1e200, 1e200, cov=SMOOTH[::10, ::10], df=df, rtol=1e-2, outside=True)
    assert found.log == pytest.approx(near - df * np.log(1e194), abs=1e-2)


def test_seeds_give_independent_errors_and_a_row_keeps_its_bits():
    options = {"cov": SMOOTH[::5, ::5], "df": 7, "rtol": 1e-2}
    found = multivariate.estimate(-3, 3, seed=np.arange(40), outside=True, **options)
    assert 0.1 < found.value.std() / (found.value * found.error).mean() < 0.4
    assert multivariate.outside(-3, 3, seed=5, **options) == found.value[5]
    limits = multivariate.critical_value(0.05, seed=[0, 1], **options)
    assert limits[0] != limits[1] == multivariate.critical_value(0.05, seed=1, **options)
    assert limits[0] == pytest.approx(limits[1], abs=0.02)


def test_the_estimate_of_an_outside_in_closed_form():
    found = multivariate.estimate(
        [[-40, -INF], [-INF, -INF], [1, 0]], [[40, INF], [INF, INF], [1, 1]], outside=True
    )
    assert found.value.tolist() == [0, 0, 1]
    assert found.log.tolist() == pytest.approx([np.log(2) + stats.norm.logsf(40), -INF, 0], rel=1e-14, abs=0)
    assert found.error.max() < 1e-10


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"atol": -1e-3}, ValueError),
        ({"atol": np.nan}, ValueError),
        ({"atol": "small"}, TypeError),
        ({"outside": 1}, TypeError),
        ({"points": 640, "outside": True}, ValueError),
    ],
)
def test_bad_options_are_named(options, error):
    with pytest.raises(error, match=f"^{next(iter(options))} must"):
        multivariate.estimate(0, 1, **options)


@pytest.mark.parametrize("df", [INF, 20])
def test_tukeys_p_values_to_three_decimals(df, monkeypatch):
    """On a cap that four digits of each would pass many times over."""
    monkeypatch.setattr(ledger, "MOST_WORK", 3e8)
    differences = np.array([a - b for a, b in itertools.combinations(np.eye(10), 2)])
    limits = np.linspace(0.5, 6, 12)[:, None]
    found = multivariate.outside(-limits, limits, cov=differences @ differences.T / 2, df=df, atol=1e-3)
    assert found == pytest.approx(stats.studentized_range.sf(limits[:, 0] * 2**0.5, 10, df), rel=0, abs=1e-3)


def test_the_chance_that_each_arm_is_best(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", 1e8)
    means, contrasts = (
        np.linspace(0, 5, 30),
        np.array([np.delete(np.eye(30) - row, k, 0) for k, row in enumerate(np.eye(30))]),
    )
    variances, z = np.linspace(2, 0.5, 30), np.arange(-15, 20, 0.05)[:, None]
    cov = (
        contrasts * variances @ contrasts.transpose(0, 2, 1) + 1e-10 * np.eye(29)[::-1]
    )  # which hides a factor
    arms = stats.norm(means, variances**0.5)
    true = 0.05 * np.exp(arms.logpdf(z) - arms.logcdf(z) + arms.logcdf(z).sum(axis=1, keepdims=True)).sum(
        axis=0
    )
    found = multivariate.estimate(-INF, 0, contrasts @ means, cov, atol=1e-3)
    assert all("lattice" in method for method in found.method)
    assert (abs(found.value - true) <= found.value * found.error).all()
    assert (found.value * found.error).max() <= 1e-3


@pytest.mark.exhaustive
def test_a_t_copula_of_thousands_of_names_in_sectors():
    sector, limit = np.arange(3000) // 300, stats.t.isf(1e-4, 4)
    model = FactorModel(
        np.column_stack([np.full(3000, 0.4), 0.45 * (sector[:, None] == np.arange(10))]), 0.6375
    )
    nodes = np.arange(-9, 9, 0.06)
    weights = 0.06 * stats.norm.pdf(nodes)

    def log_outside(scale):
        logs = 300 * stats.norm.logcdf((scale * limit - 0.4 * nodes[:, None] - 0.45 * nodes) / 0.6375**0.5)
        one = np.minimum(-np.expm1(logs) @ weights, 1 - 1e-16)
        return np.log(-np.expm1(10 * np.log1p(-one)) @ weights + 1e-300)

    found = multivariate.estimate(-limit, INF, cov=model, df=4, outside=True)
    assert abs(found.log - truth.log_t(log_outside, 100, 4)) < found.error < 1e-9


@pytest.mark.parametrize(("alpha", "df", "two_sided"), [(0.05, 5, False), (1e-9, 1, True), (0.9, 30, True)])
def test_the_critical_value_of_a_t_copula_whose_steps_share_their_nodes(alpha, df, two_sided):
    kinds = Repeated(np.array([0.3, -0.7]), np.zeros(2), np.array([700, 300]))
    loadings = kinds.common.repeat(kinds.counts)
    limit = multivariate.critical_value(
        alpha, FactorModel(loadings, 1 - loadings**2), df=df, two_sided=two_sided
    )
    box = Box(np.full(1000, -1 if two_sided else -INF), np.ones(1000), None)
    step = 0.04  # the drop of 1,000 variables is about 0.1 wide, as is the density for df = 30
    t = np.arange(-np.log(limit) - 26 / df - 1, np.log(15 / limit) + (df > 1), step)
    with np.errstate(divide="ignore"):
        logs = [kinds.log_outside(Box(box.lower * s, box.upper * s, None)) for s in limit * np.exp(t)]
    weights = step * np.exp(stats.chi.logpdf(np.exp(t) * df**0.5, df) + np.log(df) / 2 + t)
    assert weights @ np.exp(logs) == pytest.approx(alpha, rel=1e-9, abs=0)


def test_a_loose_tolerance_spares_a_sharp_model_its_nine_digits(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", 1e8)
    problem = families.polygon(np.random.default_rng(0), 8)
    box, model = Box(*problem[:2], None), FactorModel(problem.model.rows, 1e-12)
    true = truth.log_t(lambda s: problem.model.log(Box(box.lower * s, box.upper * s, None)), 2, 5)
    found = multivariate.estimate(*problem[:2], cov=model, df=5, rtol=1e-2)
    assert abs(found.log - true) < found.error < 1e-2


def test_the_critical_value_of_the_least_alpha():
    limit = multivariate.critical_value(5e-324, np.eye(2), two_sided=True)
    assert stats.norm.logsf(limit) + np.log(4) == pytest.approx(np.log(5e-324), rel=1e-12, abs=0)
