"""`bootstrap_test` against the textbook algorithm, written out with numpy."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

from bootjack import BootstrapWarning, bootstrap_test, estimators

X = np.random.default_rng(0).exponential(size=30)
Y = np.random.default_rng(1).exponential(size=30) * 2 + X
MEANS, VARIANCES = estimators.difference("mean"), estimators.difference("var")
SMALL = {"m": "auto", "n_resamples": 199, "n_outer": 60, "n_inner": 39, "rng": 0}


def t_mean(x, null):
    return np.sqrt(x.shape[-1]) * (x.mean(-1) - null) / x.std(-1)


def t_var(x, null):
    squares = (x - x.mean(-1, keepdims=True)) ** 2
    return t_mean(squares, null)


def t_std(x, null):
    return t_var(x, x.std(-1) * (2 * null - x.std(-1)))


def shift(x, null):
    return x - x.mean(-1, keepdims=True) + null


def scale(x, null):
    return x * np.sqrt(null / x.var(-1, keepdims=True))


def assert_share(actual, expected, count):
    assert abs(actual - expected) <= 4 * np.sqrt(expected * (1 - expected) / count) + 1 / count


@pytest.mark.parametrize("m", [4, 5])
@pytest.mark.parametrize(
    ("statistic", "null", "t", "impose"),
    [
        ("mean", 3.3, t_mean, shift),
        ("var", 14.0, t_var, scale),
        ("std", 3.7, t_std, lambda x, null: scale(x, null**2)),
    ],
)
@pytest.mark.filterwarnings("ignore:t is infinite")
def test_pvalue_is_that_of_every_resample_of_the_transformed_data(statistic, null, t, impose, m):
    x = np.array([1.0, 2, 4, 8, 17])
    resamples = np.array(list(itertools.product(impose(x, null), repeat=m)))
    with np.errstate(all="ignore"):
        every = t(resamples, null)
    every[
        np.isnan(every)
    ] = -np.inf  # A constant resample's standard deviation lies below any null.
    result = bootstrap_test(x, statistic, null, alternative="greater", m=m, rng=0)
    assert result.statistic == pytest.approx(t(x, null))
    assert result.m == m
    assert_share(result.pvalue, np.mean(every >= t(x, null)), 9999)


def test_two_samples_have_welchs_statistic_and_a_shifted_null():
    x, y, rng = X[:12], Y, np.random.default_rng(0)
    draws = [rng.choice(shift(sample, 0), (20_000, len(sample))) for sample in (x, y)]
    null = stats.ttest_ind(*draws, axis=1, equal_var=False).statistic
    result = bootstrap_test((x, y), MEANS, -1.5, paired=False, alternative="less", rng=0)
    assert result.statistic == pytest.approx(stats.ttest_ind(x + 1.5, y, equal_var=False).statistic)
    assert result.m == (12, 30)
    assert_share(result.pvalue, np.mean(null <= result.statistic), 1 / (1 / 9999 + 1 / 20_000))


def test_paired_means_are_the_mean_of_the_differences():
    paired = bootstrap_test((X, Y), MEANS, -2, paired=True, rng=0)
    assert paired.pvalue == bootstrap_test(X - Y, "mean", -2, rng=0).pvalue


CASES = [
    (X, "mean", 1.0, None),
    (X, "var", 1.0, None),
    (X, "std", 1.0, None),
    (X, estimators.var(ddof=1), 1.0, None),
    ((X, Y[:20]), MEANS, -2.0, False),
    ((X, Y[:20]), VARIANCES, -2.0, False),
    ((X, Y), MEANS, -2.0, True),
]


@pytest.mark.parametrize(("data", "statistic", "null", "paired"), CASES)
def test_power_sums_agree_with_the_delta_method(data, statistic, null, paired):
    general = estimators.transform(statistic, lambda value: value)
    a, b = (bootstrap_test(data, s, null, paired=paired, **SMALL) for s in (statistic, general))
    np.testing.assert_allclose(a.criterion, b.criterion, rtol=0.02)
    np.testing.assert_allclose(a.null_distribution, b.null_distribution, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("rule", ["cvm", "ks", "size"])
@pytest.mark.parametrize(
    ("statistic", "t", "impose"), [("mean", t_mean, shift), ("var", t_var, scale)]
)
def test_criterion_is_that_of_the_written_out_double_bootstrap(statistic, t, impose, rule):
    rng, count, inner, m = np.random.default_rng(1), 4000, 39, 8
    outer = rng.choice(impose(X, 1.0), (count, m))
    places = rng.integers(m, size=(count, inner, m))
    with np.errstate(all="ignore"):
        ts = t(np.take_along_axis(impose(outer, 1.0)[:, None], places, 2), 1.0)
    pvalues = ((ts <= t(outer, 1.0)[:, None]).sum(1) + 1) / (inner + 1)
    options = SMALL | {"n_outer": count, "candidates": [m, 30], "alternative": "less"}
    criterion = bootstrap_test(X, statistic, 1.0, rule=rule, **options).criterion[0]
    if rule == "size":
        assert_share(0.05 + criterion, 0.05 + abs(np.mean(pvalues <= 0.05) - 0.05), count / 2)
    elif rule == "ks":
        # Both are distances, so they differ by no more than the two samples do (Kolmogorov, 0.1%).
        assert abs(criterion - stats.kstest(pvalues, "uniform").statistic) < 1.95 * np.sqrt(
            2 / count
        )
    else:
        expected = stats.cramervonmises(pvalues, "uniform").statistic
        assert abs(np.sqrt(criterion) - np.sqrt(expected)) < np.sqrt(2 * 1.17)


@pytest.mark.parametrize("rule", ["sakov-critical", "sakov-pvalue"])
def test_sakovs_rules_compare_neighbours(rule):
    options = {"alternative": "greater", "n_resamples": 999, "rng": 0}
    result = bootstrap_test(X, "mean", 1, m="auto", rule=rule, **options)
    fixed = [bootstrap_test(X, "mean", 1, m=m, **options) for m in result.candidates]
    answers = [test.pvalue if "pvalue" in rule else test.critical_value() for test in fixed]
    np.testing.assert_allclose(result.criterion, [np.nan, *np.abs(np.diff(answers))])
    assert result.criterion[list(result.candidates).index(result.m)] == np.nanmin(result.criterion)
    assert result.pvalue == fixed[list(result.candidates).index(result.m)].pvalue


@pytest.mark.parametrize(("statistic", "impose"), [("mean", shift), ("var", scale)])
def test_a_users_shift_or_scale_is_the_default(statistic, impose):
    custom = bootstrap_test(X, statistic, 0.9, null_transform=lambda x: impose(x, 0.9), rng=0)
    default = bootstrap_test(X, statistic, 0.9, rng=0)
    np.testing.assert_allclose(custom.null_distribution, default.null_distribution, atol=1e-9)


def test_a_users_transform_is_what_is_resampled():
    def impose(x):
        return np.sqrt(x) * 0.9 / np.sqrt(x).mean()

    result = bootstrap_test(X, "mean", 0.9, null_transform=impose, alternative="greater", rng=0)
    null = t_mean(np.random.default_rng(0).choice(impose(X), (9999, 30)), 0.9)
    assert_share(result.pvalue, np.mean(null >= t_mean(X, 0.9)), 9999 / 2)


@pytest.mark.parametrize(
    "design", [{}, {"strata": np.arange(30) % 2}, {"clusters": np.arange(30) % 24}]
)
def test_a_users_transform_is_applied_to_each_outer_resample(design):
    calls = []

    def impose(x):
        calls.append(len(x))
        return shift(x, 1.0)

    options = SMALL | {"candidates": [12, 24], "n_inner": 999, "n_outer": 20, "rule": "ks"} | design
    custom = bootstrap_test(X, "mean", 1, null_transform=impose, alternative="less", **options)
    default = bootstrap_test(X, "mean", 1, alternative="less", **options)
    assert len(calls) == 41
    # The outer resamples are the same, and each pair of p-values differs by inner Monte Carlo error
    # alone.
    np.testing.assert_allclose(custom.criterion, default.criterion, atol=4 * np.sqrt(0.5 / 999))


def test_medians_are_tested_by_a_shift():
    options = {"paired": False, "n_resamples": 499, "rng": 0}
    medians = estimators.difference("median")

    def impose(x, y):
        return x - np.median(x) - 1, y - np.median(y)

    custom = bootstrap_test((X, Y), medians, -1, null_transform=impose, **options)
    assert custom.pvalue == bootstrap_test((X, Y), medians, -1, **options).pvalue


def test_an_unstudentized_root_is_scaled_to_n():
    result = bootstrap_test(X, lambda x: x.mean(), 1, m=10, inner="none", n_resamples=2000, rng=0)
    assert result.statistic == pytest.approx(X.mean() - 1)
    assert result.null_distribution.std() == pytest.approx(X.std() / np.sqrt(30), rel=0.08)


def test_clusters_of_copies_are_single_rows():
    copies = bootstrap_test(X.repeat(3), "mean", 1, clusters=np.arange(30).repeat(3), m=20, rng=0)
    rows = bootstrap_test(X, "mean", 1, m=20, rng=0)
    assert (copies.statistic, copies.pvalue) == pytest.approx((rows.statistic, rows.pvalue))


def test_strata_remove_the_differences_between_them():
    strata, apart = np.arange(30) % 3 == 0, np.where(np.arange(30) % 3 == 0, 200, -100)
    a, b = (bootstrap_test(x, "mean", 1, strata=strata, m=15, rng=0) for x in (X, X + apart))
    assert (a.statistic, a.pvalue) == pytest.approx((b.statistic, b.pvalue))


@pytest.mark.parametrize(("factor", "origin"), [(1e120, 0), (1e-120, 0), (1, 1e6)])
def test_units_and_origin_do_not_matter(factor, origin):
    for statistic, null in {"mean": factor + origin, "std": factor}.items():
        moved = bootstrap_test(X * factor + origin, statistic, null, **SMALL)
        plain = bootstrap_test(X, statistic, 1, **SMALL)
        assert (moved.m, moved.pvalue) == (plain.m, plain.pvalue)


def test_resamples_that_miss_an_outlier_keep_their_digits():
    null = bootstrap_test(np.append(X, 1e12), "mean", 0, n_resamples=499, rng=0).null_distribution
    assert np.isfinite(null).all()
    assert_share(np.mean(null < -1e10), (30 / 31) ** 31, 499)


def test_ties_are_not_split_by_the_unit():
    x = np.arange(1.0, 13)
    pvalues = {
        bootstrap_test(x * c, "mean", 6.5 * c, alternative="less", rng=0).pvalue
        for c in (1, 0.1, 0.3)
    }
    (pvalue,) = pvalues
    # t is at most 0 just when the sum of the 12 draws is at most 78, ties included.
    chances = np.polynomial.polynomial.polypow(np.r_[0, np.full(12, 1 / 12)], 12)
    assert_share(pvalue, chances[:79].sum(), 9999)


def test_no_pvalue_is_zero_and_critical_values_agree():
    assert bootstrap_test(X, "mean", -50, alternative="greater", rng=0).pvalue == 1 / 10_000
    for null in np.linspace(0.5, 2.2, 12):
        result = bootstrap_test(X, "mean", null, n_resamples=199, rng=0)
        low, high = result.critical_value()
        assert (result.pvalue <= 0.05) == (not low <= result.statistic <= high)


def test_components_are_tested_each_by_itself():
    both = bootstrap_test(X, ["mean", "var"], [1, 2], rng=0)
    alone = [bootstrap_test(X, *case, rng=0).pvalue for case in [("mean", 1), ("var", 2)]]
    np.testing.assert_array_equal(both.pvalue, alone)


@pytest.mark.parametrize("statistic", ["var", "median", "skew"])
def test_workers_and_pickling_change_nothing(statistic):
    a, b = (bootstrap_test(X, statistic, 1, workers=workers, **SMALL) for workers in (1, 3))
    b = pickle.loads(pickle.dumps(b))
    np.testing.assert_array_equal(a.criterion, b.criterion)
    np.testing.assert_array_equal(a.null_distribution, b.null_distribution)


@pytest.mark.parametrize(
    ("data", "statistic", "match"),
    [(np.zeros(20), "mean", "standard error is 0"), (X, "max", "is an extreme")],
)
def test_trouble_is_warned_of(data, statistic, match):
    with pytest.warns(BootstrapWarning) as caught:
        bootstrap_test(data, statistic, 1, n_resamples=99, rng=0)
    assert any(match in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"null_value": np.nan}, "null_value must not be NaN"),
        ({"null_value": [1, 2]}, "one finite number"),
        ({"statistic": "var", "null_value": 0}, "strictly between"),
        ({"data": np.c_[X, X**2], "statistic": "corr"}, "strictly between -1 and 1"),
        ({"m": 31}, "m must be from 2 to 30"),
        ({"m": 2.5}, "m must be an integer"),
        ({"m": "cvm"}, "rule='cvm'"),
        ({"m": 10, "statistic": "sum"}, "for a sum"),
        ({"m": 10, "strata": np.arange(30) % 3}, "multiples of 3"),
        ({"rule": "ks"}, "needs m='auto'"),
        ({"m": "auto", "significance_level": 0.1}, "significance_level is only for"),
        ({"m": "auto", "rule": "size", "n_inner": 20}, "at least 39"),
        ({"m": "auto", "candidates": [9]}, "two distinct"),
        ({"m": "auto", "statistic": ["mean", "var"]}, "one component"),
        ({"m": "auto", "inner": "nested"}, "third level"),
        ({"m": "auto", "n_outer": 10**6, "n_inner": 10**6}, "hours"),
        ({"statistic": "median", "inner": "formula"}, "smooth"),
        ({"n_inner": 50}, "n_inner is only for"),
        ({"null_transform": lambda x: x}, "statistic is the null_value"),
        ({"null_transform": lambda x: np.ones(3)}, "keep its shape"),
        ({"null_transform": lambda x: None}, "valid data"),
        ({"data": [1, 2, np.nan]}, "nan_policy"),
    ],
)
def test_bad_arguments_are_refused(options, match):
    with pytest.raises((TypeError, ValueError), match=match):
        bootstrap_test(**{"data": X, "statistic": "mean", "null_value": 1, **options})


def test_a_degenerate_kernel_is_tested_unstudentized_and_unwarned():
    x, statistic = X - X.mean() + 0.2, estimators.v_statistic(np.multiply, degenerate=True)
    result = bootstrap_test(x, statistic, 0, alternative="greater", n_resamples=1999, rng=0)
    # The statistic is the squared mean, and its centred kernel gives the squared error of a mean.
    errors = np.random.default_rng(0).choice(x, (20_000, 30)).mean(axis=1) - 0.2
    assert result.statistic == pytest.approx(0.04)
    # The difference has a standard error below 0.012.
    assert result.pvalue == pytest.approx(np.mean(errors**2 >= 0.04), abs=0.045)
    for options in ({"inner": "nested"}, {"m": "auto"}):
        with pytest.raises(ValueError, match="a degenerate kernel"):
            bootstrap_test(x, statistic, 0, **options)


def test_an_assumed_rate_names_the_way_to_another():
    result = bootstrap_test(X, lambda x: x.max(), 7, m=6, inner="none", n_resamples=99, rng=0)
    assert any("n^-0.5" in note and "MOutOfN(rate=...)" in note for note in result.notes)
