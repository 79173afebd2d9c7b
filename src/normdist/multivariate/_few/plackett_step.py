"""One step of Plackett's identity: an orthant of n variables in terms of those of n − 1 and n − 2.

Problems are columns, so that the vector lanes run across a rule's nodes.
"""

from math import exp, expm1, inf, log1p, sqrt

import numpy as np

from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import TWO_PI
from normdist._numerics.elementary import clamp, clamp_at_underflow
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._covariance.linear import cholesky, solve_lower
from normdist.univariate._interface import rough_cdf

LEAST_UNEXPLAINED = 1e-7  # with less, a thin layer could hide from the nodes
# The rows of `path`: the homotopy parameter t, which scales the correlations, and its Jacobian; then the
# last variable's residual given its partner, and 1 over that residual's deviation.
HOMOTOPY, JACOBIAN, RESIDUAL, UNIT = range(4)


def place(i: int, j: int) -> int:
    """The place of the correlation of i and j in the lower triangle, for j < i."""
    return i * (i - 1) // 2 + j


@noinline
def expand(
    start: int,
    stop: int,
    limits: Matrix,
    rhos: Matrix,
    first: int,
    nodes: Vector,
    rest_limits: Matrix,
    rest_rhos: Matrix,
    probabilities: Vector,
    inner_limits: Matrix,
    inner_rhos: Matrix,
    weights: Vector,
) -> None:
    """Write Φₙ as probability·Φₙ₋₁(rest) plus, for each other variable, a rule's sum of weight·Φₙ₋₂(inner).

    The probability is infinite for a matrix that is too near to singular.
    """
    size, count = len(limits), len(nodes)
    x, corr, factor = np.empty(size), np.empty((size, size)), np.empty((size, size))
    path, work, last = np.empty((4, count)), np.empty((2 * size, count)), size - 1
    for row in range(start, stop):
        unexplained = _arrange(limits, rhos, first + row, x, corr, factor)
        for i in range(last):
            rest_limits[i, row] = x[i]
            for j in range(i):
                rest_rhos[place(i, j), row] = corr[i, j]
        probabilities[row] = rough_cdf(x[last]) if unexplained > LEAST_UNEXPLAINED else inf
        _condition(
            x, corr, unexplained, nodes, path, work, row * last * count, inner_limits, inner_rhos, weights
        )


@borrows_arrays
def _arrange(limits: Matrix, rhos: Matrix, column: int, x: Vector, corr: Matrix, factor: Matrix) -> float:
    """Put last the variable that the others explain least, and give its unexplained variance."""
    size = len(x)
    for i in range(size):
        factor[i, i] = 1.0
        for j in range(i):
            factor[i, j] = rhos[place(i, j), column]
    least, chosen = inf, 0
    if cholesky(factor, size, 0.0):
        for i in range(size):
            x.fill(0.0)
            x[i], precision = 1.0, 0.0
            solve_lower(factor, x, size)
            for j in range(size):
                precision += x[j] * x[j]
            if precision < least:
                least, chosen = precision, i
    for i in range(size):
        old = chosen if i == size - 1 else i + (i >= chosen)
        x[i] = limits[old, column]
        for j in range(i):
            other = j + (j >= chosen)
            corr[i, j] = corr[j, i] = rhos[place(max(old, other), min(old, other)), column]
    return 1.0 / least


@borrows_arrays
def _condition(
    x: Vector,
    corr: Matrix,
    unexplained: float,
    nodes: Vector,
    path: Matrix,
    work: Matrix,
    term: int,
    limits: Matrix,
    rhos: Matrix,
    weights: Vector,
) -> None:
    """From column `term` on, the problems of the rest given the last variable and each partner."""
    last, layer = len(x) - 1, 0.5 * max(unexplained, LEAST_UNEXPLAINED)
    map_into(_along_path, (layer, log1p(1.0 / layer)), (nodes,), (path[HOMOTOPY], path[JACOBIAN]))
    for partner in range(last):
        begin, end = term + partner * len(nodes), term + (partner + 1) * len(nodes)
        rho, given = corr[last, partner], x[partner]
        pair = weights[begin:end], path[RESIDUAL], path[UNIT]
        map_into(_pair, (rho, given, x[last]), (path[HOMOTOPY], path[JACOBIAN]), pair)
        for i in range(last - 1):
            old = i + (i >= partner)
            on_partner = corr[old, partner]
            constants = (
                x[old] - on_partner * given,
                (1.0 - on_partner) * (1.0 + on_partner),
                corr[old, last] - rho * on_partner,
            )
            third = limits[i][begin:end], work[2 * i], work[2 * i + 1]
            map_into(_third, constants, (path[HOMOTOPY], path[RESIDUAL], path[UNIT]), third)
            for j in range(i):
                other = j + (j >= partner)
                both = work[2 * i], work[2 * i + 1], work[2 * j], work[2 * j + 1]
                covariance = corr[old, other] - on_partner * corr[other, partner]
                map_into(_partial, covariance, both, (rhos[place(i, j)][begin:end],))


def _along_path(node: float, constants: tuple[float, float]) -> tuple[float, float]:
    """t and dt/du at the node u: evenly spaced in the log of the distance from a singular matrix."""
    layer, log_range = constants
    shortfall = layer * expm1(log_range * node)
    return 1.0 - shortfall, log_range * (shortfall + layer)


def _pair(t: float, jacobian: float, constants: tuple[float, float, float]) -> tuple[float, float, float]:
    """ρ·φ₂·dt/du for the last variable and its partner, the last's residual, and 1 over its deviation."""
    final, given, limit = constants
    rho = t * final
    unit = 1.0 / sqrt(max((1.0 - rho) * (1.0 + rho), 1e-30))
    residual = (limit - rho * given) * unit
    density = exp(-0.5 * (given * given + residual * residual)) * unit * (1.0 / TWO_PI)
    return final * jacobian * density, residual, unit


def _third(
    t: float, residual: float, unit: float, constants: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Another variable's limit given the pair, its loading on the residual, and 1 over its deviation.

    `constants` are its gap, its variance and its final covariance with the last variable, given the partner.
    """
    gap, variance, covariance = constants
    loading = t * covariance * unit
    scale = 1.0 / sqrt(max(variance - loading * loading, 1e-30))
    return clamp_at_underflow((gap - loading * residual) * scale), loading, scale


def _partial(
    loading: float, scale: float, other_loading: float, other_scale: float, covariance: float
) -> tuple[float]:
    """The partial correlation of two other variables, given the pair."""
    return (clamp((covariance - loading * other_loading) * scale * other_scale, -1.0, 1.0),)
