"""The stated errors and the bounds of `multivariate`, on families that are chosen to defeat its methods.

Every problem is called as a user's would be: shuffled, with means and variances that are not round.
"""

import sys
import warnings
import zlib
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from mpmath import mp

from normdist import multivariate
from tests.accuracy.report import Row
from tests.multivariate import bands as b
from tests.multivariate import families as f
from tests.multivariate import models as m
from tests.multivariate import truth

SAMPLED = 1e-2, 1e-3, 1e-4  # tolerances, taken in turn
MOST_WORK = 2e9  # a low cap keeps the sweep short, and tests the error that is stated at the cap
ORACLE_ERROR = 1e-12
POINT_WIDTH = 1e-20  # the oracles take an observed value as so narrow a side


class Region(NamedTuple):
    family: object
    sizes: tuple
    count: int  # problems, for a `--count` of 1
    bound: float | tuple = SAMPLED  # one that a quadrature must keep to, or else the tolerances to ask for
    quantity: str = "log"  # or "outside", "likelihood", "moments" or "gradient"
    dfs: tuple = ()
    points: tuple = ()
    is_forced: bool = False  # onto the lattice, whatever the size and the structure
    truth_error: float = ORACLE_ERROR
    noncentrality: float = 0.0  # the deviation of each variable's
    has_whole_cap: bool = False  # whether it keeps the usual cap on work


