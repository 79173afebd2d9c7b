"""Many adaptive integrals against the normal density at once, in logs, by Lobatto's rule on panels.

The rule includes its panel's ends, so it cannot miss a step. A panel starts at a double-double, so that a
narrow peak far from 0 is still sampled smoothly. What is done for one integral never depends on the others.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist._numerics.double_double import add
from normdist._numerics.rules import LOBATTO_32
from normdist.multivariate._batches import joined, take
from normdist.multivariate._problem.blocks import ranges

NODES, WEIGHTS, *NULL_RULES = np.array(LOBATTO_32)
DEPTH = 32.0  # the fall in the log of an integrand past which nothing counts
FIRST_REACH = 9.0
MOST_SEARCHES = 100
NARROWEST = 1e-15  # panel, as a fraction of its integral's range
LOG_NOISE = 2e-15  # the relative rounding of a log, which a panel's error must allow for
ROUGH_ERRORS = 2.0  # the error at a step or a kink can be this many times the null rules' estimate


class Panels(NamedTuple):
    owners: Array  # the integral that each is a part of
    high: Array  # with `low`, its start
    low: Array
    lengths: Array

    def nodes(self) -> tuple[Array, Array]:
        """The nodes as double-doubles, with a row for each panel."""
        return _moved(self.high[:, None], self.low[:, None], self.lengths[:, None] * NODES)

    def log_densities(self) -> Array:
        """log φ at the nodes."""
        nodes = self.high[:, None] + self.lengths[:, None] * NODES
        logs: Array = -0.5 * nodes * nodes - LOG_ROOT_TWO_PI
        return logs

    def divided(self, counts: Array) -> "Panels":
        """The panels, each divided into that many equal parts."""
        parents, places = ranges(counts)
        owners, high, low, lengths = take(self, parents)
        lengths = lengths / counts[parents]
        return Panels(owners, *_moved(high, low, lengths * places), lengths)


def _moved(high: Any, low: Any, steps: Any) -> tuple[Any, Any]:
    return add((high, low), (steps, 0.0))


# At the nodes of some panels: the log of what multiplies φ, its relative error, and anything to keep with it.
Integrand = Callable[[Panels], tuple[Array, Array | float, Array]]


def supports(integrand: Integrand, owners: Array, lower: Array, upper: Array, widths: Array) -> Panels:
    """For integrands that are log-concave between these limits: a panel that holds all that counts of each.

    The peak lies next to the highest node, so closing in cannot lose it. An end that still counts moves out.
    """
    centres = np.clip(0.0, lower, upper)
    reaches = FIRST_REACH + 1e-14 * abs(centres)
    is_open_left, is_open_right = centres - reaches > lower, centres + reaches < upper
    starts, ends = np.maximum(centres - reaches, lower), np.minimum(centres + reaches, upper)
    lengths = np.where(is_open_left | is_open_right, ends - starts, widths)
    found, places = Panels(owners, starts, np.zeros(len(owners)), lengths), np.arange(len(owners))
    for attempt in range(MOST_SEARCHES):
        panels = take(found, places)
        logs = integrand(panels)[0] + panels.log_densities()
        tops = logs.max(axis=1, keepdims=True)
        counts = logs >= tops - DEPTH - 1e-14 * abs(tops)
        first, last = counts.argmax(axis=1), len(NODES) - 1 - counts[:, ::-1].argmax(axis=1)
        is_open_left, is_open_right = is_open_left & counts[:, 0], is_open_right & counts[:, -1]
        reaches = 2.0 ** min(attempt - 1, 20) * panels.lengths
        to_lower, to_upper = ((limit[places] - panels.high) - panels.low for limit in (lower, upper))
        left = np.where(
            is_open_left, np.maximum(-reaches, to_lower), panels.lengths * NODES[np.maximum(first - 1, 0)]
        )
        right = np.where(
            is_open_right,
            np.minimum(panels.lengths + reaches, to_upper),
            panels.lengths * NODES[np.minimum(last + 1, len(NODES) - 1)],
        )
        found.high[places], found.low[places] = _moved(panels.high, panels.low, left)
        found.lengths[places] = right - left
        goes_on = is_open_left | is_open_right | (right - left < 0.3 * panels.lengths)
        is_open_left = (is_open_left & (left > to_lower))[goes_on]
        is_open_right = (is_open_right & (right < to_upper))[goes_on]
        places = places[goes_on]
        if not len(places):
            break
    return found


class Rules(NamedTuple):
    """The panels on which some integrals were taken, with a row of what was kept at the nodes of each."""

    owners: Array
    high: Array
    low: Array
    lengths: Array
    kept: Array

    def panels(self) -> Panels:
        return Panels(*self[:4])

    def weights(self) -> Array:
        """The nodes' weights for the density φ·exp(kept), scaled so that each integral's sum to 1."""
        logs = self.panels().log_densities() + self.kept
        tops = np.full(self.owners.max() + 1, -np.inf)
        np.maximum.at(tops, self.owners, logs.max(axis=1))
        weights: Array = np.exp(logs - tops[self.owners, None]) * (self.lengths[:, None] * WEIGHTS)
        weights /= np.bincount(self.owners, weights.sum(axis=1))[self.owners, None]
        return weights


def integrals(
    integrand: Integrand,
    panels: Panels,
    log_floors: Array,
    tolerances: Array,
    most_panels: Callable[[], Array],
    resolves_layers: bool,
) -> tuple[Array, Array, Rules]:
    """The logs of the integrals, their errors, and their rules. A panel is halved until it meets its share.

    The errors and tolerances are relative to the integral, or to its floor if that is larger. If it
    `resolves_layers`, a panel's share is in proportion to its length. A thin layer then gets enough nodes
    for a derivative, though it adds next to nothing to the integral.
    """
    count, rules = len(tolerances), []
    log_totals, log_errors = np.full((2, count), -np.inf)
    spans, used = np.bincount(panels.owners, panels.lengths, count), np.zeros(count)
    while len(panels.owners):
        owners, (logs, errors, kept) = panels.owners, integrand(panels)
        logs = logs + panels.log_densities()
        tops = np.maximum(logs.max(axis=1), -1e300)
        values, log_units = np.exp(logs - tops[:, None]), tops + np.log(panels.lengths)
        means = (values * WEIGHTS).sum(axis=1)
        nulls = sum(abs((values * rule).sum(axis=1)) for rule in NULL_RULES)
        nulls = np.maximum(nulls - LOG_NOISE * (4.0 + abs(tops)) * means, 0.0)
        log_means, estimates = log_units + np.log(means), log_totals.copy()
        np.logaddexp.at(estimates, owners, log_means)

        used += np.bincount(owners, minlength=count)
        fractions = panels.lengths / spans[owners]
        shares = fractions if resolves_layers else 1.0 / used[owners]
        log_allowed = np.maximum(estimates, log_floors)[owners] + np.log(tolerances[owners] * shares)
        is_short = (log_units + np.log(nulls) > log_allowed) & (fractions > NARROWEST)
        is_short &= (used + 2.0 * np.bincount(owners, is_short, count) <= most_panels())[owners]

        errors = ROUGH_ERRORS * nulls + ((values * WEIGHTS * errors).sum(axis=1) if np.ndim(errors) else 0.0)
        is_done = ~is_short
        np.logaddexp.at(log_totals, owners[is_done], log_means[is_done])
        np.logaddexp.at(log_errors, owners[is_done], (log_units + np.log(errors))[is_done])
        rules.append(take(Rules(*panels, kept), is_done))
        panels = panels.divided(2 * is_short)
    errors = np.exp(log_errors - np.maximum(np.maximum(log_totals, log_floors), -1e300))
    return log_totals, errors, joined(rules) if rules else Rules(*panels, np.empty((0, len(NODES))))
