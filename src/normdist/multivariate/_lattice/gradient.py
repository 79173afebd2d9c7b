"""The gradient of log P in many variables, from the lattice's own points, by reverse differentiation.

A point's weight w depends on the standardised limits of each step, a and b, in two ways: through that step's
probability Pₖ = Φ(b) − Φ(a), and through its draw y = Φ⁻¹(Φ(a) + u·Pₖ), which moves the later limits. With ȳ
the derivative of w by the draw,

    ∂w/∂a = ȳ·(1 − u)·φ(a)/φ(y) − w·φ(a)/Pₖ,    ∂w/∂b = ȳ·u·φ(b)/φ(y) + w·φ(b)/Pₖ.

Those give the derivatives L̄ by the Cholesky factor, and m̄ by the mean μ about which it draws. The tilt or
the sites are held, since the mean weight does not depend on them. With sites, L and μ still move with the
arguments, as in `expectation_propagation.py`. So let M = I − ST and K = L⁻¹M, and let H be the symmetric
matrix whose lower triangle is that of LᵀL̄/2 (Murray 2016). Then

    by the mean:  w·α + Mᵀm̄,        by Σ:  w·(ααᵀ − TM)/2 + KᵀHK + the symmetric part of Mᵀm̄αᵀ

The first terms are the approximation's own gradient, so the points have only to correct that.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Indices, Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import exp_difference
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import padded, put, take
from normdist.multivariate._covariance.linear import (
    PANEL,
    add_lower_product,
    add_product,
    aligned_rows,
    fill_inverse_factor,
    row_sum,
)
from normdist.multivariate._lattice.pilot import averaged
from normdist.multivariate._lattice.points import GENERATOR, SHIFTS, fill_from_lattice, random_shifts
from normdist.multivariate._lattice.rounds import GIVE_UP, Rounds, error_of_mean
from normdist.multivariate._lattice.stretch import LEAST_STRETCH, add_jacobians, by_log_stretch, stretch
from normdist.multivariate._lattice.value import log_means, surveyed
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import Gradients
from normdist.multivariate._problem.ledger import TILED_WORK
from normdist.multivariate._separation.integrand import (
    BLOCK,
    HIGH,
    LOG_WEIGHT,
    LOW,
    SHIFT,
    STEP_ROWS,
    TEN_DIGIT_ERROR,
    UNIFORM,
    Block,
    Proposal,
    Site,
    add_weights,
    new_block,
    point_work,
    site_of,
    weigh_to_ten_digits,
)
from normdist.multivariate._separation.ordering import LOWER, UNBOUNDED, UPPER, WIDTH
from normdist.multivariate._separation.proposals import Proposals

REVERSE_WORK = 2.0  # of a point's reverse pass, beside that of its weight
CUT_CURVATURE = 4.0  # a limit's second derivative over the mass that it takes, in units of its residual
# After the derivatives by the two limits: those by the log of each pivot, and by the log of each stretch; the
# weighted z; and the derivative of the stretch's J.
SCALE, STRETCH, POINT, JACOBIAN = range(2, 6)


def by_adjoint(boxes: Boxes, proposals: Proposals, effort: Effort) -> Gradients:
    """The gradients, for matrices of full rank whose first proposals are these."""
    gradients: Gradients = averaged(
        boxes, effort, lambda rows, chosen: _Derivatives(chosen, effort.rows(rows)), proposals
    )
    return gradients


class ByIntegrand(NamedTuple):
    """The logs of some probabilities, and their derivatives by what the integrand takes."""

    logs: Array
    by_unit_factors: Array  # below the diagonal
    by_shifts: Array  # by each A
    by_sides: Array  # by the scaled limits, and by the log of each pivot
    by_log_stretches: Array
    mean_points: Array  # the weighted mean of each z


def by_integrand(proposals: Proposals, effort: Effort, stretches: Array) -> ByIntegrand:
    """Those derivatives on fixed points, with the δ of `stretch.py` for each variable."""
    sums, (count, size) = _Derivatives(proposals, effort, stretches), stretches.shape
    Rounds(sums, effort).run_once()
    units = sums.units(np.arange(count))[..., None, None]
    by_factor = (units * sums.by_factor.reshape(count, SHIFTS, size, -1)).sum(axis=1)
    by_sides = sums.by_sides.reshape(count, SHIFTS, -1, size)
    of_jacobians = by_sides[:, :, JACOBIAN].sum(axis=1) / sums.jacobians.sum(axis=1, keepdims=True)
    by_sides = (units * by_sides).sum(axis=1)
    by_unit_factors = np.zeros((count, size, size))
    by_unit_factors[..., :-1] = np.tril(by_factor[..., 1:size], -1)
    logs = log_means(sums.log_totals, proposals.log_constants, sums.jacobians)[1]
    return ByIntegrand(
        logs,
        by_unit_factors,
        by_factor[..., 0],
        by_sides,
        by_sides[:, STRETCH] - of_jacobians,
        by_sides[:, POINT],
    )


class _Derivatives:
    """The sums of the weights and of their derivatives, for each row and shift, in units of exp(tops).

    by_factor   in row k: the derivative by A, and then that times each z
    by_sides    the rows that are named above
    """

    def __init__(self, proposals: Proposals, effort: Effort, stretches: Array | None = None) -> None:
        count, size = proposals.tilts.shape
        self.stretches = np.empty((count, 0)) if stretches is None else stretches
        self.proposals, self.effort = proposals, effort
        self.point_work = (1.0 + REVERSE_WORK) * point_work(size)
        self.review_work = (1 if effort.points else SHIFTS) * size * size * (2.2 * TILED_WORK * size + 30.0)
        self.shifts = random_shifts(effort.seeds, size)
        self.cuts = None if effort.points else surveyed(proposals, effort)
        self.tops, self.log_totals = np.full((2, count, SHIFTS), -inf)
        self.totals, self.jacobians = np.zeros((2, count, SHIFTS))
        self.by_factor = np.zeros((count * SHIFTS, size, padded(size)))
        self.by_sides = np.zeros((count * SHIFTS, JACOBIAN + 1, size))
        self.gradients = Gradients.zero(count, size)
        self.errors = self.gradients.error

    def add(self, rows: Array, first: int, last: int) -> Array:
        work = np.empty((len(rows), SHIFTS))
        sums = self.tops, self.totals, self.log_totals, self.jacobians, self.by_factor, self.by_sides
        _accumulate(
            work.size,
            *self.proposals.for_routines(),
            self.stretches,
            self.shifts,
            rows,
            first,
            last,
            *sums,
            work,
        )
        total: Array = np.ceil(work).sum(axis=1)
        return total

    def review(self, rows: Array, points: int) -> Array:
        """The gradient is the ratio of the summed derivatives to the summed weights.

        Fixed points state no error, so their shifts are taken together.
        """
        if self.stretches.size:  # `by_integrand` takes the sums as they are
            return np.zeros(len(rows), bool)
        separation, size, groups = (
            self.proposals.separation,
            self.shifts.shape[2],
            1 if self.effort.points else SHIFTS,
        )
        units = self.units(rows)
        tables = np.empty((len(rows) * groups, size + 2, size))  # by Σ, and then by the two limits
        fields = separation.unit_factors, separation.scales, separation.order, self.proposals.sites
        _by_arguments(len(rows), *fields, rows, units, self.totals, self.by_factor, self.by_sides, tables)
        by_group = tables.reshape(len(rows), groups, size + 2, size)
        ratios, errors = by_group.sum(axis=1), np.zeros(len(rows))
        if self.cuts:
            fractions = (units * self.totals[rows])[:, :, None, None]
            for shift in range(SHIFTS):
                by_group[:, shift] -= ratios * fractions[:, shift]
            unseen = take(self.cuts, rows).unseen(SHIFTS * points).sum(axis=1)
            residual_variances = separation.scales[rows] ** 2 / (1.0 - self.proposals.sites[rows, 0])
            errors = SHIFTS * error_of_mean(by_group).max(axis=(1, 2))
            errors += CUT_CURVATURE * (unseen / residual_variances).max(axis=1)
        errors = errors / np.maximum(abs(ratios).max(axis=(1, 2)), 1e-300)
        errors[np.isnan(errors)] = inf
        put(self.gradients, rows, Gradients(ratios[:, size:], ratios[:, :size], errors))
        return np.where(errors < inf, errors > self.effort.rtol[rows], points < GIVE_UP)

    def units(self, rows: Array) -> Array:
        """What each shift's sums are to be multiplied by, for a mean over all the weighted points."""
        units: Array = np.exp(self.tops[rows] - self.tops[rows].max(axis=1, keepdims=True))
        units /= (units * self.totals[rows]).sum(axis=1, keepdims=True)
        return units

    def tolerances(self) -> Array:
        return self.effort.rtol

    def results(self) -> Gradients:
        return self.gradients._replace(error=self.errors + self.shifts.shape[2] * TEN_DIGIT_ERROR)


