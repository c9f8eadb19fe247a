"""The note that names a compiled substitute. Work is counted, so nothing here is timed."""

import math
import pickle
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn.metrics
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.metrics import f1_score

from bootjack import BootstrapWarning, bootstrap, compare, estimators, quiet, schemes, simulate
from bootjack.engine import _advice
from bootjack.engine.execution import _driver, _forecast
from bootjack.engine.plan._problem import read_problem
from bootjack.estimators._inspection import METRICS, UnsureError, operations

RNG = np.random.default_rng(0)
X, SCORES = RNG.normal(size=100), RNG.random(100)
TRUTH, GUESS = RNG.random((2, 100)) < SCORES
LETTERS = tuple(RNG.choice(list("abc"), (2, 100)))
FRAME = pd.DataFrame({"clicks": RNG.poisson(2, 1500), "views": RNG.poisson(9, 1500)})
LEVEL, LOG = 0.9, []


def rate(d):
    return d.clicks.sum() / d.views.sum()


def advice(result):
    return [note for note in result.notes if note.code == "slow_function"]


def advised(data, statistic, entry=bootstrap, **options):
    with quiet():
        result = entry(data, statistic, n_resamples=40, rng=0, **options)
        return result, advice(result)


@pytest.fixture
def all_slow(monkeypatch):
    monkeypatch.setattr(_advice, "_SLOW_SECONDS", 0)


@pytest.mark.parametrize(
    ("data", "function", "resamples", "slow"),
    [
        (FRAME, rate, 9999, True),
        (FRAME, rate, 999, False),
        (pl.Series(X), lambda x: x.mean(), 9999, False),
        (pl.Series(X.repeat(1000)), lambda x: x.mean(), 9999, True),
        (np.c_[TRUTH, GUESS], lambda t: f1_score(t[:, 0], t[:, 1]), 200, True),
        (np.c_[TRUTH, GUESS], lambda t: f1_score(t[:, 0], t[:, 1]), 99, False),
        (X, lambda x: x.std() / x.mean(), 9999, False),
        (X, lambda x: x.std() / x.mean(), 99_999, True),
        (X, lambda x: [np.quantile(x, q) for q in (0.1, 0.5, 0.9)], 9999, True),
        (X.repeat(1000), lambda x: x.std() / x.mean(), 9999, True),
        (X.repeat(1000), "mean", 10**8, False),
    ],
)
def test_what_counts_as_slow(data, function, resamples, slow):
    notice = _forecast.Notice()
    _advice.advise(read_problem(data, function), SimpleNamespace(scheme=schemes.IID()), notice)
    assert (resamples >= notice.slow_from) == slow


def test_it_is_a_plain_note_that_lasts():
    first = bootstrap((TRUTH, GUESS), f1_score, paired=True, n_resamples=150, rng=0)
    assert not [note for note in first._inference.notes() if note.code == "slow_function"]
    longer = first.extend(50)
    (note,) = advice(longer)
    assert 'pass "f1" in place of f1_score' in note
    assert advice(pickle.loads(pickle.dumps(longer)).extend(1)) == [note]


def test_a_quick_run_makes_no_trial(monkeypatch):
    trials = []
    monkeypatch.setattr(_advice, "_remedy", lambda *_: trials.append(1))
    assert not advice(bootstrap(X, lambda x: x.mean(), rng=0))
    assert not trials


def remedy_of(note, function):
    written = re.search(r"pass (.*) in place of", note)[1]
    return eval(written, {"estimators": estimators, "np": np, "f": function, "rate": rate})


@pytest.mark.parametrize(
    ("data", "function", "words"),
    [
        (FRAME, rate, "estimators.traced(rate)"),
        (FRAME, lambda d: math.pi * rate(d[d.views > LEVEL]), "estimators.traced(f)"),
        (X, partial(np.quantile, q=[0.1, LEVEL]), "estimators.traced(f)"),
        (X, np.nanmean, "estimators.traced(f)"),
        (X.astype(np.float32), lambda x: x.var(), "estimators.traced(f)"),
        ((TRUTH, GUESS), lambda y, p: np.mean(y == p), "estimators.traced(f)"),
        ((TRUTH, GUESS), lambda y, p: float(sklearn.metrics.recall_score(y, p)), '"recall"'),
        ((TRUTH, GUESS), lambda y, p: f1_score(y_pred=p, y_true=y), '"f1"'),
        (LETTERS, partial(f1_score, average="macro"), "estimators.f1(average='macro')"),
        (LETTERS, partial(f1_score, average=None, labels=np.array(["c", "a"])), "['c', 'a']"),
        (
            LETTERS,
            lambda y, p: metrics.precision_score(y, p, average="macro", zero_division=np.nan),
            "float('nan')",
        ),
    ],
)
def test_the_remedy_runs_as_written(all_slow, data, function, words):
    result, (note,) = advised(data, function, paired=True)
    assert words in note
    again, notes = advised(data, remedy_of(note, function), paired=True)
    assert_allclose(again.estimate, result.estimate, rtol=1e-6)
    assert not notes


@pytest.mark.parametrize("theirs", METRICS)
def test_each_metric_is_known(all_slow, theirs):
    of_labels = METRICS[theirs][0] in ("accuracy", "precision", "recall", "f1")
    data = TRUTH * 1, GUESS * 1 if of_labels else SCORES
    result, (note,) = advised(data, getattr(metrics, theirs), paired=True)
    assert_allclose(advised(data, remedy_of(note, None))[0].estimate, result.estimate)


