"""The argument `cov`, in either of its forms: matrices, or a factor model.

It is read once, by `cov_argument`. Its arrays may be in any container, and travel beside the other arguments
under their names. Everything that differs between the forms is a method here, or in `covariances.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import prod
from typing import Any, ClassVar

import numpy as np

from normdist._arrays.operands import DOUBLE, Array, common_shape, place_of
from normdist.multivariate._covariance.checking import HAS_NAN, checked, standardised_model
from normdist.multivariate._covariance.model_arguments import by_factor
from normdist.multivariate._covariance.pivoted import eliminated
from normdist.multivariate._covariance.structures import MOST_DENSE
from normdist.multivariate._frontend.covariances import Covariances, Matrices, Models
from normdist.multivariate._frontend.shapes import MOST_VARIABLES, Layout, Shape, rows_between, variable_count
from normdist.multivariate._model import FactorModel
from normdist.multivariate._results import FactorGradient

Arguments = dict[str, Any]  # by name


class CovArgument(ABC):
    """`arrays` has those that make it up. The last is named cov, and has the variables in its last axis."""

    ranks: ClassVar[dict[str, int]]  # for each array, the number of its last axes that belong to one row
    variable_axes: ClassVar[int]  # how many of those of cov run over the variables. Any other has the factors
    most_variables: ClassVar[int]

    def __init__(self, arrays: Arguments, gradient_axes: tuple[str, ...] = ()) -> None:
        self.arrays = arrays
        self.gradient_axes = gradient_axes  # of the derivatives by it, as in `Task.axes`

    @classmethod
    def split(cls, arguments: Arguments) -> tuple[Arguments, "CovArgument"]:
        """The other arguments, and the covariance of this form that is among them."""
        others, arrays = dict(arguments), {}
        for name in cls.ranks:
            arrays[name] = others.pop(name)
        return others, cls(arrays)

    def size(self, vectors: Arguments) -> int:
        """The number of variables, which it and the other arguments must agree on."""
        cov = self.arrays["cov"]
        if self.variable_axes == 2 and cov.ndim > 1 and cov.shape[-1] != cov.shape[-2]:
            raise ValueError(f"cov must be square in its last two axes; got the shape {cov.shape}")
        return variable_count(vectors | self.arrays, self.most_variables)

    def dense_size(self, vectors: Arguments, purpose: str) -> int:
        """The number of variables, for a purpose that needs the whole matrix."""
        if (size := self.size(vectors)) > MOST_DENSE:
            raise ValueError(
                f"cov must hold at most {MOST_DENSE:,} variables for {purpose}, even as a FactorModel; "
                f"got {size:,}"
            )
        return size

    def layout(self, axes: Sequence[str], vectors: Arguments) -> Layout:
        """The layout of results that have these `Task.axes`."""
        size = self.dense_size(vectors, "moments") if "nn" in axes else self.size(vectors)
        shapes = [(size, self.tail(size)[0]) if names == "nk" else (size,) * len(names) for names in axes]
        return Layout(size, shapes, sum(map(prod, shapes)))

    def row_shapes(self) -> dict[str, Shape]:
        return {name: self.arrays[name].shape[: -self.ranks[name]] for name in reversed(self.ranks)}

    def tail(self, size: int) -> Shape:
        """The shape of one row of the array cov."""
        cov = self.arrays["cov"]
        return cov.shape[-2:] if cov.ndim > 1 else (size, size)

    def shared(self, size: int) -> Covariances | None:
        """The one covariance that all rows share, if they do. Any flaw in it but NaN is an error."""
        for name, rank in self.ranks.items():
            if prod(self.arrays[name].shape[:-rank]) != 1:
                return None
        covariances = self._only(size)
        if covariances.flaws[0] > HAS_NAN:
            raise ValueError(covariances.error_message(0))
        return covariances

    @abstractmethod
    def _only(self, size: int) -> Covariances:
        """The covariance, where there is only one."""

    @abstractmethod
    def between(self, size: int, shape: Shape, start: int, stop: int) -> Covariances:
        """The covariances of the rows from `start` up to `stop`, among rows of this shape."""

    @abstractmethod
    def gradient_from(self, fields: Sequence[Any]) -> Any:
        """The field `cov` of a gradient, from the results that have `gradient_axes`."""

    @staticmethod
    @abstractmethod
    def by_arrays(by_cov: Any) -> list[Any]:
        """The field `cov` of a gradient, as the derivative by each of `arrays`."""

    @abstractmethod
    def with_nan_for_flaws(self) -> Any:
        """What a caller would pass as `cov`, with NaN in place of any flaw that would be an error."""


class MatrixArgument(CovArgument):
    """Matrices, or the variances of independent variables, or one variance for all."""

    ranks: ClassVar = {"cov": 2}
    variable_axes = 2
    most_variables = MOST_DENSE

    def _only(self, size: int) -> Covariances:
        cov = self.arrays["cov"]
        matrix = np.diag(np.broadcast_to(cov, size)) if cov.ndim < 2 else cov
        return Matrices(*checked(np.ascontiguousarray(matrix, DOUBLE).reshape(1, size, size)))

    def between(self, size: int, shape: Shape, start: int, stop: int) -> Covariances:
        return Matrices(*checked(rows_between(self.arrays["cov"], shape, (size, size), start, stop)))

    def gradient_from(self, fields: Sequence[Any]) -> Any:
        return fields[0]

    @staticmethod
    def by_arrays(by_cov: Any) -> list[Any]:
        return [by_cov]

    def with_nan_for_flaws(self) -> Any:
        cov: Array = self.arrays["cov"]
        size = cov.shape[-1]
        is_flawed = cov.size == size**2 and checked(np.ascontiguousarray(cov.reshape(1, size, size))).flaws[0]
        return (np.full(cov.shape, np.nan) if is_flawed else cov)[None]


class ModelArgument(CovArgument):
    """A factor model. Its array cov has the loadings, with a row for each factor."""

    ranks: ClassVar = {"variances": 1, "cov": 2}
    variable_axes = 1
    most_variables = MOST_VARIABLES

    def _only(self, size: int) -> Covariances:
        loadings = np.asarray(self.arrays["cov"], DOUBLE).reshape(1, *self.tail(size))
        variances = np.broadcast_to(self.arrays["variances"].reshape(1, -1), (1, size))
        return Models(*standardised_model(loadings, np.asarray(variances, DOUBLE)))

    def between(self, size: int, shape: Shape, start: int, stop: int) -> Covariances:
        loadings = rows_between(self.arrays["cov"], shape, self.tail(size), start, stop)
        variances = rows_between(self.arrays["variances"], shape, (size,), start, stop)
        return Models(*standardised_model(loadings, variances))

    def gradient_from(self, fields: Sequence[Any]) -> Any:
        return FactorGradient(*fields)

    @staticmethod
    def by_arrays(by_cov: Any) -> list[Any]:
        return [by_cov.variances, by_cov.loadings.swapaxes(-1, -2)]

    def with_nan_for_flaws(self) -> Any:
        loadings, variances = self.arrays["cov"].swapaxes(-1, -2), self.arrays["variances"]
        return FactorModel(
            np.where(np.isinf(loadings), np.nan, loadings),
            np.where((variances >= 0.0) & (variances < np.inf), variances, np.nan),
        )


def cov_argument(cov: Any) -> CovArgument:
    """The object for what a caller has passed as `cov`."""
    if not isinstance(cov, FactorModel):
        return MatrixArgument({"cov": cov}, ("nn",))
    arrays = {"variances": cov.variances, "cov": by_factor(cov.loadings)}
    return ModelArgument(arrays, ("nk" if cov.loadings.ndim > 1 else "n", "n"))


def covariance_roots(cov: CovArgument, size: int) -> Array:
    """Square matrices L with LLᵀ = Σ, in the shape of cov's own rows. Any flaw but NaN is a ValueError."""
    shape = common_shape(cov.row_shapes())
    covariances = cov.shared(size) or cov.between(size, shape, 0, prod(shape))
    if len(rows := np.flatnonzero(covariances.flaws > HAS_NAN)):
        raise ValueError(covariances.error_message(rows[0]) + place_of(rows[0], shape))
    columns = (
        eliminated(covariances.corr.dense(), np.ones((1, size), bool))[0]
        if prod(shape)
        else np.zeros((0, size, size))
    )
    columns[covariances.flaws == HAS_NAN] = np.nan
    roots: Array = (columns * covariances.deviations[:, None]).transpose(0, 2, 1).reshape(*shape, size, size)
    return roots
