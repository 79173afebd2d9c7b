"""The sum of independent sectors' losses, mixed over the nodes of the common factor.

Each part has a sector's pmf at each node. Short ones are convolved directly, which keeps every entry's
digits. Long ones go by the FFT, whose error is ε of the whole. Tilting every pmf by exp(θk) beforehand turns
that into

    ε·M(θ)·exp(−θk),    M(θ) = E[exp(θL)]

for P(L > k), which falls along with the tail.
"""

from collections.abc import Iterator
from math import log2

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Matrix
from normdist._numerics.forms import borrows_arrays
from normdist.multivariate._batches import batches, log_sum
from normdist.multivariate._covariance.linear import products
from normdist.multivariate._exceedances.recursion import ENTRY_WORK, add_convolution
from normdist.multivariate._problem.ledger import Ledger

MOST_DIRECT_WORK = 5e7
FFT_WORK = 0.4  # for each entry and each halving
FFT_ROUNDING = 4e-16  # for each part
TILTS = 600.0 * np.append(0.0, 0.5 ** np.arange(12.0, -0.5, -0.5))  # θ times the longest part
TOLERATED_GROWTH = 2.0  # of the log of the error, in the body


class Sum:
    """Σ weights[node]·(the convolution of each part's row for that node)."""

    def __init__(self, parts: list[Array], weights: Array, ledger: Ledger) -> None:
        self.parts, self.weights, self.ledger = parts, weights, ledger
        self.length = sum(part.shape[1] - 1 for part in parts) + 1
        self.size = min(m << max(-(-self.length // m) - 1, 1).bit_length() for m in (1, 3, 5, 9, 15))
        self.tilts = TILTS / max(part.shape[1] for part in parts)

    def fft_work(self) -> float:
        return FFT_WORK * self.size * log2(self.size) * len(self.parts) * len(self.weights)

    def distribution(self) -> tuple[Array, Array]:
        """The pmf, and the absolute error that the convolution leaves in each P(L > k)."""
        if (work := 0.5 * ENTRY_WORK * len(self.weights) * self.length**2) < MOST_DIRECT_WORK or len(
            self.parts
        ) == 1:
            self.ledger.charge(work * (len(self.parts) > 1))
            total = self.parts[0]
            for part in self.parts[1:]:
                total, before = np.zeros((len(part), total.shape[1] + part.shape[1] - 1)), total
                _convolve(len(part), before, part, total)
            return products(self.weights[None, None], total[None])[0, 0], np.zeros(self.length)

        log_moments, losses = self._log_moments(), np.arange(self.length)
        mean = (log_moments[1] - log_moments[0]) / self.tilts[1]
        tilt = np.flatnonzero(log_moments - log_moments[0] - self.tilts * mean <= TOLERATED_GROWTH)[-1]
        pmf, log_errors = np.zeros(self.length), np.full(self.length, np.inf)
        for each in [tilt] if log_moments[tilt] - log_moments[0] < 2.0 * TOLERATED_GROWTH else [0, tilt]:
            spectrum = sum(
                (factors[:, None] * np.multiply.reduce(spectra)).sum(axis=0)
                for _, factors, spectra, _ in self._spectra(self.tilts[each], log_moments[each])
            )
            logs = log_moments[each] - self.tilts[each] * losses
            is_better = logs < log_errors
            pmf[is_better] = (
                np.fft.irfft(spectrum, self.size)[: self.length] * np.exp(logs.clip(max=600.0))
            )[is_better]
            log_errors = np.minimum(log_errors, logs)
            self.ledger.charge(self.fft_work())
        pmf[0] = (self.weights * np.multiply.reduce([part[:, 0] for part in self.parts])).sum()
        # Raising the negative entries to 0 would add up their errors with one sign.
        tails = np.maximum.accumulate(pmf[::-1].cumsum().clip(0.0))
        pmf[1:] = np.where(pmf[1:] > 1e-6 * tails[-2::-1], pmf[1:], np.diff(tails, prepend=0.0)[-2::-1])
        return pmf, FFT_ROUNDING * (len(self.parts) + 4) * np.exp(log_errors)

    def payoffs_by_part(self, payoff: Array, changes: list[Array] | None) -> list[Array]:
        """For each part, the derivative of Σ payoff·pmf by each of its entries, over that node's weight.

        With `changes` to the parts, it is a stack: entry 1 + j has that with part j replaced by its change.
        """
        payoff, log_moments = payoff[: self.length], self._log_moments()
        losses, log_sizes = np.arange(self.length), np.log(abs(payoff).clip(1e-300))
        tilt = np.argmin(
            [log + (log_sizes - each * losses).max() for log, each in zip(log_moments, self.tilts)]
        )
        theta, count = self.tilts[tilt], len(self.parts)
        top = (log_sizes - theta * losses).max()
        of_payoff = np.fft.rfft(np.sign(payoff) * np.exp(log_sizes - theta * losses - top), self.size)
        results = [np.zeros((1 + count * bool(changes), *part.shape)) for part in self.parts]
        for nodes, _, spectra, log_totals in self._spectra(theta, 0.0):
            others = _products_of_the_others(spectra.conj(), of_payoff)
            for j in range(-1, count if changes else 0):
                if changes and j >= 0:
                    changed = spectra.copy()
                    changed[j] = np.fft.rfft(_tilted(changes[j][nodes], theta, log_totals[j]), self.size)
                    others = _products_of_the_others(changed.conj(), of_payoff)
                for k, result in enumerate(results):
                    if k != j and (j < 0 or (changes and changes[j].any())):
                        logs = (log_totals.sum(axis=0) - log_totals[k] + top)[:, None] + theta * losses[
                            : result.shape[2]
                        ]
                        sums = np.fft.irfft(others[k], self.size)[:, : result.shape[2]]
                        result[1 + j, nodes] = sums * np.exp(logs.clip(max=600.0))
            self.ledger.charge(0.0)
        return results

    def _log_moments(self) -> Array:
        """log M, for each of the tilts."""
        logs = np.log(self.weights)[:, None]
        for part in self.parts:
            powers = np.exp(np.arange(part.shape[1])[:, None] * self.tilts)
            logs = logs + np.log(products(part[None], powers[None])[0])
        return log_sum(logs.T)

    def _spectra(self, tilt: float, log_moment: float) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For each batch of nodes: their shares of M, and each part's tilted spectrum and log total."""
        powers = np.exp(tilt * np.arange(max(part.shape[1] for part in self.parts)))
        for nodes in batches(len(self.weights), self.size * len(self.parts) // 8):
            tilted = [part[nodes] * powers[: part.shape[1]] for part in self.parts]
            totals = np.array([part.sum(axis=1) for part in tilted]).clip(1e-300)
            spectra = np.array(
                [np.fft.rfft(part / total[:, None], self.size) for part, total in zip(tilted, totals)]
            )
            shares = np.exp(
                (np.log(self.weights[nodes]) + np.log(totals).sum(axis=0) - log_moment).clip(max=600.0)
            )
            yield nodes, shares, spectra, np.log(totals)


def _tilted(part: Array, tilt: float, log_totals: Array) -> Array:
    tilted: Array = part * np.exp(tilt * np.arange(part.shape[1])) * np.exp(-log_totals)[:, None]
    return tilted


def _products_of_the_others(factors: Array, start: Array) -> Array:
    """For each of a stack of factors, `start` times all the others."""
    results, later = np.empty(factors.shape, complex), 1.0
    for k, factor in enumerate(factors):
        results[k], start = start, start * factor
    for k in range(len(factors) - 1, 0, -1):
        later = later * factors[k]
        results[k - 1] *= later
    return results


@routine("the convolution of losses")
@borrows_arrays
def _convolve(start: int, stop: int, first: Matrix, second: Matrix, total: Matrix) -> None:
    for row in range(start, stop):
        add_convolution(first[row], second[row], 1, total[row])
