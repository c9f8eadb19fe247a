"""Order-based terms against numpy, scipy, exact fractions and brute-force deletion."""

import dataclasses
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from versions import NUMPYS_QUANTILE_METHODS

from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._rank_terms import Auc, Spearman
from bootjack.estimators._robust_terms import MedianAbsoluteDeviation, TrimmedMean
from bootjack.kernels import _order
from bootjack.kernels._interleaved import interleave

LEVELS = (0.5, 1.0, 0.0, 0.25, 0.75, 0.1, 0.5, 1 / 3, 0.29, 0.7, 0.999)
PROPORTIONS = (0.0, 0.1, 0.25, 0.49)
KINDS = ("quantiles", *PROPORTIONS, "mad", "spearman", "auc")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)


@pytest.fixture(autouse=True)
def _quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def make(kind, pairs):
    x = pairs[:, :1]
    match kind:
        case "quantiles":
            return Quantiles(x, LEVELS, "linear")
        case "mad":
            return MedianAbsoluteDeviation(x)
        case "spearman":
            return Spearman(pairs)
        case "auc":
            return Auc(np.column_stack([pairs[:, 1] > 0, x]))
    return TrimmedMean(x, kind)


def draw(rng, n, tied):
    pairs = rng.normal(size=(n, 2))
    return np.round(2 * pairs) if tied else pairs


def of_sample(term, rows):
    if len(rows) == 0:
        return np.full(term.size, np.nan)
    x, y = rows[:, 0], rows[:, -1]
    match term:
        case Quantiles():
            return np.quantile(x, term.levels, method=term.method)
        case TrimmedMean():
            return [stats.trim_mean(x, term.proportion)]
        case MedianAbsoluteDeviation():
            return [stats.median_abs_deviation(x)]
        case Spearman():
            with warnings.catch_warnings(action="ignore", category=stats.ConstantInputWarning):
                return [stats.spearmanr(x, y).statistic]
    signs = np.sign(y[x == 1, None] - y[x == 0])
    return [(1 + signs.sum() / signs.size) / 2]


def of_distribution(term, weights):
    x, y = term.columns[:, 0], term.columns[:, -1]

    def quantile(values, level):
        # Before 2.2, numpy's quantile at 0 can be a row that has no weight.
        held = weights > 0
        return np.quantile(values[held], level, weights=weights[held], method="inverted_cdf")

    match term:
        case Quantiles():
            return quantile(x, term.levels)
        case MedianAbsoluteDeviation():
            return [quantile(abs(x - quantile(x, 0.5)), 0.5)]
        case TrimmedMean():
            edges = np.append(0, np.cumsum(weights[np.argsort(x)])) / weights.sum()
            kept = np.diff(np.clip(edges, term.proportion, 1 - term.proportion))
            return [np.average(np.sort(x), weights=kept)]
        case Spearman():
            a, b = (np.sign(v[:, None] - v) @ weights for v in (x, y))
            return [weights @ (a * b) / np.sqrt((weights @ a**2) * (weights @ b**2))]
    pairs = np.outer(weights * x, weights * (1 - x))
    return [(pairs * (1 + np.sign(y[:, None] - y)) / 2).sum() / pairs.sum()]


def assert_agrees(term, actual, expected):
    expected = np.transpose(expected)
    assert actual.shape == expected.shape
    if isinstance(term, Quantiles | MedianAbsoluteDeviation):
        assert_array_equal(actual, expected)
    else:
        assert_allclose(actual, expected, rtol=1e-13, atol=1e-13)


