"""Option prices that rest on normal probabilities.

Rates and yields are continuously compounded, and times are in years.
"""

from normdist.pricing import roots
from normdist.pricing._american.price import bjerksund_stensland
from normdist.pricing._asian.arithmetic import Estimate, arithmetic_asian
from normdist.pricing._asian.geometric import geometric_asian
from normdist.pricing._barrier.price import partial_barrier
from normdist.pricing._rainbow.price import rainbow
from normdist.pricing._vanilla.bachelier import bachelier, bachelier_implied_vol
from normdist.pricing._vanilla.black import black, black_scholes
from normdist.pricing._vanilla.greeks import (
    BlackGreeks,
    BlackScholesGreeks,
    black_greeks,
    black_scholes_greeks,
)
from normdist.pricing._vanilla.implied import implied_vol

__all__ = [
    "BlackGreeks",
    "BlackScholesGreeks",
    "Estimate",
    "arithmetic_asian",
    "bachelier",
    "bachelier_implied_vol",
    "bjerksund_stensland",
    "black",
    "black_greeks",
    "black_scholes",
    "black_scholes_greeks",
    "geometric_asian",
    "implied_vol",
    "partial_barrier",
    "rainbow",
    "roots",
]
