"""Oracles for many dimensions, which share no code with the library.

A matrix with one or two factors looks general to the code, but its boxes are integrals over the factors.
mpmath is too slow for most of them, so they use SciPy's log_ndtr, and a test ties that to mpmath.
"""

import numpy as np
from mpmath import mp
from scipy import optimize, special, stats

INF = np.inf


def log_between(lower, upper):
    with np.errstate(invalid="ignore", divide="ignore"):
        is_reflected = lower + upper > 0
        low, high = np.where(is_reflected, -upper, lower), np.where(is_reflected, -lower, upper)
        top = special.log_ndtr(high)
        return top + np.log(-np.expm1(np.minimum(special.log_ndtr(low) - top, 0)))


def factor_matrix(loadings):
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def chain_matrix(correlations):
    matrix = np.eye(len(correlations) + 1)
    for i in range(len(correlations)):
        matrix[i, i + 1 :] = matrix[i + 1 :, i] = np.cumprod(correlations[i:])
    return matrix


def _given_factors(lower, upper, loadings, z):
    deviations, means = np.sqrt(1 - (loadings**2).sum(axis=1)), z @ loadings.T
    return (lower - means) / deviations, (upper - means) / deviations


def _on_a_grid(log_integrand, centre, extent, step):
    axis = np.arange(-extent, extent, step)
    z = centre + np.stack(np.meshgrid(*[axis] * len(centre)), axis=-1).reshape(-1, len(centre))
    return special.logsumexp(log_integrand(z) - 0.5 * (z * z).sum(axis=-1)) + len(centre) * np.log(
        step / np.sqrt(2 * np.pi)
    )


def log_factor_box(lower, upper, loadings):
    """By the trapezoid rule about the peak, with a step well below the narrowest that the peak can be."""

    def logs(z):
        return log_between(*_given_factors(lower, upper, loadings, z)).sum(axis=-1)

    squares = (loadings**2).sum(axis=1)
    step = 0.6 / np.sqrt(1 + (squares / (1 - squares)).sum())
    peak = optimize.minimize(
        lambda z: min(0.5 * z @ z - logs(z), 1e300), np.zeros(loadings.shape[1]), method="Nelder-Mead"
    )
    return _on_a_grid(logs, peak.x, 8, step)


def log_factor_outside(lower, upper, loadings):
    def logs(z):
        low, high = _given_factors(lower, upper, loadings, z)
        with np.errstate(divide="ignore"):
            return np.log(
                -np.expm1(np.log1p(-np.minimum(special.ndtr(low) + special.ndtr(-high), 1)).sum(axis=-1))
            )

    return _on_a_grid(logs, np.zeros(loadings.shape[1]), 16, 0.08)


def log_one_factor_by_mpmath(upper, loadings):
    def integrand(z):
        probabilities = [
            mp.ncdf((b - mp.mpf(w) * z) / mp.sqrt(1 - mp.mpf(w) ** 2)) for b, w in zip(upper, loadings)
        ]
        return mp.npdf(z) * mp.fprod(probabilities)

    return mp.log(mp.fsum(integrand(mp.mpf(k) / 8) for k in range(-160, 161)) / 8)


