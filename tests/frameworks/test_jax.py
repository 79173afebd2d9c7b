import os
import pickle

import pytest

jax = pytest.importorskip("jax")

import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from jax.test_util import check_grads  # noqa: E402

import normdist  # noqa: E402
import normdist.jax as ours  # noqa: E402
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
from tests.support.paths import run_python  # noqa: E402

jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_orders_in_both_modes(name):
    function, given = named(ours, name), [jnp.array(value) for value in CASES[name]]
    assert float(jax.jit(function)(*given)) == pytest.approx(
        named(normdist, name)(*CASES[name]), rel=1e-13, abs=0
    )
    check_grads(function, given, 2, eps=1e-5, atol=1e-6, rtol=1e-5)


@pytest.mark.parametrize("name", BOXES)
def test_many_dimensions(name):
    function, (*vectors, root) = getattr(ours.multivariate, name), map(jnp.array, BOXES[name])
    plain = getattr(normdist.multivariate, name)(*vectors, root @ root.T)
    assert np.array_equal(jax.jit(function)(*vectors, root @ root.T), plain)
    assert np.array_equal(
        jax.vmap(lambda first: function(first, *vectors[1:], root @ root.T))(vectors[0]), plain
    )
    check_grads(lambda *a: function(*a[:-1], a[-1] @ a[-1].T), [*vectors, root], 1, eps=1e-5)
    check_grads(lambda variances: function(*vectors, variances), [jnp.arange(1.0, 5)], 1, eps=1e-5)
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(lambda v: function(*vectors, v).sum())(2.0)


@pytest.mark.parametrize("seed", SEEDS)
def test_points_and_seeds_reach_the_lattice(seed):
    x, cov = PANEL
    plain = normdist.multivariate.log_gradient(-np.inf, x, cov=cov, points=300, seed=seed)

    def loss(x, seed):
        return ours.multivariate.logcdf(x, cov=cov, points=300, seed=seed).sum()

    for value, slopes in jax.value_and_grad(loss)(x, seed), jax.jit(jax.value_and_grad(loss))(x, seed):
        assert float(value) == pytest.approx(plain.log.sum(), rel=1e-14, abs=0)
        assert np.array_equal(slopes, plain.upper)
    assert np.array_equal(jax.vmap(jax.grad(loss))(x, np.broadcast_to(seed, 3)), plain.upper)


@pytest.mark.parametrize("bad", [{"seed": -1}, {"seed": 0.5}, {"seed": jnp.ones(3)}, {"points": 0}])
def test_bad_points_and_seeds_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(bad))} must"):
        ours.multivariate.cdf(PANEL[0], cov=PANEL[1], **bad)


def test_a_last_axis_of_one_and_a_probability_of_zero():
    with jax.numpy_rank_promotion("raise"):
        slopes = jax.grad(lambda t: ours.multivariate.between(-t, t, 0, jnp.ones(2)).sum())(jnp.ones((3, 1)))
    true = 4 * oracle.mp.npdf(1) * (2 * oracle.cdf(1) - 1)
    assert np.array(slopes) == pytest.approx(np.full((3, 1), float(true)), rel=1e-13, abs=0)
    by_upper = jax.grad(lambda upper: ours.multivariate.between(0.0, upper))(jnp.array([0.0, jnp.inf]))
    assert by_upper.tolist() == pytest.approx([float(oracle.mp.npdf(0)) / 2, 0], rel=1e-13, abs=0)
    assert jax.grad(ours.multivariate.logpdf)(jnp.array([0.0, jnp.inf])).tolist() == [0, 0]


def test_transforms_compose_and_arguments_broadcast():
    x, y = jnp.linspace(-2, 2, 5), jnp.array([0.0, 1.0])
    slopes = jax.jit(
        jax.vmap(jax.grad(lambda x, rho: ours.bivariate.logcdf(x, y, rho).sum(), (0, 1)), (0, None))
    )(x, 0.5)
    by_x, _, by_rho = normdist.bivariate.log_gradient(x[:, None], y, 0.5)
    assert np.array(slopes) == pytest.approx(np.array([by_x.sum(1), by_rho.sum(1)]), rel=1e-14, abs=0)
    hessian = jax.jit(jax.hessian(lambda p: ours.logcdf(x, loc=p[0], scale=1).sum()))(jnp.zeros(1))
    assert float(hessian[0, 0]) == pytest.approx(
        -float(sum(oracle.hazard_slope(-float(v)) for v in x)), rel=1e-13, abs=0
    )


