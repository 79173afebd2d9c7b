"""Truths for the distribution of a loss, which share no code with the library."""

import numpy as np
from mpmath import mp
from scipy import special, stats

from tests.multivariate.truth import log_between


def given_means(lower, upper, means, deviations, weights):
    """The pmf for independent variables, for each row of means, by the plain recursion."""
    with np.errstate(divide="ignore"):
        a, b = (lower - means) / deviations, (upper - means) / deviations
    inside, outside = (
        np.exp(np.nan_to_num(log_between(a, b), nan=-np.inf)),
        special.ndtr(a) + special.ndtr(-b),
    )
    pmf, top = np.zeros((len(means), sum(weights) + 1)), 1
    pmf[:, 0] = 1
    for p, q, weight in zip(inside.T, outside.T, weights):
        moved = pmf[:, :top] * q[:, None]
        pmf[:, :top] *= p[:, None]
        pmf[:, weight : top + weight] += moved
        top += weight
    return pmf


def normal_rule(edges):
    nodes, masses = np.polynomial.legendre.leggauss(12)
    z = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
    return z, (np.diff(edges)[:, None] * masses / 2).ravel() * stats.norm.pdf(z)


def one_factor(lower, upper, loadings, variances, weights, reach=14):
    """On Gauss panels, which narrow toward the limits of any sharp variable."""
    deviations = np.sqrt(variances)
    is_sharp = deviations < 0.1 * abs(loadings)
    length = min(2.5 / np.sqrt(1 + (loadings[~is_sharp] ** 2 / variances[~is_sharp]).sum()), 0.7)
    offsets = np.r_[np.arange(0, 16, 0.5), 16 * 1.7 ** np.arange(40)]
    near = [
        (limit + sign * max(deviation, 1e-4 * length * (deviation == 0)) * offsets) / loading
        for limits in (lower, upper)
        for limit, deviation, loading in zip(limits[is_sharp], deviations[is_sharp], loadings[is_sharp])
        for sign in (-1, 1)
    ]
    z, masses = normal_rule(
        np.unique(np.concatenate([np.arange(-reach, reach + 1, length), *near]).clip(-reach, reach))
    )
    return masses @ given_means(lower, upper, z[:, None] * loadings, deviations, weights)


def sectors(lower, upper, common, own, sector, variances, weights, reach=9):
    """On a square grid of the two factors, with direct convolutions."""
    steps = (
        0.7 / np.sqrt(1 + np.sum(common**2 / variances)),
        0.7 / np.sqrt(1 + np.bincount(sector, own**2 / variances).max()),
    )
    (z, y), pmf = (np.arange(-reach, reach, step) for step in steps), 0
    for place in z:
        total = [1.0]
        for members in (sector == each for each in np.unique(sector)):
            means = common[members] * place + own[members] * y[:, None]
            given = given_means(
                lower[members], upper[members], means, np.sqrt(variances[members]), weights[members]
            )
            total = np.convolve(total, steps[1] * stats.norm.pdf(y) @ given)
        pmf = pmf + steps[0] * stats.norm.pdf(place) * total
    return pmf


def students(normal, df, size):
    """From the normal's pmf for limits that are scaled by s, by Gauss panels in s."""
    top, nodes, masses = np.sqrt(stats.chi2.isf(1e-35, df) / df), *np.polynomial.legendre.leggauss(10)
    edges = np.r_[
        0, 0.3 * 0.25 ** np.arange(12.0, 0, -1), np.arange(0.3, top + 1, 1.6 / np.sqrt(df + 2 * size))
    ]
    scales = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
    masses = (np.diff(edges)[:, None] * masses / 2).ravel() * stats.chi.pdf(scales, df, scale=df**-0.5)
    return sum(mass * normal(scale) for scale, mass in zip(scales, masses) if mass > 1e-45)


def binomial_mixture(size, limit, rho, k):
    """P(exactly k of that many equal variables are below the limit), in mpmath."""
    with mp.workdps(25):
        loading, deviation, step = (
            mp.sqrt(rho),
            mp.sqrt(1 - mp.mpf(rho)),
            mp.mpf(0.5) / mp.sqrt(1 + size * rho / (1 - rho)),
        )
        peak = (limit - deviation * special.ndtri((k + 0.5) / (size + 1))) / loading
        z = [peak + step * j for j in range(-250, 251)]
        x = [(limit - loading * each) / deviation for each in z]
        return (
            step
            * mp.binomial(size, k)
            * mp.fsum(mp.npdf(a) * mp.ncdf(b) ** k * mp.ncdf(-b) ** (size - k) for a, b in zip(z, x))
        )


def sparre_andersen(steps):
    """The pmf of the number of a random walk's sums that are positive."""
    orthants = np.cumprod(np.r_[1, 1 - 0.5 / np.arange(1, steps + 1)])
    return orthants * orthants[::-1]


def tails_of(pmf):
    return np.r_[pmf[:0:-1].cumsum()[::-1], 0]
