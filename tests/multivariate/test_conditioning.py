"""Conditioning next to a singular matrix, and correlations that rounding would spoil."""

import warnings

import pytest
from mpmath import mp

np = pytest.importorskip("numpy")

from normdist import multivariate, sampling  # noqa: E402
from normdist.multivariate import FactorModel  # noqa: E402

pytestmark = pytest.mark.slow

INF, GRID = np.inf, np.linspace(0, 1, 101)
KERNEL, CUBICS = np.exp(-50 * np.subtract.outer(GRID, GRID) ** 2), np.vander(GRID, 4)
SEEN = np.arange(101) % 2 == 0


def posterior(dtype):
    known = np.arange(0, 101, 25)
    return (KERNEL - KERNEL[:, known] @ np.linalg.solve(KERNEL[known][:, known], KERNEL[known])).astype(dtype)


def posterior_draw():
    values, vectors = np.linalg.eigh(posterior(float))
    return vectors[:, -20:] @ (np.sqrt(values[-20:]) * np.random.default_rng(0).normal(size=20))


def given(values, cov, seen=SEEN, **options):
    """The moments, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = multivariate.moments(
            np.where(seen, values, -INF), np.where(seen, values, INF), 0, cov, **options
        )
    return found, [str(each.message) for each in caught]


SINGULAR = {
    "a kernel": (KERNEL, np.sin(3 * GRID), 1e-4),
    "a kernel, in float32": (KERNEL.astype("f4"), np.sin(3 * GRID), 1e-2),
    "cubics": (CUBICS @ CUBICS.T, CUBICS @ [1, -2, 0.5, 3], 1e-11),
    "cubics, in float32": ((CUBICS @ CUBICS.T).astype("f4"), CUBICS @ [1, -2, 0.5, 3], 1e-2),
    "cubics, as a model": (FactorModel(CUBICS, 0), CUBICS @ [1, -2, 0.5, 3], 1e-11),
    "whole cubics": (np.vander(np.arange(101.0), 4) @ np.vander(np.arange(101.0), 4).T, 1e6 * GRID**3, 1e-2),
    "a posterior": (posterior(float), posterior_draw(), 1e-4),
    "a posterior, in float32": (posterior("f4"), posterior_draw(), 1e-2),
}


@pytest.mark.filterwarnings("ignore:cov is singular")
@pytest.mark.parametrize(("cov", "values", "error"), SINGULAR.values(), ids=SINGULAR)
def test_a_singular_matrix_can_produce_its_own_values_and_no_others(cov, values, error):
    assert given(values, cov)[0].mean == pytest.approx(values, abs=error)
    assert multivariate.logpdf(values, cov=cov) == INF
    spoilt = values + 0.5 * abs(values).max() * (np.arange(101) == 40)
    found, messages = given([values, spoilt], cov)
    assert np.isnan(found.mean[1]).all()
    assert "1 of 2 rows. The first, row 1: cov cannot produce the observed values" in messages[0]
    assert multivariate.logpdf(spoilt, cov=cov) == -INF


@pytest.mark.parametrize("seen", [SEEN[:41], np.arange(41) < 25], ids=["between", "beyond"])
@pytest.mark.parametrize("jitter", [1e-4, 1e-8, 1e-10, 1e-12, 1e-14])
def test_the_stated_error_includes_the_rounding_of_conditioning(jitter, seen):
    cov, values = 2.5 * KERNEL[:41, :41] + jitter * np.eye(41), np.sin(3 * GRID[:41])
    with mp.workdps(50):
        across = mp.matrix(cov[~seen][:, seen])
        slopes = across * mp.inverse(mp.matrix(cov[seen][:, seen]))
        mean = np.array(slopes * mp.matrix(values[seen]), float).ravel()
        true = np.array((mp.matrix(cov[~seen][:, ~seen]) - slopes * across.T).tolist(), float)
    found, messages = given(values, cov, seen)
    deviations = np.sqrt(true.diagonal())
    error = max(
        (abs(found.mean[~seen] - mean) / deviations).max(),
        (abs(found.cov[~seen][:, ~seen] - true) / np.outer(deviations, deviations)).max(),
    )
    assert error <= found.error or found.error >= 1
    assert (found.error > 1e-3) == any("rounding came before rtol" in message for message in messages)
    assert jitter < 1e-8 or found.error < 1e-4


def test_moments_say_why_they_are_nan():
    rows = np.array([[1.0, 0], [0, 1], [1, 1], [1, -1]])
    with pytest.warns(RuntimeWarning, match="row 1: no point fell inside"):
        multivariate.moments(
            [[-1] * 4, [1, 1, -9, -9]], [[1] * 4, [2, 2, 1, 9]], cov=rows @ rows.T, points=640
        )
    with pytest.warns(RuntimeWarning, match="^NaN: no probability was found in the box"):
        multivariate.moments([1, -INF], [INF, 0], cov=np.ones((2, 2)))


@pytest.mark.parametrize("a", [400, 1e4, 1e7, 3e7])
def test_a_steep_correlation_keeps_its_digits(a):
    """The skew normal of shape a."""
    matrix, corner = [[1, -a], [-a, 1 + a * a]], mp.atan(1 / mp.mpf(a)) / (2 * mp.pi)
    x = -2 / a
    below_x = mp.quad(lambda u: mp.npdf(u / a) * mp.ncdf(u) / a, [-50, -10, -2])
    for cov in matrix, FactorModel([1, -a], [0, 1]), [matrix, [[2, 1], [1, 2]]]:
        for limits, df, true in ([0, 0], INF, corner), ([0, 0], 3, corner), ([x, 0], INF, below_x):
            found = multivariate.estimate(-INF, limits, cov=cov, df=df)
            assert abs(np.ravel(found.value)[0] / true - 1) <= np.ravel(found.error)[0] < 1e-9
        assert np.ravel(multivariate.logcdf([0, 0], cov=cov))[0] == pytest.approx(
            float(mp.log(corner)), abs=1e-10
        )
    assert multivariate.outside([0, -INF], [INF, 1e3 * a], cov=matrix) == pytest.approx(0.5, abs=1e-12)


def test_a_steep_correlation_that_is_rounded_says_so():
    rows = np.array([[1, 0, 0], [0, 1, 0], [-1e7, -1e7, 1]])
    with pytest.warns(RuntimeWarning, match="rounding came before rtol"):
        multivariate.cdf(0, cov=rows @ rows.T)
    with pytest.warns(RuntimeWarning, match="rounding came before rtol"):
        multivariate.log_gradient(-INF, 0, cov=[[1, -1e7], [-1e7, 1 + 1e14]])


@pytest.mark.parametrize(("x", "deviation"), [(1e160, 1), (-1e308, 1e-100), (1e140, 1e-20)])
def test_an_observed_value_of_students_t_may_be_very_far_out(x, deviation):
    z, cov = mp.mpf(x) / deviation, deviation**2 * np.array([[1, 0.5], [0.5, 1]])
    true = mp.log(2 / (mp.pi * mp.sqrt(3) * deviation)) - 2 * mp.log1p(z * z / 3)
    assert multivariate.logbetween([x, -INF], [x, x / 2], cov=cov, df=3, density=True) == pytest.approx(
        float(true - mp.log(2)), rel=1e-12, abs=0
    )


def test_a_matrix_that_is_passed_as_the_mean():
    matrix = 0.5 + 0.5 * np.eye(3)
    with pytest.warns(RuntimeWarning, match="pass it as cov="):
        found = multivariate.cdf([0, 0, 0], matrix.tolist())
    assert np.array_equal(found, multivariate.cdf([0, 0, 0], matrix, 1.0))
    assert multivariate.cdf(0, np.triu(matrix)).shape == (3,)


def test_an_indefinite_matrix_gets_a_remedy():
    from normdist import pricing

    corr, words = [[1, 0.9, 0.7], [0.9, 1, 0.3], [0.7, 0.3, 1]], "eigenvalue -0.00735. Clipping.*up to 0.0041"
    with pytest.raises(ValueError, match=words):
        multivariate.cdf(0, cov=corr)
    with pytest.raises(ValueError, match=words):
        pricing.rainbow("call", "max", spots=[1, 1, 1], strike=1, expiry=1, rate=0, vols=0.2, corr=corr)


def test_labels_of_draws_and_of_a_part_of_the_variables():
    pd = pytest.importorskip("pandas")
    cov = pd.DataFrame(np.eye(3) + 1, list("abc"), list("abc"))
    draws = sampling.truncated_multivariate(1, 5, pd.Series({"c": 9, "a": -9, "b": -9}), INF, cov=cov)
    assert draws.columns == ["c", "a", "b"]
    assert draws["c"].min() > 9
    assert np.array_equal(draws[["b", "c"]], draws[:, [2, 0]])
    assert type(draws + 1) is type(draws[:2]) is np.ndarray
    with pytest.raises(ValueError, match=r"pass lower.reindex\(labels, fill_value=-inf\)"):
        multivariate.moments(pd.Series({"a": 1}), pd.Series({"a": 1}), cov=cov)
