"""Compiles the outermost functions, or loads them from the cache."""

from collections.abc import Callable, Sequence
from typing import Any

import numba

from normdist._compiler import cache, internals, loops, registry, unboxing
from normdist._compiler.internals import is_disabled as is_disabled
from normdist._compiler.translation import OPTIONS, translate
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import Form
from normdist._definition.layouts import layouts

OLDEST_NUMBA = 0, 61
if numba.version_info.short < OLDEST_NUMBA:
    raise ImportError(f"numba {numba.__version__} is too old")

Announce = Callable[[], None]

registry.teach_numba()


def loop(form: Form, announce: Announce) -> Kernel:
    return _cached(f"loop_{form.identifier}", lambda: loop_dispatcher(form), announce)


def scalar(form: Form, announce: Announce) -> Kernel:
    return _cached(f"scalar_{form.identifier}", lambda: _scalar_dispatcher(form), announce)


def routine(function: Kernel, announce: Announce) -> Kernel:
    return _cached(_routine_name(function), lambda: routine_dispatcher(function), announce)


def is_routine_stored(function: Kernel) -> bool:
    return bool(cache.load(_routine_name(function)))


def routine_dispatcher(function: Kernel) -> Any:
    parameters = {f"given_{name}": _numba_type(*layout) for name, layout in layouts(function).items()}
    name = _routine_name(function)
    return _outermost(name, parameters, translate(function), list(parameters), function, nogil=True)


def _routine_name(function: Kernel) -> str:
    return f"routine_{function.__module__.rpartition('.')[2].lstrip('_')}_{function.__name__.lstrip('_')}"


def _numba_type(element: type, rank: int) -> Any:
    kind = numba.float64 if element is float else numba.int64
    return numba.types.Array(kind, rank, "C") if rank else kind


def is_stored(form: Form) -> bool:
    return all(cache.load(f"{kind}_{form.identifier}") for kind in ("loop", "scalar"))


def loop_dispatcher(form: Form) -> Any:
    callees = [translate(source.flat(form, (stage,))) for stage in form.stages]
    operands = [f"operand_{k}" for k in range(form.input_count + form.definition.outputs)]
    parameters = {"start": numba.intp, "stop": numba.intp} | dict.fromkeys(operands, unboxing.OPERAND)
    run, arguments = loops.over_arrays(callees, form.input_count), ["start", "stop", source.packed(operands)]
    return _outermost(f"loop_{form.identifier}", parameters, run, arguments, form.kernel, nogil=True)


def _scalar_dispatcher(form: Form) -> Any:
    parameters = dict.fromkeys((f"number_{k}" for k in range(form.input_count)), unboxing.FLOAT)
    inner = translate(source.flat(form, form.stages))
    return _outermost(
        f"scalar_{form.identifier}",
        parameters,
        inner,
        [f"value_of({name})" for name in parameters],
        form.kernel,
    )


def _outermost(
    name: str,
    parameters: dict[str, Any],
    inner: Any,
    arguments: Sequence[str],
    home: Kernel,
    nogil: bool = False,
) -> Any:
    body = [f"result = inner{source.packed(arguments)}", "link()", "return result"]
    function = source.define(
        name, parameters, body, {"inner": inner, "link": internals.link, "value_of": unboxing.value_of}, home
    )
    return numba.njit([tuple(parameters.values())], nogil=nogil, **OPTIONS)(function)


_alive: dict[str, Any] = {}  # an entry point does not own its machine code


def _cached(name: str, dispatcher: Callable[[], Any], announce: Announce) -> Kernel:
    with internals.lock:
        if name not in _alive:
            if data := cache.load(name):
                _alive[name] = internals.restored(data)
            else:
                announce()
                result = internals.finished(dispatcher())
                cache.save(name, internals.serialised(result))
                _alive[name] = result
        return internals.entry_of(_alive[name])
