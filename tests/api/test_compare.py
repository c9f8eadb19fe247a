"""`compare`, against pandas on the same resamples, closed-form errors and simulation."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy

import bootjack
from bootjack import bootstrap, compare, estimators, resample, schemes

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.MonteCarloWarning")


def events(users, rng, lift=0.0):
    user = np.repeat(np.arange(users), 1 + rng.poisson(3, users))
    variant = np.array(["control", "b", "c"])[user % 3]
    views = 1 + rng.poisson(4, len(user))
    rates = 0.8 * rng.beta(2, 4, users)[user] * (1 + lift * (variant == "b"))
    columns = {"user": user, "variant": variant, "platform": rng.choice(["web", "app"], len(user))}
    return pd.DataFrame(columns | {"views": views, "clicks": rng.binomial(views, rates)})


EVENTS = events(150, np.random.default_rng(0))
EVENTS["time"] = np.random.default_rng(1).gamma(5, size=len(EVENTS))
EVENTS["w"] = np.random.default_rng(2).uniform(1, 3, len(EVENTS))
CTR = estimators.of_means(lambda d: (d["clicks"], d["views"]), np.divide)
EFFECTS = {"difference": np.subtract, "ratio": np.divide, "relative": lambda a, b: a / b - 1}


def ctr(d, weights=1):
    return (d.clicks * weights).sum() / (d.views * weights).sum()


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_the_frame_has_keys_and_the_estimates_of_a_groupby(library, effect):
    metrics = {"ctr": CTR, "time": estimators.of_means(lambda d: d["time"], np.positive)}
    options = {"groups": "variant", "by": "platform", "clusters": "user", "n_resamples": 199}
    table = compare(library(EVENTS), metrics, effect=effect, rng=0, **options).to_frame()
    assert list(table.columns[:4]) == ["platform", "variant", "statistic", "estimate"]
    assert list(table.columns[-3:]) == ["low", "high", "pvalue"]
    keys = [(p, v, s) for p in ("app", "web") for v in "bc" for s in metrics]
    assert list(table.iloc[:, :3].itertuples(index=False, name=None)) == keys
    cells = dict(list(EVENTS.groupby(["platform", "variant"])))
    functions = {"ctr": ctr, "time": lambda d: d.time.mean()}
    own, base = np.transpose(
        [[functions[s](cells[p, g]) for g in (v, "control")] for p, v, s in keys]
    )
    np.testing.assert_allclose(table.estimate, EFFECTS[effect](own, base))
    np.testing.assert_allclose(table[["group_value", "reference_value"]].T, [own, base])
    null = float(effect == "ratio")
    assert ((table.pvalue < 0.05) == ((table.low > null) | (table.high < null))).all()


def test_two_groups_are_two_independent_samples():
    rows = EVENTS[EVENTS.variant != "c"]
    b, control = (rows.time[rows.variant == name] for name in ("b", "control"))
    result = compare(rows.time, "mean", groups=rows.variant, rng=0)
    expected = bootstrap((b, control), estimators.difference("mean"), paired=False, rng=0)
    np.testing.assert_allclose(result.replicates[:, 0], expected.replicates)
    np.testing.assert_allclose(np.ravel(result.interval()), tuple(expected.interval()))
    assert result.to_frame().columns[0] == "variant"


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("scheme", [None, schemes.Bayesian(), schemes.RaoWu()], ids=repr)
def test_groups_that_share_clusters_are_subgroups_of_each_resample(scheme, weight):
    def median(d, weights):
        if weight is None and scheme is None:
            return np.median(d.time)
        return np.quantile(d.time, 0.5, weights=weights, method="inverted_cdf")

    options = {"clusters": "user", "sample_weight": weight, "scheme": scheme, "rng": 0}
    with bootjack.quiet():
        mixed = compare(EVENTS, [CTR, ctr, median], groups="platform", n_resamples=20, **options)
        times = EVENTS[["user", "platform", "time", *["w"] * bool(weight)]]
        alone = compare(times, ["median", "std"], groups="platform", n_resamples=20, **options)
    expected = []
    for item in resample(EVENTS, 20, **options):
        rows, w = item if isinstance(item, tuple) else (item, np.ones(len(item)))
        web, app = ((rows[m], w[m]) for m in (rows.platform == p for p in ("web", "app")))
        functions = ctr, ctr, median, median, lambda d, w: np.cov(d.time, aweights=w, ddof=0) ** 0.5
        expected.append([f(*web) - f(*app) for f in functions])
    np.testing.assert_allclose(
        np.hstack([mixed.replicates, alone.replicates]), expected, atol=1e-12
    )


def test_a_clustered_lift_has_the_delta_methods_error():
    """Deng, Knoblich and Lu (2018): each rate's variance from the totals of its users."""
    data, count = events(3000, np.random.default_rng(3)), 4000
    options = {"groups": "variant", "effect": "ratio", "by": "platform", "clusters": "user"}
    result = compare(data, CTR, n_resamples=count, rng=0, **options)
    relative = {}
    for key, rows in data.groupby(["platform", "variant"]):
        totals = rows.groupby("user")[["clicks", "views"]].sum()
        relative[key] = np.square(
            totals.clicks / totals.clicks.sum() - totals.views / totals.views.sum()
        ).sum()
    errors = [
        np.sqrt(relative[p, v] + relative[p, "control"]) for p in ("app", "web") for v in "bc"
    ]
    np.testing.assert_allclose(
        result.standard_error, result.estimate * errors, 4 / np.sqrt(2 * count)
    )


