"""Means of products E[hᵢ(Xᵢ)·hⱼ(Xⱼ)] for a Markov chain given its box: for its moments and its gradient.

Given the box it is still a Markov chain. With βₖ(x) the probability that all later variables are inside,
given Xₖ = x, its transition density is

    Tₖ(x, y) = φ((y − ρₖx)/sₖ)/sₖ · βₖ(y)/βₖ₋₁(x)

So a backward pass finds each β, and a forward one carries each hᵢ along (Rabiner 1989). The nodes are those
of `value.py`, followed by the two limits, which have no weight.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import log_sum
from normdist.multivariate._chain.outside import half_ranges
from normdist.multivariate._chain.value import NODE, NODES, PANEL, WEIGHT, centres_of, lag_ones_of, panels
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, Ledger

MOST_NODES = 2000  # for one variable
TRANSITION_WORK = 30.0  # of one entry of a T, in both passes
MOST_SHARE = 0.7  # of the work that is left. The lattice may need the rest


class Rule(NamedTuple):
    """The quadrature for one variable."""

    nodes: Array  # distances from its centre
    weights: Array
    has_limits: Array  # whether each of the last two nodes is a limit, and not where the range was cut
    log_derivative: float  # of the joint density by this variable, at the centres


# From a rule and the variable's density at its nodes, the weights of a sum that is E[h].
Functional = Callable[[Rule, Array], Array]


class Passes(NamedTuple):
    """What the two passes need of one box."""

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


def passes_of(boxes: Boxes, ledger: Ledger) -> Iterator[tuple[int, Passes]]:
    """Yield each row's number and passes, unless they would need too many nodes or too much work."""
    for row in range(len(boxes.lower)):
        box, account = boxes.rows(slice(row, row + 1)), ledger.rows(slice(row, row + 1))
        lag_ones = lag_ones_of(box)[0]
        if abs(lag_ones).max() < 1.0:
            centres = centres_of(box, account)[0]
            if rules := _rules(box, centres, account):
                yield row, Passes(centres, lag_ones, rules)


def _rules(box: Boxes, centres: Array, ledger: Ledger) -> list[Rule]:
    """The quadrature rule of each variable, or an empty list if they would need too many nodes or work."""
    lag_ones = lag_ones_of(box)[0]
    precisions = 1.0 / ((1.0 - lag_ones) * (1.0 + lag_ones))
    pulls = np.r_[centres - lag_ones[:-1] * np.r_[0.0, centres[:-1]], 0.0] * precisions
    log_derivatives = (lag_ones * pulls)[1:] - pulls[:-1]
    widest = PANEL / np.sqrt(precisions[:-1] + (lag_ones * lag_ones * precisions)[1:])
    # Next to probability 1, the gradient comes from as far out as the nearest limit lies.
    centred = box._replace(lower=box.lower - centres, upper=box.upper - centres)
    extent = half_ranges(centred)[0]
    starts, ends = np.maximum(centred.lower[0], -extent), np.minimum(centred.upper[0], extent)
    counts = len(NODES) * ((ends - starts) / widest + 2.0)
    work = (counts * counts * (TRANSITION_WORK + MULTIPLICATION_WORK * np.arange(box.size))).sum()
    is_afforded = counts.max() < MOST_NODES and work < MOST_SHARE * ledger.left()[0]
    if not (is_afforded and np.isfinite(log_derivatives).all()):
        return []
    ledger.charge(work)
    rules = []
    for k, (start, end) in enumerate(zip(starts, ends)):
        table = panels(start, end, box.widths[0, k], widest[k], log_derivatives[k])
        nodes, weights = np.append(table[NODE], (start, end)), np.append(table[WEIGHT], (0.0, 0.0))
        rules.append(Rule(nodes, weights, abs(nodes[-2:]) < extent, log_derivatives[k]))
    return rules
