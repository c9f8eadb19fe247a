"""ABC, the Edgeworth and Cornish–Fisher series, and parametric BCa."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bootjack import BootstrapWarning, bootstrap, datasets, exact_bootstrap, schemes
from bootjack import estimators as es

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "reference.json").read_text())
X, Y = np.random.default_rng(3).gamma(3, size=(2, 60))
Y = Y + X
METHODS = ["abc", "cornish-fisher"]


def run(data, statistic, count=999, **options):
    return bootstrap(data, statistic, n_resamples=count, rng=0, **options)


def ends(data, statistic, method="abc", **options):
    return np.array([*run(data, statistic, **options).interval(0.9, method)])


def mean(x, weights):
    return np.average(x, weights=weights)


def ratio(x, y, weights):
    return (weights @ x) / (weights @ y)


def corr(x, y, weights):
    x, y = x - mean(x, weights), y - mean(y, weights)
    return weights @ (x * y) / np.sqrt((weights @ (x * x)) * (weights @ (y * y)))


@pytest.mark.parametrize(
    ("name", "data", "statistic", "function"),
    [
        ("aircondit_mean", datasets.aircondit(), "mean", mean),
        ("law_correlation", datasets.law(), "corr", corr),
        ("patch_ratio_y_over_z", datasets.patch(), "ratio", ratio),
        ("city_ratio_x_over_u", datasets.city()[::-1], "ratio", ratio),
    ],
)
def test_abc_matches_r(name, data, statistic, function):
    for chosen in (statistic, function):
        paired = None if statistic == "mean" else True
        interval = run(data, chosen, paired=paired).interval(method="abc")
        assert_allclose([*interval], REFERENCE[name]["abc"], rtol=1e-3)
        assert interval.mc_error == (0, 0)


def test_abc_of_a_stratified_difference_has_its_closed_form():
    strata = np.arange(60) % 3 == 0
    parts = [(p - p.mean()) / 60 for p in (X[strata], X[~strata], -Y[strata], -Y[~strata])]
    influence = np.concatenate(parts)
    standard_error = np.linalg.norm(influence)
    a = ((influence / standard_error) ** 3).sum() / 6
    w = a + stats.norm.ppf([0.05, 0.95])
    expected = X.mean() - Y.mean() + standard_error * w / (1 - a * w) ** 2

    def gap(x, y, weights):
        return mean(x, weights[0]) - mean(y, weights[1])

    for statistic in (es.difference("mean"), gap):
        interval = ends((X, Y), statistic, paired=False, strata=(strata, strata))
        assert_allclose(interval, expected, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_clusters_are_a_ratio_of_their_totals(method):
    labels = np.random.default_rng(0).permutation(np.r_[0:25, np.arange(35) % 11])
    expected = ends((np.bincount(labels, X), np.bincount(labels)), "ratio", method)
    assert_allclose(ends(X, "mean", method, clusters=labels), expected, rtol=1e-7)
    if method == "abc":
        assert_allclose(ends(X, mean, clusters=labels), expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_origin_and_unit_do_not_matter(method):
    x = (X + 1e9) - 1e9
    root = es.transform("var", np.sqrt)
    for statistic, power in [("mean", 1), ("var", 2), (root, 1), ("skew", 0)]:
        plain = ends(x, statistic, method)
        shift = 1e9 * (statistic == "mean")
        assert_allclose(ends(x + 1e9, statistic, method) - shift, plain, atol=1e-5)
        for unit in (1e-120, 1e120):
            assert_allclose(ends(x * unit, statistic, method) / unit**power, plain, rtol=1e-6)
    assert_allclose(ends(x + 1e9, mean) - 1e9, ends(x, "mean"), atol=1e-3)


def test_abc_respects_transformations():
    assert_allclose(np.exp(ends(X, es.transform("var", np.log))), ends(X, "var"), rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_vectors_pvalues_pickles_and_exact_results(method):
    result = run(X, ["mean", "var"])
    low, high = result.interval(0.9, method)
    assert_allclose([low[1], high[1]], ends(X, "var", method))
    assert_allclose(result.pvalue([low[0], high[1]], method), 0.1, rtol=1e-6)
    assert_allclose(pickle.loads(pickle.dumps(result)).interval(0.9, method).low, low)
    both = result.interval(0.9, method, simultaneous=True)
    assert (both.low < low).all()
    assert (both.mc_error[0] > 0).all()
    exact = exact_bootstrap(X[:8], "mean").interval(0.9, method)
    assert_allclose([*exact], ends(X[:8], "mean", method))


@pytest.mark.parametrize("method", METHODS)
def test_refusals(method):
    for statistic, scheme, words in [
        ("median", None, "no derivatives"),
        (lambda x: x.mean(), None, "of_means"),
        ("mean", schemes.Smoothed(), "under the scheme"),
        ("mean", schemes.Bayesian(), "under the scheme"),
        ("mean", schemes.Parametric(), "under the scheme"),
    ]:
        with pytest.raises(ValueError, match=f"'{method}' is not available.*{words}"):
            ends(X, statistic, method, scheme=scheme)
        with pytest.raises(ValueError, match=words):
            run(X, statistic, scheme=scheme).expansion()
    assert_allclose(ends(X, "mean", method, scheme=schemes.Balanced()), ends(X, "mean", method))


@pytest.mark.filterwarnings("ignore:(All replicates|The estimate lies|The method's formula)")
@pytest.mark.parametrize("method", METHODS)
def test_no_derivative_is_warned_of(method):
    with pytest.warns(BootstrapWarning, match="does not move"):
        assert ends(np.full(20, 0.1), "mean", method) == pytest.approx([0.1, 0.1])
    for function in (np.square, lambda m: np.abs(m) + m / 2):
        with pytest.warns(BootstrapWarning, match="cannot be trusted"):
            ends(np.arange(-10.0, 11), es.transform("mean", function), method)


@pytest.mark.parametrize(("method", "statistic"), [("abc", "std"), ("cornish-fisher", "mean")])
def test_a_formula_that_turns_back_is_opened(method, statistic):
    result = run(np.r_[-30, np.linspace(-1, 1, 38), 30], statistic)
    with pytest.warns(BootstrapWarning, match="turns back"):
        widths = [np.ptp([*result.interval(1 - 10.0**-k, method)]) for k in range(1, 15)]
    assert np.isfinite(widths[0])
    assert widths[-1] == np.inf
    assert widths == sorted(widths)
    with pytest.warns(BootstrapWarning, match="upper bound"):
        assert 0 < result.pvalue(-1e6, method) < 0.1


def test_polynomials_of_a_mean():
    """Hall (1992), sections 2.2, 2.5 and 2.6."""
    g, k, x = stats.skew(X), stats.kurtosis(X), np.linspace(-2, 2, 9)
    p1 = np.polynomial.Polynomial([g / 6, 0, -g / 6])
    p2 = -x * (k * (x**2 - 3) / 24 + g**2 * (x**4 - 10 * x**2 + 15) / 72)
    q1 = np.polynomial.Polynomial([g / 6, 0, g / 3])
    q2 = x * (k * (x**2 - 3) / 12 - g**2 * (x**4 + 2 * x**2 - 3) / 18 - (x**2 + 3) / 4)
    result = run(X, "mean")
    for studentized, first, second in [(False, p1, p2), (True, q1, q2)]:
        series = result.expansion(studentized=studentized)
        cdf = stats.norm.cdf(x) + stats.norm.pdf(x) * (first(x) / 5 + second / 25)
        assert_allclose(series.cdf(x, m=25), cdf, atol=1e-7)
        inverse = first(x) * first.deriv()(x) - x * first(x) ** 2 / 2 - second
        quantiles = x - first(x) / 60**0.5 + inverse / 60
        assert_allclose(series.quantile(stats.norm.cdf(x)), quantiles, atol=1e-7)
        assert_allclose(series.edgeworth[0, :3], first.coef, atol=1e-7)
    assert_allclose(
        ends(X, "mean", "cornish-fisher"),
        X.mean() - series.quantile([0.95, 0.05]) * X.std() / 60**0.5,
    )


def influences(name, w, x, y):
    """Return the statistic and its influence values, for rows of probabilities `w`."""

    def average(values):
        return (w * values).sum(axis=1, keepdims=True)

    u, v = x - average(x), y - average(y)
    if name == "var":
        return average(u * u), u * u - average(u * u)
    if name == "ratio":
        return (r := average(x) / average(y)), (x - r * y) / average(y)
    u, v = u / np.sqrt(average(u * u)), v / np.sqrt(average(v * v))
    return (r := average(u * v)), u * v - r * (u * u + v * v) / 2


def scaled_cumulants(t, mass, m):
    first = mass @ t
    m2, m3, m4 = (mass @ (t - first) ** p for p in (2, 3, 4))
    return np.array([first * m**0.5, (m2 - 1) * m, m3 * m**0.5, (m4 - 3 * m2**2) * m])


@pytest.mark.parametrize("name", ["var", "ratio", "corr"])
def test_cumulants_are_the_limits_of_exact_ones(name):
    x, y = np.array([1.0, 2, 4, 7]), np.array([3.0, 1, 6, 4])
    estimate, influence = influences(name, np.full((1, 4), 0.25), x, y)
    exact, sizes = [], np.array([20_000, 40_000, 80_000])
    for m in sizes:
        # Counts half a standard deviation apart, out to eight, sum a smooth function as well as all
        # do.
        grid = m // 4 + np.arange(-16, 17) * round(np.sqrt(m * 3 / 16) / 2)
        counts = np.reshape(np.meshgrid(grid, grid, grid), (3, -1)).T
        counts = np.c_[counts, m - counts.sum(axis=1)]
        mass = special.softmax(-special.gammaln(counts + 1).sum(axis=1))
        values, resampled_influence = influences(name, counts / m, x, y)
        standard_errors = (
            np.sqrt((influence**2).mean()),
            np.sqrt((counts / m * resampled_influence**2).sum(axis=1)),
        )
        roots = [(values - estimate)[:, 0] * m**0.5 / scale for scale in standard_errors]
        exact.append(np.concatenate([scaled_cumulants(t, mass, m) for t in roots]))
    limit = np.polyfit(1 / sizes, exact, 2)[-1]
    x, y = np.tile(x, 10), np.tile(y, 10)
    result = run(x if name == "var" else (x, y), name)
    cumulants = [result.expansion(studentized=s).cumulants for s in (False, True)]
    assert_allclose(np.concatenate(cumulants), limit, rtol=1e-4, atol=1e-3)


def test_cumulants_of_two_samples():
    """A ratio of two proportions, whose exact distribution is that of two binomials."""
    exact, sizes = [], np.array([3000, 6000, 12000])
    for m in sizes:
        n1, n2 = m // 3, 2 * m // 3
        i, j = np.meshgrid(n1 // 4 + np.arange(-200, 200), n2 // 5 + np.arange(-280, 280))
        mass = (stats.binom.pmf(i[:1], n1, 0.25) * stats.binom.pmf(j[:, :1], n2, 0.2)).ravel()

        def standard_error(p, q, n1=n1, n2=n2):
            return p / q * np.sqrt((1 - p) / (n1 * p) + (1 - q) / (n2 * q))

        p, q = i.ravel() / n1, j.ravel() / n2
        roots = [(p / q - 1.25) / s for s in (standard_error(0.25, 0.2), standard_error(p, q))]
        exact.append(np.concatenate([scaled_cumulants(t, mass, m) for t in roots]))
    data = np.arange(60) % 4 == 0, np.arange(120) % 5 == 0
    result = run(data, es.of_means(lambda x: x, np.divide), paired=False)
    cumulants = [result.expansion(studentized=s).cumulants for s in (False, True)]
    assert_allclose(
        np.concatenate(cumulants), np.polyfit(1 / sizes, exact, 2)[-1], rtol=1e-3, atol=1e-3
    )


def test_expansion_checks_its_arguments():
    series = run(X, ["mean", "var"]).expansion(studentized=True)
    points = np.array([[0, 1, np.inf]])
    alone = [run(X, name).expansion(studentized=True).cdf(points) for name in ("mean", "var")]
    assert_allclose(series.cdf(points), np.stack(alone, axis=-1), strict=True)
    # Hall's first term for the studentized mean is γ(2x² + 1)/6.
    first = stats.skew(X) * np.array([1, 3]) / (6 * np.sqrt(60)) * stats.norm.pdf([0, 1])
    assert_allclose(series.cdf(points, order=1)[0, :, 0], [*(stats.norm.cdf([0, 1]) + first), 1])
    for options in ({"q": 1}, {"q": 0.5, "order": 3}, {"q": 0.5, "m": 0}):
        with pytest.raises(ValueError, match=f"{[*options][-1]} must"):
            series.quantile(**options)
    with pytest.warns(BootstrapWarning, match="turns back"):
        series.quantile(0.999, order=1, m=4)


def acceleration(data, statistic, *family, **options):
    result = run(data, statistic, 1999, scheme=schemes.Parametric(*family), **options)
    result.interval(0.8, "bca")
    return result._inference.acceleration()[0][0]


def test_known_parametric_accelerations():
    counts = np.floor(X)
    assert acceleration(X, "mean", "expon") == pytest.approx(1 / (3 * 60**0.5), rel=1e-6)
    inverse = es.transform("mean", np.reciprocal)
    assert acceleration(X, inverse, "expon") == pytest.approx(-1 / (3 * 60**0.5), rel=1e-6)
    assert acceleration(counts, "mean", "poisson") == pytest.approx(counts.sum() ** -0.5 / 6)
    # With several parameters the direction is simulated, to about √((1 − R²)/B) < 0.005.
    for x in (X, X + 1e9, X * 1e-100):
        assert acceleration(x, "var") == pytest.approx((2 / 60) ** 0.5 / 3, rel=1e-3)
    shape = stats.gamma.fit(X, floc=0)[0]
    assert acceleration(X, "mean", "gamma") == pytest.approx((60 * shape) ** -0.5 / 3, abs=1e-3)
    assert acceleration((X, Y), "corr") == pytest.approx(0, abs=1e-3)
    r = np.corrcoef(X, Y)[0, 1]
    skewness = (6 * r + 2 * r**3) / (1 + r * r) ** 1.5
    assert acceleration((X, Y), es.cov(ddof=0)) == pytest.approx(skewness / 6 / 60**0.5, abs=1e-3)
    s = np.array([X[:10].mean() / 10, -Y.mean() / 60])
    expected = 2 * (s**3 @ [10, 60]) / (s**2 @ [10, 60]) ** 1.5 / 6
    actual = acceleration((X[:10], Y), es.difference("mean"), "expon", paired=False)
    assert actual == pytest.approx(expected, abs=2e-3)


def test_parametric_bca_is_nearly_exact():
    x, tails = X[:20], np.array([0.95, 0.05])
    for statistic, family, exact in [
        ("mean", "expon", x.sum() / stats.gamma.ppf(tails, 20)),
        ("var", "norm", 20 * x.var() / stats.chi2.ppf(tails, 19)),
    ]:
        interval = run(x, statistic, 39_999, scheme=schemes.Parametric(family)).interval(0.9, "bca")
        assert (np.abs([*interval] - exact) < 4 * np.array(interval.mc_error)).all()


def test_parametric_bca_needs_a_regular_likelihood():
    custom = schemes.Parametric(fit=np.mean, sample=lambda mean, n, rng: rng.exponential(mean, n))
    for scheme, words in [
        (custom, "likelihood"),
        (schemes.Parametric(stats.expon(0, 3)), "given distribution"),
        (schemes.Parametric("expon", fixed={"loc": None}), "no score for loc"),
    ]:
        with pytest.raises(ValueError, match=f"'bca' is not available.*{words}"):
            ends(X, "mean", "bca", scheme=scheme)
