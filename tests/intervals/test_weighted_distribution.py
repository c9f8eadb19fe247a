"""The weighted distribution, and a result's weights, cdf and quantiles."""

import numpy as np
import pytest

from bootjack import BootstrapWarning, bootstrap
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.intervals._weighted_distribution import WeightedDistribution
from bootjack.schemes import Importance

X = np.random.default_rng(0).exponential(size=40)
VALUES = np.random.default_rng(1).normal(size=(2, 199))
ZERO = np.zeros(2)


def test_equal_weights_give_the_plain_distribution():
    values = VALUES.round(1)
    values[0, :3], values[1, 3] = np.nan, np.inf
    plain = SimulatedDistribution(ZERO, values, ZERO)
    weighted = WeightedDistribution(ZERO, values, ZERO, np.full(199, 0.3))
    for name in ["bias", "standard_error", "covariance", "split", "resolution", "reach", "weights"]:
        assert np.allclose(getattr(weighted, name), getattr(plain, name)), name
    levels = np.array([[0, 0.001, 0.025, 0.3333, 0.99, 0.995, 1]])
    assert np.allclose(weighted.quantiles(levels), plain.quantiles(levels))
    at = np.array([[-np.inf, 0.1, np.inf]] * 2)
    assert np.allclose(weighted.cdf(at), plain.cdf(at))


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_weights_count_as_copies(scale):
    copies = np.arange(199) % 4
    weighted, repeated = (
        WeightedDistribution(ZERO, VALUES * scale, ZERO, 1.0 * copies),
        VALUES.repeat(copies, 1),
    )
    assert np.allclose(weighted.bias / scale, repeated.mean(axis=1))
    assert np.allclose(
        weighted.standard_error / scale, np.cov(VALUES, aweights=copies).diagonal() ** 0.5
    )
    assert np.allclose(weighted.split[0], (repeated < 0).mean(axis=1))
    assert np.allclose(weighted.cdf(np.full((2, 1), scale))[:, 0], (repeated <= 1).mean(axis=1))
    middle = weighted.quantiles(np.array([[0.5]])) / scale
    assert np.allclose((repeated <= middle).mean(axis=1), 0.5, atol=3 / copies.sum())


def test_a_subset_keeps_its_weights():
    ratios, chosen = np.linspace(1, 2, 199), np.arange(199) % 3 == 0
    weighted = WeightedDistribution(ZERO, VALUES, ZERO, ratios).subset(chosen)
    assert np.allclose(weighted.bias, np.average(VALUES[:, chosen], 1, ratios[chosen]))
    plain = SimulatedDistribution(ZERO, VALUES, ZERO).subset(chosen)
    assert np.allclose(plain.bias, VALUES[:, chosen].mean(axis=1))


def test_a_component_that_is_never_defined():
    weighted = WeightedDistribution(ZERO, VALUES * [[1], [np.nan]], ZERO, np.ones(199))
    for values in [
        weighted.bias,
        weighted.quantiles(np.array([[0.5]])),
        weighted.cdf(np.zeros((2, 1))),
    ]:
        assert np.isnan(values).ravel().tolist() == [False, True]


def test_plain_cdf_and_quantiles_are_numpys():
    result, q = bootstrap(X, ["mean", "var"], rng=0), [[0, 0.025], [0.6, 1]]
    assert np.allclose(result.quantile(q), np.quantile(result.replicates, q, 0, method="weibull"))
    shares = [(result.replicates <= value).mean(axis=0) for value in (0.9, 1.0, 1.2)]
    assert np.allclose(result.cdf([0.9, 1.0, 1.2]), shares)
    assert np.allclose(result.cdf(1), shares[1])
    assert result.quantile([]).shape == (0, 2)
    assert np.array_equal(result.weights, np.full(9999, 1 / 9999))


def test_a_result_agrees_with_its_weights():
    result = bootstrap(X, "mean", scheme=Importance(), rng=0)
    assert result.bias == pytest.approx(result.weights @ result.replicates - result.estimate)
    assert result.cdf(1.0) == pytest.approx(result.weights @ (result.replicates <= 1))
    assert result.quantile([0.05, 0.95]) == pytest.approx([*result.interval(0.9, "percentile")])
    assert type(result.cdf(1)) is type(result.quantile(0.5)) is float


@pytest.mark.filterwarnings("ignore:A class has too few rows")
def test_undefined_replicates_are_given_their_probability():
    """A resample lacks both positives, or all six negatives, with probability 0.1001."""
    data = [1, 1, 0, 0, 0, 0, 0, 0], [0.9, 0.3, 0.5, 0.1, 0.2, 0.4, 0.6, 0.05]
    with pytest.warns(BootstrapWarning, match=r"their probability is 0\.(09\d|1|11)\."):
        bootstrap(data, "auc", scheme=Importance(), n_resamples=50_000, rng=0)


def test_rounding_splits_no_tie():
    whole, tenths = (bootstrap(np.arange(1, 7) * unit, "sum", rng=0) for unit in (1, 0.1))
    assert np.array_equal(whole.cdf(np.arange(6, 37)), tenths.cdf(np.arange(6, 37) / 10))


def test_a_quantile_out_of_reach_is_warned_of():
    aimed = bootstrap(X, "mean", scheme=Importance(tail=1e-6, side="upper"), rng=0)
    assert aimed.quantile(1 - 1e-6) < aimed.replicates.max()
    for result in (aimed, bootstrap(X, "mean", rng=0)):
        with pytest.warns(BootstrapWarning, match="beyond what the replicates resolve"):
            assert result.quantile(1e-6) == result.replicates.min()


def test_bad_arguments():
    result = bootstrap(X, ["mean", "var"], rng=0)
    with pytest.raises(ValueError, match="q must be from 0 to 1, got 95"):
        result.quantile(95)
    with pytest.raises(ValueError, match="value must not be NaN"):
        result.cdf(np.nan)
    with pytest.raises(TypeError, match="value must be a number"):
        result.cdf("1")
