"""Quantiles, matrices, limits and the rules for input. The accuracy suite holds the tails to their bounds."""

import pickle

import pytest
from mpmath import mp

np = pytest.importorskip("numpy")

from normdist.multivariate import FactorModel  # noqa: E402
from normdist.quadratic import Form, chi_squares  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.quadratic import truth  # noqa: E402

INF = np.inf
TRUTHS = {
    "both signs": (chi_squares([1, 0.3, -2], 2), lambda x: truth.partial_fractions([1, 0.3, -2], x)),
    "far apart": (chi_squares([1, -1e-16], 2), lambda x: truth.partial_fractions([1, -1e-16], x)),
    "a small df": (chi_squares(1, 0.1), lambda x: truth.one_term(0.1, 0, x)),
    "a large df": (chi_squares(1, 1e6), lambda x: truth.one_term(1e6, 0, x)),
    "noncentral": (chi_squares(1, 3, 200), lambda x: truth.one_term(3, 200, x)),
}


def close(true, error=1e-12):
    return pytest.approx(np.array(true, float), rel=error, abs=0)


@pytest.mark.parametrize(("form", "true"), TRUTHS.values(), ids=TRUTHS)
@pytest.mark.parametrize("q", [1e-14, 1e-3, 0.4, 0.5, 0.999])
def test_quantiles_and_shortfall(form, true, q):
    for x, side in (form.ppf(q), 1), (form.isf(q), 2):
        found = true(x)
        assert abs(found[side] - q) <= 1e-12 * min(q, 1 - q) + 2 * abs(np.spacing(x)) * found[0]
    x = form.ppf(q)
    assert form.shortfall(q) == pytest.approx(float(x + true(x)[3] / (1 - mp.mpf(q))), rel=1e-11, abs=1e-11)


def test_quantiles_next_to_a_spike_and_at_the_smallest_doubles():
    spike = chi_squares([1, -1], 0.05)
    assert truth.difference(0.05, 0.05, 1, spike.isf(0.499))[2] == close(0.499)
    assert chi_squares(1, 2).isf(5e-324) == close(-2 * mp.log(5e-324))
    assert chi_squares(1, 2).ppf(1e-300) == close(2e-300)
    assert chi_squares(0, scale=2).isf(1e-300) == close(-2 * oracle.ppf(1e-300), 1e-14)


def test_the_singular_point_itself():
    assert chi_squares([1, -1], 0.01).cdf(0) == close(0.5)
    assert chi_squares([1, -3], [0.1, 1]).cdf(0) == close(mp.betainc(0.05, 0.5, 0, 0.75, regularized=True))
    assert chi_squares([1, -1]).pdf(0) == INF
    assert chi_squares([1, -1], 1.05).pdf(0) == close(mp.gamma(0.05) / mp.gamma(0.525) ** 2 / 2**1.05)
    # Its spike is e⁻⁵⁰ of the usual size.
    assert chi_squares([1, -1], 0.5, [100, 0]).pdf(1e-200) == close(
        mp.exp(-50) * truth.difference(0.5, 0.5, 1, 1e-200)[0], 1e-11
    )


def test_the_ends_and_beyond():
    form, x = chi_squares([1, 0], [2, 0], loc=1), [-INF, 0, 1, 1e200, 1e308, INF, np.nan]
    assert np.array_equal(form.cdf(x), [0, 0, 0, 1, 1, 1, np.nan], equal_nan=True)
    assert form.logsf(x[:-1]) == close([0, 0, 0, -5e199, -5e307, -INF], 1e-14)
    assert form.pdf(x[:-1]) == close([0, 0, 0.5, 0, 0, 0])
    assert form.excess(x[:-1]) == close([INF, 3, 2, 0, 0, 0])
    assert [*form.ppf([0, 1]), *form.isf([0, 1]), *form.shortfall([0, 1])] == [1, INF, INF, 1, 3, INF]
    assert chi_squares(1, [[1], [3]]).pdf(0).tolist() == [INF, 0]
    assert chi_squares(-1, scale=1).logsf([1e12, 1e120]) == close([-5e23, -5e239], 1e-14)
    for unit in 1e-300, 1e300:
        assert chi_squares(unit, 2).sf(30 * unit) == close(mp.exp(-15))


