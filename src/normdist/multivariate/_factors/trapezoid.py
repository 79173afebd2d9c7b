"""The quick rule for one factor or for sectors: the integrals of `nested.py`, with a step known beforehand.

For one factor z, with sᵢ² = 1 − λᵢ²,

    P = ∫ φ(z) Πᵢ [Φ((bᵢ − λᵢz)/sᵢ) − Φ((aᵢ − λᵢz)/sᵢ)] dz    (Dunnett and Sobel 1955)

The integrand is entire, and its log is concave with a curvature of at most κ = 1 + Σ λᵢ²/sᵢ², the precision
of z given all the variables. So the trapezoid rule with step h errs by about exp(−2π²/(κh²)). With sectors,
each factor has a κ of that kind. The integrand for the outside has 1 − Π in place of the product. It is not
log-concave, but it is as smooth, and takes the same step.

There is no answer for a box that underflows, has a narrow interval, or needs many nodes.
"""

from math import ceil, exp, inf, log, nan, pi, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import VECTOR_MULTIPLE, broadcast_index
from normdist.multivariate._covariance.structures import Factored, OneFactor, model_of
from normdist.multivariate._factors.conditional import EXIT_WORK, Variable, add_exit
from normdist.multivariate._problem.answers import NESTED, ONE_FACTOR, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.univariate._interface import rough_cdf

ROUNDING = 1e-15  # for each wide interval
MOST_ROUNDING = 1e-11
MOST_NODES = 2048
USUAL_NODES = 200.0  # along each factor, for the adaptive rule
ADAPTIVE_OVERHEAD = 2e5  # that rule's Python, as a count of terms
# For one factor, and then for sectors, whose work grows as the square: h√κ, the fall in the log of the
# integrand past which nothing counts, and the error.
STEPS, DEPTHS, BOUNDS = (0.75, 0.86), (36.0, 25.0), (2e-13, 3e-11)
SECTOR_ERROR = 6e-12  # 2·exp(−2π²/0.86²), for each inner rule
MOST_SECTORS = 100
COMMON, SECTOR, PRODUCT = range(
    3
)  # the sums over a sector of a²/s², b²/s² and ab/s², for the loadings a and b
NODES, VALUES, WEIGHTS = range(3)  # the rows of a rule
FIRST_FACTOR = np.zeros(1, np.int64)


def solve(boxes: Boxes, ledger: Ledger, is_outside: bool = False) -> Answers:
    """P, or 1 − P."""
    model = model_of(boxes.corr)
    (logs, errors, work), (loadings, variances) = np.zeros((3, len(boxes.lower))), model
    common_factors = common_factors_of(model)
    _by_trapezoids(
        len(logs), *boxes[:3], loadings, variances, common_factors, int(is_outside), logs, errors, work
    )
    ledger.charge(work)
    return Answers.of_logs(logs, errors, ONE_FACTOR if isinstance(boxes.corr, OneFactor) else NESTED)


def common_factors_of(model: Factored) -> Array:
    return model.common_factors() if model.loadings.shape[1] > 1 else np.zeros(len(model.loadings), np.int64)


def log_of_one_box(sides: Array, loadings: Array, variances: Array) -> float:
    """The log that `solve` gives a box of one factor, or NaN.

    `sides` has the lower limits, the upper limits and the widths. The model's arrays have one row.
    """
    results = np.zeros(3)
    box = sides[:1], sides[1:2], sides[2:], loadings[None], variances, FIRST_FACTOR
    _by_trapezoids(1, *box, 0, results[:1], results[1:2], results[2:])
    return min(results.item(0), 0.0)


class Box(NamedTuple):
    """One row, with its variables in a list for each factor. The common factor's has those in no sector."""

    lower: Vector
    upper: Vector
    widths: Vector
    loadings: Matrix
    variances: Vector
    common: int
    firsts: Indices  # of each factor's list, or −1
    nexts: Indices  # after each variable
    is_outside: int


class Grid(NamedTuple):
    """Even steps along each factor, over a disc in the plane of the common factor and any other."""

    radius: float
    step: float
    inner_step: float
    terms: float  # infinite for a box that this rule does not suit
    error: float


