"""What a user's type checker sees."""

import json
import re
import subprocess
import sys

import pytest

pytest.importorskip("numpy")

RIGHT = """
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import normdist as norm
from normdist import bivariate, pricing, quadratic, sampling, trivariate, univariate

Array = NDArray[np.floating[Any]]
xs: NDArray[np.float64] = np.zeros(3)
market = {"spot": 1.0, "strike": 1.0, "rate": 0.0, "vol": 0.2}
kind: str = "call"

assert_type(norm.cdf(1.0), float)
assert_type(quadratic.chi_squares([1, 2], xs, loc=1), quadratic.Form)
quadratic.Form(np.eye(3), xs, cov=xs).sf([1, 2.0])
assert_type(norm.ppf(Fraction(1, 2), scale=2), float)
assert_type(norm.cdf(xs), Array)
assert_type(norm.cdf(1.0, loc=[1.0, 2.0]), Array)
assert_type(norm.cdf([[1.0], [2.0]]), Array)
assert_type(norm.cdf(1.0, out=xs), Array)
assert_type(norm.compiled(norm.sf)(1.0), float)
assert_type(bivariate.dw1(0, 0, 0.5, cdf=univariate.hart), float)
assert_type(bivariate.between((0, 0), (1, 1), 0.5), float)
assert_type(bivariate.between((0, 0), (1, xs), 0.5), Array)
assert_type(bivariate.gradient(0, 0, 0.5), tuple[float, float, float])
assert_type(trivariate.gradient(0, 0, xs, 0, 0, 0)[0], Array)
assert_type(pricing.black(kind, forward=1, strike=1, expiry=1, vol=0.2), float)
assert_type(pricing.black("call", forward=1, strike=xs, expiry=1, vol=0.2, out=xs), Array)
assert_type(pricing.black_scholes("call", expiry=xs, **market), Array)
assert_type(pricing.bjerksund_stensland("put", expiry=1, **market), float)
pricing.bjerksund_stensland("put", spot=1, strike=1, expiry=1, rate=0, vol=1, convention="haug")
assert_type(pricing.geometric_asian("call", fixings=[1.0], **market), float)
pricing.arithmetic_asian("call", fixings=xs, spot=1, strike=1, rate=0, vol=1, paths=9)
best = pricing.rainbow("put", "min", spots=(1, 2), vols=(1, 1), corr=0, strike=1, expiry=1, rate=0)
assert_type(best, float)
pricing.rainbow("put", "min", spots=xs, vols=xs, corr=np.eye(3), strike=1, expiry=1, rate=0)
assert_type(pricing.black(["call", "put"], forward=1, strike=1, expiry=1, vol=0.2), Array)
assert_type(pricing.implied_vol(-1, price=1, spot=1, strike=1, expiry=1, rate=0), float)
pricing.black_scholes_greeks("call", expiry=1, **market).vanna
assert_type(norm.truncated.ppf(0.5, 0, xs), Array)
norm.multivariate.estimate(0, xs, cov=np.eye(3), points=100).error
norm.multivariate.log_gradient(xs, xs, cov=norm.multivariate.FactorModel(xs, 1), density=True).cov
norm.multivariate.gradient(0, xs, df=xs, noncentrality=[1.0, 2.0]).value
norm.multivariate.pdf(xs, df=3)
assert_type(sampling.Lehmer(1).random(), float)
"""
WRONG = """
norm.cdf()
norm.cdf("a")
norm.cdf(["a"])
norm.cdf(1j)
norm.sf(1, 0, 1, xs)
norm.sf(xs, out=[1.0])
bivariate.cdf(0.1, 0.2)
bivariate.cdf(0.1, 0.2, rh0=0.5)
bivariate.between(0, 1, 0.5)
bivariate.dw1(0, 0, 0.5, cdf="hart")
by_x, by_y = bivariate.gradient(0, 0, 0.5)
pricing.black("call", forward=1, strike=1, expiry=1, volatility=0.2)
pricing.black("call", forward="100", strike=1, expiry=1, vol=0.2)
pricing.black("call")
pricing.black("call", 1, 1, 1, 0.2)
norm.compiled(pricing.black)("call", forward=1)
pricing.black_greeks("call", forward=1, strike=1, expiry=1, vol=0.2).rho
norm.truncated.mean(0)
norm.multivariate.cdf(xs, covariance=1)
"""


def mypy_errors(output):
    return {int(line) for line in re.findall(r"^user\.py:(\d+): error", output, re.MULTILINE)}


def pyright_errors(output):
    return {item["range"]["start"]["line"] + 1 for item in json.loads(output)["generalDiagnostics"]}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("command", "errors"),
    [
        (["mypy", "--strict"], mypy_errors),
        (["pyright", "--outputjson", "--pythonpath", sys.executable], pyright_errors),
    ],
    ids=["mypy", "pyright"],
)
def test_right_calls_pass_and_each_wrong_one_fails(command, errors, tmp_path, monkeypatch):
    pytest.importorskip(command[0])
    monkeypatch.setenv("PYRIGHT_PYTHON_IGNORE_WARNINGS", "1")  # or it looks for a newer version of itself
    (tmp_path / "user.py").write_text(RIGHT + WRONG)
    result = subprocess.run(
        [sys.executable, "-m", *command, "user.py"], cwd=tmp_path, capture_output=True, text=True
    )
    first = RIGHT.count("\n") + 2
    assert errors(result.stdout) == set(range(first, first + WRONG.count("\n") - 1)), result.stdout
