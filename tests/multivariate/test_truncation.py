"""Moments in a box, and draws from one. The sweep has the moments' bounds on factor matrices."""

import pickle
import tracemalloc

import pytest

np = pytest.importorskip("numpy")
stats = pytest.importorskip("scipy.stats")

from normdist import multivariate, sampling  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.multivariate import truth  # noqa: E402
from tests.multivariate.problems import equal, problem  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

draw = sampling.truncated_multivariate
DIFFERENCES = np.vstack([np.eye(3), [[-1, 1, 0], [0, -1, 1]]])
SORTED = {"lower": [-INF] * 3 + [0, 0], "upper": INF, "cov": DIFFERENCES @ DIFFERENCES.T}
# The moments of three sorted standard normals.
SORTED_MEAN, MIDDLE_VARIANCE = np.array([-1.5, 0, 1.5]) / np.pi**0.5, 1 - 3**0.5 / np.pi


@pytest.mark.parametrize(
    ("size", "limit", "rtol", "true"),
    [
        (10, 1, 1e-3, (2.01873373852, 0.399968865677, 0.0618045361426)),
        (3, 6, 1e-8, (6.28619005522, 0.0686909653082, 0.00255898748905)),
    ],
)
def test_equal_correlations(size, limit, rtol, true):
    found, (mean, variance, covariance) = (
        multivariate.moments(limit, INF, cov=equal(size, 0.5), rtol=rtol),
        true,
    )
    assert (
        truth.moment_error(*found[:2], np.full(size, mean), variance * equal(size, covariance / variance))
        < rtol
    )
    assert found.error <= rtol
    assert found.log == multivariate.logsf([limit] * size, cov=equal(size, 0.5))
    assert np.array_equal(found.cov, found.cov.T)
    assert np.array_equal(pickle.loads(pickle.dumps(found)).cov, found.cov)


def test_an_orthant_of_a_long_chain():
    correlations, pair = [0.8] * 49, np.array([0, 3])
    found = multivariate.moments(0, INF, cov=truth.chain_matrix(correlations))
    true = truth.chain_moments(np.zeros(50), np.full(50, INF), correlations, pair)
    assert truth.moment_error(found.mean[pair], found.cov[np.ix_(pair, pair)], *true) < found.error < 1e-9


@pytest.mark.parametrize("cov", [equal(5, 0.5), truth.chain_matrix([0.5] * 4)], ids=["one factor", "a chain"])
def test_a_narrow_side_keeps_the_width_that_standardising_rounds(cov):
    upper = np.array([0.3 + 1e-13, *[INF] * 4])
    found = multivariate.moments(0.3, upper, 1.7, 3 * cov)
    assert found.cov[0, 0] == pytest.approx((upper[0] - 0.3) ** 2 / 12, rel=1e-9, abs=0)
    assert 0.3 < found.mean[0] < upper[0]
    assert multivariate.moments(0, [1e-170, *[INF] * 4], cov=cov).cov[0, 0] == 0


@pytest.mark.parametrize("width", [1e-3, 2e-5, 1e-6, 1e-13])
def test_narrow_boxes_with_a_mean_and_scales(width):
    loadings, lower, scales = (
        np.array([[0.8], [-0.6], [0.7]]),
        np.array([3, -1.5, 0.5]),
        np.array([4, 0.5, 1]),
    )
    upper = lower + np.array([width, INF, 3 * width])
    cov = truth.factor_matrix(loadings) * np.outer(scales, scales)
    found = multivariate.moments(lower * scales, upper * scales, 0, cov, rtol=1e-8)
    standard = found.mean / scales, found.cov / np.outer(scales, scales)
    assert truth.moment_error(*standard, *truth.factor_moments(lower, upper, loadings)) < 1e-8
    draws = draw(0, 4000, lower * scales + 1, upper * scales + 1, 1, cov)
    assert (draws - draws[0]).std(axis=0) == pytest.approx(np.sqrt(found.cov.diagonal()), rel=0.06, abs=0)


def test_a_thousand_deviations_out_the_variables_are_exponentials():
    rate = 1e3 / 2  # each entry of Σ⁻¹x
    found = multivariate.moments(1e3, INF, cov=equal(3, 0.5), rtol=1e-6)
    assert truth.moment_error(*found[:2], np.full(3, 1e3 + 1 / rate), np.eye(3) / rate**2) < 1e-4
    gaps = (draw(0, 5000, 1e6, INF, cov=equal(3, 0.5)) - 1e6) * 5e5
    assert stats.kstest(gaps.ravel(), "expon").pvalue > 1e-3


def test_singular_matrices_and_constants():
    found = multivariate.moments(**SORTED, rtol=1e-6)
    assert found.mean[:3] == pytest.approx(SORTED_MEAN, abs=1e-6)
    assert found.cov[1, 1] == pytest.approx(MIDDLE_VARIANCE, rel=1e-6, abs=0)
    assert np.linalg.eigvalsh(found.cov)[0] > -1e-14
    found = multivariate.moments(
        [0, -9, 1], [INF, 1, 3], [0, 0, 2], [[1, 1, 0], [1, 1, 0], [0, 0, 0]], rtol=1e-8
    )
    one = oracle.Truncated(0, 1, 0, 1)
    assert found.mean == pytest.approx([float(one.mean())] * 2 + [2], rel=1e-8, abs=0)
    assert found.cov == pytest.approx(float(one.var()) * np.outer([1, 1, 0], [1, 1, 0]), rel=1e-8, abs=0)


