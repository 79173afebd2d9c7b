import pytest

from tools import generate, stubs


@pytest.mark.parametrize("name", generate.FILES)
def test_the_generator_still_gives_the_file(name):
    assert generate.source(name) == (generate.PACKAGE / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("package", stubs.PACKAGES)
def test_the_stubs_are_fresh(package):
    assert stubs.source(package) == stubs.path_of(package).read_text(encoding="utf-8")