def test_a_clustered_relative_lift_covers():
    rng, trials, covered = np.random.default_rng(0), 500, []
    options = {"groups": "variant", "effect": "relative", "clusters": "user", "n_resamples": 999}
    for _ in range(trials):
        with bootjack.quiet():
            low, high = compare(events(150, rng, 0.1), CTR, rng=rng, **options).interval()
        covered.append((low < [0.1, 0]) & (high > [0.1, 0]))
    # The two lifts share their reference, so they are counted as one trial.
    assert abs(np.mean(covered) - 0.95) < 2 * np.sqrt(0.95 * 0.05 / trials)


def test_two_models_on_one_test_set():
    from sklearn.metrics import roc_auc_score

    rng = np.random.default_rng(0)
    truth = rng.random(200) < 0.4
    old = truth + rng.normal(size=200)
    new = old + truth / 4 + rng.normal(size=200) / 4
    options = {"n_resamples": 30, "rng": 0}
    expected = [
        roc_auc_score(y, a) - roc_auc_score(y, b)
        for y, a, b in resample((truth, new, old), paired=True, **options)
    ]
    for score in "auc", roc_auc_score:
        wide = bootstrap((truth, new, old), estimators.difference(score), paired=True, **options)
        np.testing.assert_allclose(wide.replicates, expected)
    stacked, case = (np.tile(truth, 2), np.append(new, old)), np.tile(np.arange(200), 2)
    models = np.repeat(["new", "old"], 200)
    long = compare(stacked, "auc", groups=models, reference="old", clusters=case, **options)
    np.testing.assert_allclose(long.replicates[:, 0], expected)
    with pytest.raises(ValueError, match="needs paired=True"):
        bootstrap((truth, new, old), estimators.difference("auc"), paired=False)
    with pytest.raises(ValueError, match="a tuple of 2, got 3"):
        bootstrap((truth, new, old), estimators.difference("mean"), paired=True)


def test_strata_and_several_keys():
    data = EVENTS.assign(late=EVENTS.user > 70, odd=EVENTS.user % 2)
    data = data[["variant", "platform", "late", "odd", "time"]]
    result = compare(data, "mean", groups="variant", by=["late", "platform"], strata="odd", rng=0)
    table = result.to_frame(backend="polars", adjust="holm")
    assert table.columns[:4] == ["late", "platform", "variant", "statistic"]
    assert table["late"].to_list() == [False] * 4 + [True] * 4
    np.testing.assert_array_equal(table["adjusted_pvalue"], result.pvalue(adjust="holm"))

    def variance(rows):
        return sum(len(s) * s.var(ddof=0) for _, s in rows.groupby("odd").time) / len(rows) ** 2

    cells = {key: variance(rows) for key, rows in data.groupby(["late", "platform", "variant"])}
    expected = [cells[key] + cells[*key[:2], "control"] for key in table[:, :3].rows()]
    np.testing.assert_allclose(result.standard_error, np.sqrt(expected), 4 / np.sqrt(2 * 9999))


