"""Places where schemes, designs, statistics and results meet."""

import pickle

import numpy as np
import pytest

from bootjack import bootstrap, estimators, jackknife, schemes

X = np.random.default_rng(1).exponential(size=120)


def test_an_automatic_m_is_shared_exactly_among_strata():
    strata = np.arange(120) % 3
    result = bootstrap(
        X + 50 * strata, "mean", scheme=schemes.MOutOfN(), strata=strata, n_resamples=999, rng=0
    )
    assert abs(result.bias) < 4 * result.standard_error / np.sqrt(999)


def test_a_result_pickles_with_the_lambdas_of_its_scheme():
    scheme = schemes.Parametric(
        fit=lambda x: x.mean(), sample=lambda mean, n, rng: rng.exponential(mean, n)
    )
    result = bootstrap(X, "mean", scheme=scheme, n_resamples=199, rng=0)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.extend(20).replicates, result.extend(20).replicates)


def test_the_jackknife_of_a_transformed_extreme_survives_an_outlier():
    x = np.array([1.0, 2.0, 3.0, 1e20])
    values = np.log([np.delete(x, i).max() for i in range(4)])
    result = jackknife(x, estimators.transform("max", np.log))
    assert result.standard_error == pytest.approx(np.sqrt(3 * values.var()))


def test_better_bias_refuses_a_u_statistic_for_its_pairs():
    statistic = estimators.u_statistic(lambda a, b: np.abs(a - b))
    result = bootstrap(X[:20], statistic, n_resamples=199, rng=0)
    with pytest.raises(ValueError, match="pairs of rows"):
        _ = result.better_bias
