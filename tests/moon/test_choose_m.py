"""The rules for m, against direct calculations."""

import numpy as np
import pytest
from scipy import stats

from bootjack import bootstrap, estimators
from bootjack.moon import choose_m

X = np.random.default_rng(1).exponential(size=200)
U = np.sort(np.random.default_rng(2).uniform(size=200))


def distance_of_maxima(m, other):
    """The maximum of m draws is at most the i-th of n values with chance (i/n)^m."""
    at = np.concatenate([k * (U - U[-1]) for k in (m, other)])
    cdfs = [((k * (U - U[-1])).searchsorted(at, "right") / 200) ** k for k in (m, other)]
    return np.abs(cdfs[0] - cdfs[1]).max()


@pytest.mark.parametrize(
    ("rule", "others"), [("bickel-sakov", [3, 8, 30]), ("gotze-rackauskas", [4, 15, 75])]
)
def test_the_criterion_is_the_kolmogorov_distance(rule, others):
    choice = choose_m(
        U, "max", rule=rule, candidates=[150, 8, 30], rate=1, n_resamples=40_000, rng=0
    )
    exact = list(map(distance_of_maxima, [8, 30, 150], others))
    # By Dvoretzky, Kiefer and Wolfowitz, each distribution errs by over 0.01 with chance 7e-4.
    np.testing.assert_allclose(choice.criterion, exact, atol=0.02)
    assert choice.m == choice.candidates[choice.criterion.argmin()] < 150
    assert "chosen" in str(choice)
    assert bootstrap(U, "max", scheme=choice.scheme, rng=0).scheme == choice.scheme


def test_the_default_candidates_fall_by_a_quarter():
    assert choose_m(X, "median", rng=0).candidates[-4:].tolist() == [85, 113, 150, 200]
    assert choose_m(X, "median", replace=False, rng=0).candidates[-1] == 150


def test_swanepoel_and_samworth():
    two = choose_m((X, X[:30]), estimators.difference("mean"), paired=False, rule="swanepoel")
    assert two.m == (133, 20)
    assert choose_m(X, "mean", rule="samworth", rng=0).m == 200
    assert choose_m(X, "mean", rule="samworth", null_value=1, rng=0).m == 14


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_chung_lee_for_a_mean_does_not_depend_on_the_skewness(level):
    z = stats.norm.ppf(level)
    choice = choose_m(X, "mean", rule="chung-lee", confidence_level=level)
    assert abs(choice.m - 200 * ((z * z - 1) / (2 * z * z + 1)) ** 2) < 0.6
    assert choice.method == "percentile"
    assert choose_m(np.arange(50), "mean", rule="chung-lee").m == 50


def test_cheung_lee_finds_the_best_size_of_a_smaller_sample():
    def variance(x, m):
        n, k = x.shape[-1], m // 2 + 1
        masses = np.diff(stats.beta.cdf(np.arange(n + 1) / n, k, m - k + 1))
        return np.square(x - x[..., [n // 2]]) @ masses

    choice = choose_m(U, "median", rule="cheung-lee", n_resamples=4000, rng=0)
    sizes, best = (
        np.array(part.split(", which")[0].split(","), int)
        for part in choice.notes[0].removeprefix("For samples of ").split(" the best sizes are ")
    )
    drawn = np.sort(np.random.default_rng(0).choice(U, (20_000, 25)), axis=1)
    risks = [np.mean((variance(drawn, m) * m / 25 - variance(U, 25)) ** 2) for m in range(1, 26)]
    assert sizes[0] == 25
    assert risks[best[0] - 1] < 1.1 * min(risks)
    line = stats.linregress(np.log(sizes), np.log(best))
    assert choice.m == round(np.exp(line.intercept) * 200**line.slope)


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        ("mean", {"rule": "bickel"}, "rule must be one of"),
        ("mean", {"candidates": [1, 5]}, "candidates must be from 2 to 200"),
        ("mean", {"candidates": []}, "at least one size"),
        ("mean", {"candidates": 5}, "list of integers"),
        ("mean", {"rule": "swanepoel", "rate": 1}, "rate is an option of"),
        ("mean", {"rule": "cheung-lee"}, "needs 'median'"),
        ("max", {"rule": "cheung-lee"}, "no extreme"),
        ("median", {"rule": "chung-lee"}, "not available"),
        (["mean", "var"], {"rule": "samworth"}, "one number"),
    ],
)
def test_bad_arguments(statistic, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        choose_m(X, statistic, **options)
