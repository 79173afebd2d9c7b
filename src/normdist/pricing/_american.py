"""American options by the approximation of Bjerksund and Stensland (2002)."""

from math import exp, expm1, inf, log1p, nan, sqrt

from normdist import bivariate, univariate
from normdist._dispatch.domain import Condition
from normdist._dispatch.function import elementwise, priced
from normdist._numerics.elementary import clamp, log_or_minus_inf
from normdist._numerics.forms import standalone
from normdist.pricing._black import spot_european
from normdist.pricing._building_blocks import (
    Function,
    Weighted,
    Weighted2,
    european_on,
    users,
    weighted,
    weighted2,
    weighted_on,
)
from normdist.pricing._european import European, european
from normdist.pricing._terms import (
    SIGNS,
    amounts,
    chosen,
    deviation_of,
    discounted,
    log_ratio,
    moderate,
    not_negative,
)

# Below, time is in units of the expiry, and each level is the log of its ratio to the spot.
Claim = tuple[
    float, float, float
]  # the log of its value now, its growth λ, and the drift m under its measure
Rule = tuple[float, float, float]  # the first trigger, the second, and the deviation

FIRST_PERIOD = (sqrt(5.0) - 1.0) / 2.0
PERIOD_CORRELATION = sqrt(FIRST_PERIOD)
SECOND_TRIGGER_TIMES = {"paper": 1.0 - FIRST_PERIOD, "haug": FIRST_PERIOD}
# Below this the formula's rounding, which grows as 1/deviation, would pass the whole effect of volatility.
NEGLIGIBLE_DEVIATION = 1e-9
UNREACHABLE = 1e250


def _has_one_boundary(_sign: float, rate: float, dividend: float, expiry: float) -> bool:
    earned, forgone = (rate, dividend) if _sign > 0.0 else (dividend, rate)
    return forgone > 0.0 or earned >= forgone or expiry == 0.0


@elementwise(
    *amounts("spot strike expiry"),
    *not_negative("vol"),
    *moderate("rate dividend"),
    Condition(
        _has_one_boundary,
        "the Bjerksund-Stensland formula does not apply to these negative rates: "
        "a call with rate < dividend <= 0, or a put with dividend < rate <= 0",
    ),
)
def _bjerksund_stensland(
    _sign: float,
    _second_time: float,
    _is_default: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float,
    *,
    _european: European = european,
    _weighted: Weighted = weighted,
    _weighted2: Weighted2 = weighted2,
) -> float:
    if _sign < 0.0:
        spot, strike, rate, dividend = strike, spot, dividend, rate
    deviation, r, q = deviation_of(vol, expiry), rate * expiry, dividend * expiry
    if discounted(spot, q, 1.0) + discounted(strike, r, 1.0) == inf:
        return nan
    held = spot_european(1.0, spot, strike, expiry, rate, deviation, dividend, _european)
    if q <= 0.0 or r > UNREACHABLE * q or spot <= strike / UNREACHABLE:  # exercising early never pays
        return held
    if strike == 0.0:
        return spot
    if deviation < NEGLIGIBLE_DEVIATION:
        early = _certain_value(spot, strike, r, q)
    else:
        early = _rule_value(spot, strike, r, q, deviation, _second_time, _weighted, _weighted2)
        if _is_default == 0.0:
            return early
    return clamp(early, max(held, spot - strike), spot)


def _certain_value(spot: float, strike: float, r: float, q: float) -> float:
    """With no volatility: exercise when the yield forgone first exceeds the interest on the strike."""
    time = clamp((log_ratio(r, q) - log_ratio(spot, strike)) / (r - q), 0.0, 1.0) if r > q else 0.0
    return spot * exp(-q * time) - strike * exp(-r * time)


