"""Tests of equal distributions, independence, symmetry and fit, against their definitions."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist

from bootjack import (
    BootstrapWarning,
    equal_distributions_test,
    goodness_of_fit,
    independence_test,
    schemes,
    symmetry_test,
)
from bootjack._hypothesis._refitting import refit
from bootjack.schemes._fitting import fit

X, Y = np.array([0.1, 0.7, 0.3, 0.3, 1.9]), np.array([0.2, 0.3, 0.8, 0.8, 0.1])
EDF = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov"]


def ecdf(sample, at):
    return (sample[:, None] <= at).mean(axis=0)


def between(samples, name):
    pooled = np.concatenate(samples)
    if name == "energy":
        tables = [s.reshape(len(s), -1) for s in (pooled, *samples)]
        total, *within = (len(t) * cdist(t, t).mean() / 2 for t in tables)
        return total - sum(within)
    if name == "kolmogorov-smirnov":
        others = [np.concatenate(samples[:j] + samples[j + 1 :]) for j in range(len(samples))]
        pairs = zip(samples, others, strict=True)
        return max(np.abs(ecdf(s, pooled) - ecdf(o, pooled)).max() for s, o in pairs)
    at = pooled[pooled < pooled.max()]
    h = ecdf(pooled, at)
    weights = 1 / (h * (1 - h)) if name == "anderson-darling" else 1
    return sum(len(s) * (weights * (ecdf(s, at) - h) ** 2).sum() for s in samples) / len(pooled)


def dependence(x, y, name):
    if name == "cramer-von-mises":
        joint = ((x[:, None] <= x) & (y[:, None] <= y)).mean(axis=0)
        return ((joint - ecdf(x, x) * ecdf(y, y)) ** 2).sum()
    centring = np.eye(len(x)) - 1 / len(x)
    a, b = (centring @ cdist(*[v.reshape(len(v), -1)] * 2) @ centring for v in (x, y))
    return np.sqrt(max(0, (a * b).sum()) / np.sqrt((a * a).sum() * (b * b).sum()))


def asymmetry(z, name):
    if name == "characteristic-function":
        z = z / np.sqrt(np.mean(z * z))
        t = np.linspace(-9, 9, 201)
        squares = np.sin(np.outer(t, z)).mean(axis=1) ** 2
        return len(z) * integrate.trapezoid(squares * stats.norm.pdf(t), t)
    at = -np.abs(z[z != 0])
    gaps = ecdf(z, at) - ecdf(np.append(z, -z), at)
    return np.abs(gaps).max() if name == "kolmogorov-smirnov" else (gaps**2).sum()


def assert_exact(result, observed, values, tolerance=1e-7):
    assert result.exact
    assert result.statistic == pytest.approx(observed, rel=tolerance)
    np.testing.assert_allclose(np.sort(result.null_distribution), np.sort(values), atol=tolerance)
    assert result.pvalue == pytest.approx(np.mean(np.array(values) >= observed - 1e-10))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        *itertools.product([(X, Y[:3]), (X[:2], Y[:3], X[3:])], [*EDF, "energy"]),
        ((np.c_[X, Y], np.c_[Y, X][:3]), "energy"),
    ],
)
def test_equal_distributions_by_brute_force(data, name):
    pooled, labels = np.concatenate(data), np.repeat(range(len(data)), [len(s) for s in data])
    values = [
        between([pooled[np.array(dealt) == j] for j in range(len(data))], name)
        for dealt in set(itertools.permutations(labels.tolist()))
    ]
    assert_exact(equal_distributions_test(data, name), between(list(data), name), values)


def test_equal_distributions_match_scipy():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    result = equal_distributions_test((x, y[:25]), "kolmogorov-smirnov", rng=0)
    expected = stats.ks_2samp(x, y[:25], method="exact")
    assert result.statistic == pytest.approx(expected.statistic)
    assert abs(result.pvalue - expected.pvalue) < 4 * result.mc_error
    actual = equal_distributions_test((x, y), "cramer-von-mises", n_resamples=9).statistic
    assert actual == pytest.approx(stats.cramervonmises_2samp(x, y).statistic)


@pytest.mark.parametrize(
    ("x", "name"),
    [(X, "distance-correlation"), (X, "cramer-von-mises"), (np.c_[X, Y], "distance-correlation")],
)
def test_independence_by_brute_force(x, name):
    values = [dependence(x, np.array(y), name) for y in itertools.permutations(Y)]
    assert_exact(independence_test((x, Y), name), dependence(x, Y, name), values)


@pytest.mark.parametrize("name", ["distance-correlation", "cramer-von-mises"])
def test_independence_of_many_tied_rows(name):
    x, y = np.random.default_rng(0).normal(size=(2, 300)).round(1)
    actual = independence_test((1e9 + 10 * x, 1e-150 * y), name, n_resamples=9, rng=0).statistic
    assert actual == pytest.approx(dependence(x, y, name))


def test_independence_of_binary_variables_counts_ties():
    x, y = np.arange(200) < 100, np.r_[np.arange(100) < 54, np.arange(100) < 46]
    result = independence_test((0.1 * x, 0.3 * y), n_resamples=1999, rng=0)
    assert abs(result.pvalue - stats.fisher_exact([[54, 46], [46, 54]])[1]) < 4 * result.mc_error
    assert independence_test((x, np.arange(200) % 2), n_resamples=99, rng=0).pvalue == 1


@pytest.mark.parametrize("name", ["characteristic-function", *EDF[1:]])
def test_symmetry_by_brute_force(name):
    z = np.array([-1, 1, 1, 0, 2, 5, -2, 3])
    values = [asymmetry(z * signs, name) for signs in itertools.product([1, -1], repeat=8)]
    result = symmetry_test(np.round(z / 10 + 0.2, 1), name, center=0.2)
    assert_exact(result, asymmetry(z, name), values, 2e-3 if name[1] == "h" else 1e-9)


@pytest.mark.parametrize("name", ["characteristic-function", *EDF[1:]])
def test_symmetry_about_the_mean(name):
    x = np.random.default_rng(0).uniform(size=30) ** 2
    actual = symmetry_test(1e100 * x, name, n_resamples=9, rng=0).statistic
    assert actual == pytest.approx(asymmetry(x - x.mean(), name), rel=1e-3)


@pytest.mark.parametrize(("name", "short"), list(zip(EDF, ["ad", "cvm", "ks"], strict=True)))
def test_fit_matches_scipy(name, short):
    x = np.random.default_rng(0).gamma(9, size=30)
    result = goodness_of_fit(x, "expon", name, n_resamples=9, rng=0)
    # Only the statistic is compared, so no seed is needed; scipy has renamed that option.
    expected = stats.goodness_of_fit(
        stats.expon, x, known_params={"loc": 0}, statistic=short, n_mc_samples=9
    )
    assert result.statistic == pytest.approx(expected.statistic)


def test_fit_has_the_tabulated_critical_values():
    x = np.random.default_rng(0).normal(size=50)
    given = goodness_of_fit(x, stats.norm(0, 1), "kolmogorov-smirnov", n_resamples=3999, rng=0)
    assert abs(given.pvalue - stats.kstest(x, "norm").pvalue) < 4 * given.mc_error
    # D'Agostino and Stephens (1986) give 0.752 at 5%, for the modified statistic.
    null = goodness_of_fit(x, "norm", n_resamples=3999, rng=0).null_distribution
    share = np.mean(null * (1 + 0.75 / 50 + 2.25 / 50**2) > 0.752)
    assert abs(share - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 3999)


@pytest.mark.parametrize(
    ("distribution", "fixed"),
    [
        (stats.norm(3, 2), {}),
        (stats.norm(3, 2), {"loc": 3}),
        (stats.laplace(3, 2), {}),
        (stats.expon(3, 2), {"loc": None}),
        (stats.uniform(3, 2), {}),
        (stats.lognorm(0.5, 0, 2), {}),
        (stats.pareto(3, 0, 2), {}),
        (stats.rayleigh(0, 2), {}),
        (stats.gamma(0.7, 0, 2), {}),
        (stats.weibull_min(1.5, 0, 2e9), {}),
        (stats.logistic(1e4, 2), {}),
        (stats.beta(2, 3), {}),
        (stats.poisson(3), {}),
        (stats.geom(0.3), {}),
        (stats.binom(7, 0.3), {"n": 7}),
        (stats.nbinom(2, 0.2), {"n": 2}),
        (stats.nbinom(2, 0.2), {}),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_batch_fits_match_single_ones(distribution, fixed):
    x = distribution.rvs((3, 61), random_state=0).astype(float)
    with np.errstate(all="ignore"):
        fits = refit(fit(distribution.dist, fixed, x[0]), x[1:])
    for b, row in enumerate(x[1:]):
        member = fit(distribution.dist, fixed, row)
        for name in member.free:
            assert fits[name][b, 0] == pytest.approx(member.parameters[name], rel=1e-4)


def rejections(test, draw, runs):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
        return sum(test(draw(rng), n_resamples=39, rng=rng).pvalue <= 0.1 for _ in range(runs))


@pytest.mark.parametrize(
    ("test", "null", "other"),
    [
        (
            equal_distributions_test,
            lambda r: (r.poisson(9, 30), r.poisson(9, 50)),
            lambda r: (r.normal(0, 1, 50), r.normal(0, 4, 50)),
        ),
        (
            independence_test,
            lambda r: r.poisson(5, (30, 2)),
            lambda r: (x := r.normal(size=60), x**2 + r.normal(size=60) / 2),
        ),
        (symmetry_test, lambda r: r.binomial(6, 0.5, 100), lambda r: r.exponential(size=100)),
        (
            lambda x, **options: goodness_of_fit(x, "poisson", **options),
            lambda r: r.poisson(3, 40),
            lambda r: r.geometric(0.25, 40) - 1,
        ),
    ],
    ids=["equal", "independence", "symmetry", "fit"],
)
def test_size_with_ties_and_power(test, null, other):
    assert stats.binomtest(rejections(test, null, 300), 300, 0.1).pvalue > 1e-3
    assert rejections(test, other, 20) >= 17


def test_ties_that_break_a_test_are_warned_of():
    x = np.random.default_rng(0).normal(size=100).round()
    with pytest.warns(BootstrapWarning, match="continuous .* has no ties"):
        goodness_of_fit(x, "norm", n_resamples=9, rng=0)
    with pytest.warns(BootstrapWarning, match="rejects too often"):
        symmetry_test(x, "kolmogorov-smirnov", n_resamples=9, rng=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: equal_distributions_test(X), "at least 2"),
        (lambda: equal_distributions_test((np.c_[X, Y],) * 2, EDF[0]), "one column"),
        (lambda: equal_distributions_test((np.ones((3000, 2)),) * 2), "at most 5,000"),
        (lambda: independence_test((X, Y, X)), "2 variables"),
        (lambda: independence_test((X, [1] * 5)), "constant"),
        (lambda: symmetry_test([1, 1, 1]), "must vary"),
        (lambda: symmetry_test([1, np.nan, 2]), "missing"),
        (lambda: symmetry_test(X, "ks"), "statistic must be"),
        (lambda: goodness_of_fit(X, "uniform", EDF[0]), "end of the support"),
        (lambda: goodness_of_fit(X, stats.poisson(1)), "whole numbers"),
        (lambda: goodness_of_fit([1, 2], "norm"), "more rows"),
        (lambda: goodness_of_fit(X, schemes.Parametric(fit=len, sample=max)), "distribution fun"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "name", ["kolmogorov-smirnov", "cramer-von-mises", "anderson-darling", "energy"]
)
def test_many_samples_cost_what_their_rows_cost(name, peak_bytes):
    x = np.random.default_rng(0).normal(size=4000)

    def peak(k):
        samples = tuple(x.reshape(k, -1))
        return peak_bytes(lambda: equal_distributions_test(samples, name, n_resamples=5, rng=0))

    peak(4)
    # A table of samples by rows would take 1.6 MB in single bytes.
    assert peak(400) < peak(4) + 1e6


def test_distances_come_in_calls_short_enough_for_ctrl_c(monkeypatch):
    terms = []

    def watched(a, b):
        terms.append(len(a) * b.size)
        return cdist(a, b)

    a, b = np.random.default_rng(0).normal(size=(2, 400, 500))
    expected = 2 * cdist(a, b).mean() - cdist(a, a).mean() - cdist(b, b).mean()
    monkeypatch.setattr("scipy.spatial.distance.cdist", watched)
    result = equal_distributions_test((a, b), n_resamples=5, rng=0)
    assert result.statistic == pytest.approx(400 * 400 / (2 * 800) * expected)
    assert max(terms) < 5e7 < sum(terms)
