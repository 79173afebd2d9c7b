"""Times two calls in turns, so that both meet the same machine."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from time import perf_counter

ROUNDS = 15


@dataclass
class Row:
    call: str
    peer: str
    ours: float  # seconds
    theirs: float
    ratio: float
    target: float | None = None

    @property
    def falls_short(self):
        return self.target is not None and bool(self.ratio < self.target)

    def __str__(self):
        target = "" if self.target is None else f"{self.target:g}×{' MISSED' * self.falls_short}"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        cells = self.call, duration(self.ours), self.peer, duration(self.theirs), f"{ratio}×", target
        return f"| {' | '.join(cells)} |"


def duration(seconds):
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9):
        if seconds >= 0.9995 * size or unit == "ns":
            return f"{seconds / size:.3g} {unit}"


def seconds(call, count=1):
    """A measurement: the time of `call`, over the `count` of elements that it handles."""

    def measure():
        start = perf_counter()
        call()
        return (perf_counter() - start) / count

    return measure


def per_call(function, *columns):
    """A measurement: the mean time of `function` in a plain loop over floats."""
    names = ", ".join(f"a{i}" for i in range(len(columns)))
    loop = eval(f"lambda f, rows: [f({names}) for {names} in rows]")  # no *args, which would slow both sides
    lists = [column.tolist() for column in columns]
    rows = lists[0] if len(lists) == 1 else list(zip(*lists))
    return seconds(lambda: loop(function, rows), len(rows))


def median_call(function, *columns):
    rows = list(zip(*(column.tolist() for column in columns)))
    return lambda: statistics.median(seconds(lambda row=row: function(*row))() for row in rows)


def in_fresh_python(statement, before="", **environment):
    """A measurement: the time of `statement` in a new interpreter."""
    program = (
        f"import time\n{before}\nstart = time.perf_counter()\n{statement}\nprint(time.perf_counter() - start)"
    )
    return lambda: float(
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment)
    )


def compare(call, ours, peer, theirs, target=None, rounds=ROUNDS):
    ours(), theirs()
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    medians = map(statistics.median, zip(*pairs))
    return Row(call, peer, *medians, statistics.median(b / a for a, b in pairs), target)