def test_comparisons_lists_and_designs(all_slow):
    statistics = {"rate": rate, "mean": lambda d: d.views.mean()}
    (note,) = advised(FRAME, statistics, compare, groups=np.arange(1500) % 2)[1]
    assert "traced(rate) in place of rate, and estimators.traced(f)" in note
    assert advised((TRUTH, GUESS, X > 0), estimators.difference(f1_score), paired=True)[1]
    assert advised((TRUTH, GUESS), f1_score, paired=True, sample_weight=SCORES)[1]
    assert advised(FRAME, rate, clusters=np.arange(1500) % 50)[1]
    assert advised(X, lambda x: x.mean(), scheme=schemes.Stationary(5))[1]
    with ThreadPoolExecutor(2) as executor:
        (note,) = advised(FRAME, rate, executor=executor)[1]
    assert advised(FRAME, rate, workers=2)[1] == [note]


@pytest.mark.parametrize(
    ("data", "statistic", "options"),
    [
        (X, lambda x: np.cumsum(x).max(), {}),
        (X, lambda x: x.std() / x.mean(), {"scheme": schemes.Smoothed()}),
        ((TRUTH, GUESS), lambda y, p: f1_score(y_true=p, y_pred=y), {"paired": True}),
        (X, lambda x: x.mean() if x.std() > 0 else 0, {}),
        (X, [lambda x: x.mean(), lambda x: x[0]], {}),
        ((TRUTH, GUESS), lambda y, p: 1 - f1_score(y, p), {"paired": True}),
        ((TRUTH, TRUTH), lambda y, p: metrics.recall_score(p, y), {"paired": True}),
        ((TRUTH, GUESS), partial(metrics.accuracy_score, normalize=False), {"paired": True}),
        ((TRUTH, GUESS), f1_score, {"paired": False}),
        ((TRUTH, SCORES), metrics.roc_auc_score, {"paired": False}),
    ],
)
def test_what_would_not_serve_is_not_named(all_slow, data, statistic, options):
    assert not advised(data, statistic, **options)[1]


def test_nor_what_the_scheme_would_refuse(all_slow, monkeypatch):
    def refuse(*arguments):
        warnings.warn("This must not be heard.", stacklevel=1)
        tried.append(1)
        raise ValueError

    tried = []
    monkeypatch.setattr(_advice, "start", refuse)
    assert not advised(FRAME, rate)[1]
    assert tried


def test_a_scheme_of_the_users_is_not_run_again(all_slow):
    scheme = schemes.Parametric(fit=np.mean, sample=lambda mean, n, rng: rng.normal(mean, size=n))
    assert not advised(X, lambda x: x.mean(), scheme=scheme)[1]


def with_effects():
    calls, seen, generator = 0, [], np.random.default_rng(0)

    def counts(x):
        nonlocal calls
        calls += 1
        return x.mean()

    def stores(x):
        global LAST
        LAST = x
        return x.mean()

    def marks(x):
        rate.last = x
        return x.mean()

    def imports(x):
        import logging

        return logging.debug(x) or x.mean()

    return [
        *(counts, stores, marks, imports, seen.append, np.vectorize(seen.append)),
        lambda x: seen.append(x) or x.mean(),
        lambda x: [LOG.append(x) for _ in "a"],
        lambda x, kept=[]: kept.append(x),
        lambda x: print(x) or x.mean(),
        lambda x: counts(x) + 1,
        lambda x: x.mean() + np.random.normal(),  # noqa: NPY002
        lambda x: x.mean() + generator.normal(),
        lambda x: np.savetxt("x", x),
        lambda d: d.to_csv("d"),
        partial(lambda x, keep: keep(x), keep=seen.append),
        partial(np.apply_along_axis, counts, 0),
    ]


@pytest.mark.parametrize("function", with_effects())
def test_side_effects_are_seen(function):
    with pytest.raises(UnsureError):
        operations(function)


def test_a_function_that_keeps_a_record_sees_only_data(all_slow):
    seen = []
    with quiet():
        bootstrap(X, lambda x: seen.append(type(x)) or x.mean(), n_resamples=40, rng=0)
    assert seen == [np.ndarray] * 41


def test_a_trial_hides_only_its_own_threads_warnings():
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with _advice._no_warnings():
            warnings.warn("here", stacklevel=1)
            (thread := threading.Thread(target=warnings.warn, args=("there",))).start()
            thread.join()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["there"]


def test_a_long_run_names_it_too(monkeypatch):
    clock = SimpleNamespace(monotonic=count().__next__, perf_counter=count().__next__)
    monkeypatch.setattr(_forecast, "time", clock)
    monkeypatch.setattr(_driver, "time", clock)
    with pytest.warns(BootstrapWarning, match=r"minutes\. .* estimators\.traced\(f\)"):
        result = bootstrap(X, lambda x: x.mean(), n_resamples=999, rng=0)
    assert not advice(result)


def test_the_trials_of_a_study_make_none(all_slow):
    def notes(x, rng):
        return len(advised(x, lambda x: x.mean())[1])

    assert notes(X, None) == 1
    table = simulate.average(lambda rng, _: rng.normal(size=50), notes, n_trials=2, rng=0)
    assert table.to_frame()["mean"].item() == 0


def test_small_resamples_of_large_data_are_quick():
    scheme = schemes.MOutOfN(50, rate=0.5)
    assert not advice(bootstrap(X.repeat(1000), lambda x: x.mean(), scheme=scheme, rng=0))
