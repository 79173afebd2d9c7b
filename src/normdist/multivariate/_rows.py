"""Plain arrays of problems: their shapes, a batch of rows at a time, and the one warning."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays import threads
from normdist._arrays.operands import DOUBLE, Array, common_shape
from normdist._definition.notices import NAN_IS_SILENT, warn
from normdist.multivariate._boxes import BATCH
from normdist.multivariate._covariance import HAS_NAN, Covariances, checked, complaint

MOST_VARIABLES = 2000
ROWS_AT_ONCE = {1: 8192, 2: 8192, 3: 4096, 4: 2048, 5: 512, 6: 128}  # about 10 ms of work, or more

Vectors = dict[str, Array]


class Outcome(NamedTuple):
    table: Array  # (rows, width)
    errors: Array | None = None  # those that passed the tolerance, and 0 for the rest
    notice: str | None = None  # anything else to warn of


class Task(NamedTuple):
    """What to do with valid rows. It pickles, for Dask's workers."""

    evaluate: Callable[[Vectors, Any], Outcome]
    width: Callable[[int], int]
    checks: Callable[[Vectors, Covariances], dict[str, Array]]  # the rows that fail each demand
    prepare: Callable[[Covariances], Any] | None = None


def variable_count(vectors: dict[str, Any], cov: Any) -> int:
    sizes = {name: value.shape[-1] for name, value in (vectors | {"cov": cov}).items() if value.ndim}
    if cov.ndim > 1 and cov.shape[-1] != cov.shape[-2]:
        raise ValueError(f"cov must be square in its last two axes; got the shape {cov.shape}")
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} in {name}" for name, size in sizes.items())
        raise ValueError(f"the last axis holds the variables, and their counts must agree; got {listed}")
    name, size = next(iter(sizes.items()), ("cov", 1))
    if not 0 < size <= MOST_VARIABLES:
        raise ValueError(
            f"{name} must hold from 1 to {MOST_VARIABLES:,} variables in its last axis; got {size:,}"
        )
    return int(size)


