"""A form's functions, on plain arrays. The smaller tail is an integral, and gives the other."""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.notices import warn
from normdist.inverse import isf
from normdist.multivariate._interface import Progress
from normdist.quadratic._path import DENSITY, EXCESS, TAIL
from normdist.quadratic._tail import tails
from normdist.quadratic._terms import Summary, Terms

BOUND = 1e-12
NEARLY_ALL = np.log(0.9)  # a larger tail leaves its complement too few digits
TERMS_AT_ONCE = 250_000  # in all the points of a batch: about half a second
MOST_STEPS = 200
LAST_STEP = 1e-9  # in the log of the tail. Newton's method then leaves about its square
LOWER, UPPER = -1.0, 1.0


class Distribution:
    """The methods take flat arrays of points, and of the row of each. No point and no row has NaN."""

    def __init__(self, terms: Terms, summary: Summary, progress: Progress) -> None:
        self.terms, self.summary, self.progress = terms, summary, progress
        self.worst_error, self.has_converged = 0.0, True

    def warn_of_misses(self) -> None:
        if self.worst_error == np.inf or not self.has_converged:
            warn("the integral or the search did not converge, so a result may have no correct digit")
        elif self.worst_error:
            warn(
                f"cancellation leaves a relative error of up to {self.worst_error:.1g}, since df is so small"
            )

    def logpdf(self, x: Array, rows: Array) -> Array:
        return self._smaller_tail(x, rows, DENSITY)[1][:, DENSITY]

    def pdf(self, x: Array, rows: Array) -> Array:
        return np.exp(self.logpdf(x, rows))

    def cdf(self, x: Array, rows: Array) -> Array:
        return self._tail(x, rows, LOWER)[0]

    def sf(self, x: Array, rows: Array) -> Array:
        return self._tail(x, rows, UPPER)[0]

    def logcdf(self, x: Array, rows: Array) -> Array:
        return self._tail(x, rows, LOWER)[1]

    def logsf(self, x: Array, rows: Array) -> Array:
        return self._tail(x, rows, UPPER)[1]

    def excess(self, x: Array, rows: Array) -> Array:
        """Below the mean, it is mean − x + E[max(x − Q, 0)]."""
        signs, logs = self._smaller_tail(x, rows, EXCESS)
        return np.exp(logs[:, EXCESS]) + np.where(signs == LOWER, 0.0 - self._past_mean(x, rows), 0.0)

    def ppf(self, q: Array, rows: Array) -> Array:
        return self._quantile(np.minimum(q, 1.0 - q), rows, np.where(q <= 0.5, LOWER, UPPER))

    def isf(self, q: Array, rows: Array) -> Array:
        return self._quantile(np.minimum(q, 1.0 - q), rows, np.where(q <= 0.5, UPPER, LOWER))

    def shortfall(self, q: Array, rows: Array) -> Array:
        """Below the mean it is (mean − q·x + E[max(x − Q, 0)])/(1 − q), in which a far x cannot cancel."""
        x = self.ppf(q, rows)
        signs, logs = self._smaller_tail(x, rows, EXCESS)
        excesses, means = np.exp(logs[:, EXCESS]), self.summary.origins[rows] + self.summary.offsets[rows]
        of_lower = means + (np.where(q > 0.0, q * (means - x), 0.0) + excesses) / (1.0 - q)
        return np.where(q == 1.0, x, np.where(signs == LOWER, of_lower, x + excesses / (1.0 - q)))

    def _past_mean(self, x: Array, rows: Array) -> Array:
        past: Array = (x - self.summary.origins[rows]) - self.summary.offsets[rows]
        return past

    def _logs(self, x: Array, rows: Array, signs: Array, power: int, is_judged: bool = True) -> Array:
        """The three logs for sign·Q at sign·x. Only that of this power has all its digits."""
        logs, step = np.full((len(x), 3), -np.inf), max(TERMS_AT_ONCE // self.terms.weights.shape[1], 2)
        is_constant = self.summary.deviations[rows] == 0.0
        logs[is_constant & (x == self.terms.locs[rows]), DENSITY] = np.inf
        places = np.flatnonzero(~is_constant)
        for chosen in (places[start : start + step] for start in range(0, len(places), step)):
            logs[chosen], errors = tails(self.terms, rows[chosen], x[chosen], signs[chosen], power)
            is_short = errors[:, power] > BOUND * np.maximum(abs(logs[chosen, power]) / 50.0, 1.0)
            if is_judged and (is_short := is_short | (errors[:, power] == np.inf)).any():
                self.worst_error = max(self.worst_error, errors[is_short, power].max())
            self.progress.refresh()
        logs[:, TAIL] = np.minimum(logs[:, TAIL], 0.0)
        return logs

    def _smaller_tail(self, x: Array, rows: Array, power: int) -> tuple[Array, Array]:
        """The sign of the side away from the mean, and the logs there."""
        signs = np.where(self._past_mean(x, rows) >= 0.0, UPPER, LOWER)
        return signs, self._logs(x, rows, signs, power)

    def _tail(self, x: Array, rows: Array, sign: float) -> tuple[Array, Array]:
        """The probability on that side, and its log."""
        signs, logs = self._smaller_tail(x, rows, TAIL)
        logs = logs[:, TAIL]
        if len(skewed := np.flatnonzero(logs > NEARLY_ALL)):
            signs[skewed] *= -1.0
            logs[skewed] = self._logs(x[skewed], rows[skewed], signs[skewed], TAIL)[:, TAIL]
        values, is_wanted = np.exp(logs), signs == sign
        return np.where(is_wanted, values, 1.0 - values), np.where(is_wanted, logs, np.log1p(-values) + 0.0)

    def _quantile(self, tail: Array, rows: Array, signs: Array) -> Array:
        """The x beyond which that side has this probability, which is at most ½.

        It is Newton's method on the log of the tail, in y = sign·x, within a bracket. The median is within a
        deviation of the mean, and Birgé's bound (2001) on the tail gives the other end.
        """
        summary, sides, log_tail = self.summary, (signs == UPPER).astype(int), np.log(tail)
        means, deviations = signs * (summary.origins + summary.offsets)[rows], summary.deviations[rows]
        ends, locs = signs * summary.ends[sides, rows], signs * self.terms.locs[rows]
        reach = deviations * np.sqrt(-2.0 * log_tail) - 2.0 * summary.extremes[sides, rows] * log_tail
        low = np.maximum(means - 1.01 * deviations, signs * summary.ends[1 - sides, rows])
        high = np.minimum(means + 1.01 * reach, ends)
        y = np.where((tail == 0.0) | (deviations == 0.0), ends, means + deviations * isf(tail))
        going = np.flatnonzero((tail > 0.0) & (deviations > 0.0))
        y[going] = np.where((low < y) & (y < high), y, _middle(low, high, locs))[going]
        last_misses = np.full(len(y), np.inf)
        for _ in range(MOST_STEPS):
            if not len(going):
                break
            at, sign = y[going], signs[going]
            logs = self._logs(sign * at, rows[going], sign, DENSITY, is_judged=False)
            misses = logs[:, TAIL] - log_tail[going]
            low[going], high[going] = np.where(misses > 0.0, [at, high[going]], [low[going], at])
            step, left = misses * np.exp(logs[:, TAIL] - logs[:, DENSITY]), ends[going] - at
            # Toward an end the tail is a power of the distance, so the step is taken in the log of that.
            ratio = step / left
            newton = np.where(
                abs(ratio) > 1e-3, ends[going] - left * np.exp(-ratio), at + step / (1.0 + 0.5 * ratio)
            )
            is_inside = (low[going] <= newton) & (newton <= high[going])
            is_close = is_inside & (abs(misses) < LAST_STEP) & (abs(step) < LAST_STEP * abs(at - locs[going]))
            is_gaining = is_inside & (newton != at) & (abs(misses) < 0.7 * last_misses[going])
            middle = _middle(low[going], high[going], locs[going])
            is_stuck = (middle == low[going]) | (middle == high[going]) | (abs(misses) < 1e-15)
            is_stuck |= (newton == at) & (logs[:, DENSITY] < np.inf)
            y[going] = np.where(is_close | is_gaining, newton, np.where(is_stuck, at, middle))
            last_misses[going] = np.where(is_gaining, abs(misses), np.inf)
            going = going[~(is_close | is_stuck)]
        self.has_converged &= not len(going)
        quantiles: Array = signs * y + 0.0
        return quantiles


def _middle(low: Array, high: Array, locs: Array) -> Any:
    """A point that halves the bracket: in the log of the distance from loc, where the density may spike."""
    below, above = low - locs, high - locs
    nearer, farther = np.minimum(abs(below), abs(above)), np.maximum(abs(below), abs(above))
    nearer = np.maximum(nearer, np.spacing(abs(locs)))
    in_logs = locs + np.sign(below + above) * np.sqrt(nearer) * np.sqrt(farther)
    middles = np.where(farther > 4.0 * nearer, in_logs, 0.5 * low + 0.5 * high)
    return np.where((below < 0.0) & (above > 0.0), locs, middles)
