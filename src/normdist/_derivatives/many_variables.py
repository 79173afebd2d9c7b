"""The requests of `multivariate`'s functions, which have first derivatives only."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist._derivatives.requests import Request, masked
from normdist.multivariate._interface import SEED_MODULUS, CovArgument, MatrixArgument

# A framework may pass every argument as a float32, so a seed travels as three digits in this base.
SEED_BASE = 2**18


def seed_digits(seeds: Any) -> list[Any]:
    """The highest first."""
    return [seeds // SEED_BASE // SEED_BASE, seeds // SEED_BASE % SEED_BASE, seeds % SEED_BASE]


def _seeds(digits: Sequence[Array]) -> Array:
    high, middle, low = (digit.astype(np.int64) for digit in digits)
    high = np.where(high < 0, -1, high % (SEED_MODULUS // SEED_BASE**2))  # a negative seed is a bad row
    return (high * SEED_BASE + middle) * SEED_BASE + low


@dataclass(frozen=True)
class _FirstOrder(Request):
    """A request with first derivatives only. Its arguments are some vectors, and then the arrays of `cov`."""

    form: type[CovArgument] = MatrixArgument

    def deeper(self, by: Sequence[int]) -> Request:
        if self.path:
            raise NotImplementedError("the functions of multivariate have first derivatives only")
        return super().deeper(by)

    def _cov_ranks(self) -> tuple[int, ...]:
        return tuple(self.form.ranks.values())

    def _with_rows(self, vectors: Sequence[Array], cov: Sequence[Array]) -> list[Any]:
        """The public function's arguments, with a first axis, so that a bad one gives NaN and no error."""
        return [
            *(vector[None] for vector in vectors),
            self.form(dict(zip(self.form.ranks, cov))).with_nan_for_flaws(),
        ]

    def _flat(self, gradient: Any) -> list[Any]:
        """A gradient's derivatives, in the order of the arguments."""
        return [*gradient[1:-1], *self.form.by_arrays(gradient.cov)]


@dataclass(frozen=True)
class BoxRequest(_FirstOrder):
    """A request of lower, upper, mean and cov, and of the digits of the seeds if each row has its own.

    `function` is `multivariate.between` or its log.
    """

    rtol: float = 1e-4
    points: int | None = None
    seed: int = 0
    density: bool = False

    def ranks(self, count: int) -> tuple[int, ...]:
        return (1, 1, 1, *self._cov_ranks(), 0, 0, 0)[:count]

    def _call(self, function: Any, arguments: list[Array]) -> Any:
        end = 3 + len(self._cov_ranks())
        seed = _seeds(arguments[end:])[None] if arguments[end:] else self.seed
        options = {"density": True} if self.density else {}
        return function(
            *self._with_rows(arguments[:3], arguments[3:end]),
            rtol=self.rtol,
            points=self.points,
            seed=seed,
            **options,
        )

    def _value(self, arguments: list[Array]) -> Any:
        return self._call(self.function, arguments)

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        is_log = self.function is multivariate.logbetween
        found = self._call(multivariate.log_gradient if is_log else multivariate.gradient, arguments)
        return [_at_finite_values(found[0], self._flat(found)[by]) for by in self.path[0]]


@dataclass(frozen=True)
class DensityRequest(_FirstOrder):
    """A request of x, mean and cov.

    `function` is `multivariate.logpdf`: the log likelihood with every value observed.
    """

    def ranks(self, count: int) -> tuple[int, ...]:
        return 1, 1, *self._cov_ranks()

    def _value(self, arguments: list[Array]) -> Any:
        return self.function(*self._with_rows(arguments[:2], arguments[2:]))

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        x, mean, cov = self._with_rows(arguments[:2], arguments[2:])
        _, _, by_mean, *by_cov = self._flat(multivariate.log_gradient(x, x, mean, cov, density=True))
        return [_at_finite_values(value[None], (-by_mean, by_mean, *by_cov)[by]) for by in self.path[0]]


def _at_finite_values(values: Array, derivative: Array) -> Any:
    """The derivative, but 0 where the value is infinite and NaN where it is NaN."""
    values = values.reshape(values.shape + (1,) * (derivative.ndim - values.ndim))
    return masked(derivative, ~np.isfinite(values), np.where(np.isnan(values), np.nan, 0.0))
