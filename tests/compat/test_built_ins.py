"""Our statistics in `compat.bootstrap`, against plain functions on the same resamples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import auc, shortfall
from scipy import stats
from versions import scipys_bootstrap

from bootjack import DataWarning, compat
from bootjack import estimators as es
from bootjack.estimators._call import Call

DRAW = np.random.default_rng(0)
X, Y = DRAW.gamma(2, size=(2, 2, 24, 3))
LABELS = np.arange(24)[:, np.newaxis] % 2
PAIRED, APART = {"paired": True}, {"paired": False}


def share(a):
    return [a[a > 1].sum() / a.sum(), a.std()]


def slope(a, b):
    return (a * b).sum() / (a * a).sum()


def lift(a, b):
    return a.mean() / b.mean() - 1


#: Samples with their rows on axis 1 of 3, our statistic, the same as a function, and options.
CASES = {
    "name": ((X,), "std", lambda a: a.std(), {}),
    "vector": ((X,), es.quantile([0.3, 0.6]), lambda a: np.quantile(a, [0.3, 0.6]), {}),
    "vector of one": ((X,), es.moments(1), lambda a: [a.mean()], {}),
    "tail": ((X,), es.tail_mean(0.7), lambda a: shortfall(a, 0.3), {}),
    "list": ((X,), ["mean", es.var(ddof=1)], lambda a: [a.mean(), a.var(ddof=1)], {}),
    "functions in a mapping": (
        (X,),
        {"a": "mean", "b": lambda a, axis: (a * a).sum(axis), "c": lambda a: a @ a**2},
        lambda a: [a.mean(), a @ a, a @ a**2],
        {},
    ),
    "each sample": ((X, Y[:, :9]), "mean", lambda a, b: [a.mean(), b.mean()], {}),
    "corr": ((X, Y), "corr", lambda a, b: np.corrcoef(a, b)[0, 1], PAIRED),
    "ratio": ((X, Y), "ratio", lambda a, b: a.sum() / b.sum(), PAIRED),
    "ratio apart": ((X, Y), "ratio", lambda a, b: a.sum() / b.sum(), APART),
    "auc": ((LABELS, Y), "auc", auc, PAIRED),
    "auc apart": ((X, Y[:, :9]), "auc", lambda a, b: np.mean(a[:, None] > b), APART),
    "difference": ((X, Y[:1, :9]), es.difference("mean"), lambda a, b: a.mean() - b.mean(), {}),
    "traced": ((X,), es.traced(share), share, {}),
    "traced pairs": ((X, Y), es.traced(slope), slope, PAIRED),
    "traced apart": ((X, Y[:, :9]), es.traced(lift), lift, {}),
    "transform": ((X,), es.transform(["std", "mean"], np.divide), lambda a: a.std() / a.mean(), {}),
}


def numbers(result):
    return [result.bootstrap_distribution, *result.confidence_interval, result.standard_error]


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_it_is_the_function_of_each_slice(name, flat):
    samples, statistic, function, options = CASES[name]
    samples = [sample[(0,) * (sample.ndim - 2)][:, 0] if flat else sample for sample in samples]
    options = options | {"axis": 0 if flat else 1, "n_resamples": 60, "rng": 0}
    ours = compat.bootstrap(samples, statistic, batch=7, **options)
    # Quantiles are drawn by a shortcut, so theirs are other resamples.
    if name == "vector":
        options |= {"bootstrap_result": ours, "n_resamples": 0}
    called = compat.bootstrap(samples, function, **options)
    for got, expected in zip(numbers(ours), numbers(called), strict=True):
        assert type(got) is type(expected)
        assert_allclose(got, expected, rtol=1e-9, strict=True)


@scipys_bootstrap
@pytest.mark.parametrize("options", [{}, {"method": "basic", "alternative": "less"}])
def test_scipy_finds_the_same_from_our_replicates(options):
    def gaps(a, b, axis):
        return np.array([a.mean(axis) - b.mean(axis), a.var(axis) - b.var(axis)])

    data, statistic = (X, Y[:, :9]), es.difference(["mean", "var"])
    first = compat.bootstrap(data, statistic, axis=1, n_resamples=50, rng=0)
    options = options | {"axis": 1, "rng": 1}
    ours = compat.bootstrap(data, statistic, n_resamples=30, bootstrap_result=first, **options)
    theirs = stats.bootstrap(data, gaps, n_resamples=0, bootstrap_result=ours, **options)
    assert ours.bootstrap_distribution.shape == (2, 2, 3, 80)
    for got, expected in zip(numbers(ours), numbers(theirs), strict=True):
        # Our quantiles round their ranks to multiples of 2⁻²⁴.
        assert_allclose(got, expected, atol=2**-24 * np.ptp(numbers(ours)[0]), strict=True)


def test_no_python_runs_for_each_resample(monkeypatch):
    monkeypatch.delattr(Call, "_each")
    result = compat.bootstrap((X, Y), ["corr", "ratio"], paired=True, axis=1, rng=0)
    assert result.standard_error.shape == (2, 2, 3)
    calls = []
    compat.bootstrap((X[0, :, 0],), es.traced(lambda a: calls.append(1) or a.mean()), rng=0)
    assert len(calls) < 10


@pytest.mark.parametrize("statistic", ["corr", "ratio", "auc", ["mean", "cov"]])
def test_scipys_default_does_not_part_pairs_unasked(statistic):
    with pytest.raises(ValueError, match="`paired` must be given"):
        compat.bootstrap((LABELS[:, 0], Y[0, :, 0]), statistic)


def test_pairs_that_are_parted_on_request():
    data = LABELS[:, 0], Y[0, :, 0]
    with pytest.raises(ValueError, match=r"Pass paired=True\.$"):
        compat.bootstrap(data, "corr", paired=False)
    with pytest.raises(TypeError, match="paired"):
        compat.bootstrap(data, es.traced(slope))
    with pytest.warns(DataWarning, match="pass paired=True"):
        compat.bootstrap(data, "auc", paired=False, rng=0)


def test_types_and_edges():
    single = compat.bootstrap((X[0].astype(np.float32),), ["mean", "var"], rng=0)
    assert single.standard_error.dtype == np.float32
    assert compat.bootstrap((np.zeros((5, 0)),), ["mean", "var"]).standard_error.shape == (2, 0)
    with pytest.warns(stats.DegenerateDataWarning):
        flat = compat.bootstrap((X[0] * [1, 0, 1], Y[0]), "corr", paired=True, rng=0)
    assert np.isnan(flat.confidence_interval.low).tolist() == [False, True, False]
    with pytest.raises(ValueError, match=r"no NaN .* got 1\."):
        compat.bootstrap(([1, 2, np.nan],), "mean")
    with pytest.raises(ValueError, match="1-D slice"):
        compat.bootstrap((X[0, :, :2],), "corr")
    with pytest.raises(ValueError, match="degenerate"):
        compat.bootstrap((X[0, :, 0],), es.u_statistic(np.multiply, degenerate=True))


@pytest.mark.parametrize("kind", [str, object])
def test_metrics_of_labels_that_are_strings(kind):
    truth, *guesses = np.random.default_rng(1).choice(list("abc"), (3, 60)).astype(kind)

    def plain(y, p):
        return [np.mean(y == p), 2 * np.sum((y == p) & (y == "a")) / np.sum([y == "a", p == "a"])]

    options = {"paired": True, "axis": -1, "n_resamples": 60, "rng": 0}
    ours = compat.bootstrap(
        (truth, guesses), ["accuracy", es.f1(average="macro", labels=["a"])], **options
    )
    options |= {"bootstrap_result": ours, "n_resamples": 0}
    called = compat.bootstrap((truth, guesses), plain, **options)
    assert_allclose(ours.confidence_interval, called.confidence_interval, strict=True)
    with pytest.raises(ValueError, match="`paired` must be given"):
        compat.bootstrap((truth, guesses[0]), "accuracy")
    other = np.where(truth == "c", "d", truth)
    with pytest.raises(ValueError, match="same components in every slice"):
        compat.bootstrap((truth, [truth, other]), es.f1(average=None), **options)
