"""The warnings for rows that missed their tolerance: one for the cap on work, and one for rounding."""

from typing import NamedTuple

import numpy as np

from normdist.multivariate._frontend.task import Shortfalls

USEFUL_ATOL = 1e-3  # it is suggested if it would have been met many times sooner


class Miss(NamedTuple):
    """The rows of one batch that missed for one cause."""

    rows: int
    error: float  # the largest
    absolute_error: float  # the largest, or inf for a function that takes no `atol`


class Misses:
    """The misses of one call, which its threads share."""

    def __init__(self) -> None:
        self.by_cap: list[Miss] = []
        self.by_rounding: list[Miss] = []

    def add(self, shortfalls: Shortfalls) -> None:
        errors, ledger, values = shortfalls
        absolute_errors = errors * (np.inf if values is None else values)
        for misses, has_cause in (self.by_cap, ledger.is_spent()), (self.by_rounding, ~ledger.is_spent()):
            if len(rows := np.flatnonzero(has_cause & (errors != 0.0))):
                misses.append(Miss(len(rows), float(errors[rows].max()), float(absolute_errors[rows].max())))

    def notices(self, rows: int | None) -> list[str]:
        """What to warn of, for a call with this many rows, or with no axis of rows."""
        notices = []
        for cause, misses, remedy in (
            ("the cap on work", self.by_cap, _remedy_for_cap),
            ("rounding", self.by_rounding, _remedy_for_rounding),
        ):
            if misses:
                counts, errors, absolute_errors = zip(*misses)
                worst = Miss(sum(counts), max(errors), max(absolute_errors))
                where = "" if rows is None else f" in {worst.rows} of {rows} rows"
                notices.append(
                    f"{cause} came before rtol{where}: the relative error reached is {worst.error:.2g}. "
                    + remedy(worst)
                )
        return notices


def _accepting(error: float) -> float:
    """A round tolerance that this error meets. Every function that can miss takes `rtol`."""
    return float(f"{1.5 * error:.0e}") if error < 1.0 else 1.0


def _remedy_for_cap(worst: Miss) -> str:
    rtol = _accepting(worst.error)
    remedy = (
        f"Pass rtol={rtol:g} to accept that, or a larger rtol to stop sooner"
        if rtol < 1.0
        else "No rtol would accept that: try fewer variables, or a FactorModel if cov has a few factors"
    )
    if worst.absolute_error < 0.1 * USEFUL_ATOL:
        remedy += f". If the probability is wanted to three decimals only, pass atol={USEFUL_ATOL:g}"
    return remedy


def _remedy_for_rounding(worst: Miss) -> str:
    rtol = _accepting(worst.error)
    remedy = f"Pass rtol={rtol:g} to accept that" if rtol < 1.0 else "No rtol would accept that"
    return (
        f"More work would not lessen it: cov is too near singular, or the box too far out or too thin. "
        f"{remedy}. If cov is nearly singular, drop the variables that the others determine, or add a little "
        "to its diagonal"
    )
