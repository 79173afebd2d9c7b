"""The kinds of argument that the stubs name. Only type checkers import this module."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray


class Readable(Protocol):
    """A pandas, polars, xarray or Dask object, or anything else that NumPy can read."""

    def __array__(self) -> Any: ...


class Expression(Protocol):
    """One of polars."""

    @property
    def map_batches(self) -> Any: ...


Labelled: TypeAlias = Readable | Expression
Scalar: TypeAlias = float | Fraction | Decimal | np.floating[Any] | np.integer[Any] | np.bool_
Array: TypeAlias = NDArray[np.floating[Any]]
# Spelt out to three levels: text is a sequence of sequences without end, so a recursive alias would admit it.
Row: TypeAlias = Sequence[Scalar] | NDArray[Any]
Plain: TypeAlias = Scalar | Row | Sequence[Row | Sequence[Row]]
Values: TypeAlias = Plain | Labelled | Sequence[Plain | Labelled]
Seeds: TypeAlias = int | np.integer[Any] | Sequence[int] | Sequence[Sequence[int]] | Readable
Choice: TypeAlias = str | int | np.integer[Any]
PlainChoices: TypeAlias = Choice | Sequence[Choice] | NDArray[Any]
Function: TypeAlias = Callable[..., Any]
