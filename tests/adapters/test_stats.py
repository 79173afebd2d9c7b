"""Against SciPy itself."""

import pickle
import warnings

import pytest
from mpmath import mp

np = pytest.importorskip("numpy")
scipy = pytest.importorskip("scipy.stats")
pd = pytest.importorskip("pandas")

from normdist import stats  # noqa: E402
from normdist.stats._multivariate import _warn_of_misses  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.support.paths import run_python  # noqa: E402

pytestmark = pytest.mark.slow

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


def test_a_miss_at_the_cap_blames_the_cap_alone(monkeypatch):
    cov = np.cov(np.random.default_rng(2).normal(size=(8, 12)))
    monkeypatch.setattr("normdist.multivariate._problem.ledger.MOST_WORK", 1e7)
    with pytest.warns(RuntimeWarning, match="^the cap on work came first.*maxpts"):
        stats.multivariate_normal.cdf(np.zeros(8), cov=cov, abseps=0, releps=1e-9)


def test_rows_that_miss_with_work_to_spare_blame_rounding():
    with pytest.warns(RuntimeWarning) as caught:
        _warn_of_misses(np.array([0.25, 0.5]), is_spent=np.array([True, False]))
    assert [str(each.message).partition(". ")[0] for each in caught] == [
        "the cap on work came first: the relative error reached is 0.25",
        "rounding came first: the relative error reached is 0.5",
    ]


def test_singular_matrices():
    cov = [[1, 1, 0], [1, 1, 0], [0, 0, 2]]
    agree(lambda m: m.multivariate_normal.logpdf([[1, 1, 2], [1, 2, 2]], cov=cov, allow_singular=True))
    agree(lambda m: m.multivariate_normal(cov=cov, allow_singular=True).entropy())
    with pytest.raises(np.linalg.LinAlgError, match="allow_singular"):
        stats.multivariate_normal.pdf([1, 1, 2], cov=cov)
    with pytest.raises(ValueError, match="cov must be positive semidefinite"):
        stats.multivariate_normal(cov=[[1, 2], [2, 1]])


@pytest.mark.parametrize("shapes", [(), (-1, 2), (0.5, np.inf)], ids=str)
def test_moments_expectations_and_likelihoods(shapes):
    name, data = "truncnorm" if shapes else "norm", [2.5, 3.0, 4.5]
    for order in range(7):
        agree(lambda m, order=order: getattr(m, name).moment(order, *shapes, [0, 1, 2], [2, -1, 0.5]), 1e-8)
    agree(lambda m: getattr(m, name)(*shapes, 1, 2).moment(3))
    for options in {}, {"lb": 2.5, "ub": 4}, {"lb": 3, "conditional": True}:
        agree(lambda m, options=options: getattr(m, name)(*shapes, 1, 2).expect(np.cos, **options), 1e-7)
    agree(lambda m: getattr(m, name).expect(args=shapes, loc=3))
    agree(lambda m: getattr(m, name).fit_loc_scale(data, *shapes))
    for scale in 2, -1, 0.1:
        agree(lambda m, scale=scale: np.float64(getattr(m, name).nnlf((*shapes, 1, scale), data)))
    assert (getattr(stats, name).a, getattr(stats, name).b) == (-np.inf, np.inf)


@pytest.mark.parametrize("order", [1, 2, 5, 40])
@pytest.mark.parametrize(
    "parameters",
    [(-np.inf, -54000 / 2.97, 54000, 2.97), (40, 41, 0, 1), (-1, 30, 0.5, 2), (3, 3 + 1e-9, -3, 1)],
)
def test_moments_keep_their_digits(order, parameters):
    with mp.workdps(60):
        a, b, loc, scale = map(mp.mpf, parameters)
        mode = min(max(0, a), b)
        cuts = sorted({min(max(mode + k * 2 / max(abs(mode), 2), a), b) for k in range(-120, 121, 4)})

        def integral(n):
            return mp.quad(lambda z: ((loc + scale * z) / unit) ** n * mp.exp((mode**2 - z * z) / 2), cuts)

        unit = abs(loc + scale * (cuts[0] + cuts[-1]) / 2)  # quad's tolerance is absolute
        true = integral(order) / integral(0) * unit**order
    assert stats.truncnorm.moment(order, *parameters) == pytest.approx(float(true), rel=1e-12, abs=1e-320)


def test_expectations_of_kinks_jumps_and_far_tails():
    expect = stats.norm.expect
    assert expect(lambda x: max(x - 7.3, 0)) == pytest.approx(float(oracle.excess(7.3)), rel=1e-12, abs=0)
    assert expect(lambda x: x < 0.37) == pytest.approx(float(oracle.cdf(0.37)), rel=1e-11, abs=0)
    assert expect(np.exp, scale=10) == pytest.approx(np.exp(50), rel=1e-13, abs=0)
    assert expect(lb=1e3, conditional=True) == pytest.approx(float(oracle.hazard(1e3)), rel=1e-14, abs=0)
    assert expect(lambda x: 1 < x < 1 + 2**-20, points=[1, 1 + 2**-20]) == pytest.approx(
        float(oracle.between(1, 1 + 2**-20)), rel=1e-9, abs=0
    )
    with pytest.warns(RuntimeWarning, match="func is too rough"):
        expect(lambda x: np.sin(1e6 * x) ** 2)


