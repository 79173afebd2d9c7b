"""From limits, means and covariances to standardised boxes."""

import numpy as np

from normdist.multivariate._frontend.checks import Vectors
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.covariance import Covariances

Ends = tuple[str, str]  # the arguments that hold the lower and the upper limits
BELOW, ABOVE, BETWEEN = ("", "x"), ("x", ""), ("lower", "upper")


def standardised(vectors: Vectors, covariances: Covariances, ends: Ends = BETWEEN) -> Boxes:
    """(limit − mean)/deviation. A constant gets no limits if it is inside, and else an empty interval."""
    mean, deviations = vectors["mean"], covariances.deviations
    lower, upper = (vectors.get(name) for name in ends)
    lower = np.full(mean.shape, -np.inf) if lower is None else lower - mean
    upper = np.full(mean.shape, np.inf) if upper is None else upper - mean
    if np.count_nonzero(deviations) == deviations.size:
        return Boxes(lower / deviations, upper / deviations, covariances.corr)
    extent = np.where((lower < 0.0) & (upper >= 0.0), np.inf, 0.0)
    is_constant = deviations == 0.0
    return Boxes(
        np.where(is_constant, -extent, lower / deviations),
        np.where(is_constant, extent, upper / deviations),
        covariances.corr,
    )
