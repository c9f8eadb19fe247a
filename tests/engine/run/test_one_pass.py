"""The default interval draws each resample once, and has the bits of two passes."""

import pickle

import numpy as np
import pytest

from bootjack import bootstrap, estimators, quiet
from bootjack.engine.influence import _influence
from bootjack.engine.run._foresight import Habit
from bootjack.schemes._multinomial import Multinomial

RNG = np.random.default_rng(0)
X, Y, LONG = RNG.lognormal(size=30), RNG.normal(size=40), RNG.lognormal(0, 1.5, 5000)
CALLS = {
    "mean": (X, "mean", {}),
    "sum": (X + 1e9, "sum", {}),
    "std": (X, "std", {}),
    "var": (Y * 1e-90, estimators.var(ddof=1), {}),
    "long std": (LONG, "std", {}),
    "zeros": (np.append(X, np.zeros(100)), "mean", {}),
    "outlier": (np.append(X, 1e5), "std", {}),
    "weights": (X, "mean", {"sample_weight": 1 + Y[:30] ** 2}),
    "clusters": (LONG[:90], "mean", {"clusters": np.arange(90) % 30}),
    "difference": ((X, Y), estimators.difference("mean"), {"paired": False}),
}


def run(data, statistic, options, count=999, **more):
    return bootstrap(data, statistic, n_resamples=count, rng=1, **options, **more)


@pytest.fixture
def drawn(monkeypatch):
    """The number of resamples in each call of a kernel that sums."""
    counts, original = [], Multinomial._sum

    def counting(self, start, count, *rest):
        counts.append(count)
        original(self, start, count, *rest)

    monkeypatch.setattr(Multinomial, "_sum", counting)
    monkeypatch.setattr(Habit, "wants_default", True)
    with quiet():
        yield counts


@pytest.mark.parametrize("name", CALLS)
def test_a_default_bootstrap_t_draws_once(name, drawn):
    assert run(*CALLS[name]).interval().method == "guarded"
    assert sum(drawn) == 999 * (2 if name == "difference" else 1)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", CALLS)
def test_one_pass_has_the_bits_of_two(name, workers, drawn):
    once = run(*CALLS[name], workers=workers)
    others = run(*CALLS[name], count=99).extend(900), pickle.loads(pickle.dumps(once))
    for other in others:
        np.testing.assert_array_equal(other.replicates, once.replicates)
        for level in 0.3, 0.8, 0.95:
            drawn.clear()
            assert other.interval(level) == once.interval(level)
            assert drawn or level > 0.3


@pytest.mark.parametrize("unit", [1e-59, 1e-170, 1e59, 1e170])
def test_the_default_interval_follows_the_unit_of_the_data(unit, drawn):
    ends = np.array(run(X * unit, "mean", {}).interval())
    np.testing.assert_allclose(ends / unit, run(X, "mean", {}).interval(), 1e-10)


def test_nothing_more_is_summed_where_the_default_needs_no_errors(drawn):
    result = run(np.random.default_rng(1).uniform(size=5000), "std", {})
    assert result._inference.sums is None
    assert result.interval().method == "expanded"


def test_a_loop_over_another_interval_sums_more_only_once(drawn):
    kept = []
    for method in "bca", "bca", "percentile", "auto", "auto", "auto":
        result = run(*CALLS["std"])
        kept.append(result._inference.sums is not None)
        result.interval(method=method)
    assert kept == [True, False, False, False, True, True]


def test_the_choice_and_the_doubts_share_one_jackknife(monkeypatch, drawn):
    calls, original = [], _influence.delete
    monkeypatch.setattr(_influence, "delete", lambda *all: calls.append(1) or original(*all))
    result = run(LONG, "std", {})
    result.interval()
    result.interval(method="bca")
    assert len(calls) == 1
