"""From the public functions' arguments to their results."""

from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, pandas, xarray
from normdist._arrays.operands import as_real_array
from normdist._definition.numbers import as_float, single_float, whole_number
from normdist.multivariate._frontend import tasks, truncation
from normdist.multivariate._frontend.containers import results, with_last_axis
from normdist.multivariate._frontend.standardise import ABOVE, BELOW, BETWEEN
from normdist.multivariate._frontend.task import Options
from normdist.multivariate._lattice.rounds import MOST_POINTS
from normdist.multivariate._problem.answers import METHODS

_NAMES = np.array(
    [
        ", ".join(name for k, name in enumerate(METHODS) if code >> k & 1) or "none"
        for code in range(1 << len(METHODS))
    ],
    object,
)


def density(in_logs: bool, **arguments: Any) -> Any:
    return results(tasks.log_density(in_logs), arguments)[0]


def probability(ends: str, in_logs: bool, rtol: Any, df: Any, **arguments: Any) -> Any:
    names = {"below": BELOW, "above": ABOVE, "between": BETWEEN}[ends]
    task = tasks.probability(names, ["log" if in_logs else "value"], _options(rtol))
    return results(task, _with_df(arguments, df))[0]


def outside(rtol: Any, df: Any, **arguments: Any) -> Any:
    return results(tasks.outside(_options(rtol)), _with_df(arguments, df))[0]


def estimate(rtol: Any, points: Any, df: Any, **arguments: Any) -> list[Any]:
    task = tasks.probability(BETWEEN, ("value", "log", "error", "methods"), _options(rtol, points))
    *numbers, codes = results(task, _with_df(arguments, df))
    return [*numbers, _method_names(codes)]


def moments(rtol: Any, **arguments: Any) -> list[Any]:
    return results(truncation.moments(_options(rtol)), arguments)


def log_gradient(rtol: Any, points: Any, **arguments: Any) -> list[Any]:
    return results(tasks.log_gradient(_options(rtol, points)), arguments)


def critical_value(alpha: Any, cov: Any, two_sided: Any, df: Any, rtol: Any) -> Any:
    if not isinstance(two_sided, (bool, np.bool_)):
        raise TypeError(f"two_sided must be True or False; got {two_sided!r}")
    alphas = as_real_array("alpha", alpha)
    each = np.broadcast_to(alphas[..., None], (*alphas.shape, np.shape(cov)[-1] if np.ndim(cov) else 1))
    task = tasks.critical_value(2 if two_sided else 1, _options(rtol))
    limits = results(task, _with_df({"alpha": each, "cov": cov}, df))[0]
    is_series = pandas.has_labels(alpha) and np.shape(limits) == alphas.shape == (len(alpha),)
    return type(alpha)(limits, alpha.index) if is_series else limits


def _with_df(arguments: dict[str, Any], df: Any) -> dict[str, Any]:
    """The arguments with `df` among them, before `cov`, unless it says that they are all normal."""
    number = as_float("df", df)
    if number == np.inf:
        return arguments
    if number is not None and number < 1.0:
        raise ValueError(f"df must be at least 1; got {df!r}")
    cov = arguments.pop("cov")
    return arguments | {"df": with_last_axis("df", df) if number is None else number, "cov": cov}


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


def _options(rtol: Any, points: Any = None) -> Options:
    if points is not None and not 0 < whole_number("points", points) <= MOST_POINTS:
        raise ValueError(f"points must be from 1 to {MOST_POINTS:,}; got {points!r}")
    return Options(checked_rtol(rtol), None if points is None else int(points))
