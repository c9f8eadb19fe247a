"""The jackknife and intervals under strata and clusters, against the survey formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import CASES, columns_for, on_rows, skewness_sixth

from bootjack import BootstrapWarning, bootstrap, jackknife, resample
from bootjack import estimators as es

N = 240
_rng = np.random.default_rng(1)
CLUSTERS = _rng.permutation(np.concatenate([np.arange(60), _rng.integers(60, size=N - 60)]))
STRATA = np.digitize(CLUSTERS, [12, 30])
X = _rng.lognormal(0, 0.7, N) + 3 * STRATA + _rng.exponential(size=60)[CLUSTERS]
Y = _rng.lognormal(0, 0.5, N) + X / 2
DESIGNS = {
    "strata": {"strata": STRATA},
    "clusters": {"clusters": CLUSTERS},
    "both": {"strata": STRATA, "clusters": CLUSTERS},
}


def survey_jackknife(weighted, strata=None, clusters=None):
    """Return JKn's variance, its bias, and the scaled influence values, by first appearance."""
    strata = np.zeros(N) if strata is None else strata
    units = np.arange(N) if clusters is None else clusters
    rows = []
    for unit in pd.unique(units):
        home = strata[units == unit][0]
        size = len(set(units[strata == home]))
        weights = np.where(strata == home, size / (size - 1), 1) * (units != unit)
        rows.append((home, size, weighted(weights)))
    table = pd.DataFrame(rows, columns=["home", "size", "value"])
    factor = 1 - 1 / table["size"]
    gap = table.groupby("home")["value"].transform("mean") - table["value"]
    bias = (factor * (table["value"] - weighted(np.ones(N)))).sum()
    return (factor * gap**2).sum(), bias, (factor * gap).to_numpy()


def weighted_corr(weights, x=X, y=Y):
    c = np.cov(x, y, aweights=weights)
    return c[0, 1] / np.sqrt(c[0, 0] * c[1, 1])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("data", "name", "weighted"),
    [
        (X, "mean", lambda w: np.average(X, weights=w)),
        (X, "var", lambda w: np.cov(X, aweights=w, ddof=0)[()]),
        ((X, Y), "ratio", lambda w: (w @ X) / (w @ Y)),
        ((X, Y), "corr", weighted_corr),
    ],
)
def test_functions_of_means_get_the_survey_jackknife(data, name, weighted, design):
    variance, bias, influence = survey_jackknife(weighted, **DESIGNS[design])
    result = jackknife(data, name, **DESIGNS[design])
    assert result.standard_error**2 == pytest.approx(variance)
    assert result.bias == pytest.approx(bias, abs=1e-11)
    assert result.acceleration == pytest.approx(skewness_sixth(influence))
    assert_allclose(result.influence, influence * len(influence), atol=1e-9)


@pytest.mark.parametrize("statistic", ["mean", lambda x: x.mean(), es.trimmed_mean(0)])
def test_stratified_mean_has_the_textbook_variance(statistic):
    result = jackknife(X, statistic, strata=STRATA)
    groups = [X[h == STRATA] for h in range(3)]
    variance = sum((len(g) / N) ** 2 * g.var(ddof=1) / len(g) for g in groups)
    assert result.standard_error**2 == pytest.approx(variance)
    influence = np.concatenate([g - g.mean() for g in groups])
    assert result.acceleration == pytest.approx(skewness_sixth(influence))
    assert np.isnan(result.bias) == any("bias only" in note for note in result.notes)


@pytest.mark.parametrize("statistic", ["sum", lambda x: x.sum()])
def test_total_of_stratified_clusters_has_the_textbook_variance(statistic):
    totals = pd.Series(X).groupby([STRATA, CLUSTERS]).sum().groupby(level=0)
    result = jackknife(X, statistic, **DESIGNS["both"])
    assert result.standard_error**2 == pytest.approx((totals.size() * totals.var()).sum())


