"""Compiles the outermost functions, or loads them from the cache."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numba

from normdist._compiler import cache, internals, loops, registry, target, unboxing
from normdist._compiler.internals import is_disabled as is_disabled
from normdist._compiler.internals import load_extensions as load_extensions
from normdist._compiler.translation import OPTIONS, translate, vector_width
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import Form
from normdist._definition.layouts import layouts

OLDEST_NUMBA = 0, 61
if numba.version_info.short < OLDEST_NUMBA:
    raise ImportError(f"numba {numba.__version__} is too old")

registry.teach_numba()
_alive: list[Any] = []  # an entry point does not own its machine code


def loaded(piece: Any, is_relied_on: bool, complain: Callable[[str], None]) -> Kernel | None:
    """The entry point of a `native.Piece`, from the cache. That leans on numba's private parts, and may fail
    alone.

    Code for another target is worth a complaint if the cache `is_relied_on`, or was filled ahead.
    """
    with internals.lock, suppress(Exception):
        if data := cache.load(piece.name, _cache_key()):
            return _entry_of(internals.restored(data))
        if cache.holds_for_other_target(piece.name, _cache_key(), only_if_filled_ahead=not is_relied_on):
            complain(
                f"the cache has code for {piece.title}, but for another processor or other settings of "
                "numba. "
                "Set NUMBA_CPU_NAME and NUMBA_CPU_FEATURES alike where it is filled and where it is used"
            )
    return None


def compiled(piece: Any, complain: Callable[[str], None]) -> Kernel:
    """The same, compiled now and stored."""
    with internals.lock:
        result = internals.finished(dispatcher(piece))
        try:
            cache.save(piece.name, _cache_key(), internals.serialised(result))
        except Exception as error:
            complain(f"the code for {piece.title} could not be stored, so each run compiles it: {error!r}")
        return _entry_of(result)


def _entry_of(result: Any) -> Kernel:
    _alive.append(result)
    return internals.entry_of(result)


def mark_as_filled_ahead() -> None:
    cache.save(cache.FILLED_AHEAD, _cache_key(), b"")


def is_stored(name: str) -> bool:
    with suppress(Exception):
        return bool(cache.load(name, _cache_key()))
    return False


def _cache_key() -> cache.Key:
    settings = internals.target(), internals.settings(), target.has_fused_multiply_add()
    return cache.Key(internals.VERSIONS, repr(settings))


def dispatcher(piece: Any) -> Any:
    builders: dict[str, Kernel] = {"loop": _loop, "scalar": _scalar, "routine": _routine}
    return builders[piece.builder](piece.name, *piece.arguments)


def _loop(name: str, form: Form, stage: int) -> Any:
    kernel = translate(source.flat(form, form.stages[stage : stage + 1]))
    operands = [f"operand_{k}" for k in range(form.input_count + form.definition.outputs)]
    parameters = {"start": numba.intp, "stop": numba.intp} | dict.fromkeys(operands, unboxing.OPERAND)
    # A float32 kernel is so short that it needs twice the elements in flight to hide its latency.
    width = vector_width(kernel) * (2 if stage == 0 and form in form.definition.singles.values() else 1)
    run = loops.over_arrays(kernel, form.input_count, stage == 0, width)
    return _outermost(name, parameters, run, ["start", "stop", source.packed(operands)], form.kernel)


def _scalar(name: str, form: Form) -> Any:
    parameters = dict.fromkeys((f"number_{k}" for k in range(form.input_count)), unboxing.FLOAT)
    inner, arguments = translate(source.flat(form, form.stages)), [f"value_of({p})" for p in parameters]
    return _outermost(name, parameters, inner, arguments, form.kernel, nogil=False)


def _routine(name: str, function: Kernel) -> Any:
    parameters = {f"given_{label}": _numba_type(*layout) for label, layout in layouts(function).items()}
    return _outermost(name, parameters, translate(function), list(parameters), function)


def _numba_type(element: type, rank: int) -> Any:
    kind = numba.float64 if element is float else numba.int64
    return numba.types.Array(kind, rank, "C") if rank else kind


def _outermost(
    name: str,
    parameters: dict[str, Any],
    inner: Any,
    arguments: Sequence[str],
    home: Kernel,
    nogil: bool = True,
) -> Any:
    names = {"inner": inner, "value_of": unboxing.value_of}
    function = source.define(name, parameters, [f"return inner{source.packed(arguments)}"], names, home)
    return numba.njit([tuple(parameters.values())], nogil=nogil, **OPTIONS)(function)
