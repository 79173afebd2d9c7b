"""Speed and memory beside the peers: `make bench` or `python -m benchmarks.speed [section ...]`.

A ratio that falls short of its target for the processor at hand is marked MISSED, and makes the run fail.
"""

import os
import pickle
import platform
import subprocess
import sys

import numba
import numpy as np
import QuantLib
import scipy
from threadpoolctl import threadpool_limits

from benchmarks.arrays import arrays, sizes, tails
from benchmarks.bands import bands, p_values, unions
from benchmarks.built import book, truncation
from benchmarks.cap import cap
from benchmarks.costs import compiling, memory, simulation, startup, switching
from benchmarks.dimensions import (
    densities,
    dimensions,
    large,
    nearly_structured,
    power,
    rows,
    truncated_and_t,
)
from benchmarks.exceedances import loss_distributions
from benchmarks.factors import censored_data, factor_models, many_names
from benchmarks.forms import array_forms, scalar_forms
from benchmarks.lattice import greeks, likelihoods, proposals
from benchmarks.overheads import exact_gradients, long_problems, small_boxes
from benchmarks.quadratic import quadratic_forms
from benchmarks.scalars import compiled, in_numba, scalars
from benchmarks.timing import AVX2, Row, header
from normdist._compiler.internals import lanes

SECTIONS = {
    section.__name__: section
    for section in (
        arrays,
        tails,
        sizes,
        scalars,
        compiled,
        in_numba,
        small_boxes,
        dimensions,
        nearly_structured,
        densities,
        truncated_and_t,
        power,
        factor_models,
        many_names,
        censored_data,
        proposals,
        likelihoods,
        greeks,
        exact_gradients,
        long_problems,
        unions,
        bands,
        p_values,
        large,
        cap,
        rows,
        loss_distributions,
        quadratic_forms,
        truncation,
        book,
        scalar_forms,
        array_forms,
        simulation,
        memory,
        startup,
        switching,
        compiling,
    )
}
BESIDE_AVX2 = "arrays", "tails", "array_forms"  # on AVX-512, these show their first figure again for AVX2


def table(name):
    earlier = None
    for row in SECTIONS[name]():
        if isinstance(row, Row):
            if earlier is None:
                yield header()
            cells = row.cells()
            if row.call == earlier:  # the same call beside another peer, so its time is given already
                cells.cells[0] = cells.cells[2] = ""
            row, earlier = cells, row.call
        yield row


def on_avx2(name):
    """numba fixes its target when it is imported, so this needs another interpreter."""
    program = (
        f"import pickle, sys, benchmarks.speed as s; pickle.dump(list(s.table({name!r})), sys.stdout.buffer)"
    )
    return pickle.loads(subprocess.check_output([sys.executable, "-c", program], env=os.environ | AVX2))


def main(names):
    threadpool_limits(1)  # the peers' BLAS
    os.environ["NORMDIST_NUM_THREADS"], os.environ["NORMDIST_QUIET"] = "1", "1"
    os.environ["NORMDIST_COMPILE"] = "always"  # the sections on starting up choose for themselves
    versions = ", ".join(f"{m.__name__} {m.__version__}" for m in (np, numba, scipy, QuantLib))
    print(f"Python {platform.python_version()} on {platform.machine()}, {versions}")
    missed = False
    for name in names or SECTIONS:
        print(f"\n## {SECTIONS[name].__doc__}\n")
        others = on_avx2(name) if name in BESIDE_AVX2 and lanes() == 8 else None
        for index, row in enumerate(table(name)):
            missed |= "MISSED" in str(row)
            if others:
                row.cells.insert(2, "Compiled for AVX2" if row.is_header else others[index].cells[1])
            print(row, flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(int(main(sys.argv[1:])))
