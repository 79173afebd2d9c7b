"""What every product shares: the conditions on its terms, and quantities derived from them."""

from math import copysign, exp, inf, log, log1p, sqrt

from normdist._definition.domain import Condition, each
from normdist._definition.words import Words
from normdist._numerics.elementary import LARGEST_EXPONENT

Sign = float  # what a kernel gets for `kind`
KINDS = Words({"call": 1.0, "put": -1.0}, {"c": 1.0, "p": -1.0, 1: 1.0, -1: -1.0})
# Within these, a deviation's square neither overflows nor underflows. Past them, every price is at its limit.
SMALLEST_DEVIATION, LARGEST_DEVIATION = 1e-100, 1e100
LARGEST_GROWTH = 700.0
# In the money, a price inherits the rounding of the forward and the strike, however close they are.
PRICE_ROUNDING = 4e-15


def not_negative(names: str) -> list[Condition]:
    return each(names, "{0} >= 0.0", "not be negative")


def amounts(names: str) -> list[Condition]:
    return each(names, "0.0 <= {0} < inf", "be finite and not negative")


def moderate(names: str) -> list[Condition]:
    """Beyond this a discount factor is no double."""
    return [
        Condition(
            f"abs({name} * expiry) <= {LARGEST_GROWTH}", f"{name}*expiry must be within ±{LARGEST_GROWTH:g}"
        )
        for name in names.split()
    ]


def product(a: float, b: float) -> float:
    """With 0·∞ as 0."""
    return a * b if a != 0.0 and b != 0.0 else 0.0


def discounted(amount: float, rate: float, time: float) -> float:
    if amount == 0.0 or rate == 0.0 or time == 0.0:
        return amount
    growth = -rate * time
    return product(amount, inf if growth > LARGEST_EXPONENT else exp(growth))


def deviation_of(vol: float, time: float) -> float:
    """σ√t, for formulas that square it or divide by its square."""
    deviation = product(vol, sqrt(time))
    return min(deviation, LARGEST_DEVIATION) if deviation > SMALLEST_DEVIATION else 0.0


def log_ratio(a: float, b: float) -> float:
    """log(a/b), right in relative terms when they are close. Equal values give 0, even at 0 or infinity."""
    if a == b:
        return 0.0
    larger, smaller = (a, b) if a > b else (b, a)
    if smaller == 0.0 or larger == inf:
        return copysign(inf, a - b)
    excess = (larger - smaller) / smaller
    return copysign(log1p(excess) if excess < inf else log(larger) - log(smaller), a - b)


def log_moneyness_of(spot: float, strike: float, expiry: float, rate: float, dividend: float) -> float:
    """log(F/K) = log(S/K) + (r − q)T."""
    return log_ratio(spot, strike) + product(rate - dividend, expiry)


def in_deviations(distance: float, deviation: float) -> float:
    """With no deviation, a tie counts as above: any one rule keeps the events consistent."""
    return distance / deviation if deviation > 0.0 else inf if distance >= 0.0 else -inf
