"""Subgroups and traced functions of Dask data, against formulas and data in memory."""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from bootjack import BootstrapWarning, bootstrap, compare, estimators
from bootjack.estimators import traced
from bootjack.estimators._moment_terms import Means, Moments
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._statistic import Leaf, Piece, no_new_values
from bootjack.estimators._weighted import weigh

N, B = 1500, 1000
# Five Monte Carlo errors of the ratio of two standard errors from B near-normal replicates.
SLACK = 5 / np.sqrt(B)
_rng = np.random.default_rng(0)
_user = _rng.integers(400, size=N)
# The first partition, and so the pilot, has no member, and the last has nothing else.
_member = np.r_[np.zeros(300), _rng.random(1000) < 0.4, np.ones(200)]
FRAME = pd.DataFrame(
    {
        "y": np.round(1024 * (_rng.normal(size=400)[_user] + _rng.gamma(4, size=N))) / 1024,
        "own": _member,
        "user": _user,
        "region": _user % 3,
        "w": _rng.uniform(0.1, 1, N) * np.where(_member, 1, 5),
        "arm": _rng.choice(["a", "b"], N),
    }
)
TERMS = {
    "mean": Means,
    "var": lambda x: Moments(x, "var", 2, 1),
    "median": lambda x: Quantiles(x, (0.5,), "linear"),
}
DESIGNS = [
    {},
    {"strata": "region"},
    {"sample_weight": "w"},
    {"clusters": "user", "strata": "region", "sample_weight": "w"},
    {"groups": "arm", "clusters": "user", "sample_weight": "w"},
]


@dataclass(frozen=True, eq=False, repr=False)
class Within(estimators.Statistic):
    """Terms of y, which have the weights `own` only where some of those are not 1."""

    terms: Any = (TERMS["mean"], TERMS["var"])
    _name = "within"

    def _bind(self, operands):
        frame = operands[0].argument.take(np.arange(operands[0].argument.shape[0]))
        own = frame.own.to_numpy()
        terms = [term(np.where(own > 0, frame.y, 0)[:, np.newaxis]) for term in self.terms]
        terms = terms if (own == 1).all() else [weigh(term, own) for term in terms]
        return [Piece((f"t{i}",), (Leaf(t, 0, no_new_values),)) for i, t in enumerate(terms)]


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def lazy(frame, cuts=(0, 0.2, 0.2, 0.6, 0.9, 1)):
    edges = [round(cut * len(frame)) for cut in cuts]
    parts = [frame[a:b] for a, b in itertools.pairwise(edges)]
    return dd.from_map(
        lambda i: parts[i], range(len(parts)), meta=frame[:0], enforce_metadata=False
    )


def run(data, statistic, **options):
    entry = compare if "groups" in options else bootstrap
    return entry(data, statistic, **{"n_resamples": B, "rng": 0} | options)


def quietly(data, statistic, **options):
    with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
        return run(data, statistic, **options)


def assert_as_in_memory(frame, statistic, **options):
    there, here = (quietly(data, statistic, **options) for data in (lazy(frame), frame))
    assert there.labels == here.labels
    np.testing.assert_allclose(there.estimate, here.estimate, rtol=1e-10)
    np.testing.assert_allclose(there.standard_error, here.standard_error, rtol=SLACK)
    return there


@pytest.mark.parametrize("options", DESIGNS)
@pytest.mark.parametrize("step", [1, -1])
def test_a_subgroup_has_the_distribution_that_it_has_in_memory(options, step):
    assert assert_as_in_memory(FRAME[::step], Within(), **options).interval().method == "expanded"


@pytest.mark.parametrize("options", DESIGNS[:2])
def test_a_subgroup_far_from_zero_keeps_its_digits(options):
    near, far = (run(lazy(FRAME.assign(y=FRAME.y + c)), Within(), **options) for c in (0, 2.0**30))
    assert far.estimate[1] == pytest.approx(FRAME.y[FRAME.own == 1].var(), rel=1e-13)
    np.testing.assert_allclose(far.replicates[:, 1], near.replicates[:, 1], rtol=1e-12)


def test_the_acceleration_of_a_subgroups_mean():
    u = (y := FRAME.y[FRAME.own == 1]) - y.mean()
    found = run(lazy(FRAME), Within(), n_resamples=200)._inference.acceleration()[0][0]
    assert found == pytest.approx((u**3).sum() / (6 * (u @ u) ** 1.5), rel=1e-9)


@pytest.mark.parametrize("options", DESIGNS[:3])
@pytest.mark.parametrize(("first", "rest"), [(1e-40, 1), (0.1, 0.5), (0.1, 3), (1e-250, 1e-251)])
def test_weights_that_a_partition_would_rescale(options, first, rest):
    frame = FRAME.assign(own=np.where(np.arange(N) < 300, first, rest))
    weights = frame.own / frame.own.max() * (frame.w if "sample_weight" in options else 1)
    total = max(N, weights.sum() * frame.own.max())
    mean = np.average(frame.y, weights=weights)
    variance = np.average((frame.y - mean) ** 2, weights=weights) * total / (total - 1)
    result = run(lazy(frame), Within(), n_resamples=200, **options)
    np.testing.assert_allclose(result.estimate, [mean, variance], rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"strata": "region"}])
