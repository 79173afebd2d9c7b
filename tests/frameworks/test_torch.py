import pytest

torch = pytest.importorskip("torch")

import normdist  # noqa: E402
import normdist.torch as ours  # noqa: E402
from tests.accuracy import oracle  # noqa: E402
from tests.frameworks.cases import (  # noqa: E402
    BOXES,
    CASES,
    CENSORED,
    DEPTHS,
    FAR_GRADIENT,
    FAR_PLACE,
    FAR_SECOND,
    PANEL,
    SEEDS,
    labelled_model,
    named,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning"
)  # PyTorch's own


def leaves(*values):
    return [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in values]


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_orders_in_both_modes(name):
    function, given = named(ours, name), leaves(*CASES[name])
    assert function(*given).item() == pytest.approx(named(normdist, name)(*CASES[name]), rel=1e-13, abs=0)
    assert torch.autograd.gradcheck(function, given, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, given, check_fwd_over_rev=True)


@pytest.mark.parametrize("name", BOXES)
def test_many_dimensions(name):
    function, given = getattr(ours.multivariate, name), leaves(*BOXES[name])
    assert torch.autograd.gradcheck(
        lambda *a: function(*a[:-1], a[-1] @ a[-1].T), given, check_forward_ad=True
    )
    first, *rest, _ = given
    assert torch.equal(torch.func.vmap(lambda row: function(row, *rest, 2))(first), function(first, *rest, 2))


@pytest.mark.parametrize("seed", [*SEEDS, torch.arange(3)])
def test_points_and_seeds_reach_the_lattice(seed):
    (x,), cov = leaves(PANEL[0]), PANEL[1]
    seeds = seed.numpy() if torch.is_tensor(seed) else seed
    plain = normdist.multivariate.log_gradient(-torch.inf, PANEL[0], cov=cov, points=300, seed=seeds)
    logs = ours.multivariate.logcdf(x, cov=cov, points=300, seed=seed)
    assert logs.tolist() == pytest.approx(plain.log, rel=1e-14, abs=0)
    assert torch.autograd.grad(logs.sum(), x)[0].tolist() == plain.upper.tolist()


def test_transforms_compose_and_arguments_broadcast():
    x, y, rho = (leaf.detach() for leaf in leaves([-2, 0, 1.5], [0, 1], 0.5))
    slopes = torch.func.vmap(
        torch.func.grad(lambda x, rho: ours.bivariate.logcdf(x, y, rho).sum(), (0, 1)), (0, None)
    )(x, rho)
    by_x, _, by_rho = normdist.bivariate.log_gradient(x[:, None].numpy(), y.numpy(), 0.5)
    assert torch.cat(slopes).tolist() == pytest.approx([*by_x.sum(1), *by_rho.sum(1)], rel=1e-14, abs=0)


@pytest.mark.parametrize("outer", ["jacfwd", "jacrev"])
@pytest.mark.parametrize("inner", ["jacfwd", "jacrev"])
def test_hessians_in_every_order_of_modes(outer, inner):
    bend = getattr(torch.func, outer)(getattr(torch.func, inner)(ours.logcdf))(
        torch.tensor(-50.0, dtype=torch.float64)
    )
    assert oracle.relative(bend.item(), -oracle.hazard_slope(50)) < 1e-14


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # which PyTorch itself hides, unless it is an error
def test_under_compile():
    (x,) = leaves([-40.0, 1.0])
    value = torch.compile(lambda x: (2 * ours.logcdf(x + 0.0)).sum(), backend="aot_eager")(x)
    value.backward()
    assert oracle.relative(value.item(), 2 * (oracle.logcdf(-40) + oracle.logcdf(1))) < 1e-15
    assert oracle.relative(x.grad[0].item(), 2 * oracle.hazard(40)) < 1e-14


def test_types_and_bad_elements():
    for dtype in torch.float16, torch.bfloat16, torch.float32:
        x = torch.ones(2, dtype=dtype, requires_grad=True)
        value = ours.cdf(x, 0.1, torch.tensor(2))
        value.sum().backward()
        assert value.dtype == x.grad.dtype == dtype
        assert value[0] == torch.tensor(normdist.cdf(1, 0.1, 2), dtype=dtype)
    assert ours.cdf(torch.tensor([1])).dtype == torch.float32
    assert ours.ppf(torch.tensor([0.5, 2])).isnan().tolist() == [False, True]
    with pytest.raises(ValueError, match=r"do not broadcast together: x \(2,\), loc \(3,\)"):
        ours.cdf(torch.ones(2), torch.ones(3))


def test_the_plain_functions_name_this_module():
    with pytest.raises(TypeError, match="loc is a value that torch will not give to NumPy: .*normdist.torch"):
        normdist.cdf(1, *leaves(1.0))


