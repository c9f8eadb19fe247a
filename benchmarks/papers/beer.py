"""Published autoregressions of Australian beer production, beside their printed figures."""

import warnings

from bootjack import BootstrapWarning, bootstrap, datasets, schemes, timeseries

PRINTED = {1: [(0.623, 0.172)], 2: [(0.714, 0.219), (-0.206, 0.192)]}


def slope(x):
    z = x - x.mean()
    return z[1:] @ z[:-1] / (z[:-1] @ z[:-1])


def main():
    beer = datasets.beer()
    print("The printed standard errors come from 200 resamples, and so are good to about 5%.")
    for order, printed in PRINTED.items():
        result = timeseries.autoregression(beer, order, rng=0)
        rows = zip(result.labels, result.estimate, result.standard_error, printed, strict=True)
        for label, estimate, standard_error, (their_estimate, their_standard_error) in rows:
            print(
                f"AR({order}), {label}: {estimate:.3f} (printed {their_estimate}), "
                f"standard error {standard_error:.3f} (printed {their_standard_error})"
            )
    # The bias from joins, which is warned of, is among the figures.
    with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
        result = bootstrap(beer, slope, scheme=schemes.MovingBlock(4), rng=0)
    print(
        f"AR(1), moving blocks of 4: standard error {result.standard_error:.3f} (printed 0.182), "
        f"mean of the replicates {result.replicates.mean():.3f} (printed 0.391)"
    )


if __name__ == "__main__":
    main()
