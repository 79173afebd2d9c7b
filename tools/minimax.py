"""Near-minimax rational fits in mpmath."""

from mpmath import mp

ROUNDS = 14
LAWSON_FROM = 4


def chebyshev_points(start, end, count):
    return [start + (end - start) * (1 - mp.cospi((i + mp.mpf(0.5)) / count)) / 2 for i in range(count)]


def horner(coefficients, x):
    total = 0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def fit(samples, degree, denominator_degree=0):
    """Return (P, Q, worst weighted error), in rising powers and with Q(0) = 1.

    `samples` holds (x, value, weight). Each round solves the linear problem P − value·Q = 0, divided by
    the last round's Q (Sanathanan and Koerner) and reweighted toward equal ripples (Lawson).
    """
    emphasis = [mp.one] * len(samples)
    denominator, best = [mp.one], None
    for round_number in range(ROUNDS):
        rows = []
        for (x, value, weight), extra in zip(samples, emphasis):
            factor = weight * mp.sqrt(extra) / horner(denominator, x)
            rows.append(
                [factor * x**k for k in range(degree + 1)]
                + [-factor * value * x**k for k in range(1, denominator_degree + 1)]
                + [factor * value]
            )
        *columns, target = zip(*rows)
        gram = mp.matrix([[mp.fdot(a, b) for b in columns] for a in columns])
        solution = list(mp.lu_solve(gram, [mp.fdot(a, target) for a in columns]))
        numerator, denominator = solution[: degree + 1], [mp.one, *solution[degree + 1 :]]
        errors = [abs(w * (horner(numerator, x) / horner(denominator, x) - v)) for x, v, w in samples]
        worst = max(errors)
        if best is None or worst < best[2]:
            best = numerator, denominator, worst
        if round_number >= LAWSON_FROM:
            emphasis = [extra * error / worst for extra, error in zip(emphasis, errors)]
    return best
