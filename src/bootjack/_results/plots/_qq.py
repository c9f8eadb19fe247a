"""The quantiles of a bootstrap distribution against those of the normal."""

import numpy as np
import scipy

from bootjack._results.plots._canvas import GUIDE, MAIN, Axes, axes, finish
from bootjack.intervals._distribution import Distribution, SimulatedDistribution

# Every 16 quantiles of an exact distribution may take passes of their own over the resamples.
_POINTS, _EXACT_POINTS = 401, 96
_EXACT_TAIL, _LEAST_TAIL = 5e-4, 1e-12


def qq(distribution: Distribution, j: int, title: str, name: str, ax: Axes | None) -> Axes:
    simulated = isinstance(distribution, SimulatedDistribution)
    tails = [reach[j] if simulated else _EXACT_TAIL for reach in distribution.reach]
    low, high = scipy.special.ndtri(np.clip(np.nan_to_num(tails, nan=0.5), _LEAST_TAIL, 0.5))
    z = np.linspace(low, -high, _POINTS if simulated else _EXACT_POINTS)
    with np.errstate(all="ignore"):
        values = distribution.quantiles(scipy.special.ndtr(z)[np.newaxis])[j]
        mean = distribution.estimate[j] + distribution.bias[j]
        normal = mean + distribution.standard_error[j] * z[[0, -1]]
    ax, finite = axes(ax), np.isfinite(values)
    ax.plot(z[finite], values[finite], color=MAIN, linewidth=2, label="bootstrap")
    if np.isfinite(normal).all():
        label = "normal, of equal mean and variance"
        ax.plot(z[[0, -1]], normal, color=GUIDE, linestyle="--", linewidth=1, label=label)
    remarks = [] if finite.all() else ["quantiles that are not finite"]
    return finish(ax, title, "standard normal quantile", name, remarks)
