"""A batch of standardised problems of one size, and their answers."""

from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array

# Bits of `Answers.methods`.
METHODS = "closed form", "Plackett's identity", "one factor", "chain", "tilted grid", "tilted lattice"
CLOSED_FORM, PLACKETT, ONE_FACTOR, CHAIN, GRID, LATTICE = (1 << k for k in range(len(METHODS)))
LOG_ROUNDING = 2e-15  # of the log's size, in every method's error
FEW = 6
VECTOR = 16  # a row whose length is a multiple of this spares `map_into` its slow remainder
LOOSEST_EXACT = 1e-9
BATCH = 2**17  # about the most numbers to hold in one temporary array


class Boxes(NamedTuple):
    lower: Array  # (rows, n)
    upper: Array
    corr: Array  # (rows, n, n), or (1, n, n) if they share it

    def rows(self, chosen: Any) -> "Boxes":
        return Boxes(
            self.lower[chosen], self.upper[chosen], self.corr[chosen] if len(self.corr) > 1 else self.corr
        )

    def part(self, rows: Array, variables: Array) -> "Boxes":
        """For each of `rows`, the problem in its row of `variables`."""
        own = rows[:, None]
        if len(self.corr) == 1 and (variables == variables[0]).all():
            corr = self.corr[0, variables[0, :, None], variables[0]][None]
        else:
            corr = self.corr[own[:, None] % len(self.corr), variables[:, :, None], variables[:, None, :]]
        return Boxes(
            *map(np.ascontiguousarray, (self.lower[own, variables], self.upper[own, variables], corr))
        )


class Effort(NamedTuple):
    rtol: Array  # for each row
    points: int | None = None
    share: float = 1.0  # of the cap on work, for each row
    few: int = FEW  # the most variables for which to go past `rtol`, to nine digits
    atol: float = 0.0  # an absolute error that will do instead of `rtol`

    def tolerances(self, values: Array) -> Array:
        """The relative error to accept in each row's value."""
        return np.maximum(self.rtol, self.atol / values.clip(1e-300)) if self.atol else self.rtol

    def rows(self, chosen: Any, rtol: Any = None) -> "Effort":
        return self._replace(rtol=self.rtol[chosen] if rtol is None else rtol)


class Answers(NamedTuple):
    value: Array
    log: Array
    error: Array  # relative
    methods: Array

    @staticmethod
    def certain(count: int) -> "Answers":
        return Answers(np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count, np.int64))

    @staticmethod
    def of_logs(log: Array, error: Any, method: int) -> "Answers":
        log = np.minimum(log, 0.0)
        rounding = np.where(log > -np.inf, -LOG_ROUNDING * log, 0.0)
        return Answers(np.exp(log), log, error + rounding, np.full(len(log), method))

    def rows(self, chosen: Any) -> "Answers":
        return Answers(*(field[chosen] for field in self))

    def put(self, rows: Any, answers: "Answers") -> None:
        for field, values in zip(self, answers):
            field[rows] = values

    def improve(self, rows: Array, found: "Answers") -> None:
        is_better = (found.log == found.log) & (found.error <= self.error[rows])
        self.put(rows[is_better], found.rows(is_better))

    def shortfall(self) -> Array:
        """The error that more work could remove."""
        shortfall: Array = self.error + np.where(self.log > -np.inf, 2.0 * LOG_ROUNDING * self.log, 0.0)
        return shortfall

    def misses(self, rtol: Array) -> Array:
        """The exact methods keep to their own bounds, whatever `rtol` asks."""
        return self.shortfall() > np.maximum(rtol, LOOSEST_EXACT)


def batches(count: int, numbers_each: int) -> list[slice]:
    step = max(BATCH // max(numbers_each, 1), 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def log_sum(logs: Array) -> Array:
    """Along the last axis."""
    top = logs.max(axis=-1)
    top = np.where(top > -np.inf, top, 0.0)
    total: Array = top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
    return total
