"""The value of an American call that is exercised at flat triggers (Bjerksund and Stensland 1993, 2002).

Time is in units of the expiry, and each level is the log of its ratio to the spot.
"""

from math import exp, expm1, log1p, sqrt
from typing import NamedTuple

from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import standalone
from normdist.pricing._terms import log_ratio
from normdist.pricing._weighted import Weighted, Weighted2

FIRST_PERIOD = (sqrt(5.0) - 1.0) / 2.0
PERIOD_CORRELATION = sqrt(FIRST_PERIOD)
UNREACHABLE = 1e250


class Call(NamedTuple):
    spot: float
    strike: float
    rate: float
    dividend: float
    deviation: float


class Claim(NamedTuple):
    """To a power of the price."""

    log_value: float  # now, for a spot of 1
    growth: float  # λ
    drift: float  # m, under the claim's own measure


def with_no_volatility(call: Call) -> float:
    """Exercise when the yield forgone first exceeds the interest on the strike."""
    spot, strike, r, q, _ = call
    time = clamp((log_ratio(r, q) - log_ratio(spot, strike)) / (r - q), 0.0, 1.0) if r > q else 0.0
    return spot * exp(-q * time) - strike * exp(-r * time)


def with_two_triggers(call: Call, second_time: float, single: Weighted, joint: Weighted2) -> float:
    """One flat trigger in the first period, and a lower one in the second."""
    first_gain = trigger_gain(call, 1.0)
    # The formula needs the triggers in this order. A strongly negative carry can reverse them.
    return between_gains(call, first_gain, min(trigger_gain(call, second_time), first_gain), single, joint)


def between_gains(
    call: Call, first_gain: float, second_gain: float, single: Weighted, joint: Weighted2
) -> float:
    """For the triggers strike·(1 + gain), of which the second must not be higher."""
    at_strike, deviation = log_ratio(call.strike, call.spot), call.deviation
    first, second = at_strike + log1p(first_gain), at_strike + log1p(second_gain)
    if first <= 0.0:
        return call.spot - call.strike

    first_hit, second_hit = _on_reaching(call, first_gain), _on_reaching(call, second_gain)
    value = exp(first_hit.log_value) - _phi(first_hit, first, first, FIRST_PERIOD, deviation, single)
    value += _phi(second_hit, second, first, FIRST_PERIOD, deviation, single)
    value -= _psi(second_hit, second, first, second, deviation, joint)
    for sign, claim in _payoff(call):
        below_first = _phi(claim, first, first, FIRST_PERIOD, deviation, single)
        between_triggers = below_first - _phi(claim, second, first, FIRST_PERIOD, deviation, single)
        below_second = _psi(claim, second, first, second, deviation, joint)
        value += sign * (
            between_triggers + below_second - _psi(claim, at_strike, first, second, deviation, joint)
        )
    return call.spot * value


def with_one_trigger(call: Call, gain: float, single: Weighted) -> float:
    """For the trigger strike·(1 + gain), until expiry."""
    at_strike, deviation = log_ratio(call.strike, call.spot), call.deviation
    trigger = at_strike + log1p(gain)
    if trigger <= 0.0:
        return call.spot - call.strike
    hit = _on_reaching(call, gain)
    value = exp(hit.log_value) - _phi(hit, trigger, trigger, 1.0, deviation, single)
    for sign, claim in _payoff(call):
        below_trigger = _phi(claim, trigger, trigger, 1.0, deviation, single)
        value += sign * (below_trigger - _phi(claim, at_strike, trigger, 1.0, deviation, single))
    return call.spot * value


def perpetual_gain(call: Call) -> float:
    """B∞/strike − 1, for the trigger B∞ of an option that never expires."""
    return 1.0 / max(_beta_less_one(call)[0], 1.0 / UNREACHABLE)


def trigger_gain(call: Call, time: float) -> float:
    """trigger/strike − 1, between its values at expiry (B₀) and for a perpetual option (B∞)."""
    carry = call.rate - call.dividend
    at_expiry = carry / call.dividend if carry > 0.0 else 0.0
    span = perpetual_gain(call) - at_expiry
    reach = (carry * time + 2.0 * call.deviation * sqrt(time)) / (1.0 + at_expiry)
    return at_expiry - span * expm1(-reach / span) if span > 0.0 and reach > 0.0 else at_expiry


def _beta_less_one(call: Call) -> tuple[float, float]:
    """β − 1, for the power β of the price whose discounted value has no drift; and that power's m."""
    variance = call.deviation * call.deviation
    centre, pull = (call.rate - call.dividend) / variance + 0.5, 2.0 * call.dividend / variance
    root = sqrt(centre * centre + pull)
    return pull / (root + centre) if centre > 0.0 else root - centre, variance * root


def _on_reaching(call: Call, gain: float) -> Claim:
    """To the payoff at the trigger strike·(1 + gain), whenever the price gets there."""
    at_strike, (beta_less_one, drift) = log_ratio(call.strike, call.spot), _beta_less_one(call)
    return Claim(
        at_strike + log_or_minus_inf(gain) - (1.0 + beta_less_one) * (at_strike + log1p(gain)), 0.0, drift
    )


def _payoff(call: Call) -> tuple[tuple[float, Claim], tuple[float, Claim]]:
    """The asset, less the strike."""
    carry, half_variance = call.rate - call.dividend, 0.5 * call.deviation * call.deviation
    asset = Claim(0.0, -call.dividend, carry + half_variance)
    return (1.0, asset), (-1.0, Claim(log_ratio(call.strike, call.spot), -call.rate, carry - half_variance))


@standalone
def _phi(
    claim: Claim, level: float, trigger: float, time: float, deviation: float, single: Weighted
) -> float:
    """The claim paid at `time`, if the price is then below `level` and has not met the trigger."""
    log_weight, kappa = claim.log_value + claim.growth * time, 2.0 * claim.drift / (deviation * deviation)
    gap, spread = level - claim.drift * time, deviation * sqrt(time)
    return single(log_weight, gap / spread) - single(
        log_weight + kappa * trigger, (gap - 2.0 * trigger) / spread
    )


@standalone
def _psi(
    claim: Claim, level: float, first: float, second: float, deviation: float, joint: Weighted2
) -> float:
    """The claim paid at expiry, if the price is then below `level` and has met neither trigger."""
    log_value, growth, drift = claim
    kappa, early = 2.0 * drift / (deviation * deviation), deviation * PERIOD_CORRELATION
    total = 0.0
    # The path itself, and its reflections in the first trigger, the second, and both.
    for sign, mirror, start, turn in (
        (1.0, 0.0, 0.0, 1.0),
        (-1.0, first, first, 1.0),
        (-1.0, second, 0.0, -1.0),
        (1.0, second - first, first, -1.0),
    ):
        u = (second - 2.0 * start - turn * drift * FIRST_PERIOD) / early
        v = (level - 2.0 * mirror - drift) / deviation
        total += sign * joint(log_value + growth + kappa * mirror, u, v, turn * PERIOD_CORRELATION)
    return total
