"""pandas, xarray, masked and Dask arrays: unwrap, compute, and wrap the result in the same kind.

None of those libraries is imported here unless the caller already holds one of its objects.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, count
from typing import TYPE_CHECKING, Any

import numpy as np

from normdist._dispatch import arrays

if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise, Kernel

_PLAIN = {float, np.ndarray, list, tuple}


def apply(spec: Elementwise, operands: Sequence[Any], functions: Sequence[Kernel], out: Any = None) -> Any:
    if not _PLAIN.issuperset(map(type, operands)):
        for module_name, class_names, handler in _KINDS:
            module = sys.modules.get(module_name)
            classes = tuple(getattr(module, name) for name in class_names if hasattr(module, name))
            is_kind = [isinstance(value, classes) for value in operands]
            if any(is_kind):
                if out is not None:
                    raise TypeError(f"out cannot be used with {module_name} input")
                results = handler(module, spec, operands, is_kind, functions)
                return results[0] if spec.outputs == 1 else tuple(results)
    return arrays.apply(spec, operands, functions, out)


def _listed(spec: Elementwise, result: Any) -> list[Any]:
    return [result] if spec.outputs == 1 else list(result)


def _apply_to_parts(spec: Elementwise, functions: Sequence[Kernel], *operands: Any) -> Any:
    return apply(spec, operands, functions)


def _xarray(
    xarray: Any, spec: Elementwise, operands: Sequence[Any], is_kind: list[bool], functions: Sequence[Kernel]
) -> list[Any]:
    result = xarray.apply_ufunc(
        partial(_apply_to_parts, spec, functions),
        *operands,
        output_core_dims=[()] * spec.outputs,
        join=xarray.get_options()["arithmetic_join"],
        dataset_join="inner",
        dask="allowed",
        keep_attrs=False,  # the units of a limit are not those of a probability
    )
    return _listed(spec, result)


def _stacked(spec: Elementwise, functions: Sequence[Kernel], *blocks: Any) -> Any:
    results = _listed(spec, apply(spec, blocks, functions))
    if spec.outputs == 1:
        return results[0][..., None]
    return (np.ma if np.ma.isMaskedArray(results[0]) else np).stack(results, axis=-1)


def _dask(
    dask: Any, spec: Elementwise, operands: Sequence[Any], is_kind: list[bool], functions: Sequence[Kernel]
) -> list[Any]:
    lazy = []
    indexed: list[Any] = []
    for label, value, is_lazy in zip(spec.labels, operands, is_kind):
        if type(value) is float:
            indexed += [value, None]
            continue
        if not is_lazy:
            value = dask.from_array(
                value if np.ma.isMaskedArray(value) else arrays.as_real_array(label, value)
            )
        arrays.check_real(label, value.dtype)
        lazy.append(value)
        indexed += [value, tuple(range(value.ndim, 0, -1))]
    axes = tuple(range(max(value.ndim for value in lazy), -1, -1))
    is_masked = any(np.ma.isMaskedArray(value._meta) for value in lazy)
    stacked = dask.blockwise(
        partial(_stacked, spec, functions),
        axes,
        *indexed,
        new_axes={0: spec.outputs},
        meta=(np.ma if is_masked else np).empty((0,) * len(axes), arrays.result_type(lazy)),
        token=f"normdist-{spec.name}",
    )
    return [stacked[..., k] for k in range(spec.outputs)]


def _pandas(
    pandas: Any, spec: Elementwise, operands: Sequence[Any], is_kind: list[bool], functions: Sequence[Kernel]
) -> list[Any]:
    labelled = {
        i: value for i, value in enumerate(operands) if isinstance(value, (pandas.Series, pandas.DataFrame))
    }
    aligned = _aligned(labelled)
    values, is_nullable = list(operands), False
    for i in compress(count(), is_kind):
        value = aligned.get(i, operands[i])
        dtypes = list(value.dtypes) if value.ndim == 2 else [value.dtype]
        is_nullable |= any(getattr(dtype, "na_value", None) is pandas.NA for dtype in dtypes)
        values[i] = _pandas_values(spec.labels[i], value, dtypes)
    originals = [value for value, kind in zip(operands, is_kind) if kind]
    model = max(aligned.values() or originals, key=lambda value: value.ndim)
    names = {getattr(value, "name", None) for value in originals}

    def wrap(result: Any) -> Any:
        if result.shape != model.shape:
            raise ValueError(f"the result has shape {result.shape}, but the labels have shape {model.shape}")
        name = next(iter(names)) if len(names) == 1 else None
        if isinstance(model, pandas.DataFrame):
            wrapped = pandas.DataFrame(result, index=model.index, columns=model.columns, copy=False)
        elif isinstance(model, pandas.Series):
            wrapped = pandas.Series(result, index=model.index, name=name, copy=False)
        else:
            wrapped = pandas.Index(result, name=name)
        return wrapped.astype(f"Float{8 * result.itemsize}") if is_nullable else wrapped

    return [wrap(np.ma.filled(result, np.nan)) for result in _listed(spec, apply(spec, values, functions))]


def _aligned(labelled: dict[int, Any]) -> dict[int, Any]:
    """As in pandas' arithmetic: the union of the labels, with a Series along a DataFrame's columns."""
    if len(labelled) < 2:
        return labelled
    model = max(labelled.values(), key=lambda value: value.ndim)

    def align(value: Any) -> Any:
        return model.align(value, axis=1 if value.ndim < model.ndim else None)

    for value in labelled.values():
        model = align(value)[0]
    return {i: align(value)[1] for i, value in labelled.items()}


def _pandas_values(label: str, value: Any, dtypes: Sequence[Any]) -> Any:
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) or any(
        dtype.kind not in "biuf" for dtype in dtypes
    ):
        return arrays.as_real_array(label, value.to_numpy())
    is_single = all(dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4 for dtype in dtypes)
    return value.to_numpy(dtype=arrays.SINGLE if is_single else arrays.DOUBLE, na_value=np.nan)


def _masked(
    ma: Any, spec: Elementwise, operands: Sequence[Any], is_kind: list[bool], functions: Sequence[Kernel]
) -> list[Any]:
    values, masks = list(operands), []
    for i in compress(count(), is_kind):
        masks.append(ma.getmaskarray(values[i]))
        arrays.check_real(spec.labels[i], values[i].dtype)
        # NaN is silent, so whatever lies under the mask draws no warning.
        values[i] = np.where(masks[-1], np.array(np.nan, arrays.result_type([values[i]])), values[i].data)
    results = _listed(spec, arrays.apply(spec, values, functions))
    mask = np.zeros(results[0].shape, bool)
    for part in masks:
        mask |= part
    return [ma.MaskedArray(result, mask.copy()) for result in results]


# Outermost first: an xarray may hold a Dask array, whose blocks may be masked.
_KINDS: list[tuple[str, tuple[str, ...], Callable[..., list[Any]]]] = [
    ("xarray", ("DataArray", "Dataset", "Variable"), _xarray),
    ("dask.array", ("Array",), _dask),
    ("pandas", ("Series", "DataFrame", "Index"), _pandas),
    ("numpy.ma", ("MaskedArray",), _masked),
]
