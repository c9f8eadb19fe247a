"""Censored data, against scipy's curve, Greenwood's formula and brute force."""

import itertools
import json
import pickle
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from bootjack import BootstrapWarning, bootstrap, datasets, resample, survival
from bootjack.survival._terms import RestrictedMean, SurvivalProbability, SurvivalQuantile

METHODS = ["pairs", "separate", "reid", "proportional-hazards"]
TIME, EVENT, GROUP = datasets.aml()
MAINTAINED = TIME[GROUP == 1], EVENT[GROUP == 1]
quiet = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")


def curve(time, event, t, proportional=False):
    time, event = np.asarray(time), np.asarray(event)
    if proportional:
        return np.mean(time > t) ** np.mean(event)
    steps = {u for u in time[event == 1] if u <= t}
    return np.prod([1 - np.sum((time == u) & (event == 1)) / np.sum(time >= u) for u in steps])


def survival_quantile(time, event, q, proportional=False):
    reached = [t for t in time if curve(time, event, t, proportional) <= 1 - q + 1e-12]
    return min(reached, default=np.inf)


def restricted_mean(time, event, horizon, proportional=False):
    edges = sorted({0, horizon, *(t for t in time if t < horizon)})
    return sum((b - a) * curve(time, event, a, proportional) for a, b in itertools.pairwise(edges))


def censored(n, seed):
    lifetime, limit = np.random.default_rng(seed).exponential([[1], [2]], (2, n))
    return np.minimum(lifetime, limit), lifetime <= limit


@quiet
def test_the_curve_is_scipys_with_ties_and_beyond_the_end():
    time, event = censored(200, 0)
    time, at = time.round(1), np.arange(60)[::-1] / 10
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf.evaluate(at)
    result = survival.kaplan_meier(time, event, at=at, n_resamples=9, rng=0)
    np.testing.assert_allclose(result.estimate, expected, atol=1e-14)


def test_aml_agrees_with_greenwood():
    known = json.loads((Path(__file__).parents[1] / "data/reference.json").read_text())[
        "aml_group_1"
    ]
    result = survival.kaplan_meier(*MAINTAINED, at=known["times"], rng=0)
    np.testing.assert_allclose(result.estimate, known["survival"], atol=1e-9)
    # The two agree only to order 1/n, and n is 11.
    np.testing.assert_allclose(result.standard_error, known["greenwood_se"], rtol=1 / 11)


@pytest.mark.parametrize("proportional", [False, True])
@pytest.mark.parametrize(
    ("kind", "oracle", "points"),
    [
        (SurvivalProbability, curve, [0, 1, 2.5, 4, 9]),
        (SurvivalQuantile, survival_quantile, [0.1, 0.5, 0.75]),
        (RestrictedMean, restricted_mean, [0.5, 3, 9]),
    ],
)
def test_weights_and_deletions_equal_brute_force(kind, oracle, points, proportional):
    rng = np.random.default_rng(1)
    for n in [2, 3, 4, 5, 8] * 6:
        rows = np.column_stack([rng.integers(5, size=n), rng.random(n) < 0.6]).astype(float)
        term = kind(rows, np.array(points, float), proportional)
        counts = rng.multinomial(n, np.ones(n) / n, size=2).astype(np.int32)
        samples = [rows.repeat(c, axis=0) for c in counts]
        samples += [np.delete(rows, i, axis=0) for i in range(n)]
        expected = np.array([[oracle(*s.T, p, proportional) for s in samples] for p in points])
        np.testing.assert_allclose(term.of_weights(counts), expected[:, :2], atol=1e-13)
        np.testing.assert_allclose(term.of_weights(counts / 7), expected[:, :2], atol=1e-13)
        np.testing.assert_allclose(term.of_values(np.array(samples[:2])), expected[:, :2])
        np.testing.assert_allclose(term.leave_one_out(), expected[:, 2:], atol=1e-13)


