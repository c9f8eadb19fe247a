"""The family-wise error and the power of adjusted p-values, for 20 metrics tested at 5%."""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
from studies import add_processes, pool
from timing import print_table

import bootjack as bj

METRICS, LEVEL = 20, 0.05
GAIN = bj.estimators.difference("mean")


class Case(NamedTuple):
    """Groups of these `sizes`: of rows, or of clusters of `rows` each."""

    sizes: tuple[int, ...]
    correlation: float
    skewed: bool = False
    rows: int = 1
    #: So many metrics are shifted by three standard errors.
    effects: int = 0

    def __str__(self):
        units = " against ".join(map(str, self.sizes))
        units += f" clusters of {self.rows}" if self.rows > 1 else ""
        return f"{'lognormal' if self.skewed else 'normal'}, {units}"


CASES = [
    *(Case((100, 100), correlation) for correlation in (0, 0.5, 0.9)),
    *(Case((100, 100), correlation, effects=10) for correlation in (0.5, 0.9)),
    *(Case((n, n), correlation) for n in (5, 10, 30) for correlation in (0, 0.7)),
    Case((30, 30), 0.7, effects=10),
    *(Case((n,), 0) for n in (5, 10, 20)),
    *(Case((n, n), 0.5, rows=10) for n in (4, 6, 15)),
    *(Case(sizes, 0.5, skewed=True) for sizes in [(20, 20), (100, 100), (30, 120), (20,), (200,)]),
]


def metrics(rng, n, case):
    shared, own = rng.normal(size=(n, 1)), rng.normal(size=(n, METRICS))
    z = np.sqrt(case.correlation) * shared + np.sqrt(1 - case.correlation) * own
    return (np.exp(z) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e) if case.skewed else z


def group(rng, n, case):
    units = metrics(rng, n, case)
    if case.rows == 1:
        return units
    return (units.repeat(case.rows, axis=0) + metrics(rng, n * case.rows, case)) / np.sqrt(2)


def trial(case, n_resamples, seed):
    rng = np.random.default_rng([0, seed])
    groups = [group(rng, n, case) for n in case.sizes]
    groups[0][:, : case.effects] += 3 * np.sqrt(sum(1 / n for n in case.sizes))
    options = {"n_resamples": n_resamples, "rng": rng, "workers": 1}
    if case.rows > 1:
        options["clusters"] = tuple(np.arange(n).repeat(case.rows) for n in case.sizes)
    with bj.quiet():
        if len(groups) == 1:
            result = bj.bootstrap(groups[0], "mean", **options)
        else:
            result = bj.bootstrap(tuple(groups), GAIN, paired=False, **options)
        rejected = [result.pvalue(0, adjust=a) <= LEVEL for a in (None, "holm", "romano-wolf")]
        band = result.interval(1 - LEVEL, simultaneous=True)
    alone, *together = np.array([*rejected, (band.low > 0) | (band.high < 0)])
    false = [row[case.effects :].any() for row in together]
    found = [row[: case.effects].sum() / max(case.effects, 1) for row in together[:2]]
    return [alone[case.effects :].mean(), *false, *found]


def study(runs, n_resamples, executor):
    rows, each = [], partial(executor.map, chunksize=20) if executor else map
    for case in CASES:
        shares = np.mean(list(each(partial(trial, case, n_resamples), range(runs))), axis=0)
        cells = [f"{share:.3f}" for share in shares]
        power = cells[4:] if case.effects else ["", ""]
        rows.append([str(case), f"{case.correlation:g}", str(case.effects), *cells[:4], *power])
    errors = ["One test", "Holm", "Romano–Wolf", "Simultaneous interval"]
    print_table(["Data", "ρ", "Effects", *errors, "Holm's power", "Romano–Wolf's power"], rows)
    error = np.sqrt(LEVEL * (1 - LEVEL) / runs)
    print(f"\n{runs:,} data sets a row: a family-wise error of 5% is measured to ± {error:.3f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000, help="data sets for each row")
    parser.add_argument("--resamples", type=int, default=9999)
    add_processes(parser)
    arguments = parser.parse_args()
    with pool(arguments.processes) as executor:
        study(arguments.runs, arguments.resamples, executor)
