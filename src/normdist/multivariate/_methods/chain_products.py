"""Means of products E[hᵢ(Xᵢ)·hⱼ(Xⱼ)] for a Markov chain given its box: for its moments and its gradient.

Given the box it is still a Markov chain. With βₖ(x) the probability that all later variables are inside,
given Xₖ = x, its transition density is

    Tₖ(x, y) = φ((y − ρₖx)/sₖ)/sₖ · βₖ(y)/βₖ₋₁(x)

So a backward pass finds each β, and a forward one carries each hᵢ along (Rabiner 1989). The nodes are those
of `markov_chain.py`, followed by the two limits, which have no weight.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist.multivariate._methods.markov_chain import (
    HALF_RANGE,
    NODE,
    NODES,
    PANEL,
    WEIGHT,
    centres_of,
    panels,
)
from normdist.multivariate._problem.batches import broadcast_index, log_sum
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.structure import IS_MARKOV_CHAIN, of_kind, recognised

MOST_NODES, MOST_WORK = 2000, 1e10  # for one variable; and in multiplications, for one box
TRANSITION_WORK = 100  # of one entry of a T, in both passes


class Rule(NamedTuple):
    """The quadrature for one variable."""

    nodes: Array  # distances from its centre
    weights: Array
    has_limits: Array  # whether each of the last two nodes is a limit, and not where the range was cut
    log_derivative: float  # of the joint density by this variable, at the centres


# From a rule and the variable's density at its nodes, the weights of a sum that is E[h].
Functional = Callable[[Rule, Array], Array]


class Chain(NamedTuple):
    """One box, with its variables in the chain's order."""

    order: Array
    centres: Array
    lag_ones: Array
    rules: list[Rule]

    def products(self, functional: Functional) -> tuple[list[Array], Array]:
        """Each variable's density at its nodes, and the matrix of E[hᵢhⱼ], with zeros on its diagonal."""
        size = len(self.rules)
        log_betas = [np.zeros(len(self.rules[-1].nodes))]
        for k in range(size - 1, -1, -1):
            log_betas.append(
                log_sum(self._log_transition(k) + (log_betas[-1] + np.log(self.rules[k].weights)))
            )
        log_betas.reverse()
        # The first row of `carried` has the nodes' probabilities, and row i + 1 has them times hᵢ.
        carried, densities, products = np.ones((1, 1)), [], np.zeros((size, size))
        for k, rule in enumerate(self.rules):
            transition = np.exp(self._log_transition(k) + (log_betas[k + 1] - log_betas[k][:, None]))
            carried = np.einsum("ix,xy->iy", carried, transition)  # BLAS's bits could depend on its threads
            densities.append(carried[0].copy())
            weights = functional(rule, carried[0])
            products[k, :k] = (carried[1:] * weights).sum(axis=1)
            carried = np.vstack([carried * rule.weights, carried[0] * weights])
        return densities, products + products.T

    def _log_transition(self, k: int) -> Array:
        """log φ((y − ρₖx)/sₖ) less a constant, with the terms that are linear in x moved a step back."""
        rho, rule, before = self.lag_ones[k], self.rules[k], self.rules[k - 1].nodes if k else np.zeros(1)
        gaps = rule.nodes - rho * before[:, None]
        logs: Array = gaps * gaps * (-0.5 / ((1.0 - rho) * (1.0 + rho))) + rule.log_derivative * rule.nodes
        return logs


def chains(boxes: Boxes) -> Iterator[tuple[int, Chain]]:
    """The rows that are chains and within the cap on work, each with its chain."""
    kinds, _, orders = recognised(boxes.corr)
    for row in of_kind(np.arange(len(boxes.lower)), kinds, IS_MARKOV_CHAIN).tolist():
        order = orders[broadcast_index(row, len(orders))]
        box = boxes.part(np.array([row]), order[None])
        lag_ones = np.r_[0.0, box.corr[0].diagonal(1), 0.0]
        if abs(lag_ones).max() < 1.0:
            centres = centres_of(box)[0]
            if rules := _rules(box.lower[0], box.upper[0], centres, lag_ones):
                yield row, Chain(order, centres, lag_ones, rules)


def _rules(lower: Array, upper: Array, centres: Array, lag_ones: Array) -> list[Rule]:
    """One for each variable, or none if they would pass the cap on work."""
    precisions = 1.0 / ((1.0 - lag_ones) * (1.0 + lag_ones))
    pulls = np.r_[centres - lag_ones[:-1] * np.r_[0.0, centres[:-1]], 0.0] * precisions
    log_derivatives = (lag_ones * pulls)[1:] - pulls[:-1]
    widest = PANEL / np.sqrt(precisions[:-1] + (lag_ones * lag_ones * precisions)[1:])
    # Next to probability 1, the gradient comes from as far out as the nearest limit lies.
    extent = np.hypot(HALF_RANGE, min(np.minimum(centres - lower, upper - centres).min(), UNDERFLOW_LIMIT))
    starts, ends = np.maximum(lower - centres, -extent), np.minimum(upper - centres, extent)
    counts = len(NODES) * ((ends - starts) / widest + 2.0)
    work = (counts * counts * (TRANSITION_WORK + np.arange(len(counts)))).sum()
    if not (counts.max() < MOST_NODES and work < MOST_WORK and np.isfinite(log_derivatives).all()):
        return []
    rules = []
    for k, (start, end) in enumerate(zip(starts, ends)):
        table = panels(start, end, upper[k] - lower[k], widest[k], log_derivatives[k])
        nodes, weights = np.append(table[NODE], (start, end)), np.append(table[WEIGHT], (0.0, 0.0))
        rules.append(Rule(nodes, weights, abs(nodes[-2:]) < extent, log_derivatives[k]))
    return rules
