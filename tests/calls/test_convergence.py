"""An iteration that runs out of steps says so."""

from math import inf

import pytest

from normdist import bivariate, inverse, pricing, truncated

CALLS = {
    "bivariate._implied": lambda: bivariate.correlation(0.01, -1.0, -2.0),
    "inverse._published": lambda: inverse.moro_halley(1e-200),
    "pricing._vanilla.equation": lambda: pricing.implied_vol(
        "call", price=1e-200, forward=1, strike=2, expiry=1
    ),
    "truncated._fit": lambda: truncated.fit([0.2, 0.5, 1.1, 2.0], 0, inf),
}


@pytest.mark.parametrize("module", CALLS)
def test_a_scalar_raises(module, monkeypatch):
    CALLS[module]()
    monkeypatch.setattr(f"normdist.{module}.MOST_STEPS", 1)
    with pytest.raises((ValueError, RuntimeError), match="no finite value|did not converge"):
        CALLS[module]()


def test_a_critical_value_warns(monkeypatch):
    np = pytest.importorskip("numpy")
    from normdist import multivariate

    multivariate.critical_value(0.05, np.eye(2) + 1)
    monkeypatch.setattr("normdist.multivariate._drivers.critical.MOST_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        multivariate.critical_value(0.05, np.eye(2) + 1)