@quiet
@pytest.mark.parametrize("last", [0, 1])
@pytest.mark.parametrize("method", METHODS)
def test_each_scheme_has_its_exact_distribution(method, last):
    time, event, count = [2, 1, 3, 1], [1, 0, last, 1], 40_000
    proportional, share = method == "proportional-hazards", np.mean(event)
    rows = dict.fromkeys(zip(time, event, strict=True), 1 / 4)
    if method == "reid":
        rows = {(1, 1): 1 / 4, (2, 1): 3 / 8, (3, last): 3 / 8}
    if proportional:
        rows = {
            (t, e): time.count(t) / 4 * (share if e else 1 - share) for t in time for e in (0, 1)
        }
    distribution = Counter()
    for drawn in itertools.combinations_with_replacement(rows, 4):
        chance = stats.multinomial.pmf([drawn.count(row) for row in rows], 4, list(rows.values()))
        distribution[round(restricted_mean(*zip(*drawn, strict=True), 4, proportional), 9)] += (
            chance
        )
    result = survival.restricted_mean(
        time, event, horizon=4, method=method, n_resamples=count, rng=2
    )
    values = np.array(sorted(distribution))
    distance = np.abs(
        result.cdf(values + 1e-8) - np.cumsum([distribution[v] for v in values])
    ).max()
    # The Dvoretzky–Kiefer–Wolfowitz bound at 10⁻⁴.
    assert distance < np.sqrt(np.log(2e4) / (2 * count))
    assert result.estimate == pytest.approx(restricted_mean(time, event, 4, proportional))


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_threads_extension_and_pickling_keep_the_bits(method):
    def run(count, workers):
        options = {"method": method, "n_resamples": count, "workers": workers}
        return survival.kaplan_meier(*censored(300, 3), at=[0, 0.5, 1], rng=4, **options)

    whole, joined = run(700, 2), pickle.loads(pickle.dumps(run(333, 1))).extend(367)
    np.testing.assert_array_equal(whole.replicates, joined.replicates)
    assert whole.interval(simultaneous=True) == joined.interval(simultaneous=True)
    assert str(whole) == str(joined)


def test_reids_scheme_warns_and_has_the_binomial_variance():
    with pytest.warns(BootstrapWarning, match="Akritas"):
        result = survival.kaplan_meier(*censored(100, 5), at=1.5, method="reid", rng=0)
    binomial = np.sqrt(result.estimate * (1 - result.estimate) / 100)
    assert result.standard_error == pytest.approx(binomial, abs=4 * result.mc_error)


def test_without_censoring_the_default_is_jeffreys_interval():
    result = survival.kaplan_meier(np.arange(40.0), np.ones(40), at=9.5, rng=0)
    interval = result.interval()
    expected = stats.beta(30.5, 10.5).ppf([0.025, 0.975])
    assert (np.abs(np.array(tuple(interval)) - expected) < 4 * np.array(interval.mc_error)).all()
    assert result.pvalue(interval.low) == pytest.approx(0.05)
    with pytest.raises(ValueError, match="kaplan_meier"):
        bootstrap([0, 2, 1, 0], "mean", rng=0).interval(method="beta")


def test_ends_of_the_curve_have_width_and_raise_no_warning():
    result = survival.kaplan_meier(np.arange(1, 21), np.ones(20), at=[0.5, 10, 20, 30], rng=0)
    low, high = result.interval()
    # Half the chance of no event in 20 is 0.025.
    edge = 0.05 ** (1 / 20)
    np.testing.assert_allclose(
        [low[0], high[0], *low[2:], *high[2:]], [edge, 1, 0, 0, *[1 - edge] * 2]
    )
    band = result.interval(simultaneous=True)
    assert ((band.low >= 0) & (band.low <= low) & (high <= band.high) & (band.high <= 1)).all()
    assert len(result.notes) == 1


def test_the_band_covers_the_whole_curve():
    at, trials, hits = np.linspace(0.01, 1.5, 15), 300, 0
    for seed in range(trials):
        with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
            result = survival.kaplan_meier(*censored(60, seed), at=at, n_resamples=999, rng=seed)
        low, high = result.interval(0.9, simultaneous=True)
        hits += ((low <= np.exp(-at)) & (np.exp(-at) <= high)).all()
    assert hits / trials > 0.9 - 3 * np.sqrt(0.9 * 0.1 / trials)


def test_the_band_is_narrower_than_bonferronis():
    at = np.linspace(5.5, 34.5, 30)
    band = survival.kaplan_meier(np.arange(40), np.ones(40), at=at, rng=0).interval(
        simultaneous=True
    )
    for t, low, high in zip(at, *band, strict=True):
        exact = stats.binomtest(39 - int(t), 40).proportion_ci
        assert exact(1 - 0.05 / 30).low < low < exact(0.95).low
        assert exact(0.95).high < high < exact(1 - 0.05 / 30).high


def test_censoring_since_the_last_event_lowers_only_the_lower_limit():
    time, event = np.arange(1, 31), np.arange(30) < 10
    result = survival.kaplan_meier(time, event, at=[10.5, 20.5], rng=0)
    (low, high), n = result.interval(), (2 / 9) / result.standard_error[0] ** 2
    # Of the 20 who outlast the last event, 10 are still followed.
    expected = [stats.beta(m * 2 / 3 + 0.5, m / 3 + 0.5).ppf(0.025) for m in (n, n / 2)]
    np.testing.assert_allclose(low, expected)
    assert high[0] == high[1]


