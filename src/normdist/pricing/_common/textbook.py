"""The pieces of the formulas on a user's functions, multiplied out as published so that their error shows.

A function that the user left at its default gives the library's own piece, which differs only by rounding.
"""

from collections.abc import Callable
from functools import partial
from math import copysign, exp, log

from normdist import bivariate, univariate
from normdist._numerics.elementary import exp_or_inf
from normdist.pricing._common.european import European, european
from normdist.pricing._common.quantities import d1_d2, product
from normdist.pricing._common.weighted import Weighted, Weighted2, weighted, weighted2

Function = Callable[..., float]
UNDERFLOWS = 1e-300


def european_on(cdf: Function) -> European:
    return european if cdf is univariate.cdf else partial(textbook_european, cdf)


def weighted_on(cdf: Function) -> Weighted:
    return weighted if cdf is univariate.cdf else partial(_multiplied_out, cdf, weighted)


def weighted2_on(cdf2: Function) -> Weighted2:
    return weighted2 if cdf2 is bivariate.cdf else partial(_multiplied_out, cdf2, weighted2)


def textbook_european(
    cdf: Function, sign: float, forward: float, strike: float, log_moneyness: float, deviation: float
) -> float:
    if deviation == 0.0:
        return max(sign * (forward - strike), 0.0)
    d1, d2 = d1_d2(log_moneyness, deviation)
    return sign * (product(forward, cdf(sign * d1)) - product(strike, cdf(sign * d2)))


def _multiplied_out(function: Function, in_logs: Function, log_weight: float, *arguments: float) -> float:
    """exp(log_weight)·function(*arguments). Where the probability underflows, `in_logs` gives it in logs."""
    probability = function(*arguments)
    if log_weight > 0.0 and abs(probability) < UNDERFLOWS and in_logs(0.0, *arguments) < UNDERFLOWS:
        return in_logs(log_weight, *arguments)
    if log_weight < 700.0:
        return exp(log_weight) * probability
    return copysign(exp_or_inf(log_weight + log(abs(probability))), probability) if probability else 0.0