DFS = 1, 2.5, 8, 30, 500
one_factor, likely = partial(f.factors, count=1), {"box": f.likely_box}
rare, moderate = partial(f.sectors, box=f.rare_cuts), partial(f.sectors, strengths=f.MODERATE)
near_one = partial(f.sectors, count=1)
one_portfolio = partial(m.portfolio, has_sectors=False)
rotated = partial(m.sectors, strengths=f.MODERATE, count=3, is_rotated=True)
BAND_SIZES = 100, 250, 2000, 130, 600
band = partial(Region, bound=SAMPLED[:1], quantity="outside", truth_error=1e-6, has_whole_cap=True)
REGIONS = {
    "four to six": Region(f.factors, (4, 5, 6), 30, 1e-9),
    "four to six, strong": Region(partial(f.factors, strongest=0.995), (4, 5, 6), 6, 1e-9),
    "four to six, dense": Region(f.dense, (4, 4, 5, 6), 8, 1e-9),
    "four to six, outside": Region(partial(f.factors, **likely), (4, 5, 6), 6, 1e-9, "outside"),
    "one to six, narrow sides": Region(partial(moderate, narrow=1), (1, 2, 3, 4, 5, 6), 12, 1e-9),
    "two or three, nearly opposite": Region(f.opposed, (2, 3), 10, 1e-9),
    "one factor": Region(partial(one_factor, strongest=0.99), (4, 7, 30, 125, 1000), 20, 1e-10),
    "one factor, strong, narrow sides": Region(partial(near_one, narrow=2), (4, 9, 30), 9, 1e-10),
    "one factor, outside": Region(partial(one_factor, **likely), (7, 30), 6, 1e-10, "outside"),
    "a chain": Region(f.chain, (4, 7, 20), 9, 1e-10),
    "a chain, outside": Region(partial(f.chain, **likely), (4, 6), 2, 1e-10, "outside"),
    "two factors": Region(f.factors, (7, 10, 20), 18),
    "two factors, many": Region(partial(f.factors, strongest=0.8), (30, 50), 6),
    "two factors, outside": Region(partial(f.factors, **likely), (7, 12), 6, quantity="outside"),
    "nearly one factor": Region(
        partial(one_factor, strongest=0.9, decimals=11), (12, 25, 40), 9, truth_error=1e-8
    ),
    "dense": Region(f.dense, (7, 8), 8, truth_error=1e-7),
    "sectors": Region(partial(moderate, count=5), (10, 20, 35), 9),
    "strong sectors": Region(f.sectors, (7, 9, 12), 12),
    "strong sectors, outside": Region(
        partial(f.sectors, box=partial(f.likely_box, farthest=5)), (7, 9), 6, quantity="outside"
    ),
    "rare cuts": Region(rare, (7, 9), 24, is_forced=True),
    "narrow sides": Region(partial(f.sectors, narrow=2), (7, 10), 9),
    "nearly opposite": Region(f.opposed, (4, 7, 12), 9, is_forced=True),
    "a panel": Region(f.panel, (9, 14), 6, truth_error=1e-8),
    "two assets": Region(f.two_assets, (8, 12), 4, truth_error=1e-7),
    "exact orthants": Region(f.exact_orthant, (8, 16, 30, 70), 8, is_forced=True),
    "smooth kernels": Region(f.smooth_kernel, (12, 40, 100), 6, SAMPLED[:2], truth_error=1e-4),
    "smooth kernels, in a tail": Region(
        partial(f.smooth_kernel, heights=(-1.5, 0.3)), (12, 40), 4, SAMPLED[:1], truth_error=4e-3
    ),
    "polygons": Region(f.polygon, (4, 6, 12, 30), 24),
    "all pairs": Region(f.all_pairs, (4, 6, 9), 6),
    "polygons, outside": Region(partial(f.polygon, is_likely=True), (4, 7, 12, 30), 16, quantity="outside"),
    "bands, smooth": band(b.smooth, BAND_SIZES, 3, truth_error=2e-3),
    "bands, smooth, far out": band(b.smooth_and_far, BAND_SIZES, 5, bound=SAMPLED[:2]),
    "bands, low rank": band(b.fitted_polynomial, (50, *BAND_SIZES), 6, bound=SAMPLED[:2], truth_error=3e-4),
    "bands, near copies": band(b.near_copies, (5, 12, 60, 200), 8, bound=SAMPLED[1:2], truth_error=3e-7),
    "bands, linked": band(b.linked, BAND_SIZES, 4),
    "bands, clusters": band(b.clusters, (100, 250, 130, 600, 2000), 4),
    "t, bands, smooth": band(b.smooth, BAND_SIZES, 2, dfs=DFS, truth_error=2e-3),
    "t, bands, low rank": band(
        b.fitted_polynomial, (20, *BAND_SIZES), 5, bound=SAMPLED[:2], dfs=DFS, truth_error=3e-4
    ),
    "t, bands, linked": band(partial(b.linked, strengths=(0.8, 0.95)), (100, 250, 600), 2, dfs=DFS),
    "t, bands, clusters": band(b.clusters, (100, 250, 600), 2, dfs=DFS),
    "points, rare cuts": Region(rare, (5, 7), 12, points=(1000, 10_000, 100_000)),
    "points, smooth kernels": Region(
        f.smooth_kernel, (12, 40, 150), 6, points=(10_000, 100_000), truth_error=1e-4
    ),
    "points, polygons": Region(f.polygon, (4, 6, 12), 12, points=(1000, 10_000, 100_000)),
    "points, one deep limit": Region(f.surprise, (4, 5, 8, 12), 40, points=(640, 640, 10_000)),
    "points, strong sectors": Region(f.sectors, (5, 7, 9), 9, points=(640, 10_000)),
    "points, panels": Region(f.panel, (6, 10), 6, points=(640, 5000), truth_error=1e-8),
    "t, one factor": Region(partial(one_factor, strongest=0.9), (1, 2, 3, 4, 6, 12), 6, 1e-9, dfs=DFS),
    "t, one factor, outside": Region(
        partial(one_factor, strongest=0.9, **likely), (2, 3, 5, 9), 4, 1e-9, "outside", DFS
    ),
    "t, narrow sides": Region(
        partial(near_one, strengths=f.MODERATE, narrow=1), (1, 3, 7), 3, 1e-9, dfs=DFS[1:]
    ),
    "t, on a lattice": Region(partial(one_factor, strongest=0.9), (7, 10, 15), 3, dfs=DFS, is_forced=True),
    "t, rare cuts": Region(partial(rare, count=1), (5, 7), 3, dfs=DFS[2:], is_forced=True),
    "noncentral t, one factor": Region(
        partial(one_factor, strongest=0.9), (1, 2, 3, 5, 12), 5, 1e-9, dfs=DFS, noncentrality=2
    ),
    "noncentral t, outside": Region(
        partial(one_factor, strongest=0.9, **likely), (2, 4, 9), 3, 1e-9, "outside", DFS, noncentrality=1
    ),
    "noncentral t, on a lattice": Region(
        partial(one_factor, strongest=0.9), (7, 10), 3, dfs=DFS, is_forced=True, noncentrality=1
    ),
    "noncentral t, outside, on a lattice": Region(
        partial(one_factor, strongest=0.9, **likely),
        (7, 15),
        2,
        SAMPLED[:2],
        "outside",
        DFS,
        is_forced=True,
        noncentrality=0.5,
    ),
    "noncentral t, a model": Region(partial(m.factors, count=1), (8, 30), 2, 1e-9, dfs=DFS, noncentrality=1),
    "t, gradient": Region(
        partial(one_factor, strongest=0.9), (2, 4, 8), 3, 1e-7, "gradient", DFS[1:], truth_error=1e-9
    ),
    "t, gradient, on a lattice": Region(
        partial(one_factor, strongest=0.9), (7, 9), 2, SAMPLED[:2], "gradient", DFS[1:], is_forced=True
    ),
    "moments, two or three": Region(f.factors, (2, 3), 6, (1e-8,), "moments"),
    "moments, four to six": Region(f.factors, (4, 5, 6), 3, (1e-5,), "moments"),
    "moments, many": Region(partial(f.factors, strongest=0.9), (7, 12, 25, 50), 4, (1e-3,), "moments"),
    "moments, one factor": Region(partial(one_factor, strongest=0.99), (4, 12, 50), 6, 1e-9, "moments"),
    "moments, one factor, narrow sides": Region(partial(near_one, narrow=2), (4, 9), 6, 1e-9, "moments"),
    "moments, a chain": Region(f.chain, (4, 9, 20), 3, 1e-9, "moments"),
    "moments, strong sectors": Region(f.sectors, (3, 5, 7, 10), 12, SAMPLED[:2], "moments"),
    "moments, rare cuts": Region(rare, (2, 4, 7, 9), 16, SAMPLED[:2], "moments"),
    "moments, narrow sides": Region(partial(f.sectors, narrow=1), (2, 4, 7), 6, SAMPLED, "moments"),
    "moments, nearly opposite": Region(f.opposed, (2, 3), 6, (1e-3, 1e-6), "moments", truth_error=1e-8),
    "moments, polygons": Region(f.polygon, (4, 6, 12), 12, SAMPLED, "moments", truth_error=1e-9),
    "moments, points, polygons": Region(
        f.polygon, (4, 6, 12), 12, quantity="moments", points=(1000, 10_000, 100_000), truth_error=1e-9
    ),
    "moments, points, rare cuts": Region(rare, (5, 7), 6, quantity="moments", points=(640, 10_000)),
    # Next to probability 1, the truth's grid ends short of the farther limits.
    "gradient, two to six": Region(f.factors, (2, 3, 4, 5, 6), 10, 1e-7, "gradient", truth_error=1e-9),
    "gradient, three narrow sides": Region(partial(f.factors, narrow=3), (3, 4, 5), 9, 1e-7, "gradient"),
    "gradient, one factor": Region(partial(one_factor, strongest=0.99), (7, 20, 100), 9, 1e-7, "gradient"),
    "gradient, a chain": Region(f.chain, (7, 12, 20), 3, 1e-7, "gradient"),
    "gradient, two factors": Region(f.factors, (7, 10, 20), 6, quantity="gradient"),
    "gradient, strong sectors": Region(f.sectors, (7, 9), 8, SAMPLED[:2], "gradient"),
    "gradient, rare cuts": Region(rare, (7, 9), 8, SAMPLED[:2], "gradient"),
    "gradient, points": Region(f.factors, (5, 10, 20), 9, quantity="gradient", points=(640, 20_000)),
    "gradient, points, one deep limit": Region(
        f.surprise, (4, 5, 8), 12, quantity="gradient", points=(640, 10_000)
    ),
    "gradient, points, strong sectors": Region(
        f.sectors, (5, 7), 6, quantity="gradient", points=(640, 10_000)
    ),
    "model, two factors": Region(partial(m.factors, strongest=0.98), (4, 7, 20, 50), 12, 1e-9),
    "model, two factors, outside": Region(partial(m.factors, **likely), (5, 7, 30), 6, 1e-9, "outside"),
    "model, sectors": Region(partial(m.sectors, strengths=f.MODERATE, count=5), (10, 35, 100), 9, 1e-9),
    "model, strong sectors": Region(m.sectors, (4, 7, 9, 12), 12, 1e-9),
    "model, strong sectors, outside": Region(
        partial(m.sectors, box=partial(f.likely_box, farthest=7)), (4, 7, 9), 6, 1e-9, "outside"
    ),
    "model, small boxes, outside": Region(m.sectors, (4, 7, 9), 6, 1e-9, "outside"),
    "model, narrow sides": Region(partial(m.sectors, narrow=2), (7, 10), 6, 1e-9),
    "model, polygons": Region(m.polygon, (4, 6, 12, 30), 12, 1e-9, truth_error=1e-11),
    "model, one factor, very many": Region(one_portfolio, (3000, 100_000), 4, 1e-9),
    "model, one factor, very many, outside": Region(one_portfolio, (3000, 100_000), 4, 1e-9, "outside"),
    "model, sectors, very many": Region(m.portfolio, (500, 3000), 2, 1e-9),
    "model, sectors, very many, outside": Region(m.portfolio, (500, 3000), 2, 1e-9, "outside"),
    "model, t, sectors": Region(partial(m.sectors, strengths=f.MODERATE), (5, 8), 2, 1e-9, dfs=DFS[2:]),
    "model, t, one factor, outside": Region(one_portfolio, (250, 600), 2, 1e-9, "outside", DFS[1:]),
    "model, many factors": Region(rotated, (12, 20, 40), 12),
    "model, many factors, strong": Region(partial(rotated, strengths=f.STRONG[3:]), (12, 16), 6),
    "model, many factors, rare cuts": Region(partial(rotated, box=f.rare_cuts), (12, 16), 9),
    "model, many factors, outside": Region(partial(rotated, **likely), (12, 40), 9, quantity="outside"),
    "model, many factors, very many, outside": Region(
        partial(m.portfolio, is_rotated=True), (300, 3000), 4, SAMPLED[:2], "outside"
    ),
    "model, points": Region(rotated, (12, 20), 9, points=(160, 640, 20_000)),
    "model, gradient, two factors": Region(m.factors, (4, 7, 20), 6, 1e-7, "gradient", truth_error=1e-9),
    "model, gradient, strong sectors": Region(m.sectors, (7, 9), 8, 1e-7, "gradient", truth_error=1e-8),
    "model, gradient, narrow sides": Region(
        partial(m.sectors, strengths=f.MODERATE, narrow=2), (7, 10), 4, 1e-7, "gradient"
    ),
    "model, gradient, next to 1": Region(
        partial(m.sectors, strengths=f.MODERATE, count=3, box=partial(f.likely_box, farthest=8)),
        (7, 15),
        4,
        1e-7,
        "gradient",
    ),
    "model, gradient, many factors": Region(rotated, (12, 20), 6, SAMPLED[:2], "gradient"),
    "model, gradient, many factors, next to 1": Region(
        partial(rotated, box=partial(f.likely_box, farthest=7)), (12, 20), 4, SAMPLED[:2], "gradient"
    ),
    "model, gradient, points": Region(rotated, (12, 20), 6, quantity="gradient", points=(640, 20_000)),
    "observed": Region(partial(moderate, observed=3), (4, 5, 7, 9), 12, 1e-9, "likelihood"),
    "observed, a model": Region(partial(m.sectors, observed=3), (4, 7, 12), 9, 1e-9, "likelihood"),
    "observed, t": Region(
        partial(near_one, strengths=f.MODERATE, observed=2), (3, 5, 8), 3, 1e-9, "likelihood", DFS[1:]
    ),
    "observed, moments": Region(partial(moderate, observed=2), (3, 5, 8), 6, (1e-3,), "moments"),
    "observed, gradient": Region(partial(moderate, observed=3), (4, 5, 7, 9), 8, 1e-7, "gradient"),
    "observed, gradient, a model": Region(
        partial(m.sectors, strengths=f.STRONG[3:], observed=3), (4, 8, 12), 6, 1e-7, "gradient"
    ),
}

