"""Tests with named columns, sampling weights and missing values."""

import itertools

import numpy as np
import pytest

import bootjack as bj
from bootjack import bootstrap_test, estimators, permutation_test

GAIN = estimators.difference("mean")
RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(2, 8))
W = RNG.uniform(0.5, 3, 8)
SIDES = [np.isin(np.arange(8), chosen) for chosen in itertools.combinations(range(8), 4)]
FLIPS = np.array(list(itertools.product([False, True], repeat=8)))
ROWS = {
    "site": np.array(["north", "south"])[np.arange(80) // 2 % 2],
    "y": RNG.normal(size=80),
    "user": np.arange(80) // 2,
    "w": RNG.uniform(1, 2, 80),
}
FEW = {"n_resamples": 19, "rng": 0}


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def frame(request):
    library = pytest.importorskip(request.param)
    make = library.table if request.param == "pyarrow" else library.DataFrame
    return lambda *names, rows=slice(None), **more: make({k: ROWS[k][rows] for k in names} | more)


def halves(values):
    return values[: len(values) // 2], values[len(values) // 2 :]


def assert_same(one, other):
    np.testing.assert_allclose(np.ravel(one.statistic), np.ravel(other.statistic))
    np.testing.assert_allclose(
        one.null_distribution.ravel(), other.null_distribution.ravel(), atol=1e-9
    )


def assert_lists(result, expected):
    found, expected = (np.sort(each, axis=0) for each in (result.null_distribution, expected))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def average(x, weights):
    return np.average(x, weights=weights)


def of_frame(d, weights):
    return average(np.asarray(d["y"]), weights)


@pytest.mark.parametrize(
    ("named", "plain"),
    [("mean",) * 2, ("median",) * 2, (of_frame, average), (["var", of_frame], ["var", average])],
)
def test_names_in_a_permutation_test(frame, named, plain):
    names = {"strata": "site", "clusters": "user", "sample_weight": "w"}
    two = tuple(frame(*ROWS, rows=rows) for rows in halves(np.arange(80)))
    arrays = {option: halves(ROWS[name]) for option, name in names.items()}
    gain, same = estimators.difference(named), estimators.difference(plain)
    assert_same(
        permutation_test(two, gain, paired=False, **names, **FEW),
        permutation_test(halves(ROWS["y"]), same, paired=False, **arrays, **FEW),
    )
    options = {"permutation_type": "samples", "alternative": "greater", **FEW}
    with bj.quiet():
        assert_same(
            permutation_test(
                frame("y", "user", "w"), named, clusters="user", sample_weight="w", **options
            ),
            permutation_test(
                ROWS["y"], plain, clusters=ROWS["user"], sample_weight=ROWS["w"], **options
            ),
        )


def test_names_in_the_other_tests(frame):
    y, w, site, user = (ROWS[name] for name in ("y", "w", "site", "user"))
    for test, more in (bj.independence_test, ()), (permutation_test, ("corr",)):
        named = test(frame("y", "site", "w"), *more, strata="site", **FEW)
        assert_same(named, test((y, w), *more, strata=site, **FEW))
    assert_same(
        permutation_test(frame("y", "user", dose=user % 3), "corr", clusters="user", **FEW),
        permutation_test((y, user % 3), "corr", clusters=user, **FEW),
    )
    two = tuple(frame("site", "y", rows=rows) for rows in halves(np.arange(80)))
    assert_same(
        bj.equal_distributions_test(two, strata="site", **FEW),
        bj.equal_distributions_test(halves(y), strata=halves(site), **FEW),
    )
    assert_same(
        bootstrap_test(
            frame(*ROWS), "mean", 0, strata="site", clusters="user", sample_weight="w", **FEW
        ),
        bootstrap_test(y, "mean", 0, strata=site, clusters=user, sample_weight=w, **FEW),
    )


def test_copies_of_a_cluster_stay_apart_after_a_null_transform():
    pd = pytest.importorskip("pandas")

    def by_user(d):
        return d.groupby("user").y.mean().mean()

    def centred(d):
        return d.assign(y=d.y - d.y.mean())

    data, options = pd.DataFrame(ROWS)[["user", "y"]], {"clusters": "user", "inner": "none", **FEW}
    plain = bootstrap_test(data, lambda d: d.y.mean(), 0, **options)
    assert_same(bootstrap_test(data, by_user, 0, null_transform=centred, **options), plain)
    assert_same(bootstrap_test(data, "mean", 0, null_transform=centred, **options), plain)


def variance(x, weights):
    return average((x - average(x, weights)) ** 2, weights)


WEIGHTED = {
    "mean": ("mean", average),
    "sum": ("sum", np.dot),
    "var": ("var", variance),
    "callable": (average, average),
    "mixed": (["var", average], lambda x, w: np.array([variance(x, w), average(x, w)])),
}


@pytest.mark.parametrize("case", WEIGHTED)
def test_a_weight_goes_with_its_row(case):
    statistic, f = WEIGHTED[case]
    gain, one_sided = estimators.difference(statistic), {"alternative": "greater"}
    result = permutation_test(halves(X), gain, paired=False, sample_weight=halves(W))
    assert_lists(result, [f(X[s], W[s]) - f(X[~s], W[~s]) for s in SIDES])
    result = permutation_test((X, Y), gain, paired=True, sample_weight=W)
    assert_lists(result, [f(np.where(s, Y, X), W) - f(np.where(s, X, Y), W) for s in FLIPS])
    result = permutation_test(
        X, statistic, permutation_type="samples", sample_weight=W, **one_sided
    )
    assert_lists(result, [f(np.where(s, -X, X), W) for s in FLIPS])


def test_weights_of_three_paired_samples():
    def contrast(x, y, z, weights):
        return weights @ (x + 2 * y - 3 * z)

    table = np.c_[X, Y, X * Y][:3]
    orders = itertools.product(itertools.permutations(range(3)), repeat=3)
    expected = [contrast(*np.take_along_axis(table, np.array(o), 1).T, W[:3]) for o in orders]
    options = {"permutation_type": "samples", "sample_weight": W[:3]}
    assert_lists(permutation_test(tuple(table.T), contrast, **options), expected)


def test_the_data_are_among_their_arrangements_however_the_weights_are_scaled():
    # One sample's weights average less than 1, and so are scaled for the divisor.
    weights = np.array([0.3, 0.9, 0.5, 1.4, 2, 0.6, 1.2, 1.5])
    gain = estimators.difference(estimators.var(ddof=1))
    result = permutation_test(halves(X), gain, paired=False, sample_weight=halves(weights))
    assert np.abs(result.null_distribution - result.statistic).min() < 1e-12


def test_a_sample_left_with_no_weight_is_undefined():
    weights = np.array([0, 0, 0.1, 0.7, 0, 0, 0.2, 0.3])
    with pytest.warns(bj.ReplicateWarning, match="in 2 of 70"):
        permutation_test(halves(X), GAIN, paired=False, sample_weight=halves(weights))


def test_weights_that_a_permutation_cannot_take():
    with pytest.raises(ValueError, match="sample_weight must be None in a test of pairings"):
        permutation_test((X, Y), "corr", sample_weight=W)
    with pytest.raises(ValueError, match="sample_weight must have weights for every sample"):
        permutation_test((X, Y), GAIN, paired=False, sample_weight=(W, None))
    with pytest.warns(bj.AssumptionWarning, match="weights differ"):
        permutation_test((X, Y), GAIN, paired=False, sample_weight=(W, 10 * W), rng=0)


def test_a_weighted_bootstrap_test_is_the_ratios():
    y, w = ROWS["y"], ROWS["w"]

    def t(rows, centre):
        mean = average(y[rows], w[rows])
        return (mean - centre) * w[rows].sum() / np.linalg.norm(w[rows] * (y[rows] - mean))

    result = bootstrap_test(y, "mean", 0.1, sample_weight=w, **FEW)
    expected = [t(rows, average(y, w)) for rows in bj.resample(np.arange(80), 19, rng=0)]
    assert result.statistic == pytest.approx(t(slice(None), 0.1))
    np.testing.assert_allclose(result.null_distribution, expected)


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        (estimators.var(ddof=1), {}),
        ("mean", {"inner": "nested", "n_inner": 10}),
        ("mean", {"m": "auto", "n_outer": 5, "n_inner": 19, "candidates": [40, 80]}),
        ("mean", {"scheme": bj.schemes.CircularBlock(4)}),
        ("mean", {"null_transform": lambda x: x - x.mean() + 1}),
    ],
)
def test_weights_of_one_change_no_bootstrap_test(statistic, options):
    with bj.quiet():
        plain, weighted = (
            bootstrap_test(ROWS["y"], statistic, 1, sample_weight=w, **options, **FEW)
            for w in (None, np.ones(80))
        )
    assert_same(plain, weighted)


