"""The table that the accuracy suite ends with. It is aligned for a terminal, and is also Markdown."""

import os
import platform
import re
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from mpmath import mp

import normdist

MOST_MISSES = 0.01  # the rate at which a sampled result may pass its stated error
HEADER = "Function", "Points", "Error", "Bound", "Worst", "At"
KINDS = {
    "ulps": "ULP",
    "of_distance": "by distance",
    "tiny_or_relative": "relative, above 1e-8",
    "over_stated": "over the stated error",
    "rate": "rate past the stated error",
}
SECTIONS = "univariate", "inverse", "bivariate", "trivariate", "truncated", "pricing", "multivariate"
SECTIONS += "quadratic", "published", "West", "float32", "derivatives"


class Row(NamedTuple):
    name: str
    points: int
    kind: str
    bound: float
    worst: float
    at: str
    holds: bool

    def section_and_function(self):
        """A name begins with its section, unless that is `univariate`, `inverse` or `pricing`."""
        if found := re.fullmatch(rf"({'|'.join(SECTIONS)})(?:: |\.)(.*)", self.name):
            return found.groups()
        first = self.name.partition(",")[0]
        return next((p for p in SECTIONS[:2] if first in getattr(normdist, p).__all__), "pricing"), self.name


class Sampling(NamedTuple):
    """What the options ask for."""

    seed: int
    count: float
    is_default: bool

    @staticmethod
    def of_options(config):
        seed, count = config.getoption("seed"), config.getoption("count")
        return Sampling(seed or 0, 1 if count is None else count, seed is None and count is None)

    def of(self, usual):
        return max(round(usual * self.count), 1)


def has(*packages):
    return all(map(find_spec, packages))


def is_credible(misses, count):
    """Whether a binomial test at the 1% level accepts that the rate of misses is at most MOST_MISSES."""
    chances = (
        mp.binomial(count, k) * mp.mpf(MOST_MISSES) ** k * mp.mpf(1 - MOST_MISSES) ** (count - k)
        for k in range(misses)
    )
    return 1 - mp.fsum(chances) >= 0.01


def _reports(terminal):
    return [each for outcome in ("passed", "failed") for each in terminal.stats.get(outcome, ())]


def _recorded(terminal, name):
    return [value for each in _reports(terminal) for key, value in each.user_properties if key == name]


def pooled_row(terminal):
    """The row for all the sampled problems of the sweep together, if any ran."""
    if not (tallies := _recorded(terminal, "misses")):
        return None
    misses, count = map(sum, zip(*tallies))
    name, where = "multivariate: all sampled problems together", f"{misses} of {count:,} past it"
    return Row(name, count, "rate", MOST_MISSES, misses / count, where, is_credible(misses, count))


def summarise(terminal, status, config):
    """Print the table, if only the accuracy suite ran, and write it wherever `--report` says."""
    reports, rows = _reports(terminal), [Row(*value) for value in _recorded(terminal, "row")]
    if not rows:
        return
    rows += filter(None, [pooled_row(terminal)])
    text = "\n".join(
        [*_heading(Sampling.of_options(config)), *_tables(_merged(rows)), "", _verdict(_merged(rows), status)]
    )
    if all("accuracy/" in each.nodeid for each in reports):
        terminal.write_line(f"\n{text}\n")
    if path := config.getoption("report"):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text + "\n", "utf-8")


def _merged(rows):
    """One row for scalars and arrays together, with the worse error."""
    merged = {}
    for row in sorted(rows, key=lambda row: (not row.holds, row.worst)):
        merged[row.name, row.kind] = row
    return [merged[key] for key in sorted(merged)]


def _heading(sampling):
    versions = (
        f"{name} {metadata.version(name)}" for name in ("mpmath", "numpy", "numba", "scipy") if has(name)
    )
    yield f"- normdist {normdist.__version__}, Python {platform.python_version()}, {', '.join(versions)}"
    yield f"- {_processor()}, {platform.system()} on {platform.machine()}"
    stored = ", and stored points where a truth is slow" * sampling.is_default
    yield f"- Seed {sampling.seed}, count {sampling.count:g}{stored}"
    if not has("numpy", "numba"):
        yield "- Left out, for want of NumPy and numba: arrays, multivariate, Monte Carlo and derivatives"
    elif not has("scipy"):
        yield "- Left out, for want of SciPy: the problems in many variables that are too slow for mpmath"


def _processor():
    text = Path("/proc/cpuinfo").read_text() if os.path.exists("/proc/cpuinfo") else ""
    found = re.search(r"model name\s*: (.*)", text)
    return found[1] if found else platform.processor() or "An unknown processor"


def _tables(rows):
    for section in SECTIONS:
        if not (own := [_cells(row) for row in rows if row.section_and_function()[0] == section]):
            continue
        header = section, *HEADER[1:]
        widths = [max(len(cells[k]) for cells in (header, *own)) for k in range(len(HEADER) - 1)]
        aligns = "<><>>"
        rule = [("-" * width)[:-1] + ("-" if align == "<" else ":") for width, align in zip(widths, aligns)]
        yield ""
        for cells in (header, (*rule, "---"), *own):
            padded = (f"{cell:{align}{width}}" for cell, align, width in zip(cells, aligns, widths))
            yield f"| {' | '.join(padded)} | {cells[-1]} |"


def _cells(row):
    worst = f"{row.worst:.2g}" + " FAILS" * (not row.holds)
    kind = KINDS.get(row.kind, row.kind.replace("_", " "))
    return row.section_and_function()[1], f"{row.points:,}", kind, f"{row.bound:g}", worst, row.at


def _verdict(rows, status):
    if failed := sum(not row.holds for row in rows):
        return f"FAILED: {failed} of {len(rows)} bounds do not hold."
    if status:
        return f"FAILED: these {len(rows)} bounds hold, but another check failed or did not finish."
    return f"PASSED: all {len(rows)} bounds hold."
