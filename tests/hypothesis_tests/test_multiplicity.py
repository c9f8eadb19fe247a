"""Adjusted p-values, against plain step-downs and by simulation."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import bootjack as bj
from bootjack import bootstrap, bootstrap_many, estimators, schemes

GAIN = estimators.difference("mean")
ADJUSTMENTS = "romano-wolf", "holm", "bh"
SIDES = "two-sided", "less", "greater"


def correlated(rng, n, k, rho):
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, k))


def with_t(t, n=400, rho=0.7):
    """Correlated columns whose means have just these t statistics."""
    x = correlated(np.random.default_rng(0), n, len(t), rho)
    return (x - x.mean(axis=0)) / x.std(axis=0, ddof=1) + np.array(t) / np.sqrt(n)


def holm(p):
    return [min(1, max(q * (p >= q).sum() for q in p if q <= own)) for own in p]


def step_down(observed, null):
    """Romano and Wolf's (2016) algorithm; `null` has a row for each resample."""
    left, adjusted, last = list(np.argsort(-observed)), np.empty(len(observed)), 0
    while left:
        beyond = np.count_nonzero(null[:, left].max(axis=1) >= observed[left[0]])
        adjusted[left.pop(0)] = last = max(last, (beyond + 1) / (len(null) + 1))
    return adjusted


T = [2.6, -2.2, 1.9, 1.2, -0.7, 0.1]
X = with_t(T)


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("method", ["auto", "percentile", "normal", "studentized", "student"])
def test_holm_and_bh_adjust_the_methods_own(method, alternative):
    result = bootstrap(X[:40], "mean", n_resamples=999, rng=0)
    p = result.pvalue(0, method, alternative)
    stepped, by_holm, by_bh = (result.pvalue(0, method, alternative, adjust=a) for a in ADJUSTMENTS)
    np.testing.assert_allclose(by_holm, holm(p))
    np.testing.assert_allclose(by_bh, stats.false_discovery_control(p))
    assert (p <= stepped).all()
    assert (stepped <= by_holm).all()
    assert (p <= by_bh).all()
    assert (np.diff(stepped[np.argsort(p)]) >= 0).all()


@pytest.mark.parametrize("alternative", SIDES)
def test_romano_wolf_is_the_step_down_on_the_largest_t(alternative):
    n, count = len(X), 20_000
    counts = np.random.default_rng(1).multinomial(n, np.full(n, 1 / n), count) / n
    means = counts @ X
    t = (means - X.mean(axis=0)) / np.sqrt((counts @ X**2 - means**2) / (n - 1))
    turn = {"two-sided": np.abs, "less": np.negative, "greater": np.positive}[alternative]
    expected = step_down(turn(np.array(T)), turn(t))
    result = bootstrap(X, "mean", n_resamples=50_000, rng=0)
    found = result.pvalue(0, "studentized", alternative, adjust="romano-wolf")
    # Ours has the relative error of the unadjusted p-value, and keeps 2% of the way to Holm's.
    p = result.pvalue(0, "studentized", alternative)
    error = expected * np.sqrt((1 - expected) / (expected * count) + 2 * (1 - p) / (p * 50_000))
    assert (np.abs(found - expected) <= 4 * error + 0.02 * np.log(6) * expected).all()


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_one_component_is_left_alone(adjust):
    for result in bootstrap(X[:, 0], "mean", rng=0), bj.exact_bootstrap(range(7), "median"):
        for null in 0, 2, -50:
            assert result.pvalue(null, adjust=adjust) == result.pvalue(null)
    test = bj.bootstrap_test(X[:, 0], "mean", 0, n_resamples=99, rng=0)
    assert test.adjusted_pvalue(adjust) == test.pvalue


def test_copies_and_constants_cost_romano_wolf_nothing():
    x = with_t([2.2], n=4000)
    with bj.quiet():
        result = bootstrap(np.c_[x, 3 * x, -x, 0 * x], "mean", n_resamples=1999, rng=0)
        p, stepped = (result.pvalue(0, "percentile", adjust=a) for a in (None, "romano-wolf"))
    np.testing.assert_allclose(stepped, p, rtol=0.01)
    assert stepped[3] == 1


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_an_undefined_component_stays_so_and_does_not_count(adjust):
    def means(x):
        return x.mean(axis=0)

    def with_nan(x):
        return np.append(means(x), 0.0 if np.array_equal(x, X) else np.nan)

    with bj.quiet():
        results = [bootstrap(X, f, n_resamples=999, rng=0) for f in (means, with_nan)]
        without, found = (result.pvalue(0, "percentile", adjust=adjust) for result in results)
    np.testing.assert_allclose(found, [*without, np.nan])


def test_scores_go_on_where_the_replicates_end():
    result = bootstrap(with_t([9] + [0] * 59, rho=0), "mean", n_resamples=999, rng=0)
    assert result.pvalue(0)[0] == 2 / 1000
    assert 2 / 1000 <= result.pvalue(0, adjust="romano-wolf")[0] < 3 / 1000
    for adjust in "holm", "bh":
        with pytest.warns(bj.MonteCarloWarning, match="raise n_resamples"):
            assert result.pvalue(0, adjust=adjust)[0] == pytest.approx(0.12)


def test_a_tail_beyond_the_replicates_is_not_taken_for_empty():
    result = bootstrap(with_t([3.6] + [0] * 59, rho=0), "mean", n_resamples=999, rng=0)
    p, stepped = (result.pvalue(0, "normal", adjust=a)[0] for a in (None, "romano-wolf"))
    assert p < 1 / 1000
    assert stepped == pytest.approx(60 * p)


