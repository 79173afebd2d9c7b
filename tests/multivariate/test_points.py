"""Fixed points and seeds, as likelihoods and greeks use them."""

from functools import partial

import pytest

np = pytest.importorskip("numpy")
pytest.importorskip("scipy")

from normdist import multivariate  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.multivariate import truth  # noqa: E402
from tests.multivariate.problems import equal, problem  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

LOADINGS = problem(10)[2]
COV = truth.factor_matrix(LOADINGS)
X = np.random.default_rng(0).normal(0.5, 1, (6, 10))
OF_A_POINT = "cdf", "logcdf", "sf", "logsf"
OF_A_BOX = "between", "logbetween", "estimate", "gradient", "log_gradient", "moments"


def first_result(name, x, **options):
    found = getattr(multivariate, name)(*((x,) if name in OF_A_POINT else (-INF, x)), cov=COV, **options)
    return found[0] if isinstance(found, tuple) else found


@pytest.mark.parametrize("points", [None, 300])
@pytest.mark.parametrize("name", OF_A_POINT + OF_A_BOX)
def test_a_row_has_the_bits_of_its_seed(name, points):
    call, seeds = partial(first_result, name, points=points, rtol=1e-2), [3, 0, 2**63 - 1, 3, 2**40, 1]
    together = call(X, seed=seeds)
    assert np.array_equal(together, [call(x, seed=seed) for x, seed in zip(X, seeds)])
    assert np.array_equal(together[[0, 3]], call(X, seed=np.int8(3))[[0, 3]])
    assert np.array_equal(together[1], call(X[1]))
    assert len(np.unique(call(X[0], seed=np.arange(4)), axis=0)) == 4


@pytest.mark.slow
def test_seeds_in_containers():
    da, pd = pytest.importorskip("dask.array"), pytest.importorskip("pandas")
    call, seeds = partial(multivariate.logcdf, cov=COV, points=300), np.arange(6)
    expected = call(X, seed=seeds).tolist()
    assert call(da.from_array(X, (4, 10)), seed=seeds).compute().tolist() == expected
    assert call(X, seed=da.from_array(seeds, 4)).compute().tolist() == expected
    assert call(pd.DataFrame(X), seed=pd.Series(seeds)[::-1]).sort_index().tolist() == expected


