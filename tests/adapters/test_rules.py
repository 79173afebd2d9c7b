"""The derivative rules that both frameworks share, against mpmath's differences."""

import itertools

import pytest

np = pytest.importorskip("numpy")

from normdist._derivatives.interface import ELEMENTWISE  # noqa: E402
from normdist._derivatives.requests import Request  # noqa: E402
from tests import oracle  # noqa: E402

mp, INF = oracle.mp, np.inf


def placed(function, power=0):
    return lambda *a: function(*((x - a[-2]) / a[-1] for x in a[:-2])) * a[-1] ** power


def logged(function):
    return lambda *a: mp.log(function(*a))


def cut(name):
    return lambda x, *terms: getattr(oracle.Truncated(*terms), name)(x)


TRUTHS = {
    "univariate.pdf": placed(mp.npdf, -1),
    "univariate.logpdf": logged(placed(mp.npdf, -1)),
    "univariate.cdf": placed(oracle.cdf),
    "univariate.sf": placed(lambda z: oracle.cdf(-z)),
    "univariate.logcdf": placed(oracle.logcdf),
    "univariate.logsf": placed(lambda z: oracle.logcdf(-z)),
    "univariate.between": placed(oracle.between),
    "univariate.logbetween": placed(oracle.logbetween),
    "univariate.hazard": placed(oracle.hazard, -1),
    "univariate.hazard_slope": placed(oracle.hazard_slope, -2),
    "univariate.excess": placed(oracle.excess, 1),
    "univariate.logexcess": logged(placed(oracle.excess, 1)),
    "inverse.ppf": lambda q, loc, scale: loc + scale * oracle.ppf(q),
    "inverse.isf": lambda q, loc, scale: loc - scale * oracle.ppf(q),
    "inverse.ilogcdf": lambda logp, loc, scale: loc + scale * oracle.ilogcdf(logp),
} | {f"truncated.{name}": cut(name) for name in ("pdf", "logpdf", "cdf", "sf", "ppf")}
PLACE = 0.25, 1.5
CASES = [
    (name, (x, *PLACE))
    for name in TRUTHS
    if name.startswith("uni") and "between" not in name
    for x in (-1.0, 2.0)
]
CASES += [
    (f"univariate.{name}", (x, *PLACE))
    for name in ("logsf", "hazard", "hazard_slope", "logexcess")
    for x in (28.0, 500.0)
]
CASES += [
    ("univariate.between", (-1, 2, *PLACE)),
    ("univariate.logbetween", (-1, 2, *PLACE)),
    ("univariate.logbetween", (100, 100.1, *PLACE)),
]
CASES += [
    ("inverse.ppf", (0.1, *PLACE)),
    ("inverse.isf", (0.1, *PLACE)),
    ("inverse.ilogcdf", (-2000.0, *PLACE)),
]
CASES += [(name, (0.7, 0.5, 2, *PLACE)) for name in TRUTHS if name.startswith("trunc")]
CASES += [("truncated.cdf", (100.01, 100, 101, *PLACE))]


def derivatives(name, point, order):
    package, function = name.split(".")
    request, every = Request(ELEMENTWISE[package][function]), range(len(point))
    (value,) = request(*point)
    for _ in range(order):
        request = request.deeper(every)
    return np.array(request(value, *point) if order else value).reshape((len(point),) * order)


def differences(function, point, order, step):
    def slope(at, by):
        if not by:
            return function(*at)
        ahead, behind = ([x + sign * step * (k == by[0]) for k, x in enumerate(at)] for sign in (1, -1))
        return (slope(ahead, by[1:]) - slope(behind, by[1:])) / (2 * step)

    found = [slope(point, by) for by in itertools.product(range(len(point)), repeat=order)]
    return np.array(found, float).reshape((len(point),) * order)


@pytest.mark.parametrize(("name", "point"), CASES, ids=str)
def test_one_variable(name, point):
    for order, bound in (1, 1e-10), (2, 1e-8):
        true = differences(TRUTHS[name], list(map(mp.mpf, point)), order, mp.mpf(1e-12))
        assert derivatives(name, point, order) == pytest.approx(
            true, rel=bound, abs=1e-3 * bound * abs(true).max()
        )


def test_the_third_order():
    true = differences(TRUTHS["univariate.logcdf"], list(map(mp.mpf, (-3, *PLACE))), 3, mp.mpf(1e-10))
    assert derivatives("univariate.logcdf", (-3.0, *PLACE), 3) == pytest.approx(true, rel=1e-10, abs=0)


@pytest.mark.parametrize("point", [(0.3, -1, 0.6), (-60, -50, -0.3)], ids=str)
def test_the_hessian_of_a_bivariate_log(point):
    def slopes(*at):
        return np.array(oracle.gradient2(*at)) / oracle.cdf2(*at, tolerance=1e-30)

    at, step = np.array(list(map(mp.mpf, point))), mp.mpf(1e-9)
    true = [(slopes(*(at + step * way)) - slopes(*(at - step * way))) / (2 * step) for way in np.eye(3)]
    assert derivatives("bivariate.logcdf", point, 2) == pytest.approx(np.array(true, float), rel=1e-9, abs=0)


@pytest.mark.exhaustive
@pytest.mark.parametrize("package", ["bivariate", "trivariate"])
@pytest.mark.parametrize("function", ["cdf", "sf", "logcdf", "logsf", "between", "logbetween"])
def test_each_order_is_the_slope_of_the_one_before(package, function):
    """The values themselves are held to mpmath elsewhere."""
    size, name = 2 if package == "bivariate" else 3, f"{package}.{function}"
    lower = [-1.0, -INF, 0.1][:size] if "between" in function else []
    point = (*lower, *[0.3, -0.5, 1.2][:size], *[0.6, -0.2, 0.3][: 2 * size - 3])
    for order in 1, 2:
        ways = 1e-5 * np.eye(len(point))
        true = [
            (derivatives(name, point + way, order - 1) - derivatives(name, point - way, order - 1)) / 2e-5
            for way in ways
        ]
        assert derivatives(name, point, order) == pytest.approx(np.array(true), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        *(
            (name, (x, *PLACE))
            for name in TRUTHS
            if name.startswith("uni") and "between" not in name
            for x in (-INF, INF)
        ),
        ("univariate.logbetween", (-INF, 1, *PLACE)),
        ("univariate.logbetween", (-INF, INF, *PLACE)),
        ("truncated.logpdf", (1, 0, INF, *PLACE)),
        ("truncated.cdf", (1, -INF, INF, *PLACE)),
        ("truncated.ppf", (0.3, -INF, 1, *PLACE)),
        *((f"bivariate.{name}", (x, 1, 0.5)) for name in ("cdf", "logcdf") for x in (-INF, INF)),
    ],
    ids=str,
)
def test_an_infinite_limit_gives_0_and_never_nan(name, point):
    for order in 1, 2:
        found = derivatives(name, point, order)
        assert np.isfinite(found).all()
        assert not found[np.isinf(point)].any()


def test_a_bad_element_gives_nan_in_silence():
    assert np.isnan(derivatives("univariate.logpdf", (1, 0, -1), 2)).all()
