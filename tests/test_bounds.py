import pytest

from tests import oracle, stored
from tests.bounds import CLAIMS


@pytest.mark.parametrize("name", CLAIMS)
def test_error_bound(name, run):
    claim = CLAIMS[name]
    claim.check(run, *(stored.read(claim) if claim.stored else [claim.points(claim.count, seed=0)]))


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", [name for name, claim in CLAIMS.items() if claim.stored])
def test_the_oracle_still_gives_what_is_stored(name):
    claim = CLAIMS[name]
    points, truths = stored.read(claim)
    assert len(points) == claim.stored
    fresh, kept = (t if isinstance(t, tuple) else (t,) for t in (claim.truth(*points[0]), truths[0]))
    assert all(oracle.mp.almosteq(a, b, 1e-18, 0) for a, b in zip(fresh, kept, strict=True))
