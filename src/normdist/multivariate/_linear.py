"""The little linear algebra that is needed. BLAS would give other bits on other thread counts."""

from math import sqrt

from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.forms import standalone


def dot(a: Matrix, i: int, b: Matrix, j: int, count: int) -> float:
    """Of the first `count` entries of two rows, in four chains that can overlap."""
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


@standalone
def cholesky(matrix: Matrix, size: int) -> bool:
    """In place, in the lower triangle of the leading block. False if that is not positive definite."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] - dot(matrix, i, matrix, j, j)
            if j == i and not rest > 0.0:
                return False
            matrix[i, j] = sqrt(rest) if j == i else rest / matrix[j, j]
    return True


def solve_lower(factor: Matrix, vector: Vector, size: int) -> None:
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total / factor[i, i]


def solve_transposed(factor: Matrix, vector: Vector, size: int) -> None:
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