def test_a_constant_and_a_normal():
    constant, normal = Form(0, 0, 2), Form(0, [3, 4], 1)
    assert [*constant.cdf([1, 2]), *constant.pdf([1, 2]), *constant.excess([1, 3])] == [0, 1, 0, INF, 1, 0]
    assert (constant.ppf(0.3), constant.shortfall(0.9), constant.mean(), constant.var()) == (2, 2, 2, 0)
    assert Form([1, 2], mean=[1, 1], cov=0).ppf(0.5) == 3
    assert (normal.cdf(-44), normal.var()) == close([oracle.cdf(-9), 25])
    assert Form([1e-13, -1e-30], [3, 4], 1).cdf(-44) == close(oracle.cdf(-9), 1e-10)


@pytest.mark.parametrize("radius", [1e-150, 1e-8, 0.3])
def test_a_tiny_disc_far_from_the_mean(radius):
    mean, cov = [9.1, -7.3], [[1.1, 0.3], [0.3, 2]]
    assert Form(mean=mean, cov=cov).cdf(radius**2) == close(
        truth.in_a_disc(mp.sqrt(radius**2), mean, cov), 3e-13
    )


def test_a_general_matrix_in_any_coordinates():
    """Q is 3χ²(2) − χ²(2) + 5, in variables that mix those with two more, which it does not involve."""
    rng = np.random.default_rng(0)
    mix, mean = np.eye(6) + 0.2 * rng.normal(size=(6, 6)), rng.normal(size=6)
    inverse, skew = np.linalg.inv(mix), np.triu(np.ones((6, 6)))
    matrix = inverse.T @ np.diag([3, 3, -1, -1, 0, 0]) @ inverse
    for cov in mix @ mix.T, mix[:, :4] @ mix[:, :4].T, FactorModel(mix[:, :5], 0):
        form = Form(matrix + skew - skew.T, -2 * matrix @ mean, 5 + mean @ matrix @ mean, mean=mean, cov=cov)
        assert form.cdf(-55) == close(truth.partial_fractions([3, -1], -60)[1])
        assert (form.mean(), form.var()) == close([9, 40])


def test_rounding_does_not_open_the_support_of_a_projection():
    design = np.vander(np.linspace(0, 1, 30), 3)
    form = Form(np.eye(30) - design @ np.linalg.pinv(design), mean=design @ [1, 2, 3])
    assert form.ppf(0) == pytest.approx(0, abs=1e-12)
    assert form.cdf(0.1) == close(truth.one_term(27, 0, 0.1)[1], 1e-10)
    assert Form([1, 1, 1e-16, 1e-16]).cdf(1e-20) == close(truth.partial_fractions([1, 1e-16], 1e-20)[1])


@pytest.mark.slow
def test_the_largest_sizes():
    assert chi_squares(np.full(10**6, 0.1)).sf(101_000) == close(
        truth.one_term(10**6, 0, 101_000 / mp.mpf(0.1))[2]
    )
    with pytest.raises(ValueError, match="weights must hold from 1 to 1,000,000"):
        chi_squares(np.ones(10**6 + 1))
    with pytest.raises(ValueError, match="vector must hold from 1 to 2,000"):
        Form(1, np.ones(2001))