# With the sweep's low cap on work, these may meet it, once they have spent a third. They then need only
# keep to their stated error.
MAY_MEET_THE_CAP = {
    "all pairs",
    "exact orthants",
    "gradient, rare cuts",
    "gradient, strong sectors",
    "model, gradient, many factors, next to 1",
    "model, many factors, outside",
    "moments, narrow sides",
    "moments, polygons",
}
MAY_HAVE_NO_DIGIT = {"gradient, points, one deep limit", "gradient, points, strong sectors"}


class Call(NamedTuple):
    """A problem's arguments, and what is needed to standardise the results."""

    arguments: tuple
    box: f.Box  # standardised exactly, in the problem's own order
    places: np.ndarray  # of its variables among the arguments'
    mean: np.ndarray
    deviations: np.ndarray


def disguised(problem, rng):
    """A problem with no matrix is too large to standardise in mpmath, so it is only shuffled."""
    size, is_observed = len(problem.lower), problem.lower == problem.upper
    order = rng.permutation(size)
    if problem.corr is None:
        arguments = problem.lower[order], problem.upper[order], 0, _model(problem, np.ones(size), order)
        return Call(
            arguments,
            f.Box(*problem[:2], problem.upper - problem.lower),
            np.argsort(order),
            np.zeros(size),
            1,
        )
    deviations = np.exp(rng.normal(0, 3, size))
    mean, cov = rng.normal(0, 2, size) * deviations, problem.corr * np.outer(deviations, deviations)
    lower, upper = (mean + deviations * end for end in problem[:2])
    upper = np.where(is_observed, lower, np.maximum(upper, np.nextafter(lower, np.inf)))

    def standardised(ends, origins):
        with mp.workdps(40):
            return np.array(
                [float((mp.mpf(x) - o) / mp.sqrt(v)) for x, o, v in zip(ends, origins, cov.diagonal())]
            )

    widths = np.where(is_observed, POINT_WIDTH, standardised(upper, lower))
    box = f.Box(standardised(lower, mean), standardised(upper, mean), widths)
    given = _model(problem, deviations, order) if problem.factors else cov[np.ix_(order, order)]
    return Call((lower[order], upper[order], mean[order], given), box, np.argsort(order), mean, deviations)


