"""Values that are equal but for rounding count as equal."""

import numpy as np
import pytest
import scipy.stats

from bootjack import bootstrap, estimators, exact_bootstrap, permutation_test, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
TENTHS = np.array([5, -3, 3, -2, 6, 5, 6, 0])


@pytest.mark.parametrize("method", ["basic", "percentile"])
def test_coverage_does_not_depend_on_the_unit(method):
    procedure = simulate.Bootstrap("mean", n_resamples=999, method=method)

    def study(unit):
        def draw(rng, n):
            return unit * (rng.random(n) < 0.3)

        table = simulate.coverage(draw, procedure, 3 * unit / 10, n=20, n_trials=300, rng=0)
        return [line.split()[:10] for line in str(table).splitlines()[2:3]]

    assert study(1) == study(100) == study(0.7)


def test_a_study_does_not_print_rounding_as_an_error():
    procedure = simulate.Bootstrap("mean", method="basic")
    table = simulate.coverage(lambda g, n: g.binomial(1, 0.3, n), procedure, 0.3, n=20, rng=0)
    assert "e-" not in str(table)


@pytest.mark.parametrize("method", ["percentile", "basic", "bc", "bca", "expanded"])
@pytest.mark.parametrize("statistic", ["mean", lambda x: x.mean()])
def test_an_interval_and_its_pvalue_agree(method, statistic):
    for seed in range(12):
        result = bootstrap(TENTHS / 10, statistic, rng=seed)
        low, high = result.interval(method=method)
        assert (low <= 0 <= high) == (result.pvalue(0, method) > 0.05)


def test_an_exact_end_that_is_zero():
    whole, tenths = (exact_bootstrap(TENTHS / unit, "mean") for unit in (1, 10))
    for level in np.linspace(0.9, 0.97, 15):
        ends = [result.interval(level, method="percentile").low for result in (whole, tenths)]
        assert np.sign(ends[0]) == np.sign(ends[1])


VARIATION = estimators.transform(["std", "mean"], lambda s, m: s / m)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize(
    ("data", "statistic"),
    [
        (([0, 0, 0.7], [0, 0.3, 1.9]), estimators.difference("kurtosis")),
        (([0.1, 5, 0.7], [2.2, 0.3, 1.9]), estimators.difference("kurtosis")),
        (
            ([0.1, 5, 0.7], [2.2, 0.3, 1.9]),
            lambda a, b: scipy.stats.kurtosis(a) - scipy.stats.kurtosis(b),
        ),
        (([0, 0, 0.7], [0, 0, 1.9]), estimators.difference(VARIATION)),
        (([0, 0, 0.7], [0, 0, 1.9]), lambda a, b: a.std() / a.mean() - b.std() / b.mean()),
    ],
)
def test_arrangements_that_all_tie(data, statistic, alternative):
    assert permutation_test(data, statistic, paired=False, alternative=alternative).pvalue == 1
