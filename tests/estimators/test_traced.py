"""Traced functions against the same functions, called on the same resamples."""

import collections
import functools
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.stats
from traced_functions import TRACEABLE, UNTRACEABLE, experiment

import bootjack
from bootjack import bootstrap, estimators, quiet
from bootjack.estimators import traced

FRAME = experiment(80)
POLARS = pl.from_pandas(FRAME)
TABLE = FRAME[["before", "spend", "latency"]].to_numpy()
X, Y = FRAME.spend.to_numpy(), FRAME.before.to_numpy()
Pair = collections.namedtuple("Pair", "centre spread")


def assert_alike(data, f, **options):
    """In one list the two share their resamples, whatever route either would take alone."""
    with quiet():
        both = bootstrap(data, [traced(f), f], n_resamples=30, rng=1, **options)
    for values in both.replicates, both.estimate:
        np.testing.assert_allclose(*np.split(values, 2, axis=-1), rtol=1e-10, atol=1e-12)
    assert np.isfinite(both.replicates).all()


@pytest.mark.parametrize("name", TRACEABLE)
def test_statistics_as_people_write_them(name):
    assert_alike(FRAME, TRACEABLE[name])


@pytest.mark.parametrize("name", UNTRACEABLE)
def test_statistics_that_cannot_be_traced(name):
    f, words = UNTRACEABLE[name]
    with pytest.raises(TypeError, match="cannot trace") as caught:
        bootstrap(FRAME, traced(f))
    assert words in str(caught.value)


def size_of(x):
    return len(x)


def in_place(x):
    x -= x.mean()
    total = (x**2).sum()
    total /= len(x)
    return total


def unpacked(table):
    x, y, _ = table.T
    return (x * y).mean()


