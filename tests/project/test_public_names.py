"""The quick tests check a value of every public function."""

import json
from importlib import import_module
from types import ModuleType

import pytest

np = pytest.importorskip("numpy")

import normdist  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.accuracy.others import EVERY_CLAIM  # noqa: E402
from tests.project.public_values import CHECKS  # noqa: E402
from tests.support.paths import ROOT, run_python  # noqa: E402

# JAX and PyTorch give other forms of these same functions, and have tests of their own.
NEEDS_A_FRAMEWORK = "jax", "torch"


def public_functions(package):
    """Each public function and class by its full name, but for the types of results."""
    module = import_module(f"normdist.{package}".rstrip("."))
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from public_functions(f"{package}.{name}".lstrip("."))
        elif callable(value) and not hasattr(value, "_fields"):
            yield f"{package}.{name}".lstrip(".")


def test_every_public_name_has_a_check_of_a_value():
    """A claim that is named for a function has its scalars run by the quick tests."""
    folders = (ROOT / "src/normdist").glob("[a-z]*/__init__.py")
    packages = {path.parent.name for path in folders} - {*NEEDS_A_FRAMEWORK}
    public = {name for package in ("", *packages) for name in public_functions(package)}
    checked = {
        name.removeprefix("published: ").partition(",")[0] for name in (*EVERY_CLAIM, *CHECKS, "compiled")
    }
    checked |= {f"{package}.{name}" for name in checked for package in ("univariate", "inverse", "pricing")}
    assert len(public) > 100
    assert not public - checked


def test_each_value_with_no_compiler(tmp_path):
    program = "import runpy; runpy.run_module('tests.project.public_values', run_name='__main__')"
    environment = {"NORMDIST_COMPILE": "never", "NUMBA_CACHE_DIR": str(tmp_path)}
    results, has_numba = json.loads(run_python(program, ROOT, **environment))
    assert not has_numba
    for name, (_, truth, error) in CHECKS.items():
        true = np.array(truth() if callable(truth) else truth, float).ravel().tolist()
        assert results[name] == pytest.approx(true, rel=error, abs=0), name


def test_the_one_function_that_needs_the_compiler():
    pytest.importorskip("numba")
    assert oracle.ulps(normdist.compiled(normdist.cdf)(-30.1), oracle.cdf(-30.1)) <= 3
