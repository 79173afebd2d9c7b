"""From the public functions' arguments to their results."""

from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, pandas, xarray
from normdist._arrays.operands import as_real_array
from normdist._definition.numbers import single_float, whole_number
from normdist.multivariate import _tasks
from normdist.multivariate._boxes import METHODS
from normdist.multivariate._containers import results
from normdist.multivariate._lattice import MOST_POINTS

_NAMES = np.array(
    [
        ", ".join(name for k, name in enumerate(METHODS) if code >> k & 1) or "none"
        for code in range(1 << len(METHODS))
    ],
    object,
)


def density(in_logs: bool, **arguments: Any) -> Any:
    return results(_tasks.density(in_logs), arguments)[0]


def probability(ends: str, in_logs: bool, rtol: Any, **arguments: Any) -> Any:
    names = {"below": _tasks.BELOW, "above": _tasks.ABOVE, "between": _tasks.BETWEEN}[ends]
    return results(
        _tasks.probability(names, _tasks.LOG if in_logs else _tasks.VALUE, checked_rtol(rtol)), arguments
    )[0]


def outside(rtol: Any, **arguments: Any) -> Any:
    return results(_tasks.outside(checked_rtol(rtol)), arguments)[0]


def estimate(rtol: Any, points: Any, **arguments: Any) -> list[Any]:
    task = _tasks.probability(_tasks.BETWEEN, _tasks.ALL, checked_rtol(rtol), _points(points))
    *numbers, codes = results(task, arguments, (0, 0, 0, 0))
    return [*numbers, _method_names(codes)]


def log_gradient(rtol: Any, points: Any, **arguments: Any) -> list[Any]:
    return results(_tasks.gradient(checked_rtol(rtol), _points(points)), arguments, (0, 1, 1, 1, 2))


def critical_value(alpha: Any, cov: Any, two_sided: Any) -> Any:
    if not isinstance(two_sided, (bool, np.bool_)):
        raise TypeError(f"two_sided must be True or False; got {two_sided!r}")
    alphas = as_real_array("alpha", alpha)
    each = np.broadcast_to(alphas[..., None], (*alphas.shape, np.shape(cov)[-1] if np.ndim(cov) else 1))
    found = results(_tasks.critical_value(2 if two_sided else 1), {"alpha": each, "cov": cov})[0]
    is_series = pandas.has_labels(alpha) and np.shape(found) == alphas.shape == (len(alpha),)
    return type(alpha)(found, alpha.index) if is_series else found


def _method_names(codes: Any) -> Any:
    if xarray.owns(codes):
        return codes.copy(data=_method_names(codes.data))
    if dask_array.owns(codes):
        return codes.map_blocks(_method_names, meta=np.empty((0,) * codes.ndim, object))
    if pandas.owns(codes):
        return codes.map(_method_names)
    return _NAMES[np.nan_to_num(np.asarray(codes)).astype(int)]


def checked_rtol(rtol: Any) -> float:
    number = single_float("rtol", rtol)
    if not 0.0 < number < 1.0:
        raise ValueError(f"rtol must be above 0 and below 1; got {rtol!r}")
    return number


def _points(points: Any) -> int | None:
    if points is not None and not 0 < whole_number("points", points) <= MOST_POINTS:
        raise ValueError(f"points must be from 1 to {MOST_POINTS:,}; got {points!r}")
    return None if points is None else int(points)
