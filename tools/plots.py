"""Draw every plot in the manual from the library: `make plots`, or name some."""

import doctest
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm, TwoSlopeNorm
from scipy import integrate, optimize, special, stats

import normdist as norm
from normdist import bivariate, multivariate, pricing, sampling, univariate
from tests.accuracy import oracle
from tests.multivariate import truth
from tests.quadratic.truth import partial_fractions

IMAGES = Path(__file__).parent.parent / "docs" / "images"
OURS, PEER, THIRD, FOURTH = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ON_MINIMUM = partial(pricing.rainbow, "call", "min", vols=(0.4, 0.25), strike=100, expiry=2, rate=0.08)
PLOTTED_RATIOS = {
    "Arrays": (
        "`cdf`",
        "`ppf`",
        "`bivariate.cdf`",
        "`black`",
        "`truncated.ppf`",
        "`trivariate.cdf`",
        "`cdf` of 10",
    ),
    "Scalars": ("`cdf`", "`ppf`", "`bivariate.cdf`", "`trivariate.cdf`, median"),
    "Many dimensions": (
        "4 dimensions, many rows",
        "4 dimensions, one call",
        "6 dimensions, many rows",
        "20 dimensions, limits near −2",
        "20 dimensions, limits near 2, one factor",
    ),
}


def errors(metric, values, truths):
    return np.array(list(map(metric, np.ravel(values).tolist(), truths))).reshape(np.shape(values))


def ulps():
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True)
    x, p = np.linspace(-37.5, 8, 3000), np.logspace(-300, -0.31, 3000)
    for axis, name, points, peer in zip(
        axes,
        ("cdf", "logcdf", "ppf"),
        (x, np.linspace(-37.5, 37.5, 3000), p),
        (special.ndtr, special.log_ndtr, special.ndtri),
    ):
        truths = list(map(getattr(oracle, name), points.tolist()))
        for function, label, colour in (peer, "SciPy", PEER), (getattr(norm, name), "normdist", OURS):
            across = np.log10(points) if name == "ppf" else points
            axis.plot(
                across, errors(oracle.ulps, function(points), truths), ".", ms=2, color=colour, label=label
            )
        axis.set(title=name, xlabel="log₁₀ p" if name == "ppf" else "x", yscale="log", ylim=(0.1, 4000))
    axes[0].set_ylabel("error in ULP")
    axes[2].legend(markerscale=5)
    return figure


def bivariate_error():
    line = np.linspace(-12, 6, 49)
    x, y = np.meshgrid(line, line)
    figure, rows = plt.subplots(2, 3, figsize=(9, 5.8), sharex=True, sharey=True)
    for axes, rho in zip(rows, (-0.5, 0.5)):
        with ProcessPoolExecutor() as pool:
            truths = list(
                pool.map(partial(oracle.cdf2, rho=rho), x.ravel().tolist(), y.ravel().tolist(), chunksize=50)
            )
        scipy = stats.multivariate_normal.cdf(np.dstack([x, y]), cov=[[1, rho], [rho, 1]])
        results = {
            "normdist": bivariate.cdf(x, y, rho),
            "Genz's method": bivariate.genz(x, y, rho),
            "SciPy": scipy,
        }
        for axis, (label, values) in zip(axes, results.items()):
            error = errors(oracle.relative, values, truths).clip(1e-16, 1)
            mesh = axis.pcolormesh(x, y, error, norm=LogNorm(1e-16, 1), cmap="magma_r")
            axis.set(title=f"{label}, ρ = {rho}".replace("-", "−"), aspect="equal", xlabel="x", ylabel="y")
            axis.grid(False)
            axis.label_outer()
    figure.colorbar(mesh, ax=rows, label="relative error (1: no correct digit)", shrink=0.8)
    return figure


