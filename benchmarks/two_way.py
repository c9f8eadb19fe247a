"""How often 95% intervals for a slope cover, with errors that share a firm's and a year's shocks.

python benchmarks/two_way.py [--trials 1000]

The predictor has such shocks too. With effects absorbed, a firm's shock follows a random walk over
the years and a year's shock differs in size between firms, so that dependence remains.
"""

import argparse

import numpy as np
from timing import print_table

from bootjack import quiet, regression

# Firms, years, the size of the shared shocks, how uneven the firms are, and whether to absorb.
CASES = [
    (10, 10, 1.0, 0, False),
    (50, 6, 1.0, 0, False),
    (30, 30, 1.0, 0, False),
    (30, 12, 1.0, 1, False),
    (30, 12, 0.0, 0, False),
    (30, 12, 1.0, 0, True),
]


def panel(rng, firms, years, shared, uneven, absorb):
    shares = np.exp(uneven * np.linspace(0, 4, firms))
    rows = 2 * firms * years
    firm, year = rng.choice(firms, rows, p=shares / shares.sum()), rng.integers(years, size=rows)
    of_firms, of_years = rng.normal(size=(firms, 2))[firm], rng.normal(size=(years, 2))[year]
    if absorb:
        of_firms = rng.normal(size=(firms, years, 2)).cumsum(axis=1)[firm, year] / 2
        of_years *= rng.normal(size=(firms, 1))[firm]
    x, errors = (shared * (of_firms + of_years) + rng.normal(size=(rows, 2))).T
    return x, x + errors, {"clusters": (firm, year), "absorb": (firm, year) if absorb else None}


def covered(rng, case):
    x, y, options = panel(rng, *case)
    result = regression.linear(x, y, n_resamples=999, rng=rng, **options)
    ends = [result.interval(), result.interval(method="normal")]
    test = regression.wild_test(x, y, -1, 1.0, n_resamples=399, rng=rng, **options)
    return [*(low[-1] <= 1 <= high[-1] for low, high in ends), test.pvalue > 0.05]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trials", type=int, default=1000)
    trials, rng, rows = parser.parse_args().trials, np.random.default_rng(0), []
    for case in CASES:
        with quiet():
            shares = np.mean([covered(rng, case) for _ in range(trials)], axis=0)
        flags = ["yes" if flag else "no" for flag in case[2:]]
        rows.append([*case[:2], *flags, *(f"{share:.1%}" for share in shares)])
    design = ["Firms", "Years", "Shocks", "Uneven", "Absorbed"]
    print_table([*design, "Default", "Normal", "wild_test"], rows)


if __name__ == "__main__":
    main()
