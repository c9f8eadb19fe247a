"""Many small data sets, the fixed cost of one call, and `compat.bootstrap`, against scipy.

Times are of the processor, on one thread, so that other processes matter little. Loops run over a
part of the data sets, and are scaled.
"""

import argparse
import itertools
import os
import time
import warnings
from functools import partial

import numpy as np
from scipy import stats
from timing import duration, hardware, print_table

import bootjack
from bootjack import estimators

N, B, PART = 30, 1999, 200


def least_times(calls, rounds):
    """The calls take turns, so that a spell of noise falls on all alike."""
    times = np.empty((rounds, len(calls)))
    for turn in range(rounds):
        for j, call in enumerate(calls):
            start = time.process_time()
            call()
            times[turn, j] = time.process_time() - start
    return times.min(axis=0)


def by_scipy(samples, statistic, count, library=stats):
    rng = np.random.default_rng(0)
    for data in zip(*samples, strict=True):
        library.bootstrap(data, statistic, n_resamples=count, rng=rng)


def by_loop(samples, statistic, count, method):
    options = {"n_resamples": count, "rng": np.random.default_rng(0), "workers": 1}
    options |= {"paired": False} if samples[1:] else {}
    for data in zip(*samples, strict=True) if samples[1:] else samples[0]:
        bootjack.bootstrap(data, statistic, **options).interval(method=method)


def at_once(samples, statistic, method):
    options = {"n_resamples": B, "rng": 0, "workers": 1, "paired": False}
    return bootjack.bootstrap_many(samples, statistic, **options).interval(method=method)


def together(*functions):
    return lambda x, axis: np.array([function(x, axis=axis) for function in functions])


def between(function, operation=np.subtract):
    return lambda x, y, axis: operation(function(x, axis=axis), function(y, axis=axis))


def many(sets, rounds):
    rng, table = np.random.default_rng(0), []
    one = (rng.normal(size=(sets, N)),)
    two = one[0] + 10, rng.normal(10, size=(sets, N - 5))
    trimmed, upper = partial(stats.trim_mean, proportiontocut=0.1), partial(np.quantile, q=0.9)
    mixed = ["mean", "std", estimators.quantile(0.9)]
    ratio = estimators.traced(lambda x, y: x.mean() / y.mean())
    for name, samples, ours, theirs, *more in [
        ("mean", one, "mean", np.mean, "bca"),
        ("var", one, "var", np.var, "bca"),
        ("std", one, "std", np.std),
        ("median", one, "median", np.median, "bca"),
        ("iqr", one, "iqr", stats.iqr),
        ("trimmed mean", one, estimators.trimmed_mean(0.1), trimmed),
        ("mad", one, "mad", stats.median_abs_deviation),
        ("mean and median", one, ["mean", "median"], together(np.mean, np.median)),
        ("mean, std and quantile", one, mixed, together(np.mean, np.std, upper)),
        ("difference of means", two, estimators.difference("mean"), between(np.mean)),
        ("ratio of means", two, ratio, between(np.mean, np.divide)),
        ("difference of medians", two, estimators.difference("median"), between(np.median)),
    ]:
        part = tuple(sample[:PART] for sample in samples)
        scaling = sets / len(part[0])
        for method in (*more, "auto"):
            calls = [
                partial(by_scipy, part, theirs, B),
                partial(by_loop, part, ours, B, method),
                partial(at_once, samples, ours, method),
            ]
            times = least_times(calls, rounds) * [scaling, scaling, 1]
            table.append([name, method, *map(duration, times), f"{times[0] / times[2]:.1f}"])
    header = ["Statistic", "Interval", "scipy, BCa", "loop", "bootstrap_many", "Speed-up on scipy"]
    print(f"{sets:,} data sets of n = {N}, B = {B:,}; a second sample has {N - 5} rows")
    print_table(header, table)


def fixed_cost(rounds):
    rows, table = np.random.default_rng(0).normal(size=(20, 10)), []
    for count, statistic in itertools.product((99, 999), (np.mean, np.var, np.median)):
        calls = [
            partial(by_scipy, [rows], statistic, count),
            partial(by_loop, [rows], statistic, count, "bca"),
        ]
        theirs, ours = least_times(calls, 10 * rounds) / len(rows)
        cells = (f"{seconds * 1e6:.0f} µs" for seconds in (theirs, ours))
        table.append([statistic.__name__, count, *cells, f"{ours / theirs:.2f}"])
    print("One call and a BCa interval, n = 10")
    print_table(["Statistic", "B", "scipy", "bootjack", "Share"], table)


def compatible(rounds):
    draw, table = np.random.default_rng(0).normal, []
    for name, shape, statistic in [
        ("np.mean", (30,), np.mean),
        ("np.mean", (1000,), np.mean),
        ("np.median", (1000,), np.median),
        ("np.mean", (100, 20), np.mean),
        ("a function with axis", (1000,), lambda x, axis: np.abs(x).mean(axis)),
    ]:
        rows = [draw(size=shape)]
        calls = [partial(by_scipy, [rows], statistic, 9999, m) for m in (stats, bootjack.compat)]
        times = least_times(calls, rounds)
        table.append([name, shape, *map(duration, times), f"{times[0] / times[1]:.1f}"])
    print("compat.bootstrap with its defaults")
    print_table(["Statistic", "Shape", "scipy", "compat", "Speed-up"], table)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=20_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["many", "fixed", "compat"])
    arguments = parser.parse_args()
    os.environ["BOOTJACK_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    print(hardware("numpy", "scipy"), end="\n\n")
    parts = {"many": partial(many, arguments.sets), "fixed": fixed_cost, "compat": compatible}
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.rounds)


if __name__ == "__main__":
    main()
