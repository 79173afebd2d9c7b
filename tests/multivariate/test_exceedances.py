"""The distribution of a loss: exact laws, its functions, derivatives and input. The sweep has its bounds."""

import pickle
from unittest import mock

import pytest

np = pytest.importorskip("numpy")
stats = pytest.importorskip("scipy.stats")

import normdist  # noqa: E402
from normdist import multivariate  # noqa: E402
from normdist.multivariate import FactorModel, exceedances  # noqa: E402
from tests.multivariate import losses  # noqa: E402
from tests.multivariate.problems import equal  # noqa: E402

pytestmark = pytest.mark.slow
INF = np.inf


def close(true, error=1e-9):
    return pytest.approx(np.array(true, float), rel=error, abs=0)


def portfolio(size, sectors, is_proportional=True, most_weight=4):
    """Two-sided limits, a model and weights. The first variable is in no sector."""
    rng, sector = np.random.default_rng(size), np.arange(size) % max(sectors, 1)
    common = rng.uniform(0.2, 0.6, size) * rng.choice([1, 1, -1], size)
    own = (0.8 * common if is_proportional else rng.uniform(0.2, 0.6, size)) * (np.arange(size) > 0)
    loadings = np.column_stack([common, own[:, None] * (sector[:, None] == np.arange(sectors))])
    box = rng.uniform(-2.5, -1, size), np.where(rng.random(size) < 0.3, 2.0, INF)
    return *box, FactorModel(loadings, rng.uniform(0.4, 1.5, size)), rng.integers(most_weight, size=size)


def test_ten_thousand_equal_names_are_a_binomial_mixture_and_near_vasiceks_limit():
    limit, k = normdist.ppf(0.01), [3, 100, 5000, 9990]
    found = exceedances(limit, INF, cov=FactorModel([0.2**0.5] * 10_000, 0.8))
    assert found.pmf(k[1:]) == close([losses.binomial_mixture(10_000, limit, 0.2, each) for each in k[1:]])
    assert found.ppf(0.999) == close(
        10_000 * normdist.cdf((limit + 0.2**0.5 * normdist.ppf(0.999)) / 0.8**0.5), 2e-3
    )
    assert found.error(k).max() < 1e-9


def test_sparre_andersens_law_by_the_boxes():
    steps = np.arange(1.0, 7)
    found = exceedances(-INF, 0, cov=np.minimum.outer(steps, steps), df=[INF, 3])
    assert close([losses.sparre_andersen(6)] * 2) == found.pmf(np.arange(7)[:, None]).T
    assert found.method.tolist() == ["boxes of every pattern"] * 2


@pytest.mark.parametrize(
    ("sectors", "scale", "df"), [(0, 1, INF), (0, 1, 4), (3, 1, INF), (3, 9, INF), (3, 1, 8)]
)
def test_it_agrees_with_the_boxes_and_the_marginals(sectors, scale, df):
    lower, upper, model, weights = portfolio(30, sectors, most_weight=300 if scale > 1 else 3)
    box = lower * scale, upper * scale, 0, model
    found = exceedances(*box, weights=weights + 1, df=df)
    assert [found.pmf(0), found.sf(0)] == close(
        [multivariate.between(*box, df=df), multivariate.outside(*box, df=df)], 2e-9
    )
    deviations = np.sqrt((model.loadings**2).sum(axis=1) + model.variances)
    assert found.mean() == close(
        (weights + 1) @ (stats.t.cdf(box[0] / deviations, df) + stats.t.sf(box[1] / deviations, df))
    )


