"""normdist as pricing code uses it: the cases of Graeme West's paper, then larger portfolios."""

from functools import partial
from importlib.util import find_spec
from time import perf_counter

import normdist as norm
from normdist import bivariate, multivariate, pricing, univariate


def built_on(method, cdf):
    return {"cdf": cdf, "cdf2": partial(method, cdf=cdf)}


OLD_METHODS = {
    "Drezner, on Abramowitz and Stegun": built_on(bivariate.drezner, univariate.abramowitz_stegun),
    "Drezner and Wesolowsky's first": built_on(bivariate.dw1, univariate.hart),
    "Drezner and Wesolowsky's second": built_on(bivariate.dw2, univariate.hart),
}


def wests_cases():
    market = {"spot": 75, "strike": 85, "expiry": 0.5, "rate": 0.1, "dividend": 0.05}
    barrier = partial(pricing.partial_barrier, "call", "up-and-out", barrier=95, window=0.35, **market)
    assets = {"spots": (85, 60), "vols": (0.4, 0.25)}
    on_minimum = partial(pricing.rainbow, "call", "min", strike=100, expiry=2, rate=0.08, **assets)

    on_old_cdf, first, second = OLD_METHODS

    print(f"{'Case':<32}{'Old bivariate method':<35}{'Its price':>14}{'normdist':>19}")
    for case, price, old, digits in (
        ("Up-and-out call, volatility 4%", partial(barrier, vol=0.04), on_old_cdf, ".9e"),
        ("Up-and-out call, volatility 3%", partial(barrier, vol=0.03), on_old_cdf, ".10e"),
        ("Call on the minimum, rho -0.7", partial(on_minimum, corr=-0.7), first, ".7f"),
        ("Call on the minimum, rho -0.7", partial(on_minimum, corr=-0.7), second, ".7f"),
        ("Call on the minimum, rho -0.97", partial(on_minimum, corr=-0.97), first, ".7e"),
    ):
        print(f"{case:<32}{old:<35}{price(**OLD_METHODS[old]):>14.7f}{price():>19{digits}}")


def many_dimensions():
    import numpy as np

    assets = {"spots": [100] * 5, "vols": [0.15, 0.2, 0.25, 0.3, 0.35], "corr": 0.4 + 0.6 * np.eye(5)}
    price = pricing.rainbow("call", "max", strike=100, expiry=1, rate=0.05, **assets)
    print(f"\nA call on the best of five assets is worth {price:.8f}")
    probability = multivariate.cdf(norm.ppf(0.01), cov=0.3 + 0.7 * np.eye(125))
    print(
        f"125 names, each with a 1% risk, correlated at 0.3, all default with probability {probability:.9e}"
    )


def joint_defaults():
    import numpy as np

    rng = np.random.default_rng(1)
    thresholds = norm.ppf(10 ** rng.uniform(-6, -1, (2, 1_000_000)))
    correlations = rng.uniform(-0.2, 0.6, 1_000_000)
    bivariate.cdf(*thresholds, 0.0)  # the first large call ever compiles the function; later runs load it

    start = perf_counter()
    joint = bivariate.cdf(*thresholds, correlations)
    milliseconds = 1e3 * (perf_counter() - start)
    span = f"{joint.min():.1e} to {joint.max():.1e}"
    print(f"{joint.size:,} joint default probabilities, {span}, in {milliseconds:.0f} ms")


if __name__ == "__main__":
    wests_cases()
    if find_spec("numpy"):
        many_dimensions()
        joint_defaults()
    else:
        print("\nInstall normdist[fast] to see the examples that need NumPy.")
