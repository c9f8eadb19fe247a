"""Schemes of weights and of new values, and users' own, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from bootjack import BootstrapWarning, bootstrap, estimators, resample
from bootjack.schemes import Bayesian, Parametric, Poisson, Scheme, Smoothed, Symmetrized

X = np.random.default_rng(1).gamma(3.0, size=20)
Y = X + np.random.default_rng(2).normal(size=20)
XY = np.column_stack([X, Y])
GROUPS = np.arange(20) % 3
N, B = len(X), 9999
# The chance that a correct sampler fails one test of fit.
ALPHA = 1e-5


class Ordinary(Scheme):
    def indices(self, n, rng):
        return rng.integers(n, size=n)


class Exponential(Scheme):
    def weights(self, n, rng):
        return rng.exponential(1e-3, n)


class Jittered(Scheme):
    def values(self, data, rng):
        return data + rng.normal(size=data.shape)


SMOOTH_BAYES = Bayesian(smoothing=Smoothed())
WEIGHTS = [Bayesian(), SMOOTH_BAYES, Poisson(), Exponential()]
VALUES = [Smoothed(), Smoothed(preserve_variance=True), Symmetrized(), Parametric(), Jittered()]
ALL = [*WEIGHTS, *VALUES, Ordinary()]


def run(data, statistic, scheme, n_resamples=B, **options):
    return bootstrap(data, statistic, scheme=scheme, n_resamples=n_resamples, rng=0, **options)


def draws(data, scheme, count=2000, **options):
    return np.array(list(resample(data, count, scheme=scheme, rng=0, **options)))


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4.5 * np.std(values) / np.sqrt(np.size(values))


def assert_variance(values, expected):
    assert_mean((values - np.mean(values)) ** 2, expected)


def assert_counts(values, distribution):
    """Pearson's test, on cells that each hold a twentieth of the mass or more."""
    edges = np.unique(distribution.ppf(np.linspace(0.05, 0.95, 19)))
    edges = edges[distribution.sf(edges) > 0]
    expected = np.diff([0, *distribution.cdf(edges), 1]) * values.size
    observed = np.bincount(edges.searchsorted(values.ravel()), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > ALPHA


def average(x, weights=None):
    return np.average(x, weights=weights)


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("scheme", ALL, ids=repr)
def test_bits_do_not_depend_on_workers_or_extension(scheme):
    whole = run(XY, ["mean", "std", "median"], scheme, 301, workers=1)
    parts = run(XY, ["mean", "std", "median"], scheme, 150, workers=3).extend(151)
    np.testing.assert_array_equal(whole.replicates, parts.replicates)
    np.testing.assert_array_equal(whole.bias, pickle.loads(pickle.dumps(parts)).bias)


@pytest.mark.parametrize("scheme", ALL, ids=repr)
def test_builtins_callables_and_resample_see_the_same(scheme):
    strata = None if scheme == Poisson() else GROUPS
    items = resample(pd.Series(X), 200, scheme=scheme, strata=strata, rng=0)
    expected = [average(*item) if scheme in WEIGHTS else item.mean() for item in items]

    def batched(x, axis, weights=None):
        return np.average(x, axis, weights)

    for statistic in ("mean", average, batched):
        result = run(X, statistic, scheme, 200, strata=strata, vectorized=statistic is batched)
        np.testing.assert_allclose(result.replicates, expected, rtol=1e-12)


@pytest.mark.parametrize("scheme", ALL, ids=repr)
def test_samples_are_independent(scheme):
    result = run((X, X), estimators.difference("mean"), scheme, 1000, paired=False)
    assert_variance(result.replicates, 2 * run(X, "mean", scheme).standard_error ** 2)


@pytest.mark.parametrize("scheme", [*WEIGHTS[:3], *VALUES[:4], Parametric("logistic")], ids=repr)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 2.0**600), (0, 2.0**-600)])
def test_origin_and_unit_do_not_matter(scheme, shift, scale):
    plain, moved = (run(data, "std", scheme, 199) for data in (X, X * scale + shift))
    np.testing.assert_allclose(moved.replicates / scale, plain.replicates, rtol=1e-5)
    method = "normal" if isinstance(scheme, Bayesian) else "studentized"
    expected = tuple(plain.interval(0.9, method))
    np.testing.assert_allclose(np.array([*moved.interval(0.9, method)]) / scale, expected, 1e-4)


