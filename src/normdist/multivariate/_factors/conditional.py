"""One variable given the factors, at a row of points with the vector lanes across them.

At each point the variable has the mean slope·t, for that point's entry t in `shifts`.
"""

from math import exp, expm1, inf, log1p
from typing import NamedTuple

from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.double_double import two_sum
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._covariance.linear import dot, row_sum
from normdist.univariate._interface import log_cdf, log_probability, mills_ratio, relative_mass, rough_cdf

LEAST_DEVIATION = 1e-12  # a variable with less is a function of the factors, to rounding
FARTHEST = 1e70  # conditional deviations, which stand in for an infinite limit
RUN = 256  # variables whose terms are gathered apart, so that a million roundings do not add up
# The work of one variable at one point.
LOG_WORK = 6.0
EXIT_WORK = 3.0
SCORE_WORK = 20.0

BY_LOWER, BY_UPPER, BY_MEAN, BY_VARIANCE, BY_LOADINGS = range(5)  # the places of a variable's derivatives


class Variable(NamedTuple):
    lower: float
    upper: float
    width: float
    slope: float
    unit: float  # 1 over its deviation, given the factors


@borrows_arrays
def add_log(variable: Variable, shifts: Vector, logs: Vector) -> None:
    """Add the log of the probability p that the variable is inside."""
    lower, upper, _, slope, unit = variable
    if lower > -inf and upper < inf:
        map_into(_plus_log_between, variable, (shifts, logs), (logs,))
    else:
        half_line = (upper, slope, unit) if lower == -inf else (lower, slope, -unit)
        map_into(_plus_log_below, half_line, (shifts, logs), (logs,))


def _plus_log_between(shift: float, total: float, variable: Variable) -> tuple[float]:
    lower, upper, width = _standardised(shift, variable)
    return (total + log_probability((lower, 0.0), (upper, 0.0), width),)


def _plus_log_below(shift: float, total: float, half_line: tuple[float, float, float]) -> tuple[float]:
    limit, slope, unit = half_line
    return (total + log_cdf((limit - slope * shift) * unit, 0.0),)


def _standardised(shift: float, variable: Variable) -> tuple[float, float, float]:
    lower, upper, width, slope, unit = variable
    mean = slope * shift
    return (
        max((lower - mean) * unit, -FARTHEST),
        min((upper - mean) * unit, FARTHEST),
        min(width * unit, 4.0 * FARTHEST),
    )


@borrows_arrays
def add_exit(variable: Variable, weight: float, shifts: Vector, unions: Vector, sums: Vector) -> None:
    """With q = 1 − p: take each union Q to Q + (1 − Q)·q, in which nothing cancels, and add weight·q to
    `sums`.
    """
    lower, upper, _, slope, unit = variable
    if lower > -inf and upper < inf:
        map_into(_or_outside, (lower, upper, slope, unit, weight), (shifts, unions, sums), (unions, sums))
    else:
        half_line = (lower, slope, unit, weight) if upper == inf else (upper, slope, -unit, weight)
        map_into(_or_below, half_line, (shifts, unions, sums), (unions, sums))


def _or_outside(
    shift: float, union: float, total: float, terms: tuple[float, float, float, float, float]
) -> tuple[float, float]:
    lower, upper, slope, unit, weight = terms
    outside = rough_cdf((lower - slope * shift) * unit) + rough_cdf((slope * shift - upper) * unit)
    return union + (1.0 - union) * outside, total + weight * outside


def _or_below(
    shift: float, union: float, total: float, terms: tuple[float, float, float, float]
) -> tuple[float, float]:
    limit, slope, unit, weight = terms
    below = rough_cdf((limit - slope * shift) * unit)
    return union + (1.0 - union) * below, total + weight * below


@noinline
@borrows_arrays
def end_run(run: Vector, is_union: int, logs: Vector, carries: Vector) -> None:
    """Move a run's Σ log p, or its union, into `logs`. `carries` keeps the rounding of that sum."""
    if is_union:
        map_into(_log_of_complement, 0.0, (run,), (run,))
    map_into(_compensated, 0.0, (run, logs, carries), (logs, carries))
    run.fill(0.0)


def _log_of_complement(union: float, _: float) -> tuple[float]:
    return (log1p(-min(union, 1.0 - 2.0**-53)),)


def _compensated(term: float, total: float, carry: float, _: float) -> tuple[float, float]:
    return two_sum(total, term + carry)


@noinline
@borrows_arrays
def add_weighted_derivatives(
    variable: Variable, shifts: Vector, factors: Matrix, weights: Vector, room: Matrix, sums: Vector
) -> None:
    """Add the weighted derivatives of log p to `sums`. `factors` has a row for each, and `room` has four.

    Those by the loadings are the factors times that by the mean. That by the variance is p″/2p, by the heat
    equation.
    """
    lower, upper, _, slope, unit = variable
    if lower > -inf and upper < inf:
        map_into(_derivatives, variable, (shifts, weights), (room[0], room[1], room[2], room[3]))
        sums[BY_LOWER] += row_sum(room[BY_LOWER])
        sums[BY_UPPER] += row_sum(room[BY_UPPER])
        sums[BY_MEAN] += row_sum(room[BY_MEAN])
    else:
        half_line = (lower, slope, unit) if upper == inf else (upper, slope, -unit)
        map_into(_derivatives_beyond, half_line, (shifts, weights), (room[BY_MEAN], room[BY_VARIANCE]))
        by_mean = row_sum(room[BY_MEAN])
        sums[BY_LOWER if upper == inf else BY_UPPER] -= by_mean
        sums[BY_MEAN] += by_mean
    sums[BY_VARIANCE] += row_sum(room[BY_VARIANCE])
    for j in range(len(factors)):
        sums[BY_LOADINGS + j] += dot(room, BY_MEAN, factors, j, len(weights))


def _derivatives_beyond(
    shift: float, weight: float, half_line: tuple[float, float, float]
) -> tuple[float, float]:
    """Those by the mean and by the variance, from the hazard φ(z)/Φ(−z) at the one limit."""
    limit, slope, unit = half_line
    z = min(max((limit - slope * shift) * unit, -FARTHEST), FARTHEST)
    height, ratio = exp(-0.5 * z * z), mills_ratio(abs(z))
    by_mean = (
        weight * unit * (height if z < 0.0 else 1.0) / (ROOT_TWO_PI - ratio * height if z < 0.0 else ratio)
    )
    return by_mean, 0.5 * unit * z * by_mean


def _derivatives(shift: float, weight: float, variable: Variable) -> tuple[float, float, float, float]:
    """From φ/p at the nearer limit and the fall in φ to the farther, so a narrow side keeps its digits."""
    lower, upper, width = _standardised(shift, variable)
    is_reflected = -lower > upper
    near, far = (-upper, -lower) if is_reflected else (lower, upper)
    inside = min(near, 0.0)
    at_near = weight * variable.unit * exp(-0.5 * inside * inside) / relative_mass(lower, upper, width)
    fall = -expm1(-width * (near + 0.5 * width))
    at_far = at_near * (1.0 - fall)
    by_variance = 0.5 * variable.unit * (near * at_near * fall - (width * at_far if far < FARTHEST else 0.0))
    if is_reflected:
        return -at_far, at_near, -at_near * fall, by_variance
    return -at_near, at_far, at_near * fall, by_variance
