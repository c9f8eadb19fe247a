"""The default interval, the expanded BCa behind it, and inner standard errors."""

import numpy as np
import pytest
from scipy import stats

from bootjack import bootstrap, estimators, exact_bootstrap, quiet, schemes
from bootjack.engine.studentize._delta import DeltaMethod
from bootjack.engine.studentize._fused_delta import fused_task
from bootjack.engine.studentize._inner_jackknife import jackknife_task

RNG = np.random.default_rng(4)
X, Y, BIG = RNG.exponential(size=20), RNG.exponential(size=20), RNG.normal(size=400)
FOURS = np.repeat(np.arange(4), 5)

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")


def callable_mean(x):
    return x.sum() / len(x)


@pytest.mark.parametrize(
    ("data", "statistic", "method", "scale"),
    [
        (X, "mean", "guarded", None),
        (X, "std", "guarded", "log"),
        (X, ["mean", "var"], "expanded", None),
        (X, "median", "percentile", None),
        (X, estimators.quantile(0.9), "expanded", None),
        (X[:4], "mean", "student", None),
        (2.0 * (X > 2), "mean", "expanded", None),
        (X[:13], "median", "expanded", None),
        (BIG, "mean", "expanded", None),
    ],
)
def test_the_choice_can_be_asked_for_and_ignores_seed_unit_and_origin(
    data, statistic, method, scale
):
    for seed, moved in enumerate([data, data * 1e-9, data * -0.3 + 1000]):
        result = bootstrap(moved, statistic, n_resamples=999, rng=seed)
        chosen = result.interval()
        assert (chosen.method, chosen.scale) == (method, scale)
        np.testing.assert_array_equal([*chosen], [*result.interval(method=method, scale=scale)])


