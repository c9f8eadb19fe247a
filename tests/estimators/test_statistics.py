"""Estimates and jackknives of every statistic, against numpy, scipy and brute force."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import CASES, SCIPY, columns_for, on_rows, skewness_sixth
from scipy import stats

from bootjack import BootstrapWarning, bootstrap, datasets, jackknife
from bootjack import estimators as es

X = np.array([1.0, 2, 4, 8, 16])


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("n", [12, 21])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:All jackknife values are equal")
def test_jackknife_equals_brute_force(name, n, tied):
    statistic, oracle = CASES[name]
    columns = columns_for(name, n, tied)
    result = jackknife(columns, statistic, paired=True)
    estimate = np.array(SCIPY.get(name, oracle)(*columns))
    left = on_rows(oracle, columns, [np.delete(np.arange(n), i) for i in range(n)])
    influence = (n - 1) * (left.mean(axis=0) - left)
    assert np.shape(result.estimate) == estimate.shape
    assert_allclose(result.estimate, estimate, rtol=1e-11)
    assert_allclose(result.influence, influence, rtol=1e-8, atol=1e-10)
    assert_allclose(result.bias, (n - 1) * (left.mean(axis=0) - estimate), rtol=1e-8, atol=1e-10)
    covariance = np.atleast_2d(np.cov(influence.T)) / n
    assert_allclose(result.covariance, covariance, rtol=1e-8, atol=1e-12)
    assert_allclose(result.standard_error, np.sqrt(np.diag(covariance)), rtol=1e-8, atol=1e-12)
    if np.all(np.ptp(left, axis=0) > 1e-9):
        assert_allclose(result.acceleration, skewness_sixth(influence), atol=1e-9)


@pytest.mark.parametrize(
    ("statistic", "oracle"),
    [
        (es.difference("std"), lambda x, y: x.std() - y.std()),
        (es.difference("median"), lambda x, y: np.median(x) - np.median(y)),
        (es.difference(lambda x: x.var()), lambda x, y: x.var() - y.var()),
        ("ratio", lambda x, y: x.sum() / y.sum()),
        (es.transform("mean", lambda m: m[0] / m[1]), lambda x, y: x.mean() / y.mean()),
        (es.of_means(np.sqrt, np.subtract), lambda x, y: np.sqrt(x).mean() - np.sqrt(y).mean()),
        (lambda x, y: x.mean() * y.std(), lambda x, y: x.mean() * y.std()),
    ],
)
def test_jackknife_of_independent_samples(statistic, oracle):
    x, y = datasets.mouse()
    result = jackknife((x, y), statistic, paired=False)
    lefts = [
        np.array([oracle(np.delete(x, i), y) for i in range(len(x))]),
        np.array([oracle(x, np.delete(y, i)) for i in range(len(y))]),
    ]
    influences = [(len(left) - 1) * (left.mean() - left) for left in lefts]
    assert result.estimate == pytest.approx(oracle(x, y))
    assert result.bias == pytest.approx(
        sum((len(v) - 1) * (v.mean() - oracle(x, y)) for v in lefts)
    )
    assert result.standard_error**2 == pytest.approx(
        sum(u.var(ddof=1) / len(u) for u in influences)
    )
    scaled_influence = np.concatenate([u / len(u) for u in influences])
    assert result.acceleration == pytest.approx(skewness_sixth(scaled_influence))
    for actual, expected in zip(result.influence, influences, strict=True):
        assert_allclose(actual, expected, atol=1e-9)


def test_acceleration_of_the_mouse_data():
    result = jackknife(datasets.mouse(), es.difference("mean"), paired=False)
    assert result.acceleration == pytest.approx(0.011019107672, abs=1e-12)


@pytest.mark.filterwarnings("ignore:A class has too few rows")
def test_jackknife_says_where_it_misleads():
    assert jackknife(X, "mean").notes == ()
    assert "inconsistent" in jackknife(X, "median").notes[0]
    assert "sum" in jackknife(X, "sum").notes[0]
    with pytest.warns(BootstrapWarning, match="not finite in 1 of"):
        result = jackknife(([0, 0, 0, 1], [1, 2, 4, 3]), "auc")
    assert np.isnan(result.standard_error)


@pytest.mark.parametrize("design", [None, "strata", "clusters"])
def test_jackknife_of_a_mean_far_from_zero(design):
    x = np.round(np.random.default_rng(0).exponential(size=20_000) * 64) / 64
    options = {design: np.arange(len(x)) % 1000} if design else {}
    near, far = (jackknife(x + shift, "mean", **options) for shift in (0, 1e13))
    assert far.standard_error == pytest.approx(near.standard_error)
    assert far.acceleration == pytest.approx(near.acceleration)


def test_a_mean_without_its_outlier_keeps_its_digits():
    x = np.r_[X, 1e20]
    left = np.log([np.delete(x, i).mean() for i in range(6)])
    assert_allclose(jackknife(x, es.transform("mean", np.log)).influence, 5 * (left.mean() - left))


@pytest.mark.filterwarnings("ignore:All jackknife values are equal")
def test_rounding_is_not_taken_for_influence():
    x = np.random.default_rng(0).lognormal(size=50)
    assert jackknife((x + 0.1, x), es.difference("mean"), paired=True).acceleration == 0


@pytest.mark.parametrize(
    ("function", "name"),
    [(np.mean, "mean"), (np.median, "median"), (np.std, "std"), (stats.skew, "skew")],
)
def test_known_functions_take_the_compiled_path(function, name):
    x = datasets.lynx()
    assert_array_equal(*(bootstrap(x, s, rng=0).replicates for s in (function, name)))


def test_labels_that_repeat_are_numbered():
    x = pd.Series(X, name="x")
    result = bootstrap((x, 2 * x, x.rename("y")), "mean", paired=False, rng=0)
    assert result.labels == ("x[0]", "x[1]", "y")
    frame = result.to_frame().set_index("label")
    assert frame.loc["x[1]", "estimate"] == pytest.approx(2 * X.mean())


def test_labels():
    frame = pd.DataFrame({"a": X, "b": X**2})
    assert jackknife(frame, "mean").labels == ("a", "b")
    assert jackknife(frame, ["mean", "corr"]).labels == ("mean(a)", "mean(b)", "corr")
    assert jackknife(frame, lambda f: f.mean()).labels == ("a", "b")
    assert jackknife(X, lambda x: {"m": x.mean(), "s": x.std()}).labels == ("m", "s")


@pytest.mark.parametrize(
    ("statistic", "error", "message"),
    [
        ("meen", ValueError, "statistic.*'mean'"),
        (3, TypeError, "statistic must be a name"),
        ([], ValueError, "empty list"),
        (es.var, TypeError, "call it first"),
        ("corr", ValueError, "needs 2 columns"),
        (es.difference("mean"), ValueError, "tuple of 2"),
        (es.transform("mean", np.sum), ValueError, "for each replicate"),
        (es.transform("mean", lambda m: m / m.max()), ValueError, "element by element"),
        (es.of_means(np.sum, np.exp), ValueError, "a column of 5"),
        (es.of_means(lambda x: np.log(x - 1), np.exp), ValueError, "1 of 5 rows"),
        (lambda x: np.nan, ValueError, "finite on the data"),
    ],
)
def test_bad_statistics(statistic, error, message):
    with pytest.raises(error, match=message):
        bootstrap(X, statistic)


@pytest.mark.parametrize(
    ("make", "value", "name"),
    [(es.moment, 9, "order"), (es.quantile, 50, "q"), (es.trimmed_mean, 0.5, "proportion")],
)
def test_bad_parameters(make, value, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        make(value)
