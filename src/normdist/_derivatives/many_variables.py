"""The requests of `multivariate`'s functions, which have first derivatives only."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist._derivatives.requests import Request, masked
from normdist.multivariate._interface import SEED_MODULUS, CovArgument, MatrixArgument, gradient_fields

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
    """A request with first derivatives only.

    Its arguments are some vectors, then the arrays of `cov`, and then those that `keywords` names.
    """

    form: type[CovArgument] = MatrixArgument
    keywords: tuple[str, ...] = ()  # of noncentrality, df, and seed for each digit of the rows' own seeds
    vectors: ClassVar[int]

    def ranks(self, count: int) -> tuple[int, ...]:
        return (
            *(1,) * self.vectors,
            *self.form.ranks.values(),
            *(int(k == "noncentrality") for k in self.keywords),
        )

    def deeper(self, by: Sequence[int]) -> Request:
        if self.path:
            raise NotImplementedError("the functions of multivariate have first derivatives only")
        if any(self._keyword_at(place) == "df" for place in by):
            raise NotImplementedError("there is no derivative by df, so it must be a constant")
        return super().deeper(by)

    def _keyword_at(self, place: int) -> str | None:
        first = self.vectors + len(self.form.ranks)
        return self.keywords[place - first] if place >= first else None

    def _with_rows(self, arguments: Sequence[Array]) -> tuple[list[Any], dict[str, Any]]:
        """The public function's arguments, with a first axis, so that a bad one gives NaN and no error."""
        end = self.vectors + len(self.form.ranks)
        cov = self.form(dict(zip(self.form.ranks, arguments[self.vectors : end]))).with_nan_for_flaws()
        keywords = {name: array[None] for name, array in zip(self.keywords, arguments[end:])}
        if "seed" in keywords:
            keywords["seed"] = _seeds(arguments[-3:])[None]
        return [*(vector[None] for vector in arguments[: self.vectors]), cov], keywords

    def _flat(self, gradient: Sequence[Any]) -> list[Any]:
        """A gradient's derivatives, in the order of the arguments."""
        return [*gradient[1:-1], *self.form.by_arrays(gradient[-1])]


@dataclass(frozen=True)
class BoxRequest(_FirstOrder):
    """A request of lower, upper, mean and cov. `function` is `multivariate.between` or its log."""

    rtol: float = 1e-4
    points: int | None = None
    seed: int = 0
    density: bool = False
    vectors: ClassVar = 3

    def _value(self, arguments: list[Array]) -> Any:
        box, keywords = self._with_rows(arguments)
        options = {"rtol": self.rtol, "points": self.points, "seed": self.seed} | keywords
        return self.function(*box, **options | ({"density": True} if self.density else {}))

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        box, keywords = self._with_rows(arguments)
        named: dict[str, Any] = (
            dict(zip(("lower", "upper", "mean", "cov"), box)) | {"seed": self.seed} | keywords
        )
        gradient = partial(
            gradient_fields, self.function is multivariate.logbetween, self.rtol, self.points, self.density
        )
        found = gradient(**named)
        derivatives = self._flat(found)
        if any(map(self._keyword_at, self.path[0])):
            derivatives.append(gradient(by_noncentrality=True, **named)[3] if "df" in keywords else found[3])
        return [_at_finite_values(found[0], derivatives[by]) for by in self.path[0]]


@dataclass(frozen=True)
class DensityRequest(_FirstOrder):
    """A request of x, mean and cov.

    `function` is `multivariate.logpdf`: the log likelihood with every value observed.
    """

    vectors: ClassVar = 2

    def _value(self, arguments: list[Array]) -> Any:
        given, keywords = self._with_rows(arguments)
        return self.function(*given, **keywords)

    def _derivatives(self, value: Array, arguments: list[Array]) -> list[Any]:
        (x, mean, cov), keywords = self._with_rows(arguments)
        _, _, by_mean, *by_cov = self._flat(
            multivariate.log_gradient(x, x, mean, cov, density=True, **keywords)
        )
        return [_at_finite_values(value[None], (-by_mean, by_mean, *by_cov)[by]) for by in self.path[0]]


def _at_finite_values(values: Array, derivative: Array) -> Any:
    """The derivative, but 0 where the value is infinite and NaN where it is NaN."""
    values = values.reshape(values.shape + (1,) * (derivative.ndim - values.ndim))
    return masked(derivative, ~np.isfinite(values), np.where(np.isnan(values), np.nan, 0.0))
