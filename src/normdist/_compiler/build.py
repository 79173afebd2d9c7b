"""Compiles the outermost functions, or loads them from the cache."""

from collections.abc import Callable, Sequence
from typing import Any

import numba

from normdist._compiler import cache, internals, loops, registry
from normdist._compiler.internals import is_disabled as is_disabled
from normdist._compiler.translation import OPTIONS, translate
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import Form

OLDEST_NUMBA = 0, 61
if numba.version_info.short < OLDEST_NUMBA:
    raise ImportError(f"numba {numba.__version__} is too old")

Announce = Callable[[], None]

registry.teach_numba()


def loop(form: Form, announce: Announce) -> Kernel:
    return _cached(f"loop_{form.identifier}", lambda: loop_dispatcher(form), announce)


def scalar(form: Form, announce: Announce) -> Kernel:
    return _cached(f"scalar_{form.identifier}", lambda: _scalar_dispatcher(form), announce)


def is_stored(form: Form) -> bool:
    return all(cache.load(f"{kind}_{form.identifier}") for kind in ("loop", "scalar"))


def loop_dispatcher(form: Form) -> Any:
    callees = [translate(source.flat(form, (stage,))) for stage in form.stages]
    operands = [f"operand_{k}" for k in range(form.input_count + form.definition.outputs)]
    parameters = {"start": numba.intp, "stop": numba.intp} | dict.fromkeys(operands, loops.OPERAND)
    run, arguments = loops.over_arrays(callees, form.input_count), ["start", "stop", source.packed(operands)]
    return _outermost(f"loop_{form.identifier}", parameters, run, arguments, form.kernel, nogil=True)


def _scalar_dispatcher(form: Form) -> Any:
    parameters = dict.fromkeys((f"number_{k}" for k in range(form.input_count)), numba.float64)
    inner = translate(source.flat(form, form.stages))
    return _outermost(f"scalar_{form.identifier}", parameters, inner, list(parameters), form.kernel)


def _outermost(
    name: str,
    parameters: dict[str, Any],
    inner: Any,
    arguments: Sequence[str],
    home: Kernel,
    nogil: bool = False,
) -> Any:
    body = [f"result = inner{source.packed(arguments)}", "link()", "return result"]
    function = source.define(name, parameters, body, {"inner": inner, "link": internals.link}, home)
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
