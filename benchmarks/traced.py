"""Traced functions against the same functions called on each resample, on one thread.

The traced time is that of the whole call: tracing, its check, the resamples and the default
interval. The plain time is that of the resamples alone, scaled up from a few hundred. Each frame
has only the columns that the function reads, since others would slow the plain function alone.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
import polars as pl
from timing import best_times, duration, hardware, print_table

import bootjack
from bootjack.estimators import traced

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from traced_functions import TRACEABLE, experiment

N, B, FEW = 1500, 9999, 300


def needed(frame, f):
    kept = frame
    for name in frame:
        with contextlib.suppress(KeyError, AttributeError):
            f(kept.drop(columns=name))
            kept = kept.drop(columns=name)
    return kept.copy()


def measure(name, frame, f):
    def run(statistic, count):
        return bootjack.bootstrap(frame, statistic, n_resamples=count, rng=0, workers=1)

    calls = {
        "traced": lambda: run(traced(f), B).interval(),
        "resamples": lambda: run(f, FEW),
        "set-up": lambda: run(f, 2),
    }

    def check(results):
        np.testing.assert_allclose(run(traced(f), 2).estimate, results["set-up"].estimate, 1e-10)

    times = best_times(calls, rounds=5, budget=1, check=check)
    ours, plain = times["traced"], (times["resamples"] - times["set-up"]) / (FEW - 2) * B
    return [name, duration(ours), duration(plain), round(plain / ours)]


def rate(d):
    return d["clicks"].sum() / d["views"].sum()


if __name__ == "__main__":
    print(hardware("bootjack", "numpy", "pandas", "polars"), end="\n\n")
    frame, header = experiment(N), [f"n = {N:,}, B = {B:,}", "Traced", "Plain", "Ratio"]
    counts = frame[["clicks", "views"]]
    others = {"polars": pl.from_pandas(counts), "NumPy": np.asarray(counts.to_records(index=False))}
    with bootjack.quiet():
        rows = [measure(name, needed(frame, f), f) for name, f in TRACEABLE.items()]
        print_table(header, rows)
        ratios = [row[-1] for row in rows]
        print(f"Least {min(ratios)}, median {np.median(ratios):.0f}, greatest {max(ratios)}\n")
        print_table(header, [measure(f"rate, {name}", data, rate) for name, data in others.items()])