HOLED = np.where(np.arange(8) == 2, np.nan, X)


@pytest.mark.parametrize("masked", [False, True])
def test_missing_values_reach_a_function(masked):
    def mean(x):
        return x.mean() if masked else np.nanmean(x)

    data = np.ma.array(np.nan_to_num(HOLED, nan=-999), mask=np.isnan(HOLED)) if masked else HOLED
    gain, options = estimators.difference(mean), {"nan_policy": "propagate"}
    result = permutation_test(halves(data), gain, paired=False, **options)
    assert_lists(result, [np.nanmean(HOLED[s]) - np.nanmean(HOLED[~s]) for s in SIDES])
    result = permutation_test(data, mean, permutation_type="samples", **options)
    assert_lists(result, [np.nanmean(np.where(s, -HOLED, HOLED)) for s in FLIPS])
    options |= {"inner": "none", **FEW}
    result = bootstrap_test(data, mean, 0, null_transform=lambda x: x - mean(x), **options)
    assert_same(result, bootstrap_test(data, mean, 0, **options))


def test_missing_values_in_a_frame_reach_a_function(frame):
    data = frame(y=[None if np.isnan(x) else x for x in HOLED], user=np.arange(8) // 2)
    options = {"permutation_type": "samples", "clusters": "user", "nan_policy": "propagate"}
    result = permutation_test(data, lambda d: np.nanmean(np.asarray(d["y"])), **options)
    signs = np.array(list(itertools.product([1, -1], repeat=4))).repeat(2, axis=1)
    assert_lists(result, np.nanmean(signs * HOLED, axis=1))


def test_nan_never_gives_a_p_value_of_zero():
    options = {"paired": False, "nan_policy": "propagate", "rng": 0}
    with pytest.raises(ValueError, match="must be finite on the data"):
        permutation_test((HOLED, Y), lambda x, y: x.mean() - y.mean(), **options)
    with pytest.raises(ValueError, match="hands only to a callable"):
        permutation_test((HOLED, Y), GAIN, **options)
    with pytest.raises(ValueError, match="hands only to a callable"):
        bj.equal_distributions_test((HOLED, Y), nan_policy="propagate")
    with pytest.warns(bj.ReplicateWarning, match="undefined"):
        result = permutation_test(
            halves(HOLED), lambda x, y: y.mean(), alternative="less", **options
        )
    defined = np.array([X[s].mean() for s in SIDES if not s[2]])
    assert result.pvalue == pytest.approx(np.mean(defined <= X[4:].mean() + 1e-12))


def test_a_mapping_labels_a_test():
    metrics = estimators.difference({"typical": "median", "average": "mean"})
    assert permutation_test((X, Y), metrics, paired=True).labels == ("typical", "average")
    assert bootstrap_test(X, {"a": "mean", "b": "std"}, [0, 1], **FEW).labels == ("a", "b")
