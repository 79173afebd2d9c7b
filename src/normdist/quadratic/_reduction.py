"""From XᵀAX + bᵀX + c to independent terms.

Write X = μ + Lz, and turn z to the eigenvectors V of LᵀAL, whose eigenvalues are λ. Then

    Q = Q(μ) + Σ (λⱼzⱼ² + gⱼzⱼ),    g = VᵀLᵀ(2Aμ + b)

A term with λⱼ ≠ 0 is λⱼ(zⱼ + mⱼ)² − λⱼmⱼ², where mⱼ = gⱼ/(2λⱼ), and the others add up to one normal term.
What is only rounding counts as 0, since it would open a support that has an end.
"""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array, common_shape
from normdist.multivariate._interface import MOST_DENSE, CovArgument, covariance_roots
from normdist.quadratic._terms import Terms, require

ROUNDING = 2e-15  # of an eigenvalue beside the largest, for each root of the number of variables
LARGEST_SHIFT = 1e40  # mⱼ. Beyond it a term is normal, to all its digits


def of_matrix(arrays: dict[str, Any], cov: CovArgument) -> tuple[Terms, tuple[int, ...]]:
    """The terms and the shape of the rows, from the arguments of `Form` as arrays."""
    matrix, constant = arrays["matrix"], arrays["constant"]
    if matrix.ndim > 1 and matrix.shape[-1] != matrix.shape[-2]:
        raise ValueError(f"matrix must be square in its last two axes; got the shape {matrix.shape}")
    by_variable = {name: arrays[name] for name in ("matrix", "vector", "mean")}
    for name, array in (by_variable | {"cov": cov.arrays["cov"]}).items():
        if array.ndim and array.shape[-1] > MOST_DENSE:
            raise ValueError(f"{name} must hold from 1 to {MOST_DENSE:,} variables; got {array.shape[-1]:,}")
    size = cov.dense_size(by_variable, "a quadratic form")
    if matrix.ndim > 1 and matrix.shape[-1] != size:
        raise ValueError(f"matrix must hold {size} variables, like the other arguments; got {matrix.shape}")
    shapes = {name: array.shape[: -2 if name == "matrix" else -1] for name, array in by_variable.items()}
    shape = common_shape(shapes | {"constant": constant.shape} | cov.row_shapes())
    for name, array in arrays.items():
        require(name, array, np.isinf(array), "be finite")
    matrix = np.diag(np.broadcast_to(matrix, size)) if matrix.ndim < 2 else matrix
    vector, mean = (array + np.zeros(size) for array in (arrays["vector"], arrays["mean"]))
    with np.errstate(all="ignore"):
        fields = _reduced(
            0.5 * matrix + 0.5 * _transposed(matrix), vector, constant, mean, covariance_roots(cov, size)
        )
    return Terms.of_rows(shape, *fields), shape


def _reduced(matrix: Array, vector: Array, constant: Array, mean: Array, roots: Array) -> list[Array]:
    """The fields of `Terms`, for a symmetric matrix. `roots` is L."""
    rounding = ROUNDING * np.sqrt(mean.shape[-1])
    weights, axes, floors = _principal_axes(matrix, roots, rounding)
    slopes = _applied(_transposed(axes), 2.0 * _applied(matrix, mean) + vector)
    is_flat = abs(slopes) >= 2.0 * LARGEST_SHIFT * abs(weights)
    shifts = np.where(is_flat, 0.0, 0.5 * slopes / weights)

    # The eigenvectors' own errors give a flat direction some of the others' slopes.
    noise = rounding * _applied(abs(_transposed(axes)), 2.0 * _applied(abs(matrix), abs(mean)) + abs(vector))
    noise = noise + floors * abs(shifts).sum(axis=-1, keepdims=True)
    scales = np.hypot.reduce(np.where(is_flat & ~(abs(slopes) <= noise), slopes, 0.0), axis=-1, initial=0.0)

    def value(x: Array) -> tuple[Array, Array]:
        """Q(x), and the sum of the sizes of its parts."""
        sizes = (abs(x) * (_applied(abs(matrix), abs(x)) + abs(vector))).sum(axis=-1)
        return (x * (_applied(matrix, x) + vector)).sum(axis=-1) + constant, sizes

    # loc is Q at its stationary point. Next to a small disc far from the mean, Q(μ) − Σ λm² would cancel.
    stationary = mean - _applied(axes, shifts)
    stationary = np.where(
        abs(stationary) <= 10.0 * rounding * _applied(abs(axes), abs(shifts)), 0.0, stationary
    )
    (centres, centre_sizes), (locs, loc_sizes) = value(mean), value(stationary)
    falls = weights * shifts * shifts
    locs = np.where(loc_sizes <= centre_sizes + abs(falls).sum(axis=-1), locs, centres - falls.sum(axis=-1))
    has_nan = np.isnan(matrix).any(axis=(-2, -1)) | np.isnan(roots).any(axis=(-2, -1))
    weights = np.where(is_flat, 0.0, weights) if (is_flat & (weights != 0.0)).any() else weights
    return [weights, np.ones(1), shifts * shifts, scales, np.where(has_nan, np.nan, locs), centres]


def _principal_axes(matrix: Array, roots: Array, rounding: float) -> tuple[Array, Array, Array]:
    """λ, LV, and the size below which an eigenvalue counts as 0. A diagonal LᵀAL has exact ones."""
    matrix, roots = np.nan_to_num(matrix), np.nan_to_num(roots)
    reduced, sizes = _transposed(roots) @ matrix @ roots, abs(_transposed(roots)) @ abs(matrix) @ abs(roots)
    if not np.isfinite(sizes).all():
        raise ValueError("matrix times cov must not overflow")
    reduced[abs(reduced) <= 0.1 * rounding * sizes] = 0.0
    diagonals = reduced.diagonal(0, -2, -1)
    is_diagonal = (np.count_nonzero(reduced, axis=(-2, -1)) == np.count_nonzero(diagonals, axis=-1))[
        ..., None
    ]
    weights, vectors = np.linalg.eigh(reduced)
    largest = np.maximum(abs(weights).max(axis=-1), sizes.max(axis=(-2, -1)))[..., None]
    floors = np.where(is_diagonal, 0.0, rounding * largest)
    return np.where(abs(weights) <= floors, 0.0, weights), roots @ vectors, floors


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _applied(matrices: Array, vectors: Array) -> Array:
    """Each row's matrix times its vector, by sums whose order does not depend on the other rows."""
    product: Array = np.einsum(
        "...ij,...j->...i", np.ascontiguousarray(matrices), np.ascontiguousarray(vectors)
    )
    return product
