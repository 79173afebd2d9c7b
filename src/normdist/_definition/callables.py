"""Functions that users pass as arguments."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Kernel = Callable[..., Any]
else:
    Kernel = object  # importing `typing` would take longer than importing this package


def checked_function(name: str, function: object) -> Kernel:
    if not callable(function):
        raise TypeError(f"{name} must be a function; got {function!r}")
    return function


def returning_float(function: Kernel) -> Kernel:
    return lambda *arguments: float(function(*arguments))
