"""What the methods for exceedances take beside a box, and what they give. Each takes one row at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array


@dataclass(frozen=True)
class Portfolio:
    """One row's weights, which have no common divisor, and its degrees of freedom."""

    weights: Array
    df: float

    def __getitem__(self, rows: object) -> "Portfolio":
        """The driver picks rows, and there is only this one."""
        return self

    @property
    def total(self) -> int:
        return int(self.weights.sum())


class Losses(NamedTuple):
    """The distribution of L. The first axis has the one row."""

    pmf: Array
    errors: Array  # of each P(L > k), in absolute terms
    error: Array  # relative: the largest that has passed its tolerance, or 0. It is infinite for no answer
    methods: Array  # the place among METHODS
    scale_steps: Array  # of the rule over the scale of Student's t

    @staticmethod
    def of(pmf: Array, errors: Array, error: float, method: int, scale_step: float = 0.0) -> "Losses":
        return Losses(pmf[None], errors[None], np.full(1, error), np.full(1, method), np.full(1, scale_step))

    @staticmethod
    def unknown(portfolio: Portfolio) -> "Losses":
        return Losses.of(np.zeros(portfolio.total + 1), np.zeros(portfolio.total + 1), np.inf, 0)


METHODS = "one factor", "nested factors", "boxes of every pattern", "line sampling"
ONE_FACTOR, NESTED, PATTERNS, LINES = range(len(METHODS))


class OverTheCap(Exception):
    """An exact method would pass the cap on work or on memory."""


def tails_of(pmf: Array) -> Array:
    """P(L > k) for each k along the last axis, summed from the far end, so that each keeps its digits."""
    tails = np.zeros(pmf.shape)
    tails[..., :-1] = pmf[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return tails


def shortfall(pmf: Array, errors: Array, rtol: float, atol: float) -> float:
    """The largest relative error of a P(L > k) that misses both tolerances, or 0."""
    tails = tails_of(pmf)
    is_short = errors > np.maximum(rtol * tails, atol)
    return float(np.where(is_short, np.where(tails > 0.0, errors / tails, 1.0), 0.0).max())
