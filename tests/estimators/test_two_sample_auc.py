"""The AUC of two independent samples, against scipy's Mann–Whitney test and DeLong's error."""

import numpy as np
import pytest
import scipy

from bootjack import bootstrap, exact_bootstrap, jackknife, permutation_test, resample, schemes

RNG = np.random.default_rng(0)
CASES, CONTROLS = np.rint(2 * RNG.normal(1, size=40)), np.rint(2 * RNG.normal(size=50))


def auc(x, y, weights=None):
    wins = np.sign(x[:, None] - y) / 2 + 0.5
    return np.average(wins, weights=weights and np.outer(*weights))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"clusters": (np.arange(40) // 2, None)},
        {"sample_weight": (None, RNG.uniform(1, 2, 50))},
        {"scheme": schemes.Bayesian(), "sample_weight": (np.arange(40), None)},
        {"scheme": schemes.Smoothed()},
    ],
)
def test_replicates(options):
    options = {"paired": False, "n_resamples": 30, "rng": 0} | options
    result, items = (
        bootstrap((CASES, CONTROLS), "auc", **options),
        resample((CASES, CONTROLS), **options),
    )
    weighted = "sample_weight" in options
    expected = [auc(*item[0], item[1]) if weighted else auc(*item) for item in items]
    np.testing.assert_allclose(result.replicates, expected)


def test_the_jackknife_gives_delongs_error():
    wins = np.sign(CASES[:, None] - CONTROLS) / 2 + 0.5
    variance = wins.mean(axis=1).var(ddof=1) / 40 + wins.mean(axis=0).var(ddof=1) / 50
    result = jackknife((CASES, CONTROLS), "auc", paired=False)
    assert result.estimate == pytest.approx(scipy.stats.mannwhitneyu(CASES, CONTROLS)[0] / 2000)
    assert result.standard_error == pytest.approx(np.sqrt(variance))


def test_its_permutation_test_is_mann_and_whitneys():
    x, y = RNG.normal(1, size=5), RNG.normal(size=6)
    expected = scipy.stats.mannwhitneyu(x, y, method="exact").pvalue
    assert permutation_test((x, y), "auc", paired=False).pvalue == pytest.approx(expected)
    ours, plain = (exact_bootstrap((x.round(), y.round()), f, paired=False) for f in ("auc", auc))
    assert ours.standard_error == pytest.approx(plain.standard_error)


def test_scores_passed_as_labels_are_told_of_paired():
    for controls in CONTROLS, CONTROLS[:40]:
        with pytest.raises(ValueError, match="paired=False"):
            bootstrap((CASES, controls), "auc")


def test_labels_passed_as_scores_are_warned_of():
    with pytest.warns(UserWarning, match="pass paired=True"):
        bootstrap((np.arange(40) % 2, CASES), "auc", paired=False, rng=0)
