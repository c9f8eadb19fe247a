"""Curves, against plain kernel sums, closed forms and simulations that draw every row."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, stats

from bootjack import BootstrapWarning, bootstrap, curves

METHODS = ["wild", "residual", "pairs", "smoothed"]
AT = np.linspace(0.2, 0.8, 7)


def kernel(at, x, h):
    return stats.norm.pdf(np.subtract.outer(at, x), scale=h)


def watson(at, x, y, h):
    weights = kernel(at, x, h)
    return weights @ y / weights.sum(axis=1)


def sine(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=n)
    return x, np.sin(2 * np.pi * x) + (0.1 + 0.4 * x) * rng.normal(size=n)


def assert_moments(result, mean, std, slack=0.0):
    """Allow 4.5 Monte Carlo errors, and the `slack` of an oracle that is approximate."""
    tolerance = 4.5 / np.sqrt(result.n_resamples)
    assert (np.abs(result.replicates.mean(axis=0) - mean) < (tolerance + slack) * std).all()
    assert_allclose(result.standard_error, std, rtol=tolerance / np.sqrt(2) + slack)


@pytest.mark.parametrize("n", [30, 20_000])
def test_density_is_the_kernel_sum_and_resamples_the_pilot(n):
    x, at, h, g = np.random.default_rng(0).standard_t(2, n), np.array([1, -1, 0.1]), 0.3, 0.5
    result = curves.density(x, at=at, bandwidth=h, pilot=g, rng=0)
    assert_allclose(result.estimate, kernel(at, x, h).mean(axis=1), rtol=1e-11)
    mean = kernel(at, x, np.hypot(h, g)).mean(axis=1)
    square = kernel(at, x, np.sqrt(h * h / 2 + g * g)).mean(axis=1) / (2 * np.sqrt(np.pi) * h)
    assert_moments(result, mean, np.sqrt((square - mean**2) / n))
    assert_allclose(result.bias, result.replicates.mean(axis=0) - kernel(at, x, g).mean(axis=1))


@pytest.mark.parametrize("n", [150, 2100])
@pytest.mark.parametrize("method", METHODS)
def test_regression_has_the_distribution_of_its_resamples(method, n):
    (x, y), h, g = sine(n), 0.05, 0.08
    result = curves.regression(
        x, y, at=AT, bandwidth=h, pilot=g, method=method, n_resamples=2000, rng=0
    )
    assert_allclose(result.estimate, watson(AT, x, y, h), atol=1e-11)
    if method in ("wild", "residual"):
        distances = np.subtract.outer(x, x) ** 2 / -2
        others, pilot = np.exp(distances / h**2) - np.eye(n), np.exp(distances / g**2)
        residuals, weights = y - others @ y / others.sum(axis=1), kernel(AT, x, h)
        weights /= weights.sum(axis=1, keepdims=True)
        variances = residuals**2 if method == "wild" else np.full(n, residuals.var())
        mean = weights @ (pilot @ y / pilot.sum(axis=1))
        assert_moments(result, mean, np.sqrt(weights**2 @ variances), 0.01)
        return
    rng, values = np.random.default_rng(1), []
    for rows in rng.integers(n, size=(500, n)):
        moved = x[rows] + (g * rng.normal(size=n) if method == "smoothed" else 0)
        weights = np.exp(-(np.subtract.outer(AT, moved) ** 2) / (2 * h * h))
        values.append(weights @ y[rows] / weights.sum(axis=1))
    tolerance = 4.5 * np.sqrt(1 / 500 + 1 / 2000)
    gap = result.replicates.mean(axis=0) - np.mean(values, axis=0)
    assert (np.abs(gap) < tolerance * result.standard_error).all()
    assert_allclose(result.standard_error, np.std(values, axis=0), rtol=tolerance / np.sqrt(2))


def test_intervals_take_off_a_bias_of_many_standard_errors():
    x, at = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.array([0, 2])
    density = curves.density(x, at=at, bandwidth=0.25, pilot=0.3, n_resamples=999, rng=0)
    x = np.linspace(-3, 5, 20_000)
    y = stats.norm.pdf(x) + 0.1 * (-1) ** np.arange(20_000)
    regression = curves.regression(x, y, at=at, bandwidth=0.25, pilot=0.3, n_resamples=999, rng=0)
    for result in density, regression:
        assert stats.norm.pdf(0) - result.estimate[0] > 2.5 * result.standard_error[0]
        for method in "studentized", "basic":
            low, high = result.interval(method=method)
            assert_allclose((low + high) / 2, stats.norm.pdf(at), atol=0.003)


def test_a_band_of_independent_points_is_sidaks():
    x = (np.arange(40_000) + 0.5) / 40_000
    result = curves.density(x, at=np.linspace(0.05, 0.95, 10), bandwidth=0.005, rng=0)
    band, pointwise = result.interval(simultaneous=True), result.interval(0.95**0.1)
    assert_allclose((band.high - band.low).mean(), (pointwise.high - pointwise.low).mean(), 0.03)
    upper = result.interval(alternative="less", simultaneous=True)
    assert (upper.low == -np.inf).all()
    assert (result.interval().high < upper.high).all()
    assert (upper.high < band.high).all()


def make(kind, **options):
    x, y = sine(2500 if kind.endswith("large") else 100)
    options |= {"rng": 3} | ({} if kind == "distribution" else {"bandwidth": 0.05})
    if kind == "mode":
        return curves.mode(x**3, **options)
    if (method := kind.split()[0]) in METHODS:
        return curves.regression(x, y, at=AT, method=method, **options)
    return getattr(curves, kind)(x, at=AT / 2, **options)


@pytest.mark.parametrize(
    "kind",
    [
        *("density", "distribution", "mode", "autoregression", "spectral_density"),
        *METHODS,
        *(f"{method} large" for method in METHODS),
    ],
)
def test_a_seed_gives_the_same_bits_however_it_is_run(kind):
    whole = make(kind, n_resamples=101, workers=2)
    parts = pickle.loads(pickle.dumps(make(kind, n_resamples=100, workers=1))).extend(1)
    assert_array_equal(whole.replicates, parts.replicates)
    assert_array_equal(*(tuple(r.interval(0.9, simultaneous=True)) for r in (whole, parts)))


def test_a_curve_has_the_face_of_any_result():
    result = make("wild", n_resamples=999)
    assert "Wild(bandwidth=0.05" in repr(result)
    assert_allclose(result.pvalue(result.interval(0.9).low), 0.1, rtol=1e-4)
    assert (result.interval(simultaneous=True).mc_error[0] > 0).all()
    assert not result.diagnose().checked
    for method in "percentile", "normal", "bca", "calibrated", "abc":
        with pytest.raises(ValueError, match=f"'{method}' is not available for regression"):
            result.interval(method=method)
    with pytest.warns(BootstrapWarning, match="basic band"):
        result.interval(method="basic", simultaneous=True)
    with pytest.raises(ValueError, match="studentized by a formula"):
        result.interval(method="studentized", inner="nested")
    with pytest.raises(ValueError, match="not available"):
        result.jackknife_after_bootstrap()
    with pytest.raises(TypeError, match="belongs to one curve"):
        bootstrap([1, 2, 3], "mean", scheme=result.scheme)


@pytest.mark.parametrize(("unit", "origin"), [(2.0**-400, 0), (2.0**400, 0), (1, 1e6)])
def test_curves_follow_the_unit_and_the_origin(unit, origin):
    (x, y), options = sine(100), {"n_resamples": 199, "rng": 0}
    moved, at = x * unit + origin, AT * unit + origin
    band = tuple(curves.density(moved, at=at, **options).interval(simultaneous=True))
    plain = tuple(curves.density(x, at=AT, **options).interval(simultaneous=True))
    assert_allclose(np.multiply(band, unit), plain, rtol=1e-4)
    band = tuple(curves.regression(moved, y * unit + origin, at=at, **options).interval())
    plain = tuple(curves.regression(x, y, at=AT, **options).interval())
    assert_allclose(np.subtract(band, origin) / unit, plain, atol=1e-4)


def test_points_far_from_the_data_are_mentioned_once():
    (x, y), at = sine(100), np.linspace(-10, 10, 41)
    result = curves.density(np.append(x, 1e12), at=at, n_resamples=999, rng=0)
    low, high = result.interval(simultaneous=True)
    assert (low >= 0).all()
    assert (high > low).all()
    assert (result.interval().low >= 0).all()
    assert len(result.notes) == 1
    for method in METHODS:
        with pytest.warns(BootstrapWarning, match="38 of 41 points") as caught:
            result = curves.regression(
                x, y, at=at, bandwidth=0.05, method=method, n_resamples=99, rng=0
            )
        assert len(caught) == 1
        assert np.isfinite(tuple(result.interval(simultaneous=True))).all()
    assert_allclose(result.estimate[23], watson(at[23:24], x, y, 0.05)[0])


def test_the_distribution_band_is_kolmogorovs():
    x = np.random.default_rng(0).normal(size=400)
    result = curves.distribution(x, at=x, n_resamples=1999, rng=0)
    share = stats.rankdata(x) / 400
    assert_allclose(result.estimate, share)
    width = (result.interval(simultaneous=True).high - share).max()
    # Only the top of each step is seen, which takes off about 0.58/n; 0.0008 is the Monte Carlo
    # error.
    assert width == pytest.approx(stats.kstwo.ppf(0.95, 400), abs=0.58 / 400 + 4 * 0.0008)
    tied = curves.distribution([0] * 30 + [1] * 70, at=[0.5], rng=0)
    assert_moments(tied, 0.3, np.sqrt(0.3 * 0.7 / 100))


def test_the_bandwidth_minimises_the_simulated_mise():
    rng, g, n = np.random.default_rng(0), 0.6, 40
    x, grid = rng.normal([0, 3] * (n // 2)), np.arange(-6, 9, 0.15)
    resamples = rng.choice(x, (400, n)) + g * rng.normal(size=(400, n))
    pilot, squares = kernel(grid, x, g).mean(axis=1), np.subtract.outer(grid, resamples) ** 2

    def simulated(h):
        estimates = np.exp(squares / (-2 * h * h)).mean(axis=2) / (h * np.sqrt(2 * np.pi))
        return 0.15 * ((estimates - pilot[:, np.newaxis]) ** 2).sum(axis=0)

    def formula(h):
        a, b, c = (kernel(x, x, np.sqrt(k * h * h + 2 * g * g)).mean() for k in (2, 1, 0))
        return 1 / (2 * np.sqrt(np.pi) * n * h) + (1 - 1 / n) * a - 2 * b + c

    h = curves.bandwidth(x, pilot=g)
    assert type(h) is float
    assert h == pytest.approx(optimize.minimize_scalar(formula, bounds=(0.1, 3)).x, rel=1e-3)
    errors = [simulated(h * factor) for factor in (1, 0.7, 1.4)]
    assert errors[0].mean() == pytest.approx(formula(h), abs=4 * stats.sem(errors[0]))
    assert np.argmin(np.mean(errors, axis=1)) == 0


def test_the_default_bandwidth_nears_the_best_and_ignores_an_outlier():
    x = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert curves.bandwidth(x) == pytest.approx((4 / 3e4) ** 0.2, rel=0.08)
    assert curves.bandwidth(np.append(x, 1e15)) == pytest.approx(curves.bandwidth(x), rel=1e-3)
    # Two clusters that no kernel joins are two samples, each with its own best bandwidth.
    assert curves.bandwidth(np.append(x, x + 1e4)) == pytest.approx(curves.bandwidth(x), rel=0.15)
    with pytest.warns(BootstrapWarning, match="distinct"):
        curves.bandwidth(x.round() + 1e-13 * (np.arange(len(x)) % 2))
    with pytest.warns(BootstrapWarning, match="0 occurs 5,000 times"):
        curves.bandwidth(np.maximum(x, 0))


def test_the_mode_and_its_distribution():
    rng, grid = np.random.default_rng(0), np.linspace(1, 6, 251)
    x = rng.gamma(4, size=100)
    result = curves.mode(x, bandwidth=0.8, pilot=1.0, rng=0)
    peak = optimize.minimize_scalar(lambda t: -kernel(t, x, 0.8).sum(), bounds=(1, 6)).x
    assert result.estimate == pytest.approx(peak, abs=1e-3)
    resamples = rng.choice(x, (400, 100)) + rng.normal(size=(400, 100))
    heights = [np.exp(-((resamples - t) ** 2) / 1.28).sum(axis=1) for t in grid]
    assert stats.ks_2samp(result.replicates, grid[np.argmax(heights, axis=0)]).pvalue > 1e-3
    with pytest.warns(BootstrapWarning, match="equally high"):
        curves.mode(np.append(x, x + 30), n_resamples=99, rng=0)


def test_silvermans_test():
    # Two equal Gaussians merge when they are two standard deviations apart.
    assert curves.modes_test([0, 1e-6, 6, 6 + 1e-6], rng=0).statistic == pytest.approx(3, rel=2e-3)
    rng, grid = np.random.default_rng(0), np.linspace(-6, 9, 150)
    x = rng.normal([0, 2.5] * 20)
    result = curves.modes_test(x, rng=0)
    h = result.statistic

    def modes(values, width):
        heights = np.exp(-(np.subtract.outer(grid, values) ** 2) / (2 * width**2)).sum(axis=1)
        return len(signal.argrelmax(heights)[0])

    assert (modes(x, 0.97 * h), modes(x, 1.01 * h)) == (2, 1)
    draws = rng.choice(x - x.mean(), (1000, 40)) + h * rng.normal(size=(1000, 40))
    share = np.mean([modes(row, h) > 1 for row in draws / np.hypot(1, h / x.std())])
    assert result.pvalue == pytest.approx(share, abs=4 * np.sqrt(2) * result.mc_error)


def test_swanepoels_estimate_against_drawn_quantiles():
    rng = np.random.default_rng(0)
    for n in 50, 5000:
        x = rng.normal(size=n)
        p = np.mean(x <= 0.3)
        drawn = np.sort(rng.choice(x, (20_000, 15)))[:, int(15 * p)]
        estimate = curves.quantile_density(x, at=[0.3, -9, 9], m=15)
        assert_allclose(estimate, [np.sqrt(p * (1 - p) / 15) / drawn.std(), 0, 0], rtol=0.025)


def test_equal_curves_keeps_its_level_with_other_designs_and_noise():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(40):
        first, x = sine(60, rng), rng.beta(2, 1, 90)
        second = x, rng.normal(np.sin(2 * np.pi * x), 0.2)
        test = curves.equal_curves_test(first, second, bandwidth=0.05, n_resamples=99, rng=rng)
        pvalues.append(test.pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    assert curves.equal_curves_test(first, (x, second[1] + 0.5), rng=0).pvalue < 0.01


def test_autoregression_is_the_regression_on_the_past():
    x = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=300))
    result = curves.autoregression(x, at=AT, lag=2, n_resamples=99, rng=0)
    plain = curves.regression(x[:-2], x[2:], at=AT, n_resamples=99, rng=0)
    assert_array_equal(result.replicates, plain.replicates)


@pytest.mark.parametrize("n", [101, 1500])
def test_the_spectral_density_smooths_scipys_periodogram(n):
    x = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=n))
    f, power = (part[1 : (n + 1) // 2] for part in signal.periodogram(x))

    def weights(at, h):
        folded = sum(kernel(at, image, h) for image in (f, -f, 1 - f))
        return folded / folded.sum(axis=1, keepdims=True)

    at = np.array([0, 0.1, 0.3, 0.5])
    result = curves.spectral_density(x, at=at, bandwidth=0.03, pilot=0.05, rng=0)
    assert_allclose(result.estimate, weights(at, 0.03) @ power)
    terms = weights(at, 0.03) * (weights(f, 0.05) @ power)
    assert_moments(result, terms.sum(axis=1), np.sqrt((terms**2).sum(axis=1)), 0.02)


X = np.linspace(0, 1, 20)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: curves.density(X, at=[]), "at must be one or more"),
        (lambda: curves.density(X, at=[np.inf]), "at must be finite"),
        (lambda: curves.density(X, at=0, bandwidth=0), "bandwidth must be positive"),
        (lambda: curves.density(X, at=0, bandwidth=1e-200), "bandwidth must be at least 1e-150"),
        (lambda: curves.density(X, at=0, bandwidth=1, pilot=100), "pilot must be from"),
        (lambda: curves.density(X.reshape(10, 2), at=0), "needs one column"),
        (lambda: curves.density([1, 2, np.nan, 3], at=0), "nan_policy"),
        (lambda: curves.bandwidth([2, 2, 2]), "x must vary"),
        (lambda: curves.regression(X, X[1:], at=0), "20"),
        (lambda: curves.regression(X, X, at=0, method="wilde"), "Did you mean 'wild'"),
        (lambda: curves.autoregression(X, at=0, lag=19), "lag must be"),
        (lambda: curves.spectral_density(X, at=3), "at must be from 0 to 0.5"),
        (lambda: curves.modes_test([1, 1, 2], 2), "modes must be less"),
        (lambda: curves.equal_curves_test((X, X), (X + 9, X), bandwidth=0.1), "be compared"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
