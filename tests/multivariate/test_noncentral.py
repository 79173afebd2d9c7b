"""The noncentral t, and densities and gradients with `df`. The sweep has their bounds in many variables."""

import pytest
from mpmath import mp

np = pytest.importorskip("numpy")
stats = pytest.importorskip("scipy.stats")

from normdist import multivariate  # noqa: E402
from tests.accuracy import stored  # noqa: E402
from tests.multivariate.problems import equal  # noqa: E402
from tests.multivariate.test_model import matrix_of, model_of  # noqa: E402

pytestmark = pytest.mark.slow
INF = np.inf


def log_noncentral(lower, upper, df, shift):
    """Of one variable, by mpmath, on pieces that close in on the peak and on each limit's cliff."""
    with mp.workdps(30):

        def log_integrand(t):
            a, b = (limit * mp.exp(t) - shift for limit in (mp.mpf(lower), mp.mpf(upper)))
            a, b = (-b, -a) if a + b > 0 else (a, b)
            scale = mp.log(2) + df / 2 * mp.log(mp.mpf(df) / 2) - mp.loggamma(mp.mpf(df) / 2)
            return scale + df * (t - mp.exp(2 * t) / 2) + mp.log(mp.ncdf(b) - mp.ncdf(a))

        low, high = mp.mpf(-60), mp.mpf(8)
        for _ in range(70):
            left, right = low + 0.382 * (high - low), low + 0.618 * (high - low)
            low, high = (left, high) if log_integrand(left) < log_integrand(right) else (low, right)
        cliffs = [mp.log(mp.mpf(shift) / limit) for limit in (lower, upper) if 0 < shift / limit < INF]
        marks = {
            c + sign * mp.mpf(3) ** -k for c in (low, *cliffs) for sign in (-1, 1) for k in range(-4, 11)
        }
        top = log_integrand(low)
        pieces = sorted(mark for mark in marks | {low} if mark < 9)
        return top + mp.log(
            mp.quad(lambda t: mp.exp(log_integrand(t) - top), pieces, method="gauss-legendre")
        )


@pytest.mark.parametrize(
    ("x", "df", "shift"),
    [
        (2.0, 8, 1.5),
        (900.0, 3, 1000.0),
        (5000.0, 1, 1000.0),
        (300.0, 30, 1000.0),
        (-1.0, 5, 20.0),
        (-50.0, 1.5, 1000.0),
        (1e6, 4, 3.0),
        (1001.0, 1e7, 1000.0),
        (0.5, 100, -30.0),
    ],
)
def test_one_variable_in_both_tails(x, df, shift):
    below, above = (stored.truth(log_noncentral, *side, df, shift) for side in ((-INF, x), (x, INF)))
    options = {"df": df, "noncentrality": shift}
    for lower, upper, inside, outside in (-INF, x, below, above), (x, INF, above, below):
        for is_outside, true in (False, inside), (True, outside):
            found = multivariate.estimate(lower, upper, outside=is_outside, **options)
            assert abs(found.log - true) <= found.error <= 1e-9 + 1e-14 * abs(true)
    if above < -5:
        assert multivariate.logcdf(x, **options) == pytest.approx(
            float(mp.log1p(-mp.exp(above))), rel=1e-9, abs=0
        )


def test_a_narrow_window_of_scales_and_an_outside_with_two_peaks():
    true = stored.truth(log_noncentral, 999.0, 1001.0, 2, 1000.0)
    assert multivariate.outside(999, 1001, df=2, noncentrality=1000) == pytest.approx(
        float(-mp.expm1(true)), rel=1e-9, abs=0
    )
    true = sum(
        mp.exp(stored.truth(log_noncentral, *side, 200, 1000.0)) for side in ((-INF, 700.0), (1600.0, INF))
    )
    assert multivariate.outside(700, 1600, df=200, noncentrality=1000) == pytest.approx(
        float(true), rel=1e-9, abs=0
    )


def test_the_power_of_an_equivalence_test():
    error, critical = (np.log(1.0625) / 5) ** 0.5, stats.t.isf(0.05, 8)
    shifts = np.log(0.95 / np.array([0.8, 1.25])) / error
    found = multivariate.estimate(
        [critical, -INF], [INF, -critical], cov=np.ones((2, 2)), df=8, noncentrality=shifts
    )
    true = mp.quad(
        lambda s: (
            stats.chi.pdf(float(s), 8, scale=8**-0.5)
            * (mp.ncdf(-critical * s - shifts[1]) - mp.ncdf(critical * s - shifts[0]))
        ),
        [0, (shifts[0] - shifts[1]) / (2 * critical)],
    )
    assert round(found.value, 7) == 0.2149559
    assert abs(found.value / true - 1) <= found.error < 1e-9


