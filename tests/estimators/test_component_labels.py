"""What the components of a statistic are called."""

import numpy as np
import pandas as pd
import pytest

from bootjack import estimators, jackknife
from bootjack.estimators import of_means, quantile, transform

X = np.array([1.0, 2, 4, 8, 16, 32])
FRAME = pd.DataFrame({"clicks": X, "views": X + 3})
pytestmark = pytest.mark.filterwarnings("ignore:The jackknife is inconsistent")


def variation(mean, std):
    return std / mean


@pytest.mark.parametrize(
    ("data", "statistic", "labels"),
    [
        (X, {"centre": "mean", "own": lambda x: x.std()}, ("centre", "own")),
        (X, {"only": "mean"}, ("only",)),
        (X, {"q": quantile([0.1, 0.9])}, ("q(quantile 0.1)", "q(quantile 0.9)")),
        (X, {"v": lambda x: [x.mean(), x.std()]}, ("v[0]", "v[1]")),
        (
            FRAME,
            {"average": "mean", "rate": "ratio"},
            ("average(clicks)", "average(views)", "rate"),
        ),
        (X, transform(["mean", "std"], variation), ("variation",)),
        (X, transform(["mean", "std"], lambda m, s: {"cv": s / m, "sd": s}), ("cv", "sd")),
        (X, transform(["mean", "std"], lambda m, s: (s / m, -m)), ("std / mean", "-mean")),
        (
            X,
            transform(["mean", "std"], lambda m, s: m / (2 * (s - 1) ** 2)),
            ("mean / (2 * (std - 1)**2)",),
        ),
        (X, transform("mean", np.log), ("log(mean)",)),
        (X, transform("mean", lambda m: np.where(m > 0, m, 0)), ("statistic",)),
        (FRAME, transform("sum", lambda s: s[0] / s[1]), ("sum(clicks) / sum(views)",)),
        (FRAME, of_means(lambda d: d, np.divide), ("mean(clicks) / mean(views)",)),
        # These series keep their names, but are no longer those columns.
        (FRAME, of_means(lambda d: (2 * d.clicks, d.views), np.divide), ("mean[0] / mean[1]",)),
        (FRAME.clicks, of_means(np.log, np.exp), ("exp(mean)",)),
    ],
)
def test_labels(data, statistic, labels):
    assert jackknife(data, statistic).labels == labels


def test_a_mapping_gives_the_numbers_of_a_list():
    named, listed = jackknife(X, {"a": "var", "b": np.mean}), jackknife(X, ["var", "mean"])
    np.testing.assert_array_equal(named.standard_error, listed.standard_error)
    for bad, error in ({}, ValueError), ({1: "mean"}, TypeError):
        with pytest.raises(error, match="statistic must"):
            jackknife(X, bad)


def test_a_difference_of_formulas_may_read_columns_of_other_names():
    gap = estimators.difference(of_means(lambda d: d, np.divide))
    other = FRAME.set_axis(["a", "b"], axis=1)
    assert jackknife((FRAME, other), gap, paired=False).estimate == 0


def test_a_key_does_not_pick_a_column():
    with pytest.warns(UserWarning, match="'clicks' only labels the result"):
        assert len(jackknife(FRAME, {"clicks": "mean"}).labels) == 2
