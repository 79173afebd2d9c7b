"""A common factor f and a factor g for each sector, by nested adaptive integrals (Gibbons and Hedeker 1992):

    P = ∫ φ(f)·Π pᵢ(f)·Πₛ [∫ φ(g)·Π pᵢ(f, g) dg] df

Each pᵢ is the probability of a variable's interval given its factors. The first product is over the variables
in no sector, and each later one over those in sector s. One factor has no sector, and two factors have one.
So both levels are the same problem, an integral along one factor. A variable that has no variance of its own
limits the range of that.

Every integrand is log-concave. For the outside, 1 − Π pᵢ is integrated instead, over a range that is known
beforehand. That can miss only a narrow window in which Π pᵢ is not 0, so where no node sees one, P is taken.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from normdist import univariate
from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import IndexRows, Matrix, Stack, Vector
from normdist._numerics.double_double import subtract_product
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.rules import LOBATTO_32
from normdist.multivariate._batches import batches, in_batches, joined, take
from normdist.multivariate._covariance.linear import aligned_rows
from normdist.multivariate._covariance.structures import OneFactor, model_of
from normdist.multivariate._factors.conditional import (
    EXIT_WORK,
    LEAST_DEVIATION,
    LOG_WORK,
    RUN,
    Variable,
    add_exit,
    add_log,
    add_weighted_derivatives,
    end_run,
)
from normdist.multivariate._factors.panels import DEPTH, NODES, Panels, Rules, integrals, supports
from normdist.multivariate._problem.answers import NESTED, ONE_FACTOR, Answers
from normdist.multivariate._problem.blocks import overlap
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._problem.ledger import Ledger

TOLERANCE = 3e-12  # of an integral that has none inside it, and of all those inside one together
OUTER_TOLERANCE = 5e-11
LEAST_ERROR = 2e-13
FIRST_PANELS = 3
LONGEST_PANEL = 6.0  # for the outside: a node next to any peak of its integrand still sees that
USUAL_PANELS, MOST_PANELS = 6, 4000  # of one integral
NESTED_NODES = 110.0  # about those along each of two factors
QUICK_NODES = 100.0  # about those of the trapezoid rule, for each variable in a sector
NODE_WORK = 40.0  # beside that of its variables
UNSEEN = np.log(0.01)  # with no larger log Π pᵢ at any node, a window may have been missed
UNBOUNDED = 1e60
EMPTY = (
    -1e150
)  # this times 1 + the gap stands in for the log of an empty range, and leads to those that are not

# The columns of `Nest.table`. A variable's mean is its outer loading times f, plus its loading times the
# factor that it is integrated along.
LOWER, UPPER, WIDTH, OUTER_LOADING, LOADING, DEVIATION = range(6)
BEGIN, FIRST_LIMITING, END = range(3)  # the columns of a span of that table
UNIT_NODES = LOBATTO_32[0]


class Lines(NamedTuple):
    """Integrals along one factor."""

    rows: Array
    spans: Array  # the variables of each. Those that have no variance come last
    outer: Array  # (lines, 2): f, as a double-double. It is 0 where f is the factor to integrate along


class Integrals(NamedTuple):
    log: Array  # of P, even for the outside: next to 0 it then has the digits of 1 − P
    error: Array  # relative to P, or to 1 − P for the outside


def least_work(boxes: Boxes) -> float:
    """About what one row takes, by this rule or by the quick one."""
    nodes, factors = USUAL_PANELS * len(NODES), model_of(boxes.corr).loadings.shape[1]
    if isinstance(boxes.corr, OneFactor):
        return nodes * (LOG_WORK * boxes.size + NODE_WORK)
    return EXIT_WORK * boxes.size * min(NESTED_NODES**2, QUICK_NODES * boxes.size / (factors - 1) + 1000.0)


def solve(boxes: Boxes, effort: Effort, is_outside: bool = False) -> Answers:
    """P, or 1 − P, which must not underflow."""
    loosening = max(0.1 * effort.quadrature_error / OUTER_TOLERANCE, 1.0)

    def of_batch(rows: slice) -> Integrals:
        nest = Nest(boxes.rows(rows), effort.ledger.rows(rows), loosening=loosening)
        return nest.along(nest.outer_lines(), is_outside, is_outer=True)[0]

    logs, errors = in_batches(len(boxes.lower), model_of(boxes.corr).loadings[0].size + len(NODES), of_batch)
    if is_outside:
        logs = np.log(-np.expm1(logs))
    return Answers.of_logs(
        logs, LEAST_ERROR + errors, ONE_FACTOR if isinstance(boxes.corr, OneFactor) else NESTED
    )


class Nest:
    """The variables of some boxes, sorted into sectors.

    With `for_derivatives`, the rules resolve thin layers. Otherwise `loosening` multiplies the tolerances.
    """

    def __init__(
        self, boxes: Boxes, ledger: Ledger, for_derivatives: bool = False, loosening: float = 1.0
    ) -> None:
        model = model_of(boxes.corr)
        self.ledger, self.for_derivatives = ledger, for_derivatives
        (count, size), (loadings, variances) = boxes.lower.shape, model
        matrices, factors = np.arange(len(loadings)), loadings.shape[1]
        common_factors, others = model.common_factors(), loadings.copy()
        common, others[matrices, common_factors] = loadings[matrices, common_factors], 0.0
        sector_loadings, deviations = others.sum(axis=1), np.sqrt(variances)
        # A sector is named by its factor, and the common factor stands for no sector.
        sectors = np.where(sector_loadings != 0.0, (others != 0.0).argmax(axis=1), common_factors[:, None])
        keys = np.broadcast_to(2 * sectors + (deviations < LEAST_DEVIATION), (count, size))
        keys = (keys + 2 * factors * np.arange(count)[:, None]).ravel()
        self.order = np.argsort(keys, kind="stable")
        columns = (
            *boxes[:3],
            np.where(sector_loadings != 0.0, common, 0.0),
            np.where(sector_loadings != 0.0, sector_loadings, common),
            deviations,
        )
        self.table = np.stack(np.broadcast_arrays(*columns), axis=2).reshape(count * size, -1)[self.order]
        starts = np.searchsorted(keys[self.order], np.arange(2 * factors * count + 1))
        self.spans = np.stack([starts[:-1:2], starts[1::2], starts[2::2]], axis=1).reshape(count, factors, 3)
        self.common_factors = np.broadcast_to(common_factors, count)
        self.is_sector = (self.spans[..., END] > self.spans[..., BEGIN]) & (
            np.arange(factors) != self.common_factors[:, None]
        )
        self.sector_counts = self.is_sector.sum(axis=1)
        # Past this, φ is far below the probability of passing the nearest limit.
        nearest = np.clip(np.minimum(-boxes.lower, boxes.upper).min(axis=1), 0.0, 40.0)
        self.extents = np.sqrt(nearest * nearest + 2.0 * (DEPTH + np.log1p(self.sector_counts)))
        self.panel_work = len(NODES) * (LOG_WORK * size + NODE_WORK * (1.0 + self.sector_counts))
        self.most_inner_panels = np.full(count, MOST_PANELS)
        # What is left of a layer's tail counts the more in a derivative, the thinner that layer is.
        self.tightenings = np.broadcast_to(
            np.clip(10.0 * deviations.min(axis=1), 0.01, 1.0) if for_derivatives else loosening, count
        )

    def outer_lines(self) -> Lines:
        rows = np.arange(len(self.spans))
        return Lines(rows, self.spans[rows, self.common_factors], np.zeros((len(rows), 2)))

    def inner_lines(self, rows: Array, panels: Panels) -> Iterator[tuple[Array, Array, Lines]]:
        """For each sector at each node of these outer panels, in batches: the node, sector and line."""
        outer, rows = np.stack(panels.nodes(), axis=2).reshape(-1, 2), rows.repeat(len(NODES))
        for batch in batches(len(rows), len(NODES) * self.is_sector.shape[1]):
            nodes, sectors = np.nonzero(self.is_sector[rows[batch]])
            nodes = nodes + batch.start
            if len(nodes):
                yield nodes, sectors, Lines(rows[nodes], self.spans[rows[nodes], sectors], outer[nodes])

    def along(self, lines: Lines, is_outside: bool, is_outer: bool) -> tuple[Integrals, Rules]:
        """The integrals, and their rules, which keep log Π pᵢ."""
        limits = np.empty((3, len(lines.rows)))
        _fill_ranges(1, self.table, lines.spans, lines.outer, limits)
        return (self._outside if is_outside else self._inside)(lines, limits, is_outer)

    def _inside(self, lines: Lines, limits: Array, is_outer: bool) -> tuple[Integrals, Rules]:
        def integrand(panels: Panels) -> tuple[Array, Array | float, Array]:
            logs, errors = self._log_products(lines, panels, False, is_outer)
            return logs, errors, logs

        owners, panels = np.flatnonzero(limits[WIDTH] > 0.0), Panels(*np.zeros((4, 0), np.int64))
        if len(owners):
            panels = supports(integrand, owners, *limits[:, owners])
            panels = panels.divided(np.full(len(owners), FIRST_PANELS))
        logs, errors, rules = integrals(
            integrand, panels, np.full(len(lines.rows), -inf), *self._effort(lines, is_outer)
        )
        if is_outer:
            return Integrals(
                np.where(logs > 0.5 * EMPTY, logs, -inf), np.where(logs > 0.5 * EMPTY, errors, 0.0)
            ), rules
        gaps = 1e-13 * abs(lines.outer[:, 0]) - limits[WIDTH]  # with a pull toward 0, where rounding is least
        return Integrals(np.where(limits[WIDTH] > 0.0, logs, EMPTY * (1.0 + gaps)), errors), rules

    def _outside(self, lines: Lines, limits: Array, is_outer: bool) -> tuple[Integrals, Rules]:
        def integrand(panels: Panels) -> tuple[Array, Array | float, Array]:
            logs, errors = self._log_products(lines, panels, True, is_outer)
            return np.log(-np.expm1(np.minimum(logs, 0.0))), errors, logs

        (lower, upper, _), extents = limits, self.extents[lines.rows]
        starts = np.maximum(lower, -extents)
        lengths = np.maximum(np.minimum(upper, extents) - starts, 0.0)
        panels = Panels(np.arange(len(starts)), starts, np.zeros(len(starts)), lengths)
        panels = panels.divided(np.ceil(lengths / LONGEST_PANEL).astype(np.int64))
        beyond = (
            univariate.cdf(lower) + univariate.cdf(-upper) if (abs(limits[:2]) < UNBOUNDED).any() else 0.0
        )
        log_floors = np.log(np.maximum(beyond + np.zeros(len(starts)), 1e-305))
        logs, errors, rules = integrals(integrand, panels, log_floors, *self._effort(lines, is_outer))
        found = Integrals(np.log1p(-np.minimum(np.exp(logs) + beyond, 1.0 - 2.0**-53)), errors)

        highest = found.log.copy()  # a derivative needs the digits of a small P in any case
        if not self.for_derivatives:
            np.maximum.at(highest, rules.owners, rules.kept.max(axis=1))
        if len(again := np.flatnonzero(highest < UNSEEN)):
            (logs, errors), new_rules = self._inside(take(lines, again), limits[:, again], is_outer)
            found.log[again], found.error[again] = logs, np.where(logs > -700.0, errors * np.exp(logs), 0.0)
            rules = take(rules, highest[rules.owners] >= UNSEEN)
            rules = joined([rules, new_rules._replace(owners=again[new_rules.owners])])
        return found, rules

    def _effort(self, lines: Lines, is_outer: bool) -> tuple[Array, Callable[[], Array], bool]:
        """The last three arguments of `integrals`.

        Only the outer level reads the ledger, since the inner goes in batches that depend on the other rows.
        """
        rows, counts = lines.rows, self.sector_counts[lines.rows]
        if not is_outer:
            return (
                self.tightenings[rows] * TOLERANCE / np.sqrt(counts),
                lambda: self.most_inner_panels[rows],
                self.for_derivatives,
            )
        return (
            self.tightenings[rows] * np.where(counts > 0, OUTER_TOLERANCE, TOLERANCE),
            lambda: np.where(self.ledger.left()[rows] > 0.0, MOST_PANELS, 0),
            self.for_derivatives,
        )

    def _log_products(
        self, lines: Lines, panels: Panels, is_outside: bool, is_outer: bool
    ) -> tuple[Array, Array | float]:
        """log Π pᵢ at the panels' nodes, with the integrals inside, and the relative error from those."""
        panel_lines, logs = take(lines, panels.owners), np.empty((len(panels.owners), len(NODES)))
        by_unions = is_outside and not self.for_derivatives
        _fill_logs(len(logs), self.table, *placed(panel_lines, panels), int(by_unions), logs)
        sizes, work = (
            panel_lines.spans[:, END] - panel_lines.spans[:, BEGIN],
            EXIT_WORK if by_unions else LOG_WORK,
        )
        self.ledger.charge(
            np.bincount(panel_lines.rows, len(NODES) * (work * sizes + NODE_WORK), len(self.spans))
        )
        if not (is_outer and self.sector_counts.any()):
            return logs, 0.0
        self.afford(panel_lines.rows)
        errors = np.zeros(logs.size)
        for nodes, _, inner in self.inner_lines(panel_lines.rows, panels):
            found = self.along(inner, is_outside, is_outer=False)[0]
            np.add.at(logs.reshape(-1), nodes, found.log)
            (np.maximum if is_outside else np.add).at(errors, nodes, found.error)
        return logs, errors.reshape(logs.shape)

    def afford(self, rows: Array) -> None:
        """Bound the panels of the inner integrals, for outer panels in these rows."""
        nodes = len(NODES) * np.maximum(np.bincount(rows, minlength=len(self.spans)), 1)
        affordable = self.ledger.left() / (nodes * self.panel_work)
        self.most_inner_panels = np.clip(self.sector_counts * affordable, 2 * USUAL_PANELS, MOST_PANELS)