def test_its_functions_are_those_of_scipys_discrete_distributions():
    found, true = exceedances(-INF, 0.4, cov=np.ones(12)), stats.binom(12, normdist.sf(0.4))
    k, q = np.array([-INF, -1, -0.5, 0, 2.5, 3, 12, 13, INF]), np.array([0, 1e-9, 0.3, 0.999, 1])
    assert found.pmf(k[1:-1]) == close(true.pmf(k[1:-1]))
    assert [found.cdf(k), found.sf(k)] == close([true.cdf(k), true.sf(k)])
    assert np.array_equal([found.ppf(q), found.isf(q)], [true.ppf(q), true.isf(q)])
    each = np.arange(13)
    assert np.array_equal([found.ppf(found.cdf(each)), found.isf(found.sf(each))], [each, each])
    assert found.excess(k[1:]) == close([true.pmf(each) @ (each - x).clip(0) for x in k[1:]])
    assert found.shortfall([0, 0.9, 1]) == close(
        [true.mean(), np.diff(true.cdf(np.arange(-1, 13)).clip(0.9)) @ each / 0.1, 12]
    )
    assert found.error([-1, 12]).tolist() == [0, 0]


def test_weights_with_a_divisor_constants_and_narrow_or_empty_sides():
    found = exceedances(
        [0, -1, 1, -INF, 0], [1e-12, 1, 1, INF, 1], cov=[1, 0, 1, 1, 0], weights=[10, 20, 40, 80, 0]
    )
    assert found.pmf([40, 45, 50]) == close([1e-12 * normdist.pdf(0), 0, 1])
    assert (found.ppf(1), exceedances(0, 1, weights=0).pmf(0)) == (150, 1)


CASES = {
    "one factor": (12, 0, True, 4, INF),
    "one factor, t": (7, 0, True, 4, 4),
    "several groups": (300, 0, True, 2, INF),
    "sectors": (12, 3, True, 4, INF),
    "sectors, not in proportion": (9, 2, False, 4, INF),
    "sectors, by the FFT": (12, 3, True, 900, INF),
}


def slope(value, step=1e-3):
    return (8 * (value(step) - value(-step)) - (value(2 * step) - value(-2 * step))) / (12 * step)


@pytest.mark.parametrize(
    ("size", "sectors", "is_proportional", "most_weight", "df"), CASES.values(), ids=CASES
)
def test_the_gradient_is_the_slope_and_the_contributions_are_means(
    size, sectors, is_proportional, most_weight, df
):
    lower, upper, model, weights = portfolio(size, sectors, is_proportional, most_weight)
    found, k = exceedances(lower, upper, 0.1, model, weights=weights, df=df), np.arange(weights.sum() + 1)
    level = min(found.isf(1e-4), k[-1] - 2)
    payoff, rng = 5 + (k - level).clip(0, 0.1 * k[-1]), np.random.default_rng(0)
    gradient, moves = found.gradient(payoff), 0.3 * rng.normal(size=(4 + sectors + 1, size))
    by_loadings = moves[4:].T * (model.loadings != 0)

    def value(h):
        moved = FactorModel(model.loadings + h * by_loadings, model.variances + h * moves[3])
        box = lower + h * moves[0], upper + h * moves[1], 0.1 + h * moves[2], moved
        return exceedances(*box, weights=weights, df=df).pmf(k) @ (payoff - 5)

    parts = (
        np.array([*gradient[1:4], gradient.cov.variances]) * moves[:4],
        gradient.cov.loadings * by_loadings,
    )
    assert sum(map(np.sum, parts)) == pytest.approx(
        slope(value), abs=1e-7 * max(abs(part).max() for part in parts)
    )
    assert gradient.value == close(5 + value(0))

    contributions, i = found.contributions(level), weights.argmax()
    assert contributions.sum() == close(level + found.excess(level) / found.sf(level), 1e-8)
    # The variable is outside, and the loss is above the level, if a weight that passes any other loss is too.
    heavy = exceedances(
        lower, upper, 0.1, model, weights=weights + (k[-1] + 1) * (np.arange(size) == i), df=df
    )
    assert contributions[i] == close(weights[i] * heavy.sf(k[-1] + 1 + level) / found.sf(level), 1e-7)


