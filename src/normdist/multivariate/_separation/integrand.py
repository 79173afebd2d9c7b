"""The integrand of the separation of variables, on a block of points with the vector lanes across them.

Given the z before it, the variable y = A + zₖ must lie in an interval, where A = Σ Cₖⱼzⱼ. It is drawn there
from a normal, by inversion. Let Pₖ be the interval's probability under that normal. The mean of exp ψ over
uniform variates is then the probability of the box (Genz 1992), where ψ is a sum over k.

With the minimax tilt (Botev 2017), zₖ has the mean μₖ and the variance 1, and adds

    log Pₖ + μₖ²/2 − μₖzₖ

With sites, C comes from a normal that already holds the site exp(−τy²/2 + αy) of every variable. So the draw
looks ahead to the later limits, and only its own site has to be divided out. With g = 1 − τ, zₖ has the mean
(τA − α)/g and the variance 1/g, and adds

    log Pₖ + (τA² − 2αA + α²)/(2g) − ½·log g

A proposal has the one or the other, and zeros for the rest, so one step serves both.
"""

from collections.abc import Callable
from math import exp, inf, log, sqrt
from typing import NamedTuple

from normdist._definition.layouts import Indices, Matrix, Vector
from normdist._numerics.elementary import exp_difference
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into, transform
from normdist.inverse._interface import quantile, ten_digit_quantile
from normdist.multivariate._batches import VECTOR_MULTIPLE
from normdist.multivariate._covariance.linear import PANEL, add_product, aligned_rows, combine, row_sum
from normdist.multivariate._problem.blocks import overlap
from normdist.multivariate._separation.draws import careful_draw, quick_accurate_draw, quick_draw
from normdist.multivariate._separation.ordering import LOWER, UNBOUNDED, UPPER, WIDTH
from normdist.univariate._interface import rough_cdf, ten_digit_cdf, ten_digit_log

Draw = Callable[[float, float, float, float, float], tuple[float, float]]

BLOCK = 128  # points that go through the integrand together, with the vector lanes across them
# The rows of `Block.steps`: for the current variable, or for each in turn if there is room to keep them.
LOW, HIGH, LENGTH, UNIFORM, SHIFT, LOG_WEIGHT = range(6)
STEP_ROWS = 6
TEN_DIGIT_ERROR = 1e-9  # what the ten-digit functions may add to the relative error, for each variable
# The work of one variable at one point: its draw, the same again in a far or narrow interval, and each term
# of its conditional mean.
DRAW_WORK = 14.0
CAREFUL_WORK = 50.0
TERM_WORK = 0.12
TIGHTENING_WORK = 2.0  # of a dependent variable, which has no draw


class Proposal(NamedTuple):
    """One box's row of `Proposals`."""

    unit_factor: Matrix
    limits: Matrix
    last_columns: Indices
    rank: int
    tilts: Vector
    sites: Matrix
    first: int  # the variables before this one are drawn already


class Site(NamedTuple):
    precision: float  # τ
    slope: float  # α
    root: float  # √g
    deviation: float  # 1/√g


@borrows_arrays
def site_of(box: Proposal, k: int) -> Site:
    root = sqrt(1.0 - box.sites[0, k])
    return Site(box.sites[0, k], box.sites[1, k], root, 1.0 / root)


class Block(NamedTuple):
    """Room for up to BLOCK points, one in each column."""

    points: Matrix  # a row for each variable: uniform variates, which `weigh` replaces by the z
    log_weights: Vector
    steps: Matrix
    shifts: Matrix  # Σ Cₖⱼzⱼ, for a panel of variables
    spare: Vector


def point_work(size: int) -> float:
    return size * (DRAW_WORK + 0.5 * TERM_WORK * size)


def new_block(size: int, steps_kept: int, points: int) -> Block:
    """Room for a block, given a power of two of points. It has fewer columns than BLOCK if they are fewer."""
    lanes = min(max(points, VECTOR_MULTIPLE), BLOCK)
    steps, shifts, rows = (
        aligned_rows(steps_kept * STEP_ROWS, lanes),
        aligned_rows(PANEL, lanes),
        aligned_rows(2, lanes),
    )
    return Block(aligned_rows(size, lanes), rows[0], steps, shifts, rows[1])


@noinline
@borrows_arrays
def weigh(box: Proposal, block: Block) -> float:
    """Replace the block's uniform variates by the z, and fill in their log weights. Give the work done."""
    return _weigh(box, block, _one_sided, quick_accurate_draw)


@noinline
@borrows_arrays
def weigh_to_ten_digits(box: Proposal, block: Block) -> float:
    """As `weigh`, in half the time, and with all the digits that a probability by a lattice can use."""
    return _weigh(box, block, _ten_digit_one_sided, _ten_digit_two_sided)


