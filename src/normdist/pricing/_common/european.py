"""Black's formula, without its cancellation.

An option is its intrinsic value plus v·min(forward, strike), where v is its normalised time value. With the
distance a = |log(F/K)| and the deviation s = σ√T, put near = a/s − s/2 and far = a/s + s/2. In terms of
Mills' ratio M, v is

    φ(near)·(M(near) − M(far))        for near ≥ 0
    1 − φ(near)·(M(−near) + M(far))   for near < 0

and where the two ratios are close, their difference is taken as the integral of −M′.
"""

from collections.abc import Callable
from math import erfc, exp, expm1, inf, nan

from normdist._numerics.constants import ROOT_HALF, ROOT_TWO_PI
from normdist._numerics.forms import compiled_as
from normdist._numerics.machine import weighted_sum
from normdist._numerics.rules import GAUSS_3
from normdist.pricing._common.quantities import discounted, log_moneyness_of, log_ratio
from normdist.univariate._interface import mills_ratio, scaled_loss

# The sign, the present values of the forward and of the strike, log(F/K) and the deviation.
European = Callable[[float, float, float, float, float], float]
TimeValue = tuple[float, float, bool]  # v, as near, the factor of φ(near), and whether their product is 1 − v

CLOSE = 0.01  # for a wider gap the difference loses under 8 bits, and for a narrower one 3 nodes suffice
ROUNDING_BUDGET = 1000.0  # of the 4,500 pairs of roundings that make 1e-12


def _are_close(distance: float, deviation: float) -> bool:
    return deviation < CLOSE or deviation * deviation < CLOSE * distance


def _by_difference(distance: float, deviation: float) -> TimeValue:
    centre = distance / deviation
    near, far = centre - 0.5 * deviation, centre + 0.5 * deviation
    nearer, farther = mills_ratio(abs(near)), mills_ratio(far)
    return near, nearer + farther if near < 0.0 else nearer - farther, near < 0.0


def normalised_time_value(distance: float, deviation: float) -> TimeValue:
    if not _are_close(distance, deviation):
        return _by_difference(distance, deviation)
    near = distance / deviation - 0.5 * deviation
    return near, deviation * weighted_sum(_minus_mills_derivative, (near, deviation), GAUSS_3), False


def _minus_mills_derivative(node: float, span: tuple[float, float]) -> float:
    near, deviation = span
    return scaled_loss(min(near + node * deviation, 1e20))


def _time_value(smaller: float, normalised: TimeValue) -> float:
    near, factor, is_complement = normalised
    root = exp(-0.25 * near * near)  # in two halves, so that a large amount can meet a tiny density
    part = smaller * root * (factor * (1.0 / ROOT_TWO_PI)) * root
    return smaller - part if is_complement else part


def intrinsic_value(sign: float, forward: float, strike: float, log_moneyness: float) -> float:
    """max(±(F − K), 0), from the log where the rounding of discounted amounts would show."""
    if not sign * log_moneyness > 0.0:
        return 0.0
    distance, smaller = abs(log_moneyness), min(forward, strike)
    value, from_log = max(forward, strike) - smaller, smaller * expm1(min(distance, 1.0))
    return from_log if distance < 0.5 and abs(value - from_log) > 1e-14 * value else value


def european(sign: float, forward: float, strike: float, log_moneyness: float, deviation: float) -> float:
    """The price, from the present values of the forward and the strike, log(F/K) and σ√T."""
    distance, smaller = abs(log_moneyness), min(forward, strike)
    ceiling = forward if sign > 0.0 else strike
    value = intrinsic_value(sign, forward, strike, log_moneyness)
    if deviation > 0.0 and distance < inf and smaller > 0.0:
        value += _time_value(smaller, normalised_time_value(distance, deviation))
    elif deviation == inf and smaller > 0.0:
        return nan
    return ceiling if value > ceiling else value


def _with_ratios_apart(
    sign: float, forward: float, strike: float, log_moneyness: float, deviation: float
) -> float:
    """`european` where it needs no integral, and else NaN."""
    distance, smaller = abs(log_moneyness), min(forward, strike)
    if _are_close(distance, deviation) or not (distance < inf and smaller > 0.0 and deviation < inf):
        return nan
    value = max(sign * (forward - strike), 0.0) + _time_value(smaller, _by_difference(distance, deviation))
    return value if value <= (forward if sign > 0.0 else strike) else nan


@compiled_as(_with_ratios_apart)
def quick_european(
    sign: float, forward: float, strike: float, log_moneyness: float, deviation: float
) -> float:
    """`european`, or NaN. In CPython it is the plain formula, wherever that loses few enough digits."""
    if not 1e-4 < deviation < 4.0:
        return nan
    if log_moneyness > 0.0:
        larger, smaller, near = forward, strike, log_moneyness / deviation - 0.5 * deviation
    else:
        larger, smaller, near = strike, forward, -log_moneyness / deviation - 0.5 * deviation
    received = 0.5 * smaller * erfc(ROOT_HALF * near)
    value = received - 0.5 * larger * erfc(ROOT_HALF * (near + deviation))
    roundings = received * (2.0 + near * near)
    if sign * log_moneyness > 0.0:
        value, roundings = (larger - smaller) + (value if value > 0.0 else 0.0), roundings + larger
    elif near > 30.0:  # the second term may have underflowed
        return nan
    return value if roundings < ROUNDING_BUDGET * value < 1e300 else nan


def best_european(
    sign: float, forward: float, strike: float, log_moneyness: float, deviation: float
) -> float:
    """`european` with the bits of `black_scholes`, for a price that must never fall below that one."""
    value = quick_european(sign, forward, strike, log_moneyness, deviation)
    return value if value == value else european(sign, forward, strike, log_moneyness, deviation)


def on_forward(
    sign: float, forward: float, strike: float, deviation: float, discount: float, formula: European
) -> float:
    if deviation == 0.0:
        return discount * max(sign * (forward - strike), 0.0)
    return discount * formula(sign, forward, strike, log_ratio(forward, strike), deviation)


def on_spot(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    deviation: float,
    dividend: float,
    formula: European,
) -> float:
    """Black and Scholes' price, by way of `formula` on present values."""
    if expiry == 0.0:
        return max(sign * (spot - strike), 0.0)
    log_moneyness = log_moneyness_of(spot, strike, expiry, rate, dividend)
    if log_moneyness != log_moneyness:  # infinite inputs that work against each other
        return log_moneyness
    return formula(
        sign, discounted(spot, dividend, expiry), discounted(strike, rate, expiry), log_moneyness, deviation
    )
