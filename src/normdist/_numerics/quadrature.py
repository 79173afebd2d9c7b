"""Adaptive quadrature with bounded work."""

from collections.abc import Callable
from typing import TypeVar

from normdist._numerics.forms import noinline
from normdist._numerics.machine import scratch, transform

Terms = TypeVar("Terms")
AdaptiveRule = tuple[list[float], list[float], list[float], list[float]]

MOST_PANELS = 400
NARROWEST_PANEL = 2.0**-52


@noinline
def sample(
    function: Callable[[float, Terms], float], terms: Terms, start: float, width: float, nodes: list[float]
) -> list[float]:
    """A loop of its own, with no running sum, so that it vectorises across the nodes."""
    values = scratch(len(nodes))
    for i in range(len(nodes)):
        values[i] = start + width * nodes[i]
    transform(function, terms, values)
    return values


def apply_rule(values: list[float], rule: AdaptiveRule) -> tuple[float, float]:
    """The mean value, and an estimate of its error."""
    _, weights, first_null, second_null = rule
    mean = first = second = 0.0
    for i in range(len(values)):
        mean += weights[i] * values[i]
        first += first_null[i] * values[i]
        second += second_null[i] * values[i]
    return mean, abs(first) + abs(second)


def integrate(
    panel: Callable[[float, float, Terms], tuple[float, float]],
    terms: Terms,
    absolute: float,
    relative: float,
    first_width: float,
) -> tuple[float, bool]:
    """The integral over [0, 1], and whether every panel met the tolerance.

    `panel(start, width, terms)` gives a mean and its error. Panels are halved depth first, from left to
    right; their ends are dyadic, so the next one follows from the last and no stack is needed. Once the
    budget is spent, the panels that remain are taken as they are.
    """
    total = carried = start = 0.0
    width, count, converged = first_width, 0, True
    while start < 1.0:
        mean, error = panel(start, width, terms)
        count += 1
        if error * width > absolute + relative * abs(total + mean * width):
            if count < MOST_PANELS and width > NARROWEST_PANEL:
                width *= 0.5
                continue
            converged = False
        piece = mean * width + carried
        carried = piece - ((total + piece) - total)
        total += piece
        start += width
        while width < first_width and start % (2.0 * width) == 0.0:
            width *= 2.0
    return total, converged