def run(task: Task, vectors: Vectors, cov: Array) -> Array:
    """A table with a line for each row, in the shape of the rows."""
    size = variable_count(vectors, cov)
    if cov.ndim < 2:
        cov = np.diag(np.broadcast_to(cov, size))
    shape = common_shape(
        {name: value.shape[:-1] for name, value in vectors.items()} | {"cov": cov.shape[:-2]}
    )
    call = _Call(task, vectors, cov, shape)
    if call.count <= call.step:
        call.work(0, min(call.count, 1))
    else:
        threads.run(lambda: call.work, -(-call.count // call.step), True, 1)
    if notices := call.notices():
        warn(". ".join(notices))
    return call.table.reshape(*shape, call.table.shape[1])


class _Call:
    def __init__(self, task: Task, vectors: Vectors, cov: Array, shape: tuple[int, ...]) -> None:
        self.task, self.vectors, self.cov, self.shape = task, vectors, cov, shape
        self.size, self.count, is_shared = cov.shape[-1], prod(shape), cov.size == cov.shape[-1] ** 2
        self.step = ROWS_AT_ONCE.get(self.size, min(max(8 * BATCH // self.size**2, 1), 128))
        self.table = np.empty((self.count, task.width(self.size)))
        self.faults: list[tuple[int, int, str]] = []  # the first bad row of a batch, their count, and why
        self.shortfalls: list[tuple[float, int]] = []  # the worst error of a batch, and their count
        self.notice: str | None = None
        self.shared = self.prepared = None
        if is_shared:
            matrix = np.ascontiguousarray(cov, DOUBLE).reshape(1, self.size, self.size)
            self.shared = checked(matrix)
            if self.shared.faults[0] > HAS_NAN:
                raise ValueError(f"cov {complaint(matrix[0], self.shared.faults[0])}")
            with np.errstate(all="ignore"):
                self.prepared = self._prepare(self.shared)

    def _prepare(self, covariances: Covariances) -> Any:
        return self.task.prepare(covariances) if self.task.prepare else covariances

    def work(self, start: int, stop: int) -> int:
        with np.errstate(all="ignore"):
            for batch in range(start, stop):
                self._fill(batch * self.step, min((batch + 1) * self.step, self.count))
        return 0

    def _taken(self, array: Array, tail: tuple[int, ...], start: int, stop: int) -> Array:
        """Rows of an argument, which is never expanded whole."""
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
        vectors = {
            name: self._taken(value, (self.size,), start, stop) for name, value in self.vectors.items()
        }
        matrices = None if self.shared else self._taken(self.cov, (self.size, self.size), start, stop)
        covariances = self.shared if matrices is None else checked(matrices)
        assert covariances
        failures = self.task.checks(vectors, covariances)
        rows: Any = slice(None)
        if covariances.faults.any() or any(failed.any() for failed in failures.values()):
            rows = self._valid_rows(start, vectors, matrices, covariances, failures)
            self.table[start:stop] = np.nan
            if not rows.any():
                return
            vectors = {name: value[rows] for name, value in vectors.items()}
            covariances = covariances if self.shared else Covariances(*(field[rows] for field in covariances))
        table, errors, notice = self.task.evaluate(
            vectors, self.prepared if self.shared else self._prepare(covariances)
        )
        self.table[start:stop][rows] = table
        self.notice = notice or self.notice
        if errors is not None and errors.any():
            self.shortfalls.append((float(errors.max()), int(np.count_nonzero(errors))))

    def _valid_rows(
        self,
        start: int,
        vectors: Vectors,
        matrices: Array | None,
        covariances: Covariances,
        failures: dict[str, Array],
    ) -> Array:
        """Every check fails for NaN, but that is no fault."""
        has_nan = covariances.faults == HAS_NAN
        for value in vectors.values():
            has_nan = has_nan | np.isnan(value).any(axis=1)
        is_bad = np.broadcast_to(covariances.faults > HAS_NAN, has_nan.shape)
        for failed in failures.values():
            is_bad = is_bad | failed.any(axis=1)
        if len(bad := np.flatnonzero(is_bad & ~has_nan)):
            row = int(bad[0])
            if matrices is not None and covariances.faults[row]:
                reason = f"cov {complaint(matrices[row], covariances.faults[row])}"
            else:
                reason = _first_failure(failures, vectors, row)
            if not self.shape:
                raise ValueError(reason)
            self.faults.append((start + row, len(bad), reason))
        is_valid: Array = ~(is_bad | has_nan)
        return is_valid

    def notices(self) -> list[str]:
        notices = [self.notice] if self.notice else []
        if self.faults and not NAN_IS_SILENT.get():
            (row, _, reason), count = min(self.faults), sum(count for _, count, _ in self.faults)
            notices.append(
                f"NaN for {count} of {self.count} rows, outside the domain. The first, row {row}: {reason}"
            )
        if self.shortfalls:
            (worst, _), count = max(self.shortfalls), sum(count for _, count in self.shortfalls)
            where = f" in {count} of {self.count} rows" if self.shape else ""
            notices.append(
                f"the cap on work came before rtol{where}: the relative error reached is {worst:.2g}"
            )
        return notices


def _first_failure(failures: dict[str, Array], vectors: Vectors, row: int) -> str:
    """With the values of the arguments that its demand names."""
    by_demand = {demand: failed[row % len(failed)] for demand, failed in failures.items()}
    demand = next(demand for demand, failed in by_demand.items() if failed.any())
    variable = int(by_demand[demand].argmax())
    shown = [f"{name}={float(v[row, variable])!r}" for name, v in vectors.items() if name in demand.split()]
    where = "" if "alpha" in demand else f" for variable {variable}"  # alpha is one number for them all
    return f"{demand}; got {', '.join(shown) or 'one that is not'}{where}"
