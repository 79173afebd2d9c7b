"""The moments by quadrature, for one factor and for a Markov chain."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._calls.elementwise import elementwise
from normdist.multivariate._methods.chain_products import Chain, Rule, chains
from normdist.multivariate._methods.factor_mixture import Mixture, mixtures
from normdist.multivariate._problem.boxes import Boxes
from normdist.truncated._interface import moments


class CentredMoments(NamedTuple):
    """Those of one box. The mean is a centre in the box plus an offset, which keeps its digits."""

    centres: Array
    offsets: Array
    cov: Array


def structured_moments(boxes: Boxes, logs: Array) -> Iterator[tuple[int, CentredMoments]]:
    """The rows that a quadrature settles, each with its moments. Their log probabilities are `logs`."""
    for row, mixture in mixtures(boxes, logs):
        yield row, _of_one_factor(boxes.lower[row], boxes.upper[row], mixture)
    for row, chain in chains(boxes):
        yield row, _of_chain(chain)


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
