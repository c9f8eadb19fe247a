"""The stated Monte Carlo error is the spread over seeds."""

import pickle
import re

import numpy as np
import pytest

from bootjack import BootstrapWarning, bootstrap, datasets, exact_bootstrap, schemes

X = np.random.default_rng(0).gamma(4, size=40)
# The spread over 200 seeds is good to 5%, and the mean of 10 stated Monte Carlo errors to about 6%:
# a quarter is three times the error of their ratio.
SEEDS, STATED, SLACK = 200, 10, 0.25


@pytest.mark.parametrize(
    ("scheme", "method"),
    [
        (None, "bca"),
        (None, "studentized"),
        (None, "normal"),
        (schemes.Balanced(), "bca"),
        (schemes.Antithetic(), "bca"),
        (schemes.Importance(), "percentile"),
        (schemes.Bayesian(), "percentile"),
    ],
)
def test_against_the_spread_over_seeds(scheme, method):
    seen, stated = [], []
    for seed in range(SEEDS):
        result = bootstrap(X, "mean", n_resamples=1999, scheme=scheme, rng=seed, workers=1)
        interval = result.interval(0.9, method)
        seen.append([*interval, result.standard_error])
        if seed < STATED:
            stated.append([*interval.mc_error, result.mc_error])
    np.testing.assert_allclose(np.mean(stated, axis=0), np.std(seen, axis=0, ddof=1), rtol=SLACK)


def test_an_open_end_and_an_exact_distribution_have_none():
    low, high = bootstrap(X, "mean", rng=0).interval(alternative="less").mc_error
    assert low == 0 < high
    exact = exact_bootstrap([1, 2, 4, 8], "mean")
    assert exact.interval(0.8).mc_error == (0, 0)
    assert exact.mc_error == 0


def test_an_interval_pickles_without_its_replicates():
    interval = bootstrap(X, lambda x: x.mean(), rng=0).interval(method="percentile")
    payload = pickle.dumps(interval)
    assert len(payload) < 1000
    assert pickle.loads(payload).mc_error == interval.mc_error


@pytest.mark.parametrize("count", [999, 99_999])
def test_the_last_digit_shown_outweighs_its_monte_carlo_error(count):
    result = bootstrap(datasets.law(), "corr", n_resamples=count, rng=0)
    *_, standard_error, low, high = re.findall(r"\d\.(\d+)", str(result).splitlines()[2])
    assert result.mc_error / 2 <= 10.0 ** -len(standard_error) < 5 * result.mc_error
    # The noisier end sets the decimals of both, but the shorter arm keeps two digits.
    interval = result.interval()
    mc_error, arm = max(interval.mc_error), interval.high - result.estimate
    assert len(low) == len(high)
    assert min(mc_error / 2, arm / 100) <= 10.0 ** -len(low) < 5 * mc_error


@pytest.mark.parametrize("scheme", [None, schemes.Balanced()])
def test_a_precision_is_reached(scheme):
    result = bootstrap(X, "mean", n_resamples=999, precision=0.005, scheme=scheme, rng=0)
    assert max(*result.interval().mc_error, result.mc_error) <= 0.005
    again = bootstrap(X, "mean", n_resamples=result.n_resamples, scheme=scheme, rng=0)
    assert result.n_resamples > 999
    assert np.array_equal(result.replicates, again.replicates)


def test_a_hopeless_precision_is_refused():
    with pytest.raises(ValueError, match="out of reach"):
        bootstrap(X, "mean", precision=1e-9, rng=0)
    with pytest.raises(ValueError, match="precision must be positive"):
        bootstrap(X, "mean", precision=0)


def test_fewer_replicates_than_one_group_have_no_bounded_monte_carlo_error():
    with pytest.warns(BootstrapWarning):
        result = bootstrap(X, "mean", n_resamples=2, scheme=schemes.Importance(), rng=0)
    assert result.mc_error == np.inf
