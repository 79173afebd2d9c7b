"""Labelled, lazy and masked arguments: unwrapped for `rows.py`, and the results wrapped to match."""

import sys
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, dask_frame, masked, pandas, units, xarray
from normdist._arrays.operands import Array, as_real_array, check_real
from normdist._definition.groups import Matcher, labels_of
from normdist._definition.notices import warn
from normdist._definition.numbers import NO_COV, is_expression
from normdist.multivariate._frontend.checks import FOR_ALL_VARIABLES
from normdist.multivariate._frontend.cov_argument import Arguments, CovArgument, cov_argument
from normdist.multivariate._frontend.rows import run
from normdist.multivariate._frontend.shapes import Layout, from_table
from normdist.multivariate._frontend.task import Task
from normdist.multivariate._model import FactorModel

Form = type[CovArgument]  # which says what the arrays of `cov` are, among the other arguments
Labels = list[Any] | None
PLAIN = {float, int, np.ndarray}


def results(task: Task, vectors: Arguments, cov: CovArgument) -> list[Any]:
    """The task's results, each in the container that suits the arguments."""
    arguments, form = vectors | cov.arrays, type(cov)
    warn_of_matrix_as_mean(arguments)
    if PLAIN.issuperset(map(type, arguments.values())):
        return _of_plain(task, arguments, form)
    arguments, labels = _in_one_order(as_numbers(arguments), form)
    if any(map(xarray.owns, arguments.values())):
        return _by_dimension(task, arguments, form)
    arguments, index = _with_aligned_rows(arguments)
    names = {"n": labels, "k": labels_of(arguments["cov"]) if pandas.has_labels(arguments["cov"]) else None}
    return [
        labelled(result, index, [names[axis] for axis in axes]) if labels is not None else result
        for result, axes in zip(_unlabelled(task, arguments, form), task.axes)
    ]


def warn_of_matrix_as_mean(arguments: Arguments) -> None:
    """The likeliest slip is `cdf(x, matrix)`, which is valid, since `mean` may have rows."""
    mean = arguments.get("mean")
    if arguments["cov"] is not NO_COV or type(mean) is float or hasattr(mean, "dask"):
        return
    try:
        matrix = np.asarray(mean, float)
    except (TypeError, ValueError, RuntimeError):  # it is no array of numbers, or a framework is tracing it
        return
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] >= 3 or not np.isfinite(matrix).all():
        return
    if (least := matrix.diagonal().min()) > 0.0 and np.allclose(matrix, matrix.T, 1e-5, 1e-8 * least):
        warn(
            "mean is a symmetric matrix and no cov was passed, so each of its rows is taken as a mean. "
            "If it is the covariance, pass it as cov=. If it is meant as means, pass cov=1"
        )


def _of_plain(task: Task, arguments: Arguments, form: Form) -> list[Any]:
    """The results for numbers and NumPy's own arrays, which need no unwrapping."""
    vectors, cov = form.split({name: as_real_array(name, value) for name, value in arguments.items()})
    layout = cov.layout(task.axes, vectors)
    return [
        part if part.ndim else float(part)
        for part in from_table(run(task, vectors, cov, layout), layout.shapes)
    ]


def as_numbers(arguments: Arguments) -> Arguments:
    arguments = {
        name: value.compute() if dask_frame.owns(value) else value for name, value in arguments.items()
    }
    if any(name in sys.modules for name in units.LIBRARIES):
        return {name: units.pure_number(name, value) for name, value in arguments.items()}
    return arguments


def _with_aligned_rows(arguments: Arguments) -> tuple[Arguments, Any]:
    """The arguments, with the index that their DataFrames now share, if there are any."""
    frames = [
        name for name, value in arguments.items() if name != "cov" and pandas.owns(value) and value.ndim == 2
    ]
    aligned = _with_one_index([arguments[name] for name in frames])
    return arguments | dict(zip(frames, aligned)), aligned[0].index if frames else None


def _with_one_index(frames: list[Any]) -> list[Any]:
    """The frames aligned by their rows alone. One of a single column stands for all the variables."""
    width = max((frame.shape[1] for frame in frames), default=0)
    frames = [frame.iloc[:, [0] * width] if frame.shape[1] == 1 else frame for frame in frames]
    return pandas.aligned([frame.set_axis(range(frame.shape[1]), axis=1) for frame in frames])


