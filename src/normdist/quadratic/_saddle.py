"""The saddle point of the inversion integral, and the form as it looks from there.

Q = loc + Σ wⱼχ²(dfⱼ, ncⱼ) + σZ has the cumulant generating function

    K(s) = loc·s + σ²s²/2 + Σ [−hⱼ·log uⱼ + ½ncⱼ·tⱼ/uⱼ],    tⱼ = 2wⱼs,  uⱼ = 1 − tⱼ,  hⱼ = dfⱼ/2

The saddle point ŝ is where K(s) − sx − log s is least, between 0 and the first singularity. It is found in
v = s/(1 − 2s·max w), which keeps the digits of the smallest uⱼ, and which runs over all positive numbers.

A term with a small tⱼ is nearly its mean times s, and such parts cancel against sx. So the means of those
terms are subtracted from x first, in double-doubles. The other terms stay as they are written above, since
next to an end of the support it is x − loc that must not cancel.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from normdist._definition.layouts import Vector
from normdist._numerics.double_double import DoubleDouble, add, multiply, two_sum
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.quadratic._complex import SERIES_REACH, log_remainder

NEAR_ENOUGH = 0.2  # to the saddle point, in the integrand's own deviations
LOG_RANGE = 650.0  # of v
MOST_STEPS = 80


class Problem(NamedTuple):
    """One form and one x, in units in which the largest term is about 1.

    `past_loc` is x − loc. `past_centre` is x less the form's value at the variables' means, or NaN. That
    is the better origin where a tiny weight has a huge noncentrality.
    """

    weights: Vector
    dfs: Vector
    noncentralities: Vector
    scale: float
    largest: float  # weight, or 0 if none is positive
    past_loc: DoubleDouble
    past_centre: DoubleDouble


class Tilted(NamedTuple):
    """At s = ŝ(1 + δ), term j has changed by −hⱼ·log(1 − t) + nⱼ·t/(1 − t), where t = aⱼδ."""

    point: float  # ŝ
    rates: Vector  # aⱼ = tⱼ/uⱼ
    strengths: Vector  # nⱼ = ½ncⱼ/uⱼ
    complements: Vector  # uⱼ


@borrows_arrays
def is_centred(tilted: Tilted, j: int, reach: float) -> bool:
    """Whether the term is taken as a line plus a series, for |δ| up to `reach`."""
    return bool(abs(tilted.rates[j]) * reach <= SERIES_REACH)


@borrows_arrays
def _is_near_its_mean(tilted: Tilted, j: int, reach: float) -> bool:
    return abs(tilted.rates[j]) * tilted.complements[j] <= SERIES_REACH and is_centred(tilted, j, reach)


@borrows_arrays
def _distance(problem: Problem, tilted: Tilted, reach: float) -> float:
    """x, less loc and the means of the terms that are near theirs, from whichever origin cancels less."""
    of_loc, of_centre = abs(problem.past_loc[0]), abs(problem.past_centre[0])
    for j in range(len(problem.weights) if of_centre == of_centre else 0):
        size = abs(problem.weights[j]) * problem.noncentralities[j]
        if _is_near_its_mean(tilted, j, reach):
            of_loc += size
        else:
            of_centre += size
    is_from_centre = of_centre < of_loc
    total = problem.past_centre if is_from_centre else problem.past_loc
    for j in range(len(problem.weights)):
        df, noncentrality = problem.dfs[j], problem.noncentralities[j]
        if _is_near_its_mean(tilted, j, reach):
            mean = two_sum(df, 0.0 if is_from_centre else noncentrality)
            total = add(total, multiply((-problem.weights[j], 0.0), mean))
        elif is_from_centre:
            total = add(total, multiply((problem.weights[j], 0.0), (noncentrality, 0.0)))
    return total[0]


@noinline
@borrows_arrays
def linear_part(problem: Problem, tilted: Tilted, reach: float) -> float:
    """The coefficient of δ in K(s) − sx, with the lines of the terms that are centred."""
    normal = problem.scale * tilted.point
    total, carry = normal * normal - tilted.point * _distance(problem, tilted, reach), 0.0
    for j in range(len(problem.weights)):
        half_df, rate, strength = 0.5 * problem.dfs[j], tilted.rates[j], tilted.strengths[j]
        if _is_near_its_mean(tilted, j, reach):
            u = tilted.complements[j]
            total, carry = two_sum(total, rate * (rate * u) * (half_df + strength * (1.0 + u)) + carry)
        elif is_centred(tilted, j, reach):
            total, carry = two_sum(total, rate * (half_df + strength) + carry)
    return total


@noinline
@borrows_arrays
def log_peak(problem: Problem, tilted: Tilted) -> float:
    """K(ŝ) − ŝx."""
    normal = problem.scale * tilted.point
    total, carry = 0.5 * normal * normal - tilted.point * _distance(problem, tilted, 0.0), 0.0
    for j in range(len(problem.weights)):
        half_df, strength, u = 0.5 * problem.dfs[j], tilted.strengths[j], tilted.complements[j]
        t = 2.0 * problem.weights[j] * tilted.point
        if _is_near_its_mean(tilted, j, 0.0):
            term = half_df * log_remainder((t, 0.0))[0] + strength * t * t
        else:
            term = strength * t - half_df * log(u)
        total, carry = two_sum(total, term + carry)
    return total


@borrows_arrays
def _tilt(problem: Problem, v: float, room: Tilted) -> tuple[float, float]:
    """Fill in the terms at v. Give s, and the root of the second derivative by δ."""
    least = 1.0 / (1.0 + 2.0 * problem.largest * v)
    point = v * least
    curvature = 1.0 + (problem.scale * point) * (problem.scale * point)
    for j in range(len(problem.weights)):
        room.complements[j] = u = least * (1.0 + 2.0 * (problem.largest - problem.weights[j]) * v)
        room.rates[j] = rate = 2.0 * problem.weights[j] * point / u
        room.strengths[j] = strength = 0.5 * problem.noncentralities[j] / u
        curvature += rate * rate * (0.5 * problem.dfs[j] + 2.0 * strength)
    return point, sqrt(curvature)


@noinline
@borrows_arrays
def saddle_point(problem: Problem, deviation: float, room: Tilted) -> float:
    """ŝ, with the terms there in the arrays of `room`. The steps in log v double, and then halve."""
    log_v, step, was_past, is_bracketed, point = -log(deviation), 0.5, False, False, 0.0
    for attempt in range(MOST_STEPS):
        point, root = _tilt(problem, exp(log_v), room)
        slope = linear_part(problem, Tilted(point, room.rates, room.strengths, room.complements), 0.0) - 1.0
        if abs(slope) <= NEAR_ENOUGH * root < 1e300:
            break
        is_past = not slope < 0.0
        is_bracketed = is_bracketed or (attempt > 0 and is_past != was_past)
        step, was_past = step * (0.5 if is_bracketed else 2.0), is_past
        log_v = min(max(log_v - step if is_past else log_v + step, -LOG_RANGE), LOG_RANGE)
    return point
