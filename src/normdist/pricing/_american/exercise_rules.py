"""The value of an American call that is exercised at flat triggers (Bjerksund and Stensland 1993, 2002).

In the paper's symbols, with the carry b = r − q, the trigger X until t = (√5 − 1)T/2, and x from then on:

    call = α(X)(S^β − ϕ(β, X)) + ϕ(1, X) − ϕ(1, x) − K(ϕ(0, X) − ϕ(0, x))
           + α(x)(ϕ(β, x) − ψ(β, x)) + ψ(1, x) − ψ(1, K) − K(ψ(0, x) − ψ(0, K))

    α(z) = (z − K)z^(−β),   β = ½ − b/σ² + √((b/σ² − ½)² + 2r/σ²)

ϕ(γ, H) is the value of S^γ paid at t, and ψ(γ, H) at T, if the price is then below H and has met no trigger.

Here T = 1 and S = 1. A level H is held as log H. A trigger z is passed as z/K − 1, which keeps its digits.
"""

from math import exp, expm1, log1p, sqrt
from typing import NamedTuple

from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import noinline
from normdist.pricing._common.quantities import log_ratio
from normdist.pricing._common.weighted import Weighted, Weighted2

FIRST_PERIOD = (sqrt(5.0) - 1.0) / 2.0
PERIOD_CORRELATION = sqrt(FIRST_PERIOD)
UNREACHABLE = 1e250


class Call(NamedTuple):
    """Its rate, yield and deviation are for the whole life: rT, qT and σ√T."""

    spot: float
    strike: float
    rate: float
    dividend: float
    deviation: float


class Claim(NamedTuple):
    """The claim to a multiple of S^γ. With m = b + (γ − ½)σ², the paper's κ is 2m/σ²."""

    log_value: float  # the log of the multiple
    growth: float  # λ = −r + γb + γ(γ − 1)σ²/2
    drift: float  # m, under the claim's own measure


def with_no_volatility(call: Call) -> float:
    """The value of exercising when the yield forgone first exceeds the interest on the strike."""
    spot, strike, r, q, _ = call
    time = clamp((log_ratio(r, q) - log_ratio(spot, strike)) / (r - q), 0.0, 1.0) if r > q else 0.0
    return spot * exp(-q * time) - strike * exp(-r * time)


def with_two_triggers(call: Call, second_time: float, single: Weighted, joint: Weighted2) -> float:
    """The published value: X is the trigger for the time T, and x that for `second_time`."""
    first_trigger = trigger_at(call, 1.0)
    # The formula needs the triggers in this order. A strongly negative carry can reverse them.
    return at_triggers(call, first_trigger, min(trigger_at(call, second_time), first_trigger), single, joint)


def at_triggers(
    call: Call, first_trigger: float, second_trigger: float, single: Weighted, joint: Weighted2
) -> float:
    """The formula above, for the triggers X and x ≤ X."""
    at_strike, deviation = log_ratio(call.strike, call.spot), call.deviation
    first, second = at_strike + log1p(first_trigger), at_strike + log1p(second_trigger)
    if first <= 0.0:
        return call.spot - call.strike

    first_hit, second_hit = _at_trigger(call, first_trigger), _at_trigger(call, second_trigger)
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


def with_one_trigger(call: Call, trigger: float, single: Weighted) -> float:
    """α(X)(S^β − ϕ(β, X)) + ϕ(1, X) − ϕ(1, K) − K(ϕ(0, X) − ϕ(0, K)), with t = T: the formula of 1993."""
    at_strike, deviation = log_ratio(call.strike, call.spot), call.deviation
    level = at_strike + log1p(trigger)
    if level <= 0.0:
        return call.spot - call.strike
    hit = _at_trigger(call, trigger)
    value = exp(hit.log_value) - _phi(hit, level, level, 1.0, deviation, single)
    for sign, claim in _payoff(call):
        below_trigger = _phi(claim, level, level, 1.0, deviation, single)
        value += sign * (below_trigger - _phi(claim, at_strike, level, 1.0, deviation, single))
    return call.spot * value


