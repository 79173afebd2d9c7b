"""The probability of a box: by a product rule, else from its corners, else by conditioning."""

from math import exp, inf, log, log1p

from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist._numerics.forms import noinline
from normdist._numerics.limits import NEXT_TO_ONE, shrinkage
from normdist.bivariate._interface import (
    Side,
    beyond,
    log_box,
    log_side,
    middle_of,
    mirrored,
    outside,
    overlap,
    rounded,
    side,
)
from normdist.trivariate._conditioning import LOG_UNDERFLOW, Sides, log_box_by_slices
from normdist.trivariate._matrix import Triple, strongest_last
from normdist.trivariate._plackett import estimate
from normdist.trivariate._product_rule import by_product_rule

CORNER_BOUND = 1e-11


def box_probability(lower: Triple, upper: Triple, rhos: Triple) -> float:
    value = by_product_rule(lower, upper, rhos)
    return min(value, 1.0) if value == value else _evaluate(_sides(lower, upper, 1.0), rhos, False)


def log_box_probability(lower: Triple, upper: Triple, rhos: Triple) -> float:
    value = by_product_rule(lower, upper, rhos)
    if value < 0.5:
        return log(value)
    scale = shrinkage(max(max(lower), -min(upper)))
    first, second, third = _sides(lower, upper, scale)
    logged = _evaluate((first, second, third), rhos, True)
    if not logged > NEXT_TO_ONE:
        return logged * scale * scale
    missed = outside(first, second, (rhos[0], 0.0))
    for part in beyond(third):
        missed += _evaluate((first, second, part), rhos, False)
    return log1p(-missed)


def _sides(lower: Triple, upper: Triple, scale: float) -> Sides:
    return (
        side(lower[0] / scale, upper[0] / scale),
        side(lower[1] / scale, upper[1] / scale),
        side(lower[2] / scale, upper[2] / scale),
    )


@noinline
def _evaluate(sides: Sides, rhos: Triple, in_logs: bool) -> float:
    sides, rhos = strongest_last(sides, rhos)
    (first, second, third), (rho12, _, rho23) = sides, rhos
    if abs(rho23) == 1.0:
        logged = log_box(first, overlap(second, third if rho23 > 0.0 else mirrored(third)), (rho12, 0.0))
    else:
        total, error = _corner_sum(sides, rhos)
        if error <= CORNER_BOUND * total and total > 0.0:
            return log(min(total, 1.0)) if in_logs else min(total, 1.0)
        least = min(log_side(first), log_side(second), log_side(third))
        is_zero = least == -inf or (least < LOG_UNDERFLOW and not in_logs)
        logged = -inf if is_zero else log_box_by_slices(sides, rhos)
    logged = 0.0 if logged > 0.0 else logged
    return logged if in_logs else exp(logged)


def _corner_sum(sides: Sides, rhos: Triple) -> tuple[float, float]:
    """The box's probability as the signed sum of Φ₃ at its eight corners, and its absolute error."""
    (sign1, first), (sign2, second), (sign3, third) = (
        _lowered(sides[0]),
        _lowered(sides[1]),
        _lowered(sides[2]),
    )
    rho12, rho13, rho23 = rhos
    rhos = sign1 * sign2 * rho12, sign1 * sign3 * rho13, sign2 * sign3 * rho23
    total = error = 0.0
    for corner in range(8):
        i, j, k = corner & 1, corner >> 1 & 1, corner >> 2  # 1 for an upper limit
        x = first[i], second[j], third[k]
        if min(x) > -UNDERFLOW_LIMIT:
            value, noise = estimate(x, rhos)
            total += value if (i + j + k) & 1 else -value
            error += noise
    return total, error


def _lowered(limits: Side) -> tuple[float, tuple[float, float]]:
    """A sign for the variable that puts its side in the lower tail, where the corners are smallest."""
    return (-1.0, rounded(mirrored(limits))) if middle_of(limits) > 0.0 else (1.0, rounded(limits))
