"""Seeds, threads, progress, interruption and forking."""

import io
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bootjack import bootstrap, jackknife, resample
from bootjack import estimators as es
from bootjack.engine.execution import _progress

X, Y = np.random.default_rng(0).lognormal(size=(2, 300))
RUNS = {
    "sums": (X, "mean", {}),
    "powers": (X, es.moments(4), {}),
    "products": ((X, Y), "corr", {}),
    "table": (X, ["mean", "var"], {}),
    "ties": (X > 1, "mean", {}),
    "blocks": (np.random.default_rng(1).lognormal(size=10_000), "var", {}),
    "repairs": (np.r_[X[:20], 1e12 + X[:2]], "skew", {}),
    "ranks": (X, "iqr", {}),
    "weights": (X[:50], "mad", {}),
    "rows": (X, lambda x: x.std(), {}),
    "batches": (X, lambda x, axis: x @ Y[: x.shape[1]], {"vectorized": True}),
    "samples": ((X, Y[:7]), es.difference("mean"), {"paired": False}),
    "design": (X, "std", {"clusters": np.arange(300) % 60, "strata": np.arange(300) % 2}),
}


@pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
@pytest.mark.parametrize("route", RUNS)
def test_bits_depend_on_the_seed_alone(route):
    data, statistic, options = RUNS[route]

    def run(count, workers, rng=7):
        return bootstrap(data, statistic, n_resamples=count, workers=workers, rng=rng, **options)

    whole = run(301, 1)
    others = [run(301, 3), run(301, None), run(301, -1, np.random.default_rng(7))]
    if route != "batches":  # a matrix product's last bits may depend on the size of the batch
        others.append(run(37, 2).extend(1).extend(263))
    for other in others:
        assert_array_equal(other.replicates, whole.replicates)
        assert other.interval(0.8) == whole.interval(0.8)
    if route not in ("rows", "batches"):
        assert others[0].interval(0.8, "studentized") == whole.interval(0.8, "studentized")
    assert not np.array_equal(run(301, 1, 8).replicates, whole.replicates)


def test_a_generator_moves_on():
    rng = np.random.default_rng(0)
    first, second = (bootstrap(X, "mean", rng=rng).replicates for _ in range(2))
    assert not np.intersect1d(first, second).size


def test_resample_yields_what_a_callable_sees():
    seen = []
    bootstrap(X, lambda x: seen.append(x) or x.mean(), n_resamples=1000, rng=0)
    assert_array_equal(list(resample(X, 1000, rng=0)), seen[1:])


def test_a_callable_stays_on_the_calling_thread():
    threads = set()
    bootstrap(X, lambda x: threads.add(threading.get_ident()) or x.mean(), rng=0).interval()
    assert threads == {threading.get_ident()}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("progress", "stream", "delay", "shown"),
    [
        (True, io.StringIO, 1e9, True),
        (False, Terminal, 0, False),
        (None, Terminal, 0, True),
        (None, Terminal, 1e9, False),
        (None, io.StringIO, 0, False),
    ],
)
def test_progress(progress, stream, delay, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", delay)
    # tqdm's watcher thread would outlive the test.
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    bootstrap(X, lambda x: x.mean(), n_resamples=999, progress=progress, rng=0)
    jackknife(X, lambda x: x.mean(), progress=progress)
    text = sys.stderr.getvalue()
    assert ("resamples" in text and "jackknife" in text) if shown else text == ""


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_compiled_run(workers, assert_ctrl_c_stops):
    """Left alone, the run would draw 10¹² rows."""
    x = np.arange(100_000.0)
    assert_ctrl_c_stops(lambda: bootstrap(x, "mean", n_resamples=10**7, workers=workers))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_works():
    script = """
import os, bootjack
run = lambda: bootjack.bootstrap(range(500), "mean", workers=2, rng=0).standard_error
expected = run()
if (child := os.fork()) == 0:
    os._exit(0 if run() == expected else 1)
assert os.waitpid(child, 0)[1] == 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[("n_resamples", value) for value in (1, -5, 99.5, "99", True, None)],
        *[("workers", value) for value in (0, -2, 1.5, 10**6)],
        *[("rng", value) for value in (-1, 0.5, "seed")],
        ("progress", "yes"),
        ("vectorized", "yes"),
        ("paired", "yes"),
        ("nan_policy", "ignore"),
        ("scheme", "iid"),
        ("strata", [1, 2]),
        ("clusters", "school"),
    ],
)
def test_bad_options_are_named_before_any_resampling(option, value):
    calls = []
    with pytest.raises((TypeError, ValueError), match=option):
        bootstrap(X, lambda x: calls.append(1) or x.mean(), **{option: value})
    assert len(calls) <= 1
