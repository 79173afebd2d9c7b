"""The mean and variance of a truncated standard normal, with their derivatives by its limits a and b.

With P the interval's probability, m the mean and w the variance,

    ∂m/∂a = φ(a)/P·(m − a),    ∂w/∂a = φ(a)/P·(w − (m − a)²)
    ∂m/∂b = φ(b)/P·(b − m),    ∂w/∂b = φ(b)/P·((b − m)² − w)
"""

from math import exp
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._separation.ordering import UNBOUNDED, truncated_normal


class Truncated(NamedTuple):
    """Standard normals in some intervals. A field by limit has the lower and the upper on its first axis."""

    limits: Array  # with 0 for an infinite one
    mean: Array
    variance: Array
    mean_by_limit: Array
    variance_by_limit: Array

    @staticmethod
    def of(lower: Array, upper: Array, widths: Array) -> "Truncated":
        sides = np.clip([lower, upper, widths], -UNBOUNDED, UNBOUNDED)
        results = np.empty((6, *lower.shape))
        _fill(1, sides.reshape(3, -1), results.reshape(6, -1))
        limits = np.where(abs(sides[:2]) < UNBOUNDED, sides[:2], 0.0)
        return Truncated(limits, results[0], results[1], results[2:4], results[4:])

    def chained(self, by_mean: Array, by_variance: Array) -> tuple[Array, Array]:
        """From derivatives by m and w, those by the two limits, and that by the log of a factor on both."""
        by_limits = by_mean * self.mean_by_limit + by_variance * self.variance_by_limit
        return by_limits, (by_limits * self.limits).sum(axis=0)


@routine("the derivatives of truncated moments")
@borrows_arrays
def _fill(start: int, stop: int, sides: Matrix, results: Matrix) -> None:
    for k in range(sides.shape[1]):
        lower, upper, width = sides[0, k], sides[1, k], sides[2, k]
        mode, offset, variance, log_mass = truncated_normal(lower, upper, width)
        # The distances from the limits to the mode. Rounded limits may not show a narrow side's width.
        below, above = (width if mode == upper else mode - lower), (width if mode == lower else upper - mode)
        below = 0.0 if mode == lower else below
        above = 0.0 if mode == upper and mode != lower else above
        at_lower = exp(-below * (0.5 * below - mode) - log_mass)
        at_upper = exp(-above * (0.5 * above + mode) - log_mass)
        below, above = below + offset, above - offset
        results[0, k], results[1, k] = mode + offset, variance
        results[2, k], results[3, k] = at_lower * below, at_upper * above
        results[4, k] = at_lower * (variance - below * below)
        results[5, k] = at_upper * (above * above - variance)
