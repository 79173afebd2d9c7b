import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.paths")

from tests import paths  # noqa: E402


@pytest.fixture(scope="session", params=["scalar", "array"])
def run(request):
    """Evaluates a function at a list of points: one call each, or one array call."""
    if request.param == "array":
        pytest.importorskip("numpy")
    return getattr(paths, f"on_{request.param}s")
