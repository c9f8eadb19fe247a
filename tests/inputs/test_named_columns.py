"""Columns that options name, missing values that reach a callable, and ragged records."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bootjack
from bootjack import bootstrap, estimators, exact_bootstrap, jackknife, resample, schemes

RNG = np.random.default_rng(0)
SIZES = RNG.integers(2, 5, 30)
ANIMAL = np.repeat(np.arange(30), SIZES)
COLUMNS = {
    "animal": [f"rat {i}" for i in ANIMAL],
    "y": RNG.normal(size=30)[ANIMAL] + RNG.normal(size=len(ANIMAL)),
    "site": ["north" if i < 14 else "south" for i in ANIMAL],
    "w": RNG.uniform(1, 2, len(ANIMAL)),
}
Y = COLUMNS["y"]
LIBRARIES = {
    "pandas": pd.DataFrame,
    "categories": lambda c: pd.DataFrame(c).astype({"animal": "category"}),
    "polars": pl.DataFrame,
    "table": pa.table,
    "batch": pa.record_batch,
}


def _column(frame, name):
    column = frame[name]
    return np.array(column.to_pylist() if hasattr(column, "to_pylist") else column.to_list())


@pytest.fixture(params=LIBRARIES)
def frame(request):
    return LIBRARIES[request.param](COLUMNS)


@pytest.mark.parametrize("entry", [bootstrap, jackknife])
def test_built_ins_do_not_see_named_columns(frame, entry):
    names = {"strata": "site", "clusters": "animal", "sample_weight": "w"}
    seed = {"rng": 0, "n_resamples": 99} if entry is bootstrap else {}
    named = entry(frame, "mean", **names, **seed)
    given = entry(Y, "mean", **{option: COLUMNS[name] for option, name in names.items()}, **seed)
    assert named.labels == ("y",)
    assert (named.estimate[0], named.standard_error[0]) == (given.estimate, given.standard_error)


def test_each_copy_of_a_cluster_has_its_own_label(frame):
    def mean_of_means(d):
        return pd.Series(_column(d, "y")).groupby(_column(d, "animal")).mean().mean()

    result = bootstrap(frame, mean_of_means, clusters="animal", n_resamples=40, rng=0)
    means = np.bincount(ANIMAL, Y) / SIZES
    expected = bootstrap(means, "mean", n_resamples=40, rng=0)
    np.testing.assert_allclose(result.replicates, expected.replicates)
    assert [note.code for note in result.notes] == ["few_resamples"]


def test_resamples_keep_their_types_and_the_first_copy_its_label(frame):
    for drawn in resample(frame, 5, clusters="animal", strata="site", rng=0):
        assert type(drawn) is type(frame)
        assert getattr(drawn, "schema", None) == getattr(frame, "schema", None)
        assert list(getattr(drawn, "dtypes", ())) == list(getattr(frame, "dtypes", ()))
        labels, y = _column(drawn, "animal"), _column(drawn, "y")
        assert len(set(labels)) == 30
        values, first = np.unique(y, return_index=True)
        owner = dict(zip(Y, COLUMNS["animal"], strict=True))
        assert labels[first].tolist() == [owner[value] for value in values]


def test_more_copies_than_labels_get_numbers(frame):
    class Twice(schemes.Scheme):
        def indices(self, n, rng):
            return np.zeros(n, int)

    (drawn,) = resample(frame, 1, clusters="animal", scheme=Twice())
    assert len(set(_column(drawn, "animal"))) == 30
    seen = []
    with bootjack.quiet():
        result = bootstrap(
            frame,
            lambda d: (
                seen.append((len(d), len(set(_column(d, "animal"))))) or _column(d, "y").mean()
            ),
            clusters="animal",
            scheme=schemes.MOutOfN(10),
            n_resamples=5,
        )
    assert result.n_resamples == 5
    assert (2 * len(Y), 60) in seen


def test_a_vectorized_callable_sees_the_labels_too():
    table = pd.DataFrame({"animal": ANIMAL, "y": Y})

    def count(d, axis):
        return np.array([len(np.unique(rows[:, 0])) for rows in d])

    with bootjack.quiet():
        result = bootstrap(table, count, clusters="animal", vectorized=True, n_resamples=9)
    assert (result.replicates == 30).all()


def test_a_function_that_reads_the_labels_values_is_warned_of():
    table = pd.DataFrame({"year": ANIMAL + 1990, "y": Y})

    def trend(d):
        return np.polyfit(d.year, d.y, 1)[0]

    with pytest.warns(bootjack.AssumptionWarning, match="reads the values of the column 'year'"):
        bootstrap(table, trend, clusters="year", n_resamples=9, rng=0)
    kept = bootstrap(table, trend, clusters=table["year"], n_resamples=9, rng=0)
    assert [note.code for note in kept.notes] == ["few_resamples"]


def test_several_columns_cross_as_strata():
    table = pd.DataFrame({"a": np.arange(120) % 2, "b": np.arange(120) // 60, "y": np.arange(120)})
    named = bootstrap(table, "mean", strata=["a", "b"], n_resamples=20, rng=0)
    given = bootstrap(table.y, "mean", strata=table.a + 2 * table.b, n_resamples=20, rng=0)
    np.testing.assert_array_equal(named.replicates[:, 0], given.replicates)


def test_one_name_serves_every_sample():
    table = pd.DataFrame(COLUMNS)[["animal", "y"]]
    halves, gap = (table[ANIMAL < 14], table[ANIMAL >= 14]), estimators.difference("mean")
    options = {"paired": False, "n_resamples": 20, "rng": 0}
    with bootjack.quiet():
        named = bootstrap(halves, gap, clusters="animal", **options)
        labels = tuple(half.animal for half in halves)
        given = bootstrap(tuple(half.y for half in halves), gap, clusters=labels, **options)
    np.testing.assert_array_equal(named.replicates[:, 0], given.replicates)


def test_new_values_keep_the_strata_column(frame):
    table = LIBRARIES["pandas" if isinstance(frame, pd.DataFrame) else "table"](COLUMNS)
    table = table[["y", "site"]] if isinstance(table, pd.DataFrame) else table.select(["y", "site"])
    (drawn,) = resample(table, 1, strata="site", scheme=schemes.Smoothed(), rng=0)
    (alone,) = resample(Y, 1, strata=COLUMNS["site"], scheme=schemes.Smoothed(), rng=0)
    np.testing.assert_array_equal(_column(drawn, "y"), alone)
    assert _column(drawn, "site").tolist() == COLUMNS["site"]


def test_rare_events_in_named_strata_get_pseudo_counts():
    table = pd.DataFrame({"arm": ["a", "b"] * 40, "event": np.arange(80) < 3})

    def gap(d):
        return d.event[d.arm == "a"].mean() - d.event[d.arm == "b"].mean()

    result = bootstrap(table, gap, strata="arm", n_resamples=99, rng=0)
    assert result.interval(0.8).method == "pseudo-count"


def test_exact_and_pickle():
    table = pd.DataFrame({"g": [*"aabbcc"], "y": [1.0, 2, 4, 8, 16, 32]})
    with bootjack.quiet():
        named = exact_bootstrap(table, lambda d: d.groupby("g").y.sum().mean(), clusters="g")
        result = bootstrap(table, "mean", clusters="g", rng=0)
        assert pickle.loads(pickle.dumps(result)).extend(9).n_resamples == 10008
    assert named.standard_error == pytest.approx(np.std([3, 12, 48]) / np.sqrt(3))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"clusters": "animals"}, ValueError, "Did you mean 'animal'"),
        ({"strata": "zzz"}, ValueError, "The columns are 'animal', 'y'"),
        ({"clusters": ["animal", "site"]}, ValueError, "must name one column.*Crossed"),
        ({"sample_weight": "site"}, ValueError, "sample_weight='site' must hold a finite"),
        ({"strata": ["animal", "y", "site", "w"]}, ValueError, "a column besides"),
    ],
)
def test_bad_names(frame, options, error, message):
    with pytest.raises(error, match=message):
        bootstrap(frame, "mean", **options)


def test_a_name_needs_a_frame():
    with pytest.raises(TypeError, match="Only a data frame has columns"):
        bootstrap(Y, "mean", clusters="animal")


@pytest.mark.parametrize("library", LIBRARIES)
def test_missing_values_reach_a_callable(library):
    holed = [None if i % 3 else 1.5 for i in range(len(Y))]
    table, options = LIBRARIES[library](COLUMNS | {"note": holed}), {"n_resamples": 20, "rng": 0}

    def mean(d):
        return _column(d, "y").mean()

    with pytest.raises(ValueError, match=r"column 'note'.*'propagate'"):
        bootstrap(table, mean)
    expected = bootstrap(Y, "mean", **options).replicates
    for statistic in mean, estimators.of_means(lambda d: _column(d, "y"), np.positive):
        result = bootstrap(table, statistic, nan_policy="propagate", **options)
        np.testing.assert_allclose(result.replicates, expected)
    with pytest.raises(ValueError, match="cannot be propagated"):
        bootstrap(table, mean, strata="note", nan_policy="propagate")


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 4, 8],
        np.array([1, np.nan, 4, 8]),
        np.ma.masked_equal([1, -999, 4, 8], -999),
        pd.Series([1, None, 4, 8], dtype="Int64"),
        pl.Series([1, None, 4, 8]),
        pa.array([True, None, False, True]),
    ],
)
def test_built_ins_refuse_what_was_propagated(data):
    with pytest.raises(ValueError, match=r"missing values in 1 of 4 rows.*only to a callable"):
        bootstrap(data, "mean", nan_policy="propagate")


def test_a_mask_is_propagated():
    x, options = np.append(Y, -999), {"nan_policy": "propagate", "n_resamples": 20, "rng": 0}
    masked = bootstrap(np.ma.masked_equal(x, -999), lambda x: x.mean(), **options)
    holed = bootstrap(np.where(x < -99, np.nan, x), np.nanmean, **options)
    np.testing.assert_allclose(masked.replicates, holed.replicates)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_ragged_records_are_drawn_whole_and_cannot_be_changed(kind):
    records = [kind(Y[i == ANIMAL].tolist()) for i in range(30)]

    def pooled(drawn):
        value = np.concatenate(list(drawn)).mean()
        drawn[0][0] = 1e9
        return value

    result = bootstrap(records, pooled, n_resamples=30, rng=0)
    expected = bootstrap(Y, "mean", clusters=ANIMAL, n_resamples=30, rng=0)
    np.testing.assert_allclose(result.replicates, expected.replicates)
    assert records[0][0] == Y[0]


def test_two_ragged_records_were_probably_two_samples():
    with pytest.warns(bootjack.DataWarning, match=r"pass a tuple: \(x, y\)"):
        next(resample([[1, 2, 3], [4, 5]], 1))


def test_built_ins_refuse_ragged_records():
    with pytest.raises(ValueError, match="ragged list, which only a callable can take"):
        bootstrap([[1, 2], [3], [4], [5, 6]], "mean")