def dimensions():
    os.environ.update(NORMDIST_NUM_THREADS="1", NORMDIST_COMPILE="always")
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True)
    rng = np.random.default_rng(1)

    def by_scipy(x, cov, points):
        return stats.multivariate_normal.cdf(x, cov=cov, maxpts=points, abseps=0, releps=0, rng=rng)

    for axis, (size, limit) in zip(axes, ((5, 0), (10, 2), (20, -2))):
        problems = [(rng.normal(limit, 0.3, size), truth.loadings_of(rng, size)) for _ in range(5)]
        logs = [truth.log_factor_box(np.full(size, -np.inf), *problem) for problem in problems]

        def measured(call, problems=problems, logs=logs):
            call(problems[0][0], truth.factor_matrix(problems[0][1]))
            for (x, loadings), true in zip(problems, logs):
                start = perf_counter()
                value = call(x, truth.factor_matrix(loadings))
                yield perf_counter() - start, max(abs(np.log(value) - true), 1e-16)

        rtols = [1e-4] if size <= 6 else [1e-3, 1e-4, 1e-5, 3e-6]
        ours = [lambda x, cov, rtol=rtol: multivariate.cdf(x, cov=cov, rtol=rtol) for rtol in rtols]
        theirs = [partial(by_scipy, points=10**k) for k in (4, 5, 6)]
        for label, colour, calls in ("SciPy", PEER, theirs), ("normdist", OURS, ours):
            axis.loglog(
                *np.median([list(measured(call)) for call in calls], axis=1).T,
                "o-",
                color=colour,
                label=label,
            )
        axis.set(title=f"{size} dimensions, limits near {limit}".replace("-", "−"), xlabel="seconds")
    axes[0].set_ylabel("relative error")
    axes[2].legend()
    return figure


def univariate_methods():
    figure, axis = plt.subplots(figsize=(8, 3.8))
    x = np.linspace(-10, 0, 1500)
    truths = list(map(oracle.cdf, x.tolist()))
    for name, colour in ("zelen_erf", FOURTH), ("abramowitz_stegun", PEER), ("hart", THIRD), ("cdf", OURS):
        axis.plot(
            x,
            errors(oracle.relative, getattr(univariate, name)(x), truths),
            ".",
            ms=2,
            color=colour,
            label=name,
        )
    axis.set(xlabel="x", ylabel="relative error", yscale="log", ylim=(1e-18, 1e11))
    axis.legend(markerscale=5, ncols=2)
    return figure


def surface():
    figure, axis = plt.subplots(figsize=(6, 4.4), subplot_kw={"projection": "3d"})
    x, y = np.meshgrid(*[np.linspace(-3, 3, 41)] * 2)
    axis.plot_surface(x, y, bivariate.cdf(x, y, 0.5), cmap="viridis", linewidth=0.2, edgecolor="white")
    axis.set(xlabel="x", ylabel="y", title="Φ₂(x, y, 0.5)")
    axis.view_init(24, -125)
    return figure


def call_on_minimum():
    figure, axis = plt.subplots(figsize=(8, 3.8))
    spot = np.linspace(30, 100, 141)
    price = partial(ON_MINIMUM, spots=(spot, 60), corr=-0.7)
    axis.plot(spot, price(), color=OURS, lw=3, label="normdist")
    axis.plot(spot, price(cdf2=bivariate.dw2), "--", color="#f0c000", label="DW2")
    axis.plot(spot, price(cdf2=bivariate.dw1), color=PEER, label="DW1")
    axis.axhline(0, color="black", lw=0.8)
    axis.set(xlabel="first spot (the second is 60)", ylabel="price at ρ = −0.7")
    axis.legend()
    return figure


def valley():
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.9), sharey=True)
    spots = np.meshgrid(*[np.linspace(20, 130, 111)] * 2)
    results = {
        "DW1": ON_MINIMUM(spots=spots, corr=-0.97, cdf2=bivariate.dw1),
        "normdist": ON_MINIMUM(spots=spots, corr=-0.97),
    }
    depth = results["DW1"].min()
    for axis, (label, prices) in zip(axes, results.items()):
        mesh = axis.pcolormesh(*spots, prices, norm=TwoSlopeNorm(0, depth, -depth), cmap="RdBu")
        axis.set(title=f"{label}, ρ = −0.97", xlabel="first spot", ylabel="second spot")
        axis.grid(False)
        axis.label_outer()
    figure.colorbar(mesh, ax=axes, label="price (red is negative)", extend="max")
    return figure


