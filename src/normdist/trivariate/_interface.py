"""The private names of `trivariate` that the other packages may use."""

from normdist.trivariate._matrix import (
    ORDERS,
    DoubleDoubleTriple,
    Triple,
    as_double_doubles,
    is_possible,
    last_possible,
    matrix,
    moved_inside,
)
from normdist.trivariate._orthant import dd_orthant3, orthant3