def test_beyond_a_censored_end_the_curve_is_carried_forward():
    with pytest.warns(BootstrapWarning, match=r"161.*'S\(200\)'"):
        result = survival.kaplan_meier(*MAINTAINED, at=[161, 200], rng=0)
    assert result.estimate[0] == result.estimate[1] == pytest.approx(curve(*MAINTAINED, 161))
    assert result.interval().low[1] == 0


def test_a_median_that_resamples_do_not_reach():
    with pytest.warns(BootstrapWarning, match="not reached in .*% of the resamples"):
        result = survival.quantile(*MAINTAINED, rng=0)
    with pytest.warns(BootstrapWarning, match="not finite"):
        assert (result.estimate, result.interval().high) == (31, np.inf)
    time, event = MAINTAINED
    drawn = resample(np.arange(len(time)), 300, rng=0)
    medians = [survival_quantile(time[rows], event[rows], 0.5) for rows in drawn]
    np.testing.assert_array_equal(result.replicates[:300], medians)
    reached = result.replicates[np.isfinite(result.replicates)]
    assert result.standard_error == pytest.approx(reached.std(ddof=1))


def test_a_median_that_the_data_do_not_reach():
    time, event = np.arange(1, 21), np.arange(20) < 8
    with pytest.warns(BootstrapWarning, match="not reached when follow-up ends, at 20"):
        result = survival.quantile(time, event, rng=0)
    # The median is at most t just when half the draws are, and none is censored so early.
    lowest = next(t for t in range(1, 9) if stats.binom.sf(9, 20, t / 20) > 0.025)
    with pytest.warns(BootstrapWarning, match="not finite"):
        assert (result.estimate, *result.interval()) == (np.inf, lowest, np.inf)
    assert "not reached" in str(result)
    assert np.isnan([result.bias, result.standard_error]).all()
    with pytest.raises(ValueError, match="never reaches"):
        result.interval(method="basic")


def test_copies_in_clusters_add_no_information():
    time, event = censored(40, 6)
    plain = survival.restricted_mean(time, event, horizon=1, rng=0)
    labels = np.arange(40).repeat(3)
    copied = survival.restricted_mean(
        time[labels], event[labels], horizon=1, clusters=labels, rng=0
    )
    np.testing.assert_allclose(copied.replicates, plain.replicates)
    np.testing.assert_allclose(tuple(copied.interval()), tuple(plain.interval()))


@pytest.mark.parametrize("method", ["pairs", "separate", "proportional-hazards"])
def test_strata_keep_their_sizes(method):
    time, strata = np.arange(60.0)[::-1], np.arange(60) < 20
    with pytest.warns(BootstrapWarning, match=r"equal for 'S\(39.5\)'"):
        result = survival.kaplan_meier(
            time, np.ones(60), at=[39.5, 19.5], strata=strata, method=method, rng=0
        )
    expected = [0, np.sqrt(40 / 4) / 60]
    np.testing.assert_allclose(result.standard_error, expected, atol=4 * result.mc_error[1])


