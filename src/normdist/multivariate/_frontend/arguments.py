"""From the public functions' arguments to their results."""

from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, pandas, xarray
from normdist._arrays.operands import as_real_array
from normdist._definition.numbers import as_float, single_float, whole_number
from normdist.multivariate._frontend import gradients, one_box, tasks, truncation
from normdist.multivariate._frontend.containers import refuse_expression, results, with_last_axis
from normdist.multivariate._frontend.cov_argument import Arguments, CovArgument, cov_argument
from normdist.multivariate._frontend.standardise import BETWEEN, Ends
from normdist.multivariate._frontend.task import Options
from normdist.multivariate._lattice.rounds import MOST_POINTS
from normdist.multivariate._problem.answers import REPORTED_METHODS

SEED_MODULUS = 2**53
_NUMBERS = {int, float, np.float64}
_NAMES = np.array(
    [
        ", ".join(name for k, name in enumerate(REPORTED_METHODS) if code >> k & 1) or "none"
        for code in range(1 << len(REPORTED_METHODS))
    ],
    object,
)


def density(in_logs: bool, cov: Any, df: Any, **vectors: Any) -> Any:
    return results(tasks.log_density(in_logs), vectors | _degrees(df), cov_argument(cov))[0]


def probability(ends: Ends, in_logs: bool, rtol: Any, points: Any, **arguments: Any) -> Any:
    if points is None and _has_plain_keywords(rtol, arguments):
        lower, upper = arguments.get(ends[0], -np.inf), arguments.get(ends[1], np.inf)
        found = one_box.probability(lower, upper, arguments["mean"], arguments["cov"], in_logs, rtol)
        if found is not None:
            return found
    options, vectors, cov = _read(rtol, points, arguments)
    return results(tasks.probability(ends, ["log" if in_logs else "value"], options), vectors, cov)[0]


def _has_plain_keywords(rtol: Any, arguments: Arguments) -> bool:
    """Whether they are valid single numbers, and ask for the normal."""
    df, noncentrality = arguments["df"], arguments["noncentrality"]
    seed, atol = arguments["seed"], arguments.get("atol", 0)
    if not _NUMBERS.issuperset(map(type, (rtol, df, noncentrality, atol))) or type(seed) is not int:
        return False
    return bool(0 < rtol < 1 and df == np.inf and noncentrality == 0 and seed >= 0 and 0 <= atol < 1)


def log_between(rtol: Any, points: Any, density: Any, **arguments: Any) -> Any:
    if not checked_flag("density", density):
        return probability(BETWEEN, True, rtol, points, **arguments)
    options, vectors, cov = _read(rtol, points, arguments)
    return results(tasks.log_likelihood(options), vectors, cov)[0]


def outside(rtol: Any, **arguments: Any) -> Any:
    options, vectors, cov = _read(rtol, None, arguments)
    return results(tasks.outside(["value"], options), vectors, cov)[0]


def estimate(rtol: Any, points: Any, outside: Any, **arguments: Any) -> list[Any]:
    options, vectors, cov = _read(rtol, points, arguments)
    fields = "value", "log", "error", "methods"
    if checked_flag("outside", outside) and options.points:
        raise ValueError(f"points must be None with outside=True, since `outside` takes none; got {points!r}")
    task = tasks.outside(fields, options) if outside else tasks.probability(BETWEEN, fields, options)
    *numbers, codes = results(task, vectors, cov)
    return [*numbers, _method_names(codes)]


def moments(rtol: Any, points: Any, density: Any, **arguments: Any) -> list[Any]:
    options, vectors, cov = _read(rtol, points, arguments)
    return results(
        truncation.moments(options._replace(density=checked_flag("density", density))), vectors, cov
    )


def gradient(
    of_log: bool, rtol: Any, points: Any, density: Any, by_noncentrality: bool = False, **arguments: Any
) -> list[Any]:
    options, vectors, cov = _read(rtol, points, arguments)
    options = options._replace(density=checked_flag("density", density), by_noncentrality=by_noncentrality)
    fields = results(gradients.task(of_log, options, cov.gradient_axes), vectors, cov)
    return [*fields[:4], cov.gradient_from(fields[4:])]