def test_rows_broadcast_and_have_the_same_bits_alone():
    rng = np.random.default_rng(1)
    matrices, means, x = rng.normal(size=(3, 1, 4, 4)), rng.normal(size=(2, 4)), np.array([0.3, np.nan])
    found = Form(matrices, 1, mean=means, cov=np.eye(4) + 1).sf(x[:, None, None])
    assert found.shape == (2, 3, 2)
    assert np.isnan(found[1]).all()
    assert found[0, 2, 1] == Form(matrices[2, 0], 1, mean=means[1], cov=np.eye(4) + 1).sf(0.3)
    padded = chi_squares([[1, 2, 0], [1, np.nan, 0]], loc=[0, 1]).isf(0.1)
    assert padded[0] == chi_squares([1, 2]).isf(0.1)
    assert np.isnan(
        [padded[1], Form(cov=[[np.nan]]).cdf(1), Form(np.nan).mean(), Form(mean=np.nan).var()]
    ).all()
    assert chi_squares(np.ones((0, 3))).sf(1).shape == Form(cov=np.ones((0, 2, 2))).sf(1).shape == (0,)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: chi_squares(1, -1), "df must not be negative"),
        (lambda: chi_squares([1, 1], [1, 0]), "df must be positive; got 0.0, at the index 1"),
        (lambda: chi_squares(1, 1, -1), "noncentrality must not be negative"),
        (lambda: chi_squares(1, scale=-1), "scale must not be negative"),
        (lambda: chi_squares([1, INF]), "weights must be finite"),
        (lambda: chi_squares([1, 2], [1, 2, 3]), "2 in weights, 3 in df"),
        (lambda: Form(np.ones((2, 3))), "matrix must be square"),
        (lambda: Form(np.eye(2), cov=np.eye(3)), "2 in matrix, 3 in cov"),
        (
            lambda: Form(cov=[[[1, 0], [0, 1]], [[1, 2], [2, 1]]]),
            "cov must be positive semidefinite.*in row 1",
        ),
        (lambda: Form().ppf(2), r"q must be in \[0, 1\]"),
        (lambda: Form(constant=[1, 2]).cdf([1, 2, 3]), r"x \(3,\), the rows \(2,\)"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_warnings():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        chi_squares([1, -1], 0.01).cdf(1e-299)
    with pytest.warns(RuntimeWarning, match="q must be in.*in row 1"):
        assert np.isnan(Form().isf([0.5, -1])[1])
    with pytest.warns(RuntimeWarning, match="cancellation leaves"):
        assert chi_squares(1, 1e-7).sf(3) == close(truth.one_term(1e-7, 0, 3)[2], 1e-6)


def test_it_is_immutable_and_pickles():
    weights = np.array([1.0, 2])
    form = chi_squares(weights)
    before, weights[0] = form.sf(3), 9
    assert pickle.loads(pickle.dumps(form)).sf(3) == form.sf(3) == before
    assert b"_" not in pickle.dumps(type(form))
    with pytest.raises(AttributeError, match="immutable"):
        form.weights = 1


@pytest.mark.exhaustive
def test_labels_and_containers():
    pd, xr, pl, da = map(pytest.importorskip, ("pandas", "xarray", "polars", "dask.array"))
    true = chi_squares([[1, 2], [3, 4]], [1, 5]).sf([7, 9])
    weights = pd.DataFrame([[1, 2], [3, 4]], ["g", "h"], ["a", "b"])
    form = pickle.loads(pickle.dumps(chi_squares(weights, pd.Series({"b": 5, "a": 1}))))
    assert form.sf(pd.Series({"h": 9, "g": 7})).to_dict() == dict(zip("gh", true))
    assert form.mean().to_dict() == {"g": 11, "h": 23}
    named = chi_squares(
        xr.DataArray(weights, dims=["gene", "term"]), [1, 5], loc=xr.DataArray([0, 1], dims="shift")
    )
    assert named.sf(xr.DataArray([9, 7], {"gene": ["h", "g"]})).sel(gene="g", shift=0) == true[0]
    matrix = pd.DataFrame([[1, 0], [0, 2]], ["a", "b"], ["a", "b"])
    assert Form(matrix, cov=pd.Series({"b": 3, "a": 1})).mean() == close(7)
    one = chi_squares([1, 2], [1, 5])
    assert one.sf(pl.Series([7, None])).to_list() == [true[0], None]
    assert pl.DataFrame({"x": [7]}).select(one.sf(pl.col("x"))).item() == true[0]
    assert one.sf(da.from_array(np.array([7.0]))).compute() == true[0]
    assert one.sf(np.ma.masked_equal([7, 0], 0)).tolist() == [true[0], None]
