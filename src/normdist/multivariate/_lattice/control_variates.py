"""Control variates for the moments, from each variable's distribution given all the others.

With the precision matrix Q, that is a truncated normal of variance 1/Qᵢᵢ about xᵢ − (Qx)ᵢ/Qᵢᵢ. Let mᵢ and vᵢ
be its mean and variance, and r = x − m. Then, given the box,

    E[r] = 0,    E[r·xᵀ] = V = diag E[v]

so any multiple K of their sample errors may be taken from the sample moments. Since ∂mᵢ/∂xⱼ = −vᵢQᵢⱼ,

    K = (V⁻¹ + Q less its diagonal)⁻¹·V⁻¹

leaves only the error from the curvature of m. That is small in the body, in a tail and in a narrow box.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.layouts import Matrix
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._covariance.linear import add_product, inverses
from normdist.multivariate._lattice.cuts import Cuts
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._separation.offsets import Frames
from normdist.multivariate._separation.ordering import UNBOUNDED
from normdist.truncated._interface import moments

MOST_PRECISION = 1e6  # past this, the rounding of Q would bias the result
LOWER, UPPER, CENTRE, DEVIATION = range(4)  # the rows of a table, in the units of the offsets


class Conditionals(NamedTuple):
    """Each offset given all the others. A matrix that is nearly singular gets NaN."""

    regressions: Array  # −Qᵢⱼ/Qᵢᵢ
    tables: Array
    prior_spreads: Array  # the deviation of each conditional mean with no limits, over that of its residual

    @staticmethod
    def none(count: int) -> "Conditionals":
        return Conditionals(
            np.empty((count, 0, 0)), np.empty((count, DEVIATION + 1, 0)), np.empty((count, 0))
        )

    def multiples(self, variances: Array) -> Array:
        """K, for these means of v."""
        off_diagonal = -self.regressions / self.tables[:, DEVIATION, :, None] ** 2
        return inverses(off_diagonal + np.eye(variances.shape[1]) / variances[:, None]) / variances[:, None]

    def cuts(self, means: Array, deviations: Array) -> Cuts:
        """The limits, as m meets them. It is linear but for a thin layer there, which must be sampled."""
        gaps = np.stack([means - self.tables[:, LOWER], self.tables[:, UPPER] - means], axis=1)
        residuals = self.tables[:, DEVIATION]
        return Cuts(gaps / residuals[:, None], deviations / residuals, self.prior_spreads)


def conditionals_of(boxes: Boxes, frames: Frames) -> Conditionals:
    precisions = inverses(boxes.corr.dense())
    diagonals = precisions.diagonal(0, 1, 2)
    diagonals = np.where(diagonals.max(axis=1, keepdims=True) < MOST_PRECISION, diagonals, np.nan)
    regressions = (np.eye(boxes.size) - 1.0) * precisions / diagonals[..., None]
    centres = (regressions * frames.origins[:, None]).sum(axis=2) - frames.origins
    lower = np.maximum(boxes.lower - frames.origins, -UNBOUNDED)
    upper = np.minimum(np.where(frames.is_fraction, boxes.widths, boxes.upper - frames.origins), UNBOUNDED)
    units = np.where(frames.is_fraction, boxes.widths, 1.0)
    tables = np.stack(np.broadcast_arrays(lower, upper, centres, diagonals**-0.5), axis=1) / units[:, None]
    prior_spreads = np.zeros(units.shape) + np.sqrt(np.maximum(diagonals - 1.0, 0.0))
    return Conditionals(regressions * (units[:, None] / units[..., None]), tables, prior_spreads)


@noinline
@borrows_arrays
def fill_residuals(
    regressions: Matrix, table: Matrix, offsets: Matrix, residuals: Matrix, variances: Matrix
) -> None:
    """Fill in each rᵢ and vᵢ, for a block of offsets."""
    size, lanes = residuals.shape
    for i in range(size):
        residuals[i].fill(table[CENTRE, i])
    add_product(residuals[:size, :lanes], regressions[:size, :size], offsets[:size, :lanes], 1.0)
    for i in range(size):
        interval = table[LOWER, i], table[UPPER, i], table[DEVIATION, i]
        map_into(_residual, interval, (offsets[i], residuals[i]), (residuals[i], variances[i]))


def _residual(offset: float, centre: float, interval: tuple[float, float, float]) -> tuple[float, float]:
    lower, upper, deviation = interval
    unit = 1.0 / deviation
    excess, variance = moments((lower - centre) * unit, (upper - centre) * unit, (upper - lower) * unit)
    return (offset - clamp(centre, lower, upper)) - deviation * excess, deviation * deviation * variance
