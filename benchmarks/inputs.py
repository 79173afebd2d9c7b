"""What the benchmarks run on."""

import numpy as np

SIZE = 10**6
RNG = np.random.default_rng(1)
X, Y, Z = RNG.normal(0, 1.5, (3, SIZE))
P, RHO = RNG.random(SIZE), RNG.uniform(-1, 1, SIZE)
_CUBE = RNG.uniform(-1, 1, (3, 2 * SIZE))
TRIPLES = X, Y, Z, *_CUBE[:, 1 - (_CUBE**2).sum(0) + 2 * _CUBE.prod(0) > 0][:, :SIZE].copy()
WIDTHS = RNG.random((3, SIZE))
# Forward, strike, expiry and volatility: a wide book, and a chain of strikes from 80 to 120 on 100.
BOOK = RNG.uniform([50, 50, 0.05, 0.05], [150, 150, 3, 0.6], (SIZE, 4)).T.copy()
CHAIN = RNG.uniform([100, 80, 0.1, 0.1], [100, 120, 2, 0.5], (SIZE, 4)).T.copy()


def first(count, *columns):
    return [column[..., :count] for column in columns]


def two_factors(count, size):
    """Correlation matrices whose variables have loadings of size 0.4 to 0.95, in any direction."""
    loadings = RNG.uniform(0.4, 0.95, (count, size)) * np.exp(2j * np.pi * RNG.random((count, size)))
    matrices = (loadings[:, :, None] * loadings[:, None].conj()).real.copy()
    matrices[:, range(size), range(size)] = 1
    return matrices