OF_ARRAY = [
    lambda x: (x.var(), x.std(ddof=1), np.var(x, ddof=2), x.min(), np.max(x), np.ptp(x), x.sum()),
    lambda x: np.array([np.median(x), np.nanmean(x), np.count_nonzero(x > 50), np.size(x)]),
    lambda x: np.quantile(x, [0.1, 0.5], method="hazen") / x.mean(),
    lambda x: np.log(np.percentile(x, (10, 90))),
    lambda x: np.diff(np.quantile(x, [0.25, 0.75]))[0],
    lambda x: np.nanmedian(np.where(x > 45, x, np.nan)),
    lambda x: np.select([x < 45, x < 55], [1, 2], 5).mean() + np.digitize(x, [40, 60]).mean(),
    lambda x: x[x > 45][x[x > 45] < 60].mean(),
    lambda x: x @ x / size_of(x) - np.dot(x, np.ones_like(x)),
    lambda x: np.mean([x.mean(), np.median(x)]),
    lambda x: np.where(x.mean() > 51, x.std(), -x.std()) + np.maximum(x.mean(), 51),
    lambda x: round(x.mean(), 1) + np.clip(x.std(), 9, 10) + abs(-x.max()),
    lambda x: scipy.special.ndtr(x.mean() / 60) + scipy.special.expit(x - 50).mean(),
    lambda x: Pair(x.mean(), x.std()),
    lambda x: {"one": 1, "n": x.shape[0], "all": len(x) / len(x)},
    lambda x: (((x - x.mean()) ** 2).var(), np.std(x / x.mean(), ddof=1), (x - x.min()).sum()),
    lambda x: ((x - np.median(x)) ** 4).mean() + (x.mean() / x).mean(),
    functools.partial(np.quantile, q=0.3),
    in_place,
]
OF_TABLE = [
    lambda t: t.mean(axis=0) / t.std(0, ddof=1),
    lambda t: (t.mean(), t.sum(), t.max(), t[:, 1].min(), t[..., 0].mean(), t.size),
    lambda t: np.corrcoef(t.T)[0, 1] + np.cov(t, rowvar=False, bias=True)[1, 2],
    lambda t: (t.sum(axis=1).std(), np.median(t, axis=1).mean(), np.median(t @ [1, -2, 0.5])),
    lambda t: t[t[:, 0] > 50, 1].mean() - t[(t > 40).all(axis=1)][:, 2].var(),
    lambda t: np.average(t[:, :2] * [1, 2], axis=0, weights=t[:, 2]),
    lambda t: np.quantile(t, [0.2, 0.7], axis=0)[1],
    unpacked,
]
OF_PANDAS = [
    lambda d: (d.spend.var(), np.var(d.spend), d.spend.to_numpy().std(), d.spend.values.var()),
    lambda d: (d.spend.skew(), d.spend.kurt(), d.spend.sem(), d.arm.count(), d.treated.sum()),
    lambda d: d.spend.quantile([0.1, 0.9]),
    lambda d: d.spend.quantile([0.1, 0.9], interpolation="nearest").loc[0.9],
    lambda d: d[["spend", "before"]].mean() / d[["spend", "before"]].std(),
    lambda d: d.mean(numeric_only=True),
    lambda d: d[["spend", "gain"]].corr().iloc[0, 1] + d[["spend", "gain"]].quantile(0.3)["gain"],
    lambda d: d.spend.corr(d.latency, method="spearman"),
    lambda d: d.spend.where(d.treated).mean() + d.spend.mask(d.views > 9).cov(d.before),
    lambda d: (d.spend / d.clicks).replace(np.inf, np.nan).dropna().median(),
    lambda d: (d.clicks / d.clicks).sum() + (d.clicks / d.clicks).count(),
    lambda d: d.country.map({"de": 1, "fr": 3}).mean() + d.country.str[1].eq("k").mean(),
    lambda d: d.assign(rate=lambda e: e.clicks / e.views).pipe(lambda e: e.rate.std()),
    lambda d: d.spend[d.treated][d.views > 6].mean() + d.iloc[:, 3].astype(float).mean(),
    lambda d: d.loc[lambda e: e.spend.between(45, 60), ["gain", "spend"]].sum(axis=1).mean(),
    lambda d: d.spend.sub(d.spend.mean()).pow(2).mean() + d.spend.dot(d.gain),
    lambda d: (d.weight * (d.spend - d.spend.mean()) ** 2).sum() / d.weight.sum(),
    lambda d: (d.spend - d.spend[~d.treated].mean())[d.treated].skew(),
    lambda d: (d.spend / d.spend.mean()).corr(d.before + d.gain.std() * d.latency),
    lambda d: pd.Series({"a": d.spend.mean(), "b": d.spend.apply(math.sqrt).mean()}),
]
OF_POLARS = [
    lambda d: d["clicks"].sum() / d["views"].sum(),
    lambda d: (d["spend"].std(), d["spend"].var(0), d["spend"].skew(), d["spend"].kurtosis()),
    lambda d: (d["spend"].skew(bias=False), d["spend"].kurtosis(fisher=False, bias=False)),
    lambda d: (d["spend"].median(), d["spend"].quantile(0.9, "linear"), d["spend"].max()),
    lambda d: [d["spend"].filter(d["treated"]).quantile(q) for q in (0.25, 0.5, 0.9)],
    lambda d: d.filter(d["arm"] == "b")["spend"].mean() / d.get_column("spend").mean(),
    lambda d: np.exp(d["latency"].log().mean()) + np.sqrt(d["latency"]).mean(),
    lambda d: d["country"].str.starts_with("d").sum() / d.height + d["gain"].len() / len(d),
    lambda d: ((d["spend"] - d["spend"].mean()) ** 2).mean() + d["spend"].to_numpy().var(),
    lambda d: np.corrcoef(d["spend"], d["before"])[0, 1] + d["views"].is_in([7, 8]).mean(),
]
OF_TWO = [
    lambda x, y: x.mean() - y.mean(),
    lambda x, y: np.median(x) / np.median(y),
    lambda x, y: (x.var() * (len(x) - 1) + y.var() * (len(y) - 1)) / (len(x) + len(y) - 2),
    lambda x, y: ((x - y.mean()) ** 2).mean() + x.sum() / y.sum(),
    lambda x, y: {"first": x.mean(), "second": y.std()},
    lambda x, y: x.mean(),
]


