"""Runs both sides of each line in "Coming from R"."""

import re
import shutil
import subprocess

import pytest

from tests.support.paths import ROOT

pytest.importorskip("numpy")

pytestmark = pytest.mark.exhaustive
PAGE = (ROOT / "docs/r.md").read_text("utf-8")
SET_UP = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
IN_R, IN_PYTHON, SHOWN = zip(*re.findall(r"^\| `(.+)` \| `(.+)` \| (\S+) \|$", PAGE, re.MULTILINE))


def to_the_digits_shown(units):
    return [
        pytest.approx(float(shown.replace("−", "-")), abs=units * 10.0 ** -len(shown.partition(".")[2]))
        for shown in SHOWN
    ]


def test_the_python_lines():
    names = {}
    exec(SET_UP["python"], names)
    assert len(IN_PYTHON) > 15
    assert [eval(line, names) for line in IN_PYTHON] == to_the_digits_shown(0.5)


@pytest.mark.skipif(not shutil.which("R"), reason="R is not installed")
def test_the_r_lines():
    """R's results are sampled, so they may be out by one in the last digit."""
    program = SET_UP["r"] + "set.seed(1)\n" + "".join(f"cat({line}, '')\n" for line in IN_R)
    done = subprocess.run(["R", "--no-echo", "--vanilla"], input=program, capture_output=True, text=True)
    if "there is no package called" in done.stderr:
        pytest.skip("a package of R is not installed")
    assert [*map(float, done.stdout.split())] == to_the_digits_shown(1.5), done.stderr
