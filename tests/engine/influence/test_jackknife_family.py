"""The infinitesimal, delete-d and grouped jackknives, against brute force and closed forms."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bootjack import BootstrapWarning, datasets, estimators, jackknife

REFERENCE = json.loads((Path(__file__).parents[2] / "data/reference.json").read_text())
X, Y = np.random.default_rng(0).exponential(size=(2, 24))


def weighted_ratio(x, y, weights=None):
    return np.average(x, weights=weights) / np.average(y, weights=weights)


def test_replicates_and_pseudovalues():
    result = jackknife(X, ["mean", "var"])
    without = np.array([[np.delete(X, i).mean(), np.delete(X, i).var()] for i in range(24)])
    assert_allclose(result.replicates, without)
    assert_allclose(result.pseudovalues, 24 * result.estimate - 23 * without)
    assert_allclose(result.pseudovalues.mean(axis=0), [X.mean(), X.var(ddof=1)])
    assert_allclose(jackknife(X, "mean", method="infinitesimal").pseudovalues, X)


@pytest.mark.parametrize(
    ("name", "data", "statistic"),
    [
        ("law_correlation", datasets.law(), "corr"),
        ("patch_ratio_y_over_z", datasets.patch(), "ratio"),
        ("aircondit_mean", datasets.aircondit(), "mean"),
    ],
)
def test_infinitesimal_standard_error_is_that_of_r(name, data, statistic):
    standard_error = jackknife(data, statistic, method="infinitesimal").standard_error
    # R's figures come from one-sided differences with a step of 0.001 in a row's weight.
    assert standard_error == pytest.approx(REFERENCE[name]["infinitesimal_se"], rel=1e-3)


def test_infinitesimal_correlation_in_closed_form():
    x, y = ((column - column.mean()) / column.std() for column in datasets.law())
    influence = x * y - np.mean(x * y) * (x * x + y * y) / 2
    result = jackknife(datasets.law(), "corr", method="infinitesimal")
    assert_allclose(result.influence, influence, atol=1e-12)


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (1e6, 1), (0, 1e100), (0, 1e-100)])
def test_infinitesimal_variance_in_closed_form(shift, unit):
    result = jackknife(X * unit + shift, "var", method="infinitesimal")
    influence = (X - X.mean()) ** 2 - X.var()
    assert_allclose(result.influence / unit**2, influence, atol=1e-8)
    assert result.bias / unit**2 == pytest.approx(-X.var() / 24, rel=1e-8)


@pytest.mark.parametrize("n", [24, 100_000])
def test_infinitesimal_bias_of_a_ratio(n):
    x, y = np.random.default_rng(1).exponential(size=(2, n))
    ratio = x.mean() / y.mean()
    bias = (ratio * y.var() - np.cov(x, y, ddof=0)[0, 1]) / y.mean() ** 2 / n
    assert jackknife((x, y), "ratio", method="infinitesimal").bias == pytest.approx(bias, rel=1e-4)


@pytest.mark.parametrize(
    "design", [{}, {"strata": np.arange(24) % 3}, {"clusters": np.arange(24) % 21}]
)
def test_infinitesimal_of_a_callable(design):
    builtin = jackknife((X, Y), "ratio", method="infinitesimal", **design)
    by_callable = jackknife((X, Y), weighted_ratio, paired=True, method="infinitesimal", **design)
    assert_allclose(by_callable.influence, builtin.influence, rtol=1e-5)
    assert by_callable.bias == pytest.approx(builtin.bias, rel=1e-5)


def test_infinitesimal_of_independent_samples_and_strata():
    options = {"method": "infinitesimal"}
    result = jackknife((X, Y[:9]), estimators.difference("mean"), paired=False, **options)
    assert result.standard_error**2 == pytest.approx(X.var() / 24 + Y[:9].var() / 9)
    result = jackknife(X, "mean", strata=np.arange(24) % 2, **options)
    assert result.standard_error**2 == pytest.approx((X[::2].var() + X[1::2].var()) / 48)


@pytest.mark.parametrize("d", [1, 3, 6])
@pytest.mark.parametrize(
    ("statistic", "oracle"), [("var", np.var), ("median", np.median), (np.ptp, np.ptp)]
)
def test_delete_d_enumerates(statistic, oracle, d):
    values = np.array([oracle(kept) for kept in itertools.combinations(X[:9], 9 - d)])
    result = jackknife(X[:9], statistic, method="delete-d", d=d)
    assert_allclose(np.sort(result.replicates), np.sort(values))
    assert result.standard_error**2 == pytest.approx((9 - d) / d * values.var())
    assert result.bias == pytest.approx((9 - d) / d * (values.mean() - oracle(X[:9])))
    assert result.mc_error == 0


@pytest.mark.parametrize("d", [5, 12, 19])
def test_sampled_delete_d(d):
    result = jackknife(X, "mean", method="delete-d", d=d, rng=0)
    assert abs(result.standard_error - X.std(ddof=1) / 24**0.5) < 4 * result.mc_error
    by_callable = jackknife(X, lambda x: x.mean(), method="delete-d", d=d, rng=0, workers=2)
    assert_allclose(by_callable.replicates, result.replicates)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_monte_carlo_error_of_delete_d():
    runs = [jackknife(X, "var", method="delete-d", n_resamples=500, rng=i) for i in range(200)]
    spread = np.std([run.standard_error for run in runs])
    # The spread of 200 is itself uncertain by 5%.
    assert np.mean([run.mc_error for run in runs]) == pytest.approx(spread, rel=0.2)


def test_delete_d_of_independent_samples_and_clusters():
    result = jackknife(
        (X[:8], Y[:6]), estimators.difference("mean"), paired=False, method="delete-d"
    )
    assert result.standard_error**2 == pytest.approx(X[:8].var(ddof=1) / 8 + Y[:6].var(ddof=1) / 6)
    result = jackknife(X.repeat(2), "mean", clusters=np.arange(48) // 2, method="delete-d", d=2)
    assert result.standard_error**2 == pytest.approx(X.var(ddof=1) / 24)


@pytest.mark.parametrize(
    ("statistic", "oracle"), [("var", np.var), ("median", np.median), (np.ptp, np.ptp)]
)
def test_grouped(statistic, oracle):
    result = jackknife(X, statistic, method="grouped", n_groups=6, rng=0)
    assert np.bincount(result.groups).tolist() == [4] * 6
    values = np.array([oracle(X[result.groups != g]) for g in range(6)])
    assert_allclose(result.replicates, values)
    assert_allclose(result.pseudovalues, 6 * oracle(X) - 5 * values)
    assert result.standard_error**2 == pytest.approx(5 * values.var())
    assert result.bias == pytest.approx(5 * (values.mean() - oracle(X)))


def test_unequal_groups_leave_a_mean_unbiased():
    result = jackknife(X, "mean", method="grouped", n_groups=17, rng=0)
    assert abs(result.bias) < 1e-14
    assert_allclose(result.pseudovalues, [X[result.groups == g].mean() for g in range(17)])


def test_groups_lie_within_strata():
    strata = np.arange(24) % 2
    groups = jackknife(X, "mean", strata=strata, method="grouped", n_groups=6, rng=0).groups
    assert np.array_equal(groups // 3, strata)


def test_undefined_subsets_are_reported():
    with pytest.warns(BootstrapWarning, match="not finite on 1 of 10 subsets"):
        result = jackknife(([1, 1, 1, 2, 3], [1, 2, 3, 5, 4]), "corr", method="delete-d")
    assert np.isnan(result.standard_error)


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        ("mean", {"d": 2}, "d needs method='delete-d'"),
        ("mean", {"method": "delete-d", "d": 24}, "d must be from 1 to 23"),
        ("mean", {"method": "delete-d", "strata": X > 1}, "strata must be None"),
        ("sum", {"method": "delete-d"}, "must not be a sum"),
        ("mean", {"method": "grouped", "n_groups": 25}, "n_groups must be from 2 to 24"),
        ("median", {"method": "infinitesimal"}, "rests on their order"),
        (np.ptp, {"method": "infinitesimal"}, "keyword `weights`"),
    ],
)
def test_refusals(statistic, options, message):
    with pytest.raises(ValueError, match=message):
        jackknife(X, statistic, **options)