@pytest.mark.parametrize(
    ("data", "f"),
    [
        pytest.param(data, f, id=f"{name} {i}")
        for name, data, functions in [
            ("array", X, OF_ARRAY),
            ("table", TABLE, OF_TABLE),
            ("pandas", FRAME, OF_PANDAS),
            ("polars", POLARS, OF_POLARS),
        ]
        for i, f in enumerate(functions)
    ],
)
def test_each_library_keeps_its_meanings(data, f):
    assert_alike(data, f)
    with quiet():
        ours, plain = (bootstrap(data, s, n_resamples=2, rng=0) for s in (traced(f), f))
    assert ours.labels == plain.labels
    assert np.shape(ours.estimate) == np.shape(plain.estimate)


@pytest.mark.parametrize("f", OF_TWO)
@pytest.mark.parametrize("paired", [True, False])
def test_several_samples(f, paired):
    data = X, Y if paired else Y[:50]
    assert_alike(data, f, paired=paired)
    with quiet():
        alone = bootstrap(data, traced(f), paired=paired, rng=0)
        assert np.isfinite(alone.interval()).all()


@pytest.mark.parametrize(
    ("dtype", "f"),
    [
        (np.uint8, lambda x: (x * x).mean()),
        (np.float32, lambda x: (x > 50.1).mean()),
        (np.int64, lambda x: (x // 3 % 2).mean()),
    ],
)
def test_rows_are_computed_in_their_own_type(dtype, f):
    assert_alike(X.astype(dtype), f)


def test_float32_reductions_are_done_in_float64():
    x = (1e3 + X).astype(np.float32)
    result = bootstrap(x, traced(lambda x: x.mean() / x.std()), rng=0)
    assert result.estimate == pytest.approx(x.mean(dtype=float) / x.std(dtype=float), rel=1e-12)


@pytest.mark.parametrize(
    "f",
    [
        lambda t: t.mean(axis=0),
        lambda t: t.std(axis=0),
        lambda t: t[:, 0].mean() - 100,
        lambda t: t.astype(float).astype(np.float32)[:, 0].mean(),
    ],
)
def test_the_functions_own_rounding_in_float32_is_no_disagreement(f):
    rng = np.random.default_rng(2)
    table = np.c_[rng.normal(100, 1, 50_000), 0.1 + (rng.random(50_000) < 0.01)].astype(np.float32)
    with quiet():
        estimate = bootstrap(table, traced(f), n_resamples=2).estimate
    np.testing.assert_allclose(estimate, f(table.astype(float)), rtol=1e-7)


def test_a_float32_column_that_is_not_read_leaves_the_check_strict():
    def f(d):
        return d.spend.mean() + 1e-4 * isinstance(d, pd.DataFrame)

    with pytest.raises(TypeError, match="its trace gives"):
        bootstrap(
            pd.DataFrame({"spend": X + 1e3, "other": X.astype(np.float32)})[:20] / 10, traced(f)
        )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_constant_column_is_no_disagreement(dtype):
    f = traced(lambda x: (x.std(), x.mean() - dtype(0.1)))
    with quiet():
        assert not bootstrap(np.full(40, 0.1, dtype), f, rng=0).replicates.any()


@pytest.mark.parametrize(("name", "least"), [("skew", 3), ("kurt", 4)])
def test_too_few_rows_for_an_unbiased_moment_give_nan(name, least):
    def f(d):
        few = d.spend[d.row < 5]
        return getattr(few, name)(), len(few)

    with quiet():
        moments, sizes = bootstrap(FRAME.assign(row=range(80)), traced(f), rng=0).replicates.T
    assert (sizes == least - 1).any()
    assert np.isnan(moments[sizes < least]).all()


@pytest.mark.parametrize(
    ("data", "f"),
    [
        (FRAME, lambda d: d.spend.where(lambda s: s > 50, lambda s: -s).mean()),
        (FRAME, lambda d: d.spend.mask(lambda s: s > 50).mean()),
        (FRAME, lambda d: (d[["spend", "before"]].idxmax(axis=1) == "spend").mean()),
        (FRAME, lambda d: d[["spend", "before"]].div(d.latency, axis=0).mean()),
        (
            FRAME,
            lambda d: (
                np.where(d.treated, d.spend > 50, 0).sum(),
                d.treated.where(d.spend > 50, 0).sum(),
            ),
        ),
        (TABLE, lambda t: (t.argmax(axis=1) == np.argmin(-t[:, :2], axis=1)).mean()),
        (TABLE, lambda t: np.linalg.norm(t, axis=1).mean() / np.linalg.norm(t[:, 0])),
        (X, lambda x: [np.frompyfunc(g, 1, 1)(x).mean() for g in (lambda v: v, lambda v: -v)]),
    ],
)
def test_more_that_works_row_by_row(data, f):
    assert_alike(data, f)


def test_nan_in_polars_is_not_skipped_as_a_null_is():
    # With these ties, the median is the same on the data whether NaN is skipped or sorted last.
    series = pl.Series([0.0] * 14 + [1.0] * 26)
    with pytest.raises(ValueError, match="NaN or infinity in 14 of 40"):
        bootstrap(series, traced(lambda s: (s / s).median()))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.round(x.sum(), 2),
        lambda x: np.log(x.sum()),
        lambda x: np.where(x.mean() > 0, x.sum(), 0),
    ],
)
def test_any_function_of_a_sum_sees_the_weighted_sum(f):
    result = bootstrap(X, traced(f), sample_weight=np.full(80, 0.1), n_resamples=99, rng=0)
    assert result.estimate == pytest.approx(f(0.1 * X))


