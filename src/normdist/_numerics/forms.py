"""Marks that tell the compiler how to treat a kernel. In CPython they cost nothing."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    F = TypeVar("F", bound=Callable[..., object])


def compiled_as(form: Callable[..., object]) -> Callable[[F], F]:
    """Compile `form` in place of the marked function, which is the quicker one in CPython."""

    def mark(function: F) -> F:
        vars(function)["compiled_form"] = form
        return function

    return mark


def standalone(function: F) -> F:
    """Compile as a call. Every other kernel is inlined, so that loops over it can vectorise."""
    vars(function)["standalone"] = True
    return function
