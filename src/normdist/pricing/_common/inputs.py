"""The kinds of option, and the conditions on the inputs that all products share."""

from normdist._definition.choices import Choices
from normdist._definition.domain import Condition, each

Sign = float  # what a kernel gets for `kind`
KINDS = Choices({"call": 1.0, "put": -1.0}, {"c": 1.0, "p": -1.0, 1: 1.0, -1: -1.0})
LARGEST_GROWTH = 700.0
# In the money, a price inherits the rounding of the forward and the strike, however close they are.
PRICE_ROUNDING = 4e-15


def not_negative(names: str) -> list[Condition]:
    return each(names, "{0} >= 0.0", "not be negative")


def amounts(names: str) -> list[Condition]:
    return each(names, "0.0 <= {0} < inf", "be finite and not negative")


def moderate(names: str) -> list[Condition]:
    """Rates must be small enough that their discount factors are doubles."""
    return [
        Condition(
            f"abs({name} * expiry) <= {LARGEST_GROWTH}", f"{name}*expiry must be within ±{LARGEST_GROWTH:g}"
        )
        for name in names.split()
    ]
