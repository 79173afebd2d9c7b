"""A Gauss–Markov chain: Xₖ = ρₖXₖ₋₁ + sₖ·innovation, where ρₖ is the lag-one correlation.

The density of Xₖ on the event that all so far are inside is passed along (Armitage, McPherson and
Rowe 1969):

    fₖ(y) = ∫ fₖ₋₁(x) φ((y − ρₖx)/sₖ)/sₖ dx,   over the interval of Xₖ₋₁

Each is held as its log, on Gauss panels about the box's saddle point. It is log-concave, so the nodes that
feed a node of the next variable form one band, which only ever moves forward.
"""

from math import exp, inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import noinline
from normdist._numerics.machine import map_into
from normdist._numerics.rules import GAUSS_12
from normdist.multivariate._problem.answers import MARKOV_CHAIN, Answers
from normdist.multivariate._problem.batches import VECTOR_MULTIPLE
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._separation.factoring import in_given_order
from normdist.multivariate._separation.tilt import saddle

NODES, WEIGHTS = [node for node, _ in GAUSS_12], [weight for _, weight in GAUSS_12]
NODE, WEIGHT, LOG = range(3)  # the rows of a table. Nodes are distances from the saddle point.
HALF_RANGE = 8.5  # no variable is more spread out inside the box than it was before
PANEL = 3.0  # in deviations of a variable given its neighbours
BAND_DEPTH = 36.0  # a node whose log term is this far below the highest is left out of a band
MOST_WORK = 4e9
ERROR_PER_VARIABLE = 1e-14


def solve(boxes: Boxes) -> Answers:
    """The probabilities, for variables in the order of the chain.

    They are NaN where lag-one correlations next to ±1 would need too many nodes.
    """
    count, size = boxes.lower.shape
    lag_ones, logs = np.zeros((count, size + 1)), np.full(count, np.nan)
    lag_ones[:, 1:-1] = boxes.corr.diagonal(1, 1, 2)
    if len(rows := np.flatnonzero(_work(lag_ones) < MOST_WORK)):
        boxes, found = boxes.rows(rows), np.empty(len(rows))
        _pass_along(len(rows), boxes.lower, boxes.upper, lag_ones[rows], centres_of(boxes), found)
        logs[rows] = found
    return Answers.of_logs(logs, 1e-13 + ERROR_PER_VARIABLE * size, MARKOV_CHAIN)


def centres_of(boxes: Boxes) -> Array:
    """The variables at each box's saddle point."""
    centres: Array = np.clip(saddle(in_given_order(boxes)).variables, boxes.lower, boxes.upper)
    return centres


def _work(lag_ones: Array) -> Array:
    """About how many terms the bands hold in all, if no limit binds. A node's memory counts as 1,000 more."""
    variances = 1.0 - lag_ones * lag_ones
    nodes = 2.0 * HALF_RANGE / PANEL * len(NODES) * np.sqrt(1.0 / variances[:, :-1] + 1.0 / variances[:, 1:])
    terms: Array = (nodes[:, 1:] * (1000.0 + nodes[:, :-1] * np.sqrt(variances[:, 1:-1]))).sum(axis=1)
    return terms


@routine("the chain method", is_heavy=True)
def _pass_along(
    start: int, stop: int, lower: Matrix, upper: Matrix, lag_ones: Matrix, centres: Matrix, logs: Vector
) -> None:
    """Fill in each row's log, by that recursion."""
    size = lower.shape[1]
    for row in range(start, stop):
        # The saddle point's standardised innovations, whose squares are taken out of the logs.
        deviations, steps = np.ones(size + 1), np.zeros(size + 1)
        total = 0.0
        for k in range(size):
            lag_one = lag_ones[row, k]
            deviations[k] = sqrt((1.0 - lag_one) * (1.0 + lag_one))
            steps[k] = (centres[row, k] - lag_one * centres[row, max(k - 1, 0)]) / deviations[k]
            total -= 0.5 * steps[k] * steps[k]
        before, rest = np.zeros((3, 1)), 0.0
        before[WEIGHT, 0] = 1.0
        for k in range(size):
            back, forward = 1.0 / deviations[k], lag_ones[row, k + 1] / deviations[k + 1]
            log_derivative, centre = steps[k + 1] * forward - steps[k] * back, centres[row, k]
            panel = PANEL / sqrt(back * back + forward * forward)
            table = panels(
                max(lower[row, k] - centre, -HALF_RANGE),
                min(upper[row, k] - centre, HALF_RANGE),
                upper[row, k] - lower[row, k],
                panel,
                log_derivative,
            )
            rest += _convolve(before, table, lag_ones[row, k] * back, back, log_derivative) + (
                log(back) - LOG_ROOT_TWO_PI
            )
            before = table
        mass = 0.0
        for i in range(before.shape[1]):
            mass += before[WEIGHT, i] * exp(before[LOG, i])
        logs[row] = total + (rest + log(mass))


