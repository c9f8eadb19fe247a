"""Dask data larger than the workers' memory, at two sizes ten times apart.

The rows are generated anew in every pass, as they would be read from files. Unix only.
"""

import argparse
import resource
import sys
import time
import warnings

import dask.array as da
from distributed import Client, LocalCluster

from bootjack import BootstrapWarning, bootstrap, estimators

PARTITION_ROWS = 500_000
# Uniform rows, so that √n times each standard error is known. Then the number of resamples.
CASES = {
    "mean": ("mean", (1 / 12) ** 0.5, 49),
    "median": ("median", 0.5, 9999),
    "trimmed mean": (estimators.trimmed_mean(0.25), (1 / 6) ** 0.5, 99),
    # Clusters of ten rows from any partitions. Their rows are independent, so theory still holds.
    "clustered mean": ("mean", (1 / 12) ** 0.5, 199),
}


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(client, name, rows):
    statistic, spread, count = CASES[name]
    rng, clusters = da.random.default_rng(0), None
    data = rng.random(rows, chunks=PARTITION_ROWS)
    if name.startswith("clustered"):
        clusters = rng.integers(0, rows // 10, rows, chunks=PARTITION_ROWS)
    began = time.perf_counter()
    result = bootstrap(data, statistic, n_resamples=count, clusters=clusters, rng=0)
    seconds = time.perf_counter() - began
    return seconds, result.standard_error * rows**0.5 / spread, client.run(peak_megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--limit", type=int, default=250, help="each worker's memory, in MB")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["mean", "median"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", BootstrapWarning)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=f"{options.limit}MB",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    print(
        "| Statistic | B | Rows | Data | Time | Standard error / theory "
        "| Worker peak | Client peak |"
    )
    with cluster, Client(cluster) as client:
        for name in options.cases:
            measure(client, name, 2 * PARTITION_ROWS)
            for rows in (options.rows // 10, options.rows):
                seconds, ratio, peaks = measure(client, name, rows)
                print(
                    f"| {name} | {CASES[name][2]:,} | {rows:,} | {8e-6 * rows:,.0f} MB "
                    f"| {seconds:.1f} s | {ratio:.2f} | {max(peaks.values()):.0f} MB "
                    f"| {peak_megabytes():.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
