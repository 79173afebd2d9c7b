"""Φ₃ and its log: chooses between dropping a dimension, Plackett's identity and conditioning."""

from math import exp, inf, log, log1p

from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist._numerics.forms import noinline
from normdist._numerics.limits import NEVER_BINDS, shrinkage
from normdist.bivariate._interface import called_orthant, log_box, log_orthant, side
from normdist.trivariate._conditioning import log_orthant_by_slices, misses_the_plane
from normdist.trivariate._matrix import (
    ORDERS,
    DoubleDoubleTriple,
    Triple,
    as_double_doubles,
    lead_with_lowest,
    strongest_last,
)
from normdist.trivariate._plackett import PLACKETT_BOUND, estimate
from normdist.univariate._interface import cdf


def orthant3(x: Triple, rhos: Triple) -> float:
    return 0.0 if min(x) < -UNDERFLOW_LIMIT else _evaluate(x, rhos, False)


def log_orthant3(x: Triple, rhos: Triple) -> float:
    lowest = min(x)
    if lowest == -inf:
        return -inf
    if lowest < 1.0:
        scale = shrinkage(-lowest)
        return _evaluate((x[0] / scale, x[1] / scale, x[2] / scale), rhos, True) * scale * scale
    # Next to 1, the digits are in the event that the first, else the second, else the third limit fails.
    third = orthant3((x[0], x[1], -x[2]), (rhos[0], -rhos[1], -rhos[2]))
    return log1p(-(cdf(-x[0]) + called_orthant(x[0], -x[1], -rhos[0]) + third))


@noinline
def _evaluate(x: Triple, rhos: Triple, in_logs: bool) -> float:
    """Φ₃ or its log: by Φ₂ if a variable drops out, by Plackett's identity if that keeps its bound, and
    else by an integral of Φ₂ over one variable.
    """
    x, rhos = lead_with_lowest((-x[0], -x[1], -x[2]), x, rhos)
    if x[0] >= NEVER_BINDS:
        return _of_two(x[1], x[2], rhos[2], in_logs)
    x, rhos = strongest_last(x, rhos)
    if rhos[2] == 1.0:
        return _of_two(x[0], min(x[1], x[2]), rhos[0] if x[1] <= x[2] else rhos[1], in_logs)
    if rhos[2] == -1.0:
        logged = log_box(side(-inf, x[0]), side(-x[2], x[1]), (rhos[0], 0.0))
    else:
        value, error = estimate(x, rhos)
        if error <= PLACKETT_BOUND * value:
            return log(min(value, 1.0)) if in_logs else min(value, 1.0)
        is_empty = misses_the_plane((side(-inf, x[0]), side(-inf, x[1]), side(-inf, x[2])), rhos)
        logged = -inf if is_empty else log_orthant_by_slices(x, as_double_doubles(rhos))
    logged = 0.0 if logged > 0.0 else logged
    return logged if in_logs else exp(logged)


@noinline
def dd_orthant3(x: Triple, rhos: DoubleDoubleTriple) -> float:
    """For finite limits, and correlations so near ±1 that their rounding would show."""
    if min(x) < -UNDERFLOW_LIMIT:
        return 0.0
    for i, j, k in ORDERS:
        if abs(rhos[j + k - 1][0]) == 1.0 and rhos[j + k - 1][1] == 0.0:
            merged = side(-inf, min(x[j], x[k])) if rhos[j + k - 1][0] > 0.0 else side(-x[k], x[j])
            return exp(log_box(side(-inf, x[i]), merged, rhos[i + j - 1]))
    return exp(log_orthant_by_slices(x, rhos))


def _of_two(x: float, y: float, rho: float, in_logs: bool) -> float:
    return log_orthant(x, y, rho) if in_logs else called_orthant(x, y, rho)
