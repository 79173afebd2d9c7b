"""Each bound in many dimensions: `python -m tests.multivariate.sweep [factor [name ...]]`."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np

from normdist import multivariate
from tests.multivariate import truth


class Region(NamedTuple):
    sizes: tuple
    bound: float
    count: int  # problems in the quick tests
    factors: int = 2  # or 0 for a chain, or None for a dense matrix
    strongest: float = 0.95
    is_outside: bool = False
    decimals: int | None = None  # to round the matrix to, which hides its structure
    has_df: bool = False
    quantity: str = "log"  # or "moments", or "gradient"
    thin: int = 0  # sides that are from 1e-13 to 0.1 wide


REGIONS = {
    "four to six": Region((4, 5, 6), 1e-9, 30),
    "four to six, strong": Region((4, 5, 6), 1e-9, 6, strongest=0.995),
    "four to six, outside": Region((4, 5, 6), 1e-9, 6, is_outside=True),
    "one factor": Region((4, 7, 30, 125, 1000), 1e-10, 20, 1, 0.99),
    "one factor, outside": Region((7, 30), 1e-10, 6, 1, is_outside=True),
    "a chain": Region((4, 7, 20), 1e-10, 9, 0, 0.98),
    "many": Region((7, 10, 20), 1e-4, 18),
    "many, outside": Region((7, 12), 1e-4, 4, is_outside=True),
    "four to six, dense": Region((4, 4, 5, 6), 1e-9, 8, None),
    "many, dense": Region((7, 8), 1e-4, 8, None),
    "nearly one factor": Region((12, 25, 40), 1e-4, 9, 1, 0.9, decimals=11),
    "two factors": Region((30, 50), 1e-4, 6, 2, 0.8),
    "t, one factor": Region((1, 2, 3, 4, 6, 12), 1e-9, 6, 1, 0.9, has_df=True),
    "t, one factor, outside": Region((2, 3, 5, 9), 1e-9, 4, 1, 0.9, is_outside=True, has_df=True),
    "t, many": Region((7, 10, 15), 1e-4, 3, 1, 0.9, decimals=11, has_df=True),
    "moments, two or three": Region((2, 3), 1e-8, 6, quantity="moments"),
    "moments, four to six": Region((4, 5, 6), 1e-5, 3, quantity="moments"),
    "moments, many": Region((7, 12, 25, 50), 1e-3, 3, strongest=0.9, quantity="moments"),
    "moments, one factor": Region((4, 12, 50), 1e-9, 6, 1, 0.99, quantity="moments"),
    "moments, a chain": Region((4, 9, 20), 1e-9, 3, 0, 0.98, quantity="moments"),
    "gradient, two to six": Region((2, 3, 4, 5, 6), 1e-7, 10, quantity="gradient"),
    "gradient, three narrow sides": Region((3, 4, 5), 1e-7, 9, quantity="gradient", thin=3),
    "gradient, one factor": Region((7, 20, 100), 1e-7, 9, 1, 0.99, quantity="gradient"),
    "gradient, a chain": Region((7, 12, 20), 1e-7, 3, 0, 0.98, quantity="gradient"),
    "gradient, many": Region((7, 10, 20), 1e-3, 6, quantity="gradient"),
}


def errors(name, count, seed=0):
    """For each problem, its error and the error that it states.

    The promise is the bound plus 1e-14 of the log's size, so each error is scaled to compare with the bound.
    """
    region, rng = REGIONS[name], np.random.default_rng([seed, list(REGIONS).index(name)])
    for k in range(count):
        size = region.sizes[k % len(region.sizes)]
        centre, spread = [(2, 0.5), (0, 1.5), (-2, 1), (0, 3), (3.5, 0.5)][rng.integers(5)]
        finite, df = rng.choice([0, 0, 0.5, 1]), np.inf
        if region.is_outside:
            upper = rng.normal(rng.uniform(1, 9), 0.3, size)
            lower = -upper[::-1] if finite else np.full(size, -np.inf)
        else:
            lower, upper = truth.box_of(rng, size, centre, spread, finite)
        if region.factors is None:
            upper = rng.normal(centre, spread, size).clip(-4, 5)
            is_open = rng.random(size) < (0.7 if size == 4 and upper.min() > -2 else 0)
            lower = np.where(is_open, -np.inf, upper - rng.uniform(0.1, 8 / (size - 2), size))
            cov = truth.dense_matrix(rng, size)
            true = truth.log_dense_box(lower, upper, cov)
        elif region.factors:
            loadings = truth.loadings_of(rng, size, region.factors, region.strongest)
            oracle = truth.log_factor_outside if region.is_outside else truth.log_factor_box
            cov = truth.factor_matrix(loadings)
            if region.quantity != "log":
                for i in range(region.thin):
                    lower[i] = rng.normal(centre, spread)
                    upper[i] = lower[i] + 10 ** rng.uniform(-13, -3) * 10 ** rng.choice([0, 0, 2])
                yield _of_factors(region, lower, upper, loadings)
                continue
            if region.has_df:
                df = float(rng.choice([1, 2.5, 8, 30, 500]))
                oracle = partial(truth.log_t_by_one_factor, df=df, is_outside=region.is_outside)
            true = oracle(lower, upper, loadings)
        else:
            correlations = truth.loadings_of(rng, size - 1, 1, region.strongest)[:, 0]
            lower, upper = (
                np.minimum(lower, 4),
                np.maximum(upper, -4),
            )  # where the oracle's mesh is fine enough
            if region.quantity != "log":
                yield _of_chain(region, lower, upper, correlations, rng)
                continue
            cov, true = truth.chain_matrix(correlations), truth.log_chain_box(lower, upper, correlations)
        cov = cov if region.decimals is None else cov.round(region.decimals)
        order, scale = rng.permutation(size), 2.0 ** rng.integers(-20, 20, size)
        terms = (
            lower[order] * scale,
            upper[order] * scale,
            0,
            cov[np.ix_(order, order)] * np.outer(scale, scale),
        )
        if region.is_outside:
            log, stated = np.log(multivariate.outside(*terms, df=df)), region.bound
        else:
            _, log, stated, _ = multivariate.estimate(*terms, df=df)
        yield abs(log - true) / (1 + abs(true) * 1e-14 / region.bound), stated + 1e-14 * abs(true)


def _of_factors(region, lower, upper, loadings):
    """The error of the moments or of the gradient, and the error stated: for a gradient, the bound."""
    cov = truth.factor_matrix(loadings)
    if region.quantity == "moments":
        found = multivariate.moments(lower, upper, 0, cov, rtol=region.bound)
        return truth.moment_error(*found[:2], *truth.factor_moments(lower, upper, loadings)), found.error
    found, true = (
        multivariate.log_gradient(lower, upper, 0, cov),
        truth.factor_gradient(lower, upper, loadings),
    )
    errors = np.vstack([found.lower, found.upper, found.cov]) - np.vstack(true)
    return abs(errors).max() / abs(np.vstack(true)).max(), region.bound


def _of_chain(region, lower, upper, correlations, rng):
    """The same for a shuffled chain. The oracle is slow, so it gives only two nearby variables."""
    order, first = rng.permutation(len(lower)), rng.integers(len(lower) - 3)
    box = lower[order], upper[order], 0, truth.chain_matrix(correlations)[np.ix_(order, order)]
    pair = np.array([first, first + rng.integers(1, 4)])
    own = np.argsort(order)[pair]
    if region.quantity == "moments":
        found, true = multivariate.moments(*box), truth.chain_moments(lower, upper, correlations, pair)
        return truth.moment_error(found.mean[own], found.cov[np.ix_(own, own)], *true), found.error
    found, (by_limits, by_cov) = (
        multivariate.log_gradient(*box),
        truth.chain_gradient(lower, upper, correlations, pair),
    )
    table = np.vstack([found.lower, found.upper, found.cov])
    error = max(abs(table[:2, own] - by_limits).max(), abs(found.cov[tuple(own)] - by_cov))
    return error / abs(table).max(), region.bound


def main(factor=10, names=REGIONS):
    failed = False
    print("| Many dimensions | Problems | Bound | Worst | Past the stated error |\n|---|--:|--:|--:|--:|")
    for name in names:
        region = REGIONS[name]
        found, stated = np.array(list(errors(name, region.count * factor, seed=1))).T
        past = (found > stated + 1e-12).mean()
        # A lattice's error is a 99% bound, so a rare problem may pass it, but not by much.
        is_sampled = region.bound > (1e-7 if region.quantity == "gradient" else 1e-9)
        fails = found.max() > region.bound * (2 if is_sampled else 1) or past > 0.02
        failed |= fails
        worst = f"{found.max():.2g}" + (" FAILS" if fails else "")
        print(f"| {name} | {len(found):,} | {region.bound:g} | {worst} | {past:.1%} |", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:2]), names=sys.argv[2:] or REGIONS)))
