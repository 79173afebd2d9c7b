"""Four to six variables where Plackett's identity cancels: separated, tilted, and summed on a grid.

The last two variables are one bivariate. Each of the others is drawn at the quantiles Φ(t), for t on an
even grid: the integrand is then smooth and falls like φ(t), so the trapezoid rule converges geometrically.
Only the points of a checkerboard inside a ball are needed. The step shrinks until the sums agree.
"""

from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist.multivariate._methods import closed_form
from normdist.multivariate._problem.answers import GRID, Answers
from normdist.multivariate._problem.batches import batches, log_sum
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._separation.draws import draws
from normdist.multivariate._separation.factoring import LOWER, UNBOUNDED, UPPER, WIDTH, Factors, factored
from normdist.multivariate._separation.tilt import saddle

RADII = {2: 7.2, 3: 7.4, 4: 7.6}  # each ball leaves out 1e-11 of the mass
FIRST_STEP, SHRINK = 1.2, 0.8
MOST_LEVELS = {2: 16, 3: 11, 4: 9}
# The most that a level keeps of the error of the one before. Finite intervals converge more slowly.
ORTHANT_RATE, BOX_RATE = 0.1, 0.3
SLAB = 2**15
SLIVER = 1e-4

Units = tuple[float, Array]  # 1 over the deviations of the last two variables


class Level(NamedTuple):
    """The nodes of one variable."""

    parents: Array  # among those of the variable before
    uniforms: Array


def solve(boxes: Boxes, tolerances: Array) -> Answers:
    """The probabilities, to their tolerances if the grids allow. A singular matrix gets an infinite error."""
    count, size = boxes.lower.shape
    factors = factored(boxes)
    tilts, logs, errors = saddle(factors).tilts, np.zeros(count), np.full(count, np.inf)
    changes, rows = np.ones(count), np.flatnonzero(factors.ranks == size)
    rates = np.where(np.isfinite(boxes.upper - boxes.lower).any(axis=1), BOX_RATE, ORTHANT_RATE)
    for level in range(MOST_LEVELS[size - 2]):
        if not len(rows):
            break
        found = _log_sums(factors.rows(rows), tilts[rows], level)
        change = np.minimum(abs(found - logs[rows]), 1.0) if level else 1.0
        # Two sums can agree by accident, so the change before has its say too.
        errors[rows] = np.maximum(2.0 * rates[rows] * change, 2.0 * rates[rows] ** 2 * changes[rows]) + 1e-11
        logs[rows], changes[rows] = found, change
        rows = rows[errors[rows] > np.maximum(tolerances[rows], -4e-15 * found)]
    return Answers.of_logs(logs, errors, GRID)


def _log_sums(factors: Factors, tilts: Array, level: int) -> Array:
    """The log of each probability by the grid of this level."""
    count, size = tilts.shape
    slabs = _slabs(size - 2, level)
    sums = np.empty((count, len(slabs)))
    for k, (levels, log_weights) in enumerate(slabs):
        for batch in batches(count, 4 * len(log_weights)):
            sums[batch, k] = log_sum(_log_integrand(factors.rows(batch), tilts[batch], levels) + log_weights)
    return log_sum(sums)


def _log_integrand(factors: Factors, tilts: Array, levels: list[Level]) -> Array:
    """The log weight of each leaf of a tree, as in `integrand.py`, with the last pair in closed form."""
    count, size = tilts.shape
    unit_factors, limits = factors.unit_factors[..., None], factors.limits[..., None]
    logs: Array = np.zeros((count, 1))
    shifts = [logs] * size
    for k, (parents, uniforms) in enumerate(levels):
        tilt = tilts[:, k, None]
        shift = (shifts[k] + tilt).take(parents, axis=1)
        point, log_probability = draws(
            limits[:, LOWER, k] - shift, limits[:, UPPER, k] - shift, limits[:, WIDTH, k], uniforms
        )
        point += tilt
        logs = (logs + 0.5 * tilt * tilt).take(parents, axis=1) + (log_probability - tilt * point)
        for i in range(k + 1, size):
            shifts[i] = shifts[i].take(parents, axis=1) + unit_factors[:, i, k] * point
    return logs + _log_last_pair(limits[:, :, -2:], shifts[-2:], unit_factors[:, -1, -2])


