"""Seeded problems with two factors, and the check of an estimate against its true log."""

import numpy as np
import pytest

from normdist import multivariate
from tests.multivariate import truth


def problem(size, centre=0.0, spread=1.0, finite=0.0, factors=2, most=0.9):
    rng = np.random.default_rng([size, factors])
    return *truth.box_of(rng, size, centre, spread, finite), truth.loadings_of(rng, size, factors, most)


def check(lower, upper, cov, true, method, bound, **options):
    found = multivariate.estimate(lower, upper, cov=cov, **options)
    assert found.method.endswith(method)
    assert abs(found.log - true) <= min(bound, found.error + 1e-13) + 1e-14 * abs(true)
    assert found.value == pytest.approx(np.exp(true), rel=bound + 1e-14 * abs(true), abs=1e-300)


def equal(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)
