import pytest

from tools import generate


@pytest.mark.parametrize("name", generate.FILES)
def test_the_generator_still_gives_the_file(name):
    assert generate.source(name) == (generate.PACKAGE / name).read_text(encoding="utf-8")
