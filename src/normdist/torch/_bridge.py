"""A `Request` as a PyTorch operation, whose derivative is another. The work is done on the CPU."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad
from torch.fx.experimental.proxy_tensor import get_innermost_proxy_mode

from normdist._arrays.operands import as_real_array
from normdist._derivatives.interface import Framework, combined
from normdist._derivatives.requests import Request
from normdist.multivariate._interface import SEED_MODULUS

Kind = tuple[Any, Any]  # the dtype and the device


def _tensor(name: str, value: Any) -> Any:
    """Plain numbers become doubles on the CPU, and have no say in the result's type."""
    if isinstance(value, (list, tuple)) and _tensors_in(value):
        parts, device = [_tensor(name, item) for item in value], _tensors_in(value)[0].device
        return torch.stack([part.to(device) for part in parts])
    if not isinstance(value, torch.Tensor):
        return torch.from_numpy(np.array(as_real_array(name, value), np.float64))
    if value.is_complex():
        raise TypeError(f"{name} must hold real numbers; got a tensor of {value.dtype}")
    return value if value.is_floating_point() else value.cpu().double()


def _tensors_in(value: Any) -> list[Any]:
    if isinstance(value, (list, tuple)):
        return [tensor for item in value for tensor in _tensors_in(item)]
    return [value] if isinstance(value, torch.Tensor) else []


def _tensors(arguments: dict[str, Any]) -> tuple[list[Any], Kind]:
    given = _tensors_in(list(arguments.values()))
    floats = [tensor for tensor in given if tensor.is_floating_point()]
    dtypes = [t.dtype for t in floats if t.ndim] or [t.dtype for t in floats] or [torch.get_default_dtype()]
    device = next((tensor.device for tensor in given if tensor.device.type != "cpu"), torch.device("cpu"))
    return [_tensor(*pair) for pair in arguments.items()], (reduce(torch.promote_types, dtypes), device)


def _run(request: Request, kind: Kind, tensors: Sequence[Any]) -> Any:
    """PyTorch differentiates the casts, so all the arithmetic between them is in doubles."""
    (result,) = _Results.apply(request, *(tensor.cpu().double() for tensor in tensors))
    return result.to(kind[0]).to(kind[1])


def _evaluated(request: Request, tensors: Sequence[Any]) -> list[Any]:
    return [torch.from_numpy(np.array(r)) for r in request(*(t.detach().numpy() for t in tensors))]


def _of_traced(number: int, tensors: list[Any]) -> list[Any]:
    return _evaluated(_traced[number], tensors)


def _with_shapes_alone(number: int, tensors: list[Any]) -> list[Any]:
    request = _traced[number]
    shapes = request.shapes([tuple(map(int, t.shape)) for t in tensors[bool(request.path) :]])
    return [tensors[0].new_empty(shape) for shape in shapes]


# `make_fx` sees operators alone, and would record what NumPy gives as a constant. An operator takes no
# object, so it gets its request's place in this list.
_traced: list[Request] = []
_operator = torch.library.custom_op(
    "normdist::results", _of_traced, mutates_args=(), schema="(int number, Tensor[] tensors) -> Tensor[]"
)
_operator.register_fake(_with_shapes_alone)


class _Results(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(request: Request, *tensors: Any) -> Any:
        if get_innermost_proxy_mode() is None:
            return tuple(_evaluated(request, tensors))
        if request not in _traced:
            _traced.append(request)
        return tuple(_operator(_traced.index(request), list(tensors)))

    @staticmethod
    def setup_context(context: Any, inputs: Sequence[Any], output: Sequence[Any]) -> None:
        context.request, *tensors = inputs
        saved = tensors if context.request.path else [output[0].detach().clone(), *tensors]
        context.save_for_backward(*saved)
        context.save_for_forward(*saved)
        context.set_materialize_grads(False)

    @staticmethod
    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def backward(context: Any, *by_results: Any) -> Any:
        request, (value, *arguments) = context.request, context.saved_tensors
        skipped = 1 + bool(request.path)
        moving = [k for k, is_needed in enumerate(context.needs_input_grad[skipped:]) if is_needed]
        found: list[Any] = [None] * len(arguments)
        derivatives = _Results.apply(request.deeper(moving), value, *arguments) if moving else ()
        for place, derivative in enumerate(derivatives):
            weight, k = by_results[place // len(moving)], moving[place % len(moving)]
            if weight is not None:
                term = derivative * weight.reshape(weight.shape + (1,) * (derivative.ndim - weight.ndim))
                term = term.sum_to_size(arguments[k].shape)
                found[k] = term if found[k] is None else found[k] + term
        return *[None] * skipped, *found

    @staticmethod
    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def jvp(context: Any, *tangents: Any) -> Any:
        request, (value, *arguments) = context.request, context.saved_tensors
        moving = {k: t for k, t in enumerate(tangents[1 + bool(request.path) :]) if t is not None}
        deeper = request.deeper(list(moving))
        # PyTorch turns forward mode off here, which would make a forward derivative of this one 0.
        with forward_ad._set_fwd_grad_enabled(True):
            derivatives = _Results.apply(
                deeper, *(forward_ad.unpack_dual(t).primal for t in (value, *arguments))
            )
            return tuple(combined(derivatives, list(moving.values()), deeper.result_ranks(len(arguments))))

    @staticmethod
    def vmap(info: Any, axes: Sequence[int | None], request: Request, *tensors: Any) -> Any:
        batched = [t[None] if axis is None else t.movedim(axis, 0) for t, axis in zip(tensors, axes[1:])]
        results = _Results.apply(request, *batched)
        return results, (0,) * len(results)


FRAMEWORK = Framework(
    "normdist.torch",
    torch.is_tensor,
    _tensors,
    lambda size, like: torch.eye(size, dtype=like.dtype, device=like.device),
    lambda size, like: torch.zeros(size, dtype=like.dtype, device=like.device),
    lambda seeds: seeds.to(torch.int64) & (SEED_MODULUS - 1 if seeds.dtype is torch.uint64 else -1),
    _run,
    torch.compiler.disable,  # it would try to trace NumPy and numba
)
