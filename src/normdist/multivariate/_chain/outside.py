"""The probability that some variable of a chain is outside, in one pass along it.

With the densities fₖ of `value.py`, the probability that variable k is the first one outside is

    ∫ fₖ₋₁(x)·[Φ((aₖ − ρₖx)/sₖ) + Φ((ρₖx − bₖ)/sₖ)] dx

and these add up with no cancellation. The panels lie about 0, and reach as far out as an exit can count.
"""

from math import exp, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.constants import UNDERFLOW_LIMIT
from normdist._numerics.limits import SMALLEST_TRUSTED
from normdist._numerics.machine import map_into
from normdist.multivariate._batches import broadcast_index
from normdist.multivariate._chain.value import (
    ERROR_PER_VARIABLE,
    HALF_RANGE,
    LEAST_ERROR,
    LOG,
    NODE,
    PANEL,
    TERM_WORK,
    WEIGHT,
    convolve,
    lag_ones_of,
    origin,
    panels,
    passing_work,
)
from normdist.multivariate._problem.answers import MARKOV_CHAIN, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger
from normdist.univariate._interface import rough_cdf


def solve(boxes: Boxes, ledger: Ledger) -> Answers:
    """1 − P, with no answer where it would underflow, or would need too many nodes."""
    values, extents = np.zeros(len(boxes.lower)), half_ranges(boxes)
    if len(rows := np.flatnonzero(passing_work(boxes, extents) < np.inf)):
        boxes, (chain_values, terms) = boxes.rows(rows), np.zeros((2, len(rows)))
        _sum_exits(len(rows), *boxes[:3], lag_ones_of(boxes), extents[rows], chain_values, terms)
        ledger.rows(rows).charge(TERM_WORK * terms)
        values[rows] = chain_values
    logs = np.where(values > SMALLEST_TRUSTED, np.log(values), np.nan)
    return Answers.of_logs(logs, LEAST_ERROR + ERROR_PER_VARIABLE * boxes.size, MARKOV_CHAIN)


def half_ranges(boxes: Boxes) -> Array:
    """Where φ is far below the probability of passing the nearest limit."""
    nearest = np.clip(np.minimum(-boxes.lower, boxes.upper).min(axis=1), 0.0, UNDERFLOW_LIMIT)
    extents: Array = np.hypot(HALF_RANGE, nearest)
    return extents


@routine("the chain method for the outside", is_heavy=True)
def _sum_exits(
    start: int,
    stop: int,
    lower: Matrix,
    upper: Matrix,
    widths: Matrix,
    every_lag_one: Matrix,
    extents: Vector,
    values: Vector,
    terms: Vector,
) -> None:
    size = lower.shape[1]
    for row in range(start, stop):
        lag_ones = every_lag_one[broadcast_index(row, len(every_lag_one))]
        before, log_scale = origin(), 0.0
        for k in range(size):
            rho, following = lag_ones[k], lag_ones[k + 1]
            back, exits = 1.0 / sqrt((1.0 - rho) * (1.0 + rho)), np.empty(before.shape[1])
            variable = lower[row, k], upper[row, k], rho, back, log_scale
            map_into(_exit, variable, (before[NODE], before[WEIGHT], before[LOG]), (exits,))
            part = 0.0
            for i in range(len(exits)):
                part += exits[i]
            values[row] += part
            first, last = max(lower[row, k], -extents[row]), min(upper[row, k], extents[row])
            if k == size - 1 or first > last:
                break
            panel = PANEL / sqrt(
                back * back + following * following / ((1.0 - following) * (1.0 + following))
            )
            table = panels(first, last, widths[row, k], panel, 0.0)
            scale, count = convolve(before, table, rho * back, back, 0.0)
            log_scale += scale
            terms[row] += count
            before = table


def _exit(
    node: float, weight: float, logged: float, variable: tuple[float, float, float, float, float]
) -> tuple[float]:
    lower, upper, rho, unit, log_scale = variable
    outside = rough_cdf((lower - rho * node) * unit) + rough_cdf((rho * node - upper) * unit)
    return (weight * exp(logged + log_scale) * outside,)
