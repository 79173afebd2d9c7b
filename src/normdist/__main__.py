"""`python -m normdist compile` fills the cache of compiled code, as for a container image."""

import argparse
import os
import sys
from importlib import import_module
from time import perf_counter

from normdist._calls.compiled import definitions_behind
from normdist._compiler import native
from normdist._definition.definition import Form

PACKAGES = "univariate", "inverse", "bivariate", "trivariate", "truncated", "pricing"


def forms_by_name() -> dict[str, list[Form]]:
    modules = {package: import_module(f"normdist.{package}") for package in PACKAGES}
    found = {
        f"{package}.{name}": [form for d in definitions_behind(getattr(module, name)) for form in d.forms]
        for package, module in modules.items()
        for name in module.__all__
    }
    return {name: forms for name, forms in found.items() if forms}


def main() -> str | None:
    parser = argparse.ArgumentParser(prog="python -m normdist")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "compile", help="compile now, for arrays and for normdist.compiled, so that later runs need not"
    )
    command.add_argument("names", nargs="*", help="such as cdf, bivariate or pricing.black (default: all)")
    wanted, known = parser.parse_args().names, forms_by_name()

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
        if not all(native.loop(form) and native.scalar(form) for form in known[name]):
            return "\nnormdist: this needs numba, from normdist[fast], and NUMBA_DISABLE_JIT unset"
        if not all(map(native.is_stored, known[name])):
            return "\nnormdist: the code could not be stored: set NUMBA_CACHE_DIR to a writable folder"
        print(f": {perf_counter() - start:.1f} s", flush=True)
    return None


if __name__ == "__main__":
    sys.exit(main())