def test_far_tails_infinite_limits_and_bad_elements():
    assert oracle.relative(float(jax.jit(ours.cdf)(-37.5)), oracle.cdf(-37.5)) < 1e-15
    assert (
        oracle.relative(float(jax.jit(ours.bivariate.cdf)(-25.0, -27.0, 0.01)), oracle.cdf2(-25, -27, 0.01))
        < 1e-14
    )
    assert oracle.relative(float(jax.jit(jax.grad(ours.logcdf))(-1e3)), oracle.hazard(1e3)) < 1e-14
    assert jax.grad(ours.bivariate.logcdf, (0, 2))(jnp.inf, -50.0, 0.5) == (0, 0)
    value, slope = jax.vmap(jax.value_and_grad(lambda scale: ours.cdf(1, 0, scale)))(jnp.array([1.0, -1.0]))
    assert jnp.isnan(value).tolist() == jnp.isnan(slope).tolist() == [False, True]
    assert jnp.isnan(jax.jit(ours.multivariate.cdf)(jnp.zeros(2), 0, jnp.array([[1.0, 2], [2, 1]])))


def test_single_precision_is_rounded_once_and_x64_is_left_alone():
    output = run_python("""
        import jax
        from normdist.jax import bivariate
        slope = jax.jit(jax.grad(jax.grad(bivariate.logcdf)))(-30.0, -30.0, 0.5)
        print(jax.config.jax_enable_x64, slope.dtype, float(slope))
    """).split()
    assert output[:2] == ["False", "float32"]
    assert float(output[2]) == np.float32(jax.grad(jax.grad(ours.bivariate.logcdf))(-30.0, -30.0, 0.5))


def test_the_plain_functions_name_this_module():
    for call in jax.grad(normdist.cdf), jax.jit(lambda x: normdist.multivariate.cdf([x, x])):
        with pytest.raises(TypeError, match="x is a value that jax will not give to NumPy: .*normdist.jax"):
            call(1.0)
    with pytest.raises(TypeError, match="spot is a value that jax will not give to NumPy: .*greeks"):
        jax.grad(lambda s: normdist.pricing.black_scholes("c", spot=s, strike=1, expiry=1, rate=0, vol=1))(
            1.0
        )


def test_a_truncation_far_from_the_mean():
    gradient = jax.grad(lambda *place: ours.truncated.ppf(0.3, 0.0, 1.0, *place), (0, 1))(*FAR_PLACE)
    second = jax.hessian(lambda *place: ours.truncated.logpdf(1.0, 0.0, 1.0, *place))(*FAR_PLACE)
    assert [*map(float, gradient), float(second)] == pytest.approx(
        [*FAR_GRADIENT, FAR_SECOND], rel=1e-10, abs=0
    )
    assert jax.grad(lambda loc: ours.truncated.ppf(1.0, 0.0, 10.0, loc, 0.1))(1.0) == 0
    true = oracle.logcdf(-9 / oracle.mp.mpf(0.2)) + oracle.mp.log(2)
    assert oracle.relative(float(ours.truncated.logsf(9, 0, jnp.inf, 0, 0.2)), true) < 1e-14


def test_strict_promotion_of_ranks_and_types():
    x, variances = jnp.array([[0.0, 1.0], [1.0, 2.0]]), jnp.array([1.0, 4.0])
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        by_variance = jax.grad(lambda v: ours.multivariate.logcdf(x, 0, v).sum())(variances)
        by_scale = jax.grad(lambda scale: ours.logcdf(jnp.arange(2), 0, scale).sum())(1.0)
    assert float(by_scale) == pytest.approx(-float(oracle.hazard(-1)), rel=1e-14, abs=0)
    assert float(by_variance[0]) == pytest.approx(float(by_scale) / 2, rel=1e-12, abs=0)


