"""Autoregression and the sieve, against least squares in NumPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import linalg, signal, stats

from bootjack import BootstrapWarning, bootstrap, datasets, resample, schemes, timeseries


def ar(coefficients, n, seed=0, distribution="normal"):
    shocks = getattr(np.random.default_rng(seed), distribution)(size=n + 100)
    return signal.lfilter([1], np.r_[1, -np.array(coefficients)], shocks)[100:]


def least_squares(x, p):
    z = x - x.mean()
    lags = np.column_stack([z[p - k : -k] for k in range(1, p + 1)])
    coefficients = np.linalg.lstsq(lags, z[p:])[0]
    residuals = z[p:] - lags @ coefficients
    standard_errors = np.sqrt(np.linalg.inv(lags.T @ lags).diagonal() * (residuals @ residuals))
    return coefficients, standard_errors, residuals


@pytest.mark.parametrize(
    ("order", "estimate", "standard_error"),
    [(1, [0.623], [0.172]), (2, [0.714, -0.206], [0.219, 0.192])],
)
def test_beer(order, estimate, standard_error):
    result = timeseries.autoregression(datasets.beer(), order, rng=0)
    assert result.estimate == pytest.approx(estimate, abs=5e-4)
    # The printed standard errors come from 200 resamples, and so are good to 5%.
    assert result.standard_error == pytest.approx(standard_error, rel=0.15)


@pytest.mark.parametrize("order", [1, 3, 6])
def test_resamples_follow_the_fit_and_are_fitted_again(order):
    x = ar([0.5, -0.3], 80) + 100
    result = timeseries.autoregression(x, order, n_resamples=39, rng=0)
    coefficients, standard_error, residuals = least_squares(x, order)
    drawn = list(resample(x, 39, scheme=result.scheme, rng=0))
    shocks = signal.lfilter(np.r_[1, -coefficients], [1], drawn[0] - x.mean())[order:]
    pool = (residuals - residuals.mean()) * np.sqrt((80 - order) / (79 - 2 * order))
    assert np.abs(shocks[:, np.newaxis] - pool).min(axis=1).max() < 1e-10
    np.testing.assert_allclose(drawn[0][:order], x[:order])
    values, standard_errors = np.swapaxes(
        [least_squares(series, order)[:2] for series in drawn], 0, 1
    )
    np.testing.assert_allclose(result.replicates, values, atol=1e-11)
    t = (values - coefficients) / standard_errors
    ends = coefficients - standard_error * np.array([t.max(axis=0), t.min(axis=0)])
    np.testing.assert_allclose(list(result.interval()), ends, atol=1e-10)


def test_the_result_behaves_as_others_do():
    x = ar([0.5, -0.3], 500)
    result = timeseries.autoregression(x, n_resamples=999, rng=0)
    longer = timeseries.autoregression(x * 2.0**400, n_resamples=500, rng=0, workers=2).extend(499)
    assert np.array_equal(result.replicates, longer.replicates)
    assert result.notes == longer.notes
    assert f"AIC chose order {result.order}" in str(result)
    assert result.diagnose().ok
    copy = pickle.loads(pickle.dumps(result))
    assert copy.prediction_interval(2) == result.prediction_interval(2)
    for method in ("bca", "expanded", "calibrated", "abc"):
        with pytest.raises(ValueError, match=f"'{method}' is not available"):
            result.interval(method=method)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_minimises_aic(seed):
    x = ar([0.4, 0, -0.3], 150, seed)
    z = x - x.mean()
    c = np.correlate(z, z, "full")[149:]
    left = [c[0] - c[1 : p + 1] @ linalg.solve_toeplitz(c[:p], c[1 : p + 1]) for p in range(1, 22)]
    best = np.argmin(150 * np.log([c[0], *left]) + 2 * np.arange(22))
    assert timeseries.autoregression(x, n_resamples=99, rng=0).order == best
    assert bootstrap(x, "mean", scheme=schemes.Sieve(), n_resamples=99, rng=0).scheme.order == best


def test_prediction_intervals_tend_to_those_of_the_true_model():
    x = ar([0.6], 4000) + 10
    result = timeseries.autoregression(x, 1, n_resamples=3999, rng=0)
    steps = np.arange(1, 5)
    forecast = x.mean() + result.estimate**steps * (x[-1] - x.mean())
    np.testing.assert_allclose(result.predict(4), forecast)
    reach = stats.norm.ppf(0.95) * np.sqrt(np.cumsum(0.36 ** (steps - 1)))
    interval = result.prediction_interval(4, 0.9)
    # The residuals' own quantiles are as noisy as the replicates' are.
    slack = 4 * 2**0.5 * 0.034 * reach[-1] / reach[0]
    np.testing.assert_allclose(list(interval), [forecast - reach, forecast + reach], atol=slack)
    assert np.mean(interval.mc_error) == pytest.approx(0.034 * reach.mean() / reach[0], rel=0.3)
    upper = result.prediction_interval(4, 0.95, "less")
    assert np.isneginf(upper.low).all()
    np.testing.assert_allclose(upper.high, interval.high)


def test_prediction_intervals_lean_with_the_shocks():
    result = timeseries.autoregression(ar([0.5], 1000, distribution="exponential"), 1, rng=0)
    low, high = result.prediction_interval()
    assert high - result.predict() > 2 * (result.predict() - low)


def test_a_root_near_one_is_warned_of():
    for x in (ar([1], 300), ar([-1], 300), ar([1.03], 100)):
        with pytest.warns(BootstrapWarning, match="root of modulus"):
            timeseries.autoregression(x, 1, n_resamples=199, rng=0)
    with pytest.warns(BootstrapWarning, match="root of modulus"):
        bootstrap(ar([1], 300), "mean", scheme=schemes.Sieve(), n_resamples=199, rng=0)


@pytest.mark.parametrize(
    ("x", "order", "words"),
    [
        (np.ones(30), 1, "constant"),
        ([1, 2, 4], 1, "at least 4 values"),
        (np.eye(30, 2), 1, "one series"),
        (ar([0.5], 30), 0, "order must be from 1 to 14"),
        (ar([0.5], 30), 15, "order must be from 1 to 14"),
        ([1, -1] * 15, 2, "collinear"),
        ([1, 2, np.nan, 4, 3], 1, "missing"),
    ],
)
def test_bad_input(x, order, words):
    with pytest.raises(ValueError, match=words):
        timeseries.autoregression(x, order)


def test_the_sieve_keeps_lagged_covariances_between_columns():
    lead = ar([0.5], 601)
    table = np.c_[lead[1:], 5 + 100 * (lead[:-1] + ar([0.2], 600, 1))]

    def lagged(t):
        z = (t - table.mean(axis=0)) / table.std(axis=0)
        return np.r_[(z[1:].T @ z[:-1]).ravel(), (z.T @ z).ravel()] / 600

    drawn = np.array([lagged(t) for t in resample(table, 300, scheme=schemes.Sieve(2), rng=0)])
    # The fit matches these to within a few parts in n.
    slack = 4 * drawn.std(axis=0) / 300**0.5 + 10 / 600
    assert (np.abs(drawn.mean(axis=0) - lagged(table)) < slack).all()
    with pytest.raises(ValueError, match="linear function"):
        bootstrap(np.c_[lead, 2 * lead], "mean", scheme=schemes.Sieve())


def test_the_sieve_of_order_0_draws_independently():
    x = ar([0.5], 100)
    result = bootstrap(x, "mean", scheme=schemes.Sieve(0), rng=0)
    assert result.standard_error == pytest.approx(stats.sem(x), abs=4 * result.mc_error)


@pytest.mark.parametrize("unit", [2.0**1019, 2.0**-1040])
def test_the_unit_may_be_near_the_ends_of_float64(unit):
    # Whole numbers, so that the subnormal series loses no digit.
    x, options = np.round(4 * ar([0.6], 200)), {"n_resamples": 99, "rng": 0}
    plain, scaled = (timeseries.autoregression(x * factor, 1, **options) for factor in (1, unit))
    np.testing.assert_allclose(scaled.estimate, plain.estimate, 1e-9)
    np.testing.assert_allclose(scaled.replicates, plain.replicates, 1e-7)
    np.testing.assert_allclose(scaled.interval(0.8), plain.interval(0.8), 1e-7)
    assert timeseries.block_length(x * unit) == pytest.approx(timeseries.block_length(x))
    plain, scaled = (bootstrap(x * u, "mean", scheme=schemes.Sieve(), **options) for u in (1, unit))
    np.testing.assert_allclose(scaled.replicates / unit, plain.replicates, atol=1e-7)
