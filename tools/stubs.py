"""Write each package's `__init__.pyi` from its functions' signatures: `python -m tools.stubs`.

A function gets overloads for three tiers of argument: scalars give a float, plain arrays give an array, and
labelled ones give their own kind.
"""

import ast
import importlib
import inspect
import re
import textwrap

from normdist._calls.compiled import definitions_behind
from tools.generate import PACKAGE

PACKAGES = "univariate", "inverse", "bivariate", "trivariate", "truncated", "pricing"
TIERS = {"Scalar": "float", "Plain": "Array", "Values": "Any"}
# Parameters that are not one number: their type in each tier.
SEVERAL = "Sequence[Scalar]", "Sequence[Plain]", "Sequence[Values] | Labelled"
MATRIX = (
    "Scalar | Sequence[Sequence[Scalar]]",
    "Scalar | Sequence[Scalar] | Sequence[Sequence[Plain]]",
    "Values",
)
CHOICES = "Choice", "PlainChoices", "PlainChoices | Labelled"
SPECIAL = {"corr": MATRIX, "fixings": ("Row | Labelled",) * 3}
SPECIAL |= dict.fromkeys(("vols", "dividends"), tuple(f"Scalar | {kind}" for kind in SEVERAL))
HINTS = "Array", "Choice", "Function", "Labelled", "Plain", "PlainChoices", "Row", "Scalar", "Values"


def declaration(parameter, definition, tier):
    name, index = parameter.name, list(TIERS).index(tier)
    if name in SPECIAL:
        kind = SPECIAL[name][index]
    elif name in definition.groups:
        kind = SEVERAL[index]
    elif name in definition.functions:
        kind = "Function | None"
    else:
        kind = CHOICES[index] if name in definition.choices else tier
    if parameter.default is None and not kind.endswith("None"):
        kind += " | None"
    return f"{name}: {kind}" + ("" if parameter.default is parameter.empty else " = ...")


def overloads(function):
    definition = definitions_behind(function)[-1]
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "out"]
    not_numbers = {*definition.functions, *definition.choices, *definition.groups}
    # A checker tries `**market` against every parameter that is left, so those must all be numbers.
    bare = [p for p in parameters if p.name not in not_numbers or p.default is p.empty]
    has_keywords = any(p.kind == p.KEYWORD_ONLY and p.default is p.empty for p in parameters)
    for tier, result in TIERS.items():
        if definition.outputs > 1 and definition.is_public:
            result = f"tuple[{', '.join([result] * definition.outputs)}]"
        elif definition.outputs > 1:
            result = function.__annotations__["return"].__name__
        for chosen in [bare, parameters] if has_keywords and bare != parameters else [parameters]:
            listed = [declaration(p, definition, tier) for p in chosen]
            if tier != "Scalar" and chosen is parameters:
                several = f"tuple[{', '.join(['Array'] * definition.outputs)}]"
                listed.append(
                    f"out: {'Array | tuple[Array]' if definition.outputs == 1 else several} | None = ..."
                )
            positional = sum(
                p.kind != p.KEYWORD_ONLY for p in inspect.signature(function).parameters.values()
            )
            if positional < len(listed):
                listed.insert(positional, "*")
            yield f"@overload\ndef {function.__name__}{wrapped(listed, f' -> {result}: ...')}"


def wrapped(items, ending):
    text = ", ".join(item.replace(" ", "\0") for item in items)
    if len(text + ending) > 80:
        text = "\n" + textwrap.fill(text, 108, initial_indent="    ", subsequent_indent="    ") + "\n"
    return f"({text}){ending}".replace("\0", " ")


def source(package):
    module = importlib.import_module(f"normdist.{package}")
    statements = [s for s in ast.parse(inspect.getsource(module)).body if isinstance(s, ast.ImportFrom)]
    imports, body, homes = [], [], {alias.name: s.module for s in statements for alias in s.names}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            imports.append(f"from normdist.{package} import {name} as {name}")
        elif definitions_behind(value):
            body.append("\n".join(overloads(value)))
        else:
            imports.append(f"from {homes[name]} import {name} as {name}")
    text = "\n\n".join(body)
    used = [hint for hint in HINTS if re.search(rf"\b{hint}\b", text)]
    lines = [
        "# Written by tools/stubs.py. Do not edit.",
        "# A scalar fits the array overloads too, so their order decides.",
        '# mypy: disable-error-code="overload-overlap, overload-cannot-match"',
        "# pyright: reportOverlappingOverload=false",
        "# fmt: off",
        *(["from collections.abc import Sequence"] if "Sequence" in text else []),
        "from typing import Any, overload\n",
        f"from normdist._hints import {', '.join(used)}",
        *sorted(imports),
        "\n__all__ = " + wrapped([f'"{name}"' for name in module.__all__], ""),
        f"\n{text}\n",
    ]
    return "\n".join(lines)


def path_of(package):
    return PACKAGE / package / "__init__.pyi"


if __name__ == "__main__":
    for package in PACKAGES:
        path_of(package).write_text(source(package), encoding="utf-8")
        print("wrote", package)