@borrows_arrays
def _weigh(box: Proposal, block: Block, one_sided: Draw, two_sided: Draw) -> float:
    unit_factor, limits, last_columns, rank, tilts, _, first = box
    points, log_weights, steps, shifts, spare = block
    work = point_work(rank)
    log_weights.fill(0.0)
    for k in range(first, rank):
        base, site, point = k * STEP_ROWS % len(steps), site_of(box, k), points[k]
        interval = steps[base + LOW], steps[base + HIGH], steps[base + LENGTH]
        step, shift, log_weight = (
            (*interval, steps[base + UNIFORM]),
            steps[base + SHIFT],
            steps[base + LOG_WEIGHT],
        )
        map_into(
            _standardised,
            (_side(limits, k), site),
            (shifts[_fill_shift(box, block, k)], point),
            (*step, shift),
        )
        for i in range(rank, len(last_columns)):
            if last_columns[i] == k:  # a dependent variable adds its limits
                combine(unit_factor, i, k, points, 0.0, spare)
                map_into(_tightened, _side(limits, i), (*interval, spare), interval)
                work += TIGHTENING_WORK + TERM_WORK * k
        if limits[WIDTH, k] >= UNBOUNDED and rank == len(last_columns):
            map_into(one_sided, tilts[k], step, (point, log_weight))
        else:
            map_into(two_sided, tilts[k], step, (point, log_weight))
        unsettled = 0
        for p in range(len(point)):
            unsettled += point[p] != point[p]
        if unsettled:
            map_into(careful_draw, tilts[k], step, (point, log_weight))
            work += CAREFUL_WORK
        terms = (
            site,
            log(site.deviation) + 0.5 * (site.slope * site.deviation) * (site.slope * site.deviation),
        )
        map_into(_without_site, terms, (shift, point, log_weight, log_weights), (point, log_weights))
    return len(spare) * work


@borrows_arrays
def _fill_shift(box: Proposal, block: Block, k: int) -> int:
    """Fill in Σ Cₖⱼzⱼ over j < k, and give its row of the block's shifts.

    The terms before a panel of variables are summed for all of them at once.
    """
    place, lanes = (k - box.first) % PANEL, len(block.spare)
    if place == 0:
        count = min(PANEL, box.rank - k)
        block.shifts[:count].fill(0.0)
        add_product(
            block.shifts[:count, :lanes], box.unit_factor[k : k + count, :k], block.points[:k, :lanes], 1.0
        )
    recent = slice(k - place, k)
    shifts = block.shifts[place : place + 1, :lanes]
    add_product(shifts, box.unit_factor[k : k + 1, recent], block.points[recent, :lanes], 1.0)
    return place


@borrows_arrays
def _side(limits: Matrix, i: int) -> tuple[float, float, float]:
    return limits[LOWER, i], limits[UPPER, i], limits[WIDTH, i]


def _standardised(
    shift: float, uniform: float, terms: tuple[tuple[float, float, float], Site]
) -> tuple[float, float, float, float, float]:
    """The interval of zₖ, in units of its normal's deviation and from the mean that the site gives it."""
    (lower, upper, width), site = terms
    moved = (shift - site.slope) * site.deviation
    return lower * site.root - moved, upper * site.root - moved, width * site.root, uniform, shift


def _without_site(
    shift: float, draw: float, log_weight: float, total: float, terms: tuple[Site, float]
) -> tuple[float, float]:
    """zₖ from its standardised draw, and the total with this step's log weight."""
    site, constant = terms
    variance = site.deviation * site.deviation
    point = draw * site.deviation + (site.precision * shift - site.slope) * variance
    return point, total + (
        log_weight + (constant + shift * (0.5 * site.precision * shift - site.slope) * variance)
    )


def _tightened(
    low: float, high: float, length: float, shift: float, side: tuple[float, float, float]
) -> tuple[float, float, float]:
    lower, upper, width = side
    return overlap(low, high, length, lower - shift, upper - shift, width)


def _ten_digit_two_sided(
    low: float, high: float, length: float, uniform: float, tilt: float
) -> tuple[float, float]:
    return quick_draw(
        low, high, length, uniform, tilt, ten_digit_cdf, ten_digit_cdf, ten_digit_quantile, ten_digit_log
    )


def _ten_digit_one_sided(
    low: float, high: float, length: float, uniform: float, tilt: float
) -> tuple[float, float]:
    return quick_draw(
        low, high, length, uniform, tilt, _nothing, ten_digit_cdf, ten_digit_quantile, ten_digit_log
    )


def _one_sided(low: float, high: float, length: float, uniform: float, tilt: float) -> tuple[float, float]:
    return quick_draw(low, high, length, uniform, tilt, _nothing, rough_cdf, quantile, log)


def _nothing(_: float) -> float:
    return 0.0


@noinline
@borrows_arrays
def add_weights(log_weights: Vector, count: int, top: float, total: float) -> tuple[float, float]:
    """Add the weights of a block's first `count` points to a total that is in units of exp(top).

    Give the new top and total. The log weights become the weights in those units.
    """
    new_top = top
    for p in range(len(log_weights)):
        log_weights[p] = log_weights[p] if p < count else -inf
        new_top = max(new_top, log_weights[p])
    if new_top == -inf:
        log_weights.fill(0.0)
        return top, total
    transform(exp_difference, new_top, log_weights)
    return new_top, total * exp(top - new_top) + row_sum(log_weights)
