"""Coverage and speed of RaoWu, Hierarchical and Crossed.

Coverage is that of 95% intervals, in percent. A "ratio" is the root mean square of the bootstrap's
standard errors, over the standard deviation of the estimates.
"""

import argparse
import itertools
import time

import numpy as np
from scipy import stats
from timing import print_table

from bootjack import bootstrap, quiet, schemes

RESAMPLES, ROWS = 499, 10
#: From the first stratum to the last: the factor in weights, and in standard deviations; then the
#: spread of the clusters' log weights, and whether the data are exponential rather than normal.
SURVEYS = {
    "strata alike": (1, 1, 0, False),
    "weights 1 to 10": (10, 1, 0, False),
    "spreads 1 to 10": (1, 10, 0, False),
    "weights 1 to 10, spreads 1 to 4": (10, 4, 0, False),
    "lognormal cluster weights": (1, 1, 0.7, False),
    "skewed": (1, 1, 0, True),
    "skewed, weights 1 to 10, spreads 1 to 4": (10, 4, 0, True),
    "one stratum has 90% of the variance": (1, None, 0, False),
}


def survey(rng, strata, weights, spreads, uneven, skewed):
    """Return data of mean 0 and their design. Clusters and rows have equal variances."""
    stratum, cluster = np.arange(strata).repeat(2 * ROWS), np.arange(2 * strata).repeat(ROWS)
    step = stratum / (strata - 1)
    draw = (lambda n: rng.exponential(size=n) - 1) if skewed else rng.standard_normal
    spread = spreads**step if spreads else np.where(stratum == 0, 3 * (strata - 1) ** 0.5, 1)
    y = spread * (draw(2 * strata)[cluster] + draw(len(cluster)))
    weight = weights**step * rng.lognormal(0, uneven, 2 * strata)[cluster]
    return y, {"strata": stratum, "clusters": cluster, "sample_weight": weight}


def run(y, rng, statistic="mean", **design):
    result = bootstrap(y, statistic, n_resamples=RESAMPLES, **design, rng=rng)
    return result.estimate, result.standard_error, *result.interval()


def covers(outcomes, truth=0):
    return f"{100 * np.mean((outcomes[:, 2] <= truth) & (truth <= outcomes[:, 3])):.1f}"


def ratio(outcomes):
    return f"{np.sqrt(np.mean(outcomes[:, 1] ** 2)) / outcomes[:, 0].std():.2f}"


def of_surveys(rng, trials):
    """The mean, with two clusters a stratum. In brackets, with the design's degrees of freedom."""
    counts = 3, 10, 40
    yield ["Survey", *(f"{strata} strata" for strata in counts)]
    for name, shape in SURVEYS.items():
        cells = []
        for strata in counts:
            samples = (survey(rng, strata, *shape) for _ in range(trials))
            outcomes = np.array([run(y, rng, scheme=schemes.RaoWu(), **d) for y, d in samples])
            plain = np.abs(outcomes[:, 0]) <= stats.t.ppf(0.975, strata) * outcomes[:, 1]
            cells.append(f"{covers(outcomes)} ({100 * plain.mean():.1f})")
        yield [name, *cells]


def of_statistics(rng, trials):
    """Other statistics, with two clusters a stratum and weights from 1 to 10."""
    counts, edge = (10, 40), np.sqrt(2) * stats.norm.ppf(0.95)
    cases = {
        "median": ("median", lambda y: y, 0),
        "standard deviation": ("std", lambda y: y, np.sqrt(2)),
        "proportion of 5%": ("mean", lambda y: y > edge, 0.05),
    }
    yield ["Statistic", *(f"{strata} strata" for strata in counts)]
    for name, (statistic, read, truth) in cases.items():
        cells = []
        for strata in counts:
            samples = (survey(rng, strata, 10, 1, 0, False) for _ in range(trials))
            each = [run(read(y), rng, statistic, scheme=schemes.RaoWu(), **d) for y, d in samples]
            cells.append(covers(np.array(each), truth))
        yield [name, *cells]


def of_hierarchies(rng, trials):
    """Clusters of 10 rows, which hold a share of the variance; beside it, clusters= alone."""
    yield ["Clusters", "Share", "Ratio", "Coverage", "Ratio, clusters=", "Coverage, clusters="]
    for count, share in itertools.product((5, 30), (0, 0.1, 0.5, 0.95)):
        labels, cells = np.arange(count).repeat(ROWS), []
        effects = rng.normal(0, share**0.5, (trials, count))[:, labels]
        samples = effects + rng.normal(0, (1 - share) ** 0.5, effects.shape)
        for design in {"scheme": schemes.Hierarchical(labels)}, {"clusters": labels}:
            outcomes = np.array([run(y, rng, **design) for y in samples])
            cells += ratio(outcomes), covers(outcomes)
        yield [count, share, *cells]


def of_crossings(rng, trials):
    """A full table. The shares of the variance are those of the two factors."""
    yield ["Levels", "Shares", "Ratio", "Coverage"]
    shares = (0, 0), (0.05, 0.05), (0.33, 0.33), (0.9, 0)
    for (a, b), (first, second) in itertools.product(((5, 30), (30, 30)), shares):
        i, j = np.divmod(np.arange(a * b), b)
        samples = rng.normal(0, (1 - first - second) ** 0.5, (trials, a * b))
        samples += rng.normal(0, first**0.5, (trials, a))[:, i]
        samples += rng.normal(0, second**0.5, (trials, b))[:, j]
        outcomes = np.array([run(y, rng, scheme=schemes.Crossed(i, j)) for y in samples])
        yield [f"{a} by {b}", f"{first}, {second}", ratio(outcomes), covers(outcomes)]


def of_speed(rng, _):
    """CPU seconds for 9,999 resamples of 20,000 rows and the default interval, on one thread."""
    y, rows = rng.normal(size=20_000), np.arange(20_000)
    weighted = {"scheme": schemes.RaoWu(), "sample_weight": rng.uniform(1, 3, len(y))}
    designs = {
        "IID": {},
        "RaoWu, 50 strata of rows": weighted | {"strata": rows // 400},
        "RaoWu, 50 strata of 2 clusters": weighted
        | {"strata": rows // 400, "clusters": rows // 200},
        "Hierarchical, 50 by 20 by 20": {"scheme": schemes.Hierarchical(rows // 400, rows // 20)},
        "Crossed, 50 by 400": {"scheme": schemes.Crossed(rows // 400, rows % 400)},
    }
    yield ["Scheme", "mean", "median"]
    for name, design in designs.items():
        cells = []
        for statistic in "mean", "median":
            began = time.process_time()
            bootstrap(y, statistic, **design, rng=0, workers=1, progress=False).interval()
            cells.append(f"{time.process_time() - began:.3f}")
        yield [name, *cells]


STUDIES = {
    "survey": of_surveys,
    "statistics": of_statistics,
    "hierarchical": of_hierarchies,
    "crossed": of_crossings,
    "speed": of_speed,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES)
    parser.add_argument("--trials", type=int, default=2000)
    options = parser.parse_args()
    for name in [options.study] if options.study else STUDIES:
        print(f"\n{STUDIES[name].__doc__}\n")
        with quiet():
            header, *rows = STUDIES[name](np.random.default_rng(0), options.trials)
        print_table(header, rows)
