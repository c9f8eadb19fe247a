"""Every kind of statistic that stacks gives what single calls give, and what brute force does."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import stats

from bootjack import bootstrap, bootstrap_many, estimators
from bootjack.kernels import _stacks
from bootjack.kernels._stream import Stream
from bootjack.schemes._multinomial import Multinomial

B, SETS = 999, 12
METHODS = ["auto", "normal", "cheap", "percentile", "basic", "bc", "bca", "expanded"]
quiet = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")


def tail(x):
    """The mean of the highest quarter, in which a row may count in part."""
    return np.sort(np.repeat(x, 4))[-len(x) :].mean()


def auc(labels, scores):
    return (np.sign(scores[labels == 1, np.newaxis] - scores[labels == 0]).mean() + 1) / 2


def precision(labels, scores):
    return np.mean([labels[scores >= score].mean() for score in scores[labels == 1]])


#: The statistic, the arguments that it takes, and a plain function of them.
KINDS = {
    "trimmed mean": (estimators.trimmed_mean(0.2), "x", lambda x: stats.trim_mean(x, 0.2)),
    "mad": ("mad", "x", stats.median_abs_deviation),
    "tail mean": (estimators.tail_mean(0.75), "x", tail),
    "mean and median": (["mean", "median"], "x", lambda x: [x.mean(), np.median(x)]),
    "three kinds": (
        ["mean", "std", estimators.quantile(0.7)],
        "x",
        lambda x: [x.mean(), x.std(), np.quantile(x, 0.7)],
    ),
    "a function of two kinds": (
        estimators.transform(["mad", "mean"], np.divide),
        "x",
        lambda x: stats.median_abs_deviation(x) / x.mean(),
    ),
    "medians of a table": ("median", "t", lambda t: np.median(t, axis=0)),
    "spearman": ("spearman", "xy", lambda x, y: np.corrcoef(stats.rankdata([x, y], axis=1))[0, 1]),
    "auc": ("auc", "lx", auc),
    "average precision": ("average_precision", "lx", precision),
    "difference of trimmed means": (
        estimators.difference(estimators.trimmed_mean(0.2)),
        "xs",
        lambda x, s: stats.trim_mean(x, 0.2) - stats.trim_mean(s, 0.2),
    ),
    "mean": ("mean", "x", np.mean),
    "std": ("std", "x", np.std),
    "variance": ("var", "x", np.var),
    "difference of means": (estimators.difference("mean"), "xs", lambda x, s: x.mean() - s.mean()),
    "ratio of means": (
        estimators.traced(lambda x, s: x.mean() / s.mean()),
        "xs",
        lambda x, s: x.mean() / s.mean(),
    ),
    "median": ("median", "x", None),
    "iqr": ("iqr", "x", None),
    "ratio of medians": (estimators.traced(lambda x, s: np.median(x) / np.median(s)), "xs", None),
}


def arguments(letters, n, awkward=False):
    rng = np.random.default_rng(n)
    x, y, short = (1 + rng.gamma(2, size=(SETS, rows)) for rows in (n, n, max(2, 2 * n // 3)))
    labels = rng.permuted(np.tile(np.arange(n) % 2.0, (SETS, 1)), axis=1)
    if awkward:
        x[0], x[1], x[2, 0], x[3, 1], x[4] = x[0].round(), 4, 1e12, np.nan, x[4] > 3
        x[5], x[6], x[7, 2:], y[8], short[9] = x[5] + 1e9, np.sort(x[6]), 2, x[8], 3
        labels[0], labels[9], labels[10, 0] = np.arange(n) < 3, 1, 2
    named = {"x": x, "y": y + x, "s": short, "l": labels, "t": np.dstack([x, y])}
    return tuple(named[letter] for letter in letters), {"paired": False} if "s" in letters else {}


def run(name, n, awkward=False, count=B):
    """Return the result of all, and a function that gives another's for each data set in turn."""
    statistic, letters, _ = KINDS[name]
    arrays, options = arguments(letters, n, awkward)
    result = bootstrap_many(arrays, statistic, n_resamples=count, rng=1, **options)

    def each(other):
        # A data set that fails uses up its key too.
        rng = np.random.default_rng(1)
        for i, data in enumerate(zip(*arrays, strict=True)):
            data = tuple(np.arange(len(a)) % 2.0 for a in data) if result.failed[i] else data
            chosen = (lambda *_: 0.0) if result.failed[i] else other
            pairing = options or {"paired": True}
            yield heard(bootstrap, data, chosen, n_resamples=count, rng=rng, **pairing)

    return result, each