@pytest.mark.parametrize("scheme", [*VALUES, SMOOTH_BAYES], ids=repr)
def test_new_values_refuse_clusters_and_text(scheme):
    with pytest.raises(ValueError, match="clusters must be None"):
        run(X, "mean", scheme, clusters=GROUPS)
    with pytest.raises(TypeError, match="makes new values"):
        run(["a", "b"], len, scheme)


def test_bayesian_posterior_of_a_share_is_beta():
    result = run([1] * 3 + [0] * 7, "mean", Bayesian())
    assert stats.kstest(result.replicates, stats.beta(3, 7).cdf).pvalue > ALPHA
    assert result.interval().method == "percentile"
    for method in ("basic", "bc", "bca", "studentized"):
        with pytest.raises(ValueError, match=f"'{method}' is not available.*posterior"):
            result.interval(method=method)


def test_bayesian_strata_and_clusters():
    variance = sum(len(x) ** 2 * x.var() / (len(x) + 1) for x in (X[h == GROUPS] for h in range(3)))
    assert_variance(run(X, "sum", Bayesian(), strata=GROUPS).replicates, variance)
    clustered = run(np.tile(X, 3), "mean", Bayesian(), clusters=np.tile(np.arange(N), 3))
    assert_variance(clustered.replicates, X.var() / (N + 1))


def test_smoothed_bayesian_adds_the_kernel_to_each_posterior_distribution():
    plain = run(X, ["mean", "var"], Bayesian(), 200).replicates
    smooth = run(X, ["mean", "var"], Bayesian(smoothing=Smoothed(0.5)), 200).replicates
    np.testing.assert_allclose(smooth, plain + np.array([0, 0.25]))
    plain = run(XY, estimators.cov(ddof=0), Bayesian(), 200).replicates
    smooth = run(
        XY, estimators.cov(ddof=0), Bayesian(smoothing=Smoothed([0.25, 0.5])), 200
    ).replicates
    np.testing.assert_allclose(smooth, plain + np.corrcoef(X, Y)[0, 1] / 8)


def test_poisson_counts():
    counts = np.array([w for _, w in resample(np.arange(1001), 1000, scheme=Poisson(), rng=0)])
    observed = np.bincount(np.minimum(counts, 7).astype(int).ravel())
    expected = np.diff([0, *stats.poisson(1).cdf(range(7)), 1]) * counts.size
    assert stats.chisquare(observed, expected).pvalue > ALPHA
    assert_variance(counts.sum(axis=1), 1001)


def test_poisson_resamples_are_never_empty():
    totals = np.array([w.sum() for _, w in resample([1, 2], 4000, scheme=Poisson(), rng=0)])
    assert totals.min() == 1
    assert_mean(totals, 2 / (1 - np.exp(-2)))
    assert noted(run([1, 2, 4], average, Poisson(), 100), "drawn again")


def test_poisson_sums_warn_and_misuse_is_refused():
    with pytest.warns(BootstrapWarning, match="a sum varies with it"):
        assert_variance(run(X, "sum", Poisson()).replicates, X @ X)
    with pytest.raises(ValueError, match="strata must be None"):
        run(X, "mean", Poisson(), strata=GROUPS)
    with pytest.raises(TypeError, match="keyword `weights`"):
        run(X, lambda x: x.mean(), Poisson())


def test_smoothed_distribution_is_the_kernel_estimate():
    values = draws(X, Smoothed(0.7), 500).ravel()
    cdf = stats.norm.cdf((values[:, np.newaxis] - X) / 0.7).mean(axis=1)
    assert stats.kstest(cdf, "uniform").pvalue > ALPHA


