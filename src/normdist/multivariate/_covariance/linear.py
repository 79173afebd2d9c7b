"""The little linear algebra that is needed. BLAS would give other bits on other thread counts."""

from math import nan, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays, noinline, takes_whole_rows
from normdist._numerics.machine import map_into

PANEL = 16  # rows that take the products with all earlier rows together, which reads those less often
WIDE_PANEL = 4 * PANEL

Four = tuple[float, float, float, float]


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


@noinline
@borrows_arrays
def add_product(target: Matrix, left: Matrix, right: Matrix, sign: float) -> None:
    """Add sign·left·right to `target`, in tiles of four rows by four terms. Any may be part of a matrix."""
    rows, terms = left.shape
    whole_rows, whole_terms = rows - rows % 4, terms - terms % 4
    for j in range(0, whole_terms, 4):
        sources = right[j], right[j + 1], right[j + 2], right[j + 3]
        for i in range(0, whole_rows, 4):
            targets = target[i], target[i + 1], target[i + 2], target[i + 3]
            tile = (
                _four(left, i, j, sign),
                _four(left, i + 1, j, sign),
                _four(left, i + 2, j, sign),
                _four(left, i + 3, j, sign),
            )
            map_into(_plus_tile, tile, sources + targets, targets)
        for i in range(whole_rows, rows):
            map_into(_plus_four, _four(left, i, j, sign), (*sources, target[i]), (target[i],))
    for j in range(whole_terms, terms):
        for i in range(rows):
            map_into(_plus_one, sign * left[i, j], (right[j], target[i]), (target[i],))


@borrows_arrays
def add_lower_product(target: Matrix, left: Matrix, right: Matrix) -> None:
    """Add left·right to the lower triangle of `target`, and to a few entries above it."""
    for first in range(0, len(left), PANEL):
        rows, columns = slice(first, first + PANEL), slice(0, first + PANEL)
        add_product(target[rows, columns], left[rows, : len(right)], right[:, columns], 1.0)


@borrows_arrays
def _four(matrix: Matrix, i: int, j: int, sign: float) -> Four:
    return sign * matrix[i, j], sign * matrix[i, j + 1], sign * matrix[i, j + 2], sign * matrix[i, j + 3]


@takes_whole_rows
def _plus_one(x: float, total: float, coefficient: float) -> tuple[float]:
    return (total + coefficient * x,)


@takes_whole_rows
def _plus_four(w: float, x: float, y: float, z: float, total: float, row: Four) -> tuple[float]:
    return (total + ((row[0] * w + row[1] * x) + (row[2] * y + row[3] * z)),)


@takes_whole_rows
def _plus_tile(
    w: float, x: float, y: float, z: float, a: float, b: float, c: float, d: float, tile: tuple[Four, ...]
) -> Four:
    return (
        _plus_four(w, x, y, z, a, tile[0])[0],
        _plus_four(w, x, y, z, b, tile[1])[0],
        _plus_four(w, x, y, z, c, tile[2])[0],
        _plus_four(w, x, y, z, d, tile[3])[0],
    )


@noinline
@borrows_arrays
def cholesky(matrix: Matrix, size: int, rounding: float) -> bool:
    """Replace the lower triangle of the leading block by L, with LLᵀ = Σ. Whether it is positive definite.

    Pivot i is 0 unless its square passes i times `rounding`: the earlier variables then determine that one.
    The upper triangle becomes Lᵀ, along whose rows the work vectorises.
    """
    for i in range(size):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
    is_definite = True
    for k in range(size):
        first, panel = k - k % PANEL, slice(k, min(k + PANEL, size))
        if size > PANEL:  # which a small matrix has no need of
            if k == first:
                add_product(matrix[panel, k:size], matrix[panel, :k], matrix[:k, k:size], -1.0)
            add_product(matrix[k : k + 1, k:size], matrix[k : k + 1, first:k], matrix[first:k, k:size], -1.0)
        pivot = 0.0
        for i in range(k, size):
            entry = matrix[k, i]
            for j in range(k if size <= PANEL else 0):
                entry -= matrix[k, j] * matrix[j, i]
            if i == k:
                matrix[k, k] = pivot = sqrt(entry) if entry > rounding * k else 0.0
            else:
                matrix[k, i] = matrix[i, k] = entry / pivot if pivot > 0.0 else 0.0
        is_definite = is_definite and pivot > 0.0
    return is_definite


@borrows_arrays
def solve_lower(factor: Matrix, vector: Vector, size: int) -> None:
    """Replace v by L⁻¹v, for a factor from `cholesky`."""
    for j in range(size):
        vector[j] = entry = vector[j] / factor[j, j]
        for i in range(j + 1, size):
            vector[i] -= factor[j, i] * entry


