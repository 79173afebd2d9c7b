"""Quadrature rules on [0, 1], in mpmath."""

import itertools
from functools import cache

from mpmath import mp


def legendre(degree, x):
    """The Legendre polynomials up to `degree`, moved to [0, 1]."""
    values = [mp.one, 2 * x - 1]
    for n in range(1, degree):
        values.append(((2 * n + 1) * (2 * x - 1) * values[n] - n * values[n - 1]) / (n + 1))
    return values[: degree + 1]


def roots_between(function, fences):
    roots = []
    for low, high in itertools.pairwise(fences):
        rising = function(high) > 0
        for _ in range(140):
            middle = (low + high) / 2
            low, high = (low, middle) if (function(middle) > 0) == rising else (middle, high)
        roots.append(low)
    return roots


def weights_for(nodes):
    """The weights that are exact to the highest degree that any nodes allow."""
    system = mp.matrix([legendre(len(nodes) - 1, node) for node in nodes]).T
    return list(mp.lu_solve(system, [1] + [0] * (len(nodes) - 1)))


@cache
def gauss_nodes(count):
    fences = [(1 - mp.cospi(k / (count + mp.mpf(0.5)))) / 2 for k in range(count + 1)]
    return roots_between(lambda x: legendre(count, x)[-1], fences)


def gauss(count):
    nodes = gauss_nodes(count)
    return list(zip(nodes, weights_for(nodes)))


def lobatto(count):
    def slope(x):
        values = legendre(count, x)
        return values[count] - values[count - 2]

    nodes = [mp.zero, *roots_between(slope, gauss_nodes(count - 1)), mp.one]
    return with_null_rules(nodes)


def with_null_rules(nodes):
    """Nodes, weights, and two null rules: the integrand's last two Legendre coefficients."""
    weights, count = weights_for(nodes), len(nodes)
    nulls = [
        [weight * mp.sqrt(2 * n + 1) * legendre(n, node)[-1] for node, weight in zip(nodes, weights)]
        for n in (count - 2, count - 1)
    ]
    return nodes, weights, *nulls


def kronrod(gauss_count):
    """Nodes, weights, and two null rules: Kronrod less Gauss, and nothing."""
    n = gauss_count
    table = [(weight, legendre(n + 1, node)) for node, weight in gauss(2 * n)]

    def moment(j, k):
        return mp.fsum(weight * p[n] * p[j] * p[k] for weight, p in table)

    system = mp.matrix([[moment(j, k) for j in range(n + 1)] for k in range(n + 1)])
    stieltjes = [*mp.lu_solve(system, [-moment(n + 1, k) for k in range(n + 1)]), 1]
    inner = dict(gauss(n))
    added = roots_between(lambda x: mp.fdot(stieltjes, legendre(n + 1, x)), [mp.zero, *inner, mp.one])
    nodes = sorted([*inner, *added])
    weights = weights_for(nodes)
    return nodes, weights, [w - inner.get(x, 0) for x, w in zip(nodes, weights)], [0] * len(nodes)
