"""Traced functions against the same functions called on each resample, on one thread.

The traced time is that of the whole call: tracing, its check, the resamples and the default
interval. The plain time is that of the resamples alone, scaled up from a few hundred.
"""

import sys
from pathlib import Path

import numpy as np
from timing import best_times, duration, hardware, print_table

import bootjack
from bootjack.estimators import traced

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from traced_functions import TRACEABLE, experiment

N, B, FEW = 1500, 9999, 300


def measure(frame, f):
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
    return times["traced"], (times["resamples"] - times["set-up"]) / (FEW - 2) * B


if __name__ == "__main__":
    print(hardware("bootjack", "numpy", "pandas"), end="\n\n")
    frame, rows = experiment(N), []
    with bootjack.quiet():
        for name, f in TRACEABLE.items():
            ours, plain = measure(frame, f)
            rows.append([name, duration(ours), duration(plain), round(plain / ours)])
    print_table([f"n = {N:,}, B = {B:,}", "Traced", "Plain", "Ratio"], rows)
    ratios = [row[-1] for row in rows]
    print(f"Least ratio {min(ratios)}, median {np.median(ratios):.0f}, greatest {max(ratios)}")
