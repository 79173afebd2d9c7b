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
from normdist._numerics.constants import LOG_ROOT_TWO_PI, LOG_TWO, SHORT_LOG_TWO, SHORT_LOG_TWO_LOW
from normdist._numerics.forms import noinline, takes_whole_rows
from normdist._numerics.machine import map_into, power_of_two
from normdist._numerics.rules import GAUSS_12
from normdist.multivariate._batches import VECTOR_MULTIPLE, broadcast_index, in_batches
from normdist.multivariate._covariance.structures import Chain
from normdist.multivariate._problem.answers import MARKOV_CHAIN, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.multivariate._separation.ordering import in_given_order, separation_work
from normdist.multivariate._separation.tilt import Saddle, saddle, tilting_work

NODES, WEIGHTS = [node for node, _ in GAUSS_12], [weight for _, weight in GAUSS_12]
# The rows of a table. Nodes are distances from a centre. The last three describe each node's band: where it
# begins and ends in the table before, and the log of the sum of its terms.
NODE, WEIGHT, LOG, BEGIN, END, LOG_SUM = range(ROWS := 6)
HALF_RANGE = 8.5  # no variable is more spread out inside the box than it was before
PANEL = 3.0  # in deviations of a variable given its neighbours
BAND_DEPTH = 36.0  # a node whose log term is this far below the highest is left out of a band
TERM_WORK = 2.0  # of one term of a band
MOST_TERMS = 4e9  # for up to USUAL_LENGTH variables, and then in proportion
USUAL_LENGTH = 200
MOST_NODES = 4e6  # for one variable
NODE_TERMS = 1000.0  # what a node's memory counts as
SMALL_WORK = 2e6  # a lattice would take no less, so this is done whatever the ledger says
LEAST_ERROR = 1e-13
ERROR_PER_VARIABLE = 1e-14


def lag_ones_of(boxes: Boxes) -> Array:
    assert isinstance(boxes.corr, Chain)
    return boxes.corr.lag_ones


def solve(boxes: Boxes, ledger: Ledger) -> Answers:
    """The probabilities, with none where lag-one correlations next to ±1 need too many nodes for the work."""
    logs, work = np.full(len(boxes.lower), np.nan), np.zeros(len(boxes.lower)) + passing_work(boxes)
    if len(rows := np.flatnonzero(work <= np.maximum(ledger.left(), SMALL_WORK))):
        boxes, ledger = boxes.rows(rows), ledger.rows(rows)
        chain_logs, terms = np.zeros((2, len(rows)))
        _pass_along(len(rows), *boxes[:3], lag_ones_of(boxes), centres_of(boxes, ledger), chain_logs, terms)
        ledger.charge(TERM_WORK * terms)
        logs[rows] = chain_logs
    return Answers.of_logs(logs, LEAST_ERROR + ERROR_PER_VARIABLE * boxes.size, MARKOV_CHAIN)