def heard(function, *given, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*given, **options), bool(caught)


@quiet
@pytest.mark.parametrize("name", KINDS)
def test_plain_data_sets_are_all_stacked(name, monkeypatch):
    # Whatever a stack fails at is done by ordinary runs, which would hide the fault.
    monkeypatch.setattr("bootjack.engine.many._run._run_again", None)
    result, _ = run(name, 30)
    assert not result._run.runs
    assert not result.failed.any()
    for method in METHODS:
        assert np.isfinite(list(result.interval(method=method))).all()
    assert np.isfinite(result.pvalue(result.estimate + result.standard_error)).all()


@quiet
@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind[2]])
def test_replicates_are_those_of_a_plain_function(name):
    result, each = run(name, 25, count=40)
    singles = [one for one, _ in each(KINDS[name][2])]
    for field in ("estimate", "replicates"):
        expected = [getattr(one, field) for one in singles]
        np.testing.assert_allclose(getattr(result, field), expected, rtol=1e-11, atol=1e-13)


@quiet
@pytest.mark.parametrize("n", [3, 7, 30, 200])
@pytest.mark.parametrize("name", KINDS)
def test_awkward_data_sets_get_what_single_calls_give(name, n):
    result, each = run(name, n, awkward=True)
    assert result.failed[3]
    intervals = {method: result.interval(0.9, method) for method in METHODS}
    codes = {method: set() for method in METHODS}
    for i, (one, warned) in enumerate(each(KINDS[name][0])):
        if result.failed[i]:
            arrays, options = arguments(KINDS[name][1], n, awkward=True)
            with pytest.raises(ValueError, match=re.escape(result.failures[i][:30])):
                bootstrap(tuple(array[i] for array in arrays), KINDS[name][0], **options)
            continue
        assert result.warned[i] == warned
        for field in ("estimate", "bias", "standard_error", "replicates"):
            np.testing.assert_array_equal(getattr(result, field)[i], getattr(one, field))
        for method, got in intervals.items():
            expected, warned = heard(one.interval, 0.9, method)
            np.testing.assert_array_equal([got.low[i], got.high[i]], list(expected))
            assert (got.method[i], got.warned[i]) == (expected.method, warned)
            codes[method] |= {note.code for note in expected.notes}
    for method, got in intervals.items():
        assert {note.code for note in got.notes} == codes[method]


@quiet
@pytest.mark.parametrize("count", [2, 8, 65])
@pytest.mark.parametrize("n", [2, 127, 128])
def test_mixtures_at_the_limits_of_their_kernel(n, count):
    tables = np.random.default_rng(0).normal(size=(40, n, 2))
    tables[1], tables[2, :, 1] = tables[1].round(), tables[2, :, 0]
    extremes = estimators.quantile([0, 0.4, 1])
    for statistic in ["mean", extremes], extremes:
        result, rng = (
            bootstrap_many(tables, statistic, n_resamples=count, rng=1),
            np.random.default_rng(1),
        )
        singles = [bootstrap(table, statistic, n_resamples=count, rng=rng) for table in tables]
        np.testing.assert_array_equal(result.replicates, [one.replicates for one in singles])


@pytest.mark.parametrize("n", [1, 2, 31, 127])
def test_the_kernel_of_mixtures_reads_the_rows_drawn(n):
    rng, sizes = np.random.default_rng(0), np.array([n])
    keys, columns = np.array([[1, 2], [3, 4]], np.uint64), rng.normal(size=(2, 3, n)).round(1)
    sums, values = _stacks.sums_and_ranks(keys, 1, columns, columns, np.arange(n), 75)
    for i, key in enumerate(keys.tolist()):
        drawn = columns[i][:, Multinomial(Stream(*key, 1), sizes, sizes).indices(0, 75)]
        np.testing.assert_allclose(sums[:, i], drawn.sum(axis=2), atol=1e-12)
        np.testing.assert_array_equal(values[:, :, i], np.sort(drawn).transpose(0, 2, 1))
    with pytest.raises(ValueError, match="ranks must rise"):
        _stacks.sums_and_ranks(keys, 1, columns, columns, sizes, 75)
    with pytest.raises(ValueError, match="1 to 127 rows"):
        _stacks.sums_and_ranks(keys, 1, *np.ones((2, 2, 1, 128)), np.arange(1), 75)