def placed(lines: Lines, panels: Panels) -> tuple[Array, Array]:
    """For a routine, from each panel's own line: its span, and a row with f, its start and its length."""
    return lines.spans, np.column_stack([lines.outer, *panels[1:]])


@borrows_arrays
def _on_panel(entry: Vector, place: Vector) -> Variable:
    """A variable of the table, with its limits measured from its mean at the start of a panel."""
    product = subtract_product((0.0, 0.0), (entry[OUTER_LOADING], 0.0), (place[0], place[1]))
    high, low = subtract_product(product, (entry[LOADING], 0.0), (place[2], place[3]))
    lower, upper = (entry[LOWER] + high) + low, (entry[UPPER] + high) + low
    return Variable(lower, upper, entry[WIDTH], entry[LOADING] * place[4], 1.0 / entry[DEVIATION])


@routine("the integrand over factors", is_heavy=True)
def _fill_logs(
    start: int, stop: int, table: Matrix, spans: IndexRows, places: Matrix, by_unions: int, logs: Matrix
) -> None:
    """Fill in log Π pᵢ on each panel. `by_unions` is quicker, but loses a product below 1e-16."""
    room = aligned_rows(4, len(UNIT_NODES))
    nodes, run, carries, spare = room[0], room[1], room[2], room[3]
    for p in range(len(nodes)):
        nodes[p] = UNIT_NODES[p]
    for panel in range(start, stop):
        logs[panel].fill(0.0)
        carries.fill(0.0)
        for first in range(spans[panel, BEGIN], spans[panel, FIRST_LIMITING], RUN):
            _add_run(
                table[first : min(first + RUN, spans[panel, FIRST_LIMITING])],
                places[panel],
                by_unions,
                nodes,
                run,
                spare,
            )
            end_run(run, by_unions, logs[panel], carries)


