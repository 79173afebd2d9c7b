"""The probability that some variable is outside, for one factor.

With qᵢ(z) the probability that variable i is outside given the factor,

    1 − P = ∫ φ(z)·[1 − Πᵢ (1 − qᵢ(z))] dz

The bracket is built up as Q ← Q + (1 − Q)·qᵢ, in which nothing cancels. This integrand is not log-concave,
but it is as smooth as that of `value.py`, so the trapezoid rule takes the same step.
"""

from math import exp, inf, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import VECTOR_MULTIPLE, broadcast_index
from normdist.multivariate._factors.value import (
    BOUND,
    CDF_WORK,
    DEPTH,
    ROUNDING,
    STEP,
    curvatures,
    loadings_of,
)
from normdist.multivariate._problem.answers import ONE_FACTOR, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.univariate._interface import rough_cdf

NODES_AT_ONCE = 512
MOST_NODES = 2e6
# A node costs this much less for each variable than a whole term of the first exits does.
NODES_FOR_A_TERM = 2000.0


def solve(boxes: Boxes, ledger: Ledger) -> Answers:
    """1 − P, with no answer where it would underflow, or where a loading near ±1 needs too many nodes."""
    count, size = boxes.lower.shape
    steps, counts, work = rules_for(boxes)
    is_afforded = (counts < min(MOST_NODES, NODES_FOR_A_TERM * size)) & (work <= ledger.left())
    ledger.charge(np.where(is_afforded, work, 0.0))
    values, counts = np.empty(count), np.where(is_afforded, counts, 0.0).astype(np.int64)
    _by_trapezoids(count, boxes.lower, boxes.upper, loadings_of(boxes), steps, counts, values)
    logs = np.where(values > SMALLEST_TRUSTED, np.log(values), np.nan)
    return Answers.of_logs(logs, BOUND + ROUNDING * size, ONE_FACTOR)


def rules_for(boxes: Boxes) -> tuple[Array, Array, Array]:
    """Each row's step, its count of nodes about 0, and its work.

    The nodes end where φ is far below the probability of passing the nearest limit.
    """
    nearest = np.clip(np.minimum(-boxes.lower, boxes.upper).min(axis=1), 0.0, 40.0)
    steps = np.zeros(len(nearest)) + STEP / np.sqrt(curvatures(loadings_of(boxes)))
    extents = np.sqrt(2.0 * (DEPTH + 3.0) + nearest * nearest)
    counts = VECTOR_MULTIPLE * np.ceil(2.0 * extents / steps / VECTOR_MULTIPLE)
    limits = np.isfinite(boxes.lower).sum(axis=1) + np.isfinite(boxes.upper).sum(axis=1)
    return steps, counts, CDF_WORK * counts * (limits + 2.0)


@routine("the one-factor rule for the outside", is_heavy=True)
def _by_trapezoids(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    loadings: Matrix,
    steps: Vector,
    counts: Indices,
    values: Vector,
) -> None:
    room = np.empty((2, NODES_AT_ONCE))
    for row in range(start, stop):
        own, total = loadings[broadcast_index(row, len(loadings))], 0.0
        for first in range(0, counts[row], NODES_AT_ONCE):
            count = min(NODES_AT_ONCE, counts[row] - first)
            nodes, exits = room[0, :count], room[1, :count]
            for k in range(count):
                nodes[k], exits[k] = (first + k - 0.5 * (counts[row] - 1)) * steps[row], 0.0
            for i in range(len(own)):
                a, b, unit = lower[row, i], upper[row, i], 1.0 / sqrt((1.0 - own[i]) * (1.0 + own[i]))
                if a > -inf and b < inf:
                    map_into(_or_outside_interval, (a, b, own[i], unit), (nodes, exits), (exits,))
                else:
                    limit, signed_unit = (a, unit) if b == inf else (b, -unit)
                    map_into(_or_past_limit, (limit, own[i], signed_unit), (nodes, exits), (exits,))
            map_into(_times_gaussian, 0.0, (nodes, exits), (exits,))
            part = 0.0
            for k in range(count):
                part += exits[k]
            total += part
        values[row] = total * steps[row] / ROOT_TWO_PI


def _or_past_limit(z: float, so_far: float, variable: tuple[float, float, float]) -> tuple[float]:
    limit, loading, unit = variable
    return (so_far + (1.0 - so_far) * rough_cdf((limit - loading * z) * unit),)


def _or_outside_interval(
    z: float, so_far: float, variable: tuple[float, float, float, float]
) -> tuple[float]:
    lower, upper, loading, unit = variable
    outside = rough_cdf((lower - loading * z) * unit) + rough_cdf((loading * z - upper) * unit)
    return (so_far + (1.0 - so_far) * outside,)


def _times_gaussian(z: float, value: float, _: float) -> tuple[float]:
    return (value * exp(-0.5 * z * z),)
