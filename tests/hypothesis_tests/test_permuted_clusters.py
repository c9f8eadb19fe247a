"""Permutation tests that move whole clusters, against enumeration by brute force."""

import itertools

import numpy as np
import pytest
from scipy import stats

import bootjack as bj
from bootjack import estimators, permutation_test

GAIN = estimators.difference("mean")
RNG = np.random.default_rng(0)
# Seven clusters of unequal sizes, whose rows are mixed. The first three are treated.
LABELS = RNG.permutation(np.repeat(np.arange(7), [2, 5, 3, 4, 1, 3, 6]))
X = RNG.normal(size=24) + RNG.normal(size=7)[LABELS]
Y, Z = RNG.normal(size=(2, 24))
TREATED, SITES = LABELS < 3, np.array([0, 1, 1, 0, 0, 1, 1])


def arms(values):
    return values[TREATED], values[~TREATED]


def assert_lists(result, expected):
    assert result.exact
    found, expected = (np.sort(each, axis=0) for each in (result.null_distribution, expected))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def splits(strata=False):
    for chosen in itertools.combinations(range(7), 3):
        if not strata or SITES[list(chosen)].sum() == 2:
            yield np.isin(LABELS, chosen)


def mean(x, axis=None):
    return x.mean(axis=axis)


CASES = {
    "mean": ("mean", np.mean),
    "sum": ("sum", np.sum),
    "var": (estimators.var(ddof=1), lambda x: x.var(ddof=1)),
    "median": ("median", np.median),
    "callable": (mean, np.mean),
    "mixed": (["median", mean], lambda x: np.array([np.median(x), x.mean()])),
}


