"""With `points`, the value has no jumps, its error holds, and the gradient is its slope."""

import pytest

np = pytest.importorskip("numpy")
pytest.importorskip("scipy")

from normdist import multivariate  # noqa: E402
from normdist.multivariate import FactorModel  # noqa: E402
from tests.multivariate import truth  # noqa: E402
from tests.multivariate.problems import equal  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

OPTIONS = {"points": 640, "seed": 3}
X, LOADINGS = np.random.default_rng(0).normal(0.3, 0.6, 9), np.random.default_rng(1).normal(0, 0.6, (9, 3))
DENSE = truth.dense_matrix(np.random.default_rng(2), 9) * np.outer(1 + X**2, 1 + X**2)
SECTORS = np.array([[1, 1, 0], [0, 1, 1], [1, 1, 0]] * 3)  # the common factor is not the first
WIDTHS = np.array([2, INF, 1, INF, INF, 0.5, 3, INF, INF])


def autoregression(size, rho):
    return rho ** abs(np.arange(size) - np.arange(size)[:, None])


def with_share(share):
    """A model whose first variable has this share of its variance beside the factors."""
    return FactorModel(LOADINGS[:, :2], np.r_[share / (1 - share) * (LOADINGS[0, :2] ** 2).sum(), np.ones(8)])


BOXES = {
    "dense": (X - WIDTHS, X, DENSE),
    "one deep limit": (-INF, np.array([2, -3, 2, 2, 2.0]), equal(5, 0.9)),
    "far out": (X[:5] + 30, INF, DENSE[:5, :5]),
    "nearly singular": (-INF, X[:6] / 50, autoregression(6, 0.9998)),
    "a narrow side": (X - np.r_[1e-7, WIDTHS[1:]], X, DENSE),
    "observed": (X - np.r_[0, 0, WIDTHS[2:]], X, DENSE),
    "many": (-INF, np.tile(X, 4), truth.dense_matrix(np.random.default_rng(3), 36)),
    "a model": (X - WIDTHS, X, FactorModel(LOADINGS, 0.5 + X**2)),
    "a model, observed": (X - np.r_[0, WIDTHS[1:]], X, FactorModel(LOADINGS[:, :2], 0.5 + X**2)),
    "sectors, observed": (X - np.r_[0, 0, WIDTHS[2:]], X, FactorModel(LOADINGS * SECTORS, 0.5 + X**2)),
    "a model of many factors": (-INF, X[:5], FactorModel(LOADINGS[:5], np.ones(5))),
    "a model with an idle factor": (-INF, X, FactorModel(LOADINGS * [1, 0, 1], np.ones(9))),
    "a model that is nearly sharp": (-INF, X, with_share(0.007)),
    "a sharp model": (-INF, X, with_share(0.001)),
}


def slope(function, step=2e-5):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


@pytest.mark.parametrize("name", BOXES)
@pytest.mark.filterwarnings("ignore:the derivatives may have no correct digit")
def test_the_score_is_the_slope_of_the_log_that_is_returned(name):
    lower, upper, cov = BOXES[name]
    rng, options = np.random.default_rng(4), OPTIONS | {"density": "observed" in name}
    found = multivariate.log_gradient(lower, upper, 0.1, cov, **options)
    direction = rng.normal(size=len(found.mean))
    of_limits = direction * (upper - lower > 1e-3)

    def log(lower=lower, upper=upper, mean=0.1, cov=cov):
        return multivariate.logbetween(lower, upper, mean, cov, **options)

    if isinstance(cov, FactorModel):
        moves = rng.normal(size=cov.loadings.shape), direction * cov.variances
        by_cov = sum((by * move).sum() for by, move in zip(found.cov, moves))
        of_cov = slope(
            lambda t: log(cov=FactorModel(cov.loadings + t * moves[0], cov.variances + t * moves[1]))
        )
    else:
        root, move = np.linalg.cholesky(cov), rng.normal(size=cov.shape)
        move = root @ (move + move.T) @ root.T
        by_cov, of_cov = (found.cov * move).sum(), slope(lambda t: log(cov=cov + t * move))
    slopes = [
        slope(lambda t: log(lower=lower + t * of_limits)),
        slope(lambda t: log(upper=upper + t * of_limits)),
        slope(lambda t: log(mean=0.1 + t * direction)),
        of_cov,
    ]
    assert found.log == log()
    assert [
        found.lower @ of_limits,
        found.upper @ of_limits,
        found.mean @ direction,
        by_cov,
    ] == pytest.approx(slopes, rel=1e-6, abs=1e-8)


