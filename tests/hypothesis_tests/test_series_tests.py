"""Bootstrap tests of time series, by blocks."""

import numpy as np
import pytest
from scipy import signal

import bootjack as bj
from bootjack import bootstrap_test, estimators, schemes

BLOCKS = schemes.MovingBlock, schemes.CircularBlock, schemes.Stationary


def autoregression(rng, n, phi=0.5):
    return signal.lfilter([1], [1, -phi], rng.normal(size=n + 50))[50:]


X = autoregression(np.random.default_rng(0), 120)


def error_by_blocks(x, length):
    n, centred = len(x), x - x.mean()
    sums = np.array([np.roll(centred, -i)[:length].sum() for i in range(n)])
    return np.sqrt((sums**2).sum() / length / (n * (n - length)))


@pytest.mark.parametrize("kind", BLOCKS[:2])
def test_t_is_centred_on_the_blocks_mean_and_studentized_by_blocks(kind):
    scheme, centre = kind(6), X.mean()
    if kind is schemes.MovingBlock:
        centre = np.mean([X[i : i + 6] for i in range(len(X) - 5)])
    result = bootstrap_test(X, "mean", 0.1, scheme=scheme, n_resamples=20, rng=0)
    drawn = bj.resample(X, 20, scheme=scheme, rng=0)
    expected = [(x.mean() - centre) / error_by_blocks(x, 6) for x in drawn]
    assert result.statistic == pytest.approx((X.mean() - 0.1) / error_by_blocks(X, 6))
    np.testing.assert_allclose(result.null_distribution, expected, atol=1e-9)


@pytest.mark.parametrize("kind", BLOCKS)
def test_the_length_is_the_bootstraps_and_is_shown(kind):
    chosen = bj.bootstrap(X, "mean", scheme=kind(), n_resamples=99, rng=0).scheme
    automatic, given = (bootstrap_test(X, "mean", 0, scheme=s, rng=0) for s in (kind(), chosen))
    assert repr(chosen) in str(automatic)
    assert automatic.pvalue == given.pvalue


def test_the_size_on_autoregressive_data():
    rng, runs, rejected = np.random.default_rng(0), 300, np.zeros(2)
    for run in range(runs):
        x, options = autoregression(rng, 400), {"n_resamples": 79, "rng": rng}
        with bj.quiet():
            for i, scheme in enumerate([BLOCKS[run % 3](), None]):
                rejected[i] += bootstrap_test(x, "mean", 0, scheme=scheme, **options).pvalue <= 0.05
    assert abs(rejected[0] / runs - 0.05) < 3 * np.sqrt(0.05 * 0.95 / runs)
    # Independent draws miss two thirds of the variance, and so reject 26%.
    assert rejected[1] / runs > 0.26 - 3 * np.sqrt(0.26 * 0.74 / runs)


def test_a_function_is_studentized_as_the_built_in_is():
    options = {"scheme": schemes.CircularBlock(5), "n_resamples": 30, "rng": 0}
    own = bootstrap_test(X, lambda x: x.mean(), 0, **options)
    built_in = bootstrap_test(X, "mean", 0, inner="jackknife", **options)
    np.testing.assert_allclose(own.null_distribution, built_in.null_distribution, atol=1e-9)


def test_a_shift_to_the_null_changes_nothing():
    options = {"scheme": schemes.MovingBlock(5), "n_resamples": 99, "rng": 0}
    shifted = bootstrap_test(X, "mean", 0.2, null_transform=lambda x: x - x.mean() + 0.2, **options)
    plain = bootstrap_test(X, "mean", 0.2, **options)
    np.testing.assert_allclose(shifted.null_distribution, plain.null_distribution, atol=1e-9)


def test_the_warnings_are_those_of_a_series():
    options = {"scheme": schemes.Stationary(), "n_resamples": 99, "rng": 0}
    with pytest.warns(bj.AssumptionWarning, match="treated as independent"):
        bootstrap_test(X, estimators.autocorrelation(), 0.5, n_resamples=99, rng=0)
    notes = bootstrap_test(X, estimators.autocorrelation(), 0.5, **options).notes
    assert "treated as independent" not in "".join(notes)
    with pytest.warns(bj.AssumptionWarning, match="random walk"):
        bootstrap_test(X.cumsum(), "mean", 0, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 50}, "m must be None with blocks"),
        ({"m": "auto"}, "m must be None with blocks"),
        ({"inner": "nested"}, "inner with blocks must be one of"),
        ({"n_inner": 10}, "n_inner is only for"),
        ({"clusters": np.arange(120) // 4}, "clusters"),
        ({"scheme": None, "inner": "jackknife"}, "inner must be one of"),
        ({"scheme": schemes.Sieve()}, r"\.pvalue\(null_value\)"),
        ({"scheme": schemes.RaoWu()}, r"\.pvalue\(null_value\)"),
        ({"scheme": schemes.Hierarchical(np.arange(120) // 4)}, r"\.pvalue\(null_value\)"),
        ({"scheme": schemes.Crossed(*np.divmod(np.arange(120), 10))}, r"\.pvalue\(null_value\)"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bootstrap_test(X, "mean", 0, **{"scheme": schemes.Stationary()} | options)


def test_the_warning_of_an_extreme_names_no_m_which_blocks_refuse():
    with pytest.warns(bj.AssumptionWarning, match="extreme.*whole series"):
        bootstrap_test(X, "max", 3, scheme=BLOCKS[1](6), inner="none", n_resamples=99, rng=0)