@routine("the trapezoid rule over factors", is_heavy=True)
def _by_trapezoids(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    loadings: Stack,
    variances: Matrix,
    common_factors: Indices,
    is_outside: int,
    logs: Vector,
    errors: Vector,
    work: Vector,
) -> None:
    """Fill in each row's log, or NaN, and its error. A small probability needs a wider range."""
    room, sums = np.empty((6, MOST_NODES)), np.empty((loadings.shape[1], 3))
    for row in range(start, stop):
        box = box_of(row, lower, upper, widths, loadings, variances, common_factors, is_outside)
        logs[row], least_log = nan, least_log_outside(box) if is_outside else -5.0
        while True:
            grid = grid_for(box, least_log, 0.0, sums)
            if grid.terms == inf:
                break
            total = _outer_sum(box, grid, room)
            work[row] += EXIT_WORK * grid.terms
            if not total > SMALLEST_TRUSTED:
                break
            if log(total) >= least_log:
                logs[row], errors[row] = log(total), grid.error
                break
            least_log = log(total) - 1.0


def box_of(
    row: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    loadings: Stack,
    variances: Matrix,
    common_factors: Indices,
    is_outside: int,
) -> Box:
    """That row, whose lists `grid_for` is still to fill in."""
    model, (_, factors, size) = broadcast_index(row, len(loadings)), loadings.shape
    firsts, nexts = np.empty(factors, np.int64), np.empty(size, np.int64)
    return Box(
        lower[row],
        upper[row],
        widths[row],
        loadings[model],
        variances[model],
        common_factors[model],
        firsts,
        nexts,
        is_outside,
    )


@borrows_arrays
def least_log_outside(box: Box) -> float:
    """A bound on the log of the probability of passing the nearest limit."""
    nearest = 40.0
    for i in range(len(box.lower)):
        nearest = max(min(nearest, -box.lower[i], box.upper[i]), 0.0)
    return -1.0 - 0.5 * nearest * nearest - log(1.0 + 2.5 * nearest)


@borrows_arrays
def grid_for(box: Box, least_log: float, margin: float, sums: Matrix) -> Grid:
    """The grid for an integral whose log is no less than that, with its error cut by a factor exp(margin).

    `sums` is room for three numbers a factor.
    """
    curvature, inner_curvature, sectors = _sort_into_sectors(box, sums)
    size, level, rounding = len(box.lower), min(sectors, 1), 0.0
    for i in range(size):
        rounding += ROUNDING * (
            1.0 if box.is_outside else max(3.0 * sqrt(box.variances[i]) / box.widths[i], 1.0)
        )
    spacing = STEPS[level] / sqrt(1.0 + 0.5 * margin * (STEPS[level] / pi) * (STEPS[level] / pi))
    step, inner_step = spacing / sqrt(curvature), spacing / sqrt(inner_curvature)
    radius = sqrt(2.0 * (DEPTHS[level] + margin - least_log + log(1.0 + sectors)))
    nodes, inner_nodes = 2.0 * radius / step, 2.0 * radius / inner_step
    terms, usual_terms = size * nodes * (0.8 * inner_nodes) ** level, size * USUAL_NODES ** (1 + level)
    is_too_fine = max(nodes, inner_nodes) > MOST_NODES or terms > 1.5 * usual_terms + ADAPTIVE_OVERHEAD
    if is_too_fine or sectors > MOST_SECTORS or not rounding < MOST_ROUNDING:
        terms = inf
    return Grid(radius, step, inner_step, terms, rounding + BOUNDS[level] + sectors * SECTOR_ERROR)


