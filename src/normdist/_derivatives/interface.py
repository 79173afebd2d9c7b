"""The package's own names, for a framework that can run a `Request`."""

import inspect
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from normdist import inverse, multivariate, truncated, univariate
from normdist._arrays.operands import common_shape
from normdist._definition.callables import Kernel
from normdist._definition.definition import DEFINITIONS
from normdist._derivatives import few_variables, one_variable, truncation
from normdist._derivatives.duals import Differentiable
from normdist._derivatives.many_variables import BoxRequest, DensityRequest, seed_digits
from normdist._derivatives.requests import Request
from normdist.multivariate._interface import (
    checked_df,
    checked_flag,
    checked_points,
    checked_rtol,
    checked_seed,
    cov_argument,
    unlabelled,
)


def _rules(package: ModuleType, rules: ModuleType) -> dict[str, Differentiable]:
    """The package's public functions that have a rule of the same name."""
    return {name: getattr(rules, name) for name in package.__all__ if hasattr(rules, name)}


ELEMENTWISE = {
    "univariate": _rules(univariate, one_variable),
    "inverse": _rules(inverse, one_variable),
    "bivariate": few_variables.FUNCTIONS[2],
    "trivariate": few_variables.FUNCTIONS[3],
    "truncated": _rules(truncated, truncation),
}
BOX_FUNCTIONS = "cdf", "logcdf", "sf", "logsf", "between", "logbetween"


class Framework(NamedTuple):
    module: str
    owns: Callable[[Any], bool]  # whether a value is one of its tensors
    # The arguments as floats, and the result's type.
    tensors: Callable[[dict[str, Any]], tuple[list[Any], Any]]
    identity: Callable[[int, Any], Any]  # a matrix of that size, to go with that tensor
    zeros: Callable[[int, Any], Any]  # a vector, likewise
    wide_integers: Callable[[Any], Any]  # a tensor of integers, in a type that can hold a digit of a seed
    run: Callable[[Request, Any, Sequence[Any]], Any]
    wrap: Callable[[Kernel], Kernel]


def modules(framework: Framework) -> list[Any]:
    """univariate, inverse, bivariate, trivariate, truncated and multivariate."""
    bodies = {
        package: {f.public: _elementwise(framework, f) for f in functions.values()}
        for package, functions in ELEMENTWISE.items()
    }
    bodies["multivariate"] = {getattr(multivariate, name): _of_box(framework, name) for name in BOX_FUNCTIONS}
    bodies["multivariate"][multivariate.logpdf] = partial(
        _in_variables, framework, DensityRequest(multivariate.logpdf)
    )
    found = []
    for package, functions in bodies.items():
        module = sys.modules[f"{framework.module}.{package}"] = ModuleType(f"{framework.module}.{package}")
        vars(module).update(
            {public.__name__: _like(public, body, module, framework) for public, body in functions.items()}
        )
        found.append(module)
    return found


