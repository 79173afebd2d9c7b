"""A valid covariance matrix beside one that rounding has spoilt by more than its correlations can excuse.

Two kinds of rounding are forgiven.

an inverse      its asymmetry, in correlations, grows with the condition number
a difference    such as a posterior covariance, has errors in proportion to the largest variance
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array


class Precision(NamedTuple):
    epsilon: float
    solved: float  # the error after a linear solve, beside the size of the matrix. SciPy's is the same.
    most_asymmetry: float  # of an inverse, in correlations


DOUBLE, SINGLE = Precision(2.0**-52, 1e6 * 2.0**-52, 1e-4), Precision(2.0**-23, 2e-5, 1e-2)
ROUNDINGS = 64.0  # what a plain sum of products may gather


def repaired(cov: Array) -> Array | None:
    """A valid matrix within rounding of this finite one, or None."""
    precision = SINGLE if epsilons(cov[None])[0] == SINGLE.epsilon else DOUBLE
    symmetric = 0.5 * cov + 0.5 * cov.T
    nearby = _as_inverse(cov, symmetric, precision)
    return _as_difference(cov, symmetric, precision) if nearby is None else nearby


def epsilons(matrices: Array) -> Array:
    """The rounding of the precision that each of a stack of matrices was computed in.

    It is single if 24 bits hold every entry and some entry needs nearly all, which round numbers do not.
    """
    mantissas = np.frexp(matrices)[0]
    needs_20, needs_24 = ((mantissas * 2.0**bits % 1.0).any(axis=(1, 2)) for bits in (20, 24))
    return np.where(needs_20 & ~needs_24, SINGLE.epsilon, DOUBLE.epsilon)


def _as_inverse(cov: Array, symmetric: Array, precision: Precision) -> Array | None:
    """The repair if the asymmetry is no more than inversion at this condition number explains."""
    if not (cov.diagonal() > 0.0).all():
        return None
    units = np.outer(*[np.sqrt(cov.diagonal())] * 2)
    corr, asymmetry = symmetric / units, (abs(cov - cov.T) / units).max()
    tolerance = max(precision.solved, min(asymmetry, 0.01 * precision.most_asymmetry))
    nearby, least_pivot = _semidefinite_part(corr, np.full(len(cov), tolerance))
    excused = min(ROUNDINGS * len(cov) * precision.epsilon / least_pivot, precision.most_asymmetry)
    is_near = asymmetry <= max(excused, precision.solved) and abs(nearby - corr).max() <= tolerance
    return nearby * units if is_near else None


def _as_difference(cov: Array, symmetric: Array, precision: Precision) -> Array | None:
    """The repair if each entry moves by no more than the rounding of the largest variances."""
    variances, sizes = cov.diagonal(), abs(symmetric)
    rounding = ROUNDINGS * precision.epsilon * variances.max()
    # A solve spreads its error over a variable's covariances, so only those that are not 0 can excuse it.
    partners = np.where((cov != 0.0) | (cov.T != 0.0), sizes.sum(axis=1), 0.0).max(axis=1)
    tolerances, largest = precision.solved * partners, sizes.max(axis=1)
    is_noise = (largest <= rounding) & (ROUNDINGS * (sizes - np.diag(abs(variances))).max(axis=1) > variances)
    if (cov == cov.T).all() and variances.min() > 0.0:  # nothing shows that the rounding was large
        is_noise &= partners > rounding
        tolerances = np.minimum(tolerances, 0.01 * variances)
    # No difference leaves a variance so far below its own rounding: that variable has other units.
    has_own_units = (variances != 0.0) & (abs(variances) < 1e-5 * rounding)
    tolerances = np.where(has_own_units, 0.0, np.maximum(tolerances, rounding))
    is_constant = is_noise | (variances <= 0.0) & (largest <= tolerances)
    nearby = _semidefinite_part(np.where(is_constant | is_constant[:, None], 0.0, symmetric), tolerances)[0]
    allowed = np.maximum(tolerances, np.where(is_constant, rounding, 1e-13 * abs(variances)))
    is_near = (abs(nearby - cov) <= np.maximum(allowed, allowed[:, None])).all()
    return nearby if is_near else None


def _semidefinite_part(matrix: Array, tolerances: Array) -> tuple[Array, float]:
    """LLᵀ and its least pivot, by Cholesky's method with the largest pivot first.

    A pivot is left out if it is not positive, or would take another variance further below 0 than its
    tolerance.
    """
    variances, is_waiting = matrix.diagonal().copy(), np.ones(len(matrix), bool)
    columns, rank, least_pivot = np.zeros(matrix.shape), 0, np.inf
    for _ in matrix:
        k = np.where(is_waiting, variances, -np.inf).argmax()
        least_pivot = min(least_pivot, max(variances[k], 1e-300))
        if not variances[k] > 0.0:
            break
        # BLAS's bits could depend on its threads, and einsum's do not.
        covariances = matrix[k] - np.einsum("j,ji->i", columns[:rank, k], columns[:rank])
        covariances[k] = variances[k]
        column = np.where(is_waiting, covariances, 0.0) / np.sqrt(variances[k])
        is_waiting[k] = False
        if (variances - column * column >= -tolerances)[is_waiting].all():
            variances -= column * column
            columns[rank] = column
            rank += 1
    return np.einsum("ji,jk->ik", columns[:rank], columns[:rank]), least_pivot
