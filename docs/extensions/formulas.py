"""Typesets formulas as SVG when the manual is built, so that reading it needs no network, script or font."""

import html

import ziamath
from docutils import nodes

SIZE = 17
ziamath.config.svg2 = False  # its shared symbols would have the same ids in every formula of a page
ziamath.config.precision = 2


def drawn(latex):
    tight = latex.replace("(-", "({-}")  # or the sign is spaced as a subtraction
    svg = ziamath.Latex(tight, size=SIZE, color="currentColor").svg()
    return svg.replace("<svg ", f'<svg role="img" aria-label="{html.escape(latex)}" ', 1)


def visit(translator, node):
    """Each part between quads is drawn on its own, so that a narrow screen can wrap them."""
    parts = "".join(drawn(part.strip()) for part in node.astext().split(r"\quad"))
    translator.body.append(f'<div class="formula">{parts}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("formulas", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
