"""The requests of `multivariate`'s functions, which have first derivatives only."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist._derivatives.requests import Request, masked
from normdist.multivariate._interface import checked, inverses

# A framework may pass every argument as a float32, so a seed travels as three digits in this base.
SEED_BASE = 2**18


def seed_digits(seeds: Any) -> list[Any]:
    """The highest first."""
    return [seeds // SEED_BASE // SEED_BASE, seeds // SEED_BASE % SEED_BASE, seeds % SEED_BASE]


def _seeds(digits: Sequence[Array]) -> Array:
    high, middle, low = (digit.astype(np.int64) for digit in digits)
    return (high * SEED_BASE + middle) * SEED_BASE + low


def _with_rows(vectors: Sequence[Array], cov: Array) -> list[Array]:
    """With a first axis. One bad matrix that all rows share would be an error, so here it becomes NaN."""
    size = cov.shape[-1]
    if cov.size == size**2 and checked(np.ascontiguousarray(cov.reshape(1, size, size))).flaws[0]:
        cov = np.full(cov.shape, np.nan)
    return [argument[None] for argument in (*vectors, cov)]


@dataclass(frozen=True)
class _FirstOrder(Request):
    def deeper(self, by: Sequence[int]) -> Request:
        if self.path:
            raise NotImplementedError("the functions of multivariate have first derivatives only")
        return super().deeper(by)


@dataclass(frozen=True)
class BoxRequest(_FirstOrder):
    """Of lower, upper, mean and cov, and of the digits of the seeds if each row has its own.

    `function` is `multivariate.between` or its log.
    """

    rtol: float = 1e-4
    points: int | None = None
    seed: int = 0

    def ranks(self, count: int) -> tuple[int, ...]:
        return (1, 1, 1, 2, 0, 0, 0)[:count]

    def _call(self, function: Any, arguments: list[Array]) -> Any:
        seed = _seeds(arguments[4:])[None] if arguments[4:] else self.seed
        return function(
            *_with_rows(arguments[:3], arguments[3]), rtol=self.rtol, points=self.points, seed=seed
        )

    def _value(self, arguments: list[Array]) -> Any:
        return self._call(self.function, arguments)

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        is_log = self.function is multivariate.logbetween
        result, *derivatives = self._call(
            multivariate.log_gradient if is_log else multivariate.gradient, arguments
        )
        return [_at_finite_values(result, derivatives[by]) for by in self.path[0]]


@dataclass(frozen=True)
class DensityRequest(_FirstOrder):
    """Of x, mean and cov. `function` is `multivariate.logpdf`."""

    def ranks(self, count: int) -> tuple[int, ...]:
        return 1, 1, 2

    def _value(self, arguments: list[Array]) -> Any:
        return self.function(*_with_rows(arguments[:2], arguments[2]))

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        """With w = Σ⁻¹(x − μ), they are −w by x, w by μ, and (wwᵀ − Σ⁻¹)/2 by Σ."""
        x, mean, cov = arguments
        precision = inverses(np.ascontiguousarray(cov.reshape(-1, *cov.shape[-2:]))).reshape(cov.shape)
        by_mean = np.einsum("...ij,...j->...i", precision, x - mean)

        def derivative(by: int) -> Any:
            if by == 2:
                return 0.5 * (by_mean[..., None] * by_mean[..., None, :] - precision)
            return by_mean if by == 1 else -by_mean

        return [_at_finite_values(value, derivative(by)) for by in self.path[0]]


def _at_finite_values(values: Array, derivative: Array) -> Any:
    """The derivative, but 0 where the value is infinite and NaN where it is NaN."""
    values = values.reshape(values.shape + (1,) * (derivative.ndim - values.ndim))
    return masked(derivative, ~np.isfinite(values), np.where(np.isnan(values), np.nan, 0.0))
