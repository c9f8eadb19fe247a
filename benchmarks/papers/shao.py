"""Table 1 of Shao (1988): three bootstrap variances of functions of a median, n = 36, B = 500.

Run it as `python -m benchmarks.papers.shao`.
"""

import warnings

import numpy as np

from benchmarks.timing import print_table
from bootjack import BootstrapWarning, bootstrap, estimators

N, RESAMPLES, TRIALS = 36, 500, 2000
FUNCTIONS = {"x": lambda x: x, "x²/4": lambda x: x * x / 4, "eˣ/4": lambda x: np.exp(x) / 4}
SLOPES = np.array([1, 1.5 / 2, np.exp(1.5) / 4])
# Each has median 1.5; the number is its density there.
POPULATIONS = {
    "normal": (lambda rng: rng.normal(1.5, 2, N), 1 / (2 * np.sqrt(2 * np.pi))),
    "Cauchy": (lambda rng: 1.5 + 2 * rng.standard_cauchy(N), 1 / (2 * np.pi)),
}
METHODS = {
    "ordinary": {},
    "iqr": {"method": "iqr"},
    "truncated, ρ = ½": {"method": "truncated", "rho": 0.5, "tau": 0.05},
    "truncated, ρ = 1": {"method": "truncated", "rho": 1.0, "tau": 0.05},
    "truncated, default": {"method": "truncated"},
}
# The bias and the rmse of the first three methods.
PRINTED = {
    ("normal", "x"): ["0.0150, 0.1049", "0.0208, 0.1747", "0.0108, 0.0985"],
    ("normal", "x²/4"): ["0.0193, 0.0921", "0.0194, 0.1361", "0.0070, 0.0722"],
    ("normal", "eˣ/4"): ["0.2211, 0.5908", "0.1363, 0.5724", "0.1252, 0.3330"],
    ("Cauchy", "x"): ["0.1037, 0.2605", "0.0782, 0.3495", "0.0617, 0.1928"],
    ("Cauchy", "x²/4"): ["0.1302, 0.4320", "0.0737, 0.3607", "0.0405, 0.1747"],
    ("Cauchy", "eˣ/4"): ["1030, 45600", "0.8112, 8.3566", "0.5556, 1.6558"],
}


def summary(errors):
    """Return the bias and the rmse, with their Monte Carlo errors."""
    rmse, root = np.sqrt(np.mean(errors**2)), np.sqrt(len(errors))
    mc_error = np.std(errors**2) / (2 * rmse * root)
    return f"{errors.mean():.3g} ± {errors.std() / root:.1g}, {rmse:.3g} ± {mc_error:.1g}"


def main():
    warnings.simplefilter("ignore", BootstrapWarning)
    rng = np.random.default_rng(0)
    statistics = [estimators.transform("median", g) for g in FUNCTIONS.values()]
    for population, (draw, density) in POPULATIONS.items():
        variances = np.empty((TRIALS, len(METHODS), len(FUNCTIONS)))
        for trial in variances:
            result = bootstrap(draw(rng), statistics, n_resamples=RESAMPLES, rng=rng)
            trial[:] = [result.variance(**options) for options in METHODS.values()]
        errors = variances - SLOPES**2 / (4 * N * density**2)
        rows = []
        for i, method in enumerate(METHODS):
            if i < 3:
                rows.append([f"{method}: printed", *(PRINTED[population, g][i] for g in FUNCTIONS)])
            rows.append([f"{method}: ours", *map(summary, errors[:, i].T)])
        print_table([f"{population}: bias, rmse", *(f"g = {g}" for g in FUNCTIONS)], rows)


if __name__ == "__main__":
    main()
