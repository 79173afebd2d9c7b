"""The trapezoid rule over the scale of Student's t.

With s = √(χ²/ν), the density of t = log s is f, where log f(t) = log f(0) − ν(e²ᵗ − 1 − 2t)/2. Each point x
of a region adds a multiple of exp((ν + n)t − (ν + xᵀΣ⁻¹x)e²ᵗ/2) to the integrand. So for any box in n
variables, the relative error of the rule with step h is about

    2·|Γ(a + iπ/h)|/Γ(a),    a = (ν + n)/2

at most, and the step is known beforehand.
"""

from functools import lru_cache
from math import atan, expm1, log, log1p, pi, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Vector
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._problem.student import SERIES_REACH, fall_near_peak, log_peak


class Rules(NamedTuple):
    """The trapezoid rule of each row."""

    df: Array
    errors: Array
    steps: Array
    log_peaks: Array  # log f(0)
    depths: Array  # a node whose log term is this far below the largest does not count
    offsets: Array  # the index at which t = 0

    @staticmethod
    def with_errors(errors: Array, df: Array, sizes: Array) -> "Rules":
        rules = map(_rule, df.tolist(), sizes.tolist(), errors.tolist())
        steps, log_peaks, depths = np.array(list(zip(*rules)))
        return Rules(df, errors, steps, log_peaks, depths, np.zeros(len(df)))

    def fill_nodes(
        self, rows: Array, firsts: Array, strides: Array, counts: Array, indices: Array, log_weights: Array
    ) -> None:
        """For each of `rows`, that many nodes in those strides: their indices, and the log of f(t)·dt."""
        _fill_nodes(
            1,
            self.df,
            self.steps,
            self.log_peaks,
            self.offsets,
            rows,
            firsts,
            strides,
            counts,
            indices,
            log_weights,
        )

    def extents(self, falls: Array) -> tuple[Array, Array]:
        """A t below 0 and one above, beyond which log f has fallen by more than `falls` from its peak."""
        falls = falls / self.df
        roots = np.sqrt(falls)
        return -(falls + np.minimum(roots, 0.5)), 0.5 * np.log1p(2.0 * (falls + roots))


@routine("the nodes of Student's t")
@borrows_arrays
def _fill_nodes(
    start: int,
    stop: int,
    df: Vector,
    steps: Vector,
    log_peaks: Vector,
    offsets: Vector,
    rows: Indices,
    firsts: Vector,
    strides: Vector,
    counts: Indices,
    indices: Vector,
    log_weights: Vector,
) -> None:
    node = 0
    for k in range(len(rows)):
        row = rows[k]
        at_peak = log_peaks[row] + log(steps[row] * strides[k])
        for place in range(counts[k]):
            indices[node] = firsts[k] + place * strides[k]
            log_weights[node] = at_peak - _fall(df[row], (indices[node] - offsets[row]) * steps[row])
            node += 1


def _fall(df: float, t: float) -> float:
    """log f(0) − log f(t), with a series where e²ᵗ − 1 − 2t would cancel."""
    return df * (fall_near_peak(t) if abs(t) < SERIES_REACH else 0.5 * expm1(min(2.0 * t, 700.0)) - t)


@lru_cache(maxsize=1024)
def _rule(df: float, size: float, error: float) -> tuple[float, float, float]:
    """The step that errs by half of `error`, log f(0), and a fall in the log past which no node counts."""
    a, target = 0.5 * df + 0.5 * size, log(4.0 / error)
    y = sqrt(a) * sqrt(2.0 * target) + target
    for _ in range(3):  # Newton's method for y = π/h, on Stirling's formula for log Γ(a) − log |Γ(a + iy)|
        y -= (y * atan(y / a) - 0.5 * (a - 0.5) * log1p((y / a) ** 2) - target) / atan(y / a)
    return pi / y, log_peak(df), target + 0.5 * log(1.0 + size / df) - 1.0
