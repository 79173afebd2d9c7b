"""Φ₃ and its log: chooses between dropping a dimension, Plackett's identity and conditioning."""

from math import exp, inf, log, log1p

from normdist._numerics.forms import standalone
from normdist.bivariate._box import FAR, log_box, side
from normdist.bivariate._orthant import called_orthant, log_orthant
from normdist.trivariate._conditioning import log_orthant_by_slices, misses_the_plane
from normdist.trivariate._matrix import Triple, lead_with_lowest, strongest_last, widened
from normdist.trivariate._plackett import estimate
from normdist.univariate._tail import cdf

HUGE_LIMIT = 1e20
PLACKETT_BOUND = 5e-13


@standalone
def orthant3(x: Triple, rhos: Triple, in_logs: bool) -> float:
    """Φ₃, or its log."""
    lowest = min(x[0], x[1], x[2])
    if lowest == -inf or (lowest < -39.0 and not in_logs):
        return -inf if in_logs else 0.0
    # This far out the log is a quadratic form, so it scales.
    scale = HUGE_LIMIT / -lowest if lowest < -HUGE_LIMIT else 1.0
    x = x[0] * scale, x[1] * scale, x[2] * scale

    x, rhos = lead_with_lowest((-x[0], -x[1], -x[2]), x, rhos)
    if x[0] < FAR:
        x, rhos = strongest_last(x, rhos)
    if x[0] >= FAR or rhos[2] == 1.0:  # a limit that does not bind, or two variables that are the same
        y = x[2] if x[0] >= FAR else x[0]
        other, rho = (x[1], rhos[2]) if x[0] >= FAR else (x[1], rhos[0]) if x[1] <= x[2] else (x[2], rhos[1])
        return log_orthant(other, y, rho) / scale / scale if in_logs else called_orthant(other, y, rho)
    if rhos[2] == -1.0:
        logged = log_box(side(-inf, x[0]), side(-x[2], x[1]), (rhos[0], 0.0))
    else:
        value, error = estimate(x, rhos)
        if error <= PLACKETT_BOUND * value and scale == 1.0:
            return log(min(value, 1.0)) if in_logs else min(value, 1.0)
        is_empty = misses_the_plane((side(-inf, x[0]), side(-inf, x[1]), side(-inf, x[2])), rhos)
        logged = -inf if is_empty else log_orthant_by_slices(x, widened(rhos))
    logged = 0.0 if logged > 0.0 else logged
    return logged / scale / scale if in_logs else exp(logged)


def log_orthant3(x: Triple, rhos: Triple) -> float:
    if min(x[0], x[1], x[2]) < 1.0:
        return orthant3(x, rhos, True)
    # Next to 1, the digits are in the chance that the first, else the second, else the third limit fails.
    third = orthant3((x[0], x[1], -x[2]), (rhos[0], -rhos[1], -rhos[2]), False)
    return log1p(-(cdf(-x[0]) + called_orthant(x[0], -x[1], -rhos[0]) + third))
