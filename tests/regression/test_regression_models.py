"""Logistic regression, and models that come as functions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from bootjack import BootstrapWarning, bootstrap, datasets, regression, resample


def binary(n, slope=1.0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 2))
    return x, rng.random(n) < special.expit(slope * x[:, 0])


def logit(x, y):
    z = np.column_stack([np.ones(len(x)), x])
    return optimize.root(lambda b: z.T @ (y - special.expit(z @ b)), [0, 0, 0], tol=1e-12).x


def test_replicates_solve_the_likelihood_equations_with_sandwich_standard_errors():
    x, y = binary(120)
    result = regression.logistic(x, y, n_resamples=39, rng=0)
    np.testing.assert_allclose(result.estimate, logit(x, y), 1e-9)

    def standard_errors(rows):
        z = np.column_stack([np.ones(120), x[rows]])
        p = special.expit(z @ logit(x[rows], y[rows]))
        return np.linalg.norm(np.linalg.solve(z.T * p * (1 - p) @ z, z.T * (y[rows] - p)), axis=1)

    draws = list(resample(np.arange(120), 39, rng=0))
    refits = np.array([logit(x[rows], y[rows]) for rows in draws])
    np.testing.assert_allclose(result.replicates, refits, 1e-8)
    t = np.sort((refits - logit(x, y)) / [standard_errors(rows) for rows in draws], axis=0)
    expected = logit(x, y) - t[[-2, 1]] * standard_errors(np.arange(120))
    np.testing.assert_allclose(result.interval(0.9, "studentized"), expected, 1e-5)
    far = regression.logistic(x * 1e3 + 1e9, y, n_resamples=39, rng=0)
    np.testing.assert_allclose(far.replicates[:, 1:] * 1e3, refits[:, 1:], 1e-6)


def test_the_one_step_jackknife_is_near_the_full_one():
    x, y = binary(200)
    ours = regression.logistic(x, y, n_resamples=99, rng=0)._inference.influence(0)
    full = bootstrap((x, y), logit, paired=True, n_resamples=99, rng=0)._inference.influence(0)
    # They differ by a term of relative order 1/n.
    assert np.abs(ours - full).max() < 10 / 200 * np.abs(full).max()


@pytest.mark.parametrize("method", ["pairs", "parametric"])
def test_a_log_odds_ratio_has_woolfs_standard_error(method):
    counts = np.array([120, 80, 50, 150])
    x, y = np.repeat([0, 0, 1, 1], counts), np.repeat([0, 1, 0, 1], counts)
    result = regression.logistic(x, y, method=method, n_resamples=1999, rng=0)
    # Four Monte Carlo errors, and the formula's own of order 1/50.
    expected = np.sqrt((1 / counts).sum())
    assert result.standard_error[1] == pytest.approx(expected, 4 / np.sqrt(2 * 1999) + 1 / 50)
    again = pickle.loads(pickle.dumps(result)).extend(1)
    np.testing.assert_array_equal(again.replicates[:-1], result.replicates)
    assert again.interval().method == "studentized"


def test_separated_and_singular_resamples_are_counted_apart():
    x, y = np.repeat([0, 1, 2], [3, 2, 1]), np.array([0, 0, 1, 0, 1, 1])
    singular = separated = 0
    for rows in resample(np.arange(6), 500, rng=0):
        zeros, ones = x[rows][y[rows] == 0], x[rows][y[rows] == 1]
        if np.ptp(x[rows]) == 0:
            singular += 1
        elif not (
            len(zeros) and len(ones) and zeros.max() > ones.min() and ones.max() > zeros.min()
        ):
            separated += 1
    with pytest.warns(BootstrapWarning):
        result = regression.logistic(x, y, n_resamples=500, rng=0)
    assert f"singular in {singular} of 500" in result.notes[0]
    assert f"separated in {separated} of 500" in result.notes[1]
    assert (~np.isfinite(result.replicates[:, 1])).sum() == singular + separated


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0, 0, 0, 1, 1, 1], "separate"),
        ([0, 0, 1, 0, 1, 1], "separate"),
        ([1] * 6, "separate"),
        ([0, 2, 1, 0, 1, 0], "only 0 and 1"),
    ],
)
def test_data_with_no_fit_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        regression.logistic([1, 2, 3, 3, 4, 5], y)


def line(x, y):
    slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1)
    return {"a": np.mean(y) - slope * np.mean(x), "b": slope}


def on_line(x, parameters):
    return parameters["a"] + parameters["b"] * x


@pytest.mark.parametrize("method", ["pairs", "residual"])
def test_a_users_line_has_the_replicates_of_least_squares(method):
    options = {"method": method, "n_resamples": 99, "rng": 0}
    predict = None if method == "pairs" else on_line
    result = regression.model(*datasets.cars(), line, predict=predict, **options)
    assert result.labels == ("a", "b")
    expected = regression.linear(*datasets.cars(), **options).extend(20).replicates
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).extend(20).replicates, expected)
    assert result.interval(0.8).method in repr(result)


@pytest.mark.parametrize("clusters", [None, np.arange(50) % 20])
def test_a_users_wild_line_tends_to_hc1_or_cr1(clusters):
    options = {"clusters": clusters, "n_resamples": 2500, "rng": 0}
    result = regression.model(*datasets.cars(), line, method="wild", predict=on_line, **options)
    expected = regression.linear(*datasets.cars(), **options).jackknife_covariance("hinkley")
    np.testing.assert_allclose(result.standard_error, expected.diagonal() ** 0.5, 4 / 5000**0.5)
    with pytest.raises(ValueError, match="no standard errors"):
        result.interval(method="studentized")


def test_a_users_functions_see_the_types_that_were_given():
    frame = pd.DataFrame({"group": list("ab") * 10})

    def fit(x, y):
        return y.groupby(x["group"]).mean()

    result = regression.model(
        frame,
        pd.Series(np.arange(20)),
        fit,
        method="wild",
        predict=lambda x, means: x["group"].map(means),
        n_resamples=20,
        rng=0,
    )
    assert dict(zip(result.labels, result.estimate, strict=True)) == {"a": 9, "b": 10}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"fit": "mean"}, TypeError, "fit must be a function"),
        ({"method": "wild"}, TypeError, "predict must be a function"),
        ({"predict": on_line}, ValueError, "predict must be None"),
        ({"method": "wild", "predict": lambda x, b: 1.0}, ValueError, "each of the 50 rows"),
        ({"fit": lambda x, y: np.nan}, ValueError, "finite on the data"),
    ],
)
def test_bad_functions_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        regression.model(*datasets.cars(), **{"fit": line} | options)


def ones(k, n):
    return np.r_[np.ones(k), np.zeros(n - k)]


@pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
def test_separated_resamples_keep_their_place_in_the_order():
    x, y = ones(12, 92), np.r_[ones(1, 12), ones(30, 80)]
    result = regression.logistic(x, y, n_resamples=1999, rng=0)
    with np.errstate(all="ignore"):
        logits = np.array(
            [
                special.logit(
                    [
                        np.sum(y[rows], where=group) / group.sum()
                        for group in (x[rows] == 0, x[rows] == 1)
                    ]
                )
                for rows in resample(np.arange(92), 1999, rng=0)
            ]
        )
    expected = np.c_[logits[:, 0], logits[:, 1] - logits[:, 0]]
    expected[np.isnan(expected).any(axis=1)] = np.nan  # the resample lacks a group
    assert np.isneginf(expected[:, 1]).mean() > 0.3
    np.testing.assert_allclose(result.replicates, expected, atol=1e-6)
    assert result.interval(method="percentile").low[1] == -np.inf
    # The exact conditional interval is (−5.68, 0.15), and Fisher's p-value 0.054.
    result = result.extend(8000)
    assert 0.05 < result.pvalue(0)[1] < 0.15
    assert result.interval().low[1] < -5.68 < 0.15 < result.interval().high[1] < 1


@pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
def test_separated_resamples_do_not_hide_a_large_effect():
    x, y = ones(30, 230), np.r_[ones(2, 30), ones(140, 200)]
    result = regression.logistic(x, y, rng=0)
    exact = stats.contingency.odds_ratio([[2, 28], [140, 60]]).confidence_interval()
    assert result.interval().high[1] == pytest.approx(np.log(exact.high), abs=0.25)
    assert result.pvalue(0)[1] < 0.001


@pytest.mark.parametrize("options", [{"method": "parametric"}, {"clusters": np.arange(92) % 46}])
def test_every_design_keeps_its_separated_resamples(options):
    x, y = ones(12, 92), np.r_[ones(1, 12), ones(30, 80)]
    with pytest.warns(BootstrapWarning) as caught:
        result = regression.logistic(x, y, n_resamples=999, rng=0, **options)
    assert any("keep their place in the order" in str(warning.message) for warning in caught)
    # The one event among the twelve is missed with probability (11/12)¹² or (45/46)⁴⁶.
    assert np.isneginf(result.replicates[:, 1]).mean() == pytest.approx(0.358, abs=0.06)
    assert np.isfinite(result.replicates[:, 0]).all()
