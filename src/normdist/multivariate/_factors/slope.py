"""What the proposal of a lattice over factors adds to the slope of log P, on fixed points.

The points are f = m + Ry, where m is the mode of the integrand, H its curvature there, and RRᵀ = s²H⁻¹. Let ∇
be the gradient of the integrand's log at a point, and E the mean over the weighted points. Then log P has the
derivatives E[∇] by m, and Dᵀ·dR·R⁻¹ summed along its diagonal by R, where D = E[∇(f − m)ᵀ] + I. Both would be
0 for an exact integral. In the symbols of `integrand.py`, with gᵢ the derivative of log pᵢ by its mean,

    m = Σ gᵢλᵢ,    H = I + Σ κᵢλᵢλᵢᵀ,    κᵢ = (1 − wᵢ)/sᵢ²
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.linear import inverse_factors, products
from normdist.multivariate._factors.conditional import BY_LOADINGS, BY_MEAN, BY_VARIANCE
from normdist.multivariate._factors.integrand import LOWER, MODE_DEVIATION, UPPER, WIDTH
from normdist.multivariate._factors.proposals import Centred
from normdist.multivariate._fixed.gradient import halved_lower
from normdist.multivariate._fixed.moments import Truncated


def through_proposal(proposal: Centred, held: Array, moments: Array) -> Array:
    """The derivatives that are to be added to those with the points `held`, in the same table.

    `moments` has E[f] as its first column, and then E[ffᵀ].
    """
    integrand, mode, root = proposal.integrand, proposal.centre, proposal.root[0]
    loadings, deviations = integrand.loadings, np.maximum(integrand.deviations, MODE_DEVIATION)
    means, (lower, upper, widths) = (loadings * mode).sum(axis=1), integrand.table[:, [LOWER, UPPER, WIDTH]].T
    truncated = Truncated.of((lower - means) / deviations, (upper - means) / deviations, widths / deviations)
    scores, curvatures = truncated.mean / deviations, (1.0 - truncated.variance) / deviations**2

    of_gradient = _times(loadings.T, held[:, [BY_MEAN, *range(BY_LOADINGS, held.shape[1])]]) - moments
    by_mode, about_mode = (
        of_gradient[:, 0],
        of_gradient[:, 1:] - np.outer(of_gradient[:, 0], mode) + np.eye(len(mode)),
    )
    whitened = halved_lower(_times(root.T, about_mode, inverse_factors(root[None])[0].T)[None])[0]
    by_curvature = _times(loadings, _times(root, whitened, root.T)) / -(proposal.scale**2)  # H̄λᵢ, in rows
    by_curvatures = (by_curvature * loadings).sum(axis=1)

    by_variances = -by_curvatures / deviations**2
    by_means = -truncated.chained(np.zeros(len(means)), by_variances)[0].sum(axis=0) / deviations
    through_mode = (proposal.cov * (by_mode + (by_means[:, None] * loadings).sum(axis=0))).sum(axis=1)
    by_scores = (loadings * through_mode).sum(axis=1)
    by_limits, by_log_factor = truncated.chained(by_scores / deviations, by_variances)

    added = np.empty(held.shape)
    added[:, :BY_MEAN] = (by_limits / deviations).T
    added[:, BY_MEAN] = -added[:, :BY_MEAN].sum(axis=1)
    by_log_deviations = -by_log_factor - by_scores * scores - 2.0 * by_curvatures * curvatures
    added[:, BY_VARIANCE] = np.where(
        deviations > MODE_DEVIATION, 0.5 * by_log_deviations / deviations**2, 0.0
    )
    added[:, BY_LOADINGS:] = (
        2.0 * curvatures[:, None] * by_curvature
        + np.outer(scores, through_mode)
        + np.outer(added[:, BY_MEAN], mode)
    )
    return added


def _times(first: Array, *others: Array) -> Array:
    for other in others:
        first = products(first[None], other[None])[0]
    return first