@pytest.mark.parametrize("name", CASES)
def test_clusters_are_deleted_whole(name):
    statistic, oracle = CASES[name]
    columns, clusters = columns_for(name, 50), np.arange(50) ** 2 % 43
    left = on_rows(oracle, columns, [clusters != c for c in pd.unique(clusters)])
    result = jackknife(columns, statistic, paired=True, clusters=clusters)
    influence = (len(left) - 1) * (left.mean(axis=0) - left)
    assert_allclose(result.influence, influence, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("design", ["strata", "both"])
@pytest.mark.parametrize("name", ["mean", "std", "ratio", "corr", "spearman", "trimmed"])
def test_callables_agree_with_builtins_to_first_order(name, design):
    """Replacing a unit and reweighting its stratum differ by terms of relative size 1/units."""
    statistic, oracle = CASES[name]
    data = (X, Y)[: len(columns_for(name, 2))]
    built_in, plain = (
        jackknife(data, s, paired=True, **DESIGNS[design]) for s in (statistic, oracle)
    )
    assert plain.standard_error == pytest.approx(
        built_in.standard_error, rel=6 / len(built_in.influence)
    )
    assert plain.acceleration == pytest.approx(
        built_in.acceleration, abs=1 / len(built_in.influence)
    )


def test_strata_are_like_independent_samples():
    x, y = X[:30], Y[:11]
    second = np.arange(41) >= 30
    pooled = jackknife(np.r_[x, y], lambda v: v[~second].mean() - v[second].mean(), strata=second)
    apart = jackknife((x, y), es.difference("mean"), paired=False)
    assert pooled.standard_error == pytest.approx(apart.standard_error)
    assert pooled.acceleration == pytest.approx(apart.acceleration)


def test_each_sample_has_its_own_design():
    first = survey_jackknife(lambda w: np.average(X, weights=w), STRATA, CLUSTERS)
    second = survey_jackknife(lambda w: -np.average(Y, weights=w), STRATA)
    options = {"strata": (STRATA, STRATA), "clusters": (CLUSTERS, None)}
    result = jackknife((X, Y), es.difference("mean"), paired=False, **options)
    assert result.standard_error**2 == pytest.approx(first[0] + second[0])
    assert result.acceleration == pytest.approx(skewness_sixth(np.r_[first[2], second[2]]))


@pytest.mark.parametrize("outlier", [1e8, 3e9, 7e11, 1e15])
def test_deleting_an_outlier_from_a_stratum_keeps_the_digits(outlier):
    x = np.r_[outlier, X[1:]]
    variance, _, _ = survey_jackknife(lambda w: weighted_corr(w, x), STRATA)
    assert jackknife((x, Y), "corr", strata=STRATA).standard_error ** 2 == pytest.approx(variance)


@pytest.mark.parametrize("design", DESIGNS)
def test_bca_is_the_same_for_a_callable(design):
    built_in, plain = (
        bootstrap(X, s, n_resamples=999, rng=0, **DESIGNS[design])
        for s in ("mean", lambda x: x.mean())
    )
    assert_allclose(built_in.replicates, plain.replicates)
    ends = built_in.interval(0.9, "bca"), plain.interval(0.9, "bca")
    assert_allclose(*ends, atol=0.02 * built_in.standard_error)


def test_rows_stay_in_the_places_of_their_stratum():
    for drawn in resample(STRATA, 5, strata=STRATA, rng=0):
        assert_array_equal(drawn, STRATA)


def test_a_vectorised_callable_takes_ragged_clusters():
    options = {"clusters": CLUSTERS, "n_resamples": 50, "rng": 0}
    plain = bootstrap(X, lambda x: x.std(), **options)
    batched = bootstrap(X, lambda x, axis: x.std(axis), vectorized=True, **options)
    assert_allclose(batched.replicates, plain.replicates)


def test_lone_rows_and_small_strata_are_warned_of():
    with pytest.warns(BootstrapWarning, match="1 of 2 strata hold a single row"):
        result = jackknife(X, "mean", strata=np.arange(N) == 0)
    assert result.standard_error == pytest.approx(np.sqrt((N - 1) * X[1:].var(ddof=1)) / N)
    pairs = np.arange(N) // 2
    with pytest.warns(BootstrapWarning, match="about 29% too small"):
        result = bootstrap(X, "mean", strata=pairs, rng=0)
    unbiased = jackknife(X, "mean", strata=pairs).standard_error
    assert result.standard_error / unbiased == pytest.approx(0.5**0.5, rel=4 / np.sqrt(2 * 9999))


def test_omitted_rows_take_their_labels_along():
    gappy = np.where(np.arange(N) % 50 == 0, np.nan, X)
    kept = ~np.isnan(gappy)
    omitted = bootstrap(gappy, "mean", nan_policy="omit", rng=0, **DESIGNS["both"])
    dropped = bootstrap(X[kept], "mean", strata=STRATA[kept], clusters=CLUSTERS[kept], rng=0)
    assert_array_equal(omitted.replicates, dropped.replicates)
