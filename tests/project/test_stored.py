import pytest

from tests.accuracy import oracle, stored
from tests.accuracy.others import EVERY_CLAIM

SLOWEST = "trivariate", "multivariate", "published: trivariate"  # each of their truths takes seconds


def spread_places(name, count):
    """The middles of equal parts of a table."""
    parts = 2 if name.startswith(SLOWEST) else 6
    return {(2 * part + 1) * count // (2 * parts) for part in range(parts)}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", [name for name, claim in EVERY_CLAIM.items() if claim.stored])
def test_the_oracle_still_gives_what_is_stored(name, pytestconfig):
    claim = EVERY_CLAIM[name]
    points, truths = stored.read(claim)
    assert len(points) == claim.stored + len(claim.known)
    for k in (
        range(len(points)) if pytestconfig.getoption("every_stored") else spread_places(name, len(points))
    ):
        fresh, kept = (t if isinstance(t, tuple) else (t,) for t in (claim.truth(*points[k]), truths[k]))
        rounding = 1e-11 if type(fresh[0]) is float else 1e-18  # a tree is in doubles
        assert all(oracle.mp.almosteq(a, b, rounding, 0) for a, b in zip(fresh, kept, strict=True)), points[k]
