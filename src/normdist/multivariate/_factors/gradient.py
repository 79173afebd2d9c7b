"""The gradient of log P by quadrature over the factors f, given which the variables are independent.

Let pᵢ(f) be the probability of variable i's interval, gᵢ the derivative of log pᵢ by its mean, and E the mean
over f given the box. Then

    ∂log P/∂(a limit of i) = E[∂log pᵢ/∂(that limit)],    ∂log P/∂λᵢ = E[gᵢf],    2Gᵢⱼ = E[gᵢgⱼ] for i ≠ j
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.limits import NEXT_TO_ONE
from normdist.multivariate._batches import BATCH_SIZE, batches, either, take
from normdist.multivariate._covariance.structures import model_of
from normdist.multivariate._factors import conditional, nested
from normdist.multivariate._factors.conditional import BY_LOADINGS
from normdist.multivariate._factors.mixture import mixtures
from normdist.multivariate._factors.nested import BEGIN, END, Lines, Nest
from normdist.multivariate._factors.panels import NODES, Panels
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.gradients import GRADIENT_ERROR, Gradients, ModelGradients
from normdist.multivariate._problem.ledger import Ledger

PIECE_WORK = 5e7  # of one call of a routine, so that Ctrl-C is heard
LEAST_LAYER_VARIANCE = 5e-10  # stands in for a smaller one, whose derivatives would lie in no layer at all


def solve(boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    """The gradients for one factor, by every entry of the matrix. A loading next to ±1 leaves a row none."""
    gradients = Gradients.unknown(*boxes.lower.shape)
    for row, given in mixtures(boxes, logs, effort.ledger):
        by_limits = np.exp(-0.5 * given.limits**2 - LOG_ROOT_TWO_PI - given.logs) / given.deviations
        by_limits[0] *= -1.0
        weighted = by_limits * given.weights
        gradients.limits[row] = weighted.sum(axis=-1)
        products = np.triu(np.einsum("im,jm->ij", weighted.sum(axis=0), by_limits.sum(axis=0)), 1)
        gradients.cov[row] = 0.5 * (products + products.T)
        gradients.error[row] = GRADIENT_ERROR
    gradients.complete_diagonal(boxes)
    return gradients


def by_model(boxes: Boxes, logs: Array, effort: Effort) -> ModelGradients:
    """The derivatives by the arguments of a model of one factor or of sectors."""
    model = model_of(boxes.corr)
    smooth = boxes._replace(corr=model._replace(variances=np.maximum(model.variances, LEAST_LAYER_VARIANCE)))
    return either(
        logs > NEXT_TO_ONE,
        lambda rows: _by_nested_rules(smooth.rows(rows), effort.ledger.rows(rows), is_rare=True),
        lambda rows: _by_nested_rules(smooth.rows(rows), effort.ledger.rows(rows), is_rare=False),
    )


def _by_nested_rules(boxes: Boxes, ledger: Ledger, is_rare: bool) -> ModelGradients:
    """If an exit `is_rare`, the derivatives come from where the exits do, on the rules of the outside."""
    nest, factors = Nest(boxes, ledger, for_derivatives=True), model_of(boxes.corr).loadings.shape[1]
    lines, sums = nest.outer_lines(), np.zeros((boxes.lower.size, BY_LOADINGS + factors))
    found, rules = nest.along(lines, is_rare, is_outer=True)
    weights = rules.weights()
    nest.afford(rules.owners)

    # Given f, a factor has the mean f if it is the common one, and else its own sector's mean.
    for batch in batches(len(weights), len(NODES) ** 2 * factors):
        panels, outer_weights = take(rules.panels(), batch), weights[batch].ravel()
        means = np.zeros((outer_weights.size, factors))
        means[np.arange(len(means)), nest.common_factors[panels.owners].repeat(len(NODES))] = panels.nodes()[
            0
        ].ravel()
        for nodes, sectors, inner in nest.inner_lines(panels.owners, panels):
            inner_rules = nest.along(inner, is_rare, is_outer=False)[1]
            owners, values = inner_rules.owners, inner_rules.panels().nodes()[0]
            inner_weights = inner_rules.weights()
            means[nodes, sectors] = np.bincount(owners, (inner_weights * values).sum(axis=1), len(nodes))
            # In the order of the outer nodes, so that a sum does not depend on where the batches end.
            order = np.argsort(owners, kind="stable")
            for part in (order[rows] for rows in batches(len(owners), len(NODES) * factors)):
                at_nodes = means[nodes[owners[part]], :, None].repeat(len(NODES), axis=2)
                at_nodes[np.arange(len(part)), sectors[owners[part]]] = values[part]
                joint = inner_weights[part] * outer_weights[nodes[owners[part]], None]
                _add(nest, inner, take(inner_rules.panels(), part), at_nodes, joint, sums)
        at_nodes = np.ascontiguousarray(means.reshape(-1, len(NODES), factors).transpose(0, 2, 1))
        _add(nest, lines, panels, at_nodes, weights[batch], sums)

    by_variable = np.empty(sums.shape)
    by_variable[nest.order] = sums
    return ModelGradients(by_variable.reshape(*boxes.lower.shape, -1), GRADIENT_ERROR + found.error)


def _add(nest: Nest, lines: Lines, panels: Panels, factors: Array, weights: Array, sums: Array) -> None:
    """Add these panels' derivatives. `factors` has the value or the mean of every factor at each node."""
    panel_lines = take(lines, panels.owners)
    work = conditional.SCORE_WORK * len(NODES) * (panel_lines.spans[:, END] - panel_lines.spans[:, BEGIN])
    nest.ledger.charge(np.bincount(panel_lines.rows, work, len(nest.spans)))
    arguments = *nested.placed(panel_lines, panels), factors, weights
    for rows in batches(len(work), int(work.max() * BATCH_SIZE / PIECE_WORK)):
        nested.add_derivatives(1, nest.table, *(argument[rows] for argument in arguments), sums)
