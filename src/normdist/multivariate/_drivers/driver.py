"""The driver that walks the table of methods, which is in `table.py`.

A method is a record, with a step for each quantity that it can compute. For one quantity, a box goes down the
methods that have a step for it and that apply, until a step settles it. It keeps the result with the least
error. Rows are picked and put back here, so that a method sees only its own boxes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import HUGE_LIMIT, NEVER_BINDS, shrinkage
from normdist.multivariate._batches import Rows, either, filled, in_order, places_of, put, rows_with_any, take
from normdist.multivariate._few import closed_form
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.blocks import Reduced, by_structure, reduced, unreduced
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.independent import by_blocks, product_of

Condition = Callable[[Boxes, Effort], Any]  # it gives one truth value for all the rows, or one for each

QUANTITIES = INSIDE, OUTSIDE, GRADIENT, MODEL_GRADIENT, MOMENTS, EXCEEDANCES = (
    "inside",
    "outside",
    "gradient",
    "model_gradient",
    "moments",
    "exceedances",
)
FINAL = None


def always(boxes: Boxes, effort: Effort) -> bool:
    return True


def has_answer(results: Any, effort: Effort) -> Array:
    has: Array = results.error != np.inf
    return has


class Step(NamedTuple):
    """How a method computes one quantity.

    `compute` takes the boxes and the effort. For a gradient or the moments, the boxes' log probabilities come
    between those, and for exceedances the portfolio does. It gives a table with the field `error`, which is
    infinite in a row that has no answer.
    """

    compute: Callable[..., Any]
    # It judges each row's best result so far. FINAL settles every row, since no later method could do better.
    settles: Callable[[Any, Effort], Array] | None = has_answer
    applies: Condition | None = None  # beside the method's own condition


class Method(NamedTuple):
    """One line of the table."""

    name: str
    applies: Condition
    # About what a probability takes, however little work is left. It is infinite for a matrix beyond the
    # method's reach, and None for a method that is only tried, or that gives no probability.
    least_work: Callable[[Boxes, Effort], Any] | None = None
    is_sampled: bool = False
    inside: Step | None = None  # P
    outside: Step | None = None  # 1 − P
    gradient: Step | None = None  # of log P, by the limits and by the matrix
    model_gradient: Step | None = None  # of log P, by the limits and by a factor model's arguments
    moments: Step | None = None
    exceedances: Step | None = None  # for one row


Column = Sequence[tuple[Method, Step]]


class Driver:
    """It computes each quantity by the methods of a table."""

    def __init__(self, methods: Sequence[Method]) -> None:
        self.methods = methods
        self._columns: dict[str, Column] = {
            quantity: [(method, step) for method in methods if (step := getattr(method, quantity))]
            for quantity in QUANTITIES
        }

    def walk(self, quantity: str, boxes: Boxes, effort: Effort, logs: Any = None) -> Any:
        """That quantity, for boxes whose matrices have the type of their structure."""
        return _walk(self._columns[quantity], boxes, effort, logs, None)

    def walk_below(self, name: str, quantity: str, boxes: Boxes, effort: Effort) -> Any:
        """That quantity, by the methods that come after the one with this name."""
        column = self._columns[quantity]
        return _walk(
            column[1 + [method.name for method, _ in column].index(name) :], boxes, effort, None, None
        )

    def walk_by_structure(self, quantity: str, boxes: Boxes, effort: Effort, logs: Array) -> Any:
        """A gradient or the moments, for boxes whose structure has not been looked for.

        It is looked for only if that could spare them a lattice.
        """
        quadratures = [entry for entry in self._columns[quantity] if not entry[0].is_sampled]
        if effort.points or _any_applies(quadratures, boxes, effort).all():
            return self.walk(quantity, boxes, effort, logs)
        parts, places = [], []
        for rows, typed, orders in by_structure(boxes):
            part = self.walk(quantity, typed, effort.rows(rows), logs[rows])
            parts.append(part if orders is None else part.reordered(np.argsort(orders, axis=1)))
            places.append(np.arange(len(logs))[rows])
        return in_order(parts, places)

    def has_method(self, quantity: str, boxes: Boxes, effort: Effort) -> Array:
        """Whether some method for that quantity applies to each box."""
        return _any_applies(self._columns[quantity], boxes, effort)

    def least_work(self, blocks: Boxes, effort: Effort) -> Array:
        """About what each block's probability takes, however little work is left."""
        return self.first_in_reach(blocks, effort)[0]

    def needs_sampling(self, blocks: Boxes, effort: Effort) -> Array:
        """Whether each block's matrix is beyond the reach of every quadrature."""
        return self.first_in_reach(blocks, effort)[1]

    def first_in_reach(self, blocks: Boxes, effort: Effort) -> tuple[Array, Array]:
        """The least work of the first method that can reach each block, and whether that method samples."""
        work, is_sampled = filled(len(blocks.lower), np.inf), np.zeros(len(blocks.lower), bool)
        for method in self.methods:
            if method.least_work and (applies := method.applies(blocks, effort)) is not False:
                is_taken = applies & (work == np.inf)
                np.copyto(work, method.least_work(blocks, effort), where=is_taken)
                is_sampled[is_taken] = method.is_sampled
                if np.inf not in work:
                    break
        return work, is_sampled

    def of_terms(self, boxes: Boxes, effort: Effort) -> Answers:
        """The probabilities of boxes that a method has made from its own, such as faces or first exits."""
        return self.product(blocks_of(boxes, effort), effort._replace(may_subtract=False))

    def product(self, problem: Reduced, effort: Effort) -> Answers:
        """The product of the probabilities of each row's blocks, which divide its tolerance and its work."""
        if problem.is_whole:
            return self.of_blocks(problem.groups[0].boxes, effort)
        return by_blocks(self.of_blocks, problem, effort, product_of, divides_rtol=True)

    def of_blocks(self, blocks: Boxes, effort: Effort) -> Answers:
        """The probability of each block."""
        limits = np.concatenate([-blocks.lower, blocks.upper], axis=1)  # each as a distance inside
        is_huge = (limits < -HUGE_LIMIT) | ((limits > NEVER_BINDS) & (limits < np.inf))
        if not np.count_nonzero(is_huge):
            answers: Answers = self.walk(INSIDE, blocks, effort)
            return answers
        answers = either(
            rows_with_any(is_huge),
            lambda rows: self._scaled_down(blocks.rows(rows), effort.rows(rows)),
            lambda rows: self.walk(INSIDE, blocks.rows(rows), effort.rows(rows)),
        )
        return answers

    def _scaled_down(self, blocks: Boxes, effort: Effort) -> Answers:
        """The probabilities of blocks with huge limits, from those with smaller ones.

        So far out the log is a quadratic form in the limits, and a limit far inside can be dropped.
        """
        scales = np.vectorize(shrinkage)(np.maximum(blocks.lower, -blocks.upper).max(axis=1))
        lower, upper, widths, corr = blocks.scaled(1.0 / scales[:, None])
        lower = np.where(lower < -NEVER_BINDS, -np.inf, lower)
        upper = np.where(upper > NEVER_BINDS, np.inf, upper)
        widths = np.where((lower == -np.inf) | (upper == np.inf), np.inf, np.maximum(widths, 5e-324))
        is_empty = (lower == np.inf) | (upper == -np.inf)  # where scaling for Student's t overflowed
        nearer = Boxes(lower, upper, np.where(is_empty, 0.0, widths), corr)
        answers, squares = self.product(blocks_of(nearer, effort), effort), scales * scales
        log = answers.log * squares
        error = np.where(np.isinf(log) & (squares > 1.0), 0.0, answers.error * squares)
        return answers._replace(log=log, error=error)


