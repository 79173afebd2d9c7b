"""Polynomials and their ratios as straight-line code, twice as fast in CPython as a loop."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def rational(*polynomials: tuple[float, ...]) -> Callable[[float], float]:
    """The function P(x), or P(x)/Q(x), from coefficients in rising powers."""
    source = " / ".join(map(_horner, polynomials))
    function: Callable[[float], float] = eval(f"lambda x: {source}")
    vars(function)["polynomials"] = polynomials
    return function


def _horner(coefficients: tuple[float, ...]) -> str:
    return "(" + " + x * (".join(map(repr, coefficients)) + ")" * len(coefficients)
