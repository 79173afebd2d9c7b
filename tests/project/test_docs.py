"""Runs every example in the README, the manual and the docstrings."""

import doctest
import math
import re

import pytest

import normdist
from normdist import multivariate, pricing, quadratic, sampling, truncated
from tests.support.catalogue import FUNCTIONS
from tests.support.paths import ROOT

pytest.importorskip("numpy")

PAGES = [
    page
    for page in sorted(ROOT.glob("docs/**/*.md"))
    if ">>>" in page.read_text("utf-8") and page.stem != "autodiff"  # which needs the frameworks
]
PUBLIC = FUNCTIONS | {
    f"{module.__name__.removeprefix('normdist.')}.{name}": getattr(module, name)
    for module in (multivariate, pricing, pricing.roots, quadratic, sampling)
    for name in module.__all__
    if name != "roots" and not hasattr(getattr(module, name), "_fields")
}
PUBLIC["truncated.fit"] = truncated.fit
NUMBER = re.compile(r"(-?\d+\.\d*(?:e[-+]\d+)?)")


class LastDigitsMayDiffer(doctest.OutputChecker):
    """They depend on the platform's libm."""

    def check_output(self, want, got, optionflags):
        wanted, found = NUMBER.split(want), NUMBER.split(got)
        numbers = zip(map(float, wanted[1::2]), map(float, found[1::2]))
        return wanted[::2] == found[::2] and all(math.isclose(a, b, rel_tol=1e-12) for a, b in numbers)


def check_examples(text, name):
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, name, 0)
    failed, attempted = doctest.DocTestRunner(LastDigitsMayDiffer(), verbose=False).run(examples)
    assert attempted
    assert not failed


def check_page(page):
    check_examples(page.read_text("utf-8").replace("```", "\n"), page.name)


def test_the_readme(monkeypatch):
    monkeypatch.setenv("NORMDIST_COMPILE", "auto")  # as for a reader
    check_page(ROOT / "README.md")


@pytest.mark.exhaustive
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page):
    check_page(page)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings(name):
    check_examples(PUBLIC[name].__doc__, name)


def test_the_packages_docstring():
    check_examples(normdist.__doc__, "normdist")
    check_examples(normdist.compiled.__doc__, "compiled")


def test_help_describes_every_field_of_a_result():
    from normdist import multivariate, pricing

    kinds = [k for module in (multivariate, pricing, pricing.roots) for k in vars(module).values()]
    fields = [getattr(k, name) for k in kinds if isinstance(k, type) for name in getattr(k, "_fields", ())]
    assert len(fields) > 20
    assert not [field for field in fields if field.__doc__.startswith("Alias")]
    assert "relative" in multivariate.Estimate.error.__doc__
