"""The searches behind `truncnorm.fit`, whose limits a and b are in deviations from loc.

A limit that is free lies at the sample's own end, since the likelihood rises as it closes in. That leaves
loc and scale, which two nested golden-section searches find. They take the sample's mean and deviation as
their origin and unit.
"""

from collections.abc import Callable
from math import asinh, exp, inf, log, sinh, sqrt

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array
from normdist._definition.notices import warn
from normdist.truncated._interface import raw_moment

Fixed = list[float | None]  # a, b, loc and scale, with None for each that is free

GOLDEN, SECTIONS, GRID = (sqrt(5.0) - 1.0) / 2.0, 56, 40
WIDEST_SCALE, FARTHEST_LOC = 1e3, 1e9
MOST_STEPS = 200


def fitted(values: Array, fixed: Fixed, by_moments: bool) -> list[float]:
    """a, b, loc and scale."""
    a, b, loc, scale = fixed
    if None not in fixed:
        raise ValueError("every parameter is fixed, so there is nothing to fit")
    if not (-inf if a is None else a) < (inf if b is None else b) or not (scale is None or 0.0 < scale < inf):
        raise ValueError(f"fa must be below fb, and fscale above 0; got fa={a}, fb={b}, fscale={scale}")
    if not (loc is None or abs(loc) < inf):
        raise ValueError(f"floc must be finite; got {loc}")
    if values.min() == values.max():
        raise ValueError("data must hold at least two distinct values")
    centre, unit = float(values.mean()), float(values.std())
    standard = (values - centre) / unit
    fixed = [a, b, None if loc is None else (loc - centre) / unit, None if scale is None else scale / unit]
    found = _by_moments(standard, fixed) if by_moments else _by_likelihood(standard, fixed)
    loc, scale = centre + unit * found[2] if loc is None else loc, unit * found[3] if scale is None else scale
    if not by_moments:  # exactly as the density will standardise the sample's ends
        found[:2] = (values.min() - loc) / scale, (values.max() - loc) / scale
    return [found[0] if a is None else a, found[1] if b is None else b, loc, scale]


def _by_likelihood(values: Array, fixed: Fixed) -> list[float]:
    (a, b, loc, scale), least, most = fixed, float(values.min()), float(values.max())
    # A fixed limit must leave the sample inside: each demands p·scale ≤ q, or else bounds loc.
    demands = [] if a is None or b is None else [(a - b, least - most)]
    if loc is not None:
        demands += ([] if a is None else [(a, least - loc)]) + ([] if b is None else [(-b, loc - most)])
    low = max([scale or 1e-3, *(q / p for p, q in demands if p < 0.0)])
    widest = WIDEST_SCALE * max(low, abs(loc or 0.0), 1.0)
    high = min([scale or widest, *(q / p for p, q in demands if p > 0.0)])
    if low > high or any(p == 0.0 and q < 0.0 for p, q in demands):
        raise ValueError("data must be able to lie between the limits that the fixed parameters give")

    def likelihood(loc: float, scale: float) -> float:
        lower, upper = least if a is None else loc + a * scale, most if b is None else loc + b * scale
        if not lower <= 0.0 <= upper or lower == upper:
            return -inf
        return truncated.logpdf(0.0, lower, upper, loc, scale) - 0.5 / scale**2

    def best_loc(scale: float) -> float:
        if loc is not None:
            return loc
        first = -FARTHEST_LOC if b is None else max(most - b * scale, -FARTHEST_LOC)
        last = FARTHEST_LOC if a is None else min(least - a * scale, FARTHEST_LOC)
        return sinh(_peak(lambda t: likelihood(sinh(t), scale), asinh(first), asinh(last)))

    def profile(log_scale: float) -> float:
        return likelihood(best_loc(exp(log_scale)), exp(log_scale))

    # With one limit fixed, the profile can rise again toward a uniform's, so a grid finds its higher peak.
    grid = np.linspace(log(low), log(high), GRID if scale is None else 1).tolist()
    top = int(np.argmax([*map(profile, grid)]))
    best = exp(_peak(profile, grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]))
    if scale is None and best > 0.5 * widest:
        warn(
            "data are flatter than any truncated normal, so the likelihood has no maximum: scale is arbitrary"
        )
    centre = best_loc(best)
    return [(least - centre) / best, (most - centre) / best, centre, best]


def _peak(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function with one peak is highest, by golden sections. It stays a little inside the ends."""
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(SECTIONS):
        if high - low < 1e-10:
            break
        if at_left < at_right:
            low, left, at_left, right = left, right, at_right, left + GOLDEN * (high - left)
            at_right = function(right)
        else:
            high, right, at_right, left = right, left, at_left, right - GOLDEN * (right - low)
            at_left = function(left)
    return 0.5 * (low + high)


def _by_moments(values: Array, fixed: Fixed) -> list[float]:
    """Match as many moments as there are free parameters, by Levenberg and Marquardt's method."""
    a, b, loc, scale = fixed
    loc, scale = loc or 0.0, scale or 1.5
    if a is None:
        a = min((values.min() - loc) / scale, inf if b is None else b - 1.0)
    point = np.array([a, max((values.max() - loc) / scale, a + 1.0) if b is None else b, loc, scale])
    free = [k for k in range(4) if fixed[k] is None]
    # With no shift to absorb the mean, a free scale matches the variance, as it does for `norm`.
    is_scale_alone = free == [3]
    targets = np.array([(values**order).mean() for order in range(1, len(free) + 1)])

    def residuals(point: Array) -> Array:
        if not (point[0] < point[1] and point[3] > 0.0):
            return np.full(len(free), inf)
        if is_scale_alone:
            return np.array([point[3] ** 2 * truncated.var(*point[:2]) - 1.0])
        found: Array = [raw_moment(order, *point) for order in range(1, len(free) + 1)] - targets
        return found

    damping, misfit, steps = 1e-3, residuals(point), np.eye(4)[free]
    for _ in range(MOST_STEPS):
        if abs(misfit).max() < 1e-11 or damping > 1e10:
            break
        jacobian = np.nan_to_num(
            [(residuals(point + 1e-7 * step) - misfit) / 1e-7 for step in steps], posinf=0.0
        )
        trial = (
            point
            - np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(len(free)), jacobian @ misfit) @ steps
        )
        if np.linalg.norm(found := residuals(trial)) < np.linalg.norm(misfit):
            point, misfit, damping = trial, found, max(0.2 * damping, 1e-15)
        else:
            damping *= 5.0
    if abs(misfit).max() > 1e-8:
        warn("no truncated normal was found with the moments of data: this is the nearest")
    return [*point]
