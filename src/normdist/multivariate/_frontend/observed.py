"""Rows with observed values, which are the variables whose limits are equal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._batches import Table, in_order
from normdist.multivariate._covariance.observed import DenseConditioning
from normdist.multivariate._covariance.observed_factors import ModelConditioning
from normdist.multivariate._covariance.pivoted import standardised_gaps
from normdist.multivariate._frontend.checks import Vectors
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.standardise import divided, standardised
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.student import log_kernels

FARTHEST = 1e150  # deviations, past which a square would overflow
POINT_WIDTH = 1e-30  # stands in for the width between equal limits
FARTHEST_EXPONENT = 300  # of two, to which Student's t brings back values that are farther out


def are_observed(vectors: Vectors) -> Array:
    are: Array = (vectors["lower"] == vectors["upper"]) & (abs(vectors["lower"]) < np.inf)
    return are


def as_narrow_sides(vectors: Vectors, covariances: Covariances) -> tuple[Boxes, Array]:
    """The boxes with a very narrow side for each observed value, and the sum of those widths' logs."""
    boxes = standardised(vectors, covariances)
    is_point = are_observed(vectors) & np.isfinite(boxes.lower) & (covariances.deviations > 0.0)
    log_widths = np.where(is_point, np.log(POINT_WIDTH) + np.log(covariances.deviations), 0.0).sum(axis=1)
    return boxes._replace(widths=np.where(is_point, POINT_WIDTH, boxes.widths)), log_widths


class Rest(NamedTuple):
    """Some rows, given their observed values. An observed variable is a constant with no limits."""

    is_observed: Array
    conditioning: DenseConditioning | ModelConditioning
    log_determinants: Array  # of the observed variables' covariance, halved
    half_squares: Array  # of their distance from the mean. It is infinite where they are impossible
    vectors: Vectors
    covariances: Covariances
    boxes: Boxes
    log_scales: Array  # of the factor by which the limits and means were divided, for Student's t

    def log_densities(self, df: Array | None = None) -> Array:
        """The log density of each row's observed values, for Student's t if there is a `df`."""
        counts = self.is_observed.sum(axis=1)
        logs = -self.half_squares
        if df is not None:
            logs = np.where(df < np.inf, log_kernels(df, counts, self.half_squares, self.log_scales), logs)
        return np.where(logs > -np.inf, logs - self.log_determinants - counts * LOG_ROOT_TWO_PI, -np.inf)

    def spreads(self, df: Array) -> Array:
        """ν + d, where d is the squared distance of the observed values."""
        spreads: Array = df * np.exp(-self.log_scales) * np.exp(-self.log_scales) + 2.0 * self.half_squares
        return spreads

    def scales(self, df: Array) -> Array:
        """√((ν + p)/(ν + d)), for p observed values. For Student's t it multiplies the limits of the rest."""
        is_scaled = (df < np.inf) & (self.half_squares < np.inf)
        return np.where(is_scaled, np.sqrt((df + self.is_observed.sum(axis=1)) / self.spreads(df)), 1.0)

    def for_student(self, df: Array) -> tuple[Boxes, Array]:
        """The boxes and the degrees of freedom of the rest."""
        return self.boxes.scaled(self.scales(df)[:, None]), df + self.is_observed.sum(axis=1)


def brought_near(vectors: Vectors, values: Array, deviations: Array) -> tuple[Vectors, Array]:
    """The arguments divided by a power of two for each row, so that no value's square overflows, and its log.

    Only Student's t has any density so far out. NaN is no value.
    """
    if "df" not in vectors:
        return vectors, np.zeros(len(values))
    half_gaps = abs(0.5 * values - 0.5 * vectors["mean"])
    counts = (half_gaps > 0.0) & (half_gaps < np.inf) & (deviations > 0.0) & (vectors["df"] < np.inf)
    exponents = np.where(counts, np.frexp(half_gaps)[1] - np.frexp(deviations)[1], 0).max(axis=1)
    # The gap itself may overflow, whatever the deviation.
    powers = np.maximum(exponents - FARTHEST_EXPONENT, (counts & (half_gaps > 1e307)).any(axis=1))
    return divided(vectors, powers)


def conditioned(vectors: Vectors, covariances: Covariances, is_smooth: bool = False) -> Rest:
    """The rows given their observed values. If `is_smooth`, they are for fixed points, and must not jump."""
    is_observed, deviations = are_observed(vectors), covariances.deviations
    vectors, log_scales = brought_near(vectors, np.where(is_observed, vectors["lower"], np.nan), deviations)
    values = standardised_gaps(np.where(is_observed, vectors["lower"] - vectors["mean"], 0.0), covariances)
    is_possible = (abs(values) < FARTHEST).all(axis=1)
    values[~is_possible] = 0.0
    conditioning = covariances.conditioning(is_observed, values, is_smooth)
    given = conditioning.given
    is_possible &= given.half_squares < np.inf
    log_determinants = given.log_determinants + np.log(np.where(is_observed, deviations, 1.0)).sum(axis=1)

    shifts = np.where(is_observed | ~is_possible[:, None], 0.0, deviations * given.means)
    rest = covariances._replace(deviations=deviations * given.deviations, corr=given.corr)
    lower, upper = (
        np.where(is_observed, -np.inf, vectors["lower"]),
        np.where(is_observed, np.inf, vectors["upper"]),
    )
    freed = vectors | {"lower": lower, "upper": upper}
    boxes = standardised(freed, rest, shifts=shifts)
    boxes.widths[~is_possible, 0] = 0.0
    freed["mean"] = np.where(is_observed, vectors["lower"], vectors["mean"] + shifts)
    half_squares = np.where(is_possible, given.half_squares, np.inf)
    return Rest(is_observed, conditioning, log_determinants, half_squares, freed, rest, boxes, log_scales)


def are_limited(boxes: Boxes) -> Array:
    are: Array = (boxes.lower > -np.inf) | (boxes.upper < np.inf) | (boxes.widths == 0.0)
    return are


def by_count(is_kept: Array, method: Callable[[Array, Array], Table]) -> Table:
    """One table from `method(rows, variables)`, for each group of rows that keep equally many variables.

    A smaller problem keeps the bounds of its own size. A row that would keep no variable keeps its first.
    """
    is_kept = is_kept.copy()
    is_kept[:, 0] |= ~is_kept.any(axis=1)
    counts = is_kept.sum(axis=1)
    groups = [np.flatnonzero(counts == count) for count in np.unique(counts)]
    return in_order(
        [method(rows, is_kept[rows].nonzero()[1].reshape(len(rows), -1)) for rows in groups], groups
    )


def spread(values: Array, variables: Array, size: int, axes: int = 1) -> Array:
    """Each row's values at the places of its `variables` among `size`, in the last `axes` axes.

    The other places have 0.
    """
    if variables.shape[1] == size:
        return values
    for axis in range(values.ndim - axes, values.ndim):
        values = values.swapaxes(1, axis)
        wide = np.zeros((len(values), size, *values.shape[2:]))
        wide[np.arange(len(values))[:, None], variables] = values
        values = wide.swapaxes(1, axis)
    return values


def log_likelihoods(log_densities: Array, logs: Array) -> Array:
    """The sum, in which an impossible part outweighs an infinite density."""
    return np.where(logs > -np.inf, log_densities + logs, -np.inf)