@pytest.mark.parametrize(("df", "margin"), [(5, 1e-4), (22, 1e-4), (150, 0.01), (10_000, 0.5)])
def test_an_equivalence_test_with_next_to_no_power(df, margin):
    """Only scales below margin/2 leave any room."""
    box, half = ([2, -INF], [INF, -2]), mp.mpf(df) / 2
    found = multivariate.estimate(*box, cov=np.ones((2, 2)), df=df, noncentrality=[margin, -margin])
    with mp.workdps(30):
        end = mp.mpf(margin) / 2
        mass = mp.exp(-half * end**2) * mp.quad(
            lambda u: (
                u ** (df - 1) * mp.exp(half * end**2 * (1 - u * u)) * mp.erf(margin * (1 - u) / mp.sqrt(2))
            ),
            [1 - mp.mpf(2) ** -k for k in range(18)] + [1],
        )
        true = mp.log(2 * mass) + half * mp.log(half * end**2) - mp.loggamma(half)
    assert abs(found.log - true) <= found.error < 1e-9


def test_it_says_when_rounding_leaves_no_digit():
    total = [[1, 0, 1], [0, 1, 1], [1, 1, 2]]  # the third is the sum of the others, so the box is empty
    with pytest.warns(RuntimeWarning, match="rounding"):
        multivariate.between([1, 1, -INF], [INF, INF, 0], cov=total, df=8, noncentrality=[1, 1, 2])
    with pytest.warns(RuntimeWarning, match="rounding"):
        multivariate.gradient(-INF, 2, cov=0, df=5, noncentrality=3)
    with pytest.raises(ValueError, match="noncentrality must be within 1e100 deviations"):
        multivariate.cdf(1e120, df=5, noncentrality=2e120)


def test_two_observed_values_have_the_normals_score_at_a_huge_df():
    x, cov = np.array([1.0, 2.0]), np.array([[1, 0.5], [0.5, 1]])
    found = multivariate.log_gradient(x, x, cov=cov, df=1e300, noncentrality=1, density=True)
    pull = np.linalg.solve(cov, x - 1)
    assert found.cov == pytest.approx((np.outer(pull, pull) - np.linalg.inv(cov)) / 2, abs=2e-6)


def test_a_singular_box_that_is_empty_at_nearly_all_scales_and_a_constant():
    """The pairs allow only s > 1.7 and s < 1.70001."""
    options = {"cov": np.kron(np.eye(2), np.ones((2, 2))), "df": 5, "noncentrality": [0, 170_000, 170_001, 0]}
    found = multivariate.between([0, -INF, 1e5, -INF], [INF, 1e5, INF, 0], **options)
    true = mp.quad(
        lambda u: (
            stats.chi.pdf(1.7 + float(u) / 1e5, 5, scale=5**-0.5)
            * (mp.ncdf(u) - 0.5)
            * (mp.ncdf(1 - u) - 0.5)
        ),
        [0, 1],
    )
    assert found == pytest.approx(float(true) / 1e5, rel=1e-8, abs=0)
    constant = multivariate.cdf(4, 1, 0, df=6, noncentrality=2)
    assert constant == pytest.approx(stats.chi2.sf(6 * (2 / 3) ** 2, 6), rel=1e-9, abs=0)


def test_rows_have_the_same_bits_alone_and_with_no_df_it_adds_to_the_mean():
    cov, shifts, df = 4 * equal(4, 0.5), np.array([[0.0], [1], [2], [np.nan]]), np.array([9, INF, 9, 9])
    for function in (
        multivariate.outside,
        lambda *box, **options: multivariate.log_gradient(*box, **options).mean,
    ):
        found = function(-2, 3, 0.5, cov, df=df, noncentrality=shifts)
        alone = (
            function(-2, 3, 0.5, cov, df=9),
            function(-2, 3, 1.5, cov),
            function(-2, 3, 0.5, cov, df=9, noncentrality=2),
        )
        assert np.array_equal(found[:3], alone)
        assert np.isnan(found[3]).all()
    assert multivariate.cdf(1, cov=cov, noncentrality=[1, 2, 3, 4]) == multivariate.cdf(1, [1, 2, 3, 4], cov)
    with pytest.raises(ValueError, match="noncentrality must be finite"):
        multivariate.cdf(1, df=3, noncentrality=INF)


