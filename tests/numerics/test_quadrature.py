import math

import pytest

from normdist._numerics import quadrature
from normdist._numerics.log_concave import log_integral
from normdist._numerics.rules import KRONROD_21


def test_work_is_capped_and_the_failure_is_reported():
    starts = []

    def panel(start, width, terms):
        starts.append(start)
        values = quadrature.sample(lambda x, _: math.sin(1e9 * x), terms, start, width, KRONROD_21[0])
        return quadrature.apply_rule(values, KRONROD_21)

    assert not quadrature.integrate(panel, None, 1e-15, 0.0, 1.0)[1]
    assert len(starts) < quadrature.MOST_PANELS + 60


@pytest.mark.parametrize("centre", [0.0, 1e-7, 0.3, 0.5 + 1e-9])
@pytest.mark.parametrize("slope", [1.0, 1e3, 1e9])
def test_a_kink_is_found_wherever_it_is(centre, slope):
    got = log_integral(
        lambda x, _: -slope * abs(x[0] - centre + x[1]), None, (-100.0, 0.0), (101.0, 0.0), 0.0
    )
    assert got == pytest.approx(math.log(2 / slope), abs=1e-13)


def test_a_narrow_peak_far_below_underflow():
    got = log_integral(
        lambda x, _: -1e4 - 0.5 * ((x[0] - 3.0 + x[1]) / 1e-6) ** 2, None, (-1e9, 0.0), (1e9, 0.0), 0.0
    )
    assert got == pytest.approx(-1e4 + math.log(1e-6 * math.sqrt(2 * math.pi)), abs=1e-11)


def test_an_integral_that_does_not_converge_is_nan():
    assert math.isnan(log_integral(lambda x, _: math.sin(1e9 * x[0]), None, (0.0, 0.0), (1.0, 0.0), 1e-12))