def _model(problem, deviations, order):
    loadings, variances = problem.factors
    return multivariate.FactorModel(
        (loadings * deviations[:, None])[order], (variances * deviations**2)[order]
    )


def spy(stack, target):
    """A list that gathers a private function's results, for the errors that no public one returns."""
    module, _, name = f"normdist.multivariate.{target}".rpartition(".")
    results, function = [], getattr(sys.modules[module], name)
    stack.enter_context(
        mock.patch(f"{module}.{name}", lambda *a, **k: results.append(function(*a, **k)) or results[-1])
    )
    return results


def spy_on_ledgers(stack):
    """A list that gathers every ledger that is opened."""
    from normdist.multivariate._problem.ledger import Ledger

    ledgers, opened = [], Ledger.opened
    stack.enter_context(
        mock.patch.object(Ledger, "opened", lambda *a: ledgers.append(opened(*a)) or ledgers[-1])
    )
    return ledgers


def force_the_lattice(stack):
    from normdist.multivariate._covariance import recognition
    from normdist.multivariate._problem.effort import Effort

    stack.enter_context(mock.patch.object(recognition, "LEAST_VARIABLES", np.inf))
    for_rows = Effort.for_rows
    stack.enter_context(
        mock.patch.object(Effort, "for_rows", lambda *a: for_rows(*a)._replace(quadrature_up_to=3))
    )