@noinline
def panels(start: float, end: float, width: float, panel: float, log_derivative: float) -> Matrix:
    """A table of Gauss nodes and weights from `start` to `end`, on panels no wider than `panel`.

    They narrow toward the end where the density is highest, on the scale of its `log_derivative`.
    """
    length = width if width < 1.0 else end - start
    first = min(panel, 3.0 / abs(log_derivative)) if log_derivative else panel
    count, covered, size_now = 0, 0.0, first
    while covered < length:
        count, covered, size_now = count + 1, covered + size_now, min(2.0 * size_now, panel)
    table = np.empty((3, count * len(NODES)))
    stretch, covered, size_now = length / covered, 0.0, first
    for k in range(count):
        for j in range(len(NODES)):
            place, distance = k * len(NODES) + j, stretch * (covered + size_now * NODES[j])
            place, node = (
                (table.shape[1] - 1 - place, end - distance)
                if log_derivative > 0.0
                else (place, start + distance)
            )
            table[NODE, place], table[WEIGHT, place] = node, stretch * size_now * WEIGHTS[j]
        covered, size_now = covered + size_now, min(2.0 * size_now, panel)
    return table


@noinline
def _convolve(before: Matrix, table: Matrix, coefficient: float, unit: float, log_derivative: float) -> float:
    """Fill in the table's logs of fₖ, less their highest, and give that.

    The log of the transition density is −(unit·y − coefficient·x)²/2, and a part that is linear in y, with
    the factor `log_derivative`.
    """
    count, targets = before.shape[1], table.shape[1]
    nodes, logs, weights, terms = before[NODE], before[LOG], before[WEIGHT], np.empty(count)
    first, peak, last, highest = 0, 0, 0, -inf
    for number in range(targets):
        target = number if coefficient >= 0.0 else targets - 1 - number
        at = unit * table[NODE, target], coefficient
        while peak + 1 < count and _log_term(nodes[peak + 1], logs[peak + 1], at) >= _log_term(
            nodes[peak], logs[peak], at
        ):
            peak += 1
        top = _log_term(nodes[peak], logs[peak], at)
        while _log_term(nodes[first], logs[first], at) < top - BAND_DEPTH:
            first += 1
        last = max(last, peak)
        while last < count and _log_term(nodes[last], logs[last], at) >= top - BAND_DEPTH:
            last += 1
        end = min(last + (first - last) % VECTOR_MULTIPLE, count)
        begin = max(first - (first - end) % VECTOR_MULTIPLE, 0)
        band = nodes[begin:end], logs[begin:end], weights[begin:end]
        map_into(_term, (at, top), band, (terms[begin:end],))
        total = 0.0
        for i in range(begin, end):
            total += terms[i]
        table[LOG, target] = top + log(total) + log_derivative * table[NODE, target]
        highest = max(highest, table[LOG, target])
    for target in range(targets):
        table[LOG, target] -= highest
    return highest


def _log_term(node: float, logged: float, at: tuple[float, float]) -> float:
    position, coefficient = at
    gap = position - coefficient * node
    return logged - 0.5 * gap * gap


def _term(
    node: float, logged: float, weight: float, constants: tuple[tuple[float, float], float]
) -> tuple[float]:
    at, top = constants
    return (weight * exp(clamp(_log_term(node, logged, at) - top, -700.0, 700.0)),)
