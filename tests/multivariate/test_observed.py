"""Observed values beside censored ones, and draws for many boxes. The sweep holds them to their bounds."""

import pytest

np = pytest.importorskip("numpy")
stats = pytest.importorskip("scipy.stats")

from normdist import multivariate, sampling  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.multivariate.problems import equal  # noqa: E402
from tests.multivariate.test_model import by_model, matrix_of, model_of  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

LOWER, UPPER = [0.3, -INF, -INF], [0.3, -1, -1]
SUM = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [2, 2, 2]])
SUMS = SUM @ SUM.T, multivariate.FactorModel(SUM, 0)


def censored(count, size=8):
    """Rows in which each variable is observed, censored or missing."""
    rng = np.random.default_rng(count)
    x, kinds = rng.normal(size=(count, size)), rng.integers(4, size=(count, size))
    return np.where(kinds < 2, x, -INF), np.where(kinds < 3, x, INF)


def test_one_observed_and_two_censored():
    mp = oracle.mp
    limit = -1.15 / mp.sqrt(0.75)
    true = float(mp.log(mp.npdf(0.3) * oracle.cdf2(limit, limit, mp.mpf(1) / 3)))
    for cov in equal(3, 0.5), multivariate.FactorModel([0.5**0.5] * 3, 0.5):
        found = multivariate.moments(LOWER, UPPER, cov=cov, rtol=1e-7, density=True)
        assert found.mean == pytest.approx([0.3, -1.47505, -1.47505], abs=1e-5)
        assert not found.cov[0].any()
        assert found.log == pytest.approx(true, rel=1e-13, abs=0)
        assert multivariate.logbetween(LOWER, UPPER, cov=cov, density=True) == pytest.approx(
            true, rel=1e-13, abs=0
        )
        assert (
            multivariate.moments(LOWER, UPPER, cov=cov).log
            == multivariate.logbetween(LOWER, UPPER, cov=cov)
            == -INF
        )


def test_with_no_other_limits_it_is_the_conditional_normal():
    model, x, mean = model_of("any", 40), np.linspace(-2, 2, 40), np.linspace(5, 1, 40)
    cov, seen = matrix_of(model), np.arange(40) % 3 == 0
    slopes = np.linalg.solve(cov[seen][:, seen], cov[seen]).T
    for given in cov, model:
        found = multivariate.moments(
            np.where(seen, x, -INF), np.where(seen, x, INF), mean, given, density=True
        )
        assert found.mean == pytest.approx(mean + slopes @ (x - mean)[seen], abs=1e-12)
        assert found.cov == pytest.approx(cov - slopes @ cov[seen], abs=1e-12)
        assert found.log == pytest.approx(
            stats.multivariate_normal.logpdf(x[seen], mean[seen], cov[seen][:, seen]), rel=1e-13, abs=0
        )


def test_with_every_value_observed_it_is_the_density():
    cov, x = matrix_of(model_of("any", 5)), np.linspace(-2, 3, 5)
    found = multivariate.logbetween(x, x, cov=cov, df=[1, 4.5, 1e13, INF], density=True)
    true = [stats.multivariate_t.logpdf(x, shape=cov, df=df) for df in (1, 4.5)]
    assert found == pytest.approx(true + [stats.multivariate_normal.logpdf(x, cov=cov)] * 2, rel=1e-11, abs=0)
    assert multivariate.logbetween(INF, INF, cov=cov, density=True) == -INF
    with pytest.raises(TypeError, match="density must be True or False"):
        multivariate.logbetween(x, x, density="yes")


@pytest.mark.parametrize("cov", SUMS, ids=["a matrix", "a model"])
def test_a_singular_matrix_gives_equality_constraints(cov):
    lower, upper = np.array([0, 0, 0, 1, -INF]), np.array([INF, INF, INF, 1, INF])
    found = multivariate.moments(lower, upper, cov=cov, rtol=3e-3)
    assert found.mean == pytest.approx([1 / 3, 1 / 3, 1 / 3, 1, 2], abs=1e-3)
    draws = sampling.truncated_multivariate(1, 500, lower, upper, cov=cov)
    assert draws[:, :3].sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert (draws[:, :3] > 0).all()
    assert (draws[:, 3] == 1).all()

    lower[4] = upper[4] = 2  # which the sum implies
    assert multivariate.logbetween(lower, upper, cov=cov, density=True) == INF
    assert multivariate.moments(lower, upper, cov=cov, rtol=3e-3).mean == pytest.approx(found.mean, abs=1e-3)
    lower[4] = upper[4] = 2.001
    assert multivariate.logbetween(lower, upper, cov=cov, density=True) == -INF
    assert multivariate.log_gradient(lower, upper, cov=cov, density=True).log == -INF
    with pytest.warns(RuntimeWarning, match="cov cannot produce"):
        impossible = multivariate.moments(lower, upper, cov=cov, density=True)
    assert impossible.log == -INF
    assert np.isnan(impossible.mean).all()
    with pytest.raises(ValueError, match="values that cov cannot produce"):
        sampling.truncated_multivariate(1, 5, lower, upper, cov=cov)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("kind", "zeros"), [("one", 0), ("sectors", 0), ("any", 0), ("any", 2)])