def _log_last_pair(limits: Array, shifts: list[Array], coefficient: Array) -> Array:
    """The log of the probability of the last two variables, given the others by way of `shifts`."""
    is_orthant, logs = (limits[:, WIDTH] >= UNBOUNDED).all(axis=(1, 2)), np.empty_like(shifts[0])
    for method, rows in (_log_quadrants, is_orthant), (_log_rectangles, ~is_orthant):
        if rows.any():
            unit = 1.0 / np.sqrt(1.0 + coefficient[rows] ** 2)
            own = [shift[rows] for shift in shifts]
            logs[rows] = method(
                limits[rows], own, (1.0, unit), np.broadcast_to(coefficient[rows] * unit, own[0].shape)
            )
    return logs


def _log_quadrants(limits: Array, shifts: list[Array], units: Units, rho: Array) -> Array:
    is_reflected = limits[:, LOWER] + limits[:, UPPER] > 0.0
    signs, ends = (
        np.where(is_reflected, -1.0, 1.0),
        np.where(is_reflected, limits[:, LOWER], limits[:, UPPER]),
    )
    columns = [(ends[:, k] - shifts[k]) * (signs[:, k] * units[k]) for k in (0, 1)]
    columns.append(rho * (signs[:, 0] * signs[:, 1]))
    return closed_form.orthants(2, [column.reshape(-1) for column in columns], False)[1].reshape(rho.shape)


def _log_rectangles(limits: Array, shifts: list[Array], units: Units, rho: Array) -> Array:
    columns = [(limits[:, end, k] - shifts[k]) * units[k] for end in (LOWER, UPPER) for k in (0, 1)]
    logs: Array = closed_form.finite_boxes(2, [column.reshape(-1) for column in (*columns, rho)], False)[
        1
    ].reshape(rho.shape)
    for k in 0, 1:  # shifting blurs a sliver's width, and its probability is in proportion to that
        widths = limits[:, WIDTH, k] * units[k]
        logs += np.where(widths < SLIVER, np.log(widths / (columns[k + 2] - columns[k])), 0.0)
    return logs


@lru_cache(maxsize=24)
def _slabs(dimensions: int, level: int) -> list[tuple[list[Level], Array]]:
    """The grid as trees of a size that fits in a cache, each with the log weights of its leaves."""
    step = FIRST_STEP * SHRINK**level * sqrt(dimensions) / 2.0  # a checkerboard's gain grows with dimension
    radius = RADII[dimensions] / step
    axis = np.arange(-int(radius), int(radius) + 1)
    uniforms = univariate.cdf(step * axis)
    slabs = []
    for firsts in np.array_split(axis, min(int(2.5 * radius**dimensions) // SLAB + 1, len(axis))):
        squares, levels = firsts**2, [Level(np.zeros(len(firsts), np.int32), uniforms[firsts - axis[0]])]
        for k in range(1, dimensions):
            sums = squares[:, None] + axis**2
            parents, places = np.nonzero((sums <= radius * radius) & ((sums % 2 == 0) | (k < dimensions - 1)))
            squares = sums[parents, places]
            levels.append(Level(parents.astype(np.int32), uniforms[places]))
        if len(squares):
            slabs.append((levels, -0.5 * step * step * squares))
    # Weights that sum to 1 cancel most of the error, since the tilted integrand is nearly constant.
    total = log_sum(np.array([log_sum(log_weights) for _, log_weights in slabs]))
    return [(levels, log_weights - total) for levels, log_weights in slabs]
