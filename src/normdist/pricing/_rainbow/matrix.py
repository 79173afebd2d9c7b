"""The correlations of a rainbow's assets: reading them, and their domain."""

from math import isqrt
from typing import Any

from normdist._definition.domain import Condition
from normdist._definition.forks import no_fork
from normdist._definition.groups import Matcher, labels_of
from normdist._definition.numbers import as_float
from normdist._numerics.limits import MATRIX_SLACK, SINGLE_SLACK, is_single
from normdist.trivariate._interface import is_possible

Numbers = tuple[float, ...]


def is_one_number(name: str, value: Any) -> bool:
    return as_float(name, value) is not None or getattr(value, "shape", None) == ()


def entries_of(corr: Any, count: int, matcher: Matcher) -> list[Any]:
    """The matrix, row by row."""
    if isinstance(corr, (list, tuple)):
        is_matrix = bool(corr) and as_float("corr", corr[0]) is None
    else:
        is_matrix = as_float("corr", corr) is None and tuple(getattr(corr, "shape", ()))[:2] == (count, count)
    if not is_matrix:
        if count > 2 and not is_one_number("corr", corr):
            raise ValueError(f"corr must be a number or a {count} x {count} matrix; got {corr!r}")
        return [1.0 if i == j else corr for i in range(count) for j in range(count)]
    if hasattr(type(corr), "columns"):
        rows = matcher.ordered("corr", [corr.iloc[i] for i in range(count)], labels_of(corr))
    else:
        rows = matcher.members("corr", corr, count, "asset")
    return [entry for row in rows for entry in matcher.members("each row of corr", row, count, "asset")]


def valid_matrix(count: int) -> Condition:
    return Condition("is_matrix(corr)", _demand, is_matrix=_is_matrix if count <= 3 else _is_large_matrix)


def _demand(corr: Numbers) -> str:
    """What corr must be, and how far it is from that if only its eigenvalues are at fault."""
    conditions = "in [-1, 1], symmetric, 1 on the diagonal and positive semidefinite"
    demand = f"corr must be a correlation matrix: {conditions}"
    size = isqrt(len(corr))
    if not _has_unit_diagonal_and_symmetry(corr, size):
        return demand
    try:
        with no_fork:
            from normdist.multivariate._interface import indefiniteness
    except ImportError:  # three assets need no NumPy
        return demand
    return f"{demand}, but {indefiniteness([corr[i * size : (i + 1) * size] for i in range(size)])}"


def _is_matrix(corr: Numbers) -> bool:
    """A square matrix, row by row: symmetric, with a unit diagonal, and positive semidefinite."""
    size = 2 if len(corr) == 4 else 3
    if not _has_unit_diagonal_and_symmetry(corr, size):
        return False
    if len(corr) == 4:
        return True
    _, rho12, rho13, _, _, rho23, _, _, _ = corr
    return is_possible(rho12, rho13, rho23)


def _is_large_matrix(corr: Numbers) -> bool:
    with no_fork:
        from normdist.pricing._rainbow.many import is_matrix

    return _has_unit_diagonal_and_symmetry(corr, isqrt(len(corr))) and is_matrix(corr, isqrt(len(corr)))


def _has_unit_diagonal_and_symmetry(corr: Numbers, size: int) -> bool:
    for i in range(size):
        for j in range(size):
            entry, mirror = corr[i * size + j], 1.0 if i == j else corr[j * size + i]
            slack = SINGLE_SLACK if is_single(entry) and is_single(mirror) else MATRIX_SLACK
            if not (abs(entry - mirror) <= slack and abs(entry) <= 1.0 + slack):
                return False
    return True
