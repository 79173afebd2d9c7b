"""A chain: each variable depends on the one before alone, so a density can be passed along it.

Each density is held as its log, on Gauss panels about the box's most typical point. It is log-concave, so
the nodes that feed a node of the next variable form one band, which only ever moves forward.
"""

from math import exp, inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import standalone
from normdist._numerics.machine import map_into
from normdist._numerics.rules import GAUSS_12
from normdist.multivariate._boxes import CHAIN, VECTOR, Answers, Boxes
from normdist.multivariate._factoring import in_given_order
from normdist.multivariate._tilt import saddle

NODES, WEIGHTS = [node for node, _ in GAUSS_12], [weight for _, weight in GAUSS_12]
NODE, WEIGHT, LOG = range(3)  # the rows of a table. Nodes are distances from the typical point.
REACH = 8.5  # no variable is more spread out inside the box than it was before
PANEL = 3.0  # in deviations of a variable given its neighbours
NEGLIGIBLE = 36.0
MOST_TERMS = 4e9
ERROR_PER_LINK = 1e-14


def solve(boxes: Boxes) -> Answers:
    """For variables in the order of the chain. NaN where links next to ±1 would need too many nodes."""
    count, size = boxes.lower.shape
    links, logs = np.zeros((count, size + 1)), np.full(count, np.nan)
    links[:, 1:-1] = boxes.corr.diagonal(1, 1, 2)
    if len(rows := np.flatnonzero(_terms(links) < MOST_TERMS)):
        boxes, found = boxes.rows(rows), np.empty(len(rows))
        typical = np.clip(saddle(in_given_order(boxes)).typical, boxes.lower, boxes.upper)
        _pass_along(len(rows), boxes.lower, boxes.upper, links[rows], typical, found)
        logs[rows] = found
    return Answers.of_logs(logs, 1e-13 + ERROR_PER_LINK * size, CHAIN)


def _terms(links: Array) -> Array:
    """About how many the bands hold in all, if no limit binds. A node's memory counts as 1,000 more."""
    variances = 1.0 - links * links
    nodes = 2.0 * REACH / PANEL * len(NODES) * np.sqrt(1.0 / variances[:, :-1] + 1.0 / variances[:, 1:])
    terms: Array = (nodes[:, 1:] * (1000.0 + nodes[:, :-1] * np.sqrt(variances[:, 1:-1]))).sum(axis=1)
    return terms


@routine("the chain method", is_heavy=True)
def _pass_along(
    start: int, stop: int, lower: Matrix, upper: Matrix, links: Matrix, typical: Matrix, logs: Vector
) -> None:
    size = lower.shape[1]
    for row in range(start, stop):
        # The standardised steps of the typical path, whose squares are taken out of the logs.
        deviations, steps = np.ones(size + 1), np.zeros(size + 1)
        total = 0.0
        for k in range(size):
            link = links[row, k]
            deviations[k] = sqrt((1.0 - link) * (1.0 + link))
            steps[k] = (typical[row, k] - link * typical[row, max(k - 1, 0)]) / deviations[k]
            total -= 0.5 * steps[k] * steps[k]
        before, rest = np.zeros((3, 1)), 0.0
        before[WEIGHT, 0] = 1.0
        for k in range(size):
            back, forward = 1.0 / deviations[k], links[row, k + 1] / deviations[k + 1]
            pull, centre = steps[k + 1] * forward - steps[k] * back, typical[row, k]
            panel = PANEL / sqrt(back * back + forward * forward)
            table = _panels(
                max(lower[row, k] - centre, -REACH),
                min(upper[row, k] - centre, REACH),
                upper[row, k] - lower[row, k],
                panel,
                pull,
            )
            rest += _convolve(before, table, links[row, k] * back, back, pull) + (log(back) - LOG_ROOT_TWO_PI)
            before = table
        mass = 0.0
        for i in range(before.shape[1]):
            mass += before[WEIGHT, i] * exp(before[LOG, i])
        logs[row] = total + (rest + log(mass))


@standalone
def _panels(start: float, end: float, width: float, panel: float, pull: float) -> Matrix:
    """They narrow toward the limit that the density's slope `pull` presses on."""
    length = width if width < 1.0 else end - start
    first = min(panel, 3.0 / abs(pull)) if pull else panel
    count, covered, span = 0, 0.0, first
    while covered < length:
        count, covered, span = count + 1, covered + span, min(2.0 * span, panel)
    table = np.empty((3, count * len(NODES)))
    stretch, covered, span = length / covered, 0.0, first
    for k in range(count):
        for j in range(len(NODES)):
            place, distance = k * len(NODES) + j, stretch * (covered + span * NODES[j])
            place, node = (
                (table.shape[1] - 1 - place, end - distance) if pull > 0.0 else (place, start + distance)
            )
            table[NODE, place], table[WEIGHT, place] = node, stretch * span * WEIGHTS[j]
        covered, span = covered + span, min(2.0 * span, panel)
    return table


@standalone
def _convolve(before: Matrix, table: Matrix, slope: float, unit: float, pull: float) -> float:
    """Fill in the table's logs less their highest, and give that.

    The log of a step's density is −(unit·y − slope·x)²/2, and linear terms that `pull` has gathered.
    """
    count, targets = before.shape[1], table.shape[1]
    nodes, logs, weights, terms = before[NODE], before[LOG], before[WEIGHT], np.empty(count)
    first, peak, last, highest = 0, 0, 0, -inf
    for number in range(targets):
        target = number if slope >= 0.0 else targets - 1 - number
        at = unit * table[NODE, target], slope
        while peak + 1 < count and _log_term(nodes[peak + 1], logs[peak + 1], at) >= _log_term(
            nodes[peak], logs[peak], at
        ):
            peak += 1
        top = _log_term(nodes[peak], logs[peak], at)
        while _log_term(nodes[first], logs[first], at) < top - NEGLIGIBLE:
            first += 1
        last = max(last, peak)
        while last < count and _log_term(nodes[last], logs[last], at) >= top - NEGLIGIBLE:
            last += 1
        end = min(last + (first - last) % VECTOR, count)
        begin = max(first - (first - end) % VECTOR, 0)
        band = nodes[begin:end], logs[begin:end], weights[begin:end]
        map_into(_term, (at, top), band, (terms[begin:end],))
        total = 0.0
        for i in range(begin, end):
            total += terms[i]
        table[LOG, target] = top + log(total) + pull * table[NODE, target]
        highest = max(highest, table[LOG, target])
    for target in range(targets):
        table[LOG, target] -= highest
    return highest


def _log_term(node: float, logged: float, at: tuple[float, float]) -> float:
    position, slope = at
    gap = position - slope * node
    return logged - 0.5 * gap * gap


def _term(
    node: float, logged: float, weight: float, terms: tuple[tuple[float, float], float]
) -> tuple[float]:
    at, top = terms
    return (weight * exp(clamp(_log_term(node, logged, at) - top, -700.0, 700.0)),)
