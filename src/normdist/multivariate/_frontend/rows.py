"""Running a task over plain arrays, a batch of rows at a time, with one warning at the end."""

from math import prod
from typing import Any

import numpy as np

from normdist._arrays import threads
from normdist._arrays.operands import DOUBLE, Array, common_shape
from normdist._definition.notices import NAN_IS_SILENT, warn
from normdist.multivariate._batches import BATCH_SIZE
from normdist.multivariate._covariance.checking import HAS_NAN, Covariances, checked, error_message
from normdist.multivariate._covariance.density import LANES
from normdist.multivariate._frontend.checks import Vectors, first_failure
from normdist.multivariate._frontend.shapes import as_table, table_width, variable_count
from normdist.multivariate._frontend.task import Task
from normdist.multivariate._problem.progress import Progress

ROWS_AT_ONCE = {1: 8192, 2: 8192, 3: 4096, 4: 2048, 5: 512, 6: 128}  # about 10 ms of work, or more


def run(task: Task, vectors: Vectors, cov: Array, size: int | None = None) -> Array:
    """The table of the task's results, with the axes of the rows before its own.

    `size` is the result of `variable_count`, if the caller has it.
    """
    size = size or variable_count(vectors, cov)
    if cov.ndim < 2:
        cov = np.diag(np.broadcast_to(cov, size))
    shape = common_shape(
        {name: value.shape[:-1] for name, value in vectors.items()} | {"cov": cov.shape[:-2]}
    )
    call = _Call(task, vectors, cov, shape)
    with call.progress:
        if call.count <= call.step:
            call.work(0, min(call.count, 1))
        else:
            threads.run(lambda: call.work, -(-call.count // call.step), True, 1)
    if notices := call.notices():
        warn(". ".join(notices))
    return call.table.reshape(*shape, call.table.shape[1])


class _Call:
    """The state of one `run`, which its threads share."""

    def __init__(self, task: Task, vectors: Vectors, cov: Array, shape: tuple[int, ...]) -> None:
        self.task, self.vectors, self.cov, self.shape = task, vectors, cov, shape
        self.size, self.count, is_shared = cov.shape[-1], prod(shape), cov.size == cov.shape[-1] ** 2
        self.step = ROWS_AT_ONCE.get(self.size, min(max(8 * BATCH_SIZE // self.size**2, 1), 128))
        if task.is_light and is_shared:
            self.step = max(BATCH_SIZE // 4 // self.size // LANES, 1) * LANES
        self.table = np.empty((self.count, table_width(task.ranks, self.size)))
        self.bad_rows: list[tuple[int, int, str]] = []  # the first bad row of a batch, their count, and why
        self.shortfalls: list[tuple[float, int]] = []  # the worst error of a batch, and their count
        self.notice: str | None = None
        self.progress = Progress(self.count)
        self.shared = self.prepared = None
        if is_shared:
            matrix = np.ascontiguousarray(cov, DOUBLE).reshape(1, self.size, self.size)
            self.shared = checked(matrix)
            if self.shared.flaws[0] > HAS_NAN:
                raise ValueError(f"cov {error_message(matrix[0], self.shared.flaws[0])}")
            self.prepared = self._prepare(self.shared)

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

    def _taken(self, array: Array, tail: tuple[int, ...], start: int, stop: int) -> Array:
        """Rows of an argument, which is never expanded whole."""
        if array.shape == tail:  # broadcasting is slow along a short axis
            return np.asarray(array, DOUBLE)[None].repeat(stop - start, axis=0)
        rows = np.empty((stop - start, *tail))
        if array.ndim <= len(tail):
            rows[:] = array
        elif len(self.shape) == 1:
            rows[:] = array[start:stop] if len(array) > 1 else array
        else:
            rows[:] = np.broadcast_to(array, self.shape + tail)[
                np.unravel_index(np.arange(start, stop), self.shape)
            ]
        return rows

    def _fill(self, start: int, stop: int) -> None:
        """Check the rows from `start` up to `stop`, and fill in their results: NaN for the bad ones."""
        vectors = {
            name: self._taken(value, (self.size,), start, stop) for name, value in self.vectors.items()
        }
        matrices = None if self.shared else self._taken(self.cov, (self.size, self.size), start, stop)
        covariances = self.shared if matrices is None else checked(matrices)
        assert covariances
        failures = self.task.checks(vectors, covariances)
        rows: Any = slice(None)
        if any(map(np.count_nonzero, (covariances.flaws, *failures.values()))):
            rows = self._valid_rows(start, vectors, matrices, covariances, failures)
            self.table[start:stop] = np.nan
            if not rows.any():
                return
            vectors = {name: value[rows] for name, value in vectors.items()}
            covariances = covariances if self.shared else Covariances(*(field[rows] for field in covariances))
        results, errors, notice = self.task.evaluate(
            vectors, self.prepared if self.shared else self._prepare(covariances)
        )
        self.table[start:stop][rows] = as_table(results)
        self.notice = notice or self.notice
        if errors is not None and np.count_nonzero(errors):
            self.shortfalls.append((float(errors.max()), int(np.count_nonzero(errors))))

    def _valid_rows(
        self,
        start: int,
        vectors: Vectors,
        matrices: Array | None,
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
            if matrices is not None and covariances.flaws[row]:
                reason = f"cov {error_message(matrices[row], covariances.flaws[row])}"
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
        if self.bad_rows and not NAN_IS_SILENT.get():
            (row, _, reason), count = min(self.bad_rows), sum(count for _, count, _ in self.bad_rows)
            notices.append(
                f"NaN for {count} of {self.count} rows, outside the domain. The first, row {row}: {reason}"
            )
        if self.shortfalls:
            (worst, _), count = max(self.shortfalls), sum(count for _, count in self.shortfalls)
            where = f" in {count} of {self.count} rows" if self.shape else ""
            notices.append(
                f"rounding or the cap on work came before rtol{where}: "
                f"the relative error reached is {worst:.2g}. {_advice(worst)}"
            )
        return notices


def _advice(error: float) -> str:
    """What a caller can do about it. Every function that can fall short takes `rtol`."""
    accepted = float(f"{1.5 * error:.0e}") if error < 1.0 else 1.0
    if accepted >= 1.0:
        return "No rtol would accept that: try fewer variables, or a cov that is farther from singular"
    return f"Pass rtol={accepted:g} to accept that, or a larger rtol to stop sooner"
