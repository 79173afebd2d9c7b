"""Probabilities to an absolute tolerance, for `pricing` and `stats`, which judge the error themselves."""

from functools import partial

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._drivers import normal
from normdist.multivariate._frontend.checks import Vectors, box_checks
from normdist.multivariate._frontend.cov_argument import cov_argument
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.rounding import problem_of
from normdist.multivariate._frontend.rows import run
from normdist.multivariate._frontend.standardise import standardised
from normdist.multivariate._frontend.task import Outcome, Task
from normdist.multivariate._lattice.value import least_work
from normdist.multivariate._problem.answers import Answers
from normdist.multivariate._problem.effort import FEW_VARIABLES, Effort


def with_errors(
    lower: Array,
    upper: Array,
    mean: Array,
    cov: Array,
    *,
    rtol: float,
    atol: float,
    is_outside: bool = False,
    most_points: float = np.inf,
    points: int | None = None,
    seeds: Array | None = None,
) -> tuple[Answers, Array]:
    """The answers for each box or for its outside, and whether each met the cap on work. There is no warning.

    The work stops at whichever tolerance it meets first, or at that of a lattice of `most_points`. Fixed
    `points` take the place of all three. `seeds` has one for each row.
    """
    evaluate = partial(_unjudged, is_outside, rtol, atol, most_points, points)
    table = run(
        Task(evaluate, box_checks, ("",) * (len(Answers._fields) + 1)),
        {"lower": lower, "upper": upper, "mean": mean}
        | ({} if seeds is None else {"seed": seeds[..., None]}),
        cov_argument(cov),
    )
    *fields, is_spent = np.moveaxis(table, -1, 0)
    return Answers(*fields), is_spent > 0.0


def _unjudged(
    is_outside: bool,
    rtol: float,
    atol: float,
    most_points: float,
    points: int | None,
    vectors: Vectors,
    covariances: Covariances,
) -> Outcome:
    boxes = standardised(vectors, covariances)
    most_work = least_work(boxes.size, most_points) if boxes.size > FEW_VARIABLES else np.inf
    effort = Effort.for_rows(
        len(boxes.lower),
        rtol,
        points,
        vectors["seed"][:, 0] if "seed" in vectors else 0,
        atol=atol,
        most_work=most_work,
    )
    problem = problem_of(boxes, covariances, effort)
    answers = normal.outside(problem, effort) if is_outside else normal.inside(problem, effort, with_log=True)
    return Outcome([*answers, effort.ledger.is_spent()])
