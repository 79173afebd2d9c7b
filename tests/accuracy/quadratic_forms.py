"""The bounds of `quadratic`, on families that are chosen to defeat its path.

A point is the weights, df, noncentralities and scale of `chi_squares`, and then x.
"""

import math

from mpmath import mp

from normdist import quadratic
from tests.accuracy import draws
from tests.accuracy.claim import Claim
from tests.quadratic import truth

SMALL = mp.mpf("1e-20")


def results(weights, df, noncentrality, scale, x):
    """The logs of the density and of both tails, and the excess."""
    form = quadratic.chi_squares(weights, df, noncentrality, scale=scale)
    return form.logpdf(x), form.logcdf(x), form.logsf(x), form.excess(x)


def relative(found, truths):
    """Of the density and the tails, down to 1e-20."""
    return float(
        max(abs(mp.exp(log) / true - 1) if true >= SMALL else 0 for log, true in zip(found[:3], truths))
    )


def relative_in_log(found, truths):
    """Beyond that."""
    pairs = [(log, mp.log(true)) for log, true in zip(found[:3], truths) if true < SMALL]
    return float(max((0 if log == true else abs(log / true - 1) for log, true in pairs), default=0))


def of_excess(found, truths):
    return float(abs(found[3] / truths[3] - 1)) if truths[3] >= SMALL else 0.0


def deviations(rng):
    return rng.choice((rng.gauss(0, 1), rng.uniform(-10, 10), draws.power(rng, 1, 2.5)))


def exponentials(rng):
    """Distinct weights of both signs, over up to 16 orders of magnitude, with x near 0 too."""
    decades, negative = rng.choice((0.3, 2, 16)), rng.choice((0, 0, 0.4))
    sizes = [draws.power(rng, -decades, 0) for _ in range(rng.choice((2, 3, 5, 12, 40)))]
    weights = tuple(-size if rng.random() < negative else size for size in sizes)
    x = 2 * sum(weights) + 2 * math.hypot(*weights) * deviations(rng)
    near = draws.power(rng, -rng.choice((3, 20, 280 / len(weights))), 0)
    x = rng.choice((x, x, near, -near, 0.0))
    return weights, 2.0, 0.0, 0.0, (abs(x) or near) if min(weights) > 0 else x


def one_term(rng):
    df = rng.choice((0.01, 0.1, 1.0, 3.0, draws.power(rng, -2, 6), 1e6))
    noncentrality = rng.choice((0.0, 0.0, draws.power(rng, -8, 2), draws.power(rng, 2, 6), 1e6))
    x = df + noncentrality + math.sqrt(2 * df + 4 * noncentrality) * deviations(rng)
    is_near_end = x <= 0 or (noncentrality < 100 and rng.random() < 0.3)
    return (
        (1.0,),
        df,
        min(noncentrality, 100) if is_near_end else noncentrality,
        0.0,
        (draws.power(rng, -rng.choice((3, 30, 320)), 0) if is_near_end else x),
    )


def repeated(rng):
    """Equal weights with zeros among them, which make one term."""
    count, df, noncentrality = (
        rng.choice((2, 30, 2000)),
        rng.choice((0.1, 1.0, 500.0)),
        rng.choice((0.0, 0.25)),
    )
    x = count * (df + noncentrality) + math.sqrt(count * (2 * df + 4 * noncentrality)) * deviations(rng)
    return (1.0,) * count + (0.0,) * 3, df, noncentrality, 0.0, x if x > 0 else rng.random()


def nearly_normal(rng):
    """A normal term beside a chi-square that is as large, or tiny, or tiny with a huge noncentrality."""
    weight = draws.sign(rng) * rng.choice((0.1, draws.power(rng, -16, -1)))
    noncentrality = rng.choice((0.0, 2.0, min(0.1 / weight**2, 1e6)))
    return (weight,), 1.0, noncentrality, 1.0, weight * noncentrality + rng.uniform(-14, 14)


def next_to_singular(rng):
    dfs = tuple(rng.choice((0.01, 0.1, 1.0, 1.0, 2.5)) for _ in range(2))
    x = rng.choice((draws.power(rng, -40, -2), draws.power(rng, -2, 2.5)))
    return (1.0, -draws.power(rng, -3, 3)), dfs, 0.0, 0.0, x


def _of_repeated(weights, df, noncentrality, scale, x):
    count = weights.count(1.0)
    return truth.one_term(count * mp.mpf(df), count * mp.mpf(noncentrality), x)


FAMILIES = {
    "distinct weights": (exponentials, lambda w, *rest: truth.partial_fractions(w, rest[-1]), 60, 0),
    "one term": (one_term, _of_repeated, 10, 80),
    "repeated weights": (repeated, _of_repeated, 12, 0),
    "a normal term": (nearly_normal, lambda w, _, *rest: truth.square_and_normal(w[0], *rest), 4, 30),
    "the singular point": (
        next_to_singular,
        lambda w, df, *rest: truth.difference(*df, -w[1], rest[-1]),
        4,
        40,
    ),
}
BOUNDS = (relative, 1e-12), (relative_in_log, 2e-14), (of_excess, 1e-11)
QUADRATIC = [
    Claim(
        f"quadratic: {name}", results, oracle, draw, BOUNDS, count, stored, takes_arrays=False, is_joint=True
    )
    for name, (draw, oracle, count, stored) in FAMILIES.items()
]
