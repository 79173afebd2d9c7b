"""Option prices that rest on normal probabilities.

Rates and yields are continuously compounded, and times are in years.
"""

from normdist.pricing import roots
from normdist.pricing._american import bjerksund_stensland
from normdist.pricing._asian import Estimate, arithmetic_asian, geometric_asian
from normdist.pricing._bachelier import bachelier, bachelier_implied_vol
from normdist.pricing._barrier import partial_barrier
from normdist.pricing._black import black, black_scholes
from normdist.pricing._greeks import BlackGreeks, BlackScholesGreeks, black_greeks, black_scholes_greeks
from normdist.pricing._implied import implied_vol
from normdist.pricing._rainbow import rainbow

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
