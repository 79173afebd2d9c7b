"""Each method against an oracle."""

import itertools

import pytest

np = pytest.importorskip("numpy")
optimize, stats = map(pytest.importorskip, ("scipy.optimize", "scipy.stats"))

from normdist import multivariate  # noqa: E402
from tests.accuracy import many_variables, oracle  # noqa: E402
from tests.multivariate import truth  # noqa: E402
from tests.multivariate.problems import check, problem  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402


@pytest.mark.slow
def test_the_oracle_agrees_with_mpmath():
    upper, loadings = np.array([-3.0, 1.0, -5.0, 0.5]), np.array([0.9, -0.5, 0.7, 0.3])
    true = float(truth.log_one_factor_by_mpmath(upper, loadings))
    rotated = loadings[:, None] * [0.6, 0.8]
    assert truth.log_factor_box(np.full(4, -INF), upper, rotated) == pytest.approx(true, rel=1e-14, abs=0)
    assert multivariate.logcdf(upper, cov=truth.factor_matrix(rotated)) == pytest.approx(true, abs=1e-10)
    dense = truth.log_dense_box(np.full(4, -INF), upper / 3, truth.factor_matrix(rotated))
    assert dense == pytest.approx(float(truth.log_one_factor_by_mpmath(upper / 3, loadings)), abs=1e-12)
    chain = truth.log_chain_box([-INF] * 3, upper[:3], [0.9, -0.5])
    assert chain == pytest.approx(
        float(oracle.mp.log(oracle.cdf3(*upper[:3], 0.9, -0.45, -0.5))), rel=1e-14, abs=0
    )


@pytest.mark.parametrize("spoil", [lambda log: log + np.nan, lambda log: log + 1e-9], ids=["NaN", "a digit"])
def test_the_sweep_can_fail(spoil, monkeypatch):
    estimate = multivariate.estimate
    monkeypatch.setattr(
        multivariate, "estimate", lambda *a, **k: (r := estimate(*a, **k))._replace(log=spoil(r.log))
    )
    with np.errstate(invalid="ignore"):
        assert not many_variables.row_of("one factor", 2)[0].holds


@pytest.mark.parametrize(
    ("size", "centre", "finite", "method", "bound"),
    [
        (1, -50, 1, "closed form", 1e-13),
        (2, -3, 0, "closed form", 1e-13),
        pytest.param(3, -3, 0, "closed form", 2e-12, marks=pytest.mark.exhaustive),
        pytest.param(3, -40, 0.6, "closed form", 1e-10, marks=pytest.mark.exhaustive),
        (4, 0, 0, "Plackett's identity", 1e-12),
        (5, 1, 0.5, "Plackett's identity", 1e-9),
        (6, 0, 0, "Plackett's identity", 1e-9),
        pytest.param(4, -30, 0, "grid", 1e-9, marks=pytest.mark.slow),
        pytest.param(6, -8, 0, "grid", 1e-9, marks=pytest.mark.slow),
        pytest.param(5, -8, 1, "grid", 1e-9, marks=pytest.mark.exhaustive),
        (7, 0, 0, "lattice", 1e-4),
        (12, -200, 0.5, "lattice", 1e-4),
        (12, 5, 0, "lattice", 1e-4),
    ],
)
def test_two_factors(size, centre, finite, method, bound):
    lower, upper, loadings = problem(size, centre, finite=finite)
    check(
        lower,
        upper,
        truth.factor_matrix(loadings),
        truth.log_factor_box(lower, upper, loadings),
        method,
        bound,
    )


def test_a_variable_that_is_the_factor():
    """The integral of φ(z)·Φ(−z)⁸ up to 0."""
    loadings = np.array([1.0] + [np.sqrt(0.5)] * 8)[:, None]
    check(-INF, 0.0, truth.factor_matrix(loadings), np.log((1 - 0.5**9) / 9), "one factor", 1e-10)


@pytest.mark.parametrize("size", [7, 250])
def test_a_random_walk_stays_below_zero_as_sparre_andersen_found(size):
    times = np.random.default_rng(1).permutation(size) + 1.0
    true = float(oracle.mp.log(oracle.mp.binomial(2 * size, size) / oracle.mp.mpf(4) ** size))
    cov = np.minimum.outer(times, times)
    check(-INF, 0.0, cov, true, "chain", 1e-10)
    if size == 7:
        cov[0, 1] = cov[1, 0] = cov[0, 1] + 1e-9
        check(-INF, 0.0, cov, true, "lattice", 1e-4)


@pytest.mark.parametrize(("groups", "limit"), [(4, 2.0), (6, 1.0)])
def test_a_singular_matrix_of_all_pairs(groups, limit):
    differences = np.array([a - b for a, b in itertools.combinations(np.eye(groups), 2)])
    true = groups * oracle.mp.quad(
        lambda z: oracle.mp.npdf(z) * oracle.between(z, z + limit) ** (groups - 1), [-12, -2, 0, 2, 12]
    )
    check(-limit, limit, differences @ differences.T, float(oracle.mp.log(true)), "lattice", 1e-3, rtol=1e-3)