@pytest.mark.parametrize(("count", "depth"), [(3, 1), (5, 2), (200, 7), (1999, 52), (1999, 799)])
def test_selected_tails_are_those_of_a_sort(count, depth):
    rng = np.random.default_rng(0)
    values, errors = rng.standard_cauchy((12, count)), np.ones((12, count))
    values[0], values[1], values[2] = 1, values[1] > 0, values[2].round()
    values[3], values[4], values[5, 0] = np.sort(values[3]), values[4] * 1e300, 1e300
    values[6, 1], values[7, 1], values[8, ::2] = np.inf, -np.inf, np.inf
    values[9, -1], errors[10], centres = np.nan, rng.random(count), np.arange(12) / 8
    expected = np.sort((values - centres[:, np.newaxis]) / errors)
    for rows in [slice(None), *(slice(i, i + 1) for i in range(12))]:
        got = _stacks.extreme_ratios(values[rows], centres[rows], errors[rows], depth)
        np.testing.assert_array_equal(got[:, -1], expected[rows, -1])
        defined = ~np.isnan(got[:, -1])
        for ends in slice(depth), slice(-depth, None):
            np.testing.assert_array_equal(got[defined, ends], expected[rows][defined, ends])
    with pytest.raises(ValueError, match="two fifths"):
        _stacks.extreme_ratios(values, centres, errors, count // 2 + 1)


@quiet
@pytest.mark.parametrize("name", ["mean", "std"])
def test_the_default_bootstrap_t_keeps_no_replicates(name):
    result, each = run(name, 20)
    low, (stack,) = result.interval().low, result._run.stacks
    assert stack.drawn is None
    assert "ordered" not in vars(stack)
    again, singles = pickle.loads(pickle.dumps(result)), [one for one, _ in each(name)]
    np.testing.assert_array_equal(again.standard_error, [one.standard_error for one in singles])
    np.testing.assert_array_equal(
        again.pvalue(low), [x.pvalue(at) for x, at in zip(singles, low, strict=True)]
    )


@quiet
def test_a_function_that_changes_later_leaves_the_replicates_within_reach():
    shift, (arrays, _) = [1.0], arguments("x", 20)
    statistic = estimators.traced(lambda x: np.log(x + shift[0]).mean())
    result, expected = (bootstrap_many(arrays[0], statistic, n_resamples=B, rng=1) for _ in "ab")
    errors, shift[0] = expected.standard_error, 2.0
    np.testing.assert_array_equal(result.standard_error, errors)


@quiet
def test_labels_are_checked_in_every_data_set():
    result, _ = run("auc", 30, awkward=True)
    assert np.flatnonzero(result.failed).tolist() == [3, 9, 10]
    assert "labels must be 0 and 1" in result.failures[10]
    assert result._run.stacks


@quiet
@pytest.mark.parametrize("name", ["mean", "std", "difference of means", "three kinds", "mad"])
def test_parts_and_threads_change_nothing(name):
    statistic, letters, _ = KINDS[name]
    arrays, options = arguments(letters, 30, awkward=True)
    options, rng = options | {"n_resamples": 9999}, np.random.default_rng(1)
    whole = bootstrap_many(arrays, statistic, rng=1, workers=2, **options).interval()
    parts = [
        bootstrap_many(tuple(a[at] for a in arrays), statistic, rng=rng, workers=1, **options)
        for at in (slice(5), slice(5, None))
    ]
    np.testing.assert_array_equal(list(whole), np.hstack([list(p.interval()) for p in parts]))


@quiet
def test_a_stack_names_the_components_that_a_warning_concerns():
    samples = np.random.default_rng(0).normal(size=(4, 30))
    samples[:, 7] = 1e12
    notes = bootstrap_many(samples, ["mean", "median"], rng=0).interval().notes
    (note,) = (note for note in notes if note.code == "few_rows")
    assert note.components == ("mean",)
    assert "a handful of rows for 'mean'," in note
