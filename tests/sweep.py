"""The long accuracy sweep: `make accuracy`, or `python -m tests.sweep --help`."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import normdist
from tests.bounds import CLAIMS
from tests.derivatives.sweep import main as derivatives
from tests.multivariate.sweep import main as many_dimensions
from tests.paths import on_arrays, on_scalars
from tests.pricing.sweep import main as american

PACKAGES = "univariate", "inverse", "bivariate", "trivariate", "truncated", "pricing"


def package_of(name):
    if "." in name:
        return name.partition(".")[0]
    first = name.partition(",")[0]
    return next((p for p in PACKAGES[:2] if first in getattr(normdist, p).__all__), "pricing")


def sweep(name, factor, seed):
    claim = CLAIMS[name]
    points = claim.points(claim.count * factor, seed)
    both = zip(claim.worst(on_scalars, points), claim.worst(on_arrays, points))
    return [(name, len(points), *max(pair)) for pair in both]


def main():
    parser = argparse.ArgumentParser(description="Print each function's worst error against mpmath.")
    parser.add_argument("names", nargs="*", default=list(CLAIMS), help="the functions to sweep")
    parser.add_argument("--factor", type=int, default=10, help="points, as a multiple of the quick tests'")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    failed = False
    names, package = sorted(options.names, key=lambda name: PACKAGES.index(package_of(name))), None
    with ProcessPoolExecutor() as pool:
        for rows in pool.map(partial(sweep, factor=options.factor, seed=options.seed), names):
            if package != (package := package_of(rows[0][0])):
                print(f"\n| `{package}` | Points | Error | Bound | Worst | At |\n|---|--:|---|--:|--:|---|")
            for name, count, metric, bound, error, point in rows:
                verdict = "" if error <= bound else " FAILS"
                failed |= error > bound
                name = name.removeprefix(f"{package}.")
                print(
                    f"| {name} | {count:,} | {metric} | {bound:g} | {error:.2g}{verdict} | {point} |",
                    flush=True,
                )
    if options.names == list(CLAIMS):
        print()
        failed |= many_dimensions(options.factor)
        print()
        failed |= derivatives(options.factor)
        print()
        failed |= american()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
