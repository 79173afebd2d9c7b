"""Means of products E[hᵢ(Xᵢ)·hⱼ(Xⱼ)] for a Markov chain given its box: for its moments and its gradient.

The chain in reverse is one too. So the densities fₖ of `value.py`, passed along from each end, give that of
Xₖ given the whole box as their product over φ (Rabiner 1989). The mean uᵢₖ(y) of hᵢ, given Xₖ = y and that
the earlier variables are inside, is carried forward on the same bands:

    uᵢₖ(y) = ∫ uᵢ,ₖ₋₁(x)·fₖ₋₁(x)·φ((y − ρₖx)/sₖ)/sₖ dx / fₖ(y),    E[hᵢhₖ] = E[uᵢₖ(Xₖ)·hₖ(Xₖ)]

Each variable's first and last nodes are its limits, which have no weight.
"""

from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.forms import takes_whole_rows
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import VECTOR_MULTIPLE
from normdist.multivariate._chain.outside import half_ranges
from normdist.multivariate._chain.value import (
    BEGIN,
    END,
    HALF_RANGE,
    LOG,
    LOG_SUM,
    NODE,
    NODES,
    PANEL,
    ROWS,
    TERM_WORK,
    WEIGHT,
    band_term,
    centres_of,
    convolve,
    lag_ones_of,
    origin,
    panels,
)
from normdist.multivariate._covariance.linear import add_product, aligned_rows
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import TILED_WORK, Ledger

MOST_NODES, MOST_IN_ALL = 20_000, 4e6  # for one variable, and that times the number of variables
MOST_SHARE = 0.7  # of the work that is left. The lattice may need the rest
TARGETS = 8  # nodes that share one band
LANES = 8  # the carried means are padded to whole vectors
START, STOP, WIDTH, WIDEST_PANEL, LOG_DERIVATIVE = range(5)  # the columns that say where to put the nodes


