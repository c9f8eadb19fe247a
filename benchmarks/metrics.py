"""The metrics beside scikit-learn's functions as callables, on one thread; or their coverage.

python benchmarks/metrics.py
python benchmarks/metrics.py --coverage 1000
"""

import argparse
import contextlib
import time
import warnings
from functools import partial

import numpy as np
from scipy.special import expit
from sklearn import metrics
from timing import best_times, duration, hardware, print_table

from bootjack import bootstrap, estimators

N, RESAMPLES, TIMED = 4000, 9999, 200
SIZES, POPULATION = (20, 50, 200), 1_000_000


def labels(rng, n, classes, right=0.85):
    """Of two classes, 30% are positive."""
    truth = (rng.random(n) < 0.3).astype(int) if classes == 2 else rng.integers(classes, size=n)
    wrong = (truth + rng.integers(1, classes, n)) % classes
    return truth, np.where(rng.random(n) < right, truth, wrong)


def chances(rng, n):
    chance = expit(rng.normal(-1.3, 2, n))
    return (rng.random(n) < chance).astype(int), chance


def amounts(rng, n):
    forecast = rng.normal(size=n)
    return forecast + rng.normal(0, 0.6, n), forecast


def macro(classes):
    theirs = partial(metrics.f1_score, average="macro")
    return estimators.f1(average="macro"), theirs, partial(labels, classes=classes)


two = partial(labels, classes=2)
CASES = {
    "accuracy": ("accuracy", metrics.accuracy_score, two),
    "precision": ("precision", metrics.precision_score, two),
    "recall": ("recall", metrics.recall_score, two),
    "f1": ("f1", metrics.f1_score, two),
    "average_precision": ("average_precision", metrics.average_precision_score, chances),
    "log_loss": ("log_loss", metrics.log_loss, chances),
    "brier": ("brier", metrics.brier_score_loss, chances),
    "rmse": ("rmse", metrics.root_mean_squared_error, amounts),
    "mae": ("mae", metrics.mean_absolute_error, amounts),
    "r2": ("r2", metrics.r2_score, amounts),
    "macro f1, 3 classes": macro(3),
    "macro f1, 10 classes": macro(10),
    "macro f1, 100 classes": macro(100),
    "macro f1, 1,000 classes": macro(1000),
}


def speed(clock):
    def run(data, statistic, count, method):
        result = bootstrap(data, statistic, paired=True, n_resamples=count, rng=0, workers=1)
        return result.interval(method=method)

    rows = []
    for name, (ours, theirs, draw) in CASES.items():
        data = draw(np.random.default_rng(0), N)
        np.testing.assert_allclose(bootstrap(data, ours, n_resamples=99).estimate, theirs(*data))
        calls = {x: partial(run, data, ours, RESAMPLES, x) for x in ("percentile", "auto")}
        calls |= {
            count: partial(run, data, theirs, count, "percentile") for count in (2, TIMED + 2)
        }
        times = best_times(calls, rounds=3, budget=0.5, clock=clock)
        peer = (times[TIMED + 2] - times[2]) * RESAMPLES / TIMED
        own = [times["percentile"], times["auto"]]
        rows.append([name, *map(duration, [peer, *own]), *(f"{peer / x:,.0f}" for x in own)])
    print(hardware("numpy", "scikit-learn"), end="\n\n")
    print(f"n = {N:,}, B = {RESAMPLES:,}. scikit-learn's time is scaled up from {TIMED} resamples,")
    print("and leaves out the jackknife that its default interval would add.", end="\n\n")
    ratios = ["Speed-up, percentile", "Speed-up, default"]
    print_table(["Metric", "scikit-learn", "Percentile", "Default", *ratios], rows)


def coverage(samples):
    rows = []
    for name, (ours, theirs, draw) in list(CASES.items())[:-2]:
        rng, cells = np.random.default_rng(0), []
        value = theirs(*draw(rng, POPULATION))
        for n in SIZES:
            covered = []
            for _ in range(samples):
                # A sample on which the metric is undefined is refused, and does not count.
                with contextlib.suppress(ValueError):
                    result = bootstrap(draw(rng, n), ours, n_resamples=999, rng=rng, workers=1)
                    both = result.interval(), result.interval(method="percentile")
                    covered.append([low <= value <= high for low, high in both])
            cells.append("{:.1f} ({:.1f})".format(*100 * np.mean(covered, axis=0)))
        rows.append([name, *cells])
    print(
        f"Coverage in % of the default 95% interval (and the percentile), in {samples:,} samples\n"
    )
    print_table(["Metric", *(f"n = {n}" for n in SIZES)], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--coverage", type=int, metavar="SAMPLES")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.coverage:
        coverage(arguments.coverage)
    else:
        speed(time.process_time if arguments.cpu_time else time.perf_counter)
