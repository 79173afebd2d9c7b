"""One factor z given the box, as weights on the nodes of `nested.py`: for results that are n × n.

Given z the variables are independent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._covariance.structures import model_of
from normdist.multivariate._factors.nested import Nest
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import MULTIPLICATION_WORK, Ledger
from normdist.multivariate._separation.draws import draws

LEAST_SMOOTH_VARIANCE = 1e-9  # with less, the rounding of the nodes would show
MOST_NUMBERS = 4e6  # nodes times variables
NUMBER_WORK = 200.0  # of one variable at one node


class Mixture(NamedTuple):
    """The variables of one box, by rows, given the z of each column."""

    means: Array  # before truncation
    deviations: Array
    limits: Array  # (2, n, nodes), standardised by those
    widths: Array
    logs: Array  # of the intervals' probabilities
    weights: Array  # of the nodes


def mixtures(boxes: Boxes, logs: Array, ledger: Ledger) -> Iterator[tuple[int, Mixture]]:
    """Yield each row's number and mixture, unless a loading is next to ±1."""
    is_smooth = boxes.corr.least_variance() > LEAST_SMOOTH_VARIANCE
    for is_rare in (False, True):
        if not len(rows := np.flatnonzero(is_smooth & ((logs > NEXT_TO_ONE) == is_rare))):
            continue
        nest = Nest(boxes.rows(rows), ledger.rows(rows), for_derivatives=True)
        rules = nest.along(nest.outer_lines(), is_rare, is_outer=True)[1]
        nodes, weights = rules.panels().nodes()[0], rules.weights()
        order = np.argsort(rules.owners, kind="stable")
        for row, panels in zip(rows.tolist(), np.split(order, np.bincount(rules.owners).cumsum()[:-1])):
            numbers, one_row = nodes[panels].size * boxes.size, slice(row, row + 1)
            if numbers <= MOST_NUMBERS:
                ledger.rows(one_row).charge(numbers * (NUMBER_WORK + 2.0 * MULTIPLICATION_WORK * boxes.size))
                yield row, _given_factor(boxes.rows(one_row), nodes[panels].ravel(), weights[panels].ravel())


def _given_factor(box: Boxes, nodes: Array, weights: Array) -> Mixture:
    model = model_of(box.corr)
    loadings, variances = model.loadings.sum(axis=1), model.variances
    means, deviations = loadings.T * nodes, np.sqrt(variances.T)
    limits = np.clip((np.stack([box.lower.T, box.upper.T]) - means) / deviations, -1e100, 1e100)
    widths = np.minimum(box.widths.T / deviations, 1e100)
    logs = draws(*limits, widths, 0.5, 0.0)[1]  # with no tilt, a draw's weight is its interval's probability
    return Mixture(means, deviations, limits, widths, logs, weights)
