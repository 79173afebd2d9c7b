"""The price of a barrier option by the method of images (Heynen and Kat 1994).

`partial_barrier` has the formula. Each of its two terms is the probability of paths that end the window on
one side of the barrier, and end in the money, less that of their mirror images in the barrier.
"""

from math import inf, nan, sqrt
from typing import NamedTuple

from normdist.pricing._common.european import European
from normdist.pricing._common.quantities import d1_d2
from normdist.pricing._common.weighted import Weighted2


class Option(NamedTuple):
    sign: float
    asset: float  # present values
    cash: float
    log_moneyness: float
    deviation: float


class Window(NamedTuple):
    """The barrier, and the log of the price, over the window."""

    side: float  # η: 1 if the spot starts above
    knocks_in: bool
    height: float  # h = log(H/S)
    drift: float  # (r − q)t
    deviation: float
    fraction_of_life: float


def plain_price(option: Option, formula: European) -> float:
    sign, asset, cash, log_moneyness, deviation = option
    return formula(sign, asset, cash, log_moneyness, deviation) if asset + cash < inf else nan


def is_certain(watched: Window) -> bool:
    """Whether it is known now if the barrier will be crossed."""
    return watched.side * watched.height >= 0.0 or watched.deviation == 0.0 or abs(watched.height) == inf


def certain_price(watched: Window, plain: float) -> float:
    crosses = watched.side * watched.height >= 0.0 or watched.side * (watched.height - watched.drift) >= 0.0
    return plain if crosses == watched.knocks_in else 0.0


def by_images(option: Option, watched: Window, ends: float, joint: Weighted2) -> float:
    """The knock-out for ends = 1, where paths end the window on their first side. For −1, the knock-in."""
    sign, side, height = option.sign, watched.side, watched.height
    rho = sign * side * sqrt(watched.fraction_of_life)
    value = 0.0
    d1, d2 = d1_d2(option.log_moneyness, option.deviation)
    e1, e2 = d1_d2(watched.drift - height, watched.deviation)
    for amount, d, e, half in (option.asset, d1, e1, 0.5), (-option.cash, d2, e2, -0.5):
        log_power = 2.0 * height * (watched.drift / (watched.deviation * watched.deviation) + half)
        d_image, e_image = d + 2.0 * height / option.deviation, e + 2.0 * height / watched.deviation
        direct = joint(0.0, sign * d, ends * side * e, ends * rho)
        value += sign * amount * (direct - ends * joint(log_power, sign * d_image, side * e_image, rho))
    return value