@borrows_arrays
def solve_transposed(factor: Matrix, vector: Vector, size: int) -> None:
    """Replace v by L⁻ᵀv."""
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]


def lower_factors(matrices: Array, rounding: float = 0.0) -> Array:
    """The L of `cholesky`, for a stack of matrices."""
    factors = np.array(matrices, order="C")
    _factor(len(factors), factors, rounding)
    return np.tril(factors)


@routine("Cholesky's factor")
@borrows_arrays
def _factor(start: int, stop: int, matrices: Stack, rounding: float) -> None:
    for row in range(start, stop):
        cholesky(matrices[row], matrices.shape[1], rounding)


def products(left: Array, right: Array) -> Array:
    """As `left @ right`, for two stacks of matrices. A stack of one serves every row."""
    result = np.zeros((len(right) if len(left) == 1 else len(left), left.shape[1], right.shape[2]))
    if result.size and left.size:
        _multiply(len(result), np.ascontiguousarray(left), np.ascontiguousarray(right), result)
    return result


@routine("the product of matrices")
@borrows_arrays
def _multiply(start: int, stop: int, left: Stack, right: Stack, result: Stack) -> None:
    for row in range(start, stop):
        add_product(result[row], left[row % len(left)], right[row % len(right)], 1.0)


def inverses(matrices: Array) -> Array:
    """The inverses of a stack of symmetric matrices. One that is not positive definite gives NaN."""
    result = np.zeros(matrices.shape)
    _invert(len(matrices), matrices.copy(), result)
    return result


@routine("the inverse of a matrix")
def _invert(start: int, stop: int, matrices: Stack, result: Stack) -> None:
    """Σ⁻¹ = MᵀM, for M = L⁻¹."""
    size = matrices.shape[1]
    inverse_factor = np.empty((size, size))
    for row in range(start, stop):
        if not cholesky(matrices[row], size, 0.0):
            result[row].fill(nan)
            continue
        fill_inverse_factor(matrices[row], inverse_factor)
        add_gram(result[row], inverse_factor)


def inverse_factors(factors: Array) -> Array:
    """The inverses of a stack of lower triangular matrices."""
    result = np.empty(factors.shape)
    _invert_factors(len(factors), np.ascontiguousarray(factors), result)
    return result


@routine("the inverse of Cholesky's factor")
@borrows_arrays
def _invert_factors(start: int, stop: int, factors: Stack, inverses: Stack) -> None:
    for row in range(start, stop):
        fill_inverse_factor(factors[row], inverses[row])


@noinline
@borrows_arrays
def fill_inverse_factor(factor: Matrix, inverse: Matrix) -> None:
    """Fill in L⁻¹, a row at a time by forward substitution."""
    size = len(factor)
    inverse.fill(0.0)
    for k in range(size):
        first = k - k % PANEL
        last = min(first + PANEL, size)
        if size > PANEL:
            for start in range(0, first if k == first else 0, WIDE_PANEL):  # the zeros of L⁻¹ are spared
                stop = min(start + WIDE_PANEL, first)
                add_product(
                    inverse[first:last, :stop],
                    factor[first:last, start:stop],
                    inverse[start:stop, :stop],
                    -1.0,
                )
            add_product(inverse[k : k + 1, :last], factor[k : k + 1, first:k], inverse[first:k, :last], -1.0)
        inverse[k, k], unit = 1.0, 1.0 / factor[k, k]
        for j in range(k + 1):
            entry = inverse[k, j]
            for i in range(j, k if size <= PANEL else 0):
                entry -= factor[k, i] * inverse[i, j]
            inverse[k, j] = entry * unit


@noinline
@borrows_arrays
def add_gram(target: Matrix, lower: Matrix) -> None:
    """Add MᵀM to a symmetric matrix, for a lower triangular M."""
    size = len(lower)
    for first in range(0, size, PANEL):
        last = min(first + PANEL, size)
        add_product(target[first:last, :last], lower[first:, first:last].T, lower[first:, :last], 1.0)
    for i in range(size):
        for j in range(i):
            target[j, i] = target[i, j]


@borrows_arrays
def row_sum(row: Vector) -> float:
    """The sum of a row whose length is a multiple of four, in running sums that the processor overlaps."""
    first = second = third = fourth = 0.0
    for k in range(len(row) // 4):
        first += row[4 * k]
        second += row[4 * k + 1]
        third += row[4 * k + 2]
        fourth += row[4 * k + 3]
    return (first + second) + (third + fourth)


def aligned_rows(count: int, length: int) -> Matrix:
    """Zeros, from the start of a cache line. A vector that straddles two takes twice as long to load."""
    numbers = np.zeros(count * length + 8)
    first = 7 - (np.int64(numbers.ctypes.data) // 8 + 7) % 8
    return numbers[first : first + count * length].reshape((count, length))
