"""Common factors first: the same box, with factors f as further variables that have no limits.

Their joint covariance with the rest is [[I, Λᵀ], [Λ, Σ]]. That is exact for any Λ, and the nearer Σ − ΛΛᵀ is
to a diagonal, the less the integrand depends on the later coordinates.

The limits leave f a much narrower distribution than its own. So it is drawn about the saddle point f*, as

    f = f* + L⁻ᵀg,    s²LLᵀ = I + Σᵢ (1 − vᵢ)·cᵢcᵢᵀ

with logistic g, whose tails keep the weight bounded. The last is the log weight's curvature, as in Laplace's
method: cᵢ is row i of the unit factor under f, and vᵢ is the variance of zᵢ at the saddle point.
"""

from collections.abc import Iterator
from math import log

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import take
from normdist.multivariate._covariance.factor_analysis import fitted_loadings
from normdist.multivariate._covariance.linear import cholesky
from normdist.multivariate._covariance.structures import Dense
from normdist.multivariate._lattice.points import FEW_GENERATOR, GENERATOR, fill_from_lattice
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, Ledger
from normdist.multivariate._separation.draws import LARGEST_UNIFORM
from normdist.multivariate._separation.integrand import Block
from normdist.multivariate._separation.ordering import separated
from normdist.multivariate._separation.proposals import MOST_MISFIT, Proposals, tilted
from normdist.multivariate._separation.tilt import saddle
from normdist.univariate._interface import ten_digit_log

MOST_FACTORS = 10


def with_common_factors(boxes: Boxes, ledger: Ledger) -> Iterator[tuple[Array, Proposals]]:
    """Yield, for each number of factors, the rows that take that many and their proposals."""
    count, size = boxes.lower.shape
    dense = boxes.corr.dense()
    numbers, loadings, operations = fitted_loadings(
        dense, min(MOST_FACTORS, size // 3, len(GENERATOR) - size)
    )
    ledger.charge(MULTIPLICATION_WORK * operations)
    for number in sorted(set(numbers.tolist()) - {0}):
        rows = np.flatnonzero(np.broadcast_to(numbers == number, count))
        matrices = np.flatnonzero(numbers == number)
        extended = _extended(boxes.rows(rows), dense[matrices], loadings[matrices, :number])
        separation = separated(extended, ledger.rows(rows), leading=number)
        # A dependent variable might limit a factor.
        is_full = (separation.ranks == number + size) & (separation.misfits < MOST_MISFIT)
        if not is_full.any():
            continue
        rows, separation = rows[is_full], take(separation, is_full)
        peak, curvatures = saddle(separation, ledger.rows(rows)), np.zeros((len(rows), number, number))
        _factor_curvatures(len(rows), separation.unit_factors, peak.variances, curvatures)
        scale = 1.05 + 0.15 / number  # s: a wider draw is smoother, but wastes points in each dimension
        yield rows, tilted(extended.rows(is_full), separation, peak)._replace(roots=curvatures / scale)


def _extended(boxes: Boxes, corr: Array, loadings: Array) -> Boxes:
    """The boxes with the factors as their first variables. `loadings` is Λᵀ for each matrix in `corr`."""
    number = loadings.shape[1]
    joint = np.tile(np.eye(number + boxes.size), (len(corr), 1, 1))
    joint[:, number:, number:] = corr
    joint[:, :number, number:] = loadings
    joint[:, number:, :number] = loadings.transpose(0, 2, 1)
    free = np.full((len(boxes.lower), number), np.inf)
    lower, upper, widths = (np.hstack(pair) for pair in zip((-free, free, free), boxes[:3]))
    return Boxes(lower, upper, widths, Dense(joint))


@routine("the scales of common factors")
@borrows_arrays
def _factor_curvatures(start: int, stop: int, unit_factors: Stack, variances: Matrix, roots: Stack) -> None:
    number = roots.shape[1]
    for row in range(start, stop):
        for j in range(number):
            roots[row, j, j] = 1.0
            for i in range(number, variances.shape[1]):
                weighted = (1.0 - variances[row, i]) * unit_factors[row, i, j]
                for k in range(j + 1):
                    roots[row, j, k] += weighted * unit_factors[row, i, k]
        cholesky(roots[row], number, 0.0)


@noinline
@borrows_arrays
def draw_factors(
    first: int, shift: Vector, root: Matrix, centre: Vector, block: Block, log_weights: Vector
) -> None:
    """Fill in the block's first rows with f, and log φ(f) less the draw's log density, for a shifted
    lattice's points from number `first` on.

    The weight falls to 0 at both ends of each factor's range, so these coordinates are periodic unfolded. It
    is a product over the factors, so they take the lattice that is made for products.
    """
    if len(root):
        fill_from_lattice(first, FEW_GENERATOR, shift, False, block.spare, block.points[: len(root)])
    points, logistic, log_densities = block.points, block.steps[0], block.steps[1]
    log_weights.fill(0.0)
    for k in range(len(root) - 1, -1, -1):
        map_into(_logistic, 0.0, (points[k],), (logistic, log_densities))
        for j in range(k + 1, len(root)):
            for p in range(len(log_weights)):
                logistic[p] -= root[j, k] * (points[j, p] - centre[j])
        constant = -log(root[k, k]) - LOG_ROOT_TWO_PI
        for p in range(len(log_weights)):
            points[k, p] = factor = centre[k] + logistic[p] / root[k, k]
            log_weights[p] += constant - 0.5 * factor * factor - log_densities[p]


def _logistic(uniform: float, _: float) -> tuple[float, float]:
    """A logistic variate, and its log density."""
    uniform = clamp(uniform, 1e-20, LARGEST_UNIFORM)
    below, above = ten_digit_log(uniform), ten_digit_log(1.0 - uniform)
    return below - above, below + above
