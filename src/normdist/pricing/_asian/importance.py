"""Importance sampling for an Asian option that is far out of the money.

A path is a vector z of standard normal steps. The paths are drawn about the likeliest one whose average is
at the strike, z*, and each is weighted by the likelihood ratio exp(−z*·z + |z*|²/2) (Glasserman,
Heidelberger and Shahabuddin 1999).
"""

from math import inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.notices import warn
from normdist.univariate import cdf

# In deviations from the money: nearer than the first no path is shifted, and past the second all are.
NEAR, FAR, UNREACHABLE = 1.0, 2.5, 60.0
FEWEST_IN_THE_MONEY = 1000
MOST_STEPS = 200


def is_worth_shifting(distance: float, paths: int) -> bool:
    return distance > FAR or (distance > NEAR and paths * cdf(-distance) < FEWEST_IN_THE_MONEY)


def likeliest_path(sign: float, log_strike: float, drifts: Array, deviations: Array) -> Array | None:
    """z*, for the log prices drifts + cumsum(deviations·z). It is 0 in the money, and None too far out.

    Each step goes to the nearest point at which the log of the average, taken as linear, is at the strike
    (Hasofer and Lind 1974).
    """
    path = np.zeros(len(drifts))
    for step in range(MOST_STEPS):
        logs = drifts + np.cumsum(deviations * path)
        prices = np.exp(logs - logs.max())
        gap = log_strike - (logs.max() + log(prices.mean()))
        if step == 0 and not sign * gap > 0.0:
            break
        gradient = deviations * np.cumsum(prices[::-1])[::-1] / prices.sum()
        change = _nearest(gradient, gap + (gradient * path).sum()) - path
        if not (distance := length(change)) < inf or length(path) > 2.0 * UNREACHABLE:
            return None
        path += change * min(0.7, 5.0 / distance) if distance else 0.0  # whole steps can oscillate
        if distance < 1e-3:
            break
    else:
        warn("the search for the likeliest path did not converge, so the standard error may be too small")
    return path if length(path) < UNREACHABLE else None


def is_control_near(path: Array, log_strike: float, drifts: Array, deviations: Array) -> bool:
    """Whether the geometric option pays on much the same paths, and so can be the control variate."""
    gradient = deviations * np.arange(len(drifts), 0, -1) / len(drifts)
    tangent_point = _nearest(gradient, log_strike - drifts.mean())
    return length(tangent_point - path) < 0.5 and abs(length(tangent_point) ** 2 - length(path) ** 2) < 6.0


def _nearest(gradient: Array, level: float) -> Array:
    """The shortest z with gradient·z = level."""
    nearest: Array = gradient * (level / (gradient * gradient).sum())
    return nearest


def length(path: Array) -> float:
    return sqrt((path * path).sum())
