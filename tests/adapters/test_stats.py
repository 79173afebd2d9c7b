"""Against SciPy itself."""

import pickle
import warnings

import pytest

np = pytest.importorskip("numpy")
scipy = pytest.importorskip("scipy.stats")
pd = pytest.importorskip("pandas")

from normdist import stats  # noqa: E402
from tests import oracle  # noqa: E402
from tests.paths import run_python  # noqa: E402

RNG = np.random.default_rng(1)
X, COV = RNG.normal(size=(5, 4)), np.cov(RNG.normal(size=(4, 9)))


def agree(call, rtol=1e-10, atol=1e-14):
    """`call` takes either module."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = call(scipy)
    found = call(stats)
    pairs = zip(found, expected, strict=True) if type(expected) is tuple else [(found, expected)]
    for ours, theirs in pairs:
        assert np.shape(ours) == np.shape(theirs)
        assert type(ours) is (
            np.ndarray if np.ndim(theirs) else np.asarray(theirs, np.result_type(theirs, float)).dtype.type
        )
        assert ours.dtype.kind == "c" or ours.dtype == np.float64
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol)


def kinds(values):
    """In every type and shape."""
    array = np.array(values, float)
    yield from values
    yield from (
        np.float32(values[0]),
        np.array(values[1]),
        values,
        tuple(values),
        array[:, None],
        array[:0],
        array[:1],
    )
    yield from (array.astype(np.float32), pd.Series(array, range(len(values), 0, -1)), pd.DataFrame([values]))


PLACES = [(), (1, 2), (0.5, -1), (np.nan, 1), (0, 0), ([[0], [1], [2], [3], [4]], np.int64(2))]


@pytest.mark.parametrize("shapes", [(), (-1, 2), (0.5, np.inf), (2, 1)], ids=str)
@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"])
def test_functions_of_a_point(method, shapes):
    name = "truncnorm" if shapes else "norm"
    for x in kinds(
        [0.25, 1, 0, 1.5, np.nan] if method in ("ppf", "isf") else [0.75, -3, 2.5, np.inf, np.nan]
    ):
        rtol = 1e-6 if np.asarray(x).dtype == np.float32 else 1e-10  # SciPy then works in single precision
        for place in PLACES:
            agree(lambda m, x=x, place=place: getattr(getattr(m, name), method)(x, *shapes, *place), rtol)
        agree(lambda m, x=x: getattr(getattr(m, name)(*shapes, scale=2), method)(x), rtol)


@pytest.mark.parametrize("shapes", [(), (-1, 2), ([-3, 0.5], [1, 2]), (2, 1)], ids=str)
@pytest.mark.parametrize("method", ["mean", "var", "std", "median", "entropy", "support", "stats"])
def test_summaries(method, shapes):
    name = "truncnorm" if shapes else "norm"
    for place in (), (1, 2), (0.5, -1), ([[0], [1]], [2, 0]):
        agree(lambda m, place=place: getattr(getattr(m, name), method)(*shapes, *place))
        agree(lambda m, place=place: getattr(getattr(m, name)(*shapes, *place), method)())
    for moments in "kmvs", "s":
        agree(lambda m, moments=moments: getattr(m, name).stats(*shapes, moments=moments))
    agree(lambda m: getattr(m, name)(*shapes, loc=3).interval([0.5, 1]))


@pytest.mark.parametrize("shapes", [(), (-1, 2), (3, np.inf)], ids=str)
def test_the_same_draws(shapes):
    name = "truncnorm" if shapes else "norm"
    for options in (
        {},
        {"size": 3},
        {"size": (2, 3), "loc": [1, 2, 3], "scale": 2},
        {"loc": [1, 2]},
        {"scale": 0, "size": 2},
    ):
        for state in lambda: 5, lambda: np.random.RandomState(5), lambda: np.random.default_rng(5):
            agree(
                lambda m, options=options, state=state: getattr(m, name).rvs(
                    *shapes, random_state=state(), **options
                )
            )
    agree(lambda m: (np.random.seed(3), getattr(m, name)(*shapes, 1, 2).rvs(4))[1])
    for options, words in ({"scale": -1}, "scale must not be negative"), ({"loc": [1, 2], "size": 3}, "size"):
        with pytest.raises(ValueError, match=words):
            getattr(stats, name).rvs(*shapes, **options)


def test_fit():
    for data in X, X[0].tolist(), pd.Series(X[0]):
        agree(lambda m, data=data: m.norm.fit(data))
    assert stats.norm.fit(X, floc=1) == scipy.norm.fit(X, floc=1)
    assert stats.norm.fit(X, fscale=2) == scipy.norm.fit(X, fscale=2)
    with pytest.raises(ValueError, match="data must be finite"):
        stats.norm.fit([1, np.inf])


def test_where_scipy_is_the_one_that_is_wrong():
    true = oracle.Truncated(-1e6, -999000, 0, 1)
    assert oracle.relative(stats.truncnorm.var(-1e6, -999000), true.var()) < 1e-13
    entropy, (skew, kurtosis) = (
        stats.truncnorm.entropy(1e6, np.inf),
        stats.truncnorm.stats(1e6, np.inf, moments="sk"),
    )
    assert (entropy, skew, kurtosis) == pytest.approx(
        (1 - np.log(1e6), 2, 6), rel=1e-10, abs=0
    )  # an exponential's


def test_a_bad_trial_scale_is_nan_in_a_sum():
    assert np.isnan(stats.norm.logpdf(pd.Series([1.0, 2.0]), 0, -1).sum())


@pytest.mark.parametrize(
    ("x", "parameters"),
    [
        (0.3, ()),
        ([0.3, 1, 2], ()),
        ([0.3, 1, 2], (1, 4)),
        (X[0, :2], ([0, 1], 2)),
        (X[:1, :2], ([0, 1], [2, 3])),
        (pd.DataFrame(X[:, :2]), (None, COV[:2, :2])),
        (X[:4].reshape(2, 2, 4), (X[4], COV)),
        (X[0].tolist(), (X[4], COV.tolist())),
    ],
)
def test_many_variables(x, parameters):
    for method, atol in ("pdf", 0), ("logpdf", 0), ("cdf", 3e-5):
        agree(lambda m, method=method: getattr(m.multivariate_normal, method)(x, *parameters), atol=atol)
        agree(lambda m, method=method: getattr(m.multivariate_normal(*parameters), method)(x), atol=atol)
    assert np.exp(stats.multivariate_normal.logcdf(x, *parameters)) == pytest.approx(
        stats.multivariate_normal.cdf(x, *parameters), rel=1e-13, abs=0
    )
    agree(lambda m: m.multivariate_normal.entropy(*parameters))
    for size in 1, 3, (2, 3):
        agree(lambda m, size=size: m.multivariate_normal.rvs(*parameters, size=size, random_state=2))
    agree(lambda m: m.multivariate_normal(*parameters, seed=np.random.default_rng(2)).rvs(2))


def test_boxes_in_rows_and_limits_in_the_wrong_order():
    agree(lambda m: m.multivariate_normal.cdf(X[:2], cov=COV, lower_limit=X[2:4]), atol=3e-5)


@pytest.mark.exhaustive
def test_scipys_own_tolerance_is_met():
    cov = np.eye(8) + 1
    cov[0, 1] = cov[1, 0] = 1 + 1e-9  # so that it is no longer one factor
    assert stats.multivariate_normal.cdf(np.zeros(8), cov=cov, abseps=1e-6, releps=0) == pytest.approx(
        1 / 9, abs=1e-6
    )


def test_singular_matrices():
    cov = [[1, 1, 0], [1, 1, 0], [0, 0, 2]]
    agree(lambda m: m.multivariate_normal.logpdf([[1, 1, 2], [1, 2, 2]], cov=cov, allow_singular=True))
    agree(lambda m: m.multivariate_normal(cov=cov, allow_singular=True).entropy())
    with pytest.raises(np.linalg.LinAlgError, match="allow_singular"):
        stats.multivariate_normal.pdf([1, 1, 2], cov=cov)
    with pytest.raises(ValueError, match="cov must be positive semidefinite"):
        stats.multivariate_normal(cov=[[1, 2], [2, 1]])


def test_what_is_left_out_says_so():
    for owner, name in (
        (stats.norm, "expect"),
        (stats.norm(0, 1), "moment"),
        (stats.truncnorm, "fit"),
        (stats.multivariate_normal, "fit"),
    ):
        with pytest.raises(AttributeError, match=rf"leaves out \w+.{name}: use scipy.stats"):
            getattr(owner, name)


def test_it_pickles_and_does_not_import_scipy():
    for frozen in stats.norm(1, 2), stats.truncnorm(0, 3, scale=2), stats.multivariate_normal(1, 2):
        assert pickle.loads(pickle.dumps(frozen)).cdf(2) == frozen.cdf(2)
    run_python(
        "import sys; from normdist.stats import norm; norm(0, 1).cdf(1); assert 'scipy' not in sys.modules"
    )


@pytest.mark.filterwarnings("ignore")
def test_statsmodels_fits_an_ordered_probit():
    ordered = pytest.importorskip("statsmodels.miscmodels.ordinal_model").OrderedModel
    x = RNG.normal(size=(500, 2))
    y = np.digitize(x @ [1, -0.5] + RNG.normal(size=500), [-0.5, 1])
    ours, theirs = (
        ordered(y, x, distr=distr).fit(method="bfgs", disp=False) for distr in (stats.norm, "probit")
    )
    assert ours.params == pytest.approx(theirs.params, rel=1e-6, abs=0)
    assert ours.bse == pytest.approx(theirs.bse, rel=1e-4, abs=0)
