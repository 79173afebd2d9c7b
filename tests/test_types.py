"""What a user's type checker sees."""

import subprocess
import sys

import pytest

pytest.importorskip("numpy")
pytest.importorskip("mypy")

PROGRAM = """
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import normdist as norm
from normdist import bivariate, pricing, sampling, trivariate, univariate

Array = NDArray[np.floating[Any]]
xs = np.zeros(3)
market = {"spot": 1.0, "strike": 1.0, "rate": 0.0, "vol": 0.2}

assert_type(norm.cdf(1.0), float)
assert_type(norm.ppf(Fraction(1, 2), scale=2), float)
assert_type(norm.cdf(xs), Array)
assert_type(norm.cdf(1.0, loc=[1.0, 2.0]), Array)
assert_type(norm.cdf(1.0, out=xs), Array)
assert_type(bivariate.dw1(0, 0, 0.5, cdf=univariate.hart), float)
assert_type(bivariate.between((0, 0), (1, 1), 0.5), float)
assert_type(bivariate.between((0, 0), (1, xs), 0.5), Array)
assert_type(bivariate.gradient(0, 0, 0.5)[0], float)
assert_type(trivariate.gradient(0, 0, xs, 0, 0, 0)[0], Array)
assert_type(pricing.black("call", forward=1, strike=1, expiry=1, vol=0.2), float)
assert_type(pricing.black("call", forward=1, strike=xs, expiry=1, vol=0.2), Array)
assert_type(pricing.geometric_asian("call", fixings=[1.0], **market), float)
best = pricing.rainbow("put", "min", spots=(1, 2), vols=(1, 1), corr=0, strike=1, expiry=1, rate=0)
assert_type(best, float)
assert_type(sampling.Lehmer(1).random(), float)
norm.cdf(1j)  # type: ignore[call-overload]
"""


def test_types_follow_the_input(tmp_path):
    (tmp_path / "user.py").write_text(PROGRAM)
    result = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "user.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
