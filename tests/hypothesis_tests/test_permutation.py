"""Permutation tests, against brute force and scipy's exact results."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from bootjack import BootstrapWarning, estimators, permutation_test
from bootjack._hypothesis.permutation._arrangements import Flips, Shuffles, Splits
from bootjack.kernels._stream import Stream

GAIN = estimators.difference("mean")
X, Y = np.array([0.1, 0.7, 0.3, 0.3, 1.9, 0.4]), np.array([0.2, 0.3, 0.8, 0.5, 0.1, 0.6])
STREAM = Stream(1, 2)


def gain(x, y, axis=-1):
    return np.mean(x, axis=axis) - np.mean(y, axis=axis)


def pearson(x, y, axis):
    # scipy 1.13's pearsonr has no axis.
    return np.mean(stats.zscore(x, axis=axis) * stats.zscore(y, axis=axis), axis=axis)


def spearman(x, y, axis):
    return pearson(*(stats.rankdata(v, axis=axis) for v in (x, y)), axis=axis)


def assert_same_distribution(result, values):
    assert result.exact
    repeats = len(values) // result.n_resamples
    np.testing.assert_allclose(
        np.sort(result.null_distribution).repeat(repeats), np.sort(values), rtol=1e-9, atol=1e-12
    )


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize("function", [np.mean, np.var, np.median, np.max])
@pytest.mark.parametrize(
    ("data", "kind"),
    [((X, Y[:4]), "independent"), ((X[:3], Y), "independent"), ((X, Y), "samples")],
)
def test_exact_differences_match_scipy(data, kind, function, alternative):
    def difference(x, y, axis=-1):
        return function(x, axis=axis) - function(y, axis=axis)

    options = {"permutation_type": kind, "alternative": alternative}
    # Whole numbers spare scipy's own tolerance the rounding that ours has to see through.
    whole = tuple(np.rint(10 * sample) for sample in data)
    expected = stats.permutation_test(whole, difference, **options)
    null = stats.permutation_test(data, difference, **options).null_distribution
    for statistic in estimators.difference(function), difference:
        result = permutation_test(data, statistic, vectorized=True, **options)
        assert_same_distribution(result, null)
        ties = np.round(expected.null_distribution - expected.statistic, 9)
        tails = {"less": np.mean(ties <= 0), "greater": np.mean(ties >= 0)}
        tails["two-sided"] = min(1, 2 * min(tails.values()))
        assert result.pvalue == pytest.approx(tails[alternative])


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("corr", pearson),
        ("spearman", spearman),
        ("cov", lambda x, y, axis: ((x * y).sum(axis) - x.sum(axis) * y.sum(axis) / 5) / 4),
    ],
)
def test_exact_pairings_match_scipy(name, function):
    data = X[:5], Y[:5]
    expected = stats.permutation_test(
        data, function, permutation_type="pairings", n_resamples=np.inf
    )
    for result in (
        permutation_test(data, name),
        permutation_test(np.column_stack(data), name),
        permutation_test(data, function, permutation_type="pairings", vectorized=True),
    ):
        assert_same_distribution(result, expected.null_distribution)
        assert result.pvalue == pytest.approx(expected.pvalue)


def test_auc_is_the_mann_whitney_test():
    scores, labels = np.array([3, 1, 4, 9, 5, 2, 6]), np.array([0, 0, 1, 1, 0, 0, 1])
    expected = stats.mannwhitneyu(scores[labels == 1], scores[labels == 0], method="exact")
    assert permutation_test((labels, scores), "auc").pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("statistic", ["mean", "median", lambda x: x.mean()])
def test_a_lone_sample_flips_its_signs(statistic):
    function = np.median if statistic == "median" else np.mean
    values = [function(X * signs) for signs in itertools.product([1, -1], repeat=6)]
    assert_same_distribution(permutation_test(X, statistic, permutation_type="samples"), values)


@pytest.mark.parametrize("kind", ["independent", "samples", "pairings"])
def test_three_samples(kind):
    def function(x, y, z):
        if kind == "pairings":
            return (x * y * y * z).sum()
        return x.mean() + 2 * y.mean() * z.mean() ** 2

    data = (X[:3], Y[:2], X[3:]) if kind == "independent" else (X[:3], Y[:3], X[3:])
    expected = stats.permutation_test(data, function, permutation_type=kind)
    statistics = [function]
    if kind != "pairings":
        statistics.append(estimators.transform("mean", lambda m: m[0] + 2 * m[1] * m[2] ** 2))
    for statistic in statistics:
        result = permutation_test(data, statistic, permutation_type=kind)
        assert_same_distribution(result, expected.null_distribution)
        assert result.pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("statistic", [GAIN, gain, estimators.difference(lambda x: x.mean())])
def test_strata_are_matched_by_label_after_omitting(statistic):
    x, y = np.append(np.nan, X[:5]), Y
    strata = list("baaacb"), list("bbbadb")
    pooled, labels = np.append(x, y)[1:], np.concatenate(strata)[1:]
    values = [
        gain(pooled[list(rows)], np.delete(pooled, rows))
        for rows in itertools.combinations(range(11), 5)
        if sorted(labels[list(rows)]) == sorted(labels[:5])
    ]
    result = permutation_test((x, y), statistic, paired=False, strata=strata, nan_policy="omit")
    assert result.n_resamples == len(values)
    assert_same_distribution(result, values)


def test_pairings_within_strata():
    strata = np.array([0, 1, 0, 1, 1, 0])
    orders = [
        list(o) for o in itertools.permutations(range(6)) if (strata[list(o)] == strata).all()
    ]
    values = [np.corrcoef(X, Y[order])[0, 1] for order in orders]
    assert_same_distribution(permutation_test((X, Y), "corr", strata=strata), values)


def test_listings_are_gray_codes():
    for splits in (
        Splits(STREAM, 9999, [4, 6], None),
        Splits(STREAM, 9999, [5, 6], np.array([0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 1])),
    ):
        ones = splits.members(0, splits.count)[0]
        assert (np.abs(np.diff(ones, axis=0)).sum(axis=1) == 2).all()
        assert len(np.unique(ones, axis=0)) == splits.count
    assert (np.abs(np.diff(Flips(STREAM, 64, 6).flipped(0, 64), axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("sizes", "strata"), [([3, 4], None), ([5, 2], None), ([2, 21], None), ([4, 4], [0, 1] * 4)]
)
def test_random_splits_are_uniform(sizes, strata):
    splits = Splits(STREAM, 2, sizes, None if strata is None else np.array(strata))
    ways = math.comb(sum(sizes), sizes[0]) if strata is None else 36
    for ones in splits.members(0, 20_000)[0], splits.members_of(splits.orders(0, 20_000))[0]:
        counts = np.unique(ones @ 2 ** np.arange(sum(sizes)), return_counts=True)[1]
        assert len(counts) == ways
        assert stats.chisquare(counts).pvalue > 1e-4


def test_random_orders_are_uniform():
    orders = Shuffles(STREAM, 2, np.arange(5), None).orders(0, 20_000)
    counts = np.unique(orders @ 5 ** np.arange(5), return_counts=True)[1]
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("sizes", [[300, 700], [64, 64], [600, 17], [5, 7]])
@pytest.mark.parametrize("stratified", [False, True])
def test_fused_sums_see_the_same_splits(sizes, stratified):
    features = np.random.default_rng(0).normal(size=(3, sum(sizes)))
    splits = Splits(STREAM, 999, sizes, np.arange(sum(sizes)) % 3 if stratified else None)
    ones = splits.members(5, 40)[splits.smallest]
    assert (ones.sum(axis=1) == min(sizes)).all()
    np.testing.assert_allclose(splits.adder(features)(5, 40), features @ ones.T, atol=1e-11)


@pytest.mark.parametrize(("n", "m"), [(500, 500), (130, 470), (20, 900)])
def test_binary_data_follow_the_hypergeometric_distribution(n, m):
    x, y = np.arange(n) % 10 < 4, np.arange(m) % 20 < 7
    result = permutation_test((x, y), GAIN, paired=False, alternative="greater", rng=0)
    expected = stats.hypergeom.sf(x.sum() - 1, n + m, x.sum() + y.sum(), n)
    assert abs(result.pvalue - expected) < 4 * result.mc_error
    assert result.mc_error == pytest.approx(math.sqrt(expected * (1 - expected) / 9999), rel=0.1)


def test_random_signs_follow_the_binomial_distribution():
    result = permutation_test([1] * 110 + [-1] * 90, "sum", alternative="greater", rng=0)
    assert abs(result.pvalue - stats.binom.sf(109, 200, 0.5)) < 4 * result.mc_error


@pytest.mark.parametrize("statistic", [GAIN, gain])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-120, 0), (1e120, 0), (1, 1e6), (3, 1e9)])
def test_rounding_does_not_split_ties(statistic, scale, shift):
    data = tuple(np.array(values) * scale + shift for values in ([0.1, 0.2], [0.3, 0]))
    assert permutation_test(data, statistic, paired=False, alternative="greater").pvalue == 2 / 3


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("x", [np.append(X[:5], 1e12), X + 1e9 * (np.arange(6) % 2)])
def test_far_values_do_not_spoil_a_variance(x, paired):
    ratio = estimators.transform("var", lambda v: v[0] / v[1])
    kind = "samples" if paired else "independent"
    expected = stats.permutation_test(
        (x, Y), lambda x, y, axis: x.var(axis) / y.var(axis), permutation_type=kind
    )
    actual = permutation_test((x, Y), ratio, paired=paired).null_distribution
    np.testing.assert_allclose(np.sort(actual), np.sort(expected.null_distribution), rtol=1e-6)


def test_the_pvalue_is_never_zero():
    data = np.arange(30) + 100, np.arange(30)
    result = permutation_test(data, GAIN, paired=False, alternative="greater", n_resamples=999)
    assert result.pvalue == 1 / 1000
    assert "least that they can resolve" in result.notes[0]


def test_undefined_replicates_are_counted_and_left_out():
    def partial(x, y):
        return np.nan if 4 in x else gain(x, y)

    with pytest.warns(BootstrapWarning, match="in 3 of 6 resamples"):
        result = permutation_test(([2, 3], [1, 4]), partial, paired=False, alternative="greater")
    assert result.pvalue == 1 / 3


def test_a_statistic_that_cannot_move_is_warned_of():
    with pytest.warns(BootstrapWarning, match="cannot reject"):
        assert permutation_test((X, Y), GAIN, permutation_type="pairings").pvalue == 1
    tables = np.c_[X, Y], np.c_[Y, X**2]
    with pytest.warns(BootstrapWarning, match="cannot reject"):
        permutation_test(tables, estimators.difference("corr"), permutation_type="pairings")


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("statistic", [GAIN, estimators.difference(["std", "median"]), "ratio"])
def test_threads_do_not_change_the_bits(statistic, paired):
    data = tuple(np.random.default_rng(0).exponential(size=(2, 150)))
    one, three = (
        permutation_test(data, statistic, paired=paired, n_resamples=999, rng=1, workers=workers)
        for workers in (1, 3)
    )
    np.testing.assert_array_equal(one.null_distribution, three.null_distribution)


@pytest.mark.parametrize(
    "container",
    [pd.Series, pl.Series, pa.array, np.array, lambda v: pa.chunked_array([v])]
    + [lambda v, f=f: f({"a": v}) for f in (pd.DataFrame, pl.DataFrame, pa.table)],
)
def test_a_callable_gets_the_users_type(container):
    data = container(["u", "u", "v"]), container(["v", "w"])

    def count(x, y):
        assert type(x) is type(y) is type(data[0])
        values = x["a"] if len(getattr(x, "shape", ())) == 2 else x
        return sum(str(value) == "u" for value in values)

    assert permutation_test(data, count, paired=False, alternative="greater").pvalue == 0.3


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize("n_resamples", [99, 9999])
def test_critical_values_agree_with_pvalues(alternative, n_resamples):
    data = tuple(np.random.default_rng(3).normal(size=(2, 6)) + np.array([[1], [0]]))
    options = {"alternative": alternative, "n_resamples": n_resamples, "rng": 0}
    result = permutation_test(data, GAIN, paired=False, **options)
    for level, rejects in (result.pvalue, True), (result.pvalue - 1e-6, False):
        bound = result.critical_value(level)
        low, high = {"less": (bound, np.inf), "greater": (-np.inf, bound)}.get(alternative, bound)
        assert (not low - 1e-12 <= result.statistic <= high + 1e-12) == rejects
    assert np.isinf(result.critical_value(1e-4)).all()


def test_the_result_is_immutable_and_pickles():
    result = permutation_test((X, Y), estimators.difference(["mean", "var"]), paired=False)
    again = pickle.loads(pickle.dumps(result))
    assert repr(again) == repr(result)
    assert "exact, all 924 arrangements" in again._repr_html_()
    assert again.null_distribution.shape == (924, 2)
    assert again.m is None
    assert again.pvalue[0] == permutation_test((X, Y), GAIN, paired=False).pvalue
    with pytest.raises(ValueError, match="read-only"):
        again.null_distribution[0] = 0
    with pytest.raises(AttributeError):
        again.pvalue = 0


@pytest.mark.parametrize(
    ("data", "statistic", "options", "message"),
    [
        (([1, np.nan, 2], Y), GAIN, {"paired": False}, "1 of 3 rows with missing"),
        ((X, Y), GAIN, {}, "paired must be given"),
        ((X, Y), gain, {"paired": True}, "permutation_type must be given"),
        ((X, Y), GAIN, {"paired": True, "permutation_type": "independent"}, "needs paired=False"),
        ((X, Y), GAIN, {"paired": True, "strata": [0, 1] * 3}, "strata must be None"),
        ((X, Y), GAIN, {"paired": False, "strata": ([0] * 6, [1] * 6)}, "nothing to permute"),
        ((X, Y), GAIN, {"paired": False, "strata": ([0] * 6, None)}, "every sample"),
        ((X, Y), "corr", {"strata": range(6)}, "nothing to permute"),
        ((X, Y), "corr", {"alternative": "both"}, "alternative must be"),
        ((X, Y), "corr", {"n_resamples": 10**12}, "at most"),
        ((X > 0.3, Y), "auc", {"permutation_type": "samples"}, "cannot swap"),
        (X, "mean", {"paired": False}, "at least 2 independent"),
        ((X, np.ones((3, 2))), "mean", {"paired": False}, "same columns"),
    ],
)
def test_bad_input(data, statistic, options, message):
    with pytest.raises(ValueError, match=message):
        permutation_test(data, statistic, **options)
