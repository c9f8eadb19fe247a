"""Costs that grow no faster than the work, measured in calls and bytes rather than in time."""

import numpy as np
import pytest
from scipy import special

from bootjack import bootstrap, estimators, permutation_test, schemes
from bootjack.engine.influence import _jackknife
from bootjack.estimators._statistic import Piece

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
FEW = {"n_resamples": 999, "rng": 0, "workers": 1}
LEVELS = np.linspace(0.1, 0.9, 80)
QUANTILES = estimators.quantile(LEVELS)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: bootstrap(x, "mean", **FEW).interval(),
        lambda x: bootstrap(x, "std", **FEW).interval(),
        lambda x: bootstrap(x, "mean", scheme=schemes.MOutOfN(15, rate=0.5), **FEW).interval(),
        lambda x: permutation_test(
            (x[:15], x[15:]), estimators.difference("mean"), paired=False, **FEW
        ),
    ],
)
def test_python_s_work_is_linear_in_the_columns(call, monkeypatch):
    turns = []

    def counted(piece, name):
        turns.append(name == "combine")
        return object.__getattribute__(piece, name)

    def cost(columns):
        turns.clear()
        call(np.random.default_rng(0).normal(size=(30, columns)))
        return sum(turns)

    monkeypatch.setattr(Piece, "__getattribute__", counted, raising=False)
    assert 0 < cost(1000) <= 14 * cost(100)


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        (QUANTILES, {"n_resamples": 9999}),
        ([estimators.quantile(level) for level in LEVELS], {}),
        (estimators.transform(QUANTILES, np.exp), {}),
        (QUANTILES, {"strata": np.arange(10**5) % 7, "n_resamples": 99}),
    ],
)
def test_many_quantiles_take_little_memory(statistic, options, peak_bytes):
    x = np.random.default_rng(0).normal(size=10**5)
    # One number for each row and quantile would take 64 MB.
    assert peak_bytes(lambda: str(bootstrap(x, statistic, **FEW | options))) < 40e6


def test_many_quantiles_of_a_series_take_little_memory(peak_bytes):
    x, options = np.random.default_rng(0).normal(size=10**5), FEW | {"n_resamples": 99}
    work = lambda: str(bootstrap(x, QUANTILES, scheme=schemes.Stationary(), **options))  # noqa: E731
    assert peak_bytes(work) < 64e6


X, Y = np.random.default_rng(1).exponential(size=(2, 120))
TWENTY = estimators.quantile(np.linspace(0.05, 0.95, 20))


@pytest.mark.parametrize(
    ("data", "statistic", "options"),
    [
        (X, TWENTY, {}),
        (X.round(1), ["mean", TWENTY, "iqr"], {}),
        (X, estimators.transform(TWENTY, np.log), {}),
        (X, estimators.transform(TWENTY, np.log), {"strata": np.arange(120) % 3}),
        (X, TWENTY, {"strata": np.arange(120) % 3}),
        (X, TWENTY, {"clusters": np.arange(120) % 60}),
        ((X, Y), estimators.difference(TWENTY), {"paired": True}),
        ((X, Y[:70]), estimators.difference(TWENTY), {"paired": False}),
        (X, TWENTY, {"scheme": schemes.Stationary()}),
        (X.round(1), TWENTY, {"scheme": schemes.CircularBlock()}),
    ],
)
def test_a_jackknife_in_parts_equals_the_whole(data, statistic, options, monkeypatch):
    def answers():
        result = bootstrap(data, statistic, **options, **FEW)
        ends = [tuple(result.interval(0.8, method)) for method in ("bca", "expanded")]
        return ends, [note for note in result.notes if "jackknife" in note]

    whole, notes = answers()
    monkeypatch.setattr(_jackknife, "_PART_VALUES", 400)
    monkeypatch.setattr("bootjack.engine.influence._influence._MOST_KEPT", 0)
    parts, same_notes = answers()
    np.testing.assert_allclose(parts, whole, rtol=1e-9, atol=1e-12)
    assert same_notes == notes


def test_bca_of_many_quantiles_by_its_definition(monkeypatch):
    monkeypatch.setattr(_jackknife, "_PART_VALUES", 400)
    monkeypatch.setattr("bootjack.engine.influence._influence._MOST_KEPT", 0)
    result, levels = bootstrap(X, TWENTY, **FEW), np.linspace(0.05, 0.95, 20)
    left = np.array([np.quantile(np.delete(X, i), levels) for i in range(120)])
    influence, offsets = left.mean(axis=0) - left, result.replicates - result.estimate
    a = (influence**3).sum(axis=0) / (6 * (influence**2).sum(axis=0) ** 1.5)
    z0 = special.ndtri(((offsets < -1e-12).mean(axis=0) + (offsets <= 1e-12).mean(axis=0)) / 2)
    z = z0 + special.ndtri(0.9)
    tails = special.ndtr(z0 + z / (1 - a * z))
    expected = [
        np.quantile(replicates, p, method="weibull")
        for replicates, p in zip(result.replicates.T, tails, strict=True)
    ]
    np.testing.assert_allclose(result.interval(0.8, "bca").high, expected, rtol=1e-6)
