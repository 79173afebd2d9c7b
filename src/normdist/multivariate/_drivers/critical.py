"""The limit that some variable exceeds with a given probability."""

import numpy as np

from normdist import inverse
from normdist._arrays.operands import Array
from normdist.multivariate._drivers.student import outside
from normdist.multivariate._problem.answers import LATTICE
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort

MOST_STEPS = 60
CRITICAL_RTOL = 1e-4  # of the probability, where a lattice gives it


def critical_values(alphas: Array, corr: Array, df: Array | None, sides: int) -> tuple[Array, Array]:
    """The c with P(some variable is past c) = α, and the relative error of that probability.

    A probability is measured by the limit that would give it for one variable. That is nearly linear in c, so
    the secant method converges at once. The limits for one variable and by Bonferroni bracket c. A lattice's
    tolerance tightens as the residual falls.

    For Student's t the search is in y = √(ν·log(1 + c²/ν)), which is nearly the normal limit z of the same
    probability: z lies between y and y·√(1 − 1/(2ν)) (Wallace 1959).
    """
    size, log_alphas = corr.shape[-1], np.log(alphas)
    targets = _limit_for(log_alphas, sides)
    low, high = targets - 1e-9, _limit_for(log_alphas - np.log(size), sides) + 1e-9
    nu = np.full(len(alphas), np.inf) if df is None else df
    stretch, is_normal = (1.0 - 0.5 / nu) ** -0.5, nu == np.inf
    low, high = np.minimum(low, low * stretch), np.maximum(high, high * stretch)
    limits, errors, rows = high - 1e-9, np.zeros(len(alphas)), np.flatnonzero((alphas > 0.0) & (alphas < 1.0))
    limits[alphas == 1.0] = 0.0 if sides == 2 else -np.inf
    earlier, earlier_residuals, rtol = np.full((3, len(alphas)), np.nan)
    rtol[:] = 1e-2
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        upper = np.repeat(_from_wallace(limits[rows], nu[rows])[:, None], size, axis=1)
        lower = -upper if sides == 2 else np.full(upper.shape, -np.inf)
        boxes = Boxes(lower, upper, corr[rows] if len(corr) > 1 else corr)
        found = outside(boxes, None if df is None else df[rows], Effort(rtol[rows]))
        here, gaps = limits[rows], found.log - log_alphas[rows]
        residuals = _limit_for(found.log, sides) - targets[rows]
        is_sure = abs(gaps) > found.error
        low[rows] = np.where(is_sure & (gaps > 0.0), here, low[rows])
        high[rows] = np.where(is_sure & (gaps < 0.0), here, high[rows])
        secants = (residuals - earlier_residuals[rows]) / (here - earlier[rows])
        is_credible = (secants > np.where(is_normal[rows], 0.9, 0.3)) & (secants < np.inf)
        following = here - residuals / np.where(is_credible, secants, 1.2)
        is_inside = (low[rows] <= following) & (following <= high[rows])
        limits[rows] = np.where(is_inside, following, 0.5 * (low[rows] + high[rows]))
        earlier[rows], earlier_residuals[rows], errors[rows] = here, residuals, found.error
        is_sampled = found.methods & LATTICE > 0
        is_close = abs(gaps) <= np.where(is_sampled, np.maximum(found.error, CRITICAL_RTOL), 1e-12)
        is_done = (is_close | (abs(limits[rows] - here) < 1e-12)) & (
            ~is_sampled | (rtol[rows] <= CRITICAL_RTOL)
        )
        rtol[rows] = np.clip(abs(gaps) * 0.02, CRITICAL_RTOL, rtol[rows])
        rows = rows[~is_done]
    return _from_wallace(limits, nu), errors


def _from_wallace(y: Array, df: Array) -> Array:
    """c from y, in a form that does not overflow before c does."""
    square = (y / np.sqrt(df)) ** 2
    c = np.sign(y) * np.sqrt(-df * np.expm1(-square)) * np.exp(0.5 * square)
    return np.where((square > 1e-17) & (df < np.inf), c, y)


def _limit_for(log_probabilities: Array, sides: int) -> Array:
    """The limit that one variable passes with these probabilities."""
    limits: Array = inverse.ilogcdf(log_probabilities - np.log(sides))
    return 0.0 - limits
