"""How often `diagnose` and the notes flag samples, where the bootstrap fails and where it works.

Usage: python benchmarks/diagnosis.py [--trials 2000] [--resamples 999] [--processes N]
    [words in a case's name]
"""

import argparse
import zlib

import numpy as np
from scipy.signal import lfilter
from studies import add_processes, pool, report_failures

from bootjack import bootstrap, estimators, simulate


def sampler(name, n, *parameters):
    return lambda rng: getattr(rng, name)(*parameters, size=n)


def arma(n, ar=0.0, ma=0.0):
    return lambda rng: lfilter([1, ma], [1, -ar], rng.normal(size=n + 100))[100:]


def correlated(rng):
    x, noise = rng.normal(size=(2, 100))
    return x, 0.5 * x + np.sqrt(0.75) * noise


def positive_pairs(rng):
    return tuple(rng.gamma(4, size=(2, 100)))


# Callables are vectorised, which changes their cost and not their resamples.
def mean(x, axis):
    return x.mean(axis)


def median(x, axis):
    ordered, n = np.sort(x, axis), x.shape[axis]
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def corr(x, y, axis):
    x, y = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


NORMAL, EXPONENTIAL = sampler("normal", 100), sampler("exponential", 100)
CASES = {
    "fails: uniform maximum, n = 100": (sampler("uniform", 100), "max"),
    "fails: AR(0.5) mean, n = 200": (arma(200, ar=0.5), "mean"),
    "fails: Pareto(1.5) mean, n = 500": (sampler("pareto", 500, 1.5), "mean"),
    "fails: squared mean at 0, `transform`": (NORMAL, estimators.transform("mean", np.square)),
    "fails: squared mean at 0, callable": (NORMAL, lambda x, axis: x.mean(axis) ** 2),
    "fails: exponential minimum": (EXPONENTIAL, "min"),
    "fails: absolute mean at 0": (NORMAL, estimators.transform("mean", np.abs)),
    "fails: positive part of a mean at 0": (
        NORMAL,
        estimators.transform("mean", lambda m: np.maximum(m, 0)),
    ),
    "fails: squared norm of 3 means at 0": (
        sampler("normal", (100, 3)),
        estimators.transform("mean", lambda m: np.square(m).sum(axis=0)),
    ),
    "fails: MA(0.5) mean, n = 200": (arma(200, ma=0.5), "mean"),
    "fails: AR(-0.5) mean, n = 200": (arma(200, ar=-0.5), "mean"),
    "fails: AR(0.5) median, n = 200": (arma(200, ar=0.5), "median"),
    "fails: Cauchy mean": (sampler("standard_cauchy", 100), "mean"),
    "fails: t₃ variance, n = 500": (sampler("standard_t", 500, 3), "var"),
    "fails: Poisson(3) median": (sampler("poisson", 100, 3), "median"),
    "works: normal mean": (NORMAL, "mean"),
    "works: exponential mean": (EXPONENTIAL, "mean"),
    "works: Poisson(3) mean": (sampler("poisson", 100, 3), "mean"),
    "works: normal median": (NORMAL, "median"),
    "works: correlation of 0.5": (correlated, "corr"),
    "works: normal mean, callable": (NORMAL, mean),
    "works: exponential mean, callable": (EXPONENTIAL, mean),
    "works: Poisson(3) mean, callable": (sampler("poisson", 100, 3), mean),
    "works: normal median, callable": (NORMAL, median),
    "works: correlation of 0.5, callable": (correlated, corr),
    "works: normal mean, n = 20": (sampler("normal", 20), "mean"),
    "works: normal median, n = 25": (sampler("normal", 25), "median"),
    "works: normal variance": (NORMAL, "var"),
    "works: ratio of gamma means": (positive_pairs, "ratio"),
    "works: squared mean at 1": (
        sampler("normal", 100, 1),
        estimators.transform("mean", np.square),
    ),
    "slowly: t₃ mean": (sampler("standard_t", 100, 3), "mean"),
    "slowly: lognormal mean": (sampler("lognormal", 100), "mean"),
    "slowly: exponential variance": (EXPONENTIAL, "var"),
}


def study(name, resamples, **options):
    draw, statistic = CASES[name]

    def trial(data, rng):
        result = bootstrap(
            data,
            statistic,
            n_resamples=resamples,
            paired=True if isinstance(data, tuple) else None,
            vectorized=not isinstance(statistic, str | estimators.Statistic),
            rng=rng,
            workers=1,
        )
        diagnosis = result.diagnose()
        kinds_found = {finding.kind for finding in diagnosis.findings}
        return {
            "flagged": not diagnosis.ok,
            "noted": any("diagnose()" in note for note in result.notes),
            **{
                kind: kind in kinds_found for kind in (*diagnosis.checked, *dict(diagnosis.skipped))
            },
        }

    seed = zlib.crc32(name.encode())
    table = simulate.average(lambda rng, _: draw(rng), trial, rng=seed, **options)
    report_failures(name, table)
    kinds = dict(zip(table["procedure"], table["mean"], strict=True))
    shares = [f"{kinds.pop(key):.1%}" for key in ("flagged", "noted")]
    commonest = sorted(kinds, key=kinds.get, reverse=True)[:2]
    usual = ", ".join(f"`{kind}` {kinds[kind]:.1%}" for kind in commonest if kinds[kind])
    return "| " + " | ".join([*name.split(": "), *shares, usual]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--resamples", type=int, default=999)
    parser.add_argument("words", nargs="*", default=[""])
    add_processes(parser)
    options = parser.parse_args()
    print("| The bootstrap | Case | Flagged | Noted | Commonest findings |")
    print("| --- | --- | ---: | ---: | --- |")
    with pool(options.processes) as executor:
        for name in CASES:
            if any(word in name for word in options.words):
                row = study(name, options.resamples, n_trials=options.trials, executor=executor)
                print(row, flush=True)


if __name__ == "__main__":
    main()
