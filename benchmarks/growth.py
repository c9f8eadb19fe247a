"""How time and memory grow with ten times the rows, the columns, the strata or the quantiles.

Each call runs on one thread with its default options, and 999 resamples where it takes any. Memory
is the peak that Python and numpy allocate beyond the data; the C kernels allocate nothing.
"""

import argparse
import os
import tracemalloc
import warnings
from functools import partial

import numpy as np
from timing import best_times, duration, hardware, print_table

import bootjack as bj
from bootjack import curves, estimators, moon, prediction, regression, schemes, survival, timeseries

RUN = {"n_resamples": 999, "rng": 0}
GRID = np.linspace(0.5, 2, 50)


class Rows:
    def __init__(self, n):
        rng = np.random.default_rng(n)
        self.n, self.X = n, rng.normal(size=(n, 5))
        self.x, self.y = np.exp(self.X[:, 0] / 2), self.X.sum(axis=1) + rng.normal(size=n)
        self.flags, self.tens = rng.random(n) < 0.7, np.arange(n) // 10


def interval(statistic, **options):
    return lambda d: bj.bootstrap(d.x, statistic, **options, **RUN).interval()


def paired(statistic):
    return lambda d: bj.bootstrap((d.x, d.y), statistic, **RUN).interval()


#: The usual number of rows, and the call.
CASES = {
    "mean": (10**5, interval("mean")),
    "standard deviation": (10**5, interval("std")),
    "median": (10**5, interval("median")),
    "correlation": (10**5, paired("corr")),
    "Spearman's correlation": (10**4, paired("spearman")),
    "a Python function": (10**4, interval(lambda x: np.log(x).mean())),
    "mean, in clusters of 10": (
        10**5,
        lambda d: bj.bootstrap(d.x, "mean", clusters=d.tens, **RUN).interval(),
    ),
    "mean, `Bayesian`": (10**4, interval("mean", scheme=schemes.Bayesian())),
    "mean, `Stationary`": (10**4, interval("mean", scheme=schemes.Stationary())),
    "maximum, `MOutOfN`": (10**4, interval("max", scheme=schemes.MOutOfN())),
    "`diagnose`": (10**4, lambda d: bj.bootstrap(d.x, "mean", **RUN).diagnose()),
    "`jackknife`, variance": (10**5, lambda d: bj.jackknife(d.x, "var").standard_error),
    "`bootstrap_many`, sets of 25": (
        10**4,
        lambda d: bj.bootstrap_many(d.x.reshape(-1, 25), "mean", **RUN).interval(),
    ),
    "`bootstrap_test`": (10**4, lambda d: bj.bootstrap_test(d.x, "mean", 1.13, **RUN)),
    "`permutation_test`": (10**4, lambda d: bj.permutation_test((d.x, d.y), "corr", **RUN)),
    "`symmetry_test`": (1000, lambda d: bj.symmetry_test(d.y, **RUN)),
    "`independence_test`": (300, lambda d: bj.independence_test((d.x, d.y), **RUN)),
    "`moon.brag`": (10**4, lambda d: moon.brag(d.x, "mean", **RUN)),
    "`regression.linear`": (10**4, lambda d: regression.linear(d.X, d.y, **RUN).interval()),
    "`regression.logistic`": (1000, lambda d: regression.logistic(d.X, d.flags, **RUN).interval()),
    "`timeseries.autoregression`": (
        10**4,
        lambda d: timeseries.autoregression(d.y, 2, **RUN).interval(),
    ),
    "`survival.kaplan_meier`": (
        10**4,
        lambda d: survival.kaplan_meier(d.x, d.flags, at=GRID, **RUN).interval(),
    ),
    "`prediction.error`": (1000, lambda d: prediction.error("linear", d.X, d.y, **RUN)),
    "`curves.density`": (10**5, lambda d: curves.density(d.x, at=GRID, **RUN).interval()),
    "`curves.regression`": (
        10**4,
        lambda d: curves.regression(d.x, d.y, at=GRID, **RUN).interval(),
    ),
}


def wide(statistic):
    def prepare(columns):
        x = np.random.default_rng(columns).normal(size=(30, columns))
        return lambda: bj.bootstrap(x, statistic, **RUN).interval()

    return prepare


def stratified(statistic):
    def prepare(strata):
        x, labels = Rows(10**5).x, np.arange(10**5) % strata
        return lambda: bj.bootstrap(x, statistic, strata=labels, **RUN).interval()

    return prepare


def quantiles(count):
    x, levels = Rows(10**5).x, np.arange(1, count + 1) / (count + 1)
    return lambda: bj.bootstrap(x, estimators.quantile(levels), **RUN).interval()


def samples(count):
    data = tuple(Rows(10 * count).x.reshape(count, 10))
    return lambda: bj.equal_distributions_test(data, **RUN)


#: The usual number of what grows, and a function from that number to the call.
SHAPES = {
    "means of 30 rows: columns": (150, wide("mean")),
    "standard deviations of 30 rows: columns": (150, wide("std")),
    "medians of 30 rows: columns": (150, wide("median")),
    "mean of 100,000 rows: strata": (1000, stratified("mean")),
    "median of 100,000 rows: strata": (1000, stratified("median")),
    "100,000 rows: quantiles": (80, quantiles),
    "`equal_distributions_test`: samples of 10": (40, samples),
}


def megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="run only the cases that contain it")
    word = parser.parse_args().word
    os.environ["BOOTJACK_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", bj.BootstrapWarning)
    print(hardware("numpy", "scipy"), end="\n\n")
    rows = []
    by_rows = {
        name: (n, lambda size, case=case: partial(case, Rows(size)))
        for name, (n, case) in CASES.items()
    }
    for name, (n, prepare) in (by_rows | SHAPES).items():
        if word in name:
            calls = {size: prepare(size) for size in (n, 10 * n)}
            usual, large = best_times(calls, rounds=2).values()
            times = duration(usual), duration(large), f"{large / usual:.1f}"
            rows.append([name, f"{n:,}", *times, *(f"{megabytes(c):.1f}" for c in calls.values())])
    print_table(["Call", "n", "Time", "at 10n", "Ratio", "MB", "at 10n"], rows)


if __name__ == "__main__":
    main()
