"""Operations that compile to something Python cannot spell: see `_compiler/intrinsics.py`."""

from __future__ import annotations

from math import frexp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Terms = TypeVar("Terms")

Rule = tuple[tuple[float, float], ...]  # nodes on [0, 1], with their weights
CheckedRule = tuple[tuple[float, float, float, float], ...]  # and the weights of two null rules


def two_product(a: float, b: float) -> tuple[float, float]:
    """The product and its rounding error (Dekker 1971), for factors below 1e300."""
    product = a * b
    spread = 134217729.0 * a
    a_high = spread - (spread - a)
    a_low = a - a_high
    spread = 134217729.0 * b
    b_high = spread - (spread - b)
    b_low = b - b_high
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def multiply_add(a: float, b: float, c: float) -> float:
    """a·b + c. It compiles to one instruction, with one rounding, where the processor has that."""
    return a * b + c


def power_of_two(exponent: float) -> float:
    """2 to the power of a whole exponent from −1022 to 1023."""
    power: float = 2.0**exponent
    return power


def split_exponent(x: float) -> tuple[float, float]:
    """m in [½, 1) and e with x = m·2ᵉ, for positive x that is not subnormal."""
    mantissa, exponent = frexp(x)
    return mantissa, float(exponent)


def scratch(size: int) -> list[float]:
    return [0.0] * size


def weighted_sum(function: Callable[[float, Terms], float], terms: Terms, rule: Rule) -> float:
    """Σ weight·function(node). It compiles unrolled, since only an innermost loop can vectorise."""
    total = 0.0
    for node, weight in rule:
        total += weight * function(node, terms)
    return total


def weighted_sums(
    function: Callable[[float, Terms], float], terms: Terms, rule: CheckedRule
) -> tuple[float, float, float]:
    """The same, with three weights for each node."""
    first = second = third = 0.0
    for node, first_weight, second_weight, third_weight in rule:
        value = function(node, terms)
        first += first_weight * value
        second += second_weight * value
        third += third_weight * value
    return first, second, third


def transform(function: Callable[[float, Terms], float], terms: Terms, values: list[float]) -> None:
    """Replace each value by its function. It compiles to a vector loop."""
    values[:] = [function(value, terms) for value in values]


def map_into(
    function: Callable[..., tuple[float, ...]],
    terms: object,
    inputs: tuple[Any, ...],
    outputs: tuple[Any, ...],
) -> None:
    """function(*elements, terms), over NumPy rows of one length, as a vector loop.

    The elements of a row must be adjacent. An output may be one of the inputs, but must not overlap
    otherwise.
    """
    if hasattr(function, "takes_whole_rows"):
        for output, row in zip(outputs, function(*inputs, terms)):
            output[:] = row
        return
    results = [function(*values, terms) for values in zip(*(row.tolist() for row in inputs))]
    for output, column in zip(outputs, zip(*results)):
        output[:] = column
