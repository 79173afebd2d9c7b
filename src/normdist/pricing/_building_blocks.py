"""The pieces that the formulas are made of: the library's own, or ones built on a user's functions.

At low volatility a huge power multiplies a tiny probability. The library's own pieces take that product in
logs. A user's function is multiplied out as the textbooks do, so that its error shows in the price.
"""

from collections.abc import Callable
from functools import partial
from math import copysign, exp, inf, log

from normdist import bivariate, trivariate, univariate
from normdist._dispatch.callables import checked_function, returning_float
from normdist._numerics.elementary import exp_or_inf
from normdist._numerics.forms import compiled_as, standalone
from normdist.bivariate._orthant import log_orthant, orthant
from normdist.pricing._european import European, textbook_european
from normdist.univariate._tail import log_cdf

Function = Callable[..., float]
Weighted = Callable[[float, float], float]  # exp(log weight)·Φ(x)
Weighted2 = Callable[[float, float, float, float], float]  # exp(log weight)·Φ₂(x, y, ρ)

DEFAULTS = {"cdf": univariate.cdf, "cdf2": bivariate.cdf, "cdf3": trivariate.cdf}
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


def _multiplied_out(function: Function, log_weight: float, *arguments: float) -> float:
    probability = function(*arguments)
    if log_weight < 700.0:
        return exp(log_weight) * probability
    return copysign(exp_or_inf(log_weight + log(abs(probability))), probability) if probability else 0.0


def users(name: str, function: object) -> Function | None:
    """None for the library's default."""
    if function is None or function is DEFAULTS[name]:
        return None
    return returning_float(checked_function(name, function))


def european_on(cdf: Function | None) -> European | None:
    return cdf and partial(textbook_european, cdf)


def weighted_on(function: Function | None) -> Function | None:
    return function and partial(_multiplied_out, function)
