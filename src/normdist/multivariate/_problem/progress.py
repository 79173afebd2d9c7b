"""One line that says how far a long call has come, where a person is waiting. It changes no result."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from time import perf_counter

from normdist._definition.notices import show

PATIENCE = 3.0  # seconds before the line appears
INTERVAL = 0.5  # seconds between its updates

_current: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """The progress of one call, which its threads share. Only a call from the main thread shows any."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.batches_done: list[int] = []  # the rows of each
        self.error: float | None = None
        self._started = perf_counter()
        self._is_wanted = threading.current_thread() is threading.main_thread()
        self._next_update = self._started + PATIENCE
        self._width = 0  # of the line that is showing

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            show(f"\r{' ' * self._width}\r")

    def refresh(self) -> None:
        now = perf_counter()
        if now < self._next_update or not self._is_wanted:
            return
        self._next_update = now + INTERVAL
        line = f"normdist: {now - self._started:.0f} s"
        if self.rows > 1:
            line += f", {min(sum(self.batches_done), self.rows):,} of {self.rows:,} rows done"
        if self.error is not None:
            line += f", error so far {self.error:.1e}"
        show(f"\r{line.ljust(self._width)}")
        self._width = max(self._width, len(line))

    def run_batch(self, fill: Callable[[int, int], None], first: int, last: int) -> None:
        """Fill in the rows from `first` up to `last`, with this thread's work reporting here."""
        token = _current.set(self)
        try:
            fill(first, last)
        finally:
            _current.reset(token)
        self.add_rows(last - first)

    def add_rows(self, count: int) -> None:
        """Note that this many more are done."""
        self.batches_done.append(count)
        self.refresh()


def refresh() -> None:
    if progress := _current.get():
        progress.refresh()


def report(error: float) -> None:
    """Note the worst relative error of the rows in hand."""
    if progress := _current.get():
        progress.error = error
        progress.refresh()