def test_a_tiny_subgroup_is_missed_or_keeps_its_digits(options):
    frame, values = FRAME[:60].assign(own=0.0, region=0), [1, 2, 1e12 + 1]
    frame.loc[[20, 21, 58], ["y", "own"]] = np.c_[values, np.ones(3)]
    with pytest.warns(BootstrapWarning) as caught:
        result = run(lazy(frame), Within(), n_resamples=400, **options)
    means, variances = result.replicates.T
    assert any("undefined" in str(warning.message) for warning in caught)
    missed = (57 / 60) ** 60
    assert np.isnan(means).mean() == pytest.approx(missed, abs=5 * np.sqrt(missed / 400))
    # Among ones and twos the mean tells the variance, but for the factor m / (m - 1).
    small = (means > 1) & (means < 2)
    factor = variances[small] / ((means[small] - 1) * (2 - means[small]))
    assert small.sum() > 20
    np.testing.assert_allclose(1 / (1 - 1 / factor), np.round(1 / (1 - 1 / factor)), rtol=1e-9)


def test_a_subgroup_with_no_member_is_an_error():
    for options in {}, {"groups": "arm"}:
        with pytest.raises(ValueError, match="must be finite on the data"):
            run(
                lazy(FRAME.assign(own=FRAME.own * (FRAME.arm == "a") * len(options))),
                Within(),
                **options,
            )


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("names", [["median"], ["var", "median"]])
def test_bags_report_the_whole_subgroups_estimate(names, step):
    frame = pd.concat([FRAME] * 6, ignore_index=True)[::step]
    frame = frame.assign(y=frame.y + np.random.default_rng(1).random(6 * N))
    result = run(lazy(frame, (0, 0.01, 0.5, 1)), Within([TERMS[x] for x in names]), n_resamples=50)
    np.testing.assert_allclose(result.estimate, frame.y[frame.own == 1].agg(names), rtol=1e-13)
    assert "The estimate is the whole data's" in result.notes[0]


def test_terms_that_depend_on_the_rows_are_refused():
    fickle = Within([lambda x: Means(x, is_total=len(x) > 16)])
    for options in DESIGNS[:2]:
        with pytest.raises(ValueError, match="the same parts whatever rows it sees"):
            run(lazy(FRAME), fickle, **options)


# Each has missing values in some partitions, and only `late` has none in the first rows.
HOLED = FRAME.assign(
    early=(FRAME.y + FRAME.w).where(FRAME.index >= 100),
    late=FRAME.y.where(FRAME.index < 1400),
    kind=pd.Categorical(np.where(FRAME.own, "in", "out")),
)


def metrics(d):
    inside = d.y[d.kind == "in"]
    return {
        "effect": (inside.mean() - d.y[d.kind != "in"].mean()) / inside.std(),
        "share": len(inside) / len(d),
        "average": np.average(d.y, weights=d.y**2),
        "product": ((d.early - d.early.mean()) * (d.late - d.late.mean())).mean(),
        "sem": d.late.sem(),
    }


@pytest.mark.parametrize("options", [DESIGNS[0], *DESIGNS[3:]])
def test_traced_functions_whose_missing_values_differ_among_partitions(options):
    result = assert_as_in_memory(HOLED, traced(metrics), nan_policy="propagate", **options)
    assert "rounding_error" not in {note.code for note in result.notes}
    if not options:
        np.testing.assert_allclose(result.estimate, list(metrics(HOLED).values()), rtol=1e-12)


def test_traced_quantiles_need_no_bags_if_they_are_of_one_column():
    ratio = assert_as_in_memory(FRAME, traced(lambda d: d.y.quantile(0.9) / d.y.median()))
    assert ratio.interval(method="bca").method == "bca"
    # The columns are the same in the first rows.
    two = traced(lambda d: (d.y.median(), (d.y + d.own).median()))
    assert "little bootstraps" in assert_as_in_memory(FRAME, two).notes[0]


@pytest.mark.parametrize("function", [np.mean, np.median])
def test_a_sample_that_is_not_read(function):
    x = FRAME.y.to_numpy()
    data = da.from_array(x[:100], 60), da.from_array(x, 600)
    result = run(data, traced(lambda _, b: function(b)), paired=False)
    assert result.estimate == pytest.approx(function(x))
    assert result.standard_error == pytest.approx(run(x, function).standard_error, rel=SLACK)


def test_a_traced_function_is_tried_once_on_each_partition():
    sizes = []

    def mean(d):
        if isinstance(d, pd.DataFrame):
            sizes.append(len(d))
        return d.y.mean()

    run(lazy(FRAME), traced(mean))
    assert sorted(n for n in sizes if n % 50 == 0) == [150, 300, 450, 600]
    assert min(sizes) == 150
    with pytest.raises(TypeError, match="where its trace gives"):
        run(lazy(FRAME), traced(lambda d: d.y.mean() + isinstance(d, pd.DataFrame)))


def test_the_warnings_and_refusals_of_traced_functions():
    data = lazy(FRAME.assign(far=FRAME.y + 1e7))
    variance = traced(lambda d: (d.far**2).mean() - d.far.mean() ** 2)
    for statistic in variance, [variance, traced(lambda d: d.y.median())]:
        assert "rounding_error" in {n.code for n in quietly(data, statistic, n_resamples=9).notes}
    with pytest.warns(BootstrapWarning, match="counts twice"):
        run(data, traced(lambda d: np.average(d.y, weights=d.w)), sample_weight="w")
    with pytest.raises(ValueError, match="got one with a quantile"):
        run(data, traced(lambda d: d.y.median()), strata="region")
    with pytest.raises(ValueError, match=r"wrap it in estimators\.traced"):
        run(data, lambda d: d.y.mean(), strata="region")


def test_small_weights_leave_a_traced_n_less_one_its_meaning():
    frame = FRAME.assign(w=FRAME.w / FRAME.w.sum())
    by_hand = traced(lambda d: ((d.y - d.y.mean()) ** 2).sum() / (len(d) - 1))
    plain = np.cov(frame.y, aweights=frame.w, ddof=0)
    result = run(lazy(frame), by_hand, sample_weight="w")
    assert result.estimate == pytest.approx(plain * N / (N - 1), rel=1e-11)
