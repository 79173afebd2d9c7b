"""When to stop emulating a kernel and run its machine code: the ski-rental rule.

A kernel is emulated until the time spent on it, with what the call at hand is predicted to need, reaches the
cost of switching: that of loading it if it is in the cache, and else of compiling it. A program then spends
at most about twice what the better choice would have cost. Both ways give the same bits.
"""

from collections.abc import Callable
from math import inf
from time import perf_counter
from types import FunctionType
from typing import Any

import numpy as np

from normdist._compiler import cache, emulation, native
from normdist._definition.callables import Kernel

# In seconds, on an AMD EPYC. `python -m benchmarks.speed switching` shows how well they serve.
STARTING_NUMBA, LOADING = 0.6, 0.02
COMPILING, COMPILING_A_LINE = 0.2, 0.012

LEAST_SAMPLE = 0.05  # of emulation to predict from, since one task can be slowed by an import or a collection
PATIENCE = 1.0  # with a call that may not compile, before saying why it is slow

Task = Callable[[Kernel, int], None]  # runs the task with this number, on this kernel


class Switch:
    """A kernel that runs in CPython until its machine code pays. `code` is that code, from then on."""

    spent_by_all = 0.0  # which all go toward starting numba

    def __init__(self, kernel: Kernel, piece: native.Piece) -> None:
        self.kernel, self.piece = kernel, piece
        self.code: Kernel | None = None
        self.spent, self.has_answered = 0.0, False
        self.may_be_stored: bool | None = None
        self.compiling = 0.0

    def compile(self) -> Kernel | None:
        self.code = native.machine_code(self.piece)
        return self.code

    def interpret(
        self, task: Task, count: int, to_come: int, undo: Callable[[], None] = lambda: None
    ) -> bool:
        """Run `count` tasks in CPython and give True. Or switch, and give False: `code` must then run them.

        The call has `to_come` tasks in all. `undo` takes back what some of them wrote.
        """
        with np.errstate(all="ignore"):
            while native.may_compile(self.piece):
                if native.mode() == "auto":
                    try:
                        self._emulate(task, count, to_come, self._cost() - self.spent)
                        return True
                    except emulation.OutOfTime:
                        undo()
                        if self.may_be_stored and not native.is_stored(self.piece):
                            self.may_be_stored = False
                            continue
                    except (ArithmeticError, ValueError) as error:  # where the machine would give inf or NaN
                        if not _is_from_a_kernel(error):
                            raise
                        undo()
                if self.compile():
                    return False
            if native.is_withheld(self.piece):
                self._emulate_throughout(task, count, to_come, undo)
            elif self.has_answered:  # the compiler failed, and the bits must not change now
                self._emulate(task, count, count, inf)
            else:
                for number in range(count):
                    task(self.kernel, number)
        return True

    def _emulate_throughout(self, task: Task, count: int, to_come: int, undo: Callable[[], None]) -> None:
        try:
            self._emulate(task, count, to_come, inf if native.has_warned() else PATIENCE)
        except emulation.OutOfTime:
            undo()
            native.advise(self.piece, "this call runs slowly")
            self._emulate(task, count, to_come, inf)

    def _cost(self) -> float:
        """The most time that emulation may take in all."""
        if self.may_be_stored is None:
            self.compiling = COMPILING + COMPILING_A_LINE * _lines(emulation.emulated(self.kernel), set())
            self.may_be_stored = cache.may_hold(self.piece.name)
        starting = 0.0 if native.has_started() else STARTING_NUMBA
        if self.may_be_stored:
            return LOADING + max(starting - (Switch.spent_by_all - self.spent), 0.0)
        return starting + self.compiling

    def _emulate(self, task: Task, count: int, to_come: int, allowed: float) -> None:
        kernel, started = emulation.emulated(self.kernel), perf_counter()
        emulation.clock.deadline = started + allowed
        try:
            for number in range(count):
                task(kernel, number)
                elapsed = perf_counter() - started
                # A large call comes in parts, each of which may be shorter than the least sample.
                is_sampled = number > 0 and (elapsed > LEAST_SAMPLE or number + 1 == count)
                if elapsed * (max(to_come / (number + 1), 1.0) if is_sampled else 1.0) > allowed:
                    raise emulation.OutOfTime
            self.has_answered = True
        finally:
            elapsed = perf_counter() - started
            self.spent += elapsed
            Switch.spent_by_all += elapsed


def _is_from_a_kernel(error: Exception) -> bool:
    """And not from a signal handler of the caller's, which runs on top of whatever it interrupts."""
    trace: Any = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    return trace.tb_frame.f_globals.get("__name__", "normdist").partition(".")[0] in ("normdist", "numpy")


def _lines(kernel: Any, seen: set[Any]) -> int:
    """The count of lines in a kernel and all that it calls. The time to compile is roughly in proportion."""
    if not isinstance(kernel, FunctionType) or kernel in seen or kernel.__module__ == emulation.__name__:
        return 0
    seen.add(kernel)
    line_count = len({line for *_, line in kernel.__code__.co_lines()})
    return line_count + sum(_lines(callee, seen) for callee in kernel.__globals__.values())
