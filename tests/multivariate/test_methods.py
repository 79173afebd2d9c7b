"""Each method, and each border between two, against an oracle."""

import itertools

import pytest

np = pytest.importorskip("numpy")
optimize, stats = map(pytest.importorskip, ("scipy.optimize", "scipy.stats"))

from normdist import multivariate  # noqa: E402
from tests import oracle  # noqa: E402
from tests.multivariate import sweep, truth  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402


def problem(size, centre=0.0, spread=1.0, finite=0.0, factors=2, most=0.9):
    rng = np.random.default_rng([size, factors])
    return *truth.box_of(rng, size, centre, spread, finite), truth.loadings_of(rng, size, factors, most)


def check(lower, upper, cov, true, method, bound, **options):
    found = multivariate.estimate(lower, upper, cov=cov, **options)
    assert found.method.endswith(method)
    assert abs(found.log - true) <= min(bound, found.error + 1e-13) + 1e-14 * abs(true)
    assert found.value == pytest.approx(np.exp(true), rel=bound + 1e-14 * abs(true), abs=1e-300)


def test_the_oracle_agrees_with_mpmath():
    upper, loadings = np.array([-3.0, 1.0, -5.0, 0.5]), np.array([0.9, -0.5, 0.7, 0.3])
    true = float(truth.log_one_factor_by_mpmath(upper, loadings))
    turned = loadings[:, None] * [0.6, 0.8]
    assert truth.log_factor_box(np.full(4, -INF), upper, turned) == pytest.approx(true, rel=1e-14, abs=0)
    assert multivariate.logcdf(upper, cov=truth.factor_matrix(turned)) == pytest.approx(true, abs=1e-10)
    dense = truth.log_dense_box(np.full(4, -INF), upper / 3, truth.factor_matrix(turned))
    assert dense == pytest.approx(float(truth.log_one_factor_by_mpmath(upper / 3, loadings)), abs=1e-12)
    chain = truth.log_chain_box([-INF] * 3, upper[:3], [0.9, -0.5])
    assert chain == pytest.approx(
        float(oracle.mp.log(oracle.cdf3(*upper[:3], 0.9, -0.45, -0.5))), rel=1e-14, abs=0
    )


@pytest.mark.parametrize(
    "name",
    [
        name
        if "four" not in name and "factor, " not in name
        else pytest.param(name, marks=pytest.mark.exhaustive)
        for name in sweep.REGIONS
    ],
)
def test_each_bound(name):
    region = sweep.REGIONS[name]
    found, stated = np.array(list(sweep.errors(name, region.count))).T
    assert found.max() <= region.bound
    assert (found > stated + 1e-12).sum() <= name.startswith("many")  # a lattice states a 99% bound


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
        (4, -30, 0, "grid", 1e-9),
        (6, -8, 0, "grid", 1e-9),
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


@pytest.mark.parametrize(
    ("depth", "method"),
    [*((d, "Plackett's identity") for d in (1, 2, 3, 4)), *((d, "grid") for d in (5, 6, 7))],
)
def test_where_plackett_gives_way_to_the_grid(depth, method):
    loadings = 0.8 * np.array([[np.cos(a), np.sin(a)] for a in (0, 1.7, 3, 4.6)])
    lower, upper = np.full(4, -INF), np.full(4, -depth / 2)
    check(
        lower,
        upper,
        truth.factor_matrix(loadings),
        truth.log_factor_box(lower, upper, loadings),
        method,
        1e-9,
    )


@pytest.mark.parametrize(
    ("second", "method", "bound"),
    [(0, "one factor", 1e-10), (1e-8, "one factor", 1e-10), (1e-5, "lattice", 1e-4)],
)
def test_where_one_factor_ends(second, method, bound):
    lower, upper, first = problem(9, -1, factors=1)
    loadings = np.column_stack([first, second * np.arange(9) / 9])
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


