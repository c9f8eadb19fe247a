"""The speed of the models' bootstraps, beside peers, with 9,999 resamples on one thread.

python benchmarks/models.py [section ...]

A section is a function in `SECTIONS`. A peer that is not installed is left out.
"""

import os

# Before NumPy and numba start their threads.
os.environ.update(
    OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", NUMBA_NUM_THREADS="1"
)

import argparse
from functools import partial
from importlib.util import find_spec

import numpy as np
from timing import best_times, duration, hardware, print_table

from bootjack import regression

B = 9999


def regression_data(n, predictors):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, predictors))
    return x, x[:, 1:].sum(axis=1) + rng.normal(size=n)


def least_squares_loop(x, y, method):
    """Return the standard errors, as a user of NumPy would find them."""
    rng, n, z = np.random.default_rng(0), len(y), np.column_stack([np.ones(len(y)), x])
    fitted, fits = z @ np.linalg.lstsq(z, y)[0], np.empty((B, z.shape[1]))
    leverage = np.square(np.linalg.qr(z)[0]).sum(axis=1)
    residuals = (y - fitted) / np.sqrt(1 - leverage)
    for b in range(B):
        if method == "pairs":
            rows = rng.integers(n, size=n)
            fits[b] = np.linalg.lstsq(z[rows], y[rows])[0]
        elif method == "wild":
            fits[b] = np.linalg.lstsq(z, fitted + residuals * (2 * rng.integers(2, size=n) - 1))[0]
        else:
            fits[b] = np.linalg.lstsq(z, fitted + residuals[rng.integers(n, size=n)])[0]
    return fits.std(axis=0, ddof=1)


def least_squares():
    (x, y), rows = regression_data(1000, 5), []
    for method in ("wild", "pairs", "residual"):
        run = partial(regression.linear, x, y, method=method, rng=0, workers=1)
        times = best_times(
            {
                "loop": partial(least_squares_loop, x, y, method),
                "standard errors": lambda run=run: run().standard_error,
                "interval": lambda run=run: run().interval(),
            },
            rounds=5,
            budget=1.0,
            # Each of the two has a Monte Carlo error of 0.7%.
            check=lambda standard_errors: np.testing.assert_allclose(
                standard_errors["standard errors"], standard_errors["loop"], 0.04
            ),
        )
        ratio = times["loop"] / times["standard errors"]
        cells = [duration(times[name]) for name in ("loop", "standard errors", "interval")]
        rows.append([method, *cells[:2], f"{ratio:.0f}", cells[2]])
    header = ["Method", "NumPy loop", "bootjack", "Speed-up", "With the studentized interval"]
    print_table(header, rows)


def wildboottest_pvalue(x, y, clusters):
    """Use its class, which leaves out the fit by statsmodels that its function needs."""
    from wildboottest.wildboottest import WildboottestCL

    z = np.column_stack([np.ones(len(y)), x])
    test = WildboottestCL(z, y, clusters, np.eye(z.shape[1])[1], B, seed=0, parallel=False)
    test.get_scores(bootstrap_type="11", impose_null=True)
    test.get_weights(weights_type="rademacher")
    for step in ("numer", "denom", "tboot", "vcov", "tstat", "pvalue"):
        getattr(test, f"get_{step}")()
    return test.t_stat, test.pvalue


def wild_test_pvalue(x, y, clusters):
    test = regression.wild_test(x, y, 1, clusters=clusters, rng=0, workers=1)
    return test.statistic, test.pvalue


def check_tests(answers):
    (t, p), (peer_t, peer_p) = answers["bootjack"], answers.get("peer", answers["bootjack"])
    np.testing.assert_allclose(t, peer_t, 1e-8)
    np.testing.assert_allclose(p, peer_p, atol=0.045)


def wild_cluster():
    rows = []
    for n, groups in [(1000, 20), (10_000, 50), (100_000, 200)]:
        data = *regression_data(n, 5), np.arange(n) % groups
        calls = {"bootjack": partial(wild_test_pvalue, *data)}
        if find_spec("wildboottest"):
            calls["peer"] = partial(wildboottest_pvalue, *data)
        times = best_times(calls, rounds=3, budget=1.0, check=check_tests)
        ours, peer = times["bootjack"], times.get("peer")
        cells = [duration(peer), f"{peer / ours:.1f}"] if peer else ["–", "–"]
        rows.append([f"{n:,}", groups, cells[0], duration(ours), cells[1]])
    print_table(["Rows", "Clusters", "wildboottest", "bootjack", "Speed-up"], rows)


SECTIONS = {"least-squares": least_squares, "wild-cluster": wild_cluster}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    sections = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    print(hardware("numpy", "wildboottest"), end="\n\n")
    for section in sections:
        SECTIONS[section]()


if __name__ == "__main__":
    main()
