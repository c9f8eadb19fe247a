"""Interleaved weights: the counts that are drawn into them, their sums, and scans of many rows."""

import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bootjack import bootstrap, bootstrap_many, estimators, schemes
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._rank_terms import Auc, AveragePrecision, Spearman
from bootjack.estimators._robust_terms import MedianAbsoluteDeviation, TrimmedMean
from bootjack.estimators._tail_mean import TailMean
from bootjack.estimators._weighted import weigh
from bootjack.kernels._interleaved import Interleaved, interleave
from bootjack.kernels._resampling import Cells, count_indices
from bootjack.kernels._stream import Stream

STREAM = Stream(7, 8, 1)
LEVELS = (0.0, 0.013, 0.5, 0.95, 1.0)


def stored(weights):
    return weights.take(np.arange(len(weights)))


def counts_of(cells, start, count):
    out = np.empty((count, cells.rows), np.int32)
    cells.counts(STREAM, start, out)
    return out


@pytest.mark.parametrize("count", [0, 1, 3, 7, 8, 9, 64, 77])
@pytest.mark.parametrize(
    "cells",
    [
        [(2, 2, 2, 131)],
        [(1, 1, 1, 9), (20, 20, 20, 21), (3, 3, 3, 0), (300, 300, 300, 302)],
        [(2047, 2047, 4147, 4001), (2048, 2048, 2100, 0), (1, 52, 52, 0)],
    ],
)
def test_bytes_hold_the_same_counts(cells, count):
    cells = Cells(cells)
    weights = cells.tally(STREAM, 5, count)
    assert_array_equal(stored(weights), counts_of(cells, 5, count))
    assert_array_equal(weights.totals, np.full(count, cells.draws))


@pytest.mark.parametrize(
    "cells", [[(2, 2, 2, 490)], [(1, 1, 2, 490), (1, 1, 1, 0)], [(9, 9, 9, 9), (70, 70, 70, 15300)]]
)
def test_a_count_beyond_a_byte_is_always_noticed(cells):
    cells = Cells(cells)
    fits = counts_of(cells, 0, 300).max(axis=1) <= 255
    assert 0 < fits.sum() < len(fits)
    assert [cells.tally(STREAM, b, 1) is not None for b in range(300)] == fits.tolist()
    threes = [cells.tally(STREAM, b, 3) is not None for b in range(0, 300, 3)]
    assert threes == fits.reshape(-1, 3).all(axis=1).tolist()


@pytest.mark.parametrize("replicates", [1, 5, 8, 21])
@pytest.mark.parametrize("largest", [255, 256, -1, 2.5])
def test_sums_rows_and_factors(replicates, largest):
    rng = np.random.default_rng(replicates)
    given = rng.poisson(1, (replicates, 300)).astype(np.int32 if largest != 2.5 else float)
    given[-1, -1] = largest
    rows, factors = rng.integers(300, size=700).astype(np.uint32), rng.random(700)
    whole = interleave(given)
    assert_array_equal(stored(whole), given)
    part = whole.on_rows(rows, factors, False).on_rows(rows[:400], factors[:400])
    expected = (given[:, rows] * factors)[:, rows[:400]] * factors[:400]
    assert (whole.copies, part.copies) == (largest != 2.5, False)
    assert_allclose(stored(part), expected, rtol=1e-15)
    assert_allclose(part.totals, expected.sum(axis=1), rtol=1e-13)
    for size in (*range(10), 23, 24, 31, 48, 49, 70, 96, 131):
        features = rng.normal(size=(size, 400))
        assert_allclose(part.sums(features), features @ expected.T, atol=1e-11)


def test_indices_are_counted_or_refused():
    indices = np.random.default_rng(0).integers(5, size=(9, 4)).T
    assert_array_equal(count_indices(indices, 6), (indices[..., None] == np.arange(6)).sum(axis=1))
    for index in -1, 6:
        with pytest.raises(ValueError, match=rf"6\), got {index}"):
            count_indices(np.array([[0, index]]), 6)


def test_bad_arguments_are_refused():
    weights = interleave(np.ones((2, 3)))
    with pytest.raises(ValueError, match="less than 3, got 3"):
        weights.on_rows(np.array([3], np.uint32))
    with pytest.raises(ValueError, match="expected 3 factors"):
        weights.on_rows(None, np.ones(2))
    with pytest.raises(ValueError, match="expected 3 rows"):
        weights.sums(np.ones((1, 2)))
    for replicate in -1, 2:
        with pytest.raises(ValueError, match="less than 2"):
            weights.take(np.array([replicate]))
    with pytest.raises(TypeError):
        Interleaved()


