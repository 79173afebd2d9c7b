"""A power times a probability. At low volatility one is huge and the other tiny, so it is taken in logs."""

from collections.abc import Callable
from math import exp, inf

from normdist._numerics.elementary import exp_or_inf
from normdist._numerics.forms import compiled_as, noinline
from normdist._numerics.limits import LOG_ROUNDING
from normdist.bivariate._interface import log_orthant, orthant
from normdist.univariate._interface import log_cdf

Weighted = Callable[[float, float], float]  # exp(log weight)·Φ(x)
Weighted2 = Callable[[float, float, float, float], float]  # exp(log weight)·Φ₂(x, y, ρ)


def _product_in_logs(log_weight: float, log_probability: float) -> float:
    if log_probability == -inf or log_weight == -inf:
        return 0.0
    # Where both logs are huge, their rounding must shrink the product and never blow it up.
    return exp_or_inf(log_weight + log_probability - LOG_ROUNDING * abs(log_weight))


@noinline
def weighted(log_weight: float, x: float) -> float:
    """exp(log_weight)·Φ(x)."""
    return _product_in_logs(log_weight, log_cdf(x))


def _weighted2_in_logs(log_weight: float, x: float, y: float, rho: float) -> float:
    return _product_in_logs(log_weight, log_orthant(x, y, rho))


@compiled_as(_weighted2_in_logs)
def weighted2(log_weight: float, x: float, y: float, rho: float) -> float:
    """exp(log_weight)·Φ₂(x, y, ρ). A modest weight needs no logs, which in CPython are slower."""
    if log_weight < 30.0:
        return exp(log_weight) * orthant(x, y, rho)
    return _weighted2_in_logs(log_weight, x, y, rho)
