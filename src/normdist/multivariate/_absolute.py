"""Probabilities to an absolute tolerance, for `pricing` and `stats`, which judge the error themselves."""

from functools import partial

from normdist._arrays.operands import Array
from normdist.multivariate import _rows, _tasks


def with_errors(
    lower: Array, upper: Array, mean: Array, cov: Array, *, rtol: float, atol: float, is_outside: bool = False
) -> tuple[Array, Array, Array]:
    """The probability of each box or of its outside, its log, and its relative error. There is no warning.

    The work stops at whichever tolerance it meets first.
    """
    task = _tasks.outside(rtol)._replace(
        evaluate=partial(_tasks.unjudged, is_outside, rtol, atol), width=lambda size: 3
    )
    table = _rows.run(task, {"lower": lower, "upper": upper, "mean": mean}, cov)
    return table[..., 0], table[..., 1], table[..., 2]
