"""The correlations of the other variables, given one of them."""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.structures import Correlations, Dense

VARIANCE_ROUNDING = 1e-14  # a conditional variance that is only rounding


class Conditional(NamedTuple):
    """Given that the one variable is x, the others have the means x·slopes."""

    others: Array  # (rows, n − 1)
    slopes: Array
    deviations: Array
    corr: Dense


def residual_deviations(rhos: Array) -> Array:
    """√(1 − ρ²), or 0 where that is only rounding."""
    variances = (1.0 - rhos) * (1.0 + rhos)
    deviations: Array = np.sqrt(np.where(variances > VARIANCE_ROUNDING, variances, 0.0))
    return deviations


def given(corr: Correlations, variables: Array) -> Conditional:
    """The others' distribution given one variable of each row. A new constant gets no correlations."""
    column = corr.column(variables)
    places = np.arange(column.shape[1] - 1)
    others = places + (places >= variables[:, None])
    slopes = column[np.arange(len(others))[:, None], others]
    deviations = residual_deviations(slopes)
    units = np.where(deviations > 0.0, 1.0 / deviations, 0.0)
    covariances = corr.part(np.arange(len(others)), others).dense() - slopes[:, :, None] * slopes[:, None]
    entries = np.clip(covariances * (units[:, :, None] * units[:, None]), -1.0, 1.0)
    entries[:, places, places] = 1.0
    return Conditional(others, slopes, deviations, Dense(entries))
