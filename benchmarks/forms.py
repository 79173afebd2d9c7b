"""Every default function in every way of calling it, so that no slow path can hide."""

import inspect
from functools import partial

import numpy as np
from scipy import special

import normdist as norm
from benchmarks.inputs import CHAIN, RHO, TRIPLES, WIDTHS, P, X, Y, Z
from benchmarks.timing import Cells, compare, duration, seconds
from normdist import bivariate, inverse, pricing, trivariate, truncated, univariate
from normdist._calls.compiled import definitions_behind

PUBLISHED = (
    "abramowitz_stegun abramowitz_stegun_fixed zelen_erf hart moro halley moro_halley drezner dw1 dw2 genz"
)
FORWARD, STRIKE, EXPIRY, VOL = CHAIN
COLUMNS = dict(zip(("x1", "x2", "x3", "rho12", "rho13", "rho23"), TRIPLES))
COLUMNS |= {"x": X, "y": Y, "rho": RHO, "q": P, "logp": np.log(P), "lower": X, "upper": X + WIDTHS[0]}
COLUMNS |= {
    "forward": FORWARD,
    "spot": FORWARD,
    "strike": STRIKE,
    "expiry": EXPIRY,
    "vol": VOL,
    "rate": 0.1 * P,
}
COLUMNS |= {"price": 21 + 10 * P, "barrier": STRIKE + 30, "window": EXPIRY * P, "corr": RHO}
COLUMNS |= {"spots": np.array([FORWARD, 100 + 5 * X]), "vols": np.array([VOL, 0.1 + 0.3 * P])}
FIXED = {"kind": "put", "on": "max", "barrier_type": "up-and-out", "fixings": (0.5, 1.0)}
ROUNDS = 5


def functions():
    for module in univariate, inverse, bivariate, trivariate, truncated, pricing:
        for name in module.__all__:
            if name not in PUBLISHED.split() and definitions_behind(getattr(module, name)):
                yield f"`{module.__name__.rpartition('.')[2]}.{name}`", getattr(module, name), module


def columns_for(function, module):
    columns = dict(COLUMNS)
    if module in (bivariate, trivariate):
        lower = np.array([X, Y, Z][: 2 if module is bivariate else 3])
        columns |= {"lower": lower, "upper": lower + WIDTHS[: len(lower)]}
    if module is truncated:
        columns |= {"lower": X - WIDTHS[1], "upper": X + 1 + WIDTHS[0]} | {"x": X + 0.5}
    if function is bivariate.correlation:
        columns |= {"x": np.round(X / 3), "y": np.round(Y / 3)}
        columns["p"] = bivariate.cdf(columns["x"], columns["y"], 0.5 * RHO)
    required = [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    required += ["forward"] * (function is pricing.implied_vol)
    return {name: columns.get(name, FIXED.get(name)) for name in required}


def leading(columns, index):
    return {k: v[..., index].copy() if isinstance(v, np.ndarray) else v for k, v in columns.items()}


def as_scalars(row, kind):
    return {
        k: (tuple(map(kind, v)) if v.ndim else kind(v)) if isinstance(v, np.ndarray) else v
        for k, v in row.items()
    }


def calls(function, rows):
    return seconds(lambda: [function(**row) for row in rows], len(rows))


def affordable(measure_of, seconds_each, most):
    """A count that takes about this long."""
    measure_of(8)()
    return max(8, min(most, int(seconds_each / measure_of(8)())))


def ratio(ours, peer):
    return compare("", ours, "", peer, rounds=ROUNDS)


def scalar_forms():
    """Each kind of scalar: the time on floats, and that time over the others"""
    yield Cells(
        "Function", "Floats", "NumPy scalars", "Ints", "`loc` and `scale`", "`compiled`", is_header=True
    )
    for label, function, module in functions():
        columns = columns_for(function, module)

        def rows(count, kind=float, columns=columns):
            return [as_scalars(leading(columns, i), kind) for i in range(count)]

        count = affordable(lambda count, function=function: calls(function, rows(count)), 0.02, 1000)
        on_floats = calls(function, rows(count))
        on_numpys = ratio(calls(function, rows(count, np.float64)), on_floats)
        # Whole numbers wherever the domain has room for them, beside the same values as floats.
        whole = [
            {
                k: round(v) if k in ("x", "y", "x1", "x2", "x3", "forward", "spot", "strike") else v
                for k, v in row.items()
            }
            for row in rows(count)
        ]
        same = [{k: float(v) if type(v) is int else v for k, v in row.items()} for row in whole]
        on_ints = ratio(calls(function, whole), calls(function, same))
        has_scale = "scale" in inspect.signature(function).parameters
        placed = has_scale and ratio(
            calls(function, [row | {"loc": 1, "scale": 1.5} for row in rows(count)]), on_floats
        )
        compiled = ratio(calls(norm.compiled(function), rows(count)), on_floats)
        cells = [row.shown(0.5) for row in (on_numpys, on_ints)] + [
            placed.shown() if placed else "",
            compiled.shown(),
        ]
        yield Cells(label, duration(on_numpys.theirs), *cells)


def array_forms():
    """Each kind of array: ten elements per call, and a long array per element, also in calls of `ndtr`"""
    yield Cells("Function", "In `ndtr`s", "Long", "Ten", "One varies", "Strided", "float32", is_header=True)
    unit = seconds(partial(special.ndtr, X[:100_000]), 100_000)
    for label, function, module in functions():
        columns = columns_for(function, module)

        def over(terms, count, function=function):
            return seconds(partial(function, **terms), count)

        count = affordable(
            lambda count, columns=columns: over(leading(columns, slice(50 * count)), 50 * count), 0.03, 10**5
        )
        long = leading(columns, slice(count))
        arrays = [name for name, value in long.items() if isinstance(value, np.ndarray)]
        varying = [name for name in arrays if name in ("lower", "upper", "strike")] or arrays[:1]
        varying = arrays if function is bivariate.correlation else varying
        variants = (
            as_scalars(leading(columns, 0), float) | {name: long[name] for name in varying},
            long | {name: columns[name][..., : 2 * count : 2] for name in arrays},
            long | {name: long[name].astype(np.float32) for name in arrays},
        )
        ten = ratio(calls(function, [leading(columns, slice(10))] * 20), unit)
        plain = ratio(over(long, count), unit)
        others = [duration(ratio(over(terms, count), unit).ours) for terms in variants]
        yield Cells(label, f"{1 / plain.ratio:,.2f}", duration(plain.ours), duration(ten.ours), *others)
