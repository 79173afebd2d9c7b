import pytest

from tests.bounds import CLAIMS


@pytest.mark.parametrize("name", CLAIMS)
def test_error_bound(name, run):
    claim = CLAIMS[name]
    claim.check(run, claim.points(claim.count, seed=0))
