"""The cap on work, counted in operations, and the line that shows progress."""

import io
import re
import sys
from functools import partial

import pytest

np = pytest.importorskip("numpy")
block_diag = pytest.importorskip("scipy.linalg").block_diag

from normdist import multivariate, sampling  # noqa: E402
from normdist.multivariate._problem import ledger, progress  # noqa: E402
from tests.multivariate import truth  # noqa: E402
from tests.multivariate.truth import INF  # noqa: E402

pytestmark = pytest.mark.slow

CAP = 3e8
DENSE = truth.dense_matrix(np.random.default_rng(0), 20)
CHAIN = truth.chain_matrix([0.5] * 19)  # a block that leaves its share of the work unspent
CALLS = {
    "estimate": partial(multivariate.estimate, -2, 2),
    "estimate, t": partial(multivariate.estimate, -2, 2, df=4),
    "estimate, blocks": lambda cov, rtol: multivariate.estimate(
        -2, 2, cov=block_diag(cov, *[CHAIN] * 9), rtol=rtol
    ),
    "outside, blocks": lambda cov, rtol: multivariate.outside(
        -3, 3, cov=block_diag(cov, *[CHAIN] * 9), rtol=rtol
    ),
    "outside": partial(multivariate.outside, -3, 3),
    "outside, t": partial(multivariate.outside, -3, 3, df=4),
    "log_gradient": partial(multivariate.log_gradient, -2, 2),
    "gradient": partial(multivariate.gradient, -2, 2),
    "moments": partial(multivariate.moments, -2, 2),
    "critical_value": partial(multivariate.critical_value, 0.05),
    "critical_value, t": partial(multivariate.critical_value, 0.05, df=10),
}


@pytest.fixture
def accounts(monkeypatch):
    """Every ledger that is opened."""
    opened, found = ledger.Ledger.opened, []
    monkeypatch.setattr(ledger.Ledger, "opened", lambda *given: found.append(opened(*given)) or found[-1])
    return found


@pytest.mark.parametrize("name", CALLS)
def test_a_row_has_one_account_which_it_uses_and_does_not_overdraw(name, accounts, monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", CAP)
    with pytest.warns(RuntimeWarning, match="the cap on work came before rtol.*Pass rtol="):
        CALLS[name](cov=DENSE, rtol=1e-10)
    ((left,),) = (account.balances for account in accounts)
    assert -0.05 * CAP < left < 2 / 3 * CAP


def test_the_first_exits_of_a_long_chain_keep_to_the_cap(accounts, monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", 1e9)
    with pytest.warns(RuntimeWarning, match="the cap on work"):
        multivariate.outside(-5, 5, cov=truth.chain_matrix([1 - 1e-5] * 299))
    assert accounts[0].balances[0] > -5e7


def test_the_caps_warning_suggests_atol_only_where_that_would_help(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", 3e7)
    for function, takes_atol in (multivariate.cdf, True), (multivariate.logcdf, False):
        with pytest.warns(RuntimeWarning, match="^the cap on work") as caught:
            function(-1, cov=DENSE, rtol=1e-7)
        assert ("atol=0.001" in str(caught[0].message)) == takes_atol


def test_rounding_is_not_blamed_on_the_cap(accounts):
    with pytest.warns(RuntimeWarning, match="^rounding came before rtol.*More work would not") as caught:
        multivariate.moments(1e6, INF, cov=DENSE[:3, :3], rtol=1e-8)
    assert "cap" not in str(caught[0].message)
    assert accounts[0].balances[0] > 0.9 * ledger.MOST_WORK


def test_points_beyond_the_cap_are_lowered_aloud(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_WORK", CAP)
    with pytest.warns(RuntimeWarning, match="points"):
        multivariate.cdf(0, cov=DENSE, points=10**7)


@pytest.mark.exhaustive
def test_a_t_copula_of_a_thousand_names_gets_nine_digits_within_the_cap(accounts):
    rng = np.random.default_rng(0)
    loadings, limits = rng.uniform(0.3, 0.7, (991, 1)), rng.uniform(-4.3, -3.1, 991)
    found = multivariate.outside(limits, INF, cov=truth.factor_matrix(loadings), df=4, rtol=1e-9)
    true = truth.log_t(lambda s: truth.log_factor_outside(s * limits, np.full(991, INF), loadings), 1, 4)
    assert np.log(found) == pytest.approx(true, abs=1e-9)
    assert accounts[0].balances[0] > 0.5 * ledger.MOST_WORK


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet", "is_shown"), [(Terminal, "", True), (Terminal, "1", False), (io.StringIO, "", False)]
)
def test_a_long_call_shows_one_line_where_a_person_is_waiting(stream, quiet, is_shown, monkeypatch):
    call = partial(multivariate.cdf, [[0.0], [1.0]], cov=DENSE, rtol=1e-3)
    expected = call()
    monkeypatch.setenv("NORMDIST_QUIET", quiet)
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    monkeypatch.setattr(progress, "INTERVAL", 0.0)
    assert np.array_equal(call(), expected)
    text = sys.stderr.getvalue()
    assert bool(re.search(r"\rnormdist: \d+ s, \d of 2 rows done, error so far .* \r$", text)) == is_shown
    assert "\n" not in text


def test_draws_show_their_progress_too(monkeypatch):
    monkeypatch.delenv("NORMDIST_QUIET", raising=False)
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    monkeypatch.setattr(progress, "INTERVAL", 0.0)
    sampling.truncated_multivariate(1, 1000, 0, INF, cov=np.eye(3) + 1)
    assert re.search(r"\rnormdist: \d+ s, 1,000 of 1,000 rows done *\r +\r$", sys.stderr.getvalue())