def test_missing_values_are_skipped_where_the_library_skips_them():
    holed = FRAME.assign(spend=FRAME.spend.where(FRAME.views > 6))
    for data in holed, holed.convert_dtypes(), pl.from_pandas(holed):
        f = lambda d: (d["spend"].std(), d["spend"].sum(), d["spend"].count(), len(d))  # noqa: E731
        assert_alike(data, f, nan_policy="propagate")
    with pytest.raises(ValueError, match=f"NaN or infinity in {holed.spend.isna().sum()} of 80"):
        bootstrap(holed, traced(lambda d: np.median(d.spend)), nan_policy="propagate")


def swallowing(x):
    try:
        return float(x.mean())
    except TypeError:
        return 0.0


@pytest.mark.parametrize(
    ("data", "f", "words"),
    [
        (X, lambda x: x.mean() if x.mean() > 0 else 0, r"bool\(\) of a statistic.*np.where"),
        (X, lambda x: max(x.mean(), 0), r"bool\(\)"),
        (X, lambda x: float(x.mean()), r"float\(\)"),
        (X, lambda x: math.sqrt(x.var()), r"float\(\).*np.sqrt"),
        (X, swallowing, r"float\(\)"),
        (X, lambda x: np.sort(x)[len(x) // 2], "numpy.sort.*trimmed_mean"),
        (X, lambda x: np.diff(x).std(), "numpy.diff`, which reads the order"),
        (X, lambda x: np.maximum.accumulate(x).mean(), "accumulate`, which reads the order"),
        (X, lambda x: x[0], "by position"),
        (X, lambda x: x[:10].mean(), "by position"),
        (X, lambda x: x[(x > 50).astype(int)].mean(), "by position"),
        (X, lambda x: np.asarray(x).mean(), "np.asarray"),
        (X, lambda x: scipy.stats.gmean(x), "scipy"),
        (X, lambda x: sum(x), r"x.sum\(\)"),
        (X, lambda x: x, "returns rows"),
        (X, lambda x: (x * Y).mean(), "not among its arguments"),
        (X, lambda x: x[Y > 50].mean(), "computed from the data"),
        (X, lambda x: np.average(x, weights=Y), "not among its arguments"),
        (X, lambda x: np.corrcoef(x, Y)[0, 1], "not among its arguments"),
        (X, lambda x: np.isin(x, x).mean(), "other rows"),
        (X, lambda x: np.median(x - x.mean()), "depend on a statistic"),
        (X, lambda x: np.exp(x - x.max()).mean(), "`exp` on rows and a statistic"),
        (X, lambda x: x.mean(where=x > 50), "option `where`"),
        (X, lambda x: np.prod(x / 50), "prod"),
        (X, lambda x: x.mean() + np.random.default_rng().normal(), "its trace gives"),
        (X, lambda x: x.mean() * (1 + isinstance(x, np.ndarray)), "on the data"),
        (X, lambda x: np.abs(x[:, None] - x).max(), "broadcast rows.*u_statistic"),
        (FRAME, lambda d: d.spend.where(lambda s: s < s.max(), 0).median(), "rows and a statistic"),
        (FRAME, lambda d: d.spend.apply(lambda s: s / s.max(), by_row=False).min(), "by_row"),
        (FRAME, lambda d: d.spend["a"].mean(), "by label"),
        (FRAME, lambda d: pd.cut(d.spend, [0, 50, 99], labels=False).mean(), "function of pandas"),
        (TABLE, lambda t: np.nanmax(np.where(t > 70, np.nan, t)), "all the entries"),
        (TABLE, lambda t: t.argmax(axis=0), "reads the order"),
        (TABLE, lambda t: t.std(), "all the entries"),
        (TABLE, lambda t: (t - t.mean(axis=0)).var(axis=0), "Single columns"),
        (FRAME, lambda d: (d.spend[d.treated] - d.spend[~d.treated]).sum(), "different rows"),
        (FRAME, lambda d: d.query("treated").spend.mean(), "query"),
        (FRAME, lambda d: d.spend.iloc[0], "by position"),
        (FRAME, lambda d: d.views.nunique(), "nunique"),
        (FRAME, lambda d: d.spend.corr(d.gain, method="kendall"), "u_statistic"),
        (FRAME, lambda d: d.spend.apply("cumsum").max(), "`apply`"),
        (FRAME, lambda d: d[["gain"]].apply(lambda c: c / c.max()).gain.mean(), "`apply`"),
        (FRAME, lambda d: d.country.max(), "values of type"),
        (POLARS, lambda d: d.filter(pl.col("treated"))["gain"].mean(), "expression"),
        (POLARS, lambda d: d.select(pl.col("gain").mean()).item(), "select"),
        (pa.array(X), lambda x: x.to_numpy().mean(), "gets a DoubleArray"),
    ],
)
def test_what_cannot_be_traced_is_refused_by_name(data, f, words):
    with pytest.raises(TypeError, match=f"cannot trace.*({words}).*plain function"):
        bootstrap(data, traced(f))


def test_a_function_that_agrees_only_on_the_data_is_refused():
    def f(x):
        return x[:80].sum() if isinstance(x, np.ndarray) else x.sum()

    with pytest.raises(TypeError, match="on a resample"):
        bootstrap(X, traced(f))


def test_other_bad_input():
    with pytest.raises(TypeError, match="function must be callable, got 'mean'"):
        traced("mean")
    with pytest.raises(TypeError, match="call it first"):
        bootstrap(X, traced)
    with pytest.raises(AttributeError, match="spent"):
        bootstrap(FRAME, traced(lambda d: d.spent.mean()))
    with pytest.raises(TypeError, match="paired=True"):
        bootstrap((X, Y), traced(lambda x, y: (x - y).mean()), paired=False)
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        bootstrap((X, Y), traced(np.corrcoef), paired=True)
    with pytest.raises(ValueError, match="at least 0"):
        bootstrap(X, traced(lambda x: np.average(x, weights=x - 50)))
    with pytest.raises(ValueError, match="finite on the data"):
        bootstrap(X, traced(lambda x: x[x < 0].mean()))


@pytest.mark.parametrize(
    ("f", "built_in"),
    [
        (lambda x: x.mean(), "mean"),
        (lambda x: x.sum() / len(x), "mean"),
        (lambda x: x.sum(), "sum"),
        (lambda x: x.var(), "var"),
        (lambda x: x.std(ddof=1), estimators.std(ddof=1)),
        (lambda x: np.median(x), "median"),
        (lambda x: x.max(), "max"),
    ],
)
def test_it_is_the_built_in_that_it_equals(f, built_in):
    with quiet():
        ours, theirs = (bootstrap(X[:25], s, rng=0) for s in (traced(f), built_in))
        np.testing.assert_array_equal(ours.replicates, theirs.replicates)
        assert ours.interval().method == theirs.interval().method
        assert tuple(ours.interval()) == tuple(theirs.interval())


@pytest.mark.parametrize("f", [lambda x: (x > 1000).mean(), lambda x: 1 - np.mean(x > 0)])
def test_a_share_of_no_rows_gets_a_proportions_interval(f):
    with quiet():
        ours = bootstrap(X, traced(f), rng=0).interval()
        assert tuple(ours) == tuple(bootstrap(np.zeros(80), "mean", rng=0).interval())
    assert ours.high > 0.02


def test_the_function_is_not_called_for_each_resample():
    calls = []

    def f(x):
        calls.append(None)
        return x.std() / x.mean()

    with quiet():
        bootstrap(X, traced(f), rng=0).interval(method="bca")
    assert len(calls) == 5


@pytest.mark.parametrize(
    "statistic",
    [
        traced(lambda x: (x**2).mean() - x.mean() ** 2),
        traced(lambda x: (x @ x - x.sum() ** 2 / len(x)) / (len(x) - 1)),
        estimators.of_means(lambda x: (x, x * x), lambda m1, m2: m2 - m1**2),
    ],
)
@pytest.mark.parametrize("offset", [0, 1e2, 1e4, 1e6, 1e8, 1e10])
def test_cancellation_is_warned_of_before_it_matters(statistic, offset):
    with quiet():
        near, far = (bootstrap(X + at, statistic, n_resamples=99, rng=0) for at in (0, offset))
    warned = "rounding_error" in [note.code for note in far.notes]
    assert warned == (offset >= 1e6)
    if not warned:
        np.testing.assert_allclose(far.replicates, near.replicates, rtol=1e-6)


@pytest.mark.parametrize("name", ["Pearson by hand", "R squared by hand", "weighted spread"])
def test_deviations_keep_their_digits_far_from_zero(name):
    far = FRAME.assign(spend=FRAME.spend + 2.0**30, before=FRAME.before - 2.0**30)
    near = far.assign(spend=far.spend - 2.0**30, before=far.before + 2.0**30)
    ours, plain = traced(TRACEABLE[name]), TRACEABLE[name]
    results = [bootstrap(d, s, n_resamples=99, rng=0) for d, s in ((far, ours), (near, plain))]
    np.testing.assert_allclose(*(result.replicates for result in results), rtol=1e-10)


def test_an_estimate_of_zero_is_no_cancellation():
    frame = pd.DataFrame({"y": [0, 1] * 100, "b": [False] * 100 + [True] * 100})
    result = bootstrap(frame, traced(lambda d: d.y[d.b].mean() / d.y[~d.b].mean() - 1), rng=0)
    assert result.estimate == 0
    assert not result.notes


@pytest.mark.parametrize("name", ["mean", "median", "max", "var"])
def test_a_missed_subgroup_is_counted(name):
    x, f = np.arange(30.0), lambda x: getattr(np, name)(x[x > 27])
    with pytest.warns(bootjack.BootstrapWarning) as caught:
        result = bootstrap(x, traced(f), n_resamples=999, rng=0)
    missed = bootstrap(x, lambda x: (x > 27).sum(), n_resamples=999, rng=0).replicates == 0
    np.testing.assert_array_equal(np.isnan(result.replicates), missed)
    (warning,) = [w.message for w in caught if w.message.code == "undefined_replicates"]
    assert str(missed.sum()) in str(warning)


@traced
def variation(x):
    """The coefficient of variation."""
    return x.std() / x.mean()


def test_as_a_decorator():
    assert variation(X) == X.std() / X.mean()
    assert variation.__doc__ == "The coefficient of variation."
    result = bootstrap(X, variation, rng=0)
    assert result.labels == ("variation",)
    assert pickle.loads(pickle.dumps(variation)) is variation
    assert tuple(pickle.loads(pickle.dumps(result)).interval()) == tuple(result.interval())
    assert_alike(X, lambda x: variation(x) * variation(np.log(x)))


def test_weighting_twice_is_warned_of():
    with pytest.warns(bootjack.DataWarning, match="'weight', which is also the sample_weight"):
        bootstrap(FRAME, traced(TRACEABLE["weighted mean"]), sample_weight="weight", rng=0)
    with warnings.catch_warnings(action="error"):
        bootstrap(FRAME, traced(lambda d: d.spend.mean()), sample_weight="weight", rng=0)


def test_a_count_that_small_weights_spoil_is_warned_of():
    f, few = traced(lambda d: d.spend[d.country == "dk"].sem()), FRAME.country == "dk"
    with pytest.warns(bootjack.DataWarning, match=f"counts {few.sum()} rows, whose weights add up"):
        bootstrap(FRAME, f, sample_weight=np.where(few, 0.1, 3), n_resamples=99, rng=0)
    assert not bootstrap(FRAME, f, sample_weight=np.where(few, 1.5, 3), rng=0).notes


@pytest.mark.parametrize(
    "call",
    [
        lambda x, f: bootjack.compat.bootstrap((x,), f, rng=0),
        lambda x, f: bootjack.compat.bootstrap((np.stack([X, x]),), f, axis=1, rng=0),
        lambda x, f: bootjack.permutation_test(
            (x[:40], x[40:]), estimators.difference(f), paired=False, rng=0
        ),
        lambda x, f: bootjack.bootstrap_test(x, f, 100, rng=0),
        lambda x, f: bootjack.moon.bag(x, f, rng=0),
        lambda x, f: bootjack.jackknife(x, f),
        lambda x, f: bootjack.exact_bootstrap(x[:5], f),
        lambda x, f: bootjack.compare(x, f, groups=np.arange(80) % 2, rng=0),
        lambda x, f: bootstrap(x, estimators.transform(f, np.sqrt), rng=0),
    ],
)
@pytest.mark.parametrize("offset", [0, 1e7])
def test_every_entry_point_warns_of_cancellation_once(call, offset):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(X + offset, traced(lambda x: (x**2).mean() - x.mean() ** 2))
    codes = [getattr(warning.message, "code", "") for warning in caught]
    assert codes.count("rounding_error") == bool(offset)


def test_a_transform_keeps_the_warnings_of_its_parts():
    logarithm = estimators.transform(traced(TRACEABLE["weighted mean"]), np.log)
    with pytest.warns(bootjack.DataWarning, match="also the sample_weight"):
        bootstrap(FRAME, logarithm, sample_weight="weight", rng=0)
