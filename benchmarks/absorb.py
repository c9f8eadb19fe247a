"""What 3,000 absorbed levels cost, as a multiple of the same call without them.

python benchmarks/absorb.py [--years 10] [--predictors 3] [--resamples 9999] [--cpu]

A call is `regression.linear` with its default interval, or `wild_test` with its inverted one, on
one thread. The panel has 3,000 firms, each seen in every year.
"""

import os

# Before NumPy starts its threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import time
from functools import partial

import numpy as np
from timing import best_times, duration, hardware, print_table

from bootjack import quiet, regression

FIRMS, INDUSTRIES = 3000, 50
# The method, the clusters, and what is absorbed.
CASES = [
    ("wild", [], ["firm"]),
    ("wild", ["firm"], ["firm"]),
    ("wild", ["industry"], ["firm"]),
    ("wild", ["year"], ["firm"]),
    ("wild", ["50 at random"], ["firm"]),
    ("wild", ["500 at random"], ["firm"]),
    ("wild", ["firm", "year"], ["firm"]),
    ("pairs", [], ["firm"]),
    ("pairs", ["firm"], ["firm"]),
    ("residual", [], ["firm"]),
    ("test", ["industry"], ["firm"]),
    ("test", ["firm", "year"], ["firm"]),
    ("wild", [], ["firm", "year"]),
    ("wild", ["firm"], ["firm", "year"]),
    ("wild", ["firm", "year"], ["firm", "year"]),
    ("pairs", ["firm"], ["firm", "year"]),
]


def panel(years, predictors):
    rng = np.random.default_rng(0)
    firm, year = np.divmod(np.arange(FIRMS * years), years)
    x = rng.normal(size=(len(firm), predictors)) + rng.normal(size=(FIRMS, predictors))[firm]
    y = x.sum(axis=1) + rng.normal(size=FIRMS)[firm] + rng.normal(size=len(firm))
    crossing = {f"{count} at random": rng.integers(count, size=len(y)) for count in (50, 500)}
    return x, y, {"firm": firm, "year": year, "industry": firm % INDUSTRIES, **crossing}


def interval(x, y, method, **options):
    with quiet():
        if method == "test":
            return regression.wild_test(x, y, -1, rng=0, workers=1, **options).interval()
        return regression.linear(x, y, method=method, rng=0, workers=1, **options).interval()


def check(intervals):
    for low, high in intervals.values():
        np.testing.assert_allclose([np.ravel(low)[-1], np.ravel(high)[-1]], 1, atol=0.1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--predictors", type=int, default=3)
    parser.add_argument("--resamples", type=int, default=9999)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    (x, y, labels), rows = panel(arguments.years, arguments.predictors), []
    print(f"{hardware('numpy', 'scipy')}; {len(y):,} rows, {x.shape[1]} predictors", end="\n\n")
    for method, clusters, absorbed in CASES:
        options = {"clusters": [labels[name] for name in clusters] or None}
        plain = partial(interval, x, y, method, n_resamples=arguments.resamples, **options)
        calls = {"plain": plain, "absorbed": partial(plain, absorb=[labels[a] for a in absorbed])}
        times = best_times(calls, rounds=5, budget=0.5, check=check, clock=clock)
        ratio = f"{times['absorbed'] / times['plain']:.1f}"
        names = [", ".join(each) or "–" for each in (clusters, absorbed)]
        rows.append([method, *names, *map(duration, times.values()), ratio])
    print_table(["Method", "Clusters", "Absorbed", "No effects", "With effects", "Ratio"], rows)


if __name__ == "__main__":
    main()