@pytest.mark.parametrize("sectors", [0, 2])
def test_the_gradient_by_every_entry_agrees_between_the_recursion_and_the_boxes(sectors):
    lower, upper, model, weights = portfolio(5, sectors)
    lower[1], upper[1], weights[1:] = lower[2], upper[2], [2, 2, 1, 3]
    payoff, matrix = np.sin(np.arange(12)), model.loadings @ model.loadings.T + np.diag(model.variances)
    ours, by_matrix = (exceedances(lower, upper, 0, cov, weights=weights) for cov in (model, matrix))
    assert by_matrix.method == ("boxes of every pattern" if sectors else "one factor")
    assert ours.contributions(3) == pytest.approx(by_matrix.contributions(3), abs=1e-8)
    ours, by_matrix = ours.gradient(payoff), by_matrix.gradient(payoff)
    assert np.array(ours[1:4]) == pytest.approx(np.array(by_matrix[1:4]), abs=1e-8)
    assert ours.cov.loadings == pytest.approx(2 * by_matrix.cov @ model.loadings, abs=1e-8)
    assert ours.cov.variances == pytest.approx(by_matrix.cov.diagonal(), abs=1e-8)


def test_the_gradient_for_equal_variables_and_for_a_variance_of_0():
    first = exceedances(-1, INF, cov=equal(8, 0.4)).gradient(np.arange(9) == 0)
    assert first.cov == close(multivariate.gradient(-1, INF, cov=equal(8, 0.4)).cov, 1e-7)
    model = FactorModel([1, 0.5, 0.5, -0.3], [0, 1, 1, 1])
    sharp, true = (
        exceedances(-1, INF, cov=model).gradient(np.arange(5) == 0),
        multivariate.gradient(-1, INF, cov=model),
    )
    assert sharp.lower == close(true.lower, 1e-7)


def test_past_the_cap_it_is_sampled_and_has_contributions_but_no_gradient():
    lower, upper, model, weights = portfolio(300, 4, is_proportional=False, most_weight=30)
    exact = exceedances(lower, upper, cov=model, weights=weights)
    with mock.patch("normdist.multivariate._problem.ledger.MOST_WORK", 1.2e8):
        found = exceedances(lower, upper, cov=model, weights=weights, rtol=0.1, atol=1e-3)
    assert (exact.method, found.method) == ("nested factors", "line sampling")
    level = exact.isf(1e-2)
    assert abs(found.sf(level) / exact.sf(level) - 1) < found.error(level) < 0.12
    assert found.mean() == close(exact.mean())
    assert (abs(found.contributions(level) - exact.contributions(level)) <= 0.1 * weights).all()
    with pytest.raises(ValueError, match="this one was sampled"):
        found.gradient(np.ones(weights.sum() + 1))
    with (
        mock.patch("normdist.multivariate._problem.ledger.MOST_WORK", 1e8),
        pytest.warns(RuntimeWarning, match="the cap on work"),
    ):
        exceedances(lower, upper, cov=model, weights=weights, rtol=1e-3)


def test_rows_have_the_same_bits_alone_and_it_pickles():
    lower, upper, model, weights = portfolio(9, 2)
    rows = np.array([lower, lower - 1, lower + np.nan])
    found = pickle.loads(pickle.dumps(exceedances(rows, upper, cov=model, weights=weights)))
    alone, payoff = exceedances(rows[1], upper, cov=model, weights=weights), np.arange(40.0) ** 2
    assert np.array_equal(found.sf(3)[1:], [alone.sf(3), np.nan], equal_nan=True)
    assert np.array_equal(found.contributions([1, 2, 3])[1], alone.contributions(2))
    assert np.array_equal(found.gradient(payoff).cov.loadings[1], alone.gradient(payoff).cov.loadings)
    assert found.method.tolist() == ["nested factors", "nested factors", "none"]
    with pytest.raises(AttributeError, match="immutable"):
        found.method = ""
    sampled = exceedances(
        -INF, 1, cov=0.9 ** abs(np.arange(8) - np.arange(8)[:, None]), rtol=0.1, seed=[3, 4, 3]
    ).sf(2)
    assert sampled[0] == sampled[2] != sampled[1]