def refuse_expression(name: str, value: Any) -> None:
    if is_expression(value):
        raise TypeError(
            f"{name} is a polars expression, which multivariate does not take: select the columns first, and "
            "pass that DataFrame"
        )


def with_last_axis(name: str, value: Any) -> Any:
    """The argument, which has one number for each row, with an axis of length 1 in place of the variables."""
    value = value.compute() if dask_frame.owns(value) else units.pure_number(name, value)
    if xarray.owns(value):
        return value.expand_dims(f"_{name}", -1)
    return (
        value.to_frame() if pandas.has_labels(value) and value.ndim == 1 else as_array(name, value)[..., None]
    )


def plain_arrays(vectors: Arguments, cov: CovArgument) -> tuple[dict[str, Array], CovArgument, Labels]:
    """The arguments as NumPy's arrays, with their variables in one order, and the labels of those."""
    arguments, labels = unlabelled(as_numbers(vectors | cov.arrays), type(cov))
    return *cov.split(
        {name: np.asarray(as_array(name, value), float) for name, value in arguments.items()}
    ), labels


def unlabelled(arguments: Arguments, form: Form) -> tuple[Arguments, Labels]:
    """The arguments with an array for each that had labels, matched by those. Also the variables' labels."""
    warn_of_matrix_as_mean(arguments)
    ordered, labels = _in_one_order(arguments, form)
    ordered = _with_aligned_rows(ordered)[0]
    rows = {
        name: [
            (dim, labels_of(value, axis))
            for axis, dim in enumerate(value.dims[: -2 if name == "cov" else -1])
        ]
        for name, value in ordered.items()
        if xarray.owns(value)
    }
    for name, dims in rows.items():
        if dims and dims != max(rows.values(), key=len)[-len(dims) :]:
            raise ValueError(
                f"{name} must have the same dimensions of rows as the other arguments, in one order"
            )
    names = [name for name, value in ordered.items() if pandas.owns(value) or xarray.owns(value)]
    return ordered | {name: as_array(name, ordered[name]) for name in names}, labels


def matrix_of(model: FactorModel) -> Array:
    """ΛΛᵀ + diag(v), with the variables in the order of the loadings."""
    given = cov_argument(model)
    cov = plain_arrays({"cov": given.arrays["cov"]}, given)[1]  # named first, so that its order counts
    identity, (variances, loadings) = np.eye(cov.dense_size({}, "stats")), cov.arrays.values()
    matrix: Array = np.einsum("...ki,...kj->...ij", loadings, loadings) + variances[..., None] * identity
    return matrix


def _in_one_order(arguments: Arguments, form: Form) -> tuple[Arguments, Labels]:
    """The arguments with their variables in the order of the first that has labels, and those labels."""
    counts = {name: int(name not in FOR_ALL_VARIABLES) for name in arguments}
    return in_one_order(arguments, counts | {"cov": form.variable_axes})


def in_one_order(arguments: Arguments, variable_axes: dict[str, int]) -> tuple[Arguments, Labels]:
    """The same, where each argument has the variables in that many of its last axes."""
    matcher, ordered, first = Matcher(), {}, None
    for name, value in arguments.items():
        if pandas.has_labels(value) or xarray.owns(value):
            for axis in range(max(value.ndim - variable_axes[name], 0), value.ndim):
                labels = labels_of(value, axis)
                first = labels if first is None else first
                if (places := matcher.places(name, labels)) is not None:
                    value = (
                        value.isel({value.dims[axis]: places})
                        if xarray.owns(value)
                        else value.take(places, axis)
                    )
        ordered[name] = value
    return ordered, first


def labelled(result: Any, index: Any, labels: list[Any]) -> Any:
    """A result as a Series or DataFrame, if its axes are the rows' index and these labels.

    None counts from 0.
    """
    library = sys.modules.get("pandas")
    if library is None or not isinstance(result, np.ndarray):
        return result
    axes = [
        *([] if index is None else [index]),
        *(range(result.shape[-1]) if names is None else names for names in labels),
    ]
    if result.shape != tuple(map(len, axes)) or len(axes) > 2:
        return result
    return library.Series(result, *axes) if len(axes) == 1 else library.DataFrame(result, *axes)


