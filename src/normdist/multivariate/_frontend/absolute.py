"""Probabilities to an absolute tolerance, for `pricing` and `stats`, which judge the error themselves."""

from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._drivers.complement import inside, outside
from normdist.multivariate._frontend.checks import Vectors, box_checks
from normdist.multivariate._frontend.rows import run
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Outcome, Task
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.covariance import Covariances
from normdist.multivariate._problem.effort import Effort


def with_errors(
    lower: Array,
    upper: Array,
    mean: Array,
    cov: Array,
    *,
    rtol: float,
    atol: float,
    is_outside: bool = False,
    budget: float = 1.0,
) -> Answers:
    """The answers for each box or for its outside. There is no warning.

    The work stops at whichever tolerance it meets first.
    """
    task = Task(partial(_unjudged, is_outside, rtol, atol, budget), box_checks, (0,) * len(Answers._fields))
    table = run(task, {"lower": lower, "upper": upper, "mean": mean}, cov)
    return Answers(*np.moveaxis(table, -1, 0))


def _unjudged(
    is_outside: bool, rtol: float, atol: float, budget: float, vectors: Vectors, covariances: Covariances
) -> Outcome:
    boxes = standardised(vectors, covariances)
    effort = Effort(np.full(len(boxes.lower), rtol), atol=atol, budget=budget)
    return Outcome(outside(boxes, effort) if is_outside else inside(boxes, effort, with_log=True))
