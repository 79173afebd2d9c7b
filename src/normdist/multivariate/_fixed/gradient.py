"""The slope of the log probability on a fixed number of points, by reverse differentiation of all of it.

`_lattice/gradient.py` gives the derivatives of the weights by what the integrand takes: the unit factor C,
the scaled limits, each A, and the log of each pivot s. Those by the scaled sites follow from two identities
of a step, in the symbols of `integrand.py`, where a bar marks a derivative of the weight w:

    ᾱ = −Ā − wA − z̄,        2τ·τ̄ = (that by log s) + A·Ā + Σ limit·(that by the limit) − α·ᾱ

From there the derivatives go back through the Cholesky factor (Murray 2016), and then through every sweep.
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import in_batches, put
from normdist.multivariate._covariance.linear import inverse_factors, products
from normdist.multivariate._fixed.proposal import Smooth, smooth_proposals
from normdist.multivariate._fixed.sites import ByState, add_approximation, undo_sweeps
from normdist.multivariate._lattice.gradient import SCALE, ByIntegrand, by_integrand
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients
from normdist.multivariate._separation.ordering import LOWER, UNBOUNDED, UPPER


def solve(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients, with none for a box that needs the tilt."""
    return in_batches(
        len(logs), boxes.size**2, lambda rows: with_logs(boxes.rows(rows), effort.rows(rows))[0]
    )


def with_logs(boxes: Boxes, effort: Effort) -> tuple[Gradients, Array]:
    """The gradients of a batch, and the logs of its probabilities, which come from the same pass."""
    gradients, logs = Gradients.unknown(*boxes.lower.shape), np.full(len(boxes.lower), np.nan)
    if smooth := smooth_proposals(boxes, effort, keeps_history=True):
        boxes = boxes.rows(smooth.rows)
        derivatives = by_integrand(smooth.proposals, effort.rows(smooth.rows), smooth.stretches())
        state = _by_last_sites(smooth, derivatives)
        undo_sweeps(boxes, smooth.history, state)
        off_diagonal = 0.5 * (state.corr + state.corr.transpose(0, 2, 1)) * (1.0 - np.eye(boxes.size))
        found = Gradients(state.limits + 0.0, off_diagonal, np.where(smooth.shares == 1.0, 0.0, np.inf))
        found.complete_diagonal(boxes)
        put(gradients, smooth.rows, found)
        logs[smooth.rows] = derivatives.logs
    return gradients, logs


def _by_last_sites(smooth: Smooth, derivatives: ByIntegrand) -> ByState:
    """The derivatives of log P by the limits, the correlations and the sites, each with the others held."""
    separation, (precisions, slopes) = smooth.proposals.separation, smooth.proposals.sites.transpose(1, 0, 2)
    unit_factors, scales, each = (
        separation.unit_factors,
        separation.scales,
        np.arange(separation.order.shape[1]),
    )
    by_limits, by_log_scales = derivatives.by_sides[:, [LOWER, UPPER]], derivatives.by_sides[:, SCALE]
    limits = np.where(abs(separation.limits[:, :2]) < UNBOUNDED, separation.limits[:, :2], 0.0)

    by_points = (unit_factors * derivatives.by_shifts[..., None]).sum(axis=1)
    by_slopes = (
        -derivatives.by_shifts - (unit_factors * derivatives.mean_points[:, None]).sum(axis=2) - by_points
    )
    through_others = (unit_factors * derivatives.by_unit_factors).sum(axis=2) + (limits * by_limits).sum(
        axis=1
    )
    by_log_precisions = 0.5 * (by_log_scales + through_others - slopes * by_slopes)

    # A stretch depends on v = s²/(1 − τ), over the square of the matrix's own pivot.
    by_log_shrinkages = smooth.by_log_shrinkages(derivatives.by_log_stretches)
    by_log_precisions += by_log_shrinkages * precisions / (1.0 - precisions)
    by_factors = derivatives.by_unit_factors.copy()
    by_factors[:, each, each] = by_log_scales + 2.0 * by_log_shrinkages / (1.0 - precisions)
    plain_inverses = inverse_factors(smooth.plain.lower_factors())
    by_corr = -products(plain_inverses.transpose(0, 2, 1), by_log_shrinkages[..., None] * plain_inverses)

    # The constant is −(log det B + μᵀα)/2, and log det B has the derivatives T(I − ST) and diag S.
    normal = smooth.history.last()
    by_corr -= (
        0.5 * normal.precisions[..., None] * (np.eye(len(each)) - normal.cov * normal.precisions[:, None])
    )
    by_precisions = by_log_precisions / normal.precisions - 0.5 * normal.cov[:, each, each]
    state = ByState(by_limits / scales[:, None], by_corr, by_precisions, np.zeros(scales.shape))
    add_approximation(
        state,
        normal,
        _by_matrices(separation.lower_factors(), by_factors / scales[..., None]),
        -state.limits.sum(axis=1) - 0.5 * normal.slopes,
        by_slopes * scales - 0.5 * normal.means,
    )
    return state


def _by_matrices(factors: Array, by_factors: Array) -> Array:
    """From the derivatives L̄ by Cholesky factors, those by their matrices: L⁻ᵀHL⁻¹."""
    inverses = inverse_factors(factors)
    return products(
        inverses.transpose(0, 2, 1),
        products(halved_lower(products(factors.transpose(0, 2, 1), by_factors)), inverses),
    )


def halved_lower(matrices: Array) -> Array:
    """H: the symmetric matrices whose lower triangles are half of these."""
    symmetric: Array = 0.5 * (np.tril(matrices) + np.tril(matrices, -1).transpose(0, 2, 1))
    return symmetric