def test_independent_variables_an_empty_box_and_rows():
    lower, covs = (
        np.array([[40, 0], [INF, 0], [0.5, -1], [-2, 0]]),
        np.array([np.eye(2), *[equal(2, 0.4)] * 3]),
    )
    found = multivariate.moments(lower, [INF, 1], cov=covs)
    assert found.cov[0, 0].tolist() == pytest.approx(
        [float(oracle.Truncated(40, INF, 0, 1).var()), 0], rel=1e-12, abs=0
    )
    assert found.log[1] == -INF
    assert np.isnan(found.mean[1]).all()
    for row in range(4):
        np.testing.assert_array_equal(
            multivariate.moments(lower[row], [INF, 1], cov=covs[row]).cov, found.cov[row]
        )


def test_labels():
    pd = pytest.importorskip("pandas")
    lower, cov = pd.Series({"a": 0, "b": 5}), pd.DataFrame([[4, 1], [1, 1]], ["b", "a"], ["b", "a"])
    found, plain = (
        multivariate.moments(lower, INF, cov=cov),
        multivariate.moments([0, 5], INF, cov=[[1, 1], [1, 4]]),
    )
    assert (found.mean["b"], found.cov.loc["a", "b"]) == (plain.mean[1], plain.cov[0, 1])
    assert np.array_equal(draw(1, 3, lower, INF, cov=cov), draw(1, 3, [0, 5], INF, cov=[[1, 1], [1, 4]]))


@pytest.mark.parametrize(
    ("size", "centre", "finite"), [(2, 0, 0.5), (5, -8, 0), (12, 0, 0.5), (30, -8, 0), (30, 1, 0)]
)
def test_the_draws_have_the_true_distribution(size, centre, finite):
    (lower, upper, loadings), count = problem(size, centre, 0.5, finite, most=0.8), 40_000
    draws = draw(size, count, lower, upper, cov=truth.factor_matrix(loadings))
    assert ((lower < draws) & (draws <= upper)).all()
    mean, cov = truth.factor_moments(lower, upper, loadings)
    standard = (draws - mean) / np.sqrt(cov.diagonal())
    assert abs(standard.mean(axis=0)).max() < 4.5 / count**0.5
    assert truth.moment_error(mean, np.cov(draws.T), mean, cov) < 12 / count**0.5
    assert abs(standard[1:].T @ standard[:-1] / count).max() < 5 / count**0.5
    whole = truth.log_factor_box(lower, upper, loadings)
    for level in 0.05, 0.5, 0.9:
        below = np.r_[np.quantile(draws[:, 0], level), upper[1:]]
        assert np.exp(truth.log_factor_box(lower, below, loadings) - whole) == pytest.approx(level, abs=0.01)


def test_linear_constraints_as_stacked_variables():
    draws = draw(2, (200, 200), **SORTED).reshape(-1, 5)
    assert abs(draws - draws[:, :3] @ DIFFERENCES.T).max() < 1e-13
    assert (draws[:, 3:] > 0).all()
    assert draws[:, :3].mean(axis=0) == pytest.approx(SORTED_MEAN, abs=0.015)
    assert draws[:, 1].var() == pytest.approx(MIDDLE_VARIANCE, abs=0.015)


def test_sources_shapes_and_threads(monkeypatch):
    box = {"lower": 1, "upper": INF, "cov": equal(10, 0.4)}
    draws = []
    for count in "1", "3":
        monkeypatch.setenv("NORMDIST_NUM_THREADS", count)
        draws.append(draw(np.random.default_rng(5), 30_000, **box))
    assert np.array_equal(*draws)
    assert [draw(sampling.Lehmer(1), size, **box).shape for size in (0, (), (2, 3))] == [
        (0, 10),
        (10,),
        (2, 3, 10),
    ]
    assert stats.kstest(draw(1, 3000, [1e9, 0], INF, [0, 0], [1, 4])[:, 1] / 2, "halfnorm").pvalue > 1e-3


def test_memory_stays_near_the_size_of_the_draws():
    draw(0, 10, 1, INF, cov=equal(10, 0.4))
    tracemalloc.start()
    draws = draw(0, 300_000, 1, INF, cov=equal(10, 0.4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * draws.nbytes


TRIANGLE = np.array([[1, 0], [0, 1], [1, 1]]) @ np.array([[1, 0, 1], [0, 1, 1]])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([INF, 0], [INF, 2]), "box that is empty"),
        (([1, 0], [0, 2]), "lower must not exceed upper"),
        (([0, 0, -INF], [INF, INF, -1], 0, TRIANGLE), "the box is empty"),
        (([np.nan, 0], 2), "lower must not be NaN"),
        ((0, [[1, 2]] * 3), "rows of upper must broadcast to size"),
        ((0, 1, INF), "mean must be finite"),
        ((0, 1, 0, [[1, 2], [2, 1]]), "cov must be positive semidefinite"),
        ((1e12, INF, 0, equal(2, 0.5)), "so far out"),
    ],
)
def test_boxes_that_give_no_draws(arguments, words):
    with pytest.raises(ValueError, match=words):
        draw(0, 10, *arguments)


def test_a_hopeless_acceptance_rate_is_given_at_once():
    with pytest.raises(ValueError, match=r"acceptance rate in this box is about \d"):
        draw(0, 10**6, [0, 0, -INF], [INF, INF, 1e-4], 0, TRIANGLE)
