"""Intervals against textbook formulas on the replicates, and against R's boot."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import skewness_sixth
from scipy.stats import norm

from bootjack import BootstrapWarning, bootstrap, datasets, jackknife, resample
from bootjack import estimators as es
from bootjack.kernels._linear import linear_variances

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())
PROBLEMS = {
    "aircondit_mean": (datasets.aircondit(), "mean"),
    "law_correlation": (datasets.law(), "corr"),
    "patch_ratio_y_over_z": (datasets.patch(), "ratio"),
    "city_ratio_x_over_u": (datasets.city()[::-1], "ratio"),
}
X, Y = np.random.default_rng(3).gamma(3, size=(2, 40))
Y = Y + X
ALTERNATIVES = {"two-sided": [0.05, 0.95], "less": [0.9], "greater": [0.1]}


def quantile(values, p):
    """Return the (B + 1)p-th order statistic."""
    return np.quantile(values, p, method="weibull")


def textbook(method, estimate, replicates, acceleration, p):
    if method == "normal":
        return estimate + replicates.std(ddof=1) * norm.ppf(p)
    if method == "basic":
        return 2 * estimate - quantile(replicates, 1 - p)
    if method == "percentile":
        return quantile(replicates, p)
    z0 = norm.ppf(np.mean((replicates < estimate) + 0.5 * (replicates == estimate)))
    a, z = acceleration if method == "bca" else 0, z0 + norm.ppf(p)
    return quantile(replicates, norm.cdf(z0 + z / (1 - a * z)))


def with_open_end(ends, alternative):
    return {"less": [-np.inf, *ends], "greater": [*ends, np.inf]}.get(alternative, ends)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("method", ["normal", "percentile", "basic", "bc", "bca"])
@pytest.mark.parametrize("function", [np.std, np.median, lambda x: np.log(x).var()])
def test_textbook_formulas(function, method, alternative):
    x = X[:39]
    result = bootstrap(x, function, n_resamples=1000, rng=0)
    left = np.array([function(np.delete(x, i)) for i in range(len(x))])
    p = np.array(ALTERNATIVES[alternative])
    ends = textbook(method, function(x), result.replicates, skewness_sixth(left.mean() - left), p)
    interval = result.interval(0.9, method, alternative)
    assert_allclose(interval, with_open_end(ends, alternative), rtol=1e-7)
    assert (interval.method, interval.confidence_level) == (method, 0.9)


def test_summaries():
    result = bootstrap(X, ["mean", "std"], rng=0)
    assert_allclose(result.bias, result.replicates.mean(axis=0) - [X.mean(), X.std()])
    assert_allclose(result.standard_error, result.replicates.std(axis=0, ddof=1))
    assert_allclose(result.covariance, np.cov(result.replicates.T))


@pytest.mark.parametrize("sign", [-1, 1])
def test_bias_of_replicates_that_span_more_than_the_largest_float(sign):
    size = sign * 1.7e308
    with pytest.warns(BootstrapWarning, match="very edge"):
        result = bootstrap([size, size, -size], "median", n_resamples=99, rng=0)
    assert_allclose(result.bias / size, -2 * np.mean(result.replicates == -size), rtol=1e-13)


def _rms(influence):
    return influence.std(ddof=1) / np.sqrt(len(influence))


def _mean(x):
    return x.mean(), _rms(x - x.mean())


def _var(x):
    return x.var(), _rms((x - x.mean()) ** 2 - x.var())


def _corr(x, y):
    u, v = (x - x.mean()) / x.std(), (y - y.mean()) / y.std()
    r = np.mean(u * v)
    return r, _rms(u * v - r * (u * u + v * v) / 2)


def _ratio(x, y):
    r = x.sum() / y.sum()
    return r, _rms((x - r * y) / y.mean())


def _geometric(x):
    value, standard_error = _mean(np.log(x))
    return np.exp(value), np.exp(value) * standard_error


def _welch(x, y):
    return x.mean() - y.mean(), np.hypot(_mean(x)[1], _mean(y)[1])


def _stratified(x):
    return x.mean(), np.hypot(_mean(x[:15])[1] * 15 / 40, _mean(x[15:])[1] * 25 / 40)


def _clustered(x):
    return x.mean(), _mean(x.reshape(20, 2).mean(axis=1))[1]


@pytest.mark.parametrize(
    ("data", "statistic", "options", "oracle"),
    [
        ((X,), "mean", {}, _mean),
        ((X,), "sum", {}, lambda x: 40 * np.array(_mean(x))),
        ((X,), "var", {}, _var),
        ((X, Y), "corr", {"paired": True}, _corr),
        ((X, Y), "ratio", {"paired": True}, _ratio),
        ((X,), es.of_means(np.log, np.exp), {}, _geometric),
        ((X, Y), es.difference("mean"), {"paired": True}, lambda x, y: _mean(x - y)),
        ((X, Y[:12]), es.difference("mean"), {"paired": False}, _welch),
        ((X,), "mean", {"strata": np.arange(40) < 15}, _stratified),
        ((X,), "mean", {"clusters": np.arange(40) // 2}, _clustered),
    ],
)
def test_studentized_by_the_delta_method(data, statistic, options, oracle):
    result = bootstrap(data, statistic, n_resamples=300, rng=0, **options)
    estimate, standard_error = oracle(*data)
    values, standard_errors = np.transpose(
        [oracle(*d) for d in resample(data, 300, rng=0, **options)]
    )
    for alternative, p in ALTERNATIVES.items():
        ends = estimate - standard_error * quantile(
            (values - estimate) / standard_errors, 1 - np.array(p)
        )
        interval = result.interval(0.9, "studentized", alternative)
        assert_allclose(interval, with_open_end(ends, alternative), rtol=1e-6)


@pytest.mark.parametrize("n", [100, 2000, 20_000])
@pytest.mark.parametrize("common", [0.3, 0.7])
def test_long_constant_strata_have_no_spread_to_divide_by(n, common):
    # Over a third of the resamples miss the last row, and so have a t statistic of minus infinity.
    x = np.append(np.full(n - 1, common), 5)
    result = bootstrap(x, "mean", strata=np.arange(n) % 2, n_resamples=199, rng=0)
    with pytest.warns(BootstrapWarning, match="no spread to divide by"):
        assert result.interval(method="studentized").high == np.inf


@pytest.mark.parametrize("spread", [1e-13, 1e-12])
def test_the_delta_method_keeps_a_spread_as_small_as_the_rounding_of_a_sum(spread):
    scores = 0.7 + spread * (np.arange(100_000) % 7 == 0)
    ones = np.ones((1, len(scores)))
    variances = linear_variances(ones, np.ones((1, 1, 1)), scores[np.newaxis], [len(scores)])
    assert_allclose(variances, len(scores) * (scores - 0.7).var(ddof=1), rtol=1e-5)


@pytest.mark.parametrize(
    ("statistic", "vectorized"), [(es.trimmed_mean(0), False), (lambda x, axis: x.mean(axis), True)]
)
def test_studentized_by_nesting(statistic, vectorized):
    """For a mean the inner bootstrap estimates the delta method's standard error, to 1/√200."""
    x, count = datasets.aircondit(), 3999
    result = bootstrap(x, statistic, vectorized=vectorized, n_resamples=count, rng=0)
    interval = result.interval(0.9, "studentized")
    rng = np.random.default_rng(1)
    drawn = rng.choice(x, (100_000, 12))
    inner_factor = np.sqrt(rng.chisquare(99, len(drawn)) / 99)
    t = (drawn.mean(axis=1) - x.mean()) / (drawn.std(axis=1) / np.sqrt(12) * inner_factor)
    for end, p in zip(interval, (0.95, 0.05), strict=True):
        reached = np.mean(t < (x.mean() - end) / result.standard_error)
        assert reached == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / count))
    assert "inner resamples" in interval.notes[0]