@pytest.mark.parametrize("n", [2, 3, 5, 8, 12, 40])
def test_tiny_and_discrete_samples_get_finite_intervals_within_bounds(n):
    for ones in {1, n // 2, n - 1}:
        low, high = bootstrap(1.0 * (np.arange(n) < ones), "mean", rng=0).interval()
        assert 0 <= low < ones / n < high <= 1
    x, y = np.random.default_rng(n).lognormal(size=(2, n))
    assert np.isfinite([*bootstrap(x, "mean", rng=0).interval()]).all()
    low, high = bootstrap(x, "var", rng=0).interval()
    assert 0 <= low < high < np.inf
    low, high = bootstrap((x, x + y), "corr", rng=0).interval()
    assert -1 <= low <= high <= 1


def test_expanded_is_bca_at_students_level():
    x, n = np.random.default_rng(1).gamma(5, size=60), 60
    result = bootstrap(x, "mean", rng=0)
    degrees_of_freedom = min(n - 1, 2 * n / (stats.kurtosis(x, fisher=False) - 1))
    level = 1 - 2 * stats.norm.cdf(stats.t.ppf(0.05, degrees_of_freedom) * np.sqrt(n / (n - 1)))
    np.testing.assert_allclose(
        [*result.interval(0.9, "expanded")], [*result.interval(level, "bca")]
    )


def test_two_light_tailed_samples_get_welchs_degrees_of_freedom():
    x, y = np.linspace(0, 1, 8), np.linspace(0, 3, 13)
    result = bootstrap((x, y), estimators.difference("mean"), paired=False, rng=0)
    factor, degrees_of_freedom = result._inference.expansion()
    assert degrees_of_freedom[0] == pytest.approx(stats.ttest_ind(x, y, equal_var=False).df)
    unbiased = stats.sem(x) ** 2 + stats.sem(y) ** 2
    assert factor[0] ** 2 == pytest.approx(unbiased / (x.var() / 8 + y.var() / 13))


def test_an_exact_result_chooses_as_a_simulated_one():
    assert exact_bootstrap(X[:6], "mean").interval().method == "guarded"
    assert exact_bootstrap(X[:15], "median").interval().method == "percentile"


@pytest.mark.parametrize(
    ("data", "statistic", "options"),
    [
        (X, "mean", {}),
        (X[:4], "mean", {}),
        (np.append(X, 1e12), ["mean", "var"], {}),
        (X * 1e120, "std", {}),
        (X, ["sum", "kurtosis"], {"clusters": np.arange(20) % 7}),
        ((X, Y), "corr", {}),
        ((X, 2 * X + 1e-7 * Y), "ratio", {}),
        ((X, Y[:9]), estimators.difference("var"), {"paired": False}),
    ],
)
def test_fused_standard_errors_are_those_of_stored_weights(data, statistic, options):
    run = bootstrap(data, statistic, n_resamples=200, rng=0, **options)._inference
    delta, samplers = DeltaMethod(run.problem), run.samplers()
    with np.errstate(all="ignore"):
        expected = delta([1.0 * sampler.weights(0, 200) for sampler in samplers])
        fused = fused_task(run.problem, delta, samplers).evaluate(0, 200)
    np.testing.assert_allclose(fused, expected, rtol=1e-7)


def test_fused_standard_errors_of_merged_ties_are_binomial():
    n = 5000
    run = bootstrap(1.0 * (np.arange(n) < 150), "mean", n_resamples=99, rng=0)._inference
    p, standard_errors = fused_task(run.problem, DeltaMethod(run.problem), run.samplers()).evaluate(
        0, 99
    )
    np.testing.assert_allclose(p, run.replicates[0])
    np.testing.assert_allclose(standard_errors, np.sqrt(p * (1 - p) / (n - 1)))


def plain_jackknife(function, rows):
    each = np.array([function(np.delete(rows, i, axis=0)) for i in range(len(rows))])
    return np.sqrt((len(rows) - 1) * each.var())


@pytest.mark.parametrize(
    ("x", "statistic", "function"),
    [
        (X, "skew", stats.skew),
        (np.append(X, 1e12), "var", np.var),
        (X, estimators.trimmed_mean(0.2), lambda x: stats.trim_mean(x, 0.2)),
        (X, callable_mean, callable_mean),
    ],
)
def test_inner_jackknife_against_deleting_each_row(x, statistic, function):
    run = bootstrap(x, statistic, n_resamples=9, rng=0)._inference
    (sampler,) = run.samplers()
    with np.errstate(all="ignore"):
        _, standard_errors = jackknife_task(run.problem, [sampler], 9).evaluate(3, 6)
    expected = [plain_jackknife(function, x[rows]) for rows in sampler.indices(3, 6)]
    np.testing.assert_allclose(standard_errors, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("data", "statistic", "options"),
    [
        (X, "mean", {}),
        (X, "mean", {"strata": FOURS}),
        (X, "mean", {"clusters": np.arange(20) // 2}),
        (X, "mean", {"scheme": schemes.Smoothed()}),
        ((X, Y[:9]), estimators.difference("mean"), {"paired": False}),
    ],
)
def test_the_jackknife_of_a_mean_is_its_formula(data, statistic, options):
    result = bootstrap(data, statistic, n_resamples=999, rng=0, **options)
    ends = [[*result.interval(method="studentized", inner=i)] for i in ("jackknife", "formula")]
    np.testing.assert_allclose(*ends)


@pytest.mark.parametrize(
    ("data", "statistic", "options", "match"),
    [
        (X, "median", {}, "inconsistent"),
        (X, callable_mean, {"strata": FOURS}, "strata"),
        (np.arange(30_000.0), callable_mean, {}, "limit"),
    ],
)
def test_inner_jackknife_refusals(data, statistic, options, match):
    result = bootstrap(data, statistic, n_resamples=999, rng=0, **options)
    with pytest.raises(ValueError, match=match):
        result.interval(method="studentized", inner="jackknife")


def test_records_of_a_few_kinds_get_a_default_interval():
    records = [(1, 2), (3, 4, 5), (3, 4, 5), (1, 2)] * 10
    with quiet():
        result = bootstrap(records, lambda d: np.mean([len(x) for x in d]), n_resamples=99, rng=0)
        low, high = result.interval()
    assert 2 < low < 2.5 < high < 3


@pytest.mark.parametrize("rare", [0, 1, 3])
def test_cells_count_the_values_that_a_glance_misses(rare):
    ratings = np.resize([1, 2, 4], 6400)
    ratings[7 : 7 + rare] = 3
    (counts,) = bootstrap(ratings, "mean", n_resamples=99, rng=0)._inference.few_cells._counts
    assert counts.tolist() == np.unique(ratings, return_counts=True)[1].tolist()
