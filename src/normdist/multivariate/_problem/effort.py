"""How much accuracy is wanted, and how much work may go toward it."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from normdist._arrays.operands import Array

FEW_VARIABLES = 6


@dataclass(frozen=True, slots=True)
class Effort:
    rtol: Array  # for each row
    _: KW_ONLY
    points: int | None = None  # a fixed size for the lattice, which then takes every box of four or more
    budget: float = 1.0  # the fraction of the cap on work that each row may use
    quadrature_up_to: int = FEW_VARIABLES  # the most variables for which to go past `rtol`, to nine digits
    atol: float = 0.0  # an absolute error that will do instead of `rtol`
    streams: Array | None = None  # for each row: lattices in different streams have independent errors

    def tolerances(self, values: Array) -> Array:
        """The relative error to accept in each row's value."""
        return np.maximum(self.rtol, self.atol / values.clip(1e-300)) if self.atol else self.rtol

    def rows(self, chosen: Any) -> "Effort":
        return replace(
            self, rtol=self.rtol[chosen], streams=None if self.streams is None else self.streams[chosen]
        )

    def with_rtol(self, rtol: Array) -> "Effort":
        return replace(self, rtol=rtol)
