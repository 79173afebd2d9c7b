"""A promised error bound, with its truth and the points to try it on."""

import functools
import random
from collections.abc import Callable
from dataclasses import dataclass
from textwrap import shorten

from tests.accuracy import stored
from tests.accuracy.report import Row


@dataclass(frozen=True)
class Claim:
    name: str
    function: Callable
    truth: Callable
    draw: Callable
    bounds: tuple  # of (metric, bound)
    count: int  # the points to draw, for a `--count` of 1
    stored: int = 0  # where the truth is slow, a run with no options reads this many from `stored/` instead
    known: tuple = ()  # hard points, which every run includes
    takes_arrays: bool = True
    is_joint: bool = False  # whether each metric takes all of several results at once

    def points(self, count, seed):
        rng = random.Random(f"{self.name} {seed}")
        return [*self.known, *(self.draw(rng) for _ in range(count))]

    def points_and_truths(self, sampling):
        if self.stored and sampling.is_default:
            return stored.read(self)
        return [self.points(sampling.of(self.count), sampling.seed)]

    def rows(self, run, points, truths=None):
        """The worst error by each metric. A NaN counts as an infinite one."""
        results = run(self.function, points)
        truths = truths or [_remembered(self.truth, point) for point in points]
        for metric, bound in self.bounds:
            errors = []
            for point, result, truth in zip(points, results, truths, strict=True):
                has_parts = type(truth) is tuple and not self.is_joint
                pairs = zip(result, truth, strict=True) if has_parts else [(result, truth)]
                errors += [(e if e == e else float("inf"), point) for e in (metric(*pair) for pair in pairs)]
            error, point = max(errors)
            yield Row(
                self.name,
                len(points),
                metric.__name__,
                bound,
                error,
                shorten(str(point), 200),
                error <= bound,
            )

    def check(self, run, points):
        truths = [stored.truth(self.truth, *point, name=self.name) for point in points]
        for row in self.rows(run, points, truths):
            assert row.holds, row


@functools.cache
def _remembered(truth, point):
    return truth(*point)
