"""Φ⁻¹. Each piece is an exact leading term plus a small fitted correction."""

from math import copysign, expm1, inf, log, nan, sqrt

from normdist._numerics.constants import LOG_TWO, LOG_TWO_LOW, ROOT_TWO_PI, ROOT_TWO_PI_LOW
from normdist._numerics.forms import raises_no_flags
from normdist._numerics.machine import two_product
from normdist.inverse._fits import central_correction, tail_correction
from normdist.univariate._interface import tail_divisor

ROOT_TWO_PI_LESS_TWO = (ROOT_TWO_PI - 2.0) + ROOT_TWO_PI_LOW
LOG_QUARTER, LOG_THREE_QUARTERS = log(0.25), log(0.75)
FIT_ENDS = -745.0  # the log of the smallest double


@raises_no_flags
def quantile(q: float) -> float:
    """Φ⁻¹ with one branch, which a user's loop can vectorise, and a scalar mispredicts least."""
    tail = q if q < 0.5 else 1.0 - q
    if tail >= 0.25:
        return _central(q - 0.5)
    depth = _depth(log(tail if tail > 0.0 else 0.125))
    return copysign(depth if tail > 0.0 else inf, q - 0.5)


@raises_no_flags
def upper_quantile(q: float) -> float:
    return 0.0 - quantile(q)


def quick_quantile_of_log(logp: float) -> float:
    """NaN past the fit, where the tail is no double."""
    if not FIT_ENDS <= logp < 0.0:
        return nan
    # One expm1 serves both the centre and the upper tail, since a vector lane pays for every branch.
    excess = expm1(logp if logp > LOG_THREE_QUARTERS else (logp + LOG_TWO) + LOG_TWO_LOW)
    if LOG_QUARTER <= logp <= LOG_THREE_QUARTERS:
        return _central(0.5 * excess)
    depth = _depth(logp if logp < LOG_QUARTER else log(-excess))
    return -depth if logp < LOG_QUARTER else depth


def quantile_of_log(logp: float) -> float:
    if logp < FIT_ENDS:
        return -inf if logp == -inf else -_far_depth(logp)
    return quick_quantile_of_log(logp) if logp < 0.0 else inf


def _central(offset: float) -> float:
    square = offset * offset
    return 2.0 * offset + offset * (ROOT_TWO_PI_LESS_TWO + square * central_correction(square))


def _depth(log_tail: float) -> float:
    """z with log Φ(−z) = log_tail, for tails below ¼."""
    t = sqrt(-2.0 * log_tail)
    square, error = two_product(t, t)
    # What the root's rounding dropped, times dz/dt, which is near 1 + 1/t².
    dropped = ((-2.0 * log_tail - square) - error) * (square + 1.0) / (2.0 * t * square)
    return (t - 1.0) + (tail_correction(t - 1.625) + dropped)


def _far_depth(log_tail: float) -> float:
    """Iterates z²/2 = −log_tail − log D(z), which gains three digits a round this far out."""
    z = 2.0 * sqrt(-0.5 * log_tail - 2.3)
    for _ in range(4):
        z = 2.0 * sqrt(-0.5 * (log_tail + log(tail_divisor(z)[0])))
    return z
