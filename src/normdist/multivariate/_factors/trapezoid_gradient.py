"""The derivatives of `gradient.py` by a model's arguments, on the grid of `trapezoid.py`.

A derivative puts a density in place of one variable's probability, which leaves the integrand as smooth. It
is taken only at the nodes that count: those that have weight given the box, and where some limit binds.
"""

from math import exp, expm1, inf, log, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._batches import VECTOR_MULTIPLE
from normdist.multivariate._covariance.linear import aligned_rows
from normdist.multivariate._covariance.structures import model_of
from normdist.multivariate._factors.conditional import (
    BY_LOADINGS,
    BY_MEAN,
    EXIT_WORK,
    SCORE_WORK,
    Variable,
    add_weighted_derivatives,
)
from normdist.multivariate._factors.trapezoid import (
    MOST_NODES,
    MOST_SECTORS,
    NODES,
    VALUES,
    WEIGHTS,
    Box,
    Grid,
    along,
    box_of,
    common_factors_of,
    grid_for,
    half_chord,
    least_log_outside,
)
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import ModelGradients

NEGLIGIBLE = 1e-11  # of 1 − P over the number of variables, for one node
ERROR = 5e-9  # the rule's own, times the 50 that a second derivative can add to it, and that of those nodes
USUAL_VARIANCE = 0.25  # given the factors. A smaller one gets a finer rule, to keep that error
LEAST_LOG = -500.0  # below it, the products at the nodes would underflow


def by_model(boxes: Boxes, logs: Array, effort: Effort) -> ModelGradients:
    """The derivatives, with none for a row that the rule does not suit."""
    model, (count, size) = model_of(boxes.corr), boxes.lower.shape
    sums = np.zeros((count, size, BY_LOADINGS + model.loadings.shape[1]))
    work = np.zeros(count)
    _differentiate(
        count, *boxes[:3], *model, common_factors_of(model), np.ascontiguousarray(logs), sums, work
    )
    effort.ledger.charge(work)
    return ModelGradients(sums, np.where(work > 0.0, ERROR, np.inf))


@routine("the derivatives on the trapezoid rule over factors", is_heavy=True)
def _differentiate(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    loadings: Stack,
    variances: Matrix,
    common_factors: Indices,
    logs: Vector,
    sums: Stack,
    work: Vector,
) -> None:
    """Next to probability 1 the derivatives come from where the exits do, so the rule is the outside's."""
    factors = loadings.shape[1]
    for row in range(start, stop):
        is_rare = int(logs[row] > NEXT_TO_ONE)
        box = box_of(row, lower, upper, widths, loadings, variances, common_factors, is_rare)
        least_log = least_log_outside(box) if is_rare else min(logs[row], least_log_outside(box))
        gain = _gain(box)
        grid = grid_for(box, least_log, log(gain), np.empty((factors, 3)))
        if grid.terms < inf and least_log > LEAST_LOG and factors <= MOST_SECTORS + 1:
            least_weight = NEGLIGIBLE * max(-expm1(logs[row]), exp(least_log)) / (gain * len(box.lower))
            terms = _add_all(box, grid, exp(-logs[row]), least_weight, sums[row])
            work[row] = EXIT_WORK * grid.terms + SCORE_WORK * terms


@borrows_arrays
def _gain(box: Box) -> float:
    """How many times the usual error a derivative by a variance s² can have. Its terms are of size 1/s², and
    cancel.
    """
    least = USUAL_VARIANCE
    for i in range(len(box.variances)):
        least = min(least, box.variances[i])
    return USUAL_VARIANCE / max(least, 1e-12)


