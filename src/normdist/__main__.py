"""`python -m normdist compile` fills the cache of compiled code, as for a container image."""

import argparse
import os
import sys
from importlib import import_module
from time import perf_counter

try:
    from normdist._arrays.routine import ROUTINES
except ImportError:
    sys.exit("normdist: this needs NumPy and numba, from normdist[fast]")

from normdist._calls.compiled import definitions_behind
from normdist._compiler import native
from normdist._compiler.native import Piece
from normdist._definition.definition import DEFINITIONS, Definition

PACKAGES = (
    "univariate",
    "inverse",
    "bivariate",
    "trivariate",
    "truncated",
    "pricing",
    "multivariate",
    "quadratic",
    "sampling",
    "stats",
)
FRAMEWORKS = "jax", "torch"  # their functions run those of the same name
# What else the functions that are not elementwise run. A package stands for all that it has, private too.
SMALL_BOXES = [
    f"{n}variate.{name}" for n in ("uni", "bi", "tri") for name in ("cdf", "logcdf", "between", "logbetween")
]
MANY_VARIABLES = [
    "multivariate",
    *SMALL_BOXES,
    "trivariate.last_possible",
    "inverse.ppf",
    "inverse.ilogcdf",
    "truncated.mean",
    "truncated.var",
]
USES = {
    "multivariate": MANY_VARIABLES,
    "pricing.rainbow": MANY_VARIABLES,  # from four assets
    "quadratic": [
        "quadratic",
        "inverse.isf",
        "multivariate._covariance.checking",
        "multivariate._covariance.pivoted",
    ],
    "sampling.inversion": ["inverse.ppf"],
    "sampling.truncated": ["truncated.ppf"],
    "sampling.truncated_multivariate": [*MANY_VARIABLES, "truncated.ppf"],
    "stats.norm": ["univariate", "inverse", "truncated"],
    "stats.truncnorm": ["truncated"],
    "stats.multivariate_normal": MANY_VARIABLES,
}


def _pieces_of(definition: Definition) -> list[Piece]:
    forms = [form for form in definition.forms if form.is_own]
    loops = [
        native.loop(form, k)
        for form in (*forms, *definition.singles.values())
        for k in range(len(form.stages))
    ]
    return [*loops, *map(native.scalar, forms)]


def _pieces_for(name: str) -> list[Piece]:
    """The pieces of machine code of one function, by its full name, or of a whole package."""
    package, _, function = name.partition(".")
    module = import_module(f"normdist.{package}")
    if hasattr(module, function):
        definitions = definitions_behind(getattr(module, function))
    else:
        for importer in "stats", "quadratic._calls":  # of every routine, and every private function
            import_module(f"normdist.{importer}")
        definitions = [d for d in DEFINITIONS.values() if d.title == name or d.title.startswith(f"{name}.")]
    routines = [
        r.switch.piece for r in ROUTINES if f"{r.switch.kernel.__module__}.".startswith(f"normdist.{name}.")
    ]
    return [*routines, *(piece for definition in definitions for piece in _pieces_of(definition))]


def pieces_by_name() -> dict[str, list[Piece]]:
    """The pieces of machine code that each public name uses. Some use none."""
    names = [
        f"{package}.{name}" for package in PACKAGES for name in import_module(f"normdist.{package}").__all__
    ]
    return {
        name: [
            p
            for used in (name, *USES.get(name, USES.get(name.partition(".")[0], ())))
            for p in _pieces_for(used)
        ]
        for name in names
    }


def main() -> str | None:
    """Compile what the command line names. The result is an error message, if any."""
    parser = argparse.ArgumentParser(prog="python -m normdist")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "compile", help="compile now, for arrays and for normdist.compiled, so that later runs need not"
    )
    command.add_argument(
        "names",
        nargs="*",
        help="any public names, such as cdf, bivariate or multivariate.between (default: all)",
    )
    wanted, known = parser.parse_args().names, pieces_by_name()

    def matches(word: str) -> list[str]:
        word = word.removeprefix("normdist.")
        if word.partition(".")[0] in FRAMEWORKS:
            return matches(word.partition(".")[2] or "normdist")
        spellings = word, f"univariate.{word}", f"inverse.{word}"
        return [
            name for name in known if name in spellings or name.startswith(f"{word}.") or word == "normdist"
        ]

    for word in wanted:
        if not matches(word):
            command.error(f"no public module or function is named {word!r}")
    names = [
        name
        for name in dict.fromkeys(name for word in wanted for name in matches(word)) or known
        if known[name]
    ]
    os.environ.update(NORMDIST_QUIET="1", NORMDIST_COMPILE="always")  # an image may have set it to never
    for count, name in enumerate(names, 1):
        print(f"[{count}/{len(names)}] {name}", end="", flush=True)
        start = perf_counter()
        if not all(map(native.machine_code, known[name])):
            return "\nnormdist: this needs numba, from normdist[fast], and NUMBA_DISABLE_JIT unset"
        if not all(map(native.is_stored, known[name])):
            return "\nnormdist: the code could not be stored: set NUMBA_CACHE_DIR to a writable folder"
        native.mark_as_filled_ahead()
        print(f": {perf_counter() - start:.1f} s", flush=True)
    return None


if __name__ == "__main__":
    sys.exit(main())