def _along_chain(lower, upper, correlations, extent=14, centres=()):
    """The log of the size of an integral over the box, and its sign.

    It is on Gauss panels that narrow toward both ends of each interval, with every pair of nodes. Equal
    limits give the density there. Each pair (k, c) in `centres` adds the factor xₖ − c.
    """
    points, weights = np.polynomial.legendre.leggauss(16)
    nodes, logs, signs = np.zeros(1), np.zeros(1), 1
    for k, rho in enumerate([0, *correlations]):
        low, high = max(lower[k], -extent), min(upper[k], extent)
        even, near = (
            np.linspace(low, high, int((high - low) / 0.6) + 3),
            min(high - low, 1) / 3.0 ** np.arange(1, 6),
        )
        edges = np.unique([*even, *(low + near), *(high - near)])
        halves, deviation = np.diff(edges)[:, None] / 2, np.sqrt(1 - rho * rho)
        following, masses = (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()
        if low == high:
            following, masses = np.array([low]), np.ones(1)
        masses = masses * np.prod([following - centre for i, centre in centres if i == k], axis=0)
        steps = (following[:, None] - rho * nodes) / deviation
        logs, signs = special.logsumexp(logs - 0.5 * steps**2, 1, signs, return_sign=True)
        logs += np.log(abs(masses) / (deviation * np.sqrt(2 * np.pi)))
        nodes, signs = following, signs * np.sign(masses)
    return special.logsumexp(logs, b=signs, return_sign=True)


def log_chain_box(lower, upper, correlations, extent=14):
    return _along_chain(lower, upper, correlations, extent)[0]


def chain_moments(lower, upper, correlations, chosen):
    """The mean and covariance of the chosen variables."""
    whole = log_chain_box(lower, upper, correlations)

    def moment(*centres):
        log, sign = _along_chain(lower, upper, correlations, centres=centres)
        return sign * np.exp(log - whole)

    means = {i: moment((i, 0.0)) for i in chosen}
    return np.array([*means.values()]), np.array(
        [[moment(a, b) for b in means.items()] for a in means.items()]
    )


def chain_gradient(lower, upper, correlations, pair):
    """The derivatives of log P by the limits of two variables, and by one entry of their covariance."""
    whole, limits = log_chain_box(lower, upper, correlations), np.array([lower, upper])

    def at(*sides):
        pinned = limits.copy()
        for side, i in sides:
            pinned[:, i] = limits[side, i]
        if not np.isfinite([limits[side] for side in sides]).all():
            return 0.0
        return np.prod([2 * side - 1 for side, _ in sides]) * np.exp(
            log_chain_box(*pinned, correlations) - whole
        )

    by_limits = np.array([[at((side, i)) for i in pair] for side in (0, 1)])
    return by_limits, sum(at((s, pair[0]), (t, pair[1])) for s in (0, 1) for t in (0, 1)) / 2


def log_dense_box(lower, upper, corr):
    """For any matrix of full rank: Gauss's rule on the density of all variables but the last.

    Infinite limits are cut at ±9, which leaves enough nodes in four variables only.
    """
    rest, nodes = len(corr) - 1, min(int(3e6 ** (1 / (len(corr) - 1))), 100)
    points, weights = np.polynomial.legendre.leggauss(nodes)
    factor = np.linalg.cholesky(corr)
    means, logs = np.zeros((len(corr), 1)), np.zeros(1)
    for k, (low, high) in enumerate(zip(np.maximum(lower[:rest], -9), np.minimum(upper, 9))):
        z = (low + (high - low) * (1 + points[:, None]) / 2 - means[0]) / factor[k, k]
        logs = (logs - z * z / 2 + np.log(weights[:, None] * (high - low) / 2 / factor[k, k])).ravel()
        means = (means[1:, None] + factor[k + 1 :, k, None, None] * z).reshape(rest - k, -1)
    last = log_between((lower[-1] - means[0]) / factor[-1, -1], (upper[-1] - means[0]) / factor[-1, -1])
    return special.logsumexp(logs + last) - rest * np.log(2 * np.pi) / 2


def dense_matrix(rng, size):
    """Of full rank and with no structure. Its smallest eigenvalue is at least 0.25."""
    return 0.75 * np.corrcoef(rng.normal(size=(size, size + 2))) + 0.25 * np.eye(size)


def loadings_of(rng, size, factors=2, most=0.95):
    directions = rng.normal(size=(size, factors))
    return directions * (rng.uniform(0.4, most, size) / np.linalg.norm(directions, axis=1))[:, None]


def box_of(rng, size, centre=0.0, spread=1.5, finite=0.0):
    """About that fraction of the variables has two limits, and the others face either way."""
    upper = rng.normal(centre, spread, size)
    lower = np.where(rng.random(size) < finite, upper - 10 ** rng.uniform(-2, 0.7, size), -INF)
    is_reflected = rng.random(size) < 0.3
    return np.where(is_reflected, -upper, lower), np.where(is_reflected, -lower, upper)


def log_t(log_normal, size, df):
    """From the normal's log for limits scaled by s = √(χ²/df)."""
    return special.logsumexp(scale_rule(log_normal, size, df)[1])


def scale_rule(log_normal, size, df):
    """The trapezoid rule in log s: the scales that count, and the log of each one's term."""

    def logs(t):
        normals = [log_normal(s) for s in np.exp(t)]
        return stats.chi.logpdf(np.exp(t) * df**0.5, df) + np.log(df) / 2 + t + normals

    coarse = np.linspace(-45 / df - 10 / df**0.5 - np.log1p(20 / df**0.5), np.log1p(10 / df**0.5), 60)
    kept = np.flatnonzero((found := logs(coarse)) > found.max() - 32)
    step = 0.3 / np.sqrt(df + size + 4)
    t = np.arange(coarse[max(kept[0] - 1, 0)], coarse[min(kept[-1] + 1, 59)], step)
    return np.exp(t), logs(t) + np.log(step)


def _mixture(lower, upper, loadings, widths=None):
    """A grid of the factors, its weights given the box, and each variable's log, mean and variance on it.

    The textbook formulas cancel far out and in a narrow interval. So that takes a Gauss rule, and with one
    factor every interval does. The means are measured from the origins, which are the last result.
    """
    squares, is_one_factor = (loadings**2).sum(axis=1), loadings.shape[1] == 1
    deviations, (points, weights) = np.sqrt(1 - squares), special.roots_legendre(80 if is_one_factor else 10)
    widths = (upper - lower if widths is None else widths) / deviations
    is_narrow = widths < 0.02

    def given(z):
        a, b = _given_factors(lower, upper, loadings, z)
        logs = log_between(a, np.where(is_narrow, a + 1, b))
        at_a, at_b = (np.exp(-x * x / 2 - logs) / np.sqrt(2 * np.pi) for x in (a, b))
        means = at_a - at_b
        variances = 1 + np.nan_to_num(a) * at_a - np.nan_to_num(b) * at_b - means**2
        means = np.where(is_narrow, 0, z @ loadings.T + deviations * means)
        for i in np.flatnonzero(is_narrow | is_one_factor):
            start, width = a[..., i], np.full(a.shape[:-1], widths[i])
            mode = np.clip(0, start, b[..., i])
            if not is_narrow[i]:
                start = np.maximum(start, -np.hypot(mode, 9.5))
                width = np.minimum(b[..., i], np.hypot(mode, 9.5)) - start
            steps, offset = width[..., None] * (1 + points) / 2, (start - mode)[..., None]
            masses = weights * np.exp(-(offset + steps) * (mode[..., None] + (offset + steps) / 2))
            logs[..., i] = np.log(masses.sum(axis=-1) * width / np.sqrt(8 * np.pi)) - mode**2 / 2
            mean = np.average(steps, -1, masses)
            means[..., i] = deviations[i] * mean + (
                0 if is_narrow[i] else z @ loadings[i] + deviations[i] * start
            )
            variances[..., i] = np.average((steps - mean[..., None]) ** 2, -1, masses)
        return logs.sum(axis=-1) - (z * z).sum(axis=-1) / 2, logs, means, variances * deviations**2

    peak = optimize.minimize(lambda z: -given(z)[0], np.zeros(loadings.shape[1]), method="Nelder-Mead").x
    axis = np.arange(-8, 8, 0.65 / np.sqrt(1 + (squares / (1 - squares)).sum()))
    z = peak + np.stack(np.meshgrid(*[axis] * len(peak)), axis=-1).reshape(-1, len(peak))
    log_weights, *each = given(z)
    return z, special.softmax(log_weights), *each, np.where(is_narrow, lower, 0)


def factor_moments(lower, upper, loadings):
    """The mean and covariance in a box: those of independent truncated normals, mixed over the factors."""
    _, weights, _, means, variances, origins = _mixture(lower, upper, loadings)
    gaps = means - weights @ means
    return origins + weights @ means, (gaps.T * weights) @ gaps + np.diag(weights @ variances)


def factor_gradient(lower, upper, loadings, widths=None):
    """The derivatives of log P by the limits and by the covariance.

    The latter are the mean score of the residuals r, whose variances are v: E[rrᵀ/vvᵀ − diag(1/v)]/2.
    """
    z, weights, logs, means, variances, origins = _mixture(lower, upper, loadings, widths)
    v, limits = 1 - (loadings**2).sum(axis=1), np.array(_given_factors(lower, upper, loadings, z))
    by_limits = weights @ np.exp(-(limits**2) / 2 - logs) / np.sqrt(2 * np.pi * v) * [[-1], [1]]
    scores = (origins + means - z @ loadings.T) / v
    return by_limits, ((scores.T * weights) @ scores + np.diag(weights @ variances / v**2 - 1 / v)) / 2


def moment_error(found_mean, found_cov, mean, cov):
    """The largest, in units of the true deviations, beyond the rounding of the mean."""
    deviations = np.sqrt(cov.diagonal())
    of_mean = (abs(found_mean - mean) - 2 * abs(np.spacing(mean))) / deviations
    return np.maximum(of_mean.max(), (abs(found_cov - cov) / np.outer(deviations, deviations)).max())
