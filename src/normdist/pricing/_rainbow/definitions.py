"""An elementwise function for each number of assets, with its domain and its no-arbitrage bounds."""

from functools import cache, partial
from math import inf, nan

from normdist import bivariate, trivariate, univariate
from normdist._calls.elementwise import elementwise
from normdist._definition.callables import Kernel
from normdist._definition.choices import Choices
from normdist._definition.domain import Condition
from normdist._definition.forks import no_fork
from normdist._numerics.elementary import clamp
from normdist.bivariate._interface import bounded
from normdist.pricing._common.inputs import KINDS, LARGEST_GROWTH, Sign, amounts, moderate
from normdist.pricing._common.quantities import discounted
from normdist.pricing._common.textbook import Function
from normdist.pricing._rainbow.formula import Contract, Joint2, Joint3, asset, on_three, on_two
from normdist.pricing._rainbow.matrix import Numbers, valid_matrix
from normdist.pricing._rainbow.probabilities import Textbook, any_of, either, joint2, joint3
from normdist.trivariate._interface import matrix

EXTREMES = Choices({"min": -1.0, "max": 1.0})
DOMAIN = (
    Condition("min(spots) >= 0.0 and max(spots) < inf", "spots must be finite and not negative"),
    Condition("min(vols) >= 0.0", "vols must not be negative"),
    *amounts("strike expiry"),
    *moderate("rate"),
    Condition(
        f"max(-min(dividends), max(dividends)) * expiry <= {LARGEST_GROWTH}",
        f"dividends*expiry must be within ±{LARGEST_GROWTH:g}",
    ),
)


def _formula(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    both: Joint2,
    one_of_two: Joint2,
    all_three: Joint3,
    one_of_three: Joint3,
) -> float:
    """The formula for two or three assets, on the four joint probabilities given."""
    unit = max(max(spots), strike)
    contract = Contract(kind, on, asset(strike, rate, 0.0, expiry, unit))
    a = asset(spots[0], dividends[0], vols[0], expiry, unit)
    b = asset(spots[1], dividends[1], vols[1], expiry, unit)
    if len(spots) == 2:  # numba knows the length, and compiles one branch
        return on_two(contract, a, b, bounded(corr[1]), both, one_of_two)
    c = asset(spots[2], dividends[2], vols[2], expiry, unit)
    _, rho12, rho13, _, _, rho23, _, _, _ = corr
    return on_three(contract, (a, b, c), matrix(rho12, rho13, rho23), all_three, one_of_three)


def _rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
) -> float:
    """The price on two or three assets."""
    value = _formula(
        kind, on, spots, strike, expiry, rate, vols, corr, dividends, joint2, either, joint3, any_of
    )
    return _within_bounds(value, kind, on, spots, strike, expiry, rate, dividends)


def _large_rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
) -> float:
    """The price on four or more assets."""
    with no_fork:
        from normdist.pricing._rainbow.many import on_many

    unit = max(*spots, strike)
    assets = [asset(*inputs, expiry, unit) for inputs in zip(spots, dividends, vols)]
    contract = Contract(kind, on, asset(strike, rate, 0.0, expiry, unit))
    is_finite = sum(each.value for each in assets) + contract.strike.value < inf
    value = on_many(contract, assets, corr) if is_finite else nan
    return _within_bounds(value, kind, on, spots, strike, expiry, rate, dividends)


def _within_bounds(
    value: float,
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    dividends: Numbers,
) -> float:
    """`value`, held to the bounds that the present values of the strike and of the assets set."""
    cash, cheapest, dearest, total = discounted(strike, rate, expiry), inf, 0.0, 0.0
    for i in range(len(spots)):
        present = discounted(spots[i], dividends[i], expiry)
        cheapest, dearest, total = min(cheapest, present), max(dearest, present), total + present
    if total + cash == inf:
        return nan
    least, most = (dearest, total) if on > 0.0 else (0.0, cheapest)
    floor, ceiling = (least - cash, most) if kind > 0.0 else (cash - most, cash)
    return abs(clamp(value, max(floor, 0.0), ceiling))  # never −0.0


def _textbook_rainbow(
    kind: Sign,
    on: float,
    spots: Numbers,
    strike: float,
    expiry: float,
    rate: float,
    vols: Numbers,
    corr: Numbers,
    dividends: Numbers,
    cdf: Function = univariate.cdf,
    cdf2: Function = bivariate.cdf,
    cdf3: Function = trivariate.cdf,
) -> float:
    """The published formula on a user's functions, with nothing clamped."""
    probabilities = Textbook(cdf, cdf2, cdf3)
    inputs = spots, strike, expiry, rate, vols, corr, dividends
    return _formula(
        kind,
        on,
        *inputs,
        probabilities.joint2,
        probabilities.either,
        probabilities.joint3,
        probabilities.any_of,
    )


@cache
def for_assets(count: int) -> Kernel:
    """The elementwise function for this many assets."""
    groups = {"spots": count, "vols": count, "dividends": count, "corr": count * count}
    choices = {"kind": KINDS, "on": EXTREMES}
    define = partial(
        elementwise,
        *DOMAIN,
        valid_matrix(count),
        name=f"_on_{count}",
        is_public=False,
        choices=choices,
        groups=groups,
    )
    if count > 3:
        return define(compiles=False)(_large_rainbow)
    return define(custom=_textbook_rainbow)(_rainbow)


def __getattr__(name: str) -> Kernel:
    """A definition pickles as its name, for Dask's workers."""
    if not name.removeprefix("_on_").isdecimal():
        raise AttributeError(name)
    return for_assets(int(name.removeprefix("_on_")))