@pytest.mark.parametrize(
    "make",
    [
        lambda: bootstrap(X, "median", rng=0),
        lambda: bootstrap(X[:30] > 0.5, "mean", rng=0),
        lambda: bootstrap(X, "mean", scheme=schemes.MOutOfN(100), rng=0),
        lambda: bootstrap(X, "mean", scheme=schemes.Stationary(), rng=0),
        lambda: bootstrap(X, "mean", scheme=schemes.Bayesian(), n_resamples=999, rng=0),
        lambda: bootstrap(X, "mean", clusters=np.sqrt(np.arange(400)).astype(int), rng=0),
        lambda: bootstrap(X, "mean", n_resamples=20, rng=0),
        lambda: pickle.loads(pickle.dumps(bootstrap(X[:60], lambda x: x[:, :2].mean(0), rng=0))),
        lambda: bj.regression.linear(X[:, 1:], X[:, 0], rng=0),
    ],
)
def test_every_kind_of_result(make):
    with bj.quiet():
        result = make()
        null = result.estimate + result.standard_error * np.linspace(-3, 2, len(result.labels))
        p, stepped = (result.pvalue(null, adjust=a) for a in (None, "romano-wolf"))
    assert (p <= stepped).all()
    assert (stepped <= np.array(holm(p)) * (1 + 1e-12)).all()
    assert (p < stepped).any()


def test_many_data_sets_are_one_family():
    result = bootstrap_many(X.reshape(4, 100, 6)[:, :, :2], "mean", n_resamples=999, rng=0)
    p = result.pvalue(0)
    np.testing.assert_allclose(result.pvalue(0, adjust="holm").ravel(), holm(p.ravel()))
    expected = stats.false_discovery_control(p, axis=None)
    np.testing.assert_allclose(result.pvalue(0, adjust="bh").ravel(), expected)
    with pytest.raises(ValueError, match="each data set has its own"):
        result.pvalue(0, adjust="romano-wolf")
    few = bootstrap_many(X.T + np.eye(6)[:, :1], "mean", n_resamples=99, rng=0)
    with pytest.warns(bj.MonteCarloWarning, match="raise n_resamples"):
        few.pvalue(0, "percentile", adjust="holm")


def test_refusals():
    exact = bj.exact_bootstrap(X[:5, :2], "mean")
    np.testing.assert_allclose(exact.pvalue(0, adjust="holm"), holm(exact.pvalue(0)))
    with pytest.raises(ValueError, match="needs replicates"):
        exact.pvalue(0, adjust="romano-wolf")
    with pytest.raises(ValueError, match="Did you mean 'romano-wolf'"):
        exact.pvalue(0, adjust="romano_wolf")
    with pytest.raises(TypeError, match="adjust must be one of"):
        exact.pvalue(0, adjust=True)


@pytest.mark.parametrize("alternative", SIDES)
def test_a_permutation_test_steps_down_on_the_least_p_value(alternative):
    x = with_t([3, -2.5, 2, 0.5], n=9)
    null = np.array(list(itertools.product([1, -1], repeat=9))) @ x
    above, below = (stats.rankdata(sign * null, "max", axis=0) / 512 for sign in (-1, 1))
    p = {"greater": above, "less": below}.get(alternative, 2 * np.minimum(above, below))
    left, expected, last = list(np.argsort(p[0])), np.empty(4), 0
    while left:
        chance = np.mean(p[:, left].min(axis=1) <= p[0, left[0]])
        expected[left.pop(0)] = last = max(last, chance)
    result = bj.permutation_test(x, "mean", alternative=alternative)
    np.testing.assert_allclose(result.adjusted_pvalue(), expected)
    np.testing.assert_allclose(result.adjusted_pvalue("holm"), holm(p[0]))


def test_the_family_wise_error_of_20_correlated_metrics_and_the_gain_on_holm():
    rng, runs, errors, found = np.random.default_rng(0), 250, 0, np.zeros(2)
    # The same data serve again, with half of the null values three standard errors off.
    shifted = np.repeat([3 * np.sqrt(2 / 100), 0], 10)
    for run in range(runs):
        groups = correlated(rng, 100, 20, 0.8), correlated(rng, 100, 20, 0.8)
        with bj.quiet():
            result = bootstrap(groups, GAIN, paired=False, n_resamples=999, rng=rng, workers=1)
            errors += result.pvalue(0, adjust="romano-wolf").min() <= 0.05
            for i, adjust in enumerate(ADJUSTMENTS[:2] if run < 40 else ()):
                found[i] += (result.pvalue(shifted, adjust=adjust)[:10] <= 0.05).sum()
    assert abs(errors / runs - 0.05) < 3 * np.sqrt(0.05 * 0.95 / runs)
    assert found[0] > found[1]


def test_five_rows_do_not_make_independent_metrics_look_alike():
    # A plain step-down rejects about 40% of these.
    rng, runs, errors = np.random.default_rng(0), 30, 0
    for _ in range(runs):
        with bj.quiet():
            result = bootstrap(rng.normal(size=(5, 20)), "mean", n_resamples=1999, rng=rng)
            errors += result.pvalue(0, adjust="romano-wolf").min() <= 0.05
    assert errors <= stats.binom.ppf(0.999, runs, 0.05)


def test_skewed_estimates_are_warned_of():
    result = bootstrap(np.random.default_rng(0).gamma(2, size=(16, 8)) ** 1.5, "mean", rng=0)
    result.pvalue(3)
    with pytest.warns(bj.AssumptionWarning, match="far tails"):
        result.pvalue(3, adjust="holm")
