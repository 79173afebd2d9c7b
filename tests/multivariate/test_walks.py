"""Long random walks below 0, by Sparre Andersen's laws.

A walk of n steps stays below 0 with the probability C(2n, n)/4ⁿ, and a bridge with the probability 1/n.
"""

from math import comb

import pytest

np = pytest.importorskip("numpy")
pytest.importorskip("scipy")

from normdist import multivariate  # noqa: E402
from normdist.multivariate._chain.value import passing_work  # noqa: E402
from normdist.multivariate._covariance.structures import Chain  # noqa: E402
from normdist.multivariate._problem.boxes import Boxes  # noqa: E402
from normdist.multivariate._problem.ledger import MOST_WORK  # noqa: E402
from tests.multivariate import truth  # noqa: E402

pytestmark = pytest.mark.exhaustive


def below(steps):
    return comb(2 * steps, steps) / 4**steps


def first_return(steps):
    """The density at 0 after these steps, having stayed below it until then."""
    return np.maximum(steps, 1) ** -1.5 / np.sqrt(2 * np.pi)


def test_1500_steps_take_the_chain():
    times = np.arange(1.0, 1501)
    found = multivariate.estimate(-np.inf, 0, cov=np.minimum.outer(times, times))
    assert found.method == "chain"
    assert abs(found.value / below(1500) - 1) < found.error < 1e-10


def test_a_year_of_daily_steps_that_revert_to_the_mean():
    lower, upper, lag_ones = np.full(252, -np.inf), np.linspace(-1, 2, 252), np.full(251, 0.9)
    found = multivariate.logcdf(upper, cov=truth.chain_matrix(lag_ones))
    assert found == pytest.approx(truth.log_chain_box(lower, upper, lag_ones), rel=0, abs=1e-10)


def test_2000_steps_of_exponential_lengths_are_within_the_cap():
    times = np.random.default_rng(0).exponential(size=(50, 2000)).cumsum(axis=1)
    boxes = Boxes.between(
        times * -np.inf, 0 * times, Chain.of_neighbours(np.sqrt(times[:, :-1] / times[:, 1:]))
    )
    assert passing_work(boxes).max() < MOST_WORK


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gradient_and_the_moments(sign):
    """With `sign` −1, every second variable is reflected. The moments follow by Tallis's formulas (1961)."""
    times = np.arange(1, 131)
    cov, rest = np.minimum.outer(times, times), np.array([below(130 - k) for k in times.tolist()])
    by_limits = first_return(times) * rest
    hessian = np.triu(first_return(times)[:, None] * first_return(times - times[:, None]) * rest, 1)
    hessian += hessian.T
    hessian -= np.diag((hessian * cov).sum(axis=1) / times)
    mean = -cov @ by_limits / below(130)
    spread = cov + cov @ hessian @ cov / below(130) - np.outer(mean, mean)

    signs = sign**times
    both = np.outer(signs, signs)
    box = np.where(signs > 0, -np.inf, 0), np.where(signs > 0, 0, np.inf), 0, cov * both
    gradient, moments = multivariate.gradient(*box), multivariate.moments(*box)
    assert gradient.mean == pytest.approx(-by_limits * signs, rel=1e-10, abs=0)
    assert gradient.cov == pytest.approx(0.5 * hessian * both, rel=1e-9, abs=0)
    assert moments.mean == pytest.approx(mean * signs, rel=1e-10, abs=0)
    assert moments.cov == pytest.approx(spread * both, rel=1e-9, abs=0)