@pytest.mark.parametrize("strata", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_whole_clusters_change_sides(case, strata):
    statistic, plain = CASES[case]
    options = {"clusters": arms(LABELS), "strata": arms(SITES[LABELS]) if strata else None}
    gain = estimators.difference(statistic)
    result = permutation_test(arms(X), gain, paired=False, alternative="less", **options)
    expected = np.array([plain(X[side]) - plain(X[~side]) for side in splits(strata)])
    assert_lists(result, expected)
    np.testing.assert_allclose(result.pvalue, (expected <= result.statistic + 1e-9).mean(axis=0))


@pytest.mark.parametrize("strata", [False, True])
@pytest.mark.parametrize("case", ["mean", "median", "callable"])
def test_random_arrangements_are_among_the_listed(case, strata):
    statistic, plain = CASES[case]
    options = {"clusters": arms(LABELS), "strata": arms(SITES[LABELS]) if strata else None}
    gain = estimators.difference(statistic)
    result = permutation_test(arms(X), gain, paired=False, n_resamples=15, rng=0, **options)
    expected = [plain(X[side]) - plain(X[~side]) for side in splits(strata)]
    assert not result.exact
    assert np.abs(np.subtract.outer(result.null_distribution, expected)).min(axis=1).max() < 1e-10
    assert len(np.unique(result.null_distribution)) > 5


@pytest.mark.parametrize("labels", [LABELS, np.arange(24) // 4])
def test_a_vectorized_function_and_three_samples(labels):
    def gap(x, y, z, axis):
        return x.mean(axis) + 2 * y.mean(axis) - 3 * z.mean(axis)

    def parts(values, homes):
        return tuple(values[np.array(homes)[labels] == j] for j in range(3))

    homes = [0, 0, 1, 1, 2, 2, 2][: labels.max() + 1]
    options = {"paired": False, "clusters": parts(labels, homes), "vectorized": True}
    expected = [gap(*parts(X, dealt), 0) for dealt in set(itertools.permutations(homes))]
    assert_lists(permutation_test(parts(X, homes), gap, **options), expected)


@pytest.mark.parametrize("case", CASES)
def test_whole_clusters_flip(case):
    statistic, plain = CASES[case]
    flips = np.array(list(itertools.product([False, True], repeat=7)))[:, LABELS]
    options = {"clusters": LABELS, "permutation_type": "samples", "alternative": "greater"}
    lone = permutation_test(X, statistic, **options)
    assert_lists(lone, [plain(np.where(f, -X, X)) for f in flips])
    pairs = permutation_test((X, Y), estimators.difference(statistic), **options)
    assert_lists(pairs, [plain(np.where(f, Y, X)) - plain(np.where(f, X, Y)) for f in flips])


def test_three_paired_samples_are_shuffled_alike_in_a_cluster():
    table, labels = np.c_[X, Y, Z], LABELS % 3
    expected = []
    for orders in itertools.product(itertools.permutations(range(3)), repeat=3):
        x, y, z = np.take_along_axis(table, np.array(orders)[labels], 1).T
        expected.append(x @ y - z.sum())
    options = {"clusters": labels, "permutation_type": "samples"}
    assert_lists(permutation_test((X, Y, Z), lambda x, y, z: x @ y - z.sum(), **options), expected)


@pytest.mark.parametrize("strata", [False, True])
def test_pairings_deal_out_a_variable_of_the_clusters(strata):
    options = {"clusters": LABELS, "strata": SITES[LABELS] if strata else None}
    expected = [np.corrcoef(side, X)[0, 1] for side in splits(strata)]
    for data in (TREATED, X), (X, TREATED), np.c_[X, TREATED]:
        assert_lists(permutation_test(data, "corr", **options), expected)


def test_pairings_of_several_variables_of_the_clusters():
    labels, dose, age = LABELS % 3, np.array([1.0, 2, 7]), np.array([4.0, 4, 9])
    expected = [
        np.array(d)[labels] @ X + np.array(a)[labels] @ X**2
        for d in itertools.permutations(dose)
        for a in set(itertools.permutations(age))
    ]
    data, options = (dose[labels], X, age[labels]), {"permutation_type": "pairings"}
    result = permutation_test(data, lambda d, x, a: d @ x + a @ x**2, clusters=labels, **options)
    assert_lists(result, expected)


def test_the_size_of_a_cluster_randomised_experiment():
    rng, runs, rejected = np.random.default_rng(0), 400, np.zeros(2)
    for _ in range(runs):
        labels = np.repeat(np.arange(16), rng.integers(2, 20, 16))
        y, treated = rng.lognormal(size=16)[labels] + rng.normal(size=len(labels)), labels < 8
        for i, clusters in enumerate([(labels[treated], labels[~treated]), None]):
            options = {"paired": False, "clusters": clusters, "n_resamples": 199, "rng": rng}
            with bj.quiet():
                result = permutation_test((y[treated], y[~treated]), GAIN, **options)
            rejected[i] += result.pvalue <= 0.05
    low, high = stats.binom.interval(0.999, runs, 0.05)
    assert low <= rejected[0] <= high < rejected[1]


def test_a_label_in_both_samples_is_warned_of():
    with pytest.warns(bj.DataWarning, match="such as [012], are in several samples"):
        result = permutation_test(
            arms(X), GAIN, paired=False, clusters=(LABELS[TREATED], LABELS[~TREATED] - 3)
        )
    assert result.n_resamples == 35


def test_spreads_are_judged_by_the_clusters_means():
    rng = np.random.default_rng(0)
    labels = np.arange(500) // 10
    y = rng.normal(size=50)[labels] * np.where(labels < 10, 10, 1)
    with pytest.warns(bj.AssumptionWarning, match="clusters' means"):
        permutation_test(
            (y[:100], y[100:]), GAIN, paired=False, clusters=(labels[:100], labels[100:]), rng=0
        )


def test_refusals():
    with pytest.raises(ValueError, match="every variable but one to be constant"):
        permutation_test((X, Y), "corr", clusters=LABELS)
    with pytest.raises(ValueError, match=r"clusters must have labels for every sample.*data\[1\]"):
        permutation_test(arms(X), GAIN, paired=False, clusters=(LABELS[TREATED], None))
    with pytest.raises(ValueError, match="single value of the clusters"):
        permutation_test((TREATED, X), "corr", clusters=LABELS, strata=TREATED)
