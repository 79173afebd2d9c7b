"""The probabilities of a batch of boxes, with their errors and methods."""

from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING

# Bits of `Answers.methods`.
METHODS = "closed form", "Plackett's identity", "one factor", "chain", "tilted grid", "tilted lattice"
CLOSED_FORM, PLACKETT, ONE_FACTOR, MARKOV_CHAIN, GRID, LATTICE = (1 << k for k in range(len(METHODS)))
LOOSEST_QUADRATURE = 1e-9  # the error that every method but the lattice keeps to, whatever `rtol` asks


class Answers(NamedTuple):
    value: Array
    log: Array
    error: Array  # relative
    methods: Array

    @staticmethod
    def certain(count: int) -> "Answers":
        """A probability of 1 for each row."""
        return Answers(np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count, np.int64))

    @staticmethod
    def of_logs(log: Array, error: Any, method: int) -> "Answers":
        """From logs and their method's error, to which their own rounding is added."""
        log = np.minimum(log, 0.0)
        rounding = np.where(log > -np.inf, -LOG_ROUNDING * log, 0.0)
        return Answers(np.exp(log), log, error + rounding, np.full(len(log), method))

    def rows(self, chosen: Any) -> "Answers":
        return Answers(*(field[chosen] for field in self))

    def put(self, rows: Any, answers: "Answers") -> None:
        for field, values in zip(self, answers):
            field[rows] = values

    def improve(self, rows: Array, found: "Answers") -> None:
        """Take `found` for those of `rows` where it has a value, and an error that is no larger."""
        is_better = (found.log == found.log) & (found.error <= self.error[rows])
        self.put(rows[is_better], found.rows(is_better))

    def shortfall(self) -> Array:
        """The error that more work could remove: all but the log's rounding."""
        shortfall: Array = self.error + np.where(self.log > -np.inf, 2.0 * LOG_ROUNDING * self.log, 0.0)
        return shortfall

    def falls_short(self, rtol: Array | float) -> Array:
        """Whether more work is needed to reach `rtol`."""
        return self.shortfall() > np.maximum(rtol, LOOSEST_QUADRATURE)
