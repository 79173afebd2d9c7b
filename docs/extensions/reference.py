"""The API pages: `functions` gives a table of them and then their entries, with links to the source."""

import ast
import inspect
import itertools
import re
import textwrap
from importlib import import_module
from pathlib import Path

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from normdist._derivatives.interface import BOX_FUNCTIONS, ELEMENTWISE

CITATION = re.compile(r"(?:von )?([A-Z]\w+)[^;()]*\((\d{4})\)")  # the first author, and the year


class Functions(SphinxDirective):
    """Each line is a heading, a colon, and names in the module that is the argument. Any others follow."""

    required_arguments, has_content = 1, True

    def run(self):
        package = self.arguments[0]
        groups = [(title, names.split()) for title, names in (line.split(":") for line in self.content)]
        listed = {name.partition(".")[0] for _, names in groups for name in names}
        if others := [name for name in import_module(package).__all__ if name not in listed]:
            groups.append(("Others", others))
        every = [name for _, names in groups for name in names]
        lines = [f".. currentmodule:: {package}", "", ".. autosummary::", "   :nosignatures:", ""]
        lines += [
            f"   {name}" for name in every if name.islower() or name in ("Lehmer", "FactorModel", "Form")
        ]
        for title, names in groups:
            lines += ["", f".. rubric:: {title}", "   :heading-level: 2", ""]
            for name in names:
                lines += [f".. autofunction:: {package}.{name}"] if name.islower() else _class_entry(name)
        return self.parse_text_to_nodes("\n".join(lines))


class Methods(SphinxDirective):
    """The public methods of a distribution. The arguments are its module and its name."""

    required_arguments = 2

    def run(self):
        module, name = self.arguments
        owner = getattr(import_module(module), name)
        lines = [f".. currentmodule:: {module}", "", inspect.getdoc(owner), ""]
        for label, method in inspect.getmembers(owner, inspect.ismethod):
            if not label.startswith("_"):
                parameters = [
                    p.replace(annotation=p.empty) for p in inspect.signature(method).parameters.values()
                ]
                lines += [f".. py:method:: {name}.{label}{inspect.Signature(parameters)}", ""]
                lines += [textwrap.indent(inspect.getdoc(method), "   "), ""]
        return self.parse_text_to_nodes("\n".join(lines))


class Differentiable(SphinxDirective):
    """A table of the functions in a framework's package, which is not imported."""

    required_arguments = 1

    def run(self):
        lines = [".. list-table::", "   :header-rows: 1", "", "   * - Module", "     - Functions"]
        for package, names in (ELEMENTWISE | {"multivariate": (*BOX_FUNCTIONS, "logpdf")}).items():
            links = ", ".join(f":func:`~normdist.{package}.{name}`" for name in names)
            lines += [f"   * - ``{self.arguments[0]}.{package}``", f"     - {links}"]
        return self.parse_text_to_nodes("\n".join(lines))


def _class_entry(name):
    return [f".. autoclass:: {name}", "   :members:", "   :member-order: bysource"]


def name_default_functions(app, what, name, function, options, signature, returns):
    """Show `cdf2=bivariate.cdf`, and not a function's address."""
    for default in (getattr(function, "__kwdefaults__", None) or {}).values():
        if callable(default):
            module = default.__module__.removeprefix("normdist.")
            signature = signature.replace(f"<function {default.__name__}>", f"{module}.{default.__name__}", 1)
    return signature, returns


def link_references(app, what, name, function, options, lines):
    """Each citation under "References" links to the bibliography, so one with no entry fails the build."""
    start = lines.index("References") + 2 if "References" in lines else len(lines)
    for k, line in enumerate(itertools.takewhile(bool, lines[start:]), start):
        lines[k] = CITATION.sub(lambda found: f":ref:`{found[0]} <{found[1].lower()}-{found[2]}>`", line)


def defining_module(app, package, name):
    """A public function names its package as its home, but is written in a private file."""
    folder = Path(import_module(package).__file__).parent
    for path in sorted(folder.rglob("*.py")):
        # Kernels may share its name, but have no examples and no fields.
        tree = ast.parse(path.read_text("utf-8"))
        defined = [n.name for n in tree.body if isinstance(n, ast.ClassDef) or ">>>" in _docstring(n)]
        if name.partition(".")[0] in defined:
            return ".".join([package.removesuffix(".roots"), *path.relative_to(folder).with_suffix("").parts])
    return None


def _docstring(node):
    return (ast.get_docstring(node) or "") if isinstance(node, ast.FunctionDef) else ""


def drop_dashes(app, doctree, page):
    """Sphinx puts two hyphens between a parameter's type and its text."""
    for field in doctree.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if " -- " in text:
                text.parent.replace(text, nodes.Text(text.replace(" -- ", ": ")))


def setup(app):
    app.add_directive("functions", Functions)
    app.add_directive("methods", Methods)
    app.add_directive("differentiable", Differentiable)
    app.connect("autodoc-process-signature", name_default_functions)
    app.connect("autodoc-process-docstring", link_references, priority=400)  # before napoleon
    app.connect("viewcode-follow-imported", defining_module)
    app.connect("doctree-resolved", drop_dashes)
    return {"parallel_read_safe": True}
