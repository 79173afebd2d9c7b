"""What a framework asks for: a function's value, or some of its derivatives, on NumPy arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist._arrays.silently import doubles, silently
from normdist._derivatives.duals import Differentiable, Dual, slope_of
from normdist.multivariate._covariance import checked


@dataclass(frozen=True)
class Request:
    """With no `path`, the value. Each step of a path names the arguments to differentiate by once more.

    There is a result for each way through the path. A derivative's arrays are the value, then the arguments.
    """

    function: Any
    path: tuple[tuple[int, ...], ...] = ()

    def ranks(self, count: int) -> tuple[int, ...]:
        """Each argument's axes of variables. The rest are rows, of which all have equally many."""
        return (0,) * count

    def result_ranks(self, count: int) -> list[int]:
        return [self.ranks(count)[way[0]] if way else 0 for way in product(*self.path)]

    def deeper(self, by: Sequence[int]) -> "Request":
        """Its results come in the order of these, with each split by argument."""
        return replace(self, path=(*self.path, tuple(by)))

    def shapes(self, given: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        ranks = self.ranks(len(given))
        rows = np.broadcast_shapes(*(shape[: len(shape) - rank] for shape, rank in zip(given, ranks)))
        return [rows + given[0][len(given[0]) - 1 :] * rank for rank in self.result_ranks(len(given))]

    def __call__(self, *arrays: Any) -> list[Array]:
        value, *arguments = map(doubles, arrays if self.path else (np.nan, *arrays))
        found = (
            silently(self._derivatives, value, arguments) if self.path else [silently(self._value, arguments)]
        )
        shapes = self.shapes([argument.shape for argument in arguments])
        # Rows of no axes were given one, so that a bad number is an element and not an error.
        return [np.broadcast_to(result, (1, *shape))[0] for result, shape in zip(found, shapes)]

    def _value(self, arguments: list[Array]) -> Any:
        return self.function(*arguments)

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        """0 by an infinite argument and at an infinite value, and NaN where the value is."""
        function: Differentiable = self.function
        found, is_odd = {}, ~np.isfinite(value)
        for later in product(*self.path[1:]):
            duals: list[Any] = [np.atleast_1d(argument) for argument in arguments]
            for by in later:
                duals = [
                    Dual(x, float(k == by)) if k == by or isinstance(x, Dual) else x
                    for k, x in enumerate(duals)
                ]
            slopes = function.rule(*duals)
            for first in self.path[0]:
                slope = slopes[first]
                for _ in later:
                    slope = slope_of(slope)
                for by in first, *later:
                    slope = _masked(slope, np.isinf(arguments[by]), 0.0)
                found[(first, *later)] = (
                    _masked(slope, is_odd, np.where(np.isnan(value), np.nan, 0.0)) if is_odd.any() else slope
                )
        return [found[way] for way in product(*self.path)]


def _masked(values: Any, mask: Array, fill: Any) -> Any:
    return np.where(mask, fill, values) if mask.any() else values


@dataclass(frozen=True)
class BoxRequest(Request):
    """Of lower, upper, mean and cov in any number of dimensions. `function` is the name of its result."""

    rtol: float = 1e-4

    def ranks(self, count: int) -> tuple[int, ...]:
        return 1, 1, 1, 2

    def deeper(self, by: Sequence[int]) -> Request:
        if self.path:
            raise NotImplementedError("the functions of multivariate have first derivatives only")
        return super().deeper(by)

    def _with_rows(self, arguments: list[Array]) -> list[Array]:
        """One bad matrix that all rows share would be an error, so here it becomes NaN."""
        *vectors, cov = (argument[None] for argument in arguments)
        if (
            cov.size == cov.shape[-1] ** 2
            and checked(np.ascontiguousarray(cov.reshape(1, *cov.shape[-2:]))).faults[0]
        ):
            cov = np.full(cov.shape, np.nan)
        return [*vectors, cov]

    def _value(self, arguments: list[Array]) -> Any:
        return getattr(multivariate, self.function)(*self._with_rows(arguments), rtol=self.rtol)

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        log, *slopes = multivariate.log_gradient(*self._with_rows(arguments), rtol=self.rtol)
        found = []
        for by in self.path[0]:
            logs = log.reshape(log.shape + (1,) * self.ranks(4)[by])
            slope = slopes[by] if self.function == "logbetween" else slopes[by] * np.exp(logs)
            found.append(np.where(logs == -np.inf, 0.0, slope))
        return found
