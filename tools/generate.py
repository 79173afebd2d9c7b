"""Write every fitted coefficient and quadrature rule in the package: `python -m tools.generate`."""

import textwrap
from pathlib import Path

from mpmath import mp

from tools import rules, thresholds
from tools.minimax import chebyshev_points, fit

PACKAGE = Path(__file__).parent.parent / "src" / "normdist"
DIGITS = 160
TAIL_ROWS_PER_UNIT = 40


def numbers(values, indent=4):
    text = ", ".join(repr(float(value)) for value in values) + ","
    return textwrap.fill(text, 108, initial_indent=" " * indent, subsequent_indent=" " * indent)


def fitted(name, meaning, samples, degree, denominator_degree=0):
    numerator, denominator, error = fit(samples, degree, denominator_degree)
    parts = [numerator, denominator] if denominator_degree else [numerator]
    body = "".join(f"  (\n{numbers(part)}\n  ),\n" for part in parts)
    return f"# {meaning}\n# The fit adds a relative error of {float(error):.0e}.\n{name} = rational(\n{body})"


def half_line(start, count):
    return [start + 4 * u / (1 - u) for u in chebyshev_points(0, 1, count)]


def mills_ratio(z):
    return mp.ncdf(-z) / mp.npdf(z)


def elementary_fits():
    half = mp.ln2 / 2 * 1.001
    samples = [(r, (mp.expm1(r) - r) / r**2, abs(r)) for r in chebyshev_points(-half, half, 80)]
    yield fitted("exp_curvature", "(exp(r) − 1 − r)/r², for |r| ≤ log(2)/2.", samples, 10)
    points = chebyshev_points(0, (3 - 2 * mp.sqrt(2)) ** 2, 60)
    samples = [(w, 2 * (mp.atanh(mp.sqrt(w)) / mp.sqrt(w) - 1) / w, w / 2) for w in points]
    yield fitted("log_remainder", "2(atanh(s)/s − 1)/s², of s², for |s| ≤ 3 − 2√2.", samples, 6)


def univariate_fits():
    root = mp.sqrt(2 * mp.pi)
    pairs = [(z, root / mills_ratio(z)) for z in half_line(0, 160)]
    samples = [(z, (2 + root * z - d) / z, z / d) for z, d in pairs]
    meaning = "c(z) in exp(−z²/2)/Φ(−z) = 2 + z√(2π) − z c(z), for z ≥ 0."
    yield fitted("tail_correction", meaning, samples, 9, 10)
    pairs = [(z, 1 - z * mills_ratio(z)) for z in half_line(mp.mpf(-0.02), 160)]
    samples = [(z, g, 1 / g) for z, g in pairs]
    yield fitted("scaled_loss", "g(z) = 1 − z Φ(−z)/φ(z), for z ≥ −0.02.", samples, 10, 12)
    pairs = [(z, 1 / mills_ratio(z)) for z in half_line(0, 160)]
    samples = [(z, 1 - h * (h - z), 1 / (1 - h * (h - z))) for z, h in pairs]
    yield fitted("tail_variance", "The variance of X given X > z, for z ≥ 0.", samples, 10, 12)


def tail_table():
    def row(index):
        centre = mp.mpf(-(index + 0.5) / TAIL_ROWS_PER_UNIT)
        value, radius = mp.ncdf(centre), mp.mpf(0.5) / TAIL_ROWS_PER_UNIT
        points = chebyshev_points(-radius, radius, 10)
        samples = [(d, mp.log(mp.ncdf(centre + d) / value) / d, abs(d)) for d in points]
        coefficients, _, error = fit(samples, 4)
        assert error < 5e-17, error
        first, second = (
            " ".join(repr(float(v)) for v in part)
            for part in ([centre, value, *coefficients[:2]], coefficients[2:])
        )
        return f"{first}\n    {second}\n"

    yield f"ROW_INDEX_PER_UNIT = -{TAIL_ROWS_PER_UNIT}.0"
    yield (
        "# Row i serves x in [i, i + 1]/ROW_INDEX_PER_UNIT. It holds a, Φ(a) and c₁…c₅, where\n"
        "# log Φ(a + d) = log Φ(a) + c₁d + … + c₅d⁵.\n"
        "# As text it loads ten times faster wherever bytecode is not cached.\n"
        f'_NUMBERS = """\n{"".join(map(row, range(7 * TAIL_ROWS_PER_UNIT)))}"""\n'
        "ROWS: tuple[tuple[float, ...], ...] = tuple(zip(*[map(float, _NUMBERS.split())] * 7))"
    )


def inverse_fits():
    def central(square):
        q = mp.sqrt(square)
        x = mp.sqrt(2) * mp.erfinv(2 * q)
        return square, (x / q - mp.sqrt(2 * mp.pi)) / square, square * q / x

    def tail(t):
        z = t - 1
        for _ in range(10):
            z += (mp.log(mp.ncdf(-z)) + t * t / 2) * mills_ratio(z)
        return t - 1.625, z - (t - 1), 1 / z

    samples = [central(square) for square in chebyshev_points(0, mp.mpf(0.0626), 80)]
    meaning = "c(q²) in Φ⁻¹(½ + q) = q√(2π) + q³ c(q²), for |q| ≤ ¼."
    yield fitted("central_correction", meaning, samples, 4, 5)
    samples = [tail(mp.exp(u)) for u in chebyshev_points(mp.log(1.66), mp.log(38.7), 160)]
    meaning = "c(t − 1.625) in −Φ⁻¹(exp(−t²/2)) = t − 1 + c(t − 1.625), for 1.66 ≤ t ≤ 38.7."
    yield fitted("tail_correction", meaning, samples, 11, 11)


