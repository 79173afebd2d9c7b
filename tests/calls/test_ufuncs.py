"""Every function inside a user's `vectorize`, and each kind of call in `guvectorize` and `parallel=True`."""

import itertools
import sys

import pytest

np = pytest.importorskip("numpy")
numba = pytest.importorskip("numba")
pytest.importorskip("scipy")

import normdist as norm  # noqa: E402
from normdist import bivariate  # noqa: E402
from normdist._arrays.silently import silently  # noqa: E402
from normdist._definition.definition import DEFINITIONS  # noqa: E402
from tests.calls.hard_calls import varied  # noqa: E402
from tests.support.catalogue import FUNCTIONS, arguments  # noqa: E402
from tests.support.paths import ROOT, run_python  # noqa: E402

pytestmark = pytest.mark.exhaustive
WIDTH = 9  # the most numbers that any function takes
# With stages, with groups of numbers, with several results, and with a function as an argument.
KINDS_OF_CALL = "bivariate.cdf", "bivariate.between", "bivariate.gradient", "bivariate.dw1"


def call_of(name, terms, index):
    """As text, on the columns x0, x1 and so on. Of several results it gives the first."""
    numbers = (f"x{k}{index}" for k in itertools.count())
    groups = (
        ", ".join(next(numbers) for _ in range(len(v) if type(v) is tuple else 1)) for v in terms.values()
    )
    return f"norm.{name}({', '.join(f'({group})' for group in groups)})" + "[0]" * (
        DEFINITIONS[FUNCTIONS[name]].outputs > 1
    )


def users_function(cases, form):
    """A function of columns. Several cases share one compile, and the first column chooses among them."""

    def chosen(index):
        *others, last = (call_of(*case, index) for case in cases)
        return "".join(f"{call} if which{index} == {k} else " for k, call in enumerate(others)) + last

    scope, listed = (
        {"norm": norm, "prange": numba.prange},
        ", ".join(["which", *(f"x{k}" for k in range(WIDTH))]),
    )
    exec(f"def one({listed}):\n return {chosen('')}", scope)
    exec(f"def many({listed}, out):\n for i in prange(len(out)):\n  out[i] = {chosen('[i]')}", scope)
    if form == "vectorize":
        return numba.vectorize([(numba.float64,) * (WIDTH + 1)])(scope["one"])
    if form == "guvectorize":
        layout = "(n)," * WIDTH + "(n)->(n)"
        return numba.guvectorize([(numba.float64[::1],) * (WIDTH + 2)], layout)(scope["many"])
    in_parallel = numba.njit(parallel=True)(scope["many"])

    def with_result(*columns):
        in_parallel(*columns, out := np.empty(len(columns[0])))
        return out

    return with_result


def check(cases, form):
    function = users_function(cases, form)
    for which, (name, terms) in enumerate(cases):
        terms = varied(terms, 300, name)
        true = np.atleast_2d(silently(FUNCTIONS[name], *terms.values()))
        is_finite, given = np.isfinite(true).all(axis=0), np.vstack(list(terms.values()))
        columns = np.full((WIDTH + 1, is_finite.sum()), float(which))
        columns[1 : len(given) + 1] = given[:, is_finite]
        assert is_finite.sum() > 30, name
        print(name, file=sys.stderr)
        with np.errstate(all="raise", under="ignore"):
            assert np.array_equal(function(*columns), true[0, is_finite]), name
            for special in np.nan, np.inf, -np.inf:
                function(columns[0], *np.full(columns[1:].shape, special))


def check_names(names, form):
    """A kernel that has no guard around its flags goes alone, so that the loop vectorises, and runs every
    branch.
    """
    guarded = []
    for name in names:
        for variant in DEFINITIONS[FUNCTIONS[name]].forms:
            case = name, {number: arguments(name)[number] for number in variant.numbers}
            check([case], form) if hasattr(variant.kernel, "raises_no_flags") else guarded.append(case)
    check(guarded, form)
    print("checked", len(guarded))


def in_another_process(names, form):
    """numba's own threads would make later forks unsafe."""
    program = f"""
        from normdist._compiler.thread import with_room_for_frames
        from tests.calls.test_ufuncs import check_names
        with_room_for_frames(lambda: check_names({names!r}, {form!r}))
    """
    return run_python(program, ROOT, seconds=1200)


@pytest.mark.parametrize("package", ["univariate", "inverse", "bivariate", "trivariate", "truncated"])
def test_a_finite_answer_raises_no_flag_and_has_the_bits_of_an_array(package):
    names = [name for name in FUNCTIONS if name.startswith(f"{package}.")]
    assert in_another_process(names, "vectorize").startswith("checked")


@pytest.mark.parametrize("form", ["guvectorize", "parallel"])
def test_each_kind_of_call_in_the_other_forms(form):
    """The guard is the same code around every kernel, so only a kernel that has none can differ by form."""
    bare = [
        name
        for name, function in FUNCTIONS.items()
        if any(hasattr(variant.kernel, "raises_no_flags") for variant in DEFINITIONS[function].forms)
    ]
    assert in_another_process([*bare, *KINDS_OF_CALL], form).startswith("checked")


def test_the_users_own_flags_survive():
    @numba.vectorize(["f8(f8, f8)"])
    def users(x, divisor):
        return bivariate.cdf(x / divisor, -0.4, -0.27)

    with np.errstate(all="raise"):
        assert users(0.1, 1.0) == pytest.approx(bivariate.cdf(0.1, -0.4, -0.27), rel=1e-14, abs=0)
        with pytest.raises(FloatingPointError, match="divide"):
            users(0.1, 0.0)


def test_keywords_and_other_types_inside_vectorize():
    def users(x):
        return norm.cdf(x=x) + norm.cdf(x, scale=2) + norm.ppf(0.3) + norm.pdf(x) + norm.sf(*(x,))

    assert numba.vectorize(users)(np.arange(3)) == pytest.approx(users(np.arange(3)), rel=1e-14, abs=0)
