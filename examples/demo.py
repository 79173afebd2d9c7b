"""normdist as pricing code uses it: the cases of Graeme West's paper, then a large portfolio."""

from functools import partial
from importlib.util import find_spec
from time import perf_counter

import normdist as norm
from normdist import bivariate, pricing, univariate


def built_on(method, cdf):
    return {"cdf": cdf, "cdf2": partial(method, cdf=cdf)}


OLD_METHODS = {
    "Drezner on A-S": built_on(bivariate.drezner, univariate.abramowitz_stegun),
    "Drezner": built_on(bivariate.drezner, univariate.hart),
    "DW1": built_on(bivariate.dw1, univariate.hart),
    "DW2": built_on(bivariate.dw2, univariate.hart),
}


def wests_cases():
    market = {"spot": 75, "strike": 85, "expiry": 0.5, "rate": 0.1, "dividend": 0.05}
    barrier = partial(pricing.partial_barrier, "call", "up-and-out", barrier=95, window=0.35, **market)
    assets = {"spots": (85, 60), "vols": (0.4, 0.25)}
    on_minimum = partial(pricing.rainbow, "call", "min", strike=100, expiry=2, rate=0.08, **assets)
    market = {"spot": 100, "strike": 100, "expiry": 0.5, "rate": 0.1, "dividend": 0.001, "vol": 0.2}
    american = partial(pricing.bjerksund_stensland, "call", **market)
    level = partial(on_minimum, spots=(100, 100), corr=-0.01)

    print(f"{'Case':<38}{'Old method':<16}{'Its price':>14}{'normdist':>19}")
    for case, price, old, digits in (
        ("Up-and-out call, volatility 4%", partial(barrier, vol=0.04), "Drezner on A-S", ".9e"),
        ("Up-and-out call, volatility 3%", partial(barrier, vol=0.03), "Drezner on A-S", ".10e"),
        ("Call on the minimum, rho -0.7", partial(on_minimum, corr=-0.7), "DW1", ".7f"),
        ("Call on the minimum, rho -0.7", partial(on_minimum, corr=-0.7), "DW2", ".7f"),
        ("Call on the minimum, rho -0.97", partial(on_minimum, corr=-0.97), "DW1", ".7e"),
        ("The same, both spots 100, rho -0.01", level, "Drezner", ".7f"),
        ("American call, yield 0.1%", american, "DW2", ".7f"),
    ):
        print(f"{case:<38}{old:<16}{price(**OLD_METHODS[old]):>14.7f}{price():>19{digits}}")


def joint_defaults():
    import numpy as np

    rng = np.random.default_rng(1)
    thresholds = norm.ppf(10 ** rng.uniform(-6, -1, (2, 1_000_000)))
    correlations = rng.uniform(-0.2, 0.6, 1_000_000)
    bivariate.cdf([0.0], 0.0, 0.0)  # the first array call ever compiles the function; later runs load it

    start = perf_counter()
    joint = bivariate.cdf(*thresholds, correlations)
    milliseconds = 1e3 * (perf_counter() - start)
    span = f"{joint.min():.1e} to {joint.max():.1e}"
    print(f"\n{joint.size:,} joint default probabilities, {span}, in {milliseconds:.0f} ms")


if __name__ == "__main__":
    wests_cases()
    if find_spec("numpy"):
        joint_defaults()
    else:
        print("\nInstall normdist[fast] to see the array example.")
