"""Which method gives the moments of which box: the quadrature for its structure, or the lattice."""

from normdist._arrays.operands import Array
from normdist.multivariate._chain import moments as chain
from normdist.multivariate._drivers.steps import for_each_structure
from normdist.multivariate._factors import moments as factors
from normdist.multivariate._lattice import moments as lattice
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.offsets import OffsetMoments


def moments(boxes: Boxes, logs: Array, effort: Effort) -> OffsetMoments:
    """For boxes whose log probabilities, `logs`, are finite."""
    if effort.points:  # a change of method would be a jump
        return lattice.solve(boxes, logs, effort)
    return for_each_structure(boxes, logs, effort, factors.solve, chain.solve, lattice.solve)
