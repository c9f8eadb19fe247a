"""P-values agree with the intervals that they invert."""

import numpy as np
import pytest
from scipy import stats

from bootjack import bootstrap, datasets, exact_bootstrap, schemes

HOURS = datasets.aircondit()
METHODS = ["auto", "normal", "percentile", "basic", "bc", "bca", "studentized", "guarded"]


@pytest.mark.parametrize("method", [*METHODS, "symmetric"])
@pytest.mark.parametrize("level", [0.5, 0.9, 0.95])
def test_an_end_point_has_the_p_value_of_its_level(method, level):
    result = bootstrap(np.c_[HOURS + np.sqrt(np.arange(12)), np.sqrt(HOURS)], "mean", rng=0)
    for end in result.interval(level, method):
        # Tied replicates make an end point flat over a rank or two.
        np.testing.assert_allclose(result.pvalue(end, method), 1 - level, atol=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_one_sided(method):
    result = bootstrap(np.random.default_rng(0).gamma(2, size=30), "mean", rng=0)
    low, high = (
        result.interval(0.9, method, "greater").low,
        result.interval(0.9, method, "less").high,
    )
    assert result.pvalue(low, method, "greater") == pytest.approx(0.1, abs=1e-6)
    assert result.pvalue(high, method, "less") == pytest.approx(0.1, abs=1e-6)
    assert result.pvalue(low, method, "less") == pytest.approx(0.9, abs=1e-6)


def test_normal_is_the_z_test():
    result = bootstrap(HOURS, "mean", rng=0)
    z = (HOURS.mean() + 100) / result.replicates.std(ddof=1)
    assert result.pvalue(-100, "normal") == pytest.approx(2 * stats.norm.sf(z), rel=1e-6)


@pytest.mark.parametrize("method", ["percentile", "basic", "bca", "studentized"])
def test_no_replicate_as_extreme_is_not_zero(method):
    result = bootstrap(np.random.default_rng(0).normal(size=50), "mean", n_resamples=999, rng=0)
    assert result.pvalue(-10, method, "greater") == 1 / 1000
    assert result.pvalue(10, method) == 2 / 1000
    assert result.pvalue(-10, method, "less") == 1


def test_an_atom_counts_whole_in_any_unit():
    for unit in 1, 0.1, 0.3:
        result = bootstrap(np.array([1, 2, 3, 3, 3, 4, 9]) * unit, "median", rng=0)
        count = np.count_nonzero(result.replicates <= 2.001 * unit)
        assert result.pvalue(2 * unit, "percentile", "greater") == pytest.approx(count / 10_000)


def test_exact():
    result = exact_bootstrap([1, 2, 3], "median")
    assert result.pvalue(1, "percentile", "greater") == pytest.approx(7 / 27)
    assert result.pvalue(0.5, "percentile") == 0


def test_tilted_replicates_reach_far_tails():
    x = np.repeat([0, 1], [50, 50])
    result = bootstrap(x, "sum", scheme=schemes.Importance(tail=1e-6, side="lower"), rng=0)
    # The tilted tail has a relative error of about 3% here.
    expected = stats.binom.cdf(27, 100, 0.5)
    assert result.pvalue(27, "percentile", "greater") == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize("null", [np.nan, np.inf, [1, 2], "0", None])
def test_bad_null_values(null):
    with pytest.raises((TypeError, ValueError), match="null_value"):
        bootstrap(HOURS, "mean", rng=0).pvalue(null)


@pytest.mark.parametrize("method", ["auto", "bca", "expanded"])
def test_p_values_fall_to_their_floor_and_stay_there(method):
    result = bootstrap(np.random.default_rng(0).normal(size=30), "mean", rng=0)
    nulls = result.estimate - result.standard_error * np.arange(1, 12, 0.25)
    p = np.array([result.pvalue(null, method, "greater") for null in nulls])
    assert (np.diff(p) <= 0).all()
    assert p.min() == 1 / 10_000
