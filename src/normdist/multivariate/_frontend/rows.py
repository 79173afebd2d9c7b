"""Running a task over plain arrays, a batch of rows at a time, with one warning at the end."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np

from normdist._arrays import threads
from normdist._arrays.operands import Array, common_shape
from normdist._definition.notices import NAN_IS_SILENT, warn
from normdist.multivariate._batches import BATCH_SIZE
from normdist.multivariate._covariance.checking import HAS_NAN
from normdist.multivariate._covariance.density import LANES
from normdist.multivariate._frontend.checks import Vectors, first_failure, rows_of
from normdist.multivariate._frontend.cov_argument import CovArgument
from normdist.multivariate._frontend.covariances import Covariances
from normdist.multivariate._frontend.misses import Misses
from normdist.multivariate._frontend.shapes import Layout, as_table, rows_between
from normdist.multivariate._frontend.task import Task
from normdist.multivariate._problem.progress import Progress

ROWS_AT_ONCE = {1: 8192, 2: 8192, 3: 4096, 4: 2048, 5: 512, 6: 128}  # about 10 ms of work, or more
USUAL_ROWS, SMALL_ROWS = 128, 2048


def run(task: Task, vectors: Vectors, cov: CovArgument, layout: Layout | None = None) -> Array:
    """The table of the task's results, with the axes of the rows before its own."""
    layout = layout or cov.layout(task.axes, vectors)
    call = _Call(task, vectors, cov, layout)
    with call.progress:
        if call.count <= call.step:
            call.work(0, min(call.count, 1))
        else:
            threads.run(lambda: call.work, -(-call.count // call.step), True, 1)
    if notices := call.notices():
        warn(". ".join(notices))
    return call.table.reshape(*call.shape, layout.width)


class _Call:
    """The state of one `run`, which its threads share."""

    def __init__(self, task: Task, vectors: Vectors, cov: CovArgument, layout: Layout) -> None:
        self.task, self.vectors, self.cov, self.shared = task, vectors, cov, cov.shared(layout.size)
        self.shape = common_shape({name: v.shape[:-1] for name, v in vectors.items()} | cov.row_shapes())
        self.size, self.count = layout.size, prod(self.shape)
        most_rows = max(8 * BATCH_SIZE // max(prod(cov.tail(self.size)), layout.width), 1)
        self.step = ROWS_AT_ONCE.get(self.size, USUAL_ROWS)
        self.step = min(max(self.step, SMALL_ROWS * task.has_small_rows), most_rows)
        if task.is_light and self.shared:
            self.step = max(
                BATCH_SIZE // 4 // self.size // LANES * LANES, min(LANES, 8 * BATCH_SIZE // self.size), 1
            )
        self.table = np.empty((self.count, layout.width))
        self.bad_rows: list[tuple[int, int, str]] = []  # the first bad row of a batch, their count, and why
        self.undefined_rows: list[tuple[int, int, str]] = []  # the same, for valid ones that have no result
        self.misses = Misses()
        self.notice: str | None = None
        self.progress = Progress(self.count)
        self.prepared = self.shared and self._prepare(self.shared)

    def _prepare(self, covariances: Covariances) -> Any:
        if not self.task.prepare:
            return covariances
        with np.errstate(all="ignore"):
            return self.task.prepare(covariances)

    def work(self, start: int, stop: int) -> int:
        with np.errstate(all="ignore"):
            for batch in range(start, stop):
                first, last = batch * self.step, min((batch + 1) * self.step, self.count)
                self.progress.run_batch(self._fill, first, last)
        return 0

    def _fill(self, start: int, stop: int) -> None:
        """Check the rows from `start` up to `stop`, and fill in their results: NaN for the bad ones."""
        vectors = {
            name: rows_between(value, self.shape, (self.size,), start, stop)
            for name, value in self.vectors.items()
        }
        covariances = self.shared or self.cov.between(self.size, self.shape, start, stop)
        failures = self.task.checks(vectors, covariances)
        rows: Any = slice(None)
        if any(map(np.count_nonzero, (covariances.flaws, *failures.values()))):
            rows = self._valid_rows(start, vectors, covariances, failures)
            self.table[start:stop] = np.nan
            if not rows.any():
                return
            vectors, covariances = rows_of(vectors, rows), covariances.rows(rows)
        results, shortfalls, notice, undefined = self.task.evaluate(
            vectors, self.prepared or self._prepare(covariances)
        )
        self.table[start:stop][rows] = as_table(results)
        self.notice = notice or self.notice
        if shortfalls and np.count_nonzero(shortfalls.errors):
            self.misses.add(shortfalls)
        if undefined and len(places := np.flatnonzero(reduce(np.logical_or, undefined.values()))):
            reason = next(reason for reason, applies in undefined.items() if applies[places[0]])
            self.undefined_rows.append((int(np.arange(start, stop)[rows][places[0]]), len(places), reason))

    def _valid_rows(
        self,
        start: int,
        vectors: Vectors,
        covariances: Covariances,
        failures: dict[str, Array],
    ) -> Array:
        """Which rows to evaluate. A bad row is noted, or raises if it is the only one. NaN is neither."""
        has_nan = covariances.flaws == HAS_NAN
        for value in vectors.values():
            has_nan = has_nan | np.isnan(value).any(axis=1)
        is_bad = np.broadcast_to(covariances.flaws > HAS_NAN, has_nan.shape)
        for failed in failures.values():
            is_bad = is_bad | failed.any(axis=1)
        if len(bad := np.flatnonzero(is_bad & ~has_nan)):
            row = int(bad[0])
            if not self.shared and covariances.flaws[row]:
                reason = covariances.error_message(row)
            else:
                reason = first_failure(failures, vectors, row)
            if not self.shape:
                raise ValueError(reason)
            self.bad_rows.append((start + row, len(bad), reason))
        is_valid: Array = ~(is_bad | has_nan)
        return is_valid

    def notices(self) -> list[str]:
        """What to warn of: bad rows, and tolerances that were not met."""
        notices = [self.notice] if self.notice else []
        for rows, kind in (self.bad_rows, ", outside the domain"), (self.undefined_rows, ""):
            if rows and not NAN_IS_SILENT.get():
                (row, _, reason), count = min(rows), sum(count for _, count, _ in rows)
                where = f" for {count} of {self.count} rows{kind}. The first, row {row}" if self.shape else ""
                notices.append(f"NaN{where}: {reason}")
        return notices + self.misses.notices(self.count if self.shape else None)
