import math

import pytest

import normdist as norm
from normdist import bivariate, pricing

np = pytest.importorskip("numpy")
pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")

X = np.array([-1.0, 0.5, 2.0])


def test_pandas_keeps_labels():
    series, frame = pd.Series(X, list("abc"), name="z"), pd.DataFrame({"u": X, "v": -X}, list("abc"))
    pd.testing.assert_series_equal(norm.cdf(series), pd.Series(norm.cdf(X), list("abc"), name="z"))
    pd.testing.assert_frame_equal(norm.cdf(frame), frame.apply(lambda column: norm.cdf(column.to_numpy())))
    pd.testing.assert_index_equal(norm.cdf(pd.Index(X)), pd.Index(norm.cdf(X)))
    assert norm.cdf(series.astype("float32")).dtype == np.float32
    assert [list(part.index) for part in bivariate.gradient(series, 0.0, 0.5)] == [list("abc")] * 3
    assert list(pricing.black("put", forward=1, strike=series + 2, expiry=1, vol=0.2).index) == list("abc")


def test_pandas_aligns_as_its_arithmetic_does():
    series, other = pd.Series(X, list("cab")), pd.Series([1.0, 2.0, 4.0], list("bcd"))
    frame = pd.DataFrame({"a": X, "b": -X})
    pd.testing.assert_series_equal(norm.cdf(series, other), norm.cdf(series - other))
    pd.testing.assert_series_equal(norm.cdf(series, other, other), norm.cdf((series - other) / other))
    pd.testing.assert_frame_equal(norm.cdf(other, frame), norm.cdf(other - frame))
    pd.testing.assert_frame_equal(norm.cdf(frame, frame[::-1][["b"]]), norm.cdf(frame - frame[::-1][["b"]]))
    repeated = pd.Series(X, list("aab"))
    pd.testing.assert_series_equal(norm.cdf(repeated, repeated / 2), norm.cdf(repeated / 2))


@pytest.mark.parametrize(
    ("given", "returned"), [("Int64", "Float64"), ("Float64", "Float64"), ("Float32", "Float32")]
)
def test_nullable_dtypes(given, returned):
    values, expected = pd.Series([0, None], dtype=given), pd.Series([0.5, None], dtype=returned)
    pd.testing.assert_series_equal(norm.cdf(values), expected)
    pd.testing.assert_frame_equal(norm.cdf(values.to_frame()), expected.to_frame())
    assert math.isnan(norm.cdf(pd.NA))


def test_bad_labelled_input():
    for text in (
        pd.Series(["1"]),
        pd.Series(["1"], dtype="string"),
        xr.DataArray(["1"]),
        da.from_array(np.array(["1"])),
    ):
        with pytest.raises(TypeError, match="^x must"):
            norm.cdf(text)
    with pytest.raises(TypeError, match="out cannot be used with pandas"):
        norm.cdf(pd.Series(X), out=np.empty(3))
    with pytest.raises(ValueError, match="labels"):
        norm.cdf(pd.Series(X), np.zeros((2, 3)))


def test_xarray_broadcasts_by_dimension():
    x, rho = xr.DataArray(X, {"firm": list("abc")}), xr.DataArray([0.1, 0.9], dims="scenario")
    expected = xr.DataArray(bivariate.cdf(X[:, None], 0.0, [0.1, 0.9]), x.coords, ("firm", "scenario"))
    xr.testing.assert_equal(bivariate.cdf(x, 0.0, rho), expected)
    xr.testing.assert_equal(norm.cdf(x, x[::-1][:2] / 2), norm.cdf(x[1:] / 2))
    xr.testing.assert_equal(norm.cdf(xr.Dataset({"v": x})).v, norm.cdf(x))
    xr.testing.assert_equal(bivariate.gradient(x, 0.0, rho)[2], bivariate.pdf(x, 0.0, rho))
    lazy = bivariate.cdf(x.chunk(2), 0.0, rho)
    assert isinstance(lazy.data, da.Array)
    xr.testing.assert_equal(lazy.compute(), expected)


def test_masks_combine_and_hide_bad_values():
    result = norm.ppf(np.ma.array([0.5, 7.0, 0.5], mask=[0, 1, 0]), np.ma.array([[1], [2]], mask=[[0], [1]]))
    assert result.tolist() == [[1, None, 1], [None] * 3]
    assert norm.cdf(np.ma.array(X, dtype=np.float32)).dtype == np.float32
    assert norm.cdf(np.ma.masked).mask
    with pytest.warns(RuntimeWarning, match="q=2.0"):
        norm.ppf(np.ma.array([7.0, 2.0], mask=[1, 0]))


def test_dask_stays_lazy():
    computed = []
    x = da.from_array(X, 2).map_blocks(lambda block: computed.append(1) or block, meta=X[:0])
    result, slopes = bivariate.cdf(x[:, None], X, 0.5), bivariate.gradient(x, 0.0, 0.5)
    assert not computed
    assert np.array_equal(result.compute(), bivariate.cdf(X[:, None], X, 0.5))
    assert np.array_equal(da.compute(*slopes), bivariate.gradient(X, 0.0, 0.5))
    single = norm.cdf(x.astype(np.float32))
    assert single.dtype == single.compute().dtype == np.float32
    assert norm.ppf(da.ma.masked_greater(x + 1, 1)).compute().tolist() == [-math.inf, None, None]
    assert norm.cdf(x.sum()).compute() == norm.cdf(X.sum())


@pytest.mark.filterwarnings("ignore")  # the cluster's own
def test_dask_on_worker_processes():
    distributed = pytest.importorskip("distributed")
    values = np.linspace(0.5, 4, 1000)
    x, terms = da.from_array(values, 250), {"forward": 1, "expiry": 1, "vol": 0.2}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(processes=True, **options) as cluster, distributed.Client(cluster):
        joint, price = da.compute(bivariate.cdf(x, -x, 0.5), pricing.black("put", strike=x, **terms))
    assert np.array_equal(joint, bivariate.cdf(values, -values, 0.5))
    assert np.array_equal(price, pricing.black("put", strike=values, **terms))
