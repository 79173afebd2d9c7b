"""The weights of the union estimator, on a lattice.

A point gives one plain draw X. Several exits share it, one from each of some equal strata of their total
probability. Let x be a value beyond the limit of the exit's variable i, and Rᵢ that variable's correlations.
Then X + Rᵢ·(x − Xᵢ) is a draw given that Xᵢ = x. Its weight is 1/S, where S variables are outside.

S is small next to the limit, so draws crowd there: the fraction w² of the tail lies between the limit and x,
for a uniform w, and the weight has the factor 2w.

For Student's t, T = X/s, the limit c becomes ±√(ν·log(1 + c²/ν)). Under that map (Wallace 1959), T becomes a
variable y with the density

    K·φ(y)·√(u/(1 − exp(−u))),    u = y²/ν

So y is drawn as the normal x is, and the rest of that density joins the weight. Given T, (ν + T²)·s²/2 is a
gamma variate with the shape a = (ν + 1)/2. It is drawn as d·(1 + g/√(9d))³, for d = a − ⅓ and a normal g
(Wilson and Hilferty 1931), with the ratio of the true density to that one in the weight too.
"""

from math import exp, expm1, inf, log, log1p, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.inverse._interface import ten_digit_quantile
from normdist.multivariate._covariance.linear import WIDE_PANEL, add_product, aligned_rows
from normdist.multivariate._lattice.points import GENERATOR, fill_from_lattice
from normdist.multivariate._separation.draws import LARGEST_UNIFORM

LANES = 32  # points that go together
# Past this distance the tail would underflow, so x has the density ∝ x·φ(x), and the weight has a factor c/x.
FARTHEST_INVERTED = 30.0
CHOICE, OVERSHOOT, SCALE, FIRST_NORMAL = range(4)  # the coordinates of a point
CUMULATIVE, SIGN, DISTANCE, TAIL = range(4)  # the rows of the table of exits
# Each stratum moves two coordinates on by these steps, which spread evenly over a square (Roberts 2018).
OVERSHOOT_STEP, SCALE_STEP = 0.7548776662466927, 0.5698402909980532
# g is drawn wide and high, since a small S needs a large s.
GAMMA_SHIFT, GAMMA_SPREAD = 0.4, 1.25


class Lanes(NamedTuple):
    """The exit that each point has in one stratum."""

    distances: Vector
    tails: Vector
    values: Vector  # x, before its sign
    scales: Vector  # s
    weights: Vector  # before the division by S


@routine("the union estimator", is_heavy=True)
def sum_weights(
    start: int,
    stop: int,
    roots: Matrix,
    corr: Matrix,
    limits: Matrix,
    exits: Matrix,
    variables: Indices,
    guide: Indices,
    df: float,
    strata: int,
    shifts: Matrix,
    first: int,
    last: int,
    task: int,
    sums: Matrix,
) -> None:
    """Each task is a shift and a part of the points. It fills in their total weight, less constant factors.

    `roots` is Lᵀ, with LLᵀ = `corr`. For the fraction k/len(guide) of the exits' total probability, the
    search for its exit may start at guide[k].
    """
    size, chosen, room = len(corr), np.empty(LANES, np.int64), aligned_rows(6, LANES)
    points, plain = aligned_rows(FIRST_NORMAL + len(roots), LANES), aligned_rows(LANES, size)
    lanes = Lanes(room[0], room[1], room[2], room[3], room[4])
    for number in range(start, stop):
        shift, part, total = number // sums.shape[1], number % sums.shape[1], 0.0
        for point in range(first + part * task, min(first + (part + 1) * task, last), LANES):
            _draw_plain(point, shifts[shift], roots, room[5], points, plain)
            for stratum in range(strata):
                for p in range(LANES):
                    chosen[p] = _exit_at((stratum + points[CHOICE, p]) / strata, exits, guide)
                    lanes.distances[p], lanes.tails[p] = exits[DISTANCE, chosen[p]], exits[TAIL, chosen[p]]
                _draw_exits(points, stratum, df, lanes)
                for p in range(LANES):
                    i, value = variables[chosen[p]], exits[SIGN, chosen[p]] * lanes.values[p]
                    total += lanes.weights[p] / _count_outside(
                        plain[p], corr[i], i, value, limits, lanes.scales[p]
                    )
        sums[shift, part] = total