@routine("the lattice method's gradient", is_heavy=True)
def _accumulate(
    start: int,
    stop: int,
    unit_factors: Stack,
    limits: Stack,
    last_columns: IndexRows,
    ranks: Indices,
    tilts: Matrix,
    sites: Stack,
    stretches: Matrix,
    shifts: Stack,
    rows: Indices,
    first: int,
    last: int,
    tops: Matrix,
    totals: Matrix,
    log_totals: Matrix,
    jacobians: Matrix,
    by_factor: Stack,
    by_sides: Stack,
    work: Matrix,
) -> None:
    """Add the points from `first` up to `last` to the sums. A task is one row and shift."""
    size, block = tilts.shape[1], new_block(tilts.shape[1], tilts.shape[1], last - first)
    lanes = len(block.spare)
    by_point, by_shift = aligned_rows(size, lanes), aligned_rows(size + SCALE + 1, lanes)
    transposed = aligned_rows(lanes, by_factor.shape[2])  # a column of ones, and then the z
    transposed[:, 0].fill(1.0)
    unstretched, products = aligned_rows(stretches.shape[1], lanes), np.empty(lanes)
    for number in range(start, stop):
        row, shift = rows[number // SHIFTS], number % SHIFTS
        box = Proposal(
            unit_factors[row], limits[row], last_columns[row], ranks[row], tilts[row], sites[row], 0
        )
        place, spent, top, total = row * SHIFTS + shift, 0.0, tops[row, shift], totals[row, shift]
        for point in range(first, last, BLOCK):
            fill_from_lattice(point, GENERATOR, shifts[row, shift], True, block.spare, block.points)
            for k in range(len(unstretched)):
                for p in range(lanes):
                    unstretched[k, p] = block.points[k, p]
            stretch(stretches[row], block.points, products)
            spent += weigh_to_ten_digits(box, block) + REVERSE_WORK * lanes * point_work(size)
            jacobians[row, shift] += add_jacobians(
                products, last - point, len(unstretched), block.log_weights
            )
            old_top, (top, total) = top, add_weights(block.log_weights, last - point, top, total)
            if top > old_top > -inf:
                _rescale(by_factor[place], exp(old_top - top))
                _rescale(by_sides[place, :JACOBIAN], exp(old_top - top))
            _reverse_steps(box, block, by_point, by_shift, by_sides[place])
            _reverse_stretches(
                box, block, stretches[row], unstretched, products, by_point, by_shift[size:], by_sides[place]
            )
            for k in range(size - 1):
                for p in range(lanes):
                    transposed[p, k + 1] = block.points[k, p]
            add_lower_product(by_factor[place], by_shift[:size], transposed)
        tops[row, shift], totals[row, shift], work[number // SHIFTS, shift] = top, total, spent
        log_totals[row, shift] = top + log(total) if total > 0.0 else -inf


@borrows_arrays
def _rescale(sums: Matrix, factor: float) -> None:
    for i in range(len(sums)):
        for j in range(sums.shape[1]):
            sums[i, j] *= factor


@noinline
@borrows_arrays
def _reverse_steps(box: Proposal, block: Block, by_point: Matrix, by_shift: Matrix, by_sides: Matrix) -> None:
    """Fill in the derivatives by each A, and add to `by_sides`. The last rows of `by_shift` are spare.

    The block's log weights must have been replaced by the weights.
    """
    points, weights, steps, size, lanes = (
        block.points,
        block.log_weights,
        block.steps,
        box.rank,
        len(block.spare),
    )
    by_point.fill(0.0)
    for k in range(size - 1, -1, -1):
        base, first, terms = k * STEP_ROWS, k - k % PANEL, (site_of(box, k), box.tilts[k])
        step = (
            steps[base + LOW],
            steps[base + HIGH],
            steps[base + UNIFORM],
            steps[base + SHIFT],
            steps[base + LOG_WEIGHT],
        )
        inputs = *step, points[k], by_point[k], weights
        results = by_shift[size + LOWER], by_shift[size + UPPER], by_shift[size + SCALE], by_shift[k]
        if box.limits[WIDTH, k] >= UNBOUNDED:
            map_into(_reverse_one_sided, terms, inputs, results)
        else:
            map_into(_reverse_two_sided, terms, inputs, results)
        for side in LOWER, UPPER, SCALE:
            by_sides[side, k] += row_sum(by_shift[size + side])
        # The z in this panel take this variable's part now, and the earlier ones take the whole panel's.
        earlier, taken = (slice(first, k), 1) if k > first else (slice(0, k), min(PANEL, size - k))
        coefficients = box.unit_factor[k : k + taken, earlier].T
        add_product(by_point[earlier, :lanes], coefficients, by_shift[k : k + taken, :lanes], 1.0)


@noinline
@borrows_arrays
def _reverse_stretches(
    box: Proposal,
    block: Block,
    stretches: Vector,
    unstretched: Matrix,
    jacobians: Vector,
    by_point: Matrix,
    spare: Matrix,
    by_sides: Matrix,
) -> None:
    """Add to the last three rows of `by_sides`."""
    for k in range(len(stretches)):
        step = block.steps[k * STEP_ROWS + SHIFT], block.steps[k * STEP_ROWS + LOG_WEIGHT], block.points[k]
        inputs = unstretched[k], *step, by_point[k], block.log_weights, jacobians
        map_into(_reverse_stretch, (site_of(box, k), stretches[k]), inputs, (spare[0], spare[1], spare[2]))
        for place in range(3):
            by_sides[STRETCH + place, k] += row_sum(spare[place])


def _reverse_stretch(
    t: float,
    shift: float,
    log_weight: float,
    point: float,
    by_point: float,
    weight: float,
    jacobian: float,
    terms: tuple[Site, float],
) -> tuple[float, float, float]:
    """The derivative of w by log δ, then wz, and the derivative of J. A draw y moves with u as Pₖ/φ(y)."""
    site, delta = terms
    by_uniform, by_log_jacobian = by_log_stretch(t, delta) if delta > LEAST_STRETCH else (0.0, 0.0)
    draw = point * site.root - (site.precision * shift - site.slope) * site.deviation
    rate = exp_difference(min(log_weight + 0.5 * draw * draw, 600.0), -LOG_ROOT_TWO_PI)
    return (
        by_point * site.deviation * rate * by_uniform + weight * by_log_jacobian,
        weight * point,
        jacobian * by_log_jacobian,
    )


def _reverse_one_sided(
    low: float,
    high: float,
    uniform: float,
    shift: float,
    log_weight: float,
    point: float,
    by_point: float,
    weight: float,
    terms: tuple[Site, float],
) -> tuple[float, float, float, float]:
    return _reverse_step((low, high, uniform, shift, log_weight, point, by_point, weight), terms, True)


def _reverse_two_sided(
    low: float,
    high: float,
    uniform: float,
    shift: float,
    log_weight: float,
    point: float,
    by_point: float,
    weight: float,
    terms: tuple[Site, float],
) -> tuple[float, float, float, float]:
    return _reverse_step((low, high, uniform, shift, log_weight, point, by_point, weight), terms, False)


def _reverse_step(
    step: tuple[float, ...], terms: tuple[Site, float], is_one_sided: bool
) -> tuple[float, float, float, float]:
    """The derivatives of w by the two scaled limits, by the log of the pivot, and by A.

    In the symbols of `integrand.py`, the standardised limits are √g·limit − (A − α)/√g, and z = (y + c)/√g
    with c = (τA − α)/√g. A pivot s scales A and the limits by 1/s, α by s, and τ by s².
    """
    (low, high, uniform, shift, log_weight, point, by_point, weight), (site, tilt) = step, terms
    centre = (site.precision * shift - site.slope) * site.deviation
    draw, by_draw = point * site.root - centre, by_point * site.deviation - tilt * weight
    # φ(y)/Pₖ is the density that the draw came from, and the ratios are φ(a)/φ(y) and φ(b)/φ(y).
    pull = weight * exp_difference(-0.5 * draw * draw - LOG_ROOT_TWO_PI, log_weight)
    log_low, log_high = (
        (draw - low) * (0.5 * (draw + low) - tilt),
        (draw - high) * (0.5 * (draw + high) - tilt),
    )
    if is_one_sided:
        ratio = exp_difference(max(log_low, log_high), 0.0)
        low_ratio, high_ratio = (ratio, 0.0) if log_low > log_high else (0.0, ratio)
    else:
        low_ratio, high_ratio = exp_difference(log_low, 0.0), exp_difference(log_high, 0.0)
    by_low, by_high = low_ratio * (by_draw * (1.0 - uniform) - pull), high_ratio * (by_draw * uniform + pull)

    variance = site.deviation * site.deviation
    by_shift = (weight * centre - (by_low + by_high)) * site.deviation + by_point * site.precision * variance
    by_scale = (
        weight * (site.precision + centre * centre)
        - by_low * (2.0 * centre + low)
        - by_high * (2.0 * centre + high)
    )
    by_scale += by_point * (point * site.precision + centre * site.deviation)
    return by_low * site.root, by_high * site.root, by_scale * variance, by_shift


@routine("the gradient of the factoring")
def _by_arguments(
    start: int,
    stop: int,
    unit_factors: Stack,
    scales: Matrix,
    order: IndexRows,
    sites: Stack,
    rows: Indices,
    units: Matrix,
    totals: Matrix,
    by_factors: Stack,
    by_sides: Stack,
    tables: Stack,
) -> None:
    """From the sums, each times its unit, to a table of derivatives for each group of a row's shifts."""
    size, groups = order.shape[1], len(tables) // len(rows)
    factor, mapping, by_factor = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    inner, outer, vectors = np.empty((size, size)), np.empty((size, size)), np.empty((SCALE + 3, size))
    for number in range(start, stop):
        row = rows[number]
        _fill_mapping(unit_factors[row], scales[row], sites[row], factor, mapping)
        for group in range(groups):
            weight = 0.0
            by_factor.fill(0.0)
            vectors.fill(0.0)
            for shift in range(group, SHIFTS, groups):
                place, unit = row * SHIFTS + shift, units[number, shift]
                weight += unit * totals[row, shift]
                _add_unscaled(by_factors[place], by_sides[place], scales[row], unit, by_factor, vectors)
            _fill_by_cov(factor, mapping, sites[row], weight, by_factor, inner, outer)
            _fill_table(
                factor,
                mapping,
                sites[row],
                order[row],
                weight,
                vectors,
                outer,
                tables[number * groups + group],
            )


@borrows_arrays
def _fill_mapping(
    unit_factor: Matrix, scales: Vector, sites: Matrix, factor: Matrix, mapping: Matrix
) -> None:
    """Fill in L, and K = L⁻¹ − LᵀT."""
    for i in range(len(scales)):
        for j in range(i + 1):
            factor[i, j] = scales[i] * (unit_factor[i, j] if j < i else 1.0)
    fill_inverse_factor(factor, mapping)
    for i in range(len(scales)):
        for j in range(i + 1):
            mapping[j, i] -= factor[i, j] * (sites[0, i] / (scales[i] * scales[i]))


@borrows_arrays
def _add_unscaled(
    by_unit_factor: Matrix, by_sides: Matrix, scales: Vector, unit: float, by_factor: Matrix, vectors: Matrix
) -> None:
    """Add one shift's part to L̄, and to the first rows of `vectors`: by the two limits, and m̄."""
    for i in range(len(scales)):
        multiple = unit / scales[i]
        for j in range(i):
            by_factor[i, j] += multiple * by_unit_factor[i, j + 1]
        by_factor[i, i] += multiple * by_sides[SCALE, i]
        vectors[LOWER, i] += multiple * by_sides[LOWER, i]
        vectors[UPPER, i] += multiple * by_sides[UPPER, i]
        vectors[2, i] += multiple * by_unit_factor[i, 0]


@borrows_arrays
def _fill_by_cov(
    factor: Matrix,
    mapping: Matrix,
    sites: Matrix,
    weight: float,
    by_factor: Matrix,
    inner: Matrix,
    outer: Matrix,
) -> None:
    """Fill in the lower triangle of `outer` with KᵀHK − w·TM/2, as (KᵀH − w·TL/2)·K. It spoils L̄."""
    size = len(factor)
    inner.fill(0.0)
    add_lower_product(inner, factor.T, by_factor)
    for i in range(size):
        precision = sites[0, i] / (factor[i, i] * factor[i, i])
        for j in range(size):
            by_factor[i, j] = -0.5 * weight * precision * factor[i, j]
        for j in range(i + 1):
            inner[i, j] = inner[j, i] = 0.5 * inner[i, j]
    for first in range(0, size, PANEL):
        rows = slice(first, first + PANEL)
        add_product(by_factor[rows, :size], mapping[:size, rows].T, inner[:size, :size], 1.0)
    outer.fill(0.0)
    add_lower_product(outer, by_factor, mapping)


@borrows_arrays
def _fill_table(
    factor: Matrix,
    mapping: Matrix,
    sites: Matrix,
    order: Indices,
    weight: float,
    vectors: Matrix,
    outer: Matrix,
    table: Matrix,
) -> None:
    """Add the terms in α, and put the variables in their own order.

    The derivative by a mean has less noise than those by its two limits, which must add up to its negative.
    So they share the difference, in proportion to their sizes.
    """
    size, by_centre, whitened, corrections = len(order), vectors[2], vectors[3], vectors[4]
    for i in range(size):
        for j in range(i + 1):
            whitened[j] += factor[i, j] * by_centre[i]
    for j in range(size):
        for i in range(size):
            corrections[i] += mapping[j, i] * whitened[j]
    for i in range(size):
        slope, by_lower, by_upper = sites[1, i] / factor[i, i], vectors[LOWER, i], vectors[UPPER, i]
        for j in range(i + 1):
            other = sites[1, j] / factor[j, j]
            entry = outer[i, j] + 0.5 * (slope * (weight * other + corrections[j]) + corrections[i] * other)
            table[order[i], order[j]] = table[order[j], order[i]] = entry
        sizes = abs(by_lower) + abs(by_upper)
        excess = (
            (weight * slope + corrections[i] + by_lower + by_upper)
            if sites[0, i] > 0.0 and sizes > 0.0
            else 0.0
        )
        table[size + LOWER, order[i]] = by_lower - (excess * (abs(by_lower) / sizes) if excess else 0.0)
        table[size + UPPER, order[i]] = by_upper - (excess * (abs(by_upper) / sizes) if excess else 0.0)
