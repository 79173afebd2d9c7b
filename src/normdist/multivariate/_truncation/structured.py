"""The moments by quadrature, for one factor and for a Markov chain."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._calls.elementwise import elementwise
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._methods.chain_products import Chain, Rule, chains
from normdist.multivariate._methods.factor_mixture import Mixture, mixtures
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._truncation.moments import Offsets
from normdist.truncated._interface import moments

LEAST_ERROR = 5e-10


class CentredMoments(NamedTuple):
    """Those of one box. The mean is a centre in the box plus an offset, which keeps its digits."""

    centres: Array
    offsets: Array
    cov: Array


def structured_moments(boxes: Boxes, logs: Array) -> Iterator[tuple[int, Array, Array, Offsets]]:
    """The rows that a quadrature settles, each as from `_as_offsets`. Their log probabilities are `logs`."""
    for row, mixture in mixtures(boxes, logs):
        lower, upper = boxes.lower[row], boxes.upper[row]
        yield row, *_as_offsets(_of_one_factor(lower, upper, mixture), lower, upper, logs[row])
    for row, chain in chains(boxes):
        yield row, *_as_offsets(_of_chain(chain), boxes.lower[row], boxes.upper[row], logs[row])


def _as_offsets(
    found: CentredMoments, lower: Array, upper: Array, log: float
) -> tuple[Array, Array, Offsets]:
    """The origins, which intervals are narrow, and the moments of the offsets, as in `positions.py`.

    A narrow interval's offset is a fraction of its width, which standardising rounded.
    """
    is_narrow = upper - lower < 1.0
    origins, units = np.where(is_narrow, lower, found.centres), np.where(is_narrow, upper - lower, 1.0)
    rounding = np.where(is_narrow, 0.0, abs(found.centres) / np.sqrt(found.cov.diagonal())).max() - log
    mean = ((found.centres - origins) + found.offsets) / units
    cov = found.cov / np.outer(units, units).clip(5e-324)  # both can underflow to 0
    return origins, is_narrow, Offsets(mean, cov, LEAST_ERROR + LOG_ROUNDING * rounding)


@elementwise(outputs=2, is_public=False)
def excess_and_variance(lower: float, upper: float, width: float) -> tuple[float, float]:
    """Of a truncated standard normal: the mean's distance from the mode, and the variance."""
    return moments(lower, upper, width)


def _of_one_factor(lower: Array, upper: Array, given: Mixture) -> CentredMoments:
    """By the law of total covariance, over truncated normals that are independent given the factor."""
    weights, modes = given.weights(), np.clip(given.means, lower[:, None], upper[:, None])
    centres, (excesses, variances) = (
        modes[:, weights.argmax()],
        excess_and_variance(*given.limits, given.widths),
    )
    means = (modes - centres[:, None]) + given.deviations * excesses
    offsets = (means * weights).sum(axis=1)
    gaps = (means - offsets[:, None]) * np.sqrt(weights)
    within = (given.deviations**2 * variances * weights).sum(axis=1)
    between = np.tril(np.einsum("im,jm->ij", gaps, gaps))
    return CentredMoments(centres, offsets, between + np.tril(between, -1).T + np.diag(within))


def _of_chain(chain: Chain) -> CentredMoments:
    densities, cov = chain.products(_about_the_mean)
    offsets, places = np.array(list(map(_mean, chain.rules, densities))), np.argsort(chain.order)
    for k, (rule, density) in enumerate(zip(chain.rules, densities)):
        cov[k, k] = (density * rule.weights * (rule.nodes - offsets[k]) ** 2).sum()
    return CentredMoments(chain.centres[places], offsets[places], cov[np.ix_(places, places)])


def _mean(rule: Rule, density: Array) -> float:
    return float((density * rule.weights * rule.nodes).sum())


def _about_the_mean(rule: Rule, density: Array) -> Array:
    return rule.weights * (rule.nodes - _mean(rule, density))