def _of_log(call, model, stack, is_outside=False, df=np.inf, shifts=None, **options):
    oracle = model.log_outside if is_outside else model.log
    if shifts is not None:
        options["noncentrality"] = (shifts * call.deviations)[np.argsort(call.places)]
    if df == np.inf:
        true = oracle(call.box)
    elif shifts is not None:

        def at(scale):
            lower, upper, widths = call.box.scaled(scale)
            return oracle(f.Box(lower - shifts, upper - shifts, widths))

        true = truth.log_t(at, len(call.mean) + shifts @ shifts, df)
    elif is_outside and hasattr(model, "log_outside_t"):
        true = model.log_outside_t(call.box, df)
    else:
        true = truth.log_t(lambda s: oracle(call.box.scaled(s)), len(call.mean), df)
    _, log, stated, _ = multivariate.estimate(*call.arguments, df=df, outside=is_outside, **options)
    return max(abs(np.expm1(log - true)) - 1e-14 * abs(true), 0), stated


def _of_likelihood(call, model, stack, df=np.inf):
    box, is_observed = call.box, call.box.widths == POINT_WIDTH
    true = (
        model.log(box)
        if df == np.inf
        else truth.log_t(lambda s: model.log(box.scaled(s)), len(call.mean), df)
    )
    true -= np.log(POINT_WIDTH * call.deviations[is_observed]).sum()
    return abs(multivariate.logbetween(*call.arguments, df=df, density=True) - true), 1e-9


