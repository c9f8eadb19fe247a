"""`compat.bootstrap` against scipy itself, which can be handed our replicates."""

import inspect
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from versions import scipys_bootstrap

import bootjack
from bootjack import compat

DRAW = np.random.default_rng(0)
x, y, cube = DRAW.exponential(size=15), DRAW.normal(size=9), DRAW.gamma(2, size=(2, 15, 3))


def gap(a, b, axis):
    return a.mean(axis=axis) - b.mean(axis=axis)


def both(a, axis):
    return np.array([a.mean(axis=axis), a.std(axis=axis)])


def pearson(a, b, axis):
    return stats.pearsonr(a, b, axis=axis).statistic


CASES = {
    "mean": ((x,), np.mean, {}),
    "std": ([list(x)], np.std, {}),
    "median": ((x[:14],), np.median, {}),
    "skew": ((x,), stats.skew, {}),
    "float32": ((x.astype(np.float32),), np.mean, {}),
    "booleans": ((x > 1,), np.mean, {}),
    "series": ((pd.Series(x),), np.var, {}),
    "frame": ((pd.DataFrame(cube[0]),), np.mean, {}),
    "cube": ((cube,), np.mean, {"axis": 1}),
    "cube of medians": ((cube[:, :14],), np.median, {"axis": -2}),
    "nanmean": ((np.append(x, np.nan),), np.nanmean, {}),
    "two samples": ((x, y), gap, {"batch": 7}),
    "paired": ((x, x**2), gap, {"paired": True}),
    "broadcast": ((cube, y[:, np.newaxis]), gap, {"axis": 1}),
    "several values": ((cube,), both, {"axis": 1}),
    "by slices": ((cube,), lambda a: [a.mean(), a.var()], {"axis": 1}),
    "not vectorized": ((x, y), lambda a, b: a.mean() / b.std(), {}),
    "pearsonr": ((x, cube[0, :, 0]), pearson, {"paired": True}),
}


@scipys_bootstrap
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "request_",
    [
        {},
        {"method": "basic", "alternative": "less"},
        {"method": "Percentile", "confidence_level": 0.8},
        {"alternative": "greater"},
    ],
)
def test_scipy_finds_the_same_from_our_replicates(name, request_):
    data, statistic, options = CASES[name]
    ours = compat.bootstrap(data, statistic, n_resamples=60, rng=0, **options, **request_)
    theirs = stats.bootstrap(
        data, statistic, n_resamples=0, bootstrap_result=ours, **options, **request_
    )
    for got, expected in zip(
        [*ours.confidence_interval, ours.standard_error],
        [*theirs.confidence_interval, theirs.standard_error],
        strict=True,
    ):
        assert type(got) is type(expected)
        np.testing.assert_allclose(got, expected, rtol=1e-5, strict=True)


@scipys_bootstrap
@pytest.mark.parametrize("name", [name for name in CASES if name != "by slices"])
def test_replicates_have_the_shape_type_and_mean_of_scipys(name):
    data, statistic, options = CASES[name]
    ours, theirs = (
        library.bootstrap(
            data, statistic, n_resamples=2000, method="basic", rng=0, **options
        ).bootstrap_distribution
        for library in (compat, stats)
    )
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    mc_error = np.sqrt((ours.var(axis=-1) + theirs.var(axis=-1)) / 2000)
    assert (np.abs(ours.mean(axis=-1) - theirs.mean(axis=-1)) < 4.5 * mc_error).all()


def test_a_statistic_may_return_a_tuple():
    ours = compat.bootstrap((x, x**2), stats.pearsonr, paired=True, method="basic", rng=0)
    r, pvalues = ours.bootstrap_distribution
    first = compat.bootstrap(
        (x, x**2), lambda a, b: np.corrcoef(a, b)[0, 1], paired=True, method="basic", rng=0
    )
    np.testing.assert_allclose(r, first.bootstrap_distribution)
    # Under independence (1 + r)/2 is Beta(n/2 − 1, n/2 − 1).
    np.testing.assert_allclose(pvalues, 2 * stats.beta.sf((1 + abs(r)) / 2, 6.5, 6.5), rtol=1e-6)


@scipys_bootstrap
def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(m.bootstrap).parameters for m in (compat, stats))
    assert [(p.name, p.kind, p.default) for p in ours.values()] == [
        (p.name, p.kind, p.default) for p in theirs.values()
    ]


@scipys_bootstrap
@pytest.mark.parametrize(
    "change",
    [
        {"data": x},
        {"data": ()},
        {"data": 3},
        {"data": ([1.0],)},
        {"data": iter([x])},
        {"data": (x, y), "statistic": gap, "paired": True},
        {"data": (cube, cube[..., :2]), "statistic": gap},
        {"statistic": 3},
        {"vectorized": "yes"},
        {"paired": "yes"},
        {"axis": 0.5},
        {"axis": 1},
        {"axis": None},
        {"n_resamples": -1},
        {"n_resamples": 0},
        {"n_resamples": 9.5},
        {"batch": 0},
        {"method": "abc"},
        {"alternative": "both"},
        {"confidence_level": "high"},
        {"bootstrap_result": 3},
        {"rng": "a"},
        {"random_state": "a"},
        {"rng": 1, "random_state": 1},
    ],
)
def test_errors_are_of_scipys_types(change):
    arguments = {"data": (x,), "statistic": np.mean} | change
    with pytest.raises((TypeError, ValueError)) as theirs:
        stats.bootstrap(**arguments)
    with pytest.raises(theirs.type):
        compat.bootstrap(**arguments)


