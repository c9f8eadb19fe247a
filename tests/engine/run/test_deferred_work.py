"""Work that a result does later must not use a function that has changed since the run."""

import pickle

import dask.array as da
import numpy as np
import pytest

from bootjack import (
    bootstrap,
    bootstrap_many,
    estimators,
    exact_bootstrap,
    regression,
    resample,
    schemes,
)

X = np.random.default_rng(0).exponential(size=60)
FEW = {"n_resamples": 999, "rng": 0}
CHANGED = "has changed since the run"


class Threshold:
    """The share above `c`, which a test moves as a loop moves a lambda's variable."""

    c = 2.0

    def __call__(self, x):
        return np.mean(x > self.c)


def test_lambdas_made_in_a_loop():
    first, last = [bootstrap(X, lambda v: np.mean(v > c), **FEW) for c in (2, 0.1)]  # noqa: B023
    with pytest.raises(ValueError, match=f"{CHANGED}.*c=c"):
        first.interval()
    bound = bootstrap(X, lambda v: np.mean(v > 2), **FEW)
    assert first.interval(method="percentile") == bound.interval(method="percentile")
    assert CHANGED in " ".join(str(first).split())
    assert last.interval() == bootstrap(X, lambda v: np.mean(v > 0.1), **FEW).interval()


@pytest.mark.parametrize("spread", [60, 1])
def test_a_change_is_seen_in_data_far_from_zero(spread):
    seconds, levels = 1.7e9 + spread * X, [0.3]
    result = bootstrap(seconds, lambda v: np.quantile(v, levels[0]), **FEW)
    quantiles = [np.quantile(drawn, 0.3) for drawn in resample(seconds, 1009, rng=0)]
    np.testing.assert_array_equal(result.extend(10).replicates, quantiles)
    levels[0] = 0.6
    with pytest.raises(ValueError, match=CHANGED):
        result.extend(10)


@pytest.mark.parametrize(
    ("scheme", "work"),
    [
        (None, lambda r: r.interval(method="bca")),
        (None, lambda r: r.extend(10)),
        (None, lambda r: r.pvalue(0.1, "studentized", n_inner=5)),
        (None, lambda r: r.interval(method="calibrated", n_inner=20)),
        (None, lambda r: r.error_of_standard_error(n_inner=20)),
        (None, lambda r: r.diagnose()),
        (schemes.Stationary(3), lambda r: r.interval()),
        (schemes.Stationary(), lambda r: r.extend(10)),
        (schemes.Sieve(1), lambda r: r.interval()),
        (schemes.MOutOfN(30, rate=0.5), lambda r: r.extend(10)),
        (schemes.Parametric("expon"), lambda r: r.interval()),
        (schemes.Importance(), lambda r: r.extend(10)),
    ],
)
def test_every_kind_of_later_work_checks_first(scheme, work):
    function = Threshold()
    result = bootstrap(X, function, scheme=scheme, **FEW)
    copy = pickle.loads(pickle.dumps(result))
    function.c = 0.1
    with pytest.raises(ValueError, match=CHANGED):
        work(result)
    assert copy.extend(1).estimate == result.estimate


@pytest.mark.filterwarnings("ignore:At least 99% of the replicates")
def test_other_results_and_other_functions():
    function, power, y = Threshold(), [2], X + np.sin(np.arange(60))
    kernel = estimators.u_statistic(lambda a, b: np.abs(a - b) ** power[0])
    model = schemes.Parametric(fit=np.mean, sample=lambda m, n, g: g.exponential(m * power[0], n))
    exact = exact_bootstrap([1, 2.5, 3, 0.5, 4, 1.5], function)
    runs = [
        bootstrap(X, estimators.transform("mean", lambda m: m ** power[0]), **FEW),
        bootstrap(X, estimators.of_means(np.log, lambda m: m * power[0]), **FEW),
        bootstrap(X[:20], kernel, scheme=schemes.Smoothed(), **FEW),
        bootstrap(X, "mean", scheme=model, **FEW),
        bootstrap(da.from_array(X, chunks=30), function, **FEW),
        regression.model(X, y, lambda x, y: power[0] * y.sum() / x.sum(), **FEW),
    ]
    sets = X.reshape(2, 30)
    many = [
        bootstrap_many(sets, statistic, **FEW)
        for statistic in (function, estimators.transform("mean", lambda m: m ** power[0]))
    ]
    function.c, power[0] = 0.1, 1
    later = [lambda r=r: r.extend(5) for r in runs] + [lambda: exact.interval(method="bca")]
    for work in [*later, many[0].interval, many[1].interval, lambda: many[1][0].extend(5)]:
        with pytest.raises(ValueError, match=CHANGED):
            work()


@pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
@pytest.mark.parametrize("exact", [False, True])
def test_a_warm_start_has_not_changed(exact):
    last = [0.0]

    def fit(x):
        while abs(last[0] - x.mean()) > 1e-3:
            last[0] += (x.mean() - last[0]) / 3
        return last[0]

    result = exact_bootstrap(X[:6], fit) if exact else bootstrap(X, fit, **FEW)
    assert result.interval(method="bca").low < result.estimate


def test_a_random_function_has_not_changed():
    rng = np.random.default_rng(1)
    result = bootstrap(X, lambda x: x.mean() + rng.normal(0, 0.01), **FEW)
    assert result.extend(10).interval().method == "expanded"


@pytest.mark.filterwarnings("ignore:.*failed")
@pytest.mark.parametrize(
    "statistic", [lambda x: x.mean(), estimators.transform("mean", lambda m: 2 * m)]
)
def test_many_results_pickle_without_their_lambda(statistic):
    result = bootstrap_many({"a": X[:30], "b": X[30:], "c": [1.0]}, statistic, **FEW)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.replicates, result.replicates)
    np.testing.assert_allclose(tuple(copy.interval()), tuple(result.interval()), rtol=1e-12)
    assert str(copy) == str(result)
    with pytest.raises(ValueError, match="left behind"):
        copy.at("a").extend(1)