def _of_moments(call, model, stack, **options):
    if "points" in options:  # that case is judged below
        warnings.filterwarnings("ignore", "NaN: no point fell inside")
    results, (chosen, mean, cov) = multivariate.moments(*call.arguments, **options), model.moments(call.box)
    if "points" in options and results.log == -np.inf:  # no point fell inside, and `estimate` must say so
        return 1.0, multivariate.estimate(*call.arguments, **options).error
    is_kept = call.box.widths[chosen] != POINT_WIDTH
    chosen, mean, cov = chosen[is_kept], mean[is_kept], cov[np.ix_(is_kept, is_kept)]
    own, units = call.places[chosen], call.deviations[chosen]
    true = call.mean[chosen] + units * mean, cov * np.outer(units, units)
    # Each step on the way to the true mean has rounded it.
    rounding = 4e-16 * (abs(call.mean[chosen]) + abs(units * mean))
    found_mean = results.mean[own] - np.clip(results.mean[own] - true[0], -rounding, rounding)
    return truth.moment_error(found_mean, results.cov[np.ix_(own, own)], *true), results.error


def _gradient_of_t(model, box, df):
    """The mean of the normal's gradients over the scale. Those by the limits gain the scale as a factor."""
    scales, logs = truth.scale_rule(lambda s: model.log(box.scaled(s)), len(box.lower) + 4, df)
    shares, parts = np.exp(logs - np.logaddexp.reduce(logs)), [model.gradient(box.scaled(s)) for s in scales]
    by_limits, by_cov = (np.array([part[k] for part in parts]).T for k in (1, 2))
    return parts[0][0], (by_limits @ (shares * scales)).T, by_cov @ shares


def _of_gradient(call, model, stack, **options):
    answers, scores = (
        spy(stack, "_drivers.gradient.first_values"),
        spy(stack, "_frontend.gradients.in_units"),
    )
    is_observed, units, given = call.box.widths == POINT_WIDTH, call.deviations, call.arguments[3]
    results = multivariate.log_gradient(*call.arguments, density=bool(is_observed.any()), **options)
    by_limits = np.array([results.lower, results.upper])[:, call.places] * units
    chosen, true_by_limits, true_by_cov = (
        _gradient_of_t(model, call.box, options["df"]) if "df" in options else model.gradient(call.box)
    )
    if is_observed.any():
        true_by_limits[:, is_observed] = -0.5 * model.by_mean(call.box)[is_observed]
    if isinstance(given, multivariate.FactorModel):
        by_loadings, by_variances = (field[call.places] for field in results.cov)
        by_cov = np.column_stack([by_loadings * units[:, None], by_variances * units**2])
        loadings = given.loadings[call.places] / units[:, None]
        gaps = by_cov - np.column_stack([2 * true_by_cov @ loadings, true_by_cov.diagonal()])
    else:
        by_cov = results.cov[np.ix_(call.places, call.places)] * np.outer(units, units)
        gaps = by_cov[np.ix_(chosen, chosen)] - true_by_cov
    error = np.max([abs(by_limits[:, chosen] - true_by_limits).max(), abs(gaps).max()])
    largest = np.max([abs(by_limits).max(), abs(by_cov).max()])
    if "points" in options:
        if scores[-1].error[0] >= 1:  # it has warned that it may have no digit
            return 0.0, 1.0
        return error / max(largest, 1), 10 * multivariate.estimate(*call.arguments, **options).error
    return error / largest, 1e-7 if is_observed.any() else scores[-1].error[0] + (
        1e-9 if "df" in options else answers[0].error[0]
    )


