"""Inputs on which other bootstrap tools go wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import unwarned

from bootjack import BootstrapWarning, bootstrap, bootstrap_test, jackknife, resample

X = np.array([1.0, 2, 4, 8, 16])
METHODS = ["normal", "percentile", "basic", "bc", "bca", "studentized"]
ENTRY_POINTS = [
    lambda data, **options: bootstrap(data, "mean", **options),
    lambda data, **options: jackknife(data, "mean", **options),
    lambda data, **options: resample(data, 1, **options),
]


def assert_standard_error(result, expected):
    """A standard error's relative error is 1/√(2B) if the tails are no worse than normal."""
    tolerance = 4 / np.sqrt(2 * result.n_resamples)
    assert result.standard_error == pytest.approx(expected, rel=tolerance)


def test_a_million_rows_need_memory_for_a_few_copies(peak_bytes):
    x = np.random.default_rng(0).lognormal(size=10**6)
    assert peak_bytes(lambda: bootstrap(x, "mean", n_resamples=200, rng=0).interval(0.5)) < 100e6


@pytest.mark.parametrize(
    "work",
    [
        lambda x: bootstrap(x, "mad", n_resamples=999, rng=0, workers=1).interval(0.5),
        lambda x: bootstrap(x, lambda x: x.mean(), n_resamples=999, rng=0).interval(0.5),
        lambda x: bootstrap(
            x, lambda x, axis: x.mean(axis), n_resamples=999, vectorized=True, rng=0
        ).interval(0.5),
        lambda x: sum(1 for _ in resample(x, 999)),
    ],
)
def test_resamples_are_never_all_held(work, peak_bytes):
    x = np.random.default_rng(0).lognormal(size=10_000)
    work(x[:50])  # imports count too
    assert peak_bytes(lambda: work(x)) < 999 * x.nbytes / 8


def test_fewer_resamples_than_rows():
    result = bootstrap(np.arange(1, 61) ** 2, "mean", n_resamples=50, rng=0)
    with unwarned():
        low, high = result.interval(method="bca")
    assert low < result.estimate < high
    assert "50, is small" in result.notes[0]


@pytest.mark.parametrize("statistic", ["mean", "std", "median", lambda x: x.mean()])
def test_constant_data(statistic):
    with pytest.warns(BootstrapWarning, match="All replicates are equal"):
        result = bootstrap(np.zeros(20), statistic, n_resamples=99, rng=0)
    for method in METHODS:
        assert tuple(result.interval(method=method)) == (0, 0)


@pytest.mark.parametrize("method", ["delete-1", "infinitesimal", "delete-d", "grouped", "block"])
def test_a_jackknife_of_constant_data(method):
    with pytest.warns(BootstrapWarning, match="values are equal"):
        assert jackknife(np.zeros(20), "mean", method=method).standard_error == 0


def test_a_flat_jackknife():
    result = bootstrap([1, 2, 3, 3, 3, 4, 9], "median", rng=0)
    assert tuple(result.interval(method="bca")) == (2, 4)
    assert any("acceleration is taken as 0" in note for note in result.notes)


@pytest.mark.parametrize("statistic", ["mean", lambda x: x.mean()])
@pytest.mark.parametrize("unit", [0.1, 0.3])
def test_rounding_does_not_split_ties(statistic, unit):
    x = np.arange(1.0, 7)
    whole, scaled = (bootstrap(v, statistic, rng=0) for v in (x, x * unit))
    for level in (0.5, 0.8, 0.95):
        assert_allclose(
            scaled.interval(level, "bc"), np.multiply(whole.interval(level, "bc"), unit)
        )


@pytest.mark.parametrize("statistic", ["min", "max", lambda x: x.min()])
def test_extremes(statistic):
    with pytest.warns(BootstrapWarning, match="MOutOfN") as caught:
        bootstrap([2, 3, 5, 8, 13], statistic, rng=0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("statistic", [["mean", "var"], lambda x: (x.mean(), x.var())])
def test_components_keep_their_own_acceleration(statistic):
    assert_allclose(jackknife(X, statistic).acceleration, [0.0662657, 0.0945502], atol=5e-8)


@pytest.mark.parametrize("call", ENTRY_POINTS)
@pytest.mark.parametrize(
    "data", [[1, 2, np.nan, 4, 8], np.ma.masked_equal([1, 2, -999, 4, 8], -999)]
)
def test_missing_values(call, data):
    with pytest.raises(ValueError, match=r"\b1 .*nan_policy"):
        call(data)
    omitted = bootstrap(data, "mean", nan_policy="omit", rng=0)
    assert_array_equal(omitted.replicates, bootstrap([1, 2, 4, 8], "mean", rng=0).replicates)
    assert omitted.notes


def test_infinite_replicates_keep_their_place():
    def cohen(a, b):
        return (a.mean() - b.mean()) / np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)

    with pytest.warns(BootstrapWarning, match="infinite"):
        result = bootstrap(([4, 6, 9], [1, 2, 3]), cohen, paired=False, n_resamples=3999, rng=0)
    count = np.isinf(result.replicates).sum()
    assert abs(count - 3999 / 81) < 4 * np.sqrt(3999 / 81)
    assert result.notes[0].startswith(f"{count} of 3,999")
    assert tuple(result.interval(method="percentile")) == tuple(
        np.sort(result.replicates)[[99, -100]]
    )
    finite = result.replicates[np.isfinite(result.replicates)]
    assert result.standard_error == pytest.approx(finite.std(ddof=1))


