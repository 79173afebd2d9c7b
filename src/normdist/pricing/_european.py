"""Black's formula, without its cancellation.

An option is its intrinsic value plus a share of min(forward, strike). With the distance a = |log(F/K)| and
the deviation s = σ√T, put near = a/s − s/2 and far = a/s + s/2. In terms of Mills' ratio M, that share is

    φ(near)·(M(near) − M(far))        for near ≥ 0
    1 − φ(near)·(M(−near) + M(far))   for near < 0

and where the two ratios are close, their difference is taken as the integral of −M′.
"""

from collections.abc import Callable
from math import exp, expm1, inf, nan

from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.machine import likely, weighted_sum
from normdist._numerics.rules import GAUSS_3
from normdist.pricing._terms import in_deviations, product
from normdist.univariate._fits import scaled_loss
from normdist.univariate._tail import mills_ratio

# The sign, the present values of the forward and of the strike, log(F/K) and the deviation.
European = Callable[[float, float, float, float, float], float]

CLOSE = 0.01  # for a wider gap the difference loses under 8 bits, and for a narrower one 3 nodes suffice


def share_terms(distance: float, deviation: float) -> tuple[float, float, bool]:
    """near, the factor of φ(near), and whether their product is the share's complement."""
    centre = distance / deviation
    near, far = centre - 0.5 * deviation, centre + 0.5 * deviation
    if deviation < CLOSE * max(centre, 1.0):
        return near, deviation * weighted_sum(_mills_slope, (near, deviation), GAUSS_3), False
    nearer, farther = mills_ratio(abs(near)), mills_ratio(far)
    return near, nearer + farther if near < 0.0 else nearer - farther, near < 0.0


def _mills_slope(node: float, span: tuple[float, float]) -> float:
    return scaled_loss(min(span[0] + node * span[1], 1e20))


def european(sign: float, forward: float, strike: float, log_moneyness: float, deviation: float) -> float:
    distance, smaller = abs(log_moneyness), min(forward, strike)
    ceiling = forward if sign > 0.0 else strike
    value = 0.0
    if sign * log_moneyness > 0.0:
        value, from_log = max(forward, strike) - smaller, smaller * expm1(min(distance, 1.0))
        if distance < 0.5 and abs(value - from_log) > 1e-14 * value:  # discounting's rounding shows
            value = from_log
    if likely((deviation > 0.0) & (distance < inf) & (smaller > 0.0)):
        near, factor, is_complement = share_terms(distance, deviation)
        root = exp(-0.25 * near * near)  # in two halves, so that a large amount can meet a tiny density
        part = smaller * root * (factor / ROOT_TWO_PI) * root
        value += smaller - part if is_complement else part
    elif deviation == inf and smaller > 0.0:
        return nan
    return ceiling if value > ceiling else value


def textbook_european(
    cdf: Callable[[float], float],
    sign: float,
    forward: float,
    strike: float,
    log_moneyness: float,
    deviation: float,
) -> float:
    if deviation == 0.0:
        return max(sign * (forward - strike), 0.0)
    centre = in_deviations(log_moneyness, deviation)
    d1, d2 = centre + 0.5 * deviation, centre - 0.5 * deviation
    return sign * (product(forward, cdf(sign * d1)) - product(strike, cdf(sign * d2)))
