"""`cdf` of a lone number, in a single Python call."""

from __future__ import annotations

from math import erfc, expm1, floor

from normdist._definition.numbers import REALS
from normdist.univariate._tail import TABLE_END
from normdist.univariate._tail_table import ROW_INDEX_PER_UNIT, ROWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

ZERO, ONE = 0.0, 1.0


def with_shortcut(general: Callable[..., Any]) -> Callable[..., Any]:
    """Repeats two branches of `_tail.cdf`, because calling it would add a quarter to the time.

    For the same reason `out` is not keyword-only here: that slows every call in CPython.
    """

    def cdf(x: Any, loc: Any = ZERO, scale: Any = ONE, out: Any = None) -> Any:
        if loc is not ZERO or scale is not ONE or out is not None:
            return general(x, loc, scale, out=out)
        if type(x) is not float:
            if type(x) not in REALS:
                return general(x)
            try:
                x = float(x)
            except OverflowError:
                return general(x)
        if x > -1.14:
            return 0.5 * erfc(-0.7071067811865476 * x)
        if x > TABLE_END:
            centre, value, c1, c2, c3, c4, c5 = ROWS[floor(ROW_INDEX_PER_UNIT * x)]
            d = x - centre
            return value + value * expm1(d * (c1 + d * (c2 + d * (c3 + d * (c4 + d * c5)))))
        return general(x)

    return cdf
