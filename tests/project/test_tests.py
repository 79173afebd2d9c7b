"""Checks on the tests themselves."""

import ast
import subprocess
import sys
from pathlib import Path

from tests.accuracy import report
from tests.support.paths import ROOT


def test_every_approx_states_its_absolute_tolerance():
    """The default of 1e-12 would pass any tiny value."""
    calls = [
        (path.name, node.lineno, {keyword.arg for keyword in node.keywords})
        for path in Path(__file__).parent.parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "approx"
    ]
    assert calls
    assert not [call for call in calls if "abs" not in call[2]]


def test_the_pooled_rate_of_misses_is_judged_at_one_percent():
    """Of 500 problems at a rate of 1%, 11 or more miss with probability 0.013, and 12 or more with 0.005."""
    assert [report.is_credible(misses, 500) for misses in (0, 11, 12, 60)] == [True, True, False, False]


def test_regions_that_each_hold_fail_the_run_if_together_they_miss_too_often(tmp_path):
    (tmp_path / "test_regions.py").write_text(
        "import pytest\n"
        "@pytest.mark.parametrize('region', range(10))\n"
        "def test_one_miss(region, record_property):\n"
        "    record_property('misses', (1, 8))\n"
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "tests.conftest",
        "-p",
        "no:cacheprovider",
        str(tmp_path),
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "10 passed" in done.stdout
    assert "10 of 80 past it" in done.stdout
    assert done.returncode == 1