def average_precision(labels, scores):
    return np.mean([labels[scores >= score].mean() for score in scores[labels == 1]])


def terms_and_oracles(x, y):
    column, labelled = x[:, None], np.column_stack([y > 0, x])
    return [
        (Quantiles(column, LEVELS, "linear"), lambda r: np.quantile(r, LEVELS)),
        (Quantiles(column, (0.3,), "hazen"), lambda r: np.quantile(r, 0.3, method="hazen")),
        (TrimmedMean(column, 0.0), np.mean),
        (TrimmedMean(column, 0.2), lambda r: stats.trim_mean(r[:, 0], 0.2)),
        (TrimmedMean(column, 0.499), lambda r: stats.trim_mean(r[:, 0], 0.499)),
        (TailMean(column, 0.25, 1), lambda r: np.sort(r.repeat(4))[: len(r)].mean()),
        (MedianAbsoluteDeviation(column), stats.median_abs_deviation),
        (Spearman(np.column_stack([x, y])), lambda r: stats.spearmanr(*r.T).statistic),
        (AveragePrecision(labelled), lambda r: average_precision(*r.T)),
        (
            Auc(labelled),
            lambda r: (
                stats.mannwhitneyu(r[r[:, 0] == 1, 1], r[r[:, 0] == 0, 1]).statistic
                / (r[:, 0].sum() * (1 - r[:, 0]).sum())
            ),
        ),
    ]