def test_a_singular_matrix_far_out():
    """Of X, Y, X − Y and X + Y, the limits on Y and X − Y bind, though they are not the least likely."""
    rows = np.array([[1.0, 0], [0, 1], [1, -1], [1, 1]])
    true = oracle.mp.log(oracle.cdf2(-5, -3 / np.sqrt(2), -np.sqrt(0.5)))
    check([5, 5, 3, 10], INF, rows @ rows.T, float(true), "lattice", 1e-4)


def test_the_density():
    point, rhos, scale = np.array([30.0, -2, 1]), (0.5, -0.4, 0.3), np.array([1e6, 1, 1e-6])
    cov = np.array([[1, 0.5, -0.4], [0.5, 1, 0.3], [-0.4, 0.3, 1]]) * np.outer(scale, scale)
    assert (
        oracle.relative(
            multivariate.logpdf(point * scale, cov=cov), oracle.mp.log(oracle.pdf3(*point, *rhos))
        )
        < 1e-14
    )
    assert multivariate.pdf([[1, 1], [1, 2], [INF, 0]], cov=np.ones((2, 2))).tolist() == [INF, 0, 0]
    assert multivariate.pdf(1, 1, 4) == pytest.approx(float(oracle.mp.npdf(0) / 2), rel=1e-15, abs=0)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("size", "factors", "method", "bound"),
    [(4, 2, "grid", 1e-9), (8, 1, "one factor", 1e-10), (8, 2, "lattice", 1e-4)],
)
def test_a_tiny_box_is_the_density_times_its_volume(size, factors, method, bound):
    cov, width = truth.factor_matrix(problem(size, factors=factors)[2]), 2.0**-40
    true = stats.multivariate_normal.logpdf(np.full(size, 0.5 + width / 2), cov=cov) + size * np.log(width)
    check(0.5, 0.5 + width, cov, true, method, bound)


def test_a_chain_with_correlations_too_strong_for_its_nodes():
    """Dates 1e-10 apart are all but one date."""
    times = np.cumsum([1, 1e-10, 1, 1e-10, 1, 1e-10, 1, 1, 1])
    found = multivariate.estimate(-INF, 0, cov=np.minimum.outer(times, times))
    assert (found.value, found.method) == (pytest.approx(924 / 4**6, rel=1e-4, abs=0), "tilted lattice")


@pytest.mark.parametrize(("factors", "centre", "finite"), [(1, -2, 0), (2, 1.5, 0), (2, -2, 0), (2, 0, 0.5)])
def test_common_factors_reach_what_the_plain_lattice_could_not(factors, centre, finite):
    """In 40 variables, the cap on work would stop that at about 3e-5."""
    rng = np.random.default_rng(factors)
    loadings, upper = rng.uniform(0.2, 0.6, (40, factors)), rng.normal(centre, 0.3, 40)
    lower = np.where(rng.random(40) < finite, upper - 2, -INF)
    cov = truth.factor_matrix(loadings).round(10)
    check(lower, upper, cov, truth.log_factor_box(lower, upper, loadings), "lattice", 2e-6, rtol=2e-6)


def test_rows_that_take_different_numbers_of_factors_keep_their_bits():
    rng = np.random.default_rng(3)
    covs = [truth.factor_matrix(rng.uniform(0.3, 0.55, (15, k))).round(6) for k in (3, 1, 2, 1)]
    covs, limits = np.array([*covs, truth.dense_matrix(rng, 15)]), rng.normal(0, 0.3, (5, 15))
    assert multivariate.cdf(limits, cov=covs).tolist() == [*map(multivariate.cdf, limits, [0] * 5, covs)]
    assert multivariate.cdf(limits, cov=covs[2]).tolist() == [multivariate.cdf(x, 0, covs[2]) for x in limits]


@pytest.mark.parametrize("size", [3, 37])
def test_a_density_has_the_same_bits_alone_and_among_others(size):
    rng = np.random.default_rng(size)
    cov, points = 3 * truth.dense_matrix(rng, size), rng.normal(size=(150, size))
    logs = multivariate.logpdf(points, 1, cov)
    assert logs.tolist() == [multivariate.logpdf(x, 1, cov) for x in points]
    assert np.array_equal(logs, multivariate.logpdf(points, 1, np.tile(cov, (150, 1, 1))))
    squares = ((points - 1) * np.linalg.solve(cov, (points - 1).T).T).sum(axis=1)
    assert logs == pytest.approx(-0.5 * (squares + np.linalg.slogdet(2 * np.pi * cov)[1]), rel=1e-13, abs=0)