def blocks_of(boxes: Boxes, effort: Effort) -> Reduced:
    """The independent blocks of each box. On fixed points a box stays whole, so that nothing jumps."""
    return unreduced(boxes) if effort.points and boxes.size > closed_form.MOST_VARIABLES else reduced(boxes)


def _applies(method: Method, step: Step, boxes: Boxes, effort: Effort) -> Any:
    applies = method.applies(boxes, effort)
    if applies is False or step.applies is None:
        return applies
    return applies & step.applies(boxes, effort) if np.count_nonzero(applies) else False


def _any_applies(column: Column, boxes: Boxes, effort: Effort) -> Array:
    has_method = np.zeros(len(boxes.lower), bool)
    for method, step in column:
        has_method |= _applies(method, step, boxes, effort)
    return has_method


def _walk(column: Column, boxes: Boxes, effort: Effort, logs: Any, best: Any) -> Any:
    """The results from the rest of a column. `best` has those of the earlier steps, or is None."""

    def walk_on(steps: Column, rows: Rows) -> Any:
        row_logs = None if logs is None else logs[rows]
        return _walk(steps, boxes.rows(rows), effort.rows(rows), row_logs, best and take(best, rows))

    for place, (method, step) in enumerate(column):
        applies = _applies(method, step, boxes, effort)
        if applies is False or (applies is not True and not applies.any()):
            continue
        if applies is not True and not applies.all():
            return either(applies, partial(walk_on, column[place:]), partial(walk_on, column[place + 1 :]))
        results = step.compute(boxes, effort) if logs is None else step.compute(boxes, logs, effort)
        if best is None:
            best = results
        else:
            is_better = results.error <= best.error
            put(best, is_better, take(results, is_better))
        if step.settles and len(unsettled := places_of(~step.settles(best, effort))):
            put(best, unsettled, walk_on(column[place + 1 :], unsettled))
        break
    return best