@pytest.mark.parametrize("digits", [0, 2, 15])
@pytest.mark.parametrize("n", [64, 513, 2500])
def test_scans_that_keep_few_running_totals_agree_with_expansion(n, digits):
    rng = np.random.default_rng(n)
    x, y = np.round(rng.normal(size=(2, n)), digits)
    counts = rng.poisson(1, (11, n)).astype(np.int32)
    counts[1] *= rng.random(n) < 0.2
    # Sums of these overflow a byte, and the next makes the whole batch one of doubles.
    counts[2, np.argsort(x)[n // 2 :][:20]] = 255
    larger = np.vstack([counts, np.full((1, n), 256, np.int32)])
    for term, oracle in terms_and_oracles(x, y):
        expected = [np.ravel(oracle(term.columns.repeat(c, axis=0))) for c in counts]
        assert_allclose(term.of_weights(counts), np.transpose(expected), rtol=0, atol=1e-13)
        assert_array_equal(term.of_weights(larger)[:, :-1], term.of_weights(counts))


def test_scans_that_fetch_ahead_agree_with_expansion():
    rng = np.random.default_rng(2)
    x, y = np.round(rng.normal(size=(2, 40_000)), 1)
    counts = rng.poisson(1, (2, len(x))).astype(np.int32)
    for term, _ in terms_and_oracles(x, y):
        expected = np.hstack([term.of_values(term.columns.repeat(c, axis=0)[None]) for c in counts])
        assert_allclose(term.of_weights(counts), expected, rtol=0, atol=1e-12)


def test_weighted_quantiles_of_many_rows_are_numpys():
    rng = np.random.default_rng(3)
    x = rng.normal(size=3000)
    weights = np.vstack([rng.exponential(size=(9, 3000)), np.full(3000, 0.1)])
    expected = [np.quantile(x, LEVELS, weights=w, method="inverted_cdf") for w in weights]
    actual = Quantiles(x[:, None], LEVELS, "linear").of_weights(weights)
    assert_array_equal(actual, np.transpose(expected))


def test_a_huge_outlier_that_is_trimmed_costs_no_digits():
    x = np.append(np.arange(998.0), [-1e300, 1e300])
    assert TrimmedMean(x[:, None], 0.001).of_weights(np.ones((1, 1000), np.int32)) == 498.5


def test_a_resample_without_a_huge_weight_still_counts_copies():
    term = weigh(Quantiles(np.array([[0.0], [1], [2], [8]]), (0.5,), "linear"), np.r_[3e9, 1, 1, 2])
    assert term.of_weights(np.array([[0, 1, 1, 1], [1, 1, 1, 1]], np.int32)).tolist() == [[5, 0]]


def test_tiny_totals_are_rescaled_without_expanding_clusters():
    rng = np.random.default_rng(8)
    x, factors = rng.normal(size=20_000), rng.random(20_000)
    unit = rng.integers(5, size=len(x)).astype(np.uint32)
    given = rng.exponential(size=(200, 5))
    term = Quantiles(x[:, None], LEVELS, "linear")
    expected = term.of_interleaved(interleave(given).on_rows(unit, factors))
    tracemalloc.start()
    try:
        actual = term.of_interleaved(interleave(given * 2.0**-200).on_rows(unit, factors))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(actual, expected)
    assert peak < len(given) * x.nbytes / 10


ROWS = np.arange(400)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": ROWS % 3},
        {"clusters": ROWS // 7},
        {"strata": ROWS // 200, "clusters": ROWS // 4},
        {"sample_weight": ROWS % 4},
        {"sample_weight": ROWS % 5 * np.sqrt(ROWS), "clusters": ROWS // 7},
        {"scheme": schemes.Poisson(), "clusters": ROWS // 7},
        {"scheme": schemes.Bayesian(), "strata": ROWS % 3},
    ],
    ids=lambda options: ", ".join(options),
)
def test_terms_see_the_resamples_that_a_function_sees(options):
    x = np.random.default_rng(4).lognormal(size=len(ROWS))

    def mean_and_median(x, weights=None):
        held = np.ones(len(x)) if weights is None else weights
        return np.average(x, weights=held), np.quantile(x, 0.5, weights=held, method="inverted_cdf")

    ours = ["mean", estimators.quantile(0.5, method="inverted_cdf")]
    actual = bootstrap(x, ours, n_resamples=75, rng=0, **options).replicates
    expected = bootstrap(x, mean_and_median, n_resamples=75, rng=0, **options).replicates
    assert_allclose(actual, expected, rtol=1e-13)


@pytest.mark.parametrize("options", [{}, {"strata": np.arange(700) % 3}])
def test_a_wide_table_gives_each_column_its_own_replicates(options):
    table = np.random.default_rng(6).normal(size=(700, 61))
    table[:, 7] = table[:, 3]
    wide = bootstrap(table, "mean", n_resamples=1100, rng=0, workers=1, **options).replicates
    for j in 0, 7, 47, 48, 60:
        alone = bootstrap(table[:, j], "mean", n_resamples=1100, rng=0, **options).replicates
        assert_allclose(wide[:, j], alone, rtol=0, atol=1e-15)
    few = bootstrap(table, "mean", n_resamples=5, rng=0, **options).replicates
    assert_array_equal(few, wide[:5])


def test_a_wide_table_gives_each_column_its_own_bootstrap_t():
    table = np.random.default_rng(9).lognormal(size=(400, 70))
    ends = np.array(
        [*bootstrap(table, "mean", n_resamples=999, rng=0).interval(method="studentized")]
    )
    for j in 0, 30, 69:
        alone = bootstrap(table[:, j], "mean", n_resamples=999, rng=0)
        assert_allclose(ends[:, j], tuple(alone.interval(method="studentized")), rtol=1e-12)


@pytest.mark.parametrize("columns", [20, 40])
def test_many_wide_tables_have_the_bits_of_a_loop(columns):
    tables, rng = np.random.default_rng(10).normal(size=(3, 700, columns)), np.random.default_rng(0)
    many = bootstrap_many(list(tables), "mean", n_resamples=399, rng=np.random.default_rng(0))
    loop = [bootstrap(table, "mean", n_resamples=399, rng=rng) for table in tables]
    for method in "percentile", "studentized":
        low, _ = many.interval(method=method)
        assert_array_equal(low, [result.interval(method=method).low for result in loop])


WORKER = """
import pickle, sys
from bootjack import bootstrap, kernels
calls = pickle.load(sys.stdin.buffer)
results = [bootstrap(*call, n_resamples=75, rng=0, **options).replicates for call, options in calls]
pickle.dump((kernels.backend(), results), sys.stdout.buffer)
"""


@pytest.mark.parametrize("backend", ["portable", "neon", "avx2", "avx512"])
def test_back_ends_scan_to_the_same_bits(backend):
    x, y = np.round(np.random.default_rng(5).normal(size=(2, 3000)), 2)
    mixed = ["mean", "std", "median", "mad", estimators.trimmed_mean(0.1)]
    jobs = (x, mixed), ((x, y), "spearman"), ((y > 0, x), ["auc", estimators.average_precision()])
    jobs += ((np.random.default_rng(7).normal(size=(3000, 75)), "mean"),)
    calls = [(job, options) for job in jobs for options in ({}, {"sample_weight": 1 + y**2})]
    environment = os.environ | {"BOOTJACK_SIMD": backend}
    output = subprocess.check_output(
        [sys.executable, "-c", WORKER], input=pickle.dumps(calls), env=environment
    )
    chosen, results = pickle.loads(output)
    if chosen != backend:
        assert backend != "portable"
        pytest.skip(f"this processor has no {backend}")
    for (call, options), result in zip(calls, results, strict=True):
        assert_array_equal(bootstrap(*call, n_resamples=75, rng=0, **options).replicates, result)