@scipys_bootstrap
@pytest.mark.parametrize(
    ("sample", "statistic", "options"),
    [
        (np.ones(5), np.mean, {}),
        ([1, 2, 3, 3, 3, 4, 9], np.median, {}),
        ([1, 2, np.nan], np.mean, {"method": "basic"}),
        (x, np.mean, {"confidence_level": 95}),
        (x, np.mean, {"n_resamples": 1}),
    ],
)
def test_what_scipy_cannot_calculate(sample, statistic, options):
    with warnings.catch_warnings(action="ignore"):
        theirs = stats.bootstrap((sample,), statistic, rng=0, **options)
    with pytest.warns(stats.DegenerateDataWarning):
        ours = compat.bootstrap((sample,), statistic, rng=0, **options)
    assert np.isnan([*ours.confidence_interval, *theirs.confidence_interval]).all()


def test_the_stream_is_bootjacks_on_both_paths():
    expected = bootjack.bootstrap(x, "mean", rng=3).replicates
    assert (compat.bootstrap((x,), np.mean, rng=3).bootstrap_distribution == expected).all()
    called = compat.bootstrap((x,), lambda a, axis: a.mean(axis), batch=999, rng=3)
    np.testing.assert_allclose(called.bootstrap_distribution, expected, rtol=1e-13)


@scipys_bootstrap
def test_an_earlier_result_of_scipys_is_continued():
    first = stats.bootstrap((cube,), np.mean, axis=1, n_resamples=50, rng=0)
    more = compat.bootstrap(
        (cube,), np.mean, axis=1, n_resamples=3e1, bootstrap_result=first, rng=0
    )
    assert more.bootstrap_distribution.shape == (2, 3, 80)
    assert (more.bootstrap_distribution[..., :50] == first.bootstrap_distribution).all()
    with pytest.raises(ValueError, match="shape"):
        compat.bootstrap((x,), np.mean, bootstrap_result=first)


def test_old_ways_of_seeding():
    def standard_error(**seed):
        return compat.bootstrap((x,), np.mean, n_resamples=99, **seed).standard_error

    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(4)  # noqa: NPY002
    unseeded = standard_error(), standard_error()
    np.random.set_state(state)  # noqa: NPY002
    assert (
        unseeded[0]
        == standard_error(random_state=4)
        == standard_error(rng=np.random.RandomState(4))
    )
    assert unseeded[0] != unseeded[1]


def test_integers_empty_arrays_masks_and_batches():
    sums = compat.bootstrap(([1, 2, 4, 8, 16],), np.sum, rng=0)
    assert sums.bootstrap_distribution.dtype == np.sum([1]).dtype
    assert compat.bootstrap((np.zeros((0, 5)),), np.mean, axis=1).standard_error.shape == (0,)
    with pytest.warns(bootjack.BootstrapWarning, match="Masked"):
        compat.bootstrap((np.ma.masked_greater(x, 1),), np.mean, rng=0)
    seen = []
    compat.bootstrap((x,), lambda a, axis: seen.append(a.shape) or a.mean(axis), batch=4, rng=0)
    assert max(shape[0] for shape in seen[1:]) == 4


def test_a_call_does_not_load_scipy_stats():
    code = (
        "import sys, numpy, bootjack; bootjack.compat.bootstrap(([1, 2, 4],), numpy.mean, rng=0); "
        "sys.exit('scipy.stats' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_documented_differences_from_scipy():
    counts = np.arange(20) ** 2
    for method in "percentile", "basic", "BCa":
        whole, real = (
            compat.bootstrap((counts.astype(kind),), np.sum, method=method, rng=0)
            for kind in (int, float)
        )
        assert tuple(whole.confidence_interval) == pytest.approx(tuple(real.confidence_interval))
    rng = np.random.default_rng(0)
    first = compat.bootstrap((x,), np.mean, n_resamples=50, rng=rng)
    both = compat.bootstrap((x,), np.mean, n_resamples=50, rng=rng, bootstrap_result=first)
    longer = compat.bootstrap((x,), np.mean, n_resamples=100, rng=np.random.default_rng(0))
    same = both.bootstrap_distribution == longer.bootstrap_distribution
    assert same.tolist() == [True] * 50 + [False] * 50
    with pytest.raises(TypeError):
        compat.bootstrap((x,), np.mean, method=3)
    with pytest.raises(ValueError, match="n_resamples"):
        compat.bootstrap((x,), np.mean, n_resamples=np.inf)
