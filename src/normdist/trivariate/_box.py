"""The probability of a box: from its corners where they do not cancel, else by conditioning."""

from math import exp

from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist.bivariate._box import Side, log_box, mirrored, overlap
from normdist.trivariate._conditioning import Sides, log_box_by_slices
from normdist.trivariate._matrix import Triple, strongest_last
from normdist.trivariate._plackett import estimate

CORNER_BOUND = 1e-11


def box_probability(sides: Sides, rhos: Triple) -> float:
    sides, rhos = strongest_last(sides, rhos)
    if abs(rhos[2]) == 1.0:
        merged = overlap(sides[1], sides[2] if rhos[2] > 0.0 else mirrored(sides[2]))
        return exp(log_box(sides[0], merged, (rhos[0], 0.0)))
    total, error = _corner_sum(sides, rhos)
    if error <= CORNER_BOUND * total:
        return min(total, 1.0)
    logged = log_box_by_slices(sides, rhos)
    return 1.0 if logged > 0.0 else exp(logged)


def _corner_sum(sides: Sides, rhos: Triple) -> tuple[float, float]:
    (a, first), (b, second), (c, third) = _lowered(sides[0]), _lowered(sides[1]), _lowered(sides[2])
    rhos = a * b * rhos[0], a * c * rhos[1], b * c * rhos[2]
    total = error = 0.0
    for corner in range(8):
        i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
        x = first[i][0], second[j][0], third[k][0]
        if min(x[0], x[1], x[2]) > -UNDERFLOW_LIMIT:
            value, noise = estimate(x, rhos)
            total += value if (i + j + k) & 1 else -value
            error += noise
    return total, error


def _lowered(limits: Side) -> tuple[float, Side]:
    """A sign for the variable that puts its side in the lower tail, where the corners are smallest."""
    return (-1.0, mirrored(limits)) if limits[0][0] + limits[1][0] > 0.0 else (1.0, limits)