MEASURES = {
    "log": _of_log,
    "outside": partial(_of_log, is_outside=True),
    "likelihood": _of_likelihood,
    "moments": _of_moments,
    "gradient": _of_gradient,
}


class Result(NamedTuple):
    error: float  # beyond that of the truth
    stated: float
    promised: (
        float  # the bound or the tolerance. It is inf if waived, and NaN after a warning that is a fault
    )


def result_of(name, number, seed=0):
    region, rng = REGIONS[name], np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    problem = region.family(rng, region.sizes[number % len(region.sizes)])
    options, promised = {}, region.bound
    if region.points:
        options["points"], promised = int(rng.choice(region.points)), np.inf
    elif isinstance(promised, tuple):
        promised = rng.choice(promised)
        options["rtol"] = promised / 10 if region.quantity == "gradient" else promised
    if region.dfs:
        options["df"] = float(rng.choice(region.dfs))
    if region.noncentrality:
        options["shifts"] = rng.normal(0, region.noncentrality, len(problem.lower))
    multivariate.cdf(0)  # which imports what is patched
    with ExitStack() as stack, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*came before rtol")
        if name in MAY_HAVE_NO_DIGIT:
            warnings.filterwarnings("ignore", "the derivatives may have no correct digit")
        accounts = spy_on_ledgers(stack)
        if isinstance(region.bound, tuple) and not region.has_whole_cap:
            stack.enter_context(mock.patch("normdist.multivariate._problem.ledger.MOST_WORK", MOST_WORK))
        if region.is_forced:
            force_the_lattice(stack)
        error, stated = MEASURES[region.quantity](disguised(problem, rng), problem.model, stack, **options)
    for message in (str(each.message) for each in caught):
        is_excused = message.startswith("the cap") and name in MAY_MEET_THE_CAP
        is_excused = is_excused and accounts[0].balances[0] < 2 / 3 * MOST_WORK
        promised = np.inf if is_excused else np.nan
    return Result(np.maximum(error - region.truth_error, 0), stated, promised)


def row_of(name, count, seed=0):
    """The region's row of the report, and how many of its problems passed their stated error or tolerance.

    A quadrature keeps to its bound and to its stated error. A lattice does for 99% of problems, and never
    passes its stated error tenfold. NaN fails every one of those comparisons.
    """
    errors, stated, promised = np.array([result_of(name, number, seed) for number in range(count)]).T
    region, ratios = REGIONS[name], errors / stated.clip(1e-300)
    is_sampled = isinstance(region.bound, tuple)
    past, broken = (int(np.count_nonzero(~(errors <= most))) for most in (stated, promised))
    holds = max(past, broken) <= is_sampled * np.ceil(0.01 * count) and not np.isnan(promised).any()
    holds = bool(holds and (errors <= 10 * stated).all())
    if not is_sampled:
        return Row(
            f"multivariate: {name}",
            count,
            "relative",
            region.bound,
            errors.max(),
            f"problem {errors.argmax()}",
            holds,
        ), max(past, broken)
    capped = 0 if region.points else np.count_nonzero(promised == np.inf)
    where = (
        f"problem {ratios.argmax()}" + f"; {past} past it" * bool(past) + f"; {capped} capped" * bool(capped)
    )
    return Row(f"multivariate: {name}", count, "over_stated", 10, ratios.max(), where, holds), max(
        past, broken
    )