@quiet
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frame_columns_with_missing_rows(library, method):
    time, event = censored(30, 7)
    frame = pytest.importorskip(library).DataFrame(
        {"weeks": [*time.tolist(), None], "died": [*event.tolist(), True]}
    )
    options = {"at": 1, "method": method, "n_resamples": 99, "rng": 0}
    result = survival.kaplan_meier(frame["weeks"], frame["died"], nan_policy="omit", **options)
    expected = survival.kaplan_meier(time, event, **options)
    np.testing.assert_array_equal(result.replicates, expected.replicates)
    with pytest.raises(ValueError, match="missing values in time"):
        survival.kaplan_meier(frame["weeks"], frame["died"], **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"event": [1, 2, 2, 1]}, "event must be 1 for an event or 0 for a censored row, got 2"),
        ({"time": [1, -2, 3, 4]}, "time must be at least 0, got -2"),
        ({"time": np.ones((4, 2))}, "time must be one column"),
        ({"event": [1, 0]}, "time has 4 rows and event has 2"),
        ({"at": []}, "at must be one number or a sequence"),
        ({"at": np.inf}, "at must be finite"),
        ({"method": "ried"}, "Did you mean 'reid'"),
        ({"method": "reid", "strata": [0, 0, 1, 1]}, "strata must be None with method='reid'"),
        ({"method": "separate", "clusters": [0, 0, 1, 1]}, "clusters must be None"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        survival.kaplan_meier(**{"time": [1, 2, 3, 4], "event": [1, 0, 1, 1], "at": 2} | changes)


def test_bad_points_are_refused():
    with pytest.raises(ValueError, match="q must be between 0 and 1, got 50"):
        survival.quantile(TIME, EVENT, q=50)
    with pytest.raises(ValueError, match="horizon must be positive"):
        survival.restricted_mean(TIME, EVENT, horizon=0)


COPIES = np.arange(len(TIME)) % 4
READINGS = [
    (survival.kaplan_meier, {"at": [3, 10, 30]}),
    (survival.quantile, {"q": [0.25, 0.5]}),
    (survival.restricted_mean, {"horizon": [20, 40]}),
]


@quiet
@pytest.mark.parametrize("unit", [1, 1 / 7, 1e200])
@pytest.mark.parametrize(("function", "points"), READINGS)
def test_whole_weights_give_the_estimate_of_repeated_rows(function, points, unit):
    options = {**points, "n_resamples": 99, "rng": 0}
    result = function(TIME, EVENT, sample_weight=COPIES * unit, **options)
    repeated = function(TIME.repeat(COPIES), EVENT.repeat(COPIES), **options)
    np.testing.assert_allclose(result.estimate, repeated.estimate)
    equal = function(TIME, EVENT, sample_weight=np.full(len(TIME), 3 * unit), **options)
    plain = function(TIME, EVENT, **options)
    np.testing.assert_allclose(tuple(equal.interval()), tuple(plain.interval()))


@quiet
def test_weighted_replicates_and_their_jackknife():
    def plain(time, event, weights):
        return curve(time.repeat(weights.astype(int)), event.repeat(weights.astype(int)), 20)

    options = {"sample_weight": COPIES, "n_resamples": 199, "rng": 0}
    result = survival.kaplan_meier(TIME, EVENT, at=20, **options)
    expected = bootstrap((TIME, EVENT), plain, paired=True, **options)
    np.testing.assert_allclose(result.replicates, expected.replicates)
    np.testing.assert_allclose(*(tuple(r.interval(0.8, "bca")) for r in (result, expected)))


@quiet
def test_before_any_event_the_trials_are_the_effective_rows():
    result = survival.kaplan_meier(TIME, EVENT, at=1, sample_weight=COPIES, rng=0)
    effective = COPIES.sum() ** 2 / (COPIES**2).sum()
    assert tuple(result.interval()) == pytest.approx((0.05 ** (1 / effective), 1))


@quiet
def test_coverage_under_informative_sampling():
    rng, at, trials, covered = np.random.default_rng(0), np.array([0.03, 0.5]), 300, 0
    truth = 0.8 * np.exp(-at) + 0.2 * np.exp(-3 * at)
    for _ in range(trials):
        frail = rng.random(50) < 0.6
        life, end = rng.exponential(size=50) / (1 + 2 * frail), rng.exponential(3, 50)
        options = {"sample_weight": np.where(frail, 1, 6), "n_resamples": 199, "rng": rng}
        low, high = survival.kaplan_meier(
            np.minimum(life, end), life <= end, at=at, **options
        ).interval()
        covered += (low <= truth) & (truth <= high)
    assert (covered / trials > 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials)).all()


@pytest.mark.parametrize("method", METHODS[1:])
def test_fitted_schemes_refuse_weights(method):
    with pytest.raises(ValueError, match=r"sample_weight must be None.*'pairs'"):
        survival.quantile(TIME, EVENT, method=method, sample_weight=COPIES)


@quiet
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_of_a_frame(make):
    rows = {"strata": GROUP, "clusters": np.arange(23) // 2 * 2 + GROUP, "sample_weight": COPIES}
    frame = make({"t": TIME, "e": EVENT, "other": [None] * 23, **rows})
    options = {"horizon": 30, "n_resamples": 99, "rng": 0}
    named = survival.restricted_mean("t", "e", data=frame, **{k: k for k in rows}, **options)
    given = survival.restricted_mean(TIME, EVENT, **rows, **options)
    np.testing.assert_array_equal(named.replicates, given.replicates)
    with pytest.raises(TypeError, match=r"strata must have.*data="):
        survival.quantile(TIME, EVENT, strata="strata")
    with pytest.raises(ValueError, match="event must name a column"):
        survival.quantile("t", "died", data=frame)
    with pytest.raises(ValueError, match="data must be None"):
        survival.quantile(TIME, EVENT, data=frame)
