"""Every differentiable function, with a point to try it at."""

from operator import attrgetter

import numpy as np

from normdist._derivatives.interface import ELEMENTWISE
from tests.catalogue import arguments

NAMES = [f"{package}.{name}" for package, functions in ELEMENTWISE.items() for name in functions]
CASES = {name: list(arguments(name).values()) for name in NAMES}

_X, _MEAN, _ROOT = np.split(np.random.default_rng(1).normal(0, 0.5, (7, 4)), [2, 3])
_REST = _MEAN[0], _ROOT + 2 * np.eye(4)
BOXES = dict.fromkeys(("cdf", "logcdf", "sf", "logsf"), (_X, *_REST))
BOXES |= dict.fromkeys(("between", "logbetween"), (_X - 3, _MEAN[0] + 1, *_REST))


def named(package, name):
    return attrgetter(name)(package)
