"""Tables 1.1 and 1.2 of González Manteiga, Prada Sánchez and Romo (1992).

They hold the mean, and the mean squared error, of the jackknife's and the bootstrap's variances
for normal samples, at B = 200. Run it as `python -m benchmarks.papers.review_variances`.
"""

import warnings

import numpy as np

from benchmarks.timing import print_table
from bootjack import BootstrapWarning, bootstrap, estimators, jackknife

RESAMPLES, TRIALS = 200, 1000
STATISTICS = {"mean": "mean", "median": "median"} | {
    f"{p}-trimmed": estimators.trimmed_mean(p) for p in (0.1, 0.2, 0.3, 0.4)
}
# The variance aimed at, then the jackknife's figures and the bootstrap's.
PRINTED = {
    11: [
        (0.0909, "0.0904 (0.0016)", "0.0821 (0.0014)"),
        (0.1427, "0.1685 (0.0415)", "0.1738 (0.0148)"),
        (0.0963, "0.0978 (0.0025)", "0.0989 (0.0021)"),
        (0.1040, "0.1103 (0.0052)", "0.1099 (0.0031)"),
        (0.1138, "0.1267 (0.0110)", "0.1222 (0.0050)"),
        (0.1263, "0.1685 (0.0426)", "0.1400 (0.0084)"),
    ],
    21: [
        (0.0476, "0.0475 (0.0002)", "0.0452 (0.0002)"),
        (0.0747, "0.1078 (0.0227)", "0.0895 (0.0031)"),
        (0.0504, "0.0506 (0.0003)", "0.0520 (0.0003)"),
        (0.0545, "0.0554 (0.0006)", "0.0563 (0.0005)"),
        (0.0596, "0.0636 (0.0014)", "0.0625 (0.0008)"),
        (0.0661, "0.0793 (0.0054)", "0.0718 (0.0016)"),
    ],
}


def summary(variances, truth):
    squares, root = (variances - truth) ** 2, np.sqrt(len(variances))
    mean = f"{variances.mean():.4f} ± {variances.std() / root:.4f}"
    return f"{mean} ({squares.mean():.4f} ± {squares.std() / root:.4f})"


def main():
    warnings.simplefilter("ignore", BootstrapWarning)
    rng, statistics = np.random.default_rng(0), list(STATISTICS.values())
    for n, printed in PRINTED.items():
        variances = np.empty((TRIALS, 2, len(statistics)))
        for trial, x in zip(variances, rng.normal(size=(TRIALS, n)), strict=True):
            trial[0] = jackknife(x, statistics).standard_error ** 2
            trial[1] = bootstrap(x, statistics, n_resamples=RESAMPLES, rng=rng).variance()
        rows = [
            [name, truth, knife, summary(ours[0], truth), boot, summary(ours[1], truth)]
            for name, (truth, knife, boot), ours in zip(
                STATISTICS, printed, variances.T, strict=True
            )
        ]
        header = [f"n = {n}", "truth", "jackknife: printed", "ours", "bootstrap: printed", "ours"]
        print_table(header, rows)


if __name__ == "__main__":
    main()