def barrier():
    figure, axis = plt.subplots(figsize=(8, 3.8))
    vol = np.linspace(0.028, 0.1, 400)
    market = {"spot": 75, "strike": 85, "expiry": 0.5, "rate": 0.1, "dividend": 0.05, "vol": vol}
    price = partial(pricing.partial_barrier, "call", "up-and-out", barrier=95, window=0.35, **market)
    old = price(cdf2=partial(bivariate.drezner, cdf=univariate.abramowitz_stegun))
    axis.plot(100 * vol, price(), color=OURS, lw=3, label="normdist")
    axis.plot(100 * vol, old, color=PEER, label="Drezner on Abramowitz–Stegun")
    axis.set_yscale("symlog", linthresh=1e-8, linscale=2)
    axis.set(xlabel="volatility, %", ylabel="price", yticks=[-1e4, -1, -1e-4, 0, 1e-4, 1], ylim=(-1e6, 10))
    axis.legend(loc="lower right")
    return figure


def draws():
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.9))
    cov = [[1, 0.7], [0.7, 1]]
    for axis, lower, upper in zip(axes, ([-0.5, -1.5], [8, 8]), ([2, 1], [np.inf, np.inf])):
        points = sampling.truncated_multivariate(1, 3000, lower, upper, cov=cov)
        axis.plot(*points.T, ".", ms=2.5, color=OURS, label="3,000 draws")
        axis.plot(*multivariate.moments(lower, upper, cov=cov).mean, "P", ms=9, color=PEER, label="the mean")
        corners = np.minimum(upper, 9.8)
        axis.add_patch(plt.Rectangle(lower, *(corners - lower), fill=False, lw=0.8))
        probability = multivariate.between(lower, upper, cov=cov)
        axis.set(title=f"probability {probability:.2g}", xlabel="x₁", ylabel="x₂")
    axes[1].set(xlim=(7.85, 9.7), ylim=(7.85, 9.7))
    axes[1].legend()
    return figure


def wedge():
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.6), sharey=True)
    for axis, (x, y, rho, is_subtracted) in zip(axes, ((-1.2, -0.9, 0.3, False), (-1.4, -0.2, 0.6, True))):
        s = np.sqrt(1 - rho**2)
        apex = np.array([x, (y - rho * x) / s])
        down, edge, up = 1.5 * np.pi, np.pi - np.arcsin(rho), 0.5 * np.pi  # directions from the apex

        def fan(first, last, count, apex=apex):
            angles = np.linspace(first, last, count)
            return apex + 9 * np.column_stack([np.cos(angles), np.sin(angles)])

        axis.fill(*np.vstack([apex, fan(edge, down, 30)]).T, color=OURS, alpha=0.25, lw=0)
        for end in fan(edge, up, 7) if is_subtracted else fan(edge, down, 12):
            axis.plot(*np.transpose([apex, end]), color=PEER if is_subtracted else OURS, lw=0.9)
        for radius in 1, 2, 3:
            axis.add_patch(plt.Circle((0, 0), radius, fill=False, color="grey", lw=0.5, ls=":"))
        axis.axvline(x, color="black", lw=0.8)
        axis.axline(apex, slope=-rho / s, color="black", lw=0.8)
        axis.plot(*np.transpose([apex, (0, 0)]), "o--", color="black", ms=4, lw=1)
        axis.annotate("R", 0.5 * apex + (0.05, 0.15 if is_subtracted else -0.3))
        axis.annotate("X = x", (x + 0.08, 2.2))
        axis.annotate("Y = y", (1.0, (y - rho) / s + 0.1))
        title = f"x = {x}, y = {y}, ρ = {rho}".replace("-", "−")
        axis.set(title=title, aspect="equal", xlim=(-4, 2), ylim=(-2.8, 2.6), xlabel="X")
        axis.grid(False)
    axes[0].set_ylabel("(Y − ρX)/s")
    return figure


