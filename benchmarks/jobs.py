"""The speed map: every common job against the best other way, or against the mean.

Times are of whole calls on one thread, with a percentile interval and 1,999 replicates unless a
row says otherwise. Each call's share of a replicate is also given in floors: the time that the
back end in use takes to load and add one value for each row, with no generator. Peers that are not
installed are left out; the `bench` extra has them all.
"""

import os

# These must be settled before numpy loads. A pinned BLAS kernel would slow numpy's side.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import peers
from scipy import stats
from timing import best_times, duration, hardware, print_table

from bootjack import bootstrap, bootstrap_many, estimators, kernels, schemes
from bootjack.kernels._resampling import floor

B, N = 1999, 10_000
ENDS = 2.5, 97.5


class Job(NamedTuple):
    name: str
    ours: Callable
    #: The fastest of these is the one that counts.
    others: dict[str, Callable]
    #: The rows that a call draws, over all its replicates and data sets.
    draws: int
    #: Whether the others answer the same question, so that the intervals must agree.
    same: bool = True


def ours(data, statistic="mean", method="percentile", count=B, **options):
    result = bootstrap(data, statistic, n_resamples=count, rng=0, workers=1, **options)
    low, high = result.interval(method=method)
    return low, high


def by_indices(x, rng, count):
    return np.percentile(x[rng.integers(len(x), size=(count, len(x)))].mean(1), ENDS)


def by_multinomial(x, rng):
    values, counts = np.unique(x, return_counts=True)
    return np.percentile(rng.multinomial(len(x), counts / len(x), B) @ values / len(x), ENDS)


def by_product(table, rng):
    n = len(table)
    counts = np.empty((B, n))
    for row in counts:
        row[:] = np.bincount(rng.integers(n, size=n), minlength=n)
    return np.percentile(counts @ table / n, ENDS, axis=0)


def at_once(sets, statistic):
    low, high = bootstrap_many(sets, statistic, n_resamples=B, rng=0, workers=1).interval()
    return low, high


def by_loop(sets, statistic, rng):
    results = [stats.bootstrap((x,), statistic, n_resamples=B, rng=rng) for x in sets]
    return np.transpose([result.confidence_interval for result in results])


def against_others():
    """The ratio is our speed over the other's: more is better."""
    rng = np.random.default_rng(0)
    small, binary = rng.normal(size=30), rng.integers(2, size=10**6).astype(float)
    wide, sets = rng.normal(size=(2000, 1000)), rng.normal(size=(1000, 30))
    plain = {"numpy, indices": partial(by_indices, small, rng, 999)}
    for method, label in ("percentile", ""), ("auto", ", default interval"):
        call = partial(ours, small, method=method, count=999)
        yield Job(f"mean, n = 30, B = 999{label}", call, plain, 30 * 999)
    yield Job(
        "mean of 1,000,000 values of 0 or 1, default interval",
        partial(ours, binary, method="auto"),
        {"numpy, multinomial": partial(by_multinomial, binary, rng)},
        binary.size,  # a replicate is O(1), so the floor is one pass over the data
    )
    product = {"numpy, counts @ X": partial(by_product, wide, rng)}
    # A row is 1,000 values, of which the floor adds one at a time and a product many.
    yield Job("means of 2,000 × 1,000", partial(ours, wide), product, len(wide) * B)
    for statistic in np.mean, np.median:
        yield Job(
            f"bootstrap_many, {statistic.__name__}, 1,000 sets of 30, default interval",
            partial(at_once, sets, statistic),
            {"scipy, a loop of BCa": partial(by_loop, sets, statistic, rng)},
            sets.size * B,
        )
    for statistic in "mean", "std":
        for n in 1000, N:
            x = rng.lognormal(size=n)
            compiled = {
                "foostrap": partial(peers.foostrap, x, statistic, "bca", B),
                "tsbootstrap": partial(peers.tsbootstrap, x, statistic, B),
            }
            if others := {name: call for name, call in compiled.items() if find_spec(name)}:
                name = f"{statistic}, BCa, n = {n:,}"
                yield Job(name, partial(ours, x, statistic, "bca"), others, n * B)


def against_the_mean():
    """n = 10,000 unless stated. The ratio is our cost over the other's: less is better."""
    rng = np.random.default_rng(0)
    x, table, rows = rng.lognormal(size=N), rng.lognormal(size=(N, 24)), np.arange(N)
    y, labels = x * rng.lognormal(size=N), rng.random(N) < x / (1 + x)
    mean = {"the mean": partial(ours, x)}
    calls = {
        "mean": partial(ours, x),
        "AUC": partial(ours, (labels, x), "auc"),
        "average precision": partial(ours, (labels, x), estimators.average_precision()),
        "trimmed mean": partial(ours, x, estimators.trimmed_mean(0.1)),
        "mean and median together": partial(ours, x, ["mean", "median"]),
        "median in 10 strata": partial(ours, x, "median", strata=rows % 10),
        "median with sampling weights": partial(ours, x, "median", sample_weight=y),
        "p95 in clusters of 5": partial(ours, x, estimators.quantile(0.95), clusters=rows // 5),
        "Spearman": partial(ours, (x, y), "spearman"),
        "mean, Bayesian": partial(ours, x, scheme=schemes.Bayesian()),
        "mean, Poisson": partial(ours, x, scheme=schemes.Poisson()),
        "standard deviation, default interval": partial(ours, x, "std", "auto"),
    }
    for name, call in calls.items():
        yield Job(name, call, mean, N * B, same=False)
    means = {"24 means": partial(ours, table)}
    skewed = partial(ours, rng.lognormal(size=(1000, 200)))
    percentile = {"their percentile intervals": skewed}
    name = "200 skewed means, n = 1,000, default interval"
    yield Job(name, partial(skewed, method="auto"), percentile, 1000 * B, same=False)
    yield Job("24 medians", partial(ours, table, "median"), means, N * B, same=False)


def check_agreement(intervals):
    """Allow for Monte Carlo error, and for the difference between methods at n = 30."""
    low, high = np.asarray(intervals["bootjack"])
    for name, ends in intervals.items():
        if (
            name != "floor"
            and np.median(np.abs(np.subtract(ends, (low, high))) / (high - low)) > 0.2
        ):
            raise RuntimeError(f"{name} gives {ends}, and bootjack {(low, high)}.")


def measure(job, rounds):
    yardstick = partial(floor, np.ones(1000), 2**20)
    calls = {"bootjack": job.ours, "floor": yardstick, **job.others}
    times = best_times(calls, rounds=rounds, check=check_agreement if job.same else None)
    own, other = times["bootjack"], min(job.others, key=times.get)
    ratio = times[other] / own if job.same else own / times[other]
    floors = own / job.draws / (times["floor"] / 2**20)
    return [job.name, duration(own), f"{floors:.1f}", other, duration(times[other]), f"{ratio:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="time only the jobs whose names hold one of these")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(hardware("numpy", "scipy", "foostrap", "tsbootstrap", "numba"))
    each = best_times({"floor": partial(floor, np.ones(1000), 2**20)})["floor"] / 2**20
    print(f"Back end {kernels.backend()}; the floor is {each * 1e9:.2f} ns a row.\n")
    for section in against_others, against_the_mean:
        jobs = [j for j in section() if any(word in j.name for word in arguments.words or [""])]
        if jobs:
            print(section.__doc__, end="\n\n", flush=True)
            header = ["Job", "bootjack", "Floors", "Against", "Its time", "Ratio"]
            print_table(header, [measure(job, arguments.rounds) for job in jobs])


if __name__ == "__main__":
    main()
