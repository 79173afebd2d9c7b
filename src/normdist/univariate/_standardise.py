"""(x − loc)/scale with its rounding error, which the tails would otherwise magnify."""

from normdist._definition.domain import Condition, each
from normdist._numerics.double_double import DoubleDouble, quotient_parts, two_sum

POSITIVE_SCALE = each("scale", "{0} > 0.0", "be positive")


def determinate(name: str) -> Condition:
    is_finite = f"-inf < {name} < inf"
    return Condition(
        f"({name} != loc or {is_finite}) if scale < inf else ({is_finite} and -inf < loc < inf)",
        f"({name} - loc)/scale must have a limit",
    )


def standardise(x: float, loc: float, scale: float) -> DoubleDouble:
    """The low part is dropped where it could no longer be a small correction to z²/2."""
    z, low = exact_standardise(x, loc, scale)
    return z, low if 0.0 < abs(z) < 1e8 else 0.0


def exact_standardise(x: float, loc: float, scale: float) -> DoubleDouble:
    # A power of two moves extreme sizes to where nothing overflows and the error terms stay exact.
    before = 2.0**-64 if scale > 1e280 or (scale > 1.0 and abs(x - loc) > 1e280) else 1.0
    after = 2.0**256 if scale < 1e-250 else 1.0
    high, low = two_sum(x * before, -loc * before)
    z, low = quotient_parts((high * after, low * after), (scale * before * after, 0.0))
    return z, low if abs(low) < abs(z) else 0.0
