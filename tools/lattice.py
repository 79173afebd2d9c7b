"""The generating vector of an extensible lattice, by the fast component-by-component search.

Each component minimises the worst ratio, over all the sizes 2⁶ to 2²⁰, of the rule's worst-case error to
the best that any component gives at that size (Cools, Kuo and Nuyens 2006).
"""

import numpy as np

BITS, SMALLEST_BITS, DIMENSIONS = 20, 6, 2000


def components(count=DIMENSIONS, first_weight=0.02, decay=0.7):
    """The default weights are small, as a tilted integrand is nearly a sum of functions of one variable."""
    size = 2**BITS
    units = np.ones(size // 4, np.int64)  # with their negatives, the powers of 5 are all the odd numbers
    for k in range(BITS - 2):
        units[2**k : 2 ** (k + 1)] = units[: 2**k] * pow(5, 2**k, size) % size
    # The points that each size adds to the one before, as a cycle of powers. Sizes to 4 are the same for all.
    points = {m: units[: 2 ** (m - 2)] % 2**m / 2**m for m in range(3, BITS + 1)}
    kernels = {m: 2 * np.pi**2 * (x * x - x + 1 / 6) for m, x in points.items()}
    spectra = {m: np.fft.rfft(kernel) for m, kernel in kernels.items()}
    products = {m: np.ones_like(kernel) for m, kernel in kernels.items()}
    first_four = 2 * np.pi**2 * np.array([x * x - x + 1 / 6 for x in (0, 0.25, 0.5, 0.75)])
    at_first_four, is_used = np.ones(4), np.zeros(len(units), bool)
    for j in range(1, count + 1):
        weight = first_weight / j**decay
        at_first_four *= 1 + weight * first_four
        total, worst = np.full(1, at_first_four.sum() - 4), np.zeros(1)
        for m, product in products.items():
            overlap = np.fft.irfft(spectra[m] * np.fft.rfft(product).conj(), len(product))
            total = np.tile(total, 2) + 2 * ((product - 1).sum() + weight * overlap)
            worst = np.tile(worst, 2)
            if m >= SMALLEST_BITS and j > 1:
                worst = np.maximum(worst, total / total.min())
        worst[is_used] = np.inf
        # Exact ties, which rounding would break by chance, go to the first.
        power = np.argmax(worst - 1 <= (worst.min() - 1) * 1.001)
        is_used[power] = True
        for m, product in products.items():
            product *= 1 + weight * np.roll(kernels[m], -power)
        yield int(min(units[power], size - units[power]))
