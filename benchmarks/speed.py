"""Time bootjack and its peers in one run, and print the ratios.

Needs the `bench` extra. Times are the best of interleaved repeats of the whole call, interval
included, on lognormal data.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import peers
from timing import best_times, cores, duration, hardware, print_table

from bootjack import bootstrap, estimators, kernels
from bootjack.kernels._resampling import floor

B = 9999
LARGE_N, LARGE_B = 10**7, 499
STATUS = Path("/proc/self/status")


def lognormal(n, statistic="mean"):
    x, y = np.random.default_rng(n).normal(size=(2, n))
    return (np.exp(x), np.exp(0.6 * x + 0.8 * y)) if statistic == "corr" else np.exp(x)


def ours(data, statistic, method="bca", n_resamples=B, workers=1):
    result = bootstrap(data, statistic, n_resamples=n_resamples, rng=0, workers=workers)
    low, high = result.interval(method=method)
    return low, high


def plain_mean(sample):
    return np.mean(sample)


def check_agreement(intervals, other_method=()):
    """Refuse to compare calls that answer different questions; allow for Monte Carlo error."""
    low, high = intervals["bootjack"]
    for name, ends in intervals.items():
        tolerance = (high - low) * (0.5 if name in other_method else 0.25)
        if not np.allclose(ends, (low, high), rtol=0, atol=tolerance):
            raise RuntimeError(f"{name} gives {tuple(ends)}, and bootjack {(low, high)}.")


def against_fastest(case, calls, other_method=()):
    times = best_times(calls, check=partial(check_agreement, other_method=other_method))
    fastest = min(seconds for name, seconds in times.items() if name != "bootjack")
    return [case, *map(duration, times.values()), f"{fastest / times['bootjack']:.2f}"]


def against_scipy():
    """BCa on one thread. The ratio is to the faster of scipy's default and cache-sized batches."""
    rows = []
    for label, statistic, n in [
        ("mean", "mean", 20),
        ("mean", "mean", 1000),
        ("correlation", "corr", 1000),
        ("Python callable", plain_mean, 1000),
    ]:
        task = lognormal(n, statistic), statistic, "bca", B
        calls = {
            "bootjack": partial(ours, *task),
            "scipy": partial(peers.scipy, *task, batched=False),
            "scipy, batched": partial(peers.scipy, *task),
        }
        rows.append(against_fastest(f"{label}, n = {n:,}", calls))
    print_table(["case", *calls, "ratio"], rows)


def against_peers():
    """All cores for whoever can use them, which scipy and arch cannot; ratio to the fastest peer.
    tsbootstrap's compiled back end lacks BCa, so it does less work: a percentile interval."""
    rows = []
    for statistic, method, n in [
        ("mean", "bca", 1000),
        ("mean", "bca", 10_000),
        ("std", "bca", 1000),
        ("std", "bca", 10_000),
        ("median", "percentile", 10_000),
    ]:
        data = lognormal(n)
        task = data, statistic, method, B
        calls = {
            "bootjack": partial(ours, *task, workers=None),
            "scipy": partial(peers.scipy, *task),
            "arch": partial(peers.arch, *task),
            "foostrap": partial(peers.foostrap, *task),
            "tsbootstrap": partial(peers.tsbootstrap, data, statistic, B),
        }
        case = f"{statistic}, {peers.METHODS[method]}, n = {n:,}"
        rows.append(against_fastest(case, calls, ["tsbootstrap"] * (method == "bca")))
    print_table(["case", *calls, "ratio"], rows)


