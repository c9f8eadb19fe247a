"""What the variance-reducing schemes cost, and what they buy, against the plain scheme.

Run `python benchmarks/schemes.py [cost] [variance]`. The gain at equal cost is the plain scheme's
mean squared error times its time, over the scheme's own. All runs use one thread.
"""

import sys
from functools import partial

import numpy as np
from timing import best_times, duration, hardware, print_table

from bootjack import bootstrap, datasets
from bootjack.schemes import IID, Antithetic, Balanced, Importance

SCHEMES = [IID(), Balanced(), Antithetic(), Importance()]
RUNS = 200
FAR = 1e-3


def geometric_mean(x):
    return np.exp(np.log(x).mean())


def name(scheme):
    aimed = isinstance(scheme, Importance) and scheme != Importance()
    return type(scheme).__name__ + (", aimed" if aimed else "")


def cost():
    generator = np.random.default_rng(0)
    x, y = generator.lognormal(size=(2, 1000))
    cases = {
        "mean": (x, "mean", 9999),
        "var": (x, "var", 9999),
        "corr": ((x, y), "corr", 9999),
        "mad": (x, "mad", 9999),
        "median": (x, "median", 9999),
        "a callable": (x, geometric_mean, 9999),
        "mean, n = 20": (x[:20], "mean", 9999),
        "mean, n = 100,000, B = 999": (generator.lognormal(size=100_000), "mean", 999),
    }
    rows = []
    for label, (data, statistic, count) in cases.items():
        run = partial(bootstrap, data, statistic, n_resamples=count, rng=0, workers=1)
        times = best_times({s: partial(run, scheme=s) for s in SCHEMES}, rounds=9, budget=1.0)
        ratios = [f"{times[s] / times[IID()]:.2f}" for s in SCHEMES[1:]]
        rows.append([label, duration(times[IID()]), *ratios])
    print("Time over that of IID, at n = 1,000 unless stated")
    print_table(["statistic", *map(name, SCHEMES)], rows)


def summarise(run, seed):
    result = run(rng=seed)
    return [result.bias, result.standard_error, *result.quantile([0.025, 0.975, 1 - FAR])]


def variance():
    generator = np.random.default_rng(0)
    cases = {
        "corr, law data": (datasets.law(), "corr"),
        "std, 200 exponential": (generator.exponential(size=200), "std"),
        "mean, 1,000 normal": (generator.normal(size=1000), "mean"),
    }
    schemes, rows = [*SCHEMES, Importance(tail=FAR, side="upper")], []
    for label, (data, statistic) in cases.items():
        base = partial(bootstrap, data, statistic, workers=1)
        runs = {scheme: partial(base, scheme=scheme) for scheme in schemes}
        # The reference has 1% of the variance of a plain run, and less in the tails.
        truth = np.array(summarise(partial(base, n_resamples=999_999, scheme=Importance()), RUNS))
        # The bias can be known far better than that, and must be.
        truth[0] = base(n_resamples=999_999, scheme=Balanced(), rng=RUNS).bias
        times = best_times({s: partial(summarise, run, 0) for s, run in runs.items()}, rounds=5)
        errors = {
            scheme: np.mean([(summarise(run, seed) - truth) ** 2 for seed in range(RUNS)], axis=0)
            for scheme, run in runs.items()
        }
        for scheme in schemes[1:]:
            dearer = times[scheme] / times[IID()]
            with np.errstate(divide="ignore"):
                gains = errors[IID()] / errors[scheme]
            cells = ["exact" if g > 1e12 else f"{g:.3g} / {g / dearer:.3g}" for g in gains]
            rows.append([label, name(scheme), f"{dearer:.1f}", *cells])
    print(f"Gain at equal B = 9,999 / at equal time, from {RUNS} runs each")
    header = ["case", "scheme", "time", "bias", "std. error", "2.5%", "97.5%", f"{1 - FAR:.1%}"]
    print_table(header, rows)


if __name__ == "__main__":
    print(hardware("bootjack", "numpy"), end="\n\n")
    parts = {"cost": cost, "variance": variance}
    for part in sys.argv[1:] or parts:
        parts[part]()