@pytest.mark.filterwarnings("ignore:A class has too few rows")
def test_undefined_replicates_are_counted_and_cured_by_strata():
    labels, scores = [1, 0, 0, 1, 0, 0, 0, 0], [5, 1, 2, 7, 3, 6, 8, 4]
    with pytest.warns(BootstrapWarning, match="undefined.*strata="):
        result = bootstrap((labels, scores), "auc", rng=0)
    count = np.isnan(result.replicates).sum()
    assert abs(count - 9999 * (0.75**8 + 0.25**8)) < 4 * np.sqrt(9999 * 0.09)
    assert result.notes[1].startswith(f"{count:,} of 9,999")
    assert result.standard_error == pytest.approx(np.nanstd(result.replicates, ddof=1))
    # Within strata the AUC is unbiased, and a positive outranks a negative in 9 of the 12 pairs.
    cured = bootstrap((labels, scores), "auc", strata=labels, rng=0).replicates
    assert cured.mean() == pytest.approx(9 / 12, abs=4 * cured.std() / np.sqrt(9999))


@pytest.mark.parametrize("dtype", [np.int64, np.uint8])
def test_integers_are_widened(dtype):
    result = bootstrap(X.astype(dtype), "sum", n_resamples=999_999, rng=0)
    assert tuple(result.interval(method="bca")) == (13, 64)
    assert jackknife((15 * X).astype(dtype), "sum").estimate == 465


def test_float32():
    x = (1e6 + np.arange(100) % 4 / 4).astype(np.float32)
    assert_standard_error(bootstrap(x, "mean", rng=0), 0.027951)


@pytest.mark.parametrize(
    ("name", "data", "factor"),
    [("var", X + 1e9, 1), ("mean", X * 1e120, 1e120), ("mean", X * 1e-120, 1e-120)],
)
def test_far_origins_and_units(name, data, factor):
    plain, moved = (bootstrap(x, name, rng=0) for x in (X, data))
    assert_allclose(moved.replicates / factor, plain.replicates, atol=1e-11)
    assert_allclose(moved.standard_error / factor, plain.standard_error)
    for method in METHODS:
        ends = np.divide(moved.interval(0.8, method), factor)
        assert_allclose(ends, plain.interval(0.8, method))


@pytest.mark.parametrize("call", ENTRY_POINTS)
def test_pairing(call):
    with pytest.raises((TypeError, ValueError), match="paired"):
        call((X, X))
    with pytest.raises(ValueError, match="index"):
        call((pd.Series(X), pd.Series(X)[::-1]), paired=True)


def test_rows_are_drawn_by_position():
    x, y = (pd.Series(v, index=list("aabba")) for v in (X, X**2))
    for first, second in resample((x, y), 20, paired=True, rng=0):
        assert len(first) == 5
        assert_array_equal(first**2, second)


def test_clusters():
    x = np.repeat([1, 2, 4, 8], 5)
    for statistic in ("mean", lambda x: x.mean()):
        with pytest.warns(BootstrapWarning, match="only 4 clusters"):
            assert_standard_error(bootstrap(x, statistic, clusters=x, rng=0), 1.3405)
    for call in ENTRY_POINTS:
        with pytest.raises(ValueError, match="at least 2 distinct"):
            call(x, clusters=np.ones(20))


def test_nothing_is_clamped_to_the_estimate():
    with pytest.warns(BootstrapWarning, match="one side of the estimate"):
        result = bootstrap(range(20), lambda x: len(set(x)), n_resamples=999, rng=0)
    assert result.interval(method="percentile").high < result.estimate == 20


def test_levels():
    result = bootstrap(X, "mean", n_resamples=999, rng=0)
    with pytest.raises(ValueError, match=r"Did you mean 0\.95"):
        result.interval(95)
    result.interval(0.998, "percentile")
    with pytest.warns(BootstrapWarning, match="beyond what the replicates resolve"):
        result.interval(0.999, "percentile")


def test_layouts(tmp_path):
    def sorting(x):
        x.sort()
        return x[1] + x[3]

    np.save(tmp_path / "x.npy", X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    for statistic in ("var", "median", sorting):
        expected = bootstrap(X[::-1].copy(), statistic, n_resamples=99, rng=0).replicates
        for x in (X.copy(), X.repeat(2)[::2], X.astype(">f8"), np.broadcast_to(X, 5), mapped):
            result = bootstrap(x[::-1], statistic, n_resamples=99, rng=0)
            assert_array_equal(result.replicates, expected)
            jackknife(x[::-1], statistic)
            assert_array_equal(x, X)


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pd.Categorical])
def test_strings_reach_a_callable(make):
    words = list("abcabcaabb")
    result = bootstrap(make(words), lambda w: (w == "a").mean(), n_resamples=99, rng=0)
    expected = bootstrap([w == "a" for w in words], "mean", n_resamples=99, rng=0)
    assert_allclose(result.replicates, expected.replicates)


def test_a_hopeless_request_is_refused():
    with pytest.raises(ValueError, match=r"1,000,000,000,000 .* at most 1,000,000,000 .*Use"):
        bootstrap(X, "mean", n_resamples=10**12)
    with pytest.raises(ValueError, match=r"^n must be at most 999,990,001, .* 1,000,000,000 "):
        bootstrap(X, "mean").extend(10**12)


@pytest.mark.parametrize("statistic", [lambda x: len(set(x)), lambda x: x.min()])
def test_a_test_warns_of_resamples_on_one_side(statistic):
    with pytest.warns(BootstrapWarning, match="one of the estimate's sides"):
        bootstrap_test(range(20), statistic, 15, inner="none", n_resamples=199, rng=0)
