"""The metrics against scikit-learn's own functions, on the same resamples."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn import metrics

from bootjack import (
    BootstrapWarning,
    bootstrap,
    bootstrap_many,
    compare,
    estimators,
    exact_bootstrap,
    jackknife,
    permutation_test,
    schemes,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning"),
    pytest.mark.filterwarnings("ignore::UserWarning:sklearn"),
]

N = 30
RNG = np.random.default_rng(0)
TRUTH = (RNG.random(N) < 0.4).astype(int)
GUESS = np.where(RNG.random(N) < 0.7, TRUTH, 1 - TRUTH)
# Rounding makes ties, and probabilities of 0 and 1.
CHANCE = np.clip(0.3 + 0.4 * TRUTH + RNG.normal(0, 0.3, N), 0, 1).round(1)
AMOUNT = RNG.normal(size=N)
FORECAST = AMOUNT + RNG.normal(0, 0.5, N)
WEIGHTS = RNG.random(N) + 0.1
WORDS = np.array(["ham", "spam"])
# One class is rare, and another is only ever predicted.
ANIMAL = np.array(["cat"] * 14 + ["dog"] * 14 + ["eel"] * 2)
SEEN_AS = np.where(RNG.random(N) < 0.7, ANIMAL, RNG.choice(["cat", "dog"], N))
SEEN_AS[0] = "fox"
ANIMALS = ["cat", "dog", "eel"]
CHANCES = RNG.dirichlet([1, 1, 1], N)
MANY = RNG.integers(0, 40, N)
MANY_GUESSES = np.where(RNG.random(N) < 0.6, MANY, RNG.integers(0, 40, N))

NAMES = {
    "accuracy": (metrics.accuracy_score, (TRUTH, GUESS)),
    "precision": (metrics.precision_score, (TRUTH, GUESS)),
    "recall": (metrics.recall_score, (TRUTH, GUESS)),
    "f1": (metrics.f1_score, (TRUTH, GUESS)),
    "average_precision": (metrics.average_precision_score, (TRUTH, CHANCE)),
    "log_loss": (metrics.log_loss, (TRUTH, CHANCE)),
    "brier": (metrics.brier_score_loss, (TRUTH, CHANCE)),
    "rmse": (metrics.root_mean_squared_error, (AMOUNT, FORECAST)),
    "mae": (metrics.mean_absolute_error, (AMOUNT, FORECAST)),
    "r2": (metrics.r2_score, (AMOUNT, FORECAST)),
}


def case(name, data, **options):
    return getattr(estimators, name)(**options), partial(NAMES[name][0], **options), data


CASES = {name: (name, *rest) for name, rest in NAMES.items()} | {
    "f1 of strings": case("f1", (WORDS[TRUTH], WORDS[GUESS]), pos_label="ham"),
    "recall of 1 and 2": case("recall", (TRUTH + 1, GUESS + 1)),
    "macro f1": case("f1", (ANIMAL, SEEN_AS), average="macro"),
    "weighted precision": case("precision", (ANIMAL, SEEN_AS), average="weighted"),
    "macro recall, NaN": case("recall", (ANIMAL, SEEN_AS), average="macro", zero_division=np.nan),
    "listed": case("f1", (ANIMAL, SEEN_AS), average="macro", labels=["eel", "yak", "cat"]),
    "no weight": case(
        "precision", (ANIMAL, SEEN_AS), average="weighted", labels=["fox", "yak"], zero_division=1
    ),
    "micro f1": case("f1", (ANIMAL, SEEN_AS), average="micro"),
    "micro f1 of two": case("f1", (ANIMAL, SEEN_AS), average="micro", labels=["cat", "dog"]),
    "micro recall of two": case(
        "recall", (ANIMAL, SEEN_AS), average="micro", labels=["cat", "eel"]
    ),
    "each": case("f1", (ANIMAL, SEEN_AS), average=None, labels=["eel", "cat"], zero_division=1),
    "many, macro": case("f1", (MANY, MANY_GUESSES), average="macro"),
    "many, weighted": case("precision", (MANY, MANY_GUESSES), average="weighted"),
    "many, listed": case(
        "recall", (MANY, MANY_GUESSES), average="macro", labels=range(30), zero_division=1
    ),
    "ranked strings": case("average_precision", (WORDS[TRUTH], CHANCE), pos_label="spam"),
    "log loss of strings": case("log_loss", (WORDS[TRUTH], CHANCE)),
    "log loss of three": case("log_loss", (ANIMAL, CHANCES), labels=ANIMALS),
    "brier of three": case("brier", (ANIMAL, CHANCES), labels=ANIMALS),
    "brier of two columns": case("brier", (TRUTH, np.c_[1 - CHANCE, CHANCE])),
    "brier of 1 and 2": case("brier", (TRUTH + 1, CHANCE)),
    "brier of strings": case("brier", (WORDS[TRUTH], CHANCE), pos_label="ham"),
    "auc of strings": (
        estimators.auc(pos_label="spam"),
        metrics.roc_auc_score,
        (WORDS[TRUTH], CHANCE),
    ),
    "r2 far from zero": ("r2", metrics.r2_score, (AMOUNT + 1e9, FORECAST + 1e9)),
}
every_case = pytest.mark.parametrize(("ours", "theirs", "data"), CASES.values(), ids=CASES)
every_name = pytest.mark.parametrize("name", NAMES)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-12)


def assert_same_replicates(ours, theirs, data, count=6, **options):
    first, second = (
        bootstrap(data, each, paired=True, n_resamples=count, rng=1, **options)
        for each in (ours, theirs)
    )
    assert_close(first.estimate, second.estimate)
    assert_close(first.replicates, second.replicates)


@every_case
def test_replicates_equal_scikit_learns(ours, theirs, data):
    assert_same_replicates(ours, theirs, data, 20)


@every_case
def test_weights_equal_scikit_learns(ours, theirs, data):
    assert_same_replicates(ours, theirs, data, sample_weight=WEIGHTS, clusters=np.arange(N) // 2)


@every_case
def test_the_jackknife_deletes_each_row(ours, theirs, data):
    rows = [0, 1, 2, 3, 15, 28, 29]
    expected = [theirs(*(np.delete(column, i, axis=0) for column in data)) for i in rows]
    assert_close(jackknife(data, ours).replicates[rows], expected)


@every_case
def test_default_intervals_hold_the_estimate_and_survive_pickling(ours, theirs, data):
    result = bootstrap(data, ours, n_resamples=199, rng=0)
    low, high = result.interval()
    assert np.all((low <= result.estimate + 1e-12) & (result.estimate <= high + 1e-12))
    assert_close(tuple(pickle.loads(pickle.dumps(result)).interval()), (low, high))


@pytest.mark.parametrize("name", ["f1", "macro f1", "many, macro", "average_precision", "r2"])
def test_schemes_that_draw_rows_or_weights(name):
    ours, theirs, data = CASES[name]
    assert_same_replicates(ours, theirs, data, strata=TRUTH)
    assert_same_replicates(ours, theirs, data, scheme=schemes.Stationary(3))

    def weighted(truth, prediction, weights=None):
        return theirs(truth, prediction, sample_weight=weights)

    assert_same_replicates(ours, weighted, data, scheme=schemes.Bayesian())


@pytest.mark.parametrize("name", ["many, macro", "macro f1", "average_precision", "rmse"])
def test_small_resamples_and_batches(name):
    ours, theirs, data = CASES[name]
    longer = tuple(np.tile(column, 6) for column in data)
    assert_same_replicates(ours, theirs, longer, scheme=schemes.MOutOfN(20, rate=0.5))
    run = partial(bootstrap, data, ours, rng=0, scheme=schemes.Bayesian())
    with ThreadPoolExecutor(2) as pool:
        whole = run(n_resamples=300, executor=pool).replicates
    assert np.array_equal(run(n_resamples=2).extend(1).extend(297).replicates, whole)


@pytest.mark.parametrize("seed", range(6))
def test_the_jackknife_of_average_precision_under_ties(seed):
    rng = np.random.default_rng(seed)
    truth, scores = rng.permutation(np.arange(9) < 2 + seed), rng.integers(0, 2 + 2 * seed, 9)
    expected = [
        metrics.average_precision_score(np.delete(truth, i), np.delete(scores, i)) for i in range(9)
    ]
    assert_close(jackknife((truth, scores), "average_precision").replicates, expected)


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        pd.Series,
        pd.Categorical,
        pl.Series,
        partial(pd.Series, dtype="category"),
        partial(pl.Series, dtype=pl.Categorical),
    ],
)
def test_containers_of_strings(wrap):
    data = wrap(WORDS[TRUTH].tolist()), wrap(WORDS[GUESS].tolist())
    result = bootstrap(data, estimators.f1(pos_label="spam"), rng=0)
    expected = bootstrap((TRUTH, GUESS), "f1", rng=0)
    assert np.array_equal(result.replicates, expected.replicates)
    assert tuple(result.interval()) == tuple(expected.interval())


@pytest.mark.parametrize(
    "data",
    [
        (TRUTH == 1, GUESS * 1.0),
        (2 * TRUTH - 1, 2 * GUESS - 1),
        np.c_[TRUTH, GUESS],
        pd.DataFrame({"truth": TRUTH, "guess": GUESS}, dtype="boolean"),
        pl.DataFrame({"truth": TRUTH, "guess": GUESS == 1}),
    ],
)
def test_other_forms_of_two_classes(data):
    assert_close(jackknife(data, "f1").estimate, metrics.f1_score(TRUTH, GUESS))


def test_a_frame_of_truth_and_probabilities():
    frame = pd.DataFrame(CHANCES, columns=ANIMALS).assign(w=WEIGHTS)
    frame.insert(0, "truth", ANIMAL)
    expected = metrics.log_loss(ANIMAL, CHANCES, sample_weight=WEIGHTS)
    assert_close(bootstrap(frame, "log_loss", sample_weight="w", rng=0).estimate, expected)


def test_log_loss_clips_at_the_precision_of_its_input():
    data = [0, 1, 1], np.array([1, 0, 0.5], np.float32)
    assert jackknife(data, "log_loss").estimate == pytest.approx(metrics.log_loss(*data), 1e-6)


def test_probabilities_that_do_not_sum_to_one_are_warned_of():
    with pytest.warns(BootstrapWarning, match="do not sum to 1"):
        bootstrap((ANIMAL, CHANCES / 2), "log_loss", rng=0)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("precision", ([0, 1, 1, 0], [0, 1, 0, 0])),
        ("average_precision", ([0, 1, 0, 0], [1, 2, 3, 4])),
        ("r2", ([0.1, 0.7, 0.1, 0.1], [1, 2, 3, 4])),
    ],
)
def test_replicates_without_the_second_row_are_undefined(name, data):
    with pytest.warns(BootstrapWarning) as caught:
        result = bootstrap(data, name, n_resamples=200, rng=0)
    assert "undefined_replicates" in [warning.message.code for warning in caught]
    copies = bootstrap([0, 1, 0, 0], "sum", n_resamples=200, rng=0).replicates
    undefined = (copies == 0) | ((copies == 4) & (name == "r2"))
    assert np.array_equal(np.isnan(result.replicates), undefined)


@pytest.mark.parametrize(
    ("data", "statistic", "message"),
    [
        ((TRUTH, CHANCE), "accuracy", "apply a threshold"),
        ((CHANCE, TRUTH), "log_loss", "truth comes first"),
        ((ANIMAL, SEEN_AS), "f1", r"estimators.f1\(average='macro'\)"),
        ((WORDS[TRUTH], WORDS[GUESS]), "recall", r"estimators.recall\(pos_label='spam'\)"),
        ((WORDS[TRUTH], CHANCE), "brier", r"estimators.brier\(pos_label='spam'\)"),
        ((WORDS[TRUTH], GUESS), "accuracy", "all strings or all numbers"),
        ((TRUTH * 2, GUESS * 2), "f1", "pos_label must be one of"),
        ((TRUTH, GUESS), estimators.f1(average="macro", labels=["0", "1"]), "all strings or"),
        ((TRUTH, CHANCE * 2), "brier", "from 0 to 1"),
        ((TRUTH, CHANCE - 1), "log_loss", "from 0 to 1"),
        ((TRUTH, CHANCES), "log_loss", "for each class"),
        ((TRUTH * 0, CHANCE), "log_loss", "labels="),
        ((ANIMAL, CHANCES), estimators.log_loss(labels=ANIMALS[::-1]), "sorted order"),
        ((ANIMAL, CHANCES), estimators.log_loss(labels=["cat", "dog", "elk"]), "got 'eel'"),
        ((ANIMAL, CHANCES), estimators.brier(pos_label="cat"), "only for one column"),
        ((ANIMAL, CHANCE), "average_precision", "against the rest"),
        ((TRUTH * 0, CHANCE), "average_precision", "lack one of the two classes"),
        ((WORDS[TRUTH], CHANCE), "auc", "estimators.auc"),
        ((TRUTH, GUESS, GUESS), "f1", "difference"),
        ((TRUTH, CHANCE, CHANCE), "log_loss", "difference"),
        (TRUTH, "rmse", "needs .truth, prediction."),
        ((ANIMAL, AMOUNT), "mae", "real numbers"),
        ((TRUTH, GUESS * 0), ["accuracy", "precision"], "zero_division"),
        ((range(101), range(101)), estimators.f1(average=None), "at most 100"),
        ((TRUTH, GUESS), estimators.f1, "call it first"),
    ],
)
def test_bad_data_are_refused(data, statistic, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bootstrap(data, statistic)


@pytest.mark.parametrize(
    "options",
    [
        {"average": "samples"},
        {"zero_division": 0.5},
        {"zero_division": "warn"},
        {"labels": []},
        {"labels": [1, 1]},
        {"labels": "ab"},
        {"pos_label": 0.5},
        {"pos_label": "a", "average": "macro"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        estimators.f1(**options)


def test_pairing_missing_labels_and_new_labels_are_refused():
    with pytest.raises(ValueError, match="paired rows"):
        bootstrap((TRUTH, GUESS), "f1", paired=False)
    with pytest.raises(ValueError, match="missing values"):
        bootstrap((["a", None, "b"], list("aab")), "accuracy", nan_policy="propagate")
    for name in "accuracy", "f1", "average_precision", "brier":
        with pytest.raises(ValueError, match="this scheme changes them"):
            bootstrap(NAMES[name][1], name, scheme=schemes.Smoothed(0.1))
    assert_same_replicates(*CASES["average_precision"], scheme=schemes.Smoothed([0, 0.1]))
    assert_same_replicates(*CASES["r2"], scheme=schemes.Smoothed(0.1))


@pytest.mark.parametrize("words", [np.array([0, 1]), np.array([2, 1]), WORDS])
def test_perfect_scores_get_the_exact_limits_of_their_own_trials(words):
    truth = words[[1] * 5 + [0] * 15]
    each = [f(pos_label=words[1]) for f in (estimators.recall, estimators.precision, estimators.f1)]
    of_all, of_five = 0.025 ** (1 / 20), 0.025 ** (1 / 5)
    expected = [of_all, of_five, of_five, 2 * of_five / (1 + of_five)]
    together = bootstrap((truth, truth), ["accuracy", *each], rng=0).interval()
    assert_close(tuple(together), [expected, [1] * 4])
    for statistic, low in zip(["accuracy", *each], expected, strict=True):
        assert_close(tuple(bootstrap((truth, truth), statistic, rng=0).interval()), [low, 1])
    mixed = bootstrap((truth, truth), [*each, estimators.f1(average="macro")], rng=0).interval()
    assert mixed.method == "pseudo-count"
    assert (mixed.low < 0.9).all()
    for design in (
        {"strata": truth},
        {"clusters": np.arange(20) % 10},
        {"sample_weight": WEIGHTS[:20]},
    ):
        low = bootstrap((truth, truth), each, rng=0, **design).interval().low
        assert ((low > 0.1) & (low <= np.array(expected[1:]) + 1e-12)).all()


def test_a_perfect_score_keeps_its_limits_beside_any_statistic():
    truth = np.arange(20) % 10
    each = ["accuracy", estimators.f1(average=None, labels=[3]), "spearman", lambda t, p: t.mean()]
    result = bootstrap((truth, truth), each, n_resamples=99, rng=0)
    low, of_two = result.interval().low, 0.025 ** (1 / 2)
    assert_close(low[:3], [0.025 ** (1 / 20), 2 * of_two / (1 + of_two), 1])
    assert result.pvalue(low)[:2] == pytest.approx(0.05, abs=1e-3)
    assert_close(pickle.loads(pickle.dumps(result)).interval().low, low)
    assert result.interval(method="percentile").low[0] == 1
    assert [n.components for n in result.notes if "no width" in n] == [("spearman",)]
    clustered = bootstrap((truth, truth), each, clusters=truth, n_resamples=99, rng=0)
    assert 0.5 < clustered.interval().low[0] < 0.025 ** (1 / 10)


@pytest.mark.parametrize(("classes", "biased"), [(20, False), (1000, True)])
def test_an_average_over_many_small_classes_is_warned_of(classes, biased):
    rng = np.random.default_rng(0)
    truth, others = rng.integers(classes, size=(2, 4000))
    data = truth, np.where(rng.random(4000) < 0.85, truth, others)
    result = bootstrap(data, estimators.f1(average="macro"), n_resamples=99, rng=0)
    assert_close(result.estimate, metrics.f1_score(*data, average="macro"))
    assert ("rare_class" in [note.code for note in result.notes]) == biased


def test_f1_has_the_limits_of_its_proportion():
    hits, trials = np.sum(TRUTH & GUESS), np.sum(TRUTH | GUESS)
    limits = stats.beta.ppf([0.025, 0.975], hits + 0.5, trials - hits + 0.5)
    result = bootstrap((TRUTH, GUESS), "f1", rng=0)
    assert_close(tuple(result.interval()), 2 * limits / (1 + limits))
    assert result.pvalue(result.interval().low) == pytest.approx(0.05, abs=1e-3)


def test_f1_under_a_design_has_about_the_width_of_its_replicates():
    rng = np.random.default_rng(0)
    truth = np.repeat(rng.random(400) < 0.5, 3)
    guess = truth ^ np.repeat(rng.random(400) < 0.3, 3)
    result = bootstrap((truth, guess), "f1", clusters=np.arange(1200) // 3, rng=0)
    assert result.interval().method == "beta"
    # Korn and Graubard's limits add about one trial in 250 to each side.
    assert np.ptp(tuple(result.interval())) == pytest.approx(3.92 * result.standard_error, 0.06)


def test_a_lift_between_subgroups_has_a_width_without_errors():
    lift = estimators.transform(["recall", "precision"], np.divide)
    low, high = bootstrap((TRUTH, TRUTH), lift, rng=0).interval()
    assert low < 0.9 < 1.1 < high


@pytest.mark.parametrize("other", [AMOUNT, np.arange(N) % 7, np.zeros(N)])
def test_subgroups_have_the_limits_of_their_counts_whatever_else_the_frame_holds(other):
    frame = pd.DataFrame({"y": [1] * 5 + [0, 1, 0, 0, 1] * 5, "a": np.arange(N) < 5, "x": other})
    share = estimators.traced(lambda d: d.y[d.a].mean())
    assert_close(bootstrap(frame, share, rng=0).interval().low, 0.025 ** (1 / 5))
    gap = estimators.traced(lambda d: d.y[d.a].mean() - d.y[~d.a].mean())
    result = bootstrap(frame, gap, rng=0)
    assert result.interval().method == "pseudo-count"
    # The one more row is a failure among the 5 of 5, which leaves the rest their 10 of 25.
    rng = np.random.default_rng(0)
    draws = rng.beta(5, 1, 100_000) - rng.beta(10, 15, 100_000)
    # The limit is a quantile of 5,000 draws, whose level has an error of 0.0022.
    assert np.mean(draws < result.interval().low) == pytest.approx(0.025, abs=0.009)
    assert tuple(pickle.loads(pickle.dumps(result)).interval()) == tuple(result.interval())


@pytest.mark.parametrize("name", ["f1", "macro f1", "many, macro", "ranked strings", "r2"])
@pytest.mark.parametrize("clusters", [None, np.arange(N) // 2])
def test_groups_are_compared(name, clusters):
    ours, theirs, data = CASES[name]
    options = {"groups": np.arange(N) % 2, "clusters": clusters, "n_resamples": 5, "rng": 0}
    first, second = (compare(data, each, reference=0, **options) for each in (ours, theirs))
    assert_close(first.estimate, second.estimate)
    assert_close(first.replicates, second.replicates)


@pytest.mark.parametrize("name", ["f1", "macro f1", "log loss of three", "average_precision"])
def test_two_models_are_compared_and_swapped(name):
    ours, theirs, (truth, first) = CASES[name]
    data = truth, first, first[::-1]
    assert_same_replicates(estimators.difference(ours), estimators.difference(theirs), data)
    rows = [0, 2, 15, 29]
    truth, first, second = few = tuple(column[rows] for column in data)
    swaps = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)
    expected = [
        theirs(truth, np.where(swap, second.T, first.T).T)
        - theirs(truth, np.where(swap, first.T, second.T).T)
        for swap in swaps
    ]
    result = permutation_test(few, estimators.difference(ours), paired=True)
    assert_close(np.sort(result.null_distribution), np.sort(expected))


def test_models_that_predict_different_classes_are_not_subtracted_class_by_class():
    gain = estimators.difference(estimators.f1(average=None))
    with pytest.raises(ValueError, match="same components"):
        bootstrap((list("aabb"), list("aabc"), list("aabd")), gain, paired=True)


@pytest.mark.parametrize("name", [*NAMES, "macro f1", "many, macro", "log loss of three"])
def test_predictions_are_permuted(name):
    ours, theirs, data = CASES[name]
    options = {"n_resamples": 9, "rng": 0}
    expected = permutation_test(data, theirs, permutation_type="pairings", **options)
    for form in data, pd.concat(map(pd.DataFrame, data), axis=1):
        result = permutation_test(form, ours, **options)
        assert_close(result.null_distribution, expected.null_distribution)


@pytest.mark.parametrize("name", [*NAMES, "macro f1", "f1 of strings"])
def test_many_data_sets_are_as_single_runs(name):
    ours, _, data = CASES[name]
    sets = [tuple(np.roll(column, i, axis=0)[:24] for column in data) for i in range(4)]
    many = bootstrap_many(sets, ours, n_resamples=99, rng=0)
    rng = np.random.default_rng(0)
    single = [bootstrap(each, ours, n_resamples=99, rng=rng) for each in sets]
    assert_close(many.estimate, [each.estimate for each in single])
    assert_close(many.interval().low, [each.interval().low for each in single])


@pytest.mark.parametrize("name", ["accuracy", "each", "macro f1", "ranked strings", "rmse"])
def test_enumeration(name):
    ours, theirs, data = CASES[name]
    few = tuple(column[[0, 2, 15]] for column in data)
    first, second = (exact_bootstrap(few, each, paired=True) for each in (ours, theirs))
    assert_close(first.quantile([0.4, 0.6, 0.9]), second.quantile([0.4, 0.6, 0.9]))


def in_partitions(data):
    dd = pytest.importorskip("dask.dataframe")
    frame = pd.concat(map(pd.DataFrame, data), axis=1, ignore_index=True).rename(columns=str)
    # Sorted, so that partitions lack classes.
    return dd.from_pandas(frame.sort_values("0", ignore_index=True), npartitions=3)


@pytest.mark.parametrize("name", [*NAMES, "listed", "brier of three"])
def test_dask_data(name):
    ours, theirs, data = CASES[name]
    result = bootstrap(in_partitions(data), ours, n_resamples=999, rng=0)
    assert_close(result.estimate, theirs(*data))
    # Each error is off by about 1/√(2B) of itself, which is 2.2%, or more under long tails.
    expected = bootstrap(data, ours, n_resamples=999, rng=0).standard_error
    assert result.standard_error == pytest.approx(expected, rel=0.15)


def test_dask_data_with_strings_strata_and_weights():
    dd = pytest.importorskip("dask.dataframe")
    frame = pd.DataFrame({"truth": WORDS[TRUTH], "guess": WORDS[GUESS], "w": WEIGHTS, "s": TRUTH})
    data = dd.from_pandas(frame.sort_values("truth", ignore_index=True), npartitions=3)
    each = [estimators.f1(pos_label="spam", labels=WORDS), "accuracy"]
    result = bootstrap(data, each, strata="s", sample_weight="w", n_resamples=99, rng=0)
    functions = metrics.f1_score, metrics.accuracy_score
    assert_close(result.estimate, [f(TRUTH, GUESS, sample_weight=WEIGHTS) for f in functions])


@pytest.mark.parametrize(
    "name", ["macro f1", "f1 of strings", "log loss of strings", "brier of 1 and 2"]
)
def test_dask_data_need_their_classes_listed(name):
    ours, _, data = CASES[name]
    with pytest.raises(ValueError, match="labels"):
        bootstrap(in_partitions(data), ours, rng=0)


@pytest.mark.parametrize("classes", [3, 14])
@pytest.mark.parametrize("zero_division", [0, 1, np.nan])
def test_a_class_without_weight_is_scored_as_in_scikit_learn(classes, zero_division):
    truth = np.arange(3 * classes) % classes
    guess = np.where(np.arange(len(truth)) == 1, 2, truth)
    weights, options = 1.0 * (truth > 0), {"average": "macro", "zero_division": zero_division}
    result = jackknife((truth, guess), estimators.f1(**options), sample_weight=weights)
    theirs = partial(metrics.f1_score, **options)
    assert_close(result.estimate, theirs(truth, guess, sample_weight=weights))
    assert_close(result.replicates[0], theirs(truth[1:], guess[1:], sample_weight=weights[1:]))


def test_a_macro_average_over_classes_of_two_rows_is_always_warned_of():
    rng = np.random.default_rng(0)
    for truth, others in rng.integers(100, size=(20, 2, 200)):
        data = truth, np.where(rng.random(200) < 0.85, truth, others)
        result = bootstrap(data, estimators.f1(average="macro"), n_resamples=9, rng=0)
        assert "rare_class" in [note.code for note in result.notes]


def test_only_predictions_may_leave_the_strata_that_they_agree_with():
    run = partial(bootstrap, strata=TRUTH, n_resamples=199, rng=0)
    # The strata fix these means.
    fixed = run(np.c_[TRUTH, TRUTH], "mean").interval(method="pseudo-count")
    assert_close(tuple(fixed), np.full((2, 2), TRUTH.mean()))
    assert run((TRUTH, TRUTH), estimators.f1(average="macro")).interval().low < 0.99


def test_labels_are_not_reflected_onto_each_other():
    three = np.arange(N) % 3
    for data, name, centre in ((TRUTH, GUESS), "f1", 0.5), ((three, three), "accuracy", "median"):
        with pytest.raises(ValueError, match="this scheme changes them"):
            bootstrap(data, name, scheme=schemes.Symmetrized(centre))
    assert_same_replicates(*CASES["average_precision"], scheme=schemes.Symmetrized())
    assert_same_replicates(*CASES["r2"], scheme=schemes.Symmetrized())


@pytest.mark.parametrize("name", ["log_loss", "brier"])
def test_columns_named_for_the_classes_in_another_order_are_warned_of(name):
    table = pd.DataFrame({"spam": CHANCE, "ham": 1 - CHANCE})
    with pytest.warns(BootstrapWarning, match="by position"):
        jackknife((WORDS[TRUTH], table), name)
    assert not jackknife((WORDS[TRUTH], table[["ham", "spam"]]), name).notes


def test_a_truth_that_strata_hides_is_pointed_out():
    frame = pd.DataFrame({"truth": TRUTH, "guess": GUESS})
    with pytest.raises(ValueError, match=r"strata=frame\['truth'\]"):
        bootstrap(frame, "f1", strata="truth")
    result = bootstrap(frame, "f1", strata=frame["truth"], n_resamples=9)
    assert_close(result.estimate, metrics.f1_score(TRUTH, GUESS))


def test_groups_that_never_predict_a_class_are_compared_without_numpys_warning():
    truth, groups = np.arange(N) % 3, np.arange(N) % 2
    macro = estimators.precision(average="macro")
    assert_close(compare((truth, 0 * truth), macro, groups=groups, n_resamples=9).estimate, [0])