def test_default_bandwidth_is_silvermans():
    width = (4 / 3 / N) ** 0.2 * min(X.std(), stats.iqr(X) / 1.349)
    np.testing.assert_allclose(draws(X, Smoothed(), 5), draws(X, Smoothed(width), 5))
    assert noted(run(X, "mean", Smoothed(), 99), f"bandwidth {width:.3g}")


@pytest.mark.parametrize("scheme", [Smoothed(preserve_variance=True), Parametric()], ids=repr)
def test_covariance_is_kept_and_constants_stay(scheme):
    rows = draws(np.column_stack([XY, np.full(N, 0.1)]), scheme).reshape(-1, 3)
    x, y = (rows[:, :2] - XY.mean(axis=0)).T
    for product, expected in zip(
        (x * x, x * y, y * y), np.cov(XY.T, ddof=0).flat[[0, 1, 3]], strict=True
    ):
        assert_mean(product, expected)
    assert (rows[:, 2] == 0.1).all()


@pytest.mark.parametrize("scheme", VALUES[:4], ids=repr)
def test_strata_have_their_own_distributions_and_keep_their_places(scheme):
    values = draws(X + 1000 * GROUPS, scheme, 50, strata=GROUPS)
    assert (np.rint(values / 1000) == GROUPS).all()


def test_labels_and_whole_numbers():
    labels = (Y > 3).astype(int)
    for scheme in (Smoothed(), Symmetrized(), SMOOTH_BAYES):
        assert noted(run((labels, np.sin(X)), "auc", scheme, 99), "taken for labels")
    for scheme in (Smoothed(0.1), Parametric()):
        with pytest.raises(ValueError, match="'auc' needs labels"):
            run((labels, X), "auc", scheme)
    assert noted(run(np.arange(9), "mean", Smoothed(), 99), "smoothed into fractions")
    with pytest.warns(BootstrapWarning, match="All replicates are equal"):
        assert run([0.1] * 5, "mean", Smoothed(), 99).standard_error == 0


@pytest.mark.parametrize(("center", "at"), [("median", 2), ("mean", 4), (0, 0)])
def test_symmetrized_distribution(center, at):
    values, counts = np.unique(draws([1, 2, 9], Symmetrized(center)), return_counts=True)
    atoms, mass = np.unique([1, 2, 9, 2 * at - 1, 2 * at - 2, 2 * at - 9], return_counts=True)
    np.testing.assert_allclose(values, atoms)
    assert stats.chisquare(counts, mass * 1000).pvalue > ALPHA


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        *[(name, ()) for name in ("norm", "expon", "uniform", "laplace", "logistic", "gumbel_r")],
        *[(name, ()) for name in ("cauchy", "rayleigh", "halfnorm")],
        *[(name, (0.6,)) for name in ("gamma", "chi2", "lognorm", "weibull_min", "pareto", "t")],
        *[("gamma", (7.5,)), ("beta", (0.4, 2)), ("beta", (3, 2))],
    ],
)
def test_continuous_distributions(name, shapes):
    distribution = getattr(stats, name)(*shapes, loc=0.5, scale=3)
    values = draws(np.zeros(2000), Parametric(distribution), 20)
    assert stats.kstest(values.ravel(), distribution.cdf).pvalue > ALPHA


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        *[("poisson", (mean,)) for mean in (0.3, 15, 17, 40, 1e6)],
        *[("binom", (50, 0.3)), ("bernoulli", (0.2,)), ("geom", (0.1,)), ("nbinom", (0.5, 0.02))],
        ("hypergeom", (30, 12, 10)),
    ],
)
def test_discrete_distributions(name, shapes):
    distribution = getattr(stats, name)(*shapes, loc=2)
    assert_counts(draws(np.zeros(2000), Parametric(distribution), 20), distribution)


COUNTS = np.array([1, 1, 1, 2, 2, 3, 5, 8, 13, 1, 4, 20])