def test_the_default_reference():
    x, options = np.arange(60.0) % 7, {"n_resamples": 99, "rng": 0}
    for labels, label in [
        (["b", "a"] * 30, "b vs a"),
        (["A", "Control"] * 30, "A vs Control"),
        ([10, 9] * 30, "10 vs 9"),
        (pd.Series(["new", "old"] * 30, dtype=pd.CategoricalDtype(["old", "new"])), "new vs old"),
        (pl.Series(["new", "old"] * 30, dtype=pl.Enum(["old", "new"])), "new vs old"),
    ]:
        assert compare(x, "mean", groups=labels, **options).labels == (f"{label}: mean",)


def test_rare_events_get_pseudo_counts():
    data = pd.DataFrame({"arm": ["a", "b", "c"] * 60, "event": np.isin(np.arange(180), (1, 4, 5))})
    interval = compare(data, "mean", groups="arm", rng=0).interval()
    assert interval.method == "pseudo-count"
    assert (interval.low < 0).all()
    assert interval == compare(data.event, "mean", groups=data.arm, rng=0).interval()


def test_p_values_follow_the_interval_that_is_given():
    result = compare(EVENTS.time, "mean", groups=EVENTS.variant, effect="ratio", rng=0)
    table = result.to_frame(interval=result.interval(0.9, "normal", "greater"))
    z = (result.estimate - 1) / result.standard_error
    np.testing.assert_allclose(table.pvalue, scipy.stats.norm.sf(z), 1e-6)


def test_a_key_may_have_the_name_of_a_column_of_ours():
    data = EVENTS[["variant", "time"]].rename(columns={"variant": "method"})
    table = compare(data, "mean", groups="method", rng=0).to_frame()
    assert (table["method"].tolist(), table["method_"][0]) == (["b", "c"], "expanded")


def test_it_extends_pickles_and_runs_anywhere():
    options = {"groups": "variant", "by": "platform", "clusters": "user", "rng": 0}
    whole = compare(EVENTS, {"ctr": CTR}, n_resamples=400, **options)
    with ThreadPoolExecutor(2) as pool:
        longer = compare(EVENTS, {"ctr": CTR}, n_resamples=99, executor=pool, **options).extend(301)
        pd.testing.assert_frame_equal(longer.to_frame(), whole.to_frame())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(whole)).to_frame(), whole.to_frame())
    assert "p-value" in repr(whole)


