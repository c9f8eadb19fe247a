"""Block bootstraps of a mean, beside tsbootstrap's compiled back end on equal threads.

python benchmarks/series.py
"""

from functools import partial

import numba
import numpy as np
import tsbootstrap
from scipy import signal
from timing import best_times, cores, duration, hardware, print_table

from bootjack import bootstrap, schemes

N, LENGTH, RESAMPLES = 10_000, 10, 9999
CASES = {
    "moving": (schemes.MovingBlock(LENGTH), tsbootstrap.MovingBlock(block_length=LENGTH)),
    "stationary": (
        schemes.Stationary(LENGTH),
        tsbootstrap.StationaryBlock(avg_block_length=LENGTH),
    ),
}


def ours(x, scheme, threads):
    result = bootstrap(x, "mean", scheme=scheme, n_resamples=RESAMPLES, rng=0, workers=threads)
    return result.standard_error


def theirs(x, method):
    result = tsbootstrap.bootstrap_reduce(
        x,
        method=method,
        statistic="mean",
        n_bootstraps=RESAMPLES,
        random_state=0,
        backend="compiled",
    )
    return result.statistics.std()


def check(standard_errors):
    np.testing.assert_allclose(
        standard_errors["ours"], standard_errors["theirs"], rtol=4 / RESAMPLES**0.5
    )


def main():
    x = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=N))
    rows = []
    for name, (scheme, method) in CASES.items():
        for threads in sorted({1, cores()}):
            numba.set_num_threads(threads)
            calls = {
                "ours": partial(ours, x, scheme, threads),
                "theirs": partial(theirs, x, method),
            }
            ours_time, peer_time = best_times(calls, budget=1.0, check=check).values()
            rows.append(
                [
                    name,
                    threads,
                    duration(ours_time),
                    duration(peer_time),
                    f"{peer_time / ours_time:.1f}",
                ]
            )
    print(hardware("numpy", "numba", "tsbootstrap"))
    print_table(["Blocks", "Threads", "bootjack", "tsbootstrap", "Speed-up"], rows)


if __name__ == "__main__":
    main()
