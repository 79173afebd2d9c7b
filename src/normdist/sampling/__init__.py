"""Normal random numbers from uniform ones."""

from normdist.sampling._lehmer import Lehmer
from normdist.sampling._samplers import (
    box_muller,
    inversion,
    polar,
    rejection,
    truncated,
    truncated_multivariate,
)

__all__ = ["Lehmer", "box_muller", "inversion", "polar", "rejection", "truncated", "truncated_multivariate"]
