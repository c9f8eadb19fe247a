"""The public kernels, against numpy on the resamples themselves and against `bootstrap`."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bootjack import bootstrap, estimators, kernels, resample

KEY = kernels.key(5)
X = np.random.default_rng(0).exponential(size=30)
KERNELS = {
    "indices": partial(kernels.indices, 30),
    "counts": partial(kernels.counts, 30),
    "sums": partial(kernels.sums, X),
    "table": partial(kernels.sums, np.vander(X, 5)),
    "power_sums": partial(kernels.power_sums, X, order=8),
    "moments": partial(kernels.moments, X, order=8),
    "quantiles": partial(kernels.quantiles, X, q=[0.5, 0.1]),
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


@pytest.mark.parametrize("n", [2, 30, 2049, 7001])
def test_the_stream_is_that_of_bootstrap(n):
    x = np.random.default_rng(n).normal(size=n)
    rows = np.array(list(resample(np.arange(n), 70, rng=5)))
    assert_array_equal(kernels.indices(n, 70, key=KEY), rows)
    if n > 2:
        expected = bootstrap(x, estimators.moments(8), n_resamples=70, rng=5).replicates
        assert_allclose(kernels.moments(x, 70, order=8, key=KEY), expected, rtol=1e-9, atol=1e-13)
        q = [0.7, 0.31, 0.5]
        expected = bootstrap(x, estimators.quantile(q), n_resamples=70, rng=5).replicates
        assert_array_equal(kernels.quantiles(x, 70, q=q, key=KEY), expected)


@pytest.mark.parametrize(("n", "m"), [(1, 3), (30, 7), (2048, 2048), (5000, 6000)])
def test_sums_are_those_of_the_counts(n, m):
    table = np.random.default_rng(n).integers(-9, 10, size=(n, 17))
    counts = kernels.counts(n, 70, key=KEY, m=m)
    assert (counts.sum(axis=1) == m).all()
    if n <= 2048:
        tallies = [np.bincount(r, minlength=n) for r in kernels.indices(n, 70, key=KEY, m=m)]
        assert_array_equal(counts, tallies)
    for k in (1, 2, 3, 4, 5, 8, 17):
        assert_array_equal(kernels.sums(table[:, :k], 70, key=KEY, m=m), counts @ table[:, :k])
    for order in range(1, 9):
        sums = kernels.power_sums(table[:, 0], 70, order=order, key=KEY, m=m)
        assert_array_equal(sums, counts @ table[:, :1] ** np.arange(1, order + 1))


@pytest.mark.parametrize(
    "x",
    [
        X[:6] + 1e9,
        X[:6] * 1e-30,
        [*X[:5], 1e12],
        [*X[:4], 1e30, -1e30],
        [*X[:3], *(1e8 + X[3:5])],
        [0.1] * 6,
    ],
)
@pytest.mark.parametrize("order", [1, 2, 8])
def test_moments_keep_their_digits(x, order):
    table = kernels.moments(x, 40, order=order, key=KEY)
    for moments, rows in zip(table, kernels.indices(len(x), 40, key=KEY), strict=True):
        values = [Fraction(x[i]) for i in rows]
        mean = sum(values) / len(x)
        assert abs(moments[0] - mean) <= 1e-13 * max(map(abs, values))
        for p in range(2, order + 1):
            powers = [(value - mean) ** p / len(x) for value in values]
            assert abs(moments[p - 1] - sum(powers)) <= 1e-10 * sum(map(abs, powers))


@pytest.mark.parametrize("order", [1, 2, 8])
@pytest.mark.parametrize("fractions", [[1, -1, 1, 0, 0.5], [0.6, -0.9, 0.7], [1] * 11, [-1] * 4])
def test_the_mean_of_the_largest_floats_is_finite(fractions, order):
    largest = np.finfo(np.float64).max
    moments = kernels.moments(np.multiply(fractions, largest), 200, order=order, key=KEY, m=10)
    drawn = np.take(fractions, kernels.indices(len(fractions), 200, key=KEY, m=10))
    assert_allclose(moments[:, 0] / largest, drawn.mean(axis=1), rtol=0, atol=1e-14)
    constant = np.ptp(drawn, axis=1) == 0
    assert_array_equal(moments[constant, 1:], 0)
    assert not np.isfinite(moments[~constant, 1:]).any()


def test_quantiles_have_the_distribution_of_resampled_ones():
    quantiles = kernels.quantiles([4, 1, 2], 20_000, q=[0.75, 0, 1, 0.75], key=KEY, m=4)
    every = np.array([1, 2, 4])[np.indices((3,) * 4).reshape(4, -1).T]
    exact = np.quantile(every, [0.75, 0, 1, 0.75], axis=1).T
    atoms, ways = np.unique(exact, axis=0, return_counts=True)
    seen, times = np.unique(quantiles, axis=0, return_counts=True)
    assert_array_equal(seen, atoms)
    assert stats.chisquare(times, ways / 81 * 20_000).pvalue > 1e-3


@each_kernel
def test_ranges_fill_slices_of_one_buffer(kernel):
    whole = kernel(200, key=KEY)
    out = np.full_like(whole, -1)
    for start, stop in [(133, 200), (0, 1), (1, 1), (1, 133)]:
        part = out[start:stop]
        assert kernel(stop - start, key=KEY, start=start, out=part) is part
    assert_array_equal(out, whole)
    assert kernel(0, key=KEY).shape == (0, *whole.shape[1:])


def test_any_layout_of_the_data_is_read():
    unaligned = np.frombuffer(b"0" + X.tobytes(), offset=1)
    for x in (X.tolist(), X.astype(">f8"), np.repeat(X, 2)[::2], unaligned, np.ma.array(X)):
        assert_array_equal(kernels.sums(x, 9, key=KEY), kernels.sums(X, 9, key=KEY))


@each_kernel
def test_bad_options_are_named(kernel):
    out = kernel(4, key=KEY)
    for name, values in {
        "n_resamples": [-1, 2.0, True, 10**12, 10**30],
        "key": [0, None, (1,), (-1, 0), (0, 2**64), (0.5, 1)],
        "start": [-1, 2**63 - 2, None],
        "m": [0, 2**31, "auto"],
        "out": [
            out[:3],
            out[::-1],
            out.tolist(),
            out.astype(np.float32),
            out.astype(out.dtype.newbyteorder()),
            np.broadcast_to(out, out.shape),
        ],
    }.items():
        for value in values:
            with pytest.raises((TypeError, ValueError), match=f"^{name}"):
                kernel(**{"n_resamples": 4, "key": KEY, name: value})


@pytest.mark.parametrize("name", ["sums", "power_sums", "moments", "quantiles"])
def test_bad_data_are_named(name):
    kernel = partial(KERNELS[name].func, key=KEY, **KERNELS[name].keywords)
    masked = np.ma.array([1, 2], mask=[0, 1])
    for x in ([], 1.0, [2, 1, np.nan], [np.inf], ["1"], [1j], [None], [[]], [[[1]]], masked):
        with pytest.raises((TypeError, ValueError), match=r"^(x|features) must"):
            kernel(x, 4)
    out = kernel(X, 4)
    with pytest.raises(ValueError, match="share memory"):
        kernel(out.reshape(-1), 4, out=out)


def test_bad_sizes_orders_and_levels_are_named():
    for q in (-0.1, 50, np.nan, [], [[0.5]], "0.5"):
        with pytest.raises((TypeError, ValueError), match=r"^q must"):
            kernels.quantiles(X, 4, q=q, key=KEY)
    for bad in (0, 2**31, 1.5):
        with pytest.raises((TypeError, ValueError), match=r"^order must"):
            kernels.moments(X, 4, order=bad, key=KEY)
        with pytest.raises((TypeError, ValueError), match=r"^n must"):
            kernels.counts(bad, 4, key=KEY)
