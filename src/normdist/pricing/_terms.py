"""What every product shares: the conditions on its terms, and quantities derived from them."""

from collections.abc import Mapping
from math import copysign, inf, log, log1p, sqrt
from typing import TypeVar

from normdist._dispatch.domain import Condition, each
from normdist._numerics.elementary import exp_or_inf

Choice = TypeVar("Choice")

SIGNS = {"call": 1.0, "put": -1.0}
# Within these, a deviation's square neither overflows nor underflows. Past them, every price is at its limit.
SMALLEST_DEVIATION, LARGEST_DEVIATION = 1e-100, 1e100
LARGEST_GROWTH = 700.0


def chosen(name: str, value: object, choices: Mapping[str, Choice]) -> Choice:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return choices[value]


def not_negative(names: str) -> list[Condition]:
    return each(names, lambda value: value >= 0.0, "not be negative")


def amounts(names: str) -> list[Condition]:
    return each(names, lambda value: 0.0 <= value < inf, "be finite and not negative")


def is_moderate(rate: float, expiry: float) -> bool:
    return abs(rate * expiry) <= LARGEST_GROWTH


def moderate(names: str) -> list[Condition]:
    """Beyond this a discount factor is no double."""
    return [
        Condition(is_moderate, f"{name}*expiry must be within ±{LARGEST_GROWTH:g}", (name, "expiry"))
        for name in names.split()
    ]


def product(a: float, b: float) -> float:
    """With 0·∞ as 0."""
    return a * b if a != 0.0 and b != 0.0 else 0.0


def discounted(amount: float, rate: float, time: float) -> float:
    return product(amount, exp_or_inf(-product(rate, time)))


def deviation_of(vol: float, time: float) -> float:
    """σ√t, for formulas that square it or divide by its square."""
    deviation = product(vol, sqrt(time))
    return min(deviation, LARGEST_DEVIATION) if deviation > SMALLEST_DEVIATION else 0.0


def log_ratio(a: float, b: float) -> float:
    """log(a/b), right in relative terms when they are close. Equal values give 0, even at 0 or infinity."""
    if a == b:
        return 0.0
    larger, smaller = max(a, b), min(a, b)
    if smaller == 0.0 or larger == inf:
        return copysign(inf, a - b)
    excess = (larger - smaller) / smaller
    return copysign(log1p(excess) if excess < inf else log(larger) - log(smaller), a - b)


def in_deviations(distance: float, deviation: float) -> float:
    """With no deviation, a tie counts as above: any one rule keeps the events consistent."""
    return distance / deviation if deviation > 0.0 else inf if distance >= 0.0 else -inf
