"""From limits, means and covariances to standardised boxes."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import filled
from normdist.multivariate._frontend.checks import Vectors
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._problem.boxes import Boxes, widths_between

Ends = tuple[str, str]  # the arguments that hold the lower and the upper limits, or "" for none
BETWEEN = "lower", "upper"
LEAST_DEVIATION = 1e-11  # beside a noncentrality
LARGEST_EXPONENT = 990  # of two, for a limit that `within_range` has brought back


def standardised(
    vectors: Vectors, covariances: Covariances, ends: Ends = BETWEEN, shifts: Array | None = None
) -> Boxes:
    """(limit − mean)/deviation. A constant gets no limits if it is inside, and else an empty interval.

    `shifts` are to be added to the means, which would round them.
    """
    mean, deviations, (lower, upper) = vectors["mean"], covariances.deviations, _limits(vectors, ends)
    below = (lower - mean) if ends[0] else lower
    above = (upper - mean) if ends[1] else upper
    if shifts is not None:
        below, above = below - shifts, above - shifts
    if np.count_nonzero(deviations) == deviations.size:
        below, above = below / deviations, above / deviations
    else:
        extent = np.where((below < 0.0) & (above >= 0.0), np.inf, 0.0)
        below = np.where(deviations > 0.0, below / deviations, -extent)
        above = np.where(deviations > 0.0, above / deviations, extent)
    widths = widths_between(below, above)
    if ends == BETWEEN:
        is_short = (widths < 1.0 + 1e-14 * abs(above)) & (deviations > 0.0) & (abs(above) < np.inf)
        exact = np.maximum((upper - lower) / deviations, 5e-324 * (upper > lower))
        widths = np.where(is_short, exact, widths)
    return Boxes(below, above, widths, covariances.corr)


def with_shifts(vectors: Vectors, covariances: Covariances) -> tuple[Vectors, Covariances, Array | None]:
    """The arguments with no noncentrality, and that in deviations if any row of Student's t has one.

    For the normal it adds to the mean. With `df` it makes even a constant vary, so that gets a tiny
    deviation.
    """
    if "noncentrality" not in vectors:
        return vectors, covariances, None
    others = dict(vectors)
    given = others.pop("noncentrality")
    shifts = np.where(others["df"] < np.inf, given, 0.0) if "df" in others else 0.0 * given
    others["mean"] = others["mean"] + (given - shifts)
    if not shifts.any():
        return others, covariances, None
    if not covariances.deviations.all():
        deviations = np.where(
            covariances.deviations > 0.0, covariances.deviations, LEAST_DEVIATION * abs(shifts)
        )
        covariances = covariances._replace(deviations=deviations)
    return (
        others,
        covariances,
        np.where(shifts != 0.0, shifts / covariances.deviations, 0.0),
    )


def _limits(vectors: Vectors, ends: Ends) -> tuple[Array, Array]:
    shape = vectors["mean"].shape
    lower = vectors[ends[0]] if ends[0] else filled(shape, -np.inf)
    return lower, vectors[ends[1]] if ends[1] else filled(shape, np.inf)


def within_range(vectors: Vectors, covariances: Covariances, ends: Ends) -> tuple[Vectors, Array]:
    """The arguments divided by a power of two for each row, so that no limit that binds overflows.

    The second result is its log. Only Student's t has any probability so far out, which falls as a power.
    """
    (lower, upper), mean = _limits(vectors, ends), vectors["mean"]
    half_distances = np.fmax(0.5 * lower - 0.5 * mean, 0.5 * mean - 0.5 * upper)
    exponents = np.frexp(half_distances)[1] - np.frexp(covariances.deviations)[1] + 2
    overflows = (2.0 * half_distances / covariances.deviations == np.inf) & (half_distances < np.inf)
    overflows &= (covariances.deviations > 0.0) & (vectors["df"] < np.inf)
    exponents = np.where(overflows, np.maximum(exponents, np.frexp(half_distances)[1] + 1), 0).max(axis=1)
    return divided(vectors, np.maximum(exponents - LARGEST_EXPONENT, 0))


def divided(vectors: Vectors, powers: Array) -> tuple[Vectors, Array]:
    """The limits and means over these powers of two, of which there is one for each row, and their logs."""
    scaled = {
        name: np.ldexp(value, -powers[:, None]) if name in ("x", "lower", "upper", "mean") else value
        for name, value in vectors.items()
    }
    return scaled, powers * np.log(2.0)
