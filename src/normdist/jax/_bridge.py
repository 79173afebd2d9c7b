"""A `Request` as a JAX operation: a callback, whose derivative is another."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache, partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from normdist._definition.callables import Kernel
from normdist._derivatives.interface import Framework, combined
from normdist._derivatives.requests import Request
from normdist.multivariate import FactorModel
from normdist.multivariate._interface import cov_argument, unlabelled


@cache
def _worker(process: int) -> ThreadPoolExecutor:
    """XLA's threads flush subnormals to zero, and so would any that they started. The caller starts this one.

    A forked child lacks its parent's threads, so each process has its own.
    """
    worker = ThreadPoolExecutor(1, "normdist")
    worker.submit(int).result()
    return worker


def _tensors(arguments: dict[str, Any]) -> tuple[list[Any], Any]:
    tensors = []
    for name, value in arguments.items():
        try:
            tensors.append(jnp.asarray(value))
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must be a real number or an array of them; got {value!r}") from error
        if jnp.iscomplexobj(tensors[-1]):
            raise TypeError(f"{name} must hold real numbers; got an array of {tensors[-1].dtype}")
    kind = jnp.result_type(float, *tensors)
    return [t if jnp.issubdtype(t.dtype, jnp.floating) else t.astype(float) for t in tensors], kind


@lru_cache(maxsize=1024)
def _callback(request: Request, kind: Any) -> Kernel:
    """The same object each time, so that JAX compiles its call once."""

    def compute(arrays: list[Any]) -> list[Any]:
        try:
            results = request(*arrays)
        except Exception as error:  # raising here would leave JAX in an undefined state
            shapes = request.shapes([array.shape for array in arrays[bool(request.path) :]])
            results = [np.full(shape, np.nan) for shape in shapes]
            warnings.showwarning(f"normdist.jax gives NaN, after {error!r}", RuntimeWarning, __file__, 0)
        with np.errstate(all="ignore"):
            return [np.asarray(result, kind) for result in results]

    def callback(*given: Any) -> list[Any]:
        arrays = [np.asarray(array) for array in given]
        try:
            return _worker(os.getpid()).submit(compute, arrays).result()
        except RuntimeError:  # the interpreter is exiting
            return compute(arrays)

    return callback


def _by_callback(*arrays: Any, request: Request, kind: Any) -> Any:
    shapes = request.shapes([array.shape for array in arrays[bool(request.path) :]])
    types = [jax.ShapeDtypeStruct(shape, kind) for shape in shapes]
    with suppress(RuntimeError):  # the interpreter is exiting
        _worker(os.getpid())
    results = jax.pure_callback(_callback(request, kind), types, *arrays, vmap_method="expand_dims")
    # Under `shard_map` a callback's results count as the same on every device, until they meet its arguments.
    zero = sum(array.ravel()[:0].sum().astype(kind) for array in arrays)
    return [jnp.where(True, result, zero) for result in results]


def _results(request: Request, kind: Any, *arrays: Any) -> Any:
    return _primitive.bind(*arrays, request=request, kind=kind)


def _types(*types: Any, request: Request, kind: Any) -> Any:
    return jax.make_jaxpr(partial(_by_callback, request=request, kind=kind))(*types).out_avals


def _batched(arrays: Sequence[Any], axes: Sequence[int | None], request: Request, kind: Any) -> Any:
    given = [
        array[None] if axis is None else jnp.moveaxis(array, axis, 0) for array, axis in zip(arrays, axes)
    ]
    results = _results(request, kind, *given)
    return results, [0] * len(results)


def _tangents(arrays: Sequence[Any], tangents: Sequence[Any], request: Request, kind: Any) -> Any:
    results, skipped = _results(request, kind, *arrays), bool(request.path)
    moving = {k: t for k, t in enumerate(tangents[skipped:]) if not isinstance(t, ad.Zero)}
    if not moving:
        return results, [jnp.zeros_like(result) for result in results]
    deeper, arguments = request.deeper(list(moving)), arrays[skipped:]
    derivatives = _results(
        deeper, kind, jax.lax.stop_gradient(arrays[0] if skipped else results[0]), *arguments
    )
    found = combined(
        derivatives, [t.astype(kind) for t in moving.values()], deeper.result_ranks(len(arguments))
    )
    return results, found


# A `custom_jvp` would lose its rule inside `scan` once it had been differentiated, and so have no Hessian.
_primitive = Primitive("normdist")
_primitive.multiple_results = True
_primitive.def_impl(_by_callback)
_primitive.def_abstract_eval(_types)
mlir.register_lowering(_primitive, mlir.lower_fun(_by_callback, multiple_results=True))
ad.primitive_jvps[_primitive], batching.primitive_batchers[_primitive] = _tangents, _batched


def _with_standard_promotion(function: Kernel) -> Kernel:
    """Ints and floats of any width are all real numbers here, whatever the caller's own rule."""

    @wraps(function)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"):
            return function(*args, **kwargs)

    return wrapped


def _leaves_of(model: FactorModel) -> tuple[Sequence[Any], None]:
    """A leaf has no labels, so any are matched first."""
    leaves = model.loadings, model.variances
    if any(hasattr(type(leaf), "iloc") or hasattr(type(leaf), "indexes") for leaf in leaves):
        given = cov_argument(model)
        variances, by_factor = unlabelled(given.arrays, type(given))[0].values()
        leaves = by_factor.swapaxes(-1, -2) if model.loadings.ndim > 1 else by_factor[0], variances
    return leaves, None


def _model_from(_: None, leaves: Sequence[Any]) -> FactorModel:
    """Unchecked, since JAX puts other things than numbers in a tree's leaves, such as derivatives."""
    model = object.__new__(FactorModel)
    vars(model).update(loadings=leaves[0], variances=leaves[1])
    return model


jax.tree_util.register_pytree_node(FactorModel, _leaves_of, _model_from)

FRAMEWORK = Framework(
    "normdist.jax",
    lambda value: isinstance(value, jax.Array),
    _tensors,
    lambda size, like: jnp.eye(size, dtype=like.dtype),
    lambda size, like: jnp.zeros(size, dtype=like.dtype),
    lambda seeds: seeds.astype(jnp.int32) if seeds.dtype.itemsize < 4 else seeds,
    lambda request, kind, tensors: _results(request, kind, *tensors)[0],
    _with_standard_promotion,
)
