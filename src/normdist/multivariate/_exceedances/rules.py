"""A rule over one factor, which serves every pattern of variables that are inside and outside.

A variable with the loading λ and the deviation s changes over a distance of s/λ in the factor. The log of any
pattern's integrand has a curvature of at most κ = κ₀ + Σ λ²/s², so the trapezoid rule with the step h errs
by about exp(−2π²/(κh²)). A variable with a tiny s would ask for that step everywhere, though it acts only
next to its limits. Gauss panels then take over, each as long as the variables that act in it allow.
"""

from math import floor, sqrt

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.rules import GAUSS_16
from normdist.multivariate._exceedances.problem import OverTheCap

STEP = 0.86  # h√κ
RULE_ERROR = 6e-12  # 2·exp(−2π²/0.86²)
# One limit has a curvature of 2/π·λ²/s² where it is met, and more only where it is most unlikely. So many
# variables could not all be that unlikely in a pattern that counts.
USUAL_CURVATURE, MOST_UNLIKELY = 0.66, 25.0
FEW_NODES, MOST_NODES = 600, 2_000_000
SHARP, ABRUPT = 0.2, 1e-12  # s/λ, below which panels may pay, and below which a variable is a step
ACTIVE = 14.5  # deviations from its limit, within which a variable acts
PANEL = 6.0  # times √κ
GAUSS_NODES, GAUSS_WEIGHTS = np.array(GAUSS_16).T


def nodes_over(
    reach: float, base: float, lower: Array, upper: Array, loadings: Array, deviations: Array
) -> tuple[Array, Array]:
    """The nodes within `reach` of 0, and the length that each stands for. `base` is κ₀."""
    limits = np.array([lower, upper])
    is_finite = abs(limits) < np.inf
    scales = np.maximum(deviations / abs(loadings), 0.1 * ABRUPT)
    curvatures = np.where(is_finite.any(axis=0) & (loadings != 0.0), scales**-2.0, 0.0)
    total = float(curvatures.sum())
    if total and not is_finite.all(axis=0).any():
        unlikely = min(MOST_UNLIKELY * float((curvatures * curvatures).sum()) / total**2, 1.0)
        total *= USUAL_CURVATURE + (1.0 - USUAL_CURVATURE) * unlikely
    step = STEP / sqrt(base + total)
    count = floor(reach / step)
    if 2 * count > FEW_NODES and curvatures.max(initial=0.0) > SHARP**-2:
        acts = is_finite & (loadings != 0.0)
        edges = _panel_edges(reach, base, (limits / loadings)[acts], np.array([scales, scales])[acts])
        if len(GAUSS_NODES) * len(edges) < 2 * count:
            lengths = np.diff(edges)[:, None]
            return (edges[:-1, None] + lengths * GAUSS_NODES).ravel(), (lengths * GAUSS_WEIGHTS).ravel()
    if 2 * count > MOST_NODES:
        raise OverTheCap
    return np.arange(-count, count + 1) * step, np.full(2 * count + 1, step)


def _panel_edges(reach: float, base: float, centres: Array, scales: Array) -> Array:
    """The edges, for limits that are met at these centres and act over these scales."""
    is_step = scales < ABRUPT
    steps = np.unique(centres[is_step & (abs(centres) < reach)])
    starts, ends = ((centres + sign * ACTIVE * scales)[~is_step].clip(-reach, reach) for sign in (-1.0, 1.0))
    marks = np.unique(np.concatenate([[-reach, reach], starts, ends, steps]))
    # A running sum of all the curvatures would lose the small ones, so each power of a million has its own.
    curvatures, classes = np.full(len(marks), base + 4.0), np.floor(np.log10(scales[~is_step]) / 3.0)
    for is_member in (classes == each for each in np.unique(classes)):
        places = [np.searchsorted(marks, each[is_member]) for each in (starts, ends)]
        counts, sums = (
            (np.bincount(places[0], each, len(marks)) - np.bincount(places[1], each, len(marks))).cumsum()
            for each in (None, scales[~is_step][is_member] ** -2.0)
        )
        curvatures += np.where(counts > 0, abs(sums), 0.0)
    longest, is_edge = PANEL / np.sqrt(curvatures[:-1]), np.isin(marks, steps)
    if (np.diff(marks) / longest).sum() * len(GAUSS_NODES) > MOST_NODES:
        raise OverTheCap

    edges, allowed = [-reach], np.inf
    for start, end, length, is_forced in zip(
        marks.tolist(), marks[1:].tolist(), longest.tolist(), is_edge.tolist()
    ):
        allowed = min(allowed, length)
        if start > edges[-1] and (is_forced or start - edges[-1] > allowed):
            edges.append(start)
            allowed = length
        while end - edges[-1] > allowed:
            edges.append(edges[-1] + allowed)
            allowed = length
    return _graded(np.array([*edges, reach]), steps)


def _graded(edges: Array, steps: Array) -> Array:
    """Beside a step or a much shorter panel the integrand may fall steeply, so a quarter is cut off there."""
    lengths, is_step = np.diff(edges), np.isin(edges, steps)
    before, after = np.append(np.inf, lengths[:-1]), np.append(lengths[1:], np.inf)
    cuts = (
        (edges[:-1] + 0.25 * lengths)[is_step[:-1] | (before < 0.25 * lengths)],
        (edges[1:] - 0.25 * lengths)[is_step[1:] | (after < 0.25 * lengths)],
    )
    return np.unique(np.concatenate([edges, *cuts]))
