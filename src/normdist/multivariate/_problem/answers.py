"""The probabilities of a batch of boxes, with their errors and methods."""

from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.limits import LOG_ROUNDING
from normdist.multivariate._batches import filled

# The names that `estimate` reports. Each is a bit of `Answers.methods`.
REPORTED_METHODS = (
    "closed form",
    "Plackett's identity",
    "one factor",
    "chain",
    "tilted grid",
    "tilted lattice",
    "nested factors",
    "lattice over factors",
    "union estimator",
)
CLOSED_FORM, PLACKETT, ONE_FACTOR, MARKOV_CHAIN, GRID, TILTED_LATTICE, NESTED, FACTOR_LATTICE, UNION = (
    1 << k for k in range(len(REPORTED_METHODS))
)
LATTICE = TILTED_LATTICE | FACTOR_LATTICE | UNION  # any method that samples
LOOSEST_QUADRATURE = 1e-9  # the error that every method but the lattice keeps to, whatever `rtol` asks
STRUCTURED_TOLERANCE = 5e-11  # the error at which a quadrature for one structure hands a box on


class Answers(NamedTuple):
    value: Array
    log: Array
    error: Array  # relative. It is infinite where a method gives no answer
    methods: Array
    random_error: Array  # the part of the error that is independent from one seed to another
    log_unseen: (
        Array  # where no point had weight, so that the value is 0: the log of the most that it could be
    )

    @staticmethod
    def certain(count: int) -> "Answers":
        """A probability of 1 for each row."""
        zeros = np.zeros((3, count))
        return Answers(
            np.ones(count), zeros[0], zeros[1], np.zeros(count, np.int64), zeros[2], zeros[2] - np.inf
        )

    @staticmethod
    def of_values(value: Array, log: Array, error: Array, method: int) -> "Answers":
        return Answers(
            value,
            log,
            error,
            filled(len(log), method, np.int64),
            np.zeros(len(log)),
            filled(len(log), -np.inf),
        )

    @staticmethod
    def of_logs(log: Array, error: Any, method: int) -> "Answers":
        """The answers from logs, which are NaN for no answer, and their error. Rounding is added to it."""
        error = np.where(log == log, error + log_rounding(log), np.inf)
        log = np.minimum(log, 0.0)
        return Answers.of_values(np.exp(log), log, error, method)

    def complement(self) -> "Answers":
        """1 − P, by subtraction."""
        value = 1.0 - self.value
        odds = self.value / value
        error = np.where(value > 0.0, self.error * odds + np.exp(self.log_unseen), np.inf)
        random_error = np.where(value > 0.0, self.random_error * odds, 0.0)
        return Answers(
            value,
            np.log1p(-self.value),
            error + 2e-16,
            self.methods,
            random_error,
            filled(len(value), -np.inf),
        )

    def at_most_one(self) -> "Answers":
        """The answers of a sum, which its errors may have taken past 1."""
        return self._replace(value=np.minimum(self.value, 1.0), log=np.minimum(self.log, 0.0))

    def shortfall(self) -> Array:
        """The error that more work could remove: all but the log's rounding."""
        shortfall: Array = self.error - 2.0 * log_rounding(self.log)
        return shortfall

    def falls_short(self, rtol: Array | float) -> Array:
        """Whether more work is needed to reach `rtol`."""
        return self.shortfall() > np.maximum(rtol, LOOSEST_QUADRATURE)


def log_rounding(log: Array) -> Array:
    """The relative error that the rounding of its log leaves in a probability."""
    return np.where(log > -np.inf, LOG_ROUNDING * abs(log), 0.0)
