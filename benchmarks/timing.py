"""Times two calls in turns, so that both meet the same machine."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from time import perf_counter

from normdist._compiler.internals import lanes

ROUNDS = 15
AVX2 = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2"}


@dataclass
class Row:
    call: str
    peer: str
    ours: float  # seconds
    theirs: float
    ratio: float
    target: float | None = None

    def shown(self, target=None):
        target = target or self.target
        ratio = f"{two_digits(self.ratio)}×"
        return f"{ratio} MISSED {target:g}×" if target and self.ratio < target else ratio

    def cells(self):
        return Cells(self.call, self.shown(), duration(self.ours), self.peer, duration(self.theirs))


class Cells:
    """A row of a Markdown table."""

    def __init__(self, *cells, is_header=False):
        self.cells, self.is_header = list(cells), is_header

    def __str__(self):
        rule = "".join("|---" if i == 0 or cell == "Peer" else "|--:" for i, cell in enumerate(self.cells))
        return f"| {' | '.join(self.cells)} |" + f"\n{rule}|" * self.is_header


def header():
    return Cells("Call", "Ratio", "Time", "Peer", "Its time", is_header=True)


def target(on_avx512, on_avx2=None):
    """The one for the vectors that numba compiles for here. Narrower ones have none."""
    return {8: on_avx512, 4: on_avx2}.get(lanes())


def two_digits(number):
    """Runs differ by a tenth or so, so a third digit would be noise."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def duration(seconds):
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9):
        if seconds >= 0.995 * size or unit == "ns":
            return f"{two_digits(seconds / size)} {unit}"


def seconds(call, count=1):
    """A measurement: the time of `call`, over the `count` of elements that it handles."""

    def measure():
        start = perf_counter()
        call()
        return (perf_counter() - start) / count

    return measure


def in_a_loop(call, function, **columns):
    """A measurement: the mean time of the text `call`, with `function` as f, in a plain loop over floats."""
    loop = eval(f"lambda f, rows: [{call} for {', '.join(columns)} in rows]")  # *args would slow both sides
    lists = [column.tolist() for column in columns.values()]
    rows = lists[0] if len(lists) == 1 else list(zip(*lists))
    return seconds(lambda: loop(function, rows), len(rows))


def per_call(function, *columns):
    named = {f"a{i}": column for i, column in enumerate(columns)}
    return in_a_loop(f"f({', '.join(named)})", function, **named)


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
