"""The integral over the scale of Student's t, for one row whose every node is a costly quadrature.

The step that serves any box shrinks as 1/√n, and is far shorter than most boxes need. So this rule starts
with a long one, and halves it until two sums agree. The log of the normal probability is much smoother in t
than the integrand is. A new node is therefore interpolated, unless the error would show in the sum.
"""

from functools import cache
from math import comb, floor, inf, log
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import joined, log_sum, put, take
from normdist.multivariate._drivers.scale_search import Mixture, Nodes, Windows
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, Answers, log_rounding
from normdist.multivariate._problem.effort import Effort

FIRST_NODES, FEWEST_FIRST_NODES = 16.0, 5.0  # across the range of the scale's own density
AGREEMENT = 3e-10
NEGLIGIBLE = 5e-12  # of the sum, as the error of one interpolated node
MOST_NEIGHBOURS = 7  # on each side, to interpolate from


class Memory:
    """The normal probabilities at one row's nodes, for a caller that asks for one box at several scales.

    The trapezoid rule may start anywhere. So the nodes are placed where they give the same normal boxes.
    """

    def __init__(self) -> None:
        self.step = 0.0
        self.limit = 1.0  # the factor on the box's limits, which the caller sets
        self.answers: dict[tuple[bool, float], Answers] = {}  # by the sign of that factor, and the index


def integral(mixture: Mixture, memory: Memory) -> Answers:
    """The row's probability. Its error includes the change that the last halving made."""
    safe_step, ledger = float(mixture.rules.steps[0]), mixture.effort.ledger
    left, right = mixture.rules.extents(mixture.rules.depths)
    count = np.clip(0.3 * ledger.left()[0] / mixture.node_work[0], FEWEST_FIRST_NODES, FIRST_NODES)
    memory.step = memory.step or max(float((right - left)[0] / count), safe_step)
    origin = log(abs(memory.limit)) / memory.step
    mixture.rules = mixture.rules._replace(steps=np.full(1, memory.step), offsets=np.full(1, origin % 1.0))
    evaluate = _Evaluator(mixture, memory, floor(origin))

    nodes, answers, rule_errors = mixture.search(evaluate.evaluator, is_limited=False)
    stride = float(nodes.indices[1] - nodes.indices[0])
    change = inf if answers.log.max() > -inf else 0.0
    while change > AGREEMENT and stride * memory.step > safe_step:
        old = float(log_sum(nodes.log_weights + answers.log))
        nodes, answers = _halved(mixture, evaluate, *_counted(mixture, nodes, answers), stride)
        stride, new = 0.5 * stride, float(log_sum(nodes.log_weights + answers.log))
        change = max(abs(new - old) - float(log_rounding(np.array(old))), 0.0)
    return mixture.total(nodes, answers, rule_errors + (change if change <= AGREEMENT else 0.0))


def _counted(mixture: Mixture, nodes: Nodes, answers: Answers) -> tuple[Nodes, Answers]:
    """The nodes from the one before the first that counts, to the one after the last."""
    logs = nodes.log_weights + answers.log
    counted = np.flatnonzero(logs >= logs.max() * (1.0 + 1e-14) - mixture.rules.depths[0] - 3.0)
    kept = slice(max(counted[0] - 1, 0), counted[-1] + 2)
    return take(nodes, kept), take(answers, kept)


