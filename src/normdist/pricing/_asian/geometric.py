"""The option on a geometric average, in closed form."""

from collections.abc import Sequence
from itertools import pairwise
from math import fsum, inf, nan
from typing import Any

from normdist._calls.elementwise import elementwise, public_face_of
from normdist.pricing._asian.fixings import checked_fixings
from normdist.pricing._common.european import european
from normdist.pricing._common.inputs import KINDS, Sign, amounts, moderate, not_negative
from normdist.pricing._common.quantities import deviation_of, discounted, log_ratio


@elementwise(
    *amounts("spot strike"),
    *not_negative("vol"),
    *moderate("rate dividend"),
    choices={"kind": KINDS},
    is_public=False,
    derived=("shared_time", "unshared_time"),
)
def _geometric_asian(
    kind: Sign,
    shared_time: float,
    unshared_time: float,
    expiry: float,
    spot: float,
    strike: float,
    rate: float,
    vol: float,
    dividend: float,
) -> float:
    """Black's price. `shared_time` is the mean of min(tᵢ, tⱼ), and with `unshared_time` that of tᵢ."""
    drag, mean_time = deviation_of(vol, unshared_time), shared_time + unshared_time
    growth = rate * mean_time - dividend * mean_time - 0.5 * drag * drag
    average, cash = discounted(spot, rate * expiry - growth, 1.0), discounted(strike, rate, expiry)
    if average + cash == inf:
        return nan
    return european(kind, average, cash, log_ratio(spot, strike) + growth, deviation_of(vol, shared_time))


@public_face_of(_geometric_asian)
def geometric_asian(
    kind: str,
    *,
    spot: float,
    strike: float,
    fixings: Sequence[float],
    rate: float,
    vol: float,
    dividend: float = 0.0,
    out: Any = None,
) -> Any:
    r"""An option on the geometric mean G of the price at the fixing times.

    .. math:: E \log G = \log S + (r - q - σ^2/2) \frac{1}{n} \sum_i t_i

    .. math:: \mathrm{Var} \log G = \frac{σ^2}{n^2} \sum_{i,j} \min(t_i, t_j)

    log G is normal, so `black` prices it.

    Parameters
    ----------
    kind : "call" or "put", or an array of them
        In any letter case. "c", "p", 1 and −1 serve too.
    spot : float or array
        The asset's price now, S. Finite and at least 0.
    strike : float or array
        The price at which the option buys or sells, K. Finite and at least 0.
    fixings : sequence of floats
        The times tᵢ at which the price is read, in years: sorted, and from 0 on. The last is the expiry. One
        schedule serves every element of the other market.
    rate : float or array
        The interest rate r, continuously compounded: 0.05 for 5%. Of either sign.
    vol : float or array
        The annual volatility σ: 0.2 for 20%. At least 0.
    dividend : float or array
        The asset's yield q, continuously compounded. Of either sign.

    Returns
    -------
    float or array
        The option's price.

    Accuracy
    --------
    That of `black_scholes`.

    See Also
    --------
    arithmetic_asian

    References
    ----------
    Kemna and Vorst (1990).

    Examples
    --------
    >>> from normdist import pricing
    >>> months = [i / 12 for i in range(1, 13)]
    >>> pricing.geometric_asian("call", spot=100, strike=100, fixings=months, rate=0.05, vol=0.1)
    3.8360914326277022
    >>> pricing.geometric_asian("call", spot=100, strike=200, fixings=months, rate=0.05, vol=0.1)
    5.825897458480384e-28
    """
    times = checked_fixings(fixings)
    count = len(times)
    # The gap before each fixing is shared by the pairs that are both still to come.
    gaps = [
        (later - earlier, (count - i) / count) for i, (earlier, later) in enumerate(pairwise([0.0, *times]))
    ]
    shared = fsum(gap * to_come * to_come for gap, to_come in gaps)
    unshared = fsum(gap * to_come * (1.0 - to_come) for gap, to_come in gaps)
    return _geometric_asian(kind, shared, unshared, times[-1], spot, strike, rate, vol, dividend, out=out)