def _by_dimension(task: Task, arguments: Arguments, form: Form) -> list[Any]:
    """The results for xarray's arguments, whose rows broadcast by the names of their dimensions."""
    library = sys.modules[xarray.NAME]
    cores = {
        name: value.dims[-2 if name == "cov" else -1 :]
        for name, value in arguments.items()
        if xarray.owns(value)
    }
    variable = next((dims[-1] for dims in cores.values() if dims), "variable")
    factor = cores["cov"][0] if "cov" in cores and form.variable_axes == 1 else "factor"
    outputs = [(variable, factor if axes == "nk" else f"{variable}_2")[: len(axes)] for axes in task.axes]

    def apply(*values: Any) -> Any:
        parts = _unlabelled(task, arguments | dict(zip(cores, values)), form)
        return tuple(parts) if len(parts) > 1 else parts[0]

    # The variables are in one order by now, so only the first argument keeps its labels for them.
    first, *others = (arguments[name] for name in cores)
    others = [
        v.drop_vars(dims[-1:] if factor in dims else dims, errors="ignore")
        for v, dims in zip(others, list(cores.values())[1:])
    ]
    parts = library.apply_ufunc(
        apply,
        first,
        *others,
        input_core_dims=list(cores.values()),
        output_core_dims=outputs,
        join=library.get_options()["arithmetic_join"],
        dask="allowed",
        keep_attrs=False,
    )
    return list(parts) if len(task.axes) > 1 else [parts]


def _unlabelled(task: Task, arguments: Arguments, form: Form) -> list[Any]:
    """The results for NumPy, masked and Dask arrays."""
    arrays = {name: as_array(name, value) for name, value in arguments.items()}
    is_lazy, (vectors, cov) = any(map(dask_array.owns, arrays.values())), form.split(arrays)
    layout = cov.layout(task.axes, vectors)
    table = _lazily(task, arrays, form, layout) if is_lazy else run(task, vectors, cov, layout)
    if not is_lazy and table.ndim > 1 and any(map(masked.owns, arguments.values())):
        table = np.ma.MaskedArray(table, np.isnan(table))
    return [part if part.ndim or is_lazy else float(part) for part in from_table(table, layout.shapes)]


def as_array(name: str, value: Any) -> Any:
    for item in value if isinstance(value, (list, tuple)) and "polars" in sys.modules else [value]:
        refuse_expression(name, item)
    if dask_array.owns(value):
        check_real(name, value.dtype)
        return value
    if masked.owns(value):
        check_real(name, value.dtype)
        return masked.in_numpys_kind(value).astype(float).filled(np.nan)
    return pandas.values(name, value) if pandas.owns(value) else as_real_array(name, value)


def _lazily(task: Task, arrays: Arguments, form: Form, layout: Layout) -> Any:
    """The table as a Dask array, with a block for each block of rows."""
    dask = sys.modules[dask_array.NAME]
    # The axes of rows count down to 1, those of variables are negative, and 0 is the fields.
    indexed: list[Any] = []
    for name, value in arrays.items():
        core = (-2, -1) if name == "cov" and value.ndim > 1 else (-1,)[: value.ndim]
        rows = value.ndim - len(core)
        whole = dask.asarray(value).rechunk(dict.fromkeys(range(rows, value.ndim), -1))
        indexed += [whole, (*range(rows, 0, -1), *core)]
    rank = max([0, *(axis for index in indexed[1::2] for axis in index)])
    return dask.blockwise(
        partial(_on_blocks, task, list(arrays), form),
        tuple(range(rank, -1, -1)),
        *indexed,
        new_axes={0: layout.width},
        concatenate=True,
        meta=np.empty((0,) * (rank + 1)),
        token="normdist-multivariate",
    )


def _on_blocks(task: Task, names: list[str], form: Form, *blocks: Any) -> Array:
    return run(task, *form.split({name: as_array(name, block) for name, block in zip(names, blocks)}))