def check_samples(term, counts):
    rows = term.columns
    resamples = [np.repeat(rows, c, axis=0) for c in counts]
    expected = [of_sample(term, resample) for resample in resamples]
    assert_agrees(term, term.of_weights(counts), expected)
    for c, resample, value in zip(counts, resamples, expected, strict=True):
        assert_agrees(term, term.of_weights(c[None]), [value])
        assert_agrees(term, term.of_values(resample[None, ::-1]), [value])
    deleted = [of_sample(term, np.delete(rows, i, axis=0)) for i in range(len(rows))]
    assert_agrees(term, term.leave_one_out(), deleted)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_samples_agree_with_expansion_and_deletion(kind, tied):
    rng = np.random.default_rng(1)
    for n in (1, 2, 3, 4, 5, 10, 11, 41):
        counts = rng.poisson(1, (12, n)).astype(np.int32)
        counts[0], counts[1] = 0, 1
        check_samples(make(kind, draw(rng, n, tied)), counts)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_float_weights_give_the_functional_at_any_scale(kind, tied):
    rng = np.random.default_rng(2)
    for n in (1, 2, 3, 10, 41):
        term = make(kind, draw(rng, n, tied))
        # Whole numbers put levels exactly on the steps of the distribution function.
        weights = np.vstack([rng.exponential(size=(10, n)), rng.poisson(1, (20, n))])
        weights = weights[weights.any(axis=1)]
        expected = [of_distribution(term, w) for w in weights]
        for scale in (1, 2.0**-1000, 2.0**1020):
            assert_agrees(term, term.of_weights(weights * scale), expected)
        assert np.isnan(term.of_weights(np.zeros((1, n)))).all()


@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 2, st.integers(0, 4)), min_size=1, max_size=9))
def test_any_small_tied_sample(kind, rows):
    table = np.array(rows)
    term = make(kind, table[:, :2] / 10)
    counts = table[:, 2].astype(np.int32)
    check_samples(term, counts[None])
    if counts.any():
        assert_agrees(
            term, term.of_weights(counts[None] * 1.0), [of_distribution(term, counts * 1.0)]
        )


@pytest.mark.parametrize("method", NUMPYS_QUANTILE_METHODS)
def test_quantiles_round_as_numpy_does(method):
    rng = np.random.default_rng(3)
    for m in (*range(1, 26), 100):
        steps = np.concatenate([np.arange(d + 1) / d for d in (2 * m, max(2 * m - 2, 1), m + 1)])
        levels = np.concatenate([steps, np.nextafter(steps, 0), np.nextafter(steps, 1)])
        x = rng.normal(size=(m, 1))
        term = Quantiles(x, tuple(levels), method)
        expected = np.quantile(x, levels, method=method)
        assert_array_equal(term.estimate(), expected)
        at_ranks = np.sort(x, axis=0)[term.ranks(m)]
        assert_array_equal(term.of_order_statistics(at_ranks, m)[:, 0], expected)
        lower, upper, fractions = term.positions(m)
        assert_array_equal(upper - lower, fractions > 0)
    term = Quantiles(draw(rng, 12, True)[:, :1], LEVELS, method)
    check_samples(term, rng.poisson(1, (8, 12)).astype(np.int32))


def test_quantiles_read_no_more_ranks_than_they_need():
    term = Quantiles(np.zeros((1, 1)), (1.0, 0.5, 0.0, 0.5), "linear")
    assert term.ranks(5).tolist() == [0, 2, 4]
    assert term.ranks(6).tolist() == [0, 2, 3, 5]


def test_extremes_see_the_smallest_positive_weight():
    term = Quantiles(np.arange(5.0)[:, None], (0.0, 1.0), "linear")
    assert term.of_weights(np.array([[0, 1e-200, 1, 1e-200, 0]])).tolist() == [[1], [3]]


@pytest.mark.parametrize("kind", ["quantiles", 0.0, 0.25, "mad"])
def test_values_near_the_largest_float_do_not_overflow(kind):
    rng = np.random.default_rng(4)
    x = np.array([-1.9, -1.8, -1.7, 1.6, 1.7, 1.8, 1.9, 1.95])[:, None]
    small, large = make(kind, x), make(kind, x * 2.0**1023)
    counts = rng.multinomial(8, np.full(8, 1 / 8), 50).astype(np.int32)
    for evaluate in (
        lambda term: term.estimate(),
        lambda term: term.leave_one_out(),
        lambda term: term.of_weights(counts),
        lambda term: term.of_weights(counts * 1.0),
    ):
        assert_allclose(evaluate(large) / 2.0**1023, evaluate(small), rtol=0, atol=1e-14)


@pytest.mark.parametrize("n", [10, 11, 20, 21])
@pytest.mark.parametrize("outliers", [[1e300], [-1e300], [1e300, 1e300]])
def test_trimmed_outliers_cost_no_digits(n, outliers):
    x = np.append(outliers, 1 + np.random.default_rng(5).random(n - len(outliers)))
    check_samples(TrimmedMean(x[:, None], 0.1), np.ones((1, n), np.int32))


