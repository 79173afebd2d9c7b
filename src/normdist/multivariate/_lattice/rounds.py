"""The one loop of the lattice: double the points, until the error is small enough or the work is spent.

The spread of the shifts' means gives the error (Genz and Bretz 2009). The shifts come from the seed alone, so
every call gives the same bits.
"""

from math import sqrt
from typing import Any, Protocol

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._lattice.points import BITS, SHIFTS
from normdist.multivariate._problem import ledger, progress
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation.integrand import BLOCK

# Student's 99% is 3.25. The rest allows for stopping as soon as the spread looks small, and for skew.
STANDARD_ERRORS = 3.8
FASTEST_FALL = 0.25  # of the error as the points double. A spread that falls faster is an accident
UNSEEN = 5.0  # points that a region which no point has met could be expected to hold, at 99%
USUAL_SPAN = 2.0  # the weight of an error's usual rate of fall beside that seen, as a growth in log points
TASK_WORK = 3e6  # a thread takes about this much at a time
MOST_POINTS = SHIFTS << 20  # that a caller may ask for
GIVE_UP = 2**13  # points for each shift, if they have given no result at all
PIECE_WORK = 5e7  # for one shift of one row: a round goes in such pieces, so that Ctrl-C is heard


class Averages(Protocol):
    """What is summed over the points of some rows."""

    point_work: float  # about that of one point
    review_work: float
    errors: Array

    def add(self, rows: Array, first: int, last: int) -> Array:
        """Add the points from `first` up to `last` of each shift, and give the work that each row took."""

    def review(self, rows: Array, points: int) -> Array:
        """Form the results from these points of each shift, and give whether each row needs more."""

    def tolerances(self) -> Array:
        """The `errors` that would do."""

    def results(self) -> Any:
        """A table with the field `error`."""


class Rounds:
    """The rounds of some rows. Each goes on until it meets its tolerance, spends its work, or is dropped."""

    def __init__(self, averages: Averages, effort: Effort, in_quarters: bool = False) -> None:
        """`in_quarters` reviews each doubling four times, so as not to overshoot the tolerance."""
        self.averages, self.effort, self.in_quarters = averages, effort, in_quarters
        self.points = 0  # of each shift, so far
        self.first_points, self.first_errors = 0, averages.errors
        self.is_going, self.is_dropped = np.ones(len(effort.rtol), bool), np.zeros(len(effort.rtol), bool)
        self.spent = np.zeros(len(effort.rtol))  # on points, and so about what the next round will take

    def run_once(self) -> None:
        """Add points to the rows that are going. The first round is made whatever the ledger says."""
        averages, effort, rows = self.averages, self.effort, np.flatnonzero(self.is_going)
        if not len(rows):
            return
        account, piece = effort.ledger.rows(rows), points_within(PIECE_WORK, averages.point_work)
        last = self.points + self._step() if self.points else self._first_round()
        for first in range(self.points, last, piece):
            work = averages.add(rows, first, min(first + piece, last))
            self.spent[rows] += work
            account.charge(work + (averages.review_work if first + piece >= last else 0.0))
        self.points = last
        is_short = averages.review(rows, last)
        if not self.first_points:
            self.first_points, self.first_errors = last, averages.errors.copy()
        is_afforded = self.spent[rows] + averages.review_work <= account.left()
        is_afforded |= last.bit_count() > 1  # a doubling that has begun was paid for
        self.is_going[rows] = is_short & is_afforded & (last < 1 << BITS and not effort.points)
        if effort.is_reported:
            progress.report(float(averages.errors[rows].max()))

    def finish(self) -> Any:
        """Run the rounds that remain, and give the table of results."""
        while self.is_going.any():
            self.run_once()
        return self.averages.results()

    def stop_unless_afforded(self) -> None:
        """Stop the rows whose next round has become too dear, as another method has drawn on the ledger."""
        self.is_going &= self.spent + self.averages.review_work <= self.effort.ledger.left()

    def work_to_come(self, usual_power: float) -> Array:
        """About how much more each row would take, with its error falling as a power of the points.

        That power is the one seen so far, drawn toward the usual one.
        """
        errors, tolerances = self.averages.errors, self.averages.tolerances()
        fall, span = np.log(self.first_errors / errors), np.log(self.points / self.first_points)
        powers = np.fmax((fall + usual_power * USUAL_SPAN) / (span + USUAL_SPAN), 0.5)
        work: Array = self.spent * ((errors / tolerances) ** (1.0 / powers) - 1.0)
        return np.where(self.is_going, np.fmin(work, 1e300), 0.0)

    def drop(self, is_dropped: Array) -> None:
        self.is_dropped |= is_dropped
        self.is_going &= ~is_dropped

    def _step(self) -> int:
        """The points to add in this round."""
        quarter = 1 << max(self.points.bit_length() - 3, 0)
        return (
            quarter
            if self.in_quarters and quarter >= BLOCK and not self.averages.review_work
            else self.points
        )

    def _first_round(self) -> int:
        """The points of each shift: those asked for, or else enough to be worth their review."""
        if self.effort.points:
            return points_for_each_shift(self.effort.points)
        return points_within(self.averages.review_work / SHIFTS, self.averages.point_work)


def points_for_each_shift(points: int) -> int:
    """The least power of two that gives this many points in all."""
    return 1 << max(-(-points // SHIFTS) - 1, 0).bit_length()


def points_within(work: float, point_work: float) -> int:
    """The most points that take no more work, as a power of two. It is at least one block."""
    return BLOCK << max(int(work / point_work / BLOCK).bit_length() - 1, 0)


def most_fixed_points(point_work: float, size: int) -> int:
    """The most that `points` may be, within the cap on work."""
    return SHIFTS * points_within(ledger.cap_for(size) / SHIFTS, point_work)


def error_of_mean(residuals: Array) -> Array:
    """A 99% bound on the error of a mean over the shifts, from their residuals, which lie along axis 1."""
    if residuals.ndim == 2:
        squares = np.square(residuals, order="C").sum(axis=1)
    else:  # one shift at a time, to bound the memory
        squares = sum(residuals[:, shift] ** 2 for shift in range(SHIFTS))
    errors: Array = np.sqrt(squares) * (STANDARD_ERRORS / sqrt(SHIFTS * (SHIFTS - 1)))
    return errors