def critical_value(alpha: Any, given_cov: Any, two_sided: Any, df: Any, rtol: Any, seed: Any) -> Any:
    checked_flag("two_sided", two_sided)
    refuse_expression("alpha", alpha)
    if pandas.has_labels(alpha) and pandas.has_labels(df):
        alpha, df = pandas.aligned([alpha, df])
    alphas = pandas.values("alpha", alpha) if pandas.owns(alpha) else as_real_array("alpha", alpha)
    options, vectors, cov = _read(
        rtol, None, {"alpha": alphas[..., None], "df": df, "seed": seed, "cov": given_cov}
    )
    limits = results(tasks.critical_value(2 if two_sided else 1, options), vectors, cov)[0]
    is_series = pandas.has_labels(alpha) and np.shape(limits) == alphas.shape == (len(alpha),)
    return type(alpha)(np.asarray(limits), alpha.index) if is_series else limits


def _read(rtol: Any, points: Any, arguments: Arguments) -> tuple[Options, Arguments, CovArgument]:
    """The options, the arguments that have a vector for each row, and the covariance.

    `df` is among the vectors unless all rows are normal, and `seed` is only if each row has its own.
    """
    cov, df, seed = arguments.pop("cov"), arguments.pop("df", np.inf), checked_seed(arguments.pop("seed", 0))
    arguments |= _degrees(df)
    if type(shift := arguments.get("noncentrality")) in (int, float) and not shift:
        del arguments["noncentrality"]
    if type(seed) is not int:
        arguments["seed"], seed = with_last_axis("seed", seed), 0
    atol = checked_atol(arguments.pop("atol")) if "atol" in arguments else None
    return (
        Options(checked_rtol(rtol), checked_points(points), seed, False, atol),
        arguments,
        cov_argument(cov),
    )


def _degrees(df: Any) -> Arguments:
    number = checked_df(df)
    return {} if number == np.inf else {"df": with_last_axis("df", df) if number is None else number}


def _method_names(codes: Any) -> Any:
    if xarray.owns(codes):
        return codes.copy(data=_method_names(codes.data))
    if dask_array.owns(codes):
        return codes.map_blocks(_method_names, meta=np.empty((0,) * codes.ndim, object))
    if pandas.owns(codes):
        return codes.map(_method_names)
    return _NAMES[np.nan_to_num(np.asarray(codes)).astype(int)]


def checked_flag(name: str, flag: Any) -> bool:
    if not isinstance(flag, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False; got {flag!r}")
    return bool(flag)


def checked_rtol(rtol: Any) -> float:
    number = single_float("rtol", rtol)
    if not 0.0 < number < 1.0:
        raise ValueError(f"rtol must be above 0 and below 1; got {rtol!r}")
    return number


def checked_atol(atol: Any) -> float:
    number = single_float("atol", atol)
    if not 0.0 <= number < 1.0:
        raise ValueError(f"atol must be at least 0 and below 1; got {atol!r}")
    return number


def checked_df(df: Any) -> float | None:
    """The one number for all rows, or None if each has its own. Those are checked with their rows."""
    number = as_float("df", df)
    if number is not None and number < 1.0:
        raise ValueError(f"df must be at least 1; got {df!r}")
    return number


def checked_points(points: Any) -> int | None:
    if points is None:
        return None
    if isinstance(points, bool):
        raise TypeError(f"points must be an integer; got {points!r}")
    if not 0 < whole_number("points", points) <= MOST_POINTS:
        raise ValueError(f"points must be from 1 to {MOST_POINTS:,}; got {points!r}")
    return int(points)


def checked_seed(seed: Any) -> Any:
    """An int, or an array in its own container. Rows pass through doubles, so seeds count modulo 2⁵³."""
    if isinstance(seed, (int, np.integer)) and not isinstance(seed, bool):
        if seed < 0:
            raise ValueError(f"seed must not be negative; got {seed!r}")
        return int(seed) % SEED_MODULUS
    refuse_expression("seed", seed)
    seeds = seed if hasattr(getattr(seed, "dtype", None), "kind") else np.asarray(seed)
    if seeds.dtype.kind not in "iu" and seeds.size:
        shown = f"an array of {seeds.dtype}" if seeds.ndim else repr(seed)
        raise TypeError(f"seed must be an integer, or one for each row; got {shown}")
    is_lazy = hasattr(seeds, "dask") or (xarray.owns(seeds) and dask_array.owns(seeds.data))
    if not is_lazy and (seeds < 0).any():
        raise ValueError(f"seed must not be negative; got {int(seeds.min())}")
    return np.fmod(seeds, seeds.dtype.type(SEED_MODULUS)) if seeds.dtype.itemsize == 8 else seeds