@noinline
@borrows_arrays
def _draw_plain(
    first: int, shift: Vector, roots: Matrix, spare: Vector, points: Matrix, plain: Matrix
) -> None:
    """Fill in the points from number `first` on, and each one's X in a row of `plain`."""
    for row in range(0, len(points), len(GENERATOR)):  # the last few of 2,003 coordinates start it again
        fill_from_lattice(first, GENERATOR, shift[row:], False, spare, points[row:])
    normals = points[FIRST_NORMAL:]
    for k in range(len(normals)):
        map_into(_normal, 0.0, (normals[k],), (normals[k],))
    plain.fill(0.0)
    for top in range(0, len(roots), WIDE_PANEL):  # the zeros of Lᵀ are spared
        panel = slice(top, top + WIDE_PANEL)
        add_product(plain[:, top:], normals[panel].T, roots[panel, top:], 1.0)


def _normal(uniform: float, _: float) -> tuple[float]:
    return (ten_digit_quantile(clamp(uniform, 1e-20, LARGEST_UNIFORM)),)


@borrows_arrays
def _exit_at(fraction: float, exits: Matrix, guide: Indices) -> int:
    """The first exit at which the cumulative probability passes that fraction, or else the last."""
    place: int = guide[min(int(fraction * len(guide)), len(guide) - 1)]
    while exits[CUMULATIVE, place] <= fraction and place + 1 < exits.shape[1]:
        place += 1
    return place


@noinline
@borrows_arrays
def _draw_exits(points: Matrix, stratum: int, df: float, lanes: Lanes) -> None:
    """Fill in the lanes' values, scales and weights."""
    given = points[OVERSHOOT], lanes.distances, lanes.tails
    map_into(_beyond, stratum * OVERSHOOT_STEP, given, (lanes.values, lanes.weights))
    lanes.scales.fill(1.0)
    if df < inf:
        constants, drawn = (stratum * SCALE_STEP, df), (lanes.values, lanes.weights)
        map_into(_with_scale, constants, (points[SCALE], *drawn), (*drawn, lanes.scales))


def _beyond(uniform: float, distance: float, tail: float, step: float) -> tuple[float, float]:
    """A value beyond a limit that is `distance` out and has the probability `tail`, and its weight."""
    w = abs(2.0 * _fraction(uniform + step) - 1.0)
    farther = max((1.0 - w) * (1.0 + w), 1e-20)  # the fraction of the tail that lies beyond the value
    if distance > FARTHEST_INVERTED:
        ratio = sqrt(1.0 - 2.0 * log(farther) / distance / distance)
        return distance * ratio, 2.0 * w / ratio
    return max(-ten_digit_quantile(min(farther * tail, LARGEST_UNIFORM)), distance), 2.0 * w


def _with_scale(
    uniform: float, y: float, weight: float, constants: tuple[float, float]
) -> tuple[float, float, float]:
    """From Wallace's y and its weight: the value x = Ts, the whole weight, and the scale s."""
    step, df = constants
    d, z = 0.5 * df + 1.0 / 6.0, _normal(_fraction(uniform + step), 0.0)[0]
    g = GAMMA_SHIFT + GAMMA_SPREAD * z
    e = max(g / sqrt(9.0 * d), -1.0 + 1e-16)
    log_ratio = 0.5 * z * z + d * (3.0 * log1p(e) - e * (3.0 + e * (3.0 + e)))
    root = (1.0 + e) * sqrt(2.0 * d * (1.0 + e) / df)  # √(2·gamma variate/ν)
    u = max(y * y / df, 1e-200)
    stretch = sqrt(u / -expm1(-u))
    return (
        y * root / stretch,
        weight * stretch * GAMMA_SPREAD * exp(log_ratio),
        max(root * exp(-0.5 * u), 1e-320),
    )


def _fraction(x: float) -> float:
    whole: float = np.floor(x)
    return x - whole


@noinline
@borrows_arrays
def _count_outside(plain: Vector, slopes: Vector, i: int, value: float, limits: Matrix, scale: float) -> int:
    """S, once variable i has been moved to that value. It counts, even if rounding has left it inside."""
    lower, upper, move, count = limits[0], limits[1], value - plain[i], 1
    for j in range(len(plain)):
        x = plain[j] + slopes[j] * move
        count += int((x <= scale * lower[j]) | (x > scale * upper[j]))
    x = plain[i] + slopes[i] * move
    return count - int((x <= scale * lower[i]) | (x > scale * upper[i]))
