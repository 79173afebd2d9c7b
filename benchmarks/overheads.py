"""One small box at a time, and the gradients that quadratures give."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.factors import portfolio
from benchmarks.inputs import RNG, two_factors
from benchmarks.timing import Cells, compare, duration, seconds
from normdist import multivariate
from normdist.stats import multivariate_normal

INF = np.inf
ALONE = "our value alone"


def small_boxes():
    """One small box at a time, per call"""
    points, cov = RNG.normal(0, 1.5, (200, 2)).tolist(), [[2, 0.5], [0.5, 1]]

    def loop(function, **options):
        return seconds(lambda: [function(x, **options) for x in points], len(points))

    scipy = loop(stats.multivariate_normal.cdf, cov=cov)
    yield compare("`multivariate.cdf` of two variables", loop(multivariate.cdf, cov=cov), "SciPy", scipy, 2)
    yield compare(
        "`stats.multivariate_normal.cdf`", loop(multivariate_normal.cdf, cov=cov), "SciPy", scipy, 2
    )
    ours, frozen = (loop(each(cov=cov).cdf) for each in (multivariate_normal, stats.multivariate_normal))
    yield compare("The same, frozen", ours, "SciPy, frozen", frozen, 2)
    for size in 1, 2, 3, 4:
        upper, matrices = RNG.normal(0, 1.5, (200, size)), two_factors(200, size)
        for name, columns in ("cdf", (upper,)), ("between", (upper - 4, upper)):
            function, boxes = getattr(multivariate, name), (*columns, 0 * upper, matrices)
            rows = [*zip(*boxes)]
            alone = seconds(lambda f=function, rows=rows: [f(*row) for row in rows], len(rows))
            together = seconds(partial(function, *boxes), len(rows))
            label = f"`{name}` of {size}, less its time among many rows"
            yield compare(label, lambda a=alone, b=together: a() - b(), "SciPy's call for two", scipy, 2.2)


def exact_gradients():
    """Gradients and moments by quadrature"""
    for dates, most in (52, 6), (252, 15):
        times = np.arange(1, dates + 1) / dates
        box = np.log([0.9] * (dates - 1) + [1]), INF, 0.03 * times, 0.04 * np.minimum.outer(times, times)
        value = seconds(partial(multivariate.between, *box))
        for name in "gradient", "moments":
            ours = seconds(partial(getattr(multivariate, name), *box))
            yield compare(f"`{name}` of a barrier on {dates} dates", ours, ALONE, value, 1 / most, 7)
    model = portfolio(2000, 10)
    for limit in 3.5, 6:
        value, ours = (
            seconds(partial(f, -INF, limit, cov=model)) for f in (multivariate.between, multivariate.gradient)
        )
        yield compare(
            f"`gradient` of 2,000 names in ten sectors, below {limit}", ours, ALONE, value, 1 / 6, 5
        )


def long_problems():
    """Long walks, and a large field"""
    yield Cells("Problem", "Time", "Method", is_header=True)
    rng = np.random.default_rng(0)
    grid = np.stack(np.meshgrid(range(44), range(44)), axis=-1).reshape(-1, 2)
    places = (grid + rng.uniform(0.1, 0.9, grid.shape)) / 44
    even, uneven = np.arange(1.0, 2001), rng.exponential(size=1000).cumsum()
    for label, limit, cov, most in (
        ("A walk of 2,000 steps", 0, np.minimum.outer(even, even), 10),
        ("A walk of 1,000 steps of exponential lengths", 0, np.minimum.outer(uneven, uneven), 10),
        (
            "A field of 1,936 points, `rtol=0.05`",
            2,
            np.exp(-10 * np.linalg.norm(places - places[:, None], axis=2)),
            INF,
        ),
    ):
        call = partial(multivariate.estimate, -INF, limit, cov=cov, rtol=0.05)
        method, time = call().method, seconds(call)()
        yield Cells(label, duration(time) + f" MISSED {most} s" * (time > most), method)
