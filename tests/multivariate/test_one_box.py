"""The route for one small box must give what the general route does."""

import pytest

np = pytest.importorskip("numpy")

from normdist import multivariate, stats  # noqa: E402
from normdist.multivariate._frontend import one_box  # noqa: E402
from tests.multivariate import truth  # noqa: E402

pytestmark = pytest.mark.exhaustive
INF = np.inf


def box_of(rng, size, kind):
    steps = rng.permutation(np.cumsum(rng.exponential(0.5, size)))
    corr = {
        "general": lambda: truth.factor_matrix(truth.loadings_of(rng, size, 2, 0.95)),
        "one factor": lambda: truth.factor_matrix(truth.loadings_of(rng, size, 1, 0.95)),
        "a chain": lambda: np.exp(-abs(steps - steps[:, None])),
        "blocks": lambda: 0.6 * np.equal.outer(*[rng.integers(0, 3, size)] * 2) + 0.4 * np.eye(size),
    }[kind]()
    deviations, mean = np.exp(rng.normal(size=size)), rng.normal(size=size)
    upper = rng.normal(rng.choice([0, 0, 3]), rng.choice([1, 1, 1, 30]), size)
    lower = upper - rng.choice([INF, INF, INF, 4, 0.7, 1e-9], size, p=[0.25, 0.25, 0.25, 0.15, 0.08, 0.02])
    lower, upper = np.where(rng.random(size) < 0.3, (-upper, -lower), (lower, upper))
    upper[rng.random(size) < 0.05] = INF
    return mean + deviations * lower, mean + deviations * upper, mean, corr * np.outer(deviations, deviations)


@pytest.mark.parametrize("kind", ["general", "one factor", "a chain", "blocks"])
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_box_has_the_same_bits_alone_and_among_others(size, kind):
    rng = np.random.default_rng(size)
    boxes = [box_of(rng, size, kind) for _ in range(150)]
    for in_logs, function in (False, multivariate.between), (True, multivariate.logbetween):
        alone = np.array([one_box.probability(*box, in_logs, 1e-4) for box in boxes], float)
        is_taken = ~np.isnan(alone)
        assert is_taken.sum() > 70
        assert np.array_equal(alone[is_taken], function(*(np.array(a)[is_taken] for a in zip(*boxes))))


@pytest.mark.parametrize(
    ("x", "mean", "cov"),
    [
        ([1, 2], (0, 1), [[2, 1], [1, 3]]),
        (np.float32([0.1, 0.2, 0.3]), np.float32(0.7), np.float32([1.1, 2, 3])),
        (np.array(0.5), [0.1], np.array([[True, False], [False, True]])),
        (1, np.zeros(4)[::-1], 2),
        ([10**30, 0], 0, 1),
    ],
)
def test_arguments_as_people_write_them(x, mean, cov):
    for function in multivariate.cdf, multivariate.logsf:
        found = function(x, mean, cov)
        assert type(found) is float
        assert found == function(np.array(x, float, ndmin=2), mean, cov)[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [0, 0], "cov": [1]}, "counts must agree"),
        ({"x": [0, 0, 0], "mean": [0, 0]}, "counts must agree"),
        ({"x": [], "cov": 1}, "x must hold from 1"),
        ({"x": [0, 0], "cov": [[1, 0]]}, "cov must be square"),
        ({"x": [0, [0]]}, "x must be a rectangular"),
        ({"x": INF, "mean": INF}, "x - mean must have a limit"),
        ({"x": 0, "rtol": 0}, "rtol must"),
        ({"x": 0, "atol": np.nan}, "atol must"),
        ({"x": 0, "seed": -1}, "seed must"),
    ],
)
def test_bad_input_is_still_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        multivariate.cdf(**arguments)


def test_the_adapter_gives_the_same_frozen_or_not_and_still_refuses_a_singular_matrix():
    lower, upper, mean, cov = box_of(np.random.default_rng(5), 3, "general")
    for name in "cdf", "logcdf":
        frozen = getattr(stats.multivariate_normal(mean, cov), name)
        found = getattr(stats.multivariate_normal, name)(upper, mean, cov, lower_limit=lower)
        assert type(found) is np.float64
        assert found == frozen(upper, lower_limit=lower) == frozen([upper] * 2, lower_limit=lower)[0]
    assert stats.multivariate_normal.cdf([0, 1], 0, 1).shape == (2,)
    with pytest.raises(np.linalg.LinAlgError):
        stats.multivariate_normal.cdf([0, 0], cov=[[1, 1 - 1e-12], [1 - 1e-12, 1]])