def test_the_gradient_is_the_slope_of_the_probability():
    found = multivariate.gradient(X - WIDTHS, X, 0, DENSE, **OPTIONS)
    true = slope(lambda t: multivariate.between(X - WIDTHS, X, t * X, DENSE, **OPTIONS))
    assert found.mean @ X == pytest.approx(true, rel=1e-6, abs=0)


def test_a_row_has_the_same_slope_among_rows_that_take_more_sweeps_or_the_tilt():
    limits = np.array([X, X - 20, X - 2000])
    together, alone = (multivariate.log_gradient(-INF, x, 0, DENSE, **OPTIONS) for x in (limits, X))
    assert all(np.array_equal(rows[0], field) for rows, field in zip(together, alone))


# A box along each path, and the ends of that. Each crosses a threshold in the code.
PATHS = {
    "a variable turns sharp": (lambda t: (-INF, X, with_share(t)), 0.003, 0.013),
    "a factor's loadings pass 0": (lambda t: (-INF, X, FactorModel(LOADINGS * [1, t, 1], 1)), -0.01, 0.01),
    "the correlations pass 0": (lambda t: (-INF, X[:5], equal(5, t)), -0.01, 0.01),
    "an autoregression passes 0.9998": (lambda t: (-INF, X[:6] / 10, autoregression(6, t)), 0.9997, 0.9999),
    "the tilt takes over next to singular": (
        lambda t: (-INF, X[:6] / 10, autoregression(6, 1 - 10**t)),
        -6.3,
        -7.7,
    ),
    "the tilt takes over far out": (lambda t: (X[:5] + t, INF, DENSE[:5, :5]), 30, 50),
    "another sweep starts": (lambda t: (X[:5] + t, INF, DENSE[:5, :5]), 1, 1.6),
    "a limit stops binding": (lambda t: (-INF, np.r_[X[:4], t], DENSE[:5, :5]), 7, 70),
    "a side turns narrow": (lambda t: (np.r_[0, [-INF] * 4], np.r_[10**t, X[:4]], DENSE[:5, :5]), -6, -2),
}


@pytest.mark.parametrize("name", PATHS)
def test_the_log_does_not_jump(name):
    """A jump of any size shows threefold in the fourth differences, and bounds the second ones too."""
    box_at, start, end = PATHS[name]
    boxes = map(box_at, np.linspace(start, end, 301))
    logs = [multivariate.logbetween(lower, upper, 0, cov, **OPTIONS) for lower, upper, cov in boxes]
    assert abs(np.diff(logs, 4)).max() < 3e-7


@pytest.mark.parametrize("upper", [[2, -3, 2, 2, 2], [3, -2, 3, 3, 3], [2, 2, 2, 2, -3]])
@pytest.mark.parametrize(("points", "seeds"), [(640, 2000), (10_000, 300)])
def test_the_stated_error_when_one_limit_is_deep_and_the_rest_are_slack(upper, points, seeds):
    true = truth.log_factor_box(np.full(5, -INF), np.array(upper, float), np.full((5, 1), 0.9**0.5))
    found = multivariate.estimate(-INF, upper, cov=equal(5, 0.9), points=points, seed=np.arange(seeds))
    ratios = abs(found.log - true) / found.error
    assert np.mean(ratios > 1) <= 0.01
    assert ratios.max() < 10