def test_a_model_agrees_with_its_matrix(kind, zeros):
    model, (lower, upper) = model_of(kind, 8, zeros), censored(12)
    ours, true = (
        multivariate.log_gradient(lower, upper, 0.2, c, density=True) for c in (model, matrix_of(model))
    )
    for found, wanted in zip(ours[:4], true[:4]):
        assert found == pytest.approx(wanted, abs=1e-7)
    for row in range(12):
        for found, wanted in zip(ours.cov, by_model(true.cov[row], model)):
            assert found[row] == pytest.approx(wanted, abs=1e-7)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "cov", [matrix_of(model_of("any", 8)), model_of("sectors", 8)], ids=["a matrix", "a model"]
)
@pytest.mark.parametrize("options", [{}, {"points": 640}], ids=["rtol", "points"])
def test_a_row_has_the_same_bits_alone(cov, options):
    lower, upper = censored(15)
    lower[0], upper[0] = -INF, 1
    for function in multivariate.log_gradient, multivariate.moments:
        together = function(lower, upper, cov=cov, density=True, **options)
        for row in range(15):
            alone = function(lower[row], upper[row], cov=cov, density=True, **options)
            assert alone.log == together.log[row]
            assert np.array_equal(alone.mean, together.mean[row])


@pytest.mark.exhaustive
def test_with_points_it_is_smooth_and_few_censored_stay_exact():
    cov, (lower, upper) = matrix_of(model_of("any", 8)), censored(60)
    exact = multivariate.logbetween(lower, upper, cov=cov, density=True)
    logs = [multivariate.logbetween(lower, upper, m, cov, points=640, density=True) for m in (-1e-4, 0, 1e-4)]
    is_few = ((lower < upper) & (upper < INF)).sum(axis=1) < 4
    assert 0 < is_few.sum() < 60
    assert np.array_equal(logs[1][is_few], exact[is_few])
    assert logs[1] == pytest.approx(exact, abs=5e-3)
    assert abs(logs[0] - 2 * logs[1] + logs[2]).max() < 1e-7


def test_rows_of_boxes_broadcast_against_size():
    cov, lower = equal(3, 0.5), np.array([[0.3, -INF, -INF], [5, 5, -INF], [-1, -1, -1]])
    upper = np.array([[0.3, -1, -1], [INF, INF, 0], [0, 0, 0]])
    draws = sampling.truncated_multivariate(1, (4000, 3), lower, upper, cov=cov)
    true = multivariate.moments(lower, upper, cov=cov)
    assert draws.shape == (4000, 3, 3)
    assert ((lower <= draws) & (draws <= upper)).all()
    assert (
        abs(draws.mean(axis=0) - true.mean) <= 1e-12 + 4 * np.sqrt(true.cov.diagonal(0, 1, 2) / 4000)
    ).all()
    other_way = sampling.truncated_multivariate(1, (3, 2), lower[:, None], upper[:, None], cov=cov)
    assert ((lower[:, None] <= other_way) & (other_way <= upper[:, None])).all()
    assert sampling.truncated_multivariate(1, (0, 3), lower, upper, cov=cov).shape == (0, 3, 3)
    with pytest.raises(ValueError, match=r"rows of lower must broadcast to size, \(4,\)"):
        sampling.truncated_multivariate(1, 4, lower, upper, cov=cov)
    with pytest.raises(ValueError, match=r"lower must not exceed upper.*, in row 1"):
        sampling.truncated_multivariate(1, 3, lower, 1, cov=cov)


def test_one_draw_for_each_of_many_boxes_is_exact():
    """Each box is the same one, moved and scaled.

    The first variable's marginal cdf makes its draws uniform.
    """
    rng, corr = np.random.default_rng(0), np.array([[1, -0.8], [-0.8, 1]])
    mean, scales = rng.normal(size=(3000, 2)), rng.uniform(0.5, 2, (3000, 1))
    draws = sampling.truncated_multivariate(2, 3000, mean + scales, INF, mean, corr * scales[..., None] ** 2)
    first = ((draws - mean) / scales)[:, 0]
    grid = np.linspace(1, 5, 4001)
    masses = stats.norm.pdf(grid) * stats.norm.sf((1 + 0.8 * grid) / 0.6)
    cdf = np.append(0, (masses[1:] + masses[:-1]).cumsum())
    assert stats.kstest(np.interp(first, grid, cdf / cdf[-1]), "uniform").pvalue > 1e-3
