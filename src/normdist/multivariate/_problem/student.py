"""Scalar facts about Student's t that several methods need."""

from math import lgamma, log, pi
from typing import Any

import numpy as np

from normdist._arrays.operands import Array

SERIES_REACH = 0.02


def wallace_limits(limits: Array, df: Array | float) -> Array:
    """y = ±√(ν·log(1 + c²/ν)) for each limit c, which is nearly the normal limit of the same probability.

    That lies between y and y·√(1 − 1/(2ν)) (Wallace 1959). An infinite ν gives c.
    """
    ratios = abs(limits) / np.sqrt(df)
    logs = np.where(ratios > 1e100, 2.0 * np.log(ratios), np.log1p(ratios * ratios))
    return np.where(ratios > 1e-9, np.sign(limits) * np.sqrt(df * logs), limits)


def stirling_remainder(a: float) -> float:
    """log Γ(a), less (a − ½)·log a − a + log √(2π)."""
    if a < 20.0:
        return lgamma(a) - (a - 0.5) * log(a) + a - 0.5 * log(2.0 * pi)
    return (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / a / a) / a / a) / a / a) / a


def log_gamma_ratios(a: Array, steps: Array) -> Array:
    """log [Γ(a + h)/(Γ(a)·aʰ)] for the steps h, without the cancellation of two large logs."""
    count = 1 if (a == a[0]).all() and (steps == steps[0]).all() else len(a)
    pairs = zip(a[:count].tolist(), steps[:count].tolist())
    remainders = [stirling_remainder(x + h) - stirling_remainder(x) for x, h in pairs]
    logs: Array = (a + steps - 0.5) * np.log1p(steps / a) - steps + np.array(remainders)
    return logs


def log_kernels(df: Array, counts: Array, half_squares: Array, log_scales: Array) -> Array:
    """What takes the place of −d/2 in the log density of p normal variables, where d is the squared distance:

        log [Γ((ν + p)/2)/(Γ(ν/2)·(ν/2)^(p/2))] − (ν + p)/2·log(1 + d/ν)

    `half_squares` is d/2 for the values divided by exp(`log_scales`).
    """
    log_ratios = np.log(2.0 * half_squares) - np.log(df) + 2.0 * log_scales
    logs = np.where(log_scales > 0.0, np.logaddexp(0.0, log_ratios), np.log1p(2.0 * half_squares / df))
    kernels: Array = log_gamma_ratios(0.5 * df, 0.5 * counts) - 0.5 * (df + counts) * logs
    return kernels


def log_peak(df: float) -> float:
    """log f(0), for the density f of t = log √(χ²/ν): √(ν/π) over the remainder in Stirling's Γ(ν/2)."""
    return 0.5 * log(df / pi) - stirling_remainder(0.5 * df)


def fall_near_peak(t: Any) -> Any:
    """(e²ᵗ − 1 − 2t)/2 by its series, for |t| below SERIES_REACH, where that would cancel."""
    return t * t * (1.0 + t * (2 / 3 + t * (1 / 3 + t * (2 / 15 + t * (2 / 45 + t * (4 / 315 + t / 315))))))


def falls(t: Array) -> Array:
    """(log f(0) − log f(t))/ν."""
    return np.where(abs(t) < SERIES_REACH, fall_near_peak(t), 0.5 * np.expm1(2.0 * t) - t)


def log_scale_densities(df: float, t: Array) -> Array:
    return log_peak(df) - df * falls(t)
