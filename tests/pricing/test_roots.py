import math

import pytest

from normdist.pricing import roots

SOLVERS = [roots.bisection, roots.secant, roots.brent]


@pytest.mark.parametrize(("solver", "most"), [(roots.bisection, 41), (roots.secant, 10), (roots.brent, 10)])
def test_root_and_iterations(solver, most):
    result = solver(lambda x: x**3 - 2, 1, 2, tolerance=1e-12)
    assert result.root == pytest.approx(2 ** (1 / 3), abs=1e-12)
    assert 3 < result.iterations <= most
    assert solver(lambda x: x**3 - 2, 2, 1, tolerance=1e-3).iterations < result.iterations


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_root_at_an_end_and_no_tolerance(solver):
    assert solver(math.sin, 0, 1) == solver(math.sin, -1, 0) == (0, 0)
    assert solver(math.cos, 1, 2, tolerance=0).root == pytest.approx(math.pi / 2, abs=5e-16)


@pytest.mark.parametrize("solver", [roots.bisection, roots.brent])
def test_bracketing_methods_survive_awkward_functions(solver):
    assert solver(lambda x: (x - 1) ** 9, -3, 10).root == pytest.approx(1, abs=2e-12)
    assert solver(lambda x: math.copysign(1e-200, x - 0.3), -1e308, 1e308).root == pytest.approx(
        0.3, abs=2e-12
    )
    assert solver(lambda x: math.log(x) if x else -math.inf, 0, 5).root == pytest.approx(1, abs=2e-12)
    with pytest.raises(ValueError, match="bracket"):
        solver(math.exp, 0, 1)


@pytest.mark.parametrize("f", [lambda x: x * x + 1, lambda x: 1.0, lambda x: math.exp(min(x, 700))])
def test_secant_reports_no_convergence(f):
    with pytest.raises(RuntimeError, match="did not converge"):
        roots.secant(f, 100, 2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_bad_input(solver):
    with pytest.raises(ValueError, match="NaN"):
        solver(lambda x: math.nan, 0, 1)
    with pytest.raises(ValueError, match="a and b must be finite"):
        solver(math.atan, -1, math.inf)
    with pytest.raises(ValueError, match="tolerance"):
        solver(math.atan, -1, 2, tolerance=-1)
