"""Dask data whose columns, rows or bags would otherwise give a wrong number in silence."""

import itertools

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from bootjack import BootstrapWarning, bootstrap

FEW = {"n_resamples": 400, "rng": 0}
SMALL = "bags are too small"


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def test_columns_go_by_name(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,100\n2,200\n")
    (tmp_path / "b.csv").write_text("y,x\n300,3\n400,4\n")
    frame = dd.read_csv(tmp_path / "*.csv")
    for statistic in "mean", "median", lambda d: d.to_numpy().mean(axis=0):
        assert bootstrap(frame, statistic, **FEW).estimate.tolist() == [2.5, 250]


def test_partitions_with_other_columns_are_refused():
    parts = [pd.DataFrame({"x": [1.0, 2], name: [3.0, 4]}) for name in "yz"]
    frame = dd.from_delayed([dask.delayed(part) for part in parts], parts[0][:0], verify_meta=False)
    with pytest.raises(ValueError, match=r"must have the columns \['x', 'y'\].*\['x', 'z'\]"):
        bootstrap(frame, "mean", **FEW)


def shuffled_each_time(values):
    """Return an array whose partitions come in a new order each time, as they do from a merge."""
    seeds = itertools.count()

    def shuffle(part):
        return np.random.default_rng(next(seeds)).permutation(part)

    return da.from_array(values, chunks=500).map_blocks(shuffle, meta=values[:0])


@pytest.mark.parametrize("statistic", ["corr", "spearman", lambda x, y: np.mean(x * y)])
def test_pairs_that_part_between_passes_are_refused(statistic):
    x = np.arange(1000.0) % 500
    pair = shuffled_each_time(x), da.from_array(x, chunks=500)
    with pytest.raises(ValueError, match=r"rows changed between two passes.*persist"):
        bootstrap(pair, statistic, paired=True, **FEW)


@pytest.mark.parametrize("statistic", ["mean", "median", lambda x: x.mean()])
def test_rows_that_only_change_their_order_are_warned_of(statistic):
    x = shuffled_each_time(np.arange(1000.0))
    with pytest.warns(BootstrapWarning, match="another order.*persist"):
        assert bootstrap(x, statistic, **FEW).estimate == pytest.approx(499.5)
    bootstrap(x.persist(), statistic, **FEW)


def test_columns_of_a_merge_are_right_or_refused():
    keys = np.random.default_rng(0).permutation(20_000)
    a = dd.from_pandas(pd.DataFrame({"k": keys, "x": keys * 1.0}), npartitions=8, sort=False)
    b = dd.from_pandas(pd.DataFrame({"k": keys[::-1], "y": keys[::-1] * 2.0}), npartitions=7)
    merged, outcome = a.merge(b, on="k"), None
    with dask.config.set(scheduler="threads"):
        try:
            outcome = bootstrap((merged.x.values, merged.y.values), "corr", **FEW).estimate
        except (ValueError, BootstrapWarning) as error:
            outcome = str(error)
        assert outcome == pytest.approx(1) or "persist" in str(outcome)


@pytest.mark.filterwarnings("ignore:The estimate lies at the very edge")
@pytest.mark.parametrize("mean", [3.67, None])
def test_an_estimate_beside_bags_is_that_of_the_whole_data(mean):
    rng = np.random.default_rng(0)
    x = rng.poisson(mean, 100_000) if mean else rng.integers(0, 2, 100_000)
    with pytest.warns(BootstrapWarning, match=SMALL):
        result = bootstrap(da.from_array(x, chunks=25_000), ["median", "mean"], **FEW)
    assert result.estimate.tolist() == pytest.approx([np.median(x), x.mean()], rel=1e-12)
    assert x.min() <= result.replicates[:, 0].min() <= result.replicates[:, 0].max() <= x.max()


def rare(seed, rate):
    rng = np.random.default_rng(seed)
    return [da.from_array(1.0 * (rng.random(100_000) < rate), chunks=25_000) for _ in range(2)]


@pytest.mark.parametrize("seed", range(4))
def test_bags_too_small_for_a_ratio_of_rare_events(seed):
    with pytest.warns(BootstrapWarning) as caught:
        bootstrap(tuple(rare(seed, 0.003)), lambda a, b: a.sum() / b.sum(), paired=True, **FEW)
    assert any(SMALL in str(warning.message) for warning in caught)
    bootstrap(tuple(rare(seed, 0.3)), lambda a, b: a.sum() / b.sum(), paired=True, **FEW)


def test_a_bag_without_a_class_takes_the_blame():
    labels = rare(0, 0.0002)[0]
    scores = da.random.default_rng(0).random(100_000, chunks=25_000)
    with pytest.raises(ValueError, match=r"bag.*too small"):
        bootstrap((labels, scores), "auc", **FEW)


def test_missing_values_are_placed():
    frame = pd.DataFrame({"a": np.arange(10.0), "b": [np.nan, *range(9)]})
    with pytest.raises(ValueError, match="missing in column 'b'"):
        bootstrap(dd.from_pandas(frame, npartitions=2), "mean", **FEW)
