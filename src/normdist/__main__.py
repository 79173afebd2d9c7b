"""`python -m normdist compile` fills the cache of compiled code, as for a container image."""

import argparse
import os
import sys
from importlib import import_module
from time import perf_counter

from normdist.trivariate._interface import last_possible

try:
    from normdist._arrays.routine import ROUTINES
except ImportError:
    sys.exit("normdist: this needs NumPy and numba, from normdist[fast]")

from normdist._calls.compiled import definitions_behind
from normdist._compiler import native
from normdist._compiler.native import Piece
from normdist.multivariate._interface import draws, excess_and_variance

PACKAGES = "univariate", "inverse", "bivariate", "trivariate", "truncated", "pricing"
# What `multivariate` calls, beside its own routines.
SMALL_BOXES = "cdf", "logcdf", "between", "logbetween"


def _pieces(function: object) -> list[Piece]:
    forms = [form for definition in definitions_behind(function) for form in definition.forms]
    singles = [form for definition in definitions_behind(function) for form in definition.singles.values()]
    loops = [native.loop(form, k) for form in forms + singles for k in range(len(form.stages))]
    return [*loops, *map(native.scalar, forms)]


def pieces_by_name() -> dict[str, list[Piece]]:
    modules = {package: import_module(f"normdist.{package}") for package in PACKAGES}
    found = {
        f"{package}.{name}": _pieces(getattr(m, name)) for package, m in modules.items() for name in m.__all__
    }
    import_module("normdist.multivariate._frontend.arguments")  # which defines every routine
    called = [f"{package}variate.{name}" for package in ("uni", "bi", "tri") for name in SMALL_BOXES]
    found["multivariate"] = [
        *(routine.switch.piece for routine in ROUTINES),
        *_pieces(draws),
        *_pieces(excess_and_variance),
        *_pieces(last_possible),
        *(p for name in (*called, "inverse.ilogcdf", "truncated.mean", "truncated.var") for p in found[name]),
    ]
    return {name: pieces for name, pieces in found.items() if pieces}


def main() -> str | None:
    """Compile what the command line names. The result is an error message, if any."""
    parser = argparse.ArgumentParser(prog="python -m normdist")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "compile", help="compile now, for arrays and for normdist.compiled, so that later runs need not"
    )
    command.add_argument("names", nargs="*", help="such as cdf, bivariate or pricing.black (default: all)")
    wanted, known = parser.parse_args().names, pieces_by_name()

    def matches(word: str) -> list[str]:
        spellings = word, f"univariate.{word}", f"inverse.{word}"
        return [name for name in known if name in spellings or name.startswith(f"{word}.")]

    for word in wanted:
        if not matches(word):
            command.error(f"no module or compiled function is named {word!r}")
    names = list(dict.fromkeys(name for word in wanted for name in matches(word)) or known)
    os.environ["NORMDIST_QUIET"] = "1"
    for count, name in enumerate(names, 1):
        print(f"[{count}/{len(names)}] {name}", end="", flush=True)
        start = perf_counter()
        if not all(map(native.machine_code, known[name])):
            return "\nnormdist: this needs numba, from normdist[fast], and NUMBA_DISABLE_JIT unset"
        if not all(map(native.is_stored, known[name])):
            return "\nnormdist: the code could not be stored: set NUMBA_CACHE_DIR to a writable folder"
        print(f": {perf_counter() - start:.1f} s", flush=True)
    return None


if __name__ == "__main__":
    sys.exit(main())