def test_reduction():
    """Copies, a free variable, a constant and independent blocks leave two pairs."""
    cov = np.zeros((8, 8))
    cov[:4, :4] = np.array([[1, 0.5], [0.5, 1]])[np.ix_([0, 1, 0, 1], [0, 1, 0, 1])] * np.outer(
        *[[1, 1, 3, -7]] * 2
    )
    cov[4:7, 4:7] = [[1, -0.3, 0.2], [-0.3, 1, 0.1], [0.2, 0.1, 1]]
    lower, upper = [-INF, -INF, -INF, 7, -INF, -INF, -INF, -1], [1, 2, -6, INF, -4, 0.5, INF, 0]
    true = oracle.mp.log(oracle.cdf2(-2, -1, 0.5) * oracle.cdf2(-4, 0.5, -0.3))
    check(lower, upper, cov, float(true), "closed form", 1e-13)
    assert multivariate.between(lower, [*upper[:-1], -0.5], cov=cov) == 0
    assert multivariate.sf([0, -1], cov=[0, 1]) == 0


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


def test_a_log_next_to_zero_keeps_its_digits():
    lower, upper, loadings = problem(5, 9, 0.2, factors=1)
    true = -np.exp(truth.log_factor_outside(lower, upper, loadings))
    assert multivariate.logbetween(lower, upper, cov=truth.factor_matrix(loadings)) == pytest.approx(
        true, rel=1e-9, abs=0
    )


@pytest.mark.exhaustive
def test_outside_with_more_variables_than_a_term_can_hold():
    lower, upper, loadings = problem(130, 6, 0.2)
    found = multivariate.outside(lower, upper, cov=truth.factor_matrix(loadings))
    assert np.log(found) == pytest.approx(truth.log_factor_outside(lower, upper, loadings), abs=1e-4)


STENCIL, WEIGHTS = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12


def slopes_by_differences(lower, upper, loadings, seed):
    """Along one random direction in the limits and the loadings: the true slope, and those three changes."""
    rng, step = np.random.default_rng(seed), 1e-3
    by_lower, by_upper = rng.normal(size=(2, len(lower))) * np.minimum(upper - lower, 1)
    by_loadings = 0.3 * rng.normal(size=loadings.shape)
    logs = [
        truth.log_factor_box(lower + t * by_lower, upper + t * by_upper, loadings + t * by_loadings)
        for t in step * STENCIL
    ]
    by_cov = by_loadings @ loadings.T + loadings @ by_loadings.T
    return WEIGHTS @ logs / step, by_lower, by_upper, by_cov - np.diag(by_cov.diagonal())


@pytest.mark.parametrize(
    ("size", "centre", "finite", "bound"),
    [
        (1, -40, 0, 1e-7),
        (2, -3, 0, 1e-7),
        pytest.param(4, -6, 0, 1e-7, marks=pytest.mark.exhaustive),
        pytest.param(5, 0, 0.5, 1e-7, marks=pytest.mark.exhaustive),
        (6, 1, 0, 1e-7),
        (9, -3, 0.5, 1e-3),
        (9, 4, 0, 1e-3),
    ],
)
def test_the_gradient(size, centre, finite, bound):
    lower, upper, loadings = problem(size, centre, 0.5, finite, most=0.8)
    scale, cov = 2.0 ** np.arange(size), truth.factor_matrix(loadings)
    units = np.outer(scale, scale)
    found = multivariate.log_gradient(lower * scale + 1, upper * scale + 1, 1, cov * units)
    slopes = found.lower * scale, found.upper * scale, found.cov * units
    largest = max(abs(slope).max() for slope in slopes)
    true, *changes = slopes_by_differences(lower, upper, loadings, size)
    assert sum((a * b).sum() for a, b in zip(slopes, changes)) == pytest.approx(true, abs=bound * largest)
    by_mean, step = np.random.default_rng(size).normal(size=size), 1e-3
    logs = [truth.log_factor_box(lower - t * by_mean, upper - t * by_mean, loadings) for t in step * STENCIL]
    assert (found.mean * scale) @ by_mean == pytest.approx(WEIGHTS @ logs / step, abs=bound * largest)
    assert np.array_equal(found.cov, found.cov.T)
    # Scaling a variable with its limits changes nothing, which fixes the diagonal.
    by_scale = (
        np.nan_to_num(lower) * slopes[0]
        + np.nan_to_num(upper) * slopes[1]
        + 2 * (slopes[2] * cov).sum(axis=1)
    )
    assert abs(by_scale).max() <= 10 * bound * largest