@pytest.mark.parametrize("name", PROBLEMS)
def test_jackknife_equals_r(name):
    result, known = jackknife(*PROBLEMS[name]), REFERENCE[name]
    actual = result.estimate, result.bias, result.standard_error, result.acceleration
    keys = "estimate", "jackknife_bias", "jackknife_se", "acceleration"
    assert_allclose(actual, [known[key] for key in keys], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", PROBLEMS)
def test_simulation_agrees_with_r(name):
    """Twenty runs, each a tenth as long as R's, show the Monte Carlo error of both sides."""
    known = REFERENCE[name]["monte_carlo"]
    methods = [key for key, value in known.items() if isinstance(value, list)]
    runs = []
    for seed in range(20):
        result = bootstrap(*PROBLEMS[name], n_resamples=19_999, rng=seed)
        ends = {method: np.array(result.interval(method=method)) for method in methods}
        ends["normal"] -= result.bias
        runs.append([result.bias, result.standard_error, *np.concatenate(list(ends.values()))])
    expected = [
        known["bias"],
        known["standard_error"],
        *np.concatenate([known[m] for m in methods]),
    ]
    mc_error = np.std(runs, axis=0, ddof=1) * np.sqrt(1 / 20 + 1 / 10)
    # 4.9 is the two-sided 1e-4 point of t on 19 degrees.
    assert (np.abs(np.mean(runs, axis=0) - expected) < 4.9 * mc_error).all()
