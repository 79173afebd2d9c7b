"""The error that the spread of the shifts cannot show: that from limits which few points come near.

Given the variables before it, a variable has a normal residual. A limit takes weight only from points whose
conditional mean A is within a few such deviations of it, or beyond. If the residual is small beside the
spread of A, or the limit is far, few points fall in that layer. Every shift may then miss it, or cut just as
many points, and their spread is tiny and wrong. So each limit with too few points in its layer adds a floor.

In units of the residual, let A have the deviation σ and lie D from the limit on average. With T = √(1 + σ²),
about N·φ(D/T)/T of N points fall in the layer. The points leave out a tail of A with a mass of about 10/N at
most. A is log-concave, so that tail falls at least as an exponential of scale σ does; and it is no wider than
the normal that A was before any limit. With the tail's start g from the limit, and its scale λ, the limit
takes

    E[Φ(λE − g)] − Φ(−g) = exp(1/(2λ²) − g/λ)·Φ(g − 1/λ),    for a standard exponential E

more of that tail than the farthest points show. The floor is never more than the limit's probability of exit.
"""

from math import exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Stack
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.forms import borrows_arrays, noinline
from normdist.multivariate._covariance.linear import combine
from normdist.multivariate._separation.integrand import Block, Proposal
from normdist.multivariate._separation.ordering import LOWER, UPPER
from normdist.multivariate._separation.proposals import Proposals
from normdist.univariate._interface import mills_ratio, rough_cdf

UNSEEN_POINTS = 10.0  # a region that should hold this many points holds none with a probability of 5e-5
RESOLVING_POINTS = 50.0  # five for each shift, which makes their spread show the layer
MILD_SPREAD = 3.0  # a smaller σ makes a layer thick
FARTHEST = 20.0  # deviations, beyond which a limit takes nothing that counts
CENTRE, SPREAD = range(2)  # the rows of a survey


class Cuts(NamedTuple):
    """The limits of some boxes, in units of each variable's residual."""

    gaps: Array  # (rows, 2, n): D for the lower limits, and for the upper
    spreads: Array  # σ
    prior_spreads: Array  # what σ would be with no limits

    def distances(self) -> Array:
        """D/T, for each limit."""
        distances: Array = np.clip(self.gaps / np.hypot(1.0, self.spreads)[:, None], 0.0, FARTHEST)
        return distances

    def unseen(self, points: int, periodised: int = 0) -> Array:
        """For each limit, the fraction of the probability that it may take unseen by this many points.

        A lattice that is `periodised` in that many variables has more points in the tails.
        """
        masses = np.zeros(self.gaps.shape)
        _fill_unseen(len(masses), *self, float(points), periodised, masses)
        return masses


@noinline
@borrows_arrays
def survey(box: Proposal, block: Block, table: Matrix) -> None:
    """Fill in the mean and deviation of each A, over a block that has been weighed.

    A dependent variable has no residual of its own, so it gets those of its whole value.
    """
    for i in range(len(box.last_columns)):
        last, total, squares = box.last_columns[i], 0.0, 0.0
        combine(box.unit_factor, i, last, block.points, box.tilts[i], block.spare)
        for p in range(len(block.spare)):
            block.spare[p] += block.points[last, p] if last < i else 0.0
            total += block.spare[p]
        table[CENTRE, i] = centre = total / len(block.spare)
        for p in range(len(block.spare)):
            squares += (block.spare[p] - centre) * (block.spare[p] - centre)
        table[SPREAD, i] = sqrt(squares / len(block.spare))


def cuts_of(proposals: Proposals, surveys: Array) -> Cuts:
    """A dependent variable takes the last z that it involves as its residual."""
    separation, roots = proposals.separation, np.sqrt(1.0 - proposals.sites[:, 0])
    centres, limits = (surveys[:, CENTRE] - proposals.sites[:, 1]) / roots, separation.limits * roots[:, None]
    gaps = np.stack([centres - limits[:, LOWER], limits[:, UPPER] - centres], axis=1)
    prior_spreads = np.sqrt(np.maximum((roots / separation.scales) ** 2 - 1.0, 0.0))
    if number := proposals.roots.shape[1]:
        # Logistic draws go far into the common factors' tails, so a mild cut can hide only along the rest.
        rest = np.sqrt((separation.unit_factors[:, :, number:] ** 2).sum(axis=2))
        prior_spreads = np.where(
            surveys[:, SPREAD] < MILD_SPREAD, np.minimum(2.0 * rest, prior_spreads), prior_spreads
        )
    cuts = Cuts(gaps, surveys[:, SPREAD] / roots, prior_spreads)
    if separation.ranks.min() == gaps.shape[2]:
        return cuts
    variances = np.take_along_axis(proposals.variances, separation.last_columns, axis=1)
    is_dependent = np.arange(gaps.shape[2]) >= separation.ranks[:, None]
    residuals = np.where(is_dependent, np.sqrt(np.maximum(variances, 1e-30)), 1.0)
    prior_spreads = np.where(is_dependent, 1.0 / abs(separation.scales), cuts.prior_spreads)
    return Cuts(gaps / residuals[:, None], cuts.spreads / residuals, prior_spreads / residuals)


@routine("the floor of a lattice's error")
@borrows_arrays
def _fill_unseen(
    start: int,
    stop: int,
    gaps: Stack,
    spreads: Matrix,
    prior_spreads: Matrix,
    points: float,
    periodised: int,
    masses: Stack,
) -> None:
    """A row's limits together leave out no more than one tail does, since their union is one region too."""
    for row in range(start, stop):
        total = 0.0
        for i in range(spreads.shape[1]):
            for side in range(2):
                gap = max(gaps[row, side, i], 0.0)
                masses[row, side, i] = _unseen(
                    gap, spreads[row, i], prior_spreads[row, i], points, periodised
                )
                total += masses[row, side, i]
        for i in range(spreads.shape[1] if total * points > UNSEEN_POINTS else 0):
            for side in range(2):
                masses[row, side, i] *= UNSEEN_POINTS / (total * points)


def _unseen(gap: float, spread: float, prior_spread: float, points: float, periodised: int) -> float:
    """The floor of one limit, by the formulas above."""
    prior_distance = gap / sqrt(1.0 + prior_spread * prior_spread)
    if not (prior_distance < FARTHEST and min(spread, prior_spread) > 1e-9):
        return 0.0
    exit_probability = 2.0 * rough_cdf(-prior_distance)
    if periodised:  # a mass q at the faces of the cube comes from a volume of (q/10ᵈ)^⅓
        points *= max(exp((log(exit_probability) - 2.3 * periodised) / 3.0) / exit_probability, 1.0)
    whole_spread = sqrt(1.0 + spread * spread)
    distance = gap / whole_spread
    if points * exp(-0.5 * distance * distance) > RESOLVING_POINTS * ROOT_TWO_PI * whole_spread:
        return 0.0
    fall = log(2.0 * points / UNSEEN_POINTS + 20.0)  # the tail that is left out has the mass exp(−fall)
    normal_start = sqrt(2.0 * fall - log(4.0 * pi * fall))
    g = max(gap - min(spread * (fall - 1.0), prior_spread * normal_start), 0.0)
    rate = 1.0 / min(spread, prior_spread / normal_start)
    if rate > g:
        taken = exp(-0.5 * g * g) * mills_ratio(rate - g) / ROOT_TWO_PI
    else:
        taken = exp(rate * (0.5 * rate - g)) * rough_cdf(g - rate)
    return min(taken * UNSEEN_POINTS / points, exit_probability)
