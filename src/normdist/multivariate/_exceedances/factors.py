"""Exceedances for one factor z, or for z and sectors: given the factors, the variables are independent.

A sector's variables have the means aᵢz + bᵢy. Its inner integral is over t = y + cz, where c is the slope of
a on b, so that the means are (aᵢ − cbᵢ)z + bᵢt. If the two loadings are in proportion, as is usual, z drops
out of those. The sector's distributions are then computed once, and mixed anew at each node of z.
"""

from collections.abc import Iterator
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import ROOT_TWO_PI
from normdist.multivariate._batches import take
from normdist.multivariate._covariance.structures import model_of
from normdist.multivariate._exceedances import recursion
from normdist.multivariate._exceedances.convolution import Sum
from normdist.multivariate._exceedances.problem import OverTheCap, tails_of
from normdist.multivariate._exceedances.recursion import BY_COMMON, BY_MEAN, BY_OWN, Nodes, Variables
from normdist.multivariate._exceedances.rules import MOST_NODES, RULE_ERROR, nodes_over
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.ledger import Ledger

# The least joint weight of a node, and the least entry of a window times that, over the mass that may be
# lost.
LEAST_NODE, LEAST_ENTRY = 1e-3, 1e-7
MOST_ENTRIES = 5e7  # in the tables that are held at once
PIECE_WORK = 5e7  # at most, before Ctrl-C is heard
PROPORTIONAL = 1e-14  # what rounding leaves of a − cb, beside a


class Sector(NamedTuple):
    factor: int  # or −1, for the variables that have only the common one
    members: Array  # in the order of their weights
    slope: float  # c
    is_shared: bool  # whether its distributions serve every node of z
    variables: Variables
    nodes: Nodes


