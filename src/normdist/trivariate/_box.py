"""The probability of a box: from its corners where they do not cancel, else by conditioning."""

from math import exp

from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist.bivariate._box import log_box
from normdist.bivariate._sides import Side, middle_of, mirrored, overlap, rounded
from normdist.trivariate._conditioning import Sides, log_box_by_slices
from normdist.trivariate._matrix import Triple, strongest_last
from normdist.trivariate._plackett import estimate

CORNER_BOUND = 1e-11


def box_probability(sides: Sides, rhos: Triple) -> float:
    sides, rhos = strongest_last(sides, rhos)
    (first, second, third), (rho12, _, rho23) = sides, rhos
    if abs(rho23) == 1.0:
        return exp(log_box(first, overlap(second, third if rho23 > 0.0 else mirrored(third)), (rho12, 0.0)))
    total, error = _corner_sum(sides, rhos)
    if error <= CORNER_BOUND * total:
        return min(total, 1.0)
    logged = log_box_by_slices(sides, rhos)
    return 1.0 if logged > 0.0 else exp(logged)


def _corner_sum(sides: Sides, rhos: Triple) -> tuple[float, float]:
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
