"""A power times a probability. At low volatility one is huge and the other tiny, so it is taken in logs."""

from collections.abc import Callable
from math import exp, inf

from normdist._numerics.elementary import exp_or_inf
from normdist._numerics.forms import compiled_as, standalone
from normdist.bivariate._orthant import log_orthant, orthant
from normdist.univariate._tail import log_cdf

Weighted = Callable[[float, float], float]  # exp(log weight)·Φ(x)
Weighted2 = Callable[[float, float, float, float], float]  # exp(log weight)·Φ₂(x, y, ρ)

LOG_ROUNDING = 2e-15


def _product_in_logs(log_weight: float, log_probability: float) -> float:
    if log_probability == -inf or log_weight == -inf:
        return 0.0
    # Where both logs are huge, their rounding must shrink the product and never blow it up.
    return exp_or_inf(log_weight + log_probability - LOG_ROUNDING * abs(log_weight))


@standalone
def weighted(log_weight: float, x: float) -> float:
    return _product_in_logs(log_weight, log_cdf(x))


def _weighted2_in_logs(log_weight: float, x: float, y: float, rho: float) -> float:
    return _product_in_logs(log_weight, log_orthant(x, y, rho))


@compiled_as(_weighted2_in_logs)
def weighted2(log_weight: float, x: float, y: float, rho: float) -> float:
    """A modest weight needs no logs, and in CPython the plain Φ₂ is several times quicker."""
    if log_weight < 30.0:
        return exp(log_weight) * orthant(x, y, rho)
    return _weighted2_in_logs(log_weight, x, y, rho)
