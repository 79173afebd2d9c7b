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
from normdist.multivariate._batches import batches, log_sum, take
from normdist.multivariate._few import closed_form
from normdist.multivariate._problem.answers import GRID, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.multivariate._separation.draws import draws
from normdist.multivariate._separation.ordering import LOWER, UNBOUNDED, UPPER, WIDTH, Separation, separated
from normdist.multivariate._separation.tilt import saddle

RADII = {2: 7.2, 3: 7.4, 4: 7.6}  # each ball leaves out 1e-11 of the mass
FIRST_STEP = 1.2
SHRINK = 0.8
MOST_LEVELS = {2: 16, 3: 11, 4: 9}
# The most that a level keeps of the error of the one before. Finite intervals converge more slowly.
ORTHANT_RATE = 0.1
BOX_RATE = 0.3
SLAB = 2**15
# The work of one node. A rectangle whose corners cancel takes a quadrature of its own.
ORTHANT_WORK = 250.0
BOX_WORK = 1500.0
NARROW_BOX_WORK = 2e4
MOST_SHARE = 0.5  # of the work that is left, for one level. The lattice may need the rest

Units = tuple[float, Array]  # 1 over the deviations of the last two variables


class Level(NamedTuple):
    """The nodes of one variable."""

    parents: Array  # among those of the variable before
    uniforms: Array


def solve(boxes: Boxes, tolerances: Array, ledger: Ledger) -> Answers:
    """The probabilities, to their tolerances if the grids and the work allow. A singular matrix gets none."""
    count, size = boxes.lower.shape
    separation = separated(boxes, ledger)
    tilts = saddle(separation, ledger).tilts
    logs, errors, changes = np.zeros(count), np.full(count, np.inf), np.ones(count)
    is_orthant = (boxes.widths == np.inf).all(axis=1)
    rates = np.where(is_orthant, ORTHANT_RATE, BOX_RATE)
    last_widths = separation.limits[:, WIDTH, -2:]
    node_work = np.where(is_orthant, ORTHANT_WORK, BOX_WORK)
    node_work[np.minimum(last_widths, 1.0).prod(axis=1) < 0.01] = NARROW_BOX_WORK
    rows = np.flatnonzero(separation.ranks == size)
    for level in range(MOST_LEVELS[size - 2]):
        work = node_work * _node_count(size - 2, level)
        rows = rows[work[rows] < MOST_SHARE * ledger.left()[rows]]
        if not len(rows):
            break
        ledger.rows(rows).charge(work[rows])
        sums = _log_sums(take(separation, rows), tilts[rows], level)
        change = np.minimum(abs(sums - logs[rows]), 1.0) if level else 1.0
        # Two sums can agree by accident, so the change before has its say too.
        errors[rows] = np.maximum(2.0 * rates[rows] * change, 2.0 * rates[rows] ** 2 * changes[rows]) + 1e-11
        logs[rows], changes[rows] = sums, change
        rows = rows[errors[rows] > np.maximum(tolerances[rows], -4e-15 * sums)]
    return Answers.of_logs(logs, errors, GRID)


def _step(dimensions: int, level: int) -> float:
    return FIRST_STEP * SHRINK**level * sqrt(dimensions) / 2.0  # a checkerboard's gain grows with dimension


def _node_count(dimensions: int, level: int) -> float:
    """The most nodes that the grid has: half of the volume of the ball, in steps."""
    return 2.5 * (RADII[dimensions] / _step(dimensions, level)) ** dimensions


def _log_sums(separation: Separation, tilts: Array, level: int) -> Array:
    """The log of each probability by the grid of this level."""
    count, size = tilts.shape
    slabs = _slabs(size - 2, level)
    sums = np.empty((count, len(slabs)))
    for k, (levels, log_weights) in enumerate(slabs):
        for batch in batches(count, 4 * len(log_weights)):
            sums[batch, k] = log_sum(
                _log_integrand(take(separation, batch), tilts[batch], levels) + log_weights
            )
    return log_sum(sums)


def _log_integrand(separation: Separation, tilts: Array, levels: list[Level]) -> Array:
    """The log weight of each leaf of a tree, as in `integrand.py`, with the last pair in closed form."""
    count, size = tilts.shape
    unit_factors, limits = separation.unit_factors[..., None], separation.limits[..., None]
    logs: Array = np.zeros((count, 1))
    shifts = [logs] * size
    for k, (parents, uniforms) in enumerate(levels):
        shift = shifts[k].take(parents, axis=1)
        interval = limits[:, LOWER, k] - shift, limits[:, UPPER, k] - shift, limits[:, WIDTH, k]
        point, log_weight = draws(*interval, uniforms, tilts[:, k, None])
        logs = logs.take(parents, axis=1) + log_weight
        for i in range(k + 1, size):
            shifts[i] = shifts[i].take(parents, axis=1) + unit_factors[:, i, k] * point
    return logs + _log_last_pair(limits[:, :, -2:], shifts[-2:], unit_factors[:, -1, -2])


def _log_last_pair(limits: Array, shifts: list[Array], coefficient: Array) -> Array:
    """The log of the probability of the last two variables, given the others by way of `shifts`."""
    is_orthant, logs = (limits[:, WIDTH] >= UNBOUNDED).all(axis=(1, 2)), np.empty_like(shifts[0])
    for method, rows in (_log_quadrants, is_orthant), (_log_rectangles, ~is_orthant):
        if rows.any():
            unit = 1.0 / np.sqrt(1.0 + coefficient[rows] ** 2)
            row_shifts = [shift[rows] for shift in shifts]
            logs[rows] = method(
                limits[rows],
                row_shifts,
                (1.0, unit),
                np.broadcast_to(coefficient[rows] * unit, row_shifts[0].shape),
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
    lower, upper = (
        np.array([(limits[:, end, k] - shifts[k]) * units[k] for k in (0, 1)]).reshape(2, -1)
        for end in (LOWER, UPPER)
    )
    widths = np.array([np.broadcast_to(limits[:, WIDTH, k] * units[k], rho.shape) for k in (0, 1)])
    logs = closed_form.finite_boxes(lower, upper, widths.reshape(2, -1), [rho.reshape(-1)], False)[1]
    return logs.reshape(rho.shape)


@lru_cache(maxsize=24)
def _slabs(dimensions: int, level: int) -> list[tuple[list[Level], Array]]:
    """The grid as trees of a size that fits in a cache, each with the log weights of its leaves."""
    step = _step(dimensions, level)
    radius = RADII[dimensions] / step
    axis = np.arange(-int(radius), int(radius) + 1)
    uniforms = univariate.cdf(step * axis)
    slabs = []
    for firsts in np.array_split(axis, min(int(_node_count(dimensions, level)) // SLAB + 1, len(axis))):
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
