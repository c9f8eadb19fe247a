"""Expected shortfall. The tables of `oracles` also take it through every scheme and design."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import shortfall
from scipy import stats

from bootjack import bootstrap, compare, quiet
from bootjack.estimators import tail_mean
from bootjack.estimators._tail_mean import TailMean

RNG = np.random.default_rng(0)


def every_way(term):
    ones = np.ones((1, len(term.columns)), np.int32)
    return [term.estimate()[0], term.of_weights(ones)[0, 0], term.of_weights(ones / 7)[0, 0]]


def warned(result):
    return [
        n.components for n in result.interval().notes if n._serious and n.code == "far_quantile"
    ]


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        (tail_mean(0.05), 2.5),
        (tail_mean(0.95), 78.5),
        (tail_mean(1 / 32), (1 + 2 + 3 / 2) / 2.5),
        (tail_mean(0.999), 80),
        (tail_mean(0.5, side="lower"), 20.5),
        (tail_mean(0.5, side="upper"), 60.5),
        (tail_mean(0.95, side="upper"), 78.5),
    ],
)
def test_the_level_names_the_tail(statistic, expected):
    with quiet():
        result = bootstrap(RNG.permutation(80) + 1, statistic, n_resamples=9, rng=0)
    assert result.estimate == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("q", "side", "words"),
    [
        (0.5, None, "name the half"),
        (0.05, "upper", "pass q=0.95"),
        (0.95, "lower", "pass q=0.05"),
        (0.5, "left", "side"),
        (0, None, "strictly between"),
        (95, None, "strictly between"),
    ],
)
def test_an_unclear_tail_is_refused(q, side, words):
    with pytest.raises(ValueError, match=words):
        tail_mean(q, side=side)


@pytest.mark.parametrize("share", [0.01, 0.25, 0.3, 0.5])
@pytest.mark.parametrize("n", [2, 5, 21])
def test_counts_masses_and_deletions_with_ties(n, share):
    x = RNG.integers(-3, 4, n).astype(float)
    term = TailMean(x[:, None], share, -1)
    counts = RNG.poisson(1, (20, n)).astype(np.int32)
    counts[0] = 0
    for weights in counts, counts * RNG.random(n):
        expected = [shortfall(x, share, w) if w.any() else np.nan for w in weights]
        assert_allclose(term.of_weights(weights)[0], expected, atol=1e-12)
    deleted = [shortfall(np.delete(x, i), share) for i in range(n)]
    assert_allclose(term.leave_one_out()[0], deleted, atol=1e-12)


def test_outliers_cost_no_digits_and_nothing_overflows():
    # 1 − 0.95 is a little over 1/20, which must not let in a sliver of the sixth value.
    x = np.r_[np.arange(5.0), np.full(95, -1e300)]
    assert_allclose(every_way(TailMean(x[:, None], 1 - 0.95, -1)), 2)
    x = np.r_[-1e300, np.arange(20.0)]
    assert TailMean(x[:, None], 0.25, 1).leave_one_out()[0, 0] == pytest.approx(2)
    huge = TailMean(np.repeat([[-1.7e308], [1.7e308]], [4, 4], axis=0), 0.5, 1)
    assert_allclose(every_way(huge), -1.7e308)
    assert_allclose(huge.leave_one_out()[0], np.repeat([-2.5 / 3.5, -1], 4) * 1.7e308)
    assert every_way(TailMean(np.full((13, 1), 0.1), 0.3, 1)) == [0.1] * 3


def test_a_tail_of_few_rows_is_warned_of():
    x, tail = np.random.default_rng(1).normal(size=400), tail_mean(0.9)
    expected = [("tail mean 0.9",)]
    with quiet():
        assert warned(bootstrap(x[:100], ["mean", tail], rng=0)) == []
        assert warned(bootstrap(x[:99], ["mean", tail], rng=0)) == expected
        assert warned(bootstrap(x[:100], tail, sample_weight=np.arange(100), rng=0)) == expected
        copies = bootstrap(x[:60].repeat(5), tail, clusters=np.arange(60).repeat(5), rng=0)
        assert warned(copies) == expected
        assert warned(compare(x, tail, groups=np.arange(400) < 50, rng=0))


def test_the_default_interval_covers():
    rng, trials, truth = np.random.default_rng(2), 300, stats.norm.pdf(stats.norm.ppf(0.05)) / -0.05
    with quiet():
        results = (
            bootstrap(rng.normal(size=1000), tail_mean(0.05), n_resamples=599, rng=rng)
            for _ in range(trials)
        )
        covered = np.mean([low < truth < high for low, high in (r.interval() for r in results)])
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / trials)


def test_its_name_alone_points_to_the_function():
    with pytest.raises(ValueError, match=r"estimators\.tail_mean\(0\.1\)"):
        bootstrap([1, 2, 4], "tail_mean")
