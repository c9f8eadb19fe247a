"""Table 4.1 of the thesis on the m-out-of-n bootstrap: naive and corrected standard errors.

    python benchmarks/papers/m_out_of_n_errors.py [trials]

The data are 101 exponential values of mean 2, with m = 30 and 1,000 resamples. The printed figures
come from 1,000 samples.
"""

import sys

import numpy as np

from bootjack import bootstrap, schemes

#: The mean and the standard deviation over samples of each standard error, as printed.
PRINTED = {
    "mean, ordinary": (0.19658, 0.02729),
    "mean, naive": (0.36087, 0.05070),
    "mean, corrected": (0.19664, 0.02763),
    "median, naive": (0.36656, 0.06463),
    "median, corrected": (0.19978, 0.03522),
}


def trial(rng: np.random.Generator) -> list[float]:
    x = rng.exponential(2, 101)
    results = [bootstrap(x, "mean", n_resamples=1000, rng=rng)]
    for statistic in ("mean", "median"):
        result = bootstrap(x, statistic, n_resamples=1000, scheme=schemes.MOutOfN(30), rng=rng)
        results += [result.naive(), result]
    return [float(result.standard_error) for result in results]


def main(trials: int = 1000) -> None:
    rng = np.random.default_rng(41)
    table = np.transpose([trial(rng) for _ in range(trials)])
    print(
        "| Standard error | mean | printed | standard deviation | printed |\n" + "| --- " * 5 + "|"
    )
    for (name, (mean, printed_std)), standard_errors in zip(PRINTED.items(), table, strict=True):
        spread = standard_errors.std(ddof=1)
        mc_error = np.square(standard_errors - standard_errors.mean()).std() / (
            2 * spread * np.sqrt(trials)
        )
        print(
            f"| {name} | {standard_errors.mean():.4f} ± {spread / np.sqrt(trials):.4f} "
            f"| {mean:.4f} | {spread:.4f} ± {mc_error:.4f} | {printed_std:.4f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
