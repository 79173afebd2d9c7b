"""The density, upper tail and excess of Q or of −Q at a point, in logs, for any input."""

from math import inf, log, nan, pi, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.double_double import DoubleDouble, two_sum
from normdist._numerics.elementary import log_or_minus_inf, times_power_of_two
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import split_exponent
from normdist.multivariate._interface import broadcast_index
from normdist.quadratic._path import NODES, integrate
from normdist.quadratic._saddle import Problem, Tilted, log_peak, saddle_point
from normdist.quadratic._terms import Terms

LEAST_TERM = 1e-200  # beside the largest. A smaller one is left out
NEAREST = 1e-250  # to an end of the support. Nearer, each result is a power of the distance
FARTHEST = 1e100  # beyond which the log is in proportion to x, or to x² if only the normal term reaches there
ONLY_THE_PEAK = 1e17  # the size of a log in which nothing else shows
ROUNDING = 2e-16


class Tails(NamedTuple):
    logs: Array  # (points, 3): of the density, the tail and the excess
    errors: Array  # the relative ones that cancellation leaves, likewise. Infinite if the path had no end


def tails(terms: Terms, rows: Array, x: Array, signs: Array, least_power: int) -> Tails:
    """Those of sign·Q at sign·x, for the forms in `rows`. The ones before `least_power` are only rough."""
    found = Tails(*np.empty((2, len(x), 3)))
    _fill(len(x), *terms, rows, x, signs, least_power, *found)
    return found


@routine("a quadratic form", is_heavy=True)
def _fill(
    start: int,
    stop: int,
    weights: Matrix,
    dfs: Matrix,
    noncentralities: Matrix,
    scales: Vector,
    locs: Vector,
    centres: Vector,
    rows: Indices,
    x: Vector,
    signs: Vector,
    least_power: int,
    logs: Matrix,
    errors: Matrix,
) -> None:
    room, nodes, sums = np.empty((6, weights.shape[1])), np.empty((6, len(NODES))), np.empty((3, 3))
    for point in range(start, stop):
        row, sign = rows[point], signs[point]
        row_weights = weights[broadcast_index(row, len(weights))]
        row_noncentralities = noncentralities[broadcast_index(row, len(noncentralities))]
        largest = scales[row]
        for j in range(len(row_weights)):
            largest = max(largest, abs(row_weights[j]) * sqrt(1.0 + row_noncentralities[j]))
        power = -split_exponent(min(max(largest, 1e-300), 1e308))[1]  # of two, which rounds nothing
        count = 0
        for j in range(len(row_weights)):
            weight = times_power_of_two(sign * row_weights[j], power)
            if abs(weight) * (1.0 + row_noncentralities[j]) > LEAST_TERM:
                room[0, count], room[1, count] = weight, dfs[broadcast_index(row, len(dfs)), j]
                room[2, count] = row_noncentralities[j]
                count += 1
        scale = times_power_of_two(scales[row], power)
        problem = Problem(
            room[0, :count],
            room[1, :count],
            room[2, :count],
            scale if scale > LEAST_TERM else 0.0,
            0.0,
            _past(sign * x[point], sign * locs[row], power),
            _past(sign * x[point], sign * centres[row], power),
        )
        log_unit = -power * log(2.0)
        log_distance = log_or_minus_inf(abs(0.5 * x[point] - 0.5 * locs[row])) + log(2.0)
        log_distance = log_or_minus_inf(abs(x[point] - locs[row])) if log_distance < 0.0 else log_distance
        tilted = Tilted(0.0, room[3, :count], room[4, :count], room[5, :count])
        is_below_loc = sign * x[point] < sign * locs[row]
        _at_any_point(
            problem, tilted, is_below_loc, log_distance - log_unit, least_power, nodes, sums, logs[point]
        )
        for k in range(3):
            logs[point, k] += (k - 1.0) * log_unit
            errors[point, k] = sums[1, k]


def _past(x: float, origin: float, power: float) -> DoubleDouble:
    """(x − origin)·2^power, exactly unless it is huge."""
    high, low = two_sum(x, -origin)
    high = times_power_of_two(high, power)
    return high, times_power_of_two(low, power) if abs(high) < inf else 0.0


@borrows_arrays
def _at_any_point(
    problem: Problem,
    room: Tilted,
    is_below_loc: bool,
    log_distance: float,
    least_power: int,
    nodes: Matrix,
    sums: Matrix,
    logs: Vector,
) -> None:
    """Fill in the logs, with their errors in `sums[1]`. An extreme x is reached from a moderate one.

    `log_distance` is that of |x − loc|, which may itself have overflowed or underflowed.
    """
    weights, dfs, noncentralities, scale, largest, past_loc, past_centre = problem
    variance, half_dfs = scale * scale, 0.0
    for j in range(len(weights)):
        largest, half_dfs = max(largest, weights[j]), half_dfs + 0.5 * dfs[j]
        variance += 2.0 * weights[j] * (weights[j] * (dfs[j] + 2.0 * noncentralities[j]))
    has_end = largest == 0.0 and scale == 0.0
    is_next_to_end = has_end and past_loc[0] > -NEAREST
    ratio = (past_centre[0] if past_centre[0] == past_centre[0] else past_loc[0]) / FARTHEST
    is_far = ratio > 1.0
    sums.fill(0.0)
    if (has_end and not is_below_loc and log_distance > -inf) or log_distance == inf:
        logs.fill(-inf)
        return
    if is_next_to_end or is_far:
        past_loc, past_centre = (FARTHEST if is_far else -NEAREST, 0.0), (nan, 0.0)
    moved = Problem(weights, dfs, noncentralities, scale, largest, past_loc, past_centre)
    _by_integral(moved, room, sqrt(variance), least_power, nodes, sums, logs)
    for k in range(3):
        if is_far:
            logs[k] *= ratio if largest > 0.0 else ratio * ratio
        elif is_next_to_end and half_dfs + (k - 1.0) != 0.0:
            logs[k] += (half_dfs + (k - 1.0)) * (log_distance - log(NEAREST))


@noinline
@borrows_arrays
def _by_integral(
    problem: Problem,
    room: Tilted,
    deviation: float,
    least_power: int,
    nodes: Matrix,
    sums: Matrix,
    logs: Vector,
) -> None:
    tilted = Tilted(saddle_point(problem, deviation, room), room.rates, room.strengths, room.complements)
    peak = log_peak(problem, tilted)
    if not peak > -ONLY_THE_PEAK:
        logs.fill(peak if peak == peak else -inf)
        return
    has_ended = integrate(problem, tilted, least_power, nodes, sums)
    for k in range(3):
        integral = sums[0, k]
        logs[k] = peak + (log_or_minus_inf(integral / pi) + (1.0 - k) * log(tilted.point))
        is_sound = has_ended and integral > 0.0
        sums[1, k] = 0.0 if integral == inf else ROUNDING * sums[1, k] / integral if is_sound else inf