def scaling():
    """bootjack against itself: BCa of the mean on one thread, but for what the case names."""
    small, medium = lognormal(1000), lognormal(10_000)
    times = best_times(
        {
            "small": partial(ours, small, "mean"),
            "small, two": partial(ours, small, "mean", workers=2),
            "medium": partial(ours, medium, "mean"),
            "medium, two": partial(ours, medium, "mean", workers=2),
            "moments": partial(ours, small, estimators.moments(8)),
            "large": partial(ours, lognormal(LARGE_N), "mean", n_resamples=LARGE_B),
        }
    )

    def row(case, first, second, show=duration):
        return [case, show(first), show(second), f"{first / second:.2f}"]

    rows = [
        row("eight moments : mean, n = 1,000", times["moments"], times["small"]),
        row(
            f"a draw at n = {LARGE_N:,} (B = {LARGE_B}) : at n = 1,000",
            times["large"] / (LARGE_N * LARGE_B),
            times["small"] / (1000 * B),
            show=lambda seconds: f"{seconds * 1e9:.2f} ns",
        ),
        row("one thread : two, n = 1,000", times["small"], times["small, two"]),
        row("one thread : two, n = 10,000", times["medium"], times["medium, two"]),
    ]
    print_table(["case", "first", "second", "ratio"], rows)


def fresh_process():
    return ProcessPoolExecutor(1, mp_context=get_context("spawn"))


def backend_name():
    return kernels.backend()


def nanoseconds_a_draw():
    calls, draws = {}, {}
    for statistic, n in [("mean", 20), ("mean", 1000), ("mean", 10_000), ("corr", 1000)]:
        case = f"{statistic}, n = {n:,}"
        calls[case], draws[case] = partial(ours, lognormal(n, statistic), statistic), n * B
    case = "floor, n = 1,000"
    calls[case], draws[case] = partial(floor, lognormal(1000), 1000 * B), 1000 * B
    return {case: 1e9 * time / draws[case] for case, time in best_times(calls, rounds=2).items()}


def backends():
    """Nanoseconds a draw by back end, BCa on one thread. The floor only loads and adds."""
    with ExitStack() as stack:
        processes = {}
        for cap in "portable", "avx2", "avx512":
            with mock.patch.dict(os.environ, BOOTJACK_SIMD=cap):
                process = stack.enter_context(fresh_process())
                # Keyed by the back end in use, which is below the cap on a lesser processor.
                processes.setdefault(process.submit(backend_name).result(), process)
        runs = {name: [] for name in processes}
        for _ in range(3):
            for name, process in processes.items():
                runs[name].append(process.submit(nanoseconds_a_draw).result())
    compared = {"avx2", "avx512"} <= runs.keys()
    rows = []
    for case in runs["portable"][0]:
        best = {name: min(run[case] for run in repeats) for name, repeats in runs.items()}
        ratio = f"{best['avx2'] / best['avx512']:.2f}" if compared else ""
        rows.append([case, *(f"{cost:.2f}" for cost in best.values()), ratio])
    print_table(["case", *runs, "avx2 : avx512"], rows)


def megabytes(field):
    fields = dict(line.split(":", 1) for line in STATUS.read_text().splitlines())
    return int(fields[field].split()[0]) * 1024 / 1e6


def megabytes_beyond_data():
    ours(lognormal(20), "mean")  # so that modules imported on first use are not counted
    data = np.random.default_rng(0).lognormal(size=10**6)
    before = megabytes("VmRSS")
    ours(data, "mean", workers=cores())
    return megabytes("VmHWM") - before


def memory():
    """Peak resident memory beyond the data, in a fresh process on all cores."""
    if not STATUS.exists():
        print("Not measured: this needs Linux.\n")
        return
    with fresh_process() as process:
        peak = process.submit(megabytes_beyond_data).result()
    print_table(["case", "MB"], [["mean, BCa, n = 1,000,000", f"{peak:.0f}"]])


SECTIONS = {
    "scipy": against_scipy,
    "peers": against_peers,
    "scaling": scaling,
    "backends": backends,
    "memory": memory,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := [name for name in chosen if name not in SECTIONS]:
        parser.error(f"sections must be among {', '.join(SECTIONS)}, got {', '.join(unknown)}")
    print(hardware("numpy", "scipy", "arch", "foostrap", "tsbootstrap", "numba"))
    print(f"Back end {kernels.backend()}; B = {B} unless stated.\n")
    for name in chosen:
        print(f"## {name}\n\n{' '.join(SECTIONS[name].__doc__.split())}\n", flush=True)
        SECTIONS[name]()


if __name__ == "__main__":
    main()
