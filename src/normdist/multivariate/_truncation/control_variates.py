"""Control variates for the moments, from each variable's distribution given all the others.

With the precision matrix Q, that is a truncated normal of variance 1/Qᵢᵢ about xᵢ − (Qx)ᵢ/Qᵢᵢ. Let mᵢ and vᵢ
be its mean and variance, and r = x − m. Then, given the box,

    E[r] = 0,    E[r·xᵀ] = V = diag E[v]

so any multiple K of their sample errors may be taken from the sample moments. Since ∂mᵢ/∂xⱼ = −vᵢQᵢⱼ,

    K = (V⁻¹ + Q less its diagonal)⁻¹·V⁻¹

leaves only the error from the curvature of m. That is small in the body, in a tail and in a narrow box.
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.layouts import Matrix
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.linear import combine, inverses
from normdist.multivariate._separation.factoring import UNBOUNDED
from normdist.multivariate._truncation.positions import Frames
from normdist.truncated._interface import moments

MOST_PRECISION = 1e6  # past this, the rounding of Q would bias the result
LOWER, UPPER, CENTRE, DEVIATION = range(4)  # the rows of a table, in the units of the offsets


def conditionals(boxes: Boxes, frames: Frames) -> tuple[Array, Array]:
    """For each box, the regressions −Qᵢⱼ/Qᵢᵢ of the offsets on one another, and a table of the rest.

    A matrix that is nearly singular gets NaN.
    """
    precisions, size = inverses(boxes.corr), boxes.lower.shape[1]
    diagonals = precisions.diagonal(0, 1, 2)
    diagonals = np.where(diagonals.max(axis=1, keepdims=True) < MOST_PRECISION, diagonals, np.nan)
    regressions = (np.eye(size) - 1.0) * precisions / diagonals[..., None]
    centres = (regressions * frames.origins[:, None]).sum(axis=2)
    limits = (np.clip(values - frames.origins, -UNBOUNDED, UNBOUNDED) for values in (*boxes[:2], centres))
    table = np.stack(np.broadcast_arrays(*limits, diagonals**-0.5), axis=1) / frames.units[:, None]
    return regressions * (frames.units[:, None] / frames.units[..., None]), table


@noinline
@borrows_arrays
def fill_residual(regressions: Matrix, table: Matrix, offsets: Matrix, i: int, result: Matrix) -> None:
    """Fill in rᵢ and vᵢ for a block of offsets, as the first two rows of `result`. The third is spare."""
    combine(regressions, i, len(regressions), offsets, table[CENTRE, i], result[2])
    interval = table[LOWER, i], table[UPPER, i], table[DEVIATION, i]
    map_into(_residual, interval, (offsets[i], result[2]), (result[0], result[1]))


def _residual(offset: float, centre: float, interval: tuple[float, float, float]) -> tuple[float, float]:
    lower, upper, deviation = interval
    unit = 1.0 / deviation
    excess, variance = moments((lower - centre) * unit, (upper - centre) * unit, (upper - lower) * unit)
    return (offset - clamp(centre, lower, upper)) - deviation * excess, deviation * deviation * variance


def multiples(regressions: Array, tables: Array, variances: Array) -> Array:
    """K, for these means of v."""
    off_diagonal = -regressions / tables[:, DEVIATION, :, None] ** 2
    return inverses(off_diagonal + np.eye(variances.shape[1]) / variances[:, None]) / variances[:, None]
