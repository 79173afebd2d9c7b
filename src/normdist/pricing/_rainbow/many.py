"""Johnson's formula for four or more assets, on the cdf in that many dimensions.

Under each asset's own measure, its lead over the strike and over each rival is normal. Those leads are
written as loadings on independent factors, so their covariance is valid however alike two assets are.
"""

from collections.abc import Sequence

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.notices import warn
from normdist.multivariate._interface import VALID, checked, with_errors
from normdist.pricing._rainbow.formula import Asset, Contract, price_from

NO_FACTOR = 1e-14  # an eigenvalue that is only rounding
RARE = 0.01  # the price's bound is absolute, so a smaller probability needs fewer digits
LOSES_TIES = -5e-324


def is_matrix(corr: Sequence[float], count: int) -> bool:
    return bool(checked(np.reshape(corr, (1, count, count))).flaws[0] == VALID)


def on_many(contract: Contract, assets: Sequence[Asset], corr: Sequence[float]) -> float:
    """The price, with a warning if the cap on work kept it from its bound."""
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
    probabilities, errors = _below(np.where(is_tie, LOSES_TIES, leads), _covariance(spreads), rtol)

    limits = sign * (_lead(logs, strike.log_value) - 0.5 * deviations * deviations)
    limits, cov = np.where(limits == 0.0, -sign * LOSES_TIES, limits), _covariance(loadings)
    exercised, error = _below(-limits if sign == extreme else limits, cov, rtol, is_outside=sign == extreme)
    error = (values * errors).sum() + strike.value * error
    if error > 2.0 * rtol * (values.sum() + strike.value):
        warn(
            f"the cap on work came before the price's error bound: the absolute error reached is {error:.2g}"
        )
    return float(price_from(contract, assets, probabilities, float(exercised)))


def _below(limits: Array, cov: Array, rtol: float, is_outside: bool = False) -> tuple[Array, Array]:
    """The probability that all variables are below their limits, or that some is not; and its error."""
    unbounded, centred = np.array(-np.inf), np.array(0.0)
    answers = with_errors(unbounded, limits, centred, cov, rtol=rtol, atol=RARE * rtol, is_outside=is_outside)
    return answers.value, answers.value * answers.error


def _loadings(corr: Array) -> Array:
    """Each asset's loadings on independent factors: of length 1, and the very same for twins."""
    variances, directions = np.linalg.eigh(corr)
    loadings = directions * np.sqrt(np.where(variances > NO_FACTOR * len(corr), variances, 0.0))
    loadings /= np.sqrt((loadings * loadings).sum(axis=1, keepdims=True))
    firsts = ((corr >= 1.0) | np.eye(len(corr), dtype=bool)).argmax(axis=1)
    same: Array = loadings[firsts]
    return same


def _lead(log: Array, other: Array | float) -> Array:
    """log − other. Equal logs give 0, even infinite ones."""
    with np.errstate(invalid="ignore"):
        return np.where(log == other, 0.0, log - other)


def _covariance(loadings: Array) -> Array:
    cov: Array = np.einsum("...ik,...jk->...ij", loadings, loadings)
    return cov
