"""Tables 6.1 to 6.4 of the thesis on the m-out-of-n bootstrap: tests whose m is chosen.

Run it as `python -m benchmarks.papers.m_out_of_n_tests`. The defaults take a few minutes; the
thesis had `--size-trials 4000 --pvalue-trials 1500`. Tests are right-sided, at 5%, with B = 1000
and R = 200. It calls the parts of `bootstrap_test`, so that the rules can share their resamples.
"""

import argparse
from functools import cache

import numpy as np

from benchmarks.timing import print_table
from bootjack._hypothesis.bootstrap._null_model import NullModel
from bootjack._hypothesis.bootstrap._sizes import by_double, by_neighbours, takes_of
from bootjack._hypothesis.bootstrap._test import _tally
from bootjack.engine.execution._driver import Execution
from bootjack.engine.plan._problem import read_problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.kernels._stream import draw_key
from bootjack.schemes import IID

B, R, LEVEL, TRUE_DRAWS = 1000, 200, 0.05, 100_000
# The generator's method, and the mean and variance of its distribution.
DISTRIBUTIONS = {
    "normal": ("normal", {"mean": 0.0, "var": 1.0}),
    "exponential": ("exponential", {"mean": 1.0, "var": 1.0}),
    "Laplace": ("laplace", {"mean": 0.0, "var": 2.0}),
}
# For each distribution: m = n, the rule "size", Sakov's. NaN is illegible in our copy.
SIZES = {
    ("mean", 20): [(0.047, 0.046, 0.043), (0.037, 0.036, 0.036), (0.062, 0.054, 0.058)],
    ("mean", 30): [(0.051, 0.048, 0.044), (0.043, 0.042, 0.042), (0.059, 0.053, 0.056)],
    ("mean", 50): [(0.049, 0.049, 0.047), (0.046, 0.048, np.nan), (0.055, 0.052, 0.053)],
    ("var", 50): [(0.043, 0.047, 0.047), (0.027, 0.035, np.nan), (0.034, 0.042, 0.039)],
    ("var", 100): [(0.051, 0.053, 0.055), (0.036, 0.045, np.nan), (0.040, 0.049, 0.051)],
    ("var", 150): [(0.053, 0.052, 0.055), (0.039, 0.047, 0.046), (0.041, 0.050, 0.048)],
}
# For each distribution: Sakov's rule, KS, CvM.
RATIOS = {
    ("mean", 20): [(117.06, 99.06, 98.67), (106.29, 91.03, 87.82), (103.48, 93.62, 93.36)],
    ("mean", 30): [(110.91, 98.73, 96.98), (111.73, 85.18, 85.09), (103.92, 94.13, 92.12)],
    ("mean", 50): [(95.59, 90.42, 87.73), (109.41, 90.19, 88.05), (96.87, 89.45, 90.13)],
    ("var", 50): [(95.32, 83.27, 82.76), (89.61, 93.38, 93.20), (78.92, 87.41, 86.79)],
    ("var", 100): [(99.91, 87.21, 86.38), (84.87, 93.09, 92.79), (83.38, 86.92, 86.80)],
    ("var", 150): [(99.97, 93.70, 91.25), (92.94, 91.90, 90.29), (86.99, 85.74, 85.70)],
}


def studentized(x, statistic, null):
    terms = x if statistic == "mean" else np.square(x - x.mean(axis=-1, keepdims=True))
    return np.sqrt(x.shape[-1]) * (terms.mean(axis=-1) - null) / terms.std(axis=-1)


class Trial:
    def __init__(self, x, statistic, null, rng):
        problem = read_problem(x, statistic)
        model = NullModel(
            problem, Sampling(IID(), draw_key(rng), B), "formula", R, Execution(1, False)
        )
        self.grid = [(round(len(x) * s / 9),) for s in range(1, 10)]
        self.tally = cache(lambda m: _tally(model, model, np.array([null]), "greater", m))
        self.tails = cache(lambda m: model.double(takes_of(m, model), B))

    def pvalue(self, rule):
        if rule is None:
            m = self.grid[-1]
        elif rule.startswith("sakov"):
            m = by_neighbours(rule, self.grid, self.tally, LEVEL).size
        else:
            m = by_double(rule, self.grid, self.tails, "greater", LEVEL).size
        return self.tally(m).pvalue[0]