@pytest.mark.parametrize(("effect", "null"), [("ratio", 1), ("relative", 0)])
def test_the_forest_plot_shows_its_null_line(effect, null):
    from matplotlib.figure import Figure

    x = EVENTS.time + 9 * (EVENTS.platform == "web")
    result = compare(x, "mean", groups=EVENTS.platform, effect=effect, rng=0)
    ax = result.plot(ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["web vs app: mean"]
    assert list(ax.lines[-1].get_xdata()) == [null, null]
    assert ax.get_xlim()[0] < null


def test_groups_that_cannot_be_compared_are_named():
    data = EVENTS[["variant", "platform", "time"]].copy()
    data.loc[0, "variant"] = "d"
    data = data[(data.platform == "web") | (data.variant != "control")]
    with pytest.warns(bootjack.DataWarning, match=r"Left out \('app', 'b'\), \('app', 'c'\).*'d'"):
        result = compare(data, "mean", groups="variant", by="platform", rng=0)
    assert result.labels == ("web, b vs control: time", "web, c vs control: time")


def test_a_subgroup_of_few_clusters_is_warned_of():
    groups = np.where((EVENTS.user < 8) & (EVENTS.index % 2 == 0), "rare", "control")
    with pytest.warns(bootjack.DataWarning, match="fewer than 20 clusters in 'rare'"):
        compare(EVENTS.time, "mean", groups=groups, clusters=EVENTS.user, n_resamples=20, rng=0)


def test_a_reference_near_zero_or_below_it():
    x, groups = np.random.default_rng(0).normal(size=80), np.arange(80) % 2
    x[::2] += 0.05 - x[::2].mean()
    with pytest.warns(bootjack.DataWarning, match="reaches 0 in some resamples"):
        result = compare(x + 3 * groups, "mean", groups=groups, effect="ratio", rng=0)
    with bootjack.quiet():
        low, high = result.interval()
    assert low > 0
    assert high == np.inf
    with pytest.warns(bootjack.DataWarning, match="reference is negative"):
        compare(x - 9, "mean", groups=groups, effect="relative", rng=0)
    with pytest.raises(ValueError, match=r"that is 0 for '1 vs 0: mean'.*effect='difference'"):
        compare(x * groups, "mean", groups=groups, effect="relative")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "arm"}, "groups must name a column"),
        ({"reference": "A"}, r"one of the groups, \['b', 'c', 'control'\], got 'A'"),
        ({"effect": "lift"}, "effect must be one of"),
        ({"by": "variant"}, "must be different columns"),
        ({"by": "user"}, "nothing to compare"),
        ({"groups": np.ones(len(EVENTS))}, "at least 2 different labels"),
        ({"groups": EVENTS.variant.shift()}, "missing values in groups"),
        ({"groups": ["a", "b"]}, "Each row needs one label"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        compare(EVENTS, CTR, **{"groups": "variant"} | options)


def test_too_many_groups_are_refused():
    with pytest.raises(ValueError, match="at most 2,000 combinations"):
        compare(np.arange(5000.0), "mean", groups=np.arange(5000) // 2)


def test_dates_and_several_arrays_as_keys():
    day = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(EVENTS.user % 2, "D"), name="day")
    options = {"groups": day, "reference": "2024-01-02", "n_resamples": 99, "rng": 0}
    for by in [EVENTS.variant, EVENTS.platform], EVENTS[["variant", "platform"]]:
        result = compare(EVENTS.time, "mean", by=by, **options)
        assert result.labels[0] == "b, app, 2024-01-01 vs 2024-01-02: mean"
        first = result.to_frame().iloc[0, :3].to_dict()
        assert first == {"variant": "b", "platform": "app", "day": pd.Timestamp("2024-01-01")}


def test_a_diagnosis_names_the_group_and_a_remedy_that_runs():
    data, groups = np.random.default_rng(0).normal(size=400).cumsum(), np.arange(400) % 2
    (finding,) = compare(data, "mean", groups=groups, n_resamples=999, rng=0).diagnose().findings
    assert "the group '0'" in str(finding)
    names = {"data": data, "statistic": "mean", "groups": groups, "reference": 0}
    with bootjack.quiet():
        again = eval(finding.remedy, names | {"compare": compare, "schemes": schemes})
    assert again.labels == ("1 vs 0: mean",)


def warned(function):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function()
    return {each.message.code: str(each.message) for each in caught}


def test_a_subgroups_function_is_checked_for_mistaking_the_copies_of_a_cluster():
    def codes(statistic, clusters):
        options = {"groups": "variant", "by": "platform", "n_resamples": 2, "rng": 0}
        return warned(lambda: compare(EVENTS, statistic, clusters=clusters, **options))

    def by_user(d):
        return d.groupby("user").time.sum().mean()

    assert "merged_clusters" in codes(by_user, EVENTS.user)
    assert "relabelled_clusters" in codes(lambda d: (d.user * d.time).mean(), "user")
    assert not {"merged_clusters", "relabelled_clusters"} & set(codes(by_user, "user"))


def test_sums_of_groups_that_differ_in_size_are_warned_of():
    with pytest.warns(bootjack.AssumptionWarning, match="different sizes, 150 and 50"):
        compare(EVENTS.time[:200], "sum", groups=np.arange(200) >= 50, rng=0)
    # Each variant has 50 users, and the number of their rows is part of the outcome.
    assert not compare(EVENTS.time, "sum", groups=EVENTS.variant, clusters=EVENTS.user, rng=0).notes


@pytest.mark.parametrize("design", ["clusters", "sample_weight", "by"])
def test_rare_events_are_no_heavy_tail(design):
    rng = np.random.default_rng(0)
    user = np.repeat(np.arange(1000), 1 + rng.poisson(3, 1000))
    options = {
        "clusters": {"clusters": user},
        "sample_weight": {"sample_weight": rng.uniform(1, 3, len(user))},
        "by": {"clusters": user, "by": rng.random(len(user)) < 0.5},
    }[design]
    event = np.isin(user % 50, [0, 1] + [2, 3] * (design == "by")) & (np.diff(user, prepend=-1) > 0)
    assert not warned(compare(event, "mean", groups=user % 2, rng=0, **options).interval)
    amounts = event * rng.pareto(0.7, len(user))
    result = compare(amounts, "mean", groups=user % 2, rng=0, **options)
    assert "heavy_tails" in warned(result.interval)


@pytest.mark.parametrize("clusters", [None, np.arange(8000) // 4])
def test_a_group_with_no_events_is_warned_of(clusters):
    rng, row = np.random.default_rng(0), np.arange(8000)
    groups, by = row < 400, row % 2
    event = (rng.random(8000) < 0.2) & ~(groups & (by == 1))
    data = pd.DataFrame({"event": event, "time": rng.normal(size=8000)})
    result = compare(data, "mean", groups=groups, by=by, clusters=clusters, n_resamples=999, rng=0)
    assert "interval for '1, True vs False: event' leaves" in warned(result.interval)["few_rows"]


def test_a_lift_in_a_tiny_segment_is_warned_of():
    x, row = np.random.default_rng(0).gamma(20, size=206), np.arange(206)
    options = {"groups": row % 2, "by": row < 6, "rng": 0}
    lift = compare(x, "mean", effect="relative", **options)
    assert "fewer than 8 rows for 'True, 1 vs 0: mean'." in warned(lift.interval)["few_rows"]
    assert not warned(lambda: lift.interval(method="student"))
    assert not warned(compare(x, "mean", **options).interval)


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_weights_that_leave_few_rows_to_count_are_warned_of(statistic):
    x, row = np.random.default_rng(0).normal(size=300), np.arange(300)
    result = bootstrap(x, statistic, sample_weight=1 + 100 * (row < 3), rng=0)
    assert "count as fewer than 15" in warned(result.interval)["few_rows"]
    assert not warned(bootstrap(x, statistic, sample_weight=1 + 5 * (row < 3), rng=0).interval)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_keys_keep_their_time_zone(library):
    first = pd.Timestamp("2024-01-01", tz="Asia/Tokyo")
    data = EVENTS[["variant", "time"]].assign(day=first + pd.to_timedelta(EVENTS.user % 2, "D"))
    result = compare(library(data), "mean", groups="variant", by="day", n_resamples=99, rng=0)
    assert result.labels[0] == "2024-01-01 00:00:00+09:00, b vs control: time"
    assert result.to_frame().day[0] == first
    with pytest.raises(ValueError, match=r"groups, \['2024-01-01 00:00:00\+09:00', '2024"):
        compare(library(data), "mean", groups="day", by="variant", reference="2024-01-01")


def test_groups_given_in_other_ways_are_told_what_to_pass():
    x, y = np.arange(9.0), np.arange(12.0)
    with pytest.raises(ValueError, match="join them end to end"):
        compare((x, y), "mean", groups=["x", "y"])
    with pytest.raises(TypeError, match="For the column of that name, pass '1'"):
        compare(frame := pd.DataFrame(np.c_[y, y % 2]), "mean", groups=1)
    assert compare(frame, "mean", groups="1", rng=0).estimate == pytest.approx([1])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("clusters", [None, np.arange(len(EVENTS)) // 4])
def test_a_function_that_mixes_the_groups_labels_with_the_data_is_warned_of(library, clusters):
    data = library(EVENTS[["time", "w"]].assign(arm=EVENTS.index % 2)[["arm", "time", "w"]])

    def notes(statistic):
        options = {"groups": "arm", "clusters": clusters, "n_resamples": 2, "rng": 0}
        return warned(lambda: compare(data, statistic, **options))

    assert "those of 'time', 'w'" in notes(lambda d: np.percentile(d, 10))["ambiguous_input"]
    for sound in (
        lambda d: np.mean(np.asarray(d["time"])),
        lambda d: np.mean(np.asarray(d["time"]) * np.asarray(d["arm"])),
        lambda d: np.asarray(d)[:, 0].mean() + np.asarray(d)[:, 1].mean(),
        lambda d: np.asarray(d)[:, 1].mean(),
        lambda _: np.random.default_rng().random(),
    ):
        assert "ambiguous_input" not in notes(sound)