@pytest.mark.parametrize("kind", ["matrix", "model"])
def test_the_density_of_students_t(kind):
    model, x = model_of("any", 5), np.array([np.linspace(-2, 3, 5), [1e200, 0, 0, 0, 0]])
    cov, matrix = model if kind == "model" else matrix_of(model), matrix_of(model)
    near = stats.multivariate_t.logpdf([x[0], 1e-150 * x[1]], shape=matrix, df=4.5) - [0, 9.5 * np.log(1e150)]
    assert multivariate.logpdf(x, cov=cov, df=4.5) == pytest.approx(near, rel=1e-13, abs=0)
    found = multivariate.pdf(x[0], cov=cov, df=[1e15, INF])
    assert found == pytest.approx([stats.multivariate_normal.pdf(x[0], cov=matrix)] * 2, rel=1e-12, abs=0)
    assert multivariate.pdf([[1, 1], [1, 2]], cov=np.ones((2, 2)), df=3).tolist() == [INF, 0]
    with pytest.raises(ValueError, match="df must be at least 1"):
        multivariate.pdf(0, df=0.5)


def test_a_noncentral_density():
    found = multivariate.logbetween(
        [1.3, -INF], [1.3, INF], cov=[[4, 1], [1, 1]], df=5, noncentrality=3, density=True
    )
    assert found == pytest.approx(stats.nct.logpdf(1.3, 5, 1.5, scale=2), rel=1e-9, abs=0)


LOWER, UPPER = np.array([0.4, -1, -INF, -2, -INF, -1.5]), np.array([0.4, 1, 0.5, INF, 1.2, 2])
SLOPES = {
    "closed forms": (3, "any", {}),
    "an orthant at the mean": (2, "any", {"scale": 0}),
    "next to 1": (3, "any", {"scale": 3e3}),
    "one factor": (6, "one", {}),
    "noncentral": (3, "any", {"noncentrality": [2, -1, 0.5]}),
    "noncentral, next to 1": (2, "any", {"noncentrality": [2, -1], "scale": 1e3}),
    "observed": (4, "any", {"density": True}),
    "observed and noncentral": (2, "any", {"density": True, "noncentrality": 1.5}),
    "points": (6, "any", {"points": 160}),
    "points, observed": (6, "any", {"points": 160, "density": True}),
    "points, noncentral": (5, "any", {"points": 160, "noncentrality": 0.7}),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("is_model", [False, True])
@pytest.mark.parametrize(("size", "kind", "given"), SLOPES.values(), ids=SLOPES)
def test_the_gradient_with_df_is_the_slope(size, kind, given, is_model):
    options, model = given | {"df": 3.5}, model_of(kind, size)
    scale, moves = options.pop("scale", 1), np.random.default_rng(size).normal(0, 0.2, (8, size))
    lower, upper = LOWER[:size].copy(), UPPER[:size].copy()
    lower[0] = lower[0] if "density" in options else -0.7
    lower, upper = (scale * lower, scale * upper) if scale else (np.full(size, -INF), np.zeros(size))
    moves[:3] *= max(scale, 1)
    moves[0, 0], by_loadings = moves[1, 0], moves[4 : 4 + model.loadings.shape[1]].T * (model.loadings != 0)

    def box(h):
        moved = multivariate.FactorModel(
            model.loadings + h * by_loadings, model.variances * (1 + h * moves[3])
        )
        return (
            lower + h * moves[0],
            upper + h * moves[1],
            h * moves[2],
            moved if is_model else matrix_of(moved),
        )

    def log(h):
        return multivariate.logbetween(*box(h), **options)

    found = multivariate.log_gradient(*box(0), **options)
    if is_model:
        by_cov = (found.cov.loadings * by_loadings).sum() + found.cov.variances @ (model.variances * moves[3])
    else:
        by_cov = (found.cov * (box(1)[3] - box(-1)[3]) / 2).sum()
    slope = (8 * (log(2e-3) - log(-2e-3)) - (log(4e-3) - log(-4e-3))) / 24e-3
    assert (np.array(found[1:4]) * moves[:3]).sum() + by_cov == pytest.approx(slope, rel=2e-6, abs=0)
    assert found.log == pytest.approx(log(0), rel=1e-9, abs=0)