def _rule_value(
    spot: float,
    strike: float,
    r: float,
    q: float,
    deviation: float,
    second_time: float,
    single: Weighted,
    joint: Weighted2,
) -> float:
    """The value of exercising at one flat trigger in the first period, and at a lower one in the second."""
    carry, variance = r - q, deviation * deviation
    centre, pull = carry / variance + 0.5, 2.0 * q / variance
    root = sqrt(centre * centre + pull)
    beta_less_one = pull / (root + centre) if centre > 0.0 else root - centre

    first_gain = _trigger_gain(1.0, r, q, deviation, beta_less_one)
    # The formula needs the triggers in this order. A strongly negative carry can reverse them.
    second_gain = min(_trigger_gain(second_time, r, q, deviation, beta_less_one), first_gain)
    at_strike = log_ratio(strike, spot)
    first, second = at_strike + log1p(first_gain), at_strike + log1p(second_gain)
    if first <= 0.0:
        return spot - strike

    rule, beta, hit_drift = (first, second, deviation), 1.0 + beta_less_one, variance * root
    first_hit = at_strike + log_or_minus_inf(first_gain) - beta * first, 0.0, hit_drift
    second_hit = at_strike + log_or_minus_inf(second_gain) - beta * second, 0.0, hit_drift
    value = exp(first_hit[0]) - _phi(first_hit, first, rule, single)
    value += _phi(second_hit, second, rule, single) - _psi(second_hit, second, rule, joint)
    for sign, claim in (
        (1.0, (0.0, -q, carry + 0.5 * variance)),
        (-1.0, (at_strike, -r, carry - 0.5 * variance)),
    ):
        between_triggers = _phi(claim, first, rule, single) - _phi(claim, second, rule, single)
        value += sign * (
            between_triggers + _psi(claim, second, rule, joint) - _psi(claim, at_strike, rule, joint)
        )
    return spot * value


def _trigger_gain(time: float, r: float, q: float, deviation: float, beta_less_one: float) -> float:
    """trigger/strike − 1, between its values at expiry (B₀) and for a perpetual option (B∞)."""
    at_expiry = max((r - q) / q, 0.0)
    span = 1.0 / max(beta_less_one, 1.0 / UNREACHABLE) - at_expiry
    reach = ((r - q) * time + 2.0 * deviation * sqrt(time)) / (1.0 + at_expiry)
    return at_expiry - span * expm1(-reach / span) if span > 0.0 and reach > 0.0 else at_expiry


@standalone
def _phi(claim: Claim, level: float, rule: Rule, single: Weighted) -> float:
    """The claim paid after the first period, if it ends below `level` and has not met the first trigger."""
    log_value, growth, drift = claim
    first, _, deviation = rule
    log_weight, kappa = log_value + growth * FIRST_PERIOD, 2.0 * drift / (deviation * deviation)
    gap, early = level - drift * FIRST_PERIOD, deviation * PERIOD_CORRELATION
    return single(log_weight, gap / early) - single(log_weight + kappa * first, (gap - 2.0 * first) / early)


@standalone
def _psi(claim: Claim, level: float, rule: Rule, joint: Weighted2) -> float:
    """The claim paid at expiry, if it ends below `level` and has met neither trigger."""
    log_value, growth, drift = claim
    first, second, deviation = rule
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


@priced
def bjerksund_stensland(
    kind: str,
    *,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    convention: str = "paper",
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    out: None = None,
) -> float:
    """An American option, by the value of exercising at one flat trigger in each of two periods.

    The first period ends at t = (√5 − 1)T/2. The result is the best of that rule, holding to expiry and
    exercising now, so it is a lower bound on the American price. A put is the call with spot and strike
    exchanged, and rate and yield exchanged.

    Parameters
    ----------
    kind : "call" or "put"
    spot, strike, expiry, vol : float or array
        At least 0.
    rate, dividend : float or array
        Of either sign, except that the formula does not cover a call with rate < dividend ≤ 0, or a put
        with dividend < rate ≤ 0.
    convention : "paper" or "haug"
        The second trigger is taken at T − t in the paper, and at t in Haug's book.
    cdf, cdf2 : function, optional
        A Φ and a Φ₂. With either given, the result is the rule's value alone, however low.

    Returns
    -------
    float or array
        At least the European price and the intrinsic value.

    References
    ----------
    Bjerksund and Stensland, *Closed form valuation of American options* (2002); Haug, *The Complete Guide
    to Option Pricing Formulas* (2007).

    Examples
    --------
    >>> from normdist import pricing
    >>> pricing.bjerksund_stensland("put", spot=100, strike=100, expiry=0.5, rate=0.08, vol=0.2)
    4.154102596501927
    """
    sign, second_time = chosen("kind", kind, SIGNS), chosen("convention", convention, SECOND_TRIGGER_TIMES)
    one, two = users("cdf", cdf), users("cdf2", cdf2)
    terms = spot, strike, expiry, rate, vol, dividend
    return _bjerksund_stensland(
        sign,
        second_time,
        float(not (one or two)),
        *terms,
        _european=european_on(one),
        _weighted=weighted_on(one),
        _weighted2=weighted_on(two),
        out=out,
    )