def perpetual_trigger(call: Call) -> float:
    """B∞ = βK/(β − 1), the trigger of an option that never expires."""
    return 1.0 / max(_beta_less_one(call)[0], 1.0 / UNREACHABLE)


def trigger_at(call: Call, time: float) -> float:
    """B₀ + (B∞ − B₀)(1 − exp h(t)), where h(t) = −(bt + 2σ√t)K²/((B∞ − B₀)B₀) and B₀ = max(K, rK/q)."""
    carry = call.rate - call.dividend
    at_expiry = carry / call.dividend if carry > 0.0 else 0.0
    gap = perpetual_trigger(call) - at_expiry
    h = -((carry * time + 2.0 * call.deviation * sqrt(time)) / (1.0 + at_expiry)) / gap if gap > 0.0 else 0.0
    return at_expiry - gap * expm1(h) if h < 0.0 else at_expiry


def _beta_less_one(call: Call) -> tuple[float, float]:
    """β − 1, without cancellation, and the m of S^β."""
    variance = call.deviation * call.deviation
    centre, yield_term = (call.rate - call.dividend) / variance + 0.5, 2.0 * call.dividend / variance
    root = sqrt(centre * centre + yield_term)
    return yield_term / (root + centre) if centre > 0.0 else root - centre, variance * root


def _at_trigger(call: Call, trigger: float) -> Claim:
    """α(z)·S^β: the claim to z − K, whenever the price meets the trigger z."""
    at_strike, (beta_less_one, drift) = log_ratio(call.strike, call.spot), _beta_less_one(call)
    return Claim(
        at_strike + log_or_minus_inf(trigger) - (1.0 + beta_less_one) * (at_strike + log1p(trigger)),
        0.0,
        drift,
    )


def _payoff(call: Call) -> tuple[tuple[float, Claim], tuple[float, Claim]]:
    """The claims to S and to K, with their signs in S − K."""
    carry, half_variance = call.rate - call.dividend, 0.5 * call.deviation * call.deviation
    asset = Claim(0.0, -call.dividend, carry + half_variance)
    return (1.0, asset), (-1.0, Claim(log_ratio(call.strike, call.spot), -call.rate, carry - half_variance))


@noinline
def _phi(
    claim: Claim, level: float, trigger: float, time: float, deviation: float, single: Weighted
) -> float:
    """ϕ(γ, H) = exp(λt)·[Φ(u(1/H)) − X^κ·Φ(u(X²/H))], where u(z) = −(log z + mt)/(σ√t)."""
    log_weight, kappa = claim.log_value + claim.growth * time, 2.0 * claim.drift / (deviation * deviation)
    gap, spread = level - claim.drift * time, deviation * sqrt(time)
    return single(log_weight, gap / spread) - single(
        log_weight + kappa * trigger, (gap - 2.0 * trigger) / spread
    )


@noinline
def _psi(
    claim: Claim, level: float, first: float, second: float, deviation: float, joint: Weighted2
) -> float:
    """ψ(γ, H) = exp(λ)·Σ ±M^κ·Φ₂(u, v(M²/H), ±√t), over M = 1, X, x and x/X, where v(z) = −(log z + m)/σ.

    u is that of ϕ at 1/x or X²/x, with the drift reversed in the last two terms.
    """
    log_value, growth, drift = claim
    kappa, early = 2.0 * drift / (deviation * deviation), deviation * PERIOD_CORRELATION
    total = 0.0
    # The path itself, and its reflections in the first trigger, the second, and both.
    for sign, mirror, start, direction in (
        (1.0, 0.0, 0.0, 1.0),
        (-1.0, first, first, 1.0),
        (-1.0, second, 0.0, -1.0),
        (1.0, second - first, first, -1.0),
    ):
        u = (second - 2.0 * start - direction * drift * FIRST_PERIOD) / early
        v = (level - 2.0 * mirror - drift) / deviation
        total += sign * joint(log_value + growth + kappa * mirror, u, v, direction * PERIOD_CORRELATION)
    return total
