"""The multivariate t, Z/s with s = √(χ²/ν), as a mixture of normal boxes (Genz and Bretz 2009):

    P = ∫ f(t)·P(eᵗ·lower < Z ≤ eᵗ·upper) dt,    t = log s

and likewise for the outside. `scale_rule.py` gives f and a step that serves any box, and `scale_search.py`
finds the nodes that count. A row then goes one of three ways.

its boxes are sampled      the nodes share the tolerance. For the outside, this races the union estimator
by a cheap quadrature      every node is taken, and those that count most get all their digits
by a costly quadrature     the step starts long, and is halved: see `scale_halving.py`

Nine digits of a model whose sectors have next to no variance take seconds for each node. So if the caller
has loosened the tolerance, such a model is sampled as its matrix.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, by_cases, either, filled, in_batches, joined, put, take
from normdist.multivariate._covariance.structures import MOST_DENSE, Dense, Sectors
from normdist.multivariate._drivers import normal, race, scale_halving
from normdist.multivariate._drivers.complements import EXITS_PAY
from normdist.multivariate._drivers.scale_halving import Memory
from normdist.multivariate._drivers.scale_search import RULE_ERROR, USUAL_NODES, Mixture
from normdist.multivariate._factors.conditional import LEAST_DEVIATION
from normdist.multivariate._few import closed_form
from normdist.multivariate._problem import sums
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.blocks import Reduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.student import wallace_limits

RULE_FRACTION = 0.03  # of a lattice's tolerance, for the rule's own error
LOOSEST_RULE = 1e-4
SAMPLED_NODES = 15.0  # about how many a lattice's rule has
MANY_VARIABLES = 200  # from which the step that serves any box is wasteful
SHARP_VARIANCE = 1e-3
FIRST_QUADRATURE_ERROR = 1e-3  # which will do for a node, until its fraction of the sum is known
NODES_ERROR = 2e-10  # the most that such errors may add to the sum


def inside(
    problem: Reduced, df: Array | None, effort: Effort, with_log: bool = False, memories: Array | None = None
) -> Answers:
    """P, as from `normal.inside`, with `df` degrees of freedom for each row. None is the normal.

    A caller that will ask again for the same boxes at other scales passes a `Memory` for each row.
    """
    if df is None:
        return normal.inside(problem, effort, with_log)
    is_mixed, of_normal = are_mixed(problem, df), partial(normal.inside, with_log=with_log)
    answers = _by_routes(problem, df, effort, is_mixed, of_normal, False, memories)
    if with_log and len(rows := normal.next_to_one(answers, is_mixed)):
        normal.sharpen_logs(answers, rows, outside(problem.rows(rows), df[rows], effort.rows(rows)))
    return answers


def outside(problem: Reduced, df: Array | None, effort: Effort, memories: Array | None = None) -> Answers:
    """1 − P, with the arguments of `inside`."""
    if df is None:
        return normal.outside(problem, effort)
    return _by_routes(problem, df, effort, are_mixed(problem, df), normal.outside, True, memories)


def are_mixed(problem: Reduced, df: Array) -> Array:
    """Whether each row has a finite ν, and a limit that scaling moves."""
    sizes = [abs(np.concatenate([boxes.lower, boxes.upper], axis=1)) for _, boxes in problem.groups]
    counts = [np.add.reduce((size > 0.0) & (size < np.inf), axis=1, dtype=float) for size in sizes]
    return (df < np.inf) & (problem.over_blocks(np.add, counts, 0.0) > 0.0)


def _by_routes(
    problem: Reduced,
    df: Array,
    effort: Effort,
    is_mixed: Array,
    of_normal: Callable[[Reduced, Effort], Answers],
    is_outside: bool,
    memories: Array | None,
) -> Answers:
    """The mixture over the scale where a row `is_mixed`, and elsewhere the answer `of_normal`."""
    every_row, (node_work, is_sampled) = np.arange(len(df)), normal.least_work(problem, effort, is_outside)
    is_costly = (problem.sizes() >= MANY_VARIABLES) | (node_work * 4.0 * USUAL_NODES > effort.ledger.left())

    def mixture(rows: Array) -> Mixture:
        return Mixture(problem.rows(rows), df[rows], effort.rows(rows), is_outside, node_work[rows])

    def cheap(chosen: Rows) -> Answers:
        rows = every_row[chosen]
        return in_batches(len(rows), USUAL_NODES, lambda batch: _by_every_node(mixture(rows[batch])))

    def costly(chosen: Rows) -> Answers:
        return joined(
            [
                scale_halving.integral(mixture(row), Memory() if memories is None else memories[row[0]])
                for row in every_row[chosen, None]
            ]
        )

    def sampled(chosen: Rows) -> Answers:
        rows, route = (
            every_row[chosen],
            _sampled_outside if is_outside else partial(_sampled, is_outside=False),
        )
        return route(_as_matrices(problem.rows(rows)), df[rows], effort.rows(rows))

    def unmixed(chosen: Rows) -> Answers:
        return of_normal(problem.rows(every_row[chosen]), effort.rows(chosen))

    if np.count_nonzero(is_loosened := effort.is_loosened()):
        is_sampled |= is_loosened & _has_sharp_sectors(problem)
    is_cheap = is_mixed & ~is_sampled & ~is_costly
    return by_cases([(is_cheap, cheap), (~is_mixed, unmixed), (is_sampled, sampled)], costly)


def _are_sharp_sectors(blocks: Boxes) -> Array:
    """Whether each block is a small model of several factors, in which a variable has next to no variance.

    One that has none at all only limits the range of an integral, which is quick.
    """
    if type(blocks.corr) is not Sectors or not closed_form.MOST_VARIABLES < blocks.size < MANY_VARIABLES:
        return np.zeros(len(blocks.lower), bool)
    variances = blocks.corr.variances
    return filled(
        len(blocks.lower),
        ((variances >= LEAST_DEVIATION**2) & (variances < SHARP_VARIANCE)).any(axis=1),
        bool,
    )


def _has_sharp_sectors(problem: Reduced) -> Array:
    return problem.over_blocks(np.add, [_are_sharp_sectors(boxes) for _, boxes in problem.groups], 0.0) > 0.0


def _as_matrices(problem: Reduced) -> Reduced:
    """Rows that are to be sampled, with their sharp sectors as matrices, which no quadrature takes."""
    return problem.with_boxes(
        [
            boxes._replace(corr=Dense(boxes.corr.dense())) if _are_sharp_sectors(boxes).any() else boxes
            for _, boxes in problem.groups
        ]
    )


def _by_every_node(mixture: Mixture) -> Answers:
    """The integral by quadratures, on the rule that serves any box.

    Far from the peak a box is tiny or remote, which can make nine digits of it very slow. So every node is
    first taken loosely, and only those whose error would show are taken again.
    """
    strict = mixture.effort
    mixture.effort = strict._replace(quadrature_error=FIRST_QUADRATURE_ERROR)
    nodes, answers, rule_errors = mixture.search()
    if answers.error.max() > NODES_ERROR:
        fractions = sums.total(nodes.terms(), answers, len(rule_errors))[1]
        shows = answers.shortfall() * fractions > NODES_ERROR / np.bincount(nodes.rows)[nodes.rows]
        if len(again := np.flatnonzero(shows & (answers.shortfall() > NODES_ERROR))):
            chosen = take(nodes.terms(), again)
            shares = 1.0 / np.bincount(chosen.rows)[chosen.rows]
            better = mixture.evaluator(nodes)(again, sums.effort_of(chosen, strict, sums.FIRST_LOOK, shares))
            is_better = better.error < answers.error[again]
            put(answers, again[is_better], take(better, is_better))
    mixture.effort = strict
    return mixture.total(nodes, answers, rule_errors)


def sampled_mixture(problem: Reduced, df: Array, effort: Effort, is_outside: bool) -> Mixture:
    """The integral on lattices, which have no use for nine digits from the rule or from a quadrature."""
    effort = effort._replace(quadrature_up_to=closed_form.MOST_VARIABLES)
    node_work = normal.least_work(problem, effort, is_outside)[0]
    return Mixture(problem, df, effort, is_outside, node_work, sampled_rule_errors(effort))


def sampled_rule_errors(effort: Effort) -> Array:
    errors: Array = np.clip(RULE_FRACTION * np.maximum(effort.rtol, effort.atol), RULE_ERROR, LOOSEST_RULE)
    return errors


def _sampled(problem: Reduced, df: Array, effort: Effort, is_outside: bool) -> Answers:
    def of_batch(batch: slice) -> Answers:
        rows = np.arange(len(df))[batch]
        mixture = sampled_mixture(problem.rows(rows), df[rows], effort.rows(rows), is_outside)
        return mixture.total(*mixture.search())

    return in_batches(len(df), USUAL_NODES, of_batch)


def _sampled_outside(problem: Reduced, df: Array, effort: Effort) -> Answers:
    """1 − P by the union estimator, which draws the scale itself, or else by the integral on lattices."""
    every_row = np.arange(len(df))
    least_work = SAMPLED_NODES * normal.least_work(problem, effort, False)[0]

    def raced(row: Array) -> Answers:
        one = problem.rows(row)
        box, row_df, work = one.as_one_box(), float(df[row[0]]), float(least_work[row[0]])
        nearly_normal = box._replace(
            lower=wallace_limits(box.lower, row_df), upper=wallace_limits(box.upper, row_df)
        )
        if nearly_normal.union_bound()[0] >= EXITS_PAY:
            return race.outside(box, row_df, effort.rows(row), partial(_by_subtraction, one, df[row]), work)
        rival = partial(_sampled, one, df[row], is_outside=True)
        return race.outside(box, row_df, effort.rows(row), rival, 2.0 * work)

    def integral(chosen: Rows) -> Answers:
        return _sampled(problem.rows(every_row[chosen]), df[chosen], effort.rows(chosen), True)

    return either(
        problem.sizes() <= MOST_DENSE, lambda chosen: joined([*map(raced, every_row[chosen, None])]), integral
    )


def _by_subtraction(problem: Reduced, df: Array, effort: Effort) -> Answers:
    """1 − P to the absolute tolerance, from the integral for P."""
    effort = effort.to_reach(atol=0.9 * effort.atol)._replace(may_subtract=False, is_reported=False)
    return _sampled(problem, df, effort, is_outside=False).complement()
