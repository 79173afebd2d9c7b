"""The cap on work: the time and memory of the calls that meet it, each in a process of its own."""

import json
import subprocess
import sys
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.timing import Cells, duration
from normdist import multivariate, ppf

INF = np.inf
MOST_SECONDS = 60
MOST_BYTES = 1.5e9


def dense(size):
    return np.corrcoef(np.random.default_rng(0).normal(size=(size, 2 * size)))


def one_factor(size, least=0.3, most=0.7):
    loadings = np.random.default_rng(0).uniform(least, most, size)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def differences(size):
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def kernel(size):
    grid = np.linspace(0, 1, size)
    return np.exp(-((grid - grid[:, None]) ** 2) / 0.08)


def walk(size):
    steps = np.arange(1.0, size + 1)
    return np.minimum.outer(steps, steps) / np.sqrt(np.outer(steps, steps))


def defaults(size):
    return ppf(10 ** np.random.default_rng(1).uniform(-5, -3, size))


# The function, its matrix with a size, its other arguments, and its options.
CALLS = {
    "`estimate`, the orthant of 99 differences": ("estimate", differences, 99, (0, INF), {}),
    "`estimate`, a smooth kernel of 2,000": ("estimate", kernel, 2000, (-INF, 0), {}),
    "`estimate`, dense, 2,000, `df=4`": ("estimate", dense, 2000, (-INF, 3), {"df": 4}),
    "`estimate`, a random walk of 2,000, `df=5`": ("estimate", walk, 2000, (-INF, 1), {"df": 5}),
    "`outside`, one factor of 2,000, `df=4`": ("outside", one_factor, 2000, (defaults(2000), INF), {"df": 4}),
    "`outside`, a random walk of 2,000": ("outside", walk, 2000, (-5, 5), {}),
    "`outside`, dense, 2,000": ("outside", dense, 2000, (-5, 5), {}),
    "`outside`, dense, 2,000, `df=10`": ("outside", dense, 2000, (-8, 8), {"df": 10}),
    "`critical_value`, dense, 20, `df=10`, `rtol=1e-8`": (
        "critical_value",
        dense,
        20,
        (0.05,),
        {"df": 10, "rtol": 1e-8},
    ),
    "`critical_value`, dense, 2,000, `df=10`": ("critical_value", dense, 2000, (0.05,), {"df": 10}),
    "`log_gradient`, dense, 2,000": ("log_gradient", dense, 2000, (-2, 2), {}),
    "`log_gradient`, a smooth kernel of 2,000": ("log_gradient", kernel, 2000, (-INF, 0), {}),
    "`moments`, dense, 1,000": ("moments", dense, 1000, (-2, 2), {}),
    "`moments`, dense, 2,000": ("moments", dense, 2000, (-2, 2), {}),
}


def peak_memory():
    """That of this process, on Linux. `getrusage` would count that of the one which started it."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def measured(label):
    """Its time, its process's peak memory, and the error of its warning. A small call first compiles it."""
    name, matrix, size, arguments, options = CALLS[label]
    function, cov = getattr(multivariate, name), matrix(size)
    with warnings.catch_warnings(action="ignore"):
        few = (value[:12] if np.ndim(value) else value for value in arguments)
        function(*few, cov=matrix(12), **options | {"rtol": 1e-3})
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = perf_counter()
        function(*arguments, cov=cov, **options)
        elapsed = perf_counter() - start
    error = (
        str(caught[0].message).partition("reached is ")[2].partition(". ")[0] if caught else "within `rtol`"
    )
    return elapsed, peak_memory(), error


def cap():
    """Calls that meet the cap on work, or that once passed it"""
    yield Cells("Call", "Time", "Peak memory", "Error stated", is_header=True)
    for label in CALLS:
        # Not `multiprocessing`, whose child would import every peer, and count their memory.
        program = f"import json, benchmarks.cap as cap; print(json.dumps(cap.measured({label!r})))"
        elapsed, memory, error = json.loads(subprocess.check_output([sys.executable, "-c", program]))
        verdict = " MISSED" if elapsed > MOST_SECONDS or memory > MOST_BYTES else ""
        yield Cells(label, duration(elapsed), f"{memory / 1e9:.1f} GB{verdict}", error)