@pytest.mark.parametrize("n", [10, 30, 70, 1000])
def test_rounded_float_weights_keep_no_sliver_of_an_outlier(n):
    x = np.random.default_rng(6).random(n)
    x[: n // 10], x[-n // 10 :] = -1e300, 1e299
    value = TrimmedMean(x[:, None], 0.1).of_weights(np.full((1, n), 1 / n))
    assert_allclose(value, x[n // 10 : -n // 10].mean(), rtol=1e-12)


def test_trimmed_mean_of_equal_values_is_that_value():
    term = TrimmedMean(np.full((13, 1), 0.1), 0.1)
    weights = np.random.default_rng(7).exponential(size=(20, 13))
    for value in (term.estimate(), term.leave_one_out(), term.of_weights(weights)):
        assert (value == 0.1).all()


def test_totals_beyond_int32():
    big = 2**31 - 1
    counts = np.array([[big, 1, big], [big, big, 1]], np.int32)
    pairs = np.array([[1.0, -1], [2, 5], [4, 0]])
    assert Quantiles(pairs[:, :1], (0.5,), "linear").of_weights(counts).tolist() == [[2, 2]]
    assert make("mad", pairs).of_weights(counts).tolist() == [[1, 1]]
    cut = (2 * big + 1) // 4
    mean = Fraction(5 * (big - cut) + 2, 2 * (big - cut) + 1)
    assert make(0.25, pairs).of_weights(counts)[0, 0] == float(mean)
    for term in (make("spearman", pairs), make("auc", pairs)):
        assert_agrees(
            term, term.of_weights(counts), [of_distribution(term, c * 1.0) for c in counts]
        )


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("kind", ["quantiles", 0.1, "mad", "spearman", "auc"])
def test_jackknife_of_many_rows(kind, tied):
    term = make(kind, draw(np.random.default_rng(8), 100_000, tied))
    rows = [0, 1, 2, term.columns[:, -1].argmax()]
    kept = [np.delete(term.columns, i, axis=0) for i in rows]
    expected = [dataclasses.replace(term, columns=columns).estimate() for columns in kept]
    assert_agrees(term, term.leave_one_out()[:, rows], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_bits_depend_on_neither_batch_nor_layout_nor_thread(kind):
    rng = np.random.default_rng(9)
    pairs = draw(rng, 300, False)
    pairs.flags.writeable = False
    term = make(kind, pairs)
    values = np.asfortranarray(term.columns[rng.integers(300, size=(16, 300))])
    values.flags.writeable = False
    for evaluate, batch in (
        (term.of_values, values),
        (term.of_weights, rng.poisson(1, (16, 300)).astype(np.int32)),
        (term.of_weights, rng.exponential(size=(16, 300))),
    ):
        with ThreadPoolExecutor(4) as pool:
            singly = np.hstack(list(pool.map(evaluate, batch[:, None])))
        assert_array_equal(evaluate(batch), singly)
        assert evaluate(batch[:0]).shape == (term.size, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_malformed_weights_are_refused_or_undefined(kind):
    term = make(kind, draw(np.random.default_rng(10), 4, False))
    with pytest.raises(ValueError, match="expected 5"):
        term.of_weights(np.ones((2, 5), np.int32))
    with pytest.raises(ValueError, match="dtype"):
        term.of_weights(np.ones((2, 4), np.int64))
    for bad in (np.nan, np.inf):
        assert np.isnan(term.of_weights(np.array([[1, bad, 1, 1]]))).all()


def test_kernels_refuse_indices_out_of_range():
    weights, order = interleave(np.ones((1, 2))), np.arange(2, dtype=np.uint32)
    ties = np.array([[0, 2], [1, 2]], np.uint32)
    with pytest.raises(ValueError, match="less than 2, got 2"):
        _order.mad(weights, order + 1, np.zeros(2))
    with pytest.raises(ValueError, match="less than 2, got 2"):
        _order.concordance(ties, ties)
    with pytest.raises(ValueError, match="less than 1, got 2"):
        _order.auc(weights, order, ties)