@pytest.mark.parametrize("name", OF_A_POINT + OF_A_BOX)
@pytest.mark.parametrize(
    "bad",
    [{"seed": seed} for seed in (-1, 1.5, None, True, "a", [1, -2], [0.5] * 6, [1, 2])]
    + [{"points": points} for points in (0, 1.5, True, 10**30)]
    + [{"rtol": rtol} for rtol in (0, np.nan, "a")],
    ids=str,
)
def test_bad_options_are_named(name, bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        first_result(name, X, **bad)


def test_the_errors_of_a_summed_likelihood_cancel():
    """Ten kinds of row, a hundred times each."""
    rng = np.random.default_rng(1)
    means = rng.normal(0, 0.5, (10, 10))
    is_one = means + rng.multivariate_normal(np.zeros(10), COV, 10) > 0
    lower, upper = np.where(is_one, -means, -INF), np.where(is_one, INF, -means)
    true = 100 * sum(truth.log_factor_box(*ends, LOADINGS) for ends in zip(lower, upper))
    logs = multivariate.logbetween(
        lower, upper, cov=COV, points=640, seed=np.arange(8000).reshape(8, 100, 10)
    )
    assert np.sqrt(np.mean((logs.sum(axis=(1, 2)) - true) ** 2)) < 0.07


def test_a_bumped_gamma_with_fixed_points():
    def gamma(probabilities):
        return np.dot([1, -2, 1], probabilities) / 1e-6

    limits = X[0] + np.array([[-1e-3], [0], [1e-3]])
    true = gamma([np.exp(truth.log_factor_box(np.full(10, -INF), x, LOADINGS)) for x in limits])
    assert gamma(multivariate.cdf(limits, cov=COV, points=20_000)) == pytest.approx(true, rel=1e-2, abs=0)


def test_the_gradient_of_the_probability():
    lower, upper, loadings = problem(5, finite=0.5)
    found = multivariate.gradient(lower, upper, cov=truth.factor_matrix(loadings))
    steps = 1e-4 * np.eye(5)
    up, down = (
        np.exp([truth.log_factor_box(lower, upper + s, loadings) for s in k * steps]) for k in (1, -1)
    )
    assert found.upper == pytest.approx((up - down) / 2e-4, abs=1e-6 * abs(found.upper).max())


def test_the_gradient_where_the_probability_is_zero():
    """A constant on the wrong side of its limit, as on a fixing date; and a side of no width."""
    found = multivariate.gradient([0, 0], INF, [-1, 0], [0, 1])
    assert not any(np.any(field) for field in found)
    found = multivariate.gradient([1, -INF], [1, 0], cov=equal(2, 0.6))
    face = float(oracle.mp.npdf(1) * oracle.cdf(-0.75))
    assert [found.value, *found.upper, *found.lower] == pytest.approx(
        [0, face, 0, -face, 0], rel=1e-12, abs=0
    )
    assert not found.mean.any()
    assert not found.cov.any()


@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_a_critical_value_to_a_loose_tolerance(rtol):
    limit = np.full(10, multivariate.critical_value(0.05, COV, two_sided=True, rtol=rtol))
    assert truth.log_factor_outside(-limit, limit, LOADINGS) == pytest.approx(np.log(0.05), abs=rtol)
    with pytest.raises(ValueError, match="rtol must"):
        multivariate.critical_value(0.05, COV, rtol=-rtol)


@pytest.mark.parametrize(
    ("lower", "upper", "loadings", "points", "is_model"),
    [
        (-INF, [-3, -2, -4, -4, -4, -4], [0.99**0.5] * 6, 10_240, False),
        (-INF, [-4.03, -3.78, -4.87, -4.78, -3.17, -4.85, -2.32, -4.71], [0.999**0.5] * 8, 10_240, False),
        (-INF, [2, -3, 2, 2, 2], [0.99**0.5] * 5, 640, False),
        (0, 1, [0.1] * 4, 640, False),
        (-2.42, 2.42, [-0.75, -0.42, 0.26, 0.13, 0.11], 640, True),
        (-INF, [-1, 3, 3, 3], [0.995] * 4, 640, True),
        (-INF, [4.26, 2.81, 4.37, 3.35], [0.975] * 4, 640, True),
    ],
)
def test_the_stated_error_holds_for_most_seeds_and_tenfold_for_the_slope(
    lower, upper, loadings, points, is_model
):
    loadings = np.array(loadings)[:, None]
    box = np.broadcast_arrays(lower, upper, loadings[:, 0])[:2]
    matrix, variances = truth.factor_matrix(loadings), 1 - loadings[:, 0] ** 2
    arguments, options = (
        (*box, 0, multivariate.FactorModel(loadings, variances) if is_model else matrix),
        {"points": points, "seed": np.arange(200)},
    )
    found, by_cov = (
        multivariate.estimate(*arguments, **options),
        multivariate.log_gradient(*arguments, **options).cov,
    )
    true_by_limits, true = truth.factor_gradient(*box, loadings)
    gaps = by_cov.variances - true.diagonal() if is_model else (by_cov - true).reshape(200, -1)
    largest = max(abs(true).max(), abs(true_by_limits).max(), 1)
    for errors in (
        abs(np.expm1(found.log - truth.log_factor_box(*box, loadings))),
        abs(gaps).max(axis=1) / largest / 10,
    ):
        assert (errors > found.error).sum() <= 4
        assert (errors < 10 * found.error).all()


def test_a_slope_that_may_be_far_from_the_true_gradient_says_so():
    with pytest.warns(RuntimeWarning, match="derivatives may have no correct digit"):
        multivariate.log_gradient(-INF, [2, -3, 2, 2, 2], cov=0.9999 + 1e-4 * np.eye(5), points=640)