def test_a_truncation_far_from_the_mean():
    place = leaves(*FAR_PLACE)
    gradient = torch.autograd.grad(ours.truncated.ppf(0.3, 0.0, 1.0, *place), place)
    second = torch.func.hessian(lambda *place: ours.truncated.logpdf(1.0, 0.0, 1.0, *place))(*place)
    assert [g.item() for g in (*gradient, second)] == pytest.approx(
        [*FAR_GRADIENT, FAR_SECOND], rel=1e-10, abs=0
    )
    (loc,) = leaves(1.0)
    assert torch.autograd.grad(ours.truncated.ppf(1.0, 0.0, 10.0, loc, 0.1), loc)[0] == 0


def test_a_factor_model_and_observed_values():
    def likelihood(x, mean, loadings, variances):
        model = normdist.multivariate.FactorModel(loadings, variances)
        logs = ours.multivariate.logbetween(x - torch.tensor(DEPTHS), x, mean, model, density=True)
        return logs + ours.multivariate.logpdf(x, mean, model) + ours.multivariate.cdf(x, mean, model)

    def by_matrix(x, mean, loadings, variances):
        cov = loadings @ loadings.T + variances.diag()
        logs = ours.multivariate.logbetween(x - torch.tensor(DEPTHS), x, mean, cov, density=True)
        return logs + ours.multivariate.logpdf(x, mean, cov) + ours.multivariate.cdf(x, mean, cov)

    given = leaves(*CENSORED)
    assert torch.allclose(likelihood(*given), by_matrix(*given), 1e-9)
    for function in likelihood, by_matrix:
        assert torch.autograd.gradcheck(function, given, eps=1e-4, atol=1e-5, check_forward_ad=True)


def test_gradcheck_on_a_lattice():
    def of_matrix(x, root):
        return ours.multivariate.logcdf(x, 0.0, root @ root.T, points=640)

    def of_model(x, loadings, variances):
        return ours.multivariate.cdf(
            x, 0.0, normdist.multivariate.FactorModel(loadings, variances), points=640
        )

    root = torch.linalg.cholesky(torch.tensor(PANEL[1]))
    x, root, loadings, variances = (
        t.clone().requires_grad_() for t in (torch.tensor(PANEL[0][0]), root, root[:, :2], root.diagonal())
    )
    assert torch.autograd.gradcheck(of_matrix, (x, root), atol=1e-8, rtol=1e-6)
    assert torch.autograd.gradcheck(of_model, (x, loadings, variances), atol=1e-8, rtol=1e-6)


def test_a_models_labels_are_matched():
    model, x = labelled_model(), torch.linspace(-1, 1, 4, dtype=torch.float64)
    assert ours.multivariate.cdf(x, cov=model).item() == normdist.multivariate.cdf(x.numpy(), cov=model)


@pytest.mark.parametrize("dtype", ["int16", "uint8", "uint32", "uint64"])
def test_seeds_of_any_width(dtype):
    np = pytest.importorskip("numpy")
    seeds, x = np.array([0, 5, np.iinfo(dtype).max], dtype), torch.tensor(PANEL[0])
    true = normdist.multivariate.cdf(PANEL[0], cov=PANEL[1], points=160, seed=seeds)
    assert (
        ours.multivariate.cdf(x, cov=PANEL[1], points=160, seed=torch.tensor(seeds)).tolist() == true.tolist()
    )


@pytest.mark.parametrize("mode", ["real", "fake"])
def test_a_traced_graph_computes_at_new_points(mode):
    from torch.fx.experimental.proxy_tensor import make_fx

    def both(x, loc, scale):
        return ours.cdf(x, loc, scale), torch.func.grad(ours.cdf)(x, loc, scale)

    at = torch.tensor([[0.0, 0, 1], [-3, 0, 1]], dtype=torch.float64)
    found = make_fx(both, tracing_mode=mode)(*at[0])(*at[1])
    true = oracle.cdf(-3), oracle.mp.npdf(3)
    assert [each.item() for each in found] == pytest.approx([*map(float, true)], rel=1e-14, abs=0)


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # which PyTorch itself reads
def test_a_backward_pass_inside_a_compiled_step():
    @torch.compile(backend="eager")
    def step(x):
        ours.logcdf(x).sum().backward()

    (x,) = leaves([-3.0])
    step(x)
    assert x.grad.item() == pytest.approx(float(oracle.mp.npdf(3) / oracle.cdf(-3)), rel=1e-13, abs=0)


def test_students_t_and_its_noncentrality():
    def log(x, shifts):
        return ours.multivariate.logcdf(x, cov=PANEL[1][:3, :3], df=4, noncentrality=shifts)

    assert torch.autograd.gradcheck(log, leaves([0.3, 1.0, -0.5], [1.0, 0.0, -2.0]), eps=1e-4)
