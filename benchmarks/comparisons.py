"""`compare` on a large experiment against loops in pandas, and the coverage of a clustered lift.

The loops run a few resamples, and are scaled. All run on one thread. Memory is the peak that
tracemalloc sees in a separate run, which is all that NumPy and Python allocate.
"""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd
from timing import best_times, duration, hardware, print_table

import bootjack
from bootjack import estimators

B, FEW = 9999, 10
VARIANTS = ["control", "b", "c"]
RATIOS = {
    "click rate": ("clicks", "views"),
    "conversion": ("orders", "clicks"),
    "order value": ("revenue", "orders"),
    "revenue per view": ("revenue", "views"),
}


def experiment(users, events, rng, lift=0.0):
    """Users differ in how often they come and in how readily they click."""
    activity = rng.gamma(2, size=users)
    user = rng.choice(users, events - users, p=activity / activity.sum())
    user = rng.permutation(np.append(np.arange(users), user))
    variant = rng.integers(3, size=users)[user]
    views = 1 + rng.poisson(4, events)
    clicks = rng.binomial(views, (0.8 * rng.beta(2, 6, users))[user] * (1 + lift * (variant == 1)))
    orders = rng.binomial(clicks, 0.2)
    columns = {"user": user, "variant": pd.Categorical.from_codes(variant, VARIANTS)}
    revenue = orders * rng.lognormal(3, 0.8, events)
    return pd.DataFrame(
        columns | {"views": views, "clicks": clicks, "orders": orders, "revenue": revenue}
    )


def ratio(top, bottom):
    return estimators.of_means(lambda d: (d[top], d[bottom]), np.divide)


def ours(events):
    metrics = {name: ratio(*columns) for name, columns in RATIOS.items()}
    options = {"groups": "variant", "effect": "relative", "clusters": "user"}
    return bootjack.compare(events, metrics, rng=0, workers=1, **options).to_frame()


def lifts(rows):
    sums = rows.groupby("variant", observed=True)[["views", "clicks", "orders", "revenue"]].sum()
    table = pd.DataFrame({name: sums[a] / sums[b] for name, (a, b) in RATIOS.items()})
    return (table.loc[VARIANTS[1:]] / table.loc["control"] - 1).to_numpy().ravel()


def over_events(events):
    """Draw users, and join their events."""
    rng, users = np.random.default_rng(0), events[["user"]].drop_duplicates()
    drawn = (users.sample(frac=1, replace=True, random_state=rng) for _ in range(FEW))
    return [lifts(each.merge(events, on="user")) for each in drawn]


def over_totals(totals):
    """Draw rows of the users' totals, which were summed beforehand."""
    rng = np.random.default_rng(0)
    return [lifts(totals.sample(frac=1, replace=True, random_state=rng)) for _ in range(FEW)]


def speed():
    events = experiment(200_000, 1_000_000, np.random.default_rng(0))
    totals = events.groupby(["user", "variant"], observed=True).sum().reset_index()
    calls = {
        "compare, with intervals and p-values": lambda: ours(events),
        "pandas, joining the events of the users drawn": lambda: over_events(events),
        "pandas, drawing from the users' totals": lambda: over_totals(totals),
    }

    def check(results):
        np.testing.assert_allclose(next(iter(results.values()))["estimate"], lifts(events), 1e-9)

    times = best_times(calls, rounds=3, budget=10, check=check)
    scaled = {name: t * (B / FEW if "pandas" in name else 1) for name, t in times.items()}
    own = next(iter(scaled.values()))
    rows = [[name, duration(t), f"{t / own:.0f}"] for name, t in scaled.items()]
    print_table([f"10⁶ events of 200,000 users, B = {B:,}", "Time", "Ratio"], rows)
    tracemalloc.start()
    ours(events)
    peak, size = tracemalloc.get_traced_memory()[1], events.memory_usage(deep=True).sum()
    tracemalloc.stop()
    print(
        f"Peak memory {peak / 1e6:.0f} MB, {peak / size:.1f} times the frame's {size / 1e6:.0f}\n"
    )


def coverage(trials):
    rng, rows, began = np.random.default_rng(0), [], time.perf_counter()
    metrics = {name: ratio(*RATIOS[name]) for name in ("click rate", "revenue per view")}
    options = {"groups": "variant", "effect": "relative", "n_resamples": 1999, "rng": rng}
    truth = np.array([0.1, 0.1, 0, 0])
    for users in (25, 100, 1000):
        covered = np.zeros((2, 2))
        for _ in range(trials):
            events = experiment(3 * users, 15 * users, rng, lift=0.1)
            for i, clusters in enumerate(["user", None]):
                with bootjack.quiet():
                    low, high = bootjack.compare(
                        events, metrics, clusters=clusters, **options
                    ).interval()
                covered[i] += ((low <= truth) & (truth <= high)).reshape(2, 2).mean(axis=0)
        rows.append([f"{users:,}", *(f"{share:.1%}" for share in covered.ravel() / trials)])
    header = [f"{name}{way}" for way in ("", ", no clusters") for name in metrics]
    print_table(["Users a variant", *header], rows)
    print(f"{trials:,} trials of two lifts each, in {duration(time.perf_counter() - began)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "coverage"])
    parser.add_argument("--trials", type=int, default=2000)
    arguments = parser.parse_args()
    print(hardware("bootjack", "numpy", "pandas"), end="\n\n")
    if arguments.part != "coverage":
        speed()
    if arguments.part != "speed":
        coverage(arguments.trials)