def test_fixed_points_are_smooth_and_have_the_gradients_slope():
    lower, upper, loadings = problem(8, -1)
    cov, steps = truth.factor_matrix(loadings), np.linspace(0, 1e-2, 41)[:, None]
    logs = multivariate.estimate(lower, upper, steps * np.arange(8), cov, points=5000).log
    assert abs(np.diff(logs, 3)).max() < 2e-8
    found = multivariate.log_gradient(lower, upper, 0, cov, points=5000)
    assert found.log == logs[0] == pytest.approx(truth.log_factor_box(lower, upper, loadings), abs=1e-2)
    assert np.dot([-3, 4, -1], logs[:3]) / 5e-4 == pytest.approx(found.mean @ np.arange(8), rel=1e-3, abs=0)


def test_the_gradient_with_copies_and_constants():
    found = multivariate.log_gradient(-INF, [1, 2, 0], cov=[[1, 1, 0], [1, 1, 0], [0, 0, 0]])
    hazard = float(oracle.hazard(-1))
    assert found.upper.tolist() == pytest.approx([hazard, 0, 0], rel=1e-14, abs=0)
    assert found.cov.ravel().tolist() == pytest.approx([-hazard / 2] + [0] * 8, rel=1e-14, abs=0)
    assert np.isnan(multivariate.log_gradient(1, [1, 2]).mean).all()


@pytest.mark.parametrize(
    ("size", "factors", "two_sided", "bound"),
    [(1, 1, True, 1e-12), (4, 2, True, 1e-9), (20, 1, False, 1e-10), (8, 2, False, 2e-4)],
)
def test_critical_values(size, factors, two_sided, bound):
    loadings, alphas = problem(size, factors=factors)[2], np.array([0.5, 0.05, 1e-12])
    limits = multivariate.critical_value(alphas, 9 * truth.factor_matrix(loadings), two_sided=two_sided)
    for alpha, limit in zip(alphas, limits):
        ends = np.full(size, -limit if two_sided else -INF), np.full(size, limit)
        assert truth.log_factor_outside(*ends, loadings) == pytest.approx(np.log(alpha), abs=bound)
    assert multivariate.critical_value([0, 1], np.eye(2), two_sided=two_sided).tolist() == [
        INF,
        0 if two_sided else -INF,
    ]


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


@pytest.mark.parametrize(("size", "factors"), [(4, 2), (8, 1), (8, 2)])
def test_so_far_out_that_the_log_is_a_quadratic_form(size, factors):
    cov = truth.factor_matrix(problem(size, factors=factors)[2])
    whitener = np.linalg.inv(np.linalg.cholesky(cov))
    distance = optimize.nnls(whitener, -whitener.sum(axis=1))[1]
    limits = np.array([1e10, 1e50, 1e120, 1e200])
    logs = multivariate.logsf(np.repeat(limits[:, None], size, axis=1), cov=cov)
    assert logs.tolist() == pytest.approx([*(-0.5 * (distance * limits[:3]) ** 2), -INF], rel=1e-13, abs=0)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("size", "factors", "method", "bound"),
    [(4, 2, "grid", 1e-9), (8, 1, "one factor", 1e-10), (8, 2, "lattice", 1e-4)],
)
def test_a_tiny_box_is_the_density_times_its_volume(size, factors, method, bound):
    cov, width = truth.factor_matrix(problem(size, factors=factors)[2]), 2.0**-40
    true = stats.multivariate_normal.logpdf(np.full(size, 0.5 + width / 2), cov=cov) + size * np.log(width)
    check(0.5, 0.5 + width, cov, true, method, bound)


def test_a_chain_with_links_too_strong_for_its_nodes():
    """Dates 1e-10 apart are all but one date."""
    times = np.cumsum([1, 1e-10, 1, 1e-10, 1, 1e-10, 1, 1, 1])
    found = multivariate.estimate(-INF, 0, cov=np.minimum.outer(times, times))
    assert (found.value, found.method) == (pytest.approx(924 / 4**6, rel=1e-4, abs=0), "tilted lattice")
