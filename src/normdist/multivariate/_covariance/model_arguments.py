"""The arguments of `FactorModel`: checked, copied, and laid out for the rest of the package."""

from typing import Any

import numpy as np

from normdist._arrays.containers import dask_array, dask_frame, masked, pandas, units, xarray
from normdist._arrays.operands import Array, as_real_array, check_real, common_shape
from normdist._definition.groups import Matcher, labels_of

MOST_FACTORS = 1000


def checked_arguments(loadings: Any, variances: Any) -> tuple[Any, Any]:
    """Private copies.

    The numbers in a lazy array or a framework's tensor are judged only when they are used.
    """
    loadings, variances = _copied("loadings", loadings), _copied("variances", variances)
    if not loadings.ndim or 0 in loadings.shape[-2:]:
        raise ValueError(f"loadings must have the shape (n, k), or (n,); got {tuple(loadings.shape)}")
    size, factors = loadings.shape[-2:] if loadings.ndim > 1 else (len(loadings), 1)
    if factors > MOST_FACTORS:
        raise ValueError(
            f"loadings must hold at most {MOST_FACTORS:,} factors in its last axis; got {factors:,}"
        )
    if variances.ndim and variances.shape[-1] not in (1, size):
        raise ValueError(
            f"variances must hold one number for each of the {size:,} variables in loadings; got the shape "
            f"{tuple(variances.shape)}"
        )
    common_shape({"loadings": tuple(loadings.shape[:-2]), "variances": tuple(variances.shape[:-1])})
    matcher = Matcher()
    matcher.places("loadings", labels_of(loadings, -min(loadings.ndim, 2)))
    matcher.places("variances", labels_of(variances, -1) if variances.ndim else None)
    if problem := flaw_in_model(
        *(np.zeros(1) if _is_deferred(value) else np.asarray(value) for value in (loadings, variances))
    ):
        raise ValueError(problem)
    return loadings, variances


def flaw_in_model(loadings: Array, variances: Array) -> str | None:
    """What a model's arguments must be, and are not. NaN passes, and gives NaN."""
    demands = (
        ("loadings must be finite", loadings, np.isinf(loadings)),
        ("variances must be finite", variances, np.isinf(variances)),
        (
            "variances must not be negative",
            variances,
            np.less(variances, 0.0, where=variances == variances, out=np.zeros(variances.shape, bool)),
        ),
    )
    return next(
        (f"{demand}; got {float(v[fails][0])!r}" for demand, v, fails in demands if fails.any()), None
    )


def by_factor(loadings: Any) -> Any:
    """The loadings with a row for each factor, so that the last axis has the variables, as in a matrix."""
    if xarray.owns(loadings):
        if loadings.ndim == 1:
            return loadings.expand_dims("_factor")
        return loadings.transpose(..., loadings.dims[-1], loadings.dims[-2])
    if pandas.has_labels(loadings):
        return (loadings if loadings.ndim == 2 else loadings.to_frame()).T
    return loadings[None] if loadings.ndim == 1 else loadings.swapaxes(-1, -2)


def read_only(value: Any) -> Any:
    """A private copy, if it is an array. A framework may have put anything in its place."""
    is_array = pandas.has_labels(value) or xarray.owns(value) or type(value) is np.ndarray
    return _copied("the model", value) if is_array else value


def _is_deferred(value: Any) -> bool:
    is_tensor = type(value).__module__.partition(".")[0] in ("jax", "jaxlib", "torch")
    return is_tensor or dask_array.owns(value.data if xarray.owns(value) else value)


def _copied(name: str, value: Any) -> Any:
    if _is_deferred(value):
        return value
    value = value.compute() if dask_frame.owns(value) else units.pure_number(name, value)
    if masked.owns(value):
        check_real(name, value.dtype)
        numbers = masked.in_numpys_kind(value).astype(float).filled(np.nan)
    else:
        numbers = pandas.values(name, value) if pandas.owns(value) else as_real_array(name, value)
    copy = np.array(numbers, float)
    copy.flags.writeable = False
    if pandas.has_labels(value):
        return type(value)(copy, *value.axes, copy=False)
    return value.copy(data=copy) if xarray.owns(value) else copy
