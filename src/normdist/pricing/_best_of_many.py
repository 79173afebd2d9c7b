"""Johnson's formula for four or more assets, on the cdf in that many dimensions.

Under each asset's own measure, its lead over the strike and over each rival is normal. Those leads are
written as loadings on independent factors, so their covariance is valid however alike two assets are.
"""

from collections.abc import Sequence

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist.multivariate._covariance import VALID, checked
from normdist.pricing._best_of import Asset, Contract

NO_FACTOR = 1e-14  # an eigenvalue that is only rounding
LOSES_TIES = -5e-324


def is_matrix(corr: Sequence[float], count: int) -> bool:
    return bool(checked(np.reshape(corr, (1, count, count))).faults[0] == VALID)


def on_many(contract: Contract, assets: Sequence[Asset], corr: Sequence[float]) -> float:
    (sign, extreme, strike), count = contract, len(assets)
    rtol = 2e-5 if count <= 12 else 1e-4
    values, logs, deviations = np.array(assets).T
    loadings = deviations[:, None] * _loadings(np.reshape(corr, (count, count)))

    # Row i is for asset i, with the strike as its rival in place i.
    is_own = np.eye(count, dtype=bool)
    signs, rivals = np.where(is_own, sign, extreme), np.where(is_own, strike.log_value, logs)
    spreads = signs[..., None] * (loadings[:, None] - np.where(is_own[..., None], 0.0, loadings))
    leads = signs * (_lead(logs[:, None], rivals) + 0.5 * (spreads * spreads).sum(axis=-1))
    is_tie = (leads == 0.0) & np.where(is_own, sign < 0.0, np.tri(count, dtype=bool))
    chances = multivariate.cdf(np.where(is_tie, LOSES_TIES, leads), cov=_covariance(spreads), rtol=rtol)

    limits = sign * (_lead(logs, strike.log_value) - 0.5 * deviations * deviations)
    limits, cov = np.where(limits == 0.0, -sign * LOSES_TIES, limits), _covariance(loadings)
    if sign == extreme:
        exercised = multivariate.outside(-np.inf, -limits, cov=cov, rtol=rtol)
    else:
        exercised = multivariate.cdf(limits, cov=cov, rtol=rtol)
    return float(sign * ((values * chances).sum() - strike.value * exercised))


def _loadings(corr: Array) -> Array:
    """Of length 1, and the very same for twins."""
    variances, directions = np.linalg.eigh(corr)
    loadings = directions * np.sqrt(np.where(variances > NO_FACTOR * len(corr), variances, 0.0))
    loadings /= np.sqrt((loadings * loadings).sum(axis=1, keepdims=True))
    firsts = ((corr >= 1.0) | np.eye(len(corr), dtype=bool)).argmax(axis=1)
    same: Array = loadings[firsts]
    return same


def _lead(own: Array, other: Array | float) -> Array:
    """Equal logs give 0, even infinite ones."""
    with np.errstate(invalid="ignore"):
        return np.where(own == other, 0.0, own - other)


def _covariance(loadings: Array) -> Array:
    cov: Array = np.einsum("...ik,...jk->...ij", loadings, loadings)
    return cov