def _add_all(box: Box, grid: Grid, scale: float, least_weight: float, sums: Matrix) -> float:
    """Add every variable's derivatives, with the weights times `scale`. Give the number of terms."""
    factors, terms = len(box.firsts), 0.0
    rules, counts, masses = np.empty((factors, 3, MOST_NODES)), np.zeros(factors, np.int64), np.ones(factors)
    room, outer_rule = aligned_rows(BY_LOADINGS, MOST_NODES), rules[box.common]
    count = along(box, box.common, 0.0, grid.radius, grid.step, outer_rule)
    _weigh(box, outer_rule, count)
    means = np.zeros((factors, count))  # of each factor, given the common one and the box
    for k in range(count):
        means[box.common, k] = outer = outer_rule[NODES, k]
        weight = scale * outer_rule[WEIGHTS, k]
        for sector in range(factors):
            if sector != box.common and box.firsts[sector] >= 0:
                counts[sector] = along(
                    box, sector, outer, half_chord(grid, outer), grid.inner_step, rules[sector]
                )
                masses[sector], means[sector, k] = _weigh(box, rules[sector], counts[sector])
                weight *= masses[sector]
        outer_rule[WEIGHTS, k] = weight
        for sector in range(factors):
            if counts[sector] and weight > 0.0:
                rule, share = rules[sector], weight / masses[sector]
                first, last = _nodes_that_count(rule, counts[sector], share, least_weight)
                terms += _add_sector(box, sector, rule, first, last, means, k, room, sums)
    i = box.firsts[box.common]
    while i >= 0:
        variable = _given(box, i, box.common, 0.0)
        add_weighted_derivatives(
            variable, outer_rule[NODES, :count], means, outer_rule[WEIGHTS, :count], room[:, :count], sums[i]
        )
        i, terms = box.nexts[i], terms + count
    return terms


@noinline
@borrows_arrays
def _weigh(box: Box, rule: Matrix, count: int) -> tuple[float, float]:
    """Multiply the weights by Π pᵢ, and make the values 1 − Π pᵢ. Give their sum, and the nodes' mean."""
    mass = moment = 0.0
    for m in range(count):
        value = rule[VALUES, m]
        inside, rule[VALUES, m] = (1.0 - value, value) if box.is_outside else (value, 1.0 - value)
        rule[WEIGHTS, m] *= inside
        mass += rule[WEIGHTS, m]
        moment += rule[WEIGHTS, m] * rule[NODES, m]
    return mass, moment / mass if mass > 0.0 else 0.0


@borrows_arrays
def _nodes_that_count(rule: Matrix, count: int, share: float, least_weight: float) -> tuple[int, int]:
    """Multiply the weights by `share`. Give a range, in whole vectors, of the nodes that add enough."""
    first, last = count, 0
    for m in range(count):
        rule[WEIGHTS, m] *= share
        if rule[WEIGHTS, m] * rule[VALUES, m] > least_weight:
            first, last = min(first, m), m + 1
    if last == 0:
        return 0, 0
    last = min(last + (first - last) % VECTOR_MULTIPLE, count)
    return first - (first - last) % VECTOR_MULTIPLE, last


def _add_sector(
    box: Box,
    sector: int,
    rule: Matrix,
    first: int,
    last: int,
    means: Matrix,
    k: int,
    room: Matrix,
    sums: Matrix,
) -> int:
    """Add the derivatives along one sector's factor, at node k of the common one. Give the number of terms.

    Every other factor is independent of this one there, so it counts by its mean.
    """
    nodes, weights, line = rule[NODES, first:last], rule[WEIGHTS, first:last], np.empty(BY_LOADINGS + 1)
    as_factors, part = rule[NODES : NODES + 1, first:last], room[:, : last - first]
    i, terms = box.firsts[sector] if last else -1, 0
    while i >= 0:
        line.fill(0.0)
        add_weighted_derivatives(
            _given(box, i, sector, means[box.common, k]), nodes, as_factors, weights, part, line
        )
        for place in range(BY_LOADINGS):
            sums[i, place] += line[place]
        for j in range(len(means)):
            sums[i, BY_LOADINGS + j] += line[BY_LOADINGS] if j == sector else line[BY_MEAN] * means[j, k]
        i, terms = box.nexts[i], terms + last - first
    return terms


@borrows_arrays
def _given(box: Box, i: int, factor: int, outer: float) -> Variable:
    """Variable i along that factor, where the common factor is `outer` unless this is it."""
    mean, unit = box.loadings[box.common, i] * outer, 1.0 / sqrt(box.variances[i])
    return Variable(box.lower[i] - mean, box.upper[i] - mean, box.widths[i], box.loadings[factor, i], unit)
