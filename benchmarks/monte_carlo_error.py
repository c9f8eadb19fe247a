"""The reported `mc_error` over the spread that is seen over seeds, by scheme and method.

python benchmarks/monte_carlo_error.py [seeds]
"""

import sys
import warnings

import numpy as np

from bootjack import BootstrapWarning, bootstrap, schemes

METHODS = ("normal", "percentile", "bca", "expanded", "studentized")
SCHEMES = (
    schemes.IID(),
    schemes.Balanced(),
    schemes.Antithetic(),
    schemes.Importance(),
    schemes.Poisson(),
    schemes.Bayesian(),
    schemes.Smoothed(),
    schemes.Symmetrized(),
    schemes.Parametric("gamma"),
    schemes.MOutOfN(12),
    schemes.CircularBlock(3),
    schemes.Stationary(3),
)
# A reported Monte Carlo error is far dearer than an end point, and far steadier than a spread.
REPORTS = 12


def ratios(results: list, method: str | None) -> str:
    """Return the ratio for the standard error, or else for a method's two end points."""
    if method is None:
        values = [[result.standard_error] for result in results]
        mc_errors = [[result.mc_error] for result in results[:REPORTS]]
    else:
        try:
            intervals = [result.interval(method=method) for result in results]
        except ValueError:
            return "–"
        values = [tuple(interval) for interval in intervals]
        mc_errors = [interval.mc_error for interval in intervals[:REPORTS]]
    quotients = np.sqrt(np.mean(np.square(mc_errors), axis=0)) / np.std(values, axis=0, ddof=1)
    return ", ".join(f"{ratio:.2f}" for ratio in quotients)


def main(seeds: int = 200) -> None:
    warnings.simplefilter("ignore", BootstrapWarning)
    x = np.random.default_rng(0).gamma(4, size=40)
    print("| Scheme | standard error |", " | ".join(f"`{method}`" for method in METHODS), "|")
    print("| --- " * (2 + len(METHODS)) + "|")
    for scheme in SCHEMES:
        results = [
            bootstrap(x, "mean", n_resamples=1998, scheme=scheme, rng=seed) for seed in range(seeds)
        ]
        cells = " | ".join(ratios(results, method) for method in (None, *METHODS))
        print(f"| `{type(scheme).__name__}` | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