@pytest.mark.parametrize(
    ("scheme", "data", "distribution"),
    [
        (Parametric(), X, stats.norm(X.mean(), X.std())),
        (Parametric("norm", fixed={"loc": 0}), X, stats.norm(0, np.sqrt(X @ X / N))),
        (Parametric("expon"), X, stats.expon(0, X.mean())),
        (Parametric("expon", fixed={"loc": None}), X, stats.expon(X.min(), X.mean() - X.min())),
        (Parametric(stats.gamma, fixed={"a": 2}), X, stats.gamma(2, 0, X.mean() / 2)),
        (Parametric("lognorm"), X, stats.lognorm(np.log(X).std(), 0, stats.gmean(X))),
        (Parametric("uniform"), X, stats.uniform(X.min(), np.ptp(X))),
        (Parametric("poisson"), COUNTS, stats.poisson(COUNTS.mean())),
        (Parametric("geom"), COUNTS, stats.geom(1 / COUNTS.mean())),
        (Parametric("binom", fixed={"n": 25}), COUNTS, stats.binom(25, COUNTS.mean() / 25)),
        (Parametric("planck"), COUNTS, stats.planck(np.log1p(1 / COUNTS.mean()))),
    ],
)
def test_fits_are_the_closed_forms(scheme, data, distribution):
    np.testing.assert_allclose(
        draws(data, scheme, 20), draws(data, Parametric(distribution), 20), 1e-9
    )


@pytest.mark.parametrize("unit", [1, 1e-150])
def test_numerical_fit_solves_the_likelihood_equations(unit):
    shape = optimize.brentq(
        lambda c: np.average(np.log(X), weights=X**c) - 1 / c - np.log(X).mean(), 0.1, 20
    )
    distribution = stats.weibull_min(shape, 0, unit * np.mean(X**shape) ** (1 / shape))
    fitted, exact = (
        draws(X * unit, Parametric(family), 5) for family in ("weibull_min", distribution)
    )
    np.testing.assert_allclose(fitted, exact, rtol=1e-4)


def test_negative_binomial_fit_agrees_with_a_grid_search():
    assert_mean(draws(COUNTS, Parametric("nbinom", fixed={"n": 2})), COUNTS.mean())
    sizes = np.geomspace(0.1, 100, 20001)[:, np.newaxis]
    chances = sizes / (sizes + COUNTS.mean())
    best = stats.nbinom.logpmf(COUNTS, sizes, chances).sum(axis=1).argmax()
    assert_counts(draws(COUNTS, Parametric("nbinom")), stats.nbinom(*sizes[best], *chances[best]))


def test_own_model_and_other_frozen_distributions():
    custom = Parametric(fit=np.mean, sample=lambda mean, n, rng: rng.exponential(mean, n))
    distribution = stats.gamma(N, scale=X.mean() / N)
    assert stats.kstest(run(X, "mean", custom, 2000).replicates, distribution.cdf).pvalue > ALPHA
    pairs = draws(XY, Parametric(stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])), 200)
    assert_mean(pairs.prod(axis=2), 0.5)