def pricing_fits():
    def row(z):
        value = mp.npdf(z) / z - mp.ncdf(-z)  # Bachelier's, for a distance of 1 and a deviation of 1/z
        eta = 2 / ((2 * value + 1) * mp.log1p(1 / value))
        return eta, 1 / (z * (2 * value + 1) * mp.sqrt(eta)), (1 - z * z * (1 - z * mills_ratio(z))) / 24

    rows = [row(root * root) for root in chebyshev_points(0, mp.sqrt(31), 80)]
    meaning = "f(η) in deviation = straddle·√η·f(η), for Bachelier's formula out to 31 deviations."
    yield fitted("bachelier_factor", meaning, [(eta, f, 1 / f) for eta, f, _ in rows], 4, 4)
    meaning = "c(η) in Black's deviation = s·(1 + c(η)·s² + …), for Bachelier's s."
    yield fitted("black_excess", meaning, [(eta, c, 1) for eta, _, c in rows], 3)


def quadrature_rules():
    yield "# Gauss–Legendre rules on [0, 1], as (node, weight)."
    for count in 3, 6, 8, 10, 12, 15, 16, 20:
        pairs = "".join(f"    ({float(node)!r}, {float(weight)!r}),\n" for node, weight in rules.gauss(count))
        yield f"GAUSS_{count} = (\n{pairs})"
    yield "# With two null rules."
    for count in 16, 24, 32, 48:
        rows = zip(*rules.with_null_rules(rules.gauss_nodes(count)))
        yield f"CHECKED_{count} = (\n" + "".join(f"    {tuple(map(float, row))},\n" for row in rows) + ")"
    yield "# Rules for adaptive use: nodes, weights and two null rules. Lists compile to arrays."
    for name, rule in (
        ("LOBATTO_32", rules.lobatto(32)),
        ("LOBATTO_40", rules.lobatto(40)),
        ("KRONROD_21", rules.kronrod(10)),
    ):
        yield f"{name} = (\n" + "".join(f"  [\n{numbers(part)}\n  ],\n" for part in rule) + ")"


def ten_digit_fits():
    root = mp.sqrt(2 * mp.pi)
    samples = [(r, 2**r, 2**-r) for r in chebyshev_points(mp.mpf(-0.5), 0.5, 60)]
    yield fitted("small_exp2", "2ʳ, for |r| ≤ ½.", samples, 7)
    yield fitted("single_exp2", "The same, for float32.", samples, 6)
    samples = [(f, mp.log1p(f) / f, f / mp.log1p(f)) for f in chebyshev_points(-0.5001, 0, 80)]
    yield fitted("log1p_ratio", "log(1 + f)/f, for −½ ≤ f ≤ 0.", samples, 3, 4)
    pairs = [(z, mills_ratio(z) / root) for z in half_line(0, 120)]
    yield fitted("scaled_tail", "Φ(−z)·exp(z²/2), for z ≥ 0.", [(z, t, 1 / t) for z, t in pairs], 6, 7)
    pairs = [(z, mills_ratio(z) / root) for z in map(mp.expm1, chebyshev_points(0, mp.log(15.5), 120))]
    yield fitted("single_tail", "The same, for float32: z ≤ 14.5.", [(z, t, 1 / t) for z, t in pairs], 4, 5)
    depths = [mp.expm1(u) for u in chebyshev_points(0, mp.log(39), 120)]
    samples = [(mp.sqrt(-mp.log(mp.ncdf(-z))), z, 1) for z in depths]
    yield fitted("depth", "−Φ⁻¹(exp(−t²)), for t² ≥ log 2. The error is absolute.", samples, 7, 6)
    tails = [(z, mp.ncdf(-z)) for z in (mp.expm1(u) for u in chebyshev_points(0, mp.log(15.3), 120))]
    samples = [(mp.sqrt(-mp.log(q * (1 - q))), z / (0.5 - q), (0.5 - q) / z) for z, q in tails]
    meaning = "Φ⁻¹(q)/(q − ½), of √(−log(q(1 − q))), for q(1 − q) ≥ 1e-45."
    yield fitted("quantile_ratio", meaning, samples, 9, 8)


def lattice_vector():
    from tools import lattice

    yield f"BITS = {lattice.BITS}"
    text = textwrap.fill(" ".join(map(str, lattice.components())), 108)
    yield f'_NUMBERS = """\n{text}\n"""\nCOMPONENTS = tuple(map(float, _NUMBERS.split()))'
    yield "# With equal and large weights, for a product of functions of each of a few variables."
    yield f"FEW_COMPONENTS = {tuple(map(float, lattice.components(6, 0.7, 0)))}"


FILES = {
    "_numerics/fits.py": elementary_fits,
    "_numerics/rules.py": quadrature_rules,
    "univariate/_fits.py": univariate_fits,
    "univariate/_ten_digit_fits.py": ten_digit_fits,
    "univariate/_tail_table.py": tail_table,
    "inverse/_fits.py": inverse_fits,
    "bivariate/_thresholds.py": thresholds.tables,
    "multivariate/_lattice/generating_vector.py": lattice_vector,
    "pricing/_vanilla/fits.py": pricing_fits,
}


def source(name):
    with mp.workdps(DIGITS):
        body = "\n\n".join(FILES[name]())
    imports = "from normdist._numerics.polynomial import rational\n\n" if "rational(" in body else ""
    return f'"""Written by tools/generate.py. Do not edit."""\n\n{imports}# fmt: off\n{body}\n'


if __name__ == "__main__":
    for name in FILES:
        (PACKAGE / name).write_text(source(name), encoding="utf-8")
        print("wrote", name)