def losses():
    """The portfolio is the manual's own, from the first example of its page."""
    page, example = (IMAGES.parent / "credit.md").read_text("utf-8"), {}
    exec(doctest.script_from_examples(page.split("```")[1]), example)
    figure, (body, tail) = plt.subplots(1, 2, figsize=(9, 3.2))
    k, millions = np.arange(example["weights"].sum()), example["unit"] / 1e6
    for (name, loss), colour in zip(example["losses"].items(), (OURS, PEER)):
        edges = np.arange(-1, 300, 20)
        body.stairs(np.diff(loss.cdf(edges)), (edges + 1) * millions, color=colour, label=f"{name} copula")
        tail.semilogy(k * millions, loss.sf(k), color=colour)
        tail.plot(loss.ppf(0.999) * millions, 1e-3, "o", color=colour)
    body.set(xlabel="Loss, in millions", ylabel="Probability of each 2 million")
    tail.set(xlabel="Loss, in millions", ylabel="P(L > loss)", ylim=(1e-12, 2))
    body.legend()
    return figure


def quadratic():
    weights = np.array([1, 0.6, 0.3, 0.1, -0.4])

    def imhof(x):
        def integrand(u):
            angle = np.arctan(weights * u).sum() - x * u / 2
            return np.sin(angle) / (u * np.hypot(1, weights * u).prod())

        return (
            0.5
            + integrate.quad(integrand, 0, 2000, epsabs=1e-13, epsrel=0, limit=50_000, full_output=1)[0]
            / np.pi
        )

    def saddle_point(x):
        s = optimize.brentq(lambda s: (2 * weights / (1 - 2 * weights * s)).sum() - x, 0, 0.5 - 1e-9)
        w = np.sqrt(2 * (s * x + np.log1p(-2 * weights * s).sum()))
        return norm.sf(w + np.log(s * np.linalg.norm(2 * weights / (1 - 2 * weights * s)) / w) / w)

    x, (figure, axis) = np.linspace(4, 186, 90), plt.subplots(figsize=(7, 3.4))
    truths = [partial_fractions(weights, each)[2] for each in x]
    for label, method, colour in (
        ("Imhof's integral", imhof, PEER),
        ("Saddle-point approximation", saddle_point, THIRD),
        ("normdist", norm.quadratic.chi_squares(weights, 2).sf, OURS),
    ):
        found = errors(oracle.relative, [*map(method, x)], truths).clip(1e-17, 10)
        axis.loglog(np.array(truths, float), found, color=colour, label=label)
    axis.set(xlabel="P(Q > x)", ylabel="Relative error")
    axis.invert_xaxis()
    axis.legend(loc="center right")
    return figure


def speed():
    """Some of the ratios in speed.md, so that the two cannot differ."""
    page = (IMAGES.parent / "speed.md").read_text("utf-8")
    figure, axis = plt.subplots(figsize=(8, 5.6))
    for (heading, calls), colour in zip(PLOTTED_RATIOS.items(), (OURS, THIRD, FOURTH)):
        section = page.partition(f"\n## {heading}\n")[2]
        ratios = [re.search(rf"\n\| {re.escape(call)} \| (\S+)×", section)[1] for call in calls]
        places = len(axis.patches) + 0.6 * len(axis.containers) + np.arange(len(calls))
        bars = axis.barh(
            places, [float(r.replace(",", "")) - 1 for r in ratios], left=1, color=colour, label=heading
        )
        axis.bar_label(bars, [f"{ratio}×" for ratio in ratios], padding=3)
    labels = [call.replace("`", "") for calls in PLOTTED_RATIOS.values() for call in calls]
    axis.set_yticks([bar.get_center()[1] for bar in axis.patches], labels)
    axis.set(xscale="log", xlim=(0.04, 25_000), xlabel="SciPy's time over normdist's")
    axis.xaxis.set_major_formatter("{x:,g}×")
    axis.axvline(1, color="black", lw=0.8)
    axis.invert_yaxis()
    axis.grid(False, axis="y")
    axis.legend(loc="upper right")
    return figure


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.rcParams.update({"figure.constrained_layout.use": True, "axes.grid": True, "grid.alpha": 0.3})
    plots = (
        ulps,
        bivariate_error,
        dimensions,
        univariate_methods,
        surface,
        call_on_minimum,
        valley,
        barrier,
        draws,
        wedge,
        quadratic,
        losses,
        speed,
    )
    for plot in (plot for plot in plots if plot.__name__ in sys.argv or not sys.argv[1:]):
        plot().savefig(IMAGES / f"{plot.__name__}.png", dpi=130)
        print("drew", plot.__name__)