def test_a_symmetric_interval_has_no_skewness_and_a_wide_one_keeps_its_kurtosis():
    assert stats.truncnorm.stats([-0.3, -3], [0.3, 3], moments="s").tolist() == [0, 0]
    true = -2 * (10**3 - 30) * mp.npdf(10)  # to first order in the density at the limits
    assert stats.truncnorm.stats(-10, 10, moments="k") == pytest.approx(float(true), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "fixed",
    [{}, {"floc": 1}, {"fscale": 2}, {"fa": -1.2}, {"f0": -1.2, "fix_b": 2}, {"fb": 2, "floc": 1}],
    ids=str,
)
def test_fitting_a_truncated_normal(fixed):
    data = scipy.truncnorm.rvs(-1.2, 2, 1, 2, size=400, random_state=1)
    ours = stats.truncnorm.fit(data, **fixed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = scipy.truncnorm.fit(data, -1.3, 2.1, loc=1, scale=2, **fixed)
    assert all(value in ours for value in fixed.values())
    inside = data[np.isfinite(scipy.truncnorm.logpdf(data, *theirs))]
    assert len(inside) < 400 or scipy.truncnorm.nnlf(ours, data) <= scipy.truncnorm.nnlf(theirs, data) + 1e-6
    assert scipy.truncnorm.nnlf(ours, data) < scipy.truncnorm.nnlf((-1.2, 2, 1, 2), data)
    by_moments = stats.truncnorm.fit(data, method="MM", **fixed)
    for order in range(1, 5 - len(fixed)):
        assert scipy.truncnorm.moment(order, *by_moments) == pytest.approx(
            (data**order).mean(), rel=1e-8, abs=0
        )


def test_the_method_of_moments_differs_with_a_fixed_mean():
    assert stats.norm.fit(X, floc=1, method="MM") == (1, X.std())


def test_complex_steps_give_derivatives():
    for name in "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf":
        function = getattr(stats.norm, name)
        for k in range(3):
            step = np.eye(3)[k]
            found = function(*([0.3, 1, 2] + 1e-20j * step)).imag / 1e-20
            ahead, behind = (getattr(scipy.norm, name)(*([0.3, 1, 2] + h * step)) for h in (1e-5, -1e-5))
            assert found == pytest.approx((ahead - behind) / 2e-5, rel=1e-8, abs=0)
    with pytest.raises(TypeError, match="must be real"):
        stats.norm.cdf(1j)


@pytest.mark.parametrize(
    "make",
    [
        lambda c: c.from_diagonal([1e6, 1e-6]),
        lambda c: c.from_diagonal([1.0, 0]),
        lambda c: c.from_precision(COV[:2, :2]),
        lambda c: c.from_eigendecomposition(([0.0, 2], np.array([[1, 1], [-1, 1]]) / 2**0.5)),
    ],
)
def test_covariance_objects(make):
    cov = make(scipy.Covariance)
    agree(lambda m: m.multivariate_normal.logpdf([[1, 1], [2, 1], [2, 2]], 1, cov))
    agree(lambda m: m.multivariate_normal(1, cov).entropy())
    first, true = stats.multivariate_normal(1, cov).marginal([0]), scipy.norm(1, cov.covariance[0, 0] ** 0.5)
    assert first.logpdf([0, 1]) == pytest.approx(true.logpdf([0, 1]), rel=1e-13, abs=0)
    for size in None, 1, (2, 3):
        agree(lambda m, size=size: m.multivariate_normal.rvs([1, 2], cov, size, 3))
    frozen = stats.multivariate_normal(1, cov)
    assert frozen.cov_object is cov
    assert pickle.loads(pickle.dumps(frozen)).entropy() == frozen.entropy()


def test_the_rank_does_not_depend_on_the_units():
    mvn, cov = stats.multivariate_normal, np.diag([1e6, 1e-6])
    entropies = mvn.entropy(cov=cov), mvn(cov=cov).entropy(), mvn(cov=cov, allow_singular=True).entropy()
    assert entropies == pytest.approx([1 + np.log(2 * np.pi)] * 3, rel=1e-14, abs=0)
    assert mvn.logpdf([1, 1e-3], cov=cov, allow_singular=True) == mvn.logpdf([1, 1e-3], cov=cov)
    singular = mvn(cov=[[1e6, 2e6, 0], [2e6, 4e6, 0], [0, 0, 1e-6]], allow_singular=True).cov_object
    assert (singular.rank, singular.log_pdet) == pytest.approx((2, np.log(5)), rel=1e-13, abs=0)
    assert singular.colorize(singular.whiten([1, 2, 3])) == pytest.approx([1, 2, 3], rel=1e-13, abs=0)


def test_fitting_many_variables_and_changing_a_frozen_matrix():
    agree(lambda m: m.multivariate_normal.fit(X))
    agree(lambda m: m.multivariate_normal.fit(X, fix_mean=X[0]))
    frozen = stats.multivariate_normal(X[0], COV)
    frozen.logpdf(X[1])
    frozen.cov = 2 * COV
    assert frozen.logpdf(X[1]) == pytest.approx(
        scipy.multivariate_normal.logpdf(X[1], X[0], 2 * COV), rel=1e-12, abs=0
    )
    assert np.isnan(frozen.logpdf([0, np.nan, 1, 2]))


def test_loose_tolerances_spare_work(monkeypatch):
    from normdist.multivariate._lattice.value import Weights

    points, add = [], Weights.add
    monkeypatch.setattr(Weights, "add", lambda *a: points.append(a[-1]) or add(*a))
    cov = np.corrcoef(np.random.default_rng(0).normal(size=(12, 30)))
    default, most = stats.multivariate_normal.cdf(np.ones(12), cov=cov), max(points)
    for loose in {"abseps": 1e-2}, {"releps": 1e-2}, {"maxpts": 3000}:
        points.clear()
        assert stats.multivariate_normal.cdf(np.ones(12), cov=cov, **loose) == pytest.approx(
            default, rel=1e-2, abs=0
        )
        assert max(points) <= 256 < most


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stats.norm.moment(1.5), "order must"),
        (lambda: stats.norm.fit(X, method="best"), "method must"),
        (lambda: stats.truncnorm.expect(), "args must hold 2"),
        (lambda: stats.truncnorm.nnlf((0, 1), X), "theta must hold 4"),
        (lambda: stats.truncnorm.fit([1, 1]), "data must hold"),
        (lambda: stats.truncnorm.fit(X, fa=0, floc=0), "data must be able"),
        (lambda: stats.multivariate_normal.fit(X[0]), "x must be"),
        (lambda: stats.multivariate_normal.fit(X, fix_cov=-COV), "fix_cov must"),
        (lambda: stats.multivariate_normal.marginal([3, -1], cov=COV), "dimensions must"),
        (lambda: stats.multivariate_normal.cdf(X, cov=COV, abseps=-1), "abseps must"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_every_method_has_help():
    mvn = stats.multivariate_normal
    for owner in stats.norm, stats.truncnorm, mvn, stats.norm(), mvn():
        methods = [getattr(owner, name) for name in dir(owner) if not name.startswith("_")]
        assert all(method.__doc__ for method in methods if callable(method))


def test_it_pickles_and_does_not_import_scipy():
    for frozen in stats.norm(1, 2), stats.truncnorm(0, 3, scale=2), stats.multivariate_normal(1, 2):
        assert pickle.loads(pickle.dumps(frozen)).cdf(2) == frozen.cdf(2)
    run_python(
        "import sys; from normdist.stats import norm; norm(0, 1).cdf(1); assert 'scipy' not in sys.modules"
    )


@pytest.mark.slow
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


def test_expectations_of_steps_and_calls_at_any_strike():
    for strike in 2.336927006094001, *np.random.default_rng(0).uniform(-4, 4, 100).tolist():
        tail = oracle.cdf(-strike)
        assert oracle.relative(stats.norm.expect(lambda x, k=strike: x > k), tail) < 1e-8
        call = stats.norm.expect(lambda x, k=strike: max(x - k, 0))
        assert oracle.relative(call, mp.npdf(strike) - strike * tail) < 1e-8
    assert oracle.relative(stats.norm.expect(np.exp, scale=20), mp.exp(200)) < 1e-8


def test_a_frozen_distribution_has_its_own_dist_and_follows_its_parameters():
    def story(module):
        frozen, shared = module.norm(), module.norm.random_state
        assert isinstance(pickle.loads(pickle.dumps(frozen.random_state)), np.random.RandomState)
        frozen.dist.random_state = 5
        assert module.norm.random_state is shared
        draw = frozen.rvs()
        frozen.kwds["loc"] = 2
        moved = frozen.cdf(1)
        frozen.args, frozen.kwds = (2, 3), {}
        return draw, moved, frozen.std(), pickle.loads(pickle.dumps(frozen)).rvs()

    agree(story)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_deviations_whose_squares_are_out_of_range(scale):
    true = mp.sqrt(oracle.Truncated(-1, 1, 0, 1).var()) * scale
    assert oracle.relative(stats.truncnorm.std(-1, 1, 0, scale), true) < 1e-14
    assert stats.norm.std(0, scale) == scale
    assert stats.norm.fit([-scale, scale]) == (0, pytest.approx(scale, rel=1e-15, abs=0))


def test_it_loads_as_an_attribute():
    assert run_python("import normdist; print(normdist.stats.norm.cdf(0))") == "0.5"
