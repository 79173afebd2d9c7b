"""Every differentiable function, with a point to try it at."""

from operator import attrgetter

import numpy as np

from normdist._derivatives.interface import ELEMENTWISE
from normdist.multivariate import FactorModel
from tests.accuracy import oracle
from tests.derivatives.truth import by_differences
from tests.support.catalogue import arguments

NAMES = [f"{package}.{name}" for package, functions in ELEMENTWISE.items() for name in functions]
CASES = {name: list(arguments(name).values()) for name in NAMES}

_X, _MEAN, _ROOT = np.split(np.random.default_rng(1).normal(0, 0.5, (7, 4)), [2, 3])
_REST = _MEAN[0], _ROOT + 2 * np.eye(4)
BOXES = dict.fromkeys(("cdf", "logcdf", "sf", "logsf"), (_X, *_REST))
BOXES |= dict.fromkeys(("between", "logbetween"), (_X - 3, _MEAN[0] + 1, *_REST))
BOXES["logpdf"] = BOXES["cdf"]

# Three rows of eight variables, which only the lattice can take.
_LOADINGS = np.random.default_rng(2).normal(0, 0.4, (8, 8))
PANEL = np.random.default_rng(3).normal(0.5, 1, (3, 8)), _LOADINGS @ _LOADINGS.T + np.eye(8)
SEEDS = [7, np.array([5, 2**40 + 3, 2**62 + 1])]


def named(package, name):
    return attrgetter(name)(package)


# A truncation to [0, 1] that lies 10,000 deviations from the mean: two derivatives of the quantile at 0.3,
# by loc and by scale, and the second derivative of the log density at 1, by loc.
FAR_PLACE = 2.0, 1e-4
FAR_GRADIENT = [float(g) for g in by_differences("truncated.ppf", (0.3, 0.0, 1.0, *FAR_PLACE))[1][3:]]
FAR_SECOND = -float(oracle.Truncated(0, 1, *FAR_PLACE).var()) / FAR_PLACE[1] ** 4

# Two rows of censored data, with a model: x, which is observed or a limit, then the mean, loadings and
# variances.
CENSORED = (
    np.random.default_rng(4).normal(0, 0.7, (2, 5)),
    np.zeros(5),
    _LOADINGS[:5, :2],
    np.linspace(0.5, 1, 5),
)
DEPTHS = np.array([[0, 0, 2, 3, 0], [1, 0, 2, 1, 1.0]])  # of each interval, below x


def labelled_model():
    """A model whose loadings and variances are labelled in different orders."""
    import pandas as pd

    loadings = pd.DataFrame(_LOADINGS[:4, :2] + 0.5, list("abcd"))
    return FactorModel(loadings, pd.Series([0.1, 0.5, 1, 4], list("dcba")))