class Passes(NamedTuple):
    """One box after a pass from each end. Arrays have a row for each variable, padded with zeros."""

    centres: Array
    lag_ones: Array
    tables: Array  # of the forward pass
    counts: Array  # of nodes
    densities: Array  # at those, given the box
    has_limits: Array  # whether the first and the last node is a limit, and not where the range was cut

    def products(self, weights: Array) -> Array:
        """E[hᵢhⱼ], with zeros on the diagonal. E[hᵢ] is the sum of row i of `weights` times the densities."""
        size, counts = len(self.counts), self.counts.tolist()
        widths = [LANES * (k // LANES + 1) for k in range(size)]
        room, products = aligned_rows(2, max(counts) * widths[-1]), np.zeros((size, widths[-1]))
        carried = np.zeros((counts[0], LANES))
        carried[:, 0], terms = weights[0, : counts[0]], weights * self.densities
        for k in range(1, size):
            following = room[k % 2, : counts[k] * widths[k]].reshape(counts[k], widths[k])
            _carry(1, k, float(self.lag_ones[k]), self.tables, weights, terms, carried, following, products)
            carried = following
        symmetric: Array = products[:, :size] + products[:, :size].T
        return symmetric


def passes_of(boxes: Boxes, ledger: Ledger) -> Iterator[tuple[int, Passes]]:
    """Yield each row's number and passes, unless they would need too many nodes or too much work."""
    for row in range(len(boxes.lower)):
        box, account = boxes.rows(slice(row, row + 1)), ledger.rows(slice(row, row + 1))
        if abs(lag_ones_of(box)).max() < 1.0 and (passes := _passes(box, account)):
            yield row, passes


def _passes(box: Boxes, ledger: Ledger) -> Passes | None:
    lag_ones, centres = lag_ones_of(box)[0], centres_of(box, ledger)[0]
    precisions = 1.0 / ((1.0 - lag_ones) * (1.0 + lag_ones))
    pulls = np.append(centres - lag_ones[:-1] * np.append(0.0, centres[:-1]), 0.0) * precisions
    log_derivatives = (lag_ones * pulls)[1:] - pulls[:-1]  # of the joint density, at the centres
    widest = PANEL / np.sqrt(precisions[:-1] + (lag_ones * lag_ones * precisions)[1:])
    # Next to probability 1, the gradient comes from as far out as the nearest limit lies.
    centred = box._replace(lower=box.lower - centres, upper=box.upper - centres)
    extent = half_ranges(centred)[0]
    starts, stops = np.maximum(centred.lower[0], -extent), np.minimum(centred.upper[0], extent)

    narrowed_panels = np.log2(np.maximum(widest * abs(log_derivatives), 1.0))
    most_counts = len(NODES) * ((stops - starts) / widest + narrowed_panels + 2.0) + 2.0
    band_lengths = 2.0 * HALF_RANGE / np.sqrt(precisions[1:-1])
    bands = np.minimum(len(NODES) * band_lengths / widest[:-1], most_counts[:-1]) + VECTOR_MULTIPLE
    work = (most_counts[1:] * bands * (3.0 * TERM_WORK + TILED_WORK * np.arange(1, box.size))).sum()
    if not (
        most_counts.max() < min(MOST_NODES, MOST_IN_ALL / box.size) and work < MOST_SHARE * ledger.left()[0]
    ):
        return None
    ledger.charge(work)

    sides = np.column_stack([starts, stops, box.widths[0], widest, log_derivatives])
    tables, counts = np.zeros((box.size, ROWS, int(most_counts.max()))), np.empty(box.size, np.int64)
    _fill_tables(1, sides[::-1].copy(), lag_ones[::-1].copy(), tables, counts)
    logs = tables[::-1, LOG].copy()
    tables.fill(0.0)
    _fill_tables(1, sides, lag_ones, tables, counts)
    nodes = tables[:, NODE]
    logs += tables[:, LOG] + nodes * (0.5 * nodes - log_derivatives[:, None])
    logs[np.arange(logs.shape[1]) >= counts[:, None]] = -np.inf
    densities = np.exp(logs - logs.max(axis=1, keepdims=True))
    densities /= (densities * tables[:, WEIGHT]).sum(axis=1, keepdims=True)
    return Passes(centres, lag_ones, tables, counts, densities, abs(sides[:, :WIDTH]) < extent)


@routine("the densities along a chain", is_heavy=True)
def _fill_tables(
    start: int, stop: int, sides: Matrix, lag_ones: Vector, tables: Stack, counts: Indices
) -> None:
    """Fill in each variable's table and its number of nodes, as one task."""
    before = origin()
    for k in range(len(sides)):
        side = sides[k]
        rule = panels(side[START], side[STOP], side[WIDTH], side[WIDEST_PANEL], side[LOG_DERIVATIVE])
        counts[k] = count = rule.shape[1] + 2
        table = np.zeros((ROWS, count))
        table[NODE, 0], table[NODE, count - 1] = side[START], side[STOP]
        for i in range(count - 2):
            table[NODE, i + 1], table[WEIGHT, i + 1] = rule[NODE, i], rule[WEIGHT, i]
        unit = 1.0 / sqrt((1.0 - lag_ones[k]) * (1.0 + lag_ones[k]))
        convolve(before, table, lag_ones[k] * unit, unit, side[LOG_DERIVATIVE])
        for row in range(ROWS):
            for i in range(count):
                tables[k, row, i] = table[row, i]
        before = table


@routine("the means of products along a chain", is_heavy=True)
def _carry(
    start: int,
    stop: int,
    k: int,
    rho: float,
    tables: Stack,
    weights: Matrix,
    terms: Matrix,
    carried: Matrix,
    following: Matrix,
    products: Matrix,
) -> None:
    """One step, to variable k: fill in `following`, and row k of `products`.

    `carried` and `following` have a row for each node. Column i has uᵢ times the node's weight, and the
    variable's own column has its `weights`. `terms` has those times the densities.
    """
    before, table, (sources, width), count = tables[k - 1], tables[k], carried.shape, len(following)
    unit = 1.0 / sqrt((1.0 - rho) * (1.0 + rho))
    ones, transitions = np.ones(sources), np.empty((TARGETS, sources))
    following.fill(0.0)
    for first in range(0, count, TARGETS):
        last = min(first + TARGETS, count)
        begin = int(min(table[BEGIN, first], table[BEGIN, last - 1]))
        end = int(max(table[END, first], table[END, last - 1]))
        end = min(end + (begin - end) % LANES, sources)
        band = before[NODE, begin:end], before[LOG, begin:end], ones[begin:end]
        for target in range(first, last):
            constants = (unit * table[NODE, target], rho * unit), table[LOG_SUM, target]
            map_into(band_term, constants, band, (transitions[target - first, : end - begin],))
        means = following[first:last, :width]
        add_product(means, transitions[: last - first, : end - begin], carried[begin:end], 1.0)
        add_product(products[k : k + 1, :width], terms[k : k + 1, first:last], means, 1.0)
        for target in range(first, last):
            map_into(_times, table[WEIGHT, target], (following[target],), (following[target],))
            following[target, k] = weights[k, target]


@takes_whole_rows
def _times(x: float, factor: float) -> tuple[float]:
    return (x * factor,)