@pytest.mark.parametrize(
    ("make", "data", "message"),
    [
        (lambda: Parametric("gama"), X, "Did you mean 'gamma'"),
        (lambda: Parametric(3), X, "family must be"),
        (lambda: Parametric("gamma", fixed={"shape": 1}), X, "key of fixed"),
        (lambda: Parametric(stats.norm(), fixed={"loc": 1}), X, "not fitted"),
        (lambda: Parametric(stats.norm(0, -1)), X, "valid distribution"),
        (lambda: Parametric(fit=np.mean), X, "both be callable"),
        (lambda: Parametric("gamma"), -X, "below its support"),
        (lambda: Parametric("gamma"), XY, "one column"),
        (lambda: Parametric(), [2, 2, 2], "all values are equal"),
        (lambda: Parametric("poisson"), X, "whole numbers"),
        (lambda: Parametric("poisson"), [-1, 5], "cannot come from"),
        (lambda: Parametric("binom"), COUNTS, "must be given in fixed="),
        (lambda: Parametric("nbinom"), [3, 4, 5], "Use 'poisson'"),
        (lambda: Parametric("weibull_min", fixed={"loc": None}), X**4, "unbounded"),
        (Smoothed, [1e308, -1e308, 0], "too large"),
        (lambda: Smoothed(-1), X, "bandwidth must be at least 0"),
        (lambda: Smoothed([0.25, 0.5]), X, "one for each"),
        (lambda: Symmetrized("mode"), X, "center must be"),
        (lambda: Bayesian(smoothing=True), X, "smoothing must be"),
        (Scheme, X, "exactly one"),
    ],
)
def test_bad_schemes_are_refused(make, data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(data, "mean", make())


@pytest.mark.parametrize(
    ("form", "output", "message"),
    [
        ("indices", [0, 1], "shape"),
        ("indices", [0, 1, 3], "from 0 to 2"),
        ("indices", [0, 1, -1], "from 0 to 2"),
        ("indices", [0.0, 1.0, 2.0], "integers"),
        ("weights", [1, -1, 1], "at least 0"),
        ("weights", [1, np.nan, 1], "finite"),
        ("weights", [0.0, 0.0, 0.0], "all 0"),
        ("weights", [2**31, 0, 0], "add up to less"),
        ("values", [1, np.inf, 1], "finite"),
        ("values", None, "real numbers"),
    ],
)
def test_output_of_own_schemes_is_checked(form, output, message):
    scheme = type("Mine", (Scheme,), {form: lambda self, given, rng: output})()
    with pytest.raises((TypeError, ValueError), match=f"Mine.{form} must.*{message}"):
        run([1, 2, 4], "mean", scheme)


def test_own_schemes_have_their_distributions():
    assert_variance(run(X, "mean", Ordinary(), 3000).replicates, X.var() / N)
    result = run(X, "sum", Exponential(), 3000)
    assert_variance(result.replicates, N * N * X.var() / (N + 1))
    with pytest.raises(ValueError, match="'bca' is not available"):
        result.interval(method="bca")


def assert_end(end, cdf, level):
    """The end point's level in its exact distribution is a sample quantile's."""
    assert abs(cdf(end) - level) < 4.5 * np.sqrt(level * (1 - level) / B)


@pytest.mark.parametrize("strata", [None, np.arange(N) % 2])
def test_studentized_normal_mean_is_students(strata):
    data = X if strata is None else np.repeat(X[:10], 2) + 50 * strata
    low, high = run(data, "mean", Parametric(), strata=strata).interval(0.9, "studentized")
    distribution = stats.t(N - 1, X.mean(), stats.sem(X))
    if strata is not None:
        distribution = stats.t(N - 2, data.mean(), X[:10].std(ddof=1) / np.sqrt(N))
    assert_end(low, distribution.cdf, 0.05)
    assert_end(high, distribution.cdf, 0.95)


def test_studentized_correlation_against_the_formula():
    def estimate_and_standard_error(rows):
        x, y = np.moveaxis(stats.zscore(rows, axis=-2), -1, 0)
        r = (x * y).mean(axis=-1, keepdims=True)
        return r[..., 0], stats.sem(x * y - r * (x * x + y * y) / 2, axis=-1)

    result = run(XY, "corr", Smoothed(), 999, workers=2)
    (values, standard_errors), (r, standard_error) = (
        estimate_and_standard_error(draws(XY, Smoothed(), 999)),
        estimate_and_standard_error(XY),
    )
    t = np.sort((values - (values.mean() - result.bias)) / standard_errors)
    interval = tuple(result.interval(0.9, "studentized"))
    np.testing.assert_allclose(interval, r - t[[949, 49]] * standard_error)
    assert interval == tuple(run(XY, "corr", Smoothed(), 999).interval(0.9, "studentized"))


@pytest.mark.parametrize("scheme", [Parametric("expon"), Poisson()], ids=repr)
def test_nested_standard_errors_agree_with_the_formula(scheme):
    # With no trimming it is the mean on the same resamples, but has no formula. A standard error
    # from 100 inner resamples is off by 7%, and the data's own by 2%.
    formula, nested = (
        np.array([*run(X, statistic, scheme, 999).interval(0.8, "studentized")]) - X.mean()
        for statistic in ("mean", estimators.trimmed_mean(0))
    )
    np.testing.assert_allclose(nested, formula, rtol=0.15)


@pytest.mark.parametrize(
    ("statistic", "scheme", "centre"),
    [
        ("var", Smoothed(1), X.var() + 1),
        (lambda x: x.var(ddof=1), Smoothed(1), X.var() + 1),
        ("median", Parametric("expon"), X.mean() * np.log(2)),
        ("sum", Symmetrized(), N * np.median(X)),
        (estimators.quantile(0.25), Parametric(), X.mean() + X.std() * stats.norm.ppf(0.25)),
    ],
)
def test_bias_is_measured_from_the_parameter_of_the_distribution(statistic, scheme, centre):
    result = run(X, statistic, scheme)
    parameter = result.replicates.mean() - result.bias
    assert abs(parameter - centre) < 4.5 * result.standard_error / np.sqrt(B)
    assert not noted(result, "is unknown")


@pytest.mark.parametrize(
    "statistic",
    ["max", lambda x: x.max(), lambda x: x.sum(), stats.sem, lambda x: x @ np.arange(N)],
)
def test_no_parameter_is_claimed_for_what_is_no_functional(statistic):
    result = run(X, statistic, Parametric("expon"), 300)
    assert result.replicates.mean() - result.bias == pytest.approx(result.estimate)
    assert noted(result, "is unknown")
    assert result.interval(0.8).method == "basic"


def test_bias_correction_needs_the_estimate_to_be_the_parameter():
    assert run(X, "mean", Parametric("expon")).interval(method="bc").method == "bc"
    for scheme, statistic, method in [
        (Parametric("expon"), "median", "bc"),
        (Parametric("expon"), "median", "bca"),
        (Parametric(stats.expon(0, 3)), "mean", "percentile"),
        (Smoothed(), "mean", "bca"),
        (Symmetrized(), "mean", "bc"),
    ]:
        with pytest.raises(ValueError, match=f"'{method}' is not available"):
            run(X, statistic, scheme).interval(method=method)


def test_default_interval_of_new_values():
    variation = estimators.transform(["std", "mean"], lambda std, mean: std / mean)
    result = pickle.loads(pickle.dumps(run(X, variation, Parametric("gamma"), 999)))
    assert result.interval().method == "studentized"
    assert run(X, "median", Parametric("gamma"), 999).interval().method == "percentile"
    assert run(COUNTS, "mean", Parametric("poisson"), 999).interval().method == "percentile"


@pytest.mark.parametrize(
    "distribution",
    [
        stats.rv_histogram(([1, 3, 2], [9.0, 10, 10.5, 12]), density=False),
        stats.rv_discrete(values=([8, 10, 13], [0.2, 0.5, 0.3])),
        stats.truncnorm(0, np.inf),
        stats.t(np.inf),
        *([stats.poisson_binom([0.1, 0.5, 0.9])] if hasattr(stats, "poisson_binom") else []),
    ],
)
@pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
def test_a_complete_distribution_is_used_as_it_is(distribution):
    x = np.arange(50) % 3
    result = bootstrap(x, "mean", scheme=Parametric(distribution), n_resamples=2000, rng=0)
    standard_error = distribution.std() / np.sqrt(50)
    assert result.replicates.mean() == pytest.approx(
        distribution.mean(), abs=5 * standard_error / np.sqrt(2000)
    )
    assert result.standard_error == pytest.approx(standard_error, rel=5 / np.sqrt(4000))
    assert "Parametric(" in str(result)