def test_labels():
    pd = pytest.importorskip("pandas")
    lower, weights = (
        pd.DataFrame([[-1, -2], [0, -3]], ["soon", "late"], ["a", "b"]),
        pd.Series({"b": 1, "a": 5}),
    )
    found = exceedances(lower, INF, weights=weights)
    assert found.sf(pd.Series({"late": 4, "soon": 9})).to_dict() == {"late": close(0.5), "soon": 0}
    assert found.contributions(5).loc["late"].to_dict() == {"a": close(5), "b": close(1)}
    assert found.method["soon"] == "one factor"


def test_bad_input():
    for weights, words in (
        ([1, 0.5], "whole numbers from 0; got 0.5"),
        (-1, "whole"),
        ([1e6, 1], "sum to at most"),
    ):
        with pytest.raises(ValueError, match=f"weights must .*{words}.*unit of loss"):
            exceedances([0, 0], 1, weights=weights)
    with pytest.raises(ValueError, match="lower must not exceed upper"):
        exceedances(1, 0)
    found = exceedances([0, 0], 1)
    with pytest.raises(ValueError, match="payoff must hold a value for each loss from 0 to 2"):
        found.gradient([0, 1])
    with pytest.warns(RuntimeWarning, match="no probability was found above k"):
        assert np.isnan(found.contributions(2)).all()


@pytest.mark.parametrize("df", [INF, 4])
@pytest.mark.parametrize("limits", [(2, 2), (2, 2 + 1e-14), (0, 0), (INF, INF), (-INF, -INF)])
@pytest.mark.parametrize(
    "cov",
    [
        [1, 1, 1],
        FactorModel([0.6] * 3, 0.64),
        FactorModel([[0.6, 0], [0.36, 0.48], [0.48, 0.36]], 0.64),
        equal(3, -0.3),
    ],
    ids=["independent", "one factor", "two factors", "matrix"],
)
def test_the_gradient_of_the_mean_is_the_density_at_limits_that_meet(cov, limits, df):
    lower, upper = np.array([limits, (-1, INF), (-1, 1)]).T
    found = exceedances(lower, upper, cov=cov, df=df).gradient([0, 1, 2, 3])
    true = np.array([stats.t.pdf(lower, df), -stats.t.pdf(upper, df)])
    assert np.array([found.lower, found.upper]) == pytest.approx(true, abs=1e-8)


@pytest.mark.parametrize("df", [1e17, 1e30, 1e300])
@pytest.mark.parametrize("rho", [0.3, -0.1], ids=["one factor", "sampled"])
def test_a_huge_df_gives_the_normal(rho, df):
    found = exceedances(-1, INF, cov=equal(7, rho), df=df, atol=1e-2)
    true = multivariate.between(-1, INF, cov=equal(7, rho))
    assert found.pmf(0) == pytest.approx(true, abs=1e-10 if rho > 0 else 2e-2)


@pytest.mark.parametrize("linked", [[0, 1], [5, 7], [2, 4, 6]])
def test_a_matrix_in_which_few_variables_have_a_loading_is_one_factor(linked):
    loadings = np.zeros(8)
    loadings[linked] = [0.5, -0.7, 0.9][: len(linked)]
    found = exceedances(-1, INF, cov=np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    true = exceedances(-1, INF, cov=FactorModel(loadings, 1 - loadings**2))
    assert found.method == "one factor"
    assert found.pmf(range(9)) == close(true.pmf(range(9)))


def test_labelled_rows_take_several_levels_and_a_payoff_goes_by_its_losses():
    pd = pytest.importorskip("pandas")
    found = exceedances(pd.DataFrame([[-2.0] * 3, [0.0] * 3]), INF)
    assert found.sf([[0], [2]]) == close(stats.binom.sf([[0], [2]], 3, stats.norm.cdf([-2, 0])))
    assert list(found.gradient(pd.Series([0, 0, 0, 8]).iloc[::-1]).value)[1] == close(1)
    with pytest.raises(ValueError, match="weights must be whole numbers from 0; got inf"):
        exceedances([-1, -1], INF, weights=[1, INF])
