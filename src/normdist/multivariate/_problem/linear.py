"""The little linear algebra that is needed. BLAS would give other bits on other thread counts."""

from math import sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays, noinline


@borrows_arrays
def dot(a: Matrix, i: int, b: Matrix, j: int, count: int) -> float:
    """Σₖ a[i, k]·b[j, k] over k < count, in four running sums that the processor can overlap."""
    first = second = third = fourth = 0.0
    whole = count - count % 4
    for k in range(0, whole, 4):
        first += a[i, k] * b[j, k]
        second += a[i, k + 1] * b[j, k + 1]
        third += a[i, k + 2] * b[j, k + 2]
        fourth += a[i, k + 3] * b[j, k + 3]
    for k in range(whole, count):
        first += a[i, k] * b[j, k]
    return (first + second) + (third + fourth)


@noinline
@borrows_arrays
def combine(factor: Matrix, i: int, count: int, rows: Matrix, start: float, total: Vector) -> None:
    """start + Σ factor[i, j]·rows[j] over j < count, four at a time so that `total` is stored less often."""
    whole, first = count - count % 4, start
    for j in range(0, whole if len(total) == 1 else 0, 4):  # the same sums, where one can stay in a register
        a, b, c, d = factor[i, j], factor[i, j + 1], factor[i, j + 2], factor[i, j + 3]
        first += (a * rows[j, 0] + b * rows[j + 1, 0]) + (c * rows[j + 2, 0] + d * rows[j + 3, 0])
    total.fill(first)
    for j in range(0, whole if len(total) > 1 else 0, 4):
        a, b, c, d = factor[i, j], factor[i, j + 1], factor[i, j + 2], factor[i, j + 3]
        for p in range(len(total)):
            total[p] += (a * rows[j, p] + b * rows[j + 1, p]) + (c * rows[j + 2, p] + d * rows[j + 3, p])
    for j in range(whole, count):
        a = factor[i, j]
        for p in range(len(total)):
            total[p] += a * rows[j, p]


@borrows_arrays
def cholesky_entry(factor: Matrix, i: int, j: int, covariance: float) -> float:
    """Lᵢⱼ = (Σᵢⱼ − Σₖ LᵢₖLⱼₖ)/Lⱼⱼ, over k < j. It is 0 under a pivot of 0."""
    return (covariance - dot(factor, i, factor, j, j)) / factor[j, j] if factor[j, j] > 0.0 else 0.0


@noinline
@borrows_arrays
def cholesky(matrix: Matrix, size: int, rounding: float) -> bool:
    """Replace the lower triangle of the leading block by L, with LLᵀ = Σ. Whether it is positive definite.

    Pivot i is 0 unless its square passes i times `rounding`: the earlier variables then determine that one.
    """
    is_definite = True
    for i in range(size):
        for j in range(i):
            matrix[i, j] = cholesky_entry(matrix, i, j, matrix[i, j])
        variance = matrix[i, i] - dot(matrix, i, matrix, i, i)
        matrix[i, i] = sqrt(variance) if variance > rounding * i else 0.0
        is_definite = is_definite and matrix[i, i] > 0.0
    return is_definite


@borrows_arrays
def solve_lower(factor: Matrix, vector: Vector, size: int) -> None:
    """Replace v by L⁻¹v."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total / factor[i, i]


@borrows_arrays
def solve_transposed(factor: Matrix, vector: Vector, size: int) -> None:
    """Replace v by L⁻ᵀv."""
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]


def inverses(matrices: Array) -> Array:
    """Of a stack of symmetric matrices. One that is not positive definite gives NaN."""
    result = np.full(matrices.shape, np.nan)
    _invert(len(matrices), matrices.copy(), result)
    return result


@routine("the inverse of a matrix")
@borrows_arrays
def _invert(start: int, stop: int, matrices: Stack, result: Stack) -> None:
    size = matrices.shape[1]
    for row in range(start, stop):
        for i in range(size if cholesky(matrices[row], size, 0.0) else 0):
            result[row, i].fill(0.0)
            result[row, i, i] = 1.0
            solve_lower(matrices[row], result[row, i], size)
            solve_transposed(matrices[row], result[row, i], size)