def test_two_devices_under_shard_map():
    program = """
        import jax, jax.numpy as jnp, numpy as np, normdist.jax as ours
        from jax.sharding import Mesh, PartitionSpec as P
        mesh = Mesh(np.array(jax.devices()), ("i",))
        sharded = jax.shard_map(ours.logcdf, mesh=mesh, in_specs=(P("i"), P()), out_specs=P("i"))
        print(jax.grad(lambda loc: sharded(jnp.arange(4.0), loc).sum())(0.5))
    """
    if not hasattr(jax, "shard_map"):
        pytest.skip("an older JAX")
    found = float(run_python(program, XLA_FLAGS="--xla_force_host_platform_device_count=2"))
    assert found == pytest.approx(-float(sum(oracle.hazard(0.5 - x) for x in range(4))), rel=1e-6, abs=0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_was_forked_after_the_import():
    output = run_python("""
        import os, signal, normdist.jax
        if not (child := os.fork()):
            signal.alarm(120)
            print(float(normdist.jax.cdf(0.0)), flush=True)
            os._exit(0)
        os.waitpid(child, 0)
    """)
    assert output == "0.5"


def test_a_factor_model_and_observed_values():
    def of_model(x, mean, model):
        logs = ours.multivariate.logbetween(x - DEPTHS, x, mean, model, density=True)
        return (logs + ours.multivariate.logpdf(x, mean, model)).sum()

    def likelihood(x, mean, *factors):
        return of_model(x, mean, normdist.multivariate.FactorModel(*factors))

    x, mean, loadings, variances = given = [jnp.array(value) for value in CENSORED]
    dense = of_model(x, mean, loadings @ loadings.T + jnp.diag(variances))
    assert float(likelihood(*given)) == pytest.approx(float(dense), rel=1e-12, abs=0)
    check_grads(jax.jit(likelihood), given, 1, eps=1e-4, atol=1e-5, rtol=1e-5)
    by_tree = jax.jit(jax.grad(of_model, 2))(x, mean, normdist.multivariate.FactorModel(loadings, variances))
    assert np.allclose(by_tree.loadings, jax.grad(likelihood, 2)(*given))
    batched = jax.vmap(likelihood, (None, None, 0, 0))(x, mean, jnp.ones((2, 5)), jnp.array([1.0, -1.0]))
    assert np.isnan(batched).tolist() == [False, True]


def test_check_grads_on_a_lattice():
    def of_matrix(x, root):
        return ours.multivariate.logcdf(x, 0.0, root @ root.T, points=640)

    def of_model(x, loadings, variances):
        return ours.multivariate.cdf(
            x, 0.0, normdist.multivariate.FactorModel(loadings, variances), points=640
        )

    x, root = jnp.array(PANEL[0]), jnp.array(np.linalg.cholesky(PANEL[1]))
    check_grads(of_matrix, (x, root), 1, eps=1e-5, atol=1e-8, rtol=1e-6)
    check_grads(of_model, (x, root[:, :2], jnp.ones(8)), 1, eps=1e-5, atol=1e-8, rtol=1e-6)


def test_a_models_labels_are_matched():
    model, x = labelled_model(), np.linspace(-1, 1, 4)
    true = normdist.multivariate.cdf(x, cov=model)
    assert ours.multivariate.cdf(x, cov=model) == jax.jit(ours.multivariate.cdf)(x, 0.0, model) == true


def test_the_gradient_by_a_model_pickles():
    model = normdist.multivariate.FactorModel(jnp.full(4, 0.5), jnp.ones(4))
    gradient = jax.grad(lambda model: ours.multivariate.cdf(1.0, cov=model))(model)
    assert (gradient.variances < 0).all()
    for stored in gradient, jax.device_get(gradient):
        assert np.array_equal(pickle.loads(pickle.dumps(stored)).variances, gradient.variances)


@pytest.mark.parametrize("dtype", ["int8", "int16", "uint8", "uint16", "uint32", "uint64"])
def test_seeds_of_any_width(dtype):
    seeds = np.array([0, 5, np.iinfo(dtype).max], dtype)
    true = normdist.multivariate.cdf(PANEL[0], cov=PANEL[1], points=160, seed=seeds)
    for given in seeds, jnp.array(seeds):
        assert np.array_equal(ours.multivariate.cdf(PANEL[0], cov=PANEL[1], points=160, seed=given), true)


def test_a_hessian_through_scan():
    def total(x):
        return jax.lax.scan(lambda carry, y: (carry + ours.logcdf(x * y), None), 0.0, jnp.array([1.0, -2]))[0]

    true = oracle.mp.diff(lambda x: oracle.mp.log(oracle.mp.ncdf(x) * oracle.mp.ncdf(-2 * x)), 0.3, 2)
    assert float(jax.hessian(total)(0.3)) == pytest.approx(float(true), rel=1e-10, abs=0)


def test_large_calls_that_are_queued_do_not_deadlock():
    program = """
        import jax, jax.numpy as jnp, normdist.jax as ours
        x = jnp.zeros(10**6)
        for step in ours.cdf, jax.jit(lambda x: ours.cdf(jnp.sin(x))):
            for _ in range(20):
                x = step(x * 0.5) - 0.5
        print(float(x.sum()))
    """
    assert run_python(program, seconds=60) == "0.0"


def test_students_t_and_its_noncentrality():
    cov, x, df = PANEL[1][:2, :2], jnp.array([0.3, 1.0]), jnp.array([3.0, 9])

    def log(x, shifts, df=df):
        return ours.multivariate.logbetween(
            x - jnp.arange(2), x, 0, cov, df=df, noncentrality=shifts, density=True
        )

    true = normdist.multivariate.logbetween(x - np.arange(2), x, 0, cov, df=df, noncentrality=x, density=True)
    assert np.array_equal(jax.jit(log)(x, x, df), true)
    check_grads(log, (x, x), 1, eps=1e-4)
    check_grads(lambda x: ours.multivariate.logpdf(x, cov=cov, df=df), (x,), 1, eps=1e-5)
    with pytest.raises(NotImplementedError, match="no derivative by df"):
        jax.jacfwd(log, 2)(x, x, df)
