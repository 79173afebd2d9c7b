"""Truths for sums of chi-squares, in mpmath, by formulas that have no contour of steepest descent."""

from mpmath import mp, mpf


def partial_fractions(weights, x):
    """(pdf, cdf, sf, excess) for distinct weights with two degrees of freedom each."""
    with mp.workdps(
        60 + 20 * len(weights) + (int(-len(weights) * mp.log10(abs(x))) if 0 < abs(x) < 1 else 0)
    ):
        weights, x, sign = [*map(mpf, weights)], mpf(x), 1 if x >= 0 else -1
        parts = [
            (2 * abs(w), mp.fprod(w / (w - other) for other in weights if other != w) * mp.exp(-x / (2 * w)))
            for w in weights
            if sign * w > 0
        ]
        pdf, tail, excess = (mp.fsum(part * mean**k for mean, part in parts) for k in (-1, 0, 1))
        if sign > 0:
            return pdf, 1 - tail, tail, excess
        return pdf, tail, 1 - tail, excess + 2 * mp.fsum(weights) - x


def gamma_density(a, y):
    return mp.exp((a - 1) * mp.log(y) - y - mp.loggamma(a))


def gamma_tails(a, y):
    """The lower and the upper one, by a series and by a continued fraction."""
    scale = y * gamma_density(a, y)
    if y < a + 1 + 5 * mp.sqrt(a):
        lower = scale / a * mp.hyp1f1(1, a + 1, y, maxterms=10**6)
        return lower, 1 - lower
    fraction = mpf(0)
    for k in range(400, 0, -1):
        fraction = k * (k - a) / (y + 2 * k + 1 - a - fraction)
    upper = scale / (y + 1 - a - fraction)
    return 1 - upper, upper


def one_term(df, noncentrality, x):
    """(pdf, cdf, sf, excess) of a chi-square, as a Poisson mixture of gammas about its largest term."""
    with mp.workdps(50):
        a, rate, y = mpf(df) / 2, mpf(noncentrality) / 2, mpf(x) / 2
        peaks = rate, mp.sqrt(a * a / 4 + rate * y) - a / 2
        first = max(int(min(peaks) - 14 * mp.sqrt(min(peaks) + 1) - 30), 0)
        last = int(max(peaks) + 14 * mp.sqrt(max(peaks) + 1) + 30) if rate else 0
        chances = [mp.exp(first * mp.log(rate) - rate - mp.loggamma(first + 1)) if rate else mpf(1)]
        densities, uppers = [gamma_density(a + first, y)], [gamma_tails(a + first, y)[1]]
        for k in range(first, last):
            chances.append(chances[-1] * rate / (k + 1))
            densities.append(densities[-1] * y / (a + k))
            uppers.append(uppers[-1] + densities[-1])
        lowers = [gamma_tails(a + last, y)[0]]
        for density in densities[:0:-1]:
            lowers.append(lowers[-1] + density)
        excesses = [(a + k - y) * upper + y * d for k, (upper, d) in enumerate(zip(uppers, densities), first)]
        pdf, cdf, sf, excess = (
            mp.fdot(chances, each) for each in (densities, lowers[::-1], uppers, excesses)
        )
        return pdf / 2, cdf, sf, 2 * excess


def square_and_normal(weight, noncentrality, scale, x):
    """(pdf, cdf, sf, excess) of w(Z + m)² + scale·N, by the trapezoid rule over Z."""
    with mp.workdps(40):
        weight, shift, x = mpf(weight), mp.sqrt(noncentrality), mpf(x)
        step = min(mpf(1) / 8, scale / abs(16 * weight * (shift + 30)))
        sums = [0] * 4
        for k in range(-int(30 / step), int(30 / step)):
            u, mass = (x - weight * (k * step + shift) ** 2) / scale, step * mp.npdf(k * step)
            density, upper = mp.npdf(u), mp.ncdf(-u)
            values = density / scale, mp.ncdf(u), upper, scale * (density - u * upper)
            sums = [total + mass * value for total, value in zip(sums, values)]
        return tuple(sums)


def difference(first, second, ratio, x):
    """(pdf, cdf, sf, excess) of χ²(first) − ratio·χ²(second) at x > 0, over the second term in logs."""
    with mp.workdps(30):
        a, b, y = mpf(first) / 2, mpf(second) / 2, mpf(x) / 2
        step, sums = 1 / (4 + 2 * mp.sqrt(a + b)), [0] * 4
        start = min(mp.log(y / ratio), 0) - 40
        # Far to the left the second term counts as 0, and the rule's nodes are a geometric series.
        nodes = [(mpf(0), step * mp.exp(b * start - mp.loggamma(b)) / mp.expm1(b * step))]
        for k in range(int((mp.log(2 * b + 150) - start) / step)):
            g = mp.exp(start + k * step)
            nodes.append((g, step * g * gamma_density(b, g)))
        for g, mass in nodes:
            at = y + ratio * g
            density, (lower, upper) = gamma_density(a, at), gamma_tails(a, at)
            values = density / 2, lower, upper, 2 * ((a - at) * upper + at * density)
            sums = [total + mass * value for total, value in zip(sums, values)]
        return tuple(sums)


def in_a_disc(radius, mean, cov):
    """The probability that two variables lie within this radius of 0, in polar coordinates."""
    with mp.workdps(25):
        precision, angles = mp.inverse(mp.matrix(cov)), [2 * mp.pi * k / 128 for k in range(128)]

        def ring(r):
            gaps = ((r * mp.cos(angle) - mean[0], r * mp.sin(angle) - mean[1]) for angle in angles)
            squares = (
                precision[0, 0] * x * x + 2 * precision[0, 1] * x * y + precision[1, 1] * y * y
                for x, y in gaps
            )
            return r * mp.fsum(mp.exp((far - square) / 2) for square in squares) / 128

        far = (mp.matrix(mean).T * precision * mp.matrix(mean))[0]
        integral = mp.quad(lambda t: ring(t * radius) / radius, [0, 1], method="gauss-legendre")
        return integral * radius**2 * mp.exp(-far / 2) * mp.sqrt(mp.det(precision))
