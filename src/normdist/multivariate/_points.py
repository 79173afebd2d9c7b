"""The weights of a lattice's points, a block at a time, with the vector lanes across the points."""

from math import inf

import numpy as np

from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.forms import standalone
from normdist._numerics.machine import map_into
from normdist.multivariate._draws import careful_draw, quick_draw
from normdist.multivariate._factoring import LOWER, UNBOUNDED, UPPER, WIDTH
from normdist.multivariate._lattice_vector import BITS, COMPONENTS
from normdist.multivariate._ten_digits import short_cdf, short_log, short_quantile

BLOCK = 128
GENERATOR = list(COMPONENTS)  # a list compiles to an array
POSITION, SHIFT, LOG_WEIGHT = range(3)  # the rows of `work`
# The rows of `steps`, for the current variable, or for each in turn if there is room to keep them.
LOW, HIGH, SPAN, SHARE, LOG_CHANCE = range(5)
WORK_ROWS, STEP_ROWS = 3, 5


@standalone
def weigh(
    slopes: Matrix,
    limits: Matrix,
    own: Indices,
    rank: int,
    tilts: Vector,
    offsets: Vector,
    first: int,
    points: Matrix,
    work: Matrix,
    steps: Matrix,
) -> None:
    """Fill in the block of points from number `first`, with each zₖ and their log weights."""
    _positions(first, work[POSITION])
    work[LOG_WEIGHT].fill(0.0)
    shift, log_weight = work[SHIFT], work[LOG_WEIGHT]
    for k in range(rank):
        base, tilt = k * STEP_ROWS % len(steps), tilts[k]
        low, high, span, share = (
            steps[base + LOW],
            steps[base + HIGH],
            steps[base + SPAN],
            steps[base + SHARE],
        )
        point, log_chance = points[k], steps[base + LOG_CHANCE]
        _combine(slopes, k, k, points, tilt, shift)
        terms = limits[LOWER, k], limits[UPPER, k], limits[WIDTH, k], GENERATOR[k], offsets[k]
        map_into(_interval_and_share, terms, (shift, work[POSITION]), (low, high, span, share))
        for i in range(rank, len(own)):
            if own[i] == k:
                _combine(slopes, i, k, points, tilt, shift)
                _tighten(limits[LOWER, i], limits[UPPER, i], shift, low, high, span)
        if limits[WIDTH, k] >= UNBOUNDED and rank == len(own):
            map_into(_one_sided, 0.0, (low, high, span, share), (point, log_chance))
        else:
            map_into(_quick, 0.0, (low, high, span, share), (point, log_chance))
        unsettled = 0
        for p in range(BLOCK):
            unsettled += point[p] != point[p]
        if unsettled:
            map_into(_careful, 0.0, (low, high, span, share), (point, log_chance))
        for p in range(BLOCK):
            log_weight[p] += log_chance[p] - tilt * (point[p] + 0.5 * tilt)
        for p in range(BLOCK):
            point[p] += tilt


def _positions(first: int, positions: Vector) -> None:
    """Each point's number with its bits reversed, so that every power of two of them is a whole lattice."""
    positions[0] = 0.0
    for bit in range(BITS):
        if first >> bit & 1:
            positions[0] += 0.5 ** (bit + 1)
    half = 1
    while half < BLOCK:
        for p in range(half):
            positions[half + p] = positions[p] + 0.5 / half
        half *= 2


def _interval_and_share(
    shift: float, position: float, terms: tuple[float, float, float, float, float]
) -> tuple[float, float, float, float]:
    """The tent map makes the integrand periodic."""
    lower, upper, width, component, offset = terms
    turns = position * component
    turns = (turns - np.floor(turns)) + offset
    return lower - shift, upper - shift, width, abs(2.0 * (turns - np.floor(turns)) - 1.0)


@standalone
def _combine(slopes: Matrix, i: int, count: int, points: Matrix, start: float, total: Vector) -> None:
    """start + Σ slopes[i, j]·points[j], four rows at a time so that the total is stored less often."""
    total.fill(start)
    whole = count - count % 4
    for j in range(0, whole, 4):
        a, b, c, d = slopes[i, j], slopes[i, j + 1], slopes[i, j + 2], slopes[i, j + 3]
        for p in range(BLOCK):
            total[p] += (a * points[j, p] + b * points[j + 1, p]) + (
                c * points[j + 2, p] + d * points[j + 3, p]
            )
    for j in range(whole, count):
        a = slopes[i, j]
        for p in range(BLOCK):
            total[p] += a * points[j, p]


def _tighten(lower: float, upper: float, shift: Vector, low: Vector, high: Vector, span: Vector) -> None:
    for p in range(BLOCK):
        low[p], high[p] = max(low[p], lower - shift[p]), min(high[p], upper - shift[p])
    for p in range(BLOCK):
        span[p] = high[p] - low[p]


def _quick(low: float, high: float, span: float, share: float, _: float) -> tuple[float, float]:
    return quick_draw(low, high, span, share, short_cdf, short_cdf, short_quantile, short_log)


def _one_sided(low: float, high: float, span: float, share: float, _: float) -> tuple[float, float]:
    return quick_draw(low, high, span, share, _nothing, short_cdf, short_quantile, short_log)


def _nothing(_: float) -> float:
    return 0.0


def _careful(low: float, high: float, span: float, share: float, _: float) -> tuple[float, float]:
    return careful_draw(low, high, span, share)


def highest(log_weights: Vector, count: int) -> float:
    top = -inf
    for p in range(count):
        top = max(top, log_weights[p])
    return top
