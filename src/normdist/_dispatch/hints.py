"""What a type checker sees: a float in gives a float, and an array gives an array.

Only type checkers import this module.
"""

# A scalar fits the array overloads too, so their order decides.
# mypy: disable-error-code="overload-overlap"

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, ParamSpec, Protocol, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray


class Labelled(Protocol):
    """A pandas, xarray or Dask object, or anything else that NumPy can read."""

    def __array__(self) -> Any: ...


Scalar: TypeAlias = float | Fraction | Decimal | np.floating[Any] | np.integer[Any]
Array: TypeAlias = NDArray[np.floating[Any]]
Plain: TypeAlias = Scalar | NDArray[Any] | Sequence[Scalar] | Sequence[Sequence[Any]]
Values: TypeAlias = Plain | Labelled | Sequence[Labelled]
Several: TypeAlias = Sequence[Scalar] | Scalar  # the scalar lets `**market` of floats match
Function: TypeAlias = Callable[..., Any]
Pair: TypeAlias = tuple[float, float]
Triple: TypeAlias = tuple[float, float, float]
Option: TypeAlias = Function | None
P = ParamSpec("P")


class OfNumbers(Protocol[P]):
    __name__: str

    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> float: ...
    @overload
    def __call__(self, *args: Scalar, **kwargs: Scalar | Option) -> float: ...
    @overload
    def __call__(self, *args: Plain, out: Array | None = None, **kwargs: Plain | Option) -> Array: ...
    @overload
    def __call__(self, *args: Values, **kwargs: Values | Option) -> Any: ...


class OfBox(Protocol):
    __name__: str

    @overload
    def __call__(
        self,
        lower: Sequence[Scalar],
        upper: Sequence[Scalar],
        *args: Scalar,
        out: None = None,
        **kwargs: Scalar,
    ) -> float: ...
    @overload
    def __call__(
        self,
        lower: Plain | Sequence[Plain],
        upper: Plain | Sequence[Plain],
        *args: Plain,
        out: Array | None = None,
        **kwargs: Plain,
    ) -> Array: ...
    @overload
    def __call__(
        self,
        lower: Values | Sequence[Values],
        upper: Values | Sequence[Values],
        *args: Values,
        **kwargs: Values,
    ) -> Any: ...


class OfSlopes(Protocol):
    __name__: str

    @overload
    def __call__(self, *args: Scalar, out: None = None, **kwargs: Scalar) -> tuple[float, ...]: ...
    @overload
    def __call__(
        self, *args: Plain, out: tuple[Array, ...] | None = None, **kwargs: Plain
    ) -> tuple[Array, ...]: ...
    @overload
    def __call__(self, *args: Values, **kwargs: Values) -> tuple[Any, ...]: ...


class OfTerms(Protocol[P]):
    __name__: str

    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> float: ...
    @overload
    def __call__(
        self,
        *args: str,
        spots: Several = ...,
        vols: Several = ...,
        dividends: Several | None = ...,
        fixings: Several = ...,
        **kwargs: Scalar | str | Option,
    ) -> float: ...
    @overload
    def __call__(self, *args: str, **kwargs: Plain | Sequence[Plain] | str | Option) -> Array: ...
    @overload
    def __call__(self, *args: str, **kwargs: Values | Sequence[Values] | str | Option) -> Any: ...


class Decorator(Protocol):
    @overload
    def __call__(
        self,
        kernel: Callable[[Pair, Pair, float], float] | Callable[[Triple, Triple, float, float, float], float],
        /,
    ) -> OfBox: ...
    @overload
    def __call__(self, kernel: Callable[P, float], /) -> OfNumbers[P]: ...
    @overload
    def __call__(self, kernel: Callable[..., tuple[float, ...]], /) -> OfSlopes: ...
