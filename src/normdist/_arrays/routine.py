"""Kernels over whole arrays, for work that is not elementwise."""

from collections.abc import Callable
from typing import Any

import numpy as np

from normdist._arrays import threads
from normdist._compiler import native
from normdist._definition.callables import Kernel
from normdist._definition.layouts import layouts

ROUTINES: list["Routine"] = []
SLOW_FROM = 20_000  # elements in the arguments


class Routine:
    """Runs `function(start, stop, *arguments)` over the tasks 0 to count, on threads if that pays.

    Tasks must not depend on one another. Results go into arrays among the arguments.
    """

    def __init__(self, function: Kernel, title: str, is_heavy: bool) -> None:
        self.function, self.title, self.is_heavy = function, title, is_heavy
        self._layouts = [
            (np.dtype("f8" if kind is float else "i8"), rank) for kind, rank in layouts(function).values()
        ][2:]
        ROUTINES.append(self)

    def __call__(self, count: int, *arguments: Any) -> None:
        code = native.routine(self.function, self.title)
        for value, (dtype, rank) in zip(arguments, self._layouts, strict=True):
            if rank and not (value.dtype == dtype and value.ndim == rank and value.flags.c_contiguous):
                raise AssertionError(f"{self.function.__name__} was given an array of the wrong layout")
        if code and count == 1:
            code(0, 1, *arguments)
        elif code and count:
            threads.run(lambda: lambda start, stop: code(start, stop, *arguments) or 0, count, True, 1)
        elif count:
            if self.is_heavy or sum(map(np.size, arguments)) > SLOW_FROM:
                native.advise("this runs slowly, one number at a time")
            with np.errstate(all="ignore"):
                self.function(0, count, *arguments)


def routine(title: str, is_heavy: bool = False) -> Callable[[Kernel], Routine]:
    """A heavy one is slow without numba however small its arguments are."""
    return lambda function: Routine(function, title, is_heavy)
