"""The American approximation beside a binomial tree, over a wide grid: `python -m tests.pricing.sweep`."""

import itertools
import sys

from normdist import pricing
from tests.pricing.truth import american_tree

NAMES = "spot", "strike", "expiry", "rate", "vol", "dividend"
GRID = (
    (70, 85, 100, 115, 130),
    (100,),
    (0.1, 0.5, 2, 10),
    (0, 0.03, 0.1, 0.15),
    (0.05, 0.15, 0.3, 0.6),
    (0, 0.03, 0.1),
)
WORST_KNOWN = "put", (127, 100, 4, 0.025, 0.06, 0)  # far out of the money, between the grid's points
BOUND = 0.03


def gap(kind, point, steps):
    tree = american_tree(kind, *point, steps)
    return abs(pricing.bjerksund_stensland(kind, **dict(zip(NAMES, point))) / tree - 1) if tree >= 0.01 else 0


def main():
    """A short tree finds the suspects, and a long one judges them."""
    options = list(itertools.product(("call", "put"), itertools.product(*GRID)))
    suspects = [WORST_KNOWN, *sorted(options, key=lambda option: gap(*option, 1000))[-25:]]
    worst, option = max((gap(*option, 16000), option) for option in suspects)
    print(
        f"American: the worst gap of {len(options):,} is {worst:.1%}{' FAILS' * (worst > BOUND)}, at {option}"
    )
    return worst > BOUND


if __name__ == "__main__":
    sys.exit(int(main()))
