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

The plain draw gives a second estimate, which is whether it is itself outside. For Student's t it has a scale
of its own: νs²/2 is a gamma variate with the shape ν/2.
"""

from math import exp, expm1, inf, log, log1p, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.inverse._interface import ten_digit_quantile
from normdist.multivariate._covariance.linear import WIDE_PANEL, add_product, aligned_rows
from normdist.multivariate._lattice.points import GENERATOR, fill_from_lattice
from normdist.multivariate._problem.student import stirling_remainder
from normdist.multivariate._separation.draws import LARGEST_UNIFORM

LANES = 32  # points that go together
# Past this distance the tail would underflow, so x has the density ∝ x·φ(x), and the weight has a factor c/x.
FARTHEST_INVERTED = 30.0
CHOICE, OVERSHOOT, SCALE, FIRST_NORMAL = range(4)  # the coordinates of a point
CUMULATIVE, SIGN, DISTANCE, TAIL = range(4)  # the rows of the table of exits
# The sums over the points: of the mean weight U of a point's exits, of the weight I of its plain draw if that
# is outside, and of their products.
EXITS, PLAIN, EXITS_SQUARED, PRODUCT, PLAIN_SQUARED = range(5)
# Each stratum moves two coordinates on by these powers of the plastic number, which spread over a square.
OVERSHOOT_STEP, SCALE_STEP = 0.7548776662466927, 0.5698402909980532
# g is drawn wide and high, since a small S needs a large s.
GAMMA_SHIFT, GAMMA_SPREAD = 0.4, 1.25


class Lanes(NamedTuple):
    """The exit that each point has in one stratum."""

    exits: Indices
    distances: Vector
    tails: Vector
    values: Vector  # x, before its sign
    scales: Vector  # s
    weights: Vector  # before the division by S
    totals: Vector  # of the weights over S, in all the strata so far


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
    sums: Stack,
) -> None:
    """Each task is a shift and a part of the points. It adds to their five sums, less constant factors.

    `roots` is Lᵀ, with LLᵀ = `corr`. For the fraction k/len(guide) of the exits' total probability, the
    search for its exit may start at guide[k].
    """
    size, room = len(corr), aligned_rows(7, LANES)
    points, plain = aligned_rows(FIRST_NORMAL + len(roots), LANES), aligned_rows(LANES, size)
    lanes = Lanes(np.empty(LANES, np.int64), room[0], room[1], room[2], room[3], room[4], room[6])
    for number in range(start, stop):
        shift, part = number // sums.shape[1], number % sums.shape[1]
        for point in range(first + part * task, min(first + (part + 1) * task, last), LANES):
            _draw_plain(point, shifts[shift], roots, room[5], points, plain)
            lanes.totals.fill(0.0)
            for stratum in range(strata):
                _choose_exits(points[CHOICE], stratum, strata, exits, guide, lanes)
                _draw_exits(points, stratum, df, lanes)
                _add_weights(plain, corr, limits, exits[SIGN], variables, lanes)
            _add_sums(points[SCALE], plain, limits, df, strata, lanes, sums[shift, part])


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


@noinline
@borrows_arrays
def _choose_exits(
    uniforms: Vector, stratum: int, strata: int, exits: Matrix, guide: Indices, lanes: Lanes
) -> None:
    """Give each lane the first exit whose cumulative probability passes its fraction, or else the last."""
    width = 1.0 / strata
    for p in range(LANES):
        fraction = (stratum + uniforms[p]) * width
        place = guide[min(int(fraction * len(guide)), len(guide) - 1)]
        while exits[CUMULATIVE, place] <= fraction and place + 1 < exits.shape[1]:
            place += 1
        lanes.exits[p], lanes.distances[p], lanes.tails[p] = place, exits[DISTANCE, place], exits[TAIL, place]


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
    z = _normal(_fraction(uniform + step), 0.0)[0]
    root, ratio = _gamma_root(z, GAMMA_SHIFT, GAMMA_SPREAD, 0.5 * (df + 1.0), df)
    u = max(y * y / df, 1e-200)
    stretch = sqrt(u / -expm1(-u))
    return y * root / stretch, weight * stretch * ratio, max(root * exp(-0.5 * u), 1e-320)


def _gamma_root(z: float, shift: float, spread: float, shape: float, df: float) -> tuple[float, float]:
    """√(2G/ν) for a gamma variate G of that shape, from g = shift + spread·z, and its weight.

    The weight lacks the factor whose log is `log_gamma_constant`.
    """
    d = shape - 1.0 / 3.0
    e = max((shift + spread * z) / sqrt(9.0 * d), -1.0)
    log_ratio = 0.5 * z * z + d * (3.0 * log1p(max(e, -1.0 + 1e-16)) - e * (3.0 + e * (3.0 + e)))
    root = max((1.0 + e) * sqrt(2.0 * d * (1.0 + e) / df), 1e-300)
    return root, spread * exp(log_ratio) if e > -1.0 else 0.0


def log_gamma_constant(shape: float) -> float:
    return (shape - 0.5) * log1p(-1.0 / (3.0 * shape)) + 1.0 / 3.0 - stirling_remainder(shape)


def _fraction(x: float) -> float:
    whole: float = np.floor(x)
    return x - whole


@noinline
@borrows_arrays
def _add_weights(
    plain: Matrix, corr: Matrix, limits: Matrix, signs: Vector, variables: Indices, lanes: Lanes
) -> None:
    """Add each lane's weight over S to its total. An exit's variable counts, however it is rounded."""
    for p in range(LANES):
        i, scale, count = variables[lanes.exits[p]], lanes.scales[p], 1
        move = signs[lanes.exits[p]] * lanes.values[p] - plain[p, i]
        for j in range(len(corr)):
            count += _is_outside(plain[p, j] + corr[i, j] * move, scale * limits[0, j], scale * limits[1, j])
        count -= _is_outside(plain[p, i] + move, scale * limits[0, i], scale * limits[1, i])
        lanes.totals[p] += lanes.weights[p] / count


@noinline
@borrows_arrays
def _add_sums(
    uniforms: Vector, plain: Matrix, limits: Matrix, df: float, strata: int, lanes: Lanes, sums: Vector
) -> None:
    """Add the lanes' mean weights, those of their plain draws, and the products of the two."""
    for p in range(LANES):
        scale, weight, count = 1.0, 1.0, 0
        if df < inf:
            scale, weight = _gamma_root(_normal(uniforms[p], 0.0)[0], 0.0, 1.0, 0.5 * df, df)
        for j in range(plain.shape[1]):
            count += _is_outside(plain[p, j], scale * limits[0, j], scale * limits[1, j])
        of_exits, of_plain = lanes.totals[p] / strata, weight if count else 0.0
        sums[EXITS] += of_exits
        sums[PLAIN] += of_plain
        sums[EXITS_SQUARED] += of_exits * of_exits
        sums[PRODUCT] += of_exits * of_plain
        sums[PLAIN_SQUARED] += of_plain * of_plain


def _is_outside(x: float, lower: float, upper: float) -> int:
    return int((x <= lower) | (x > upper))
