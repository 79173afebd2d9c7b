"""(x − loc)/scale with its rounding error, which the tails would otherwise magnify."""

from math import inf

from normdist._dispatch.domain import Condition, each
from normdist._numerics.double_double import Wide, divide, two_sum

POSITIVE_SCALE = each("scale", lambda scale: scale > 0.0, "be positive")


def determinate(name: str) -> Condition:
    return Condition(_is_determinate, f"({name} - loc)/scale must have a limit", (name, "loc", "scale"))


def _is_determinate(x: float, loc: float, scale: float) -> bool:
    if scale == inf:
        return abs(x) < inf and abs(loc) < inf
    return x != loc or abs(x) < inf


def standardise(x: float, loc: float, scale: float) -> Wide:
    # A power of two moves extreme sizes to where nothing overflows and the error terms stay exact.
    before = 2.0**-64 if scale > 1e280 or (scale > 1.0 and abs(x - loc) > 1e280) else 1.0
    after = 2.0**256 if scale < 1e-250 else 1.0
    high, low = two_sum(x * before, -loc * before)
    z, low = divide((high * after, low * after), (scale * before * after, 0.0))
    return z, low if 0.0 < abs(z) < 1e8 else 0.0