def _like(public: Kernel, body: Kernel, module: ModuleType, framework: Framework) -> Kernel:
    """The function of this body, with the public function's signature less `out` and `atol`."""
    parameters = [p for p in inspect.signature(public).parameters.values() if p.name not in ("out", "atol")]
    signature = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])

    def function(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return body(dict(bound.arguments))

    wrapped = framework.wrap(function)
    wrapped.__name__ = wrapped.__qualname__ = public.__name__
    wrapped.__module__, wrapped.__doc__ = (
        module.__name__,
        re.sub(r" *atol : .*\n.*\n", "", public.__doc__ or ""),
    )
    vars(wrapped)["__signature__"] = signature
    return wrapped


def _with_equal_rows(names: Sequence[str], tensors: Sequence[Any], ranks: Sequence[int]) -> list[Any]:
    """As many axes of rows in each, so that a framework can add a batch axis to all."""
    shapes = {name: tuple(t.shape[: t.ndim - rank]) for name, t, rank in zip(names, tensors, ranks)}
    depth = len(common_shape(shapes))
    return [t.reshape((1,) * (depth + rank - t.ndim) + tuple(t.shape)) for t, rank in zip(tensors, ranks)]


def _elementwise(framework: Framework, function: Differentiable) -> Kernel:
    """The framework's form of an elementwise function, on its bound arguments."""
    definition = DEFINITIONS[function.public]

    def body(arguments: dict[str, Any]) -> Any:
        flat: dict[str, Any] = {}
        for name, value in arguments.items():
            members = [value]
            if count := definition.groups.get(name):
                members = list(value) if getattr(value, "ndim", isinstance(value, (list, tuple))) else [value]
                if len(members) != count:
                    raise ValueError(
                        f"{name} must hold {count} values, one for each variable; got {len(members)}"
                    )
            flat |= dict(zip(definition.members(name), members))
        tensors, kind = framework.tensors(flat)
        return framework.run(Request(function), kind, _with_equal_rows(list(flat), tensors, [0] * len(flat)))

    return body


def _of_box(framework: Framework, name: str) -> Kernel:
    """The framework's form of a function of `multivariate`, on its bound arguments."""

    def body(arguments: dict[str, Any]) -> Any:
        rtol, points = checked_rtol(arguments.pop("rtol")), checked_points(arguments.pop("points"))
        seed, digits = _seed(framework, arguments.pop("seed"))
        density = checked_flag("density", arguments.pop("density", False))
        function = multivariate.logbetween if name.startswith("log") else multivariate.between
        if "x" in arguments:
            x = arguments.pop("x")
            arguments = (
                {"x": x, "upper": inf} if name.endswith("sf") else {"lower": -inf, "x": x}
            ) | arguments
        request = BoxRequest(function, rtol=rtol, points=points, seed=seed, density=density)
        return _in_variables(framework, request, arguments, digits)

    return body


def _seed(framework: Framework, seed: Any) -> tuple[int, list[Any]]:
    """The one seed of all rows, or else the digits of each row's seed, as tensors."""
    if not framework.owns(seed):
        seed = checked_seed(seed)
        if isinstance(seed, int):
            return seed, []
        seed = np.asarray(seed, np.int64)
    elif "int" not in str(seed.dtype):
        raise TypeError(f"seed must be an integer, or one for each row; got an array of {seed.dtype}")
    else:
        seed = framework.wide_integers(seed)
    return 0, [framework.tensors({"seed": digit})[0][0] for digit in seed_digits(seed)]


def _in_variables(
    framework: Framework,
    request: BoxRequest | DensityRequest,
    arguments: dict[str, Any],
    digits: Sequence[Any] = (),
) -> Any:
    """Run a request on vectors and a last argument `cov`, once each has an entry for every variable.

    `digits` are those of the rows' seeds, if each has its own.
    """
    given, df, shifts = (
        cov_argument(arguments.pop("cov")),
        arguments.pop("df"),
        arguments.pop("noncentrality", 0.0),
    )
    keywords = {} if type(shifts) in (int, float) and not shifts else {"noncentrality": shifts}
    keywords |= {} if type(df) in (int, float) and checked_df(df) == inf else {"df": df}
    request = replace(request, form=type(given), keywords=(*keywords, *["seed"] * len(digits)))
    arguments = unlabelled(arguments | given.arrays | keywords, type(given))[0]
    converted, kind = framework.tensors(arguments)
    tensors = dict(zip(arguments, converted))
    by_row = {"df": tensors.pop("df")} if "df" in keywords else {}
    (vectors, as_tensors), cov = given.split(tensors), tensors.pop("cov")
    zeros = framework.zeros(as_tensors.size(vectors), cov)
    tensors = {name: _for_each_variable(vector, zeros) for name, vector in tensors.items()} | by_row
    tensors["cov"] = cov if cov.ndim > 1 else _diagonal(cov, framework.identity(len(zeros), cov))
    ordered, names = [*(tensors[name] for name in arguments), *digits], [*arguments, *["seed"] * len(digits)]
    return framework.run(request, kind, _with_equal_rows(names, ordered, request.ranks(len(ordered))))


def _for_each_variable(vector: Any, zeros: Any) -> Any:
    """A number, or a last axis of length 1, stands for all the variables."""
    if vector.ndim and vector.shape[-1] == len(zeros):
        return vector
    vector = vector if vector.ndim else vector.reshape(1)
    return vector + zeros.reshape((1,) * (vector.ndim - 1) + (-1,))


def _diagonal(variances: Any, identity: Any) -> Any:
    """The matrix of a vector of variances, or of one for all. Ranks are equal, as JAX can demand."""
    return variances.reshape((1, -1)) * identity


def combined(derivatives: Sequence[Any], tangents: Sequence[Any], ranks: Sequence[int]) -> list[Any]:
    """The tangent of each result, from the results of its deeper request."""
    terms = [derivative * tangents[k % len(tangents)] for k, derivative in enumerate(derivatives)]
    terms = [term.sum(tuple(range(-rank, 0))) if rank else term for term, rank in zip(terms, ranks)]
    return [sum(terms[k + 1 : k + len(tangents)], terms[k]) for k in range(0, len(terms), len(tangents))]