@borrows_arrays
def _add_run(table: Matrix, place: Vector, by_unions: int, nodes: Vector, run: Vector, spare: Vector) -> None:
    for i in range(len(table)):
        if by_unions:
            add_exit(_on_panel(table[i], place), 0.0, nodes, run, spare)
        else:
            add_log(_on_panel(table[i], place), nodes, run)


@routine("the derivatives of the integrand over factors", is_heavy=True)
def add_derivatives(
    start: int,
    stop: int,
    table: Matrix,
    spans: IndexRows,
    places: Matrix,
    factors: Stack,
    weights: Matrix,
    sums: Matrix,
) -> None:
    """Add every panel's weighted derivatives to the `sums` of its variables, as one task."""
    room = aligned_rows(5, len(UNIT_NODES))
    for p in range(len(UNIT_NODES)):
        room[4, p] = UNIT_NODES[p]
    for panel in range(len(spans)):
        for i in range(spans[panel, BEGIN], spans[panel, END]):
            variable = _on_panel(table[i], places[panel])
            add_weighted_derivatives(variable, room[4], factors[panel], weights[panel], room, sums[i])


@routine("the range of a factor")
@borrows_arrays
def _fill_ranges(
    start: int, stop: int, table: Matrix, spans: IndexRows, outer: Matrix, limits: Matrix
) -> None:
    """Fill in the limits and the width that the variables with no variance leave each line, as one task."""
    for line in range(len(spans)):
        lower, upper, width = -UNBOUNDED, UNBOUNDED, 2.0 * UNBOUNDED
        for i in range(spans[line, FIRST_LIMITING], spans[line, END]):
            mean, loading = table[i, OUTER_LOADING] * outer[line, 0], table[i, LOADING]
            low, high = (table[i, LOWER] - mean) / loading, (table[i, UPPER] - mean) / loading
            low, high = max(min(low, high), -UNBOUNDED), min(max(low, high), UNBOUNDED)
            side_width = table[i, WIDTH] / abs(loading) if high - low < 1.0 else high - low
            lower, upper, width = overlap(lower, upper, width, low, high, side_width)
        limits[LOWER, line], limits[UPPER, line], limits[WIDTH, line] = lower, upper, width