def rejections(draw, statistic, null, rng):
    # A negative t is far from any right-sided critical value.
    if studentized(x := draw(), statistic, null) <= 0:
        return [False] * 3
    trial = Trial(x, statistic, null, rng)
    verdicts = {trial.tally(m).pvalue[0] <= LEVEL for m in trial.grid}
    # Where all candidates agree the choice cannot matter, which saves most double bootstraps.
    if len(verdicts) == 1:
        return [*verdicts] * 3
    return [trial.pvalue(rule) <= LEVEL for rule in (None, "size", "sakov-critical")]


def size_cells(draw, statistic, null, rng, trials):
    rejected = np.array([rejections(draw, statistic, null, rng) for _ in range(trials)])
    return rejected.mean(axis=0), rejected.std(axis=0) / np.sqrt(trials)


def ratio_cells(draw, statistic, null, rng, trials):
    truth = np.concatenate(
        [studentized(draw(TRUE_DRAWS // 10), statistic, null) for _ in range(10)]
    )
    misses = []
    for _ in range(trials):
        trial = Trial(x := draw(), statistic, null, rng)
        true = np.mean(truth >= studentized(x, statistic, null))
        misses.append([abs(trial.pvalue(r) - true) for r in (None, "sakov-pvalue", "ks", "cvm")])
    plain, chosen = np.split(np.array(misses), [1], axis=1)
    ratio = chosen.mean(axis=0) / plain.mean()
    return 100 * ratio, 100 * (chosen - ratio * plain).std(axis=0) / plain.mean() / np.sqrt(trials)


def table(printed, cells, trials, rules, digits, only):
    def row(*labels, theirs, ours, errors):
        triples = zip(theirs, ours, errors, strict=True)
        texts = (f"{a:.{digits}f} / {b:.{digits}f} ± {c:.{digits}f}" for a, b, c in triples)
        return [*labels, *(text.replace("nan /", "? /") for text in texts)]

    rows, rng = [], np.random.default_rng(digits)
    for statistic in ("mean", "var"):
        figures = []
        for n in (n for name, n in printed if name == statistic):
            for (distribution, (method, nulls)), theirs in zip(
                DISTRIBUTIONS.items(), printed[statistic, n], strict=True
            ):
                if only and only != [statistic, distribution, str(n)]:
                    continue

                def draw(*count, method=method, n=n):
                    return getattr(rng, method)(size=(*count, n))

                ours, errors = cells(draw, statistic, nulls[statistic], rng, trials)
                rows.append(
                    row(statistic, distribution, n, theirs=theirs, ours=ours, errors=errors)
                )
                figures.append([theirs, ours, errors**2 / 9])
        if only:
            continue
        theirs, ours, variances = np.nanmean(figures, axis=0)
        rows.append(row(statistic, "average", "", theirs=theirs, ours=ours, errors=variances**0.5))
    print(f"Printed / ours ± Monte Carlo error, from {trials:,} trials\n")
    print_table(["Test of", "Distribution", "n", *rules], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size-trials", type=int, default=350, help="0 skips the table")
    parser.add_argument("--pvalue-trials", type=int, default=35, help="0 skips the table")
    parser.add_argument(
        "--only", nargs=3, metavar=("STATISTIC", "DISTRIBUTION", "N"), help="one row"
    )
    arguments = parser.parse_args()
    with np.errstate(all="ignore"):
        if trials := arguments.size_trials:
            table(SIZES, size_cells, trials, ["m = n", "size", "sakov-critical"], 3, arguments.only)
        if trials := arguments.pvalue_trials:
            table(RATIOS, ratio_cells, trials, ["sakov-pvalue", "ks", "cvm"], 0, arguments.only)
