import pytest

from tests.accuracy import exceedances
from tests.accuracy.many_variables import REGIONS, result_of, row_of

QUICK = "one factor", "two factors", "rare cuts", "model, sectors", "observed"
NAMES = [name if name in QUICK else pytest.param(name, marks=pytest.mark.exhaustive) for name in REGIONS]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_bound_and_stated_error(name, sampling, judge, record_property):
    row, misses = row_of(name, sampling.of(REGIONS[name].count), sampling.seed)
    if row.kind == "over_stated":
        record_property("misses", (misses, row.points))
    judge(row)


@pytest.mark.slow
def test_fixed_points_on_a_singular_matrix_whose_active_limit_is_dependent():
    """Only 1.6% of the points have weight, and a far limit takes 3e-4 of them."""
    error, stated, _ = result_of("points, polygons", 1266, seed=1)
    assert 1e-4 < error < stated < 1e-2


@pytest.mark.exhaustive
def test_a_gradient_whose_error_rises_in_one_pass_goes_on_to_the_cap():
    """It must not stop with work to spare and blame rounding, for which `promised` would be NaN."""
    error, stated, promised = result_of("gradient, rare cuts", 23, seed=1)
    assert error < stated <= promised


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", exceedances.REGIONS)
def test_each_bound_and_stated_error_of_exceedances(name, sampling, judge, record_property):
    row, misses = exceedances.row_of(name, sampling.of(exceedances.REGIONS[name].count), sampling.seed)
    if row.kind == "over_stated":
        record_property("misses", (misses, row.points))
    judge(row)