def _halved(
    mixture: Mixture, evaluate: "_Evaluator", nodes: Nodes, answers: Answers, stride: float
) -> tuple[Nodes, Answers]:
    """The rule with a node between each two. If the work cannot pay for all, the most doubtful go first."""
    half = np.full(1, 0.5 * stride)
    finer = mixture.nodes(Windows(np.zeros(1, np.int64), nodes.indices[:1], nodes.indices[-1:], half))[0]
    logs, doubts = _midpoints(answers.log)
    log_total = log_sum(nodes.log_weights + answers.log)
    log_errors = (
        finer.log_weights[1::2] + np.minimum(logs + doubts, 0.0) + np.log(np.minimum(doubts, 1.0)) - log_total
    )
    wanted = np.argsort(-log_errors, kind="stable")[: np.count_nonzero(log_errors > log(NEGLIGIBLE))]
    wanted = np.sort(wanted[: evaluate.affordable_count()])

    errors = np.expm1(np.minimum(doubts, 300.0)) + np.maximum(answers.error[:-1], answers.error[1:])
    between = Answers.of_logs(logs, errors, 0)
    if len(wanted):
        terms, shares = take(finer.terms(), 2 * wanted + 1), np.full(len(wanted), 1.0 / len(wanted))
        effort = sums.effort_of(terms, mixture.effort, sums.FIRST_LOOK, shares)
        put(between, wanted, evaluate.evaluator(finer)(2 * wanted + 1, effort))
    in_order = np.argsort(np.r_[nodes.indices, finer.indices[1::2]])
    return finer, take(joined([answers, between]), in_order)


def _midpoints(values: Array) -> tuple[Array, Array]:
    """The values halfway between evenly spaced ones, and a bound on the error of each.

    Each takes the polynomial that differs least from those of the next two lower degrees.
    """
    padded, count = np.pad(values, MOST_NEIGHBOURS, constant_values=np.nan), len(values) - 1
    best = np.maximum(values[:-1], values[1:])
    doubts = np.full(count, inf)
    last, last_change = best, np.zeros(count)
    for side in range(1, MOST_NEIGHBOURS + 1):
        first = MOST_NEIGHBOURS + 1 - side
        estimates: Any = sum(
            w * padded[first + k : first + k + count] for k, w in enumerate(_lagrange_weights(side))
        )
        change = abs(estimates - last)
        doubt = np.maximum(change, 0.1 * last_change) if side > 1 else 2.0 * change + 1.0
        is_better = doubt < doubts
        best, doubts = np.where(is_better, estimates, best), np.where(is_better, doubt, doubts)
        last, last_change = estimates, change
    return np.minimum(best, 0.0), np.where(best > -inf, doubts, 0.0)


@cache
def _lagrange_weights(side: int) -> list[float]:
    """The weights of 2·`side` evenly spaced values, for the value at their middle."""
    weights = [(-1) ** k * comb(2 * side - 1, k) / (side - 0.5 - k) for k in range(2 * side)]
    return [weight / sum(weights) for weight in weights]


class _Evaluator:
    """The normal probabilities at a mixture's nodes, from a `Memory` where it has them."""

    def __init__(self, mixture: Mixture, memory: Memory, first_index: int) -> None:
        self.mixture, self.memory, self.first_index = mixture, memory, first_index
        self.count, self.left_at_first = 0, float(mixture.effort.ledger.left()[0])

    def affordable_count(self) -> int:
        """The number of nodes that the work which is left would pay for, to judge by those so far."""
        left = float(self.mixture.effort.ledger.left()[0])
        return int(max(left, 0.0) * max(self.count, 1) / max(self.left_at_first - left, 1.0))

    def evaluator(self, nodes: Nodes) -> sums.Evaluate:
        def evaluate(chosen: Array, effort: Effort) -> Answers:
            known = self.memory.answers
            keys = [
                (self.memory.limit > 0.0, self.first_index + index)
                for index in nodes.indices[chosen].tolist()
            ]
            new = np.flatnonzero(
                [key not in known or known[key].shortfall()[0] > LOOSEST_QUADRATURE for key in keys]
            )
            if len(new):
                answers = self.mixture.evaluator(nodes)(chosen[new], effort.rows(new))
                known |= {keys[place]: take(answers, slice(k, k + 1)) for k, place in enumerate(new.tolist())}
                self.count += len(new)
            return joined([known[key] for key in keys])

        return evaluate