def centres_of(boxes: Boxes, ledger: Ledger) -> Array:
    """The variables at each box's saddle point."""

    def of_batch(rows: slice) -> Saddle:
        return saddle(in_given_order(boxes.rows(rows), ledger.rows(rows)), ledger.rows(rows))

    variables = in_batches(len(boxes.lower), boxes.size**2 // 8, of_batch).variables
    centres: Array = np.clip(variables, boxes.lower, boxes.upper)
    return centres


def passing_work(boxes: Boxes, half_range: Array | float = HALF_RANGE) -> Array:
    """The work of the bands for each matrix, if no limit binds. It is infinite for too many nodes."""
    variances = 1.0 - lag_ones_of(boxes) ** 2
    nodes = 2.0 * HALF_RANGE / PANEL * len(NODES) * np.sqrt(1.0 / variances[:, :-1] + 1.0 / variances[:, 1:])
    bands = nodes[:, :-1] * np.sqrt(variances[:, 1:-1])
    most_terms = MOST_TERMS * max(boxes.size / USUAL_LENGTH, 1.0)
    is_held = ((nodes[:, 1:] * (NODE_TERMS + bands)).sum(axis=1) < most_terms) & (
        nodes.max(axis=1) < MOST_NODES
    )
    terms = (nodes[:, 1:] * (VECTOR_MULTIPLE + bands)).sum(axis=1) * (half_range / HALF_RANGE)
    return np.where(is_held, TERM_WORK * terms, np.inf)


def least_work(boxes: Boxes) -> Array:
    return passing_work(boxes) + separation_work(boxes.size) + tilting_work(boxes.size)


@routine("the chain method", is_heavy=True)
def _pass_along(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    every_lag_one: Matrix,
    centres: Matrix,
    logs: Vector,
    terms: Vector,
) -> None:
    """Fill in each row's log, by that recursion, and count the terms that it took."""
    size = lower.shape[1]
    for row in range(start, stop):
        lag_ones = every_lag_one[broadcast_index(row, len(every_lag_one))]
        # The saddle point's standardised innovations, whose squares are taken out of the logs.
        deviations, steps = np.ones(size + 1), np.zeros(size + 1)
        total = 0.0
        for k in range(size):
            deviations[k] = sqrt((1.0 - lag_ones[k]) * (1.0 + lag_ones[k]))
            steps[k] = (centres[row, k] - lag_ones[k] * centres[row, max(k - 1, 0)]) / deviations[k]
            total -= 0.5 * steps[k] * steps[k]
        before, rest = origin(), 0.0
        for k in range(size):
            back, forward = 1.0 / deviations[k], lag_ones[k + 1] / deviations[k + 1]
            log_derivative, centre = steps[k + 1] * forward - steps[k] * back, centres[row, k]
            table = panels(
                max(lower[row, k] - centre, -HALF_RANGE),
                min(upper[row, k] - centre, HALF_RANGE),
                widths[row, k],
                PANEL / sqrt(back * back + forward * forward),
                log_derivative,
            )
            scale, count = convolve(before, table, lag_ones[k] * back, back, log_derivative)
            rest += scale
            terms[row] += count
            before = table
        mass = 0.0
        for i in range(before.shape[1]):
            mass += before[WEIGHT, i] * exp(before[LOG, i])
        logs[row] = total + (rest + log(mass))


def origin() -> Matrix:
    """The table before the first variable: one node at 0, with all the probability."""
    table = np.zeros((ROWS, 1))
    table[WEIGHT, 0] = 1.0
    return table


@noinline
def panels(start: float, end: float, width: float, panel: float, log_derivative: float) -> Matrix:
    """A table of Gauss nodes and weights from `start` to `end`, on panels no wider than `panel`.

    They narrow toward the end where the density is highest, on the scale of its `log_derivative`.
    """
    length = width if width < 1.0 else end - start
    end = start + length  # rounding may have left the limits of a narrow side any other distance apart
    first = min(panel, 3.0 / abs(log_derivative)) if log_derivative else panel
    count, covered, size_now = 0, 0.0, first
    while covered < length:
        count, covered, size_now = count + 1, covered + size_now, min(2.0 * size_now, panel)
    table = np.empty((ROWS, count * len(NODES)))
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
def convolve(
    before: Matrix, table: Matrix, coefficient: float, unit: float, log_derivative: float
) -> tuple[float, int]:
    """Fill in the bands, and the logs of fₖ less their highest. Give that, and the number of terms summed.

    The log of the transition density is −(unit·y − coefficient·x)²/2, and a part that is linear in y, with
    the factor `log_derivative`.
    """
    count, targets = before.shape[1], table.shape[1]
    nodes, logs, weights, terms = before[NODE], before[LOG], before[WEIGHT], np.empty(count)
    first = peak = last = summed = 0
    highest = -inf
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
        map_into(band_term, (at, top), band, (terms[begin:end],))
        summed += VECTOR_MULTIPLE + end - begin
        total = 0.0
        for i in range(begin, end):
            total += terms[i]
        table[BEGIN, target], table[END, target], table[LOG_SUM, target] = begin, end, top + log(total)
        table[LOG, target] = table[LOG_SUM, target] + log_derivative * table[NODE, target]
        highest = max(highest, table[LOG, target])
    for target in range(targets):
        table[LOG, target] -= highest
    return highest + (log(unit) - LOG_ROOT_TWO_PI), summed


def _log_term(node: float, logged: float, at: tuple[float, float]) -> float:
    position, coefficient = at
    gap = position - coefficient * node
    return logged - 0.5 * gap * gap


@takes_whole_rows
def band_term(
    node: float, logged: float, weight: float, constants: tuple[tuple[float, float], float]
) -> tuple[float]:
    """One term of a band. These are nearly all the work, so their exponential is quick in CPython too.

    It is 2ᵏ·exp(r), with the rest r from Taylor's series, which is good to 3e-16 for |r| ≤ ½·log 2.
    """
    at, top = constants
    x = np.minimum(np.maximum(_log_term(node, logged, at) - top, -700.0), 700.0)
    power = np.rint(x * (1.0 / LOG_TWO))
    r = (x - power * SHORT_LOG_TWO) - power * SHORT_LOG_TWO_LOW
    square = r * r
    even = 1 / 2 + square * (
        1 / 24 + square * (1 / 720 + square * (1 / 40320 + square * (1 / 3628800 + square * (1 / 479001600))))
    )
    odd = 1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880 + square * (1 / 39916800))))
    return (weight * ((1.0 + (r + square * (even + r * odd))) * power_of_two(power)),)