class Integral:
    """The rules for one row. At most the mass `lost` is left out."""

    def __init__(self, box: Boxes, weights: Array, lost: float, ledger: Ledger) -> None:
        loadings, variances = (field[0] for field in model_of(box.corr))
        self.common = int(model_of(box.corr).common_factors()[0]) if len(loadings) > 1 else 0
        self.factors, self.size, self.total = len(loadings), box.size, int(weights.sum())
        self.lost, self.ledger, self.reach = lost, ledger, sqrt(-2.0 * log(LEAST_NODE * lost))
        self.sides = [side[0] for side in box[:3]]
        self.weights, self.deviations, self.on_common = weights, np.sqrt(variances), loadings[self.common]

        has_own = loadings != 0.0
        has_own[self.common] = False
        factors, order = (
            np.where(has_own.any(axis=0), has_own.argmax(axis=0), -1),
            np.argsort(weights, kind="stable"),
        )
        members = {factor: order[factors[order] == factor] for factor in sorted(set(factors.tolist()))}
        self.has_sectors = factors.max() >= 0
        shears = {k: self._shear(chosen, loadings[k, chosen]) for k, chosen in members.items() if k >= 0}
        base, plain = 1.0 + sum(shear[2] for shear in shears.values()), factors < 0
        self.z, lengths = self._rule(self.reach, base, plain, self.on_common[plain])
        self.z_weights = lengths * _density(self.z)
        if self.has_sectors and len(self.z) * (self.total + len(members)) > MOST_ENTRIES:
            raise OverTheCap
        self.sectors = [
            self._sector(k, chosen, loadings[k, chosen], *shears[k][:2]) if k >= 0 else self._plain(chosen)
            for k, chosen in members.items()
        ]

    def _rule(
        self, reach: float, base: float, chosen: Array, loadings: Array, shift: Array | float = 0.0
    ) -> tuple[Array, Array]:
        lower, upper = (side[chosen] - shift for side in self.sides[:2])
        return nodes_over(reach, base, lower, upper, loadings, self.deviations[chosen])

    def _shear(self, members: Array, own: Array) -> tuple[float, Array, float]:
        """c, each a − cb, and the most curvature in z that the sector has once y is integrated out."""
        common, precisions = self.on_common[members], np.maximum(self.deviations[members], 1e-12) ** -2.0
        squares = float((own * own * precisions).sum())
        slope = float((common * own * precisions).sum()) / squares if squares > 1e-100 else 0.0
        rest = np.where(abs(common - slope * own) <= PROPORTIONAL * abs(common), 0.0, common - slope * own)
        return (
            slope,
            rest,
            float((rest * rest * precisions).sum()) + slope * slope * squares / (1.0 + squares),
        )

    def _variables(self, members: Array, common: Array, own: Array) -> Variables:
        sides = [side[members] for side in self.sides]
        return Variables.of(sides, [common, own], self.deviations[members], self.weights[members])

    def _nodes(self, z: Array, t: Array, joint_weights: Array, targets: Array, weights: Array) -> Nodes:
        cutoffs = (LEAST_ENTRY * self.lost / joint_weights).clip(1e-300, 1e-3)
        nodes = Nodes(np.stack([z, t], axis=1), cutoffs, targets, weights)
        return take(nodes, joint_weights > LEAST_NODE * LEAST_NODE * self.lost)

    def _plain(self, members: Array) -> Sector:
        """With no sectors beside these variables, their mixture is the whole integral."""
        count, variables = (
            len(self.z),
            self._variables(members, self.on_common[members], np.zeros(len(members))),
        )
        targets, weights = (
            (np.arange(count), np.ones(count))
            if self.has_sectors
            else (np.zeros(count, np.int64), self.z_weights)
        )
        return Sector(
            -1,
            members,
            0.0,
            False,
            variables,
            self._nodes(self.z, 0.0 * self.z, self.z_weights, targets, weights[:, None]),
        )

    def _sector(self, factor: int, members: Array, own: Array, slope: float, rest: Array) -> Sector:
        is_shared, z = not rest.any() and abs(slope) < 0.5 * len(self.z), self.z
        if is_shared:
            t, lengths = self._rule(self.reach * sqrt(1.0 + slope * slope), 1.0, members, own)
            if len(t) * len(z) > MOST_ENTRIES:
                raise OverTheCap
            weights = lengths[:, None] * _density(t[:, None] - slope * z)
            joint = weights * self.z_weights
            weights[joint < LEAST_NODE * LEAST_NODE * self.lost] = 0.0
            nodes = self._nodes(0.0 * t, t, joint.sum(axis=1), np.zeros(len(t), np.int64), weights)
            return Sector(factor, members, slope, True, self._variables(members, rest, own), nodes)
        common, rules, count = self.on_common[members], [], 0
        for place in z.tolist():
            rules.append(
                self._rule(sqrt(max(self.reach**2 - place * place, 1.0)), 1.0, members, own, common * place)
            )
            count += len(rules[-1][0])
            if count > MOST_NODES or recursion.VARIABLE_WORK * count * len(members) > self.ledger.left()[0]:
                raise OverTheCap
        y, lengths = map(np.concatenate, zip(*rules))
        targets, weights = np.arange(len(z)).repeat([len(rule[0]) for rule in rules]), lengths * _density(y)
        nodes = self._nodes(z[targets], y, weights * self.z_weights[targets], targets, weights[:, None])
        return Sector(factor, members, 0.0, False, self._variables(members, common, own), nodes)

    def _mixture(self, sector: Sector, nodes: Nodes, most_work: float = np.inf) -> Array:
        """The sector's pmf at each node of z. The first piece of its nodes shows what all would cost."""
        mixture = np.zeros((len(self.z) if self.has_sectors else 1, int(sector.variables.totals()[-1]) + 1))
        for count, piece in _pieces(sector, nodes):
            work = recursion.add_mixture(sector.variables, piece, mixture)
            self.ledger.charge(work)
            if work * count > most_work:
                raise OverTheCap
            most_work = np.inf
        return mixture

    def _sum(self, parts: list[Array]) -> Sum:
        lengths = [int(np.flatnonzero(part.any(axis=0)).max(initial=0)) + 1 for part in parts]
        parts = [np.ascontiguousarray(part[:, :length]) for part, length in zip(parts, lengths)]
        return Sum(parts, self.z_weights, self.ledger)

    def distribution(self, most_work: float) -> tuple[Array, Array]:
        """The pmf, and the absolute error of each P(L > k)."""
        pmf, errors, parts, left = np.zeros(self.total + 1), np.zeros(self.total + 1), [], self.size
        for sector in self.sectors:
            spent, share = float(self.ledger.spent()[0]), len(sector.members) / left
            parts.append(self._mixture(sector, sector.nodes, most_work * min(2.0 * share, 1.0)))
            most_work, left = most_work - (float(self.ledger.spent()[0]) - spent), left - len(sector.members)
        if not self.has_sectors:
            pmf = parts[0][0]
        elif (total := self._sum(parts)).fft_work() > most_work:
            raise OverTheCap
        else:
            pmf[: total.length], errors[: total.length] = total.distribution()
        rounding = RULE_ERROR * (4 + len(self.sectors)) + 2e-15 * self.size
        return pmf, errors + rounding * tails_of(pmf) + self.lost

    def derivatives(self, payoff: Array, by_loadings: bool) -> tuple[Array, Array]:
        """The rows of `recursion`'s sums for E[payoff[L]], and its derivatives by the loadings.

        Those by a loading that is 0 are filled in only if `by_loadings`, since each sector costs one more
        pass.
        """
        sums, by_factor = np.zeros((BY_MEAN + 1, self.size)), np.zeros((self.factors, self.size))
        if not self.has_sectors:
            sums[:, self.sectors[0].members] = self.backward(self.sectors[0], payoff[None, None])
            by_factor[self.common] = sums[BY_COMMON]
            return sums, by_factor
        total = self._sum([self._mixture(sector, sector.nodes) for sector in self.sectors])
        changes = [
            self._times_own_factor(s)[:, : p.shape[1]]
            for s, p in zip(self.sectors, total.parts)
            if by_loadings
        ]
        for sector, stack in zip(self.sectors, total.payoffs_by_part(payoff, changes or None)):
            others = [
                k
                for k, other in enumerate(self.sectors)
                if changes and other.factor not in (-1, sector.factor)
            ]
            payoffs = np.zeros(
                (
                    1 + len(others) + sector.is_shared * by_loadings,
                    len(self.z),
                    int(sector.variables.totals()[-1]) + 1,
                )
            )
            payoffs[: 1 + len(others), :, : stack.shape[2]] = (
                stack[[0, *(1 + k for k in others)]] * self.z_weights[:, None]
            )
            payoffs[1 + len(others) :] = payoffs[0] * self.z[:, None]
            found, members = self.backward(sector, payoffs), sector.members
            sums[:, members], by_common = found[: BY_MEAN + 1], found[-1 if sector.is_shared else BY_COMMON]
            by_factor[self.common, members] = by_common
            if sector.factor >= 0:
                by_factor[sector.factor, members] = found[BY_OWN] - sector.slope * by_common
            for place, k in enumerate(others):
                by_factor[self.sectors[k].factor, members] = found[BY_MEAN + 1 + place]
        return sums, by_factor

    def _times_own_factor(self, sector: Sector) -> Array:
        """The sector's mixture, with each node weighted by its y."""
        z = self.z if sector.is_shared else 0.0
        return self._mixture(
            sector,
            sector.nodes._replace(
                weights=sector.nodes.weights * (sector.nodes.places[:, 1:] - sector.slope * z)
            ),
        )

    def backward(self, sector: Sector, payoffs: Array) -> Array:
        if sector.variables.totals().sum() > 4.0 * MOST_ENTRIES:
            raise OverTheCap
        sums = np.zeros((BY_MEAN + len(payoffs), sector.variables.table.shape[1]))
        for _, piece in _pieces(sector, sector.nodes):
            recursion.add_derivatives(sector.variables, piece, np.ascontiguousarray(payoffs), sums)
            self.ledger.charge(0.0)
        return sums[:, : len(sector.members)]

    def second_derivatives(self, payoff: Array) -> Array:
        """Those by each two different means, for one factor.

        That by the mean of i is q′ times the payoff's gain from wᵢ more loss, among the other variables.
        Equal variables share one pass.
        """
        (sector,), size = self.sectors, self.size
        table, weights, results = sector.variables.table, self.weights[sector.members], np.zeros((size, size))
        _, firsts, kinds = np.unique(np.vstack([table[:, :size], weights]), True, True, axis=1)
        for kind, first in enumerate(firsts.tolist()):
            lower, upper, _, loading, _, precision = table[:, first]
            gaps = (np.array([[lower], [upper]]) - loading * sector.nodes.places[:, 0]) * precision
            slopes = precision * (_density(gaps[1]) - _density(gaps[0]))
            without, gains = table.copy(), np.zeros(len(payoff))
            without[:3, first] = -recursion.NO_LIMIT, recursion.NO_LIMIT, recursion.NO_LIMIT
            gains[: len(payoff) - weights[first]] = (
                payoff[weights[first] :] - payoff[: len(payoff) - weights[first]]
            )
            others = sector._replace(
                variables=sector.variables._replace(table=without),
                nodes=sector.nodes._replace(weights=sector.nodes.weights * slopes[:, None]),
            )
            row, equals = (
                self.backward(others, gains[None, None])[BY_MEAN],
                np.flatnonzero(kinds.ravel() == kind),
            )
            row[first] = row[equals[-1]]
            results[np.ix_(sector.members[equals], sector.members)] = row
        return 0.5 * (results + results.T)


def _pieces(sector: Sector, nodes: Nodes) -> Iterator[tuple[int, Nodes]]:
    """The nodes in equal parts that each span their whole range, with the count of parts."""
    size, total = len(sector.members), float(sector.variables.totals()[-1])
    work = (
        len(nodes.cutoffs) * size * (recursion.VARIABLE_WORK + min(total, 30.0 * total / sqrt(size)) / 16.0)
    )
    count = max(min(int(work / PIECE_WORK), len(nodes.cutoffs) // 8), 1)
    for k in range(count):
        yield count, take(nodes, slice(k, None, count))


def _density(x: Array) -> Array:
    densities: Array = np.exp(-0.5 * x * x) / ROOT_TWO_PI
    return densities
