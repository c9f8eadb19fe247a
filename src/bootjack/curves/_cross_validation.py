"""The bandwidth of a regression, by leaving out one row at a time."""

import numpy as np

from bootjack._base import Floats
from bootjack.curves._arguments import spread
from bootjack.curves._smoothing import run_starts

_GROUPS, _CANDIDATES = 400, 25
# Rows at the edges would judge the bias there, and ask for too little smoothing everywhere else.
_EDGE = 0.05
#: The weight, in rows, of the overall mean in a fit without one row, which may have no neighbour.
RIDGE = 1e-6


def cross_validated(x: Floats, y: Floats) -> float:
    """Return the bandwidth whose leave-one-out squared error is least; `x` is sorted.

    Neighbouring rows are pooled in at most 400 groups, so it takes O(n).
    """
    n, unit = len(x), spread(x)
    z, y = (x - x[n // 2]) / unit, y - y.mean()
    y = y / (np.abs(y).max() or 1)
    starts = run_starts(z)
    if len(starts) > _GROUPS:
        starts = np.unique(z.searchsorted(z[np.arange(_GROUPS) * n // _GROUPS]))
    counts = np.diff(starts, append=n)
    places, sums, squares = np.add.reduceat([z, y, y * y], starts, axis=1)
    distances = -np.square(np.subtract.outer(places / counts, places / counts)) / 2
    judged = (starts + counts > _EDGE * n) & (starts < (1 - _EDGE) * n)
    # Four spreads hold nearly all rows, and the least candidate is about the groups' spacing.
    widths, scores = np.geomspace(min(4 / len(starts), 0.2), 2, _CANDIDATES), []
    for width in widths:
        kernel = np.exp(np.maximum(distances / width**2, -50))
        others = (kernel * counts).sum(axis=1) - 1 + RIDGE
        # Without it, a row's residual is y × stretch − fit.
        stretch, fit = 1 + 1 / others, (kernel * sums).sum(axis=1) / others
        losses = stretch**2 * squares - 2 * stretch * fit * sums + counts * fit**2
        scores.append(losses[judged].sum())
    return float(widths[np.argmin(scores)] * unit)