@borrows_arrays
def _sort_into_sectors(box: Box, sums: Matrix) -> tuple[float, float, int]:
    """Fill in the lists. Give the common factor's κ, the largest of any other, and the number of sectors."""
    box.firsts.fill(-1)
    sums.fill(0.0)
    for i in range(len(box.nexts) - 1, -1, -1):
        sector, common, sector_loading = box.common, box.loadings[box.common, i], 0.0
        for j in range(len(box.firsts)):
            if j != box.common and box.loadings[j, i] != 0.0:
                sector, sector_loading = j, box.loadings[j, i]
        box.nexts[i], box.firsts[sector], precision = (
            box.firsts[sector],
            i,
            1.0 / max(box.variances[i], 1e-12),
        )
        sums[sector, COMMON] += common * common * precision
        sums[sector, SECTOR] += sector_loading * sector_loading * precision
        sums[sector, PRODUCT] += common * sector_loading * precision
    curvature, inner_curvature, sectors = 1.0, 1.0, 0
    for j in range(len(box.firsts)):
        curvature += sums[j, COMMON] - sums[j, PRODUCT] * sums[j, PRODUCT] / (1.0 + sums[j, SECTOR])
        inner_curvature, sectors = (
            max(inner_curvature, 1.0 + sums[j, SECTOR]),
            sectors + int(sums[j, SECTOR] > 0.0),
        )
    return max(curvature, 1.0), inner_curvature, sectors


@borrows_arrays
def _outer_sum(box: Box, grid: Grid, room: Matrix) -> float:
    """The rule over the common factor. Each sector's rule covers its chord of the disc."""
    count = along(box, box.common, 0.0, grid.radius, grid.step, room[:3])
    total = 0.0
    for k in range(count):
        outer, value = room[NODES, k], room[VALUES, k]
        for sector in range(len(box.firsts)):
            if sector != box.common and box.firsts[sector] >= 0:
                inner = 0.0
                for m in range(along(box, sector, outer, half_chord(grid, outer), grid.inner_step, room[3:])):
                    inner += room[3 + VALUES, m] * room[3 + WEIGHTS, m]
                value = value + (1.0 - value) * inner if box.is_outside else value * inner
        total += value * room[WEIGHTS, k]
    return total


def half_chord(grid: Grid, outer: float) -> float:
    return sqrt(max(grid.radius * grid.radius - outer * outer, 1.0))


@noinline
@borrows_arrays
def along(box: Box, factor: int, outer: float, extent: float, step: float, room: Matrix) -> int:
    """Fill in the nodes along one factor, their weights, and the product or the union of its list. Give their
    number. The common factor has the value `outer`, unless this is it. The vector lanes go across the nodes.
    """
    count = VECTOR_MULTIPLE * ceil(2.0 * extent / step / VECTOR_MULTIPLE)
    nodes, values, weights = room[NODES, :count], room[VALUES, :count], room[WEIGHTS, :count]
    for k in range(count):
        nodes[k], values[k], weights[k] = (k - 0.5 * (count - 1)) * step, 1.0 - box.is_outside, 0.0
    i = box.firsts[factor]
    while i >= 0:
        mean, loading, unit = (
            box.loadings[box.common, i] * outer,
            box.loadings[factor, i],
            1.0 / sqrt(box.variances[i]),
        )
        lower, upper = box.lower[i] - mean, box.upper[i] - mean
        if box.is_outside:
            add_exit(Variable(lower, upper, inf, loading, unit), 0.0, nodes, values, weights)
        elif upper - lower < inf:
            map_into(_times_interval, (lower, upper, loading, unit), (nodes, values), (values,))
        else:
            limit, sign = (upper, unit) if lower == -inf else (lower, -unit)
            map_into(_times_half_line, (limit, loading, sign), (nodes, values), (values,))
        i = box.nexts[i]
    map_into(_gaussian, step / ROOT_TWO_PI, (nodes,), (weights,))
    return count


def _gaussian(z: float, scale: float) -> tuple[float]:
    return (scale * exp(-0.5 * z * z),)


def _times_half_line(z: float, product: float, variable: tuple[float, float, float]) -> tuple[float]:
    limit, loading, unit = variable
    return (product * rough_cdf((limit - loading * z) * unit),)


def _times_interval(z: float, product: float, variable: tuple[float, float, float, float]) -> tuple[float]:
    lower, upper, loading, unit = variable
    a, b = (lower - loading * z) * unit, (upper - loading * z) * unit
    a, b = (-b, -a) if a + b > 0.0 else (a, b)
    return (product * (rough_cdf(b) - rough_cdf(a)),)
